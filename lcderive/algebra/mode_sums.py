"""Real sums of terms uʲ·exp(αu)·(A cos βu + B sin βu) in u = x - origin, and their calculus."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.nodes import Factors, Root, SumOverRoots, Terms


@dataclass(frozen=True)
class Mode:
    """With `over`, the term is summed over the roots of that polynomial on one `side`, and `rate` is its variable."""

    rate: sp.Expr
    power: int
    weight: sp.Expr
    frequency: sp.Expr = sp.S.Zero
    sine_weight: sp.Expr = sp.S.Zero
    over: sp.Expr | None = None
    variable: sp.Symbol | None = None
    side: int = 0

    def summed(self, term: sp.Expr) -> sp.Expr:
        return term if self.over is None else SumOverRoots(self.over, self.variable, term, self.side)

    def at(self, u: sp.Expr) -> sp.Expr:
        wave = self.weight
        if self.frequency != 0:
            wave = wave * sp.cos(self.frequency * u) + self.sine_weight * sp.sin(self.frequency * u)
        return self.summed(wave * u**self.power * exponential(self.rate, u))

    def shown(self, u: sp.Expr) -> sp.Expr:
        """The same, in the order that a reader expects."""
        growth = u**self.power, sp.S.One if self.rate == 0 else sp.exp(_kept_apart(self.rate, u), evaluate=False)
        if self.frequency == 0:
            return self.summed(Factors(self.weight, *growth))
        angle = _kept_apart(self.frequency, u)
        waves = (self.weight, sp.cos(angle, evaluate=False)), (self.sine_weight, sp.sin(angle, evaluate=False))
        return Factors(*growth, Terms(*(Factors(*wave) for wave in waves)))

    def differentiated(self) -> Iterator["Mode"]:
        cosine, sine, a, b = self.weight, self.sine_weight, self.rate, self.frequency
        yield replace(self, weight=a * cosine + b * sine, sine_weight=a * sine - b * cosine)
        if self.power:
            yield replace(self, power=self.power - 1, weight=self.power * cosine, sine_weight=self.power * sine)

    def integrated(self) -> Iterator["Mode"]:
        if self.rate == 0 and self.frequency == 0:
            yield replace(self, power=self.power + 1, weight=self.weight / (self.power + 1))
            return
        cosine, sine, a, b = self.weight, self.sine_weight, self.rate, self.frequency
        for power in range(self.power, -1, -1):
            if b == 0:
                cosine = cosine / a
            else:
                cosine, sine = (a * cosine - b * sine) / (a**2 + b**2), (b * cosine + a * sine) / (a**2 + b**2)
            yield replace(self, power=power, weight=cosine, sine_weight=sine)
            if power:
                cosine, sine = -power * cosine, -power * sine


def _kept_apart(rate: sp.Expr, u: sp.Expr) -> sp.Expr:
    """SymPy would multiply a number into x - b."""
    return Factors(rate, u) if rate.is_Number and u.is_Add else rate * u


def exponential(rate: sp.Expr, u: sp.Expr) -> sp.Expr:
    """exp(rate·u). SymPy's own would expand a sum of radicals and logarithms in search of a special value."""
    return sp.exp(rate * u, evaluate=rate == 0 or u == 0 or (rate.is_Rational and not u.is_Add))


@dataclass(frozen=True)
class ModeSum:
    modes: tuple[Mode, ...]
    origin: sp.Expr = sp.S.Zero

    def at(self, x: sp.Expr) -> sp.Expr:
        """The value; at an infinite x, which every mode must decay toward, 0."""
        return sp.S.Zero if x.is_infinite else sp.Add(*(mode.at(x - self.origin) for mode in self.modes))

    def shown(self, x: sp.Expr) -> sp.Expr:
        return Terms(*(mode.shown(x - self.origin) for mode in self.modes))

    def rates(self) -> Iterator[sp.Expr]:
        """The rate of each term, with a sum over roots taken root by root."""
        for mode in self.modes:
            if mode.over is None:
                yield mode.rate
                continue
            for index in range(1, sp.degree(mode.over, mode.variable) + 1):
                root = Root(mode.over, mode.variable, index)
                if not mode.side or (not root.free_symbols and sign_of_number(root) == mode.side):
                    yield mode.rate.xreplace({mode.variable: root})

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "ModeSum":
        """With each weight changed."""
        modes = (replace(m, weight=change(m.weight), sine_weight=change(m.sine_weight)) for m in self.modes)
        return ModeSum(tuple(mode for mode in modes if mode.weight != 0 or mode.sine_weight != 0), self.origin)

    def with_each(self, change: Callable[[sp.Expr], sp.Expr]) -> "ModeSum":
        """With each weight, rate and frequency changed."""
        modes = (replace(m, rate=change(m.rate), frequency=change(m.frequency)) for m in self.modes)
        return ModeSum(tuple(modes), self.origin).mapped(change)

    def with_values(self, values: Mapping[sp.Basic, sp.Expr]) -> "ModeSum":
        return self.with_each(lambda part: part.xreplace(values))

    def plus(self, others: Iterable["ModeSum"]) -> "ModeSum":
        """They must have the same origin."""
        return self._gathered([mode for each in (self, *others) for mode in each.modes])

    def antiderivative(self) -> "ModeSum":
        """The one that vanishes wherever the modes do at infinity."""
        return self._gathered([part for mode in self.modes for part in mode.integrated()])

    def derivative(self, order: int = 1) -> "ModeSum":
        if not order:
            return self
        return self._gathered([part for mode in self.modes for part in mode.differentiated()]).derivative(order - 1)

    def times_power(self, order: int) -> "ModeSum":
        """x^order times the sum."""
        shares = [(k, sp.binomial(order, k) * self.origin ** (order - k)) for k in range(order + 1)]
        return self._gathered(
            [
                replace(m, power=m.power + k, weight=share * m.weight, sine_weight=share * m.sine_weight)
                for m in self.modes
                for k, share in shares
                if share != 0
            ]
        )

    def damped(self, s: sp.Expr) -> "ModeSum":
        """exp(-sx) times the sum."""
        moved = ModeSum(tuple(replace(mode, rate=mode.rate - s) for mode in self.modes), self.origin)
        return moved.mapped(lambda weight: weight * sp.exp(-s * self.origin))

    def integral(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        antiderivative = self.antiderivative()
        return antiderivative.at(high) - antiderivative.at(low)

    def _gathered(self, modes: list[Mode]) -> "ModeSum":
        alike: dict[Mode, list[Mode]] = {}
        for mode in modes:
            alike.setdefault(replace(mode, weight=sp.S.Zero, sine_weight=sp.S.Zero), []).append(mode)
        gathered = (
            replace(
                shape, weight=sp.Add(*(m.weight for m in group)), sine_weight=sp.Add(*(m.sine_weight for m in group))
            )
            for shape, group in alike.items()
        )
        return ModeSum(tuple(gathered), self.origin)
