"""The Poisson process: its counts from their differential equations, and its gaps from its counts."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Probability, Variance, Where, equation
from lcderive.kernel.warrants.integration import Integrates
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.rules.working import Working

x, n = LEVEL, COUNT


def explain(working: Working, rate: sp.Expr) -> None:
    sheet, names = Sheet(working), working.names
    t, h, k = working.variable("t", "tau", positive=True), names.symbol("h", "delta", positive=True), sheet.k
    N, p = names.function("N", "M"), sheet.sequence("p", "q")
    text = say(
        "Events happen one at a time, and what happens in separate stretches of time is independent. In a short time "
        "{} the probability of an event is {}, up to terms that are small beside {}. Let {} be the number of events "
        "up to time {}.",
        h, rate * h, h, N(t), t,
    )  # fmt: skip
    sheet.model(text)
    working.section("The counts")
    now, before = sp.Function(f"{p}_n"), sp.Function(f"{p}_n-1")
    forward = working.theorem(
        "Kolmogorov's forward equation",
        "the equations of the counts",
        say(
            "Let {} be the probability of {} events by time {}. There are {} at {} if there were {} and none came, or "
            "{} and one came. Take away {}, divide by {} and let it shrink. With the last term missing for {},",
            now(t), n, t, n, t + h, n, n - 1, now(t), h, equation(n, 0),
        ),
        equation(Prime(now(t)), Terms(-rate * now(t), rate * before(t))),
    )  # fmt: skip

    def mass(count: sp.Expr, time: sp.Expr = t) -> sp.Expr:
        return Factors(sp.exp(-rate * time), Quotient(Factors(rate, time) ** count, sp.factorial(count)))

    law = working.theorem(
        "the uniqueness of solutions of linear differential equations",
        "the law of the count",
        "No event has happened at time 0. Solving the equations in turn, each with the integrating factor, suggests",
        equation(now(t), mass(n)),
        uses=[forward],
        gives=["count"],
        boxed=True,
    )
    slope = sp.Derivative(mass(n), t)
    working.follows(
        "the law put back",
        "and that is the solution, for",
        Where(equation(slope, Terms(Factors(-rate, mass(n)), Factors(rate, mass(n - 1)))), n >= 1),
        gives=["count"],
    )
    mean = sheet.argued(
        "the definition of a mean",
        "the mean count",
        "Its mean is",
        Mean(N(t)),
        sp.Sum(Factors(n, mass(n)), (n, 0, sp.oo)),
        rate * t,
        uses=[law],
        gives=["count"],
    )
    spread = sp.Sum(Factors((n - rate * t) ** 2, mass(n)), (n, 0, sp.oo))
    sheet.argued(
        "the definition of a mean",
        "the variance of the count",
        "and its variance is the same:",
        Variance(N(t)),
        spread,
        rate * t,
        uses=[mean],
        gives=["count"],
    )
    working.section("The gaps")
    G, S, f = sheet.random("A", "G"), sp.IndexedBase(names.family("S", "T")), names.function("f", "g")
    gap = sheet.argued(
        "the independence of separate stretches",
        "the law of a gap",
        say("A gap {} lasts longer than {} exactly when no event comes in that time, so it is exponential:", G, x),
        Probability(sp.Gt(G, x)), sp.exp(-rate * x), uses=[law], gives=["gap"], boxed=True,
    )  # fmt: skip
    step = sheet.argued(
        "the mean as the area under the tail",
        "the mean gap",
        "Its mean is the area under the tail:",
        Mean(G),
        sp.Integral(sp.exp(-rate * x), (x, 0, sp.oo)),
        1 / rate,
        uses=[gap],
        gives=["gap.mean"],
    )
    working.result("gap.mean", Mean(G), step)
    density = rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.factorial(k - 1)
    erlang = sheet.argued(
        "the independence of separate stretches",
        "the time of an event",
        say(
            "The time {} of event number {} is near {} if {} have come by then and one more comes. Its density is "
            "Erlang's:",
            S[k],
            k,
            x,
            k - 1,
        ),
        f(x),
        Factors(mass(k - 1, x), rate),
        density,
        uses=[law],
        gives=["arrival"],
        boxed=True,
    )
    with working.supposing(x > 0):
        working.step(
            Integrates(),
            "the mean time of an event",
            say("Its mean is that of {} gaps:", k),
            equation(sp.Integral(sp.powsimp(x * density), (x, 0, sp.oo)), k / rate),
            uses=[erlang],
            gives=["arrival"],
        )
