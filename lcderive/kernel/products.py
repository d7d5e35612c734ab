"""Formulas in named matrices, multiplied out. A matrix with one entry counts as that entry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add, mul
from typing import ClassVar

import sympy as sp
from flint import acb, acb_mat
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import NAN, Evaluator, SelfEvaluating
from lcderive.algebra.calculus import substitute
from lcderive.algebra.fields import Balls, Field, Formulas, Fractions, Matrix, Scalar, power
from lcderive.algebra.linear import TooLarge
from lcderive.algebra.nodes import Computed, Factors, Prime, plain
from lcderive.algebra.relations import Undecided
from lcderive.kernel.matrix_terms import is_exponential
from lcderive.kernel.statements import Approx, Chain, Unknown, Where
from lcderive.kernel.step import Step

MOST_ROWS_IN_A_POWER = 150
MOST_ROWS_IN_FRACTIONS, MOST_ROWS_IN_FORMULAS = 40, 6
MOST_EXACT_STEPS = 100

Unprinted = Mapping[sp.MatrixSymbol, Callable[[], Matrix]]
Rows = Sequence[Sequence[sp.Expr]]


def needed_by(claims: list[sp.Basic], printed: Mapping[sp.Basic, sp.Basic]) -> set[sp.Basic]:
    """The claims, the names in them, and their values, to any depth."""
    found: set[sp.Basic] = set()
    waiting = list(claims)
    while waiting:
        if (part := waiting.pop()) not in found:
            found.add(part)
            waiting += (
                [printed[part]]
                if part in printed
                else [*part.free_symbols, *part.atoms(Unknown, AppliedUndef, sp.Integral)]
            )
    return found


class Evaluation:
    """Every value is a matrix. What is `printed` for a name comes before what is `unprinted`.

    `scalar` writes out the names in an entry, where the field does not know them.
    """

    def __init__(
        self,
        arithmetic: Field,
        printed: Mapping[sp.Basic, sp.Basic],
        formulas: Mapping[sp.MatrixSymbol, Rows],
        balls: Unprinted,
        scalar: Callable[[sp.Expr], sp.Expr] = plain,
    ) -> None:
        self.field, self.printed, self._scalar = arithmetic, printed, scalar
        exact: Unprinted = {name: partial(self._read, rows) for name, rows in formulas.items()}
        self._unprinted = {**exact, **balls}
        self._known: dict[sp.Basic, Matrix] = {}

    def difference(self, claim: sp.Basic) -> list:
        left, right = map(self, claim.args)
        if claim.rhs == 0:
            return left.entries()
        if (left.nrows(), left.ncols()) != (right.nrows(), right.ncols()):
            return [self.field.one]
        return (left - right).entries()

    def __call__(self, e: sp.Basic) -> Matrix:
        if e not in self._known:
            self._known[e] = self._evaluate(e)
        return self._known[e]

    def _read(self, rows: Rows) -> Matrix:
        return self.field.read([entry if entry.is_Rational else self._scalar(entry) for entry in row] for row in rows)

    def _evaluate(self, e: sp.Basic) -> Matrix:
        arithmetic = self.field
        if isinstance(e, sp.MatrixSymbol | Unknown | AppliedUndef | sp.Integral) and e in self.printed:
            return self(self.printed[e])
        if e in self._unprinted:
            return self._unprinted[e]()
        if isinstance(e, sp.MatrixSymbol) or isinstance(self._scalar(e) if isinstance(e, Unknown) else e, Unknown):
            raise Undecided(f"no step that it uses gives {e}")
        if isinstance(e, sp.MatrixBase):
            return self._read(e.tolist())
        if isinstance(e, sp.Identity):
            return arithmetic.identity(int(e.rows))
        if isinstance(e, sp.ZeroMatrix | sp.OneMatrix):
            return arithmetic.matrix([[int(isinstance(e, sp.OneMatrix))] * int(e.cols)] * int(e.rows))
        if isinstance(e, sp.MatAdd):
            return reduce(add, map(self, e.args))
        if isinstance(e, sp.MatMul):
            *others, last = (factor for factor in e.args if factor.is_Matrix)
            product = reduce(self._times, reversed(others), self(last))
            return reduce(mul, (self(factor)[0, 0] for factor in e.args if not factor.is_Matrix), product)
        if is_exponential(e):
            _require_small(e)
            return self(sp.MatMul(*e.exp.args) if isinstance(e.exp, Factors) else e.exp).exp()
        if isinstance(e, sp.MatPow):
            _require_small(e)
            base, exponent = self(e.base), self._exponent(e)
            base = base if exponent >= 0 else base.solve(arithmetic.identity(base.nrows()))
            return base if abs(exponent) == 1 else power(arithmetic, base, abs(exponent))
        if e.has(sp.MatrixSymbol):
            raise Undecided(f"a {type(e).__name__} cannot be multiplied out")
        return self._read([[e]])

    def _times(self, right: Matrix, factor: sp.MatrixExpr) -> Matrix:
        """A low power is applied to a column one step at a time, which costs far less than forming it."""
        if not isinstance(factor, sp.MatPow) or is_exponential(factor) or right.ncols() > 1:
            return self(factor) * right
        if (exponent := self._exponent(factor)) > max(MOST_EXACT_STEPS, right.nrows()):
            return self(factor) * right
        for _ in range(abs(exponent)):
            right = self(factor.base) * right if exponent > 0 else self(factor.base).solve(right)
        return right

    def _exponent(self, e: sp.MatPow) -> int:
        if not (exponent := self._scalar(e.exp)).is_Integer:
            raise Undecided("a matrix is raised to a power that is not a whole number")
        return int(exponent)


def _require_small(raised: sp.MatPow) -> None:
    if raised.rows > MOST_ROWS_IN_A_POWER and raised.exp != -1:
        raise Undecided("the matrix is too large to raise to a power")


class _AtPoint(Balls):
    """Complex where it has to be, as when a transform is inverted."""

    def __init__(self, evaluate: Evaluator, is_real: bool) -> None:
        self.evaluate, self._is_real = evaluate, is_real

    def number(self, expression: sp.Expr) -> Scalar:
        return super().number(expression) if self._is_real else self.evaluate(expression)

    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> Matrix:
        return super().matrix(rows) if self._is_real else acb_mat(list(rows))


@dataclass(frozen=True)
class Matrices:
    """The matrices that a step may name, and the `variables` that formulas are written in."""

    printed: Mapping[sp.Basic, sp.Basic]
    formulas: Mapping[sp.MatrixSymbol, Rows]
    balls: Unprinted
    variables: frozenset[sp.Symbol]

    def in_scalars(self, step: Step) -> Step:
        """The step as the scalar warrants can read it, with each product that is a number made a function."""
        statements = (self._in_scalars(statement) for statement in step.statements)
        return replace(step, statements=tuple(each for each in statements if each is not None))

    def _in_scalars(self, statement: sp.Basic) -> sp.Basic | None:
        if isinstance(statement, Where):
            inner = self._in_scalars(statement.args[0])
            return None if inner is None else Where(inner, statement.args[1])
        if not (isinstance(statement, Chain | Approx) or statement.is_Relational):
            return statement
        if not any(side.is_Matrix for side in statement.args):
            return statement
        if any(side.is_Matrix and side.shape != (1, 1) for side in statement.args):
            return None
        sides = [self._product(side) if side.is_Matrix else side for side in statement.args]
        return statement.func(*sides, evaluate=False) if statement.is_Relational else statement.func(*sides)

    def _product(self, formula: sp.MatrixExpr) -> sp.Expr:
        parts = needed_by([formula], self.printed)
        named = {part for part in parts if isinstance(part, sp.MatrixSymbol)}
        unprinted = named - self.printed.keys()
        rows = (row for name in unprinted for row in self.formulas.get(name, ()))
        whole = sp.Tuple(formula, *(self.printed[name] for name in named - unprinted), *{e for r in rows for e in r})
        members = {
            "matrices": self,
            "formula": formula,
            "names": (names := tuple(dict.fromkeys(_scalar_names(whole)))),
            "powers": tuple(whole.atoms(sp.MatPow)),
            "size": max((max(name.shape) for name in named), default=1),
            "is_exact": unprinted <= self.formulas.keys() - self.balls.keys() and not whole.has(Computed),
            "is_rational": not whole.has(sp.Function, sp.NumberSymbol)
            and all(each.exp.is_Integer for each in whole.atoms(sp.Pow)),
        }
        return type("Product", (_Product,), members)(*names)


class _Product(SelfEvaluating):
    """A `formula` in matrices as a function of the scalar `names` in it, which is written out once that is cheap."""

    matrices: ClassVar[Matrices]
    formula: ClassVar[sp.MatrixExpr]
    names: ClassVar[tuple[sp.Expr, ...]]
    powers: ClassVar[tuple[sp.MatPow, ...]]
    size: ClassVar[int]
    is_exact: ClassVar[bool]
    is_rational: ClassVar[bool]
    is_number = False

    def __new__(cls, *values: sp.Expr) -> sp.Expr:
        with suppress(TooLarge):
            if (written := cls._written_out(sp.Tuple(*values))) is not None:
                return written
        return super().__new__(cls, *values)

    @classmethod
    def _written_out(cls, values: sp.Tuple) -> sp.Expr | None:
        if not cls.is_exact or values.has(Unknown, AppliedUndef, sp.Indexed, Computed, SelfEvaluating):
            return None
        binding = dict(zip(cls.names, values, strict=True))
        steps = (sp.oo if is_exponential(each) else substitute(each.exp, binding) for each in cls.powers)
        if values.free_symbols - cls.matrices.variables or not all(
            n.is_Integer and n <= MOST_EXACT_STEPS for n in steps
        ):
            return None
        in_fractions = cls.is_rational and all(value.is_Rational for value in values)
        if cls.size > (MOST_ROWS_IN_FRACTIONS if in_fractions else MOST_ROWS_IN_FORMULAS):
            return None
        arithmetic = Fractions() if in_fractions else Formulas()
        try:
            return arithmetic.write(cls._value(arithmetic, binding))
        except ZeroDivisionError:
            return sp.nan

    @classmethod
    def _value(cls, arithmetic: Field, binding: Mapping[sp.Basic, sp.Expr]) -> Scalar:
        known = cls.matrices
        evaluate = Evaluation(
            arithmetic, known.printed, known.formulas, known.balls, lambda e: plain(substitute(e, binding))
        )
        return evaluate(cls.formula)[0, 0]

    def in_balls(self, evaluate: Evaluator) -> acb:
        balls = {sp.Dummy(real=True): evaluate(value) for value in self.args}
        whole = {name: ball.real.unique_fmpz() for name, ball in balls.items() if ball.is_exact() and ball.imag == 0}
        values = (name if whole.get(name) is None else sp.Integer(int(whole[name])) for name in balls)
        arithmetic = _AtPoint(Evaluator(balls, evaluate), all(ball.imag == 0 for ball in balls.values()))
        try:
            return acb(self._value(arithmetic, dict(zip(self.names, values, strict=True))))
        except ZeroDivisionError:
            return NAN


def _scalar_names(e: sp.Basic) -> Iterator[sp.Expr]:
    if isinstance(e, Unknown | AppliedUndef | sp.Indexed | Prime | sp.Symbol | sp.Integral | sp.Sum):
        yield e
    elif not isinstance(e, sp.MatrixSymbol):
        yield from (name for part in e.args for name in _scalar_names(part) if name in e.free_symbols or name.args)
