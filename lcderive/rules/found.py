"""A quantity as a document prints it, with the steps that fix it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Computed, plain
from lcderive.kernel.premises import as_premises
from lcderive.kernel.step import Step

LONGEST_PUT_IN = 25


@dataclass(frozen=True)
class Found:
    """The `steps` fix `left`, once the variables in `settings` have their values.

    A number that only a search finds is fixed by `checks`, which hold at the given values. They are read by the
    `grounds` alone, if there are any, as a step that says what is sought would make them true by definition.
    """

    left: sp.Expr
    steps: tuple[Step, ...]
    settings: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    checks: tuple[sp.Basic, ...] = ()
    grounds: tuple[Step, ...] = ()
    general: "tuple[Found, Mapping[sp.Basic, sp.Expr]] | None" = None  # of which it is the case at some point
    sought: str = "quantile"  # what the search is for

    def at(self, binding: Mapping[sp.Symbol, sp.Expr]) -> "Found":
        settings = {**self.settings, **{each: value for each, value in binding.items() if not self.left.has(each)}}
        return replace(self, left=substitute(self.left, binding), settings=settings, general=(self, binding))

    @property
    def formula(self) -> sp.Expr:
        """The right side that the steps give for it, or else the latest that they rest on."""
        if self.general:
            return substitute(self.general[0].formula, self.general[1])
        behind = sorted({used for step in self.steps for used in step.ancestors()}, key=Step.position, reverse=True)
        for statement in (statement for step in (*self.steps, *behind) for statement in reversed(step.statements)):
            for relation in as_premises(statement):
                if isinstance(relation, sp.Eq) and relation.lhs == plain(self.left):
                    return substitute(relation.rhs, self.settings)
        return self.left


def with_formulas_of(expression: sp.Expr, parts: Iterable[Found]) -> list[sp.Expr]:
    """With the printed formula in place of each part, as a last side for a chain, if that stays short."""
    formulas = {
        part.left: plain(part.formula)
        for part in parts
        if not (part.settings or any(step.supposed for step in part.steps))
    }
    value = expression.xreplace(formulas)
    is_opaque = value.has(Computed, sp.Float, sp.Integral, sp.Sum, sp.Piecewise, sp.MatrixExpr, sp.oo, sp.nan)
    return [] if value == expression or is_opaque or sp.count_ops(value) > LONGEST_PUT_IN else [value]
