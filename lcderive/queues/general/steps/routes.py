"""Other routes to the mean wait of M/G/1, for a class to compare with level crossing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.queues.general.base import exponential_rate
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps import consequences
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import Sheet, chain
from lcderive.queues.general.steps.single_server import begin, explain, finish_with_little
from lcderive.queues.matrix_geometric import solve as matrix_geometric
from lcderive.rules.working import Working


def _state(work: Work, name: str, rule: str, text: str, formula: sp.Expr, uses: list[Step | None]) -> Step:
    sides = [formula, *work.sheet.written_out(formula)]
    step = work.working.follows(
        rule,
        text,
        chain(work.sheet.measures.symbol(name), *sides),
        uses=[*uses, work.load, *work.jump.moments(*((1,) if name == "P0" else (1, 2)))],
        gives={"Wq": ["Wq", "wait.mean"], "L": ["L", "number.mean"], "P0": ["P0"]}[name],
        boxed=True,
    )
    work.sheet.measures.record(name, plain(sides[-1]), step)
    return step


def _has_finite_means(work: Work) -> bool:
    if not (finite := work.jump.has_moment(2)):
        work.sheet.infinite_means(work.jump.moments(2)[0])
    return finite


def remaining_service(sheet: Sheet, service: NamedLaw) -> Step:
    """The area under the remaining service of one customer."""
    y, B = sheet.y, service.variable
    return sheet.working.follows(
        "the area of one service",
        say("During a service of length {} the remaining service falls from {} to 0, so the area under it is", B, B),
        equation(sp.Integral(Terms(B, -y), (y, 0, B)), B**2 / 2),
    )


def by_residual_work(working: Working, solution: SingleServer) -> None:
    work = begin(working, solution, say("We add up what an arrival has to wait for, in the mean."))
    sheet, service, rate = work.sheet, work.jump, work.rate
    if _has_finite_means(work):
        working.section("The remaining service")
        R, Wq, Lq = working.names.symbol("R", "Q", positive=True), *map(sheet.measures.symbol, ("Wq", "Lq"))
        area = remaining_service(sheet, service)
        remaining = working.theorem(
            "the renewal-reward theorem",
            "the mean remaining service",
            say(
                "Let {} be the time average of the service that remains, counted as 0 while the server is idle. "
                "Services start at rate {}, and each adds one such area, so",
                R, rate,
            ),
            equation(R, rate * service.moment(2) / 2),
            uses=[area],
        )  # fmt: skip
        working.section("The mean wait")
        found = working.theorem(
            "Wald's identity",
            "what an arrival waits for",
            say(
                "An arrival waits for the service in progress to end, and then for a whole service for each customer "
                "in the line. Poisson arrivals see time averages, so with {} waiting on average its mean wait is",
                Lq,
            ),
            equation(Wq, Terms(R, Factors(Lq, service.moment(1)))),
        )
        little = working.theorem(
            "Little's law", "Little's law for the line", "Little's law holds for the line:", equation(Lq, rate * Wq)
        )
        closed = working.follows(
            "an equation for the mean wait",
            say("Together they leave {} as the only unknown:", Wq),
            equation(Wq, Terms(R, Factors(sheet.rho, Wq))),
            multiples=[Multiple(found)],
            uses=[little, work.load, *service.moments(1)],
        )
        text = "Solving it gives the Pollaczek-Khinchine formula:"
        _state(work, "Wq", "the mean wait", text, work.mean_formula, [closed, remaining])
        finish_with_little(work)
    _side_arguments(work)


def by_differential_equation(working: Working, solution: SingleServer) -> None:
    work = begin(working, solution, say("We write the work in the system as a process driven by the arrivals."))
    sheet, service, rate, V, B = work.sheet, work.jump, work.rate, work.variable, work.jump.variable
    working.section("The equation of the work")
    N, h, busy = (
        sheet.random("N", "M"),
        working.names.function("h", "g"),
        working.names.symbol("I", "J", nonnegative=True),
    )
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
    jump = Terms(h(V + B), -h(V))
    rule = working.theorem(
        "Itô's rule for a Poisson counter",
        "the rule for a function of the work",
        say("A smooth function {} of the work follows the chain rule between arrivals, and jumps at each:", h(V)),
        equation(dh, Terms(Factors(-1, busy, Prime(h(V)), dt), Factors(jump, dN))),
        uses=[motion],
    )
    steady = working.theorem(
        "stationarity",
        "the rule in the steady state",
        say(
            "The mean of {} is {}, whatever has gone before. In the steady state the mean of {} does not change, so",
            dN,
            Factors(rate, dt),
            h(V),
        ),
        equation(Mean(Factors(busy, Prime(h(V)))), rate * Mean(jump)),
        uses=[rule],
    )
    working.section("The first two powers")
    first = working.theorem(
        "the linearity of means",
        "the first power",
        say(
            "For {} the derivative is 1 and the jump is {}. With {} the probability that there is no work,",
            equation(h(V), V),
            B,
            work.empty,
        ),
        equation(Mean(busy), rate * service.moment(1)),
        equation(work.empty, 1 - Mean(busy)),
        uses=[steady],
    )
    _state(work, "P0", "the probability of an empty system", "So", 1 - sheet.rho, [first])
    if _has_finite_means(work):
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
        second = working.theorem(
            "Poisson arrivals see time averages",
            "the second power",
            "A new service time is independent of the work that it meets, and Poisson arrivals see time averages, so "
            "that the mean work is the mean wait:",
            equation(2 * Mean(V), Factors(rate, Terms(Factors(2, Mean(V), service.moment(1)), service.moment(2)))),
            equation(sheet.measures.symbol("Wq"), Mean(V)),
            uses=[steady, square],
        )
        _state(
            work, "Wq", "the mean wait", "Solving gives the Pollaczek-Khinchine formula:", work.mean_formula, [second]
        )
        finish_with_little(work)
    _side_arguments(work)


def arrivals_in_a_service(sheet: Sheet, rate: sp.Expr, service: NamedLaw, count: sp.Symbol) -> Step:
    """The generating function of the number of arrivals during one service."""
    z, j, B = sheet.z, sheet.j, service.variable
    poisson = sheet.working.follows(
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
    return sheet.working.theorem(
        "the law of total expectation",
        "arrivals in a service",
        say(
            "Averaging over {} gives the transform {} of the service time, the mean of {}, at {}:",
            B,
            service.star(sheet.s),
            sp.exp(-sheet.s * B),
            equation(sheet.s, rate * (1 - z)),
        ),
        equation(sp.Function(f"{count}hat")(z), service.star(rate * (1 - z))),
        uses=[poisson],
    )


def by_embedded_chain(working: Working, solution: SingleServer) -> None:
    work = begin(working, solution, say("We watch the number of customers that each departure leaves behind."))
    sheet, service, rate, rho = work.sheet, work.jump, work.rate, work.sheet.rho
    N, A, U = sheet.random("N", "M"), sheet.random("A", "K"), sheet.random("U", "I")
    following, L = sp.Symbol(f"{N}_next", nonnegative=True), sheet.measures.symbol("L")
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
        "Poisson arrivals see time averages",
        "departures see time averages",
        say(
            "The number present moves in single steps, so it crosses each level up as often as down: departures leave "
            "what arrivals find. Poisson arrivals find time averages. So the mean number present and the probability "
            "of an empty system are"
        ),
        equation(L, Mean(N)),
        equation(work.empty, 1 - Mean(U)),
    )
    working.section("Arrivals during a service")
    generating, hat = arrivals_in_a_service(sheet, rate, service, A), sp.Function(f"{A}hat")
    orders = (1, 2) if service.has_moment(2) else (1,)
    with working.substeps():
        derivatives = working.theorem(
            "differentiation under the mean",
            "moments as derivatives",
            "The derivatives of the generating function at 1, and of the transform at 0, are moments:",
            *[equation(Mean(A), Prime(hat(1))), equation(Mean(A**2), Terms(Prime(hat(1), 2), Prime(hat(1))))][
                : len(orders)
            ],
            *(equation(Prime(service.star(0), k), (-1) ** k * service.moment(k)) for k in orders),
        )
    arriving = working.follows(
        "the moments of the arrivals",
        say("Differentiating at {} gives", equation(sheet.z, 1)),
        *[equation(Mean(A), rho), equation(Mean(A**2), Terms(rate**2 * service.moment(2), rho))][: len(orders)],
        uses=[generating, derivatives, work.load, *service.moments(1)],
    )
    working.section("The steady state")
    means = working.theorem(
        "stationarity",
        "means in the steady state",
        say("In the steady state {} and {} have one law. Take means in {}:", following, N, chain_step),
        equation(Mean(U), Mean(A)),
        uses=[chain_step],
    )
    _state(work, "P0", "the probability of an empty system", "So", 1 - rho, [means, arriving, seen])
    if _has_finite_means(work):
        with working.substeps():
            working.given("the indicator", say("By the meaning of {},", U), equation(U**2, U), equation(N * U, N))
            working.follows(
                "a square",
                "and",
                equation((N - U + A) ** 2, Terms(N**2, U**2, A**2, -2 * N * U, 2 * N * A, -2 * U * A)),
            )
        squares = working.theorem(
            "stationarity",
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
            equation(
                0, Terms(Mean(U), Mean(A**2), -2 * Mean(N), Factors(2, Mean(N), Mean(A)), Factors(-2, Mean(U), Mean(A)))
            ),
            uses=[chain_step],
        )
        formula = Terms(rho, Quotient(rate**2 * service.moment(2), Factors(2, 1 - rho)))
        text = "Putting in the known means and solving gives the Pollaczek-Khinchine formula:"
        _state(work, "L", "the mean number", text, formula, [squares, means, arriving, seen])
        working.section("Little's law")
        sheet.times_from_number(rate, service.moment(1), [work.load, *service.moments(1, 2)])
    _side_arguments(work)


def _side_arguments(work: Work) -> None:
    text = "The server does all the work that arrives, so it is idle for the fraction of time"
    consequences.plain_measures(work).offer("P0", "conservation of work", text, 1 - work.sheet.rho)
    explain_busy_period(work)


def _by_phases(working: Working, solution: SingleServer) -> None:
    if (phased := matrix_geometric.solve_queue(solution.queue)) is None:
        raise Unsupported("The matrix-geometric method does not take this queue.")
    phased.explain(working)


def single_server_methods(queue: Queue) -> Mapping[str, Callable[[Working], None]]:
    """The routes of M/G/1, which another theory offers on M/M/1 too; none for any other queue."""
    plain = not (queue.classes or queue.batch or queue.patience) and queue.discipline == "fcfs"
    rate = exponential_rate(queue.arrival)
    if not (plain and rate and queue.service and queue.servers == 1 and queue.capacity == queue.population == sp.oo):
        return {}
    routes = {
        "level-crossing": explain,
        "embedded-chain": by_embedded_chain,
        "residual-work": by_residual_work,
        "poisson-sde": by_differential_equation,
        **({"matrix-geometric": _by_phases} if queue.service.phase_type() else {}),
    }
    solution = SingleServer(replace(queue, arrival=Exp(rate)), rate, queue.service)
    return {name: partial(route, solution=solution) for name, route in routes.items()}
