"""An insurer's surplus: premiums flow in, and claims arrive as a Poisson or a renewal process."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.thresholds import beside, zeros
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.laws import Law
from lcderive.model.noise import validate_volatility
from lcderive.model.ranges import negative_somewhere
from lcderive.model.sample_path import validate_gap


@dataclass(frozen=True, kw_only=True)
class Risk(Model):
    """`premium` may depend on the surplus x. Claims come at a `rate`, or with this `gap` between them.

    Premium that would raise the surplus above the `barrier` is paid out as dividends. A `volatility` adds
    Brownian noise to the surplus.
    """

    kind: ClassVar[str] = "risk"
    premium: sp.Expr
    rate: sp.Expr = None
    claim: Law
    gap: Law | None = None
    barrier: sp.Expr = sp.oo
    volatility: sp.Expr = sp.S.Zero

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*self.claim.conditions(), *(self.gap.conditions() if self.gap else ()))

    def validate(self) -> None:
        if (self.rate is None) == (self.gap is None):
            raise InputError("Give the claims a 'rate', or else the law of the 'gap' between them.")
        if self.gap:
            validate_gap(self.gap, "The claims")
        elif self.rate.has(LEVEL, COUNT) or self.rate.is_positive is False:
            raise InputError(f"The claim 'rate' must be a positive constant, and is {self.rate}.")
        if self.premium.is_positive is False or negative_somewhere(self.premium, sp.S.Zero, sp.oo) is not None:
            raise InputError(f"The 'premium' must be positive, and is {self.premium}.")
        for test in self.premium.atoms(sp.Eq, sp.Ne):
            for level in zeros(test.lhs - test.rhs, LEVEL) or ():
                if self.premium.xreplace({LEVEL: level}) == 0 != beside(self.premium, LEVEL, level, 1):
                    raise InputError(f"The 'premium' is 0 at {level} but not just above. Make it 0 on a range instead.")
        if self.barrier.has(LEVEL, COUNT) or self.barrier.is_extended_nonnegative is False:
            raise InputError(f"The 'barrier' must be a constant, zero or more, and is {self.barrier}.")
        if self.claim.uses_level:
            raise InputError("The law of a 'claim' cannot depend on the surplus x.")
        validate_volatility(self.volatility, sp.S.Zero, self.barrier, "The 'volatility'")
        self.claim.validate()
