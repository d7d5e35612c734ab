"""How a birth-death document represents its random variables, for the shared rules to read their features off."""

from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.warrants.ranges import OnRanges, for_each
from lcderive.rules.variables import ByMasses, ByTransform, Formula, Variable
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Count(ByMasses):
    """Its chances have one formula on each of several ranges, and a sum of them is split between those."""

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if (found := super().formula(working, method, at)) is None:
            return None
        if at == COUNT and isinstance(found.ground, sp.Eq):
            found = replace(found, ground=for_each(found.ground, self.pieces[0][0], self.pieces[-1][1]))
        return replace(found, warrant=OnRanges())


@dataclass(frozen=True)
class Time(ByTransform):
    """Its moments come from the transform. So does its law above 0, unless there is a `direct` formula for that."""

    direct: Variable | None = None

    @property
    def has_formulas(self) -> bool:
        """The integral of a Bessel function stays an integral, which would say nothing."""
        return self.direct is not None and not any(
            statement.has(sp.besseli) for step in self.direct.steps if step for statement in step.statements
        )

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        is_asked = any(ask.names[-1] in ("cdf", "sf") for ask in working.asks)
        if self.direct and not self.has_formulas and method in ("cdf", "sf") and at == LEVEL and not is_asked:
            return None
        if self.direct and (method == "pdf" or (method in ("cdf", "sf") and at != 0)):
            return self.direct.formula(working, method, at)
        return super().formula(working, method, at)
