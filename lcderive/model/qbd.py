"""A quasi-birth-death process, given by the blocks of its generator."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import sympy as sp

from lcderive.errors import InputError
from lcderive.model import limits
from lcderive.model.base import Model, Rows
from lcderive.model.rows import Row, conditions_of, require_shape, row_sum


@dataclass(frozen=True, kw_only=True)
class Qbd(Model):
    """The boundary blocks are those within, from and into level 0; one that is left out follows from the others.

    `further_down` are the blocks that go down 2, 3, ... levels, and `boundary_further_down` those from levels 2, 3, ...
    into level 0; by default a move that would pass level 0 ends there. `into_level_one` are the blocks from levels
    1, 2, ... into level 1, where these differ from the repeating ones.

    `in_service` is the number in service in each phase, where so many are present: one row, or a row for each of the
    levels 1, 2, ..., of which the last repeats. `servers` is by default the most that are ever in service.
    """

    kind: ClassVar[str] = "qbd"
    up: Rows
    local: Rows
    down: Rows
    boundary_local: Rows | None = None
    boundary_up: Rows | None = None
    boundary_down: Rows | None = None
    further_down: tuple[Rows, ...] = ()
    boundary_further_down: tuple[Rows, ...] = ()
    into_level_one: tuple[Rows, ...] = ()
    in_service: Rows = ()
    servers: sp.Expr | None = None

    def serving(self, level: int) -> list[int]:
        """The number in service in each phase of a level. Unless the model says otherwise, it is one."""
        if not level:
            return [0] * len(self._within_level_zero)
        row = self.in_service[:level][-1] if self.in_service else (sp.S.One,)
        return [min(int(count), level) for count in row] * (len(self.local) if len(row) == 1 else 1)

    @property
    def steady_level(self) -> int:
        """The level from which `serving` no longer changes."""
        return max(1, len(self.in_service), *(int(count) for row in self.in_service[-1:] for count in row))

    @property
    def repeating(self) -> tuple[Rows, ...]:
        """Entry k goes down k - 1 levels."""
        return (self.up, self.local, self.down, *self.further_down)

    @property
    def reach(self) -> int:
        """The most levels that one move goes down."""
        return max(len(self.further_down) + 1, len(self.boundary_further_down) + 1, len(self.into_level_one) - 1)

    def block(self, source: int, target: int) -> Rows | None:
        """The rates from one level into another, if there are any."""
        if source == 0:
            return {0: self._within_level_zero, 1: self.boundary_up or self.up}.get(target)
        if target == 0:
            return self._into_level_zero[source - 1] if source <= len(self._into_level_zero) else None
        if target == 1 and source <= len(self.into_level_one):
            return self.into_level_one[source - 1]
        return self.repeating[source - target + 1] if 0 <= source - target + 1 < len(self.repeating) else None

    @cached_property
    def _within_level_zero(self) -> Rows:
        if self.boundary_local:
            return self.boundary_local
        leaving = self.boundary_up or self.up
        moves = self.local if len(leaving) == len(self.local) else ((sp.S.Zero,) * len(leaving),) * len(leaving)
        return tuple(
            (*row[:i], row[i] - row_sum((*row, *up)), *row[i + 1 :])
            for i, (row, up) in enumerate(zip(moves, leaving, strict=True))
        )

    @cached_property
    def _into_level_zero(self) -> list[Rows]:
        def passing(level: int) -> Rows:
            first, *more = blocks = self.repeating[level + 1 :]
            return (
                tuple(tuple(map(row_sum, zip(*rows, strict=True))) for rows in zip(*blocks, strict=True))
                if more
                else first
            )

        given = [self.boundary_down or passing(1), *self.boundary_further_down]
        return given + [passing(level) for level in range(len(given) + 1, len(self.repeating) - 1)]

    def conditions(self) -> tuple[sp.Basic, ...]:
        return conditions_of(self._rows()) if self.parameters else ()

    def validate(self) -> None:
        size = len(self.local)
        if not size:
            raise InputError("'local' needs at least one row.")
        lowest = len(self.boundary_local or self.boundary_up or self.local)
        if lowest != size and not (self.boundary_up and self.boundary_down):
            raise InputError(
                f"Level 0 has {lowest} phases and the others have {size}, so give both 'boundary_up' and "
                "'boundary_down'."
            )
        if lowest != size and len(self.boundary_further_down) < len(self.further_down):
            raise InputError(
                "Level 0 has phases of its own, so give a 'boundary_further_down' for each 'further_down'."
            )
        shapes = {
            **dict.fromkeys(("local", "up", "down", "further_down", "into_level_one"), (size, size)),
            **dict.fromkeys(("boundary_down", "boundary_further_down"), (size, lowest)),
            "boundary_local": (lowest, lowest),
            "boundary_up": (lowest, size),
        }
        reason = f"level 0 has {lowest} phases and every other level has {size}"
        for key, shape in shapes.items():
            given = getattr(self, key)
            for block in given if key.endswith(("further_down", "level_one")) else [] if given is None else [given]:
                require_shape(f"'{key}'", block, *shape, reason)
        for row in self._rows():
            row.validate()
        self._validate_service()

    def _validate_service(self) -> None:
        counts = [count for row in self.in_service for count in row]
        if any(len(row) not in (1, len(self.local)) for row in self.in_service):
            raise InputError(f"'in_service' needs one number for each of the {len(self.local)} phases, or one for all.")
        if counts and not (all(count.is_Integer and count >= 0 for count in counts) and any(self.in_service[-1])):
            raise InputError("'in_service' is made of whole numbers from 0 up, and in some phase someone is served.")
        limits.STATES.enforce(self.steady_level)
        if self.servers is not None and not (counts and self.servers.is_Integer and self.servers > 0):
            raise InputError("'servers' is a whole number from 1 up, and goes with 'in_service'.")

    def _rows(self) -> Iterator[Row]:
        """The rows of the generator, once for each level that is unlike the others."""
        usual = self.reach + 2
        for level in (usual, *range(usual)):
            if 1 < level < usual and not (self.further_down or self.boundary_further_down or self.into_level_one):
                continue
            others = (self.block(level, target) for target in range(level + 2) if target != level)
            blocks = [block for block in (self.block(level, level), *others) if block]
            where = {
                0: "level 0 ('boundary_local' and 'boundary_up' side by side)",
                1: "level 1 ('local', 'boundary_down' and 'up' side by side)",
                usual: "the repeating blocks ('local', 'down' and 'up' side by side)",
            }.get(level, f"level {level} (all of its blocks side by side)")
            for i, parts in enumerate(zip(*blocks, strict=True)):
                yield Row(f"row {i + 1} of {where}", [entry for part in parts for entry in part], 0, diagonal=i)
