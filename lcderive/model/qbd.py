"""A quasi-birth-death process, given by the blocks of its generator."""

from dataclasses import dataclass
from typing import ClassVar

from lcderive.model.base import Model, Rows


@dataclass(frozen=True, kw_only=True)
class Qbd(Model):
    """The boundary blocks are those within, from and into level 0; one that is left out follows from the others."""

    kind: ClassVar[str] = "qbd"
    up: Rows
    local: Rows
    down: Rows
    boundary_local: Rows | None = None
    boundary_up: Rows | None = None
    boundary_down: Rows | None = None
