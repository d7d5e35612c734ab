"""From steps to blocks: which steps a level of detail shows, and in what dress."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, Reference
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.render.blocks import Afterword, Block, Bullets, Contents, Details, Display, Heading, Paragraph, Title
from lcderive.render.conditions import conditions
from lcderive.render.extras import EVERYTHING, Extras, is_caption
from lcderive.render.glossary import with_functions_named
from lcderive.render.labels import goes_on, pieces
from lcderive.render.verdicts import ALERTS, alert, audit, rule_of, warning


def document_blocks(
    document: Document, detail: Detail = Detail.NORMAL, unfolding: bool = False, extras: Extras = EVERYTHING
) -> list[Block]:
    """With `unfolding`, for a screen, substeps that the level of detail hides are kept and folded away."""
    document = extras.applied(document)
    view = replace(_View.of(document.steps, detail, unfolding), verdicts=extras.verdicts)
    sections = [(heading, list(view.blocks(steps))) for heading, steps in groupby(document.steps, lambda s: s.section)]
    sections = [(heading, body) for heading, body in sections if body] or [("", [])]
    sections[0][1].extend(_assumptions([view.resolved(text) for text in document.assumptions]))
    blocks: list[Block] = [Title(document.title), *warning(document), *story_blocks(document)]
    previous = ""
    for heading, body in sections:
        blocks += [Heading(heading), *body] if heading and heading != previous else body
        previous = heading
    closing: list[Heading | Paragraph] = []
    if extras.verdicts and document.steps:
        closing += [Heading("What was checked", False), *audit(document, view.numbered, detail == Detail.FULL)]
    closing += conditions(document, view.numbered)
    return _punctuated([*with_functions_named(blocks), *[Afterword(closing)] * bool(closing)])


def story_blocks(document: Document) -> list[Block]:
    credits = " ".join(filter(None, [document.source, document.credit]))
    story = [Paragraph(document.description), Paragraph(credits, "Source." * bool(document.source), "note")]
    return [block for block in story if block.text]


def step_blocks(steps: Sequence[Step], detail: Detail = Detail.NORMAL, unfolding: bool = False) -> list[Block]:
    """Only the steps, with no title, headings or closing section. References out of them are left to the writer."""
    return _punctuated(list(_View.of(steps, detail, unfolding).blocks(steps)))


def booklet_blocks(
    title: str,
    documents: Iterable[Document],
    detail: Detail = Detail.NORMAL,
    unfolding: bool = False,
    extras: Extras = EVERYTHING,
) -> list[Block]:
    """Many documents after a table of contents."""
    parts = (document_blocks(document, detail, unfolding, extras) for document in documents)
    return [Title(title), Contents(), *(block for part in parts for block in part)]


def cited(text: Label) -> list[str]:
    return [piece.step_id for piece in pieces(text) if isinstance(piece, Reference)]


def _cited_by(step: Step) -> list[str]:
    cells = (cell for each in step.exhibits if isinstance(each, Table) for row in each.rows for cell in row)
    return [key for text in (step.text, *cells) if isinstance(text, Prose) for key in cited(text)]


@dataclass(frozen=True)
class _View:
    """`full` steps are shown as written. `bare` ones are hidden steps that a shown text cites: they keep their
    formulas, so that the reference has something to point at, and their text too if it leans on nothing hidden."""

    by_id: dict[str, Step]
    full: frozenset[str]
    bare: frozenset[str]
    folded: frozenset[str]
    verdicts: bool = True

    @classmethod
    def of(cls, steps: Sequence[Step], detail: Detail, unfolding: bool) -> "_View":
        by_id = {each.id: each for step in steps for each in step.with_substeps()}
        full = {key for key, step in by_id.items() if step.detail <= detail or step.verdict in ALERTS}
        full |= {step.id for step in steps[:1] if not step.uses}
        folded = {sub.id for step in steps if unfolding and step.id in full for sub in step.substeps} - full
        bare = {key for shown in full | folded for key in _cited_by(by_id[shown]) if key in by_id} - full - folded
        if detail < Detail.NORMAL:
            bare |= _definitions_needed([by_id[key] for key in full | bare], by_id) - full - folded
        return cls(by_id, frozenset(full | folded), frozenset(bare), frozenset(folded))

    @property
    def numbered(self) -> set[str]:
        return {key for key in self.full | self.bare if self.by_id[key].statements}

    def blocks(self, steps: Iterable[Step]) -> Iterator[Block]:
        for step in steps:
            if finer := list(self.blocks(step.substeps)):
                folded = all(substep.id in self.folded for substep in step.substeps)
                yield Details(f"Working: {rule_of(step)}", finer, folded)
            if step.id in self.full or step.id in self.bare:
                yield from self._step(step)

    def _step(self, step: Step) -> Iterator[Block]:
        if step.id in self.full or self._stands_alone(step):
            if pieces(step.text) and not is_caption(step):
                yield Paragraph(self.resolved(step.text))
        elif step.statements:
            rule = rule_of(step)
            yield Paragraph(f"{rule[:1].upper()}{rule[1:]}:")
        if step.statements:
            verdict = step.verdict if self.verdicts or step.verdict in ALERTS else None
            yield Display(step.statements, step.id, step.boxed, verdict, self._shown_uses(step))
        if step.verdict in ALERTS:
            yield alert(step, self.numbered)
        if step.id in self.full:
            yield from step.exhibits

    def _stands_alone(self, step: Step) -> bool:
        """Whether a step's words make sense here: "Solving these" needs the step before it."""
        shown, order = self.full | self.bare, list(self.by_id)
        follows_on = order[order.index(step.id) - 1] in shown or step.verdict in (Verdict.GIVEN, Verdict.THEOREM)
        return follows_on and all(key in shown or key not in self.by_id for key in cited(step.text))

    def _shown_uses(self, step: Step) -> list[str]:
        """The nearest steps with a number that this one rests on."""
        found, seen, waiting = [], set(), list(step.uses)
        while waiting:
            if (used := waiting.pop()) not in seen:
                seen.add(used)
                if used.statements and (used.id in self.full or used.id in self.bare):
                    found.append(used)
                elif used.id in self.by_id:
                    waiting.extend(used.uses)
        return [used.id for used in sorted(found, key=Step.position)]

    def resolved(self, text: Prose) -> Prose:
        """A step that has no formula has no number, and is cited in words."""
        wordless = {key for key in cited(text) if key in self.by_id and not self.by_id[key].statements}
        return Prose(
            tuple(
                "the argument above" if isinstance(part, Reference) and part.step_id in wordless else part
                for part in text.parts
            )
        )


def _definitions_needed(shown: list[Step], by_id: dict[str, Step]) -> set[str]:
    """The hidden steps that say what the letters in the shown formulas stand for."""
    needed: set[str] = set()
    waiting = list(shown)
    while waiting:
        step = waiting.pop()
        letters = {symbol for statement in step.statements for symbol in statement.free_symbols} - _defined(step)
        for earlier in sorted(step.ancestors(), key=Step.position, reverse=True):
            if earlier.id in by_id and (found := letters & _defined(earlier)):
                letters -= found
                if earlier.id not in needed and earlier not in shown:
                    needed.add(earlier.id)
                    waiting.append(earlier)
    return needed


def _defined(step: Step) -> set[object]:
    sides = (statement.args[0] for statement in step.statements if statement.args and not _is_inequality(statement))
    return {side for side in sides if side.is_Symbol}


def _is_inequality(statement: object) -> bool:
    return getattr(statement, "rel_op", "==") != "=="


def _assumptions(assumptions: list[Prose]) -> list[Block]:
    if len(assumptions) > 1:
        return [Paragraph("", "Assumptions."), Bullets(assumptions)]
    return [Paragraph(text, "Assumption.") for text in assumptions]


def _punctuated(blocks: list[Block]) -> list[Block]:
    """A display ends its sentence, unless the next paragraph goes on with it."""
    done: list[Block] = []
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        if isinstance(block, Details):
            block = replace(block, blocks=_punctuated(list(block.blocks)))
        elif isinstance(block, Display):
            continued = isinstance(following, Paragraph) and not following.lead and goes_on(following.text)
            block = replace(block, end="," if continued else ".")
        done.append(block)
    return done
