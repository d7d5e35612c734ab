"""A law at many points, in floating point, with relative accuracy however small the value."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.digits import as_float, refine
from lcderive.algebra.interpolation import DEGREE, Chart, interpolated, nodes, through
from lcderive.api.numbers import FEWEST_DIGITS
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution, exact_number
from lcderive.laws.passage import defects_unsaid

FIRST_BITS = 80
# The bits asked of a value whose error is bounded, and of one whose error is estimated and dear to lower.
PROVEN_BITS, ESTIMATED_BITS = 52, 36
TOLERANCE = 2e-14
ROUGH_ERROR = 10.0**-FEWEST_DIGITS


class LawInFloats:
    """`doubt` is the greatest relative error among the values worked out for the request in hand."""

    def __init__(self, law: Distribution) -> None:
        self.law, self.doubt, self.estimated_bits = law, 0.0, ESTIMATED_BITS
        self._panels: dict[tuple[Any, ...], tuple[Callable | None, float]] = {}

    def begin_request(self) -> None:
        self.doubt, self.estimated_bits = 0.0, ESTIMATED_BITS

    @cached_property
    def charts(self) -> list[Chart]:
        """One for each interval between the atoms and the bounds; for a count, one around all its values."""
        law, mean = self.law, self._summary("mean", 0.0)
        ends = [law.lower - 1, law.upper + 1] if law.discrete else [law.lower, *dict(law.atoms()), law.upper]
        charts = []
        for low, high in pairwise(sorted(set(ends), key=as_float)):
            finite = [as_float(end) for end in (low, high) if not end.is_infinite]
            scale = abs(mean - finite[0]) if finite else self._summary("std", 1.0)
            charts.append(Chart(low, high, mean, scale or 1.0))
        return charts

    def _summary(self, name: str, otherwise: float) -> float:
        try:
            with defects_unsaid():
                value = as_float(getattr(self.law, name))
        except Unsupported:
            return otherwise
        return value if np.isfinite(value) else otherwise

    def values(self, method: str, points: np.ndarray, logarithm: bool = False) -> np.ndarray:
        self.begin_request()
        x = points.ravel()
        with np.errstate(all="ignore"):
            found = self.law.at_once(method, x)
            if logarithm:  # a logarithm needs what underflow has lost, and near 1 what rounding has
                found = np.log(np.where((found > np.finfo(float).tiny) & (abs(found - 1) > 1e-3), found, np.nan))
            if (left := np.isnan(found) & ~np.isnan(x)).any():
                distinct, places = np.unique(x[left], return_inverse=True)
                found[left] = self._at_distinct(method, distinct, logarithm)[places]
        if self.doubt > ROUGH_ERROR:
            warnings.warn(f"Some values of the {method} have {_few_digits(self.doubt)}.", stacklevel=2)
        return found.reshape(points.shape)

    def _at_distinct(self, method: str, x: np.ndarray, logarithm: bool) -> np.ndarray:
        logs = np.full(x.shape, np.nan)
        if method in ("cdf", "sf", self._mass):
            low, high = as_float(self.law.lower), as_float(self.law.upper)
            x = np.where(x < low, -np.inf, np.where(x > high, np.inf, x))
            for chart in self.charts if self._is_interpolated else ():
                inside = (chart.ends[0] < x) & (x < chart.ends[1])
                inside &= (x == np.floor(x)) | (not self.law.discrete)
                logs[inside] = self._interpolated(method, chart, chart.position(x[inside]))
            if logarithm:
                logs[np.abs(logs) < 1e-3] = np.nan
        found = logs if logarithm else np.exp(logs)
        distinct, places = np.unique(x[left := np.isnan(logs)], return_inverse=True)
        balls = self.balls(method, [exact_number(point) for point in distinct.tolist()], logarithm)
        found[left] = np.array([_middle(ball) for ball in balls])[places]
        return found

    @property
    def _mass(self) -> str:
        return "pmf" if self.law.discrete else "pdf"

    @cached_property
    def _is_interpolated(self) -> bool:
        try:
            return not (self.law.discrete and self.law.atoms()) and bool(self.charts)
        except Unsupported:  # its atoms are too many to list
            return False

    def log_density(self, chart: Chart, t: np.ndarray) -> np.ndarray:
        """At positions, which may be closer to an end than any float is. The caller must check the total mass."""
        method, x = self._mass, chart.level(t)
        quick = self.law.at_once(method, np.round(x) if self.law.discrete else x)
        logs = np.log(np.where(quick > np.finfo(float).tiny, quick, np.nan))
        left = np.isnan(logs)
        logs[left] = interpolated(t[left], partial(self._fit, method, chart), partial(self._is_fitted, method, chart))
        left = np.isnan(logs)
        logs[left] = self.logs(method, self._levels(chart, t[left]))
        return logs

    def _levels(self, chart: Chart, t: np.ndarray) -> list[sp.Expr]:
        if self.law.discrete:
            return [sp.Integer(round(x)) for x in chart.level(t).tolist()]
        return [chart.exact_level(position) for position in t.tolist()]

    def logs(self, method: str, points: Sequence[sp.Expr]) -> np.ndarray:
        balls = self.balls(method, points)
        return np.array([-np.inf if ball.contains(0) else float(ball.mid().log()) for ball in balls])

    def _interpolated(self, method: str, chart: Chart, t: np.ndarray) -> np.ndarray:
        def fit(start: float, end: float) -> Callable | None:
            polynomial, doubt = self._fit(method, chart, start, end), self.doubt
            # A narrow peak of the density can lie between the nodes, but it makes a step in the distribution function.
            if polynomial and method == self._mass and not self._fit("cdf" if start < 0 else "sf", chart, start, end):
                polynomial = None
            self.doubt = doubt
            return polynomial

        return interpolated(t, fit, partial(self._is_fitted, method, chart))

    def _is_fitted(self, method: str, chart: Chart, start: float, end: float) -> bool:
        return (method, chart, start, end, self.estimated_bits) in self._panels

    def _fit(self, method: str, chart: Chart, start: float, end: float) -> Callable | None:
        """The polynomial for the logarithm on a panel, if one is as good as the values."""
        before = self.doubt
        if (key := (method, chart, start, end, self.estimated_bits)) not in self._panels:
            self.doubt = 0.0
            try:
                self._panels[key] = self._new_fit(method, chart, start, end), self.doubt
            except Unsupported:  # at a node, which nobody has asked for
                self._panels[key] = None, 0.0
        polynomial, doubt = self._panels[key]
        self.doubt = max(before, doubt) if polynomial else before
        return polynomial

    def _new_fit(self, method: str, chart: Chart, start: float, end: float) -> Callable | None:
        t = nodes(start, end)
        if self.law.discrete and len(t := np.unique(chart.position(np.round(chart.level(t))))) <= DEGREE:
            return None
        logs = self.logs(method, self._levels(chart, t))
        if not np.isfinite(logs).all():
            return partial(np.full_like, fill_value=-np.inf) if np.isneginf(logs).all() else None
        polynomial, error = through(t, logs)
        return polynomial if error <= TOLERANCE * (1 + np.abs(logs).max()) + self.doubt else None

    def balls(self, method: str, points: Sequence[sp.Expr], logarithm: bool = False) -> list[arb]:
        """One evaluator serves all points, so that the constants of a formula are worked out once."""
        evaluate, found = Evaluator({}), []
        for point in points:
            value = self.law.number(method, point)
            value = (-sp.oo if value == 0 else sp.log(value)) if logarithm else value
            with ctx.workprec(FIRST_BITS):
                ball = evaluate(value).real
            wanted = PROVEN_BITS if evaluate.guaranteed else self.estimated_bits
            if not value.is_Number and not (ball.is_finite() and ball.rel_accuracy_bits() >= wanted):
                ball = self._refined(value, wanted, f"The {method} at {float(point):.6g}")
            self.doubt = max(self.doubt, _relative_error(ball))
            found.append(ball)
        return found

    def _refined(self, value: sp.Expr, bits: int, name: str) -> arb:
        ball = refine(value, bits)[0].real
        if not ball.is_finite() or (ball.contains(0) and not ball.abs_upper() < np.finfo(float).eps):
            raise Unsupported(f"{name} has no digit that could be had.")
        return ball


def _middle(ball: arb) -> float:
    return 0.0 if ball.is_finite() and ball.contains(0) else float(ball.mid())


def _relative_error(ball: arb) -> float:
    return 0.0 if ball.is_exact() else min(1.0, 2.0 ** -max(ball.rel_accuracy_bits(), 0))


def _few_digits(error: float) -> str:
    digits = int(-np.log10(error))
    return f"only {digits} right digits" if digits else "no known digit; they are tiny, and may be given as 0"
