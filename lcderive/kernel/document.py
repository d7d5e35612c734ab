"""A checked argument: all that a renderer reads."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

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

    def all_steps(self) -> Iterator[Step]:
        for step in self.steps:
            yield from step.with_substeps()
