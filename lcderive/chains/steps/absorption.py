"""Where a chain ends, and how long it takes to get there or to any other state."""

from collections.abc import Sequence
from itertools import islice

import sympy as sp

from lcderive.chains.steps.description import from_the_classes
from lcderive.chains.steps.first_steps import Question, answer
from lcderive.chains.steps.notation import Notation
from lcderive.chains.steps.passages import Time, explain_time
from lcderive.chains.steps.stationary import mean_return, share_of
from lcderive.chains.steps.visits import confirm_entry
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.probability import by_cases
from lcderive.rules.asked import Asked
from lcderive.rules.features import short

MOST_CLASSES = 3


def explain_absorption(notation: Notation) -> None:
    graph, working, recurrent = notation.graph, notation.working, notation.process.recurrent
    transient = _transient(notation)
    working.section("Absorption")
    usual = graph.closed[:MOST_CLASSES] if transient and len(graph.closed) > 1 and not working.wanted else []
    for state in notation.asked("absorption", [members[0] for members in graph.closed]) or [each[0] for each in usual]:
        if ended := _absorption(notation, graph.class_of(state)):
            working.result(notation.quantity("absorption", state), *ended)
    for state in notation.asked("long_run", recurrent) if len(graph.closed) > 1 else ():
        if share := long_run(notation, state):
            working.result(notation.quantity("long_run", state), *share)
    if transient or working.wants("absorption_time"):
        symbol = working.names.symbol("T", "tau")
        end = "the chain is absorbed" if all(len(each) == 1 for each in graph.closed) else "a closed class is entered"
        opening = say("Let {} be the time until {}. ", symbol, end)
        time = Time("absorption_time", symbol, "the time to absorption", opening, recurrent)
        _time(notation, time, working.asked("absorption_time"))
    for state in notation.asked("occupation", transient):
        _occupation(notation, state)


def _transient(notation: Notation) -> list[int]:
    """Those that the chain can be in."""
    reached = notation.graph.distances(notation.chain.starts) if notation.model.start is not None else {}
    return [i for i in notation.graph.transient if i in reached]


def _absorption(notation: Notation, members: tuple[int, ...]) -> tuple[sp.Expr, Step] | None:
    """None if the formula is too long, and was not asked for."""
    end = notation.where(members[0]) if len(members) == 1 else notation.among(members)
    working, chance = notation.working, Probability(notation.event("ends in", members))

    def write() -> Step | None:
        if members not in notation.graph.closed:
            return from_the_classes(
                notation, theorems.never(chance), say("The chain cannot end in {}, which is transient:", end)
            )
        if len(notation.graph.closed) == 1:
            return _sure(
                notation, chance, members, "There is only one closed class, so the chain is sure to end there:"
            )
        if not (transient := _transient(notation)):
            ground = theorems.only_from_the_start(chance, notation.chain.start, members)
            return from_the_classes(notation, ground, "The chain starts in a closed class, and stays in it:")
        words = (
            "Let {name} be the chance of ending in {subject}, from each transient state. The first move either "
            "enters it, or enters another closed class, or leads to a transient state from which the question "
            "starts afresh:"
        )
        if not working.wanted and members != notation.graph.closed[0] and working.giving("absorption"):
            words = "In the same way, the chances {name} of ending in {subject} meet"
        quantity, rule = notation.quantity("absorption", members[0]), "chance of absorption"
        return answer(notation, Question(transient, "hgabuw", words, end, rule, chance, quantity, into=members))

    step = working.once(chance, write)
    return (chance, step) if step else None


def _sure(notation: Notation, chance: sp.Expr, target: tuple[int, ...], text: Prose | str, *quantities: str) -> Step:
    step = from_the_classes(notation, theorems.surely(chance), text, *quantities)
    confirm_entry(notation, step, chance, target)
    return step


def long_run(notation: Notation, state: int) -> tuple[sp.Expr, Step] | None:
    """The share of time in a state, from the given start."""
    members, where = notation.graph.class_of(state), notation.where(state)
    if members not in notation.graph.closed or len(notation.graph.closed) == 1:
        return share_of(notation, state)
    if not (ended := _absorption(notation, members)):
        return None
    left, (share, law) = Mean(notation.event("share of time in", [state])), share_of(notation, state)
    text = say(
        "If the chain ends in the class of {}, it spends the share {} of its time there. On average,", where, share
    )
    ground, value = by_cases(left, [(ended[0], share)]), notation.process.long_run(state)
    step = notation.working.worked_out(
        ground, "long-run share", text, *short(value), optional=True, uses=[ended[1], law], boxed=True
    )
    return left, step


def _occupation(notation: Notation, state: int) -> None:
    where, quantity, transient = notation.where(state), notation.quantity("occupation", state), _transient(notation)
    left, stay = Mean(notation.event("time in", [state])), notation.stay(state) if notation.discrete else sp.S.One
    if state not in notation.graph.distances(notation.chain.starts):
        text = say("No sequence of moves leads from the start to {}, so no time is spent there:", where)
        from_the_classes(notation, theorems.never(left), text, quantity)
    elif state not in transient or stay == sp.oo:
        why = "a stay has no finite mean" if state in transient else "it keeps coming back"
        text = say("The chain can reach {}, and {}. So the mean time there is infinite:", where, why)
        from_the_classes(notation, theorems.for_ever(left), text, quantity)
    else:
        words = (
            "Let {name} be the mean time spent in {subject} before absorption, from each state. Only a stay in that "
            "state counts, and after each move the question starts afresh:"
        )
        rule = "mean occupation time"
        answer(notation, Question(transient, "oevl", words, where, rule, left, quantity, earned={state: stay}))


def explain_hitting(notation: Notation) -> None:
    """For the states asked for, or else for the last state that is sure to be reached and is not the start."""
    chain, working = notation.chain, notation.working
    working.section("Hitting times")
    candidates = (
        reversed(notation.graph.closed[0][1:]) if len(notation.graph.closed) == 1 and not working.wanted else ()
    )
    usual = islice((i for i in candidates if (way := chain.way((i,))).states and not way.may_fail), 1)
    for state in notation.asked("reaches"):
        _reaches(notation, state)
    for state in notation.asked("hitting") or usual:
        symbol = working.names.symbol(f"T_{notation.labels[state]}", f"tau_{notation.labels[state]}")
        opening = say("Let {} be the time until the chain is first in {}. ", symbol, notation.where(state))
        name, noun = notation.quantity("hitting", state), notation.event("the time to reach", [state]).name
        _time(notation, Time(name, symbol, noun, opening, (state,)), notation.asked_of("hitting", state))


def explain_returns(notation: Notation) -> None:
    notation.working.section("Times of return")
    for state in notation.asked("return_time"):
        asks, symbol = notation.asked_of("return_time", state), notation.return_time(state)
        if _only_means(asks) and mean_return(notation, state):
            continue
        opening = say(
            "Let {} be the time from one visit to {} until the next. Start the chain in a copy of that state, marked "
            "with a prime, so that to reach the state itself is to return. ",
            symbol,
            notation.where(state),
        )
        name, noun = notation.quantity("return_time", state), "the time of return"
        explain_time(notation, Time(name, symbol, noun, opening, (state,), copied=state), asks)


def _only_means(asks: Sequence[Asked]) -> bool:
    """A whole law is written for one state that is named, and not for each of many."""
    return all(ask.names[-1] == "mean" or not (ask.arguments[0] or ask.names[1:]) for ask in asks)


def _time(notation: Notation, time: Time, asks: Sequence[Asked]) -> None:
    way, holding = notation.chain.way(time.target), notation.model.holding
    has_mean = way.states and not way.may_fail and not any(holding[i].mean == sp.oo for i in way.states if holding)
    is_whole = not _only_means(asks) or [ask.text for ask in notation.working.asks] == ["absorption_time"]
    if has_mean and not is_whole:
        _mean_time(notation, way.states, time)
    elif asks:
        explain_time(notation, time, asks)


def _reaches(notation: Notation, state: int) -> None:
    way, quantity, where = notation.chain.way((state,)), notation.quantity("reaches", state), notation.where(state)
    chance = Probability(notation.event("reaches", [state]))
    if not way.may_fail:
        text = say("Whatever the chain does before it is in {}, it can still get there. ", where)
        text += "As it is finite, it is sure to:"
        _sure(notation, chance, (state,), text, quantity)
    elif not way.states:
        text = say("No moves lead to {}, so the chain is there only if it starts there:", where)
        from_the_classes(notation, theorems.only_from_the_start(chance, notation.chain.start, [state]), text, quantity)
    else:
        words = (
            "Let {name} be the chance of ever reaching {subject}, from each state that leads there. The first move "
            "either arrives, or rules it out, or leads to a state from which the question starts afresh:"
        )
        rule = "chance of reaching a state"
        answer(notation, Question(way.states, "fuwy", words, where, rule, chance, quantity, into=(state,)))


def _mean_time(notation: Notation, states: Sequence[int], time: Time) -> None:
    cost = {
        "discrete": "The first step takes one unit of time, and the count then starts afresh from where it leads:",
        "continuous": (
            "The first stay has the mean 1 over the rate of leaving, and the wait then starts afresh from where the "
            "jump leads. Multiplied by that rate, this reads"
        ),
        "semi-markov": (
            "The first stay takes its mean holding time, and the wait then starts afresh from where the jump leads:"
        ),
    }[notation.model.time]
    words, quantity = "{subject}Write {name} for its mean from each state. " + cost, f"{time.name}.mean"
    earned = {i: notation.stay(i) if notation.discrete else sp.S.One for i in states}
    answer(notation, Question(states, "mkdcwyz", words, time.opening, "mean time", Mean(time.symbol), quantity, earned))
