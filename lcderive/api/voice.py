"""Gives a checked document, or anything else that is shown, the story, the nouns and the symbols of its model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from lcderive.errors import note
from lcderive.kernel.checker import Theorem
from lcderive.kernel.document import Document
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems.sources import BRILL, BRILL_YU
from lcderive.model.base import Model
from lcderive.model.parameters import unspecified_functions
from lcderive.model.voice import Offered, letters_of
from lcderive.render.voice.abbreviations import abbreviated, with_integrals_named
from lcderive.render.voice.letters import Letters, names_in
from lcderive.render.voice.nouns import in_own_nouns
from lcderive.render.voice.retelling import Retelling, formulas_in

METHOD = (
    "The method of level crossing is due to P. H. Brill; see his Level Crossing Methods in Stochastic Models "
    "(Springer, 2008)."
)
# A story's own question is that of the whole document, and `--for` asks another.
_CLOSING_QUESTIONS = re.compile(r"(?<=\.) [A-Z][^.]*\?$")


def in_own_voice(document: Document, model: Model, groups: Mapping[str, str], is_whole: bool) -> Document:
    """`groups` gives the user's name for each symbol that stands for a group. A whole document uses every symbol."""
    document = abbreviated(document, model.parameters, model.values)
    document = with_integrals_named(document, unspecified_functions(model))
    shown = [*document.assumptions, *(formula for step in document.all_steps() for formula in formulas_in(step))]
    retelling, unused = _retelling(model, formulas_in(shown), groups)
    for name in unused if is_whole else ():
        if name in model.notation and not isinstance(model.notation[name], Offered):
            note(f"[notation] renames {name}, which this document does not use.")
    document = retelling.document(document) if retelling != Retelling() else document
    source = model.source + "." * (model.source[-1:] not in ".!?")
    story = model.description if is_whole else _CLOSING_QUESTIONS.sub("", model.description)
    return replace(document, description=story, source=source, credit=METHOD * _uses_crossings(document))


def retold(parts: Sequence[Any], model: Model) -> list[Any]:
    """Figures, tables or blocks that stand outside a document."""
    if not (model.words or model.notation):
        return list(parts)
    retelling, _ = _retelling(model, formulas_in(list(parts)), {})
    return list(map(retelling.of, parts))


def _retelling(model: Model, formulas: list[sp.Basic], groups: Mapping[str, str]) -> tuple[Retelling, list[str]]:
    notation = {**letters_of(model), **groups}
    letters = Letters(notation, names_in(formulas) if notation else (), [symbol.name for symbol in model.parameters])
    retelling = Retelling(in_own_nouns(model.words)) if model.words else Retelling()
    is_changed = notation or letters.spells_out(formulas)
    return replace(retelling, formula=letters.formula) if is_changed else retelling, letters.unused


def _uses_crossings(document: Document) -> bool:
    warrants = (part.warrant for step in document.steps if step.detail < Detail.FULL for part in step.with_substeps())
    return any(isinstance(each, Theorem) and each.source in (BRILL, BRILL_YU) for each in warrants)
