"""A stay from the numerical solver, which reads where it begins off a steady state of its own."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.crossing.passage.course import Stop
from lcderive.crossing.passage.numerical import with_numbers
from lcderive.crossing.passage.route import PassageRoute
from lcderive.crossing.stays.entrance import Side, StayLayout
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import InvertedPassage, Invertible

if TYPE_CHECKING:
    from lcderive.crossing.passage.numeric.stays import Stays


class NumericalStay(PassageRoute):
    """The solver is imported only once a number is asked for."""

    def __init__(self, side: Side) -> None:
        super().__init__(StayLayout(side))
        self.side = side

    @cached_property
    def solved(self) -> "Stays":
        side = self.side
        path = with_numbers(side.steady.path, side.level)
        from lcderive.crossing.passage.numeric.stays import stays

        return stays(path, side.level, side.above)

    @cached_property
    def law(self) -> Distribution:
        return self.solved.law

    def chance(self, stop: Stop | None = None) -> sp.Expr:
        return sp.S.One

    def moment(self, order: int) -> sp.Expr:
        return self.law.moment(sp.Integer(order))

    def is_infinite(self, order: int) -> bool:
        """The mean is finite, and an unspecified law says nothing of the rest."""
        with suppress(Unsupported):
            return order > 1 and self.moment(order) == sp.oo
        return False

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.law.lst(s)

    def invertible(self) -> Invertible:
        assert isinstance(self.law, InvertedPassage)
        return self.law.invertible()

    def overshoot(self) -> Distribution:
        raise Unsupported("The overshoot at the end of a stay is not found.")

    def overflow(self, interest: sp.Expr) -> sp.Expr:
        raise Unsupported("The overflow during a stay is not found.")
