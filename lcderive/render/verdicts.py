"""The closing section of a document: what was checked, and how."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy as sp

from lcderive.proof.prose import Piece, Prose, as_prose, listed, say
from lcderive.proof.step import Step, Verdict
from lcderive.render.blocks import Block, Bullets, Heading, Paragraph

ALERTS = {
    Verdict.UNKNOWN: ("Not checked.", "could be neither confirmed nor refuted"),
    Verdict.REFUTED: ("Refuted.", "failed its check"),
}
MOST_CITED = 6

_MEANINGS = {
    Verdict.EXACT: ("was reduced to an identity by exact algebra", "were reduced to identities by exact algebra"),
    Verdict.NUMERIC: ("was confirmed numerically", "were confirmed numerically"),
    Verdict.THEOREM: ("invokes a result that is not proved here", "invoke results that are not proved here"),
    Verdict.GIVEN: ("states the model or a definition", "state the model or a definition"),
    Verdict.UNKNOWN: ("could not be decided, and counts as no pass", "could not be decided, and count as no pass"),
    Verdict.REFUTED: ("is false", "are false"),
}


def closing_section(steps: Sequence[Step], numbered: Collection[str]) -> list[Block]:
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
    return [Heading("What was checked"), Paragraph(opening), Bullets(items)]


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
