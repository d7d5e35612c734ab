"""The sample paths that queues and risk models have inside them."""

import sympy as sp

from lcderive.algebra.thresholds import as_cases, beside, thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.errors import Unsupported
from lcderive.model import limits
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.model.risk import Risk
from lcderive.model.sample_path import PAGE, Jump, Move, SamplePath


def has_virtual_wait(queue: Queue) -> bool:
    """Whether the wait that an arrival would have is a level with Poisson jumps: M/G/1 and M/M/c."""
    unlimited = queue.capacity == queue.population == sp.oo and queue.servers != sp.oo
    plain = queue.discipline == "fcfs" and not (queue.classes or queue.patience or queue.batch)
    memoryless = queue.servers == 1 or isinstance(queue.service, Exp)
    return unlimited and plain and memoryless and isinstance(queue.arrival, Exp)


def virtual_wait_path(queue: Queue) -> SamplePath | None:
    """With c servers, line Pn holds the times with n < c present, and a jump is a gap between departures."""
    if not (has_virtual_wait(queue) and queue.servers.is_Integer and isinstance(queue.arrival, Exp)):
        return None
    rate, servers = queue.arrival.rate, int(queue.servers)
    if servers == 1 or not isinstance(queue.service, Exp):
        work = Jump(rate=rate, direction="up", size=queue.service)
        return SamplePath(**queue.voice, values=queue.values, jumps=(work,))
    limits.STATES.enforce(servers)
    lines = tuple(f"P{n}" for n in range(servers))
    moves = []
    for n in range(1, servers):
        moves.append(Move(source=lines[n - 1], target=lines[n], rate=rate))
        moves.append(Move(source=lines[n], target=lines[n - 1], rate=n * queue.service.rate))
    gap = Jump(rate=rate, direction="up", size=Exp(servers * queue.service.rate), sources=(lines[-1], PAGE))
    return SamplePath(
        **queue.voice, values=queue.values, lines=lines, landing=lines[-1], jumps=(gap,), moves=tuple(moves)
    )


def is_shaken_at_zero(risk: Risk) -> bool:
    """Whether the noise of the surplus goes on right down to 0."""
    return beside(risk.volatility, LEVEL, sp.S.Zero, 1).xreplace({LEVEL: sp.S.Zero}) != 0


def dual_drift(risk: Risk) -> sp.Expr:
    """What noise that varies adds to the drift of the dual store: the slope of σ²/2."""
    volatility = as_cases(risk.volatility, LEVEL)
    return sp.piecewise_fold(volatility * volatility.diff(LEVEL))


def has_dual(risk: Risk) -> bool:
    """Not where σ jumps, as that slope is then no function, or where it dies at 0 and yet takes the surplus there."""

    def limit(formula: sp.Expr, level: sp.Expr, side: int) -> sp.Expr:
        return beside(formula, LEVEL, level, side).xreplace({LEVEL: level})

    volatility = risk.volatility
    levels = (level for level in thresholds(volatility, LEVEL) if not level.is_nonpositive)
    is_continuous = all(sp.expand(limit(volatility, level, 1) - limit(volatility, level, -1)) == 0 for level in levels)
    is_kept_off = limit(risk.premium - dual_drift(risk), sp.S.Zero, 1).is_nonnegative
    return is_continuous and (is_shaken_at_zero(risk) or bool(is_kept_off))


def dual_path(risk: Risk) -> SamplePath:
    """The store that claims fill and premiums drain. Its content exceeds u as often as a surplus of u is ruined."""
    if not has_dual(risk):
        raise Unsupported("With this volatility the surplus has no dual store. Ask for ruin(u) or ruin(u, t).")
    claims = Jump(rate=risk.rate, gap=risk.gap, direction="up", size=risk.claim)
    decay = risk.premium - dual_drift(risk)
    return SamplePath(**risk.voice, values=risk.values, decay=decay, volatility=risk.volatility, jumps=(claims,))


def surplus_path(risk: Risk, start: sp.Expr) -> SamplePath:
    """The surplus itself, from a start that is not above the barrier. At a threshold, the premium is that above it."""

    def from_above(test: sp.Rel) -> sp.Basic:
        test = test.reversed if test.rhs == LEVEL else test
        return {"<=": sp.Lt, ">": sp.Ge}.get(test.rel_op, test.func)(*test.args) if test.lhs == LEVEL else test

    def until_ruin(formula: sp.Expr) -> sp.Expr:
        """It need have no meaning afterwards."""
        return sp.Piecewise((formula, LEVEL >= 0), (1, True)) if formula.has(LEVEL) else formula

    premium = until_ruin(risk.premium.replace(lambda node: node.is_Relational, from_above))
    claims = Jump(
        rate=risk.rate, gap=risk.gap, direction="down", size=risk.claim, name=risk.words.get("claim", "claim")
    )
    return SamplePath(
        **risk.voice,
        values=risk.values,
        lower=-sp.oo,
        upper=risk.barrier,
        decay=-premium,
        volatility=until_ruin(risk.volatility),
        jumps=(claims,),
        start=start,
    )
