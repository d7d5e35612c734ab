"""The only place where a step gets its verdict, and the warrants that most steps offer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.errors import Unsupported
from lcderive.proof.sampling import sample_relation, sample_residual
from lcderive.proof.statements import Approx, Chain, Where, equation
from lcderive.proof.step import Finding, Step, Verdict, Warrant

EXACT = Finding(Verdict.EXACT)


def check(step: Step, domain: Domain) -> Step:
    """The step with the verdict on its statements, given those of the steps that it uses."""
    try:
        finding = step.warrant.judge(step, domain)
    except ZeroDivisionError:
        finding = Finding(Verdict.REFUTED, "it divides by zero")
    except (Undecided, Unsupported) as reason:
        finding = Finding(Verdict.UNKNOWN, str(reason))
    return replace(step, finding=finding)


def weakest(findings: Iterable[Finding]) -> Finding:
    order = list(Verdict)
    nothing = Finding(Verdict.UNKNOWN, "it states nothing that could be checked")
    return max(findings, key=lambda finding: order.index(finding.verdict), default=nothing)


@dataclass(frozen=True)
class Given(Warrant):
    """Part of the model, or a definition."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        return Finding(Verdict.GIVEN)


@dataclass(frozen=True)
class Theorem(Warrant):
    name: str

    def judge(self, step: Step, domain: Domain) -> Finding:
        return Finding(Verdict.THEOREM, self.name)


@dataclass(frozen=True)
class Multiple:
    """`factor` times an earlier equation, differentiated by each variable in `by` and then taken `at` a point."""

    step: Step
    factor: sp.Expr | int = 1
    by: tuple[sp.Symbol, ...] = ()
    at: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    statement: int = 0

    def source(self) -> sp.Basic:
        return self.step.statements[self.statement]

    def zero(self, algebra: Algebra) -> sp.Expr:
        (relation,) = as_premises(self.source())
        difference = algebra.definitions.unfold(relation.lhs - relation.rhs)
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

    def judge(self, step: Step, domain: Domain) -> Finding:
        spent = {multiple.source() for multiple in self.multiples}
        known = [known for used in (*step.substeps, *step.uses) for known in used.statements if known not in spent]
        algebras: dict[Domain, Algebra] = {}
        findings = []
        for place, statement in enumerate(step.statements):
            local = domain.given(statement.args[1]) if isinstance(statement, Where) else domain
            if local not in algebras:
                algebras[local] = assuming(known, local)
            algebra = algebras[local]
            for link, claim in enumerate(as_claims(statement)):
                if place == link == 0 and self.multiples:
                    total = sp.Add(*(multiple.zero(algebra) for multiple in self.multiples))
                    claim = equation(claim.lhs, claim.rhs + total)
                findings.append(judge_relation(claim, algebra))
        return weakest(findings)


def assuming(statements: Iterable[sp.Basic], domain: Domain) -> Algebra:
    """An algebra in which the statements hold. The first equation for a name or a function defines it."""
    algebra = Algebra(domain)
    others = []
    for statement in statements:
        if isinstance(statement, Where) and isinstance(statement.args[1], sp.Eq):
            others.append(statement)
            continue
        for relation in as_premises(statement):
            if not (isinstance(relation, sp.Eq) and algebra.definitions.add(*relation.args)):
                others.append(relation)
    for relation in others:
        # A root is told to be real when it is first read, so what is said of a defined name comes first.
        if isinstance(relation, sp.Lt | sp.Gt) and relation.lhs in algebra.definitions.constants:
            algebra.assume(relation)
    # Signs are learnt modulo the equations, but before any integral is read, since they say which ones converge.
    for relation in sorted(others, key=lambda other: 2 if other.has(sp.Integral) else not isinstance(other, sp.Eq)):
        if not isinstance(relation, Where):
            algebra.assume(relation)
        elif isinstance(bound := relation.args[0], sp.Lt | sp.Gt) and isinstance(bound.lhs, sp.re) and bound.rhs == 0:
            polynomial = plain(relation.args[1].lhs - relation.args[1].rhs)
            algebra.root_sums.learn_side(polynomial, bound.lhs.args[0], -1 if isinstance(bound, sp.Lt) else 1)
    return algebra


def judge_relation(relation: sp.Basic, algebra: Algebra) -> Finding:
    if isinstance(relation, sp.Eq):
        if relation.lhs == relation.rhs:
            return EXACT
        residual = algebra.residual(relation.lhs - relation.rhs)
        return sample_residual(residual, algebra) if residual else EXACT
    return EXACT if algebra.holds(relation) else sample_relation(relation, algebra)


def as_claims(statement: sp.Basic) -> Iterator[sp.Basic]:
    """The plain relations between numbers that a statement asserts."""
    if isinstance(statement, Where):
        yield from as_claims(statement.args[0])
    elif isinstance(statement, sp.And):
        for part in statement.args:
            yield from as_claims(part)
    elif isinstance(statement, Chain | sp.Eq):
        sides = [plain(side) for side in statement.args]
        for left, right in zip(sides, sides[1:], strict=False):
            yield from _entrywise(left, right)
    elif isinstance(statement, Approx) and isinstance(exact := statement.args[0], sp.Eq):
        yield from (*as_claims(exact), Approx(plain(exact.rhs), statement.args[1]))
    elif isinstance(statement, Approx):  # SymPy would multiply its decimals together, and round them again
        yield Approx(plain(statement.args[0]), statement.args[1])
    elif statement.is_Relational:
        yield plain(statement)
    else:
        raise Undecided(f"a {type(statement).__name__} is not a statement that can be checked")


def as_premises(statement: sp.Basic) -> Iterator[sp.Basic]:
    """The same for a statement that is relied on, of which a chain gives only its ends."""
    if isinstance(statement, Where):
        yield from as_premises(statement.args[0])
    elif isinstance(statement, Chain):
        yield from as_claims(Chain(statement.args[0], statement.args[-1]))
    elif isinstance(statement, sp.And) or statement.is_Relational:
        yield from as_claims(statement)


def _entrywise(left: sp.Basic, right: sp.Basic) -> Iterator[sp.Basic]:
    if not (left.is_Matrix and right.is_Matrix) or left.has(sp.MatrixSymbol) or right.has(sp.MatrixSymbol):
        yield equation(left, right)
    elif left.shape != right.shape:
        yield equation(0, 1)
    else:
        yield from (equation(a, b) for a, b in zip(left.as_explicit(), right.as_explicit(), strict=True))
