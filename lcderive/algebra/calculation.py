"""One calculation, carried out in whichever arithmetic suits its size and what is asked of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from math import isfinite
from typing import Generic, Literal, TypeVar

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.domain import Domain
from lcderive.algebra.fields import Balls, Field, Formulas, Fractions, Scalar
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported

Record = TypeVar("Record")
Other = TypeVar("Other")
Arithmetic = Literal["exact", "balls", "floats"]

MOST_GUARD_BITS = 2**15
# The spread of a few jittered runs is no bound on the error, so it is widened by this much.
FLOAT_MARGIN = 100


class NoFormula(Unsupported):
    def __init__(self) -> None:
        super().__init__("This has no formula of a usable size. Give a number for every symbol in it.")


class Calculation(Generic[Record]):
    """`build` makes a record of the work in a given field; results are then picked from it.

    `inputs` are the expressions that it reads. With symbols among them it is exact, whatever `arithmetic` says.
    `names` are symbols that exact work uses for algebraic numbers, with their values; `root` is as in Formulas.
    """

    def __init__(
        self,
        build: Callable[[Field], Record],
        inputs: Iterable[sp.Expr],
        arithmetic: Arithmetic,
        conditions: Iterable[sp.Basic] = (),
        names: Mapping[sp.Symbol, sp.Expr] | None = None,
        root: tuple[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self._build = build
        self._irrational = [entry for entry in inputs if not entry.is_Rational]
        self.symbolic = any(entry.free_symbols for entry in self._irrational)
        self.arithmetic = "exact" if self.symbolic else arithmetic
        self.conditions, self.names = tuple(conditions), dict(names or {})
        self._root = root
        self._records: dict[Field, Record] = {}
        self._balls: dict[int, Balls] = {}
        self._guard = 0

    @cached_property
    def formulas(self) -> Formulas:
        symbols = frozenset().union(*(entry.free_symbols for entry in self._irrational))
        return Formulas(Algebra(Domain(symbols).given(*self.conditions)), self._root)

    @cached_property
    def exact(self) -> Field:
        return self.formulas if self._irrational or self.names else Fractions()

    @cached_property
    def floats(self) -> list[Field]:
        from lcderive.algebra.floats import Floats

        return [Floats(), Floats(1), Floats(2)]

    def record(self, field: Field) -> Record:
        if field not in self._records:
            with bounded():
                self._records[field] = self._build(field)
        return self._records[field]

    def balls(self) -> Balls:
        """The field for FLINT's current precision."""
        return self._balls.setdefault(ctx.prec, Balls())

    def then(self, extend: Callable[[Record], Other], arithmetic: Arithmetic | None = None) -> "Calculation[Other]":
        """A further calculation that shares the work of this one."""
        arithmetic = arithmetic or self.arithmetic
        further = Calculation(
            lambda field: extend(self.record(field)), self._irrational, arithmetic, self.conditions, self.names
        )
        further.formulas, further.exact, further._balls = self.formulas, self.exact, self._balls
        return further

    def value(self, pick: Callable[[Record], Scalar], *arguments: sp.Expr) -> sp.Expr:
        """A result, as exactly as the arithmetic gives it. `arguments` are further expressions that `pick` reads."""
        if any(argument.free_symbols for argument in arguments) and self.arithmetic != "exact":
            raise NoFormula
        if self.arithmetic != "exact":
            return self.ball(pick) if self.arithmetic == "balls" else self._estimate(pick)
        field = self.exact if all(argument.is_Rational for argument in arguments) else self.formulas
        try:
            with bounded():
                return self.unnamed(field.write(pick(self.record(field))))
        except ZeroDivisionError:
            raise Unsupported("This is not defined for the model: working it out divides by zero.") from None

    def unnamed(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.names) if self.names else expression

    def ball(self, pick: Callable[[Record], Scalar]) -> sp.Expr:
        """A result in ball arithmetic. A long recursion wears bits away, and as many are added beforehand."""

        def enclose(bits: int) -> arb:
            while True:
                with ctx.workprec(bits + self._guard):
                    try:
                        ball = arb(pick(self.record(self.balls())))
                    except ZeroDivisionError:
                        ball = arb.nan()
                sharp = ball.is_finite() and ball.rad() < (1 + abs(ball.mid())) * arb(2) ** (-bits // 2)
                if sharp or self._guard >= MOST_GUARD_BITS:
                    return ball
                self._guard = 2 * self._guard + 256

        return Computed(cache(enclose))

    def _estimate(self, pick: Callable[[Record], Scalar]) -> sp.Expr:
        value, *jittered = (float(pick(self.record(field))) for field in self.floats)
        error = FLOAT_MARGIN * max(abs(value) * 2.0**-52, *(abs(other - value) for other in jittered))
        return Computed(lambda bits: arb(value, error) if isfinite(error) else arb.nan(), guaranteed=False)


@contextmanager
def bounded() -> Iterator[None]:
    try:
        yield
    except TooLarge:
        raise NoFormula from None
