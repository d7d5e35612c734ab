"""A model as some of its parameters vary: solved once in those symbols where it can be, and else afresh at each point.

Sweeps, derivatives, limits and searches for an optimum all go through here. A formula never has the last word against
a point: where it does not cover one, the model is solved there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.domain import Domain, Point, admits
from lcderive.errors import LcderiveError
from lcderive.model.base import Model
from lcderive.model.functions import with_values
from lcderive.model.parameters import fault_of
from lcderive.rules.effort import TooLong, within
from lcderive.rules.queries import Queries, Solver

MOST_SECONDS = 5.0


@dataclass(frozen=True)
class Formulas:
    """The `values` of some texts in the symbols that vary. They are right wherever the `conditions` hold.

    Outside there may be no steady state, or only other formulas.
    """

    values: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...]

    def at(self, point: Point) -> tuple[sp.Expr, ...] | None:
        """None where they do not cover the point."""
        if not all(admits(symbol, value) for symbol, value in point.items()):
            return None
        if Domain(conditions=self.conditions).first_broken(point) is not None:
            return None
        try:
            values = tuple(with_values(value, point) for value in self.values)
        except LcderiveError:
            return None
        return None if any(value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for value in values) else values


class Family:
    """Any values that the model has for the `symbols` are set aside."""

    def __init__(self, model: Model, symbols: Iterable[sp.Symbol], texts: Sequence[str], solve: Solver) -> None:
        self.symbols, self.texts, self._solve = tuple(symbols), tuple(texts), solve
        self.model = replace(model, values={s: value for s, value in model.values.items() if s not in self.symbols})
        self._formulas: dict[frozenset, Formulas | None] = {}

    def formulas(self, near: Point | None = None, seconds: float = MOST_SECONDS) -> Formulas | None:
        """None if there are none, or none to be had in so much processor time.

        Where they fall into cases, it is the case of the point `near`, or else the usual.
        """
        if (key := frozenset((near or {}).items())) not in self._formulas:
            try:
                self._formulas[key] = within(seconds, lambda: self._in_symbols(near))
            except TooLong:
                self._formulas[key] = None
        return self._formulas[key]

    def _in_symbols(self, near: Point | None) -> Formulas | None:
        values, needs = [], []
        try:
            queries = self._solve(self.model, self.texts, guide=near)
            for text in self.texts:
                values.append(queries.value(text))
                needs += queries.needs
            return Formulas(tuple(values), tuple(dict.fromkeys([*needs, *queries.conditions()])))
        except LcderiveError:  # whatever is wrong at every point is said at the first
            return None

    def model_at(self, point: Point) -> Model:
        """Raises InputError where the description makes no sense."""
        model = replace(self.model, values={**self.model.values, **point})
        if fault := fault_of(model):
            raise fault
        return model

    def solved_at(self, point: Point) -> Queries:
        """Raises NoSteadyState where the texts need one and there is none."""
        return self._solve(self.model_at(point), self.texts)

    def at(self, point: Point) -> tuple[sp.Expr, ...]:
        """The exact value of each text, with the refusals of `solved_at`."""
        self.model_at(point)
        if (formulas := self.formulas()) and (values := formulas.at(point)) is not None:
            return values
        return tuple(map(self.solved_at(point).value, self.texts))
