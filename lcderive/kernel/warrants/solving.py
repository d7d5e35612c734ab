"""Warrants for steps that propose a solution: it is put into the equations that it is said to solve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.kernel.checker import PASSES, Follows, Multiple, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_premises, premises_of, stated_by
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.uniqueness import Uniqueness


@dataclass(frozen=True)
class Solves(Warrant):
    """The `equations` hold once the step's statements, and those of the other steps that it uses, are put in.

    And they have no other solution, so that the statements follow from them.
    """

    equations: tuple[Step, ...]

    def judge(self, step: Step, domain: Domain) -> Finding:
        others = tuple(used for used in step.uses if used not in self.equations)
        claims = tuple(statement for source in self.equations for statement in stated_by(source, domain))
        finding = Follows().judge(replace(step, statements=claims, uses=(step, *others), substeps=()), domain)
        if finding.verdict not in PASSES:
            return finding
        known = premises_of(step, domain, self.equations)
        return finding.providing(Uniqueness(step.statements, claims, known, domain).provisos())


@dataclass(frozen=True)
class Characteristic(Warrant):
    """The step states p(r), and `function` = exp(rx) turns the linear `ode` into p(r)·exp(rx) = 0."""

    ode: Step
    function: sp.Expr

    def judge(self, step: Step, domain: Domain) -> Finding:
        (stated,), (ode,) = as_premises(step.statements[0]), as_premises(self.ode.statements[0])
        trial = sp.exp(stated.lhs.args[0] * self.function.args[0])
        algebra = Premises([equation(self.function, trial)], domain)
        return judge_relation(equation(ode.lhs - ode.rhs, stated.rhs * trial), algebra)


@dataclass(frozen=True)
class Combines(Warrant):
    """Each statement is the sum of the multiples in the same place of `sums`."""

    sums: tuple[tuple[Multiple, ...], ...]

    def sources(self) -> Iterator[Step]:
        return (multiple.step for multiples in self.sums for multiple in multiples)

    def judge(self, step: Step, domain: Domain) -> Finding:
        if len(self.sums) != len(step.statements):
            return Finding(Verdict.REFUTED, "there is not one sum for each statement")
        others = tuple(used for used in step.uses if used not in set(self.sources()))
        return weakest(
            Follows(multiples).judge(replace(step, statements=(statement,), uses=others), domain)
            for multiples, statement in zip(self.sums, step.statements, strict=True)
        )


@dataclass(frozen=True)
class Restates(Warrant):
    """Each statement is the one in the same place of `source`, times `factor`."""

    source: Step
    factor: sp.Expr | int = 1

    def judge(self, step: Step, domain: Domain) -> Finding:
        places = range(len(step.statements))
        return Combines(tuple((Multiple(self.source, self.factor, statement=k),) for k in places)).judge(step, domain)
