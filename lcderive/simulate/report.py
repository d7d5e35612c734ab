"""What a simulation found, beside what was derived."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor, isfinite, isinf, isnan, log10
from typing import Any

import numpy as np
import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Exhibit, Label, Series, Table
from lcderive.laws.distribution import exact_number
from lcderive.rules.solution import ByName, Solution
from lcderive.simulate.batches import BATCHES, STUDENT, Interval, Settings

# With 31 degrees of freedom, chance gives a larger deviation about twice in 100,000 comparisons.
ALARM = 5.0
# An event that fewer batches saw is too rare for its interval to mean much.
FEWEST_SEEN = 24


@dataclass(frozen=True)
class Row:
    """One estimate with the half-width of its 95% interval, and the derived value, where there is one.

    The estimate is nan if the run gives none. `errors` are those of the batches, if the interval comes from them.
    """

    name: str
    simulated: float
    half_width: float
    derived: float | None = None
    reliable: bool = True
    correlation: float = 0.0
    errors: tuple[float, ...] = field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, name: str, interval: Interval, derived: float | None) -> "Row":
        reliable = bool(interval.seen >= FEWEST_SEEN) and (derived is None or isfinite(derived))
        numbers = float(interval.value), float(interval.half_width)
        correlation = float(np.nan_to_num(interval.correlation))
        return cls(name, *numbers, derived, reliable, correlation, tuple(interval.errors.tolist()))

    @property
    def deviation(self) -> float | None:
        """From the derived value, in standard errors. An estimate that did not vary is judged to six digits."""
        if self.derived is None or not self.reliable:
            return None
        if isinf(self.simulated):
            return 0.0 if self.simulated == self.derived else self.simulated
        error = self.half_width / STUDENT or 1e-6 * abs(self.simulated) or 1e-9
        return abs(self.simulated - self.derived) / error

    @property
    def estimate(self) -> str:
        if not isfinite(self.simulated):
            return "no estimate" if isnan(self.simulated) else self.rounded(self.simulated)
        if not self.half_width:
            return f"{self.simulated:.6g}"
        return f"{self.rounded(self.simulated)} ± {self.rounded(self.half_width)}"

    def rounded(self, value: float | None) -> str:
        """To the second digit of the half-width."""
        if value is None or not isfinite(value):
            return "" if value is None else "-oo" if value < 0 else "infinite"
        places = 1 - floor(log10(self.half_width)) if self.half_width else 99
        return f"{value:.{max(places, 0)}f}" if -6 < places < 10 else f"{value:.6g}"

    @property
    def inside(self) -> str:
        if self.deviation is None:
            return "" if self.derived is None or not isfinite(self.derived + self.simulated) else "too rare"
        return "yes" if self.deviation <= STUDENT else "no"


@dataclass(frozen=True)
class Report:
    """`method` says how the run was made. `rows` holds every comparison that the `exhibits` show in tables.

    `runs` repeats, for each quantity about time, what the method says of its runs and of those that were cut off.
    `not_estimated` has each request that has no row, with the reason.
    """

    title: str
    method: str
    rows: tuple[Row, ...]
    exhibits: tuple[Exhibit, ...]
    settings: Settings
    runs: Mapping[str, str] = field(default_factory=dict)
    not_estimated: tuple[tuple[str, str], ...] = ()

    def __getitem__(self, name: str) -> Row:
        if reason := dict(self.not_estimated).get(name):
            raise KeyError(f"There is no estimate of {name}: {reason}")
        return {row.name: row for row in self.rows}[name]

    @property
    def agrees(self) -> bool | None:
        """Whether chance explains every difference; None where nothing could be compared."""
        deviations = [row.deviation for row in self.rows if row.deviation is not None]
        return max(deviations) < ALARM if deviations else None

    @property
    def conclusion(self) -> str:
        lacks = (f" There is no estimate of {text}: {reason}" for text, reason in self.not_estimated)
        return self._judgement + "".join(lacks)

    @property
    def _judgement(self) -> str:
        judged = [(row.deviation, row.name) for row in self.rows if row.deviation is not None]
        if not judged:
            return "No derived value could be set beside these estimates." + self._warning
        (largest, name), inside = max(judged), sum(deviation <= STUDENT for deviation, _ in judged)
        count = f"{inside} of the {len(judged)} derived values lie inside their 95% intervals"
        if self.agrees:
            return (
                f"{count}, and the largest difference is {largest:.1f} standard errors, which chance explains. "
                f"This is statistical agreement, not a proof.{self._warning}"
            )
        return (
            f"{count}, and {name} is {largest:.1f} standard errors away, which chance does not explain. Either the "
            f"run is too short for this model, as it can be with heavy tails or a heavy load, or the derived value "
            f"is wrong.{self._warning}"
        )

    @property
    def _warning(self) -> str:
        if max((row.correlation for row in self.rows if row.reliable), default=0) < 0.55:
            return ""
        return " Successive batches are correlated, so the intervals are too narrow: run more events."

    def as_json(self) -> dict[str, Any]:
        def number(value: float | None) -> float | str | None:
            if value is None or isnan(value):
                return None
            return value if isfinite(value) else str(value).replace("inf", "oo")

        rows = {
            row.name: {
                "simulated": number(row.simulated),
                "half_width": number(row.half_width),
                "derived": number(row.derived),
                "standard_errors": number(row.deviation),
            }
            for row in self.rows
        }
        run = {"format": 1, "title": self.title, "events": self.settings.events, "seed": self.settings.seed}
        run |= {"runs": dict(self.runs)} if self.runs else {}
        run |= {"not_estimated": dict(self.not_estimated)} if self.not_estimated else {}
        return run | {"confidence": 0.95, "estimates": rows, "agrees": self.agrees, "conclusion": self.conclusion}


class Derived:
    """The derived values, read through the Solution interface alone. One that cannot be had is None."""

    def __init__(self, solution: Solution | None) -> None:
        self._quantities = solution.quantities() if solution else {}
        self._found: dict[tuple[str | float, ...], Any] = {}

    def find(self, *path: str | float) -> Any:
        """Follows names and arguments: ("wait", "cdf", 2.0) is wait.cdf(2)."""
        if path not in self._found:
            owner = self.find(*path[:-1]) if path[:-1] else self._quantities
            self._found[path] = None if owner is None else attempt(lambda: _member(owner, path[-1]))
        return self._found[path]

    def number(self, *path: str | float) -> float | None:
        return as_float(lambda: self.find(*path))


def _member(owner: Any, part: str | float) -> Any:
    if not isinstance(part, str):
        return owner(exact_number(part))
    if isinstance(owner, ByName):
        return owner.function(part)
    if hasattr(owner, "keys"):
        return owner[part]() if part in owner else None
    return getattr(owner, part)


def attempt(compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except LcderiveError:
        return None


def as_float(compute: Callable[[], Any]) -> float | None:
    value = attempt(compute)
    if not isinstance(value, sp.Expr) or value.free_symbols:
        return None
    number = value if value.is_Number else attempt(lambda: to_float(value))
    return float(number) if number is not None and number.is_extended_real else None


def comparison_table(caption: Label, rows: Sequence[Row]) -> Table:
    if all(row.derived is None for row in rows):
        return Table(caption, ("Quantity", "Simulated"), [(row.name, row.estimate) for row in rows])
    cells = [(row.name, row.estimate, row.rounded(row.derived), row.inside) for row in rows]
    return Table(caption, ("Quantity", "Simulated", "Derived", "Inside"), cells)


def measured(rows: Iterable[Row]) -> list[Row]:
    """Without the ratios of nothing to nothing."""
    return [row for row in rows if isfinite(row.simulated) and isfinite(row.half_width)]


def with_errors(x: np.ndarray, interval: Interval, style: Any, label: Label, colour: int | None = None) -> Series:
    return Series(x.tolist(), interval.value.tolist(), style, label, interval.half_width.tolist(), colour)


def batch_method(settings: Settings, events: str) -> str:
    return (
        f"One run of {settings.events:,} events ({events}) with seed {settings.seed}, after a warm-up of "
        f"{settings.warm_up:,} more. Each ± is the half-width of a 95% confidence interval, from {BATCHES} batch means."
    )
