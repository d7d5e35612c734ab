"""Changes the words and the formulas of a document, and leaves its argument and its verdicts as they are."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from typing import Any, TypeVar

import sympy as sp

from lcderive.kernel.document import Document, with_steps
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, Reference, Verbatim
from lcderive.kernel.step import Step

Part = TypeVar("Part")

# Fields whose strings are not shown as text.
_NOT_TEXT = frozenset({"style", "shape", "tone", "end", "uses", "verdict", "x", "y", "errors", "cuts"})
_SETTING = re.compile(r"\b[A-Za-z]\w*(?= = -?\d)")  # the checker's notes name the points that it tried


def _same(part: Part) -> Part:
    return part


@dataclass(frozen=True)
class Retelling:
    words: Callable[[str], str] = _same
    formula: Callable[[sp.Basic], sp.Basic] = _same

    def of(self, part: Any) -> Any:
        """A label, a table, a figure or a block, or a list of them."""
        if isinstance(part, Verbatim | Reference):
            return part
        if isinstance(part, str):
            return self.words(part)
        if isinstance(part, sp.Basic):
            return self.formula(part)
        if isinstance(part, Prose):
            return Prose(tuple(map(self.of, _joined(part))))
        if isinstance(part, Figure):
            return replace(part, caption=self.of(part.caption), draw=partial(self._drawn, part))
        if isinstance(part, list | tuple):
            return (list if isinstance(part, list) else tuple)(map(self.of, part))
        if is_dataclass(part) and not isinstance(part, type):
            names = (item.name for item in fields(part) if item.name not in _NOT_TEXT)
            return replace(part, **{name: self.of(getattr(part, name)) for name in names})
        return part

    def _drawn(self, figure: Figure) -> Any:
        return self.of(figure.content)

    def step(self, step: Step) -> Step:
        provided = tuple(test if isinstance(test, str) else self.formula(test) for test in step.finding.provided)
        shown = {name: self.of(getattr(step, name)) for name in ("section", "text", "statements", "exhibits")}
        note = _SETTING.sub(lambda name: str(self.formula(sp.Symbol(name[0]))), step.finding.note)
        return replace(step, finding=replace(step.finding, provided=provided, note=note), **shown)

    def document(self, document: Document) -> Document:
        results = tuple(replace(result, formula=self.formula(result.formula)) for result in document.results)
        return with_steps(replace(document, assumptions=self.of(document.assumptions), results=results), self.step)


def _joined(text: Prose) -> Iterator[str | sp.Basic | Reference]:
    """Neighbouring strings as one, so that an article is seen with its noun."""
    run = ""
    for part in text.parts:
        if isinstance(part, str) and not isinstance(part, Verbatim):
            run += part
        else:
            yield from (run, part) if run else (part,)
            run = ""
    yield from (run,) if run else ()


def formulas_in(part: Any) -> list[sp.Basic]:
    """Those of a step or of anything that `Retelling.of` takes, in reading order. No figure is drawn for this."""
    found: list[sp.Basic] = []

    def noted(formula: sp.Basic) -> sp.Basic:
        found.append(formula)
        return formula

    Retelling(formula=noted).of([part.text, part.statements, part.exhibits] if isinstance(part, Step) else part)
    return found


def as_written(formula: sp.Basic, change: Callable[[sp.Basic], sp.Basic | None]) -> sp.Basic:
    """The formula with each part that `change` does not pass replaced. Nothing is evaluated or put in another order."""
    if (changed := change(formula)) is not None:
        return changed
    if isinstance(formula, sp.MatrixBase):
        return sp.ImmutableMatrix(*formula.shape, [as_written(entry, change) for entry in formula.flat()])
    parts = [as_written(part, change) if isinstance(part, sp.Basic) else part for part in formula.args]
    if all(new is old for new, old in zip(parts, formula.args, strict=True)):
        return formula
    if isinstance(formula, sp.IndexedBase):
        return sp.IndexedBase(*parts)
    twin = sp.Basic.__new__(type(formula), *parts)
    slots = (name for kind in type(formula).__mro__[:-1] if issubclass(kind, sp.Basic) for name in _slots(kind))
    for name in {*slots, *getattr(formula, "__dict__", ())} - set(sp.Basic.__slots__):
        if hasattr(formula, name) and name != "_argset":
            setattr(twin, name, copy(getattr(formula, name)))
    if hasattr(formula, "_argset"):  # and, or, min and max keep their parts twice
        twin._argset = frozenset(parts)
    return twin


def _slots(kind: type) -> tuple[str, ...]:
    slots = vars(kind).get("__slots__", ())
    return (slots,) if isinstance(slots, str) else tuple(slots)
