"""What is known of a chain's symbols, and what has had to be assumed to put its thresholds in order."""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.proof.solution import NeedsValues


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

    def suppose(self, *conditions: sp.Basic) -> None:
        """Gives the range of a symbol that is no parameter, and so is no assumption about the model."""
        self.known = (*self.known, *conditions)
        self.__dict__.pop("_algebra", None)

    def sign(self, expression: sp.Expr) -> int | None:
        """The sign, where it is the same for all admissible values."""
        if expression.is_infinite:
            return 1 if expression == sp.oo else -1
        return self._algebra.sign(expression) if expression.free_symbols else sign_of_number(expression)

    def sign_at_values(self, expression: sp.Expr) -> int | None:
        return self.sign(expression.xreplace(self.values))

    def at_most(self, first: sp.Expr, second: sp.Expr) -> bool | None:
        """Whether one count is at most another, where that is shown."""
        if second == sp.oo or first == sp.oo:
            return second == sp.oo
        gap = second - first
        if gap.is_Integer:
            return gap.p >= 0
        # Counts are whole, so a gap above -1 is no gap below 0.
        if gap.is_nonnegative or self.sign(gap + 1) == 1 or self._algebra.sign(gap, strict=False) in (0, 1):
            return True
        return False if self.sign(gap) == -1 else None

    def take_at_most(self, first: sp.Expr, second: sp.Expr) -> bool:
        """Settles the order of two counts: as it is shown, else as the values have it, else as it is asked."""
        if (shown := self.at_most(first, second)) is not None:
            return shown
        holds = self.sign_at_values(second - first) != -1
        self.assume(sp.Le(first, second, evaluate=False) if holds else sp.Lt(second, first, evaluate=False))
        return holds

    def take_whole(self, count: sp.Expr) -> sp.Expr:
        """A symbolic threshold, with its symbols taken to be whole numbers."""
        loose = sorted((symbol for symbol in count.free_symbols if not symbol.is_integer), key=str)
        as_whole = count.xreplace({symbol: sp.Dummy(integer=True) for symbol in loose})
        if not as_whole.is_integer or any(not self.values.get(symbol, sp.S.One).is_Integer for symbol in loose):
            raise NeedsValues(f"The rates change at n = {count}, which may not be a whole number.", count.free_symbols)
        self.whole += [symbol for symbol in loose if symbol not in self.whole]
        return count
