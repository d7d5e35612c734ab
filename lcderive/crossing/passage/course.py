"""A path from its start until it stops at a level."""

from dataclasses import dataclass

import sympy as sp

from lcderive.model.sample_path import SamplePath


@dataclass(frozen=True)
class Stop:
    """The path stops once it is at or past the level, or with `strictly` once it is past."""

    level: sp.Expr
    upward: bool
    strictly: bool = False

    @property
    def sign(self) -> int:
        return 1 if self.upward else -1

    def is_met(self, level: sp.Expr) -> sp.Basic:
        return sp.Rel(level, self.level, "<>"[self.upward] + "=" * (not self.strictly), evaluate=False)


@dataclass(frozen=True)
class Course:
    """There is at most one stop on each side of the start, at a finite level. With none, the path runs for ever.

    Where symbols leave it open whether the path comes back from far out, the case treated is that it `returns`.
    """

    path: SamplePath
    stops: tuple[Stop, ...] = ()
    returns: bool = True

    @property
    def symbols(self) -> set[sp.Symbol]:
        """Those that are not the path's."""
        return sp.Tuple(*(stop.level for stop in self.stops)).free_symbols - set(self.path.parameters)
