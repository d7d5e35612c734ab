"""A quantity as a document prints it, with the steps that fix it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.kernel.premises import as_premises
from lcderive.kernel.step import Step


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
                if isinstance(relation, sp.Eq) and relation.lhs == self.left:
                    return substitute(relation.rhs, self.settings)
        return self.left
