"""The sentences of a step's text, from which hints and definitions are taken."""

import re
from collections.abc import Iterator, Sequence
from itertools import dropwhile

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.kernel.prose import Prose, Reference

Sentence = list[str | sp.Basic | Reference]


def sentences_of(text: Prose) -> Iterator[Sentence]:
    """The whole sentences. One that runs on into a formula is kept only as far as its colon."""
    sentence: Sentence = []
    for place, part in enumerate(text.parts):
        if not isinstance(part, str):
            sentence.append(part)
            continue
        part = re.sub(r":\s*$", ".", part) if place == len(text.parts) - 1 else part
        *ended, rest = re.split(r"(?<=\.)(?:\s+|$)", part)
        for ending in ended:
            yield [*sentence, ending]
            sentence = []
        sentence += [rest] * bool(rest)


def trimmed(sentence: Sentence) -> Sentence:
    first, *rest = dropwhile(lambda part: isinstance(part, str) and not part.strip(), sentence)
    return [first.lstrip() if isinstance(first, str) else first, *rest]


def in_a_row(sentences: Sequence[Sentence]) -> Prose:
    return Prose(tuple(part for sentence in sentences for part in (*sentence, " ")))


def cited(sentence: Sequence[object]) -> list[str]:
    return [part.step_id for part in sentence if isinstance(part, Reference)]


def tells_no_result(sentence: Sequence[object], results: set[sp.Basic]) -> bool:
    """Nor is it a scrap that leans on the sentence or formula beside it."""
    formulas = [plain(part) for part in sentence if isinstance(part, sp.Basic)]
    sides = [side for formula in formulas for side in (formula.args if formula.is_Relational else [formula])]
    words = "".join(part if isinstance(part, str) else "#" if isinstance(part, Reference) else "X" for part in sentence)
    # A number that follows a noun, as in "the flow (5)", cannot be put into words.
    if re.search(r"\b(the|its|this) (\w+ ){1,2}(?<!into )(?<!in )(?<!of )(?<!by )#", words, re.IGNORECASE):
        return False
    scrap = re.match(
        r"[a-z]|(Its?|From there|With that|This|These|That|They|Their|So|Then|Here|Hence|The two)\b", words
    )
    dangling = re.search(r"\b(is|are|gives?|leaves?|so|then|become)\.$", words)
    return results.isdisjoint(sides) and len(words.split()) > 3 and not (scrap or dangling)
