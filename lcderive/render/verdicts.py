"""What a document says of its checks: the alerts on steps that did not pass, and the count at its end."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

import sympy as sp

from lcderive.kernel.document import Document
from lcderive.kernel.prose import Piece, Prose, Reference, as_prose, listed, say
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.render.blocks import Paragraph

ALERTS = {
    Verdict.UNKNOWN: ("Not checked.", "could be neither confirmed nor refuted"),
    Verdict.REFUTED: ("Refuted.", "failed its check"),
}
MOST_CITED = 6

_MEANINGS = {
    Verdict.EXACT: ("was reduced to an identity by algebra", "were reduced to identities by algebra"),
    Verdict.NUMERIC: ("was confirmed in numbers", "were confirmed in numbers"),
    Verdict.THEOREM: ("invokes a result that is not proved here", "invoke results that are not proved here"),
    Verdict.GIVEN: ("states the model or a definition", "state the model or a definition"),
    Verdict.UNKNOWN: ("could not be decided", "could not be decided"),
    Verdict.REFUTED: ("is false", "are false"),
}


def warning(document: Document) -> list[Paragraph]:
    """For the top of a document in which some step did not pass."""
    for verdict, lead, words in (
        (Verdict.REFUTED, "Refuted.", "Do not rely on these results: the check failed at {}."),
        (Verdict.UNKNOWN, "Caution.", "The checker could not decide {}, and what rests on that is not confirmed."),
    ):
        if steps := [step for step in document.all_steps() if step.verdict == verdict]:
            places: list[Piece] = [step if step.statements else f'the step "{rule_of(step)}"' for step in steps]
            return [Paragraph(say(words, few_of(places)), lead, "alert")]
    return []


def alert(step: Step, numbered: Collection[str]) -> Paragraph:
    """`numbered`, here and below, holds the ids of the steps whose formulas are shown."""
    lead, fault = ALERTS[step.verdict]
    subject = say("Equation {}", step) if step.statements else as_prose("This step")
    reason = ": " + _note(step.finding.note, numbered) if step.finding.note else ""
    return Paragraph(say("{} ({}) {}{}.", subject, rule_of(step), fault, reason), lead, "alert")


def audit(document: Document, numbered: Collection[str], in_full: bool) -> Iterator[Paragraph]:
    """How each number was confirmed is told only `in_full`."""
    steps = list(document.all_steps())
    yield Paragraph(_counts(steps, numbered) + _second_routes(steps, document.unconfirmed, numbered))
    shown = [step for step in steps if step.id in numbered or step.detail < Detail.FULL]
    argued = set(shown).union(*(step.ancestors() for step in shown))  # a side argument's theorems are not this page's
    if theorems := _by_note([step for step in steps if in_full or step in argued], Verdict.THEOREM, numbered):
        cited = [say("{} in {}", name, few_of(places)) if places else name for name, places in theorems.items()]
        yield Paragraph(_separated([_capital(as_prose(cited[0])), *cited[1:]], "; ") + ".", "Results invoked.")
    notes = _by_note(steps, Verdict.NUMERIC, numbered) if in_full else {}
    if told := [say("In {}, {}.", few_of(at), _note(note, numbered)) for note, at in notes.items() if at]:
        yield Paragraph(_separated(told, " "), "Numerical checks.")


def _counts(steps: Sequence[Step], numbered: Collection[str]) -> Prose:
    counts = Counter(step.verdict for step in steps)
    shares = [f"{counts[v]} {words[counts[v] > 1]} ({v})" for v, words in _MEANINGS.items() if counts[v]]
    hidden = sum(bool(step.statements) and step.id not in numbered for step in steps)
    whole = f"the {len(steps)} steps" if len(steps) > 1 else "the steps"
    whole += f", counting {hidden} not printed here" * bool(hidden)
    return say("The word by each formula is the checker's verdict on it. Of {}, {}.", whole, listed(shares))


def _second_routes(steps: Sequence[Step], unconfirmed: Sequence[Step], numbered: Collection[str]) -> Prose:
    text = as_prose("")
    if count := sum(step.second_route and step.verdict in (Verdict.EXACT, Verdict.NUMERIC) for step in steps):
        routes = f"{count} independent checks, which share" if count > 1 else "an independent check, which shares"
        text += f" The theorems were tested by {routes} no formula with them."
    if alone := [step for step in unconfirmed if step.id in numbered]:
        text += say(" No second route has tested a theorem behind {}.", few_of(alone))
    return text


def _by_note(steps: Sequence[Step], verdict: Verdict, numbered: Collection[str]) -> dict[str, list[Step]]:
    found: dict[str, list[Step]] = defaultdict(list)
    for step in steps:
        if step.verdict == verdict and step.finding.note:
            found[step.finding.note.rstrip(".")] += [step] * (step.id in numbered)
    return found


def _note(note: str, numbered: Collection[str]) -> Prose:
    """The checker's note, with each step cited by its equation, and the name in "lambda = 0.5" set as a symbol."""
    parts: list[str | sp.Basic | Reference] = []
    for place, part in enumerate(re.split(r"\b(step \d+[a-z]*\b|[A-Za-z]\w*(?= = -?\d))", note.rstrip("."))):
        if place % 2 and part.startswith("step "):
            parts.append(Reference(key) if (key := part.removeprefix("step ")) in numbered else "an earlier step")
        else:
            parts.append(sp.Symbol(part) if place % 2 else part)
    return Prose(tuple(parts))


def _capital(text: Prose) -> Prose:
    first = str(text.parts[0])
    return Prose((first[:1].upper() + first[1:], *text.parts[1:]))


def _separated(texts: Sequence[Prose | str], mark: str) -> Prose:
    return sum((mark + as_prose(text) for text in texts[1:]), as_prose(texts[0]))


def few_of(places: Sequence[Piece]) -> Prose:
    return listed([*places[:MOST_CITED], "others"] if len(places) > MOST_CITED else [*places])


def rule_of(step: Step) -> str:
    return step.rule if " " in step.rule else step.rule.replace("_", " ").replace("-", " ")
