"""Other routes to the mean wait of M/G/1, for a class to compare with level crossing."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.probability import little
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.checks import confirm, symbols
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import giving, infinite_means, other_means
from lcderive.queues.general.steps.notation import Notation, chain, marked
from lcderive.queues.general.steps.pollaczek import Stream
from lcderive.queues.general.steps.single_server import begin, explain, finish_with_little, plain_measures
from lcderive.queues.general.steps.transformed import Steps
from lcderive.rules.working import Working


def _state(stream: Stream, name: str, rule: str, text: Prose | str, formula: sp.Expr, uses: Steps) -> None:
    notation, sides = stream.notation, [formula, *stream.notation.written_out(formula)]
    uses = [*uses, *stream.basics, *stream.jump.moments(*[2] * (name != "P0"))]
    statement = chain(notation.measures.symbol(name), *sides)
    step = notation.working.follows(rule, text, statement, uses=uses, gives=giving(name), boxed=True)
    notation.measures.record(name, plain(sides[-1]), step)


def _has_finite_means(stream: Stream) -> bool:
    if not (finite := stream.jump.has_moment(2)):
        infinite_means(stream.notation, stream.jump.moments(2)[0])
    return finite


def remaining_service(notation: Notation, service: NamedLaw) -> Step:
    """The area under the remaining service of one customer."""
    y, B = notation.y, service.variable
    return notation.working.follows(
        "the area of one service",
        say("During a service of length {} the remaining service falls from {} to 0, so the area under it is", B, B),
        equation(sp.Integral(Terms(B, -y), (y, 0, B)), B**2 / 2),
    )


def by_residual_work(
    working: Working, solution: SingleServer, plan: str = "We add up what an arrival has to wait for, in the mean."
) -> None:
    stream = begin(working, solution, plan)
    notation, service, rate = stream.notation, stream.jump, stream.rate
    if _has_finite_means(stream):
        working.section("The remaining service")
        R, Wq, Lq = working.names.symbol("R", "Q", positive=True), *map(notation.measures.symbol, ("Wq", "Lq"))
        area = remaining_service(notation, service)
        remaining = working.theorem(
            queues.remaining_services((R, [(rate, service.moment(2))])),
            "the mean remaining service",
            say(
                "Let {} be the time average of the service that remains, counted as 0 while the server is idle. "
                "Services start at rate {}, and each adds one such area, so",
                R, rate,
            ),
            uses=[area],
        )  # fmt: skip
        working.section("The mean wait")
        found = working.theorem(
            queues.time_of_work(Wq, [R], [(Lq, service.moment(1))]),
            "what an arrival waits for",
            say(
                "An arrival waits for the service in progress to end, and then for a whole service for each customer "
                "in the line. Poisson arrivals see time averages, so with {} waiting on average its mean wait is",
                Lq,
            ),
        )
        line = working.theorem(little(Lq, rate, Wq), "Little's law for the line", "Little's law holds for the line:")
        closed = working.follows(
            "an equation for the mean wait",
            say("Together they leave {} as the only unknown:", Wq),
            equation(Wq, Terms(R, Factors(notation.rho, Wq))),
            multiples=[Multiple(found)],
            uses=[line, *stream.basics],
        )
        text = "Solving it gives the Pollaczek-Khinchine formula:"
        _state(stream, "Wq", "the mean wait", text, stream.mean_work, [closed, remaining])
        finish_with_little(stream)
    _side_arguments(stream)


def by_differential_equation(working: Working, solution: SingleServer) -> None:
    stream = begin(working, solution, "We write the work in the system as a process driven by the arrivals.")
    notation, service, rate, names = stream.notation, stream.jump, stream.rate, working.names
    working.section("The equation of the work")
    V, B, N = notation.random("V", "U", "Z"), service.variable, notation.random("N", "M")
    h, busy = names.function("h", "g"), notation.random("I", "J")
    dV, dt, dN, dh = (sp.Symbol(f"d{name}", real=True) for name in (V, "t", N, h))
    motion = working.given(
        "the equation of the work",
        say(
            "Let {} be the work in the system, and {} the number of arrivals so far, so that {} is 1 at an arrival "
            "and otherwise 0. Let {} be 1 while {}, and otherwise 0. The work falls at speed 1 while there is any, "
            "and jumps by a service time at each arrival:",
            V, N, dN, busy, V > 0,
        ),
        equation(dV, Terms(Factors(-1, busy, dt), Factors(B, dN))),
    )  # fmt: skip
    rule = working.theorem(
        queues.function_of_work(dh, h(V), B, busy, dt, dN),
        "the rule for a function of the work",
        say("A smooth function {} of the work follows the chain rule between arrivals, and jumps at each:", h(V)),
        uses=[motion],
    )
    steady = working.theorem(
        queues.steady_work(h(V), B, busy, rate),
        "the rule in the steady state",
        say(
            "The mean of {} is {}, whatever has gone before. In the steady state the mean of {} does not change, so",
            dN,
            Factors(rate, dt),
            h(V),
        ),
        uses=[rule],
    )
    working.section("The first two powers")
    empty, moments = notation.measures.symbol("P0"), [service.moment(1), service.moment(2)]
    text: Prose | str = say("For {} the derivative is 1 and the jump is {}, so", equation(h(V), V), B)
    first = working.theorem(queues.powers_of_work(V, busy, rate, moments[:1]), "the first power", text, uses=[steady])
    with working.substeps():
        working.given("the empty system", "By definition,", equation(empty, 1 - Mean(busy)))
    text = "So the probability that there is no work is"
    _state(stream, "P0", "the probability of an empty system", text, 1 - notation.rho, [first])
    if _has_finite_means(stream):
        square = working.follows(
            "the jump of the square",
            say(
                "For {} the derivative is {}, which is already 0 where {} is, and the jump is",
                equation(h(V), V**2),
                2 * V,
                busy,
            ),
            equation(Terms((V + B) ** 2, -(V**2)), Terms(2 * V * B, B**2)),
        )
        text = "A new service time is independent of the work that it meets, so"
        ground = queues.powers_of_work(V, busy, rate, moments)
        second = working.theorem(ground, "the second power", text, uses=[steady, square])
        text = "Poisson arrivals see time averages, so the mean wait is the mean work:"
        seen = working.theorem(queues.arrivals_see((notation.measures.symbol("Wq"), Mean(V))), "the wait", text)
        text = "Solving gives the Pollaczek-Khinchine formula:"
        _state(stream, "Wq", "the mean wait", text, stream.mean_work, [second, seen])
        finish_with_little(stream)
    _side_arguments(stream)


def _arrivals_in_a_service(notation: Notation, rate: sp.Expr, service: NamedLaw, count: sp.Symbol) -> Step:
    """The generating function of the number of arrivals during one service."""
    z, j, B = notation.z, notation.j, service.variable
    poisson = notation.working.follows(
        "arrivals in a given time",
        say(
            "Given a service of length {}, the number {} of arrivals during it is Poisson, and the mean of {} is",
            B,
            count,
            z**count,
        ),
        equation(
            sp.Sum(Factors(z**j, sp.exp(-rate * B), (rate * B) ** j / sp.factorial(j)), (j, 0, sp.oo)),
            sp.exp(-rate * B * (1 - z)),
        ),
    )
    return notation.working.theorem(
        queues.arrivals_during(marked(count, "hat"), service.star, rate, z),
        "arrivals in a service",
        say(
            "Averaging over {} gives the transform {} of the service time, the mean of {}, at {}:",
            B,
            service.star(notation.s),
            sp.exp(-notation.s * B),
            equation(notation.s, rate * (1 - z)),
        ),
        uses=[poisson],
    )


def by_embedded_chain(working: Working, solution: SingleServer) -> None:
    stream = begin(working, solution, "We watch the number of customers that each departure leaves behind.")
    notation, service, rate, rho = stream.notation, stream.jump, stream.rate, stream.notation.rho
    N, A, U = notation.random("N", "M"), notation.random("A", "K"), notation.random("U", "I")
    following, L = sp.Symbol(f"{N}_next", nonnegative=True), notation.measures.symbol("L")
    working.section("The chain of departures")
    chain_step = working.given(
        "the chain of departures",
        say(
            "Let a departure leave {} customers, and let {} be 1 if {} and otherwise 0. During the next service {} "
            "customers arrive, independently of {}. The customer served is one of the {} unless there were none, so "
            "the next departure leaves",
            N, U, N > 0, A, N, N,
        ),
        equation(following, Terms(N, -U, A)),
    )  # fmt: skip
    seen = working.theorem(
        queues.arrivals_see((L, Mean(N)), (notation.measures.symbol("P0"), 1 - Mean(U))),
        "departures see time averages",
        say(
            "The number present moves in single steps, so it crosses each level up as often as down: departures leave "
            "what arrivals find. Poisson arrivals find time averages. So the mean number present and the probability "
            "of an empty system are"
        ),
    )
    working.section("Arrivals during a service")
    generating, hat = _arrivals_in_a_service(notation, rate, service, A), marked(A, "hat")
    orders = (1, 2) if service.has_moment(2) else (1,)
    with working.substeps():
        ground = transforms.derivatives(hat, [Mean(A**k) for k in orders], is_count=True, first=1)
        working.theorem(ground, "moments as derivatives", "The derivatives of the generating function at 1 are")
        ground = transforms.derivatives(service.star, [service.moment(k) for k in orders], first=1)
        working.theorem(ground, "moments as derivatives", "and those of the transform at 0 are")
    arriving = working.follows(
        "the moments of the arrivals",
        say("Differentiating at {} gives", equation(notation.z, 1)),
        *[equation(Mean(A), rho), equation(Mean(A**2), Terms(rate**2 * service.moment(2), rho))][: len(orders)],
        uses=[generating, *stream.basics],
    )
    working.section("The steady state")
    means = working.theorem(
        queues.departure_moments(N, U, A, 1),
        "means in the steady state",
        say("In the steady state {} and {} have one law. Take means in {}:", following, N, chain_step),
        uses=[chain_step],
    )
    _state(stream, "P0", "the probability of an empty system", "So", 1 - rho, [means, arriving, seen])
    if _has_finite_means(stream):
        squares = working.theorem(
            queues.departure_moments(N, U, A, 2),
            "squares in the steady state",
            say(
                "The mean of {} has dropped out, so square {} first. Here {} and {}, the squares of {} and {} have "
                "equal means, and {} is independent of the rest:",
                N,
                chain_step,
                equation(U**2, U),
                equation(N * U, N),
                following,
                N,
                A,
            ),
            uses=[chain_step],
        )
        formula = Terms(rho, Quotient(rate**2 * service.moment(2), Factors(2, 1 - rho)))
        text = "Putting in the known means and solving gives the Pollaczek-Khinchine formula:"
        _state(stream, "L", "the mean number", text, formula, [squares, means, arriving, seen])
        working.section("Little's law")
        other_means(notation, rate, service.moment(1), [stream.load, *service.moments(1, 2)])
        Wq, Lq = symbols(working, "Wq", "Lq")
        ahead = Terms(rate * service.moment(2) / 2, Factors(Lq, service.moment(1)))
        text = "an arrival waits for the remaining service, and for a whole one for each in the line:"
        confirm(working, text, equation(Wq, ahead))
    _side_arguments(stream)


def _side_arguments(stream: Stream) -> None:
    text = "The server does all the work that arrives, so it is idle for the fraction of time"
    plain_measures(stream).offer("P0", text, lambda empty: queues.idle_time(empty, stream.notation.rho))
    explain_busy_period(stream)


ROUTES: dict[str, Callable[..., None]] = {
    "level-crossing": explain,
    "embedded-chain": by_embedded_chain,
    "residual-work": by_residual_work,
    "poisson-sde": by_differential_equation,
}
