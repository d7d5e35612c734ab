"""What joins the regions.

Put back into its crossing equation, a general solution leaves a combination of the functions that Q(D) kills. They are
independent, so each coefficient must vanish.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.real_form import real_and_imaginary, real_part
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.regions import GeneralSolution
from lcderive.crossing.exponential.system import Row, Unknown
from lcderive.crossing.flows import Flow, left_sign
from lcderive.crossing.layout import Region
from lcderive.crossing.problem import Problem
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.solving import Coefficients
from lcderive.rules.node import Node
from lcderive.rules.working import Working

Solutions = Mapping[Region, GeneralSolution]


def form_steps(working: Working, solutions: Solutions) -> list[Step]:
    """The general solutions, and all that defines their roots."""
    formed = [solution.told(working) for solution in solutions.values()]
    return list(dict.fromkeys([*(each.step for each in formed), *(fact for each in formed for fact in each.facts)]))


def stated_row(working: Working, solutions: Solutions, row: Row) -> tuple[sp.Eq, int]:
    """As Row.stated, in the names that the document has."""
    algebra = next(iter(solutions.values())).operator.algebra
    names = {polynomial: name for each in solutions.values() for polynomial, name in each.told(working).names.items()}
    coefficients = {unknown: collected(value, algebra) for unknown, value in row.coefficients.items()}
    statement, sign = replace(row, coefficients=coefficients).stated()
    return equation(*(side.xreplace(names) for side in statement.args)), sign


@dataclass(frozen=True)
class Matching:
    """The coefficient of `shape` in what the general solution leaves of a region's crossing equation, down less up."""

    shape: sp.Expr
    row: Row


@dataclass(frozen=True, eq=False)
class Join(Node[list[Multiple]]):
    """It tells the multiples of its conditions that add up to the region's crossing equation."""

    problem: Problem
    region: Region
    solutions: Solutions
    unknowns: Sequence[Unknown]

    @property
    def algebra(self) -> Algebra:
        return self.problem.layout.cases.algebra

    @cached_property
    def matchings(self) -> list[Matching]:
        return list(self._matchings())

    def _contributions(self, flow: Flow) -> Iterator[tuple[Unknown, ExpSum]]:
        """The flow's rate for a unit of each unknown, counted downward."""
        rate = -flow.sign * flow.rate * plain(flow.chance())
        if not isinstance(flow.source, Region):
            yield Unknown(flow.mass), self.algebra.read(rate)
            return
        far = sp.Dummy(real=True)
        for unknown, function in self.solutions[flow.source].basis.items():
            value = rate * function.at(flow.place)
            if flow.ends:
                value = sp.Integral(value, (flow.place, *(far if end.is_infinite else end for end in flow.ends)))
            terms, index = self.algebra.relations.reduced(self.algebra.read(value)), self.algebra.index(far)
            yield unknown, ExpSum(self.algebra.ring, (term for term in terms if not term[0].involves(index)))

    def _matchings(self) -> Iterator[Matching]:
        algebra, region, operator = self.algebra, self.region, self.solutions[self.region].operator
        x, empty = algebra.index(LEVEL), ExpSum(algebra.ring)
        left: dict[tuple[Ratio, int], dict[Unknown, ExpSum]] = {}
        anchors: dict[Ratio, sp.Expr | None] = {}
        for unknown, value in (part for flow in operator.flows for part in self._contributions(flow)):
            for exponent, coefficient in value:
                slope = exponent.derivative(x)
                if slope not in anchors:
                    killed = not algebra.relations.reduced_ratio(operator.killer.at(operator.index, slope))
                    anchors[slope] = self._anchor(region, slope) if killed else None
                if (anchor := anchors[slope]) is not None:
                    at = algebra.ratio(anchor)
                    for power, part in enumerate(coefficient.at(x, algebra.ring.generator(x) + at).coefficients(x)):
                        row = left.setdefault((slope, power), {})
                        row[unknown] = row.get(unknown, empty) + ExpSum.of(part, exponent.at(x, at))
        for (slope, power), row in left.items():
            growth, angle = map(algebra.write, real_and_imaginary(slope, algebra))
            u = LEVEL - anchors[slope]
            shape = u**power * sp.exp(growth * u)
            if angle == 0:
                waves = [(shape, algebra.ring.one)]
            elif self.problem.layout.cases.sign(angle) > 0:
                waves = [
                    (2 * shape * sp.cos(angle * u), algebra.ring.one),
                    (2 * shape * sp.sin(angle * u), algebra.elementary.i),
                ]
            else:
                continue
            for wave, turn in waves:
                written = {
                    unknown: real_part(algebra.relations.reduced(value * turn), algebra)
                    for unknown, value in row.items()
                }
                if coefficients := {
                    unknown: written[unknown] for unknown in self.unknowns if written.get(unknown, 0) != 0
                }:
                    yield Matching(wave, Row(coefficients))

    def _anchor(self, region: Region, slope: Ratio) -> sp.Expr:
        """The end of the region at which an exponential is largest."""
        grows = self.problem.layout.cases.sign(self.algebra.write(real_and_imaginary(slope, self.algebra)[0])) > 0
        return region.high if region.low.is_infinite or (grows and not region.high.is_infinite) else region.low

    def state(self, working: Working) -> list[Multiple]:
        if not (matchings := self.matchings):
            return []
        balance, shapes = self.problem.told(working), [matching.shape.as_coeff_Mul()[1] for matching in matchings]
        statements, signs = zip(*(stated_row(working, self.solutions, each.row) for each in matchings), strict=True)
        source, side = balance.equations[self.region], left_sign(self.problem.generator.flows(self.region))
        signed = tuple(side * sign * matching.shape for sign, matching in zip(signs, matchings, strict=True))
        if len(shapes) == 1:
            left = say("a multiple of {} is left, so its coefficient must be zero:", shapes[0])
            left = say("a constant is left, which must be zero:") if shapes[0] == 1 else left
        else:
            left = say(
                "multiples of {} are left. These functions are independent, so each coefficient must be zero:",
                listed(shapes),
            )
        text = say(
            "Put the general solution back into {} and integrate. The terms with the roots cancel, and only {}",
            source,
            left,
        )
        uses = [source, *form_steps(working, self.solutions), *balance.tail_steps.values()]
        step = working.step(Coefficients(source, signed), "conditions on the constants", text, *statements, uses=uses)
        return [Multiple(step, shape, statement=place) for place, shape in enumerate(signed)]
