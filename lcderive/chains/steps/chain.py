"""The document for a chain: its description and classes, and then each question in turn."""

from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculation import NoFormula
from lcderive.chains.graph import Graph
from lcderive.chains.steps.figures import state_diagram
from lcderive.chains.steps.first_steps import explain_absorption, explain_hitting, explain_returns
from lcderive.chains.steps.sheet import Sheet
from lcderive.chains.steps.stationary import explain_stationary
from lcderive.chains.steps.transient import explain_transient
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Exhibit, Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, assume_positive, counted, in_words

if TYPE_CHECKING:
    from lcderive.chains.solve import ChainSolution

FROM_THE_START = ("hitting", "absorption", "absorption_time", "reaches", "occupation")


def explain_chain(solution: "ChainSolution", working: Working) -> None:
    sheet, model = Sheet(solution, working), solution.model
    if model.values:
        at_values = replace(model, holding=()).substituted()
        if not sheet.is_small or Graph.of(at_values.matrix).successors != sheet.graph.successors:
            raise NeedsValues("The chain is large, or its values rule out some of its moves.")
        if any(law.mean.has(sp.Piecewise) for law in model.holding):
            raise NeedsValues("Whether the mean holding times are finite depends on the values.")
    sheet.model_step = _describe(sheet)
    sheet.classes_step = _classify(sheet)
    try:
        explain_stationary(sheet)
        if model.start is not None or (working.wants(*FROM_THE_START) and "all" not in working.wanted):
            explain_absorption(sheet)
            explain_hitting(sheet)
        explain_returns(sheet)
        explain_transient(sheet)
    except NoFormula:
        raise NeedsValues("The formulas for this chain are too large.") from None


def _describe(sheet: Sheet) -> Step:
    model, working, (i, j) = sheet.model, sheet.working, sp.symbols("i j")
    working.section("The chain")
    states = listed(model.states) if sheet.is_small else say("from {} to {}", model.states[0], model.states[-1])
    opening, meaning = {
        "discrete": ("A Markov chain moves in discrete time among", "the chance of a step"),
        "continuous": ("A Markov chain moves in continuous time among", "the rate of a jump"),
        "semi-markov": ("A semi-Markov process moves among", "the chance of a jump"),
    }[model.time]
    text = say("{} {}: {}. ", opening, counted(sheet.size, "state"), states) + _start(sheet)
    exhibits: list[Exhibit] = [state_diagram(model)] if sheet.is_small else []
    if model.time == "semi-markov":
        text += (
            "Each stay in a state lasts a time with that state's own law, whatever came before and wherever it leads. "
        )
        rows = [
            ["⋮"] * 3 if k is None else [model.states[k], law_in_words(model.holding[k]), model.holding[k].mean]
            for k in abridged(range(sheet.size))
        ]
        exhibits.append(Table("The holding times.", ["state", "law", "mean"], rows))
    text += say("In row {i} and column {j}, the matrix {} holds {} from {i} to {j}", sheet.matrix, meaning, i=i, j=j)
    text += "" if sheet.discrete else ", and its diagonal makes each row add up to 0"
    if sheet.labels[0] != model.states[0] and sheet.is_small:
        text += ". Subscripts number the states in this order"
    moves = (
        row[k]
        for own, row in enumerate(model.matrix)
        for k in sheet.graph.successors[own]
        if sheet.discrete or k != own
    )
    assume_positive(working, "Every move in the matrix is possible", moves)
    if sheet.is_small:
        return working.given(
            "the chain", text + ":", equation(sheet.matrix, sp.ImmutableMatrix(model.matrix)), exhibits=exhibits
        )
    count = sum(len(set(targets) - {k}) for k, targets in enumerate(sheet.graph.successors))
    return working.given(
        "the chain", text + f". It is too large to print, with {counted(count, 'possible move')}.", exhibits=exhibits
    )


def _start(sheet: Sheet) -> Prose:
    start = sheet.model.start
    if isinstance(start, tuple):
        return (
            say("It starts in them with the probabilities {}. ", listed(start))
            if sheet.is_small
            else say("Its start is random. ")
        )
    return say("") if start is None else say("It starts in {}. ", in_words(start))


def _classify(sheet: Sheet) -> Step:
    graph, chain = sheet.graph, sheet.chain
    sheet.working.section("Classes of states")
    has_periods = sheet.model.time == "discrete" or (sheet.discrete and "period" in sheet.working.wanted)
    exhibits = []
    if len(graph.classes) == 1:
        text = (
            "Every state leads to every other, so the chain is irreducible; as it is finite, it keeps returning to "
            "each."
        )
    else:
        text = (
            "States that lead to each other form a class. A class with no way out is closed, and its states are "
            "recurrent; any other class is left for good sooner or later, and its states are transient. This chain "
            f"is reducible, with {counted(len(graph.closed), 'closed class', 'closed classes')}."
        )
        rows = []
        for members in abridged(graph.classes):
            kind = "transient" if members not in graph.closed else "absorbing" if len(members) == 1 else "closed"
            row = [chain.named(members), kind, str(graph.period(members) or "none")] if members else ["⋮"] * 3
            rows.append(row[: 2 + has_periods])
        exhibits = [Table("The classes.", ["class", "kind", "period"][: 2 + has_periods], rows)]
    if has_periods:
        periodic = [(members, period) for members in graph.closed if (period := graph.period(members)) > 1]
        where = "the chain" if len(graph.classes) == 1 else "each closed class"
        if periodic:
            members, period = periodic[0]
            text += (
                f" Every cycle in {chain.named(members)} has a length divisible by {period}, which is the period. The "
                "probabilities of its states can therefore oscillate for ever, though the shares of time in them "
                "settle."
            )
        elif any(len(members) > 1 for members in graph.closed):
            text += f" The lengths of the cycles in {where} have no common factor, so it is aperiodic."
    return sheet.working.theorem(
        "the classification of states",
        "classes of states",
        text,
        uses=[sheet.model_step],
        exhibits=exhibits,
        gives=["period"],
    )
