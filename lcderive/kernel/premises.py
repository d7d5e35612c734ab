"""The statements that a step relies on, each with the range that it was stated on, and the algebra that they make."""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.domain import Domain, conditions_on
from lcderive.algebra.nodes import SumOverRoots, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.obligations import ORDERS
from lcderive.algebra.relations import Undecided
from lcderive.algebra.signs import is_plainly_positive
from lcderive.kernel.statements import Approx, Chain, Unknown, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.trials import Trials


def as_claims(statement: sp.Basic) -> Iterator[sp.Basic]:
    """The plain relations between numbers that a statement asserts."""
    if isinstance(statement, Where):
        yield from as_claims(statement.args[0])
    elif isinstance(statement, sp.And):
        for part in statement.args:
            yield from as_claims(part)
    elif isinstance(statement, Chain | sp.Eq):
        sides = _plain_sides(statement)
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
    """The same for a statement that is relied on, of which a chain gives only its ends. See also `range_of`."""
    if isinstance(statement, Where):
        yield from as_premises(statement.args[0])
    elif isinstance(statement, Chain):
        yield from as_claims(Chain(statement.args[0], statement.args[-1]))
    elif isinstance(statement, sp.And) or statement.is_Relational:
        yield from as_claims(statement)


@lru_cache(maxsize=1024)
def _plain_sides(statement: sp.Basic) -> list[sp.Basic]:
    return [plain(side) for side in statement.args]


def _entrywise(left: sp.Basic, right: sp.Basic) -> Iterator[sp.Basic]:
    if not (left.is_Matrix and right.is_Matrix) or left.has(sp.MatrixSymbol) or right.has(sp.MatrixSymbol):
        yield equation(left, right)
    elif left.shape != right.shape:
        yield equation(0, 1)
    else:
        yield from (equation(a, b) for a, b in zip(left.as_explicit(), right.as_explicit(), strict=True))


def range_of(statement: sp.Basic) -> tuple[sp.Basic, ...]:
    """The conditions that a statement comes with."""
    if not isinstance(statement, Where):
        return ()
    return (*range_of(statement.args[0]), *(part for part in sp.And.make_args(statement.args[1]) if part != sp.true))


def stated_by(step: Step, domain: Domain) -> list[sp.Basic]:
    """Its statements as another step may use them: only in the case that it was written for."""
    ranges = (test for test in step.finding.provided if isinstance(test, ORDERS))
    case = [
        condition
        for condition in (*step.supposed, *(test for test in ranges if test.free_symbols & domain.variables))
        if condition not in domain.conditions or condition.free_symbols & domain.variables
    ]
    statements = list(step.statements)
    for condition in case:
        statements = [Where(statement, condition) for statement in statements]
    return statements


def premises_of(step: Step, domain: Domain, without: Collection[Step] = ()) -> list[sp.Basic]:
    sources = (used for used in (*step.substeps, *step.uses) if used not in without)
    return [statement for used in sources for statement in stated_by(used, domain)]


class Premises(Algebra):
    """An algebra in which the statements hold. The first equation for a name or a function defines it.

    `narrowing` holds, by the generator that they were solved for, the equations between parameters that premises about
    other things come to. Such premises are not true for all the values that they were stated for.
    """

    def __init__(self, statements: Iterable[sp.Basic], domain: Domain, cautious: bool = False) -> None:
        super().__init__(domain)
        self.relations.cautious = cautious
        self.statements = tuple(statements)
        self.narrowing: dict[int, sp.Basic] = {}
        self._seen_to_fit: set[sp.Basic] = set()
        self._conditions_met: int | None = None
        others, sides = [], []
        for statement in self.statements:
            conditions = range_of(statement)
            for relation in as_premises(statement):
                if _is_about_roots(relation, conditions):
                    sides.append((relation, conditions[0]))
                elif not (isinstance(relation, sp.Eq) and self._defines(relation, conditions)):
                    others.append((relation, conditions))
        for relation, conditions in others:
            # A root is told to be real when it is first read, so what is said of a defined name comes first.
            if isinstance(relation, sp.Lt | sp.Gt) and relation.lhs in self.definitions.constants and not conditions:
                self.assume(relation)
        # Signs are learnt modulo the equations, but before any integral is read, since they say which ones converge.
        for stage in range(3):
            for relation, conditions in others:
                if stage == (2 if relation.has(sp.Integral) else not isinstance(relation, sp.Eq)):
                    self._take(relation, conditions)
            for bound, root in sides if stage == 1 else ():
                side = -1 if isinstance(bound, sp.Lt) else 1
                self.root_sums.learn_side(plain(root.lhs - root.rhs), bound.lhs.args[0], side)

    def _defines(self, relation: sp.Eq, conditions: tuple[sp.Basic, ...]) -> bool:
        variables = self.domain.variables
        if any(isinstance(test, sp.Eq) and test.free_symbols & variables for test in conditions):
            return False  # it holds at points, and has no derivative
        needed = [test for test in conditions if test not in self.domain.conditions or test.free_symbols & variables]
        return self.definitions.add(relation.lhs, relation.rhs, *needed)

    def _take(self, relation: sp.Basic, conditions: tuple[sp.Basic, ...]) -> None:
        if not self.obligations.reached(*conditions):
            return
        self.read(sp.S.Zero)  # the domain's own equations come first
        before = self.relations.eliminated()
        self.assume(relation)
        fixed = self.domain.parameters | self.domain.variables
        if relation.has(AppliedUndef, sp.Indexed, Unknown) or not relation.free_symbols <= fixed:
            for index in self.relations.eliminated() - before:
                pinned = self.ring.meaning(index)
                # p(r) = 0 is how a root is named.
                if pinned in self.domain.parameters or (pinned in self.domain.variables and relation.rhs != 0):
                    self.narrowing[index] = equation(*map(self.written_out, relation.args))

    def has_unsolved_equation(self) -> bool:
        """As exp(a) = 2 or log(a) = 1, which the values that are tried would not meet."""
        solved = (self.ring.meaning(index) for index in self.relations.eliminated())
        known = (part for part in solved if not part.has(AppliedUndef, sp.Indexed))
        return self.relations.unused or any(
            isinstance(part, SumOverRoots) or (isinstance(part, sp.Function) and part.free_symbols) for part in known
        )

    def is_contradictory(self) -> bool:
        """Whether signs alone show that nothing meets the conditions and the statements."""
        self.read(sp.S.Zero)
        pinned = (self.ring.meaning(index) for index in self.relations.solved)
        named = [name for name in (*pinned, *self.definitions.constants) if name.is_Symbol and name in self._read]
        for name in named:
            opposite = (0, -1) if name.is_positive else (-1,) if name.is_nonnegative else ()
            if opposite and self.sign(name) in opposite:
                return True
        return self.signs.contradicted

    def is_met(self) -> bool:
        """Whether some values are found that meet the domain's conditions and the statements."""
        if self.signs.contradicted:
            return False
        named = [name for name in self.definitions.constants if name in self._read and name not in self._seen_to_fit]
        if self._conditions_met == (conditions := len(self.obligations.taken)) and not named:
            return True
        tests = (self.written_out(test) for name in named for test in conditions_on(name, real=False))
        needs = [test for test in tests if not (isinstance(test, sp.Gt | sp.Ge) and is_plainly_positive(test.lhs))]
        pinned = [self.ring.meaning(index) for index in self.relations.eliminated()]
        trials = Trials([name for name in pinned if name.is_Symbol and conditions_on(name)], self, needs)
        if not any(_is_met(domain.conditions) for domain, _ in trials.cases):
            return False
        self._seen_to_fit.update(named)
        self._conditions_met = conditions
        return True


@lru_cache(maxsize=512)
def _is_met(conditions: tuple[sp.Basic, ...]) -> bool:
    """Conditions on sums and integrals are too slow to try."""
    quick = tuple(condition for condition in conditions if not condition.has(sp.Sum, sp.Integral))
    return next(Domain(conditions=quick).points(), None) is not None


def _is_about_roots(relation: sp.Basic, conditions: tuple[sp.Basic, ...]) -> bool:
    """As in "Re r < 0, where p(r) = 0"."""
    bounded = isinstance(relation, sp.Lt | sp.Gt) and isinstance(relation.lhs, sp.re) and relation.rhs == 0
    return bounded and bool(conditions) and isinstance(conditions[0], sp.Eq)
