"""Chooses the way to a mean: by moments, by a sum, against the density, or from the distribution function."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import STAIRS, Endless, Part, by_cases, is_real_on, joined
from lcderive.algebra.nodes import Computed, SumOverRoots, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.laws.expected import density, tails
from lcderive.laws.expected.counts import by_masses
from lcderive.laws.expected.function import ZERO, Function, X, terms_of, total
from lcderive.laws.expected.moments import from_the_tail, from_the_tails, mean_of_terms
from lcderive.laws.expected.multiples import Multiples
from lcderive.laws.expected.outward import outward
from lcderive.laws.readable import Readable

MOST_TIDIED_OPERATIONS = 400
_OF_FACTORS = (sp.binomial, sp.FallingFactorial, sp.RisingFactorial)

Route = Callable[[Function], sp.Expr]


def mean(law: Readable, function: sp.Expr, domain: Domain, route: Route) -> sp.Expr:
    """With a case for each order in which symbolic kinks may lie. See `by_cases` for the conditions that it needs."""
    if not isinstance(function, sp.Expr):
        raise InputError("The argument of expect is a formula. For the chance of a condition, write 1 if ... else 0.")
    if function.has(COUNT) and not law.discrete:
        raise InputError("This variable is not a count. Write the argument of expect in x, and not in n.")
    formula = _plainer(substitute(plain(function), {LEVEL: X, COUNT: X}), law.discrete, domain)
    if X not in formula.free_symbols:
        return formula
    letter = "n" if function.has(COUNT) else "x"
    return by_cases(lambda own: _tidied(g := Function(formula, law, own, letter=letter), route(g)), domain)


def _plainer(formula: sp.Expr, discrete: bool, domain: Domain) -> sp.Expr:
    """With binomial coefficients and integrals worked out, and the sign of (-a)^n as a wave."""
    changes = {call: sp.expand_func(call) for call in formula.atoms(*_OF_FACTORS) if call.args[1].is_Integer}
    for power in formula.atoms(sp.Pow) if discrete else ():
        if power.base.is_negative and power.exp.xreplace({X: COUNT}).is_integer and power.exp.has(X):
            changes[power] = (-power.base) ** power.exp * sp.cos(sp.pi * power.exp)
    for integral in formula.atoms(sp.Integral):
        with suppress(Undecided, ZeroDivisionError):
            if X in integral.free_symbols and not (closed := Algebra(domain).tidy(integral)).has(sp.Integral):
                changes[integral] = closed
    return formula.xreplace(changes)


def _tidied(g: Function, value: sp.Expr) -> sp.Expr:
    is_plain = not value.has(Computed, SumOverRoots, sp.Integral, sp.Sum, sp.Piecewise, sp.oo, -sp.oo, sp.erfc)
    if is_plain and not value.is_Atom and sp.count_ops(value) < MOST_TIDIED_OPERATIONS:
        with suppress(Undecided, ZeroDivisionError, Unsupported):
            tidied = g.algebra.tidy(value)
            value = min(tidied if value.free_symbols else sp.together(tidied), value, key=sp.count_ops)
    return value.xreplace({each: _as_power(each) for each in value.atoms(sp.exp) if each.has(sp.log)})


def _as_power(exponential: sp.exp) -> sp.Expr:
    """The normal form writes (a/b)^k as exp(k·(log a - log b))."""
    logarithms, exponent = exponential.args[0].as_independent(sp.log, as_Add=False)[::-1]
    base = sp.Mul(*map(sp.exp, sp.Add.make_args(logarithms)))
    return base**exponent if base.is_positive and not base.has(sp.exp) else exponential


def by_moments_or(otherwise: Route, g: Function) -> sp.Expr:
    """Powers and exponentials need only the moments and the transform, which may be all that a law has."""
    refusal = None
    if (terms := terms_of(g.formula)) is not None:
        try:
            return mean_of_terms(g, terms)
        except Unsupported as error:
            refusal = error
    try:
        return otherwise(g)
    except Unsupported as error:
        raise (error if isinstance(error, NeedsValues) else refusal or error) from None


def by_law(g: Function, formulas: bool = True) -> sp.Expr:
    """Without `formulas`, the law is read at numbers only."""
    if g.law.discrete:
        return by_masses(g, formulas)
    if (step := g.law.spacing) is not None:
        return by_masses(g.under(Multiples(g.law, step), scale=step))
    try:
        formula = density.density_of(g) if formulas else None
        if formula is not None:
            g.law.atoms()
    except Unsupported:
        formula = None
    if formula is None:
        return _by_tails(g)
    if density.is_series(formula) and _has_numbers(g, formula):
        return _by_tails(replace(g, stairs=tuple(each for each in formula.atoms(*STAIRS) if each.free_symbols == {X})))
    try:
        return density.by_density(g, formula)
    except Endless:
        return _in_blocks(g, formula)
    except NeedsValues as refusal:
        if refusal.symbols:
            raise
        return _by_tails(g)


def bounded_parts(g: Function) -> list[Part] | None:
    """For a solver in floating point, which takes a function with no pole and with steps that can be listed."""
    if symbols := g.symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise Unsupported(f"This law has no closed form, only numbers: give a number instead of {names}.")
    from lcderive.algebra.arrays import on_arrays

    try:
        parts = g.parts()
        on_arrays(g.formula, X)
    except Unsupported:
        return None
    for stretch, formula in parts:
        ends = (upper for upper in (False, True) if not (stretch.high if upper else stretch.low).is_infinite)
        limits = (value_at_end(formula, stretch, upper) for upper in ends)
        if not is_real_on(formula, stretch) or any(limit is None or limit.is_infinite for limit in limits):
            return None
    return parts or None


def by_solver(g: Function, solved: Callable[[sp.Expr], sp.Expr]) -> sp.Expr | None:
    """Where the function is continuous and its mean is finite, `solved` gives that from the formula in x."""
    if (parts := bounded_parts(g)) is None:
        return None
    for stretch, formula in parts:
        for upper, end in enumerate((stretch.low, stretch.high)):
            if not end.is_infinite and g.at(end) != value_at_end(formula, stretch, bool(upper)):
                return None
    return from_the_tails(g) or solved(g.formula.xreplace({X: LEVEL}))


def _has_numbers(g: Function, formula: sp.Expr) -> bool:
    return sp.Tuple(g.formula, formula).free_symbols == {X} and not formula.has(AppliedUndef)


def _in_blocks(g: Function, formula: sp.Expr) -> sp.Expr:
    """For a function with endless steps, of which each block has few."""

    def block(low: sp.Expr, high: sp.Expr, *_: object) -> sp.Expr:
        return total([density.over(g, cell) for cell in density.cells(g, formula, low, high)])

    atoms = [g.on_atom(point, mass) for point, mass in g.law.atoms()]
    finite = [end for end in (g.law.lower, g.law.upper, *(point for point, _ in g.law.atoms())) if not end.is_infinite]
    ends = (sp.Min(*finite), sp.Max(*finite)) if finite else (ZERO, ZERO)
    if symbols := sp.Tuple(g.formula, formula, *ends).free_symbols - {X}:
        raise Unsupported(
            f"The mean of {g.text()} has no formula. Give values for {', '.join(sorted(map(str, symbols)))}."
        )
    sides = [
        (side, end)
        for side, end, bound in zip((-1, 1), ends, (g.law.lower, g.law.upper), strict=True)
        if bound.is_infinite
    ]
    if (infinite := total([never := g.at_infinity(), *(from_the_tail(g, side) for side, _ in sides)])).is_infinite:
        return infinite
    return total([*atoms, never, block(*ends), *(outward(g, end, side, block) for side, end in sides)])


def _by_tails(g: Function) -> sp.Expr:
    law = g.law
    if (never := g.at_infinity()).is_infinite:
        return never
    try:
        parts = joined(g.parts())
    except Endless:
        parts = [(g.support, g.formula)]
    if not parts:
        return g.on_atom(law.lower, sp.S.One)
    last = parts[-1][1]
    if law.upper == sp.oo and last.has(X) and len(parts) > 1 and (terms := terms_of(last)) is not None:
        # The mean of the last formula, put right on the bounded stretch where it does not hold.
        with suppress(Unsupported):
            if not law.lower.is_infinite:
                whole = mean_of_terms(replace(g, formula=last), terms)
                rest = replace(g, formula=g.formula - last)
                return total([whole, _at_the_bottom(rest), tails.between(rest, law.lower, parts[-1][0].low)])
    ends, values = [law.lower, law.upper], [never, _at_the_bottom(g)]
    for side, (stretch, formula) in ((-1, parts[0]), (1, parts[-1])):
        if ends[side > 0].is_infinite and formula.has(X):
            start = stretch.low if side > 0 else stretch.high
            # The first block takes in any pole at the cut.
            ends[side > 0] = start = ZERO if start.is_infinite else start
            infinite = from_the_tail(g, side)
            values.append(infinite or outward(g, start, side, lambda *block: tails.between(g, *block), tails.BITS))
    return total([*values, tails.between(g, *ends)])


def _at_the_bottom(g: Function) -> sp.Expr:
    lower = g.law.lower
    return ZERO if lower.is_infinite or g.at(lower) == 0 else g.on_atom(lower, g.law.cdf(lower))
