"""Laws on the whole numbers that have a generating function."""

from abc import abstractmethod

import sympy as sp

from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution


class CountingLaw(Distribution):
    OFFERED = (*Distribution.OFFERED, "pgf")
    discrete = True

    def pgf(self, z: sp.Expr) -> sp.Expr:
        """E z^N, for z ≥ 0."""
        if z.is_negative:
            raise Unsupported(f"The generating function is given for z ≥ 0 only, and z = {z}.")
        return self.pmf(sp.S.Zero) if z == 0 else self._generating(z)

    @abstractmethod
    def _generating(self, z: sp.Expr) -> sp.Expr: ...

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self.pgf(sp.exp(-s))

    _transform_below_zero = _transform
