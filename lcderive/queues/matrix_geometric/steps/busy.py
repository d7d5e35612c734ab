"""The busy period of a chain on levels: its mean by renewal, and its transform by a race with a catastrophe."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import sympy as sp

from lcderive.algebra.fields import Matrix
from lcderive.kernel.matrix_terms import minus, times
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.theorems.probability import moment_from_transform
from lcderive.queues.matrix_geometric.stationary import Stationary, Surviving
from lcderive.queues.matrix_geometric.steps.blocks import repeating_names
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN, inflows
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.rules.features import short
from lcderive.rules.phase_type import ByMatrices
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working


def needs_catastrophes(working: Working) -> bool:
    """Whether a value of the transform is asked for."""
    return any(ask.names[-1] == "lst" and ask.point() is not None for ask in working.asked("busy"))


def explain_busy(notation: Notation, solved: Step) -> None:
    working = notation.working
    if working.asked("busy"):
        working.section("The busy period")
        period = working.names.symbol("T", "Z")
        text = say("A busy period {} lasts from a move out of level 0 until the next return to that level.", period)
        step = working.given("busy period", text, uses=[solved])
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
        if method == "lst":
            return Formula(left, uses=[self._survival(working, at)])
        if method != "moment":
            return None
        s = working.common("s", "theta", "omega", positive=True)
        transform = working.once((self.symbol, "named"), lambda: working.names.function("Lambda", "G"))
        step = self._survival(working, s)
        text = say("Write {} for the transform {}. The moments come from its derivatives at 0:", transform(s), step)
        return Formula(left, moment_from_transform(self.symbol, int(at), transform), text, [step])

    def _survival(self, working: Working, s: sp.Expr) -> Step:
        return working.once((self.symbol, s), lambda: self._race(self.left(working, "lst", s), s))

    def _race(self, left: sp.Expr, s: sp.Expr) -> Step:
        notation, working, levels = self.notation, self.notation.working, self.notation.levels
        letter, top = working.names.family("varphi", "psi", "chi", "q"), levels.top
        rate = None if levels.finite else notation.matrix(levels.phases, levels.phases, "Rtilde", "Rhat")

        @cache
        def row(level: int) -> sp.MatrixSymbol:
            return notation.matrix(1, levels.phases_at(level), f"{letter}_{level}") if level else notation.row(0)

        def killed(block: sp.MatrixSymbol) -> sp.MatrixExpr:
            return minus(block, times(s, sp.Identity(block.rows)))

        written = range(1, top + 1) if top <= MOST_LEVELS_WRITTEN or not levels.finite else (1, top - 1, top)
        flows = [
            [[*rest, killed(block) if rest == [row(n)] else block] for *rest, block in inflows(notation, n, row, rate)]
            for n in written
        ]
        text = say(
            "Let a catastrophe come at the rate {s}. The transform at {s} is the chance that a busy period ends first. "
            "Let the row {} hold the probabilities of being at level {} with no catastrophe since leaving level 0. "
            "These balance as before, with {s} taken from the diagonal:",
            sp.Symbol(f"{letter}_n"), sp.Symbol("n"), s=s,
        )  # fmt: skip
        steps = [working.theorem(theorems.flows_balance(flows), "race with a catastrophe", text, uses=self.steps)]
        if rate is not None:
            up, local, *down = repeating_names(notation)
            text = say("From level {} on each row is the one before it times {}, the least solution of", top, rate)
            stated = theorems.rate_equation(rate, [up, killed(local), *down])
            steps.append(working.theorem(stated, "race with a catastrophe", text, uses=steps))
        if (value := s.xreplace(working.values)).is_number and not notation.solved.law.symbolic:
            near = {m for n in written for m in range(max(n - 1, 1), min(n + levels.reach, top) + 1)}
            steps = [self._solved(value, {n: row(n) for n in near}, rate, steps)]
        returns = [flow for flow in inflows(notation, 0, row, rate) if flow[0] != row(0)]
        stated = theorems.survival(left, row(0), notation.block(0, 1), returns)
        text = say("The returns to level 0 that survive, as a share of all departures from it, are the transform:")
        return working.theorem(stated, "transform", text, uses=steps, boxed=True)

    def _solved(
        self, s: sp.Expr, rows: dict[int, sp.MatrixSymbol], rate: sp.MatrixSymbol | None, equations: list[Step]
    ) -> Step:
        surviving: Callable[[Stationary], Surviving] = cache(lambda law: Surviving(law, law.field.number(s)))

        def pick(level: int | None, law: Stationary) -> Matrix:
            return surviving(law).rate if level is None else surviving(law).rows[level]

        for level, name in (*rows.items(), *[(None, rate)] * (rate is not None)):
            self.notation.hide(name, partial(pick, level))
        text = say(
            "They are solved from the highest level down, and the solution is put back into {}.", listed(equations)
        )
        return self.notation.checked("the surviving rows", text, solves=equations)
