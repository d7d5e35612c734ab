"""One function of a course, from its backward equation to its value at the start."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.crossing.pages.telling import shown_if_short
from lcderive.crossing.passage.exponential.backward import Backward
from lcderive.crossing.passage.exponential.steps.reduction import Reduction, WithPhases
from lcderive.crossing.passage.smooth.bands import Band
from lcderive.crossing.passage.smooth.functions import Function, Integrated
from lcderive.crossing.passage.smooth.kummer import Confluent
from lcderive.crossing.passage.smooth.steps.ends import assume_cases
from lcderive.crossing.passage.smooth.steps.factor import ByDifference
from lcderive.crossing.passage.smooth.steps.kummer import ByKummer
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.crossing.passage.steps.equation import state_equations, state_joins
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


def _deepest_evaluated(function: Function) -> int:
    """Quadrature can close in on a singular end of an inner integral only if that is at 0."""
    bands = (each.band for each in function.bands.values())
    ends = (end for band in bands for upper, end in enumerate(band.ends) if not band.is_regular(bool(upper)))
    return 2 if all(end == 0 or end.is_infinite for end in ends) else 1


def posed(
    working: Working, backward: Backward, bands: Mapping[int, Band], letters: Letters, before: Function | None
) -> Function:
    """In the letters of the document. The moment `before` is written out if it is elementary, and else named."""
    letter = working.once("a letter for constants", lambda: working.names.family("C", "A", "c"))
    named: list[None] = working.once("constants named", list)
    sought = letters.sought

    def name() -> sp.Symbol:
        named.append(None)
        return sp.Symbol(f"{letter}_{len(named)}", real=True)

    def gained(reading: Hashable) -> sp.Expr:
        return sought.order * before(reading) if before and before.is_closed else plain(letters.gained(reading))

    gains = gained if sought.kind == "moment" else None
    own = {
        k: Integrated(band, gains, name) if sought.s == 0 else Confluent(band, sought.s, name)
        for k, band in bands.items()
    }
    return Function(backward, own, letters.of, gains, letters.of)


def with_phases(letters: Letters) -> WithPhases:
    return WithPhases(**{item.name: getattr(letters, item.name) for item in fields(Letters)})


def state_solution(
    working: Working, function: Function, letters: WithPhases, before: Told | None, uses: Sequence[Step]
) -> Told:
    backward, earlier = function.backward, list(before.steps) if before else []
    assume_cases(working, backward.layout, *function.needs)
    odes = Reduction(working, backward, letters).odes(state_equations(working, letters, uses))
    steps: list[Step] = []
    for number, general in function.bands.items():
        told = ByDifference if isinstance(general, Integrated) else ByKummer
        steps += told(working, letters, general.band, odes[number], earlier, general).steps()  # type: ignore[arg-type]
    conditions = state_joins(working, letters, backward.joins, uses)
    statements = [equation(*pair) for pair in sorted(function.constants.items(), key=lambda pair: pair[0].name)]
    lead = say("Put the general solution into {}. Then", "these conditions" if statements[1:] else "this condition")
    constants = shown_if_short(
        working, Solves(tuple(conditions)), "constants", lead,
        "The constants that meet these are too long to print.",
        *statements, uses=[*conditions, *steps, *earlier], detail=Detail.BRIEF,
    )  # fmt: skip
    start = backward.readings.start
    formula, steps = function.value(start), [constants, *steps, *earlier]
    named = working.once((state_solution, before.letters), int) if before else 0
    if working.once((state_solution, letters), lambda: function.depth(named)) > _deepest_evaluated(function):
        # Read as a name with no value, it is spared a quadrature that would take minutes.
        functions = (letters.of(each.at) for general in function.bands.values() for each in general.band.strands)
        working.implicit |= dict.fromkeys([*functions, *function.constants], sp.Dummy("nested"))
        text = "Quadrature is too slow for these integrals within integrals, so numbers come from the numerical solver."
        steps.append(working.given("no closed form", text, uses=[constants], detail=Detail.BRIEF))
        return Told(letters, letters.sum(start), steps)
    return Told(letters, letters.sum(start), steps, formula if fits(formula) else None)
