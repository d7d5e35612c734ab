"""The table in which a small chain lists its probabilities."""

from collections.abc import Callable, Iterable
from itertools import accumulate

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import say
from lcderive.kernel.step import Detail, Step
from lcderive.rules.working import Working
from lcderive.rules.writing import LARGEST_FRACTION, decimals, stated_number

RULE = "the probabilities in numbers"
MOST_STATES = 13


def list_states(
    working: Working,
    chance: sp.IndexedBase,
    ends: tuple[sp.Expr, sp.Expr],
    mass: Callable[[sp.Expr], sp.Expr],
    uses: Iterable[Step | None],
) -> None:
    """The solver's `mass` of each state between the `ends`, once it agrees with the `chance` that the steps give."""
    bottom, top = ends
    if not ((top - bottom).is_Integer and 0 < top - bottom < MOST_STATES):
        return
    if working.wanted and "all" not in working.wanted and not _is_asked(working):
        return
    masses = {state: mass(state) for state in map(sp.Integer, range(bottom, top + 1))}
    stated = [each for state, value in masses.items() if (each := stated_number(chance[state], value)) is not None]
    others = {name: value for name, value in working.implicit.items() if not name.has(chance)}
    warrant = working.evaluators[0](working.values, others)
    if len(stated) < len(masses):
        return
    if not (step := working.attempt(warrant, RULE, "State by state,", *stated, uses=uses, detail=Detail.FULL)):
        return
    values = list(masses.values())
    columns: list[tuple[Label, list[Label]]] = [(COUNT, list(masses)), (chance[COUNT], list(map(decimals, values)))]
    if all(value.is_Rational and value.q <= LARGEST_FRACTION for value in values):
        columns[1:] = [(chance[COUNT], list(values)), ("in decimals", columns[1][1])]
    columns.append((say("at most {}", COUNT), list(map(decimals, accumulate(values)))))
    header, cells = zip(*columns, strict=True)
    table = Table("The probability of each state, and the running total.", header, list(zip(*cells, strict=True)))
    working.given(RULE, "", exhibits=[table], uses=[step])


def _is_asked(working: Working) -> bool:
    return any(ask.path in ("number", "number.pmf") and ask.point() is None for ask in working.asks)
