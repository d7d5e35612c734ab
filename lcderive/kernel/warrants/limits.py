"""The warrant for the value of a function at an infinite argument, as in F(∞, t) = 1."""

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.domain import Domain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.kernel.checker import judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims, premises_of
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Warrant


@dataclass(frozen=True)
class Tends(Warrant):
    """As `Follows`, where a left side with one infinite argument stands for its limit."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises(premises_of(step, domain), domain)
        claims = (claim for statement in step.statements for claim in as_claims(statement))
        return weakest(judge_relation(_at_limit(claim, algebra), algebra) for claim in claims)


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
