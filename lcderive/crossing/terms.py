"""The terms of a generator: the drift and the noise of a region, a stream of jumps, and the restarts.

Each knows its flows across a level, what it does to a function of the level, its symbol on exp(rx), and its sentence.
The first give the crossing equation. The second owes nothing to crossings, and so can check its solution. A change of
page crosses no level, and has only the second.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import methodcaller
from typing import ClassVar

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.nodes import Factors, Prime
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.flows import Flow
from lcderive.crossing.outline import RISES, Outline, Region, Rest
from lcderive.crossing.streams import CalledJump, capital, line_label
from lcderive.kernel.prose import Prose, say
from lcderive.model.base import mapped
from lcderive.model.laws import Det, Law
from lcderive.model.laws.base import SIZE
from lcderive.model.laws.scaled import Scaled, chance_by_ratio
from lcderive.model.sample_path import Jump


@dataclass(frozen=True, eq=False)
class Motion(ABC):
    """One way in which the path moves from its `source`."""

    layout: Outline
    source: Region | Rest | None

    @abstractmethod
    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        """The mean rate at which it changes a function of the level x, at a level x of its source.

        The function is `onto` on the page that it leads to.
        """

    @property
    def start(self) -> sp.Expr:
        return self.source.place if isinstance(self.source, Rest) else x


@dataclass(frozen=True, eq=False)
class Changes(Motion):
    """Of page or line, at a rate. They keep the level."""

    rate: sp.Expr

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        return self.rate * (onto - function).xreplace({x: self.start})


@dataclass(frozen=True, eq=False)
class Term(Motion):
    """`GENERAL` says how any term of its kind, such as {one}, crosses {x} from {y}.

    Its moves that would overshoot a `ceiling` do not happen.
    """

    GENERAL: ClassVar[str]
    REJECTED: ClassVar[str | None] = None  # the same, with a ceiling
    ceiling: sp.Expr | None = field(default=None, kw_only=True)

    @abstractmethod
    def flows(self, region: Region) -> Iterator[Flow]:
        """Across a level x of the region."""

    @abstractmethod
    def reason(self, flow: Flow, level: str) -> Prose:
        """Why a flow has its rate, where `level` is what the level is called. The sentence leads into the formula."""

    def symbol(self, flow: Flow, r: sp.Symbol, algebra: Algebra) -> Ratio:
        """The flow downward for the density exp(rx), over that density. Other regions' densities add nothing."""
        return -chance_transform(flow, r, algebra) * algebra.ratio(flow.rate) if flow.reaches_x else algebra.ring.zero

    def speed(self, mean: Callable[[Law], sp.Expr]) -> tuple[bool, sp.Expr] | None:
        """Whether it carries the level up, and at what mean speed. None for a move to a level."""
        return None

    def _mean_change(self, function: sp.Expr, law: Law, sign: int, start: sp.Expr) -> sp.Expr:
        """Of the function, at a move from `start` by a draw from the law. A move that is rejected changes nothing."""
        path, here = self.layout.path, function.xreplace({x: start})
        bound = path.upper if sign > 0 else path.lower
        if bound.is_infinite and isinstance(shape := function.as_coeff_Mul()[1], sp.exp):
            return here * (law.transform(-sign * shape.exp / x) - 1)
        stops_short = isinstance(law, Scaled) and bound == 0 and function.is_polynomial(x)  # no factor passes 0
        if bound.is_infinite or stops_short:  # a polynomial, by Taylor's formula
            moments = (
                self.layout.settled(law.moment(k), start) * sign**k for k in range(1, sp.degree(function, x) + 1)
            )
            return sp.Add(
                *(m * function.diff(x, k).xreplace({x: start}) / sp.factorial(k) for k, m in enumerate(moments, 1))
            )
        room, slope = sign * (bound - start), function.diff(x).xreplace({x: start + sign * SIZE})
        inside = [self.source.inside] if isinstance(self.source, Region) else []
        stretch = Stretch(SIZE, sp.S.Zero, room, self.layout.cases.domain.given(*inside))
        signs = {test: stretch.sign(test.lhs - test.rhs) for test in law.tail(SIZE).atoms(sp.Rel)}
        tail = law.tail(SIZE).xreplace({test: test.func(side, 0) for test, side in signs.items() if side})
        change = sign * definite_integral(slope * tail, stretch) if room != 0 else sp.S.Zero
        return (
            change - law.tail(room) * (function.xreplace({x: bound}) - here)
            if sign > 0 and self.ceiling is not None
            else change
        )


def tail_transform(law: Law, r: sp.Expr, variable: sp.Symbol, algebra: Algebra) -> Ratio:
    """(1 - E exp(-rX))/variable, where r is the variable or its negative."""
    transform = algebra.ratio(law.rational_transform(r))
    # It is 1 at 0, but not on sight where a rate is irrational: 2 and √2·√2 are different polynomials.
    return (1 - transform / transform.at(algebra.index(variable), 0)) / algebra.ratio(variable)


def chance_transform(flow: Flow, r: sp.Symbol, algebra: Algebra) -> Ratio:
    """The formal transform of the chance of crossing, as a function of x less where the move starts."""
    return 1 / algebra.ratio(r) if flow.law is None else tail_transform(flow.law, flow.sign * r, r, algebra)


def _way(flow: Flow) -> str:
    return "up" if flow.upward else "down"


def _differential(variable: sp.Expr) -> sp.Expr:
    return sp.Symbol(f"d{variable}", positive=True)


@dataclass(frozen=True, eq=False)
class Drift(Term):
    GENERAL = "The drift crosses a level {x} at its speed there times the density there."
    source: Region

    def flows(self, region: Region) -> Iterator[Flow]:
        if region is self.source:
            yield Flow(region, region.motion == RISES, region.speed, x, region.density(x))

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        return -self.source.decay * function.diff(x)

    def symbol(self, flow: Flow, r: sp.Symbol, algebra: Algebra) -> Ratio:
        return algebra.ratio(self.source.decay)

    def speed(self, mean: Callable[[Law], sp.Expr]) -> tuple[bool, sp.Expr]:
        return self.source.motion == RISES, self.source.speed

    def reason(self, flow: Flow, level: str) -> Prose:
        dx = _differential(x)
        if self.source.is_noisy:
            return say("The drift carries the density {} across {} at its own speed, which gives", _way(flow), x)
        return say(
            "The path spends a fraction {} of the time in a thin strip at {}, and drifting {} through the strip "
            "takes a time {}. So it drifts {} across {} at the rate",
            Factors(flow.mass, dx), x, _way(flow), dx / flow.rate, _way(flow), x,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Noise(Term):
    """It crosses a level infinitely often, so its flow is the net one, downward: the slope of σ²f/2."""

    GENERAL = (
        "The noise crosses {x} infinitely often both ways, so only its net flow is counted: downward, that is the "
        "slope at {x} of the density times half the square of the volatility."
    )
    source: Region

    def flows(self, region: Region) -> Iterator[Flow]:
        if region is self.source and region.diffusivity.has(x):
            yield Flow(
                region, False, sp.S.One, x, sp.Derivative(Factors(region.diffusivity, region.density(x)), x), order=1
            )
        elif region is self.source:
            yield Flow(region, False, region.diffusivity, x, Prime(region.density(x)), order=1)

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        return self.source.diffusivity * function.diff(x, 2)

    def push(self, function: sp.Expr, density: sp.FunctionClass, bound: sp.Expr) -> sp.Expr:
        """The mean rate at which a reflecting bound changes the function. It pushes at the rate σ²f/2."""
        inward = 1 if bound == self.source.low else -1
        return Factors((inward * self.source.diffusivity * function.diff(x)).xreplace({x: bound}), density(bound))

    def symbol(self, flow: Flow, r: sp.Symbol, algebra: Algebra) -> Ratio:
        return algebra.ratio(self.source.diffusivity * r)

    def reason(self, flow: Flow, level: str) -> Prose:
        return say(
            "The noise crosses {x} infinitely often both ways, so we count only its net flow. It shakes the {} down "
            "from just above {x} and up from just below, each in proportion to the density there. What is left is a "
            "slope, and the net rate downward is",
            level, x=x,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stream(Term):
    """Poisson moves from a region or a point."""

    source: Region | Rest
    jump: CalledJump

    def flows(self, region: Region) -> Iterator[Flow]:
        layout, source, own = self.layout, self.source, self.layout.position(region.low)
        if isinstance(source, Rest):
            starts = [Flow(source, layout.position(source.place) <= own, self.jump.rate, source.place, source.mass)]
        else:
            sides = [(layout.position(source.low) < own, (source.low, source.high))]
            sides = [(True, (source.low, x)), (False, (x, source.high))] if source is region else sides
            starts = [
                Flow(source, up, self.jump.rate, layout.start, source.density(layout.start), ends) for up, ends in sides
            ]
        for start in starts:
            yield from self._crossing(start, mapped(self.jump, methodcaller("xreplace", {x: start.place})), own)

    @abstractmethod
    def _crossing(self, start: Flow, jump: Jump, own: int) -> Iterator[Flow]:
        """Of the moves that start on one side of x, in region number `own`. `jump` is written for where they start."""

    @abstractmethod
    def share_that_happens(self, place: sp.Expr) -> sp.Expr:
        """Of the moves from one place, those that are not rejected at the top."""

    def _within(self, flow: Flow, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """The starts from which a fixed multiple of the level crosses x, where no end of the region cuts them off."""
        is_free = flow.ends == ((0, x) if flow.upward else (x, sp.oo)) and flow.ceiling is None
        if factor.has(x) or not (is_free and self.layout.lower.is_nonnegative):
            return None
        sign = self.layout.cases.algebra.sign
        if sign(factor) != 1 or sign(factor - 1) != flow.sign:
            return None
        return (x / factor, x) if flow.upward else (x, x / factor)

    def point(self) -> Prose:
        """Where it starts, if that is no region."""
        assert isinstance(source := self.source, Rest)
        return say("on {}", line_label(source.line, source.mass)) if source.line else say("at {}", source.place)

    def _leaving(self, flow: Flow, level: str, which: str, proviso: Prose | str = "") -> Prose:
        noun, y = self.jump.noun, flow.place
        place = say("near {}, {} {},", y, "below" if flow.upward else "above", x) if flow.ends else self.point()
        crosses = say("takes it {} across {}" if noun.is_own else "goes {} across {}", _way(flow), x)
        return say(
            "{} {} {} come at rate {}, and {} {}{}. {}",
            capital(noun.many), noun.starting(level), place,
            Factors(flow.rate, flow.mass, *([_differential(y)] if flow.ends else [])), which, crosses, proviso,
            say("Adding over {} gives", y) if flow.ends else "This gives",
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Jumps(Stream):
    """By a size of some law."""

    GENERAL = (
        "{one} at a level {y} takes the path across {x} if its {size} exceeds the distance between them. So its rate "
        "is multiplied by the tail at that distance and by the probability of being at {y}, and added over {y}."
    )
    REJECTED = (
        "{one} at a level {y} takes the path across {x} if its {size} exceeds the distance between them and it "
        "does not overshoot {top}. So from the tail at that distance we subtract the chance of overshooting, which"
        "{upward} is the tail at {room}. The rate is multiplied by the difference and by "
        "the probability of being at {y}, and added over {y}."
    )

    @property
    def law(self) -> Law:
        assert self.jump.size is not None
        return self.jump.size

    @property
    def upward(self) -> bool:
        return self.jump.direction == "up"

    def _crossing(self, start: Flow, jump: Jump, own: int) -> Iterator[Flow]:
        if start.upward == self.upward and not (isinstance(jump.size, Scaled) and jump.size.distance == 0):
            flow = replace(start, rate=jump.rate, law=jump.size, ceiling=self.ceiling if self.upward else None)
            if flow.ceiling is None and self.layout.lower.is_nonnegative:
                chance = chance_by_ratio(self.law, self.upward, x / start.place, self.layout.cases.domain)
                flow = replace(flow, by_ratio=chance)
            if isinstance(self.law, Det):
                flow = replace(flow, within=self._within(flow, sp.cancel(1 + flow.sign * self.law.value / x)))
            yield flow

    def share_that_happens(self, place: sp.Expr) -> sp.Expr:
        return 1 - self.law.tail(self.ceiling - place) if self.upward and self.ceiling is not None else sp.S.One

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        change = self._mean_change(onto, self.law, 1 if self.upward else -1, self.start)
        if onto != function:
            change += self.share_that_happens(self.start) * (onto - function).xreplace({x: self.start})
        return self.jump.rate * change

    def speed(self, mean: Callable[[Law], sp.Expr]) -> tuple[bool, sp.Expr]:
        return self.upward, Factors(self.jump.rate, mean(self.law))

    def reason(self, flow: Flow, level: str) -> Prose:
        if flow.by_ratio is not None and isinstance(self.law, Scaled):
            side = "above" if flow.upward else "below"
            return self._leaving(flow, level, "one", say(" if its factor is {} {}", side, x / flow.place))
        fits = "" if flow.ceiling is None else say(" but not {}", flow.ceiling - flow.place)
        return self._leaving(
            flow, level, "one", say(" if its {} exceeds {}{}", self.jump.noun.size, flow.distance, fits)
        )


@dataclass(frozen=True, eq=False)
class Leaps(Stream):
    """To a level, which may depend on where they start."""

    GENERAL = "{one} takes the path across {x} whenever it finds it on one side and leaves it on the other."

    def _crossing(self, start: Flow, jump: Jump, own: int) -> Iterator[Flow]:
        layout = self.layout
        assert jump.to is not None
        if jump.to.has(layout.start) or not self._is_a_level(jump.to):
            if not self._leads_away(start.upward):
                flow = replace(start, rate=jump.rate, target=jump.to, ceiling=self.ceiling if start.upward else None)
                yield replace(flow, within=self._within(flow, self.jump.to / x))
        elif (layout.position(jump.to) > own) == start.upward and self.share_that_happens(start.place) != 0:
            yield replace(start, rate=jump.rate)

    def _leads_away(self, upward: bool) -> bool:
        """Whether a leap from below x is shown to go down, as one to y/2 does, or one from above to go up."""
        if isinstance(self.source, Rest):
            return False
        stretch = Stretch(x, self.source.low, self.source.high, self.layout.cases.domain)
        return stretch.sign(self.jump.to - x) == (-1 if upward else 1)

    def _is_a_level(self, target: sp.Expr) -> bool:
        """Whether the target ends a region or lies beyond them all. That of a formula in x at an atom may not."""
        layout = self.layout
        nearest = layout.levels[place := layout.position(target)]
        return place == 0 or nearest == target or (nearest.is_finite and layout.cases.sign(target - nearest) >= 0)

    def share_that_happens(self, place: sp.Expr) -> sp.Expr:
        return sp.Integer(self.ceiling is None or self.layout.cases.sign(self.jump.to - self.ceiling) <= 0)

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        path, here, to = self.layout.path, function.xreplace({x: self.start}), self.jump.to
        assert to is not None
        cases = [] if path.lower.is_infinite else [(onto.xreplace({x: path.lower}), to < path.lower)]
        if not path.upper.is_infinite:
            cases.append((onto.xreplace({x: path.upper}) if self.ceiling is None else here, to > path.upper))
        return self.jump.rate * (sp.Piecewise(*cases, (onto.xreplace({x: to}), True)) - here)

    def reason(self, flow: Flow, level: str) -> Prose:
        if flow.target is None:
            return self._leaving(flow, level, "each")
        if flow.within:
            side, edge = ("above", flow.within[0]) if flow.upward else ("below", flow.within[1])
            return self._leaving(
                flow,
                level,
                "one",
                say(" if {} is {} {}, that is, if {} is {} {}", flow.target, side, x, flow.place, side, edge),
            )
        return self._leaving(flow, level, "one", say(" if {} lies beyond {}", flow.target, x))


def stream_of(layout: Outline, source: Region | Rest, jump: CalledJump, ceiling: sp.Expr | None) -> Stream:
    return (Leaps if jump.size is None else Jumps)(layout, source, jump, ceiling=ceiling)


@dataclass(frozen=True, eq=False)
class Restarts(Term):
    """From a `bound`. Their long-run rate is an unknown, which stands where a probability would."""

    GENERAL = "A restart takes the path up across every level below the one that it reaches."
    REJECTED = GENERAL + " As one that overshoots {top} is drawn again, its chances are those among the ones that fit."
    bound: sp.Expr
    restart: sp.Expr | Law

    def flows(self, region: Region) -> Iterator[Flow]:
        layout = self.layout
        if isinstance(self.restart, Law):
            yield Flow(None, True, sp.S.One, layout.lower, layout.restarts, law=self.restart, ceiling=self.ceiling)
        elif layout.position(self.restart) > layout.position(region.low):
            yield Flow(None, True, sp.S.One, layout.lower, layout.restarts)

    def action(self, function: sp.Expr, onto: sp.Expr) -> sp.Expr:
        lower, restart, here = self.layout.path.lower, self.restart, function.xreplace({x: self.bound})
        if not isinstance(restart, Law):
            return onto.xreplace({x: restart}) - here
        return self._mean_change(onto, restart, 1, lower) / self.kept + (onto.xreplace({x: lower}) - here)

    @property
    def kept(self) -> sp.Expr:
        """The share of the draws that are not made again."""
        if self.ceiling is None or not isinstance(self.restart, Law):
            return sp.S.One
        return 1 - self.restart.tail(self.ceiling - self.layout.path.lower)

    def reason(self, flow: Flow, level: str) -> Prose:
        if flow.law is None:
            return say("Every restart takes the {} up across {}, which gives the rate", level, x)
        template = "A restart takes the {} up across {} if its size exceeds {}, which gives the rate"
        return say(template, level, x, flow.distance)
