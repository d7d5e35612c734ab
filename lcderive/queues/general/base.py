"""What the solutions of this package share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp

from lcderive.model.laws import Exp, Mixture
from lcderive.model.queue import Queue
from lcderive.queues.measures import mean_values, tidy
from lcderive.rules.solution import Quantities

Entries = dict[str, Callable[[], Any]]
# The two names of the number that an arrival finds.
SEEN = ("seen", "found")


class SolvedQueue(ABC):
    """`needs` are what the symbols must meet for its formulas to hold, and `stable` for a steady state."""

    needs: tuple[sp.Basic, ...] = ()
    stable: tuple[sp.Basic, ...] = ()

    def __init__(self, queue: Queue) -> None:
        self.queue = queue

    @abstractmethod
    def quantities(self) -> Quantities: ...


def lossless(wait: Callable[[], sp.Expr], rate: sp.Expr, service: sp.Expr, servers: sp.Expr) -> Entries:
    """The measures of a stream that is served in full, from its mean wait and its mean service time."""

    def measure(name: str, mean: sp.Expr) -> sp.Expr:
        """Where the mean wait is finite only under a condition, so are the other means."""
        if isinstance(mean, sp.Piecewise):
            return sp.Piecewise(*((measure(name, each), case) for each, case in mean.args))
        return mean if mean == sp.oo else mean_values(lambda: mean, lambda: rate, lambda: service)[name]()

    return {
        **{name: lambda name=name: measure(name, wait()) for name in ("L", "Lq", "W", "Wq")},  # type: ignore[misc]
        "P_block": lambda: sp.S.Zero,
        "P_abandon": lambda: sp.S.Zero,
        "throughput": lambda: rate,
        "utilization": lambda: tidy(rate * service / servers),
    }


def pooled(queue: Queue) -> Queue:
    """The classes as one Poisson stream, whose service law is a mixture."""
    if not queue.classes:
        return queue
    rate = sp.Add(*(each.rate for each in queue.classes))
    laws = tuple(each.service for each in queue.classes)
    service = laws[0] if len(set(laws)) == 1 else Mixture(tuple(each.rate / rate for each in queue.classes), laws)
    return replace(queue, classes=(), arrival=Exp(rate), service=service)
