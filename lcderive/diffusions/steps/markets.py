"""No arbitrage in one period, and the Black–Scholes prices."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.crossing.noise.process import x
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.prices import risk_neutral
from lcderive.diffusions.steps.notation import Arguments, Notation, called
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME
from lcderive.rules.working import Working
from lcderive.rules.writing import equalities


def options(notation: Notation) -> None:
    working, process, form = notation.working, notation.process, notation.motion.gaussian
    for call in notation.calls("one_period"):
        _asked_period(notation, call)
    model, is_share = process.model, bool(form and form.shift == 0 and form.is_brownian and notation.is_general)
    is_share &= not working.wanted
    is_priced = is_share or model.strike is not None or working.wants("call", "put")
    if not (is_priced or (working.wants("one_period") and not notation.calls("one_period"))):
        return
    calls = {*notation.calls("call"), *notation.calls("put")}
    if calls - {(model.strike, model.maturity, model.interest)}:
        # The formula for a share with additive noise divides by the rate.
        is_free = not process.variance.has(x) and all(call[2] == 0 for call in calls)
        K, r = working.variable("K", "k", positive=True), sp.S.Zero if is_free else working.variable("r", "rho")
    else:
        K, r = _term(notation, model.strike, "K", positive=True), _term(notation, model.interest, "r", real=True)
    names = working.names
    start = names.symbol("x_0", positive=True) if process.start.is_nonpositive else process.start
    up, down, growth = (names.symbol(*each, positive=True) for each in (("U", "H"), ("D", "L"), ("R", "G")))
    one_period = _one_period(working, Period(start, K, up, down, growth, up - K, sp.S.Zero))[0]
    if neutral := risk_neutral(process, r) if is_priced else None:
        _prices(notation, neutral, K, r, one_period)


def _term(notation: Notation, given: sp.Expr | None, name: str, **assumptions: bool) -> sp.Symbol:
    """The symbol for the strike or the interest rate."""
    process = notation.process
    if given is not None and given.is_Symbol and not sp.Tuple(process.volatility, process.start).has(given):
        return given
    symbol = notation.working.names.symbol(name, f"{name}_0", **assumptions)
    if given is not None:
        notation.working.implicit[symbol] = given
    return symbol


class Period(NamedTuple):
    """The share goes from `start` to `up` or `down`, where the call pays `high` or `low`."""

    start: sp.Expr
    strike: sp.Expr
    up: sp.Expr
    down: sp.Expr
    growth: sp.Expr
    high: sp.Expr
    low: sp.Expr


def _one_period(working: Working, period: Period) -> tuple[Step, dict[str, sp.Symbol]]:
    """The last step, and the names in it by their quantities."""
    start, K, up, down, growth, high, low = period
    working.section("No arbitrage in one period")
    shares, money, price, q = (
        working.names.symbol(*each) for each in (("N", "Delta"), ("W", "omega"), ("C_1",), ("q", "pi"))
    )
    text: Prose | str = say(
        "A call is the right to buy a share later at the strike {}. First let there be one period, in which money "
        "grows by a factor {} and the share goes from {} to either {} or {}{}. Hold {} shares and an amount {} of "
        "money, chosen to pay just what the call does in both cases:",
        *(K, growth, start, up, down, ", with the strike between them" * ((high, low) == (up - K, 0)), shares, money),
    )
    copied = (
        equation(Terms(Factors(shares, end), Factors(money, growth)), pay) for end, pay in ((up, high), (down, low))
    )
    copy = working.given("copying the call", text, *copied)
    borrowed = Quotient(Terms(Factors(down, high), -up * low), Factors(growth, up - down))
    holding = equation(shares, Quotient(high - low, up - down)), equation(money, -borrowed)
    held = working.follows("the holding", "Solving,", *holding, uses=[copy])
    text = say(
        "If the call and its copy had different prices, selling the dearer and buying the cheaper would be a "
        "sure gain. So the price {} of the call is",
        price,
    )
    cost = working.theorem(
        theorems.one_price(price, shares, start, money), "one price for one payoff", text, uses=[held]
    )
    chance = working.given(
        "the risk-neutral chance",
        say("Define a number {} by", q),
        equation(q, Quotient(Terms(Factors(growth, start), -down), up - down)),
    )
    text = say(
        "This lies between 0 and 1, unless the share itself offers a sure gain. Taken as the chance of a rise, it "
        "makes both prices discounted means, and the true chance plays no part:"
    )
    means = (
        equation(now, Quotient(Terms(Factors(q, rise), Factors(Terms(1, -q), fall)), growth))
        for now, rise, fall in ((price, high, low), (start, up, down))
    )
    step = working.follows(
        "prices are discounted means",
        text,
        *means,
        uses=[held, cost, chance],
        boxed=True,
        gives=["one_period"],
        second_route=True,
    )
    return step, {"call": price, "chance": q, "shares": shares}


def _asked_period(notation: Notation, call: Arguments) -> None:
    working, start, (K, up, down, interest) = notation.working, notation.process.start, call
    pays = tuple(
        sp.S.Zero if notation.is_case(end <= K) or (end == down and not notation.is_case(end > K)) else end - K
        for end in (up, down)
    )
    step, names = _one_period(working, Period(start, K, up, down, 1 + interest, *pays))
    name = called("one_period", *call)
    for part, symbol in names.items():
        working.result(
            f"{name}.{part}", symbol, next(s for s in (step, *step.uses) if symbol in (e.lhs for e in s.statements))
        )
    put, text = (
        working.names.symbol("P_1"),
        "A put pays what a call does, with the share sold and the strike kept in money. So",
    )
    stated = theorems.parity(put, names["call"], start, K, 1 + interest)
    working.result(f"{name}.put", put, parity := working.theorem(stated, "the put", text, uses=[step], boxed=True))
    q, (rise, fall) = names["chance"], (pay - end + K for pay, end in zip(pays, (up, down), strict=True))
    mean = equation(put, Quotient(Terms(Factors(q, rise), Factors(Terms(1, -q), fall)), 1 + interest))
    notation.confirm("the put as a mean", "It too is a discounted mean:", mean, uses=[parity, *step.uses])


@dataclass(frozen=True)
class Payoff:
    """The share at maturity in terms of a standard normal z, which ends above the strike when z > -score."""

    share: sp.Expr
    score: sp.Symbol
    steps: list[Step]
    prices: tuple[sp.Expr, sp.Expr]
    how: Prose
    hedge: sp.Expr
    difference: tuple[sp.Expr, ...] = ()  # of the call and the put, worked out


def _time_left(notation: Notation) -> sp.Symbol:
    return notation.working.once("time left", lambda: notation.working.variable("tau", "h", positive=True))


def _payoff(notation: Notation, neutral: Gaussian, K: sp.Symbol, r: sp.Symbol, one_period: Step) -> Payoff:
    working, z, Phi, t = notation.working, notation.working.common("z", "w"), notation.Phi, _time_left(notation)
    text = say(
        "Over many short periods, {} still holds: a price is a discounted mean, under the law that makes the "
        "discounted share a martingale. That law keeps the volatility, but replaces the true drift by {} at the price "
        "{}, for an interest rate {}. Let {} be the time left to maturity. ",
        *(one_period, r * x, x, r, t),
    )
    discount, steps = sp.exp(-r * t), []
    if neutral.is_brownian:
        spread, growth = Factors(sp.sqrt(neutral.noise**2), sp.sqrt(t)), Factors(Terms(r, -(neutral.noise**2) / 2), t)
    else:
        u, V = working.common("u", "w", positive=True), working.names.function("nu", "w")
        noise = neutral.growth(u, t) * neutral.noise.xreplace({TIME: u})
        text += say("Under that law, {} is normal, with variance", neutral.scaled(notation.path(t)))
        V = V(t, *noise.free_symbols & working.domain.variables - {t, u})
        stated = theorems.isometry(None, V, u, [(noise, sp.S.Zero, t)])
        total = working.theorem(stated, "the risk-neutral law", text, uses=[one_period])
        value = equation(V, neutral.variance(t))
        steps = [working.step(Integrates(), "the risk-neutral variance", "That is,", value, uses=[total])]
        text, spread, growth = say(""), sp.sqrt(V), Terms(r * t, -V / 2)
    if neutral.shift is None:
        d, forward = working.names.symbol("d", "delta"), x * sp.exp(r * t)
        share, score = Terms(forward, Factors(spread, z)), Quotient(Terms(forward, -K), spread)
    else:
        d1, d = working.names.symbol("d_1"), working.names.symbol("d_2")
        share, score = (
            Factors(x, sp.exp(Terms(growth, Factors(spread, z)))),
            Quotient(Terms(sp.log(x / K), growth), spread),
        )
    text += say("A share now at {} is then worth {} at maturity, for a standard normal {}. ", x, share, z)
    text += say("That is above the strike when {}, where", z > -d)
    steps.append(working.given("the limit of exercise", text, equation(d, score), uses=[one_period, *steps]))
    if neutral.shift is None:
        bell = Factors(spread, discount, theorems.bell(d))
        call, put = (Terms(Factors(side * (x - K * discount), Phi(side * d)), bell) for side in (1, -1))
        how = say("The term in {} is the derivative of the normal density, and the other is a normal tail:", z)
        return Payoff(share, d, steps, (call, put), how, Phi(d))
    steps.append(working.given("a second score", "It will help to write", equation(d1, Terms(d, spread)), uses=steps))
    call = Terms(Factors(x, Phi(d1)), -Factors(K, discount, Phi(d)))
    put = Terms(Factors(K, discount, Phi(-d)), -Factors(x, Phi(-d1)))
    how = say(
        "In the term with the share, completing the square shifts {} by {}. Each term is then a normal tail:", z, spread
    )
    difference = Terms(Factors(x, Terms(Phi(d1), Phi(-d1))), -Factors(K, discount, Terms(Phi(d), Phi(-d))))
    return Payoff(share, d, steps, (call, put), how, Phi(d1), (difference,))


def _prices(notation: Notation, neutral: Gaussian, K: sp.Symbol, r: sp.Symbol, one_period: Step) -> None:
    working, process, z, t = notation.working, notation.process, notation.working.common("z", "w"), _time_left(notation)
    working.section("The prices of the options" if neutral.shift is None else "The Black–Scholes prices")
    terms = [each for each in (K, r) if each in working.domain.variables]
    C, P = (working.names.function(name)(x, t, *terms) for name in ("V_call", "V_put"))
    named, discount, gives = notation.normal(), sp.exp(-r * t), ["call", "put"]
    with working.supposing(x > neutral.process.low):
        payoff = _payoff(notation, neutral, K, r, one_period)
        known = [*payoff.steps, named]
        means = working.theorem(
            theorems.discounted_payoffs(C, P, payoff.share, K, discount, z, payoff.score),
            "the prices as means",
            say(
                "The call pays the excess over the strike. A put, the right to sell at the strike, pays the shortfall. "
                "So their prices {} and {} are",
                *(C, P),
            ),
            uses=payoff.steps,
        )
        formulas = map(equation, (C, P), payoff.prices)
        prices = working.step(
            Integrates(), "the prices", payoff.how, *formulas, uses=[means, *known], boxed=True, gives=gives
        )
        known.append(prices)
        text = "As a check, a call less a put pays the share less the strike whatever happens, and is priced so:"
        parity = equalities(Terms(C, -P), *payoff.difference, Terms(x, -Factors(K, discount)))
        working.follows("put–call parity", text, parity, uses=known, gives=gives, second_route=True)
        if not process.variance.has(TIME):
            equations = (
                equation(
                    sp.Derivative(V, t),
                    Terms(
                        Factors(process.variance / 2, sp.Derivative(V, x, 2)),
                        Factors(r * x, sp.Derivative(V, x)),
                        -r * V,
                    ),
                )
                for V in (C, P)
            )
            text = "Both also meet the Black–Scholes equation, which says that a hedged option earns just the interest:"
            rule = "the Black–Scholes equation"
            working.follows(rule, text, *equations, uses=known, gives=gives, second_route=True, detail=Detail.FULL)
        hedging = say("The copy of the call holds as many shares as its price gains for each unit of {}:", x)
        working.follows("the hedge", hedging, equation(sp.Derivative(C, x), payoff.hedge), uses=known)
    model = process.model
    if model.strike is not None and not terms:
        today = equation(x, process.start), equation(t, model.maturity)
        own = say("The options in question are priced today, when {} and the time left is {}.", *today)
        if fixed := [equation(each, working.implicit[each]) for each in (K, r) if each in working.implicit]:
            own += say(" They have {}.", listed(fixed))
        working.given("the options", own, uses=[prices])
    for name, price in (("call", C), ("put", P)):
        calls = notation.calls(name) if terms else [(model.strike, model.maturity, model.interest)]
        for strike, maturity, interest in calls:
            if strike is not None and (neutral.shift == 0 or interest != 0 or r == 0):
                at = {x: process.start, t: maturity} | {each: {K: strike, r: interest}[each] for each in terms}
                working.result(called(name, strike, maturity, interest), price.xreplace(at), prices)
