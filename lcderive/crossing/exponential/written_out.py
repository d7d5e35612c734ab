"""Densities with their constants and square roots put in, where that leaves them short."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import plain
from lcderive.algebra.radicals import square_roots
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.constants import Constants, simplified
from lcderive.crossing.outline import Region
from lcderive.rules.lengths import length

LONGEST_DENSITY = 170


@dataclass(frozen=True)
class WrittenOut:
    constants: Constants

    @cached_property
    def _radicals(self) -> dict[sp.Basic, sp.Expr]:
        return square_roots(self.constants.roots)

    def densities(self, named: Mapping[Region, ModeSum]) -> dict[Region, ModeSum] | None:
        """None if one of them would be long."""
        values = {name: self._weight(value) for name, value in self.constants.exact.items()}
        found = {region: modes.with_values({**self._radicals, **values}) for region, modes in named.items()}
        return found if all(length(modes.shown(LEVEL)) <= LONGEST_DENSITY for modes in found.values()) else None

    def _weight(self, value: sp.Expr) -> sp.Expr:
        rooted = value.xreplace(self._radicals)
        return self.constants.fraction(value) if rooted == value else sp.factor(rooted)

    def gathered(self, total: sp.Expr) -> sp.Expr:
        """A sum over the terms of the densities, in which much may cancel."""
        roots, algebra = self.constants.roots, self.constants.algebra
        value = plain(total)
        for first, second in (each.reals for each in roots if each.form == "quadratic" and each.reals):
            if value.has(first) and value.has(second) and value.is_rational_function():
                both = {name: root for each in roots for name, root in each.values.items()}
                value = simplified(
                    value.xreplace({second: sp.cancel(both[first] + both[second]) - first}), roots, algebra
                )
        if any(power.exp.is_negative and power.base.has(sp.exp) for power in value.atoms(sp.Pow)):
            return self.constants.fraction(sp.together(value))
        return shortest(self.constants.rates.collected(sp.expand(value), algebra), total)
