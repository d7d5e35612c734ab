"""How fast a count can grow: that it does not explode, and how much its far tail can add to a mean.

Take an increasing function V, and a state H above which the drift LV is at most γV. Then W = max(V, V(H)) has
LW ≤ γW + c everywhere, where c = birth(H)·(V(H + 1) - V(H)). So E W(N(t)) ≤ (W(start) + ct)·exp(γt), and as V is
unbounded the count stays finite. The bound γ comes from interval arithmetic over all n ≥ H at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce
from math import inf, prod
from typing import Any, NamedTuple

import sympy as sp
from flint import arb
from mpmath import iv

from lcderive.algebra.balls import enclose
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.queues.birth_death.rates import Rates

n, ZERO = COUNT, sp.S.Zero
FARTHER = (1, 16, 2**10, 2**20)
ANYTHING = iv.mpf([-inf, inf])


@dataclass(frozen=True)
class Rising:
    """V(n) = (n + 1)···(n + order), which is above n^order."""

    order: int

    def at(self, state: int) -> arb:
        return arb(state + 1).rising(self.order)

    def changes(self) -> tuple[sp.Expr, sp.Expr]:
        """By what share V rises at a birth, and falls at a death."""
        return self.order / (n + 1), self.order / (n + self.order)


@dataclass(frozen=True)
class Powers:
    """V(n) is the square of zⁿ, for z > 1."""

    z: sp.Expr
    order = 2

    def at(self, state: int) -> arb:
        return enclose(self.z).real ** (2 * state)

    def changes(self) -> tuple[sp.Expr, sp.Expr]:
        return self.z**2 - 1, 1 - self.z**-2


class Growth:
    def __init__(self, rates: Rates, start: int) -> None:
        self.rates, self.start = rates, start
        self._pace = cache(self._greatest_drift)

    def require_no_explosion(self) -> None:
        if not self.norm(Rising(1), sp.S.One, 0, refuses=False).is_finite():
            raise Unsupported(
                f"The birth rate {self.rates.births[-1].rate} grows faster than n, and deaths were not shown to keep "
                "up. So the count may explode, and be infinite by a finite time. Give a 'capacity' to get at(t)."
            )

    def norm(self, function: Rising | Powers, time: sp.Expr, beyond: int, refuses: bool = True) -> arb:
        """A bound on (E V(N(t)))^(1/order). It is best if the count seldom gets `beyond` this state."""
        rates, t = self.rates, enclose(time).real
        least = max(beyond, self.start, 2, *(int(piece.first) for piece in (*rates.births, *rates.deaths)))
        best = arb.pos_inf() if rates.top == sp.oo else function.at(int(rates.top)).root(function.order).upper()
        for state in (2 ** least.bit_length() * factor for factor in FARTHER):
            if state < rates.top and (pace := self._pace(function, state)) < inf:
                push = enclose((rates.births[-1].rate * function.changes()[0]).xreplace({n: sp.Integer(state)})).real
                bound = (function.at(state) * (1 + push * t) * (pace * t).exp()).upper().root(function.order).upper()
                best = bound if bound < best else best
                if pace * t < 8 * function.order:
                    break
        if refuses and not best.is_finite():
            raise Unsupported("The births grow so fast that this mean was not shown to be finite.")
        return best

    def _greatest_drift(self, function: Rising | Powers, state: int) -> float:
        """A γ ≥ 0 for the states from this one up."""
        rise, fall = function.changes()
        gain, loss = self.rates.births[-1].rate * rise, self.rates.deaths[-1].rate * fall
        if loss != 0 and greatest(sp.powsimp(sp.powsimp(gain / loss), combine="base"), state) <= 1:
            return 0.0
        net = sp.cancel(gain - loss) if (gain - loss).is_rational_function(n) else gain - loss
        return max(0.0, min(greatest(gain, state), greatest(net, state)))


class Order(NamedTuple):
    """A formula lies in `within`·n^`power`, for all n from some state up."""

    power: sp.Rational
    within: Any


def greatest(formula: sp.Expr, state: int) -> float:
    """An upper bound on a formula in n, from this state up."""
    bound = float(_scaled(_order(formula, state), ZERO, state).b)
    return bound + abs(bound) * 2**-50 if abs(bound) < inf else inf


def _scaled(order: Order, power: sp.Rational, state: int) -> Any:
    """The interval that holds the formula over n^power."""
    gap = order.power - power
    edge = iv.mpf(state) ** _constant(gap)
    return order.within * (1 if gap == 0 else iv.mpf([0, edge.b]) if gap < 0 else iv.mpf([edge.a, inf]))


def _constant(number: sp.Expr) -> Any:
    if number.is_Rational:
        return iv.mpf(number.p) / number.q
    middle = iv.mpf(float(ball := enclose(number).real))
    return middle + iv.mpf([-2, 2]) * float(abs(ball - float(ball)).upper()) if ball.is_finite() else ANYTHING


def _aligned(formulas: Iterable[sp.Expr], state: int) -> tuple[sp.Rational, list[Any]]:
    orders = [_order(formula, state) for formula in formulas]
    power = max(order.power for order in orders)
    return power, [_scaled(order, power, state) for order in orders]


def _order(formula: sp.Expr, state: int) -> Order:
    if not formula.has(n):
        return Order(ZERO, _constant(formula))
    if formula == n:
        return Order(sp.S.One, iv.mpf(1))
    if formula.is_Add:
        power, parts = _aligned(formula.args, state)
        return Order(power, sum(parts))
    if formula.is_Mul:
        orders = [_order(factor, state) for factor in formula.args]
        return Order(sum(order.power for order in orders), prod(order.within for order in orders))
    if isinstance(formula, sp.Piecewise | sp.Min | sp.Max):
        power, parts = _aligned((getattr(each, "expr", each) for each in formula.args), state)
        return Order(power, reduce(lambda one, other: iv.mpf([min(one.a, other.a), max(one.b, other.b)]), parts))
    if formula.is_Pow and formula.exp.is_Rational:
        power, within = _order(formula.base, state)
        if formula.exp.is_Integer or within.a >= 0:
            return Order(power * formula.exp, within ** _constant(formula.exp))
    return _of_function(formula, state)


def _of_function(formula: sp.Expr, state: int) -> Order:
    if isinstance(formula, sp.exp) or (formula.is_Pow and formula.base.is_positive):
        exponent = formula.exp * (1 if isinstance(formula, sp.exp) else sp.log(formula.base))
        return Order(ZERO, iv.exp(_scaled(_order(exponent, state), ZERO, state)))
    if isinstance(formula, sp.sin | sp.cos | sp.tanh | sp.erf | sp.sign) or formula.as_base_exp()[0] == -1:
        return Order(ZERO, iv.mpf([-1, 1]))
    if isinstance(formula, sp.atan):
        return Order(ZERO, iv.mpf([-2, 2]))
    if isinstance(formula, sp.Mod) and formula.args[1].is_number:
        return Order(ZERO, iv.mpf([0, 1]) * _constant(formula.args[1]))
    if isinstance(formula, sp.factorial | sp.gamma) and greatest(-formula.args[0], state) <= -2:
        return Order(ZERO, iv.mpf([1, inf]))
    inner = _order(formula.args[0], state)
    if isinstance(formula, sp.Abs):
        return Order(inner.power, abs(inner.within))
    if isinstance(formula, sp.floor | sp.ceiling):
        power = max(inner.power, ZERO)
        return Order(power, _scaled(inner, power, state) + _scaled(Order(ZERO, iv.mpf([-1, 1])), power, state))
    if isinstance(formula, sp.log) and inner.within.a > 0:
        # 0 < log n ≤ 3·n^(1/8).
        eighth = sp.Rational(1, 8)
        rest = _scaled(Order(ZERO, iv.log(inner.within)), eighth, state)
        return Order(eighth, iv.mpf([0, 3]) * _constant(inner.power) + rest)
    return Order(ZERO, ANYTHING)
