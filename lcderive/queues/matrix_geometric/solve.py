"""Quasi-birth-death processes, given by their blocks or built from a queue with phases."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import sympy as sp

from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Exhibit
from lcderive.model.qbd import Qbd
from lcderive.model.queue import Queue
from lcderive.queues.matrix_geometric.chain import LevelChain
from lcderive.queues.matrix_geometric.levels import GivenLevels
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working


def solve(model: Qbd) -> Solution:
    return LevelSolution(GivenLevels(model))


def solve_queue(queue: Queue) -> Solution | None:
    """None unless the queue is first come, first served, with phases for its arrivals and its service."""
    counts = sp.Tuple(queue.servers, queue.capacity, queue.population).free_symbols
    if counts:
        trial = replace(queue, values=dict.fromkeys(counts, sp.S.One)).substituted()
        if QueueLevels.of(trial) is None:
            return None
        raise NeedsValues("The blocks of this queue can be written down only when its sizes are numbers.", counts)
    levels = QueueLevels.of(queue)
    return LevelSolution(levels) if levels else None


class LevelSolution(LevelChain, Solution):
    def stability(self) -> tuple[sp.Basic, ...]:
        return self._stable

    def explain(self, working: Working) -> None:
        from lcderive.queues.matrix_geometric.steps.document import explain_levels

        explain_levels(self, working)

    def remarks(self, working: Working, numeric: Solution | None) -> None:
        from lcderive.queues.matrix_geometric.steps.remarks import remark_on

        remark_on(self, working)

    def methods(self) -> Mapping[str, Callable[[Working], None]]:
        return {"matrix-geometric": self.explain}

    def exhibits(self) -> Iterable[Exhibit]:
        from lcderive.queues.matrix_geometric.steps.figures import plots

        return plots(self)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.queues.matrix_geometric.steps.figures import plots

        return plots(self, with_wait=working.wants("wait"))
