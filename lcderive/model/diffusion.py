"""A level with dX = drift(X, t) dt + volatility(X, t) dB, and perhaps with jumps at the events of Poisson streams."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.laws import Law

TIME = sp.Symbol("t", positive=True)


@dataclass(frozen=True, kw_only=True)
class Shock:
    """A Poisson stream that moves the level by a `size` in a `direction`, or multiplies it by a `factor`."""

    rate: sp.Expr
    size: Law | sp.Expr | None = None
    direction: Literal["up", "down"] = "up"
    factor: Law | sp.Expr | None = None

    @property
    def law(self) -> Law | None:
        return next((part for part in (self.size, self.factor) if isinstance(part, Law)), None)

    def landing(self, draw: sp.Expr) -> sp.Expr:
        """The level just after a jump from x, where `draw` is the value drawn from the law, if there is one."""
        amount = draw if self.law else self.size if self.factor is None else self.factor
        if self.factor is not None:
            return LEVEL * amount
        return LEVEL + amount if self.direction == "up" else LEVEL - amount


@dataclass(frozen=True, kw_only=True)
class Diffusion(Model):
    """A finite bound reflects. `functions` of x and t are put through Itô's formula.

    `prices` were observed `interval` apart. With no drift and no volatility, they fix a geometric Brownian motion.
    `strike`, `maturity` and `interest` are those of the option whose price a derivation works out.
    """

    kind: ClassVar[str] = "diffusion"
    drift: sp.Expr | None = None
    volatility: sp.Expr | None = None
    start: sp.Expr | None = None
    lower: sp.Expr = -sp.oo
    upper: sp.Expr = sp.oo
    horizon: sp.Expr = sp.oo
    jumps: tuple[Shock, ...] = ()
    functions: tuple[sp.Expr, ...] = ()
    prices: tuple[sp.Expr, ...] = ()
    interval: sp.Expr = sp.S.One
    strike: sp.Expr | None = None
    maturity: sp.Expr | None = None
    interest: sp.Expr | None = None

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The name t is time, unless it is given a value."""
        return tuple(symbol for symbol in super().parameters if symbol.name != TIME.name or symbol in self.values)

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = [self.lower < self.upper, *(need for jump in self.jumps if jump.law for need in jump.law.conditions())]
        if self.start is not None:
            needs += [self.lower <= self.start, self.start <= self.upper]
        return tuple(need for need in needs if need != sp.true)

    def validate(self) -> None:
        algebra = Algebra()

        def require(condition: sp.Basic, message: str) -> None:
            if algebra.holds(condition) is False:
                raise InputError(message)

        for key in ("start", "lower", "upper", "horizon", "interval"):
            if (value := getattr(self, key)) is not None and value.has(LEVEL):
                raise InputError(f"'{key}' cannot use the level x. Give a number, or another name such as x0.")
        for key in ("drift", "volatility", "start", "interval"):
            if (value := getattr(self, key)) is not None and (value.has(sp.oo, -sp.oo) or value.is_real is False):
                raise InputError(f"'{key}' must be real and finite, and is {value}.")
        require(self.lower < self.upper, f"'lower' ({self.lower}) must be less than 'upper' ({self.upper}).")
        if self.start is not None:
            outside = f"'start' ({self.start}) must lie between 'lower' ({self.lower}) and 'upper' ({self.upper})."
            require((self.lower <= self.start) & (self.start <= self.upper), outside)
        require(self.horizon > 0, f"'horizon' must be positive, and is {self.horizon}.")
        require(self.interval > 0, f"The 'interval' between prices must be positive, and is {self.interval}.")
        if [self.strike, self.maturity, self.interest].count(None) in (1, 2):
            raise InputError("An option needs all three of 'strike', 'maturity' and 'interest'.")
        if self.strike is not None and self.maturity is not None:
            require((self.strike > 0) & (self.maturity > 0), "The 'strike' and the 'maturity' must be positive.")
        if 0 < len(self.prices) < 3:
            raise InputError("At least three 'prices' are needed to estimate a volatility.")
        for place, price in enumerate(self.prices, 1):
            if not (price.is_number and price.is_positive):
                raise InputError(f"'prices' must be positive numbers, and number {place} is {price}.")
        for jump in self.jumps:
            if (jump.size is None) == (jump.factor is None):
                raise InputError("A jump needs either a 'size' that is added or a 'factor' that multiplies the level.")
            require(jump.rate >= 0, f"The 'rate' of a jump cannot be negative, and is {jump.rate}.")
            if jump.law:
                jump.law.validate()
