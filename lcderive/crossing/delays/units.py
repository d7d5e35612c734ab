"""The solution of each zone's delay equation that starts from 1, as a document names and derives it."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent, Zone
from lcderive.crossing.delays.stretches import Stretches
from lcderive.crossing.problem import Balance
from lcderive.crossing.streams import any_jump
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Where, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.delays import delay_equation, in_proportion
from lcderive.rules.working import Working


def span_of(path: Ascent, zone: Zone) -> sp.Basic:
    ends = zip(map(path.level, (zone.low, zone.high)[:: path.sign]), (sp.Gt, sp.Lt), strict=True)
    return sp.And(*(side(x, end, evaluate=False) for end, side in ends if not end.is_infinite))


def why_delayed(balance: Balance, path: Ascent, source: Step, mass: sp.FunctionClass) -> Prose:
    """How the jumps of a plain zone come to be counted by the `mass` between the origin and a level."""
    noun, moves = any_jump(balance.layout.path), path.zones[0].moves
    sizes, d = list(kernels.fixed_sizes(moves)), sp.Symbol("z", positive=True)
    is_one = len(sizes) == 1 and all(kernels.is_on_points(law) for _, law in moves)
    d = sizes[0] if is_one else next(iter(balance.sizes.values()), d)
    ends, chance = (x - path.sign * d, x)[:: path.sign], Terms(mass(x), -mass(x - path.sign * d))
    if is_one:
        return say(
            "The {} of {} is always {}, so the tail in {} is 0 except for the levels between {} and {}, where it is 1. "
            "Those have the probability {}, so",
            noun.size, noun.any, d, source, *ends, chance,
        )  # fmt: skip
    return say(
        "With the {} {}, {} crosses {} just when it starts between {} and {}, which has the probability {}. Take the "
        "mean of that over the {} in {}. Then",
        noun.size, d, noun.any, x, *ends, chance, noun.size, source,
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Unit:
    """The step `total` states the sum."""

    stretches: Stretches
    total: Step

    @property
    def function(self) -> sp.FunctionClass:
        return self.stretches.function

    @cached_property
    def slope(self) -> tuple[sp.FunctionClass, Step]:
        """Its name, and the step that defines it."""
        working, u, name = self.stretches.working, self.stretches.x, self.function.__name__
        function = working.names.function(name.lower(), "omega")
        statement = Where(equation(function(u), self.stretches.slope()), greater(u, 0))
        return function, working.given(
            "the slope", say("The slope of {} is", self.function(u)), statement, uses=[self.total]
        )


class Units:
    """`unknown` is the name of the one mass or rate."""

    def __init__(self, working: Working, balance: Balance, path: Ascent, unknown: sp.Expr) -> None:
        self.working, self.balance, self.path, self.unknown = working, balance, path, unknown
        self.u = working.common("v", "u", "t")
        self.found: dict[tuple, Unit] = {}
        self._letter = working.names.family("W", "U", "Phi")
        self._is_one = len({(zone.moves, zone.speed) for zone in path.zones if zone.moves}) == 1

    def source(self, zone: Zone) -> Step:
        return self.balance.equations[self.balance.layout.regions[zone.region]]

    def of(self, zone: Zone, lead: Prose | str) -> Unit:
        """The first time, the `lead` opens the sentence that defines it."""
        if (key := (zone.moves, zone.speed)) not in self.found:
            working, u, number = self.working, self.u, len(self.found) + 1
            function = sp.Function(self._letter if self._is_one else f"{self._letter}{number}")
            start, is_brief = self.balance.layout.start, number > 1
            stretches = Stretches(working, zone, function, u, start, sp.S.Zero, sp.S.One, is_brief)
            text = lead + say("Let {} be 0 below 0, start from 1, and solve the delay equation", function(u))
            invoked = delay_equation(*stretches.equation_parts()).on(greater(u, 0))
            delayed = working.theorem(invoked, "delay equation", text, detail=Detail.BRIEF)
            total = stretches.state(delayed, sp.Ge(u, 0, evaluate=False), "the sum", detail=Detail.BRIEF)
            self.found[key] = Unit(stretches, total)
        return self.found[key]

    @cached_property
    def mass(self) -> sp.FunctionClass:
        """Of the levels from the origin to x."""
        return self.working.names.function(*(("F", "G") if self.path.sign > 0 else ("T", "G")))

    def mass_in_words(self) -> Prose:
        noun, way = self.balance.wording.noun, "most" if self.path.sign > 0 else "least"
        return say("Let {} be the probability that the {} is at {} {}. ", self.mass(x), noun, way, x)

    @cached_property
    def _first(self) -> tuple[Unit, sp.Expr, Step]:
        working, path, zone = self.working, self.path, self.path.zones[0]
        source, span, u = self.source(zone), span_of(path, zone), path.height(x)
        density = self.balance.layout.regions[zone.region].density(x)
        where = say("For {}, the", span) if path.zones[1:] else say("The")
        lead = say(
            "{} crossing equation holds only the levels {} {}, so it can be solved from {} {}, in stretches. ",
            where, "below" if path.sign > 0 else "above", x, path.origin, "upward" if path.sign > 0 else "downward",
        )  # fmt: skip
        unit = self.of(zone, lead)
        if path.is_swept:
            scale, left = self.unknown * path.starts[0][0] / zone.speed, density
            text = say(
                "Differentiate {}, and the density meets that same equation in the distance {}. At {} no {} has yet "
                "come, and {} gives it the value {}. So",
                source, u, path.origin, any_jump(self.balance.layout.path).singular, source, scale,
            )  # fmt: skip
        else:
            scale, left = self.unknown, self.mass(x)
            text = self.mass_in_words() + why_delayed(self.balance, path, source, self.mass)
            where = say("") if u == x else say(" in the distance {}", u)
            text += say(" {} meets that same delay equation{}. It starts from {}, so", left, where, scale)
        invoked, uses = (
            in_proportion(left, scale, unit.function(u)).on(span),
            [source, *self.balance.tail_steps.values()],
        )
        return (
            unit,
            scale,
            working.theorem(invoked, "the first region", text, uses=[*uses, unit.total], detail=Detail.BRIEF),
        )

    def first_zone(self) -> tuple[Unit, sp.Expr, Step]:
        """Of a plain path: the unit, its multiple that is the mass or else the density, and the step for that."""
        return self._first

    def first_density(self) -> tuple[sp.Expr, list[Step]]:
        unit, scale, step = self._first
        function, defined = (unit.function, unit.total) if self.path.is_swept else unit.slope
        return Factors(scale, function(self.path.height(x))), [step, defined]
