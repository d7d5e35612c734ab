"""From a region's crossing equation to its differential equation, one differentiation at a time."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Prime, SumOverRoots, Terms
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.real_form import real_part
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.measures import apart
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.flows import Flow, crossing_equation
from lcderive.crossing.problem import Balance, on
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.operators import Applies
from lcderive.model.laws import Law
from lcderive.rules.lengths import LONGEST_STEP, fits, length
from lcderive.rules.radicals import signed_term
from lcderive.rules.working import Working

MOST_DERIVATIVES_SHOWN, MOST_DERIVATIVES_TAKEN = 4, 6
MOST_TERMS_WRITTEN_OUT = 3
LONGEST_WORKING = 1500


@dataclass(frozen=True)
class Reduction:
    """`derivatives[j]` is the crossing equation differentiated j times.

    At a high order no derivative is written out, and there is no `ode`: a `polynomial` states p(r) at once.
    """

    derivatives: list[Step]
    ode: Step | None
    polynomial: Step | None
    tails: list[Step]


def derivative_symbol(working: Working) -> sp.Symbol:
    return working.once("d/dx", lambda: working.names.symbol("D", "partial", commutative=True))


def in_derivatives(working: Working, operator: Operator, polynomial: Ratio, factored: bool = True) -> sp.Expr:
    factors = irreducible_factors(polynomial, operator.index) if factored else [(polynomial, 1)]
    letter = {operator.variable: derivative_symbol(working)}
    return Factors(*(operator.by_falling_powers(factor).xreplace(letter) ** times for factor, times in factors))


def operator_in_words(
    working: Working, operator: Operator, polynomial: Ratio, multiplied: bool = False, is_shown: bool = True
) -> Prose:
    """The opening of a sentence. It defines the letter for d/dx, unless a step that `is_shown` has done so."""
    shown, expanded = (in_derivatives(working, operator, polynomial, factored) for factored in (True, False))
    named = equation(shown, expanded) if multiplied and shown != expanded else shown
    token = object()
    if is_shown and working.once("d/dx is defined", lambda: token) is not token:
        return say("The operator {}", named)
    return say("With {} for the derivative in {}, the operator {}", derivative_symbol(working), LEVEL, named)


class Reducing:
    def __init__(self, working: Working, balance: Balance, operator: Operator, is_shown: bool) -> None:
        """Unless it `is_shown`, the working is left to full detail."""
        self.working, self.balance, self.operator, self.is_shown = working, balance, operator, is_shown
        self.algebra, self.region, self.flows = operator.algebra, operator.region, operator.flows
        self.source = self.balance.equations[self.region]
        self.laws = list(dict.fromkeys(flow.law for flow in self.flows if flow.law))
        self.tails = [self.balance.tail_steps[law] for law in self.laws]
        self.weights = operator.killer.coefficients(operator.index)
        # The region in which the argument is told in full.
        self.first = working.once("the way to an ODE", lambda: self) if self.is_shown and self.weights[1:] else self
        with_tails = [flow for flow in self.flows if flow.law]
        short = all(sp.count_ops(law.tail(LEVEL)) < 16 for law in self.laws)
        self.written_out = len(with_tails) <= MOST_TERMS_WRITTEN_OUT and len(self.weights) <= 4 and short
        self.written_out = self.written_out and self.first is self and self.is_shown and self._derivatives_fit()

    @cached_property
    def _ode(self) -> sp.Basic:
        terms = (signed_term(*term, self.algebra) for term in self.operator.differential_equation())
        return on(equation(Terms(*terms), 0), self.region)

    def _derivatives_fit(self) -> bool:
        lengths = [length(self._differentiated(order)) for order in range(len(self.weights))]
        return max(lengths) <= LONGEST_STEP and sum(lengths[1:]) <= LONGEST_WORKING

    def write(self, function: Callable[[], sp.Expr]) -> Reduction:
        """`function` names the characteristic polynomial."""
        if len(self.weights) > MOST_DERIVATIVES_TAKEN + 1 or (
            self.is_shown and self.operator.order > 2 and not fits(self._ode)
        ):
            return Reduction([self.source], None, self._at_once(function()), self.tails)
        derivatives = [self._tails_put_in() if self.written_out and self.laws else self.source]
        in_full = self.first is self and self.is_shown and len(self.weights) <= MOST_DERIVATIVES_SHOWN + 1
        in_full = in_full and self._derivatives_fit()
        with nullcontext() if in_full else self.working.substeps():
            for order in range(1, len(self.weights)):
                derivatives.append(self._derivative(order, derivatives[-1]))
        return Reduction(derivatives, self._combination(derivatives, in_full), None, self.tails)

    def _at_once(self, function: sp.Expr) -> Step:
        operator, write = self.operator, self.algebra.write
        factors = [write(1 / operator.lead), *(write(f) for f, times in operator.killer_factors for _ in range(times))]
        density = self.region.density(LEVEL)
        left = say(
            "a differential equation of order {}, {}, whose characteristic polynomial is",
            operator.order, equation(Factors(function.func(derivative_symbol(self.working)), density), 0),
        )  # fmt: skip
        if self.first is not self:
            text = say("{} turns {} into {}", self._as_before(), self.source, left)
        else:
            text = say(
                "{} Apply it to {}. {}. The new integrals cancel, and so does every term without {}, which leaves {}",
                self._what_it_kills(False), self.source, self._leibniz(), self._f, left,
            )  # fmt: skip
        return self.working.step(
            Applies(self.source, tuple(factors), density),
            "differential equation",
            text,
            equation(
                function, shortest(operator.by_falling_powers(operator.polynomial), operator.compact_polynomial())
            ),
            uses=[self.source, *self.tails],
            detail=Detail.BRIEF,
        )

    def _leibniz(self) -> Prose:
        ways, at_x = {flow.upward for flow in self.flows if flow.reaches_x}, equation(self.balance.layout.start, LEVEL)
        if len(ways) == 1:
            limit, sign = ("upper", "") if ways.pop() else ("lower", "minus ")
            rule = say("with {} as its {} limit gives {}its integrand at {}", LEVEL, limit, sign, at_x)
        else:
            rule = say(
                "gives its integrand at {} where {x} is its upper limit, or minus that where {x} is its lower",
                at_x,
                x=LEVEL,
            )
        return say("By Leibniz's rule, an integral {}, and a new integral of the derivative", rule)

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
            text = say("Differentiate {} in {}. {}:", previous, LEVEL, self._leibniz())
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
            return [Factors(flow.rate, Prime(density, order + flow.order))]
        terms = []
        for k in range(order if flow.reaches_x else 0):
            at_x = self._at_zero(flow.law, k) if flow.law else sp.Integer(k == 0)
            terms.append(Factors(flow.sign ** (k + 1) * flow.rate * at_x, Prime(density, order - 1 - k)))
        chance = flow.chance(self.balance.tail)
        chance = differentiate(chance, LEVEL, order) if order else chance
        if self.written_out and flow.law:
            named = self.balance.tails[flow.law]
            distance = apart(LEVEL, flow.place) if flow.upward else apart(flow.place, LEVEL)
            written = self._tail_derivative(flow.law, order).xreplace({LEVEL: distance})
            chance = chance.xreplace({Prime(named(flow.distance), order): written})
        if chance == 0:
            return terms
        # A number joins the rate in front. A fraction of symbols keeps its line.
        number, rest = chance.as_coeff_Mul()
        front = abs(number if isinstance(rest, sp.exp) else number.p) if order and not flow.rate.is_Add else 1
        if front != 1:
            front *= sp.Mul(*(each for each in sp.Mul.make_args(sp.numer(rest)) if _is_constant_power(each, flow)))
        term = replace(flow, rate=front * flow.rate).with_chance(abs(number) * (rest / front))
        return [*terms, _negated(term) if number < 0 else term]

    def _combination(self, derivatives: list[Step], in_full: bool) -> Step:
        operator, algebra = self.operator, self.algebra
        multiples = [
            Multiple(step, algebra.write(weight / operator.lead))
            for step, weight in zip(derivatives, self.weights, strict=True)
            if weight
        ]
        return self.working.follows(
            "differential equation",
            self._why_it_cancels(derivatives, in_full),
            self._ode,
            multiples=multiples,
            uses=self.tails,
            detail=Detail.BRIEF if self.is_shown else Detail.FULL,
        )

    def _what_it_kills(self, multiplied: bool) -> Prose:
        killed = list(dict.fromkeys(self.balance.tail(flow.law, flow.distance) for flow in self.flows if flow.law))
        constant = any((flow.law is None and not flow.is_local) or flow.ceiling is not None for flow in self.flows)
        targets = listed([*killed[:4], *["the other tails"] * (len(killed) > 4), *["constants"] * constant])
        opening = operator_in_words(self.working, self.operator, self.operator.killer, multiplied, self.is_shown)
        return say("{} sends {} to zero.", opening, targets)

    def _as_before(self) -> Prose:
        if self.operator.killer == self.first.operator.killer:
            return say("The same working as before")
        opening = operator_in_words(self.working, self.operator, self.operator.killer)
        return say("{} removes the integrals here. As before, it", opening)

    def _why_it_cancels(self, derivatives: list[Step], in_full: bool) -> Prose:
        if len(self.weights) == 1:
            if self.region.is_noisy:
                return say("There is no integral in {}, so it is already a differential equation:", self.source)
            return say("Nothing balances the drift in {}, so", self.source)
        pairs = [(step, self.algebra.write(w)) for step, w in zip(derivatives, self.weights, strict=True) if w][::-1]
        if len(pairs) == 1:
            return say(
                "No {} is left in {}, which is",
                "integral" if any(flow.ends for flow in self.flows) else "constant term",
                pairs[0][0] if in_full else say("the derivative of {}", self.source),
            )
        if self.first is not self:
            return say("{} turns {} into", self._as_before(), self.source)
        if in_full and len(pairs) == 2:
            (later, _), (earlier, weight) = pairs
            adding = say("adding {} times {} to", weight, earlier) if weight != 1 else say("adding {} to", earlier)
            if weight.could_extract_minus_sign():
                adding = say("subtracting {}{} from", "" if weight == -1 else say("{} times ", -weight), earlier)
            text = "Each term with a tail in it has only changed by a factor. So {} {} removes them all, leaving"
            return say(text, adding, later)
        if not in_full or any(weight.is_Add for _, weight in pairs):
            count = len(self.weights) - 1
            recipe = say(
                "combine {} and its {} as this operator says",
                derivatives[0],
                f"first {count} derivatives" if count > 1 else "derivative",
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
        return say("{} So {}: {} without {}, leaving", self._what_it_kills(in_full), recipe, cancelled, self._f)

    @property
    def _f(self) -> sp.Symbol:
        return sp.Symbol(self.region.density.name)


def _is_constant_power(factor: sp.Expr, flow: Flow) -> bool:
    return bool(factor.as_base_exp()[0].is_Symbol) and not factor.has(LEVEL, flow.place)


def _negated(product: sp.Expr) -> sp.Expr:
    return Factors(-product.args[0], *product.args[1:]) if isinstance(product, Factors) else -product
