"""Warrants for values: that another method reaches the same, or that a formula works out to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.kernel.checker import PASSES, Follows, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims
from lcderive.kernel.statements import Chain, equation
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


@dataclass(frozen=True)
class WorksOut(Warrant):
    """As Follows, for `name = formula = value` where a substep states the first link, which then needs no algebra."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        (chain,) = step.statements
        name, formula, *rest = chain.args
        stating = [part for part in step.substeps if equation(name, formula) in part.statements]
        if not (stating and rest):
            return Follows().judge(step, domain)
        others = tuple(part for part in step.substeps if part not in stating)
        return Follows().judge(replace(step, statements=(Chain(formula, *rest),), substeps=others), domain)
