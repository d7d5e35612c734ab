"""Binds a birth-death process to the steps that derive it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext

import sympy as sp

from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.step import Detail
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.process import Process, of_markovian
from lcderive.queues.birth_death.rates import of_birth_death
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

AS_A_WHOLE = ("wait", "pdf", "cdf", "sf", "lst")


def solve(model: BirthDeath) -> "BirthDeathSolution":
    return BirthDeathSolution(Process(model, of_birth_death(model)))


def solve_queue(queue: Queue) -> "BirthDeathSolution | None":
    process = of_markovian(queue)
    return BirthDeathSolution(process) if process else None


class BirthDeathSolution(Solution):
    def __init__(self, process: Process) -> None:
        self.process = process

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.process.conditions()

    def unsaid(self) -> tuple[sp.Basic, ...]:
        return (*self.process.rates.facts.wholeness, *self.process.unsaid)

    def stability(self) -> tuple[sp.Basic, ...]:
        """A birth rate that may vanish would cut the chain short."""
        need = self.process.stability
        return (need,) if need is not None and all(each.rate.is_positive for each in self.process.rates.births) else ()

    def quantities(self) -> Quantities:
        return self.process.quantities()

    def explain(self, working: Working) -> None:
        """Crossings give the law of the wait as a whole. To any one number, the cuts are the shorter way."""
        whole = (ask.names[-1] in AS_A_WHOLE and ask.point() is None for ask in working.asked("wait"))
        by_crossings = self.process.has_virtual_wait and (not working.wanted or any(whole))
        (self._by_both_routes if by_crossings else self._by_cuts)(working)

    def methods(self) -> Mapping[str, Callable[[Working], None]]:
        crossings = {"level-crossing": self._by_both_routes} if self.process.has_virtual_wait else {}
        return {**crossings, "cuts": self._by_cuts}

    def _by_cuts(self, working: Working) -> None:
        from lcderive.queues.birth_death.steps.document import by_cuts

        by_cuts(self.process, working)

    def _by_both_routes(self, working: Working) -> None:
        from lcderive.queues.birth_death.steps.two_routes import by_both_routes

        by_both_routes(self.process, working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        from lcderive.queues.birth_death.steps.busy.density import density_in_numbers
        from lcderive.queues.birth_death.steps.cuts import list_probabilities

        assert isinstance(numeric, BirthDeathSolution)
        list_probabilities(working, numeric.process)
        if numeric.process.rates.bottom == 0:
            with nullcontext() if self.process.dies_out else working.side_argument():
                density_in_numbers(working, numeric.process.busy)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.queues.birth_death.steps.cuts import told_in
        from lcderive.queues.birth_death.steps.remarks import remark_on

        if notation := told_in(working):
            remark_on(notation)

    def exhibits(self) -> Iterable[Exhibit]:
        return self._figures(lambda variable: True)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        if working.wanted:
            return self._figures(working.wants)
        shown = {step.rule for step in working.steps if step.detail < Detail.FULL}
        drawn = {"number": "the probabilities" in shown, "busy": self.process.dies_out}
        drawn["wait"] = self.process.has_virtual_wait or "the wait as a mixture" in shown
        return self._figures(drawn.__getitem__)

    def _figures(self, is_wanted: Callable[[str], bool]) -> Iterable[Exhibit]:
        from lcderive.queues.birth_death.steps.figures import closing_figures

        return closing_figures(self.process, is_wanted)
