"""What a chain gathers before it leaves a set of states, by conditioning on the first move."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import sympy as sp

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.fields import Balls
from lcderive.chains.steps.description import classified
from lcderive.chains.steps.notation import Notation, general
from lcderive.kernel.checker import Theorem
from lcderive.kernel.matrix_terms import plus, times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.probability import by_cases
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.phase_type import unprinted
from lcderive.rules.writing import all_shown, in_words, is_long, require_short, shown


@dataclass(frozen=True)
class Question:
    """Each step or unit of time in one of the `states` brings what it has `earned`, and to be `into` a set brings 1."""

    states: Sequence[int]
    letters: tuple[str, ...]
    text: Callable[[sp.Basic], Prose]
    rule: str
    answer: sp.Expr
    quantity: str
    earned: Mapping[int, sp.Expr] = field(default_factory=dict)
    into: tuple[int, ...] = ()


def answer(notation: Notation, question: Question) -> Step | None:
    """None if it is too long to read, and was not asked for."""
    working, states, start = notation.working, question.states, notation.chain.start
    gains = [theorems.gained(notation.model.matrix, i, question.earned, question.into) for i in states]
    work = notation.chain.reading(gains).then(
        lambda worked: worked.generator.within(states).gathered(list(map(worked.field.number, gains)))
    )
    values = {i: work.value(itemgetter(k)) for k, i in enumerate(states)}
    require_short(working, *values.values())
    if is_long(*values.values()) and not working.wants(question.quantity, "long_run", "transient"):
        return None
    starts, at_start = [i for i in states if start[i] != 0], sp.Add(*(start[i] for i in question.into))
    total = at_start + sp.Add(*(start[i] * values[i] for i in starts))
    total = shown(notation.tidy(total) if total.free_symbols else total)
    ground: sp.Basic | Theorem
    if notation.is_small:
        solved, names = _written_out(notation, question, values)
        cases = [(at_start, sp.S.One), *((start[i], names[i]) for i in starts)]
        ground = equation(question.answer, cases[-1][1]) if cases[-1][0] == 1 else by_cases(question.answer, cases)
        where = in_words(notation.model.start) if isinstance(notation.model.start, str) else "a random state"
        warrant, text = None, say("The chain begins in {}, so", where)
    else:
        solved, column = _in_matrices(notation, question, gains, work, values)
        key = tuple(states)
        row = working.once(("start", key), lambda: notation.unprinted(("sigma", "xi"), [[start[i] for i in states]]))
        ground = equation(question.answer, plus(*[sp.ImmutableMatrix([at_start])] * bool(at_start), times(row, column)))
        warrant, text = (
            unprinted(working).warrant(),
            say("With {} the row of starting probabilities, the answer is", row),
        )
    step = working.worked_out(
        ground, question.rule, text, total, warrant=warrant, uses=[solved], gives=[question.quantity], boxed=True
    )
    working.result(question.quantity, question.answer, step)
    return step


def _written_out(
    notation: Notation, question: Question, values: dict[int, sp.Expr]
) -> tuple[Step, dict[int, sp.Symbol]]:
    working, states = notation.working, question.states
    names = notation.symbols(question.letters, states)
    first = working.theorem(
        notation.read_off(theorems.first_steps, notation.discrete, names, question.earned, question.into),
        "first-step equations",
        question.text(general(names[states[0]])),
        uses=[classified(notation)],
    )
    solved = working.step(
        Solves((first,)),
        "solution of the first-step equations",
        "That is,"
        if len(states) == 1
        else "Elimination gives"
        if any(step.rule == first.rule for step in working.steps[:-1]) and not working.wanted
        else "The chain is sure to leave these states, so there is just one solution. Elimination gives",
        *map(equation, names.values(), all_shown(values.values())),
        uses=[first],
    )
    return solved, names


def _in_matrices(
    notation: Notation, question: Question, gains: list[sp.Expr], work: Calculation[list], values: dict[int, sp.Expr]
) -> tuple[Step, sp.MatrixSymbol]:
    working, states, size = notation.working, question.states, len(question.states)
    column = notation.named_matrix(question.letters, size, 1)
    reward = notation.unprinted(("r", "b", "c"), [[gain] for gain in gains])
    names, rows = (f"{notation.matrix}tilde", f"{notation.matrix}hat"), notation.model.matrix
    inner = working.once(
        ("part", tuple(states)), lambda: notation.unprinted(names, [[rows[i][j] for j in states] for i in states])
    )
    first = working.theorem(
        theorems.first_steps_in_matrices(inner, notation.discrete, column, reward),
        "first-step equations",
        question.text(column),
        uses=[classified(notation)],
    )
    if work.symbolic:
        unprinted(working).formulas[column] = [[value] for value in values.values()]
    else:
        unprinted(working).balls[column] = lambda: Balls().matrix([[entry] for entry in work.record(work.balls())])
    step = working.step(
        unprinted(working).warrant(first),
        "solution of the first-step equations",
        say(
            "Here {} is the part of {} among the {} states concerned, and {} holds what the first move contributes. "
            "Elimination gives the solution, which is put back into {}.",
            inner,
            notation.matrix,
            size,
            reward,
            first,
        ),
        uses=[first],
        exhibits=[
            notation.table(f"The {question.rule} from each state.", ["state", column], states, values.__getitem__)
        ],
    )
    return step, column
