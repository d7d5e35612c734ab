"""Narrow features of the formulas, such as the bump of exp(-(x - 300)²), which no grid can be trusted to hit.

A function of g(x) changes fast only where g is near 0 or turns, or next to an end of a zone. The feature is as wide
as the stretch on which g changes by 1, or for a power or a logarithm, by half of itself.
"""

from collections.abc import Callable, Iterator
from math import inf, isfinite, pi

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.model.base import expressions_in
from lcderive.model.zeros import zeros_between
from lcderive.model.zones import Zone

WAVES = (sp.sin, sp.cos, sp.tan, sp.floor, sp.ceiling)
DISTANCES = 2.0 ** np.arange(-130, 200)


def details_in(zone: Zone) -> list[tuple[float, float]]:
    """Each as its centre and its width."""
    inner = {pair for formula in _formulas(zone) for pair in _inner_formulas(formula)}
    parts = {part for formula, _ in inner for part in (formula, formula.diff(LEVEL))}
    centres = {float(zero) for part in parts for zero in zeros_between(part, zone.low, zone.high)}
    # A rate or a decay that nearly vanishes does so on a stretch that is narrower than any of its parts shows.
    inner |= {(formula, True) for formula in _formulas(zone) if inner and isinstance(formula, sp.Expr)}
    functions = [(on_arrays(formula, LEVEL), is_relative) for formula, is_relative in inner]
    found = []
    for centre in sorted(centres | {end for end in (zone.low, zone.high) if isfinite(end)}):
        widths = [_width(function, is_relative, centre) for function, is_relative in functions]
        found.append((centre, min((width for width in widths if width > 1e-12 * abs(centre)), default=inf)))
    return [(centre, width) for centre, width in found if isfinite(width)]


def _width(function: Callable[[np.ndarray], np.ndarray], is_relative: bool, centre: float) -> float:
    """It is infinite where the function is singular or 0, as the solver then looks closely of its own accord."""
    middle = float(function(np.array(centre)))
    with np.errstate(invalid="ignore"):
        change = np.fmax(*(np.abs(function(centre + side * DISTANCES) - middle) for side in (1, -1)))
    changed = change >= (abs(middle) / 2 if is_relative else 1)
    return float(DISTANCES[np.argmax(changed)]) if changed.any() and not changed[0] else inf


def period_in(zone: Zone, level: float) -> float:
    """About the shortest period near the level, which is infinite where no formula oscillates."""
    arguments = {wave.args[0] for formula in _formulas(zone) for wave in formula.atoms(*WAVES) if wave.has(LEVEL)}
    slopes = [abs(float(on_arrays(a.diff(LEVEL), LEVEL)(level))) for a in arguments if not a.has(*WAVES)]
    return min((pi / slope for slope in slopes if slope > 0), default=inf)


def _formulas(zone: Zone) -> list[sp.Basic]:
    return [
        formula
        for formula in expressions_in([zone.decay, zone.volatility, zone.jumps])
        if formula.free_symbols == {LEVEL}
    ]


def _inner_formulas(formula: sp.Basic) -> Iterator[tuple[sp.Expr, bool]]:
    """Each g, and whether it is its relative change that counts."""
    for node in formula.atoms(sp.Function, sp.Pow):
        if not node.has(LEVEL) or node.has(*WAVES, sp.Piecewise):
            continue
        if not node.is_Pow:
            yield from ((part, isinstance(node, sp.log)) for part in node.args if part.has(LEVEL))
        elif node.exp.has(LEVEL):
            yield node.exp * sp.log(node.base), False
        elif node.base != LEVEL:
            yield node.base, True
