"""An optimum as Python users get it."""

import os
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import with_formulas
from lcderive.algebra.portable import portable
from lcderive.api.answers import Answer, answer
from lcderive.api.numbers import for_python, handy
from lcderive.api.written import Written
from lcderive.decisions import verdicts
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.reading import Over, read_decision
from lcderive.decisions.rules import best_of
from lcderive.errors import InputError, Unsupported, suggestion
from lcderive.exclusive import all_exclusive, exclusive
from lcderive.kernel.document import Document
from lcderive.model.loading import Notation, Source, Values
from lcderive.model.tokens import canonical_name

VALUE = "value"


@exclusive
def optimize(
    model: Source,
    values: Values | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    over: Over = (),
    subject_to: str | Iterable[str] = (),
    whole: str | Iterable[str] = (),
    symbolic: bool = False,
    notation: Notation = None,
    progress: Callable[[int], object] | None = None,
    **more_values: Any,
) -> "Optimum":
    """The best values of the names in `over`, such as `{"S": (1, 50)}`, for one quantity and under the constraints.

    `whole` names those that must be whole though the model allows any value. `progress` is called with 1 for each
    point that is tried. With `symbolic`, the file's values are ignored.
    """
    given = {**(values or {}), **{name.rstrip("_"): value for name, value in more_values.items()}}
    on_point = (lambda: progress(1)) if progress else (lambda: None)
    return Optimum(
        best_of(
            read_decision(model, given, minimize, maximize, over, subject_to, whole, notation, on_point, not symbolic)
        )
    )


@all_exclusive
class Optimum(Written):
    """`best["S"]` is the best value of S, and `best.value` that of the objective.

    Where there is no optimum they raise InputError with the reason, which `statement` gives in any case.
    """

    def __init__(self, best: Best) -> None:
        self._best = best

    @property
    def exists(self) -> bool:
        """False if no point is feasible, or if the objective only improves toward an open end."""
        return verdicts.has_optimum(self._best)

    @property
    def is_global(self) -> bool:
        """Whether what it says was shown for all of the ranges. Otherwise it is only the best found."""
        return self._best.shown != Shown.NOT

    @property
    def shown_by(self) -> str:
        """monotonicity, convexity, enumeration, ball arithmetic or search."""
        return str(self._best.shown)

    @property
    def sentences(self) -> list[str]:
        """Those of the `statement`, which the command prints one to a line."""
        return verdicts.sentences(self._best)

    @property
    def statement(self) -> str:
        return " ".join(self.sentences)

    def _exact_values(self) -> dict[str, sp.Expr]:
        best = self._best
        if best.point is None or best.value is None or not self.exists:
            raise (InputError if self.is_global else Unsupported)(self.statement)
        return {**{each.name: best.point[each.symbol] for each in best.decision.ranges}, VALUE: best.value}

    def _named(self, name: str) -> sp.Expr:
        if (key := canonical_name(str(name))) not in (found := self._exact_values()):
            raise InputError(f"'{name}' was not varied. {suggestion(key, found)}")
        return found[key]

    def __getitem__(self, name: str) -> Any:
        value = self._named(name)
        return handy(portable(value)) if value.free_symbols else for_python(value)

    @property
    def point(self) -> dict[str, Any]:
        """By name, as `derive` takes values."""
        return {each.name: self[each.name] for each in self._best.decision.ranges}

    @property
    def value(self) -> Any:
        return self[VALUE]

    def exact(self, name: str = VALUE) -> sp.Expr:
        """A best value, or that of the objective, with its fractions, radicals and roots."""
        return handy(portable(with_formulas(self._named(name))))

    def answers(self, digits: int = 15, exact: bool = False) -> dict[str, Answer]:
        """Each name, and "value", as the command prints them."""
        return {
            name: answer(value, digits, exact or bool(value.free_symbols))
            for name, value in self._exact_values().items()
        }

    def __repr__(self) -> str:
        found = self.answers(10) if self.exists else {}
        names = {VALUE: verdicts.as_typed(self._best.decision, self._best.decision.objective)}
        lines = {f"{names.get(name, name)} = {each.text}": None for name, each in found.items()}
        return "\n".join([*lines, *self.sentences])

    @cached_property
    def document(self) -> Document:
        """The whole argument, from the model to the optimum."""
        from lcderive.decisions.document import document_of

        return document_of(self._best)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The curve and its optimum: shown in Jupyter, or saved to `path`."""
        from lcderive.api.display import Figures
        from lcderive.api.voice import retold
        from lcderive.decisions.curves import figures_of

        figures = Figures(retold(figures_of(self._best), self._best.decision.model))
        return figures.save(path) if path else figures
