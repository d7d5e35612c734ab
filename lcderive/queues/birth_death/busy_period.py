"""The law of a busy period: the time from a birth that brings the count to `level` until it is next below."""

from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import to_float
from lcderive.algebra.inversion import Inverse
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.busy import tabulated
from lcderive.laws.distribution import Distribution, exact_number
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.queues.birth_death.convergence import tail_of
from lcderive.queues.birth_death.descent import Descent
from lcderive.queues.birth_death.pieces import within
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.runs import free_index
from lcderive.queues.birth_death.series import run_sum
from lcderive.queues.birth_death.stability import weight_tail
from lcderive.queues.birth_death.weights import Weights, gathered

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

ARRAY_BITS = 40
ZERO, ONE = sp.S.Zero, sp.S.One
# The most states for which the density is a written sum of exponentials.
MOST_STATES, MOST_SYMBOLIC_STATES = 30, 4


class BusyPeriod(Distribution):
    def __init__(self, rates: Rates, level: sp.Expr) -> None:
        self.rates, self.level = rates, level
        self.descent = Descent(rates, level)
        self._search_from = ONE

    @cached_property
    def weights(self) -> Weights:
        """Cₙ/C_level, from the level up."""
        return Weights.stationary(self.rates.above(self.level))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        descent = self.descent
        if s == 0:
            return ONE
        if descent.is_numeric and s.is_number and not (descent.has_exact_start and descent.states_below() is not None):
            return 1 - Computed(cache(lambda bits: descent.complement(enclose(s).real)))
        if (formula := descent.formula(s)) is None:
            reason = "This transform is a continued fraction too long to write, and is given at numbers."
            raise NeedsValues(reason, descent.depth.free_symbols)
        is_short = descent.depth.is_Integer and descent.depth < MOST_SYMBOLIC_STATES
        return gathered(formula) if is_short else formula

    def _moment(self, order: int) -> sp.Expr:
        descent = self.descent
        if order == 1 or (mean := self._moment(1)) == sp.oo:
            return gathered(self.weights.total() / self.rates.death(self.level)) if order == 1 else mean
        if (coefficient := descent.exact_series(order)) is not None:
            return (-1) ** order * sp.factorial(order) * coefficient
        if not descent.is_numeric:
            if order > 2:
                raise NeedsValues(f"Moment {order} of this busy period has no short formula.")
            return self._second_moment()
        if descent.is_endless and (tail := weight_tail(self.rates)).power is not None:
            return self._heavy_moment(order, tail.power)
        ball = Computed(cache(lambda bits: descent.series_ball(order)), guaranteed=descent.has_exact_start)
        return (-1) ** order * sp.factorial(order) * ball

    def _second_moment(self) -> sp.Expr:
        """2/μᵢ · Σ (Cₙ + Cₙ₊₁ + ...)²/(μₙCₙ) over n from the level i up, where Cᵢ = 1."""
        runs, facts, total = self.weights.runs, self.rates.facts, ZERO
        n = free_index(*(run.at(COUNT) for run in runs), sp.Symbol("j"))
        for place, run in enumerate(runs):
            later = sp.Add(*(run_sum(other, ONE, facts) for other in runs[place + 1 :]))
            onward = run_sum(replace(run, first=n, lead=ONE), ONE, facts)
            for piece in within(self.rates.deaths, run.first, run.last, facts):
                if run.last == sp.oo and onward.is_rational_function(n):
                    factor = gathered(onward.xreplace({n: COUNT}) ** 2 / piece.rate)
                    total += run_sum(run.between(piece.first, piece.last), factor, facts)
                else:
                    term = gathered((onward * run.at(n) + later) ** 2 / (piece.at(n) * run.at(n)))
                    total += sp.Sum(term, (n, piece.first, piece.last))
        return 2 * total / self.rates.death(self.level)

    def _heavy_moment(self, order: int, power: sp.Expr) -> sp.Expr:
        """With weights near n^power and rates near n^d, a climb to n lasts about n^(2 - d)."""
        death = self.rates.deaths[-1].rate
        degree = tail_of(death.xreplace({COUNT: COUNT + 1}) / death, self.rates.facts).power
        if degree is not None and power + (order - 1) * max(2 - degree, 0) >= -1:
            return sp.oo
        if order == 2:
            second = self._second_moment()
            if not any(series.has(sp.oo) for series in second.atoms(sp.Sum)):
                return second
        raise Unsupported("The busy period has a tail that falls as a power, and its higher moments are not found.")

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return gathered(expression)

    def _inner_point(self) -> sp.Expr:
        return self._search_from

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """A busy period ends at once or lasts about its mean, and the two may be many powers of ten apart."""
        search = copy(self)
        if self.descent.is_numeric and p.is_number and self.mean != sp.oo:
            short, long = (sp.Rational(to_float(time, 8)) for time in (1 / self.rates.death(self.level), self.mean))
            between = sp.Rational(to_float(sp.sqrt(short * long), 8))
            search._search_from = long if to_float(self.cdf(between), 16) < p else short
        return Distribution._quantile(search, p)

    @cached_property
    def exponentials(self) -> Distribution | None:
        """The law as a sum of exponentials, for a chain with few states."""
        descent, s = self.descent, sp.Dummy("s", positive=True)
        most = MOST_STATES if descent.is_numeric else MOST_SYMBOLIC_STATES
        if descent.is_endless or not descent.depth.is_Integer or descent.depth >= most:
            return None
        formula = descent.formula(s)
        return ExponentialLaw.from_transform(formula, s) if formula and not formula.atoms(sp.Function) else None

    @property
    def is_bessel(self) -> bool:
        return self.descent.is_endless and self.descent.depth == 0 and self.descent.has_exact_start

    def _density(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return self.rates.death(self.level)
        if self.is_bessel:
            return tabulated(x, *self.descent.bands[0][2:])
        return self.exponentials.pdf(x) if self.exponentials else self._inverted(self._density_inverse, x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return ONE
        if self.is_bessel and not (self.descent.is_numeric and x.is_number):
            t = sp.Dummy("t", positive=True)
            return 1 - sp.Integral(self._density(t), (t, 0, x))
        return self.exponentials.sf(x) if self.exponentials else self._inverted(self._tail_inverse, x)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        if method not in ("pdf", "cdf", "sf") or (method == "pdf" and self.is_bessel):
            return super().on_array(method, points)
        if self.exponentials:
            return self.exponentials.on_array(method, points)
        inside, values = (points > 0) & np.isfinite(points), np.empty(points.shape)
        inverse = self._density_inverse if method == "pdf" else self._tail_inverse
        found = np.array([max(0.0, float(inverse.ball(exact_number(x), ARRAY_BITS))) for x in points[inside].tolist()])
        values[inside], values[~inside] = (
            1 - found if method == "cdf" else found,
            super().on_array(method, points[~inside]),
        )
        return values

    def _inverted(self, inverse: Inverse, x: sp.Expr) -> sp.Expr:
        if not (self.descent.is_numeric and x.is_number):
            raise NeedsValues("This busy period has no closed form; its transform is inverted at numbers.")
        return inverse.at(x)

    @cached_property
    def _density_inverse(self) -> Inverse:
        return Inverse(lambda s: 1 - self.descent.complement(acb(s)))

    @cached_property
    def _tail_inverse(self) -> Inverse:
        return Inverse(lambda s: self.descent.complement(acb(s)) / s)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import heavy
        from lcderive.laws.tails.estimates import of_transform_values

        if self.is_bessel:
            return super()._asymptote(algebra)
        if self.exponentials:
            return self.exponentials.asymptote(algebra)
        if not self.descent.is_numeric:
            raise NeedsValues("The tail of this busy period has no formula, only numbers.")
        if self.mean == sp.oo:
            return heavy("falls more slowly than every exponential, as the mean is infinite")
        return of_transform_values(lambda s: 1 - self.descent.complement(s), self.mean)
