"""When a path reaches a level, how far past it then is, and which of two levels it reaches first."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Outline
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.rules import route_for, second_route
from lcderive.errors import InputError, Unsupported
from lcderive.laws.closed import PointLaw
from lcderive.laws.derived import Rewritten
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import PassageLaw
from lcderive.model.sample_path import SamplePath
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

# An argument x is a fixed level, and must not be taken for the x of the description.
FIXED = sp.Symbol("x", real=True, fixed=True)


def of_levels(function: Callable[..., sp.Expr | Distribution], *arguments: sp.Expr) -> sp.Expr | Distribution:
    """The function at arguments that may hold x."""
    found = function(*(argument.xreplace({LEVEL: FIXED}) for argument in arguments))
    if not any(argument.has(LEVEL) for argument in arguments):
        return found
    return Rewritten(found, {FIXED: LEVEL}) if isinstance(found, Distribution) else found.xreplace({FIXED: LEVEL})


class Courses(Solution):
    """It keeps the route of each course that has been asked about, and all that they assume."""

    def __init__(self) -> None:
        self.routes: list[PassageRoute] = []
        self.assumed: list[sp.Basic] = []

    def solved(self, layout: CourseLayout) -> PassageRoute:
        self.routes.append(route_for(layout))
        return self.routes[-1]

    @staticmethod
    def again(layout: CourseLayout, values: Mapping[sp.Basic, sp.Expr], otherwise: bool) -> PassageRoute | None:
        """The same course at these values. `otherwise` asks for the numerical solver, unless that is the only way."""
        route = route_for(layout.at(values))
        return second_route(route) if otherwise else route

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = (*self.assumed, *(need for route in self.routes for need in route.conditions()))
        return tuple(dict.fromkeys(need.xreplace({FIXED: LEVEL}) for need in needs))


class Passages(Courses):
    def __init__(self, path: SamplePath) -> None:
        super().__init__()
        self.path = path
        self.route = cache(lambda *stops: self.solved(CourseLayout(Course(path, stops))))

    def quantities(self) -> Quantities:
        return {
            "hitting": lambda: lambda a: of_levels(self.hitting, a),
            "overshoot": lambda: lambda a: of_levels(self.overshoot, a),
            "hits_before": lambda: lambda a, b: of_levels(self.hits_before, a, b),
        }

    def compare(self, first: sp.Expr, second: sp.Expr, preferred: int | None = 1) -> int | None:
        """The sign of first - second. Where that is open, the `preferred` one is assumed, if there is one."""
        outline = Outline(self.path, symbols=sp.Tuple(first, second, *self.assumed).free_symbols)
        outline.cases = outline.cases.given(*self.assumed)
        sign = outline._compare(first, second, preferred or 1)
        if outline.assumed and preferred is None and not (first - second).free_symbols <= self.path.values.keys():
            return None
        self.assumed += outline.assumed
        return sign

    def stop(self, level: sp.Expr, preferred: int = 1) -> Stop | None:
        """None where the path starts at the level."""
        side = self.compare(level, self.path.origin[0], preferred)
        return Stop(level, side > 0) if side else None

    def hitting(self, level: sp.Expr) -> Distribution:
        if level.is_infinite:
            return PassageLaw(lambda: sp.S.Zero, lambda order: sp.oo)
        return self.route(stop).law if (stop := self.stop(level)) else PointLaw(sp.S.Zero)

    def overshoot(self, level: sp.Expr) -> Distribution:
        if level.is_finite is not False and not (stop := self.stop(level)):
            return PointLaw(sp.S.Zero)
        if level.is_infinite or not stop or self.route(stop).chance() == 0:
            raise InputError(f"The path never reaches {level}, so it has no overshoot there.")
        return self.route(stop).overshoot()

    def stops(self, first: sp.Expr, second: sp.Expr) -> tuple[Stop | None, Stop | None]:
        """Levels in symbols are taken to lie on either side of the start."""
        if self.compare(first, second, None) == 0:
            raise InputError(f"hits_before needs two different levels, and both are {first}.")
        known = self.compare(second, self.path.origin[0], None)
        one = self.stop(first, -(known or -1))
        return one, self.stop(second, -one.sign if one else 1)

    def hits_before(self, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        """A jump that passes both levels reaches neither before the other."""
        one, other = self.stops(first, second)
        if one is None or other is None:
            return sp.Integer(one is None)
        if first.is_infinite:
            raise InputError(f"The path is never at {first}. For its chance of never reaching a level, ask for "
                             f"hitting({second}).sf(oo).")  # fmt: skip
        if second.is_infinite:
            return self.route(one).chance()
        if one.upward != other.upward:
            return self.route(*sorted((one, other), key=lambda stop: stop.upward)).chance(one)
        if self.compare(second, first, one.sign) != one.sign or (chance := self.route(one).chance()) == 0:
            return sp.S.Zero
        excess, room = self.route(one).overshoot(), one.sign * (second - first)
        return chance * (excess.cdf(room) - excess.atom(room))

    def explain(self, working: Working) -> None:
        from lcderive.crossing.passage.steps.questions import Questions

        for ask in (ask for ask in working.asks if ask.names[0] in self.quantities()):
            name, questions = ask.names[0], Questions(working, self.again)
            levels = questions.levels(ask, ("a", "b")[: 1 + (name == "hits_before")])
            stops = [stop for stop in (self.stops(*levels) if levels[1:] else [self.stop(*levels)]) if stop]
            if len(stops) < len(levels) or sp.Tuple(*levels).has(sp.oo, -sp.oo):
                questions.at_once(ask, levels, CourseLayout(Course(self.path)), getattr(self, name)(*levels))
            elif name != "hits_before":
                with suppress(Unsupported):
                    getattr(self, name)(*levels)  # refuses the overshoot of a level that is never reached
                questions.passage(name, self.route(*stops), ask=ask)
            elif stops[0].upward != stops[1].upward:
                questions.race(levels, self.route(*sorted(stops, key=lambda stop: stop.upward)))
            else:
                questions.in_turn(levels, self.route(stops[0]), self.compare(*levels) == -stops[0].sign)
