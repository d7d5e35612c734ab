"""The volatility and the drift that a list of prices shows."""

from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.crossing.noise.process import x
from lcderive.diffusions.prices import Estimates
from lcderive.kernel.checker import Follows
from lcderive.kernel.exhibits import Figure, Plot, Series, Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import sample_estimates
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.working import Working

MOST_LISTED, IN_A_ROW, MOST_SUMMED = 60, 10, 20


def _table_of(prices: Sequence[sp.Expr]) -> list[Table]:
    cells = [f"{float(price):.10g}" for price in prices] + [""] * (-len(prices) % IN_A_ROW)
    rows = [[str(first), *cells[first : first + IN_A_ROW]] for first in range(0, len(cells), IN_A_ROW)]
    header = ["number", *(f"+{k}" for k in range(IN_A_ROW))]
    return [Table("The prices, in order.", header, rows)] if len(prices) <= MOST_LISTED else []


def _through(values: Sequence[sp.Expr], k: sp.Poly, order: int = 1) -> sp.Poly:
    """Newton's polynomial with these values at k = 0, 1, ... SymPy garbles cases that lie inside two sums."""
    differences = [later - earlier for earlier, later in pairwise(values)]
    return (k * _through(differences, k - 1, order + 1).quo_ground(order) if differences else k.zero) + values[0]


def _by_likelihood(
    working: Working, step: Step, names: Sequence[sp.Symbol], sample: Sequence[sp.Symbol], h: sp.Expr, count: int
) -> None:
    (volatility, drift, error), (mean, variance) = names, sample
    likelihood, s = working.names.function("ell", "L"), working.variable("s", "r", positive=True)
    with working.substeps():
        text = say("For a volatility {}, the returns less their mean have the log-likelihood", s)
        value = Factors(1 - count, Terms(sp.log(s), variance / (2 * h * s**2)))
        working.given("the likelihood", text, equation(likelihood(s), value))
    working.cross_check(
        Follows(),
        "a second route",
        "As a check, the likelihood peaks at the estimate, and its curvature there gives the error. And a price grows "
        "on average at its drift, as a lognormal ratio with the sample's mean and variance must:",
        equation(Prime(likelihood(volatility)), 0),
        equation(Prime(likelihood(volatility), 2), -1 / error**2),
        equation(sp.exp(drift * h), sp.exp(mean + variance / 2)),
        uses=[step],
    )


def estimate(estimates: Estimates, working: Working) -> tuple[sp.Symbol, sp.Symbol]:
    """Returns the names of the estimated drift and volatility."""
    working.section("The volatility of the prices")
    names, count, prices = working.names, estimates.count, estimates.model.prices
    drift, volatility = names.symbol("muhat"), names.symbol("sigmahat", positive=True)
    mean, variance, k = names.symbol("wbar"), names.symbol("V", positive=True), working.variable("k", "j", integer=True)
    price, w = sp.IndexedBase(names.fresh("S", "Q")), sp.IndexedBase(names.fresh("w", "R"))
    h = estimates.model.interval
    observed = Series([float(n * estimates.interval) for n in range(count + 1)], list(map(float, prices)))
    returns = working.given(
        "the returns",
        say(
            "The {} prices {} were observed a time {} apart. The return {} is the logarithm of a ratio:",
            count + 1,
            price[k],
            h,
            w[k],
        ),
        equation(w[k], sp.log(price[k] / price[k - 1])),
        exhibits=[
            *_table_of(prices),
            Figure("The observed prices.", lambda: Plot([observed], "time", "price", zoomed=True)),
        ],
    )
    sample = working.given(
        "their mean and variance",
        say("The sample mean {} and variance {} of the returns are", mean, variance),
        equation(mean, Factors(sp.Rational(1, count), sp.Sum(w[k], (k, 1, count)))),
        equation(variance, Factors(sp.Rational(1, count - 1), sp.Sum(Terms(w[k], -mean) ** 2, (k, 1, count)))),
        uses=[returns],
    )
    mu, sigma, error = sp.Symbol("mu"), sp.Symbol("sigma"), names.symbol("epsilon", "eta")
    text = say(
        "If a price {} has the drift {} and the volatility {}, the returns are independent normals with "
        "mean {} and variance {}. Their sample variance is unbiased, and is a multiple of a chi-square variable with "
        "{} degrees of freedom. That gives the estimates, which carry hats, and to first order the "
        "standard error {} of the volatility:",
        *(x, mu * x, sigma * x, Factors(Terms(mu, -(sigma**2) / 2), h), Factors(sigma**2, h), count - 1, error),
    )
    shown_as = volatility, drift, error
    stated = sample_estimates(shown_as, mean, variance, h, count)
    step = working.theorem(stated, "the estimates", text, uses=[sample], boxed=True, gives=["estimate"])
    values = dict(zip(shown_as, (estimates.volatility, estimates.drift, estimates.error), strict=True))
    # The sums are taken straight from the data, and so check the solver's own.
    if count <= MOST_SUMMED and all(each.is_Rational for each in prices):
        data = {price[k]: _through(prices, sp.Poly(k, domain=sp.QQ)).as_expr()}
    else:
        logarithms = [sp.log(ratio, evaluate=False) for ratio in estimates.ratios]
        total, squares = sp.Add(*logarithms), sp.Add(*(each**2 for each in logarithms))
        data = {mean: total / count, variance: (squares - total**2 / count) / (count - 1)}
    text, warrant = (
        say("The solver's estimates are put back into {}.", step),
        Evaluates(working.values, data | values, (step,)),
    )
    working.step(warrant, "the estimates put back", text, uses=[step], detail=Detail.FULL, gives=["estimate"])
    working.implicit |= values
    _by_likelihood(working, step, shown_as, (mean, variance), h, count)
    for name, shown in zip(("volatility", "drift", "error"), shown_as, strict=True):
        working.result(f"estimate.{name}", shown, step)
    return drift, volatility
