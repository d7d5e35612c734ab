"""A time whose chance, moments and transform may have formulas, while the numerical solver follows it through time."""

import sympy as sp

from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.route import PassageRoute
from lcderive.laws.distribution import compare
from lcderive.laws.passage import InvertedPassage


class PartlyNumerical(InvertedPassage):
    def __init__(self, route: PassageRoute, numerical: Numerical) -> None:
        super().__init__(route.chance, route.moment, route.transform, route.invertible)
        self._numerical = numerical

    def atom(self, x: sp.Expr) -> sp.Expr:
        return super().atom(x) if x == sp.oo else self._numerical.law.atom(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._numerical.law.cdf(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._numerical.law.pdf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.oo if compare(p, self.chance()) in (0, 1) else self._numerical.law.ppf(p)

    def roughly(self, method: str, x: float, bits: int) -> float:
        law = self._numerical.law
        assert isinstance(law, InvertedPassage)
        return law.roughly(method, x, bits)
