"""The warrant for worked values: the printed formulas, written out and evaluated, give them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.nodes import Computed
from lcderive.algebra.recovery import Slope
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import EXACT, LIMIT_AT_END, concluded, weakest
from lcderive.kernel.premises import Premises, as_claims, premises_of, range_of
from lcderive.kernel.reading import MOST_TERMS_READ, Reading
from lcderive.kernel.sampling import POINTS, agreement, holds_at
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant

# An inversion knows nothing of the function's kinks, so it refutes only by more than this.
INVERSION_DOUBT = 1e-3
MOST_OPERATIONS_IN_ALGEBRA = 400


@dataclass(frozen=True)
class Evaluates(Warrant):
    """The statements hold at `values`, with names read by the latest equations for them in the steps used.

    `implicit` gives the values of what the document fixes by an equation that it does not solve, such as a root, or
    of what was found by another route. The statements of the steps `put_back` must hold too, and define nothing.
    All are taken `at` these values of their variables, if any are given, and integrals are then cut at the `kinks`.
    With `integrates_first`, algebra works out the integrals of an equation, which is quicker where they are long.
    """

    values: Mapping[sp.Symbol, sp.Expr]
    implicit: Mapping[sp.Basic, sp.Expr] = field(default_factory=dict)
    put_back: tuple[Step, ...] = ()
    at: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    kinks: tuple[sp.Expr, ...] = ()
    integrates_first: bool = False

    def judge(self, step: Step, domain: Domain) -> Finding:
        by_range: dict[Domain, list[sp.Basic]] = defaultdict(list)
        for statement in (statement for source in (step, *self.put_back) for statement in source.statements):
            if self.integrates_first and isinstance(statement, sp.Eq):
                algebra = Premises(premises_of(step, domain), domain)
                by_range[domain].append(equation(*(algebra.write(algebra.read(side)) for side in statement.args)))
            elif not self.at:
                by_range[domain.given(*range_of(statement))].append(statement)
            elif all(condition_at(test, {**self.values, **self.at}) == sp.true for test in range_of(statement)):
                by_range[domain] += [self._cut(substitute(claim, self.at)) for claim in as_claims(statement)]
            else:
                raise Undecided("a statement is put back outside its range")
        readings = (
            (Reading(step, local, self.values, self.implicit, self.put_back), part) for local, part in by_range.items()
        )
        return weakest(self._on_range(*pair) for pair in readings)

    def _cut(self, claim: sp.Basic) -> sp.Basic:
        parts = {}
        for integral in claim.atoms(sp.Integral):
            ((y, low, high),) = integral.limits
            low, high = low.xreplace(self.values), high.xreplace(self.values)
            ends = [low, *sorted({kink for kink in self.kinks if low < kink < high}), high]
            parts[integral] = sp.Add(*(sp.Integral(integral.function, (y, *pair)) for pair in pairwise(ends)))
        return substitute(claim, parts)

    def _on_range(self, reading: Reading, statements: list[sp.Basic]) -> Finding:
        findings = []
        for claim in (claim for statement in statements for claim in as_claims(statement)):
            finding = self._judge(claim, reading)
            if finding.verdict == Verdict.REFUTED and reading.has_inverted:
                doubted = self._judge(claim, reading, INVERSION_DOUBT)
                finding = (
                    doubted
                    if doubted.verdict == Verdict.REFUTED
                    else Finding(Verdict.UNKNOWN, "an inversion is unsure")
                )
            findings.append(finding)
        obligations = reading.algebra.obligations
        return weakest(findings).providing([*obligations.taken, *[LIMIT_AT_END] * obligations.took_a_limit])

    def _judge(self, printed: sp.Basic, reading: Reading, doubt: float = 0.0) -> Finding:
        claim, domain = reading.written_out(printed, doubt), reading.domain
        if self.kinks:
            closed = (part for part in claim.atoms(sp.Integral) if not part.free_symbols)
            claim = substitute(claim, {part: _between_kinks(part) for part in closed})
        if isinstance(printed, Approx) and printed.args[1].free_symbols <= domain.variables:
            claim = Approx(claim.args[0], printed.args[1])
        if loose := claim.free_symbols - domain.parameters - domain.variables:
            return Finding(Verdict.UNKNOWN, f"no step that it uses gives {', '.join(sorted(map(str, loose)))}")
        if isinstance(claim, sp.Eq) and claim.lhs == claim.rhs:
            return EXACT
        if (
            isinstance(claim, sp.Eq)
            and claim.free_symbols & domain.parameters
            and (exact := _by_algebra(claim, domain))
        ):
            return exact
        points = islice(domain.points(claim.free_symbols, self.values), POINTS) if claim.free_symbols else [{}]
        return agreement([claim.lhs, -claim.rhs], points) if isinstance(claim, sp.Eq) else holds_at(claim, points)


def _between_kinks(integral: sp.Integral) -> sp.Expr:
    """With the cases and the lengths of sums that it has inside its range, as at an end they may be others."""
    ((y, low, high),) = integral.limits
    if low.is_infinite and high.is_infinite:
        return integral
    inside = {y: high - 1 if low.is_infinite else low + 1 if high.is_infinite else (low + high) / 2}

    def settled(part: sp.Basic) -> sp.Basic:
        if isinstance(part, sp.Sum):
            *inner, (index, first, last) = part.limits
            body = sp.Sum(part.function, *inner) if inner else part.function
            if first.is_Integer and (last := last.xreplace(inside)).is_Integer and last - first < MOST_TERMS_READ:
                return sp.Add(*(settled(substitute(body, {index: sp.Integer(k)})) for k in range(first, last + 1)))
        elif isinstance(part, sp.Piecewise):
            value, holds = next(
                (value, holds) for value, when in part.args if (holds := when.xreplace(inside)) != sp.false
            )
            return settled(value) if holds == sp.true else part
        elif part.is_Add or part.is_Mul:
            return part.func(*map(settled, part.args))
        return part

    return sp.S.Zero if (function := settled(integral.function)) == 0 else sp.Integral(function, (y, low, high))


def _by_algebra(claim: sp.Eq, domain: Domain) -> Finding | None:
    if claim.has(Slope, Computed, sp.nan, sp.zoo) or sp.count_ops(claim) > MOST_OPERATIONS_IN_ALGEBRA:
        return None
    algebra = Premises([], domain)
    try:
        return concluded(EXACT, algebra, claim) if algebra.is_zero(claim.lhs - claim.rhs) else None
    except Undecided:
        return None
