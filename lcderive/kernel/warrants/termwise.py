"""Warrants for steps that integrate or add up an earlier equation, term by term."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.obligations import Bound
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims, as_premises, premises_of, range_of, stated_by
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Finding, Step, Warrant


@dataclass(frozen=True)
class Transforms(Warrant):
    """The statement is the Laplace transform of `source`, in which each integral in x is a convolution from 0."""

    source: Step
    x: sp.Symbol
    s: sp.Symbol

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises(premises_of(step, domain, [self.source]), domain)
        source = _on(Bound(self.x, sp.S.Zero, sp.oo, False), self.source, algebra)
        difference = sp.Add(*map(self._term, sp.Add.make_args(source.lhs - source.rhs)))
        (claim,) = as_claims(step.statements[0])
        return judge_relation(equation(claim.lhs - claim.rhs, difference), algebra)

    def _term(self, term: sp.Expr) -> sp.Expr:
        x, (constant, varying) = self.x, term.as_independent(self.x, as_Add=False)
        if not isinstance(varying, sp.Integral):
            return constant * self._transform(varying)
        ((y, *ends),) = varying.limits
        function, kernel = varying.function.as_independent(x, as_Add=False)
        if ends != [0, x] or y in (kernel := substitute(kernel, {x: x + y})).free_symbols:
            raise Undecided("an integral is not a convolution")
        return constant * self._transform(kernel) * self._transform(substitute(function, {y: x}))

    def _transform(self, function: sp.Expr) -> sp.Expr:
        return sp.Integral(sp.exp(-self.s * self.x) * function, (self.x, 0, sp.oo))


@dataclass(frozen=True)
class Telescopes(Warrant):
    """The left side of `source` is g(k - 1) - g(k). The statement is `factor` times its sum from `low` to `high`."""

    source: Step
    g: sp.Lambda
    low: sp.Expr
    high: sp.Expr
    factor: sp.Expr | int = 1

    def judge(self, step: Step, domain: Domain) -> Finding:
        (k,), g, (statement,) = self.g.variables, self.g, step.statements
        algebra = Premises(premises_of(step, domain, [self.source]), domain.given(*range_of(statement)))
        index = sp.Dummy(k.name, integer=True)
        source = _on(Bound(k, self.low, self.high, True), self.source, algebra)
        constant, term = substitute(source.rhs, {k: index}).as_independent(index, as_Add=False)
        difference = g(self.low - 1) - g(self.high) - constant * sp.Sum(term, (index, self.low, self.high))
        (claim,) = as_claims(statement)
        collapses = judge_relation(equation(source.lhs, g(k - 1) - g(k)), Premises([], domain))
        return weakest([collapses, judge_relation(equation(claim.lhs - claim.rhs, self.factor * difference), algebra)])


@dataclass(frozen=True)
class MeanOfMixture(Warrant):
    """`source` gives a distribution function as a mixture. The statement gives its `mean` as the same mixture.

    Each distribution function in it is that of a sum of terms, which all have the mean `term`.
    """

    source: Step
    mean: sp.Expr
    term: sp.Expr

    def judge(self, step: Step, domain: Domain) -> Finding:
        (claim,), mixture = as_claims(step.statements[0]), self.source.statements[0].rhs
        (part,) = mixture.atoms(Probability)
        ((_, low, high),) = part.args[0].lhs.limits
        averaged = mixture.xreplace({part: (high - low + 1) * self.term})
        algebra = Premises(premises_of(step, domain, [self.source]), domain)
        return weakest(judge_relation(equation(side, averaged), algebra) for side in (self.mean, *claim.args))


def _on(span: Bound, source: Step, algebra: Premises) -> sp.Eq:
    """The step's equation, which must hold all over the span."""
    statement = stated_by(source, algebra.domain)[0]
    (relation,) = as_premises(statement)
    with algebra.obligations.inside(span):
        if not (isinstance(relation, sp.Eq) and algebra.obligations.reached(*range_of(statement))):
            raise Undecided(f"step {source.id} states no equation on the whole range")
    return relation
