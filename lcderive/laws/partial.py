"""Laws of which only some moments are known."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote


class OnlyMoments(Distribution):
    """`refusal` is the answer to anything else. `tidy` shortens a variance."""

    def __init__(
        self,
        moment: Callable[[int], sp.Expr],
        refusal: str,
        ends: tuple[sp.Expr, sp.Expr] = (sp.S.Zero, sp.oo),
        tidy: Callable[[sp.Expr], sp.Expr] = lambda expression: expression,
    ) -> None:
        self._moments, self._refusal, (self.lower, self.upper), self._shortened = moment, refusal, ends, tidy

    def _moment(self, order: int) -> sp.Expr:
        return self._moments(order)

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return self._shortened(expression)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise Unsupported(self._refusal)

    atoms = _density = _mass = _tail = _transform = _quantile = _refuse

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        self._refuse()


class OnlyMean(OnlyMoments):
    def __init__(self, mean: Callable[[], sp.Expr], name: str = "", discrete: bool = False, refusal: str = "") -> None:
        usual = f"Only the mean of {name} is known for this model; its distribution is beyond the engine."
        super().__init__(lambda order: mean() if order == 1 else self._refuse(), refusal or usual)
        self.discrete = discrete
