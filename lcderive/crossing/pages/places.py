"""Where the system point can be, and how it gets from one place to another.

The levels at which anything changes are numbered as marks, and band k lies between the marks k and k + 1. A jump is
thought of as passing through the levels on its way in no time, so that it too is somewhere.
"""

from dataclasses import dataclass, field
from enum import Enum, auto

import sympy as sp

from lcderive.crossing.outline import Region
from lcderive.model.laws import Law


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell(Region):
    """One state within one band."""

    state: int
    band: int

    @property
    def direction(self) -> int:
        return -self.motion


@dataclass(frozen=True)
class Spot:
    """A state that holds probability at a mark: an atom of a page, or a line."""

    state: int
    mark: int


@dataclass(frozen=True)
class Restart:
    """The path passes through it in no time, at a bound. Its unknown is a rate."""

    state: int
    mark: int


@dataclass(frozen=True)
class Channel:
    """All jumps of one law and direction onto one state.

    Those that overshoot the `ceiling` do not happen. The draws of a restart that overshoot go back to it, if `redrawn`.
    """

    law: Law
    upward: bool
    onto: int
    ceiling: sp.Expr | None = None
    redrawn: Restart | None = None


@dataclass(frozen=True)
class Passing:
    """The jumps of a channel while they pass through a band. One that ends there leaves the path on `state`."""

    channel: Channel
    band: int
    state: int = field(compare=False)

    @property
    def direction(self) -> int:
        return 1 if self.channel.upward else -1


Point = Spot | Restart
Place = Cell | Passing | Point


class Way(Enum):
    DRIFT = auto()  # out of the end of a cell
    NOISE = auto()  # out of an end of a noisy cell, and its drift with it. Its rate is no multiple of the density
    ONWARD = auto()  # of jumps out of the end of a band
    MOVE = auto()
    JUMP = auto()  # its start, or all of one that is cut off at once
    LEAP = auto()  # to a level
    END = auto()  # of a jump, in the band that it was passing through
    SETTLE = auto()  # toward a level that the drift never quite reaches


@dataclass(frozen=True, eq=False)
class Transfer:
    """A flow of probability. It enters its target at a `mark`, or else all along the band.

    `rate` multiplies the density of a cell, the unknown of a point, or the flow of the jumps; for the drift it is the
    speed. `stream` is the place of the jump in the description, and `whole` its rate with all that comes to nothing.
    A leap `to` a level that is no mark is one for each cell that it may reach.
    """

    way: Way
    source: Place
    target: Place
    rate: sp.Expr = sp.S.One
    mark: int | None = None
    stream: int | None = None
    whole: sp.Expr = sp.S.One
    to: sp.Expr | None = None


def height(place: Place) -> int:
    """Marks and bands in one order."""
    return 2 * place.mark if isinstance(place, Spot | Restart) else 2 * place.band + 1


def entrance(place: Place) -> int | None:
    """The mark at which what moves through a band comes in, or at which a point lies. A still cell has none."""
    if isinstance(place, Spot | Restart):
        return place.mark
    return None if place.direction == 0 else place.band + (place.direction < 0)
