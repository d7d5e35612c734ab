"""Divisors that may vanish. The normal form cancels them, so each is an obligation of its own.

One that is on both sides of an equation does no harm, and nor does one that a premise has already: neither has a
meaning where it vanishes.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, cmp_to_key, lru_cache, reduce
from operator import mod

import sympy as sp
from flint import fmpq_mpoly, fmpq_poly

from lcderive.algebra.calculus import BINDERS
from lcderive.algebra.domain import Domain
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import Factors, Quotient, Root, SumOverRoots, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.relations import Contradiction, Undecided
from lcderive.algebra.signs import is_plainly_positive
from lcderive.kernel.premises import Premises, as_premises, premises_of, range_of, stated_by
from lcderive.kernel.statements import Chain, Unknown, Where, equation, unequal
from lcderive.kernel.step import Step

MOST_EQUATIONS = 8
LONGEST_CASE = 6


@lru_cache(maxsize=20_000)
def divisors_in(expression: sp.Basic) -> frozenset[sp.Expr]:
    """As they are written. Those that hold the variable of a sum or an integral are left to its own rules."""
    if not expression.args or isinstance(expression, sp.Piecewise | Unknown | Root):
        return frozenset()
    found = frozenset().union(*map(divisors_in, expression.args))
    if isinstance(expression, Quotient):
        found |= set(_factors(expression.args[1]))
    elif expression.is_Pow and not expression.is_Matrix and expression.exp.is_negative:
        found |= set(_factors(expression.base))
    elif isinstance(expression, (*BINDERS, SumOverRoots)):
        bound = expression.variables if isinstance(expression, BINDERS) else [expression.variable]
        found = frozenset(divisor for divisor in found if divisor.free_symbols.isdisjoint(bound))
    return found


def _factors(product: sp.Expr) -> Iterator[sp.Expr]:
    """Those that are not plainly different from zero."""
    if product.is_Mul or isinstance(product, Factors):
        for part in product.args:
            yield from _factors(part)
    elif product.is_Pow or isinstance(product, Quotient):
        yield from _factors(product.args[0])
    elif not (isinstance(product, sp.exp | sp.gamma | sp.factorial) or product.is_Matrix or product.is_Rational):
        yield plain(product)


def _sides(statement: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Basic]]:
    """The pairs that a statement compares, as they are written."""
    if isinstance(statement, Where | sp.And):
        for part in statement.args[: 1 if isinstance(statement, Where) else None]:
            yield from _sides(part)
    elif isinstance(statement, Chain) or statement.is_Relational:
        yield from zip(statement.args, statement.args[1:], strict=False)


class Divisors:
    """Tells which expressions are shown not to vanish in an algebra, given that the `meaningful` ones have values."""

    def __init__(self, algebra: Algebra, meaningful: Iterable[sp.Basic]) -> None:
        self.algebra, self._safe = algebra, frozenset().union(*map(divisors_in, meaningful))

    @cached_property
    def _safe_factors(self) -> set[Ratio]:
        told = (*self.algebra.domain.conditions, *self.algebra.inequalities)
        gaps = (test.lhs - test.rhs for test in told if isinstance(test, sp.Ne | sp.Gt | sp.Lt))
        factors: set[Ratio] = set()
        for divisor in (*self._safe, *(part for part in gaps if not part.has(sp.oo, -sp.oo))):
            with suppress(Undecided, ZeroDivisionError):
                factors |= self._irreducible(self.algebra.read(divisor))
        return factors

    def may_vanish(self, divisor: sp.Expr) -> bool:
        if divisor in self._safe:
            return False
        try:
            return bool(self.doubtful_factors(self.algebra.read(divisor)))
        except Undecided:
            return True

    def doubtful_factors(self, value: ExpSum) -> list[Ratio]:
        """Raises ZeroDivisionError if the value is zero throughout."""
        if (number := value.as_ratio()) and number.as_number():
            return []
        if (sign := self.algebra.sign_of(value)) == 0:
            raise ZeroDivisionError("a denominator is zero")
        if sign or self._is_gap_of_exponentials(value):
            return []
        doubtful = [factor for factor in self._irreducible(value) if not self._has_no_real_zero(factor)]
        return sorted((factor for factor in doubtful if factor not in self._safe_factors), key=repr)

    def _has_no_real_zero(self, factor: Ratio) -> bool:
        if self.algebra.sign_of(ExpSum.of(factor)):
            return True
        index, *others = factor.generators()
        if others or factor.degree(index) < 2 or self.algebra.signs.unreal([index]):
            return False
        polynomial = fmpq_poly([coefficient.as_number() for coefficient in factor.coefficients(index)])
        return not any(root.imag.contains(0) for root, _ in polynomial.complex_roots())

    def _irreducible(self, value: ExpSum) -> set[Ratio]:
        value = self.algebra.relations.cleared(value)
        ratio = next(iter(value))[1] if len(value) == 1 else self.algebra.elementary.flattened(value)
        return {factor for factor, _ in ratio.numerator.factors()[1]}

    def _is_gap_of_exponentials(self, value: ExpSum) -> bool:
        """c·(exp(a) - exp(b)), for real a and b that differ."""
        if len(value) != 2:
            return False
        (a, c), (b, d) = value
        real = not self.algebra.signs.unreal((a - b).generators())
        return real and not c + d and not self.doubtful_factors(ExpSum.of(c * (a - b)))


def may_vanish(divisors: Iterable[sp.Expr], algebra: Premises, *meaningful: sp.Basic) -> Iterator[sp.Basic]:
    """A condition for each that is not shown to differ from zero, as those in the `meaningful` expressions do."""
    known = Divisors(algebra, (*algebra.statements, *meaningful))
    # SymPy's usual sort key works out each number, nested integrals too.
    for divisor in sorted(divisors, key=cmp_to_key(sp.Basic.compare)):
        if known.may_vanish(divisor) and not _is_ruled_out(divisor, algebra):
            yield unequal(divisor, 0)


def divided_by(algebra: Premises, claim: sp.Basic | None) -> list[sp.Basic]:
    """Conditions for the coefficients that the premises were solved with, unless the claim needs no division."""
    known, relations = Divisors(algebra, algebra.statements), algebra.relations
    leads = [relations.leads[index] for index in sorted(relations.relied_on)]
    factors = dict.fromkeys(factor for lead in leads for factor in known.doubtful_factors(lead))
    if not factors or (isinstance(claim, sp.Eq) and _is_combination(claim, algebra)):
        return []
    return [unequal(divisor, 0) for divisor in map(algebra.write, factors) if not _is_ruled_out(divisor, algebra)]


def _is_combination(claim: sp.Eq, algebra: Premises) -> bool:
    """Whether it is a sum of multiples of the premises, of which only those with a safe coefficient are solved."""
    if len(algebra.relations.leads) > MOST_EQUATIONS:
        return False
    try:
        cautious = Premises(algebra.statements, algebra.domain, cautious=True)
        zeros = [cautious.read(claim.lhs - claim.rhs), *cautious.relations.held]
        rest, *held = (cautious.elementary.flattened(cautious.relations.cleared(zero)).numerator for zero in zeros)
    except (Undecided, ZeroDivisionError):
        return False
    divisors: list[fmpq_mpoly] = []
    for polynomial in (*held, rest):
        remainder, before = polynomial.parts[0], None
        while remainder != before:
            before, remainder = remainder, reduce(mod, divisors, remainder)
        divisors += [remainder] * (not remainder.is_zero())
    return remainder.is_zero()


def _is_ruled_out(divisor: sp.Expr, algebra: Premises) -> bool:
    """Whether the premises contradict each other where the divisor vanishes."""
    if not 0 < len(algebra.relations.leads) <= MOST_EQUATIONS or sp.count_ops(divisor) > LONGEST_CASE:
        return False
    try:
        case = algebra.domain.given(equation(divisor, 0))
        return Premises(algebra.statements, case, cautious=True).is_contradictory()
    except (Undecided, ZeroDivisionError) as reason:
        return isinstance(reason, Contradiction)


def written_divisors(step: Step, domain: Domain) -> Iterator[sp.Basic]:
    """Conditions for the divisors that the step brings in on one side of a relation."""
    earlier = [statement for used in step.ancestors() for statement in used.statements]
    safe = frozenset().union(*map(divisors_in, earlier))
    algebra = cache(lambda local: Premises(_bearing_on_signs(step, domain), local))
    for statement in step.statements:
        for left, right in _sides(statement):
            for own, other in ((left, right), (right, left)):
                new = divisors_in(own) - divisors_in(other) - safe
                if doubtful := [divisor for divisor in new if not is_plainly_positive(divisor)]:
                    yield from may_vanish(doubtful, algebra(domain.given(*range_of(statement))), other, *earlier)


def _bearing_on_signs(step: Step, domain: Domain) -> list[sp.Basic]:
    """The inequalities that the step rests on, and the equations for names.

    Other equations can be slow to solve, so they are left out where a condition may be printed instead.
    """
    direct = premises_of(step, domain)
    further = sorted(step.ancestors() - {*step.uses, *step.substeps}, key=Step.position, reverse=True)
    found: dict[sp.Basic, sp.Basic] = {}
    for premise in (*direct, *(statement for used in further for statement in stated_by(used, domain))):
        if range_of(premise) or premise.has(sp.MatrixSymbol, sp.MatrixBase):
            continue
        for relation in as_premises(premise):
            if not isinstance(relation, sp.Eq):
                found[relation] = relation
            elif relation.lhs.is_Symbol or (not domain.provisional and premise in direct):
                found.setdefault(relation.lhs, relation)
    return list(found.values())
