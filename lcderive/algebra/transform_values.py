"""A formula for a Laplace transform, made ready to be evaluated at many points of the right half-plane.

Integrals ∫ exp(-sz) g(z) dz keep their values of g from one point to the next. A formula that is rational in
delays exp(-ds) can also be read as a series Σ exp(-ds) F_d(s), and gives each piece F_d.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from math import lcm

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.digits import to_float
from lcderive.algebra.laplace_quadrature import split_integral

# An irrational delay is rounded to this many bits, which no inversion resolves.
DELAY_BITS = 1200

# Coefficients by delay, the delays being whole multiples of one tick.
Series = dict[int, acb]


class Transform:
    """`procedures` give the values of parts that have no formula, such as a bounded root G(s) of an equation."""

    def __init__(
        self, expression: sp.Expr, s: sp.Symbol, procedures: Mapping[sp.Expr, Callable[[acb], acb]] | None = None
    ) -> None:
        self.expression, self.s = expression, s
        self.procedures = {node: at for node, at in (procedures or {}).items() if expression.has(node)}
        self._constants: dict[int, Evaluator] = {}
        found = ((node, split_integral(node, s)) for node in expression.atoms(sp.Integral) if node.has(s))
        self._integrals = {node: parts for node, parts in found if parts}
        self._exponential_integrals = [node for node in expression.atoms(sp.expint) if node.has(s)]
        self.is_costly = bool(self._integrals or self.procedures)
        self._delayed: set[sp.Expr] = set()
        self._undelayed: dict[sp.Expr, sp.Expr] = {}
        delays = self._find_delays(expression)
        self.has_delays = bool(delays)
        self._per_unit = lcm(*(delay.q for delay in delays.values()))
        self._ticks = {node: int(delay * self._per_unit) for node, delay in delays.items()}

    def _find_delays(self, e: sp.Expr) -> dict[sp.Expr, sp.Rational]:
        """The factors that delay, as far as they are reached through sums, products and whole powers."""
        found = {}
        if isinstance(e, sp.exp | sp.expint):
            frozen = {node: sp.Dummy() for node in self.procedures}
            exponent = e.args[-1].xreplace(frozen) * (-1 if isinstance(e, sp.exp) else 1)
            if (slope := exponent.diff(self.s)).is_number and slope.is_positive:
                self._undelayed[e] = -exponent.xreplace({self.s: sp.S.Zero}).xreplace({v: k for k, v in frozen.items()})
                found[e] = slope if slope.is_Rational else sp.Rational(to_float(slope, DELAY_BITS))
        elif e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            for part in e.args:
                found |= self._find_delays(part)
        if found:
            self._delayed.add(e)
        return found

    def _evaluator(self, point: acb, exponential_integrals: Iterable[sp.Expr]) -> Evaluator:
        constants = self._constants.setdefault(ctx.prec, Evaluator({}))
        known = {self.s: point, **{node: at(point) for node, at in self.procedures.items()}}
        inner = Evaluator(known, constants)
        known |= {node: integral(inner(rate)) for node, (integral, rate) in self._integrals.items()}
        for node in exponential_integrals:
            order, z = map(inner, node.args)
            known[node] = _scaled_expint(order, z) * (-z).exp()
        return Evaluator(known, constants)

    def __call__(self, point: acb) -> acb:
        return self._evaluator(point, self._exponential_integrals)(self.expression)

    def delays_up_to(self, time: sp.Expr, most: int) -> list[sp.Rational] | None:
        """Every sum of delays that has passed by this time, or None if there are more than `most`."""
        last, reached, fresh = int(sp.floor(time * self._per_unit)), {0}, {0}
        while fresh and len(reached) <= most:
            fresh = {a + b for a in fresh for b in self._ticks.values() if a + b <= last} - reached
            reached |= fresh
        return None if len(reached) > most else [sp.Rational(ticks, self._per_unit) for ticks in sorted(reached)]

    def piece(self, delay: sp.Rational) -> Callable[[acb], acb]:
        last = int(delay * self._per_unit)
        inner = [node for node in self._exponential_integrals if node not in self._ticks]
        return lambda point: self._series(self.expression, self._evaluator(point, inner), last).get(last, acb(0))

    def _series(self, e: sp.Expr, evaluate: Evaluator, last: int) -> Series:
        if e not in self._delayed:
            return {0: evaluate(e)}
        if e in self._ticks:
            if self._ticks[e] > last:
                return {}
            scale = _scaled_expint(*map(evaluate, e.args)) if isinstance(e, sp.expint) else 1
            return {self._ticks[e]: scale * evaluate(self._undelayed[e]).exp()}
        if e.is_Pow:
            base = self._series(e.base, evaluate, last)
            factors = [base if e.exp > 0 else _reciprocal(base, last)] * abs(int(e.exp))
        else:
            factors = [self._series(part, evaluate, last) for part in e.args]
        if e.is_Add:
            return {key: sum((term.get(key, 0) for term in factors), acb(0)) for key in set().union(*factors)}
        return reduce(lambda first, second: _product(first, second, last), factors)


def _product(first: Series, second: Series, last: int) -> Series:
    product: Series = {}
    for a, left in first.items():
        for b, right in second.items():
            if a + b <= last:
                product[a + b] = product.get(a + b, 0) + left * right
    return product


def _reciprocal(series: Series, last: int) -> Series:
    """Long division, by rising delay."""
    lead, quotient, rest = series.get(0, acb(0)), {}, {0: acb(1)}
    while rest:
        a = min(rest)
        quotient[a] = rest.pop(a) / lead
        for b, coefficient in series.items():
            if b and a + b <= last:
                rest[a + b] = rest.get(a + b, 0) - quotient[a] * coefficient
    return quotient


def _scaled_expint(order: acb, z: acb) -> acb:
    """exp(z)·E_order(z). FLINT's series cancels by up to exp|z|, so it is summed at the midpoint with spare bits."""
    if not z.is_finite():
        return z
    wanted, most = ctx.prec, int(min(2 * float(z.abs_upper()), 3 * ctx.prec))
    for spare in (16, 16 + most // 2, 16 + most):
        with ctx.workprec(wanted + spare):
            value = z.mid().hypgeom_u(1, 2 - order.mid())
        if value.rel_accuracy_bits() >= wanted:
            break
    slack = (z.rad() / z.abs_lower() + order.rad()) * 4 * value.abs_upper()
    return value + acb(arb(0, slack), arb(0, slack))
