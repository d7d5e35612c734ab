"""A Markov or semi-Markov chain on named states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model, Rows
from lcderive.model.laws import Law
from lcderive.model.rows import Row, conditions_of, require_distinct, require_shape, row_sum
from lcderive.model.symbols import refuse_time


@dataclass(frozen=True, kw_only=True)
class Chain(Model):
    """`matrix` is a generator in continuous time, and holds probabilities otherwise. `start` is a state or a law."""

    kind: ClassVar[str] = "chain"
    time: Literal["discrete", "continuous", "semi-markov"] = "discrete"
    states: tuple[str, ...]
    matrix: Rows
    start: str | tuple[sp.Expr, ...] | None = None
    holding: tuple[Law, ...] = ()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*conditions_of(self._rows()), *(need for law in self.holding for need in law.conditions()))

    def validate(self) -> None:
        size = len(self.states)
        if not size:
            raise InputError("A chain needs at least one state in 'states'.")
        require_distinct(self.states, "states")
        require_shape("'matrix'", self.matrix, size, size, "one for each state")
        if isinstance(self.start, str) and self.start not in self.states:
            raise InputError(f"'start' is '{self.start}', which is not a state. {suggestion(self.start, self.states)}")
        if isinstance(self.start, tuple) and len(self.start) != size:
            raise InputError(f"'start' must be a state, or a list of {size} probabilities, one for each state.")
        if self.time == "semi-markov" and len(self.holding) != size:
            raise InputError(f"A semi-Markov chain needs {size} laws in 'holding', one for each state.")
        if self.time != "semi-markov" and self.holding:
            raise InputError("'holding' belongs to a semi-Markov chain. Set time = \"semi-markov\", or remove it.")
        self._validate_time()
        if self.time == "continuous":
            refuse_time((rate for row in self.matrix for rate in row if not rate.is_Number), "matrix")
        for row in self._rows():
            row.validate()
        for law in self.holding:
            law.validate()

    def _validate_time(self) -> None:
        other = 1 if self.time == "continuous" else 0
        if all(row_sum(row) == other for row in self.matrix):
            mend = "discrete" if other else "continuous"
            raise InputError(
                f"Every row of 'matrix' adds up to {other}, and in a {self.time} chain each row must add up to "
                f'{1 - other}. Did you mean time = "{mend}"?'
            )

    def _rows(self) -> Iterator[Row]:
        for i, (state, row) in enumerate(zip(self.states, self.matrix, strict=False)):
            name = f"row {i + 1} of 'matrix' (state '{state}')"
            yield Row(name, row, 0, diagonal=i) if self.time == "continuous" else Row(name, row, 1)
        if isinstance(self.start, tuple):
            yield Row("'start'", self.start, 1)
