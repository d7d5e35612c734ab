"""Laws written as sums over the roots of their cubics, where `eval` would use Cardano's formula.

Identities are then shown modulo the cubic, which is far quicker than with nested radicals, and the cubic is in sight.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from lcderive.algebra.modes import modes_of
from lcderive.laws.piecewise import RationalLaw
from lcderive.rules.queries import Queries


class SummedQueries(Queries):
    """Shares what `solved` has computed."""

    def __init__(self, solved: Queries, keep_radicals: bool = False) -> None:
        super().__init__(solved.solution, solved.model, solved.solve, solved.calculus)
        self.quantities, self._computed, self._keep_radicals = solved.quantities, solved._computed, keep_radicals

    def member(self, owner: Any, typed: str, owner_name: str = "") -> Any:
        found = super().member(owner, typed, owner_name)
        if self._keep_radicals or not isinstance(found, RationalLaw):
            return found
        if (summed := _SummedOverRoots(found)) not in self._computed:
            self._computed[summed] = summed()
        return self._computed[summed]


@dataclass(frozen=True)
class _SummedOverRoots:
    law: RationalLaw

    def __call__(self) -> RationalLaw:
        rates = sp.Tuple(*(mode.rate for mode in self.law.pieces[0].modes.modes))
        cubic = rates.has(sp.acos, sp.cos) or any(
            power.exp.is_Rational and power.exp.q == 3 for power in rates.atoms(sp.Pow)
        )
        if not (cubic and self.law.lower == 0):
            return self.law
        s, atom = sp.Dummy(positive=True), self.law.atom(sp.S.Zero)
        transform = self.law.lst(s)
        modes = modes_of(transform - atom, s, radicals_up_to=2)
        return RationalLaw((sp.S.Zero, sp.oo), lambda: modes, self.law.atoms(), lambda: (transform, s))
