"""The document of M/M/c: the wait by level crossing and the measures from it; aside, the cuts, and the two compared."""

from contextlib import nullcontext
from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.theorems.probability import mean_of_sum
from lcderive.kernel.theorems.queues import arrivals_see
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.process import Process
from lcderive.queues.birth_death.steps import cuts
from lcderive.queues.birth_death.steps.document import as_written, conclude, measures
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.queues.birth_death.steps.opening import state_rates
from lcderive.queues.birth_death.steps.waits import Waits
from lcderive.queues.measures import MeasureSteps, Stated, tidy
from lcderive.queues.sought import aim
from lcderive.queues.virtual_wait import VirtualWait, WaitSteps
from lcderive.rules.working import Working


def by_both_routes(process: Process, working: Working) -> None:
    process, counts = as_written(process, working)
    queue, rates = process.model, process.rates
    assert isinstance(queue, Queue) and rates.service is not None
    rate = rates.births[0].rate
    crossings = VirtualWait(replace(queue, arrival=Exp(rate), service=Exp(rates.service)), aim(working)).explain(
        working
    )
    if is_large := any(count > cuts.LONGEST_HEAD for count in counts.values()):
        working.results.clear()  # their sums would be added term by term
    own = {} if working.wanted or is_large else _measures(working, crossings, queue.servers, rate, rates.service)
    shown = dict(working.results) if own else {}
    with working.side_argument() if own else nullcontext():
        working.section("The number in the system, by cuts")
        notation = Notation(process, working, is_second=True)
        state_rates(notation, counts)
        _compare(measures(notation), crossings, own)
        conclude(notation)
    working.results |= shown


def _measures(
    working: Working, crossings: WaitSteps, servers: sp.Expr, rate: sp.Expr, service: sp.Expr
) -> dict[str, Stated]:
    """Those that the law of the wait gives."""
    working.section("The measures of the queue")
    steps, facts, f = MeasureSteps(working), list(crossings.facts), crossings.density(LEVEL)
    P_wait, Wq, W = map(steps.symbol, ("P_wait", "Wq", "W"))
    spare = servers * service - rate
    is_closed = crossings.mean_value.free_symbols <= working.domain.parameters and not crossings.mean_value.has(
        sp.Indexed
    )
    offered = rate / service
    erlang = Factors(
        Quotient(offered**servers, sp.factorial(servers)), Quotient(servers * service, spare), crossings.empty
    )
    delayed = tidy(crossings.mean_value * spare) if is_closed else erlang
    text = say("An arrival waits if it finds the virtual wait above 0, and Poisson arrivals see time averages")
    step = working.worked_out(
        arrivals_see((P_wait, sp.Integral(f, (LEVEL, 0, sp.oo)))), "probability of waiting",
        text + (":" if servers == 1 else ". This gives Erlang's delay formula:"), delayed,
        uses=facts, gives=["P_wait"], boxed=True,
    )  # fmt: skip
    waits = steps.record("P_wait", delayed, step)
    forms = [Quotient(P_wait, Terms(servers * service, -rate)), *[crossings.mean_value] * is_closed]
    step = working.worked_out(
        arrivals_see((Wq, crossings.mean)), "mean wait",
        say("For the same reason, the mean wait of a customer is the mean of {}:", crossings.variable), *forms,
        uses=[crossings.mean_step, waits.step, *facts], gives=["Wq"], boxed=True,
    )  # fmt: skip
    wait = steps.record("Wq", crossings.mean_value if is_closed else P_wait / spare, step)
    stay = [tidy(wait.value + 1 / service)] * is_closed
    step = working.worked_out(
        mean_of_sum(W, [Wq, 1 / service]), "mean time in the system",
        "The time in the system is the wait and then the service:", *stay, uses=[step], gives=["W"], boxed=True,
    )  # fmt: skip
    steps.record("W", stay[0] if stay else W, step)
    waiting = steps.by_little("Lq", rate, None if is_closed else Quotient(Factors(rate, P_wait), spare))
    present = None if is_closed else Terms(waiting.symbol, rate / service)
    steps.by_little("L", rate, present, uses=[waiting.step, wait.step])
    return steps.stated


def _compare(waits: Waits, crossings: WaitSteps, own: dict[str, Stated]) -> None:
    """`own` are the measures that the crossings gave."""
    notation, y = waits.notation, waits.y
    again = {stated.symbol: notation.measures.symbol(name) for name, stated in own.items()}
    same = again or {crossings.mean: notation.measures.symbol("Wq")}
    notation.working.section("The two routes compared")
    notation.working.follows(
        "the two routes agree",
        "The crossings of the virtual wait and the cuts between the states are separate arguments. They give the same "
        f"probability of an empty system, the same {'measures' if own else 'mean wait'} and the same tail of the wait:",
        equation(crossings.empty, notation.least),
        *(equation(*pair) for pair in same.items()),
        Where(equation(sp.Integral(crossings.density(y), (y, LEVEL, sp.oo)), waits.tail(LEVEL)), LEVEL > 0),
        uses=[
            *(stated.step for stated in own.values()),
            crossings.mean_step,
            *crossings.facts,
            *waits.tail_steps,
            *notation.behind(notation.least, *same.values()),
        ],
        second_route=True,
    )
