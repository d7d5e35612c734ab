"""No arbitrage in one period, the Black–Scholes prices, and the volatility of a list of prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.normal import normal_density
from lcderive.diffusions.prices import Estimates, risk_neutral
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.sheet import Sheet
from lcderive.kernel.exhibits import Figure, Plot, Series, Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME
from lcderive.model.writing import write_expression
from lcderive.rules.working import Working

MOST_LISTED, IN_A_ROW = 60, 10


def _table_of(prices: Sequence[sp.Expr]) -> list[Table]:
    cells = [f"{float(price):.10g}" for price in prices] + [""] * (-len(prices) % IN_A_ROW)
    rows = [[str(first), *cells[first : first + IN_A_ROW]] for first in range(0, len(cells), IN_A_ROW)]
    header = ["number", *(f"+{k}" for k in range(IN_A_ROW))]
    return [Table("The prices, in order.", header, rows)] if len(prices) <= MOST_LISTED else []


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
        say(
            "The {} prices {} were observed a time {} apart. Take the logarithm of each ratio:", count + 1, price[k], h
        ),
        equation(w[k], sp.log(price[k] / price[k - 1])),
        exhibits=[*_table_of(prices), Figure("The observed prices.", lambda: Plot([observed], "time", "price"))],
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
        "mean {} and variance {}. Their sample variance is unbiased, and is a multiple of a chi-square variable with "
        "{} degrees of freedom. That gives the estimates, and to first order the standard error {} of the volatility:",
        *(mu * x, sigma * x, Factors(Terms(mu, -(sigma**2) / 2), h), Factors(sigma**2, h), count - 1, error),
    )
    formulas = {
        volatility: sp.sqrt(variance / h),
        drift: Terms(mean / h, volatility**2 / 2),
        error: volatility / sp.sqrt(2 * (count - 1)),
    }
    statements = map(equation, formulas, formulas.values())
    working.implicit |= {name: plain(formula) for name, formula in formulas.items()}
    step = working.theorem(
        "the law of a normal sample", "the estimates", text, *statements, uses=[sample], boxed=True, gives=["estimate"]
    )
    for name, shown in zip(("volatility", "drift", "error"), formulas, strict=True):
        working.result(f"estimate.{name}", shown, step)
    return drift, volatility


def options(sheet: Sheet) -> None:
    working, process, form = sheet.working, sheet.process, sheet.solution.gaussian
    model, is_share = process.model, bool(form and form.shift == 0 and form.is_brownian and sheet.is_general)
    is_priced = is_share or model.strike is not None or working.wants("call", "put")
    if not (is_priced or working.wants("one_period")):
        return
    K, r = _term(sheet, model.strike, "K", positive=True), _term(sheet, model.interest, "r", real=True)
    one_period = _one_period(sheet, K)
    neutral = risk_neutral(process, r) if is_priced else None
    if neutral:
        _prices(sheet, neutral, K, r, one_period)


def _term(sheet: Sheet, given: sp.Expr | None, name: str, **assumptions: bool) -> sp.Symbol:
    """The symbol for the strike or the interest rate."""
    if given is not None and given.is_Symbol and not sp.Tuple(sheet.process.volatility, sheet.process.start).has(given):
        return given
    symbol = sheet.working.names.symbol(name, f"{name}_0", **assumptions)
    if given is not None:
        sheet.working.implicit[symbol] = given
    return symbol


def _one_period(sheet: Sheet, K: sp.Symbol) -> Step:
    working, names, start = sheet.working, sheet.working.names, sheet.process.start
    working.section("No arbitrage in one period")
    start = names.symbol("x_0", positive=True) if start.is_nonpositive else start
    up, down, growth = (names.symbol(*each, positive=True) for each in (("U", "H"), ("D", "L"), ("R", "G")))
    shares, money, price, q = (
        names.symbol("N", "Delta"),
        names.symbol("W", "omega"),
        names.symbol("C_1"),
        names.symbol("q", "pi"),
    )
    text: Prose | str = say(
        "A call is the right to buy a share later at the strike {}. First let there be one period, in which money "
        "grows by a factor {} and the share goes from {} to either {} or {}, with the strike between them. Hold {} "
        "shares and an amount {} of money, chosen to pay just what the call does in both cases:",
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


@dataclass(frozen=True)
class Payoff:
    """The share at maturity in terms of a standard normal z, which ends above the strike when z > -score."""

    share: sp.Expr
    score: sp.Symbol
    steps: list[Step]
    prices: tuple[sp.Expr, sp.Expr]
    how: Prose
    hedge: sp.Expr


def _payoff(sheet: Sheet, neutral: Gaussian, K: sp.Symbol, r: sp.Symbol, one_period: Step) -> Payoff:
    working, z, Phi, t = sheet.working, sheet.variable("z", "w"), sheet.Phi, TIME
    text = say(
        "Over many short periods, {} still holds: a price is a discounted mean, under the law that makes the "
        "discounted share a martingale. That law keeps the volatility and has drift {}, for an interest rate {}. ",
        *(one_period, r * x, r),
    )
    discount, steps = sp.exp(-r * t), []
    if neutral.is_brownian:
        spread, growth = Factors(sp.sqrt(neutral.noise**2), sp.sqrt(t)), Factors(Terms(r, -(neutral.noise**2) / 2), t)
    else:
        u, V = sheet.variable("u", "w", positive=True), working.names.function("V", "w")
        gathered = sp.Integral((neutral.growth(u, t) * neutral.noise.xreplace({t: u})) ** 2, (u, 0, t))
        text += say("Under it {} is normal, with variance", neutral.scaled(sheet.path(t)))
        total = working.theorem(
            "Itô's isometry", "the risk-neutral law", text, equation(V(t), gathered), uses=[one_period]
        )
        value = equation(V(t), neutral.variance(t))
        steps = [working.step(Integrates(), "the risk-neutral variance", "That is,", value, uses=[total])]
        text, spread, growth = say(""), sp.sqrt(V(t)), Terms(r * t, -V(t) / 2)
    if neutral.shift is None:
        d, forward = working.names.symbol("d", "delta"), x * sp.exp(r * t)
        share, score = Terms(forward, Factors(spread, z)), Quotient(Terms(forward, -K), spread)
    else:
        d1, d = working.names.symbol("d_1"), working.names.symbol("d_2")
        share, score = (
            Factors(x, sp.exp(Terms(growth, Factors(spread, z)))),
            Quotient(Terms(sp.log(x / K), growth), spread),
        )
    text += say("A share at {} is then worth {} after a time {}, for a standard normal {}. ", x, share, t, z)
    text += say("That is above the strike when {}, where", z > -d)
    steps.append(working.given("the limit of exercise", text, equation(d, score), uses=[one_period, *steps]))
    if neutral.shift is None:
        bell = Factors(spread, discount, normal_density(d, sp.S.Zero, sp.S.One))
        call, put = (Terms(Factors(side * (x - K * discount), Phi(side * d)), bell) for side in (1, -1))
        how = say("The term in {} is the derivative of the normal density, and the other is a normal tail:", z)
        return Payoff(share, d, steps, (call, put), how, Phi(d))
    steps.append(working.given("a second score", "It will help to write", equation(d1, Terms(d, spread)), uses=steps))
    call = Terms(Factors(x, Phi(d1)), -Factors(K, discount, Phi(d)))
    put = Terms(Factors(K, discount, Phi(-d)), -Factors(x, Phi(-d1)))
    how = say(
        "In the term with the share, completing the square shifts {} by {}. Each term is then a normal tail:", z, spread
    )
    return Payoff(share, d, steps, (call, put), how, Phi(d1))


def _prices(sheet: Sheet, neutral: Gaussian, K: sp.Symbol, r: sp.Symbol, one_period: Step) -> None:
    working, process, z, t = sheet.working, sheet.process, sheet.variable("z", "w"), TIME
    working.section("The prices of the options" if neutral.shift is None else "The Black–Scholes prices")
    C, P, named = working.names.function("C", "Call"), working.names.function("P", "Put"), sheet.normal
    discount, bell, gives = sp.exp(-r * t), normal_density(z, sp.S.Zero, sp.S.One), ["call", "put"]
    with working.supposing(x > neutral.process.low):
        payoff = _payoff(sheet, neutral, K, r, one_period)
        share, d, known = payoff.share, payoff.score, [*payoff.steps, named]
        means = working.theorem(
            "risk-neutral valuation",
            "the prices as means",
            "The call pays the excess over the strike. A put, the right to sell at the strike, pays the shortfall:",
            equation(C(x, t), Factors(discount, sp.Integral(Factors(Terms(share, -K), bell), (z, -d, sp.oo)))),
            equation(P(x, t), Factors(discount, sp.Integral(Factors(Terms(K, -share), bell), (z, -sp.oo, -d)))),
            uses=payoff.steps,
        )
        formulas = map(equation, (C(x, t), P(x, t)), payoff.prices)
        prices = working.step(
            Integrates(), "the prices", payoff.how, *formulas, uses=[means, *known], boxed=True, gives=gives
        )
        known.append(prices)
        text = "As a check, a call less a put pays the share less the strike whatever happens, and is priced so:"
        parity = equation(Terms(C(x, t), -P(x, t)), Terms(x, -Factors(K, discount)))
        working.follows("put–call parity", text, parity, uses=known, gives=gives)
        if not process.variance.has(t):
            equations = (
                equation(
                    sp.Derivative(V, t),
                    Terms(
                        Factors(process.variance / 2, sp.Derivative(V, x, 2)),
                        Factors(r * x, sp.Derivative(V, x)),
                        -r * V,
                    ),
                )
                for V in (C(x, t), P(x, t))
            )
            text = "Both also meet the Black–Scholes equation, which says that a hedged option earns just the interest:"
            working.follows("the Black–Scholes equation", text, *equations, uses=known, gives=gives)
        text = "The copy of the call holds this many shares:"
        working.follows("the hedge", text, equation(sp.Derivative(C(x, t), x), payoff.hedge), uses=known)
    model, defined = process.model, sp.true if neutral.shift == 0 else sp.Ne(r, 0)
    for name, price in (("call", C), ("put", P)):
        sheet.offer(name, (K, t, r), price(process.start, t), prices, K > 0, t > 0, defined)
        if model.strike is not None and defined.xreplace({r: model.interest}) != sp.false:
            arguments = ", ".join(map(write_expression, (model.strike, model.maturity, model.interest)))
            working.result(f"{name}({arguments})", price(process.start, model.maturity), prices)
