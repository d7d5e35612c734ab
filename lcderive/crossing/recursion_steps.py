"""The steps that find the moments by their recursion, and compare them with the numerical solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.against_solver import compare_moments
from lcderive.crossing.closure import on_source
from lcderive.crossing.measures import highest_order
from lcderive.crossing.problem import Balance
from lcderive.crossing.recursion import Recursion, Row
from lcderive.crossing.terms import Drift, Noise, Stream
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.scaling import moment_diverges, power_has_no_trend
from lcderive.laws.distribution import Distribution
from lcderive.rules.node import Node
from lcderive.rules.working import Working

INFINITE = "infinite moment"
OPENING = (
    "In a steady state no power of the {noun} has a trend. Here the mean rate at which each power changes is a "
    "polynomial of no higher degree, so the moments follow one from another, and need no density. "
)


@dataclass(frozen=True, eq=False)
class Moments(Node[dict[int, Step]]):
    """It tells the step that gives the moment of each order, as far as they are asked for and known."""

    recursion: Recursion

    def state(self, working: Working) -> dict[int, Step]:
        recursion, balance = self.recursion, self.recursion.problem.told(working)
        working.section("The moments")
        steps: dict[int, Step] = {}
        needs: list[sp.Basic] = []
        for order in range(1, highest_order(working, balance) + 1):
            if (row := recursion.row(order)) is None:
                break
            needs += row.needs
            if any(need == sp.false or working.decides(need) is False for need in needs):
                self._state_infinite(working, balance, order, row, steps)
                break
            with working.supposing(*needs):
                steps[order] = self._state_finite(working, balance, order, row, steps)
                if order == 2:
                    state_variance(working, balance, recursion.value, steps)
        return steps

    def _changes(self, order: int, row: Row) -> Prose:
        recursion, region = self.recursion, self.recursion.layout.regions[-1]
        cases, totals = recursion.layout.cases.given(*row.needs), dict[Prose, sp.Expr]()
        for term, change in recursion.changes(LEVEL**order, region, cases):
            name = say("the drift" if isinstance(term, Drift) else "the noise" if isinstance(term, Noise) else "")
            name = say("{}", (term.jump.whole or term.jump).noun.plural) if isinstance(term, Stream) else name
            totals[name] = totals.get(name, sp.S.Zero) + change
        rates = ((name, on_source(change, region, cases)) for name, change in totals.items())
        parts = [say("{} from {}", rate, name) for name, rate in rates if rate != 0] or [say("0")]
        total = say("the sum of {}", listed(parts)) if parts[1:] else parts[0]
        return say("At a level {}, the mean rate of change of {} is {}.", LEVEL, LEVEL**order, total)

    def _state_finite(self, working: Working, balance: Balance, order: int, row: Row, lower: dict[int, Step]) -> Step:
        assert row.weights is not None
        mean, name = Mean(balance.variable**order), moment_name(order)
        text = say(OPENING if order == 1 else "", noun=balance.wording.noun) + self._changes(order, row)
        if row.needs:
            text += say(" The {} is finite just when {}, and then taking means gives", name, listed(row.needs))
        else:
            text += " Taking means gives"
        invoked = power_has_no_trend(balance.variable, sorted(row.weights.items()))
        trend = working.theorem(invoked, "moment equation", text, uses=balance.stability)
        keys = ["mean"] if order == 1 else [f"moment({order})"]
        is_asked = order == 1 or working.wants(*balance.gives("moment"))
        used = [step for k, step in lower.items() if k in row.weights]
        step = working.follows(
            name if order == 1 else "moment",
            say("With {}, this gives", listed(used)) if 0 < len(used) < 4 else "So",
            equation(mean, self.recursion.value(order)),
            uses=[trend, *lower.values()], gives=balance.gives(*keys), boxed=order == 1,
            detail=Detail.BRIEF if is_asked else Detail.NORMAL,
        )  # fmt: skip
        if is_asked or working.asks:
            balance.mark(working, keys[0], mean, step)
        return step

    def _state_infinite(self, working: Working, balance: Balance, order: int, row: Row, steps: dict[int, Step]) -> None:
        """This moment and all higher ones."""
        X, power, recursion = balance.variable, LEVEL**order, self.recursion
        if row.weights is None or not all(working.decides(need) is not False for need in row.needs[:-1]):
            text = say("A jump has no finite moment of order {}.", order)
        elif sp.false in row.needs:
            text = self._changes(order, replace(row, needs=())) + say(
                " Far out, {} does not shrink in the mean.", power
            )
        else:
            text = say(
                "The {} is finite only if {}, which fails at these values.", moment_name(order), listed(row.needs)
            )
        top = highest_order(working, balance)
        is_known = order > 1 or recursion.moment(1) is not None
        lefts = {k: Mean(X**k) for k in range(order, top + 1) if is_known and recursion.beyond(k) == sp.oo}
        named = {"mean" if k == 1 else f"moment({k})": left for k, left in lefts.items()}
        named |= {"var": Variance(X)} if 2 in lefts else {}
        if named:
            with working.supposing(sp.Not(sp.And(*row.needs))):
                invoked = moment_diverges(named.values())
                step = working.theorem(
                    invoked, INFINITE, text + " So", uses=steps.values(), gives=balance.gives(*named),
                    detail=Detail.BRIEF,
                )  # fmt: skip
            steps |= dict.fromkeys(lefts, step)
            for name, left in named.items():
                if working.asks or not name.startswith("moment"):
                    balance.mark(working, name, left, step)

    def finite(self, working: Working) -> dict[int, Step]:
        return {order: step for order, step in self.told(working).items() if step.rule != INFINITE}

    def compare(self, working: Working, solved: Callable[[], Distribution] | None = None) -> None:
        X = self.recursion.problem.told(working).variable
        compare_moments(working, self.recursion.layout, X, self.finite(working), solved)


def state_variance(working: Working, balance: Balance, value: Callable[[int], sp.Expr], steps: dict[int, Step]) -> None:
    X, spread = balance.variable, balance.layout.cases.algebra.tidy(value(2) - value(1) ** 2)
    defined = equation(Variance(X), Terms(Mean(X**2), -(Mean(X) ** 2)))
    step = working.worked_out(
        defined, "variance", "The variance is", spread, uses=steps.values(), gives=balance.gives("var"), boxed=True
    )
    balance.mark(working, "var", Variance(X), step)


def moment_name(order: int) -> str:
    return {1: "mean", 2: "second moment"}.get(order, f"moment of order {order}")
