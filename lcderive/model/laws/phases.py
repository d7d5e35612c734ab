"""Laws built of exponential phases. Their transforms are rational, and their tails are sums of terms xʲ·exp(-ax)."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.balls import long_power
from lcderive.algebra.linear import solve_linear
from lcderive.algebra.modes import inverse_transform
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import gamma_of, incomplete_gamma, is_long
from lcderive.model import limits
from lcderive.model.base import Rows
from lcderive.model.laws.base import Argument, Described, Law

Phases = tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]


@dataclass(frozen=True)
class Exp(Law):
    ARGUMENTS = (Argument.POSITIVE,)
    rate: sp.Expr

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.rate * x)

    def rational_transform(self, s: sp.Expr) -> sp.Expr:
        return self.rate / (self.rate + s)

    def moment(self, order: int) -> sp.Expr:
        return sp.factorial(order) / self.rate**order

    def mean_log(self) -> sp.Expr:
        return -sp.EulerGamma - sp.log(self.rate)

    def phase_type(self) -> Phases:
        return _in_series((self.rate,), ())


@dataclass(frozen=True)
class Erlang(Law):
    """`k` phases in a row, each of this rate."""

    ARGUMENTS = (Argument.WHOLE, Argument.POSITIVE)
    k: sp.Expr
    rate: sp.Expr

    def validate(self) -> None:
        super().validate()
        limits.PHASES.enforce(int(self.k) if self.k.is_Integer else 0)

    def tail(self, x: sp.Expr) -> sp.Expr:
        if not self.k.is_Integer:
            return sp.uppergamma(self.k, self.rate * x) / sp.gamma(self.k)
        if is_long(self.k) and x.is_number:
            return incomplete_gamma(self.k, self.rate * x, upper=True)
        return sp.exp(-self.rate * x) * sp.Add(*(self.rate**j * x**j / sp.factorial(j) for j in range(int(self.k))))

    def density(self, x: sp.Expr) -> sp.Expr:
        whole = gamma_of(self.k) if is_long(self.k) else sp.factorial(self.k - 1)
        return long_power(self.rate, self.k) * long_power(x, self.k - 1) * sp.exp(-self.rate * x) / whole

    def transform(self, s: sp.Expr) -> sp.Expr:
        if self.k.is_Rational and self.k > limits.PHASES.most and s.free_symbols:
            # Otherwise SymPy would multiply out the power of the rate.
            return long_power(1 + s / self.rate, -self.k)
        if self.k.is_Integer and self.rate.is_Rational and self.rate != 1 and s.is_Symbol:
            # The form that SymPy would reach, without its slow questions about s.
            return sp.Mul(self.rate**self.k, sp.Pow(self.rate + s, -self.k, evaluate=False), evaluate=False)
        return long_power(self.rate / (self.rate + s), self.k)

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        return self.transform(s) if self.k.is_Integer else None

    def moment(self, order: int) -> sp.Expr:
        return sp.Mul(*(self.k + j for j in range(order))) / self.rate**order

    def mean_log(self) -> sp.Expr:
        return sp.digamma(self.k) - sp.log(self.rate)

    def phase_type(self) -> Phases | None:
        return HypoExp((self.rate,) * int(self.k)).phase_type() if self.k.is_Integer else None


@dataclass(frozen=True)
class HyperExp(Law):
    """One phase, chosen by the weights."""

    ARGUMENTS = (Argument.WEIGHTS, Argument.POSITIVES)
    weights: tuple[sp.Expr, ...]
    rates: tuple[sp.Expr, ...]

    def validate(self) -> None:
        if len(self.weights) != len(self.rates):
            self.refuse("there must be one weight for each rate")
        super().validate()

    def tail(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * sp.exp(-rate * x) for weight, rate in zip(self.weights, self.rates, strict=True)))

    def rational_transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * rate / (rate + s) for weight, rate in zip(self.weights, self.rates, strict=True)))

    def moment(self, order: int) -> sp.Expr:
        pairs = zip(self.weights, self.rates, strict=True)
        return sp.Add(*(weight * Exp(rate).moment(order) for weight, rate in pairs))

    def phase_type(self) -> Phases:
        return sp.ImmutableMatrix([self.weights]), sp.ImmutableMatrix(-sp.diag(*self.rates))


@dataclass(frozen=True)
class _FromTransform(Law):
    """The tail is read off the transform, so that equal rates need no case of their own."""

    def tail(self, x: sp.Expr) -> sp.Expr:
        s = sp.Dummy()
        return inverse_transform((1 - self.transform(s)) / s, s, x, self.conditions(), radicals_up_to=2)


@dataclass(frozen=True)
class HypoExp(_FromTransform):
    """Phases in a row."""

    ARGUMENTS = (Argument.POSITIVES,)
    rates: tuple[sp.Expr, ...]

    def validate(self) -> None:
        if not self.rates:
            self.refuse("there must be at least one rate")
        super().validate()

    def rational_transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Mul(*(rate / (rate + s) for rate in self.rates))

    def moment(self, order: int) -> sp.Expr:
        return sp.Add(*(1 / rate for rate in self.rates)) if order == 1 else super().moment(order)

    def phase_type(self) -> Phases:
        return _in_series(self.rates, (sp.S.One,) * (len(self.rates) - 1))


@dataclass(frozen=True)
class Coxian(_FromTransform):
    """Phases in a row; after each but the last, the next follows with the given probability."""

    ARGUMENTS = (Argument.POSITIVES, Argument.PROBABILITIES)
    rates: tuple[sp.Expr, ...]
    continue_probabilities: tuple[sp.Expr, ...]

    def validate(self) -> None:
        if not self.rates or self.continue_probabilities[len(self.rates) - 1 :] not in ((), (0,)):
            self.refuse("the last phase cannot be followed by another")
        if len(self.continue_probabilities) < len(self.rates) - 1:
            self.refuse("there must be a probability of going on for each phase but the last")
        super().validate()

    def rational_transform(self, s: sp.Expr) -> sp.Expr:
        rest = self.rates[-1] / (self.rates[-1] + s)
        for rate, onward in reversed(list(zip(self.rates[:-1], self.continue_probabilities, strict=False))):
            rest = rate / (rate + s) * (1 - onward + onward * rest)
        return rest

    def phase_type(self) -> Phases:
        return _in_series(self.rates, self.continue_probabilities)


@dataclass(frozen=True)
class PhaseType(_FromTransform):
    """The time that a chain with rates `T` takes to leave its phases. What `alpha` lacks of 1 is an atom at 0."""

    ARGUMENTS = (Argument.PROBABILITIES, Argument.MATRIX)
    alpha: tuple[sp.Expr, ...]
    T: Rows

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = (sp.Add(*self.alpha) <= 1, *(sp.Add(*row) <= 0 for row in self.T), *_moving(self.T))
        return (*super().conditions(), *(need for need in needs if need != sp.true))

    def validate(self) -> None:
        size, algebra = len(self.alpha), Algebra()
        _validate_rates(self, self.T, size, "T", "alpha")
        super().validate()
        if algebra.sign(sp.Add(*self.alpha) - 1) == 1 or not any(self.alpha):
            self.refuse("the entries of 'alpha' must add up to more than 0 and at most 1")
        for number, row in enumerate(self.T, 1):
            if algebra.sign(sp.Add(*row)) == 1:
                self.refuse(f"row {number} of 'T' adds up to more than 0")
        if solve_linear([[algebra.ratio(rate) for rate in row] for row in self.T], [algebra.ring.one] * size) is None:
            self.refuse("some phases of 'T' can never be left, so the time is infinite")

    def rational_transform(self, s: sp.Expr) -> sp.Expr:
        algebra, variable = Algebra(), sp.Dummy()
        rows = [
            [algebra.ratio(variable * int(i == j) - rate) for j, rate in enumerate(row)] for i, row in enumerate(self.T)
        ]
        by_phase = solve_linear(rows, [algebra.ratio(-sp.Add(*row)) for row in self.T]) or []
        mixed = algebra.ring.total(algebra.ratio(p) * (part - 1) for p, part in zip(self.alpha, by_phase, strict=True))
        return algebra.write(mixed + 1).xreplace({variable: s})

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return ((sp.S.Zero, lacking),) if (lacking := 1 - sp.Add(*self.alpha)) != 0 else ()

    def phase_type(self) -> Phases:
        return sp.ImmutableMatrix([self.alpha]), sp.ImmutableMatrix(self.T)


@dataclass(frozen=True)
class MMPP(Described):
    """Poisson arrivals whose rate is set by the state of a chain. Its gaps are not independent, so it is no Law."""

    ARGUMENTS = (Argument.MATRIX, Argument.NONNEGATIVES)
    generator: Rows
    rates: tuple[sp.Expr, ...]

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*super().conditions(), *(need for need in _moving(self.generator) if need != sp.true))

    def validate(self) -> None:
        _validate_rates(self, self.generator, len(self.rates), "generator", "rates")
        super().validate()
        for number, row in enumerate(self.generator, 1):
            if not Algebra().is_zero(sp.Add(*row)):
                self.refuse(f"row {number} of 'generator' adds up to {sp.Add(*row)}, and must add up to 0")


def _moving(rows: Rows) -> list[sp.Basic]:
    """That the rates between phases are not negative."""
    return [rate >= 0 for i, row in enumerate(rows) for j, rate in enumerate(row) if j != i and rate.free_symbols]


def _validate_rates(owner: Described, rows: Rows, size: int, name: str, beside: str) -> None:
    if not size or len(rows) != size or any(len(row) != size for row in rows):
        owner.refuse(f"'{name}' must be square, with one row for each entry of '{beside}'")
    for i, row in enumerate(rows):
        if any(rate.is_negative for j, rate in enumerate(row) if j != i):
            owner.refuse(f"row {i + 1} of '{name}' has a negative rate off the diagonal")


def _in_series(rates: tuple[sp.Expr, ...], onward: tuple[sp.Expr, ...]) -> Phases:
    size = len(rates)
    entries = {(i, i): -rate for i, rate in enumerate(rates)} | {
        (i, i + 1): rates[i] * onward[i] for i in range(size - 1)
    }
    return sp.ImmutableMatrix([[1] + [0] * (size - 1)]), sp.ImmutableMatrix(sp.SparseMatrix(size, size, entries))
