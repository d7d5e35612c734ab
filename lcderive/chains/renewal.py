"""A renewal process that starts with a new item at time 0.

With F* the transform of a lifetime, the renewal equation gives the mean number of renewals the transform
F*/(s(1 - F*)). In the long run the age and the residual life both have the density F̄(x)/E X, since the rate at which
either crosses the level x is the rate of lifetimes that are longer than x.
"""

from collections.abc import Sequence
from functools import cache
from heapq import heappop, heappush
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, fmpq

from lcderive.algebra.balls import enclose, long_power, rational
from lcderive.algebra.calculation import NoFormula
from lcderive.algebra.modes import inverse_transform
from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import lower_gamma
from lcderive.algebra.writing import write_number
from lcderive.chains.semi_markov import S, inverted
from lcderive.errors import InputError, NoSteadyState
from lcderive.kernel.theorems.renewal import count_transform, gammas_end, mean_successes
from lcderive.laws.counts import from_binomial_moments
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.lifetimes import Residual, Spread
from lcderive.model.laws import Det, Erlang, Exp, Gamma, Geometric, Law, Uniform
from lcderive.model.renewal import Renewal
from lcderive.rules.solution import Quantities

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

MOST_EPOCHS = 20_000
MOST_UNIFORM_RENEWALS = 80
FEW_PHASES = 60
MOST_WRITTEN = 1000


class RenewalProcess:
    def __init__(self, model: Renewal) -> None:
        self.model, self.law = model, model.lifetime

    def quantities(self) -> Quantities:
        return {
            "renewals": lambda: self.renewals,
            "count": lambda: self.count,
            "rate": lambda: 1 / self.law.mean,
            "residual": lambda: Residual(self.with_finite_mean()),
            "age": lambda: Residual(self.with_finite_mean()),
            "spread": lambda: Spread(self.with_finite_mean()),
        }

    def with_finite_mean(self) -> Law:
        if self.law.mean == sp.oo:
            raise NoSteadyState(
                f"The lifetime {self.law} has an infinite mean, so the age and the residual life grow without bound: "
                "there is no steady state. renewals(t) can still be asked for."
            )
        return self.law

    def by_transform(self, method: str, at: sp.Expr | int, t: sp.Expr) -> sp.Expr:
        """A feature of the number of renewals by time t."""
        star = sp.Dummy()
        transform = plain(count_transform(method, at, star, S)).xreplace({star: self.law.transform(S)})
        if self.law.rational_transform(S) is None:
            return inverted(transform, t, [self.law])
        return inverse_transform(transform, S, t, self.law.conditions(), radicals_up_to=2)

    @property
    def trials(self) -> tuple[sp.Expr, sp.Expr] | None:
        """A span and a chance, if each multiple of that span is a renewal with that chance, independently."""
        if isinstance(self.law, Det):
            return self.law.value, sp.S.One
        return (sp.S.One, self.law.p) if isinstance(self.law, Geometric) else None

    def renewals(self, t: sp.Expr) -> sp.Expr:
        """The mean number of renewals in [0, t]."""
        law = self.law
        _require_time(t)
        if t == sp.oo:
            return sp.oo
        if t == 0:
            return 1 / law.tail(sp.S.Zero) - 1
        if self.trials:
            return mean_successes(*self.trials, t)
        has_numbers = not (t.free_symbols or self.model.parameters)
        if has_numbers and isinstance(law, Gamma | Erlang) and (summed := _gamma(law, t)) is not None:
            return summed
        exact = _on_lattice(law, t) if law.atoms() else _uniform(law, t) if isinstance(law, Uniform) else None
        return self.by_transform("moment", 1, t) if exact is None else exact

    def count(self, t: sp.Expr) -> Distribution:
        _require_time(t)
        if t == sp.oo:
            raise InputError("The count grows without bound. Ask for it at a finite time.")
        return _Count(self, t)


def _require_time(t: sp.Expr) -> None:
    if compare(t, sp.S.Zero) == -1:
        raise InputError(f"The time cannot be negative, and is {t}.")


class _Count(Distribution):
    """The number of renewals by time t. It passes n exactly when the first n + 1 lifetimes have ended by then."""

    discrete = True

    def __init__(self, process: RenewalProcess, t: sp.Expr) -> None:
        self.process, self.law, self.t = process, process.law, t

    def _tail(self, x: sp.Expr) -> sp.Expr:
        law, n, t = self.law, x + 1, self.t
        if n == 0:
            return sp.S.One
        if isinstance(law, Exp | Erlang | Gamma):
            return gammas_end(n, law.mean * law.rate, law.rate, t)
        if not n.is_Integer:
            raise NoFormula
        if t == 0:
            return (1 - law.tail(sp.S.Zero)) ** n
        if isinstance(law, Det):
            return sp.Piecewise((1, n * law.value <= t), (0, True))
        if self._trials is not None and n <= MOST_WRITTEN:
            return 1 - sp.Add(*(self._mass(sp.Integer(k)) for k in range(n)))
        exact = _uniform_sum(law, int(n), t) if isinstance(law, Uniform) and n <= MOST_WRITTEN else None
        return self.process.by_transform("sf", x, t) if exact is None else exact

    @property
    def _trials(self) -> sp.Expr | None:
        """With geometric lifetimes the count is binomial, with one trial at each whole time."""
        return trials if isinstance(self.law, Geometric) and (trials := sp.floor(self.t)).is_Integer else None

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if isinstance(self.law, Exp):
            return Erlang(n + 1, sp.S.One).density(self.law.rate * self.t)
        if (trials := self._trials) is not None and n.is_Integer:
            p = 1 / self.law.mean
            return sp.binomial(trials, n) * p**n * long_power(1 - p, trials - n) if n <= trials else sp.S.Zero
        return self._tail(n - 1) - self._tail(n)

    def _moment(self, order: int) -> sp.Expr:
        if order == 1:
            return self.process.renewals(self.t)
        if (trials := self._trials) is None:
            return self.process.by_transform("moment", order, self.t)
        chances = [sp.binomial(trials, k) / self.law.mean**k for k in range(order + 1)]
        return sp.Add(*from_binomial_moments(chances, order))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import ENDS_OR_LIGHT, light

        return light(ENDS_OR_LIGHT) if self.law.tail(sp.S.Zero) == 1 else super()._asymptote(algebra)


def _on_lattice(law: Law, t: sp.Expr) -> sp.Expr | None:
    """For finitely many rational lifetimes: the mean numbers of renewals at each possible epoch, added up."""
    atoms: Sequence[tuple[sp.Expr, sp.Expr]] = law.atoms()
    if not all(number.is_Rational for number in (t, *sp.flatten(atoms))) or sum(mass for _, mass in atoms) != 1:
        return None
    lasting, end = rational(law.tail(sp.S.Zero)), rational(t)
    steps = [(rational(value), rational(mass)) for value, mass in atoms if value != 0]
    arriving, epochs, total = {fmpq(0): fmpq(1)}, [fmpq(0)], fmpq(-1)
    for _ in range(MOST_EPOCHS):
        if not epochs:
            return write_number(total)
        epoch = heappop(epochs)
        here = arriving.pop(epoch) / lasting
        total += here
        for value, mass in steps:
            if (later := epoch + value) <= end:
                if later not in arriving:
                    heappush(epochs, later)
                arriving[later] = arriving.get(later, 0) + here * mass
    return None


def _uniform(law: Uniform, t: sp.Expr) -> sp.Expr | None:
    """The sum over n of the laws of Irwin and Hall, which is finite unless the lifetimes can be as short as 0."""
    low, high = (value for _, _, value in law.arguments())
    count = sp.floor(Algebra().tidy(t / (low or high)))
    certain = sp.floor(Algebra().tidy(t / high)) if low else sp.S.Zero
    certain = certain if certain.is_Integer else sp.S.Zero
    if not count.is_Integer or (count - certain) * count > (MOST_UNIFORM_RENEWALS * (1 if low else 4)) ** 2:
        return None
    if low == 0:
        u = t / high
        return sp.Add(*((k - u) ** k * sp.exp(u - k) / sp.factorial(k) for k in range(count + 1))) - 1
    terms = [_uniform_sum(law, n, t) for n in range(certain + 1, count + 1)]
    return None if None in terms else sp.Add(certain, *terms)


def _uniform_sum(law: Uniform, n: int, t: sp.Expr) -> sp.Expr | None:
    """The chance that n lifetimes end by t."""
    u = (t - n * law.a) / (law.b - law.a)
    if not (last := sp.floor(u)).is_Integer:
        return None
    if last >= n:
        return sp.S.One
    return sp.Add(*((-1) ** k * sp.binomial(n, k) * (u - k) ** n for k in range(last + 1))) / sp.factorial(n)


def _gamma(law: Gamma | Erlang, t: sp.Expr) -> sp.Expr | None:
    """Σ P(n lifetimes end by t). As Fₘ₊ₙ ≤ Fₘ·Fₙ, the terms after the nth add at most Fₙ times the whole sum."""
    if (stages := law.mean * law.rate).is_Integer and stages <= FEW_PHASES:  # there is a short formula
        return None
    if t / law.mean > MOST_EPOCHS // 10 or 1 / stages > MOST_EPOCHS // 100:
        return None

    def total(bits: int) -> arb:
        shape, x = enclose(stages), enclose(law.rate * t)
        found, n = arb(0), 0
        while True:
            n += 1
            found += (term := (lower_gamma(n * shape, x) * (n * shape).rgamma()).real)
            if not term > arb(2) ** -bits:
                return found + arb(0, (found * term / (1 - term)).abs_upper())

    return Computed(cache(total))
