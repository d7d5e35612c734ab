"""The warrant that another method reaches the same values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.kernel.checker import PASSES, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims
from lcderive.kernel.step import Finding, Step, Warrant


@dataclass(frozen=True)
class Agrees(Warrant):
    """The statements hold when their names have the `values` that were found by another `route`."""

    values: Mapping[sp.Expr, sp.Expr]
    route: str

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Premises([], domain)
        claims = (claim for statement in step.statements for claim in as_claims(statement))
        filled = (claim.func(*(side.xreplace(self.values) for side in claim.args), evaluate=False) for claim in claims)
        finding = weakest(judge_relation(claim, algebra) for claim in filled)
        agrees = finding.verdict in PASSES
        return replace(finding, note=f"{'it agrees' if agrees else finding.note + ', compared'} with {self.route}")
