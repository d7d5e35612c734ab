"""What joins the regions: conditions on the densities and their derivatives, at the thresholds and at the bounds.

A general solution meets its crossing equation but for a remainder that Q(D) kills. At a threshold the integrals of the
two equations agree, with all their derivatives, so a difference of those says that the remainder is the same on both
sides. At a bound the integrals from that side are empty, and an operator removes the others, which makes it zero.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import comb

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Prime
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.regions import GeneralSolution
from lcderive.crossing.exponential.system import Row, Unknown
from lcderive.crossing.flows import Flow
from lcderive.crossing.outline import Region

Solutions = Mapping[Region, GeneralSolution]
AREA = -1


@dataclass(frozen=True)
class Reading:
    """A derivative of a region's density at the place of a condition, or for the order AREA its whole integral."""

    region: Region
    order: int

    def shown(self, place: sp.Expr) -> sp.Expr:
        region = self.region
        if self.order == AREA:
            return sp.Integral(region.density(LEVEL), (LEVEL, region.low, region.high))
        return Prime(region.density(place), self.order)


@dataclass(frozen=True, eq=False)
class Join:
    """A threshold between two `sides`, or a bound with one. At a bound, `removing` kills the tails from beyond it."""

    place: sp.Expr
    sides: tuple[Operator, ...]
    removing: Ratio

    @property
    def is_bound(self) -> bool:
        return len(self.sides) == 1

    def counts(self, flow: Flow) -> bool:
        """Whether a flow with no integral leaves a term: it is not removed, or the same on both sides."""
        if self.is_bound:
            return flow.law is None or flow.ceiling is not None or flow.place == self.place
        return not all(flow in side.flows for side in self.sides)

    def conditions(self) -> Iterator["Condition"]:
        """Enough to fix the remainder. Some may follow from those of other joins."""
        first, index = self.sides[0], self.sides[0].index
        if self.is_bound:
            count = first.killer.degree(index) - self.removing.degree(index)
        else:
            count = first.killer_of([*first.flows, *self.sides[1].flows]).degree(index)
        return (Condition(self, order) for order in range(max(count, not self.is_bound)))


def joins(operators: list[Operator]) -> Iterator[Join]:
    """From the bottom up."""

    def bound(operator: Operator, place: sp.Expr, upward: bool) -> Iterator[Join]:
        if not place.is_infinite:
            beyond = [flow for flow in operator.flows if flow.upward == upward]
            # The share of the jumps that is rejected is one more integral, which is constant and must go too.
            is_weighed = any(flow.ends and flow.ceiling is not None for flow in beyond)
            yield Join(place, (operator,), (operator.killer_of if is_weighed else operator.tails_killer)(beyond))

    yield from bound(operators[0], operators[0].region.low, False)
    for below, above in zip(operators, operators[1:], strict=False):
        yield Join(below.region.high, (below, above), below.algebra.ring.one)
    yield from bound(operators[-1], operators[-1].region.high, True)


@dataclass(frozen=True, eq=False)
class Condition:
    """From the crossing equations at a join, differentiated `order` times, with multiples of `lower` ones added."""

    join: Join
    order: int
    lower: tuple[tuple["Condition", sp.Expr], ...] = ()

    @cached_property
    def parts(self) -> list[tuple[Operator, int, sp.Expr]]:
        """It is the sum of these multiples of derivatives of the flow down less the flow up."""
        first = self.join.sides[0]
        weights = [(k, first.algebra.write(w)) for k, w in enumerate(self.join.removing.coefficients(first.index)) if w]
        signs = zip(self.join.sides, (1, -1), strict=False)
        own = [(side, self.order + k, sign * weight) for side, sign in signs for k, weight in weights]
        return [*((side, k, factor * weight) for each, factor in self.lower for side, k, weight in each.parts), *own]

    @property
    def highest(self) -> int:
        return self.parts[-1][1]

    @property
    def effort(self) -> tuple[bool, int]:
        """Whether it takes an operator, and the highest derivative."""
        return self.highest > self.order, self.highest

    @cached_property
    def terms(self) -> dict[Reading | sp.Expr, sp.Expr]:
        """The coefficient of each reading and each unknown mass, in a sum that is zero."""
        found: dict[Reading | sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for operator, order, weight in self.parts:
            for flow in operator.flows:
                for key, value in self._left_by(flow, operator, order):
                    found[key] -= flow.sign * weight * flow.rate * value
        return {key: value for key, value in found.items() if value != 0}

    def _left_by(self, flow: Flow, operator: Operator, order: int) -> Iterator[tuple[Reading | sp.Expr, sp.Expr]]:
        """What is left of a derivative of the flow, for a rate of 1, once the integrals of tails are gone."""
        place = self.join.place
        if flow.is_local:
            yield Reading(operator.region, order + flow.order), sp.S.One
        elif isinstance(flow.source, Region):
            for k in range(order if flow.reaches_x else 0):
                yield Reading(flow.source, order - 1 - k), flow.sign * operator.chance_at_start(flow, k)
                if flow.law and flow.ceiling is not None:
                    slope = differentiate(flow.law.tail(flow.ceiling - LEVEL), LEVEL, k)
                    yield Reading(flow.source, order - 1 - k), -comb(order - 1, k) * substitute(slope, {LEVEL: place})
            if flow.law is None and order == 0 and {end.xreplace({LEVEL: place}) for end in flow.ends or ()} != {place}:
                yield Reading(flow.source, AREA), sp.S.One
        elif self.join.counts(flow):
            value = operator.chance_at_start(flow, order) if flow.law is None or flow.place == place else sp.S.Zero
            if flow.law and flow.ceiling is not None:
                too_long = flow.law.tail(flow.ceiling - flow.place)
                value = (value - (too_long if order == 0 else 0)) / (1 if flow.source else 1 - too_long)
            yield flow.mass, value

    def row(self, solutions: Solutions) -> Row:
        """With the general solutions put in."""
        found: dict[Unknown, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for key, weight in self.terms.items():
            if not isinstance(key, Reading):
                found[Unknown(key)] += weight
                continue
            for unknown, function in solutions[key.region].basis.items():
                if key.order == AREA:
                    value = function.integral(key.region.low, key.region.high)
                else:
                    value = substitute(differentiate(function.at(LEVEL), LEVEL, key.order), {LEVEL: self.join.place})
                found[unknown] += weight * value
        return Row(dict(found))
