"""The warrant for a limit: of a function at an infinite argument, as in F(∞, t) = 1, or in a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.kernel.checker import EXACT, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims, premises_of
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import Unknown, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant


@dataclass(frozen=True)
class Tends(Warrant):
    """As `Follows`, where a left side is a limit, or has one infinite argument and stands for its limit."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises(premises_of(step, domain), domain)
        claims = (claim for statement in step.statements for claim in as_claims(statement))
        return weakest(_judged(claim, algebra) for claim in claims)


def limit_by(limit: sp.Limit, steps: Sequence[Step], domain: Domain) -> sp.Expr | None:
    """Its value by the statements of these steps, if it is found."""
    asking = Step("0", "", "", Prose(()), (), tuple(steps), Tends())
    try:
        algebra = Premises(premises_of(asking, domain), domain)
        value = _in_parameter(limit, algebra)
        return value if value.is_infinite else Algebra(domain).tidy(value)
    except (Undecided, ZeroDivisionError):
        return None


def _judged(claim: sp.Basic, algebra: Premises) -> Finding:
    if not (isinstance(claim, sp.Eq) and isinstance(claim.lhs, sp.Limit)):
        return judge_relation(_at_limit(claim, algebra), algebra)
    value = _in_parameter(claim.lhs, algebra)
    if value.is_infinite or claim.rhs.is_infinite:
        return EXACT if value == claim.rhs else Finding(Verdict.REFUTED, f"the limit is {value}")
    if algebra.written_out(claim.rhs).has(claim.lhs.args[1]):
        raise Undecided("the limit is written in the parameter that moves")
    return judge_relation(equation(value, claim.rhs), algebra)


def _in_parameter(limit: sp.Limit, algebra: Premises) -> sp.Expr:
    """Every name must be written out in the parameters, or it might hide the one that moves."""
    quantity, parameter, end, side = limit.args
    domain, far = algebra.domain, sp.Dummy(positive=True)
    formula, end = algebra.written_out(algebra.tidy(quantity)), end if end.is_infinite else algebra.written_out(end)
    hidden = formula.atoms(AppliedUndef, Unknown, sp.Indexed, Root, SumOverRoots, sp.Piecewise)
    if hidden or end.has(parameter) or not formula.free_symbols <= domain.parameters | domain.variables:
        raise Undecided(f"{quantity} is not written out in the parameters")
    near = sp.sign(end) * far if end.is_infinite else end + (1 if str(side) == "+" else -1) / far
    others = replace(domain, conditions=tuple(test for test in domain.conditions if not test.has(parameter)))
    for test in domain.conditions:
        if test.has(parameter) and not _holds_far_out(substitute(test, {parameter: near}), far, others):
            raise Undecided(f"the assumptions may not hold as {parameter} tends to {end}")
    value = limit_at_end(substitute(formula, {parameter: near}), Stretch(far, sp.S.Zero, sp.oo, others), True)
    if value is None:
        raise Undecided(f"no limit was found for {quantity}")
    return value


def _holds_far_out(test: sp.Basic, far: sp.Symbol, domain: Domain) -> bool:
    if not isinstance(test, sp.Rel) or isinstance(test, sp.Eq):
        return test == sp.true
    stretch, gap = Stretch(far, sp.S.Zero, sp.oo, domain), test.lhs - test.rhs
    ends = (limit_at_end(gap * far**power, stretch, True) for power in range(3))
    if (end := next((end for end in ends if end != 0), None)) is None:
        return False
    sign = int(sp.sign(end)) if end.is_infinite else stretch.algebra.sign(end)
    return isinstance(test, sp.Ne) or (sign is not None and test.func(sign, 0) == sp.true)


def _at_limit(claim: sp.Basic, algebra: Premises) -> sp.Basic:
    left, right = claim.args
    ends = [each for each in left.args if each.is_infinite] if isinstance(left, AppliedUndef) else []
    if len(ends) != 1 or not isinstance(claim, sp.Eq):
        return claim
    far = sp.Dummy(positive=True)
    formula = algebra.written_out(left.xreplace({ends[0]: sp.sign(ends[0]) * far}))
    limit = limit_at_end(formula, Stretch(far, sp.S.Zero, sp.oo, algebra.domain), True)
    if limit is None or limit.is_infinite:
        raise Undecided(f"no finite limit was found for {left}")
    return equation(limit, right)
