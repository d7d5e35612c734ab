"""The model as blocks, and the condition for a steady state."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from lcderive.kernel.exhibits import Exhibit, Table
from lcderive.kernel.matrix_terms import ones, plus
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.theorems.levels import Term
from lcderive.model.laws import MMPP, Exp
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.stationary import Blocks
from lcderive.queues.matrix_geometric.steps.figures import level_diagram, phase_names
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.sought import we_seek
from lcderive.rules.law_words import law_in_words
from lcderive.rules.writing import all_shown, counted, equalities


def explain_blocks(notation: Notation) -> Step:
    working, levels = notation.working, notation.levels
    working.section("The model")
    if isinstance(levels, QueueLevels):
        opening = _describe_queue(notation, levels)
    else:
        lowest_phases, phases = counted(levels.phases_at(0), "phase"), counted(levels.phases, "phase")
        sizes = f"Level 0 has {lowest_phases} and every other" if lowest_phases != phases else "Each"
        text: Prose | str = (
            f"A Markov chain in continuous time moves on levels 0, 1, 2, … {sizes} level has {phases}. A move goes at "
            f"most one level up and {counted(levels.reach, 'level')} down, and away from the lowest levels its rate "
            "depends only on the phases."
        )
        text = say("{} {}", text, we_seek(working, "the steady state", {"number": "the level", "L": "the mean level"}))
        opening = working.given("the model", text, exhibits=[level_diagram(notation)])
    statements, far = [], levels.servers + levels.reach + 1
    up, letter = working.names.family("A", "C"), working.names.family("B", "D")
    text = say("")
    if _repeats(notation):
        far = levels.servers + 1 if levels.finite else far
        for k in range(levels.reach + 2):
            statements += notation.name_block(far, far + 1 - k, f"{up}_{k}")
        text = say(
            "Gather the rates into blocks. Where they repeat, {} leads one level up, {} stays within a level, and {} "
            "leads one level down{}. ",
            *(notation.block(far, far + step) for step in (1, 0, -1)),
            ", with each further block leading one level lower still" if levels.reach > 1 else "",
        )
    lowest = (
        range(levels.top + 1)
        if levels.finite and not _repeats(notation)
        else range(min(far, levels.top + levels.reach + 1))
    )
    for source in [*lowest, *([levels.top] if levels.finite else [])]:
        for target in range(max(source - levels.reach, 0), min(source + 1, levels.top if levels.finite else far) + 1):
            statements += notation.name_block(
                source, target, f"{letter}_{source}{',' * (max(source, target) > 9)}{target}"
            )
    text += say("The block {} leads from level {} to level {}", sp.Symbol(f"{letter}_ij"), *sp.symbols("i j"))
    text += ", and is named only where it differs from these." if _repeats(notation) else "."
    text += " The diagonal entries make each row of the whole generator add up to 0"
    text += ":" if statements else ". The blocks are too large to print."
    return working.given("the blocks", text, *statements, uses=[opening])


def _repeats(notation: Notation) -> bool:
    levels = notation.levels
    endless_source = not isinstance(levels, QueueLevels) or levels.model.population == sp.oo
    return not levels.finite or (levels.top > levels.servers + 1 and endless_source)


def _describe_queue(notation: Notation, levels: QueueLevels) -> Step:
    queue, arrival = levels.model, levels.model.arrival
    text: Prose
    if isinstance(arrival, MMPP):
        chain = say(" with the generator {}", sp.ImmutableMatrix(arrival.generator)) if notation.is_small else ""
        text = say("Customers arrive as a Poisson process whose rate is set by the phase of a Markov chain{}. ", chain)
        text += say("The rates in its phases are {}. ", listed(arrival.rates)) if notation.is_small else ""
    elif queue.population != sp.oo and isinstance(arrival, Exp):
        text = say(
            "Each of {} sources sends a customer at the rate {} while it has none in the system. ",
            queue.population,
            arrival.rate,
        )
    elif isinstance(arrival, Exp):
        text = say("Customers arrive as a Poisson process of rate {}. ", arrival.rate)
    else:
        assert arrival is not None
        text = say("The times between arrivals are independent, and each is {}. ", law_in_words(arrival))
    text += say(
        "Service is in order of arrival, by {}, and each service time is {}. ",
        counted(levels.servers, "server"),
        law_in_words(levels.service),
    )
    text += (
        say("There is room for {} in all, and any more are lost. ", queue.capacity) if queue.capacity != sp.oo else ""
    )
    parts = ["the phase of the arrivals"] * (len(levels.arrivals.quiet) > 1)
    parts += ["the phase of the service" if levels.servers == 1 else "the phases of the busy servers"] * (
        len(levels.pool.start) > 1
    )
    text += say(
        "Call the number present the level. Together with {}, it is a Markov chain that moves by one level at a "
        "time. {}",
        listed(parts or ["a single phase"]),
        we_seek(notation.working, "the steady state"),
    )
    exhibits: list[Exhibit] = [level_diagram(notation)]
    if notation.is_small and (len(parts) > 1 or (levels.servers > 1 and len(levels.pool.start) > 1)):
        shown_levels = range(levels.servers + 1)
        rows = [
            [f"{n} and above" if n == levels.servers else str(n), ",  ".join(phase_names(levels, n))]
            for n in shown_levels
        ]
        legend = "; ".join(part.removeprefix("the ") for part in parts)
        exhibits.append(Table(f"The phases of each level in order, as ({legend}).", ["level", "phases"], rows))
    return notation.working.given("the model", text, exhibits=exhibits)


def repeating_names(
    notation: Notation, blocks: Callable[[int, int], sp.MatrixExpr | None] | None = None
) -> list[sp.MatrixSymbol]:
    far = notation.levels.servers + notation.levels.reach + 1
    found = ((blocks or notation.block)(far, far + 1 - k) for k in range(notation.levels.reach + 2))
    return [name for name in found if name is not None]


def explain_drift(notation: Notation) -> Step:
    working, levels, size = notation.working, notation.levels, notation.levels.phases
    working.section("The drift condition")
    blocks, steps, laws = repeating_names(notation), [], list[sp.MatrixSymbol | None]()
    for drift in levels.drifts:
        rise, fall = all_shown(
            notation.formulas.algebra.tidy(x) if x.free_symbols else x for x in (drift.rise, drift.fall)
        )
        if size == 1:
            laws.append(None)
            continue
        law = notation.matrix(1, size, "nu", "xi", "zeta")
        where = "" if len(levels.drifts) == 1 else f" on the closed set that holds phase {drift.phases[0] + 1}"
        balance = working.theorem(
            theorems.flows_balance([[(law, plus(*blocks))]], [Term(law)]),
            "balance of the phases",
            say(
                "Far from level 0 the phase is a Markov chain of its own, whose generator is the sum of the blocks. "
                "With {} a column of ones, its stationary row {}{} has",
                ones(2),
                law,
                where,
            ),
            uses=[notation.blocks_step],
        )
        rates = map(equalities, theorems.mean_drifts(law, blocks), (rise, fall))
        text = say("The mean rates at which the level rises and falls follow from it:")
        row = notation.state_given(law, partial(Blocks.phase_law, phases=drift.phases))
        steps.append(notation.checked("mean drift", text, *row, *rates, solves=[balance]))
        laws.append(law)
    notation.phase_laws += laws
    if needs := notation.solution.conditions():
        working.assume(say("The process is stable: {}.", listed(needs)), *needs)
    stable = working.theorem(
        theorems.drift_condition(laws, blocks),
        "drift condition",
        "There is a steady state exactly when the level falls faster than it rises, "
        + ("which is assumed:" if needs else "as it does here:"),
        uses=steps or [notation.blocks_step],
    )
    if working.values or not needs:
        warrant = replace(notation.unprinted.warrant(stable), values=working.values)
        text = say("Multiplied out{}, {} holds.", " at the given values" * bool(working.values), stable)
        working.attempt(warrant, "the drift put back", text, uses=[stable], detail=Detail.FULL)
    return stable
