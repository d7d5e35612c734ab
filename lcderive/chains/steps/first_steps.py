"""Absorption and hitting times, by conditioning on the first move."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import sympy as sp

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.fields import Field, Matrix
from lcderive.algebra.nodes import Factors
from lcderive.chains.markov import Worked
from lcderive.chains.steps.features import Formula, state_value
from lcderive.chains.steps.passages import Time, explain_time
from lcderive.chains.steps.sheet import Sheet
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Step, Warrant
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.rows import row_sum
from lcderive.rules.asked import Asked
from lcderive.rules.writing import all_shown, equalities, in_words, is_long, require_short, shown, weighted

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
    reached = graph.distances(chain.starts) if sheet.model.start is not None else {}
    transient, recurrent = [i for i in graph.transient if i in reached], sheet.solution.recurrent
    working.section("Absorption")
    ends = sheet.asked("absorption", [members[0] for members in graph.closed]) + sheet.asked("long_run", recurrent)
    classes = dict.fromkeys(map(graph.class_of, ends) if working.wanted else graph.closed[:MOST_CLASSES])
    chances = {members: _absorption(sheet, transient, members) for members in classes if transient or working.wanted}
    for state in sheet.asked("long_run", recurrent) if len(graph.closed) > 1 else ():
        _long_run(sheet, state, chances[graph.class_of(state)])
    if transient or working.wants("absorption_time"):
        symbol = working.names.symbol("T", "tau")
        opening = say("Let {} be the time until a closed class is entered. ", symbol)
        time = Time("absorption_time", symbol, opening, sheet.solution, recurrent)
        _time(sheet, time, working.asked("absorption_time"))
    for state in sheet.asked("occupation", transient):
        if state in transient:
            _occupation(sheet, transient, state)
            continue
        text = (
            "The chain can reach {}, which is recurrent. It then keeps coming back, so the mean time there is infinite."
            if state in reached
            else "No sequence of moves leads from the start to {}, so no time is spent there."
        )
        _by_classes(sheet, text, state, sheet.quantity("occupation", state))


def _by_classes(sheet: Sheet, text: str, state: int, quantity: str) -> Step:
    return sheet.working.theorem(
        "the classification of states",
        "answer from the classes",
        say(text, in_words(sheet.states[state])),
        uses=[sheet.classes_step],
        gives=[quantity],
    )


def _ending(sheet: Sheet, members: tuple[int, ...]) -> str:
    return in_words(sheet.states[members[0]]) if len(members) == 1 else sheet.chain.named(members)


def _absorption(sheet: Sheet, transient: Sequence[int], members: tuple[int, ...]) -> Step | None:
    quantity, end = sheet.quantity("absorption", members[0]), _ending(sheet, members)
    if members not in sheet.graph.closed:
        return _by_classes(sheet, "The chain cannot end in {}, which is transient.", members[0], quantity)
    if len(sheet.graph.closed) == 1:
        text = "There is only one closed class, that of {}, so the chain is sure to end there."
        return _by_classes(sheet, text, members[0], quantity) if sheet.working.wants("absorption") else None
    chance, at_start = Probability(sp.Symbol(f"ends in {end}")), sp.Add(*(sheet.chain.start[i] for i in members))
    if not transient:
        return sheet.working.theorem(
            "the classification of states",
            "chance of absorption",
            "The chain starts in a closed class, and stays in it:",
            equation(chance, at_start),
            uses=[sheet.classes_step],
            gives=[quantity],
        )
    question = _Question(
        transient,
        lambda i: row_sum(sheet.entry(i, j) for j in members),
        ("h", "g", "a", "b", "u", "w"),
        lambda name: say(
            "Let {} be the chance of ending in {}, from each transient state. The first move either enters it, or "
            "enters another closed class, or leads to a transient state from which the question starts afresh:",
            name,
            end,
        ),
        "chance of absorption",
        chance,
        quantity,
        at_start,
    )
    return _answer(sheet, question)


def _long_run(sheet: Sheet, state: int, absorbed: Step | None) -> None:
    members, quantity = sheet.graph.class_of(state), sheet.quantity("long_run", state)
    if members not in sheet.graph.closed:
        _by_classes(sheet, "The chain leaves {} for good, so its share of time is 0.", state, quantity)
        return
    share, where = shown(sheet.solution.within_class(state)), in_words(sheet.states[state])
    found = Formula(
        "the ergodic theorem",
        say(
            "If the chain ends in the class of {}, it spends the share {} of its time there. On average,", where, share
        ),
        Factors(share, Probability(sp.Symbol(f"ends in {_ending(sheet, members)}"))),
        [absorbed, sheet.stationary_steps.get(members)],
        WorksOut(),
    )
    left = Mean(sp.Symbol(f"share of time in {where}"))
    state_value(sheet.working, "long-run share", left, found, lambda: sheet.solution.long_run(state), quantity)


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
    """For the states asked for, or else for the last state that is sure to be reached and is not the start."""
    chain, working = sheet.chain, sheet.working
    working.section("Hitting times")
    candidates = reversed(sheet.graph.closed[0][1:]) if len(sheet.graph.closed) == 1 and not working.wanted else ()
    usual = islice((i for i in candidates if (way := chain.way((i,))).states and not way.may_fail), 1)
    for state in sheet.asked("reaches"):
        _reaches(sheet, state)
    for state in sheet.asked("hitting") or usual:
        symbol = working.names.symbol(f"T_{sheet.labels[state]}", f"tau_{sheet.labels[state]}")
        opening = say("Let {} be the time until the chain is first in {}. ", symbol, in_words(sheet.states[state]))
        time = Time(sheet.quantity("hitting", state), symbol, opening, sheet.solution, (state,))
        _time(sheet, time, [ask for ask in working.asked("hitting") if ask.state(sheet.states) in (state, None)])


def explain_returns(sheet: Sheet) -> None:
    working = sheet.working
    working.section("Times of return")
    for state in sheet.asked("return_time"):
        name, where = sheet.quantity("return_time", state), in_words(sheet.states[state])
        asks = [ask for ask in working.asked("return_time") if ask.state(sheet.states) in (state, None)]
        if f"{name}.mean" in working.results and _only_means(asks):
            continue
        returning = sheet.solution.returning(state)
        symbol = sheet.return_time(state)
        opening = say(
            "Let {} be the time from one visit to {} until the next. Start the chain in a copy of that state, {}, so "
            "that to reach the state itself is to return. ",
            symbol,
            where,
            returning.model.states[-1],
        )
        time = Time(name, symbol, opening, returning, (state,))
        explain_time(sheet, time, [replace(asks[0], names=("return_time", "mean"))] if _only_means(asks) else asks)


def _only_means(asks: Sequence[Asked]) -> bool:
    """A whole law is written for one state that is named, and not for each of many."""
    return all(ask.names[-1] == "mean" or not (ask.arguments[0] or ask.names[1:]) for ask in asks)


def _time(sheet: Sheet, time: Time, asks: Sequence[Asked]) -> None:
    way, holding = sheet.chain.way(time.target), sheet.model.holding
    has_mean = way.states and not way.may_fail and not any(holding[i].mean == sp.oo for i in way.states if holding)
    is_whole = not _only_means(asks) or [ask.text for ask in asks] == ["absorption_time"]
    if has_mean and not is_whole:
        _mean_time(sheet, way.states, time)
    elif asks:
        explain_time(sheet, time, asks if is_whole else [replace(asks[0], names=(time.name, "mean"))])


def _reaches(sheet: Sheet, state: int) -> None:
    way, quantity, where = sheet.chain.way((state,)), sheet.quantity("reaches", state), in_words(sheet.states[state])
    if not way.may_fail:
        text = "Whatever the chain does before it is in {}, it can still get there. As it is finite, it is sure to."
        _by_classes(sheet, text, state, quantity)
    elif not way.states:
        _by_classes(sheet, "No moves lead to {}, so the chain is there only if it starts there.", state, quantity)
    else:
        question = _Question(
            way.states,
            lambda i: sheet.entry(i, state),
            ("f", "u", "w", "y"),
            lambda name: say(
                "Let {} be the chance of ever reaching {}, from each state that leads there. The first move either "
                "arrives, or rules it out, or leads to a state from which the question starts afresh:",
                name,
                where,
            ),
            "chance of reaching a state",
            Probability(sp.Symbol(f"reaches {where}")),
            quantity,
            sheet.chain.start[state],
        )
        _answer(sheet, question)


def _mean_time(sheet: Sheet, states: Sequence[int], time: Time) -> None:
    holding = sheet.model.holding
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
        lambda name: say("{}Write {} for its mean from each state. {}", time.opening, name, cost),
        "mean time",
        Mean(time.symbol),
        f"{time.name}.mean",
    )
    _answer(sheet, question)


def _answer(sheet: Sheet, question: _Question) -> Step | None:
    working, states, start = sheet.working, question.states, sheet.chain.start
    rewards = [question.reward(i) for i in states]
    work = sheet.chain.reading(rewards).then(
        lambda worked: (worked, worked.generator.within(states).gathered(list(map(worked.field.number, rewards))))
    )
    values = {i: work.value(lambda pair, k=k: pair[1][k]) for k, i in enumerate(states)}  # type: ignore[misc]
    require_short(working, *values.values())
    if is_long(*values.values()) and not working.wants(question.quantity, "long_run"):
        return None
    starts = [i for i in states if start[i] != 0]
    total = question.at_start + sp.Add(*(start[i] * values[i] for i in starts))
    total = shown(sheet.tidy(total) if total.free_symbols else total)
    where = in_words(sheet.model.start) if isinstance(sheet.model.start, str) else "a random state"
    warrant: Warrant
    if sheet.is_small:
        solved, names = _written_out(sheet, question, values)
        mixed = weighted(((start[i], names[i]) for i in starts), question.at_start)
        warrant, text = WorksOut(), say("The chain begins in {}, so", where)
    else:
        solved, column, check = _in_matrices(sheet, question, work, values)
        row = sheet.part_of_start(tuple(states))
        mixed = sp.MatMul(row, column)
        mixed = sp.MatAdd(sp.ImmutableMatrix([question.at_start]), mixed) if question.at_start else mixed
        warrant = replace(check, solves=(), formulas={row: [[start[i] for i in states]], **check.formulas})
        text = say("With {} the row of starting probabilities, the answer is", row)
    with working.substeps():
        working.given("start", "The start picks out the answer.", equation(question.answer, mixed))
    statement = equalities(question.answer, mixed, total)
    step = working.step(warrant, question.rule, text, statement, uses=[solved], gives=[question.quantity], boxed=True)
    working.result(question.quantity, question.answer, step)
    return step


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
