"""Customers who arrive, perhaps wait, and are served."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model
from lcderive.model.counts import in_order, validate_count, validate_room, validate_start
from lcderive.model.laws import MMPP, General, Law
from lcderive.model.laws.moments import moment_conditions, moment_fault
from lcderive.model.quantity_names import write_name
from lcderive.model.rows import require_distinct

DISCIPLINES = ("fcfs", "ps", "priority", "preemptive")
# Those of a queue with classes. A class of such a name is written in quotes.
QUANTITIES = (
    *("L", "Lq", "W", "Wq", "W_given", "P0", "P_wait", "P_block", "P_abandon", "throughput", "utilization"),
    *("number", "wait", "sojourn", "busy", "at"),
)


@dataclass(frozen=True, kw_only=True)
class CustomerClass:
    """A Poisson stream with a service law of its own."""

    name: str
    rate: sp.Expr
    service: Law

    @property
    def key(self) -> str:
        return write_name(self.name, QUANTITIES)


@dataclass(frozen=True, kw_only=True)
class Queue(Model):
    """Has either `arrival` and `service`, or `classes`, of which the first is highest.

    `capacity` counts everyone present. With a finite `population`, `arrival` is the idle time of one source.
    `start` is the number present at time 0.
    """

    kind: ClassVar[str] = "queue"
    arrival: Law | MMPP | None = None
    service: Law | None = None
    servers: sp.Expr = sp.S.One
    capacity: sp.Expr = sp.oo
    population: sp.Expr = sp.oo
    patience: Law | None = None
    batch: Law | None = None
    discipline: Literal["fcfs", "ps", "priority", "preemptive"] = "fcfs"
    classes: tuple[CustomerClass, ...] = ()
    start: sp.Expr = sp.S.Zero

    @property
    def own_keys(self) -> tuple[str, ...]:
        return tuple(each.key for each in self.classes)

    def laws(self) -> dict[str, Law | MMPP]:
        """Every law of the description, by the key that it is given under."""
        own = {"arrival": self.arrival, "service": self.service, "patience": self.patience, "batch": self.batch}
        found: dict[str, Law | MMPP] = {key: law for key, law in own.items() if law is not None}
        return found | {f"service of class {each.name}": each.service for each in self.classes}

    def conditions(self) -> tuple[sp.Basic, ...]:
        of_laws = (need for law in self.laws().values() for need in law.conditions())
        of_batch = moment_conditions(dict(self.batch.moments), whole=True) if isinstance(self.batch, General) else ()
        return tuple(dict.fromkeys([*in_order(self.servers, self.capacity), *of_laws, *of_batch]))

    def validate(self) -> None:
        for key in ("servers", "capacity", "population"):
            validate_count(key, getattr(self, key))
        validate_room(self.servers, self.capacity)
        validate_start(self.start, capacity=self.capacity, population=self.population)
        if self.discipline not in DISCIPLINES:
            raise InputError(f"There is no discipline '{self.discipline}'. {suggestion(self.discipline, DISCIPLINES)}")
        if self.classes:
            self._validate_classes()
        else:
            self._validate_stream()
        for key, law in self.laws().items():
            _validate_law(key, law)
        if self.batch is not None:
            _validate_batch(self.batch)

    def _validate_stream(self) -> None:
        for key, example in (("arrival", "Exp(lambda)"), ("service", "Exp(mu)")):
            if getattr(self, key) is None:
                raise InputError(f"A queue needs '{key}', as in {key} = \"{example}\", or else [[class]] tables.")
        if self.discipline in ("priority", "preemptive"):
            raise InputError(f"The discipline '{self.discipline}' ranks classes; add a [[class]] table for each.")
        if isinstance(self.arrival, MMPP) and self.population != sp.oo:
            raise InputError("With a finite 'population', 'arrival' is the idle time of one source, and no MMPP.")

    def _validate_classes(self) -> None:
        if self.arrival is not None or self.service is not None:
            raise InputError(
                "Each [[class]] has its own 'rate' and 'service'; remove the 'arrival' and 'service' keys."
            )
        require_distinct([each.name for each in self.classes], "classes")
        for each in self.classes:
            if each.rate.is_positive is False or each.rate.is_infinite or each.rate.has(COUNT, LEVEL):
                raise InputError(f"The 'rate' of class {each.name} must be a positive constant; it is {each.rate}.")


def _validate_law(key: str, law: Law | MMPP) -> None:
    if isinstance(law, MMPP) and key != "arrival":
        raise InputError(f"An MMPP is a stream of arrivals, so it cannot be the {key}.")
    arguments = sp.flatten([value for _, _, value in law.arguments()])
    if any(isinstance(value, sp.Basic) and value.has(COUNT) for value in arguments):
        raise InputError(f'The {key} of a queue cannot depend on n. For rates in n, use kind = "birth-death".')
    try:
        law.validate()
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _validate_batch(batch: Law) -> None:
    if isinstance(batch, General) and (fault := moment_fault(batch.name, dict(batch.moments), whole=True)):
        raise InputError(f"batch: In {batch}, {fault}.")
    sizes = [size for size, _ in batch.atoms()]
    spread = not isinstance(batch, General) and batch.density(LEVEL) != 0
    if spread or any(size.is_integer is False for size in sizes):
        raise InputError(f"'batch' must take whole values, as Det(3), Discrete and Geometric do; it is {batch}.")
