"""A checked argument: all that a renderer reads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.kernel.checker import PASSES, Theorem
from lcderive.kernel.prose import Prose
from lcderive.kernel.step import Step


@dataclass(frozen=True)
class Result:
    """A quantity as `eval` names it, its formula, and its decimal value where that is known."""

    name: str
    formula: sp.Expr
    value: str | None = None


@dataclass(frozen=True)
class Document:
    """Steps in reading order; neighbours with one `section` share a heading."""

    title: str
    assumptions: tuple[Prose, ...]
    steps: tuple[Step, ...]
    results: tuple[Result, ...] = ()
    unconfirmed: tuple[Step, ...] = ()
    description: str = ""
    source: str = ""
    credit: str = ""  # for the method

    def all_steps(self) -> Iterator[Step]:
        for step in self.steps:
            yield from step.with_substeps()


def with_steps(document: Document, change: Callable[[Step], Step]) -> Document:
    """Each step changed, and resting on the changed ones."""
    changed: dict[Step, Step] = {}
    for step in document.all_steps():
        new = change(step)
        uses, substeps = (tuple(changed.get(each, each) for each in part) for part in (new.uses, new.substeps))
        changed[step] = replace(new, uses=uses, substeps=substeps)
    steps, untested = (tuple(map(changed.__getitem__, part)) for part in (document.steps, document.unconfirmed))
    return replace(document, steps=steps, unconfirmed=untested)


def unconfirmed(steps: Sequence[Step]) -> dict[Step, list[Step]]:
    """Each boxed step that rests on statements of theorems about the model which no second route has tested."""
    checks = [part for step in steps for part in step.with_substeps() if part.second_route and part.verdict in PASSES]
    sources = {source for check in checks for source in (check, *check.warrant.sources())}
    tested = sources.union(*(source.ancestors() for source in sources))

    def untested(step: Step) -> list[Step]:
        stating = sorted((each for each in {step, *step.ancestors()} - tested if each.statements), key=Step.position)
        return [each for each in stating if isinstance(each.warrant, Theorem) and not each.warrant.universal]

    return {step: found for step in steps if step.boxed and (found := untested(step))}
