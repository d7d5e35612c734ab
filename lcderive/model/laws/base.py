"""What every law of a variable that is never negative can say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any, ClassVar

import sympy as sp

from lcderive.algebra.antiderivatives import definite_integral
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import taylor
from lcderive.algebra.rewrites import REWRITES
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError

# The variable of integration in transforms and moments that have no closed form.
# The further assumption keeps it apart from a parameter that is also named z.
SIZE = sp.Symbol("z", positive=True, size=True)


class Argument(Enum):
    """What one argument of a law is; the value ends the sentence "It must be ..."."""

    POSITIVE = "positive"
    NONNEGATIVE = "zero or more"
    REAL = "a real number"
    WHOLE = "a whole number from 1 up"
    PROBABILITY = "from 0 to 1"
    POSITIVES = "a list of positive numbers"
    NONNEGATIVES = "a list of numbers that are zero or more"
    PROBABILITIES = "a list of numbers from 0 to 1"
    WEIGHTS = "a list of probabilities that add up to 1"
    MATRIX = "a square matrix"
    LAWS = "a list of laws"
    NAME = "a name"


@dataclass(frozen=True)
class Described:
    """A frozen record with one field for each entry of `ARGUMENTS`. Lists are tuples, and a matrix is its rows."""

    ARGUMENTS: ClassVar[tuple[Argument, ...]] = ()

    def arguments(self) -> Iterator[tuple[str, Argument, Any]]:
        for item, kind in zip(fields(self), self.ARGUMENTS, strict=False):
            yield item.name, kind, getattr(self, item.name)

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the symbols in the arguments must meet."""
        found = (need for _, kind, value in self.arguments() for need in _needs(kind, value))
        return tuple(need for need in found if need != sp.true and not need.has(LEVEL))

    def needs_of_level(self) -> list[sp.Expr]:
        """The formulas in x that its arguments cannot let be negative."""
        found = (need for _, kind, value in self.arguments() for need in _needs(kind, value))
        return [need.gts - need.lts for need in found if need.has(LEVEL) and not isinstance(need, sp.Eq)]

    def validate(self) -> None:
        for name, kind, value in self.arguments():
            if any(Algebra().holds(need) is False for need in _needs(kind, value)):
                self.refuse(f"'{name}' must be {kind.value}, and is {_written(value)}")

    @property
    def uses_level(self) -> bool:
        entries = sp.flatten([value for _, kind, value in self.arguments() if kind is not Argument.NAME])
        return any(entry.uses_level if isinstance(entry, Described) else entry.has(LEVEL) for entry in entries)

    def refuse(self, reason: str) -> None:
        raise InputError(f"In {self}, {reason}.")

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(_written(value) for _, _, value in self.arguments())})"


@dataclass(frozen=True)
class Law(Described, ABC):
    """A law needs only its tail; all else has a general formula that a subclass may better."""

    @abstractmethod
    def tail(self, x: sp.Expr) -> sp.Expr:
        """P(X > x), for x ≥ 0."""

    def density(self, x: sp.Expr) -> sp.Expr:
        """Of the continuous part, for x > 0."""
        return -self.tail(SIZE).diff(SIZE).xreplace({SIZE: x})

    def atoms(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """Values with their probabilities, where there are finitely many."""
        return ()

    def kinks(self) -> tuple[sp.Expr, ...]:
        """The positive sizes at which the tail is not smooth, where there are finitely many."""
        return tuple(value for value, _ in self.atoms() if value != 0)

    def transform(self, s: sp.Expr) -> sp.Expr:
        """E exp(-sX)."""
        rational = self.rational_transform(s)
        return 1 - s * self.over_sizes(sp.exp(-s * SIZE) * self.tail(SIZE)) if rational is None else rational

    def rational_transform(self, s: sp.Expr) -> sp.Expr | None:
        """The transform if it is rational, which is when the tail is a sum of terms xʲ·exp(-ax)."""
        return None

    def phase_type(self) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix] | None:
        """The row of starting probabilities and the matrix of rates among the phases, if it is built of phases."""
        return None

    def moment(self, order: int) -> sp.Expr:
        """E X^order, which may be infinite."""
        if order == 0:
            return sp.S.One
        if (rational := self.rational_transform(s := sp.Dummy())) is None:
            return order * self.over_sizes(SIZE ** (order - 1) * self.tail(SIZE))
        algebra = Algebra()
        coefficient = taylor(algebra.ratio(rational), algebra.index(s), 0, order + 1)[order]
        return algebra.write(coefficient * ((-1) ** order * int(sp.factorial(order))))

    @property
    def mean(self) -> sp.Expr:
        return self.moment(1)

    def mean_log(self) -> sp.Expr | None:
        """E log X, where it has a formula. It says whether a level that is multiplied by X drifts up or down."""
        return None

    def over_sizes(self, integrand: sp.Expr) -> sp.Expr:
        """The integral in SIZE from 0 to ∞, taken between the kinks."""
        ends, domain = [sp.S.Zero, *self.kinks(), sp.oo], Domain().given(*self.conditions())
        total = sp.S.Zero
        for low, high in zip(ends, ends[1:], strict=False):
            stretch = Stretch(SIZE, low, high, domain)
            total += definite_integral(branch_on(integrand, stretch.algebra), stretch)
        return total


def branch_on(expression: sp.Expr, algebra: Algebra) -> sp.Expr:
    """The expression with each case, minimum, maximum and absolute value settled, where the algebra can."""

    def settled(node: sp.Expr) -> sp.Expr:
        chosen = REWRITES[node.func](algebra, *node.args)
        return node if chosen is None else chosen

    return expression.replace(lambda node: isinstance(node, sp.Piecewise | sp.Min | sp.Max | sp.Abs), settled)


def _needs(kind: Argument, value: Any) -> Iterator[sp.Basic]:
    if kind in (Argument.LAWS, Argument.NAME):
        return
    for entry in sp.flatten([value]):
        if (
            entry.is_infinite
            or entry.is_extended_real is False
            or (kind is Argument.WHOLE and entry.is_integer is False)
        ):
            yield sp.false
        elif kind in (Argument.POSITIVE, Argument.POSITIVES, Argument.WHOLE):
            yield entry > 0
        elif kind in (Argument.NONNEGATIVE, Argument.NONNEGATIVES):
            yield entry >= 0
        elif kind in (Argument.PROBABILITY, Argument.PROBABILITIES, Argument.WEIGHTS):
            yield from (entry >= 0, entry <= 1)
    if kind is Argument.WEIGHTS and not Algebra().is_zero(sp.Add(*value) - 1):
        last = max((symbol for symbol in value if symbol.is_Symbol), key=str, default=None)
        yield sp.Eq(sp.Add(*value), 1) if last is None else sp.Eq(last, 1 + last - sp.Add(*value))


def _written(value: Any) -> str:
    return f"[{', '.join(map(_written, value))}]" if isinstance(value, tuple) else str(value).replace("**", "^")
