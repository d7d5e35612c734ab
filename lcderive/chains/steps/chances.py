"""The chance of one state at one time, straight from the matrices."""

import sympy as sp

from lcderive.chains.semi_markov import S, in_lowest_terms
from lcderive.chains.steps.description import described
from lcderive.chains.steps.notation import Notation
from lcderive.chains.steps.passages import IN_PHASES, diagonal, named, part_of
from lcderive.kernel.matrix_terms import ones, times
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.transforms import laplace
from lcderive.model.writing import write_expression
from lcderive.rules.phase_type import unprinted
from lcderive.rules.writing import is_long

MOST_STATES_COMPARED = 4
_STAYS = "Let the diagonal matrix {} hold the transforms of the holding times"
_START = "Let the row {} hold the chances at the start"


def explain_chance(
    notation: Notation, state: int, chance: sp.FunctionClass, time: sp.Symbol, at: sp.Expr, equations: Step | None
) -> None:
    """`at` is the `time` itself, or a value of it. For a semi-Markov process, the `equations` are `course_of_stays`."""
    working, timed = notation.working, notation.process.timed
    opening = say("Let {} be the chance of {} at time {}. ", chance(time), notation.where(state), time)
    if timed and not timed.phases and equations and at != 0:
        s, column = working.common("s", "theta", "omega", positive=True), notation.picking(state)
        statement = equation(laplace(chance(time), time, s), times(equations.statements[0].lhs, column))
        text = opening + say("The column {} picks out its transform, which fixes it:", column)
        step = working.once(chance, lambda: working.given("transient law", text, statement, uses=[equations]))
    else:
        (start, matrix, uses), chain = working.once("moves", lambda: _moves(notation)), notation.chain
        places: tuple[int, ...] = ()
        if timed and timed.in_phases:
            chain, places = timed.in_phases[0], timed.in_phases[1][state]
        column = notation.picking(state, places, chain.size)
        ground = theorems.chance_at(chance(at), theorems.Phases([start], matrix, [column], chain.discrete), at)
        text = opening + say("With a column {} that picks out {},", column, "its phases" if places else "that state")
        step = working.theorem(ground, "transient law", text, uses=uses, boxed=True)
    working.result(notation.quantity("transient", state, f", {write_expression(at)}"), chance(at), step)


def _moves(notation: Notation) -> tuple[sp.MatrixSymbol, sp.MatrixSymbol, list[Step]]:
    """The start and the matrix of the chain, or of that of its phases."""
    timed, chain, matrix, source = notation.process.timed, notation.chain, notation.matrix, described(notation)
    if timed and timed.in_phases:
        chain, text = timed.in_phases[0], say(IN_PHASES + "That chain has the generator ")
        matrix, source = part_of(notation, notation.process, range(chain.size), None, text)
    start, begun = named(notation, ("sigma", "xi"), _START, [chain.start])
    return start, matrix, [source, begun]


def course_of_stays(notation: Notation) -> Step:
    """The transform of the law at time t of a semi-Markov process."""
    working, size = notation.working, notation.size
    s, law = working.common("s", "theta", "omega", positive=True), notation.named_matrix(("phat", "qhat"), 1, size)
    unprinted(working)
    transforms = diagonal([in_lowest_terms(each.transform(s)) for each in notation.model.holding])
    (stay, stays), begun = named(notation, ("H", "K"), _STAYS, transforms), None
    if notation.model.start is None:
        start = notation.named_matrix(("sigma", "xi"), 1, size)
    else:
        start, begun = named(notation, ("sigma", "xi"), _START, [notation.chain.start])
    step = working.theorem(
        theorems.semi_markov_course(law, s, start, stay, notation.matrix),
        "transform of the transient law",
        say(
            "Let the row {} hold the Laplace transforms in {} of the probabilities, as functions of time. To be in a "
            "state is to have made some number of jumps that end there, and then to have stayed. Transforms multiply "
            "along the way, so from the start {},",
            law,
            s,
            start,
        ),
        uses=[described(notation), stays, begun],
        gives=["transient"],
        boxed=True,
    )
    if begun and notation.process.timed and size <= MOST_STATES_COMPARED:
        first, column = notation.process.timed.transform_of_chance(0).xreplace({S: s}), notation.picking(0)
        text = say("The probabilities add up to 1 at all times, and the transform of that is {}. ", 1 / s)
        text += say("With the column {} for the first entry, eliminating one state after another agrees:", column)
        checks = equation(times(law, ones(size)), 1 / s), equation(times(law, column), first)
        if not is_long(first):
            working.cross_check(unprinted(working).warrant(), "one entry", text, *checks, uses=[step])
    return step
