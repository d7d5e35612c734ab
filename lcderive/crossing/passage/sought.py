"""One function of the starting level that a document works out, and the letters that it is written in."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Channel, Passing, Place, Restart, Spot
from lcderive.crossing.pages.transfers import mass_at_zero
from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.readings import OVERFLOW, Drawn, Ending, Form
from lcderive.kernel.statements import Mean, greater
from lcderive.kernel.step import Step
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution
from lcderive.model.laws import Det, Law


@dataclass(frozen=True)
class Sought:
    """The chance of ending at a `stop` or at any, a moment of some `order`, the transform or the overflow at `s`, or a
    `feature` of the overshoot, such as ("cdf", 2), where a course that never ends counts as 0.
    """

    kind: Literal["chance", "moment", "transform", "overflow", "overshoot"]
    stop: Stop | None = None
    order: int = 0
    s: sp.Expr = sp.S.Zero
    feature: tuple[str, sp.Expr] = ("moment", sp.S.Zero)

    def paid(self, stop: Stop, excess: Distribution | None = None) -> sp.Expr:
        """On ending at a stop, with this law of the overshoot."""
        if self.kind == "overshoot":
            return getattr(excess, self.feature[0])(self.feature[1])
        return sp.Integer(self.kind in ("chance", "transform") and self.stop in (None, stop))


@dataclass(frozen=True, eq=False)
class Letters:
    """A function has the subscripts of its page, and of its region if there are several. `sizes` name those of jumps.

    A bar marks the mean at the end of a jump, and a star the value at a point.
    A moment has the letters of the one `before`.
    """

    layout: CourseLayout
    sought: Sought
    letter: str
    sizes: Mapping[Law, sp.Symbol]
    before: "Letters | None" = None

    def function(self, band: int | None, *subscripts: str, accent: str = "") -> sp.FunctionClass:
        bands = self.layout.live_bands
        parts = [*subscripts, *([str(bands.index(band) + 1)] if bands[1:] and band is not None else [])]
        return sp.Function(self.letter + accent + (f"_{','.join(parts)}" if parts else ""))

    def on_page(self, state: int, band: int | None = None) -> sp.FunctionClass:
        notation = self.layout.notation
        return self.function(band, *[notation.subscript(state)] * (not notation.has_one_page))

    def point(self, place: Spot | Restart) -> sp.Symbol:
        layout, is_line = self.layout, self.layout.states[place.state].level is not None
        parts = [layout.notation.subscript(place.state)] * (is_line or not layout.notation.has_one_page)
        parts += [] if is_line else [str(place.mark + 1) if _is_unnamed(layout, place) else _named(layout, place)]
        return sp.Symbol(f"{self.letter}star_{','.join(parts)}", real=True)

    def drawn(self, reading: Drawn) -> sp.Expr:
        function, channel = self.on_page(reading.state), reading.channel
        if channel is None:
            return function(reading.level)
        size = channel.law.mean if isinstance(channel.law, Det) else self.sizes[channel.law]
        end = reading.level + (size if channel.upward else -size)
        return function(end) if isinstance(channel.law, Det) else Mean(function(end), *self._provided(channel, end))

    def _provided(self, channel: Channel, end: sp.Expr) -> list[sp.Basic]:
        tests = [greater(self.sizes[channel.law], 0)] * (mass_at_zero(channel.law) != 0)
        tests += [] if channel.ceiling is None else [sp.Le(end, channel.ceiling, evaluate=False)]
        return [sp.And(*tests)] if tests else []

    def ending(self, ending: Ending) -> sp.Expr:
        return self.sought.paid(ending.stop, PointLaw(ending.stop.sign * (ending.level - ending.stop.level)))

    def of(self, reading: Hashable) -> sp.Expr:
        match reading:
            case At(Cell() as cell, level, order=order):
                return Prime(self.on_page(cell.state, cell.band)(level), order)
            case Spot() | Restart():
                return self.point(reading)
            case Drawn():
                return self.drawn(reading)
            case Ending():
                return self.ending(reading)
            case sp.Expr():
                return reading
        assert reading == OVERFLOW
        return sp.Integer(self.sought.kind == "overflow")

    def sum(self, form: Form) -> sp.Expr:
        """Like terms are taken together."""
        weights: dict[sp.Expr, sp.Expr] = {}
        for weight, reading in form:
            value = self.of(reading)
            weights[value] = weights.get(value, sp.S.Zero) + weight
        return Terms(*(w * value if value.is_number else Factors(w, value) for value, w in weights.items()))

    def gained(self, reading: Hashable) -> sp.Expr:
        """What a moment gains in a unit of time."""
        if self.sought.kind != "moment":
            return sp.S.Zero
        return Factors(self.sought.order, self.before.of(reading)) if self.before else sp.S.One

    def cell(self, place: Place) -> sp.Expr:
        assert isinstance(place, Cell | Passing)
        return self.of(At(place, LEVEL))


def _named(layout: CourseLayout, place: Spot | Restart) -> str:
    level = layout.levels[place.mark]
    return "min" if level == layout.path.lower and level != 0 else "max" if level == layout.path.upper else str(level)


def _is_unnamed(layout: CourseLayout, place: Spot | Restart) -> bool:
    return not _named(layout, place).isalnum()


@dataclass(frozen=True)
class Told:
    """A function at the start is `value`, in the names that the `steps` fix. `formula` is that worked out, if it is."""

    letters: Letters
    value: sp.Expr
    steps: Sequence[Step]
    formula: sp.Expr | None = None
