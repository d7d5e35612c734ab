"""The solver's numbers, put back into the printed equations by a quadrature that shares no mesh with it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import inf, nextafter

import numpy as np
import sympy as sp

from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.thresholds import vanishes_at
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import RULE
from lcderive.crossing.layout import Layout
from lcderive.crossing.numeric.details import details_in
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.outline import Outline, Region
from lcderive.crossing.route import Answer, Route, mark_unknowns
from lcderive.crossing.story import paragraph
from lcderive.errors import Unsupported
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Approx, Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import reported
from lcderive.kernel.warrants.quadrature import ByQuadrature, Slope
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import SamplePath
from lcderive.rules.working import Working
from lcderive.rules.writing import DIGITS

SHARES_TRIED = (0.37, 0.81)
CHANCES = (1e-10, 1e-6, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-8, 1 - 1e-10)
SLIVER = 1e-8
MOST_STEPS, MOST_KINKS, MOST_LAYERS = 400, 24, 8


@dataclass(frozen=True)
class QuadratureCheck:
    """`route` has the document's symbols, and `numeric` has the values put in."""

    working: Working
    route: Route
    numeric: Route

    @property
    def layout(self) -> Layout:
        return self.route.layout

    @cached_property
    def _masses(self) -> dict[sp.Expr, sp.Expr]:
        law, own = self.numeric.law, {rest.line: rest.mass for rest in self.numeric.layout.rests}
        found = {rest.mass: self.numeric.value(own[rest.line]) for rest in self.layout.rests if rest.line}
        on_lines = {self.layout.path.lower: sp.Add(*found.values())}
        atoms = (rest for rest in self.layout.rests if not rest.line)
        return found | {rest.mass: law.atom(self._number(rest.place)) - on_lines.get(rest.place, 0) for rest in atoms}

    def state(self, answer: Answer, with_results: bool = True) -> None:
        working, balance, law = self.working, self.route.problem.told(self.working), self.numeric.law
        mean, (error, tests) = Mean(balance.variable), self.numeric.accuracy()
        if self.layout.has_unlisted_atoms:
            step = state_unchecked(working, {mean: law.mean, **self._masses}, error, tests)
            balance.mark(working, "mean", mean, step)
            return
        has_mean = has_light_mean(self.numeric.layout, law)
        shown = {**self._masses, **({mean: law.mean} if has_mean else {})} if with_results else {}
        warrant = self._warrant()
        uses = [answer.density, *answer.masses.values(), *balance.tail_steps.values()]
        state_put_back(working, warrant, balance.sources, listed(balance.sources), tests, uses)
        if shown and answer.mean:
            step = state_values(working, warrant, shown, error, [answer.mean[1]])
            mark_unknowns(working, balance, step)
            working.results.pop("restarts", None)
            if mean in shown:
                balance.mark(working, "mean", mean, step)

    def _number(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.working.values)

    def _warrant(self) -> ByQuadrature:
        layout, numeric, law, masses = self.layout, self.numeric, self.numeric.law, self._masses
        breaks = breaks_of(numeric.layout.path, numeric.layout.regions, law)
        values = {**self.working.values, **{name: to_float(mass) for name, mass in masses.items()}}
        points = [{LEVEL: level} for region in layout.regions for level in levels_in(region, law, self.working.values)]
        density = density_of(law, numeric.layout.regions, [point[LEVEL] for point in points])
        slopes = {each.density: slope_of(law, each, self.working.values) for each in layout.regions if each.is_noisy}
        functions = {region.density: density for region in layout.regions}
        warrant = ByQuadrature(functions, values, points, breaks, slopes=slopes)
        if layout.restarts is not None:
            values[layout.restarts] = sp.Float(self._restart_rate(warrant))
        return warrant

    def _restart_rate(self, warrant: ByQuadrature) -> float:
        """It is no part of the law, so it is read off the crossing equation at a level that is not tried."""
        layout, region = self.layout, self.layout.regions[0]
        if not layout.can_restart:
            return 0.0
        level = {LEVEL: (float(self._number(region.low)) + warrant.points[0][LEVEL]) / 2}
        rates = [flow.sign * flow.crossing_rate() for flow in self.route.problem.generator.flows(region)]
        net = [warrant.value_of(sp.Add(*rates).xreplace({layout.restarts: sp.Integer(k)}), level) for k in (0, 1)]
        if abs(net[0] - net[1]) < 1e-3:  # so few restarts reach that level that it says nothing of their rate
            return float(to_float(self.numeric.value(self.numeric.layout.restarts)))
        return net[0] / (net[0] - net[1])


def state_unchecked(working: Working, values: Mapping[sp.Expr, sp.Expr], error: str, tests: str) -> Step:
    """On the solver's word, where the printed equations cannot be integrated."""
    working.theorem(reported(), "the solver's tests", tests, detail=Detail.FULL)
    text, stated = say("These values are numerical.{} The solver gives", error), map(_stated, values, values.values())
    return working.theorem(reported(*stated), "numerical values", text, detail=Detail.BRIEF)


def state_put_back(
    working: Working, warrant: ByQuadrature, sources: Iterable[Step], cited: Prose, tests: str, uses: list[Step]
) -> None:
    """From here on, the warrant may confirm any number that is asked for."""
    check = say("As a check, it was put back into {}, with each integral worked out by quadrature.", cited)
    text, put_back = paragraph([say("{}", tests), check]), replace(warrant, put_back=tuple(sources))
    working.step(put_back, RULE, text, uses=uses, second_route=True, detail=Detail.FULL)
    working.evaluators.append(
        lambda values, implicit: replace(warrant, values={**implicit, **values, **warrant.values}, points=())
    )


def state_values(
    working: Working, warrant: ByQuadrature, values: Mapping[sp.Expr, sp.Expr], error: str, uses: list[Step]
) -> Step:
    text, stated = say("The density is found numerically.{} From it,", error), map(_stated, values, values.values())
    return working.step(warrant, "numerical values", text, *stated, uses=uses, detail=Detail.BRIEF)


def has_light_mean(layout: Outline, law: Distribution) -> bool:
    """Quadrature cannot follow a tail so heavy that a jump has no third moment, or that it holds much of the mean."""
    try:
        if law.mean.is_finite is False or any(jump.size and jump.size.moment(3) == sp.oo for jump in layout.path.jumps):
            return False
        return not _far_ends(law.on_array("ppf", np.array(CHANCES)).tolist(), 1e6)
    except Unsupported:
        return False


def _far_ends(quantiles: list[float], times: float) -> list[float]:
    """The outermost of the quantiles at CHANCES, where they lie so many times as far out as the body."""
    body = max(abs(quantiles[3]), abs(quantiles[5]))
    return [end for end in (quantiles[0], quantiles[-1]) if abs(end) > times * body > 0]


def levels_in(region: Region, law: Distribution, values: Mapping[sp.Symbol, sp.Expr]) -> list[float]:
    """Where the region's probability lies, as far from it both sides of an equation are next to nothing."""
    ends, shares = np.array([float(end.xreplace(values)) for end in (region.low, region.high)]), np.array(SHARES_TRIED)
    inside = np.clip(ends, -1e300, 1e300)
    first, last = law.on_array("cdf", inside - [0, 1e-11 * abs(inside[1]) + 1e-300])
    levels = law.on_array("ppf", first + shares * (last - first)) if last - first > 1e-9 else ends
    if not ((levels > ends[0]) & (levels < ends[1])).all():
        reach = float(np.ptp(law.on_array("ppf", np.array(CHANCES)))) / 16 or 1.0
        low, high = np.where(
            np.isinf(ends), np.nan_to_num(ends[::-1], posinf=0, neginf=0) + np.sign(ends) * reach, ends
        )
        levels = low + shares * (high - low)
    return [short if ends[0] < (short := float(f"{level:.6g}")) < ends[1] else level for level in levels.tolist()]


def _slivers(regions: Iterable[Region]) -> list[tuple[sp.Expr, float]]:
    """Each level but 0 at which the noise, or else the drift, dies away, with a tiny reach into its region."""
    return [
        (end, inward * abs(float(end)) * SLIVER)
        for region in regions
        for end, inward in ((region.low, 1), (region.high, -1))
        if end.is_finite and end != 0 and not region.is_still
        if vanishes_at(region.volatility if region.is_noisy else region.decay, LEVEL, end)
    ]


def density_of(law: Distribution, regions: Iterable[Region], tried: list[float]) -> Callable[[float], float]:
    """In a sliver it can be unbounded, and floats are too coarse to follow it. There its mass is spread evenly."""
    evened = {}
    for end, reach in _slivers(regions):
        low, high = sorted((float(end), float(end) + reach))
        if not any(low <= level <= high for level in tried):
            mass = np.diff(law.on_array("cdf", np.array([low, high])))[0]
            evened[low, high] = float(mass - (to_float(law.atom(end)) if reach < 0 else 0)) / (high - low)

    @cache
    def density(level: float) -> float:
        near = [mean for (low, high), mean in evened.items() if low <= level <= high]
        return near[0] if near else float(law.on_array("pdf", np.array([level]))[0])

    return density


def inside(region: Region, values: Mapping[sp.Symbol, sp.Expr]) -> Callable[[float], float]:
    """Moves an end of the region just inside it, so that a density read there is the limit from inside."""
    low, high = (float(end.xreplace(values)) for end in (region.low, region.high))
    low, high = nextafter(low, high), nextafter(high, low)
    return lambda level: min(max(level, low), high)


def slope_of(law: Distribution, region: Region, values: Mapping[sp.Symbol, sp.Expr], share: float = 1.0) -> Slope:
    """Of the density of a region, which has this share of the law's."""
    moved, levels = inside(region, values), np.array(levels_in(region, law, values))
    typical = share * float(law.on_array("pdf", levels).min())
    return Slope(
        lambda level: share * float(law.on_array("slope", np.array([moved(level)]))[0]),
        (typical, typical / (float(np.ptp(levels)) or inf)),
    )


def breaks_of(
    path: SamplePath, regions: Iterable[Region], law: Distribution
) -> Callable[[Mapping[sp.Basic, float]], list[float]]:
    """For a point, where the density is rough or changes its scale, and from where a jump just reaches the point."""
    dynamics, quantiles = Dynamics(path.substituted()), law.on_array("ppf", np.array(CHANCES)).tolist()
    zones, ladder = [zone for _, zone in dynamics.ranges], np.array([-40, -5, 0, 5, 40])
    orders = Landmarks(dynamics, min(quantiles[0], dynamics.core[0]), max(quantiles[-1], dynamics.core[1])).orders
    kinks = sorted(orders, key=lambda level: (orders[level], abs(level - quantiles[4])))
    fixed = [*quantiles, *kinks[:MOST_KINKS], *(level for level in kinks[:MOST_STEPS] if orders[level] < 2)]
    fixed += [level for zone in zones for centre, width in details_in(zone) for level in centre + width * ladder[1:-1]]
    fixed += [end * 30.0**k for end in _far_ends(quantiles, 1e3) for k in range(1, 7)]
    fixed += [float(end) + reach * 1e3**k for end, reach in _slivers(regions) for k in range(3)]
    # Small noise makes a thin layer at each border, and wherever a jump of a fixed size carries one.
    layers = {width for zone in zones for _, width in dynamics.layers(zone) if 200 * width < dynamics.finest}
    rough = (level for level in kinks[:MOST_LAYERS] if orders[level] < 3)
    fixed += [level for kink in rough for width in layers for level in kink + width * ladder]
    rejects = any(state.at_upper.rejects for state in dynamics.states.described)

    def breaks(point: Mapping[sp.Basic, float]) -> list[float]:
        targets = np.array([*point.values(), *[dynamics.upper] * rejects])
        found = [level for length in set(dynamics.lengths) for target in targets for level in target + length * ladder]
        for zone in zones:
            low, high = max(zone.low, min(*fixed, *targets)), min(zone.high, max(*fixed, *targets))
            aims = (aim for stream in dynamics.streams(zone) for aim in stream.aims[:MOST_STEPS])
            found += [level for aim in aims for level in aim.origins(targets, low, high)]
        return [*fixed, *(float(level) for level in found if np.isfinite(level))]

    return breaks


def _stated(name: sp.Expr, value: sp.Expr) -> sp.Basic:
    found = approximate(value, DIGITS)
    return (
        equation(name, value)
        if value.is_infinite or value.is_zero
        else Approx(name, sp.Float(found.text, max(found.digits, 1)))
    )
