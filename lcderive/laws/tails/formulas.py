"""A tail or a density in closed form, by its leading term."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from lcderive.algebra.asymptotics import PHASE, Leading, U, leading_far_up, limit_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.tails.asymptote import HEAVIER, OSCILLATES, Asymptote, bounded, heavy, light, nonzero, sign, slowest
from lcderive.laws.tails.exponentials import of_transform
from lcderive.model.laws import Erlang, Gamma, General, Geometric, Law, Mixture

NOT_FOUND = "How this tail falls far out could not be told."


def of_law(law: Law, algebra: Algebra) -> Asymptote:
    """Of a law that a model gives, along all real numbers."""
    if isinstance(law, Mixture):
        parts = [(weight, of_law(part, algebra)) for weight, part in law.parts]
        needed = (replace(part, needs=(*part.needs, *nonzero(weight, algebra))).times(weight) for weight, part in parts)
        return slowest(needed, algebra)
    if isinstance(law, General):
        raise Unsupported(f"This depends on the tail of {law.name}, which is left unspecified.")
    if isinstance(law, Geometric):
        return bounded(sp.S.One) if law.p == 1 else Asymptote(-sp.log(1 - law.p), instead=OSCILLATES)
    if isinstance(law, Gamma | Erlang):
        shape = law.mean * law.rate
        return Asymptote(law.rate, law.rate ** (shape - 1) / sp.gamma(shape), shape - 1)
    if (transform := law.rational_transform(U)) is not None:
        return of_transform(transform, U, algebra)
    return of_formula(law.tail(U), U, algebra)


def of_integral(tail: Asymptote) -> Asymptote:
    """Of the integral of a tail from x on."""
    if not tail.has_rate:
        return tail if tail.rate else heavy("falls more slowly than every exponential, as that of a lifetime does")
    return tail.times(1 / tail.rate)


def of_weighted(tail: Asymptote) -> Asymptote:
    """Of E[X; X > x]."""
    if not tail.has_rate:
        return of_integral(tail)
    return tail if tail.power is None else replace(tail, power=tail.power + 1)


def of_either(
    density: Callable[[sp.Expr], sp.Expr] | None, tail: Callable[[sp.Expr], sp.Expr], algebra: Algebra
) -> Asymptote:
    """From the first that has a formula with a leading term. A density that ends may leave atoms beyond it."""
    x, refusal = sp.Dummy(positive=True, integer=density is None or None), Unsupported(NOT_FOUND)
    for function in filter(None, (density, tail)):
        try:
            formula = function(x)
        except NeedsValues as error:
            refusal = error
            continue
        except Unsupported:
            continue
        try:
            if (found := of_formula(formula, x, algebra, function is density)) != bounded() or function is tail:
                return found
        except NeedsValues as error:
            refusal = error
        except Unsupported:
            continue
    raise refusal


def of_formula(formula: sp.Expr, x: sp.Symbol, algebra: Algebra, is_density: bool = False) -> Asymptote:
    """Raises Unsupported where the leading term is not found."""
    stretch = Stretch(U, sp.S.One, sp.oo, algebra.domain)
    far = far_case(substitute(plain(formula), {x: U}), stretch)
    if far == 0:
        return bounded()
    if (term := leading_far_up(far, stretch)) is not None:
        return bounded() if term.coefficient == 0 else _of_term(term, stretch, is_density)
    if len(terms := sp.Add.make_args(sp.expand_mul(far, deep=False))) > 1 and far.free_symbols != {U}:
        parts = [of_formula(each, U, algebra, is_density) for each in terms]
        if all(part.has_rate and part.constant is not None for part in parts):
            return slowest(parts, algebra)
    if is_density and not far.is_Add and (found := _by_slope(far, stretch)):
        return found
    raise _untold(far)


def _untold(formula: sp.Expr) -> Unsupported:
    symbols = formula.free_symbols - {U}
    return NeedsValues(f"{NOT_FOUND} It may depend on the parameters.", symbols) if symbols else Unsupported(NOT_FOUND)


def far_case(formula: sp.Expr, stretch: Stretch) -> sp.Expr:
    """With the cases that hold from some point on."""

    def side(gap: sp.Expr) -> int:
        end = limit_at_end(gap, stretch, True)
        if end is None or not (found := int(sp.sign(end)) if end.is_infinite else sign(end, stretch.algebra)):
            raise _untold(gap)
        return found

    def taken(part: sp.Basic) -> sp.Basic:
        if not (part.args and part.has(stretch.variable)):
            return part
        if isinstance(part, sp.Piecewise):
            tests = {test for _, when in part.args for test in when.atoms(sp.Rel)}
            known = {test: test.func(side(test.lhs - test.rhs), 0) for test in tests}
            return taken(next(value for value, when in part.args if when.xreplace(known) == sp.true))
        if isinstance(part, sp.Integral | sp.Sum):
            return part
        inner = [taken(each) for each in part.args]
        if isinstance(part, sp.Abs):
            return side(inner[0]) * inner[0]
        if isinstance(part, sp.Min | sp.Max) and len(inner) == 2:
            return inner[(side(inner[0] - inner[1]) > 0) == isinstance(part, sp.Min)]
        return part if tuple(inner) == part.args else part.func(*inner)

    return taken(formula)


def _of_term(term: Leading, stretch: Stretch, is_density: bool) -> Asymptote:
    algebra, (weight, exponent, power, logs) = stretch.algebra, term
    rate = limit_at_end(-exponent / U, stretch, True)
    if rate is None or rate.has(sp.I) or (rate != sp.oo and sign(rate, algebra) == -1):
        raise _untold(exponent)
    needs, like = nonzero(weight, algebra) if not weight.has(PHASE) else (), sp.exp(exponent.xreplace({U: LEVEL}))
    if rate == sp.oo:
        return light("falls faster than every exponential, roughly as {}", like)
    if sign(rate, algebra) == 0:
        if exponent != 0:
            return heavy("falls more slowly than every exponential, roughly as {}", like)
        shape = LEVEL ** (power + int(is_density)) * sp.log(LEVEL) ** logs
        if is_density and sign(power + 1, algebra) == 0:
            return heavy(HEAVIER)
        return heavy("falls as {}, more slowly than every exponential" if shape != 1 else "does not fall to 0", shape)
    if sign(rate, algebra) is None:
        needs += (sp.Gt(rate, 0, evaluate=False),)
    rate = algebra.tidy(rate) if rate.free_symbols and rate.is_rational_function() else rate
    rest = sp.expand(exponent + rate * U)
    if (left := sp.S.Zero if algebra.is_zero(rest) else limit_at_end(rest, stretch, True)) is None:
        return Asymptote(rate, None, None, needs=needs)
    if weight.has(PHASE):
        return Asymptote(rate, None, power, instead="" if is_density else OSCILLATES, needs=needs)
    if left.is_infinite and limit_at_end(rest / sp.log(U), stretch, True) in (sp.oo, -sp.oo):
        return Asymptote(
            rate, None, None, instead="falls roughly as {}, which is no pure exponential", like=like, needs=needs
        )
    if left.is_infinite or logs != 0:
        return Asymptote(rate, None, None, needs=needs)
    return Asymptote(rate, weight * sp.exp(left) / (rate if is_density else 1), power, needs=needs)


def _by_slope(density: sp.Expr, stretch: Stretch) -> Asymptote | None:
    """For the exponential of a stated integral, by the limit of the slope of its logarithm."""
    slope = sp.Add(*(differentiate(part, U) / part for part in sp.Mul.make_args(density) if part.has(U)))
    if (end := None if slope.has(sp.Integral) else limit_at_end(slope, stretch, True)) is None:
        return None
    if end == -sp.oo:
        return light()
    if end == 0:
        return heavy(HEAVIER)
    power = limit_at_end(U * (slope - end), stretch, True)
    if power is not None and power.is_infinite:
        return Asymptote(-end, None, None, instead="has a factor beside its exponential that outruns every power")
    return Asymptote(-end, None, power or None)
