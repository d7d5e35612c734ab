"""Laws with a density that are not built of phases."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.nodes import Prime
from lcderive.algebra.special import KummerM, expint, gamma_of, incomplete_gamma, is_long
from lcderive.model.laws.base import SIZE, Argument, Law
from lcderive.model.laws.moments import moment_conditions, moment_fault
from lcderive.model.laws.phases import Erlang, Exp, Phases

MOST_TERMS = 30


@dataclass(frozen=True)
class Uniform(Law):
    ARGUMENTS = (Argument.NONNEGATIVE, Argument.POSITIVE)
    a: sp.Expr
    b: sp.Expr

    def conditions(self) -> tuple[sp.Basic, ...]:
        return super().conditions() if (self.a < self.b) == sp.true else (*super().conditions(), self.a < self.b)

    def validate(self) -> None:
        super().validate()
        if (self.a < self.b) == sp.false:
            self.refuse("'a' must be less than 'b'")

    def tail(self, x: sp.Expr) -> sp.Expr:
        flat = [] if self.a == 0 else [(1, x < self.a)]
        return sp.Piecewise(*flat, ((self.b - x) / (self.b - self.a), x < self.b), (0, True))

    def density(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, x < self.a), (1 / (self.b - self.a), x <= self.b), (0, True))

    def kinks(self) -> tuple[sp.Expr, ...]:
        return (self.b,) if self.a == 0 else (self.a, self.b)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else (sp.exp(-s * self.a) - sp.exp(-s * self.b)) / (s * (self.b - self.a))

    def moment(self, order: int) -> sp.Expr:
        return sp.Add(*(self.a**j * self.b ** (order - j) for j in range(order + 1))) / (order + 1)

    def mean_log(self) -> sp.Expr:
        return (self.b * sp.log(self.b) - (self.a * sp.log(self.a) if self.a != 0 else 0)) / (self.b - self.a) - 1


@dataclass(frozen=True)
class Beta(Law):
    """Between 0 and 1. Beta(a, 1) is the power law P(X ≤ x) = xᵃ."""

    ARGUMENTS = (Argument.POSITIVE, Argument.POSITIVE)
    a: sp.Expr
    b: sp.Expr

    def tail(self, x: sp.Expr) -> sp.Expr:
        a, b = self.a, self.b
        if b.is_Integer and b <= MOST_TERMS and not (a.is_Integer and a < b):
            inside = 1 - _beta_below(a, b, x)
        else:
            inside = _beta_below(b, a, 1 - x)
        return sp.Piecewise((inside, x < 1), (0, True))

    def density(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and self.a.is_number and self.a < 1:
            return sp.oo
        shape = long_power(x, self.a - 1) * long_power(1 - x, self.b - 1)
        return sp.Piecewise((shape * _over_beta(self.a, self.b), x < 1), (0, True))

    def kinks(self) -> tuple[sp.Expr, ...]:
        return (sp.S.One,)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else KummerM(self.a, self.a + self.b, -s)

    def moment(self, order: int) -> sp.Expr:
        return sp.Mul(*((self.a + k) / (self.a + self.b + k) for k in range(order)))

    def mean_log(self) -> sp.Expr:
        return sp.expand_func(sp.digamma(self.a) - sp.digamma(self.a + self.b))


def _over_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    for whole, other in ((b, a), (a, b)):
        if whole.is_Integer and whole <= MOST_TERMS:
            return sp.Mul(*(other + k for k in range(whole))) / sp.factorial(whole - 1)
    return gamma_of(a + b) / (gamma_of(a) * gamma_of(b))


def _beta_below(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    """P(Beta(a, b) ≤ x), which for a whole b is a finite sum of positive terms."""
    if not (b.is_Integer and b <= MOST_TERMS):
        return long_power(x, a) * sp.hyper((a, 1 - b), (a + 1,), x) * _over_beta(a, b) / a
    terms = (sp.Mul(*(a + j for j in range(k))) / sp.factorial(k) * (1 - x) ** k for k in range(b))
    return long_power(x, a) * sp.Add(*terms)


@dataclass(frozen=True)
class Gamma(Law):
    """With a whole shape it is Erlang."""

    ARGUMENTS = (Argument.POSITIVE, Argument.POSITIVE)
    shape: sp.Expr
    rate: sp.Expr

    @property
    def _erlang(self) -> Erlang:
        return Erlang(self.shape, self.rate)

    def tail(self, x: sp.Expr) -> sp.Expr:
        if self.shape.is_Integer and not is_long(self.shape):
            return self._erlang.tail(x)
        return incomplete_gamma(self.shape, self.rate * x, upper=True)

    def density(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and self.shape.is_number and self.shape < 1:
            return sp.oo
        return (
            long_power(self.rate, self.shape)
            * long_power(x, self.shape - 1)
            * sp.exp(-self.rate * x)
            / gamma_of(self.shape)
        )

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self._erlang.transform(s)

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        return self._erlang.rational_transform(s)

    def moment(self, order: int) -> sp.Expr:
        return self._erlang.moment(order)

    def mean_log(self) -> sp.Expr:
        return self._erlang.mean_log()

    def phase_type(self) -> Phases | None:
        return self._erlang.phase_type()


@dataclass(frozen=True)
class LogNormal(Law):
    """The logarithm is normal, with mean `m` and standard deviation `sigma`."""

    ARGUMENTS = (Argument.REAL, Argument.POSITIVE)
    m: sp.Expr
    sigma: sp.Expr

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.S.One if x == 0 else sp.erfc((sp.log(x) - self.m) / (sp.sqrt(2) * self.sigma)) / 2

    def density(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return sp.S.Zero
        return sp.exp(-((sp.log(x) - self.m) ** 2) / (2 * self.sigma**2)) / (x * self.sigma * sp.sqrt(2 * sp.pi))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return _by_tail(self, s)

    def moment(self, order: int) -> sp.Expr:
        return sp.exp(order * self.m + order**2 * self.sigma**2 / 2)

    def mean_log(self) -> sp.Expr:
        return self.m


@dataclass(frozen=True)
class Weibull(Law):
    ARGUMENTS = (Argument.POSITIVE, Argument.POSITIVE)
    shape: sp.Expr
    rate: sp.Expr

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-long_power(self.rate * x, self.shape))

    def density(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and self.shape.is_number and self.shape < 1:
            return sp.oo
        return self.shape * long_power(self.rate, self.shape) * long_power(x, self.shape - 1) * self.tail(x)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return Exp(self.rate).transform(s) if self.shape == 1 else _by_tail(self, s)

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        return Exp(self.rate).transform(s) if self.shape == 1 else None

    def moment(self, order: int) -> sp.Expr:
        return gamma_of(1 + order / self.shape) / self.rate**order

    def mean_log(self) -> sp.Expr:
        return -sp.EulerGamma / self.shape - sp.log(self.rate)

    def phase_type(self) -> Phases | None:
        return Exp(self.rate).phase_type() if self.shape == 1 else None


@dataclass(frozen=True)
class Pareto(Law):
    ARGUMENTS = (Argument.POSITIVE, Argument.POSITIVE)
    shape: sp.Expr
    minimum: sp.Expr

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, x <= self.minimum), (long_power(self.minimum / x, self.shape), True))

    def density(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise(
            (0, x < self.minimum),
            (self.shape * long_power(self.minimum, self.shape) / long_power(x, self.shape + 1), True),
        )

    def kinks(self) -> tuple[sp.Expr, ...]:
        return (self.minimum,)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self.shape * expint(self.shape + 1, self.minimum * s)

    def moment(self, order: int) -> sp.Expr:
        return sp.Piecewise(
            (self.shape * self.minimum**order / (self.shape - order), self.shape > order), (sp.oo, True)
        )

    def mean_log(self) -> sp.Expr:
        return sp.log(self.minimum) + 1 / self.shape


@dataclass(frozen=True)
class General(Law):
    """A law left unspecified. For the name B: the tail Bbar(x), the transform Bstar(s), and the moments B1, B2, ...

    `moments` are those that the model says something of, each after its order.
    """

    ARGUMENTS = (Argument.NAME,)
    name: str
    moments: tuple[tuple[int, sp.Expr], ...] = ()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return moment_conditions(dict(self.moments))

    def validate(self) -> None:
        if fault := moment_fault(self.name, dict(self.moments)):
            self.refuse(fault)

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.Function(f"{self.name}bar")(x)

    def density(self, x: sp.Expr) -> sp.Expr:
        return super().density(x) if x.is_Symbol else -Prime(self.tail(x))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else sp.Function(f"{self.name}star")(s)

    def moment(self, order: int) -> sp.Expr:
        for known, value in self.moments:
            if known == order or (known < order and value == sp.oo):
                return value
        return sp.Symbol(f"{self.name}{order}", positive=True) if order else sp.S.One


def _by_tail(law: Law, s: sp.Expr) -> sp.Expr:
    """A transform that is known to have no closed form."""
    return 1 - s * sp.Integral(sp.exp(-s * SIZE) * law.tail(SIZE), (SIZE, 0, sp.oo))
