"""Stochastic calculus for dX = b dt + σ dB, with or without jumps, and the laws that it leads to."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.powers import power
from lcderive.algebra.variables import LEVEL as x
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, Probability, Variance, Where, equation, less
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY, ROSS

CALCULUS = "standard stochastic calculus"
FINANCE = "Ross (2003), Mathematical Finance"

d = sp.Function("d")
dt, dB = sp.symbols("dt dB", real=True)
Function = Callable[..., sp.Expr]


def on(statement: sp.Basic, *conditions: sp.Basic) -> sp.Basic:
    """The statement with its range, unless that is everything."""
    return statement if (where := sp.And(*conditions)) == sp.true else Where(statement, where)


def differential(
    function: sp.Expr, X: sp.Symbol, drift: sp.Expr, noise: sp.Expr, jumps: Iterable[tuple[sp.Expr, sp.Symbol]]
) -> sp.Expr:
    """drift·dt + noise·dB, and the function's change at each jump, which is where it lands and its counter."""
    changes = (Factors(sp.factor(function.xreplace({X: landing}) - function), counter) for landing, counter in jumps)
    return Terms(Factors(drift, dt), Factors(noise, dB), *changes)


def generated(drift: sp.Expr, variance: sp.Expr, f: sp.Expr) -> sp.Expr:
    """The dt term of Itô's formula, for a named function of the level."""
    return Terms(Factors(drift, Prime(f)), Factors(variance / 2, Prime(f, 2)))


def noise_integral(integrand: sp.Expr, u: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    return sp.Integral(integrand, (sp.Function("B")(u), first, last))


def bell(z: sp.Expr, mean: sp.Expr = sp.S.Zero, variance: sp.Expr = sp.S.One) -> sp.Expr:
    """The normal density."""
    return sp.exp(-((z - mean) ** 2) / (2 * variance)) / sp.sqrt(2 * sp.pi * variance)


# Itô's calculus


@theorem("Itô's formula", "the function has two continuous derivatives in the level, and one in time", CALCULUS)
def ito_formula(g: sp.Expr, b: sp.Expr, sigma: sp.Expr, jumps: Iterable[tuple[sp.Expr, sp.Symbol]]) -> sp.Basic:
    (X, t), slope = g.args, sp.Derivative(g, g.args[0])
    drift = Terms(sp.Derivative(g, t), Factors(b, slope), Factors(sigma**2 / 2, sp.Derivative(g, X, 2)))
    return equation(d(g), differential(g, X, drift, Factors(sigma, slope), jumps))


def _gathered(push: sp.Expr, u: sp.Symbol, t: sp.Expr) -> sp.Expr:
    return sp.Integral(push, (u, 0, t)) if push != 0 else sp.S.Zero


@theorem("the definition of the stochastic integral", "the coefficients depend on time at most", CALCULUS)
def increments_added(now: sp.Expr, begun: sp.Expr, push: sp.Expr, noise: sp.Expr, u: sp.Symbol, t: sp.Expr) -> sp.Basic:
    change = Terms(now, -(now.xreplace({t: sp.S.Zero}) if begun == 0 else begun))
    return equation(change, Terms(_gathered(push, u, t), noise_integral(noise, u, sp.S.Zero, t)))


@theorem("Itô's isometry", "the integrand is a known function of time, whose square has an integral", CALCULUS)
def isometry(
    mean: sp.Expr | None,
    variance: sp.Expr,
    u: sp.Symbol,
    noises: Sequence[tuple[sp.Expr, sp.Expr, sp.Expr]],
    growth: sp.Expr = sp.S.One,
    begun: sp.Expr = sp.S.Zero,
    push: sp.Expr = sp.S.Zero,
) -> Iterator[sp.Basic]:
    """Of growth·(begun + ∫push du + ∫noise dB). Each noise comes with the times between which it holds."""
    if mean is not None:
        yield equation(mean, Factors(growth, Terms(begun, _gathered(push, u, noises[-1][2]))))
    yield equation(variance, Factors(growth**2, Terms(*(sp.Integral(h**2, (u, *ends)) for h, *ends in noises))))


martingale = in_words("Itô integrals are martingales", "the integrand has a finite mean square", CALCULUS)


@theorem("Dynkin's formula", "the terms in dB and in the counters have finite means", CALCULUS)
def mean_rates(
    L: Function,
    polynomials: Iterable[sp.Expr],
    drift: sp.Expr,
    variance: sp.Expr,
    jumps: Sequence[tuple[sp.Expr, sp.Expr, sp.Symbol]],
) -> Iterator[sp.Basic]:
    """Each jump is its rate, where it lands, and the random draw in that."""
    for polynomial in polynomials:
        terms = [Factors(drift, polynomial.diff(x)), Factors(variance, polynomial.diff(x, 2) / 2)]
        for rate, landing, draw in jumps:
            change = sp.Poly(polynomial.xreplace({x: landing}) - polynomial, draw).terms()
            terms.append(Factors(rate, sp.Add(*(c * (Mean(draw**k) if k else 1) for (k,), c in change))))
        yield equation(L(polynomial), Terms(*terms))


@theorem("the law of total expectation", "the mean rate of change of each power is a polynomial", PROBABILITY)
def moment_equations(moments: Sequence[sp.Expr], rows: Iterable[Sequence[sp.Expr]]) -> Iterator[sp.Basic]:
    """The moments begin with order 0. A row has the coefficients of a mean rate of change, from order 1 on."""
    for moment, row in zip(moments[1:], rows, strict=True):
        yield equation(Prime(moment), Terms(*(c * m for c, m in zip(row, moments, strict=False))))


@theorem("variation of constants", "a linear equation of the first order, with a constant slope", ANALYSIS)
def linear_solutions(equations: Iterable[Sequence[sp.Expr]], u: sp.Symbol) -> Iterator[sp.Basic]:
    """Each is m(t), its start, and the slope and the forcing at time u in m' = slope·m + forcing."""
    for m, start, slope, forcing in equations:
        (t,) = m.args
        gathered = _gathered(Factors(sp.exp(slope * (t - u)), forcing), u, t)
        yield equation(m, Terms(start * sp.exp(slope * t), gathered))


@theorem("the Markov property", "the mean drift is linear in the level", ROSS)
def covariance_by_slope(early: sp.Expr, late: sp.Expr, slope: sp.Expr) -> sp.Basic:
    return equation(Variance(early, late), Factors(sp.exp(slope * (late.args[0] - early.args[0])), Variance(early)))


# The long run


@theorem("stationarity", "a steady state, with these moments finite", CALCULUS)
def rates_balance(X: sp.Symbol, rates: Iterable[sp.Expr]) -> Iterator[sp.Basic]:
    for rate in rates:
        terms = reversed(sp.Poly(rate, x).terms())
        yield equation(Terms(*(sp.factor(c) * (Mean(X**k) if k else 1) for (k,), c in terms)), 0)


mean_balance = in_words("the balance of the mean", "the mean drift is linear in the level", CALCULUS)
feller_boundaries = in_words("Feller's classification of boundaries", "no jumps, and no change with time", CALCULUS)


@theorem("zero net flow", "a steady state with a density, and no jumps", CALCULUS)
def zero_flow(pieces: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr, Sequence[sp.Basic]]]) -> Iterator[sp.Basic]:
    """Each piece is the drift, the squared volatility, the density and their range."""
    for drift, variance, density, inside in pieces:
        varying = Factors(sp.S.Half, sp.Derivative(variance * density, x))
        spread = varying if variance.has(x) else Factors(variance / 2, Prime(density))
        yield on(equation(Terms(Factors(drift, density), -spread), 0), *inside)


@theorem("the mean value theorem", "the density over its shape is continuous, and has the derivative 0", ANALYSIS)
def constant_multiple(
    constant: sp.Symbol, pieces: Iterable[tuple[sp.Expr, sp.Expr, Sequence[sp.Basic]]]
) -> Iterator[sp.Basic]:
    """Each piece is the density, its shape and their range."""
    return (on(equation(density, Factors(constant, shape)), *inside) for density, shape, inside in pieces)


# Gaussian laws. With a `shift`, it is log(X - shift) that is normal.


def normal_formulas(m: sp.Expr, v: sp.Expr, shift: sp.Expr | None, Phi: Function) -> tuple[sp.Expr, sp.Expr]:
    y = x if shift is None else sp.log(x - shift)
    height = Quotient(1, Factors(1 / y.diff(x), sp.sqrt(Factors(2 * sp.pi, v))))
    return Factors(height, sp.exp(-Quotient(Terms(y, -m) ** 2, 2 * v))), Phi(Quotient(Terms(y, -m), sp.sqrt(v)))


@theorem("the normal law", "the variance is positive", PROBABILITY)
def normal_law(
    X: sp.Expr, p: sp.Expr, m: sp.Expr, v: sp.Expr, shift: sp.Expr | None, Phi: Function
) -> Iterator[sp.Basic]:
    for left, formula in zip((p, Probability(sp.Le(X, x))), normal_formulas(m, v, shift, Phi), strict=True):
        yield on(equation(left, formula), sp.true if shift is None else x > shift)


_GENERATING = ("the moment generating function of a normal law", "the variable, or its logarithm, is normal", ROSS)


def moment_terms(n: int, m: sp.Expr, v: sp.Expr, shift: sp.Expr | None, exp: Function = sp.exp) -> list[sp.Expr]:
    if shift is None:
        return [sp.binomial(n, k) * sp.factorial2(k - 1) * m ** (n - k) * v ** (k // 2) for k in range(0, n + 1, 2)]
    return [sp.binomial(n, k) * shift ** (n - k) * exp(k * m + k**2 * v / 2) for k in range(n, -1, -1)]


@theorem(*_GENERATING)
def normal_moments(
    X: sp.Expr, orders: Iterable[int], m: sp.Expr, v: sp.Expr, shift: sp.Expr | None
) -> Iterator[sp.Basic]:
    return (equation(Mean(X**n), Terms(*moment_terms(n, m, v, shift))) for n in orders)


@theorem(*_GENERATING)
def normal_transform(X: sp.Expr, s: sp.Expr, m: sp.Expr, v: sp.Expr) -> sp.Basic:
    return equation(Mean(sp.exp(-s * X, evaluate=False)), sp.exp(Terms(s**2 * v / 2, -s * m)))


@theorem(*_GENERATING)
def lognormal_covariance(
    path: Function, logarithm: Function, s: sp.Expr, t: sp.Expr, m: Function, v: Function
) -> sp.Basic:
    shared = Variance(logarithm(path(s)), logarithm(path(t)))
    return equation(Variance(path(s), path(t)), Factors(sp.exp(m(s) + m(t) + (v(s) + v(t)) / 2), sp.exp(shared) - 1))


@theorem("independent increments", "the drift is linear, and the noise is free of the level", ROSS)
def shared_noise(early: sp.Expr, late: sp.Expr, growth: sp.Expr, variance: sp.Expr) -> sp.Basic:
    return equation(Variance(early, late), Factors(growth, variance))


@theorem("conditioning in a Gaussian vector", "the two variables are jointly normal", PROBABILITY)
def regression(
    names: tuple[sp.Expr, sp.Expr], s: sp.Expr, t: sp.Expr, value: sp.Expr, m: Function, v: Function, shared: sp.Expr
) -> Iterator[sp.Basic]:
    """The mean and the variance at time s, given the value at time t. The two have the covariance `shared`."""
    yield equation(names[0], Terms(m(s), Factors(Quotient(shared, v(t)), Terms(value, -m(t)))))
    yield equation(names[1], Terms(v(s), -Quotient(shared**2, v(t))))


# Other laws at a given time


def square_root_parts(b: sp.Expr, square: sp.Expr, start: sp.Expr, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """For dX = (a + bX) dt + √(square·X) dB, the rate of the gamma laws and the mean of the Poisson count."""
    side = -1 if b.could_extract_minus_sign() else 1
    rate = 2 / (square * t) if b == 0 else 2 * side * b / square / (side * sp.exp(b * t) - side)
    return rate, rate * start * sp.exp(b * t)


def gamma_mixture(shape: sp.Expr, rate: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The density of a gamma variable whose shape is raised by a Poisson count of this mean."""
    v, index = rate * x, shape - 1
    if count == 0:
        return rate * power(v, index) * sp.exp(-v) / sp.gamma(shape)
    bessel = sp.besseli(index, 2 * sp.sqrt(count * v), evaluate=False)
    return rate * sp.exp(-count - v) * power(v / count, index / 2) * bessel


@theorem("Feller's law", "dX = (a + bX) dt + s√X dB, with a > 0", CALCULUS)
def square_root_law(
    p: sp.Expr, rate: sp.Expr, count: sp.Expr, a: sp.Expr, b: sp.Expr, square: sp.Expr, start: sp.Expr
) -> Iterator[sp.Basic]:
    yield equation(p, gamma_mixture(2 * a / square, rate, count if start != 0 else start))
    yield from map(equation, (rate, count), square_root_parts(b, square, start, p.args[1]))


def reflected_tails(
    bound: sp.Expr, side: int, start: sp.Expr, drift: sp.Expr, variance: sp.Expr, t: sp.Expr, Phi: Function
) -> tuple[sp.Expr, ...]:
    """P(X(t) ≤ x) and P(X(t) > x), for a Brownian motion that is kept above (side 1) or below a bound."""
    gap, travelled, spread = side * (x - bound), side * (start - bound + drift * t), sp.sqrt(variance * t)
    mirror = sp.exp(2 * side * drift * gap / variance) * Phi(-(gap + travelled) / spread)
    return (Phi((gap - travelled) / spread) - mirror, Phi((travelled - gap) / spread) + mirror)[::side]


_REFLECTION = ("the reflection principle", "a Brownian motion with constant drift, perhaps on another scale", ROSS)


@theorem(*_REFLECTION)
def reflected_law(
    F: sp.Expr, bound: sp.Expr, side: int, start: sp.Expr, drift: sp.Expr, variance: sp.Expr, Phi: Function
) -> sp.Basic:
    below, _ = reflected_tails(bound, side, start, drift, variance, F.args[1], lambda z: Phi(sp.together(z)))
    return on(equation(F, below), x >= bound if side > 0 else x <= bound)


# Passage. A Brownian motion has a `distance` to go, and its `drift` is toward the level.


@theorem(*_REFLECTION)
def paths_paired(F: sp.Expr, distance: sp.Expr, drift: sp.Expr, variance: sp.Expr, z: sp.Symbol) -> sp.Basic:
    """F(a, t) is the chance of having arrived by time t."""
    free = bell(z, drift * F.args[1], variance * F.args[1])
    mirrored = Factors(sp.exp(2 * drift * distance / variance), sp.Integral(free, (z, -sp.oo, -distance)))
    return equation(F, Terms(sp.Integral(free, (z, distance, sp.oo)), mirrored))


@theorem(_REFLECTION[0], "a Gaussian path, whose drift is proportional to its distance from the level", ROSS)
def to_the_centre(F: sp.Expr, gap: sp.Expr, variance: sp.Expr, Phi: Function) -> sp.Basic:
    """The free path has this variance, and its mean is still short of the level by the gap."""
    return equation(F, 2 * Phi(-Quotient(gap, sp.sqrt(variance))))


@theorem("the intermediate value theorem", "the path has no jumps", ANALYSIS, universal=True)
def extreme_passes(extreme: sp.Expr, level: sp.Expr, side: int, arrived: sp.Expr) -> sp.Basic:
    return equation(Probability(extreme >= level if side > 0 else extreme <= level), arrived)


_STOPPING = ("optional stopping", "the martingale is bounded until the stop, or that has a finite mean", CALCULUS)


@theorem(*_STOPPING)
def fair_game(chance: sp.Expr, S: Function, start: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Basic:
    """`chance` is that of a before b."""
    return equation(Terms(Factors(chance, S(a)), Factors(Terms(1, -chance), S(b))), S(start))


@theorem(*_STOPPING)
def distance_covered(time: sp.Expr, distance: sp.Expr, drift: sp.Expr) -> sp.Basic:
    return equation(Mean(time), Quotient(distance, drift))


@theorem(*_STOPPING)
def exponential_stopped(transform: sp.Expr, distance: sp.Expr, root: sp.Expr) -> sp.Basic:
    return equation(transform, sp.exp(-distance * root))


@theorem(*_STOPPING)
def time_moment(
    time: sp.Expr, order: int, w: Function, start: sp.Expr, levels: Sequence[sp.Expr], chance: sp.Expr | None
) -> sp.Basic:
    """The generator takes w to -order times the moment before. `chance` is that of the second of two levels."""
    further = [] if chance is None else [-Factors(Terms(w(levels[1]), -w(levels[0])), chance)]
    return equation(Mean(time**order), Terms(w(start), -w(levels[0]), *further))


_CONTINUITY = ("continuity of probability", "the events increase to their limit", ANALYSIS)


@theorem(*_CONTINUITY)
def ever_by_scale(time: sp.Expr, S: Function, y: sp.Symbol, ways: Iterable[Sequence[sp.Expr]]) -> sp.Basic:
    """The ways lead from the end behind to the start, and to the level."""
    return equation(Probability(less(time, sp.oo)), Quotient(*(sp.Integral(Prime(S(y)), (y, *way)) for way in ways)))


@theorem(*_CONTINUITY)
def ever_against_drift(time: sp.Expr, distance: sp.Expr, drift: sp.Expr, variance: sp.Expr) -> sp.Basic:
    """A drift that is toward the level counts as 0."""
    return equation(Probability(less(time, sp.oo)), sp.exp(2 * drift * distance / variance))


@theorem(feller_boundaries.name, "the end behind reflects, or the scale function is unbounded there", CALCULUS)
def sure_to_arrive(time: sp.Expr) -> sp.Basic:
    return equation(Probability(less(time, sp.oo)), 1)


# Prices


_NO_ARBITRAGE = ("no arbitrage", "shares and money can be held in any amounts, at no cost", FINANCE)
copied_at_any_drift = in_words(*_NO_ARBITRAGE)


@theorem(*_NO_ARBITRAGE)
def parity(put: sp.Expr, call: sp.Expr, share_price: sp.Expr, strike: sp.Expr, growth: sp.Expr) -> sp.Basic:
    return equation(put, Terms(call, -share_price, Quotient(strike, growth)))


@theorem(*_NO_ARBITRAGE)
def one_price(price: sp.Expr, shares: sp.Expr, share_price: sp.Expr, money: sp.Expr) -> sp.Basic:
    return equation(price, Terms(Factors(shares, share_price), money))


@theorem("risk-neutral valuation", "no arbitrage, and the payoff can be copied by trading", FINANCE)
def discounted_payoffs(
    call: sp.Expr, put: sp.Expr, share: sp.Expr, strike: sp.Expr, discount: sp.Expr, z: sp.Symbol, score: sp.Expr
) -> Iterator[sp.Basic]:
    """The share at maturity is a function of a standard normal z, and is above the strike when z > -score."""
    yield equation(call, Factors(discount, sp.Integral(Factors(Terms(share, -strike), bell(z)), (z, -score, sp.oo))))
    yield equation(put, Factors(discount, sp.Integral(Factors(Terms(strike, -share), bell(z)), (z, -sp.oo, -score))))


@theorem("the law of a normal sample", "the prices follow a geometric Brownian motion", FINANCE)
def sample_estimates(
    names: Sequence[sp.Symbol], mean: sp.Expr, variance: sp.Expr, interval: sp.Expr, count: int
) -> Iterator[sp.Basic]:
    """Of the volatility, the drift and the standard error of the first, from so many returns."""
    volatility, drift, error = names
    yield equation(volatility, sp.sqrt(variance / interval))
    yield equation(drift, Terms(mean / interval, volatility**2 / 2))
    yield equation(error, volatility / sp.sqrt(2 * (count - 1)))
