"""Whether a series converges, from the ratio of its terms: by d'Alembert's test, and on its border by Gauss's."""

from math import lcm
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.telescoping import growth
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, Unsupported
from lcderive.queues.birth_death.facts import Facts

FAR = sp.Dummy("n", positive=True)


class Tail(NamedTuple):
    """Over `period` steps the ratio tends to `limit`. If that is 1, the terms go as n to the `power`."""

    limit: sp.Expr
    power: sp.Expr | None = None
    period: int = 1

    @property
    def margin(self) -> sp.Expr:
        """Positive exactly when the series converges."""
        return 1 - self.limit if self.power is None else -1 - self.power


def is_open(formula: sp.Expr) -> bool:
    """Whether it holds a function of n that is left unspecified, so that no test applies."""
    return any(call.has(COUNT) for call in formula.atoms(AppliedUndef))


def tail_of(ratio: sp.Expr, facts: Facts) -> Tail:
    if not ratio.has(COUNT):
        return Tail(sp.S.One, sp.S.Zero) if facts.sign(ratio - 1) == 0 else Tail(ratio)
    if is_open(ratio):
        raise Unsupported("This depends on how the rates that are left unspecified behave for large n.")
    ratio, period = _over_a_period(ratio)
    if ratio.is_rational_function(COUNT):
        algebra = Algebra()
        degree, scale, power = growth(algebra.ratio(ratio), algebra.index(COUNT))
        if degree:
            return Tail(sp.oo if degree > 0 else sp.S.Zero, None, period)
        return Tail(algebra.write(scale), algebra.write(power) if scale == 1 else None, period)
    limit = _limit(ratio)
    if facts.sign(limit - 1) != 0:
        return Tail(limit, None, period)
    if (power := _limit(COUNT * (ratio - 1))) == -1:
        raise Unsupported("The rates are so nearly in balance that no test at hand decides if there is a steady state.")
    return Tail(sp.S.One, power, period)


def _over_a_period(ratio: sp.Expr) -> tuple[sp.Expr, int]:
    """Rates that repeat, as with mod(n, 2), are judged by the product over one period."""
    moduli = [int(part.args[1]) for part in ratio.atoms(sp.Mod) if part.args[1].is_Integer]
    period = lcm(*moduli, *(2 for part in ratio.atoms(sp.Pow) if part.base == -1))
    if period == 1:
        return ratio, 1
    return sp.Mul(*(ratio.xreplace({COUNT: period * COUNT + step}) for step in range(period))), period


def _limit(expression: sp.Expr) -> sp.Expr:
    # Rounding changes a rate by less than 1, which a limit that both bounds share does not notice.
    if rounded := expression.atoms(sp.floor, sp.ceiling):
        part = min(rounded, key=sp.default_sort_key)
        ends = {_limit(expression.xreplace({part: part.args[0] + shift})) for shift in (-1, 1)}
        limit = ends.pop() if len(ends) == 1 else None
    elif (limit := limit_at_end(far := expression.xreplace({COUNT: FAR}), Stretch(FAR, sp.S.One), upper=True)) is None:
        if far.free_symbols - {FAR}:
            raise NeedsValues("How the rates behave for large n depends on their symbols.", far.free_symbols - {FAR})
        try:
            limit = sp.limit(far, FAR, sp.oo)
        except (NotImplementedError, ValueError, TypeError):
            limit = None
    if isinstance(limit, sp.AccumBounds) and (limit.max < 1 or limit.min > 1):
        return limit.max if limit.max < 1 else limit.min
    if limit is None or limit.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo):
        raise Unsupported("How the rates behave for large n could not be found. Give a 'capacity'.")
    return limit
