"""Absorption and hitting times, by conditioning on the first move."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.fields import Field, Matrix
from lcderive.algebra.nodes import Factors
from lcderive.chains.explaining.sheet import Sheet
from lcderive.chains.explaining.writing import all_shown, equalities, in_words, is_long, require_short, shown, weighted
from lcderive.chains.markov import Worked
from lcderive.model.rows import row_sum
from lcderive.proof.checker import Follows
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Mean, Probability, equation
from lcderive.proof.step import Step, Warrant
from lcderive.proof.warrants.matrices import InMatrices
from lcderive.proof.warrants.solving import Solves

MOST_TARGETS = 8
MOST_CLASSES = 3


@dataclass(frozen=True)
class _Question:
    """What is gathered before `states` are left: `reward(i)` for each step, or unit of time, in state i."""

    states: Sequence[int]
    reward: Callable[[int], sp.Expr]
    letters: tuple[str, ...]
    text: Callable[[sp.Basic], Prose]
    rule: str
    answer: sp.Expr
    quantity: str
    at_start: sp.Expr = sp.S.Zero


def explain_absorption(sheet: Sheet) -> None:
    graph, chain, working = sheet.graph, sheet.chain, sheet.working
    transient = [i for i in graph.transient if i in graph.distances(chain.starts)]
    if not transient:
        return
    working.section("Absorption")
    for members in (
        graph.closed[: MOST_TARGETS if working.wants("absorption") else MOST_CLASSES] if len(graph.closed) > 1 else ()
    ):
        end = in_words(sheet.states[members[0]]) if len(members) == 1 else chain.named(members)

        def text(name: sp.Basic, end: str = end) -> Prose:
            return say(
                "Let {} be the chance of ending in {}, from each transient state. The first move either enters it, or "
                "enters another closed class, or leads to a transient state from which the question starts afresh:",
                name,
                end,
            )

        _answer(
            sheet,
            _Question(
                transient,
                lambda i, members=members: row_sum(sheet.entry(i, j) for j in members),  # type: ignore[misc]
                ("h", "g", "a", "b", "u", "w"),
                text,
                "chance of absorption",
                Probability(sp.Symbol(f"ends in {end}")),
                sheet.quantity("absorption", members[0]),
                sp.Add(*(chain.start[i] for i in members)),
            ),
        )
    time = working.names.symbol("T", "tau")
    _mean_time(sheet, transient, say("the time {} until a closed class is entered", time), time, "absorption_time")
    for state in transient[:MOST_TARGETS] if working.wants("occupation") else ():
        _occupation(sheet, transient, state)


def _occupation(sheet: Sheet, transient: Sequence[int], state: int) -> None:
    stay = sheet.model.holding[state].mean if sheet.model.holding else sp.S.One
    where = in_words(sheet.states[state])
    question = _Question(
        transient,
        lambda i: stay * int(i == state),
        ("o", "e", "v", "l"),
        lambda name: say(
            "Let {} be the mean time spent in {} before absorption, from each state. Only a stay in that state counts, "
            "and after each move the question starts afresh:",
            name,
            where,
        ),
        "mean occupation time",
        Mean(sp.Symbol(f"time in {where}")),
        sheet.quantity("occupation", state),
    )
    _answer(sheet, question)


def explain_hitting(sheet: Sheet) -> None:
    """For the last state that is sure to be reached and is not the start, or for all such if they are asked for."""
    chain, working = sheet.chain, sheet.working
    if len(sheet.graph.closed) > 1 and not working.wants("hitting"):
        return
    candidates = reversed(range(sheet.size) if working.wants("hitting") else sheet.graph.closed[0][1:])
    ways = (way for state in candidates if (way := chain.way((state,))).states and not way.may_fail)
    for _, way in zip(range(MOST_TARGETS if working.wants("hitting") else 1), ways, strict=False):
        working.section("Hitting times")
        (state,) = way.target
        time = working.names.symbol(f"T_{sheet.labels[state]}", f"tau_{sheet.labels[state]}")
        subject = say("the time {} until the chain is first in {}", time, in_words(sheet.states[state]))
        _mean_time(sheet, way.states, subject, time, sheet.quantity("hitting", state))


def _mean_time(sheet: Sheet, states: Sequence[int], subject: Prose, time: sp.Symbol, variable: str) -> None:
    holding = sheet.model.holding
    if any(holding[i].mean == sp.oo for i in states if holding):
        return
    cost = {
        "discrete": "The first step takes one unit of time, and the count then starts afresh from where it leads:",
        "continuous": (
            "The first stay has the mean 1 over the rate of leaving, and the wait then starts afresh from where the "
            "jump leads. Multiplied by that rate, this reads"
        ),
        "semi-markov": (
            "The first stay takes its mean holding time, and the wait then starts afresh from where the jump leads:"
        ),
    }[sheet.model.time]
    question = _Question(
        states,
        lambda i: holding[i].mean if holding else sp.S.One,
        ("m", "k", "d", "c", "w", "y", "z"),
        lambda name: say("Consider {}, and let {} be its mean from each state. {}", subject, name, cost),
        "mean time",
        Mean(time),
        f"{variable}.mean",
    )
    _answer(sheet, question)


def _answer(sheet: Sheet, question: _Question) -> None:
    working, states, start = sheet.working, question.states, sheet.chain.start
    rewards = [question.reward(i) for i in states]
    work = sheet.chain.reading(rewards).then(
        lambda worked: (worked, worked.generator.within(states).gathered(list(map(worked.field.number, rewards))))
    )
    values = {i: work.value(lambda pair, k=k: pair[1][k]) for k, i in enumerate(states)}  # type: ignore[misc]
    require_short(working, *values.values())
    if is_long(*values.values()) and not working.wants(question.quantity):
        return
    starts = [i for i in states if start[i] != 0]
    total = question.at_start + sp.Add(*(start[i] * values[i] for i in starts))
    total = shown(sheet.tidy(total) if total.free_symbols else total)
    where = in_words(sheet.model.start) if isinstance(sheet.model.start, str) else "the starting law"
    warrant: Warrant
    if sheet.is_small:
        solved, names = _written_out(sheet, question, values)
        mixed = weighted(((start[i], names[i]) for i in starts), question.at_start)
        warrant, text = Follows(), say("So from {}, where the chain begins,", where)
    else:
        solved, column, check = _in_matrices(sheet, question, work, values)
        row = sheet.part_of_start(tuple(states))
        mixed = sp.MatMul(row, column)
        mixed = sp.MatAdd(sp.ImmutableMatrix([question.at_start]), mixed) if question.at_start else mixed
        warrant = replace(check, solves=(), formulas={row: [[start[i] for i in states]], **check.formulas})
        text = say("With {} the row of starting probabilities, the answer from {} is", row, where)
    with working.substeps():
        working.given("start", "The start picks out the answer.", equation(question.answer, mixed))
    statement = equalities(question.answer, mixed, total)
    step = working.step(warrant, question.rule, text, statement, uses=[solved], gives=[question.quantity], boxed=True)
    working.result(question.quantity, question.answer, step)


def _written_out(sheet: Sheet, question: _Question, values: dict[int, sp.Expr]) -> tuple[Step, dict[int, sp.Symbol]]:
    working, states = sheet.working, question.states
    names = sheet.symbols(question.letters, states)
    equations = []
    for i in states:
        onward = weighted(
            ((sheet.entry(i, j), names[j]) for j in states if sheet.discrete or j != i), question.reward(i)
        )
        equations.append(equation(names[i] if sheet.discrete else Factors(sheet.leaving(i), names[i]), onward))
    general = sp.Symbol(names[states[0]].name.partition("_")[0] + "_i")
    first = working.theorem(
        "the Markov property", "first-step equations", question.text(general), *equations, uses=[sheet.classes_step]
    )
    solved = working.step(
        Solves((first,)),
        "solution of the first-step equations",
        "As the chain is sure to leave these states, the equations have just one solution, which elimination finds:",
        *map(equation, names.values(), all_shown(values.values())),
        uses=[first],
    )
    return solved, names


def _in_matrices(
    sheet: Sheet, question: _Question, work: Calculation[tuple[Worked, list]], values: dict[int, sp.Expr]
) -> tuple[Step, sp.MatrixSymbol, InMatrices]:
    working, states, size = sheet.working, question.states, len(question.states)
    column, reward = sheet.named_matrix(question.letters, size, 1), sheet.named_matrix(("r", "b", "c"), size, 1)
    inner = sheet.part_of_matrix(tuple(states))
    first = working.theorem(
        "the Markov property",
        "first-step equations",
        question.text(column),
        equation(sp.MatAdd(reward, sp.MatMul(inner, column)), column if sheet.discrete else sp.ZeroMatrix(size, 1)),
        uses=[sheet.classes_step],
    )
    rows = [[sheet.entry(i, j) for j in states] for i in states]
    exact = {inner: rows, reward: [[question.reward(i)] for i in states]}

    def solution(field: Field) -> Matrix:
        return field.matrix([[entry] for entry in work.record(field)[1]])

    if work.symbolic:
        warrant = InMatrices((first,), formulas={**exact, column: [[values[i]] for i in states]})
    else:
        warrant = InMatrices((first,), {column: lambda: solution(work.balls())}, exact)
    step = working.step(
        warrant,
        "solution of the first-step equations",
        say(
            "Here {} is the part of {} among the {} states concerned, and {} holds what the first move contributes. "
            "Elimination gives the solution, which is put back into {}.",
            inner,
            sheet.matrix,
            size,
            reward,
            first,
        ),
        uses=[first],
        exhibits=[sheet.table(f"The {question.rule} from each state.", ["state", column], states, values.__getitem__)],
    )
    return step, column, warrant
