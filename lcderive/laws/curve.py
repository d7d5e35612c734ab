"""The function start·exp(Tt)·end of time, or start·(I + T)ⁿ·end of the number of steps.

Its formula is the inverse of the transform start·(sI - T)⁻¹·end. For numbers, a small or stiff matrix is raised to
its power, and a large one is uniformised: exp(Tt) is a Poisson mixture of the powers of I + T/θ.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log2, sqrt
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.calculation import Calculation, NoFormula, bounded
from lcderive.algebra.fields import Field, Scalar, power
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.laws.subgenerator import DENSE_ADVANTAGE, Subgenerator, Vector

if TYPE_CHECKING:
    import numpy as np

MOST_STATES_FOR_ROOTS = 8
MOST_EXACT_STEPS = 2000
MOST_ARRAY_WORK = 2_000_000


@dataclass
class Curve:
    start: Vector
    generator: Subgenerator
    end: Vector
    _columns: dict[bool, tuple[Vector, list[Scalar]]] = field(default_factory=dict, repr=False)

    _products: int = 0

    @property
    def field(self) -> Field:
        return self.generator.field

    def slope(self) -> "Curve":
        return Curve(self.start, self.generator, self.generator.times(self.end))

    def transform(self, s: Scalar) -> Scalar:
        return self.field.dot(self.start, self.generator.shifted(s).gathered(self.end))

    def after_steps(self, count: int) -> Scalar:
        if self._is_stepped(count, 2 * count.bit_length()):
            return self._sequence(count, discrete=True)[count]
        step = self.generator.dense() + self.field.identity(len(self.end))
        return self._between(power(self.field, step, count))

    def at_time(self, time: arb) -> arb:
        """Only in ball arithmetic."""
        mean = self._pace * time
        growth = float((mean * self._norm).upper())
        count = int(min(growth + sqrt(2 * growth * ctx.prec) + ctx.prec / 2, 1e18))
        count += 2 * int(min(growth - float(mean), 1e18))
        # The steps serve every later time as well, so each exponential that is taken counts in their favour.
        self._products += int(sqrt(ctx.prec) + log2(count))
        if not self._is_stepped(count, self._products):
            return self._between((self.generator.dense() * time).exp())
        weight, total = (-mean).exp(), arb(0)
        for k, value in enumerate(self._sequence(count, discrete=False)[: count + 1], 1):
            total, weight = total + weight * value, weight * mean / k
        size = self.field.total(abs(x) for x in self.start) * max(x.abs_upper() for x in self.end)
        left_out = size * weight * self._norm ** (count + 1) / (1 - mean * self._norm / (count + 2))
        return total + arb(0, left_out.abs_upper())

    def on_array(self, times: "np.ndarray", discrete: bool) -> "np.ndarray | None":
        """In floating point, from ball arithmetic. None where the times are too far out for this to be quick."""
        import numpy as np
        from scipy.special import gammaln, xlogy

        means = times if discrete else times * float(self._pace)
        most = float(means.max(initial=0))
        count = int(most if discrete else most + 12 * sqrt(most) + 40)
        if count * (len(self.end) + sum(map(len, self.generator.rates))) > MOST_ARRAY_WORK:
            return None
        values = np.array([float(value) for value in self._sequence(count, discrete)[: count + 1]])
        if discrete:
            return values[times.astype(int)]
        steps, parts = np.arange(count + 1), np.array_split(means[:, None], 1 + means.size * count // MOST_ARRAY_WORK)
        return np.concatenate([np.exp(xlogy(steps, part) - part - gammaln(steps + 1)) @ values for part in parts])

    def _is_stepped(self, steps: int, products: int) -> bool:
        """Whether so many steps with a vector are cheaper than so many products of matrices."""
        size = len(self.end)
        return steps * (3 * size + sum(map(len, self.generator.rates))) * DENSE_ADVANTAGE <= products * size**3

    def _between(self, matrix: Scalar) -> Scalar:
        return (self.field.matrix([self.start]) * matrix * self.field.matrix([self.end]).transpose())[0, 0]

    @cached_property
    def _pace(self) -> arb:
        return max(arb(2) ** -64, *(out.abs_upper() for out in self.generator.out))

    @cached_property
    def _norm(self) -> arb:
        """The largest absolute row sum of I + T/θ, which passes 1 only where a leak is negative."""
        rows = zip(self.generator.rates, self.generator.out, strict=True)
        sums = (sum(map(abs, row.values()), abs(self._pace - out)) / self._pace for row, out in rows)
        return max(arb(1), *(total.abs_upper() for total in sums))

    def _sequence(self, count: int, discrete: bool) -> list[Scalar]:
        """start·(I + T/θ)ᵏ·end up to k = count at least, with θ = 1 in discrete time. It is kept for later calls."""
        column, values = self._columns.get(discrete) or (self.end, [self.field.dot(self.start, self.end)])
        pace, zero = self.field.one if discrete else self._pace, self.field.zero
        rows = [
            [(i, 1 - out / pace), *((j, rate / pace) for j, rate in row.items())]
            for i, (row, out) in enumerate(zip(self.generator.rates, self.generator.out, strict=True))
        ]
        start = [(i, share) for i, share in enumerate(self.start) if not self.field.is_zero(share)]
        while len(values) <= count:
            column = [sum([share * column[j] for j, share in row], zero) for row in rows]
            values.append(self.field.watched(sum([share * column[i] for i, share in start], zero)))
        self._columns[discrete] = column, values
        return values


class TimeFunction:
    """A Curve as SymPy expressions, at numbers or at symbols."""

    def __init__(self, curve: Calculation[Curve], size: int, discrete: bool) -> None:
        self.curve, self.size, self.discrete = curve, size, discrete

    def slope(self) -> "TimeFunction":
        """The derivative, or in discrete time the forward difference."""
        return TimeFunction(self.curve.then(Curve.slope), self.size, self.discrete)

    @cached_property
    def modes(self) -> ModeSum:
        """In discrete time, those of the exponential generating function."""
        if self.curve.arithmetic != "exact":
            raise NoFormula
        formulas, s = self.curve.formulas, sp.Dummy("s")
        with bounded():
            transform = self.curve.record(formulas).transform(formulas.number(s - int(self.discrete)))
        # Shortening the transform by the equation of a root would add the poles of the other roots.
        found = modes_of(formulas.algebra.write(transform), s, self.curve.conditions, radicals_up_to=2)
        if not formulas.root:
            return found

        def shortened(value: sp.Expr) -> sp.Expr:
            return formulas.write(formulas.number(value))

        return ModeSum(tuple(replace(mode, rate=shortened(mode.rate)) for mode in found.modes)).mapped(shortened)

    def __call__(self, time: sp.Expr) -> sp.Expr:
        if self.size == 0:
            return sp.S.Zero
        if time == 0:
            return self.curve.value(lambda curve: curve.field.dot(curve.start, curve.end))
        if self.discrete and time.is_Integer:
            if time <= MOST_EXACT_STEPS // (20 if self.curve.symbolic else max(1, self.size // 4)):
                return self.curve.value(lambda curve: curve.after_steps(int(time)))
            if not self.curve.symbolic:
                return self.curve.ball(lambda curve: curve.after_steps(int(time)))
        if self.discrete:
            return self.curve.unnamed(sp.Add(*(term_of_sequence(mode, time) for mode in self.modes.modes)))
        is_small = self.curve.arithmetic == "exact" and self.size <= MOST_STATES_FOR_ROOTS and not self.curve.names
        if is_small or self.curve.symbolic or time.free_symbols:
            return self.curve.unnamed(self.modes.at(time))
        return self.curve.ball(lambda curve: curve.at_time(curve.field.number(time)))


def term_of_sequence(mode: Mode, n: sp.Expr) -> sp.Expr:
    """The mode's nth derivative at 0: tʲ·exp(rt) gives n(n - 1)...(n - j + 1)·rⁿ⁻ʲ."""
    falling, steps = sp.Mul(*(n - j for j in range(mode.power))), n - mode.power
    if mode.frequency != 0:
        size = sp.sqrt(sp.factor(mode.rate**2 + mode.frequency**2))
        angle = sp.acos(mode.rate / size) * steps
        return falling * size**steps * (mode.weight * sp.cos(angle) + mode.sine_weight * sp.sin(angle))
    if mode.rate == 0:
        return sp.Piecewise((mode.weight * sp.factorial(mode.power), sp.Eq(n, mode.power)), (0, True))
    return mode.summed(mode.weight * falling * sp.Pow(mode.rate, steps, evaluate=mode.rate == 1 or not n.is_number))
