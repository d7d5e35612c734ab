"""One level in one band of the steady state: its rate of crossings, and the stays on either side."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral, value_at_end
from lcderive.algebra.balls import held_if_long
from lcderive.algebra.calculus import substitute
from lcderive.algebra.cases import settled
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import written_out
from lcderive.crossing.outline import Outline
from lcderive.crossing.pages.exponential.numbers import Form
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.passage.exponential.route import by_exponentials
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.stays.entrance import Door, Side, StayLayout, doors
from lcderive.crossing.stays.numerical import NumericalStay
from lcderive.crossing.stays.steady import Steady
from lcderive.crossing.stays.tidying import tidied
from lcderive.crossing.stays.ways import Crossing, plainest, ways_across
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.model.parameters import general_laws

_INSIDE = sp.Dummy("x", real=True)


def never_crossed(x: sp.Expr, above: bool) -> InputError:
    return InputError(
        f"In the steady state the path never crosses {x}, so it has no stay {'above' if above else 'below'} it. "
        f"A stay begins where the path goes from at most {x} to more, or back, and upcrossings({x}) is 0."
    )


def shaken(x: sp.Expr) -> Unsupported:
    return Unsupported(
        f"The path has noise at the level {x}. Noise crosses a level infinitely often, so its upcrossings have no "
        "finite rate and the stays beside it have no law. Ask for the share of time above it, as level.sf(x) is, or "
        "for the time from one level to another, as hitting(a) is."
    )


class Level:
    """The level `x` lies in the band, whose bottom belongs to it. `order` says so where that needs saying."""

    def __init__(self, steady: Steady, x: sp.Expr, band: int, order: Iterable[sp.Basic] = ()) -> None:
        self.steady, self.layout, self.x, self.band = steady, steady.layout, x, band
        self.order = tuple(dict.fromkeys([*steady.solution.conditions(), *self.layout.assumed, *order]))
        self.domain = self.layout.cases.domain.given(*self.order)
        self.algebra = Algebra(self.domain)
        self.ways = ways_across(self.layout, band, x)
        self.routes: dict[bool, PassageRoute] = {}
        self.chances = cache(self._chances)
        self.numerical = cache(lambda above: NumericalStay(self.side(above)))

    def side(self, above: bool) -> Side:
        return Side(self.layout, self.x, self.band, above, self.order)

    def going(self, upward: bool) -> list[Crossing]:
        return [way for way in self.ways if way.upward == upward]

    @property
    def plainest(self) -> list[Crossing]:
        """The ways across in the direction that has the simpler ones."""
        return self.going(plainest(self.ways))

    @property
    def is_in_band(self) -> sp.Basic:
        """Given that it is in no lower one."""
        return sp.Lt(self.x, self.layout.levels[self.band + 1])

    @cached_property
    def outline(self) -> Outline:
        """The path, with the symbols of this level and what is assumed of them."""
        outline = Outline(self.layout.path, symbols=self.x.free_symbols)
        outline.cases, outline.levels = outline.cases.given(*self.order), self.layout.levels
        return outline

    def tidy(self, value: sp.Expr) -> sp.Expr:
        return tidied(value, self.algebra)

    @property
    def is_crossed(self) -> bool:
        return bool(self.going(True) and self.going(False))

    @cached_property
    def rate(self) -> sp.Expr:
        if not self.is_crossed:
            return sp.S.Zero
        if any(way.ends for way in self.plainest):
            with suppress(Unsupported):
                if self.steady.has_doors:
                    forms = doors(self.layout, self.band, self.x, self.plainest).values()
                    return self.tidy(self._flow([part for form in forms for part in form]))
        try:
            return self.tidy(sp.Add(*map(self._rate_of, self.plainest)))
        except Unsupported:
            if self.layout.path.parameters or general_laws(self.layout.path):
                raise
        return self.numerical(True).solved.rate

    def _flow(self, form: Form) -> sp.Expr:
        if self.x.free_symbols and not self.steady.in_phases.has_formulas:
            raise NeedsValues(f"The flows across a level are known only in numbers. Give one in place of {self.x}.")
        return self.steady.in_phases.value(form)

    def _rate_of(self, way: Crossing) -> sp.Expr:
        source, chance = way.source, plain(way.chance(written_out))
        if not isinstance(source, Cell):
            return way.rate * settled(chance, self.algebra) * self.steady.weight(source)
        if way.ends is None:
            return self._drift(way, source)
        integrand = (way.rate * chance * self._density(source)).xreplace({_INSIDE: way.start})
        stretch = Stretch(way.start, *way.ends, self.domain)
        whole = settled(sp.Integral(integrand, way.over), self.algebra)
        return whole.replace(
            lambda part: isinstance(part, sp.Integral) and part.variables == [way.start],
            lambda part: definite_integral(
                part.function, replace(stretch, low=part.limits[0][1], high=part.limits[0][2])
            ),
        )

    def _density(self, cell: Cell) -> sp.Expr:
        """Its formula, which raises Unsupported where there are only numbers."""
        inside = sp.And.make_args(cell.inside.xreplace({LEVEL: _INSIDE}))
        return settled(self.steady.density(cell, _INSIDE), Algebra(self.domain.given(*inside)))

    def _drift(self, way: Crossing, cell: Cell) -> sp.Expr:
        """Where two formulas meet, a law gives the lower. One that has only numbers gives the limit from above."""
        x, speed = self.x, cell.speed.xreplace({LEVEL: _INSIDE})
        if (x.free_symbols or self.layout.path.parameters) and x != cell.low:
            return substitute(speed * self._density(cell), {_INSIDE: x})
        if x == cell.low:
            with suppress(Unsupported):
                flow = settled(speed * self._density(cell), self.algebra)
                if not flow.has(sp.Sum, sp.Piecewise):
                    found = value_at_end(flow, Stretch(_INSIDE, x, cell.high, self.domain), False)
                    if found is not None:
                        return found
        if way.is_a_limit:
            raise Unsupported(f"At {x} the flow of the drift is a limit, which was not found.")
        return way.rate * self.steady.density(cell, x)

    def is_instant(self, above: bool) -> bool:
        """Whether the path spends no time on that side."""
        return not any(isinstance(place, Cell | Spot) for place in self.side(above).places)

    def probability(self, above: bool) -> sp.Expr:
        law, x = self.steady.law, self.x
        return self.tidy(settled(law.sf(x) if above else law.cdf(x), self.algebra))

    def mean(self, above: bool) -> sp.Expr:
        if self.rate == 0:
            raise never_crossed(self.x, above)
        return self.tidy(self.probability(above) / self.rate)

    def doors(self, above: bool) -> dict[Door, Form]:
        return doors(self.layout, self.band, self.x, self.going(above))

    def _chances(self, above: bool) -> dict[Door, sp.Expr]:
        """Of the doors to one side. There are none where a stay can begin in more ways than can be listed."""
        if not self.steady.has_doors:
            return {}
        forms = self.doors(above)
        if len(forms) == 1 or len({reading for form in forms.values() for _, reading in form}) == 1:
            flows = {door: sp.Add(*(weight for weight, _ in form)) for door, form in forms.items()}
        else:
            flows = {door: self._flow(form) for door, form in forms.items()}
        flows = {door: flow for door, flow in flows.items() if flow != 0}
        whole = self.tidy(sp.Add(*flows.values()))
        return {door: held_if_long(self.tidy(flow / whole)) for door, flow in flows.items()}

    def route(self, above: bool) -> PassageRoute:
        if above not in self.routes:
            self.routes[above] = self._in_phases(above) or self.numerical(above)
        return self.routes[above]

    def _in_phases(self, above: bool) -> PassageRoute | None:
        """The solver of a passage cannot begin within a jump or at its stop, so that of the stays stands in for it."""
        chances = self.chances(above)
        route = by_exponentials(StayLayout(self.side(above), chances)) if chances else None
        if route and not route.is_inverted:
            route.numerical = self.numerical(above)
        return route

    def conditions(self) -> list[sp.Basic]:
        """Beyond its `order`."""
        return [need for route in self.routes.values() for need in route.conditions()]
