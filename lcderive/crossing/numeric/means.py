"""The mean of a formula against a numerical solution. Its cells are cut further, until they resolve the formula too."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy as sp
from flint import arb, ctx

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.balls import Evaluator
from lcderive.algebra.digits import refine
from lcderive.algebra.kinks import Part
from lcderive.crossing.numeric.estimates import SAFETY, Estimate, Estimates
from lcderive.errors import Unsupported
from lcderive.laws.expected.function import Function, X, terms_of
from lcderive.laws.expected.moments import from_the_tails, mean_of_terms
from lcderive.laws.expected.routes import bounded_parts, by_law

MOST_HALVINGS, MOST_CUTS = 7, 40_000
SETTLED, ENOUGH_BITS = 1e-14, 30
# Toward a point where the formula may be rough, the cuts close in by these shares of the law's scale.
CLOSING = 3.0 ** np.arange(-33, 4)


def mean_on_mesh(g: Function, number: Callable[[Callable[[Estimates], Estimate]], sp.Expr]) -> sp.Expr:
    """`number` takes a reading on ever deeper meshes. What a mesh cannot give is left to the distribution function."""
    terms = terms_of(g.formula)
    if terms is not None and len(terms) == 1 and not (terms[0].power and terms[0].rate):
        return mean_of_terms(g, terms)
    if (parts := bounded_parts(g)) is None:
        return by_law(g, formulas=False)
    if (infinite := from_the_tails(g)) != 0:
        return infinite
    found = number(_Mean(g, parts).read)
    last = terms_of(parts[-1][1])
    if g.law.upper == sp.oo and last and refine(found, ENOUGH_BITS)[0].rel_accuracy_bits() < ENOUGH_BITS:
        # A heavy tail is known better from the moments, which follow it beyond the mesh.
        with suppress(Unsupported):
            rest = replace(g, formula=g.formula - parts[-1][1])
            other = mean_of_terms(g, last) + number(_Mean(rest, rest.parts()).read)
            return min(found, other, key=lambda value: refine(value, ENOUGH_BITS)[0].rad())
    return found


class _Mean:
    def __init__(self, g: Function, parts: list[Part]) -> None:
        self.g, self.parts = g, parts

    def read(self, estimates: Estimates) -> Estimate:
        fine, parts = estimates.fine, self.parts
        ends = [*(stretch.low for stretch, _ in parts), parts[-1][0].high]
        places = np.array([float(end) if end.is_infinite else fine.mesh.landmarks.float_for(end) for end in ends])
        function = self._on_arrays(parts, ends, places, estimates)
        cuts = self._cuts(parts, places, estimates)
        found, change = estimates.expectation(function, cuts), np.inf
        size = abs(estimates.expectation(lambda x: np.abs(function(x)), cuts).value)
        for _ in range(MOST_HALVINGS):
            if change <= max(SETTLED * size, found.error / 100) or len(cuts) > MOST_CUTS:
                break
            cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1]) / 2)
            before, found = found, estimates.expectation(function, cuts)
            change = abs(found.value - before.value)
        # Probability below the floor is not resolved, and the formula may be large just where it lies.
        near = (places[:, None] + estimates.dynamics.scale * np.outer([-1, 1], CLOSING[-8:-3]).ravel()).ravel()
        heights = np.abs(function(near[(places[0] < near) & (near < places[-1])]))
        unseen = estimates.blur * float(heights[np.isfinite(heights)].max(initial=0.0))
        error = found.error + SAFETY * change + (SETTLED + estimates.error) * size + unseen
        return Estimate(found.value, error if np.isfinite(error) else np.inf)

    def _on_arrays(
        self, parts: list[Part], ends: list[sp.Expr], places: np.ndarray, estimates: Estimates
    ) -> Callable[[np.ndarray], np.ndarray]:
        """An atom at a cut has the function's own value there."""
        formulas = [on_arrays(formula, X) for _, formula in parts]
        held = [(z, end) for z, end in zip(places, ends, strict=True) if estimates.fine.atom(z)[0]]
        own = {z: float(self.g.on_atom(end, sp.S.One)) for z, end in held}

        def function(levels: np.ndarray) -> np.ndarray:
            which, values = np.searchsorted(places[1:-1], levels), np.empty(levels.shape)
            for k in np.unique(which):
                # Rounding must not take a level out of its part, where the formula may have no value.
                inner = np.nextafter(places[k : k + 2], places[k : k + 2][::-1])
                values[which == k] = formulas[k](np.clip(levels[which == k], *inner))
            for z, value in own.items() if levels.ndim == 1 else ():
                values[levels == z] = value
            return values

        return function

    def _cuts(self, parts: list[Part], places: np.ndarray, estimates: Estimates) -> np.ndarray:
        panels, rough = estimates.fine.panels, list[float]()
        with ctx.workprec(64):
            for (_, formula), low, high in zip(parts, places, places[1:], strict=False):
                if not formula.is_polynomial(X):
                    peaks = Evaluator({}).landmarks(formula, X).between(arb(low), arb(high))
                    rough += [low, high, *map(float, peaks)]
        steps = estimates.dynamics.scale * np.concatenate([-CLOSING, [0], CLOSING])
        edges = [end for panel in panels for end in (panel.low, panel.high)]
        cuts = np.unique(np.concatenate([edges, places, *(z + steps for z in set(rough))]))
        return cuts[np.isfinite(cuts) & (cuts >= min(edges, default=0)) & (cuts <= max(edges, default=0))]
