"""The warrant for what a printed formula does as a parameter varies: its derivative, its zeros and its sign."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain
from lcderive.algebra.monotone import sign_on
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import Rigour, inside
from lcderive.algebra.smooth_parts import parts_of_one_sign
from lcderive.algebra.stretch import Stretch
from lcderive.kernel.checker import EXACT, weakest
from lcderive.kernel.premises import as_claims, range_of
from lcderive.kernel.reading import Reading
from lcderive.kernel.sampling import POINTS, agreement, holds_at
from lcderive.kernel.statements import Unknown
from lcderive.kernel.step import Finding, Step, Verdict
from lcderive.kernel.warrants.evaluation import MOST_OPERATIONS_IN_ALGEBRA, Evaluates

HAIR = sp.Rational(1, 10**20)
MOST_TERMS = 8


@dataclass(frozen=True)
class Varies(Evaluates):
    """As `Evaluates`, with each name written out before a derivative is taken, and `then` put in last.

    An inequality on a range of one parameter must hold on all of it. The equations that the step `solves` must hold
    too, though it does not state them, as they would define their left sides anew.
    """

    then: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    solves: tuple[sp.Basic, ...] = ()

    def judge(self, step: Step, domain: Domain) -> Finding:
        reading, findings = Reading(step, domain, self.values, self.implicit), []
        for statement in (*step.statements, *self.solves):
            for claim in as_claims(statement):
                claim = written_out(claim, reading)
                claim = substitute(claim, {name: reading.written_out(at) for name, at in self.then.items()})
                if tests := [reading.written_out(test) for test in range_of(statement)]:
                    findings.append(_throughout(claim, tests))
                else:
                    findings.append(self._judge(claim, reading))
        return weakest(findings)


@dataclass(frozen=True)
class Slopes(Varies):
    """The same as a variable of the document varies, where the parameters need have no values."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        findings = []
        for statement in (*step.statements, *self.solves):
            reading = Reading(step, domain.given(*range_of(statement)), self.values, self.implicit)
            tests = [reading.written_out(test) for test in range_of(statement)]
            reading = Reading(step, reading.domain.given(*tests), self.values, self.implicit)
            for claim in as_claims(statement):
                claim = substitute(written_out(claim, reading, domain.variables), self.then)
                findings.append(self._on(claim, tests, reading))
        return weakest(findings)

    def _on(self, claim: sp.Basic, tests: list[sp.Basic], reading: Reading) -> Finding:
        symbols = sp.Tuple(claim, *tests).free_symbols
        x = next((symbol for symbol in symbols if symbol in reading.domain.variables), None)
        if x is None or not claim.is_Relational:
            return self._judge(claim, reading)
        if symbols == {x} and not x.is_integer and isinstance(claim, sp.Lt | sp.Gt):
            return _throughout(claim, tests)
        domain = reading.domain.given(*tests)
        if sp.count_ops(claim) < MOST_OPERATIONS_IN_ALGEBRA:
            stretch = Stretch(x, *_ends(x, tests), domain)
            if stretch.algebra.holds(claim):
                return EXACT
            sign = None if x.is_integer else stretch.sign(stretch.algebra.tidy(claim.lhs - claim.rhs))
            if sign and claim.func(sign, 0):
                return EXACT
        points = list(islice(domain.points(symbols, self.values), POINTS))
        if x.is_integer:  # a short range is seldom drawn, and its first values are the likeliest to differ
            points += [
                at for k in range(POINTS) for at in islice(domain.points(symbols, {**self.values, x: sp.S(k)}), 1)
            ]
        return agreement([claim.lhs, -claim.rhs], points) if isinstance(claim, sp.Eq) else holds_at(claim, points)


def written_out(claim: sp.Basic, reading: Reading, variables: frozenset[sp.Symbol] = frozenset()) -> sp.Basic:
    """Every name but the `variables` must go, or it might hide the parameter that moves."""
    slopes = {}
    for derivative in claim.atoms(sp.Derivative):
        slope = with_short_sums_added(reading.written_out(derivative.expr))
        slope = settled(slope, Algebra(reading.domain)) if variables else slope
        if not is_plain_formula(slope, replace(reading.domain, parameters=reading.domain.parameters | variables)):
            raise Undecided(f"{derivative.expr} is not written out in the parameters")
        for parameter, times in derivative.variable_count:
            slope = differentiate(slope, parameter, int(times))
        slopes[derivative] = slope
    return reading.written_out(claim.xreplace(slopes))


def with_short_sums_added(formula: sp.Expr) -> sp.Expr:
    """As a sum over the servers is, once their number is put in."""

    def is_short(part: sp.Basic) -> bool:
        counts = [high - low for _, low, high in part.limits] if isinstance(part, sp.Sum) else [sp.oo]
        return all(count.is_Integer and 0 <= count < MOST_TERMS for count in counts)

    return formula.replace(is_short, lambda part: part.doit(deep=False))


def is_plain_formula(formula: sp.Basic, domain: Domain) -> bool:
    return formula.free_symbols <= domain.parameters and not formula.has(
        sp.core.function.AppliedUndef, Unknown, sp.Indexed, sp.MatrixExpr
    )


def _ends(x: sp.Symbol, tests: list[sp.Basic]) -> tuple[sp.Expr, sp.Expr]:
    strict = [test for test in tests if isinstance(test, sp.Lt | sp.Gt)]
    low = next((test.lts for test in strict if test.gts == x), -sp.oo)
    return low, next((test.gts for test in strict if test.lts == x), sp.oo)


def _throughout(claim: sp.Basic, tests: list[sp.Basic]) -> Finding:
    symbols = sp.Tuple(claim, *tests).free_symbols
    if len(symbols) != 1 or not all(isinstance(each, sp.Lt | sp.Gt) for each in tests) or not claim.is_Relational:
        raise Undecided("it is not a comparison on an open range of one parameter")
    (x,), gap = symbols, claim.lhs - claim.rhs
    low, high = _ends(x, tests)
    is_blurred = [end.has(Computed) for end in (low, high)]
    # The sign at a zero that has no formula cannot be told, so such an end is kept at a hair's distance.
    low, high = (
        inside(low, high, share) if is_blurred[k] else (low, high)[k] for k, share in enumerate((HAIR, 1 - HAIR))
    )
    parts = list(parts_of_one_sign([gap], x, low, high))
    for part in parts:
        if claim.func(sign_on(part, part.formulas[0], x), 0) == sp.false:
            return Finding(Verdict.REFUTED, f"it fails at {x} = {inside(part.low, part.high)}")
    if (rigour := max(part.rigour for part in parts)) == Rigour.SAMPLES:
        raise Undecided("its sign was not shown to stay the same")
    is_exact = rigour == Rigour.ALGEBRA and not any(is_blurred)
    return EXACT if is_exact else Finding(Verdict.NUMERIC, "balls cover the whole range")
