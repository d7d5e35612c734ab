"""Steps and models as Python and Jupyter show them."""

import os
from dataclasses import dataclass
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import Prime, plain
from lcderive.api.figures import picture_of
from lcderive.api.voice import retold
from lcderive.errors import LcderiveError
from lcderive.exclusive import all_exclusive, exclusive
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Reference
from lcderive.kernel.statements import Approx, Chain, Where, equation
from lcderive.kernel.step import Step, Verdict
from lcderive.model.base import Model
from lcderive.model.loading import load_model
from lcderive.render.formulas.notation import to_latex, to_text
from lcderive.render.jupyter import mime_bundle
from lcderive.render.output import save_figures


@all_exclusive
@dataclass(frozen=True, repr=False)
class ShownStep:
    """One step of a derivation. `uses` holds the ids of the steps that it rests on."""

    record: Step

    id = property(lambda self: self.record.id)
    rule = property(lambda self: self.record.rule)
    section = property(lambda self: self.record.section)
    uses = property(lambda self: tuple(used.id for used in self.record.uses))
    substeps = property(lambda self: tuple(map(ShownStep, self.record.substeps)))

    @property
    def verdict(self) -> Verdict:
        return self.record.verdict

    @property
    def text(self) -> str:
        return "".join(
            part if isinstance(part, str) else f"step {part.step_id}" if isinstance(part, Reference) else to_text(part)
            for part in self.record.text.parts
        )

    @property
    def latex(self) -> str:
        return r",\quad ".join(map(to_latex, self.record.statements))

    @property
    def statements(self) -> tuple[sp.Basic, ...]:
        """What the step states, as ordinary SymPy relations. Of a = b = c, that is a = c."""
        return tuple(map(_ordinary, self.record.statements))

    @property
    def sympy(self) -> sp.Basic | None:
        """The last statement, which is the step's conclusion."""
        return _ordinary(self.record.statements[-1]) if self.record.statements else None

    def __repr__(self) -> str:
        return repr(self.record)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return mime_bundle(self.record)


def _ordinary(statement: sp.Basic) -> sp.Basic:
    if isinstance(statement, Where | Approx) and not isinstance(statement.args[0], sp.Expr):
        return _ordinary(statement.args[0])
    if not (isinstance(statement, Chain | Approx) or statement.is_Relational):
        return plain(statement)
    sides = [plain(statement.args[end]).replace(Prime, _derivative) for end in (0, -1)]
    return statement.func(*sides, evaluate=False) if statement.is_Relational else equation(*sides)


def _derivative(applied: sp.Expr, order: sp.Integer) -> sp.Expr:
    variable = sp.Dummy("y")
    return sp.Derivative(applied.func(variable), (variable, order)).subs(variable, applied.args[0])


@exclusive
def model_bundle(model: Model) -> dict[str, Any]:
    try:
        loaded = load_model(model)
        return mime_bundle(retold([picture_of(loaded)], loaded)[0])
    except LcderiveError as error:
        return {"text/plain": f"{model!r}\n{error}"}


@dataclass(frozen=True)
class Figures:
    figures: list[Figure]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a .png, .svg or .pdf."""
        save_figures(self.figures, path)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return mime_bundle(self.figures)
