"""Warrants for steps that propose a solution: it is put into the equations that it is said to solve."""

from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import PASSES, Follows, Multiple, judge_relation, weakest
from lcderive.kernel.premises import Premises, as_premises, premises_of, stated_by
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.uniqueness import Uniqueness, independent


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
class Coefficients(Warrant):
    """The two sides of `source` differ by the sum of each shape times the difference in one of the step's equations.

    The shapes are independent functions, so the source holds throughout exactly when those equations do.
    """

    source: Step
    shapes: tuple[sp.Expr, ...]

    def judge(self, step: Step, domain: Domain) -> Finding:
        if len(self.shapes) != len(step.statements):
            return Finding(Verdict.REFUTED, "there is not one equation for each function")
        multiples = tuple(Multiple(step, shape, statement=place) for place, shape in enumerate(self.shapes))
        others = tuple(used for used in step.uses if used is not self.source)
        finding = Follows(multiples).judge(replace(step, statements=self.source.statements, uses=others), domain)
        if finding.verdict not in PASSES:
            return finding
        variables = sorted(sp.Tuple(*self.shapes).free_symbols & domain.variables, key=str) or [LEVEL]
        if sp.Tuple(*step.statements).free_symbols & set(variables):
            return Finding(Verdict.UNKNOWN, "the coefficients are not constants")
        algebra = Premises(premises_of(step, domain, [self.source]), domain)
        return finding.providing(independent(self.shapes, variables[0], algebra))


@dataclass(frozen=True)
class Restates(Warrant):
    """Each statement is the one in the same place of `source`, times `factor`."""

    source: Step
    factor: sp.Expr | int = 1

    def judge(self, step: Step, domain: Domain) -> Finding:
        others = tuple(used for used in step.uses if used is not self.source)
        return weakest(
            Follows((Multiple(self.source, self.factor, statement=place),)).judge(
                replace(step, statements=(statement,), uses=others), domain
            )
            for place, statement in enumerate(step.statements)
        )
