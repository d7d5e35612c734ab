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
from lcderive.algebra.nodes import Computed, SumOverRoots, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.flows import written_out
from lcderive.crossing.pages.exponential.numbers import Form
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.passage.rules import route_for
from lcderive.crossing.stays.entrance import Door, Side, StayLayout, doors
from lcderive.crossing.stays.numerical import NumericalStay
from lcderive.crossing.stays.steady import Steady
from lcderive.crossing.stays.ways import Crossing, plainest, ways_across
from lcderive.errors import Unsupported
from lcderive.model.parameters import general_laws

MOST_TIDIED_OPERATIONS = 400
_INSIDE = sp.Dummy("x", real=True)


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

    def tidy(self, value: sp.Expr) -> sp.Expr:
        if value.has(Computed, SumOverRoots, sp.Integral, sp.Sum, sp.Piecewise, sp.floor):
            return value
        if sp.count_ops(value) > MOST_TIDIED_OPERATIONS:
            return value
        return shortest(sp.powsimp(self.algebra.tidy(value), combine="exp"), value)

    @property
    def is_crossed(self) -> bool:
        return bool(self.going(True) and self.going(False))

    @cached_property
    def rate(self) -> sp.Expr:
        ways = self.going(upward := plainest(self.ways))
        if not self.is_crossed:
            return sp.S.Zero
        if any(way.ends for way in ways):
            with suppress(Unsupported):
                if self.steady.has_doors:
                    forms = doors(self.layout, self.band, self.x, self.going(upward)).values()
                    return self.tidy(self.steady.in_phases.value([part for form in forms for part in form]))
        try:
            return self.tidy(sp.Add(*map(self._rate_of, ways)))
        except Unsupported:
            if self.x.free_symbols or self.layout.path.parameters or general_laws(self.layout.path):
                raise
        return self.numerical(True).solved.rate

    def _rate_of(self, way: Crossing) -> sp.Expr:
        source, chance = way.source, plain(way.chance(written_out))
        if not isinstance(source, Cell):
            return way.rate * settled(chance, self.algebra) * self.steady.weight(source)
        if way.ends is None:
            return self._drift(source)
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

    def _drift(self, cell: Cell) -> sp.Expr:
        """Where two formulas meet, a law gives the lower. One that has only numbers gives the limit from above."""
        x, speed = self.x, cell.speed.xreplace({LEVEL: _INSIDE})
        if x.free_symbols and x != cell.low:
            return substitute(speed * self._density(cell), {_INSIDE: x})
        if x == cell.low:
            with suppress(Unsupported):
                flow = settled(speed * self._density(cell), self.algebra)
                if not flow.has(sp.Sum, sp.Piecewise):
                    found = value_at_end(flow, Stretch(_INSIDE, x, cell.high, self.domain), False)
                    if found is not None:
                        return found
        if (speed := speed.xreplace({_INSIDE: x})) == 0 or speed.has(sp.zoo, sp.oo, sp.nan):
            raise Unsupported(f"At {x} the flow of the drift is a limit, which was not found.")
        return speed * self.steady.density(cell, x)

    def is_instant(self, above: bool) -> bool:
        """Whether the path spends no time on that side."""
        return not any(isinstance(place, Cell | Spot) for place in self.side(above).places)

    def probability(self, above: bool) -> sp.Expr:
        law, x = self.steady.law, self.x
        return settled(law.sf(x) if above else law.cdf(x), self.algebra)

    def mean(self, above: bool) -> sp.Expr:
        return self.tidy(self.probability(above) / self.rate)

    def doors(self, above: bool) -> dict[Door, Form]:
        return doors(self.layout, self.band, self.x, self.going(above))

    def _chances(self, above: bool) -> dict[Door, sp.Expr] | None:
        """Of the doors to one side. None where a stay can begin in more ways than can be listed."""
        if not self.steady.has_doors:
            return None
        forms = self.doors(above)
        if len(forms) == 1 or len({reading for form in forms.values() for _, reading in form}) == 1:
            flows = {door: sp.Add(*(weight for weight, _ in form)) for door, form in forms.items()}
        else:
            flows = {door: self.steady.in_phases.value(form) for door, form in forms.items()}
        flows = {door: flow for door, flow in flows.items() if flow != 0}
        whole = sp.Add(*flows.values())
        return {door: held_if_long(self.tidy(flow / whole)) for door, flow in flows.items()}

    def route(self, above: bool) -> PassageRoute:
        if above not in self.routes:
            chances = self.chances(above)
            self.routes[above] = route_for(StayLayout(self.side(above), chances)) if chances else self.numerical(above)
        return self.routes[above]

    def conditions(self) -> list[sp.Basic]:
        """Beyond its `order`."""
        return [need for route in self.routes.values() for need in route.conditions() if need not in self.order]
