"""From a region's crossing equation to its differential equation, one differentiation at a time."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Factors, Prime, SumOverRoots, Terms
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.real_form import real_part
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.flows import Flow, crossing_equation
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import superposition
from lcderive.kernel.warrants.operators import Applies
from lcderive.kernel.warrants.solving import Characteristic, Solves
from lcderive.model.laws import Law
from lcderive.rules.node import Node
from lcderive.rules.roots import PolynomialRoots
from lcderive.rules.working import Working

MOST_DERIVATIVES_SHOWN, MOST_DERIVATIVES_TAKEN = 4, 6
MOST_TERMS_WRITTEN_OUT = 3


@dataclass(frozen=True)
class Reduction:
    """`derivatives[j]` is the crossing equation differentiated j times. `polynomial` states p(r).

    At a high order no derivative is written out, and there is no `ode` but the polynomial.
    """

    derivatives: list[Step]
    ode: Step | None
    polynomial: Step
    tails: list[Step]


@dataclass(frozen=True, eq=False)
class DifferentialEquation(Node[Reduction]):
    problem: Problem
    operator: Operator

    @property
    def zero(self) -> sp.Expr:
        return sp.Add(*(coefficient * derivative for coefficient, derivative in self.operator.differential_equation()))

    @cached_property
    def roots(self) -> PolynomialRoots:
        operator, name = self.operator, self._numbered("Delta")
        return PolynomialRoots(
            lambda working: self.told(working).polynomial,
            operator.roots,
            operator.cases,
            name,
            operator.has_interlacing_roots,
        )

    def _numbered(self, letter: str) -> str:
        regions = self.problem.layout.regions
        return f"{letter}_{regions.index(self.operator.region) + 1}" if regions[1:] else letter

    def state(self, working: Working) -> Reduction:
        names = working.names
        symbol = working.once("d/dx", lambda: names.symbol("D", "partial", commutative=True))
        letter = working.once(
            "p(r)", lambda: (names.family if self.problem.layout.regions[1:] else names.fresh)("p", "chi")
        )
        return _Working(working, self.problem.told(working), self.operator, symbol).write(self._numbered(letter))

    def general_solution(
        self, working: Working, modes: ModeSum, scale: sp.Expr, facts: list[Step], kept: bool = False
    ) -> Step:
        """`scale` times the modes. It is put into the equation, where that is written out."""
        found, region, repeated = self.operator.roots, self.operator.region, self.roots.told(working).repeated
        reasons = [f"{'Each' if self.operator.order > 1 else 'The'} root{' that is kept' * kept} gives an exponential"]
        if any(roots.pairs for roots, _ in found):
            reasons.append("a conjugate pair gives a damped cosine and sine")
        if any(times > 1 for _, times in found):
            reasons.append("a repeated root gives it again times powers of the distance")
        real = " (conjugate roots have conjugate constants, so a sum over roots is real)"
        text = say(
            "{}{}{}. So the general solution is{}",
            say("Its roots were found after {}. ", repeated) if repeated else "",
            "; ".join(reasons),
            real * any(roots.form == "summed" for roots, _ in found),
            "" if scale == 1 else say(", with the factor {} taken out because the equation is linear,", scale),
        )
        terms = (mode.shown(LEVEL - modes.origin) for mode in modes.modes)
        summed, ode = superposition(region.density(LEVEL), scale, terms).on(region.inside), self.told(working).ode
        warrant = summed if ode is None else Solves((ode,))
        return working.step(warrant, "general solution", text, *summed.statements or (), uses=[ode, *facts])


class _Working:
    def __init__(self, working: Working, balance: Balance, operator: Operator, symbol: sp.Symbol) -> None:
        """`symbol` is the letter for d/dx."""
        self.working, self.balance, self.operator, self.symbol = working, balance, operator, symbol
        self.algebra, self.region = operator.algebra, operator.region
        self.flows = operator.flows
        self.laws = list(dict.fromkeys(flow.law for flow in self.flows if flow.law))
        self.tails = [balance.tail_steps[law] for law in self.laws]
        self.weights = operator.killer.coefficients(operator.index)
        with_tails = [flow for flow in self.flows if flow.law]
        short = all(sp.count_ops(law.tail(LEVEL)) < 16 for law in self.laws)
        self.written_out = len(with_tails) <= MOST_TERMS_WRITTEN_OUT and len(self.weights) <= 4 and short

    def write(self, name: str) -> Reduction:
        """`name` is that of the characteristic polynomial."""
        function, source = (
            sp.Function(name)(self.working.declare(self.operator.variable)),
            self.balance.equations[self.region],
        )
        if len(self.weights) > MOST_DERIVATIVES_TAKEN + 1:
            return Reduction([source], None, self._at_once(function, source), self.tails)
        derivatives = [self._tails_put_in() if self.written_out and self.laws else source]
        for order in range(1, len(self.weights)):
            if len(self.weights) > MOST_DERIVATIVES_SHOWN + 1:
                with self.working.substeps():
                    derivatives.append(self._derivative(order, derivatives[-1]))
            else:
                derivatives.append(self._derivative(order, derivatives[-1]))
        ode, r = self._combination(derivatives), self.operator.variable
        if self.operator.order == 0:
            return Reduction(derivatives, ode, ode, self.tails)
        polynomial = self.working.step(
            Characteristic(ode, self.region.density(LEVEL)),
            "characteristic polynomial",
            say("The function {} solves {} exactly when {} is a root of", sp.exp(r * LEVEL), ode, r),
            equation(function, self.operator.by_falling_powers(self.operator.polynomial)),
            uses=[ode],
            detail=Detail.BRIEF,
        )
        return Reduction(derivatives, ode, polynomial, self.tails)

    def _at_once(self, function: sp.Expr, source: Step) -> Step:
        operator, write = self.operator, self.algebra.write
        factors = [write(1 / operator.lead), *(write(f) for f, times in operator.killer_factors for _ in range(times))]
        text = say(
            "{} Apply it to {}. Each derivative of an integral gives, by Leibniz's rule, its integrand at the limit "
            "and a new integral of the derivative; the new integrals cancel, and so does every term without {}. What "
            "is left is a differential equation of order {}, {}, whose characteristic polynomial is",
            self._what_it_kills(), source, self._f, operator.order,
            equation(Factors(function.func(self.symbol), self.region.density(LEVEL)), 0),
        )  # fmt: skip
        return self.working.step(
            Applies(source, tuple(factors), self.region.density(LEVEL)),
            "differential equation",
            text,
            equation(
                function, shortest(operator.by_falling_powers(operator.polynomial), operator.compact_polynomial())
            ),
            uses=[source, *self.tails],
            detail=Detail.BRIEF,
        )

    def _tails_put_in(self) -> Step:
        source = self.balance.equations[self.region]
        text = say("Put the {} into {}:", "tails" if len(self.laws) > 1 else "tail", source)
        return self.working.follows(
            "the tail put in", text, self._differentiated(0), multiples=[Multiple(source)], uses=self.tails
        )

    def _derivative(self, order: int, previous: Step) -> Step:
        if order > 1:
            text = say("Differentiating again gives" if order % 2 == 0 else "One more differentiation gives")
        elif any(flow.reaches_x for flow in self.flows):
            text = say(
                "Differentiate {} in {}. By Leibniz's rule, an integral with {} as a limit gives its integrand at {}, "
                "and a new integral of the derivative:",
                previous, LEVEL, LEVEL, sp.Eq(self.balance.layout.start, LEVEL, evaluate=False),
            )  # fmt: skip
        else:
            text = say("Differentiate {} in {}:", previous, LEVEL)
        if order == 1 and not self.written_out and (values := self._values_at_zero()):
            text = say("The tails start with {}. ", listed(values)) + text
        multiples = [Multiple(previous, by=(LEVEL,))]
        return self.working.follows(
            "derivative", text, self._differentiated(order), multiples=multiples, uses=self.tails
        )

    def _values_at_zero(self) -> list[sp.Basic]:
        laws = dict.fromkeys(flow.law for flow in self.flows if flow.law and flow.reaches_x)
        orders = range(min(len(self.weights) - 1, MOST_DERIVATIVES_SHOWN))
        return [
            equation(Prime(self.balance.tail(law, sp.S.Zero), k), self._at_zero(law, k)) for law in laws for k in orders
        ]

    def _tail_derivative(self, law: Law, order: int) -> sp.Expr:
        derivative = differentiate(law.tail(LEVEL), LEVEL, order)
        if not order or derivative.has(SumOverRoots):
            return derivative
        gathered = real_part(self.algebra.read(derivative), self.algebra)
        if len(waves := gathered.atoms(sp.Function)) == 1 and gathered.is_Mul:
            gathered = sp.factor(gathered / (wave := waves.pop())) * wave
        return shortest(gathered, derivative)

    def _at_zero(self, law: Law, order: int) -> sp.Expr:
        value = self.algebra.write(self.operator.tail_derivatives(law, len(self.weights))[order])
        return (
            value
            if value.is_number
            else shortest(value, substitute(self._tail_derivative(law, order), {LEVEL: sp.S.Zero}))
        )

    def _differentiated(self, order: int) -> sp.Basic:
        return on(crossing_equation(self.flows, lambda flow: Terms(*self._terms(flow, order))), self.region)

    def _terms(self, flow: Flow, order: int) -> list[sp.Expr]:
        density = self.region.density(LEVEL)
        if flow.is_local:
            return [Factors(flow.rate, Prime(density, order))]
        terms = []
        for k in range(order if flow.reaches_x else 0):
            at_x = self._at_zero(flow.law, k) if flow.law else sp.Integer(k == 0)
            terms.append(Factors(flow.sign ** (k + 1) * flow.rate * at_x, Prime(density, order - 1 - k)))
        chance = flow.chance(self.balance.tail)
        chance = differentiate(chance, LEVEL, order) if order else chance
        if self.written_out and flow.law:
            named = self.balance.tails[flow.law]
            primes = {
                Prime(named(flow.distance), order): substitute(
                    self._tail_derivative(flow.law, order), {LEVEL: flow.distance}
                )
            }
            chance = chance.xreplace(primes)
        if chance == 0:
            return terms
        negative = chance.is_Mul and chance.as_coeff_Mul()[0] < 0
        return [*terms, _negated(flow.with_chance(-chance)) if negative else flow.with_chance(chance)]

    def _combination(self, derivatives: list[Step]) -> Step:
        operator, algebra = self.operator, self.algebra
        multiples = [
            Multiple(step, algebra.write(weight / operator.lead))
            for step, weight in zip(derivatives, self.weights, strict=True)
            if weight
        ]
        terms = Terms(*(Factors(*term) for term in operator.differential_equation()))
        statement = on(equation(terms, 0), self.region)
        return self.working.follows(
            "differential equation",
            self._why_it_cancels(derivatives),
            statement,
            multiples=multiples,
            uses=self.tails,
            detail=Detail.BRIEF,
        )

    def _what_it_kills(self) -> Prose:
        operator = self.operator

        def in_d(polynomial: Ratio) -> sp.Expr:
            return operator.by_falling_powers(polynomial).xreplace({operator.variable: self.symbol})

        killer = Factors(*(in_d(factor) ** times for factor, times in operator.killer_factors))
        multiplied = 2 < len(self.weights) <= MOST_DERIVATIVES_SHOWN + 1 and operator.killer_factors != [
            (operator.killer, 1)
        ]
        shown = equation(killer, in_d(operator.killer)) if multiplied else killer
        killed = list(dict.fromkeys(self.balance.tail(flow.law, flow.distance) for flow in self.flows if flow.law))
        constant = any((flow.law is None and not flow.is_local) or flow.ceiling is not None for flow in self.flows)
        targets = listed([*killed[:4], *["the other tails"] * (len(killed) > 4), *["constants"] * constant])
        return say(
            "With {} for the derivative in {}, the operator {} sends {} to zero.", self.symbol, LEVEL, shown, targets
        )

    def _why_it_cancels(self, derivatives: list[Step]) -> Prose:
        if len(self.weights) == 1:
            return say("Nothing balances the drift here, so")
        pairs = [(step, self.algebra.write(w)) for step, w in zip(derivatives, self.weights, strict=True) if w][::-1]
        if len(pairs) == 1:
            return say("No integral is left in {}, which is", pairs[0][0])
        if len(self.weights) > MOST_DERIVATIVES_SHOWN + 1 or any(weight.is_Add for _, weight in pairs):
            recipe = say(
                "combine {} and its first {} derivatives as this operator says", derivatives[0], len(self.weights) - 1
            )
        else:
            recipe = say(
                "add {}", listed([say("{}", step) if w == 1 else say("{} times {}", w, step) for step, w in pairs])
            )
        cancelled = (
            "the integrals cancel, and so does every term"
            if any(f.ends for f in self.flows)
            else "every term cancels that is"
        )
        return say("{} So {}: {} without {}, leaving", self._what_it_kills(), recipe, cancelled, self._f)

    @property
    def _f(self) -> sp.Symbol:
        return sp.Symbol(self.region.density.name)


def _negated(product: sp.Expr) -> sp.Expr:
    return Factors(-product.args[0], *product.args[1:]) if isinstance(product, Factors) else -product
