"""What the rows of a matrix of rates or probabilities must meet, with messages that name the row."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.errors import InputError
from lcderive.model.base import Rows

# A sum this near its target was probably typed in rounded decimals.
ROUNDING = sp.Rational(1, 50)


@dataclass(frozen=True)
class Row:
    """Entries that add up to `total`, or with `at_most` to no more. Only the one at `diagonal` may be negative."""

    name: str
    entries: Sequence[sp.Expr]
    total: int
    diagonal: int | None = None
    at_most: bool = False

    def _signed(self) -> Iterator[tuple[int, sp.Expr]]:
        zero = sp.S.Zero
        return ((j, entry) for j, entry in enumerate(self.entries) if entry is not zero and j != self.diagonal)

    def conditions(self) -> Iterator[sp.Basic]:
        if all(entry.is_Number for entry in self.entries):
            return
        yield from (entry >= 0 for _, entry in self._signed() if entry.free_symbols and not entry.is_nonnegative)
        excess = Algebra().tidy(row_sum(self.entries) - self.total)
        if excess.free_symbols and self.at_most:
            yield excess <= 0
        elif excess.free_symbols:
            last = max(excess.free_symbols, key=str)
            slope = excess.diff(last)
            yield sp.Eq(last, sp.expand(last - excess / slope)) if slope.is_Number else sp.Eq(excess, 0)

    def validate(self) -> None:
        algebra, kind = Algebra(), "probability" if self.total else "rate"
        if odd := [
            e for e in self.entries if not e.is_Rational and (e.is_infinite or e is sp.nan or e.is_real is False)
        ]:
            raise InputError(f"In {self.name}, {odd[0]} is not a finite real number.")
        for j, entry in self._signed():
            if entry.p < 0 if entry.is_Rational else algebra.sign(entry) == -1:
                raise InputError(f"In {self.name}, entry {j + 1} is {entry}, and a {kind} cannot be negative.")
        total = row_sum(self.entries)
        if algebra.sign(total - self.total) not in ((1,) if self.at_most else (1, -1)):
            return
        wanted = f"at most {self.total}" if self.at_most else self.total
        message = f"The entries of {self.name} add up to {total}, and must add up to {wanted}."
        if self.diagonal is not None:
            message += f" Its diagonal entry would have to be {self.entries[self.diagonal] - total}."
        elif total.is_Number and abs(total - self.total) < ROUNDING:
            message += ' Decimals are read exactly, so write a third as "1/3".'
        raise InputError(message)


def row_sum(entries: Iterable[sp.Expr]) -> sp.Expr:
    """Quick for the long rows of fractions that large models have."""
    by_denominator: dict[int, int] = {}
    others = []
    for entry in entries:
        if entry.is_Rational:
            by_denominator[entry.q] = by_denominator.get(entry.q, 0) + entry.p
        else:
            others.append(entry)
    return sp.Add(sp.Rational(sum(Fraction(p, q) for q, p in by_denominator.items())), *others)


def conditions_of(rows: Iterable[Row]) -> tuple[sp.Basic, ...]:
    return tuple(dict.fromkeys(need for row in rows for need in row.conditions() if need != sp.true))


def require_shape(name: str, rows: Rows, height: int, width: int, reason: str) -> None:
    if len(rows) != height:
        raise InputError(f"{name} has {len(rows)} rows, and needs {height}: {reason}.")
    for number, row in enumerate(rows, 1):
        if len(row) != width:
            raise InputError(f"In {name}, row {number} has {len(row)} entries, and needs {width}: {reason}.")


def require_distinct(names: Sequence[str], what: str) -> None:
    if "" in names:
        raise InputError(f"One of the {what} has an empty name.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two {what} are named '{twice}'. Give each a name of its own.")
