"""A level that drifts between Poisson jumps.

- A jump's rate, condition, law and target may use x, the level just before it.
- A path that reaches `lower`, or jumps to or past it, stays there, enters the `landing` line, or restarts at once:
  at a level, or at `lower` plus a draw from a law. A draw past `upper` is cut off, or under "reject" drawn again.
- "page" is every state that is not a line. A path leaves a line only by a move or by a jump that names the line.
- The path rests at a point, which is then an atom, where the decay on neither side carries it away.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model
from lcderive.model.laws import Law
from lcderive.model.quantity_names import write_name
from lcderive.model.ranges import negative_somewhere
from lcderive.model.rows import require_distinct

PAGE = "page"


def line_key(line: str) -> str:
    """The quantity that is the probability of a line."""
    return write_name(line, ("level", "restarts"))


@dataclass(frozen=True, kw_only=True)
class Jump:
    """A Poisson stream of jumps: by a `size` in a `direction`, or `to` a fixed level. The text uses its `name`."""

    rate: sp.Expr
    direction: Literal["up", "down"] | None = None
    size: Law | None = None
    to: sp.Expr | None = None
    when: sp.Basic = sp.true
    sources: tuple[str, ...] = (PAGE,)
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Move:
    """A transition between two lines."""

    source: str
    target: str
    rate: sp.Expr


@dataclass(frozen=True, kw_only=True)
class SamplePath(Model):
    """Between jumps dx/dt = -decay. At `lower` the path stays, unless it has a `restart` or a `landing` line."""

    kind: ClassVar[str] = "sample-path"
    lower: sp.Expr = sp.S.Zero
    upper: sp.Expr = sp.oo
    decay: sp.Expr = sp.S.One
    restart: sp.Expr | Law | None = None
    landing: str | None = None
    at_upper: Literal["stay", "reject"] = "stay"
    lines: tuple[str, ...] = ()
    jumps: tuple[Jump, ...] = ()
    moves: tuple[Move, ...] = ()

    @property
    def own_keys(self) -> tuple[str, ...]:
        return tuple(map(line_key, self.lines))

    @property
    def laws(self) -> list[Law]:
        return [law for law in (*(jump.size for jump in self.jumps), self.restart) if isinstance(law, Law)]

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = [self.lower < self.upper]
        if isinstance(self.restart, sp.Expr):
            needs += [self.lower < self.restart, self.restart <= self.upper]
        for jump in self.jumps:
            if jump.to is not None and not jump.to.has(LEVEL):
                needs.append(jump.to <= self.upper)
        rates = [jump.rate for jump in self.jumps] + [move.rate for move in self.moves]
        needs += [rate >= 0 for rate in rates if not rate.has(LEVEL)]
        needs += [condition for law in self.laws for condition in law.conditions()]
        return tuple(dict.fromkeys(need for need in needs if need != sp.true))

    def validate(self) -> None:
        self._validate_level()
        for number, jump in enumerate(self.jumps, 1):
            self._validate_jump(jump, f"Jump {number}")
        require_distinct([jump.name for jump in self.jumps if jump.name], "jumps")
        for number, move in enumerate(self.moves, 1):
            self._validate_lines((move.source, move.target), self.lines, f"Move {number}")
            if move.rate.has(LEVEL) or move.rate.is_extended_negative or move.rate.is_infinite:
                raise InputError(f"Move {number}: the rate must be a constant, zero or more, and is {move.rate}.")
        for law in self.laws:
            law.validate()

    def _validate_level(self) -> None:
        for key, value in (("lower", self.lower), ("upper", self.upper), ("at_lower", self.restart)):
            if isinstance(value, sp.Expr) and value.has(LEVEL, COUNT):
                raise InputError(f"level.{key} cannot depend on x or n.")
        if (self.lower < self.upper) == sp.false:
            raise InputError(f"level.lower ({self.lower}) must be below level.upper ({self.upper}).")
        if self.decay.is_infinite or self.decay.has(COUNT):
            raise InputError(f"level.decay must be a finite function of x, and is {self.decay}.")
        if self.lower.is_infinite and (self.restart is not None or self.lines):
            raise InputError("A restart or a line needs a finite level.lower.")
        if isinstance(self.restart, sp.Expr):
            inside = sp.And(self.lower < self.restart, self.restart <= self.upper)
            if inside == sp.false or self.restart.is_infinite:
                raise InputError(f"The restart level, {self.restart}, must be above lower and at most upper.")
        require_distinct(self.lines, "lines")
        if PAGE in map(str.lower, self.lines):
            raise InputError(f"No line can be named '{PAGE}', which stands for the continuous part.")
        self._validate_lines([self.landing] if self.landing else [], self.lines, "level.at_lower")

    def _validate_jump(self, jump: Jump, where: str) -> None:
        if jump.to is not None and (jump.size or jump.direction):
            raise InputError(f"{where}: 'to' stands instead of 'direction' and 'size', not beside them.")
        if jump.to is None and not (jump.size and jump.direction):
            raise InputError(f"{where}: it needs a 'direction' with a 'size' or 'ccdf', or else a level 'to'.")
        if jump.to is not None and (jump.to.is_infinite or (jump.to <= self.upper) == sp.false):
            raise InputError(f"{where}: 'to' is {jump.to}, and must be a finite level no higher than level.upper.")
        if jump.rate.has(COUNT) or jump.rate.is_infinite or jump.rate.is_extended_real is False:
            raise InputError(f"{where}: the rate must be a finite function of x, and is {jump.rate}.")
        if (place := negative_somewhere(jump.rate, self.lower, self.upper, jump.when)) is not None:
            raise InputError(f"{where}: the rate {jump.rate} is negative{place}.")
        # Some jump can carry the path to any level, so a law that changes with the level must be one at all of them.
        if jump.size and any(each.direction == "up" and each.size and not each.size.kinks() for each in self.jumps):
            for need in jump.size.needs_of_level():
                if (place := negative_somewhere(need, self.lower, self.upper, jump.when & (jump.rate > 0))) is not None:
                    raise InputError(f"{where}: {jump.size} is not a law{place}, where {need} is negative.")
        self._validate_lines(jump.sources, (*self.lines, PAGE), where)

    @staticmethod
    def _validate_lines(names: Iterable[str], known: tuple[str, ...], where: str) -> None:
        for name in names:
            if name not in known:
                raise InputError(f"{where}: '{name}' is not in level.lines. {suggestion(name, known)}")
