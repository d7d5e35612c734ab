"""A tail, a density or probabilities that the document gives as a sum of exponentials: the slowest term rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import decided_sign
from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Follows, Given
from lcderive.kernel.premises import Premises, premises_of
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import less, unequal
from lcderive.kernel.step import Step, Warrant
from lcderive.kernel.theorems.tails import constant_of_term, rate_of_root, rate_of_term
from lcderive.rules.tails.far import Argued, Far, Printed, is_near
from lcderive.rules.tails.forms import no_constant
from lcderive.rules.tails.roots import at_root
from lcderive.rules.writing import decimals, is_number

SLOWEST = "the slowest term"
_NOUNS = {"sf": "the tail", "pdf": "the density", "pmf": "the probabilities"}
_SUMS = {
    "sf": "The constant is the weight of that term:",
    "pdf": "The tail is the integral of the density from {} on, which divides the weight of that term by {}. So",
    "pmf": "Adding that term over the values above {} is summing a geometric series, with the ratio {}. So",
}


@dataclass(frozen=True)
class Term:
    """factor·exp(root·x), or factor·rootⁿ, summed over the roots of a polynomial if it is `over` one."""

    root: sp.Expr
    factor: sp.Expr
    over: SumOverRoots | None = None


def by_terms(far: Far) -> Argued | None:
    for printed in far.printed("pmf" if far.discrete else "pdf", "sf"):
        terms = _terms(printed.formula, far.x, far.discrete)
        if terms and (argued := _Sum(far, printed, terms).argued()):
            return argued
    return None


def _products(formula: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Only brackets that hold exponentials are opened."""
    for term in sp.Add.make_args(formula):
        choices = []
        for factor in sp.Mul.make_args(term):
            grows = any(part.exp.has(x) for part in factor.atoms(sp.exp, sp.Pow))
            choices.append(list(_products(factor, x)) if factor.is_Add and grows else [factor])
        yield from (sp.Mul(*choice) for choice in product(*choices))


def _terms(formula: sp.Expr, x: sp.Symbol, discrete: bool) -> list[Term] | None:
    found: dict[tuple, sp.Expr] = {}
    for term in _products(formula, x):
        outside, over = term.as_independent(x, as_Add=False)
        over = over if isinstance(over, SumOverRoots) else None
        root, rest = sp.S(int(discrete)), sp.S.One
        for factor in sp.Mul.make_args(outside * over.term if over else term):
            base, power = factor.as_base_exp()
            if power.has(x) and not (base.has(x) or (slope := power.diff(x)).has(x)):
                root = root * base**slope if discrete else root + slope * sp.log(base)
                factor = base ** power.xreplace({x: 0})
            rest *= factor
        waves = {wave: sp.Dummy() for wave in rest.atoms(sp.sin, sp.cos)}
        if not rest.xreplace(waves).is_polynomial(x):
            return None
        key = (sp.expand(root) if root.is_Mul and root.has(sp.Add) and not root.free_symbols else root, over)
        found[key] = found.get(key, sp.S.Zero) + rest
    return [Term(root, factor, over) for (root, over), factor in found.items()]


class _Sum:
    def __init__(self, far: Far, printed: Printed, terms: list[Term]) -> None:
        self.far, self.working, self.printed, self.terms = far, far.working, printed, terms
        self.noun = _NOUNS[printed.method]

    def argued(self) -> Argued | None:
        far, rate = self.far, self.far.there(self.far.known.rate)
        if rate is None:
            return None
        size = sp.exp(-rate) if far.discrete else -rate
        for term in self.terms:
            if term.over:
                if argued := None if far.discrete else self._over_roots(term, rate):
                    return argued
            elif is_near(far.read(term.root, self.printed.steps), size) and not term.factor.has(sp.sin, sp.cos):
                return self._among_terms(term, size)
        return None

    def _shape(self, term: Term) -> sp.Expr:
        x = self.far.x
        return sp.Pow(term.root, x, evaluate=False) if self.far.discrete else sp.exp(term.root * x)

    def _among_terms(self, first: Term, size: sp.Expr) -> Argued | None:
        far, working, printed = self.far, self.working, self.printed
        others = [term for term in self.terms if term is not first]
        roots = [far.read(term.root, printed.steps) for term in others]
        if any(term.over for term in others) or not all(root is not None and is_number(root) for root in roots):
            return None
        sizes = [abs(root) if far.discrete else root for root in roots if root is not None]
        if any(is_near(each, size) or decided_sign(each - size) > 0 for each in sizes):
            if far.has_values and working.domain.parameters:
                raise NeedsValues("At these values two terms of the tail meet, or a slower one vanishes.")
            return None
        weight, power = (whole := sp.Poly(first.factor, far.x)).LC(), whole.degree()
        weight = first.factor if power == 0 else sp.factor(weight)
        if not self._is_constant(weight, first.root, power):
            return None
        if not far.has_values and far.known.rate.has(sp.Min):
            return self._by_cases()
        if not others:
            lead, shown = say("Far up, {} gives {} as a single term. So", printed.source, self.noun), None
            lead, conditions = far.sought() + lead, list[sp.Basic]()
        else:
            shown, conditions = self._slowest(first, others)
            if shown is None:
                return None
            lead = say("Far out the other terms are negligible beside it, and so")
        with working.supposing(*conditions):
            uses = [shown, *printed.steps]
            rate = far.result(rate_of_term(far.rate, [first.root], far.discrete), "tail_rate", lead, uses)
            if power:
                reason = say("That term has the factor {}. ", far.x**power)
                return Argued(rate, no_constant(far, reason, [rate], sp.Integer(power)))
            return Argued(rate, self._constant(weight, first.root, [rate, *uses]))

    def _is_constant(self, weight: sp.Expr, root: sp.Expr, power: int) -> bool:
        """Whether the term agrees with what the solver found."""
        far, rate = self.far, self.far.there(self.far.known.rate)
        if far.known.power is not None and far.there(far.known.power) != power or far.known.instead:
            return False
        (stated,) = constant_of_term(far.constant, weight, far.rate, root, self.printed.method).statements or ()
        value = far.read(stated.rhs, self.printed.steps, rate)
        return power > 0 or is_near(value, far.there(far.known.constant))

    def _slowest(self, first: Term, others: list[Term]) -> tuple[Step | None, list[sp.Basic]]:
        """The step that compares the terms, and what only the given values show of that."""
        far, working, printed = self.far, self.working, self.printed
        sizes = (sp.Abs(term.root) if far.discrete and not term.root.is_positive else term.root for term in others)
        claims = [less(each, first.root) for each in dict.fromkeys(sizes)]
        asking = Step("0", "", "", Prose(()), (), printed.steps, Given())
        algebra = Premises(premises_of(asking, working.domain), working.domain)
        unshown = [claim for claim in claims if not algebra.holds(claim)]
        is_general = not (far.has_values and (far.general is far.known or far.general.rate.has(sp.Min)))
        attempts: list[tuple[Warrant, list[sp.Basic]]] = [(working.evaluators[0]({}, {}), [])] * is_general
        if far.has_values:
            at_values = working.evaluators[0](working.values, working.implicit)
            attempts.append((at_values, unshown if working.domain.parameters else []))
        for warrant, conditions in attempts if unshown else [(Follows(), [])]:
            text = far.sought() + say(
                "Among the terms of {} in {}, that in {} falls most slowly{}:",
                self.noun, printed.source, self._shape(first), " at the given values" * bool(conditions),
            )  # fmt: skip
            if step := working.attempt(warrant, SLOWEST, text, *claims, uses=printed.steps):
                return step, conditions
        return None, []

    def _by_cases(self) -> Argued | None:
        """With no values, each term may be the slowest."""
        far, printed = self.far, self.printed
        if any(term.factor.has(far.x) for term in self.terms):
            return None
        text = far.sought() + say(
            "Which term of {} in {} falls most slowly depends on the parameters:", self.noun, printed.source
        )
        roots = [term.root for term in self.terms]
        rate = far.result(rate_of_term(far.rate, roots, far.discrete), "tail_rate", text, printed.steps)
        cases = [
            (term, sp.And(*(less(root, term.root) for root in roots[k + 1 :]))) for k, term in enumerate(self.terms)
        ]
        weight = sp.Piecewise(*((term.factor, when) for term, when in cases))
        apart = [unequal(root, other) for k, root in enumerate(roots) for other in roots[:k]]
        with self.working.supposing(*apart):
            lead = say("Suppose that {}. ", listed(apart))
            return Argued(rate, self._constant(weight, sp.exp(-far.rate), [rate, *printed.steps], lead))

    def _constant(self, weight: sp.Expr, root: sp.Expr, uses: list, lead: Prose | str = "") -> Step:
        far, method = self.far, self.printed.method
        text = lead + say(_SUMS[method], far.x, root if far.discrete else far.rate)
        return far.result(constant_of_term(far.constant, weight, far.rate, root, method), "tail_constant", text, uses)

    def _over_roots(self, term: Term, rate: sp.Expr) -> Argued | None:
        far, printed, over = self.far, self.printed, term.over
        assert over is not None
        polynomial = far.read(over.polynomial, printed.steps)
        weight, there = substitute(term.factor, {over.variable: -far.rate}), {over.variable: -far.rate}
        if term.root != over.variable or weight.has(far.x) or polynomial is None or self.terms[1:]:
            return None
        if polynomial.free_symbols != {over.variable} or not self._is_constant(weight, -far.rate, 0):
            return None
        roots = (Root(polynomial, over.variable, k + 1) for k in range(sp.degree(polynomial, over.variable)))
        faster = (root for root in roots if not is_near(root, -rate) and decided_sign(root + rate) < 0)
        text = far.sought() + say(
            "The slowest term of {} in {} has the root with the greatest real part{}. That root is real, or {} would "
            "change its sign far up. Call it {}.",
            self.noun, printed.source, " below 0" * bool(over.side), self.noun, -far.rate,
        )  # fmt: skip
        if far.has_values and (second := next(faster, None)) is not None:
            text += say(" At the given values the next has the real part {}.", decimals(sp.re(second, evaluate=False)))
        text += say(" So {} is the least positive solution of", far.rate)
        found = at_root(far, rate_of_root(substitute(over.polynomial, there)), text, printed.steps)
        return Argued(found, self._constant(weight, -far.rate, [found, *printed.steps]))
