"""Answers each request about crossings and stays, once the steady state is on the sheet."""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.steps.questions import called
from lcderive.crossing.passage.steps.variables import work_ahead
from lcderive.crossing.stays.level import Level
from lcderive.crossing.stays.steady import Steady
from lcderive.crossing.stays.steps.length import state_length
from lcderive.crossing.stays.steps.rate import Again, AtLevel
from lcderive.errors import InputError
from lcderive.kernel.prose import listed, say
from lcderive.rules.asked import Asked
from lcderive.rules.working import Working


def level_of(working: Working, ask: Asked) -> sp.Expr:
    """One that is left out or holds a variable gets a letter. That of a stay is not x, which is where a path is."""
    if ask.arguments[0][1:]:
        raise InputError(f"{ask.names[0]} takes 1 argument.")
    if (level := ask.point(of=0)) is not None:
        return level
    return LEVEL if ask.names[0] == "upcrossings" else working.common("a", "b", "h", "a_0")


def state_answer(
    working: Working, steady: Steady, name: str, x: sp.Expr, levels: Sequence[Level], again: Again
) -> None:
    at = working.once((AtLevel, x), lambda: _opened(working, steady, x, levels, again))
    if name == "upcrossings":
        working.result(called(name, x), at.rate, at.rate_step)
    elif called(name, x) not in working.variables:
        working.knows(called(name, x), length := state_length(at, name == "above"))
        for ask in (ask for ask in working.asked(name) if ask.point(of=0) == x):
            work_ahead(working, length, ask)


def _opened(working: Working, steady: Steady, x: sp.Expr, levels: Sequence[Level], again: Again) -> AtLevel:
    if x != LEVEL and levels:
        shared = [test for test in levels[0].order if all(test in each.order for each in levels)]
        if tests := [test for test in shared if Algebra(working.domain).holds(test) is not True]:
            working.assume(say("The level asked about has {}.", listed(tests)), *tests)
    return AtLevel(working, steady, x, levels, again)
