"""Any number of regions, with jumps both ways.

Each region's density is the general solution of its ODE, less what grows toward an infinite end. Put back into the
crossing equation, it leaves a combination of the functions that Q(D) kills, and each coefficient must vanish. Those
equations join the regions; with the lines and total probability they fix every constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.balls import as_one_number, held_if_long
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Computed, Held, plain
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.real_form import real_and_imaginary, real_part
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.operator import Alphabet, Operator, distinct_roots, has_operator
from lcderive.crossing.exponential.system import Row, System, Unknown
from lcderive.crossing.flows import Flow, line_balances
from lcderive.crossing.layout import FALLS, RISES, STILL, Layout, Region
from lcderive.crossing.route import Answer, Route
from lcderive.errors import NeedsValues, NoSteadyState
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance

MOST_TERMS_WITH_SYMBOLS, MOST_TERMS_WITH_NUMBERS = 1500, 60


def find(layout: Layout) -> "Matched | None":
    if not all(has_operator(layout, region) for region in layout.regions):
        return None
    if any(
        level != layout.lower and layout.is_jumped_to(level) and _motion_at(layout, level) == STILL
        for _, level in watersheds(layout)
    ):
        return None
    alphabet = Alphabet(layout)
    operators = [Operator(layout, region, alphabet) for region in layout.regions]
    if any(not operator.symbol for operator in operators):
        raise NoSteadyState("The model has no unique steady state: at some levels the path neither moves nor jumps.")
    if any(factor.degree(operator.index) > 2 for operator in operators for factor, _ in operator.killer_factors):
        return None
    return Matched(layout, operators)


def watersheds(layout: Layout) -> list[tuple[Region, sp.Expr]]:
    """Ends of regions that the path drifts away from and never comes in through, so that the density there is 0.

    A jump that lands on such a level goes on to the side that the decay at that very level gives.
    """
    found = [
        (above if _motion_at(layout, below.high) == FALLS else below, below.high)
        for below, above in zip(layout.regions, layout.regions[1:], strict=False)
        if (below.motion, above.motion) == (FALLS, RISES)
    ]
    first, handed_on = layout.regions[0], layout.restarts is not None or layout.path.landing
    return [(first, first.low), *found] if handed_on and first.motion == RISES else found


def _motion_at(layout: Layout, level: sp.Expr) -> int:
    return layout.cases.sign(layout.settled(layout.path.decay, level).xreplace({LEVEL: level}))


@dataclass(frozen=True)
class Matching:
    """The coefficient of `shape` in what the general solution leaves of a region's crossing equation, down less up."""

    shape: sp.Expr
    row: Row


class Matched(Route):
    def __init__(self, layout: Layout, operators: list[Operator]) -> None:
        super().__init__(layout)
        self.operators = {operator.region: operator for operator in operators}
        self.cases, self.algebra = layout.cases, layout.cases.algebra
        self._conditions = [need for operator in operators for need in self._distinct(operator)]
        self.root_values = {n: v for operator in operators for r, _ in operator.roots for n, v in r.values.items()}
        self.basis: dict[Region, dict[Unknown, ModeSum]] = {}
        self.general = {operator.region: self._general_solution(operator) for operator in operators}
        self.masses = [Unknown(rest.mass) for rest in layout.rests]
        rates = [] if layout.restarts is None else [Unknown(layout.restarts)]
        self.unknowns = [*self.masses, *rates, *(unknown for basis in self.basis.values() for unknown in basis)]
        self.matchings = {operator.region: list(self._matchings(operator)) for operator in operators}
        self.total = self._total_probability()
        self.gaps = {level: self._vanishing(region, level) for region, level in watersheds(layout)}
        rows = [matching.row for found in self.matchings.values() for matching in found]
        rows = [self.total, *map(self._row, line_balances(layout)), *self.gaps.values(), *rows]
        self.system = System(self.unknowns, rows, self.root_values, self.cases)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return tuple(dict.fromkeys(self._conditions))

    def _distinct(self, operator: Operator) -> list[sp.Basic]:
        """Roots meet the poles of every region's tails when they are integrated against them."""
        poles = [factor for other in self.operators.values() for factor, _ in other.killer_factors]
        zero = self.algebra.ratio(operator.variable)
        return distinct_roots(operator, [[*(factor for factor, _ in operator.factors), *poles, zero]])

    def differential_equation(self, region: Region) -> sp.Expr:
        return sp.Add(*(c * derivative for c, derivative in self.operators[region].differential_equation()))

    def decays(self, region: Region, rate: sp.Expr) -> bool:
        sign = self.cases.sign(rate.xreplace(self.root_values))
        return (region.high != sp.oo or sign < 0) and (region.low != -sp.oo or sign > 0)

    def is_written_out(self, roots: Roots) -> bool:
        """A root that is also a pole of a tail goes unnamed, so that the two are seen to be one."""
        return any(
            roots.factor == factor for operator in self.operators.values() for factor, _ in operator.killer_factors
        )

    def _general_solution(self, operator: Operator) -> ModeSum:
        region, name = operator.region, operator.alphabet
        origin = region.high if region.low.is_infinite else region.low
        modes: list[Mode] = []
        for roots, times in operator.roots:
            own = []
            for power in range(times):
                if roots.form == "summed":
                    side = -1 if region.high == sp.oo else int(region.low == -sp.oo)
                    weight = sp.Function(name.text("C"))(roots.variable)
                    own.append(
                        Mode(roots.variable, power, weight, over=roots.polynomial, variable=roots.variable, side=side)
                    )
                own += [Mode(root, power, name("C")) for root in roots.reals if self.decays(region, root)]
                own += [Mode(a, power, name("C"), b, name("C")) for a, b in roots.pairs if self.decays(region, a)]
            modes += ModeSum(tuple(own)).with_values(roots.values if self.is_written_out(roots) else {}).modes
        basis = self.basis[region] = {}
        for mode in modes:
            summed = None if mode.over is None else mode
            bare = replace(mode, over=None, weight=sp.S.One, sine_weight=sp.S.Zero)
            basis[Unknown(mode.weight, summed)] = ModeSum((bare,), origin)
            if mode.frequency != 0:
                basis[Unknown(mode.sine_weight)] = ModeSum(
                    (replace(bare, weight=sp.S.Zero, sine_weight=sp.S.One),), origin
                )
        return ModeSum(tuple(modes), origin)

    def _contributions(self, flow: Flow) -> Iterator[tuple[Unknown, ExpSum]]:
        """The flow's rate for a unit of each unknown, counted downward."""
        rate = -flow.sign * flow.rate * plain(flow.chance())
        if not isinstance(flow.source, Region):
            yield Unknown(flow.mass), self.algebra.read(rate)
            return
        far = sp.Dummy(real=True)
        for unknown, function in self.basis[flow.source].items():
            value = rate * function.at(flow.place)
            if flow.ends:
                value = sp.Integral(value, (flow.place, *(far if end.is_infinite else end for end in flow.ends)))
            terms, index = self.algebra.relations.reduced(self.algebra.read(value)), self.algebra.index(far)
            yield unknown, ExpSum(self.algebra.ring, (term for term in terms if not term[0].involves(index)))

    def _matchings(self, operator: Operator) -> Iterator[Matching]:
        algebra, region = self.algebra, operator.region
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
            elif self.cases.sign(angle) > 0:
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
        grows = self.cases.sign(self.algebra.write(real_and_imaginary(slope, self.algebra)[0])) > 0
        return region.high if region.low.is_infinite or (grows and not region.high.is_infinite) else region.low

    def _total_probability(self) -> Row:
        coefficients = dict.fromkeys(self.masses, sp.S.One)
        for region, basis in self.basis.items():
            for unknown, function in basis.items():
                area = function.integral(region.low, region.high)
                coefficients[unknown] = sp.together(area) if area.is_Add and function.modes[0].rate != 0 else area
        return Row(coefficients, sp.S.One)

    def _vanishing(self, region: Region, level: sp.Expr) -> Row:
        return Row({unknown: function.at(level) for unknown, function in self.basis[region].items()})

    def _row(self, balance: sp.Eq) -> Row:
        difference = plain(balance.lhs) - plain(balance.rhs)
        return Row({unknown: difference.diff(unknown.name) for unknown in self.masses})

    @cached_property
    def constants(self) -> dict[sp.Basic, sp.Expr]:
        """The value of every unknown."""
        parameters = self.layout.path.parameters
        exact = self.system.exactly(MOST_TERMS_WITH_SYMBOLS if parameters else MOST_TERMS_WITH_NUMBERS)
        if exact is not None:
            return {name: held_if_long(value.xreplace(self._held_roots)) for name, value in exact.items()}
        if parameters:
            raise NeedsValues(
                f"The constants solve {len(self.system.regular)} linear equations, and are too long to write out in "
                f"symbols. `derive` shows the equations; for numbers, give every parameter a value."
            )
        return self.system.in_numbers

    @cached_property
    def _held_roots(self) -> dict[sp.Basic, sp.Expr]:
        return {name: held_if_long(value) for name, value in self.root_values.items()}

    def line(self, name: str) -> sp.Expr:
        return next(self.constants[rest.mass] for rest in self.layout.rests if rest.line == name)

    def restart_rate(self) -> sp.Expr:
        return self.constants[self.layout.restarts]

    def law(self) -> ExponentialLaw:
        values = {**self._held_roots, **self.constants}
        if any(not isinstance(number, Held) for value in self.constants.values() for number in value.atoms(Computed)):
            values = {name: as_one_number(value) for name, value in values.items()}
        pieces = [ExponentialPiece(r.low, r.high, modes.with_values(values)) for r, modes in self.general.items()]
        atoms: dict[sp.Expr, sp.Expr] = {}
        for rest in self.layout.rests:
            atoms[rest.place] = atoms.get(rest.place, sp.S.Zero) + values[rest.mass]
        return ExponentialLaw(pieces, list(atoms.items()))

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.exponential.matched_steps import MatchedSteps

        self.steps = MatchedSteps(self, working, balance)
        return self.steps.write()

    def explain_numbers(self, working: Working, numeric: Route) -> None:
        self.steps.numbers()
