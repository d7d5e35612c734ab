"""What must hold before a rule may be used: that an argument lies in a range, or that a sum's limits are in order.

A condition that is linear in the variable of a sum or an integral holds throughout it when it holds at the limits.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.counting import count_at_most

if TYPE_CHECKING:
    from lcderive.algebra.normal_form import Algebra

ORDERS = (sp.Gt, sp.Ge, sp.Lt, sp.Le)


class Bound(NamedTuple):
    """The variable of a sum, which is `whole`, or of an integral, with its limits."""

    variable: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    whole: bool

    def at_limits(self, condition: sp.Basic) -> list[sp.Basic]:
        """Conditions without the variable that imply this one; it is returned as it is if there are none."""
        if self.variable not in condition.free_symbols:
            return [condition]
        if self.whole and is_wholeness(condition):
            return [wholeness(substitute(condition.lhs, {self.variable: end})) for end in (sp.S.Zero, sp.S.One)]
        if not isinstance(condition, ORDERS):
            return [sp.false]
        gap = condition.gts - condition.lts
        if self.variable in (slope := gap.diff(self.variable)).free_symbols:
            return [sp.true if gap.is_positive else sp.false]
        # An integral does not feel one point, and its limits may come in either order.
        order = sp.Gt if isinstance(condition, sp.Gt | sp.Lt) and (self.whole or not slope.is_nonzero) else sp.Ge
        ends = [self.low] if slope.is_positive else [self.high] if slope.is_negative else [self.low, self.high]
        return [
            sp.Ge(slope * sp.sign(end), 0, evaluate=False)
            if end.is_infinite
            else order(substitute(gap, {self.variable: end}), 0, evaluate=False)
            for end in (ends if self.whole else (self.low, self.high))
        ]


def wholeness(number: sp.Expr) -> sp.Basic:
    return sp.true if number.is_integer else sp.Eq(number, sp.floor(number, evaluate=False), evaluate=False)


def is_wholeness(condition: sp.Basic) -> bool:
    return (
        isinstance(condition, sp.Eq) and isinstance(condition.rhs, sp.floor) and condition.rhs.args[0] == condition.lhs
    )


class Obligations:
    """Those that an algebra has met. `taken` were not shown, and were granted by a provisional domain."""

    def __init__(self, algebra: "Algebra") -> None:
        self.algebra = algebra
        self.taken: list[sp.Basic] = []
        self.refused: list[sp.Basic] = []
        self.uses_of_bounds = 0
        self._bounds: list[Bound] = []

    @contextmanager
    def inside(self, bound: Bound) -> Iterator[None]:
        self._bounds.append(bound)
        try:
            yield
        finally:
            self._bounds.pop()

    def shown(self, *conditions: sp.Basic) -> bool:
        return all(self._truth(part) for part in self._outside(conditions))

    def granted(self, *conditions: sp.Basic) -> bool:
        """Whether they are shown, or else may be taken: a condition that is false throughout never is."""
        truths = {part: self._truth(part) for part in self._outside(conditions)}
        unshown = [part for part, truth in truths.items() if not truth]
        if unshown and not (self.algebra.domain.provisional and all(truths[part] is None for part in unshown)):
            self.refused += unshown
            return False
        self.taken += unshown
        return True

    def _outside(self, conditions: Iterable[sp.Basic]) -> Sequence[sp.Basic]:
        parts = [part for condition in conditions for part in sp.And.make_args(condition)]
        for bound in reversed(self._bounds):
            self.uses_of_bounds += any(bound.variable in part.free_symbols for part in parts)
            parts = [outer for part in parts for outer in bound.at_limits(part)]
        return parts

    def _truth(self, condition: sp.Basic) -> bool | None:
        algebra = self.algebra
        known = (*algebra.domain.conditions, *algebra.inequalities, *self.taken)
        if condition == sp.true or condition in known:
            return True
        if is_wholeness(condition):
            whole = {test.lhs: sp.Dummy(integer=True) for test in known if is_wholeness(test)}
            return algebra.written_out(condition.lhs.xreplace(whole)).xreplace(whole).is_integer
        if not isinstance(condition, ORDERS):
            return algebra.holds(condition)
        gap, strict = condition.gts - condition.lts, isinstance(condition, sp.Gt | sp.Lt)
        if (truth := gap.is_extended_positive if strict else gap.is_extended_nonnegative) is not None:
            return truth
        if (truth := algebra.holds(condition)) is not None:
            return truth
        gap, known = algebra.written_out(gap), tuple(map(algebra.written_out, known))
        return count_at_most(sp.Integer(strict), gap, known) or None
