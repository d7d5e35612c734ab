"""The busy period of a chain on levels: its mean by renewal, and its transform by a race with a catastrophe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.kernel.matrix_terms import minus, ones, times
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.queues.matrix_geometric.stationary import Surviving
from lcderive.queues.matrix_geometric.steps.blocks import repeating_names
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, inflows
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.sought import count_sketch
from lcderive.rules.features import short
from lcderive.rules.phase_type import ByMatrices
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working


def needs_catastrophes(working: Working) -> bool:
    """Whether a value of the transform, or a higher moment, is asked for."""
    asks = working.asked("busy")
    return any(
        ask.names[-1] in ("var", "std") or (ask.names[-1] in ("lst", "moment") and ask.point() is not None)
        for ask in asks
    )


def explain_busy(notation: Notation, solved: Step) -> None:
    working = notation.working
    if working.asked("busy"):
        working.section("The busy period")
        period = working.names.symbol("Y", "Z")
        text = say("A busy period {} lasts from a move out of level 0 until the next return to that level.", period)
        top = sp.Integer(notation.levels.top) if notation.levels.finite else sp.oo
        sketch = [count_sketch(period, "level", sp.S.Zero, top)] * (notation.levels.reach == 1)
        step = working.given("busy period", text, uses=[solved], exhibits=sketch)
        working.knows("busy", TimeAway(period, "the busy period", [step], notation))
        text = say(
            "Busy periods begin at the rate of the moves out of level 0, and together fill the time spent above it. "
            "The mean is that share of time divided by that rate:"
        )
        stated = theorems.mean_time_away(period, notation.row(0), notation.block(0, 1))
        mean = notation.solved.quantities()["busy"]().mean
        values, warrant = short(mean) * bool(mean.free_symbols), notation.unprinted.warrant()
        step = working.worked_out(
            stated, "mean", text, *values, warrant=warrant, optional=True, uses=[step], boxed=True, gives=["busy.mean"]
        )
        working.result("busy.mean", Mean(period), step)


@dataclass(frozen=True)
class TimeAway(ByMatrices):
    notation: Notation

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left = self.left(working, method, at)
        if method == "atom":
            return self.defined(
                left, sp.S.Zero, "Each move takes an exponential time, so no single length has a chance:"
            )
        if method not in ("lst", "moment"):
            return None
        s, order = (at, 0) if method == "lst" else (sp.S.Zero, int(at))
        return Formula(left, uses=[working.once(left, lambda: _Race(self.notation, s, order).write(left, self.steps))])


class _Race:
    """The names for `Surviving`."""

    def __init__(self, notation: Notation, s: sp.Expr, order: int) -> None:
        self.notation, self.s, self.order, levels = notation, s, order, notation.levels
        self.letter, self.row = notation.working.names.family("varphi", "psi", "chi", "q"), cache(self._row)
        value, size = s.xreplace(notation.working.values), levels.phases * (order + 1)
        self.is_solved = value.is_number and needs_catastrophes(notation.working) and not notation.solved.law.symbolic
        self.surviving = cache(lambda law: Surviving(law, law.field.number(value), order))
        self.rate = None if levels.finite else self._named(size, size, lambda own: own.rate, "Rtilde", "Rhat")

    def _named(self, rows: int, columns: int, pick: Callable[[Surviving], Matrix], *names: str) -> sp.MatrixSymbol:
        name = self.notation.matrix(rows, columns, *names)
        if self.is_solved:
            self.notation.hide(name, lambda law: pick(self.surviving(law)))
        return name

    def _row(self, level: int) -> sp.MatrixSymbol:
        if not (level or self.order):
            return self.notation.row(0)
        size = self.notation.levels.phases_at(level) * (self.order + 1)
        return self._named(1, size, lambda own: own.rows[level], f"{self.letter}_{level}")

    def block(self, source: int, target: int) -> sp.MatrixExpr | None:
        if (block := self.notation.block(source, target)) is None or not self.order:
            return (
                minus(block, times(self.s, sp.Identity(block.rows)))
                if block is not None and source == target
                else block
            )
        shape, name = (size * (self.order + 1) for size in block.shape), block.name.replace("_", "hat_", 1)
        return self.notation.working.once(
            (self, block),
            lambda: self._named(*shape, lambda own: own.block(source, target), name),  # type: ignore
        )

    def write(self, left: sp.Expr, uses: Sequence[Step | None]) -> Step:
        notation, working, levels, order = self.notation, self.notation.working, self.notation.levels, self.order
        top, rule = levels.top, "race with a catastrophe"
        text = say(
            "Let a catastrophe come at the rate {s}. The transform at {s} is the chance that a busy period ends first. "
            "Let the row {} hold the probabilities of being at level {} with no catastrophe since leaving level 0. "
            "These balance as before, with {s} taken from the diagonal",
            sp.Symbol(f"{self.letter}_n"), sp.Symbol("n"), s=sp.Symbol("s") if order else self.s,
        )  # fmt: skip
        if order:
            text += say(
                ". Expand them in powers of {} as far as order {}, and put the coefficients side by side in each row. "
                "A block with a hat then has its copies down the diagonal, and within a level identities just above",
                *(-sp.Symbol("s"), order),
            )
        written = range(1, top + 1) if top <= MOST_LEVELS_WRITTEN or not levels.finite else (1, top - 1, top)
        flows = theorems.flows_balance([inflows(notation, n, self.row, self.rate, self.block) for n in written])
        steps = [working.theorem(flows, rule, text + ":", uses=uses)]
        if self.rate is not None:
            text = say("From level {} on each row is the one before it times {}, the least solution of", top, self.rate)
            stated = theorems.rate_equation(self.rate, repeating_names(notation, self.block))
            steps.append(working.theorem(stated, rule, text, uses=steps))
        if self.is_solved:
            text = say(
                "They are solved from the highest level down, and the solution is put back into {}.", listed(steps)
            )
            steps = [notation.checked("the surviving rows", text, solves=steps)]
        returns = [flow for flow in inflows(notation, 0, self.row, self.rate, self.block) if flow[0] != self.row(0)]
        text = say("The returns to level 0 that survive, as a share of all departures from it, are the transform")
        last = ones(size := levels.phases_at(0))
        if order:
            last = notation.matrix(size * (order + 1), 1, "e", "u")
            notation.unprinted.formulas[last] = [[sp.Integer(j >= size * order)] for j in range(last.rows)]
            text += say(". The column {} adds up their last coefficient, which gives the moment", last)
        stated = theorems.survival(left, notation.row(0), notation.block(0, 1), returns, last, order)
        return working.theorem(stated, "a higher moment" if order else "transform", text + ":", uses=steps, boxed=True)
