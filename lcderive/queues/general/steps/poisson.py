"""The Poisson process: its counts from their differential equations, and its gaps from its counts."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.probability import mean_from_tail
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.queues.general.steps.checks import RULE
from lcderive.queues.general.steps.notation import Notation, stated
from lcderive.rules.variables import ByDensity, ByMasses, ByTail
from lcderive.rules.working import Working

x, n = LEVEL, COUNT


def explain(working: Working, rate: sp.Expr) -> None:
    notation, names = Notation(working), working.names
    t, h = working.variable("t", "tau", positive=True), names.symbol("h", "delta", positive=True)
    N, p = names.function("N", "M"), notation.sequence("p", "q")
    text: Prose | str = say(
        "Events happen one at a time, and what happens in separate stretches of time is independent. In a short time "
        "{} the probability of an event is {}, up to terms that are small beside {}. Let {} be the number of events "
        "up to time {}.",
        h, rate * h, h, N(t), t,
    )  # fmt: skip
    notation.model(text)
    working.section("The counts")
    now, before = sp.Function(f"{p}_n"), sp.Function(f"{p}_n-1")
    forward = working.theorem(
        queues.forward_counts(now(t), before(t), rate).on(n >= 1),
        "the equations of the counts",
        say(
            "Let {} be the probability of {} events by time {}. There are {} at {} if there were {} and none came, or "
            "{} and one came. Take away {}, divide by {} and let it shrink. With the last term missing for {},",
            now(t), n, t, n, t + h, n, n - 1, now(t), h, equation(n, 0),
        ),
    )  # fmt: skip
    text = "No event has happened at time 0. Solving the equations in turn, each with the integrating factor, suggests"
    ground, count = queues.poisson_counts(now(t), rate, n), f"count({t})"
    law = working.theorem(ground, "the law of the count", text, uses=[forward], gives=["count.pmf"], boxed=True)
    mass, earlier = (queues.poisson_chance(rate, t, events) for events in (n, n - 1))
    working.step(
        Evaluates({}, {now(t): plain(mass), before(t): plain(earlier)}, (forward, law)),
        "the law put back",
        "and that is the solution, for",
        Where(equation(sp.Derivative(mass, t), Terms(Factors(-rate, mass), Factors(rate, earlier))), n >= 1),
        gives=["count.pmf"],
    )
    working.knows(count, ByMasses(N(t), "the count", [law], [(sp.S.Zero, sp.oo, mass)]))
    for name, left, weight, rule, text in (
        ("mean", Mean(N(t)), n, "the mean count", "Its mean is"),
        ("var", Variance(N(t)), (n - rate * t) ** 2, "the variance of the count", "and its variance is the same:"),
    ):
        total = equation(left, sp.Sum(Factors(weight, mass), (n, 0, sp.oo)))
        step = working.worked_out(total, rule, text, rate * t, uses=[law], gives=[f"count.{name}"])
        working.result(f"{count}.{name}", left, step)
    gap, arrival = _gaps(notation, rate, law)
    working.cross_check(
        Evaluates({}), RULE, "As a check, the gaps fill the time, and the time of an event is a sum of gaps:",
        equation(Mean(N(t)) * gap, t), equation(arrival, notation.k * gap),
        uses=[step for name, (_, step) in working.results.items() if name.endswith("mean")]
    )  # fmt: skip


def _gaps(notation: Notation, rate: sp.Expr, law: Step) -> tuple[sp.Expr, sp.Expr]:
    """Returns the means of a gap and of the time of an event."""
    working, names, k = notation.working, notation.working.names, notation.k
    working.section("The gaps")
    G, S, f = notation.random("A", "G"), sp.IndexedBase(names.family("S", "T")), names.function("f", "g")
    text: Prose | str = say(
        "A gap {} lasts longer than {} exactly when no event comes in that time, so it is exponential:", G, x
    )
    ground = queues.no_event(G, rate, x)
    gap = working.theorem(ground, "the law of a gap", text, uses=[law], gives=["gap.sf"], boxed=True)
    working.result("gap.sf(x)", stated(ground).lhs, gap)
    working.knows("gap", ByTail(G, "a gap", [gap], pieces := [(sp.S.Zero, sp.oo, stated(ground).rhs)]))
    area, text = mean_from_tail(G, x, x, sp.S.Zero, pieces), "Its mean is the area under the tail:"
    step = working.worked_out(area, "the mean gap", text, 1 / rate, uses=[gap], gives=["gap.mean"])
    working.result("gap.mean", Mean(G), step)
    density = rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.factorial(k - 1)
    text = say(
        "The time {} of event number {} is near {} if {} have come by then and one more comes. Its density is "
        "Erlang's:",
        S[k], k, x, k - 1,
    )  # fmt: skip
    ground, rule = queues.event_time(f(x), rate, k), "the time of an event"
    erlang = working.worked_out(ground, rule, text, density, uses=[law], gives=["arrival.pdf"], boxed=True)
    working.result(f"arrival({k}).pdf(x)", f(x), erlang)
    working.knows(f"arrival({k})", ByDensity(S[k], rule, [erlang], [(sp.S.Zero, sp.oo, density)]))
    step = working.worked_out(
        equation(Mean(S[k]), sp.Integral(sp.powsimp(x * density), (x, 0, sp.oo))), "the mean time of an event",
        say("Its mean is that of {} gaps:", k), k / rate, warrant=Integrates(), uses=[erlang], gives=["arrival.mean"],
    )  # fmt: skip
    working.result(f"arrival({k}).mean", Mean(S[k]), step)
    return Mean(G), Mean(S[k])
