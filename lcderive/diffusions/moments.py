"""Moments from Itô's formula, where the generator takes each power of x to a polynomial of no higher degree.

The mean of the dB term is zero, and a stream of jumps at rate λ adds λ·E[g(after) - g(x)]. So the moments solve
m_n' = Σ c(n, k)·m_k over k ≤ n, one after another. In the steady state the left side is zero.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp

from lcderive.algebra.asymptotics import negative
from lcderive.algebra.pieces import Pieces, order
from lcderive.crossing.noise.process import Process, x
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.kernel.theorems.diffusions import gamma_mixture, square_root_parts
from lcderive.laws.integrated import IntegratedLaw
from lcderive.model.diffusion import TIME

DRAW = sp.Dummy("draw", positive=True)


def generator(process: Process, polynomial: sp.Expr) -> sp.Expr:
    """The mean rate of change of a polynomial in the level, away from the bounds."""
    total = process.drift * polynomial.diff(x) + process.variance * polynomial.diff(x, 2) / 2
    for jump in process.jumps:
        change = sp.expand(polynomial.xreplace({x: jump.landing(DRAW)}) - polynomial)
        if jump.law:
            change = sp.Add(*(weight * jump.law.moment(k) for (k,), weight in sp.Poly(change, DRAW).terms()))
        total += jump.rate * change
    return sp.expand(total)


class Moments:
    def __init__(self, process: Process) -> None:
        self.process, self.needs = process, dict[sp.Basic, None]()
        self.row, self.at, self.steady = cache(self._row), cache(self._at), cache(self._steady)

    def closes(self, degree: int) -> bool:
        try:
            return all(self.row(n) is not None for n in range(1, degree + 1))
        except Unsupported:
            return False

    def _row(self, n: int) -> list[sp.Expr] | None:
        """c(n, 0), ..., c(n, n); None where a jump has no moment of that order."""
        rate = generator(self.process, x**n)
        if rate.has(sp.oo, -sp.oo, sp.nan):
            return None
        if not (self.process.is_homogeneous and rate.is_polynomial(x) and sp.degree(rate, x) <= n):
            raise Unsupported(
                "No closed form is derived for this law, and its moments do not meet linear equations with constant "
                "coefficients. Use `lcderive simulate`."
            )
        if not all(self.process.at_most_linear(self.process.variance / x, upper) for upper in (False, True)):
            raise Unsupported(
                "The volatility grows faster than the level, so the Brownian term need not have mean zero, and the "
                "equations for the moments may fail. Use `lcderive simulate`."
            )
        return [self.process.algebra.tidy(rate.coeff(x, k)) for k in range(n + 1)]

    def _infinite(self, n: int) -> sp.Expr:
        if n % 2 and any(jump.direction == "down" for jump in self.process.jumps):
            raise Unsupported(f"The moment of order {n} is not finite, and may not exist.")
        return sp.oo

    def _at(self, n: int) -> sp.Expr:
        """E X(t)^n."""
        if not self.process.is_free:
            raise Unsupported("At a given time, this reflected law has no closed form. Ask for `level`, or simulate.")
        if n == 0 or (row := self.row(n)) is None:
            return self._infinite(n) if n else sp.S.One
        u, own = sp.Dummy(positive=True), row[n]
        forcing = sp.Add(*(row[k] * self.at(k) for k in range(n))).xreplace({TIME: u})
        gathered = sp.Integral(sp.exp(own * (TIME - u)) * forcing, (u, 0, TIME))
        return self.process.algebra.tidy(self.process.start**n * sp.exp(own * TIME) + gathered)

    def covariance(self, s: sp.Expr, t: sp.Expr) -> sp.Expr:
        """For s ≤ t. Given X(s), the mean at t is linear in it."""
        if (row := self.row(1)) is None or self.at(2) == sp.oo:
            raise InputError("The covariance does not exist: the level has an infinite variance.")
        variance = self.process.shortest(self.at(2) - self.at(1) ** 2)
        return sp.exp(row[1] * (t - s)) * variance.xreplace({TIME: s})

    @property
    def is_workload(self) -> bool:
        """Whether steps that do not depend on the level are reflected at a lower bound, and at no upper one."""
        process = self.process
        steps = [process.drift, process.variance, *(jump.rate * (jump.landing(DRAW) - x) for jump in process.jumps)]
        rising = all(process.algebra.sign(jump.landing(DRAW) - x) == 1 for jump in process.jumps)
        return process.reflects(False) and process.high == sp.oo and rising and not sp.Tuple(*steps).has(x, TIME)

    def _require_negative(self, rate: sp.Expr) -> bool:
        sign = order(rate.xreplace(self.process.model.values), sp.S.Zero, self.process.algebra)
        if sign not in (0, 1) and self.process.algebra.sign(rate) != -1:
            self.needs[negative(rate, self.process.algebra)] = None
        return sign not in (0, 1)

    def _steady(self, n: int) -> sp.Expr:
        if n == 0:
            return sp.S.One
        if self.is_workload:
            return self._steady_workload(n)
        if not self.process.is_free:
            raise Unsupported('With jumps, this reflected law is beyond the engine. Try kind = "sample-path".')
        if (row := self.row(n)) is None or self.steady(n - 1) == sp.oo:
            return self._infinite(n)
        if not self._require_negative(row[n]):
            if n > 1:
                return self._infinite(n)
            if self.process.variance.has(x) or any(jump.landing(DRAW).diff(x) != 1 for jump in self.process.jumps):
                raise Unsupported("The mean does not settle. If there is a steady state, its mean is infinite.")
            raise NoSteadyState("There is no steady state: on average nothing pulls the level back.")
        return self.process.algebra.tidy(-sp.Add(*(row[k] * self.steady(k) for k in range(n))) / row[n])

    def _steady_workload(self, n: int) -> sp.Expr:
        """The push at the bound does not change (x - bound)^(n+1), whose balance gives the moment of order n."""
        if not self._require_negative(generator(self.process, x)):
            raise NoSteadyState("There is no steady state: the jumps raise the level as fast as it falls, or faster.")
        rate = generator(self.process, (x - self.process.low) ** (n + 1))
        if rate.has(sp.oo, sp.nan):
            return sp.oo
        lower = sp.Add(*(rate.coeff(x, k) * self.steady(k) for k in range(n)))
        return self.process.algebra.tidy(-lower / rate.coeff(x, n))


class SquareRootLaw(IntegratedLaw):
    """The law at a time of dX = (a + bX) dt + s·√X dB, with a > 0: a scaled noncentral chi-square.

    It is a mixture of gamma laws of shape 2a/s² + N, for a Poisson N; the sum over N is a Bessel function.
    """

    def __init__(self, process: Process, a: sp.Expr, b: sp.Expr, t: sp.Expr, moment: Callable[[int], sp.Expr]):
        self.coefficients = a, b, (square := process.algebra.tidy(process.variance / x))
        self.rate, self.count = square_root_parts(b, square, process.start, t)
        self.shape, self._moments = 2 * a / square, moment
        density = gamma_mixture(self.shape, self.rate, self.count)
        super().__init__(Pieces(x, (sp.S.Zero, sp.oo), (density,), process.domain), total=sp.S.One)

    @classmethod
    def of(cls, moments: Moments, t: sp.Expr) -> "SquareRootLaw | None":
        process = moments.process
        if not (process.is_continuous and process.is_free and process.low == 0 and moments.closes(2)):
            return None
        a, b = moments.row(1) or (sp.S.Zero, sp.S.Zero)
        if process.algebra.tidy(process.variance / x).has(x) or process.algebra.sign(a) != 1:
            return None
        return cls(process, a, b, t, lambda n: moments.at(n).xreplace({TIME: t}))

    def _moment(self, order: int) -> sp.Expr:
        return self._moments(order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return (self.rate / (self.rate + s)) ** self.shape * sp.exp(-self.count * s / (self.rate + s))
