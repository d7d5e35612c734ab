"""What the results mean. Each remark is a checked step, and its sentence is made from what was checked."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.errors import LcderiveError
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import Unknown, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.limits import Tends, limit_by
from lcderive.rules.working import Working
from lcderive.rules.writing import is_long

HEADING = "What the results mean"
RULE = "a remark"
LONGEST_LIMIT = 25


@dataclass(frozen=True)
class Approach:
    """A parameter that tends to `end`, from below unless it is `from_above`, in the case `supposed`."""

    parameter: sp.Symbol
    end: sp.Expr
    from_above: bool = False
    supposed: tuple[sp.Basic, ...] = ()

    def of(self, quantity: sp.Expr) -> sp.Limit:
        return sp.Limit(quantity, self.parameter, self.end, "+" if self.from_above else "-")


def defining(formulas: Iterable[sp.Expr], steps: list[Step], working: Working) -> list[Step]:
    """These steps, and for each name that is not a parameter the latest step behind them with an equation for it."""
    behind = sorted({each for step in steps for each in (step, *step.ancestors())}, key=Step.position, reverse=True)
    equations = [
        (relation, step)
        for step in behind
        for statement in step.statements
        for relation in as_premises(statement)
        if isinstance(relation, sp.Eq)
    ]
    found, seen, waiting = list(steps), {*working.domain.parameters, *working.domain.variables}, list(formulas)
    while waiting:
        for name in waiting.pop().atoms(sp.Symbol, Unknown, sp.Indexed) - seen:
            seen.add(name)
            for relation, step in [pair for pair in equations if pair[0].lhs == name][:1]:
                found.append(step)
                waiting.append(relation.rhs)
    return sorted(set(found), key=Step.position, reverse=True)


def limit_remark(
    working: Working,
    quantities: Iterable[sp.Expr],
    approach: Approach,
    uses: Iterable[Step | None],
    sentence: Callable[[list[sp.Expr]], Prose | str | None],
) -> Step | None:
    """States the limits of quantities that `uses` or the steps behind them define, if all are found and are short.

    `sentence` is given their values and leads into them. It returns None if they are not worth a remark.
    """
    limits = [approach.of(quantity) for quantity in quantities]
    steps = defining([limit.args[0] for limit in limits], [step for step in uses if step], working)
    with working.supposing(*approach.supposed), suppress(LcderiveError):
        values = [limit_by(limit, steps, working.domain) for limit in limits]
        found = [value for value in values if value is not None and sp.count_ops(value) <= LONGEST_LIMIT]
        if len(found) == len(limits) and not is_long(*found) and (text := sentence(found)) is not None:
            statements = map(equation, limits, found)
            return working.attempt(Tends(), RULE, text, *statements, uses=steps, detail=Detail.NORMAL)
    return None
