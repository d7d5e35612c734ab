"""The warrant for the outcome of a long recursion: another method, sharing none of its steps, must reach it too."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.proof.checker import as_claims, judge_relation, weakest
from lcderive.proof.step import Finding, Step, Verdict, Warrant


@dataclass(frozen=True)
class Agrees(Warrant):
    """The statements hold when their names have the `values` that were found by another `route`."""

    values: Mapping[sp.Expr, sp.Expr]
    route: str

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra = Algebra(domain)
        claims = (claim for statement in step.statements for claim in as_claims(statement))
        filled = (claim.func(*(side.xreplace(self.values) for side in claim.args), evaluate=False) for claim in claims)
        finding = weakest(judge_relation(claim, algebra) for claim in filled)
        agrees = finding.verdict in (Verdict.EXACT, Verdict.NUMERIC)
        return Finding(finding.verdict, f"{'it agrees' if agrees else finding.note + ', compared'} with {self.route}")
