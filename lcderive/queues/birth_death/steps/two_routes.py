"""The document of M/M/c: the wait by level crossing, then the number by cuts, and the two compared."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.kernel.statements import Where, equation
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.process import Process
from lcderive.queues.birth_death.steps import cuts
from lcderive.queues.birth_death.steps.document import as_written, conclude, measures
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.queues.birth_death.steps.opening import state_rates
from lcderive.queues.birth_death.steps.waits import Waits
from lcderive.queues.virtual_wait import VirtualWait, WaitSteps
from lcderive.rules.working import Working


def by_both_routes(process: Process, working: Working) -> None:
    process, counts = as_written(process, working)
    queue, rates = process.model, process.rates
    assert isinstance(queue, Queue)
    queue = replace(queue, arrival=Exp(rates.births[0].rate), service=Exp(rates.service))
    crossings = VirtualWait(queue).explain(working)
    if any(count > cuts.LONGEST_HEAD for count in counts.values()):
        working.results.clear()  # their sums would be added term by term
    working.section("The number in the system, by cuts")
    notation = Notation(process, working, is_second=True)
    state_rates(notation, counts)
    _compare(measures(notation), crossings)
    conclude(notation)


def _compare(waits: Waits, crossings: WaitSteps) -> None:
    notation, y = waits.notation, waits.y
    notation.working.section("The two routes compared")
    notation.working.follows(
        "the two routes agree",
        "The crossings of the virtual wait and the cuts between the states are separate arguments. They give the same "
        "probability of an empty system, the same mean wait, and the same tail of the wait:",
        equation(crossings.empty, notation.least),
        equation(crossings.mean, notation.measures.symbol("Wq")),
        Where(equation(sp.Integral(crossings.density(y), (y, LEVEL, sp.oo)), waits.tail(LEVEL)), LEVEL > 0),
        uses=[
            crossings.mean_step,
            *crossings.facts,
            *waits.tail_steps,
            *notation.behind(notation.least, notation.measures.symbol("Wq")),
        ],
        second_route=True,
    )
