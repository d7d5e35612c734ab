"""What holds in every GI/G/c queue: the throughput, the busy servers, and Little's law between unknown means."""

from collections.abc import Callable
from typing import NoReturn

import sympy as sp

from lcderive.errors import Unsupported
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import compare
from lcderive.laws.given import LawVariable, support
from lcderive.laws.moments import finite_moment, mean_of
from lcderive.laws.partial import OnlyMean
from lcderive.model.laws import Law
from lcderive.model.queue import Queue
from lcderive.queues.general.base import Entries, SolvedQueue, lossless
from lcderive.queues.general.stability import stability
from lcderive.queues.measures import tidy
from lcderive.rules.solution import Quantities

OF_WAITING = ("wait", "sojourn", "number", "busy", "L", "Lq", "W", "Wq", "P0", "P_wait")


class Relations(SolvedQueue):
    """`nearest` ends the message for a quantity that the relations leave open."""

    def __init__(self, queue: Queue, gap: Law, service: Law, nearest: str) -> None:
        super().__init__(queue)
        self.gap, self.service, self.nearest = gap, service, nearest
        mean_gap, finite = finite_moment(gap, 1)
        if finite == sp.false:
            raise Unsupported("The mean gap between arrivals is infinite, so in the long run the queue is empty.")
        self.rate = (mean_of(queue.batch) if queue.batch else 1) / mean_gap
        self.offered = tidy(self.rate * mean_of(service))
        longest, shortest = support(service)[1], support(gap)[0]
        spaced = not queue.batch and longest != sp.oo and compare(longest, queue.servers * shortest) in (-1, 0)
        self.nobody_waits = queue.servers == sp.oo or spaced
        self.needs = tuple({finite} - {sp.true}) + (() if spaced else stability(self.offered, queue.servers, [service]))

    def _open(self, name: str) -> Callable[[], NoReturn]:
        def refuse() -> NoReturn:
            raise Unsupported(
                f"{name} is beyond the engine for this queue, which has only the throughput, the utilization and the "
                f"relations that derive shows. {self.nearest}"
            )

        return refuse

    def quantities(self) -> Quantities:
        known = lossless(lambda: sp.S.Zero, self.rate, mean_of(self.service), self.queue.servers)
        entries: Entries = {name: self._open(name) for name in OF_WAITING}
        entries |= known if self.nobody_waits else {name: known[name] for name in known.keys() - entries.keys()}
        if self.nobody_waits:
            entries |= {
                "wait": lambda: PointLaw(sp.S.Zero),
                "sojourn": lambda: LawVariable(self.service),
                "P_wait": lambda: sp.S.Zero,
            }
            entries["number"] = lambda: OnlyMean(known["L"], "the number present", discrete=True)
        if self.queue.servers == 1:
            entries["P0"] = lambda: tidy(1 - self.offered)
        return entries | {"busy_servers": lambda: self.offered}
