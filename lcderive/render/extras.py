"""What a document can be printed without: its verdicts, and its figures."""

import re
from dataclasses import dataclass, replace

from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, Reference
from lcderive.kernel.step import Step, Verdict
from lcderive.render.labels import pieces, plain_text, sentences
from lcderive.render.voice.retelling import with_steps

_POINTS_AT_ONE = re.compile(r"\b[Tt]he (figure|picture|plot|sketch|diagram)s? (below|shows?|marks?|draws?)\b")


@dataclass(frozen=True)
class Extras:
    """Without `verdicts`, a step that did not pass keeps its alert, and the conditions are still stated."""

    verdicts: bool = True
    figures: bool = True

    def applied(self, document: Document) -> Document:
        """The document, with no figure left in it to be drawn if none is wanted."""
        return document if self.figures else _without_figures(document)


EVERYTHING = Extras()


def _without_figures(document: Document) -> Document:
    steps = list(document.all_steps())
    needed = {used.id for step in steps for used in step.uses} | {step.id for step in steps[:1]}
    needed |= {part.step_id for step in steps for part in step.text.parts if isinstance(part, Reference)}
    kept = tuple(step for step in document.steps if step.id in needed or not _only_announces(step))
    return with_steps(replace(document, steps=kept), _bare)


def _bare(step: Step) -> Step:
    tables = tuple(exhibit for exhibit in step.exhibits if not isinstance(exhibit, Figure))
    return step if len(tables) == len(step.exhibits) else replace(step, text=_unannounced(step.text), exhibits=tables)


def is_caption(step: Step) -> bool:
    """Whether its text is the caption of what it shows, which a page prints only once."""
    return any(pieces(step.text) == pieces(exhibit.caption) for exhibit in step.exhibits)


def _only_announces(step: Step) -> bool:
    """Whether a step is no more than figures and the one sentence that leads to them."""
    pictured = bool(step.exhibits) and all(isinstance(exhibit, Figure) for exhibit in step.exhibits)
    idle = step.verdict == Verdict.GIVEN and not (step.statements or step.substeps)
    return pictured and idle and (len(sentences(step.text)) <= 1 or is_caption(step))


def _unannounced(text: Prose) -> Prose:
    kept = (sentence for sentence in sentences(text) if not _POINTS_AT_ONE.search(plain_text(sentence)))
    return sum(kept, Prose(()))
