"""The mean against a density that has a formula: the atoms, and an integral over each smooth stretch."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.antiderivatives import closed_integral
from lcderive.algebra.asymptotics import integrable_at_end, leading_at_end, limit_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.kinks import STAIRS, decided, smooth_parts
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import SumOverRoots, plain
from lcderive.algebra.pieces import bound_name, joined_powers
from lcderive.algebra.stretch import Stretch
from lcderive.errors import NeedsValues
from lcderive.laws.expected.function import ONE, ZERO, Function, X, separated, signed_infinity, terms_of, total
from lcderive.laws.expected.moments import from_the_tail, is_bounded, rate_of

MOST_SEARCHES, MOST_ORDER = 12, 12
_POSITIVE = sp.Dummy("x", positive=True)


@dataclass(frozen=True)
class Cell:
    """A stretch on which both the function and the density are smooth."""

    stretch: Stretch
    function: sp.Expr
    density: sp.Expr


def density_of(g: Function) -> sp.Expr:
    """In X, inside the support."""
    inside = _POSITIVE if g.law.lower.is_nonnegative else X
    return substitute(plain(g.law.pdf(inside)), {inside: X})


def is_series(density: sp.Expr) -> bool:
    """Whether it cannot be cut into smooth formulas that are quick to work out."""
    with_cases = (integral for integral in density.atoms(sp.Integral) if integral.has(sp.Piecewise))
    return any(X in part.free_symbols for part in (*density.atoms(sp.Sum, sp.Product, *STAIRS), *with_cases))


def by_density(g: Function, density: sp.Expr) -> sp.Expr:
    atoms = [g.on_atom(point, mass) for point, mass in g.law.atoms() if not point.is_infinite]
    if (never := g.at_infinity()).is_infinite:
        return never
    return total([*atoms, never, *(over(g, cell) for cell in cells(g, density))])


def cells(g: Function, density: sp.Expr, low: sp.Expr | None = None, high: sp.Expr | None = None) -> Iterator[Cell]:
    for stretch, formula in g.parts(low, high) if density != 0 else ():
        if formula != 0:
            own = [(stretch, density)] if is_series(density) else smooth_parts(density, stretch, poles=False)
            yield from (Cell(part, formula, each) for part, each in own if each != 0)


def over(g: Function, cell: Cell) -> sp.Expr:
    """The integral of the function against the density."""
    g.require_real(cell.stretch, cell.function)
    if (infinite := total([_at_end(g, cell, upper) for upper in (False, True)])) != 0:
        return infinite
    return _integral(cell.function, cell.density, cell.stretch)


def _at_end(g: Function, cell: Cell, upper: bool) -> sp.Expr:
    """0 where the integral converges at this end, and else ±oo."""
    stretch = cell.stretch
    end = stretch.high if upper else stretch.low
    if not end.is_infinite and (terms_of(cell.function) is not None or _is_finite_at(cell.function, stretch, upper)):
        return ZERO
    growth = (
        g.growth(cell.function, 2 * upper - 1) if end.is_infinite else leading_at_end(cell.function, stretch, upper)
    )
    if is_bounded(growth, g):
        return ZERO
    if end.is_infinite and growth is not None and rate_of(growth, g) == 0 and _is_of_modes(cell.density):
        return ZERO
    density = cell.density
    if sp.Tuple(cell.function, density).has(AppliedUndef):
        return ZERO  # the integral is only stated, so it is right even where it is infinite
    if density.has(SumOverRoots) or is_series(density):
        if end.is_infinite:
            return from_the_tail(g, 1 if upper else -1)
        slopes = accumulate(range(MOST_ORDER), lambda slope, _: differentiate(slope, X), initial=density)
        heights = enumerate(substitute(slope, {X: end}) for slope in slopes)
        order = next((k for k, height in heights if not stretch.algebra.is_zero(height)), None)
        density = density if order is None or is_series(density) else (X - end) ** order
    test = integrable_at_end(joined_powers(cell.function * density), stretch, upper)
    if test is None and end.is_infinite:
        return from_the_tail(g, 1 if upper else -1)
    if test is None or growth is None:
        raise g.untold()
    if test == sp.false:
        return signed_infinity(growth.coefficient, g.domain)
    if decided(test, g.domain, needed=True):
        return ZERO
    raise g.untold()


def _is_finite_at(formula: sp.Expr, stretch: Stretch, upper: bool) -> bool:
    limit = limit_at_end(formula, stretch, upper)
    return limit is not None and not limit.is_infinite


def _is_of_modes(density: sp.Expr) -> bool:
    """Such a density falls exponentially, since its integral is finite."""
    shapes = (shape for _, shape in separated(density, X))
    return all(_is_of_modes(s.term) if isinstance(s, SumOverRoots) else _mode(s) is not None for s in shapes)


def _mode(shape: sp.Expr) -> Mode | None:
    """If it is a power times an exponential, and at most one sine or cosine."""
    waves = [factor for factor in sp.Mul.make_args(shape) if isinstance(factor, sp.sin | sp.cos)]
    if len(waves) > 1 or (terms := terms_of(shape / sp.Mul(*waves))) is None or len(terms) != 1:
        return None
    ((weight, power, rate),) = terms
    if not waves:
        return Mode(rate, power, weight)
    angle = waves[0].args[0]
    if (frequency := angle.diff(X)).has(X):
        return None
    cosine, sine = (each(angle.xreplace({X: ZERO})) for each in (sp.cos, sp.sin))
    shares = (cosine, -sine) if isinstance(waves[0], sp.cos) else (sine, cosine)
    return Mode(rate, power, weight * shares[0], frequency, weight * shares[1])


def _integral(function: sp.Expr, density: sp.Expr, stretch: Stretch) -> sp.Expr:
    """Term by term, if each has a finite closed form. It is known to converge."""
    values = []
    terms = [
        (a * b, own, shape)
        for b, shape in separated(density, X)
        for a, own in ([(ONE, function)] if isinstance(shape, SumOverRoots) else separated(function, X))
    ]
    searches = iter(range(MOST_SEARCHES))
    for weight, own, shape in terms:
        if isinstance(shape, SumOverRoots):
            value = _over_roots(own, shape, stretch)
        elif (mode := _mode(own * shape)) is not None:
            value = _of_mode(mode, stretch)
        elif next(searches, None) is not None and not shape.has(SumOverRoots):
            value = closed_integral(joined_powers(own * shape), stretch)
        else:
            value = None
        if value is None or value.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
            break
        values.append(weight * value)
    else:
        return sp.Add(*values)
    constant, varying = joined_powers(function * density).as_independent(X, as_Add=False)
    y = bound_name(varying, stretch.low, stretch.high)
    stated = sp.Integral(substitute(varying, {X: y}), (y, stretch.low, stretch.high))
    # SymPy moves cases out of an inner integral, and with them its variable.
    if stated.free_symbols - sp.Tuple(varying, stretch.low, stretch.high).free_symbols:
        raise NeedsValues("This mean has no formula, only numbers.", varying.free_symbols - {X})
    return constant * stated


def _of_mode(mode: Mode, stretch: Stretch) -> sp.Expr:
    if mode.rate != 0 and not mode.rate.is_Rational and stretch.algebra.is_zero(mode.rate):
        mode = Mode(ZERO, mode.power, mode.weight, mode.frequency, mode.sine_weight)
    return ModeSum((mode,)).integral(stretch.low, stretch.high)


def _over_roots(function: sp.Expr, roots: SumOverRoots, stretch: Stretch) -> sp.Expr | None:
    values = []
    for weight, shape in separated(function * roots.term, X):
        if (mode := _mode(shape)) is None or mode.frequency != 0:
            return None
        # The function must not cancel the exponential of any one root.
        cancelling = -mode.rate.xreplace({roots.variable: ZERO}) / mode.rate.diff(roots.variable)
        if stretch.algebra.is_zero(plain(roots.polynomial).xreplace({roots.variable: cancelling})):
            return None
        values.append(weight * ModeSum((mode,)).integral(stretch.low, stretch.high))
    return roots.with_term(sp.Add(*values))
