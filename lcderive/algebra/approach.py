"""The limit of a formula as one of its symbols tends to an end from one side, while the others stay as they are.

Each case of the formula is first decided for all points near the end. Leading terms then give the limit (see
asymptotics.py), in cases where it turns on a sign that is not known. `is_borne_out` tests any limit with balls.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import U, negative
from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain, Point, admits, condition_at
from lcderive.algebra.far_out import FarOut
from lcderive.algebra.nodes import PositiveRoot, Prime, Root, SumOverRoots
from lcderive.algebra.relations import Undecided
from lcderive.algebra.special import LambertW
from lcderive.algebra.switches import STEPS, in_cases
from lcderive.errors import LcderiveError

LONGEST_FORMULA = 2500
MOST_SPLITS = 2
SAMPLES = 2
UNDEFINED = (sp.nan, sp.zoo)

# A value, and the conditions on the other symbols under which it is the limit.
Case = tuple[sp.Expr, tuple[sp.Basic, ...]]


@dataclass(frozen=True)
class Approach:
    """From above if the `side` is 1, and from below if it is -1."""

    symbol: sp.Symbol
    end: sp.Expr
    side: int

    def at(self, nearness: sp.Expr) -> sp.Expr:
        """The point that comes to the end as this grows."""
        return -self.side * nearness if self.end.is_infinite else self.end + self.side / nearness

    def of(self, quantity: sp.Expr) -> sp.Limit:
        return sp.Limit(quantity, self.symbol, self.end, "+" if self.side > 0 else "-")

    def leaves_its_sign(self) -> bool:
        """Whether the symbol is never negative, and would have to be."""
        is_below = self.end.is_extended_negative or (self.end == 0 and self.side < 0)
        return bool(self.symbol.is_nonnegative and is_below)

    def moved(self, formula: sp.Basic) -> sp.Basic:
        return substitute(in_cases(formula, self.symbol), {self.symbol: self.at(U)})

    def remaining(self, conditions: tuple[sp.Basic, ...]) -> tuple[sp.Basic, ...] | None:
        """What the other symbols must meet for the conditions to hold near the end. None if they do not hold there."""
        tests = Domain().given(*conditions).conditions
        domain = Domain().given(*(test for test in tests if self.symbol not in test.free_symbols))
        for test in (test for test in tests if self.symbol in test.free_symbols):
            far, moved = FarOut(domain), self.moved(test)
            try:
                if not far.holds(moved):
                    return None
            except Undecided:
                if not moved.is_Relational or isinstance(moved, sp.Eq):
                    raise
                margin = far.margin(moved) * (1 if "<" in moved.rel_op else -1)
                domain = domain.given(sp.true if isinstance(moved, sp.Ne) else negative(margin, far.algebra))
        return domain.conditions

    def limits(self, formula: sp.Expr, domain: Domain) -> list[Case]:
        """The border between two cases may be left out. Raises Undecided."""
        return self._split(formula, domain, MOST_SPLITS, guessing=False)

    def guesses(self, formula: sp.Expr, domain: Domain) -> Iterator[list[Case]]:
        """Where leading terms do not tell. None of them counts before it `is_borne_out`."""
        with suppress(Undecided, ZeroDivisionError, LcderiveError):
            is_plain = not (self.end.is_infinite or formula.has(sp.Piecewise, *STEPS))
            if is_plain and not (value := substitute(formula, {self.symbol: self.end})).has(*UNDEFINED, sp.oo, -sp.oo):
                yield [(value, ())]
        with suppress(Undecided, LcderiveError):
            if formula.has(SumOverRoots, LambertW):
                yield self._split(formula, domain, MOST_SPLITS, guessing=True)

    def _split(self, formula: sp.Expr, domain: Domain, splits: int, guessing: bool) -> list[Case]:
        if sp.count_ops(formula) > LONGEST_FORMULA:
            raise Undecided("the formula is too long")
        fixed = {test.lhs: test.rhs for test in domain.conditions if isinstance(test, sp.Eq) and test.lhs.is_Symbol}
        far = FarOut(Domain().given(*(condition_at(test, fixed) for test in domain.conditions)) if fixed else domain)
        if sp.false in far.algebra.domain.conditions:
            raise Undecided("no values meet the conditions")
        try:
            moved = far.decided(substitute(self.moved(formula), fixed))
            return [(far.value(far.with_roots_expanded(moved) if guessing else moved), ())]
        except ZeroDivisionError:
            raise Undecided("it divides by zero") from None
        except Undecided:
            if not (splits and far.lacked) or far.lacked[0].atoms(sp.Dummy):
                raise
        gap, cases = far.lacked[0], list[Case]()
        for test in (*(negative(sign * gap, far.algebra) for sign in (1, -1)), *_border(gap)):
            if far.algebra.holds(test) is not False:
                try:
                    found = self._split(formula, domain.given(test), splits - 1, guessing)
                except Undecided:
                    if isinstance(test, sp.Eq):
                        continue
                    raise
                cases += [(value, (test, *more)) for value, more in found]
        return cases

    def is_borne_out(self, formula: sp.Expr, value: sp.Expr, domain: Domain) -> bool:
        """Whether balls along the approach close in on the value, at some admissible values of the other symbols."""
        calls = sp.Tuple(formula, value).atoms(AppliedUndef, Prime)
        if any(self.symbol in call.free_symbols for call in calls):
            return False
        formula, value = (
            each.xreplace({call: sp.Symbol(str(call), positive=True) for call in calls}) for each in (formula, value)
        )
        others = sp.Tuple(formula, value, self.end).free_symbols - {self.symbol}
        points = list(islice(domain.points(others), SAMPLES))
        try:
            return bool(points) and all(self._closes_in(formula, value, point) for point in points)
        except LcderiveError:
            return False

    def _closes_in(self, formula: sp.Expr, value: sp.Expr, point: Point) -> bool:
        start, powers = sp.S.One, (16, 32, 64, 128)
        if formula.has(*BINDERS):  # these cost more the further out they are
            sizes = [abs(number) for number in (*formula.atoms(sp.Rational), *point.values())]
            start, powers = sp.ceiling(max(sizes)), (2, 4, 6, 8) if self.end.is_infinite else (4, 8, 12, 16)
        elif formula.has(Root, PositiveRoot, SumOverRoots):
            powers = (8, 16, 32, 64)

        def ball(of: sp.Expr, power: int) -> arb:
            place = self.at(start * 2**power).xreplace(point)
            return refine(of, 16, {**point, self.symbol: place})[0].real

        if value.is_infinite:
            sizes = [ball(formula, power) * int(sp.sign(value)) for power in powers]
            return sizes[1] > 0 and all(after > 1.2 * before for before, after in pairwise(sizes[1:]))
        difference = sp.Add(formula, -value, evaluate=False)
        misses, size = [abs(ball(difference, power)) for power in powers], abs(ball(value, 0))
        if misses[-1].is_zero() or misses[-1] < size.max(misses[0]) * arb(2) ** -24 or misses[-1] < arb(2) ** -200:
            return size.is_finite()
        return all(after < 0.6 * before for before, after in pairwise(misses))


def _border(gap: sp.Expr) -> Iterator[sp.Eq]:
    """gap = 0 solved for one of its symbols, if that is easy."""
    top = sp.expand(sp.fraction(sp.together(gap))[0])
    for symbol in sorted(top.free_symbols, key=str):
        if not (slope := top.diff(symbol)).is_Rational or slope == 0:
            continue
        if (value := sp.expand(symbol - top / slope)).is_positive or (value == 0 and admits(symbol, value)):
            yield sp.Eq(symbol, value, evaluate=False)
            return
