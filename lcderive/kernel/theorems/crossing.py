"""The theorems of level crossing, and what the crossing equation gives when it is integrated."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, Probability, Where, equation, greater, less
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, BRILL_YU, PROBABILITY, ROSS

STEADY = "a steady state"
# A variable of integration, with its ends.
Over = tuple[sp.Expr, sp.Expr, sp.Expr]


def rate_across(rate: sp.Expr, mass: sp.Expr, chance: sp.Expr, over: Over | None) -> sp.Expr:
    """Of moves that leave a point with this `mass`, or each level `over` a range with this density."""
    if over is None:
        return Factors(rate, mass, chance)
    outside, inside = rate.as_independent(over[0], as_Add=False)
    return Factors(outside, sp.Integral(Factors(inside, chance, mass), over))


@theorem("the crossing theorem", "a steady state, and jumps that come as Poisson streams", BRILL)
def crossing_rate(name: sp.Expr, rate: sp.Expr, mass: sp.Expr, chance: sp.Expr, over: Over | None) -> sp.Basic:
    """For the drift, the rate is its speed."""
    return equation(name, rate_across(rate, mass, chance, over))


crossing_rates = in_words(crossing_rate.name, crossing_rate.conditions, BRILL)


@theorem(crossing_rate.name, "a steady state, and a level that the path never arrives at from this side", BRILL)
def no_flow(flux: sp.Expr) -> sp.Basic:
    return equation(flux, 0)


@theorem("no rate of crossing is negative", "levels that the path drifts across, and never crosses back", BRILL)
def one_way(densities: Iterable[tuple[sp.Expr, sp.Basic]]) -> Iterator[sp.Basic]:
    """Each density comes with its range."""
    return (Where(equation(density, 0), inside) for density, inside in densities)


@theorem("conservation of crossings", STEADY, BRILL)
def conservation(this_way: Iterable[sp.Expr], other_way: Iterable[sp.Expr]) -> sp.Basic:
    return equation(Terms(*this_way), Terms(*other_way))


@theorem("rate in equals rate out", STEADY, BRILL)
def state_balances(states: Iterable[tuple[sp.Expr, sp.Expr, Iterable[tuple[sp.Expr, sp.Expr]]]]) -> Iterator[sp.Basic]:
    """For each state: the rate of leaving, its probability, and each rate of entering with that of the source."""
    for leaving, mass, entering in states:
        yield equation(Factors(leaving, mass), Terms(*(Factors(*pair) for pair in entering)))


bounded = in_words("a bounded path is stable", "the level cannot tend to a bound", BRILL)
regeneration = in_words("regeneration", "the path returns to one state after times of finite mean", ROSS)
foster = in_words("Foster's criterion", "far out, the mean drift points inward by a margin", PROBABILITY)
lamperti = in_words("Lamperti's criterion", "far out, the drift is of order 1/x and jumps have a variance", PROBABILITY)
solvability = in_words("the balance equations", "the path can get from anywhere to anywhere", BRILL)
uniqueness = in_words("uniqueness of the steady state", "the path can get from anywhere to anywhere", BRILL)
integrable = in_words("a density is integrable", "an unbounded region", PROBABILITY)


def _signs(parts: Iterable[sp.Expr], sign: int) -> Iterator[sp.Basic]:
    return ((greater if sign > 0 else less)(part, 0) for part in parts)


@theorem("a bound on the transform of a tail", "jumps go one way, and the load is below 1", BRILL)
def roots_decay(parts: Iterable[sp.Expr | tuple[sp.Symbol, sp.Expr]], sign: int) -> Iterator[sp.Basic]:
    """Each part is the real part of a root, or a variable with the polynomial whose roots it runs over."""
    for part in parts:
        if isinstance(part, tuple):
            yield Where(*_signs([sp.re(part[0])], sign), equation(part[1], 0))
        else:
            yield from _signs([part], sign)


@theorem("continuity of roots", "no root is purely imaginary while the path is stable", ANALYSIS)
def roots_keep_sides(parts: Iterable[sp.Expr], sign: int) -> Iterator[sp.Basic]:
    return _signs(parts, sign)


@theorem("the solutions of a linear ODE", "constant coefficients", ANALYSIS)
def superposition(function: sp.Expr, scale: sp.Expr, modes: Iterable[sp.Expr]) -> sp.Basic:
    return equation(function, Factors(scale, Terms(*modes)))


def height_balance(speed: sp.Expr, fed: sp.Expr, weights: Sequence[sp.Expr], heights: Sequence[sp.Expr]) -> sp.Eq:
    """The crossing equation against the k-th power of the height, where `heights` are the density's moments up to k.

    `fed` is what jumps from the bound add, and weights[j] integrates uʲ against the rate of jumps longer than u.
    """
    k = len(heights) - 1
    own = (Factors(sp.binomial(k, j) * weights[j], heights[k - j]) for j in range(k + 1))
    return equation(speed * heights[k], Terms(fed, *own))


@theorem("Fubini's theorem", "upward jumps against a constant decay", ANALYSIS)
def height_balances(
    speed: sp.Expr, fed: Sequence[sp.Expr], weights: Sequence[sp.Expr], heights: Sequence[sp.Expr]
) -> Iterator[sp.Basic]:
    return (height_balance(speed, fed[k], weights, heights[: k + 1]) for k in range(len(heights)))


def height_transform(speed: sp.Expr, s: sp.Expr, resting: int, starts: sp.Expr, own: sp.Expr) -> sp.Expr:
    """Over the unknown at the bound. `starts` and `own` are rates times 1 less the transforms of the jumps."""
    return speed * s / (speed * s - own) if resting and starts == own else resting + starts / (speed * s - own)


@theorem("the convolution theorem", "upward jumps against a constant decay", ANALYSIS)
def transformed(
    variable: sp.Expr,
    low: sp.Expr,
    unknown: sp.Expr,
    speed: sp.Expr,
    s: sp.Symbol,
    resting: int,
    starts: sp.Expr,
    own: sp.Expr,
) -> sp.Basic:
    top, bottom = sp.fraction(sp.exp(-s * low) * height_transform(speed, s, resting, starts, own))
    return equation(Mean(sp.exp(-s * variable)), Quotient(unknown * top, bottom) if bottom != 1 else unknown * top)


def release_balance(
    a: sp.Expr, b: sp.Expr, empty: sp.Expr, jumps: Sequence[sp.Expr], moments: Sequence[sp.Expr]
) -> sp.Eq:
    """The same for a release a + bx. Both lists start with order 1, and `jumps` are rates times moments of sizes."""
    n, known = len(moments), [sp.S.One, *moments]
    below = Terms(1, -empty) if n == 1 else known[n - 1]
    fed = (Factors(sp.binomial(n - 1, k) / (n - k), jumps[n - k - 1], known[k]) for k in reversed(range(n)))
    return equation(Terms(Factors(a, below), Factors(b, known[n])), Terms(*fed))


@theorem("Fubini's theorem", "upward jumps against a linear release", ANALYSIS)
def release_balances(
    a: sp.Expr, b: sp.Expr, empty: sp.Expr, jumps: Sequence[sp.Expr], moments: Sequence[sp.Expr]
) -> Iterator[sp.Basic]:
    return (release_balance(a, b, empty, jumps, moments[:n]) for n in range(1, len(moments) + 1))


@theorem("the convolution theorem", "upward jumps against a linear release", ANALYSIS)
def release_transformed(a: sp.Expr, b: sp.Expr, empty: sp.Expr, transform: sp.Expr, of_tail: sp.Expr) -> sp.Basic:
    left = Terms(Factors(a, Terms(transform, -empty)), -Factors(b, Prime(transform)))
    return equation(left, Factors(of_tail, transform))


@theorem("duality of risk and storage", "claims come as a Poisson stream", BRILL_YU)
def duality(ruin: sp.FunctionClass, surplus: sp.Expr, content: sp.Expr) -> sp.Basic:
    return equation(ruin(surplus), Probability(greater(content, surplus)))


@theorem("Lundberg's inequality", "a constant premium, and claims with a light tail", BRILL_YU)
def lundberg(rate: sp.Expr, generating: sp.Expr, premium: sp.Expr, coefficient: sp.Expr) -> sp.Basic:
    return equation(Factors(rate, Terms(generating, -1)), premium * coefficient)


no_coefficient = in_words(lundberg.name, lundberg.conditions, BRILL_YU)
