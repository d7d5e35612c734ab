"""The law that has a given density: all else comes by integration, in closed form or as a stated integral."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.peaks import log_slope
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution, compare

if TYPE_CHECKING:
    import numpy as np


class IntegratedLaw(Distribution):
    """The density is `weight`/`total`, and each of `masses` is a point with its probability times `total`."""

    def __init__(self, weight: Pieces, masses: Sequence[tuple[sp.Expr, sp.Expr]] = (), total: sp.Expr | None = None):
        self.weight, self.masses = weight, tuple(masses)
        self.total = weight.integral() + sp.Add(*(mass for _, mass in masses)) if total is None else total
        self.lower, self.upper = weight.ends[0], weight.ends[-1]
        self._found: dict[int, sp.Expr] = {}

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(point, mass / self.total) for point, mass in self.masses]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.weight.at(x, from_left=True) / self.total

    @cached_property
    def _below(self) -> Pieces:
        return self._with_masses(self.weight.running(), above=False)

    @cached_property
    def _above(self) -> Pieces:
        return self._with_masses(self.weight.running(from_above=True), above=True)

    def _with_masses(self, running: Pieces, above: bool) -> Pieces:
        """Every atom is at one of the ends."""
        places = [(running.ends.index(point), mass) for point, mass in self.masses]
        return running.with_formulas(
            formula + sp.Add(*(mass for place, mass in places if (place > k) == above))
            for k, formula in enumerate(running.formulas)
        )

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.atom(x) if compare(x, self.lower) == 0 else self._below.at(x) / self.total

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.atom(x) if compare(x, self.lower) == 0 else self._above.at(x) / self.total

    def expectation(self, function: sp.Expr) -> sp.Expr:
        """The mean of a function of the variable, which is infinite where its integral diverges."""
        x = self.weight.variable
        weighted = self.weight.map(lambda formula: joined_powers(function * formula))
        outward = [upper for upper in (False, True) if weighted.ends[-upper].is_infinite]
        tests = {upper: weighted.converges(upper) for upper in outward}
        needs = [test for test in tests.values() if test not in (None, sp.false)]
        signs = {
            sp.sign(function.xreplace({x: 2 * upper - sp.S.One})) for upper, test in tests.items() if test != sp.true
        }
        if sp.false in tests.values():
            if len(signs) > 1:
                raise InputError("This mean does not exist: its integral diverges in both directions.")
            return signs.pop() * sp.oo
        at_points = sp.Add(*(function.xreplace({x: point}) * mass for point, mass in self.masses))
        value = self._tidy((weighted.given(*needs).integral() + at_points) / self.total)
        if all(need == sp.true for need in needs) or len(signs) > 1:
            return value
        return sp.Piecewise((value, sp.And(*needs)), (sp.oo if function.has(sp.exp) else signs.pop() * sp.oo, True))

    def _tidy(self, value: sp.Expr) -> sp.Expr:
        """The normal form, where it is shorter: it cancels gamma functions and exponentials."""
        return self.shortened(value) if value.free_symbols or value.has(sp.gamma) else value

    def shortened(self, value: sp.Expr) -> sp.Expr:
        if value.has(sp.Integral, sp.oo, sp.erfc):
            return value
        tidied = next(iter(self.weight))[0].algebra.tidy(value)
        return min(tidied, value, key=sp.count_ops)

    def _moment(self, order: int) -> sp.Expr:
        if order not in self._found:
            self._found[order] = self.expectation(self.weight.variable**order)
        value = self._found[order]
        # No quadrature can show that an integral is exactly 0.
        return (
            sp.S.Zero
            if order % 2 and self.total.has(sp.Integral) and value.has(sp.Integral) and self._centre == 0
            else value
        )

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Across a deep valley no digits of the distribution function tell where it passes 1/2, but symmetry may."""
        return self._centre if p == sp.S.Half and self._centre is not None else super()._quantile(p)

    @cached_property
    def _centre(self) -> sp.Expr | None:
        """The level about which a density that is nowhere zero is shown to be symmetric."""
        x, ends, formulas = self.weight.variable, self.weight.ends, self.weight.formulas
        if self.masses or self.total.free_symbols or self.lower.is_infinite != self.upper.is_infinite or 0 in formulas:
            return None
        twice = next((a + b for a, b in zip(ends, ends[::-1], strict=True) if a.is_finite), sp.S.Zero)
        if len(ends) == 2 and self.lower.is_infinite:
            slope = sp.Add(*(log_slope(part, x) for part in sp.Mul.make_args(formulas[0])))
            if slope.is_rational_function(x) and len(top := sp.Poly(slope.as_numer_denom()[0], x).all_coeffs()) > 1:
                twice = -2 * top[1] / top[0] / (len(top) - 1)
        for (stretch, formula), mirror, end in zip(self.weight, formulas[::-1], ends[::-1], strict=False):
            if compare(twice - stretch.low, end) != 0:
                return None
            if not stretch.algebra.is_zero(substitute(mirror, {x: twice - x}) - formula):
                return None
        return twice / 2

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if s.has(self.weight.variable):
            raise Unsupported(f"Use another name than {self.weight.variable} for the argument of the transform.")
        return sp.S.One if s == 0 else self.expectation(sp.exp(-s * self.weight.variable))

    _transform_below_zero = _transform

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        """The constants, which may be integrals, are worked out once for all points."""
        import numpy as np

        if method not in ("pdf", "cdf", "sf"):
            return super().on_array(method, points)
        pieces = self.weight if method == "pdf" else self._below if method == "cdf" else self._above
        values = np.full(points.shape, np.nan)
        total = refine(self.total, 56)[0]
        with ctx.workprec(80):
            constants = Evaluator({})
            for stretch, formula in pieces:
                low, high = (float(constants(end).real) for end in (stretch.low, stretch.high))
                for place in zip(*np.nonzero(np.atleast_1d((low < points) & (points < high))), strict=True):
                    point = acb(float(np.atleast_1d(points)[place]))
                    ball = Evaluator({pieces.variable: point}, constants)(formula) / total
                    np.atleast_1d(values)[place] = float(ball.real) if ball.rel_accuracy_bits() > 45 else np.nan
        missing = np.isnan(values)
        values[missing] = super().on_array(method, points[missing])
        return values


def nonzero_divisors(
    formulas: Iterable[sp.Basic], domain: Domain, values: Mapping[sp.Symbol, sp.Expr]
) -> tuple[sp.Basic, ...]:
    """The conditions under which no formula divides by zero. Values that break one are a case of their own."""
    powers = (power for formula in formulas for power in formula.atoms(sp.Pow) if power.exp.is_negative)
    bases = {power.base for power in powers if power.base.free_symbols and power.base.free_symbols <= domain.parameters}
    algebra, needs = Algebra(domain), set()
    for base in (base for base in bases if not base.has(sp.Integral) and not algebra.sign(base)):
        if values and Algebra().is_zero(base.xreplace(values)):
            raise NeedsValues(f"At these values {base} is zero.", base.free_symbols)
        if base.is_rational_function():
            factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.numer(sp.factor(base))))
            needs |= {factor for factor in factors if not algebra.sign(factor)}
    once = (factor for factor in needs if not (-factor in needs and factor.could_extract_minus_sign()))
    return tuple(sorted((sp.Ne(factor, 0) for factor in once), key=sp.default_sort_key))


class LawWithTails(IntegratedLaw):
    """The law with a given distribution function and tail, both in the variable of `support`."""

    def __init__(self, cumulative: sp.Expr, tail: sp.Expr, support: Pieces) -> None:
        density = sp.expand_mul(differentiate(cumulative, support.variable), deep=False)
        super().__init__(support.map(lambda _: density), total=sp.S.One)
        self._below, self._above = support.map(lambda _: cumulative), support.map(lambda _: tail)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        """On a logarithmic scale no antiderivative exists, and the search for one is long."""
        x, (density, *others) = self.weight.variable, self.weight.formulas
        if (
            others
            or not s.is_positive
            or s.has(x)
            or not (density.has(sp.erfc) and any(log.has(x) for log in density.atoms(sp.log)))
        ):
            return super()._transform(s)
        return sp.Integral(sp.exp(-s * x) * density, (x, self.lower, self.upper))
