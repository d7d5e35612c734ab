"""Warrants for equations of high order, where writing every derivative or integral out would take too long."""

from dataclasses import dataclass
from math import factorial

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import Prime
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.obligations import Bound
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import EXACT, PASSES, concluded, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims, as_premises, premises_of, range_of
from lcderive.kernel.sampling import sample_residual
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Warrant
from lcderive.kernel.warrants.uniqueness import Uniqueness


@dataclass(frozen=True)
class Applies(Warrant):
    """The step states p(r). The product of `factors`, with d/dx for r, turns `source` into p(d/dx) `function` = 0."""

    source: Step
    factors: tuple[sp.Expr, ...]
    function: sp.Expr

    def judge(self, step: Step, domain: Domain) -> Finding:
        (stated,), (source,) = as_premises(step.statements[0]), as_premises(self.source.statements[0])
        algebra = Premises(premises_of(step, domain, [self.source]), domain.given(*range_of(self.source.statements[0])))
        (x,), r = self.function.args, algebra.index(stated.lhs.args[0])
        value, derivative = algebra.read(source.lhs - source.rhs), _Derivative(algebra, x)
        for factor in self.factors:
            *lower, lead = algebra.ratio(factor).coefficients(r)
            total = value * lead
            for coefficient in reversed(lower):
                total = derivative(total) + value * coefficient
            value = total
        for order, coefficient in enumerate(algebra.ratio(stated.rhs).coefficients(r)):
            value = value - algebra.read(Prime(self.function, order)) * coefficient
        residual = algebra.relations.cleared(value)
        return concluded(sample_residual(residual, algebra) if residual else EXACT, algebra)


class _Derivative:
    """By the chain rule over the generators that depend on x."""

    def __init__(self, algebra: Algebra, x: sp.Symbol) -> None:
        self.algebra, self.x, self.index = algebra, x, algebra.index(x)
        self._slopes: dict[int, ExpSum] = {}

    def __call__(self, value: ExpSum) -> ExpSum:
        ring, parts = self.algebra.ring, [value.derivative(self.index)]
        for index in value.generators():
            if self.index in ring.depends_on[index]:
                if index not in self._slopes:
                    self._slopes[index] = self.algebra.read(differentiate(ring.meaning(index), self.x))
                parts.append(value.derivative(index) * self._slopes[index])
        return ExpSum.total(ring, parts)


@dataclass(frozen=True)
class ByTransform(Warrant):
    """As `Solves`, for equations in x whose integrals are convolutions from `origin`. Others are checked as they are.

    Sums of terms uʲ·exp(au) are equal exactly when their Laplace transforms are, and a convolution becomes a product.
    """

    equations: tuple[Step, ...]
    x: sp.Symbol
    origin: sp.Expr

    def judge(self, step: Step, domain: Domain) -> Finding:
        claims = [statement for source in self.equations for statement in source.statements]
        own = [statement for statement in step.statements if statement not in claims]
        ranges = (test for statement in claims if self.x in statement.free_symbols for test in range_of(statement))
        algebra = Premises([*own, *premises_of(step, domain, self.equations)], domain.given(*ranges))
        findings = []
        for claim in (claim for statement in claims for claim in as_claims(statement)):
            if self.x in claim.free_symbols:
                claim = equation(
                    *(sp.Add(*(self._term(t, algebra) for t in sp.Add.make_args(side))) for side in claim.args)
                )
            findings.append(judge_relation(claim, algebra))
        finding = weakest(findings)
        if not own or finding.verdict not in PASSES:
            return finding
        return finding.providing(Uniqueness(own, claims, premises_of(step, domain, self.equations), domain).provisos())

    def _term(self, term: sp.Expr, algebra: Algebra) -> sp.Expr:
        constant, varying = term.as_independent(self.x, as_Add=False)
        unfold = algebra.definitions.unfold
        if not isinstance(varying, sp.Integral):
            return constant * _transform(substitute(unfold(varying), {self.x: self.origin + _U}), algebra)
        ((y, *ends),) = varying.limits
        with algebra.obligations.inside(Bound(y, ends[0], ends[1], whole=False)):
            function, kernel = map(unfold, varying.function.as_independent(self.x, as_Add=False))
        kernel = substitute(kernel, {self.x: y + _U})
        if y in kernel.free_symbols or set(ends) != {self.origin, self.x}:
            raise Undecided("an integral is not a convolution")
        product = _transform(kernel, algebra) * _transform(substitute(function, {y: self.origin + _U}), algebra)
        return constant * product * (1 if ends[1] == self.x else -1)


_U, _S = sp.Dummy("u", real=True), sp.Dummy("s", real=True)


def _transform(function: sp.Expr, algebra: Algebra) -> sp.Expr:
    """A name for the formal Laplace transform in _U."""
    ring, u, parts = algebra.ring, algebra.index(_U), []
    for exponent, coefficient in algebra.read_open(function):
        rate, inner = exponent.derivative(u), coefficient.generators() | exponent.generators()
        if rate.involves(u) or not coefficient.is_polynomial_in(u) or any(u in ring.depends_on[i] for i in inner):
            raise Undecided("a function is not a sum of exponentials")
        gap, total = algebra.ratio(_S) - rate, ring.zero
        for power, part in enumerate(powers := coefficient.coefficients(u)):
            total = total * gap + part * factorial(power)
        parts.append((exponent.at(u, 0), total / gap ** len(powers)))
    return algebra.name_for(algebra.root_sums.close(ExpSum(ring, parts)))
