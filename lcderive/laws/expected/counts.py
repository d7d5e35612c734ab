"""The mean of a function of a count, as a sum."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import NAN, Evaluator, held_if_long
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import whole_part
from lcderive.algebra.kinks import Endless, decided, is_below, smooth_parts
from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.expected.density import is_series
from lcderive.laws.expected.function import ZERO, Function, X, terms_of, total
from lcderive.laws.expected.moments import from_the_tail, mean_of_terms
from lcderive.laws.expected.outward import outward

MOST_TERMS, MOST_DEAR_TERMS, MOST_EXACT_TERMS, FEW_TERMS = 300_000, 10_000, 300, 40
_K = sp.Dummy("k", integer=True, positive=True)

# The whole numbers from the first to the last, and the formula that holds at them.
Run = tuple[sp.Expr, sp.Expr, sp.Expr]


def by_masses(g: Function, formulas: bool = True) -> sp.Expr:
    """Without `formulas`, the masses are read at numbers only."""
    law = g.law
    if (never := g.at_infinity()).is_infinite:
        return never
    if law.lower.is_Integer and law.upper.is_Integer and law.upper - law.lower <= FEW_TERMS:
        return _term_by_term(g, law.lower, law.upper)
    try:
        *head, (first, last, formula) = runs = runs_of(g, law.lower, law.upper)
    except Unsupported as refusal:
        if not (isinstance(refusal, Endless) or g.formula.free_symbols == {X}):
            raise
        head, (first, last, formula) = [], (law.lower, law.upper, g.formula)
        runs = [(first, last, formula)]
    if last != sp.oo or not formula.has(X):
        return total([never, *(_over(g, run, formulas) for run in runs)])
    if (terms := terms_of(formula)) is not None and first.is_Integer and first - law.lower <= FEW_TERMS:
        # The mean of the last formula, put right at the counts for which it does not hold.
        with suppress(Unsupported):
            whole = mean_of_terms(replace(g, formula=formula), terms)
            before = _term_by_term(replace(g, formula=g.formula - formula), law.lower, first - 1)
            return total([whole, before])
    return total([never, *(_over(g, run, formulas) for run in (*head, (first, last, formula)))])


def runs_of(g: Function, low: sp.Expr, high: sp.Expr) -> list[Run]:
    """A cut that is a whole number goes with a neighbour whose formula gives its value, or else stands alone."""
    parts, runs, start = g.parts(low, high), list[Run](), low
    for place, (stretch, formula) in enumerate(parts):
        if not (runs or _fits(g, formula, start)):
            runs, start = [(start, start, g.formula)], start + 1
        end, following = stretch.high, parts[place + 1][1] if place + 1 < len(parts) else None
        if end == sp.oo:
            stops = [(end, formula)]
        elif _fits(g, formula, end):
            stops = [(whole_part(end), formula)]
        elif following is not None and _fits(g, following, end):
            stops = [(-whole_part(-end) - 1, formula)]
        else:
            stops = [(-whole_part(-end) - 1, formula), (whole_part(end), g.formula)]
        for stop, own in stops:
            if not (stop - start).is_negative:
                if own is formula and (start != stop or start.free_symbols):
                    g.require_real(stretch, formula)
                runs.append((start, stop, own))
                start = stop + 1
    return runs or [(start, start, g.formula)]


def _fits(g: Function, formula: sp.Expr, point: sp.Expr) -> bool:
    own, value = replace(g, formula=formula).at(point), g.at(point)
    return own is not None and value is not None and g.algebra.is_zero(own - value)


def _over(g: Function, run: Run, formulas: bool) -> sp.Expr:
    first, last, formula = run
    own = replace(g, formula=formula)
    if formula == 0:
        return ZERO
    if (last - first).is_Integer and last - first < (FEW_TERMS if formula.has(X) else 1):
        return _term_by_term(own, first, last)
    if not formula.has(X):
        with suppress(Unsupported):
            return formula * (g.law.sf(first - 1) - g.law.sf(last))
    if last == sp.oo and (infinite := from_the_tail(g, 1)) != 0:
        return infinite
    mass = _formula_of_masses(g) if formulas else None
    if mass is not None and (closed := _by_formula(own, mass, first, last)) is not None:
        return closed
    if symbols := sp.Tuple(first, last).free_symbols:
        raise NeedsValues("This mean has no formula, only numbers.", symbols)
    if last - first < MOST_EXACT_TERMS or (last != sp.oo and (g.symbols or g.law.pmf(first).free_symbols)):
        return _term_by_term(own, first, last)
    block = cache(partial(_in_balls, own, mass))
    return (
        block(first, last) if last != sp.oo else outward(own, first - 1, 1, lambda low, high, _: block(low + 1, high))
    )


def _formula_of_masses(g: Function) -> sp.Expr | None:
    """From 1 on."""
    try:
        return substitute(plain(g.law.pmf(_K)), {_K: X})
    except Unsupported:
        return None


def _in_balls(g: Function, mass: sp.Expr | None, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """A long sum of numbers. Where a ball cannot tell on which side of a step a count lies, it is put in exactly."""
    is_quick = mass is not None and not is_series(mass)
    if last - first > (MOST_TERMS if is_quick else MOST_DEAR_TERMS):
        raise Unsupported("This mean is a sum of too many terms.")

    def ball(_: int) -> arb:
        outer, found = Evaluator({}), acb(0)
        for count in range(int(first), int(last) + 1):
            at, exact = Evaluator({X: acb(count)}, outer), sp.Integer(count)
            if not (chance := at(mass) if is_quick and count else NAN).is_finite():
                chance = outer(g.law.number("pmf", exact))
            if not (value := at(g.formula)).imag.is_zero() or 2 * value.rel_accuracy_bits() < ctx.prec:
                value = outer(g.on_atom(exact, sp.Integer(not chance.is_zero())))
            found += value * chance
        number.guaranteed &= outer.guaranteed
        return found.real

    number = Computed(cache(ball))
    return number


def _term_by_term(g: Function, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    if last - first > MOST_DEAR_TERMS:
        raise Unsupported("This mean is a sum of too many terms.")
    counts = (first + k for k in range(last - first + 1))
    found = sp.Add(*(g.on_atom(n, g.law.pmf(n)) for n in counts if g.at(n) != 0))
    return held_if_long(found) if last - first >= FEW_TERMS and found.is_number else found


def _by_formula(g: Function, mass: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr | None:
    """In closed form, or in symbols as a stated sum. None where numbers do better."""
    if first == 0:
        rest = _by_formula(g, mass, sp.S.One, last)
        return None if rest is None else g.on_atom(ZERO, g.law.pmf(ZERO)) + rest
    in_symbols = bool(sp.Tuple(mass, g.formula, first, last).free_symbols - {X}) or mass.has(AppliedUndef)
    if not in_symbols and (terms_of(g.formula) is None or is_series(mass)):
        return None
    values = []
    for low, high, formula in _runs_of_mass(g, mass, first, last):
        if (high - low).is_Integer and high - low < FEW_TERMS:
            values.append(_term_by_term(g, low, high))
            continue
        names = {symbol.name for symbol in sp.Tuple(g.formula, formula, low, high).atoms(sp.Symbol)}
        k = sp.Symbol(next(name for name in ("n", "k", "j", "i", "k_1") if name not in names), integer=True)
        constant, varying = (g.formula * formula).as_independent(X, as_Add=False)
        value = sp.Sum(substitute(varying, {X: k}), (k, low, high))
        with suppress(Undecided, ZeroDivisionError, Unsupported):
            value = value if (closed := g.algebra.tidy(value)).has(sp.Sum) else closed
        if isinstance(value, sp.Sum) and not in_symbols:
            return None
        values.append(constant * value)
    return sp.Add(*values)


def _runs_of_mass(g: Function, mass: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[Run]:
    """The run, cut where the formula of the masses changes."""
    if not mass.has(sp.Piecewise, sp.Min, sp.Max):
        return [(first, last, mass)]
    runs, start = [], first
    for stretch, formula in smooth_parts(mass, Stretch(X, first - 1, last + 1, g.domain), poles=False):
        end = stretch.high
        if end != sp.oo and not decided(sp.Eq(end, sp.floor(end)), g.domain, needed=True):
            return [(first, last, mass)]
        runs.append((start, end - 1, formula))
        if is_below(end, last + 1, g.domain):
            runs.append((end, end, mass))
        start = end + 1
    return runs
