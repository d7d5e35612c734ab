"""The march's numbers, put back into the printed equations and formulas by a quadrature that shares nothing with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property

import sympy as sp

from lcderive.algebra.digits import as_float, to_float
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent, Zone
from lcderive.crossing.delays.by_zones import ByZones
from lcderive.crossing.delays.march import Marches, Place
from lcderive.crossing.delays.stepped_law import SteppedLaw
from lcderive.crossing.problem import Problem
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import exact_number

OfFloat = Callable[[float], float]
SHARES_TRIED = (0.371, 0.813)
MOST_TERMS_ADDED = 200_000
NEGLIGIBLE, LEAST_MASS, MOST_STRETCHES = 1e-20, 1e-8, 60
# A kink at a sum of more delays than this is too smooth to matter.
DEEPEST_KINK, MOST_KINKS = 4, 14


class Floats:
    """The law of a path at a `point`, for a document with the names of this problem."""

    def __init__(self, problem: Problem, path: Ascent, point: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.layout, (self.unknown,), self.point = problem.layout, problem.generator.unknowns, point
        self.path = path.at(point)
        self.exact = SteppedLaw(self.path)

    @cached_property
    def _sizes(self) -> list[float]:
        moves = sum((zone.moves for zone in self.path.zones), self.path.starts)
        return sorted({as_float(delay) for move in moves for delay in kernels.delays((move,))})

    @cached_property
    def _sums(self) -> list[float]:
        """Of the delays, the fewest first."""
        found = [0.0]
        for _ in range(DEEPEST_KINK):
            found = list(dict.fromkeys(round(each + size, 13) for size in (0.0, *self._sizes) for each in found))
        return found[:MOST_KINKS]

    @cached_property
    def _end(self) -> float:
        """The height beyond which there is next to no mass."""
        path, method = self.path, "sf" if self.path.sign > 0 else "cdf"
        if (top := path.height((self.exact.lower, self.exact.upper)[path.sign > 0])) != sp.oo:
            return as_float(top)
        reach = exact_number(float(f"{self._sizes[-1]:.1g}"))
        while as_float(self.exact.number(method, path.level(path.zones[-1].low + reach))) > NEGLIGIBLE:
            reach *= 2
        return as_float(path.zones[-1].low + reach)

    @cached_property
    def _points(self) -> list[list[float]]:
        """Levels in each zone."""
        path = self.path
        return [[as_float(path.origin) + path.sign * u for u in self._heights_in(zone)] for zone in path.zones]

    @property
    def are_enough(self) -> bool:
        """Whether the printed formulas, which take differences, keep some digits in floats."""
        size, last = self._sizes[0], as_float(self.path.zones[-1].low)
        if max(last, self._sizes[-1]) > MOST_STRETCHES * size:
            return False
        return all(self._of_law("pdf")(levels[0]) * size > LEAST_MASS for levels in self._points)

    def _breaks(self, point: Mapping[sp.Basic, float]) -> list[float]:
        path = self.path
        edges = [as_float(path.level(zone.low)) for zone in path.zones]
        found = [edge + path.sign * each for edge in edges for each in self._sums]
        ends = [*edges, as_float(path.origin) + path.sign * self._end]
        strides = [self._sizes[-1] * 4**k for k in range(1, 20) if self._sizes[-1] * 4**k < self._end]
        found += [ends[-1], *(end + side * stride for end in ends for stride in strides for side in (1, -1))]
        return [*found, *(level - path.sign * each for level in point.values() for each in self._sums)]

    def _heights_in(self, zone: Zone) -> list[float]:
        low, high = as_float(zone.low), as_float(zone.high)
        reach = min(high - low, (2 if zone.moves else 1) * self._sizes[-1], 8 * self._sizes[0])
        return [low + share * reach for share in SHARES_TRIED]

    def _of_law(self, method: str) -> OfFloat:
        """The density, or the mass from the origin on."""
        origin, sign = as_float(self.path.origin), self.path.sign

        @cache
        def value(x: float) -> float:
            if not 0 <= (u := sign * (x - origin)) < self._end:
                return float(u > 0 and method != "pdf")
            _within_means(self.exact.marches)
            return self.exact.rough(method, x)

        return value

    def warrant(self, mass: sp.FunctionClass | None = None) -> ByQuadrature:
        functions = dict.fromkeys((region.density for region in self.layout.regions), self._of_law("pdf"))
        functions |= {mass: self._of_law("cdf")} if mass else {}
        points = [{LEVEL: level} for levels in self._points for level in levels]
        values = {**self.point, self.unknown: to_float(self.exact.unknown)}
        return ByQuadrature(functions, values, points, self._breaks)

    def with_formulas(self, told: ByZones) -> ByQuadrature:
        """It knows the functions that the steps name, each from a march of its own."""
        plain, units = self.warrant(told.units.mass), told.units
        functions, points_of = dict(plain.functions), dict[str, list[dict]]()
        functions |= {name: self._feed(place) for place, name in told.feeds.items()}
        for unit in units.found.values():
            zone = replace(told.path, zones=(unit.stretches.zone,)).at(self.point).zones[0]
            heights = self._heights_in(replace(zone, low=sp.S.Zero, high=sp.oo))
            functions[unit.function], slope = _unit(zone)
            steps = [unit.total]
            if "slope" in vars(unit):
                functions[unit.slope[0]] = slope
                steps.append(unit.slope[1])
            points_of |= {step.id: [{units.u: height} for height in heights] for step in steps}
        return replace(plain, functions=functions, points_of=points_of)

    def _feed(self, place: int) -> OfFloat:
        path, marches = self.path, self.exact.marches
        origin, scale = as_float(path.origin), as_float(self.exact.unknown) * (-1 if path.is_swept else 1)

        @cache
        def value(x: float) -> float:
            _within_means(marches)
            at = Place(path.sign * (x - origin))
            return scale * marches.rough(lambda march: march.added_up(march.stage(place).feed, at))

        return value


def _within_means(marches: Marches) -> None:
    if marches.terms_added > MOST_TERMS_ADDED:
        raise Undecided("the quadrature would take too long")


def _unit(zone: Zone) -> tuple[OfFloat, OfFloat]:
    """The solution of the zone's delay equation that starts from 1, and its slope."""
    endless = replace(zone, low=sp.S.Zero, high=sp.oo)
    marches = Marches(Ascent(sp.S.Zero, 1, zone.moves, (endless,), sp.S.Zero))

    @cache
    def value(u: float) -> float:
        return 1 + marches.rough(lambda march: march.stage(0).integral(Place(u)))

    @cache
    def slope(u: float) -> float:
        return marches.rough(lambda march: march.stage(0).density(Place(u)))

    return value, slope
