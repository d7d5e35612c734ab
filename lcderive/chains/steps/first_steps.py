"""What a chain gathers before it leaves a set of states, by conditioning on the first move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

import sympy as sp

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.fields import Balls
from lcderive.chains.steps.description import classified
from lcderive.chains.steps.notation import Notation, general
from lcderive.chains.steps.visits import confirm
from lcderive.kernel.matrix_terms import times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.probability import by_cases
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.phase_type import unprinted
from lcderive.rules.writing import all_shown, is_long, require_short, shown

SOLUTION = "solution of the first-step equations"


@dataclass(frozen=True)
class Question:
    """Each step or unit of time in one of the `states` brings what it has `earned`, and to be `into` a set brings 1.

    The `words` have places for the `subject` and for the name of the unknown, which is one of the `letters`.
    """

    states: Sequence[int]
    letters: str
    words: str
    subject: Prose | str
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
    starts, at_start = [i for i in states if start[i] != 0], notation.chain.starts_in(question.into)
    total = at_start + sp.Add(*(start[i] * values[i] for i in starts))
    total = shown(notation.tidy(total) if total.free_symbols else total)
    if notation.is_small:
        solved, names = _written_out(notation, question, values)
        cases = [(at_start, sp.S.One), *((start[i], names[i]) for i in starts)]
        ground = equation(question.answer, cases[-1][1]) if cases[-1][0] == 1 else by_cases(question.answer, cases)
        where = notation.where(notation.chain.starts[0]) if isinstance(notation.model.start, str) else "a random state"
        warrant, text = None, say("The chain begins in {}, so", where)
    else:
        paths = notation.paths(notation.chain, states, start, gains, in_full=False)
        solved, column = _in_matrices(notation, question, paths, work, values)
        ground = equation(question.answer, theorems.or_at_once(at_start, times(*paths.start, column)))
        warrant = unprinted(working).warrant()
        text = say("With {} the row of starting probabilities, the answer is", *paths.start)
    step = working.worked_out(
        ground, question.rule, text, total, warrant=warrant, uses=[solved], gives=[question.quantity], boxed=True
    )
    working.result(question.quantity, question.answer, step)
    confirm(notation, step, question.answer, at_start, dict(zip(states, gains, strict=True)))
    return step


def _written_out(
    notation: Notation, question: Question, values: dict[int, sp.Expr]
) -> tuple[Step, dict[int, sp.Symbol]]:
    working, states = notation.working, question.states
    names = notation.symbols(question.letters, states)
    first = working.theorem(
        notation.read_off(theorems.first_steps, notation.discrete, names, question.earned, question.into),
        "first-step equations",
        say(question.words, name=general(names[states[0]]), subject=question.subject),
        uses=[classified(notation)],
    )
    is_first = working.wanted or not any(step.rule == first.rule for step in working.steps[:-1])
    why = "The chain is sure to leave these states, so there is just one solution. " if is_first else ""
    text = "That is," if len(states) == 1 else why + "Elimination gives"
    solved = map(equation, names.values(), all_shown(values.values()))
    return working.step(Solves((first,)), SOLUTION, text, *solved, uses=[first]), names


def _in_matrices(
    notation: Notation, question: Question, paths: theorems.Phases, work: Calculation[list], values: dict[int, sp.Expr]
) -> tuple[Step, sp.MatrixSymbol]:
    working, states, matrices = notation.working, question.states, unprinted(notation.working)
    column = notation.named_matrix(question.letters, len(states), 1)
    ground = theorems.first_steps_in_matrices(paths.rates, notation.discrete, column, *paths.end)
    text = say(question.words, name=column, subject=question.subject)
    first = working.theorem(ground, "first-step equations", text, uses=[classified(notation)])
    if work.symbolic:
        matrices.formulas[column] = [[value] for value in values.values()]
    else:
        matrices.balls[column] = lambda: Balls().matrix([[entry] for entry in work.record(work.balls())])
    text = say("Here {} is the part of {} among the {} states concerned, ", paths.rates, notation.matrix, len(states))
    text += say("and {} holds what the first move contributes. ", *paths.end)
    text += say("Elimination gives the solution, which is put back into {}.", first)
    table = notation.table(f"The {question.rule} from each state.", ["state", column], states, values.__getitem__)
    return working.step(matrices.warrant(first), SOLUTION, text, uses=[first], exhibits=[table]), column
