"""One of several laws, chosen at random."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from lcderive.model.laws.base import Argument, Law
from lcderive.model.laws.phases import Phases


@dataclass(frozen=True)
class Mixture(Law):
    ARGUMENTS = (Argument.WEIGHTS, Argument.LAWS)
    weights: tuple[sp.Expr, ...]
    laws: tuple[Law, ...]

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*super().conditions(), *(condition for law in self.laws for condition in law.conditions()))

    def validate(self) -> None:
        if len(self.weights) != len(self.laws):
            self.refuse("there must be one weight for each law")
        super().validate()
        for law in self.laws:
            law.validate()

    @property
    def parts(self) -> list[tuple[sp.Expr, Law]]:
        return [(weight, law) for weight, law in zip(self.weights, self.laws, strict=True) if weight != 0]

    def _mixed(self, of: Callable[[Law], sp.Expr | None]) -> sp.Expr:
        return sp.Add(*(weight * of(law) for weight, law in self.parts))

    def tail(self, x: sp.Expr) -> sp.Expr:
        return self._mixed(lambda law: law.tail(x))

    def density(self, x: sp.Expr) -> sp.Expr:
        return self._mixed(lambda law: law.density(x))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self._mixed(lambda law: law.transform(s))

    def moment(self, order: int) -> sp.Expr:
        return self._mixed(lambda law: law.moment(order))

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        if any(law.rational_transform(s) is None for _, law in self.parts):
            return None
        return self._mixed(lambda law: law.rational_transform(s))

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        values = dict.fromkeys(value for _, law in self.parts for value, _ in law.atoms())
        return tuple((v, sp.Add(*(weight * dict(law.atoms()).get(v, 0) for weight, law in self.parts))) for v in values)

    def kinks(self) -> tuple[sp.Expr, ...]:
        found = list(dict.fromkeys(kink for _, law in self.parts for kink in law.kinks()))
        return tuple(sorted(found) if all(kink.is_number for kink in found) else found)

    def phase_type(self) -> Phases | None:
        built = [(weight, phases) for weight, law in self.parts if (phases := law.phase_type())]
        if len(built) < len(self.parts):
            return None
        start = sp.Matrix.hstack(*(weight * alpha for weight, (alpha, _) in built))
        return sp.ImmutableMatrix(start), sp.ImmutableMatrix(sp.diag(*(rates for _, (_, rates) in built)))


def parts_of(law: Law) -> list[Law]:
    return [part for _, inner in law.parts for part in parts_of(inner)] if isinstance(law, Mixture) else [law]
