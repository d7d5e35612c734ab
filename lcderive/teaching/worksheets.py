"""A model as a student's sheet, a worked solution and an answer key, once or in many variants."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.parallel import in_parallel
from lcderive.api.solving import with_moving_names
from lcderive.errors import InputError, LcderiveError, Refuted, Unsupported, suggestion
from lcderive.exclusive import all_exclusive
from lcderive.kernel.document import Document
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, Reference, listed, say
from lcderive.kernel.statements import Chain, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.base import Model
from lcderive.model.voice import noun_forms
from lcderive.render.blocks import Block, Bullets, Details, Display, Heading, Paragraph, Question, Title
from lcderive.render.composition import document_blocks, story_blocks
from lcderive.render.extras import EVERYTHING, Extras
from lcderive.render.files import write_atomically
from lcderive.render.jupyter import mime_bundle
from lcderive.render.output import format_of, render_blocks
from lcderive.render.voice.nouns import in_own_nouns
from lcderive.render.voice.retelling import Retelling
from lcderive.rules.solution import with_values_of
from lcderive.teaching.phrases import WORDED_RULES
from lcderive.teaching.questions import Exercise, exercises_of, opening_steps
from lcderive.teaching.search import Solutions
from lcderive.teaching.time_phrases import about_time, is_defining
from lcderive.teaching.variants import draw_variants

PARTS = ("sheet", "solution", "key")
MOST_VARIANTS = 500
MOST_COLUMNS = 7


@dataclass(frozen=True)
class Variant:
    """`values` are those that were drawn for it, and are written into its document."""

    name: str
    document: Document
    exercises: Sequence[Exercise]
    values: Sequence[tuple[sp.Symbol, sp.Expr]] = ()


@all_exclusive
@dataclass(frozen=True, repr=False)
class Worksheet:
    """`failures` are the variants that could not be made."""

    variants: Sequence[Variant]
    hints: bool = False
    space: int = 0
    detail: Detail = Detail.NORMAL
    failures: Sequence[LcderiveError] = ()
    extras: Extras = EVERYTHING

    def blocks(self, part: str = "sheet") -> list[Block]:
        if part not in PARTS:
            raise InputError(f"A worksheet has no part '{part}'. {suggestion(part, PARTS)}")
        if part == "key":
            return list(self._key())
        compose = self._sheet if part == "sheet" else self._solution
        return [block for variant in self.variants for block in compose(variant)]

    def render(self, format: str = "text", part: str = "sheet") -> str | bytes:
        return render_blocks(self.blocks(part), format, part)

    def save(self, path: str | PathLike[str], format: str | None = None, solution: Path | None = None) -> list[Path]:
        """Writes the sheet, and beside it NAME-solution and, for variants, NAME-key. Returns the paths."""
        paths = self.paths(Path(path), solution)
        contents = {target: self.render(format or format_of(target), part) for part, target in paths.items()}
        return [write_atomically(target, content) for target, content in contents.items()]

    def paths(self, sheet: Path, solution: Path | None = None) -> dict[str, Path]:
        beside = {part: sheet.with_stem(f"{sheet.stem}-{part}") for part in PARTS[1 : 2 + bool(self.variants[0].name)]}
        if solution and solution.resolve() in (sheet.resolve(), beside.get("key", sheet).resolve()):
            raise InputError("The solution needs a file of its own.")
        return {"sheet": sheet, **beside, **({"solution": solution} if solution else {})}

    def __repr__(self) -> str:
        return str(self.render())

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return mime_bundle(self.blocks())

    def _sheet(self, variant: Variant) -> Iterator[Block]:
        document = variant.document
        yield Title(document.title, _subtitle("Worksheet", variant))
        yield from story_blocks(replace(document, source="", credit=""))
        for step in opening_steps(document):
            yield Paragraph(_unreferenced(step.text))
            yield from [Display(step.statements, end=".")] if step.statements else []
            yield from step.exhibits
        # The condition for stability is one of the answers.
        if assumed := [text for text in document.assumptions if not str(text.parts[0]).startswith("Stability")]:
            yield Paragraph("", "Assume the following.")
            yield Bullets(list(map(_unreferenced, assumed)))
        for section, exercises in groupby(variant.exercises, lambda exercise: exercise.section):
            yield from [Heading(section, numbered=False)] if section != document.steps[0].section else []
            for exercise in exercises:
                hint = exercise.hint if self.hints else None
                space = self.space * min(len(exercise.route) + 1, 4) // 2
                yield Question(exercise.definitions + exercise.text, hint=hint, space=space)

    def _solution(self, variant: Variant) -> Iterator[Block]:
        """The derivation, with each question set before the steps that answer it."""
        blocks = document_blocks(variant.document, self.detail, extras=self.extras)
        defining = (step for step in about_time(variant.document.steps) if is_defining(step))
        told = {step.id for step in (*opening_steps(variant.document), *defining)}
        starts: dict[int, list[Exercise]] = {}
        for exercise in variant.exercises:
            starts.setdefault(_start_of(exercise, blocks, told, max(starts, default=0)), []).append(exercise)
        yield Title(variant.document.title, _subtitle("Solution", variant))
        for place, block in enumerate(blocks[1:], 1):
            yield from (Question(exercise.text) for exercise in starts.get(place, ()))
            yield replace(block, numbered=False) if isinstance(block, Heading) else block

    def _key(self) -> Iterator[Block]:
        yield Title(self.variants[0].document.title, "Answer key")
        yield from _tables(self.variants) if self.variants[0].name else ()
        for variant in self.variants:
            if variant.name:
                yield Heading(
                    say("Variant {}: {}", variant.name, listed([equation(*v) for v in variant.values])), False
                )
            timed = about_time(variant.document.steps)
            for number, exercise in enumerate(variant.exercises, 1):
                worded, stated = sp.sift(exercise.asked, partial(_is_worded, timed=timed), binary=True)
                final = [_conclusion(statement) for step in stated for statement in step.statements]
                if (final or worded) and not str(exercise.text.parts[0]).startswith("Check"):
                    yield Paragraph(exercise.definitions + exercise.text, f"{number}.")
                    yield from [Display(final)] if final else ()
                    for step in worded:
                        yield Paragraph(step.text)
                        yield from [Display(list(step.statements))] if step.statements else ()


def worksheet(
    model: Model,
    *,
    hints: bool = False,
    variants: int = 0,
    seed: int = 0,
    only: Sequence[str] = (),
    method: str | None = None,
    fixed: Collection[str] = (),
    seconds: float = 0,
    extras: Extras = EVERYTHING,
) -> Worksheet:
    """Questions in the model's symbols or, with `variants`, so many sheets that each have numbers of their own.

    Parameters that are `fixed` keep their values in every variant. Each variant may take so many `seconds`.
    """
    request = Request(tuple(only), method)
    if not variants:
        return Worksheet([_variant("", _checked(model, request, extras), model)], hints, extras=extras)
    if not 0 < variants <= MOST_VARIANTS:
        raise InputError(f"The number of variants is from 1 to {MOST_VARIANTS}, not {variants}.")
    model, moving = with_moving_names(model, only or model.asks)

    def in_numbers(valued: Model) -> Model:
        """The parameter of a derivative or a limit stays a symbol."""
        return with_values_of(valued, valued.values.keys() - moving)

    solutions = Solutions(model, is_timed=_is_timed(model, only or model.asks))
    example = in_numbers(solutions.numerical_example().model)
    asked = [result.name for result in write_document(example, request).results]
    drawn = draw_variants(model, variants, seed, asked, fixed, solutions.is_timed)
    label = "Variants" if variants > 1 else None
    made = in_parallel(
        lambda values: _checked(in_numbers(replace(model, values=values)), request, extras), drawn, seconds, label
    )
    kept = [(values, document) for values, document in zip(drawn, made, strict=True) if isinstance(document, Document)]
    failures = [
        type(error)(f"The variant with {', '.join(f'{k} = {v}' for k, v in values.items())} is left out: {error}")
        for values, error in zip(drawn, made, strict=True)
        if isinstance(error, LcderiveError)
    ]
    if not kept:
        raise failures[0]
    sheets = [
        replace(_variant(str(k), document, model), values=list(values.items()))
        for k, (values, document) in enumerate(kept, 1)
    ]
    return Worksheet(sheets, hints, failures=failures, extras=extras)


def _is_timed(model: Model, asked: Sequence[str]) -> bool:
    with suppress(Unsupported):
        return bool(asked) and any(map(Solutions(model, is_timed=True).example().is_over_time, asked))
    return False


def _checked(model: Model, request: Request, extras: Extras) -> Document:
    document = extras.applied(write_document(model, request))
    if refuted := [line for verdict, line in doubts(document) if verdict == "refuted"]:
        raise Refuted(f"{refuted[0]} The derivation fails its own check, so no worksheet is made from it.")
    return document


def _variant(name: str, document: Document, model: Model) -> Variant:
    if not (exercises := exercises_of(document)):
        raise Unsupported("This derivation has no step that could be set as a question.")
    return Variant(name, document, _in_own_words(exercises, model) if model.words else exercises)


def _in_own_words(exercises: Sequence[Exercise], model: Model) -> list[Exercise]:
    """In a question, "of the level in" or "at" always means the process."""
    level = noun_forms(model.words.get("level", "level"))[0]
    told = Retelling(
        in_own_nouns({**model.words, "of the level in": f"of the {level} in", "of the level at": f"of the {level} at"})
    ).of
    return [replace(each, text=told(each.text), hint=told(each.hint)) for each in exercises]


def _is_worded(step: Step, timed: set[Step]) -> bool:
    """Whether the answer that it gives is in its words."""
    return step.rule in WORDED_RULES or (step in timed and not step.statements)


def _subtitle(part: str, variant: Variant) -> str:
    return f"{part}, variant {variant.name}" if variant.name else part


def _unreferenced(text: Prose) -> Prose:
    return Prose(tuple("the formula above" if isinstance(part, Reference) else part for part in text.parts))


def _start_of(exercise: Exercise, blocks: Sequence[Block], told: Collection[str], after: int) -> int:
    """The place of the first block that belongs to an exercise's steps."""
    current = next((block for block in reversed(blocks[:after]) if isinstance(block, Heading)), None)
    later = () if current == Heading(exercise.section) else range(after, len(blocks))  # a heading may come again
    heading = next((k for k in later if blocks[k] == Heading(exercise.section)), after)
    shown = [step for step in exercise.route if step.id not in told]
    for place in range(heading + 1, len(blocks)):
        block = blocks[place]
        for step in shown:
            if isinstance(block, Display) and block.label == step.id or _is_text_of(block, step.text):
                while isinstance(blocks[place - 1], Details):
                    place -= 1
                return place
    return heading + 1


def _is_text_of(block: Block, text: Prose) -> bool:
    def uncited(prose: Prose) -> list[object]:
        return [part for part in prose.parts if not isinstance(part, Reference) and part != "the argument above"]

    return isinstance(block, Paragraph) and isinstance(block.text, Prose) and uncited(block.text) == uncited(text)


def _conclusion(statement: sp.Basic) -> sp.Basic:
    if isinstance(statement, Where):
        return Where(_conclusion(statement.args[0]), *statement.args[1:])
    return equation(statement.args[0], statement.args[-1]) if isinstance(statement, Chain) else statement


def _tables(variants: Sequence[Variant]) -> Iterator[Table]:
    """The values and the numerical results of all the variants, side by side."""
    rows: list[dict[Label, Label]] = [
        dict(variant.values)
        | {
            result.name: f"{float(v):.5g}"
            for result in variant.document.results
            if (v := result.value) and "oo" not in v
        }
        for variant in variants
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    for start in range(0, len(names), MOST_COLUMNS):
        columns = names[start : start + MOST_COLUMNS]
        cells = [
            [variant.name, *(row.get(name, "") for name in columns)]
            for variant, row in zip(variants, rows, strict=True)
        ]
        yield Table("The variants at a glance" + ", continued" * bool(start) + ".", ["variant", *columns], cells)
