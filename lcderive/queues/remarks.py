"""Remarks on the results of any queue."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Detail, Step
from lcderive.queues.measures import MEASURES
from lcderive.rules.remarks import Approach, limit_remark
from lcderive.rules.working import Working


def shown_result(working: Working, *names: str) -> tuple[str, sp.Expr, Step] | None:
    """The first of these results that the main argument gives: its name, its symbol and its step."""
    found = ((name, *working.results[name]) for name in names if name in working.results)
    return next((each for each in found if each[2].detail < Detail.FULL), None)


def heavy_traffic(working: Working, stability: Iterable[sp.Basic], rates: Iterable[sp.Expr], noun: str = "") -> None:
    """How the mean wait, or else the mean number, grows as one of the `rates` takes the queue to its border.

    `noun` is what the mean number is called, if it is not that of a queue.
    """
    borders = [test for test in stability if isinstance(test, sp.Lt)]
    if len(borders) != 1 or (found := shown_result(working, "Wq", "W", "L")) is None:
        return
    (name, mean, step), load = found, borders[0].lhs / borders[0].rhs
    if (approach := to_the_border(load, rates)) is None:
        return
    named, defined = _name_of(load, working)
    spare = 1 - named if defined else borders[0].rhs - borders[0].lhs

    def sentence(values: list[sp.Expr]) -> Prose | None:
        if values[0] == 0 or values[0].is_infinite:
            return None
        return say(
            "As {} rises to {}, the {} grows without bound, in inverse proportion to {}:",
            approach.parameter, approach.end, noun if noun and name == "L" else MEASURES[name][1], spare,
        )  # fmt: skip

    limit_remark(working, [Factors(spare, mean)], approach, [step, defined], sentence)


def to_the_border(load: sp.Expr, rates: Iterable[sp.Expr]) -> Approach | None:
    """The first of these rates in which the load is linear and rises, on its way to making that 1."""
    for rate in rates:
        if rate.is_Symbol and (slope := sp.cancel(load.diff(rate))).is_positive and not slope.has(rate):
            return Approach(rate, sp.factor((1 - load.xreplace({rate: 0})) / slope))
    return None


def _name_of(value: sp.Expr, working: Working) -> tuple[sp.Expr, Step | None]:
    """The letter that the main argument has for a load, and the step that gives it."""
    for step in (step for step in working.steps if step.detail < Detail.FULL and step.rule.startswith("the load")):
        for relation in (each for statement in step.statements for each in as_premises(statement)):
            if isinstance(relation, sp.Eq) and relation.lhs.is_Symbol and sp.cancel(relation.rhs - value) == 0:
                return relation.lhs, step
    return value, None
