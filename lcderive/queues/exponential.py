"""Recognises an exponential time, which decides the theory that takes a queue."""

import sympy as sp

from lcderive.model.laws import Exp, Law
from lcderive.model.queue import Queue


def exponential_rate(law: object) -> sp.Expr | None:
    """The rate of a law that is exponential, however it was written."""
    if isinstance(law, Exp):
        return law.rate
    phases = law.phase_type() if isinstance(law, Law) and _may_have_one_phase(law) else None
    return -phases[1][0, 0] if phases and phases[0].shape == (1, 1) and phases[0][0] == 1 else None


def markovian_rates(queue: Queue) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """Of arrival, service and giving up, if all are exponential and customers are served singly and in order."""
    if queue.discipline != "fcfs" or queue.batch is not None or queue.classes:
        return None
    arrival, service = exponential_rate(queue.arrival), exponential_rate(queue.service)
    patience = sp.S.Zero if queue.patience is None else exponential_rate(queue.patience)
    return None if arrival is None or service is None or patience is None else (arrival, service, patience)


def _may_have_one_phase(law: Law) -> bool:
    return getattr(law, "k", 1) == getattr(law, "shape", 1) == 1
