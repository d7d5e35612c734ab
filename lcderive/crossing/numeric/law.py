"""The stationary law of a sample path, known through a numerical solution of its crossing equation."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from math import isinf
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.numeric.estimates import EPSILON, Estimate, Estimates, written
from lcderive.crossing.numeric.mesh import Cell
from lcderive.crossing.numeric.refinement import ESCAPES, Refinement
from lcderive.crossing.numeric.streams import Cuts
from lcderive.errors import InputError, Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.zones import DOWN, UP

if TYPE_CHECKING:
    from lcderive.laws.expected.function import Function
    from lcderive.laws.tails.asymptote import Asymptote

# The mesh first resolves probabilities down to this floor. A far tail or a high moment calls for a lower one.
FIRST_FLOOR = 1e-20
LOWEST_FLOOR = 1e-200
WANTED = 1e-11
LARGEST_ERROR = 1e-4
MOST_THRESHOLDS = 12
TOO_FAR = "The numerical solution cannot give this mean: it is infinite, or lies too far out."


class NumericLaw(Distribution):
    """Every number is a `Computed` whose radius is an estimate of its own error. The atom at a bound has its lines."""

    def __init__(self, refinement: Refinement) -> None:
        self._refinement, self._dynamics = refinement, refinement.dynamics
        self.lower, self.upper = self._dynamics.path.lower, self._dynamics.path.upper
        self._first = Estimates(refinement, FIRST_FLOOR)
        self._depths = [self._first]
        self._whole_law, self._weights = self, np.ones(self._dynamics.states.count)
        if not self.escaped < LARGEST_ERROR / 500:
            raise Unsupported(ESCAPES)
        if not self.error < LARGEST_ERROR:
            raise Unsupported(
                "The numerical solution of the crossing equation does not converge as its mesh is refined. The density "
                "may be too rough, or the level may settle in more than one way."
            )
        self.report = self._first.report

    @property
    def error(self) -> float:
        """An estimate of the largest error in the distribution function."""
        return self._first.error

    @property
    def escaped(self) -> float:
        """The probability next to where an unbounded range was cut off."""
        return self._first.escaped

    @property
    def unknowns(self) -> int:
        return sum(readings[0].size for readings in self._first.fine.scaled.values())

    def residual(self) -> float:
        """The largest imbalance of crossings at levels that the solver did not use, over the largest crossing rate."""
        return self._first.residual()

    def _best(self, read: Callable[[Estimates], Estimate], enough: float = 0.0) -> Estimate:
        """Goes on to lower floors for as long as they are what limits the accuracy, and the error is over `enough`."""
        best, depth = read(self._first), 0
        while best.relative > max(WANTED, 100 * self.error) and best.error > enough:
            floor, depth = self._depths[depth].floor, depth + 1
            if depth == len(self._depths):
                if floor <= LOWEST_FLOOR or not self._refinement.can_go_deeper:
                    break
                # The error falls with the floor, or for a moment, as a smaller power of it.
                lower = floor * (1e-4 * WANTED / best.relative) ** 1.5 if best.relative < 1e-3 else floor**2.25
                if not self._deepened(max(lower, LOWEST_FLOOR)):
                    break
            found = read(self._depths[depth])
            stalled = found.relative < 1e-3 and found.error > best.error / 4 and depth == len(self._depths) - 1
            best = min(best, found, key=lambda estimate: estimate.error)
            if stalled:
                break
        return best

    def _deepened(self, floor: float) -> bool:
        """Whether a mesh with this floor was found, and passed the test of the whole."""
        if (whole := self._whole_law) is not self:
            # Lines alone have no tail, and no digit to gain where their level is 0.
            depth, has_page = len(self._depths), bool(self._weights[: len(self._dynamics.states.pages)].any())
            if found := has_page and (depth < len(whole._depths) or whole._deepened(floor)):
                self._depths.append(whole._depths[depth].weighted(self._weights))
            return found
        try:
            deeper = Estimates(self._refinement, floor)
            self._depths += [deeper] * bool(deeper.report)
        except Unsupported:
            self._refinement.can_go_deeper = False
            return False
        return True

    def _number(self, read: Callable[[Estimates], Estimate], enough: float = 0.0) -> sp.Expr:
        found = self._best(read, enough)
        if isinf(found.value):
            return sp.oo if found.value > 0 else -sp.oo
        if isinf(found.error):
            raise Unsupported(TOO_FAR)
        return written(found)

    def _level(self, x: sp.Expr) -> float:
        if x.free_symbols:
            raise Unsupported(f"This law has no closed form, only numbers: give a number instead of {x}.")
        return self._first.fine.mesh.landmarks.float_for(x)

    def _on_states(self, weights: Mapping[int, sp.Expr]) -> np.ndarray:
        values = np.zeros(len(self._weights))
        for state, weight in weights.items():
            if not 0 <= state < len(self._dynamics.states.described):
                raise InputError(f"The path has no state {state}.")
            values[state] = float(weight)
        return values

    def share(self, weights: Mapping[int, sp.Expr]) -> sp.Expr:
        """Σ weight·P(state), where states are places in `states_of(path)`."""
        values = self._on_states(weights)
        return self._number(lambda estimates: estimates.share(values * estimates.fine.weights), self._enough(values))

    def _enough(self, weights: np.ndarray) -> float:
        """No floor gives a digit of the probability of states that the path leaves for good."""
        return 0.0 if weights[list(self._first.fine.lasting)].any() else np.inf

    def given(self, weights: Mapping[int, sp.Expr]) -> "NumericLaw":
        """The law of the level when each state's probability is multiplied by its weight, and the whole normalised."""
        law, whole = copy(self), self._whole_law
        for name in ("lines", "_atoms", "_asymptotes", "_most_likely"):
            vars(law).pop(name, None)
        law._weights = self._weights * self._on_states(weights)
        if (law._weights < 0).any():
            raise InputError("A state cannot have a negative weight.")
        total = whole._best(lambda estimates: estimates.share(law._weights), self._enough(law._weights))
        if total.value > 0 and total.relative < LARGEST_ERROR:
            # The law of a rare state is read from the first mesh that sees it well.
            law._depths = [estimates.weighted(law._weights) for estimates in whole._depths]
            law._first = min(law._depths, key=lambda estimates: max(estimates.error, WANTED))
            if law.error < LARGEST_ERROR:
                return law
        raise Unsupported(
            "The path is never in these states, or too seldom for the numerical solver to give a law there."
        )

    @cached_property
    def restarts(self) -> sp.Expr:
        """The long-run number in a unit of time, at both bounds. A draw that is drawn again counts once."""
        return self.restarts_from(self._dynamics.states.exits)

    def restarts_from(self, exits: Collection[tuple[int, float]]) -> sp.Expr:
        """Those from these pages, each at the level of a bound."""
        dynamics, posts, snap = self._dynamics, self._dynamics.states.posts, self._first.fine.mesh.landmarks.snap
        kept = np.zeros(len(self._weights))
        for page, level in exits:
            if posts[state := dynamics.states.exits[page, level]].instant:
                (stream, target), *_ = dynamics.jumps(posts[state])
                state, stream = (target, dynamics.streams(posts[target])[0]) if target in posts else (state, stream)
                kept[state], side = 1, UP if level == dynamics.lower else DOWN
                if stream.tail:
                    passes = stream.from_point(dynamics.lower, Cuts(np.array([level]), np.array([side])), snap)[0]
                    kept[state] = passes if side == UP else 1 - passes
        return self._whole_law._number(lambda estimates: estimates.share(kept), self._enough(kept))

    @cached_property
    def lines(self) -> Mapping[str, sp.Expr]:
        def of(line: str) -> sp.Expr:
            states = [state for state, each in enumerate(self._dynamics.states.described) if each.name == line]
            return written(self._first.share(self._on_states(dict.fromkeys(states, sp.S.One)) * fine.weights))

        fine = self._first.fine
        return {line: of(line) for line in self._dynamics.path.lines}

    @cached_property
    def _atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        borders, found = self._dynamics.zones.borders, []
        for level in dict.fromkeys(point.level for point in self._first.rough.points):
            mass = self._first.mass(lambda profile, level=level: profile.atom(level))  # type: ignore[misc]
            if mass.relative < 1:
                found.append(
                    (borders[level].exact if level in borders else sp.Rational(f"{level:.14g}"), written(mass))
                )
        return found

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        """Those that hold enough probability to be seen; `atom` gives the others too."""
        return self._atoms

    def thresholds(self) -> Sequence[sp.Expr]:
        """The borders of the model, and the roughest of the kinks that jumps carry from them to short decimals."""
        borders, orders = self._dynamics.zones.borders, self._first.fine.mesh.landmarks.orders
        carried = sorted((level for level in orders if level not in borders), key=orders.__getitem__)[:MOST_THRESHOLDS]
        short = (
            sp.Rational(text) for level in carried if abs(float(text := f"{level:.8g}") - level) < 1e-13 * abs(level)
        )
        return [*(border.exact for border in borders.values()), *short]

    def atom(self, x: sp.Expr) -> sp.Expr:
        if self._outside(x):
            return sp.S.Zero
        level, mesh = self._level(x), self._first.rough.mesh
        within = mesh.landmarks.low <= level <= mesh.landmarks.high
        if within and not self._first.fine.may_rest_at(level):
            return sp.S.Zero
        if not within and not self._dynamics.rests_at(level):
            return sp.S.Zero

        def read(estimates: Estimates) -> Estimate:
            return estimates.mass(lambda profile: profile.atom(profile.mesh.landmarks.float_for(x)))

        return self._number(read)

    def _density(self, x: sp.Expr) -> sp.Expr:
        level, fine = self._level(x), self._first.fine
        if fine.is_beyond_support(level, UP) or fine.is_beyond_support(np.nextafter(level, np.inf), DOWN):
            return sp.S.Zero
        return self._number(lambda estimates: estimates.density(level))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._beyond(self._level(x), UP)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._beyond(self._level(x), DOWN)

    def _beyond(self, level: float, side: int) -> sp.Expr:
        if self._first.fine.is_beyond_support(level, side):
            return sp.S.Zero
        return self._number(lambda estimates: estimates.beyond(level, side))

    def _moment(self, order: int) -> sp.Expr:
        return self._number(lambda estimates: estimates.moment(order), self._negligible(order))

    def _negligible(self, order: int) -> float:
        """An odd moment of a law on both sides of 0 can be 0, of which no floor gives a digit."""
        return WANTED * self._dynamics.scale**order if order % 2 and self.lower < 0 < self.upper else 0.0

    @property
    def var(self) -> sp.Expr:
        mean = self._best(lambda estimates: estimates.moment(1), self._negligible(1))
        if isinf(mean.value) or isinf(mean.error):
            return self._moment(2)

        def read(estimates: Estimates) -> Estimate:
            about_mean = estimates.moment(2, mean.value)
            return Estimate(about_mean.value, about_mean.error + mean.error**2)

        return self._number(read)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if s.free_symbols or not s.is_extended_real:
            raise Unsupported(f"This law has no closed form, only numbers: give a real number instead of {s}.")
        if s == 0:
            return sp.S.One
        if self._first.has_power_tail(UP if s < 0 else DOWN):
            raise Unsupported(TOO_FAR)
        rate, steps = float(s), np.append(4.0 * np.arange(1, 12), 48 * 1.5 ** np.arange(8))
        cuts = np.concatenate([end + side * steps / abs(rate) for end in self._dynamics.core for side in (UP, DOWN)])

        def read(estimates: Estimates) -> Estimate:
            found = estimates.expectation(lambda x: np.exp(-rate * x), cuts)
            # This much of the mean can lie in cells that are thin beside the whole law, though not beside 1/s.
            return (
                Estimate(found.value, found.error + 1e-13 * found.value)
                if found.relative < 0.1
                else Estimate(0, np.inf)
            )

        return self._number(read)

    _transform_below_zero = _transform

    def _expectation(self, g: "Function") -> sp.Expr:
        from lcderive.crossing.numeric.means import mean_on_mesh

        return mean_on_mesh(g, self._number)

    def ppf(self, p: sp.Expr) -> sp.Expr:
        """Jumps of a bounded size may never take the level near its bound."""
        fine = self._first.fine
        top_cells: list[Cell] = [*fine.panels[-1:], *(p for p in fine.points if p.level >= fine.mesh.landmarks.high)]
        if p == 1 and fine.panels and not any(fine.mass(cell)[0] for cell in top_cells):
            top = fine.end_of_mass(UP, 10)[0]
            if top in fine.mesh.landmarks.orders:
                return sp.Rational(f"{top:.13g}")
        return super().ppf(p)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if p.free_symbols:
            raise Unsupported(f"This law has no closed form, only numbers: give a number instead of {p}.")
        side, chance = (DOWN, float(p)) if p < sp.S.Half else (UP, float(1 - p))

        def read(estimates: Estimates) -> Estimate:
            level = float(_inverse(estimates, np.array([chance]), side)[0])
            doubt = estimates.beyond(level, side).error
            low, high = np.sort(_inverse(estimates, np.array([chance - doubt, chance + doubt]), side))
            return Estimate(level, float(high - low + (2 * EPSILON * abs(level) if high > low else 0)))

        found = self._best(read)
        exact = next((point for point, _ in self.atoms() if float(point) == float(f"{found.value:.14g}")), None)
        if not found.error and (border := self._dynamics.zones.borders.get(found.value)):
            return border.exact
        if not found.error and exact is not None:
            return exact
        return written(Estimate(found.value, found.error + 2 * EPSILON * abs(found.value)))

    def on_array(self, method: str, points: np.ndarray) -> np.ndarray:
        """To an absolute error near `error`. There is also the "slope" of the density, which has a few digits less."""
        if method not in ("pdf", "slope", "cdf", "sf", "ppf"):
            return super().on_array(method, points)
        fine, flat = self._first.fine, np.asarray(points, dtype=float).ravel()
        if method == "ppf":
            inside = (flat > 0) & (flat < 1)
            values = np.full(len(flat), np.nan)
            values[~inside] = super().on_array(method, flat[~inside])
            for side, chosen in ((DOWN, inside & (flat < 0.5)), (UP, inside & (flat >= 0.5))):
                values[chosen] = _inverse(self._first, flat[chosen] if side == DOWN else 1 - flat[chosen], side)
        elif method == "slope":
            values = fine.slope(flat)[:, 0]
        elif method == "pdf":
            values = np.maximum(fine.density(flat)[:, 0], 0)
        else:
            snapped = np.array(list(map(fine.mesh.landmarks.same_as, flat.tolist()))) if len(fine.points) > 1 else flat
            values = np.clip(fine.beyond(snapped, UP if method == "sf" else DOWN)[:, 0], 0, 1)
        return np.where(np.isnan(flat), np.nan, values).reshape(np.shape(points))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.crossing.numeric.far_region import far_asymptote

        return far_asymptote(self._dynamics.states, np.flatnonzero(self._weights).tolist(), self.sf)


def _inverse(estimates: Estimates, chances: np.ndarray, side: int) -> np.ndarray:
    """The least levels at which P(X ≤ x) has risen to these chances, or for the upper side, P(X > x) has fallen."""
    fine = estimates.fine
    edges = np.unique([*(p.level for p in fine.points), *(end for p in fine.panels for end in (p.low, p.high))])
    at_edges = np.maximum.accumulate(-side * fine.beyond(edges, side)[:, 0])
    places = np.minimum(np.searchsorted(at_edges, -side * chances), len(edges) - 1)
    below, above = edges[np.maximum(places - 1, 0)], edges[places]
    for _ in range(70):
        middle = (below + above) / 2
        reached = -side * fine.beyond(middle, side)[:, 0] >= -side * chances
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return above
