"""The steps that describe a chain and sort its states into classes, and what the classes alone settle."""

import sympy as sp

from lcderive.chains.steps.figures import state_diagram
from lcderive.chains.steps.notation import Notation
from lcderive.chains.steps.possible import assume_possible
from lcderive.kernel.checker import Theorem
from lcderive.kernel.exhibits import Exhibit, Label, Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.chains import classification
from lcderive.rules.asked import Asked
from lcderive.rules.law_words import law_in_words
from lcderive.rules.sought import asks_of, we_seek
from lcderive.rules.writing import abridged, counted

_TIMES = ("hitting", "return_time", "absorption_time")
_SOUGHT = {
    "stationary": "the stationary probability of {}",
    "long_run": "the long-run share of time in {}",
    "embedded": "the share of visits that go to {}",
    "transient": "the probability of {} at a given time",
    "hitting": "the time to reach {}",
    "return_time": "the time to return to {}",
    "absorption": "the chance of ending in the class of {}",
    "absorption_time": "the time until a closed class is entered",
    "reaches": "the chance of ever reaching {}",
    "occupation": "the mean total time in {}",
    "period": "the period of {}",
}


def described(notation: Notation) -> Step:
    return notation.working.once("the chain", lambda: _describe(notation))


def classified(notation: Notation) -> Step:
    return notation.working.once("its classes", lambda: _classify(notation))


def from_the_classes(notation: Notation, ground: Theorem, text: Prose | str, *quantities: str) -> Step:
    step = notation.working.theorem(ground, "answer from the classes", text, uses=[classified(notation)], boxed=True)
    for quantity in quantities:
        notation.working.result(quantity, step.statements[0].args[0], step)
    return step


def _describe(notation: Notation) -> Step:
    model, working, (i, j) = notation.model, notation.working, sp.symbols("i j")
    working.section("The chain")
    names = notation.states
    states = listed(names) if notation.is_small else say("from {} to {}", names[0], names[-1])
    opening, meaning = {
        "discrete": ("A Markov chain moves in discrete time among", "the chance of a step"),
        "continuous": ("A Markov chain moves in continuous time among", "the rate of a jump"),
        "semi-markov": ("A semi-Markov process moves among", "the chance of a jump"),
    }[model.time]
    text = say("{} {}: {}. ", opening, counted(notation.size, "state"), states) + _start(notation)
    text += we_seek(working, lambda ask: _sought(notation, ask), _TIMES)
    exhibits: list[Exhibit] = [state_diagram(model, _targets(notation))] if notation.is_small else []
    if model.time == "semi-markov":
        text += (
            "Each stay in a state lasts a time with that state's own law, whatever came before and wherever it leads. "
        )
        rows = [
            ["⋮"] * 3 if k is None else [names[k], law_in_words(model.holding[k]), model.holding[k].mean]
            for k in abridged(range(notation.size))
        ]
        exhibits.append(Table("The holding times.", ["state", "law", "mean"], rows))
    text += say("In row {i} and column {j}, the matrix {} holds {} from {i} to {j}", notation.matrix, meaning, i=i, j=j)
    text += "" if notation.discrete else ", and its diagonal makes each row add up to 0"
    if notation.labels[0] != model.states[0] and notation.is_small:
        text += ". Subscripts number the states in this order"
    moves = (
        row[k]
        for own, row in enumerate(model.matrix)
        for k in notation.graph.successors[own]
        if notation.discrete or k != own
    )
    assume_possible(working, "Every move in the matrix is possible", list(moves))
    if notation.printed is not None:
        return working.given("the chain", text + ":", notation.printed, exhibits=exhibits)
    count = sum(len(set(targets) - {k}) for k, targets in enumerate(notation.graph.successors))
    return working.given(
        "the chain", text + f". It is too large to print, with {counted(count, 'possible move')}.", exhibits=exhibits
    )


def _sought(notation: Notation, ask: Asked) -> Prose:
    state = ask.state(notation.states)
    return say(_SOUGHT[ask.names[0]], "each state" if state is None else notation.where(state))


def _targets(notation: Notation) -> set[int]:
    """The states that `--for` asks the chain to reach."""
    targets: set[int] = set()
    for ask in asks_of(notation.working):
        state, name = ask.state(notation.states), ask.names[0]
        if name == "absorption_time":
            targets.update(notation.process.recurrent)
        elif state is not None and name in (*_TIMES, "reaches", "absorption"):
            targets.update(notation.graph.class_of(state) if name == "absorption" else [state])
    return targets


def _start(notation: Notation) -> Prose:
    start = notation.model.start
    if isinstance(start, tuple):
        return (
            say("It starts in them with the probabilities {}. ", listed(start))
            if notation.is_small
            else say("Its start is random. ")
        )
    return say("") if start is None else say("It starts in {}. ", notation.where(notation.states.index(start)))


def _classify(notation: Notation) -> Step:
    graph = notation.graph
    notation.working.section("Classes of states")
    has_periods = notation.model.time == "discrete" or (notation.discrete and "period" in notation.working.wanted)
    exhibits = []
    if len(graph.classes) == 1:
        text = say(
            "Every state leads to every other, so the chain is irreducible; as it is finite, it keeps returning to "
            "each."
        )
    else:
        text = say(
            "States that lead to each other form a class. A class with no way out is closed, and its states are "
            "recurrent; any other class is left for good sooner or later, and its states are transient. This chain "
            f"is reducible, with {counted(len(graph.closed), 'closed class', 'closed classes')}."
        )
        rows = []
        for members in abridged(graph.classes):
            kind = "transient" if members not in graph.closed else "absorbing" if len(members) == 1 else "closed"
            row: list[Label] = (
                [notation.among(members), kind, str(graph.period(members) or "none")] if members else ["⋮"] * 3
            )
            rows.append(row[: 2 + has_periods])
        exhibits = [Table("The classes.", ["class", "kind", "period"][: 2 + has_periods], rows)]
    if has_periods:
        periodic = [(members, period) for members in graph.closed if (period := graph.period(members)) > 1]
        where = "the chain" if len(graph.classes) == 1 else "each closed class"
        if periodic:
            members, period = periodic[0]
            text += say(
                " Every cycle in {} has a length divisible by {}, which is the period. The probabilities of its states "
                "can therefore oscillate for ever, though the shares of time in them settle.",
                where if len(graph.classes) == 1 else notation.among(members),
                period,
            )
        elif any(len(members) > 1 for members in graph.closed):
            text += f" The lengths of the cycles in {where} have no common factor, so it is aperiodic."
    return notation.working.theorem(
        classification(),
        "classes of states",
        text,
        uses=[described(notation)],
        exhibits=exhibits,
        gives=["period"],
    )


def explain_periods(notation: Notation) -> None:
    for state in notation.asked("period", []):
        name, graph = notation.symbol(("d", "delta"), state), notation.graph
        period = notation.process.period(state)
        text = say(
            "The period of {} is the greatest common divisor of the lengths of the cycles in its class, {}:",
            notation.where(state),
            notation.among(graph.class_of(state)),
        )
        step = notation.working.given("period", text, equation(name, period), uses=[classified(notation)], boxed=True)
        notation.working.result(notation.quantity("period", state), name, step)
