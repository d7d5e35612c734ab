"""What is known of a chain's symbols, and what has had to be assumed to put its thresholds in order."""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.counting import count_at_most
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import NeedsValues


class Facts:
    """`values` choose between cases. `assumed` and `whole` collect what the formulas then rest on."""

    def __init__(self, known: tuple[sp.Basic, ...] = (), values: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        self.known, self.values = known, dict(values or {})
        self.assumed: list[sp.Basic] = []
        self.whole: list[sp.Symbol] = []

    @cached_property
    def _algebra(self) -> Algebra:
        return Algebra(Domain().given(*self.known, *self.assumed))

    def assume(self, condition: sp.Basic) -> None:
        if condition != sp.true and condition not in (*self.known, *self.assumed):
            self.assumed.append(condition)
            self.__dict__.pop("_algebra", None)

    def sign(self, expression: sp.Expr) -> int | None:
        """The sign, where it is the same for all admissible values."""
        if expression.is_infinite:
            return 1 if expression == sp.oo else -1
        if expression.has(AppliedUndef):
            return 1 if expression.is_positive else self._algebra.sign(expression)
        return self._algebra.sign(expression) if expression.free_symbols else sign_of_number(expression)

    def sign_at_values(self, expression: sp.Expr) -> int | None:
        return self.sign(expression.xreplace(self.values))

    @property
    def wholeness(self) -> tuple[sp.Basic, ...]:
        return tuple(sp.Eq(symbol, sp.floor(symbol), evaluate=False) for symbol in self.whole)

    def at_most(self, first: sp.Expr, second: sp.Expr) -> bool | None:
        """Whether one count is at most another, where that is shown."""
        conditions = (*self.known, *self.assumed, *self.wholeness)
        if count_at_most(first, second, conditions):
            return True
        return False if count_at_most(second + 1, first, conditions) else None

    def take_at_most(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Settles the order of two counts: as it is shown, else as the values have it, else as it is asked."""
        if (shown := self.at_most(first, second)) is not None:
            return shown
        holds = self.sign_at_values(second - first) != -1
        low, high = (first, second) if holds else (second + 1, first)
        if (low - high).as_coeff_Add()[0] == 1 and low.free_symbols:
            self.assume(
                sp.Lt(low - 1, high, evaluate=False) if high.is_Symbol else sp.Lt(low, high + 1, evaluate=False)
            )
        else:
            self.assume(sp.Le(low, high, evaluate=False))
        return holds

    def ordered(self, first: sp.Expr, second: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The smaller and the larger of two counts."""
        return (
            (second, first) if self.at_most(second, first) or not self.take_at_most(first, second) else (first, second)
        )

    def overlap(
        self, first: tuple[sp.Expr, sp.Expr], second: tuple[sp.Expr, sp.Expr]
    ) -> tuple[sp.Expr, sp.Expr] | None:
        """The common part of two ranges, or None if it is shown or taken to be empty."""
        gaps = ((first[0], second[1] + 1), (second[0], first[1] + 1))
        if any(self.at_most(end, start) for start, end in gaps) or not all(self.take_at_most(*gap) for gap in gaps):
            return None
        return self.ordered(first[0], second[0])[1], self.ordered(first[1], second[1])[0]

    def essential(self) -> list[sp.Basic]:
        """What has been assumed, without the orders that later assumptions imply."""
        kept = list(self.assumed)
        for condition in self.assumed:
            others = (*self.known, *self.wholeness, *(other for other in kept if other != condition))
            is_count = all(symbol.is_integer or symbol in self.whole for symbol in condition.free_symbols)
            if is_count and count_at_most(condition.lts + int(condition.rel_op in "<>"), condition.gts, others):
                kept.remove(condition)
        return kept

    def take_whole(self, count: sp.Expr) -> sp.Expr:
        """A symbolic threshold, with its symbols taken to be whole numbers."""
        loose = sorted((symbol for symbol in count.free_symbols if not symbol.is_integer), key=str)
        as_whole = count.xreplace({symbol: sp.Dummy(integer=True) for symbol in loose})
        if not as_whole.is_integer or any(not self.values.get(symbol, sp.S.One).is_Integer for symbol in loose):
            raise NeedsValues(f"The rates change at n = {count}, which may not be a whole number.", count.free_symbols)
        self.whole += [symbol for symbol in loose if symbol not in self.whole]
        return count
