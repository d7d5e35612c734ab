"""A crossing equation that is too long to read, with a name for all that each other region sends across."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Flow, Tail, conserved, left_sign
from lcderive.crossing.outline import Region
from lcderive.crossing.story import between
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import conservation
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

RULE = "what another region sends across"


def shortened(working: Working, flows: list[Flow], tail: Tail) -> tuple[Theorem, list[Step]]:
    """The equation, and the steps that define its names."""
    whole = conserved(flows, lambda flow: flow.crossing_rate(tail))
    # Where no jump is rejected, the equation may be differentiated term by term, and so its terms must be in sight.
    if fits(*whole.statements or ()) or not any(flow.source and flow.ceiling is not None for flow in flows):
        return whole, []
    sides: dict[int, list[sp.Expr]] = {1: [], -1: []}
    names: list[Step] = []
    for flow in flows:
        if not isinstance(flow.source, Region) or flow.is_local or flow.reaches_x:
            sides[flow.sign].append(flow.crossing_rate(tail))
            continue
        total = Terms(*(other.crossing_rate(tail) for other in flows if other.source is flow.source))
        if (
            step := working.once((RULE, total), partial(_named, working, flow.source, flow.upward, total))
        ) not in names:
            names.append(step)
            sides[flow.sign].append(step.statements[0].lhs)
    left = left_sign(flows)
    return conservation(sides[-left], sides[left]), names


def names_in(source: Step) -> list[Step]:
    """The steps that define the names in a crossing equation."""
    return [step for step in source.uses if step.rule == RULE]


def _named(working: Working, source: Region, upward: bool, total: sp.Expr) -> Step:
    word = "up" if upward else "down"
    number = 1 + sum(step.rule == RULE and step.statements[0].lhs.name.startswith(word) for step in working.steps)
    text = say(
        "To shorten what follows, name the rate at which the path goes {} across {} from the levels {}:",
        word, LEVEL, between(source.low, source.high),
    )  # fmt: skip
    if any(step.rule == RULE for step in working.steps):
        text = say(
            "Likewise, name the rate {} across {} from the levels {}:", word, LEVEL, between(source.low, source.high)
        )
    name = working.names.function(f"{word}_{number}")(LEVEL)
    return working.given(RULE, text, equation(name, total), detail=Detail.BRIEF)
