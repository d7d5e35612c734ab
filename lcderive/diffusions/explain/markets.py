"""No arbitrage in one period, the Black–Scholes prices, and the volatility of a list of prices."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.diffusions.explain.sheet import Sheet
from lcderive.diffusions.normal import normal_density
from lcderive.diffusions.prices import Estimates
from lcderive.diffusions.process import x
from lcderive.model.diffusion import TIME
from lcderive.model.writing import write_expression
from lcderive.proof.exhibits import Figure, Plot, Series
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import equation
from lcderive.proof.step import Step
from lcderive.proof.warrants.integration import Integrates
from lcderive.proof.working import Working


def estimate(estimates: Estimates, working: Working) -> tuple[sp.Symbol, sp.Symbol]:
    """Returns the names of the estimated drift and volatility."""
    working.section("The volatility of the prices")
    names, count, prices = working.names, estimates.count, estimates.model.prices
    drift, volatility = names.symbol("muhat"), names.symbol("sigmahat", positive=True)
    mean, variance, k = names.symbol("wbar"), names.symbol("V", positive=True), names.symbol("k", "j", integer=True)
    price, w = sp.IndexedBase(names.fresh("P", "Q")), sp.IndexedBase(names.fresh("w", "R"))
    h = estimates.model.interval
    observed = Series([float(n * estimates.interval) for n in range(count + 1)], list(map(float, prices)))
    returns = working.given(
        "the returns",
        say("The {} prices were observed a time {} apart. Take the logarithm of each ratio:", count + 1, h),
        equation(w[k], sp.log(price[k] / price[k - 1])),
        exhibits=[Figure("The observed prices.", lambda: Plot([observed], "time", "price"))],
    )
    sample = working.given(
        "their mean and variance",
        "Their sample mean and variance are",
        equation(mean, Factors(sp.Rational(1, count), sp.Sum(w[k], (k, 1, count)))),
        equation(variance, Factors(sp.Rational(1, count - 1), sp.Sum(Terms(w[k], -mean) ** 2, (k, 1, count)))),
        uses=[returns],
    )
    # The sums are taken here straight from the data, and so check the solver's own.
    logarithms = [sp.log(ratio, evaluate=False) for ratio in estimates.ratios]
    total, squares = sp.Add(*logarithms), sp.Add(*(each**2 for each in logarithms))
    working.implicit |= {mean: total / count, variance: (squares - total**2 / count) / (count - 1)}
    mu, sigma, error = sp.Symbol("mu"), sp.Symbol("sigma"), names.symbol("epsilon", "eta")
    text = say(
        "Under a geometric Brownian motion with drift {} and volatility {}, the returns are independent normals with "
        "mean "
        "{} and variance {}. Their sample variance is unbiased, and is a multiple of a chi-square variable with {} "
        "degrees of freedom. That gives the estimates, and to first order the standard error {} of the volatility:",
        *(mu * x, sigma * x, Factors(Terms(mu, -(sigma**2) / 2), h), Factors(sigma**2, h), count - 1, error),
    )
    formulas = {
        volatility: sp.sqrt(variance / h),
        drift: Terms(mean / h, volatility**2 / 2),
        error: volatility / sp.sqrt(2 * (count - 1)),
    }
    statements = map(equation, formulas, formulas.values())
    step = working.theorem(
        "the law of a normal sample", "the estimates", text, *statements, uses=[sample], boxed=True, gives=["estimate"]
    )
    for name, shown in zip(("volatility", "drift", "error"), formulas, strict=True):
        working.result(f"estimate.{name}", shown, step)
    return drift, volatility


def options(sheet: Sheet) -> None:
    working, model, form = sheet.working, sheet.process.model, sheet.solution.gaussian
    square = sheet.process.algebra.tidy(sheet.process.variance / x**2)
    is_share = bool(form and form.shift == 0 and sheet.process.is_homogeneous)
    if not (is_share and form and (form.is_brownian or model.strike is not None or working.wants("call", "put"))):
        if working.wanted and any(name.startswith("one_period") for name in working.wanted):
            _one_period(sheet, working.names.symbol("K", positive=True))
        return
    terms = []
    for given, name, kind in ((model.strike, "K", "positive"), (model.interest, "r", "real")):
        terms.append(
            given if given is not None and given.is_Symbol else working.names.symbol(name, f"{name}_0", **{kind: True})
        )
        if given is not None and not given.is_Symbol:
            working.implicit[terms[-1]] = given
    _black_scholes(sheet, sp.sqrt(square), terms[0], terms[1], _one_period(sheet, terms[0]))


def _one_period(sheet: Sheet, K: sp.Symbol) -> Step:
    working, names, start = sheet.working, sheet.working.names, sheet.process.start
    working.section("No arbitrage in one period")
    up, down, growth = (names.symbol(*each, positive=True) for each in (("U", "H"), ("D", "L"), ("R", "G")))
    shares, money, price, q = (
        names.symbol("N", "Delta"),
        names.symbol("W", "omega"),
        names.symbol("c_1"),
        names.symbol("q", "pi"),
    )
    text: Prose | str = say(
        "A call is the right to buy a share later at the strike {}. First let there be one period, in which money "
        "grows "
        "by a factor {} and the share goes from {} to either {} or {}, with the strike between them. Hold {} shares "
        "and an amount {} of money, chosen to pay just what the call does in both cases:",
        *(K, growth, start, up, down, shares, money),
    )
    copied = (
        equation(Terms(Factors(shares, end), Factors(money, growth)), pay) for end, pay in ((up, up - K), (down, 0))
    )
    copy = working.given("copying the call", text, *copied)
    holding = (
        equation(shares, Quotient(up - K, up - down)),
        equation(money, -Quotient(Factors(down, up - K), Factors(growth, up - down))),
    )
    held = working.follows("the holding", "Solving,", *holding, uses=[copy])
    text = (
        "If the call and its copy had different prices, selling the dearer and buying the cheaper would be a "
        "sure gain. So"
    )
    cost = working.theorem(
        "no arbitrage",
        "one price for one payoff",
        text,
        equation(price, Terms(Factors(shares, start), money)),
        uses=[held],
    )
    chance = working.given(
        "the risk-neutral chance", "Define", equation(q, Quotient(Terms(Factors(growth, start), -down), up - down))
    )
    text = say(
        "This lies between 0 and 1, unless the share itself offers a sure gain. Taken as the chance of a rise, it "
        "makes both prices discounted means, and the true chance plays no part:"
    )
    means = (
        equation(price, Quotient(Factors(q, up - K), growth)),
        equation(start, Quotient(Terms(Factors(q, up), Factors(Terms(1, -q), down)), growth)),
    )
    return working.follows(
        "prices are discounted means", text, *means, uses=[held, cost, chance], boxed=True, gives=["one_period"]
    )


def _black_scholes(sheet: Sheet, sigma: sp.Expr, K: sp.Symbol, r: sp.Symbol, one_period: Step) -> None:
    working, model, z, Phi = sheet.working, sheet.process.model, sheet.variable("z", "w"), sheet.Phi
    working.section("The Black–Scholes prices")
    T = TIME
    C, P = working.names.function("C", "Call"), working.names.function("P", "Put")
    d1, d2, named = working.names.symbol("d_1"), working.names.symbol("d_2"), sheet.normal
    spread, discount = Factors(sigma, sp.sqrt(T)), sp.exp(-r * T)
    later = Factors(x, sp.exp(Terms(Factors(Terms(r, -(sigma**2) / 2), T), Factors(spread, z))))
    with working.supposing(x > 0):
        text: Prose | str = say(
            "Over many short periods, {} still holds: a price is a discounted mean, under the law that makes the "
            "discounted share a martingale. That law keeps the volatility and has drift {}, for an interest rate {}. "
            "A share at {} is then worth {} after a time {}, for a standard normal {}. That is above the strike when "
            "{}, where",
            *(one_period, r * x, r, x, later, T, z, z > -d2),
        )
        ratio = sp.log(x / K)
        scores = [Quotient(Terms(ratio, Factors(Terms(r, side * sigma**2 / 2), T)), spread) for side in (-1, 1)]
        limit = working.given("the limit of exercise", text, equation(d2, scores[0]), uses=[one_period])
        shifted = working.given(
            "a second score", "It will help to write", equation(d1, Terms(d2, spread)), uses=[limit]
        )
        bell = normal_density(z, sp.S.Zero, sp.S.One)
        means = working.theorem(
            "risk-neutral valuation",
            "the prices as means",
            say(
                "The call pays the excess over the strike. A put, the right to sell at the strike, pays the shortfall:"
            ),
            equation(C(x, T), Factors(discount, sp.Integral(Factors(Terms(later, -K), bell), (z, -d2, sp.oo)))),
            equation(P(x, T), Factors(discount, sp.Integral(Factors(Terms(K, -later), bell), (z, -sp.oo, -d2)))),
            uses=[limit],
        )
        known = [limit, shifted, named]
        prices = working.step(
            Integrates(),
            "the Black–Scholes formulas",
            say(
                "In the term with the share, completing the square shifts {} by {}. Each term is then a normal tail:",
                z,
                spread,
            ),
            equation(C(x, T), Terms(Factors(x, Phi(d1)), -Factors(K, discount, Phi(d2)))),
            equation(P(x, T), Terms(Factors(K, discount, Phi(-d2)), -Factors(x, Phi(-d1)))),
            uses=[means, *known],
            boxed=True,
            gives=["call", "put"],
        )
        known.append(prices)
        text = "As a check, a call less a put pays the share less the strike whatever happens, and is priced so:"
        parity = equation(Terms(C(x, T), -P(x, T)), Terms(x, -Factors(K, discount)))
        working.follows("put–call parity", text, parity, uses=known, gives=["call", "put"])
        equations = (
            equation(
                sp.Derivative(V, T),
                Terms(
                    Factors(sigma**2 * x**2 / 2, sp.Derivative(V, x, 2)), Factors(r * x, sp.Derivative(V, x)), -r * V
                ),
            )
            for V in (C(x, T), P(x, T))
        )
        text = (
            "Both prices also meet the Black–Scholes equation, which says that a hedged option earns just the interest:"
        )
        working.follows("the Black–Scholes equation", text, *equations, uses=known, gives=["call", "put"])
        text = "The copy of the call holds this many shares:"
        working.follows("the hedge", text, equation(sp.Derivative(C(x, T), x), Phi(d1)), uses=known)
    if model.strike is not None:
        arguments = ", ".join(map(write_expression, (model.strike, model.maturity, model.interest)))
        for name, price in (("call", C), ("put", P)):
            working.result(f"{name}({arguments})", price(sheet.process.start, model.maturity), prices)
