"""The only place where a step gets its verdict, and the warrants that most steps offer."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, ParamSpec

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain, conditions_on
from lcderive.algebra.obligations import ORDERS, At
from lcderive.algebra.relations import Contradiction, Undecided
from lcderive.errors import Unsupported
from lcderive.kernel.divisors import divided_by, divisors_in, may_vanish, written_divisors
from lcderive.kernel.premises import Premises, as_claims, as_premises, premises_of, range_of, stated_by
from lcderive.kernel.sampling import sample_relation, sample_residual
from lcderive.kernel.statements import Unknown, Where, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant

Parts = ParamSpec("Parts")

EXACT = Finding(Verdict.EXACT)
PASSES = (Verdict.EXACT, Verdict.NUMERIC)
SATISFIABLE = "some values meet the assumptions and the statements used"
LIMIT_AT_END = "a function's value at an end of its range is read as its limit there"


def check(step: Step, domain: Domain) -> Step:
    """The step with the verdict on its statements, given those of the steps that it uses."""
    try:
        finding = step.warrant.judge(step, domain)
        if finding.verdict in PASSES:
            finding = _without_idle_ranges(finding, step, domain).providing(written_divisors(step, domain))
    except ZeroDivisionError:
        finding = Finding(Verdict.REFUTED, "it divides by zero")
    except (Undecided, Unsupported) as reason:
        finding = Finding(Verdict.UNKNOWN, str(reason))
    if finding.verdict in PASSES and finding.provided and not domain.provisional:
        finding = Finding(Verdict.UNKNOWN, f"it was not shown that {finding.provided[0]}")
    return replace(step, finding=_no_better_than_its_sources(finding, step))


def _without_idle_ranges(finding: Finding, step: Step, domain: Domain) -> Finding:
    """A premise for x > 0 puts no condition on a statement that has no x in it."""
    absent = domain.variables.difference(*(statement.free_symbols for statement in step.statements))
    idle = [test for test in finding.provided if isinstance(test, ORDERS) and test.free_symbols & absent]
    return replace(finding, provided=tuple(proviso for proviso in finding.provided if proviso not in idle))


def _no_better_than_its_sources(finding: Finding, step: Step) -> Finding:
    if finding.verdict not in PASSES:
        return finding
    direct = {*step.uses, *step.substeps, *step.warrant.sources()}
    sources = direct | replace(step, uses=tuple(direct)).ancestors()
    if failed := [used for used in sources if used.verdict in (Verdict.UNKNOWN, Verdict.REFUTED)]:
        worst = min(failed, key=lambda used: (used.verdict != Verdict.REFUTED, used.position()))
        return Finding(Verdict.UNKNOWN, f"it rests on step {worst.id}, which is {worst.verdict}")
    if finding.verdict == Verdict.EXACT and any(used.verdict == Verdict.NUMERIC for used in direct):
        return replace(finding, verdict=Verdict.NUMERIC, note="the algebra is exact, but rests on a numerical check")
    return finding


def weakest(findings: Iterable[Finding]) -> Finding:
    """With the provisos of them all."""
    order, found = list(Verdict), list(findings)
    nothing = Finding(Verdict.UNKNOWN, "it states nothing that could be checked")
    worst = max(found, key=lambda finding: order.index(finding.verdict), default=nothing)
    return worst.providing(proviso for finding in found for proviso in finding.provided)


@dataclass(frozen=True)
class Given(Warrant):
    """Part of the model, or a definition."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        return Finding(Verdict.GIVEN)


@dataclass(frozen=True)
class Theorem(Warrant):
    """A result that is invoked and not proved. A step on it may state only what the theorem wrote, if it wrote any."""

    name: str
    conditions: str = ""
    source: str = ""
    statements: tuple[sp.Basic, ...] | None = None
    universal: bool = False  # it holds of every random variable, and says nothing of the model

    def on(self, condition: sp.Basic) -> "Theorem":
        """The same statements, for a range."""
        stated = (each if condition == sp.true else Where(each, condition) for each in self.statements or ())
        return replace(self, statements=tuple(stated))

    def judge(self, step: Step, domain: Domain) -> Finding:
        if self.statements not in (None, step.statements):
            return Finding(Verdict.REFUTED, f"that is not what {self.name} says")
        return Finding(Verdict.THEOREM, self.name)


@dataclass(frozen=True)
class Record(Generic[Parts]):
    """A theorem in general. Called with the parts of a model, it `states` itself for them."""

    name: str
    conditions: str
    source: str
    states: Callable[Parts, sp.Basic | Iterable[sp.Basic]]
    universal: bool = False

    def __call__(self, *parts: Parts.args, **named: Parts.kwargs) -> Theorem:
        stated = self.states(*parts, **named)
        statements = (stated,) if isinstance(stated, sp.Basic) else tuple(stated)
        return Theorem(self.name, self.conditions, self.source, statements, self.universal)


def theorem(
    name: str, conditions: str, source: str, universal: bool = False
) -> Callable[[Callable[Parts, sp.Basic | Iterable[sp.Basic]]], Record[Parts]]:
    return lambda states: Record(name, conditions, source, states, universal)


def in_words(name: str, conditions: str, source: str) -> Record[[]]:
    """A theorem that justifies a sentence, and states no formula."""
    return Record(name, conditions, source, lambda: ())


@dataclass(frozen=True)
class Multiple:
    """`factor` times an earlier equation, differentiated by each variable in `by` and then taken `at` a point."""

    step: Step
    factor: sp.Expr | int = 1
    by: tuple[sp.Symbol, ...] = ()
    at: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    statement: int = 0

    def source(self, domain: Domain) -> sp.Basic:
        return stated_by(self.step, domain)[self.statement]

    def zero(self, algebra: Premises) -> sp.Expr:
        source, moved = self.source(algebra.domain), [*self.by, *dict(self.at)]
        (relation,) = as_premises(source)
        if not isinstance(relation, sp.Eq):
            raise Undecided(f"step {self.step.id} states no equation to take a multiple of")
        for variable in moved:
            at_points = any(isinstance(test, sp.Eq) and test.has(variable) for test in range_of(source))
            if variable not in algebra.domain.variables or (variable in self.by and (variable.is_integer or at_points)):
                raise Undecided(f"step {self.step.id} is not stated for a range of {variable}")
        assumed = (test for variable in dict(self.at) for test in conditions_on(variable, real=False))
        with algebra.obligations.inside(At(self.at)):
            if not algebra.obligations.reached(*range_of(source), *assumed):
                raise Undecided(f"step {self.step.id} is used outside the range that it is stated on")
            difference = algebra.definitions.unfold(relation.lhs - relation.rhs)
        functions = (*relation.atoms(AppliedUndef, sp.Indexed, Unknown, sp.Integral, sp.Sum), *range_of(source))
        if difference.has(*moved) and not (any(part.has(*moved) for part in functions) or algebra.is_zero(difference)):
            # Such as x = 2, or L = x, which fixes the variable or hides a function of it in a name.
            raise Undecided(f"step {self.step.id} is not an equation between functions of {moved[0]}")
        for variable in self.by:
            difference = differentiate(difference, variable)
        return self.factor * substitute(difference, dict(self.at))


@dataclass(frozen=True)
class Follows(Warrant):
    """Each statement is an identity, once the statements of the steps used and of the substeps are put in.

    With `multiples`, the first statement is instead their sum; the equations that they name are then used in no
    other way. That is how an equation is differentiated, taken at a point, or combined with others.
    """

    multiples: tuple[Multiple, ...] = ()

    def sources(self) -> Iterator[Step]:
        return (multiple.step for multiple in self.multiples)

    def judge(self, step: Step, domain: Domain) -> Finding:
        spent = {multiple.source(domain) for multiple in self.multiples}
        known = [premise for premise in premises_of(step, domain) if premise not in spent]
        algebras: dict[Domain, Premises] = {}
        findings = []
        for place, statement in enumerate(step.statements):
            if (local := domain.given(*range_of(statement))) not in algebras:
                algebras[local] = Premises(known, local)
            algebra = algebras[local]
            for link, claim in enumerate(as_claims(statement)):
                if place == link == 0 and self.multiples:
                    findings.append(self._combined(claim, algebra))
                else:
                    findings.append(judge_relation(claim, algebra))
        return weakest(findings)

    def _combined(self, claim: sp.Basic, algebra: Premises) -> Finding:
        if not isinstance(claim, sp.Eq):
            raise Undecided("only an equation can be a sum of multiples")
        total = sp.Add(*(multiple.zero(algebra) for multiple in self.multiples))
        finding = judge_relation(equation(claim.lhs, claim.rhs + total), algebra)
        factors = sp.Tuple(*(multiple.factor for multiple in self.multiples))
        sources = [multiple.source(algebra.domain) for multiple in self.multiples]
        return finding.providing(may_vanish(divisors_in(factors), algebra, *sources))


def judge_relation(relation: sp.Basic, algebra: Premises) -> Finding:
    if not isinstance(relation, sp.Eq):
        finding = EXACT if algebra.holds(relation) else sample_relation(relation, algebra)
    elif relation.lhs != relation.rhs and (residual := algebra.residual(relation.lhs - relation.rhs)):
        finding = sample_residual(residual, algebra)
    else:
        finding = EXACT
    return concluded(finding, algebra, relation)


def concluded(finding: Finding, algebra: Premises, claim: sp.Basic | None = None) -> Finding:
    """The finding, with what the algebra had to take for granted on the way to it."""
    obligations = algebra.obligations
    if finding.verdict == Verdict.REFUTED and obligations.withheld:
        return Finding(Verdict.UNKNOWN, f"a statement that it uses needs {obligations.withheld[0]}")
    if finding.verdict == Verdict.REFUTED and algebra.has_unsolved_equation():
        return Finding(Verdict.UNKNOWN, "an equation that it uses could not be solved for a symbol")
    if finding.verdict not in PASSES:
        return finding
    if not algebra.is_met():
        if algebra.is_contradictory():
            return Finding(Verdict.UNKNOWN, str(Contradiction()))
        finding = finding.providing([SATISFIABLE])
    narrowing = [test for index, test in algebra.narrowing.items() if index in algebra.relations.relied_on]
    limits = [LIMIT_AT_END] * obligations.took_a_limit
    return finding.providing([*obligations.taken, *limits, *narrowing, *divided_by(algebra, claim)])
