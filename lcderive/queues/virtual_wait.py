"""The wait in M/G/1 and M/M/c by level crossing.

The virtual wait is how long a customer who arrived now would wait. Poisson arrivals see it in its steady state.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.crossing.description import Wording
from lcderive.crossing.problem import Balance
from lcderive.crossing.solution import PathSolution
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.model.laws import Exp, Law
from lcderive.model.queue import Queue
from lcderive.model.workload import virtual_wait_path
from lcderive.queues.ladder import Ladder, ladder
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

MOST_LINES_LISTED = 4


@dataclass(frozen=True)
class WaitSteps:
    """What later sections build on. `mean_step` states that `mean` = `mean_value`.

    `facts` are the steps that define the density and every name in these formulas.
    """

    balance: Balance
    variable: sp.Symbol
    density: sp.FunctionClass
    empty: sp.Expr
    mean: sp.Expr
    mean_value: sp.Expr
    mean_step: Step
    facts: tuple[Step, ...]


class VirtualWait:
    def __init__(self, queue: Queue, aim: Prose | str = "") -> None:
        """`aim` is a sentence on what the virtual wait is to lead to."""
        assert isinstance(queue.arrival, Exp) and queue.service is not None
        self.queue = queue
        size = "service time" if queue.servers == 1 else "jump size"
        wording = Wording(
            "wait", "virtual wait", ("V", "X", "Y"), size, opening=_opening(queue, queue.arrival, queue.service, aim)
        )
        if queue.servers.is_Integer and queue.servers <= MOST_LINES_LISTED:
            path = virtual_wait_path(queue)
            assert path is not None
            self.solution = PathSolution(path, wording)
        else:
            self.solution = PathSolution(ladder(queue, wording))

    @property
    def law(self) -> Distribution:
        return self.solution.law

    @cached_property
    def empty(self) -> sp.Expr:
        """The probability of an empty system."""
        if isinstance(route := self.solution.route, Ladder):
            return route.empty
        return self.law.atom(sp.S.Zero) if self.queue.servers == 1 else self.solution.quantities()["P0"]()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.solution.conditions()

    def explain(self, working: Working) -> WaitSteps:
        balance, answer = self.solution.derive(working)
        assert answer.mean is not None
        (empty, empty_step), *_ = answer.masses.items()
        for name in [name for name in working.results if name == "wait.atom(0)" or name in balance.layout.path.lines]:
            del working.results[name]
        working.result("P0", empty, empty_step)
        return WaitSteps(
            balance,
            balance.variable,
            balance.layout.regions[0].density,
            empty,
            Mean(balance.variable),
            *answer.mean,
            tuple(filter(None, answer.level.steps)),
        )

    def explain_numbers(self, working: Working, numeric: "VirtualWait") -> None:
        self.solution.explain_numbers(working, numeric.solution)

    def exhibits(self) -> Iterator[Exhibit]:
        return self.solution.exhibits()


def _opening(queue: Queue, arrival: Exp, service: Law, aim: Prose | str) -> Prose:
    served = "one server" if queue.servers == 1 else say("{} servers", queue.servers)
    text = say(
        "Customers arrive as a Poisson process of rate {}, and are served in order by {}. A service time is {}. {}"
        "The virtual wait is the wait that an arrival would have now. Poisson arrivals see time averages, so "
        "its steady state is also the law of a customer's wait. ",
        arrival.rate, served, law_in_words(service), aim,
    )  # fmt: skip
    if queue.servers == 1:
        return text + "It falls at speed 1 until it reaches 0, and jumps up by the service time of each arrival."
    assert isinstance(service, Exp)
    return text + say(
        "It is 0 while a server is free, and the path rests on line {}, with probability {}, when {} customers are "
        "present. Otherwise it falls at speed 1, and on reaching 0 enters line {}. An arrival that leaves no server "
        "free raises it by the time between two departures, which with all servers busy is exponential with rate {}.",
        n := sp.Symbol("n"), sp.Symbol("P_n"), n, queue.servers - 1, queue.servers * service.rate,
    )  # fmt: skip
