"""A count that moves one step at a time."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.counts import in_order, validate_count, validate_room, validate_start


@dataclass(frozen=True, kw_only=True)
class BirthDeath(Model):
    """The rates are expressions in n. Nobody dies at 0, and nobody is born at `capacity`.

    `abandonment` is the part of `death` that is customers who give up; the rest is service.
    `start` is the count at time 0.
    """

    kind: ClassVar[str] = "birth-death"
    birth: sp.Expr
    death: sp.Expr
    capacity: sp.Expr = sp.oo
    servers: sp.Expr | None = None
    abandonment: sp.Expr | None = None
    start: sp.Expr = sp.S.Zero

    def conditions(self) -> tuple[sp.Basic, ...]:
        return () if self.servers is None else in_order(self.servers, self.capacity)

    def validate(self) -> None:
        validate_count("capacity", self.capacity)
        validate_start(self.start, capacity=self.capacity)
        if self.servers is not None:
            validate_count("servers", self.servers)
            validate_room(self.servers, self.capacity)
        for key, rate in (("birth", self.birth), ("death", self.death), ("abandonment", self.abandonment or sp.S.Zero)):
            if rate.has(LEVEL):
                raise InputError(f"'{key}' is a rate in the count n, and cannot use the level x; it is {rate}.")
            if not rate.has(COUNT) and (rate.is_extended_nonnegative is False or rate.is_infinite):
                raise InputError(f"'{key}' is a rate, so it must be finite and not negative; it is {rate}.")
