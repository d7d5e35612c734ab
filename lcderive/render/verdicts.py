"""The closing section of a document: what was checked, and how."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy as sp

from lcderive.kernel.prose import Piece, Prose, as_prose, listed, say
from lcderive.kernel.statements import unequal
from lcderive.kernel.step import Proviso, Step, Verdict
from lcderive.render.blocks import Block, Bullets, Heading, Paragraph

ALERTS = {
    Verdict.UNKNOWN: ("Not checked.", "could be neither confirmed nor refuted"),
    Verdict.REFUTED: ("Refuted.", "failed its check"),
}
MOST_CITED = 6
LONGEST_CONDITION = 22

_MEANINGS = {
    Verdict.EXACT: ("was reduced to an identity by exact algebra", "were reduced to identities by exact algebra"),
    Verdict.NUMERIC: ("was confirmed numerically", "were confirmed numerically"),
    Verdict.THEOREM: ("invokes a result that is not proved here", "invoke results that are not proved here"),
    Verdict.GIVEN: ("states the model or a definition", "state the model or a definition"),
    Verdict.UNKNOWN: ("could not be decided, and counts as no pass", "could not be decided, and count as no pass"),
    Verdict.REFUTED: ("is false", "are false"),
}


def closing_section(steps: Sequence[Step], numbered: Collection[str], unconfirmed: Sequence[Step] = ()) -> list[Block]:
    """`numbered` holds the ids of the steps whose formulas are shown."""
    if not steps:
        return []
    opening = f"The argument has {_steps(len(steps))}"
    if hidden := sum(bool(step.statements) and step.id not in numbered for step in steps):
        opening += f", counting {hidden} that this level of detail leaves out"
    opening += ". The word beside a formula is the verdict that the checker gave it."
    items = [
        _item(verdict, found, numbered)
        for verdict in _MEANINGS
        if (found := [s for s in steps if s.verdict == verdict])
    ]
    if count := sum(step.second_route and step.verdict in (Verdict.EXACT, Verdict.NUMERIC) for step in steps):
        tests = (
            "tests the theorems by an argument that shares"
            if count == 1
            else "test the theorems by arguments that share"
        )
        items.append(as_prose(f"Second route: {_steps(count)} of these {tests} no formula with them."))
    if alone := [step for step in unconfirmed if step.id in numbered]:
        items.append(say("No second route has tested a theorem behind {}.", few_of(alone)))
    return [Heading("What was checked"), Paragraph(opening), Bullets(items), *_conditions(steps, numbered)]


def _conditions(steps: Sequence[Step], numbered: Collection[str]) -> list[Block]:
    """Each that some steps need and the checker did not show. Those with the same steps share a line."""
    places: dict[Proviso, list[Step]] = defaultdict(list)
    for step in steps:
        for proviso in map(_brief, step.finding.provided):
            negated = unequal(-proviso.lhs, -proviso.rhs) if isinstance(proviso, sp.Ne) else proviso
            needing = places[negated if negated in places else proviso]
            needing += [step] * (step not in needing)
    by_places: dict[tuple[Step, ...], list[Proviso]] = defaultdict(list)
    for proviso, needing in places.items():
        by_places[tuple(step for step in needing if step.id in numbered)].append(proviso)
    items = [
        say("In {}: {}.", few_of(shown) if shown else "a step not shown", listed(provisos))
        for shown, provisos in by_places.items()
    ]
    opening = "The checker took these conditions as given. They also bind whatever rests on the steps named."
    return [Paragraph(opening), Bullets(items)] if items else []


def _brief(proviso: Proviso) -> Proviso:
    """A long formula would not fit in a line of text."""
    if isinstance(proviso, str) or sum(1 for _ in sp.preorder_traversal(proviso)) <= LONGEST_CONDITION:
        return proviso
    return "no divisor is zero" if isinstance(proviso, sp.Ne) else "each formula is used within its range"


def _item(verdict: Verdict, steps: list[Step], numbered: Collection[str]) -> Prose:
    sentence = as_prose(f"{verdict.title()}: {_steps(len(steps))} {_MEANINGS[verdict][len(steps) > 1]}")
    by_note: dict[str, list[Step]] = defaultdict(list)
    for step in steps:
        if step.finding.note:
            by_note[step.finding.note.rstrip(".")] += [step] * (step.id in numbered)
    for place, (note, places) in enumerate(by_note.items()):
        where = few_of(places)
        if verdict == Verdict.THEOREM:
            sentence += say("{}{}{}{}", "; " if place else ": ", note, " in " * bool(places), where)
        else:
            sentence += say(". In {}, {}", where if places else "a step not shown", with_symbols(note))
    return sentence + "."


def with_symbols(note: str) -> Prose:
    """The checker's note, in which the name in each "lambda = 0.5" is set as the symbol that it is."""
    parts = re.split(r"\b([A-Za-z]\w*)(?= = -?\d)", note)
    return Prose(tuple(sp.Symbol(part) if place % 2 else part for place, part in enumerate(parts)))


def few_of(places: Sequence[Piece]) -> Prose:
    return listed([*places[:MOST_CITED], "others"] if len(places) > MOST_CITED else [*places])


def _steps(count: int) -> str:
    return "1 step" if count == 1 else f"{count} steps"
