"""Upward jumps of any law against a constant decay: with disasters, and below a level that stops them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.crossing import height_balance
from lcderive.kernel.theorems.sources import ANALYSIS

CLEARED = "upward jumps and disasters against a constant decay"


def cleared_balance(
    speed: sp.Expr, clearing: sp.Expr, fed: sp.Expr, weights: Sequence[sp.Expr], heights: Sequence[sp.Expr]
) -> sp.Eq:
    """As `height_balance`, but the disasters bring in one more of the `heights`."""
    drift, jumps = height_balance(speed, fed, weights, heights[:-1]).args
    return equation(Terms(drift, Factors(clearing / (len(heights) - 1), heights[-1])), jumps)


@theorem("Fubini's theorem", CLEARED, ANALYSIS)
def cleared_balances(
    speed: sp.Expr, clearing: sp.Expr, fed: Sequence[sp.Expr], weights: Sequence[sp.Expr], heights: Sequence[sp.Expr]
) -> Iterator[sp.Basic]:
    return (cleared_balance(speed, clearing, fed[k], weights, heights[: k + 2]) for k in range(len(heights) - 1))


@theorem("the convolution theorem", CLEARED, ANALYSIS)
def cleared_transformed(
    speed: sp.Expr, clearing: sp.Expr, transform: sp.Expr, empty: sp.Expr, jumps: Sequence[tuple[sp.Expr, ...]]
) -> sp.Basic:
    """Each of the `jumps` is a rate, the transform of its size, and the part of `transform` that it starts from."""
    (s,) = transform.args
    down = Terms(Factors(speed, Terms(transform, -empty)), Quotient(Factors(clearing, Terms(1, -transform)), s))
    up = Terms(*(Quotient(Factors(rate, Terms(1, -size), start), s) for rate, size, start in jumps))
    return equation(down, up)


@theorem("convexity", "a convex function that is negative at 0, and positive far out", ANALYSIS)
def positive_root(function: sp.FunctionClass, root: sp.Symbol) -> sp.Basic:
    """It has just one."""
    return equation(function(root), 0)


@theorem("the uniqueness of transforms", "the variable is bounded below", ANALYSIS, universal=True)
def density_by_transform(
    density: sp.Expr, low: sp.Expr, transform: sp.Expr, s: sp.Symbol, atoms: Sequence[tuple[sp.Expr, sp.Expr]]
) -> sp.Basic:
    (x,) = density.args
    rest = Terms(transform, *(-mass * sp.exp(-s * point) for point, mass in atoms))
    return equation(sp.Integral(Factors(sp.exp(-s * x), density), (x, low, sp.oo)), rest)


@theorem("the renewal series", "a bounded kernel, on a bounded range", ANALYSIS)
def renewal_series(solution: sp.Expr, term: sp.Expr, n: sp.Symbol) -> sp.Basic:
    """`term` is the kernel convolved with itself, so that it stands n times."""
    return equation(solution, sp.Sum(term, (n, 1, sp.oo)))


class Side(NamedTuple):
    """A region. `moments` are E[Xᵏ; X in it] from k = 0, and `resting` is an atom's part of the last.

    weights[j] integrates uʲ against the rate of the jumps longer than u that start in it.
    """

    speed: sp.Expr
    weights: Sequence[sp.Expr]
    moments: Sequence[sp.Expr]
    resting: sp.Expr = sp.S.Zero


@theorem("Fubini's theorem", "upward jumps against a decay, both constant on each side of a level", ANALYSIS)
def two_sided_balance(*sides: Side) -> sp.Basic:
    """The crossing equations against xᵏ."""
    k = len(sides[0].moments) - 1
    down = [Factors(side.speed, Terms(side.moments[k], -side.resting)) for side in sides]
    if len({side.speed for side in sides}) == 1:
        down = [Factors(sides[0].speed, sp.Add(*(plain(side.moments[k]) - side.resting for side in sides)))]
    up = (Factors(sp.binomial(k, j) * side.weights[j], side.moments[k - j]) for side in sides for j in range(k + 1))
    return equation(Terms(*down), Terms(*up))


@theorem("uniqueness for a renewal equation", "a load below 1", ANALYSIS)
def as_unbounded(scaled: sp.Expr, unbounded: sp.Expr, load: sp.Expr) -> sp.Basic:
    """Both are distribution functions, and the first is divided by its atom."""
    return equation(scaled, Quotient(unbounded, Terms(1, -load)))
