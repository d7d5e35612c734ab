"""The points near which a formula may change too fast for a quadrature to notice.

A product of exponentials and powers peaks where the slope of its logarithm is zero, and a step or a kink lies where the
argument of a function is. For a stationary density that slope is 2b/σ² - (log σ²)', so its peaks are the stable regions
of the drift. A rational slope has its zeros found exactly. Any other is searched with balls: a cell is done with when
the slope keeps one sign on it, or is too small there for the formula to change by more than a factor e.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import SumOverRoots, plain
from lcderive.algebra.roots import rational_roots
from lcderive.errors import Unsupported

HIGHEST_DEGREE = 40
OCTAVES = 64
FEW_CELLS, MOST_CELLS, MOST_HALVED = 32, 256, 2000
_NOT_ON_CELLS = (sp.Integral, sp.Sum, sp.Product, sp.Derivative, sp.Subs, SumOverRoots)

Cell = tuple[arb, arb]


class Landmarks:
    """`at` gives an expression's value on a ball of the variable, and `expanded` the coefficients of a polynomial."""

    def __init__(
        self,
        formula: sp.Expr,
        variable: sp.Symbol,
        at: Callable[[sp.Expr, acb], acb],
        expanded: Callable[[sp.Expr], acb_poly],
    ) -> None:
        self._formula, self._at = formula, at
        polynomials, self._slopes = _features(plain(formula), variable)
        self.exact = [root for polynomial in polynomials for root in _nearly_real_roots(expanded(polynomial))]

    def between(self, low: arb, high: arb) -> list[arb]:
        """In rising order. Either end may be infinite."""
        found = [*self.exact, *(point for slope in self._slopes for point in self._turning_points(slope, low, high))]
        kept: list[arb] = []
        for point in sorted(found, key=arb.mid):
            if (kept[-1] if kept else low) < point < high:
                kept.append(point)
        return kept

    def _turning_points(self, slope: sp.Expr, low: arb, high: arb) -> list[arb]:
        def value(where: arb) -> arb:
            return self._at(slope, acb(where)).real

        try:
            if low.is_finite() and high.is_finite() and not value(low.union(high)).contains(0):
                return []
            cells, halved = _octaves(low, high), 0
            done: list[Cell] = []
            while cells and halved < MOST_HALVED:
                live: list[Cell] = []
                for a, b in cells:
                    if (bound := value(a.union(b))).contains(0):
                        is_flat = bound.abs_upper() * (b - a) < 1 or not a < (a + b) / 2 < b
                        (done if is_flat else live).append((a, b))
                live = sorted(self._that_matter(live), key=lambda cell: abs(cell[0]).mid())
                done += live[MOST_CELLS:]
                cells = [half for a, b in live[:MOST_CELLS] for half in pairwise((a, ((a + b) / 2).mid(), b))]
                halved += len(cells) // 2
            cells = sorted(done + cells, key=lambda cell: abs(cell[0]).mid())
            signs = ((a, b, value(a), value(b)) for a, b in cells)
            return [((a + b) / 2).mid() for a, b, left, right in signs if left * right < 0 or _turns_at(left, right)]
        except Unsupported:  # a derivative that has no numbers
            return []

    def _that_matter(self, cells: list[Cell]) -> list[Cell]:
        """A periodic slope has zeros without end, but the formula is shown to be negligible at most of them."""
        if len(cells) <= FEW_CELLS or self._formula.has(*_NOT_ON_CELLS):
            return cells
        heights = (self._at(self._formula, acb(a)) for a, _ in cells)
        small = max((h.abs_lower() for h in heights if h.is_finite()), default=0) * arb(2) ** (-2 * ctx.prec)
        return [(a, b) for a, b in cells if not abs(self._at(self._formula, acb(a.union(b)))) * (b - a) < small]


def _turns_at(left: arb, right: arb) -> bool:
    return left.is_finite() and left.contains(0) and not right.contains(0)


def _octaves(low: arb, high: arb) -> list[Cell]:
    """A ball bounds a function well only over a range in which the variable keeps its size."""
    sizes = [arb(2) ** k for k in range(-OCTAVES, OCTAVES + 1)]
    inner = [edge for edge in (*(-size for size in reversed(sizes)), *sizes) if low < edge < high]
    return list(pairwise([end.mid() for end in (low, *inner, high) if end.is_finite()]))


def _nearly_real_roots(polynomial: acb_poly) -> list[arb]:
    coefficients = [coefficient.real for coefficient in polynomial.coeffs()]
    if not all(coefficient.is_finite() for coefficient in coefficients):
        return []
    while coefficients and coefficients[-1].contains(0):
        coefficients.pop()
    if not 1 < len(coefficients) <= HIGHEST_DEGREE + 1:
        return []
    roots = rational_roots([coefficient.mid().fmpq() for coefficient in coefficients])
    # With a radius, a formula that jumps at the root has no value there, and neither side is taken for the other.
    blur = arb(1, arb(2) ** (4 - ctx.prec))
    return [root.real * blur for root in roots if not 8 * abs(root.imag) > abs(root.real)]


@lru_cache(maxsize=256)
def _features(formula: sp.Expr, x: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The polynomials whose roots are landmarks, and the slopes that are not rational."""
    polynomials: dict[sp.Expr, None] = {}
    slopes: dict[sp.Expr, None] = {}
    for feature, is_slope in _vanishing(formula, x):
        if x not in feature.free_symbols or feature.has(*_NOT_ON_CELLS):
            continue
        if _is_rational(feature, x):
            polynomials |= dict.fromkeys(part for part in feature.as_numer_denom() if part.has(x))
        elif is_slope:
            slopes[feature] = None
    return list(polynomials), list(slopes)


def _vanishing(e: sp.Basic, x: sp.Symbol) -> Iterator[tuple[sp.Expr, bool]]:
    """Expressions whose zeros are landmarks, and whether each is the slope of a logarithm."""
    if not e.args or x not in e.free_symbols or isinstance(e, sp.Sum | sp.Product | SumOverRoots):
        return
    if isinstance(e, sp.Integral):
        # A running integral steps up where its integrand peaks.
        if len(e.limits) == 1 and x not in e.function.free_symbols - {e.variables[0]}:
            yield from _vanishing(e.function.xreplace({e.variables[0]: x}), x)
        return
    parts = list(e.args)
    if e.is_Mul or e.is_Pow or isinstance(e, sp.exp):
        factors = [factor for factor in sp.Mul.make_args(e) if x in factor.free_symbols]
        powers = [factor for factor in factors if factor.is_Pow or isinstance(factor, sp.exp)]
        if any(not _is_rational(power, x) or power.exp < 0 or power.exp > 2 for power in powers):
            smooth = [factor for factor in factors if factor in powers or _is_rational(factor, x)]
            yield sp.Add(*(log_slope(factor, x) for factor in smooth)), True
        yield from ((power.base, False) for power in powers if power.is_Pow)
        parts = [part for factor in factors for part in (factor.args if factor in powers else (factor,))]
        parts = [part for part in parts if part in factors or not part.has(sp.Integral)]
    elif isinstance(e, sp.Min | sp.Max | sp.Rel | sp.uppergamma | sp.lowergamma):
        yield from ((first - second, False) for first, second in pairwise(e.args))
    elif isinstance(e, sp.Function) and not isinstance(e, sp.Piecewise):
        yield e.args[-1], False
    for part in parts:
        yield from _vanishing(part, x)


def log_slope(factor: sp.Expr, x: sp.Symbol) -> sp.Expr:
    base, exponent = factor.as_base_exp()
    if x in exponent.free_symbols:
        return differentiate(exponent * sp.log(base), x)
    return exponent * differentiate(base, x) / base


def _is_rational(e: sp.Expr, x: sp.Symbol) -> bool:
    if e == x or x not in e.free_symbols:
        return True
    if e.is_Pow:
        return e.exp.is_Integer and abs(e.exp) <= HIGHEST_DEGREE and _is_rational(e.base, x)
    return (e.is_Add or e.is_Mul) and all(_is_rational(part, x) for part in e.args)
