"""Means that the moments and the transform give, and what those say of the convergence of any other."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.asymptotics import Leading, U, limit_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.kinks import decided, is_below
from lcderive.algebra.nodes import plain
from lcderive.algebra.stretch import Stretch
from lcderive.errors import InputError, Unsupported
from lcderive.laws.abscissa import S, convergence
from lcderive.laws.expected.function import ZERO, Function, Term, X, separated, signed_infinity, total
from lcderive.model.writing import write_expression

HIGHEST_POWER = 200
# Rates at which a transform is tried, as multiples of one that matters.
ABOVE = tuple(1 + sp.Rational(1, 8**k) for k in range(1, 6))
SMALL, LARGE = (tuple(sp.Integer(16) ** (side * k) for k in range(6)) for side in (-1, 1))


def mean_of_terms(g: Function, terms: list[Term]) -> sp.Expr:
    """Where several terms are infinite, the one that grows fastest gives the sign."""
    values = {term: _mean_of_term(g, term.power, term.rate) for term in sorted(terms, key=lambda t: -t.power)}
    infinite = [term for term, value in values.items() if value.is_infinite]
    if not infinite:
        return sp.Add(*(term.weight * value for term, value in values.items()))
    if len(infinite) > 1 and g.law.lower.is_infinite:
        raise Unsupported("It cannot be told in which tail this mean diverges.")
    best = infinite[0]
    for term in infinite[1:]:
        is_faster = term.power > best.power if term.rate == best.rate else is_below(best.rate, term.rate, g.domain)
        best = term if is_faster else best
    return signed_infinity(best.weight * sp.sign(values[best]), g.domain)


def _mean_of_term(g: Function, power: int, rate: sp.Expr) -> sp.Expr:
    if rate == 0:
        if power > HIGHEST_POWER:
            raise Unsupported(f"Moments are given up to the order {HIGHEST_POWER}.")
        return _taken(g, g.law.moment(sp.Integer(power)))
    if not power:
        return _transform(g, -rate)
    # The slope of a transform may be infinite at the edge of its range, which the formula then shows.
    if (whole := _transform(g, -rate)).is_infinite and not g.law.lower.is_infinite:
        return whole
    value = substitute(differentiate(plain(g.law.lst(S)), S, power), {S: -rate}) * (-1) ** power
    if whole.is_infinite or value.has(sp.nan, sp.zoo, sp.oo, sp.Derivative, sp.Subs, sp.Piecewise):
        raise Unsupported("The slope of the transform is not known here.")
    return value


def _transform(g: Function, s: sp.Expr) -> sp.Expr:
    if not (s.free_symbols or g.domain.parameters):
        with suppress(InputError, *[Unsupported] * bool(s.is_negative)):
            if not (value := g.law.lst(s)).free_symbols:
                return value
    for condition in convergence(g.law, s, g.algebra):
        if not decided(condition, g.domain, needed=True):
            raise Unsupported(f"E exp({write_expression(-s)}*X) is not known to be finite for this variable.")
    is_damped = s.is_number and s.is_positive
    return _taken(g, g.law.lst(s) if is_damped else substitute(plain(g.law.lst(S)), {S: s}))


def _taken(g: Function, value: sp.Expr) -> sp.Expr:
    """With the cases decided in which it may be infinite."""
    value = plain(value)
    while cases := [each for each in value.atoms(sp.Piecewise) if any(own.is_infinite for own, _ in each.args)]:
        first = min(cases, key=sp.default_sort_key)
        value = value.xreplace({first: next(own for own, when in first.args if decided(when, g.domain))})
    if value.has(sp.nan, sp.zoo):
        raise Unsupported("A moment or a transform that this mean needs has no value.")
    if any(sp.oo in sp.Mul.make_args(term) for term in sp.Add.make_args(value)):
        return sp.oo
    return value


def is_bounded(growth: Leading | None, g: Function) -> bool:
    if growth is None or growth.coefficient == 0:
        return growth is not None
    if growth.exponent != 0:
        return _limit(growth.exponent, g) == -sp.oo
    signs = (g.algebra.sign(margin) for margin in (growth.power, growth.log_power))
    return next((sign for sign in signs if sign != 0), 0) in (0, -1)


def rate_of(growth: Leading, g: Function) -> sp.Expr | None:
    """The limit of log |g(x)| / |x|."""
    return _limit(growth.exponent / U, g)


def _limit(formula: sp.Expr, g: Function) -> sp.Expr | None:
    return limit_at_end(formula, Stretch(U, ZERO, sp.oo, g.domain), True)


def from_the_tails(g: Function) -> sp.Expr:
    return total([from_the_tail(g, side) for side, end in ((-1, g.law.lower), (1, g.law.upper)) if end.is_infinite])


def from_the_tail(g: Function, side: int) -> sp.Expr:
    """0 where the mean is shown to converge at an infinite end, and ±oo where it is shown to diverge there."""
    formulas, found = g.far_out(side), set()
    for formula in formulas:
        growth = g.growth(formula, side)
        if is_bounded(growth, g) or growth is None and _converges_by_terms(g, formula, side):
            found.add(ZERO)
        elif growth is None or (converges := _converges(g, growth, side)) is None:
            break
        else:
            found.add(ZERO if converges else signed_infinity(growth.coefficient, g.domain))
    else:
        if len(found) == 1:
            return found.pop()
    raise g.untold()


def _converges_by_terms(g: Function, formula: sp.Expr, side: int) -> bool:
    """For a formula whose leading terms cancel."""
    growths = (g.growth(shape, side) for _, shape in separated(formula, X))
    return all(is_bounded(each, g) or (each is not None and _converges(g, each, side)) for each in growths)


def _by_tail_rate(g: Function, rate: sp.Expr) -> bool | None:
    """Whether the upper tail falls at an exponential rate above this one. None at a tie, or if that is not known."""
    with suppress(Unsupported, InputError):
        if not (found := g.law.asymptote(g.algebra)).needs and found.rate != rate:
            if found.rate.is_infinite or rate.is_infinite:
                return found.rate == sp.oo
            return {1: True, -1: False}.get(g.algebra.sign(found.rate - rate) or 0)
    return None


def _converges(g: Function, growth: Leading, side: int) -> bool | None:
    """By comparison with powers and exponentials. An infinite moment tells of one tail only if the other is bounded."""
    is_alone = not (g.law.lower if side > 0 else g.law.upper).is_infinite

    def is_finite(power: int, rate: sp.Expr) -> bool | None:
        with suppress(Unsupported, InputError):
            return not _mean_of_term(g, power, side * rate).is_infinite
        return None

    if growth.exponent == 0:
        power, logs = growth.power, g.algebra.sign(growth.log_power)
        if not power.is_number:
            return (side > 0 and _by_tail_rate(g, ZERO)) or None
        above = int(sp.ceiling(power)) + bool(power.is_Integer and logs not in (0, -1))
        below = int(sp.floor(power)) - bool(power.is_Integer and logs not in (0, 1))
        if is_finite(above + above % 2 * (not is_alone), ZERO):
            return True
        if below > 0 and is_alone and is_finite(below, ZERO) is False:
            return False
        return (side > 0 and _by_tail_rate(g, ZERO)) or None
    if (rate := rate_of(growth, g)) is None or rate.is_extended_negative or rate.is_extended_real is False:
        return None
    if side > 0 and (known := _by_tail_rate(g, rate)) is not None:
        return known
    if rate == 0:
        return True if any(is_finite(0, each) for each in SMALL) else None
    if rate == sp.oo:
        return False if any(is_finite(0, each) is False for each in LARGE) else None
    is_plain = sp.expand(growth.exponent - rate * U) == 0 and growth.log_power == 0
    if is_plain and growth.power.is_nonpositive and is_finite(0, rate):
        return True
    if is_plain and growth.power.is_nonnegative and is_finite(0, rate) is False:
        return False
    if any(is_finite(0, rate * each) for each in ABOVE):
        return True
    return False if any(is_finite(0, rate / each) is False for each in ABOVE) else None
