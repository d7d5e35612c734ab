"""The structures of the blocks that give R in closed form.

- Every move down lands in a phase drawn from one row β. Then so does every return to a level, and R is rational.
- Every move up lands in a phase drawn from one row. Then R has rank one, R² = ηR, and only η needs an equation.
- The blocks are triangular. Then so is R: its diagonal solves scalar equations, and the rest linear ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.fields import Field, Formulas, Matrix, Scalar, divided
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.radicals import anonymous, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.queues.matrix_geometric.reduction import residual

MOST_PHASES_FOR_ROOTS = 5
UNKNOWN = sp.Dummy("z", positive=True)


@dataclass(frozen=True)
class Decay:
    """The root in [0, 1) of a polynomial in UNKNOWN. One in radicals has a `name`; a rational one is its own name."""

    polynomial: sp.Expr
    name: sp.Expr
    value: sp.Expr


@dataclass(frozen=True)
class RateForm:
    """`row` is one that is not zero in a block of rank one."""

    kind: Literal["one way down", "one way up", "triangular"]
    row: int = 0
    decays: Sequence[Decay] = field(default_factory=tuple)

    @property
    def names(self) -> dict[sp.Symbol, sp.Expr]:
        return {decay.name: decay.value for decay in self.decays if decay.name != decay.value}

    @property
    def root(self) -> tuple[sp.Symbol, sp.Expr] | None:
        """A name and its polynomial, if there is just one. Two could be bound by a relation that neither shows."""
        named = {
            (decay.name, decay.polynomial.xreplace({UNKNOWN: decay.name}))
            for decay in self.decays
            if decay.name != decay.value
        }
        return named.pop() if len(named) == 1 else None

    def landing(self, arithmetic: Field, down: Matrix) -> Matrix:
        row = down.tolist()[self.row]
        return arithmetic.matrix([row]) * (1 / arithmetic.total(row))

    def rate(self, arithmetic: Field, blocks: Sequence[Matrix]) -> Matrix:
        """In formulas a decay goes by its name."""
        exact = isinstance(arithmetic, Formulas)
        decays = [arithmetic.number(decay.name if exact else decay.value) for decay in self.decays]
        if self.kind == "one way down":
            up, local, down = blocks
            return divided(up, -local - up * arithmetic.ones(up.nrows()) * self.landing(arithmetic, down))
        if self.kind == "one way up":
            return _with_decay(blocks, decays[0])
        return _triangular(arithmetic, blocks, decays)


def one_way_down(arithmetic: Field, blocks: Sequence[Matrix]) -> RateForm | None:
    row = _row_of_rank_one(arithmetic, blocks[2]) if len(blocks) == 3 else None
    return None if row is None else RateForm("one way down", row)


def by_roots(cases: Cases, blocks: Sequence[Matrix]) -> RateForm | None:
    """For blocks over the cases' algebra. None also where a root has no form in square roots."""
    formulas, size = Formulas(cases.algebra), blocks[0].nrows()
    z = formulas.number(UNKNOWN)
    if _is_triangular(blocks) or _is_triangular([block.transpose() for block in blocks]):
        equations = [formulas.total(block[i, i] * z**k for k, block in enumerate(blocks)) for i in range(size)]
        known = {equation: _decay(cases, equation) for equation in dict.fromkeys(equations)}
        decays = [decay for equation in equations if (decay := known[equation])]
        return RateForm("triangular", decays=decays) if len(decays) == size else None
    if (row := _row_of_rank_one(formulas, blocks[0])) is None:
        return None
    rate = _with_decay(blocks, z)
    decay = _decay(cases, formulas.total(rate[i, i] for i in range(size)) - z)
    return RateForm("one way up", row, [decay]) if decay else None


def _with_decay(blocks: Sequence[Matrix], decay: Scalar) -> Matrix:
    total = blocks[-1]
    for block in reversed(blocks[1:-1]):
        total = block + total * decay
    return divided(blocks[0], -total)


def _triangular(arithmetic: Field, blocks: Sequence[Matrix], diagonal: Sequence[Scalar]) -> Matrix:
    size = len(diagonal)
    rows = [[diagonal[i] if i == j else 0 for j in range(size)] for i in range(size)]
    # An entry's equation holds only itself, linearly, and entries nearer the diagonal.
    for i, j in sorted(((i, j) for i in range(size) for j in range(size) if i != j), key=lambda at: abs(at[0] - at[1])):
        if not arithmetic.is_zero(without := residual(arithmetic.matrix(rows), blocks)[i, j]):
            rows[i][j] = 1
            rows[i][j] = without / (without - residual(arithmetic.matrix(rows), blocks)[i, j])
    return arithmetic.matrix(rows)


def _is_triangular(blocks: Sequence[Matrix]) -> bool:
    return not any(block[i, j] for block in blocks for i in range(block.nrows()) for j in range(i))


def _row_of_rank_one(arithmetic: Field, block: Matrix) -> int | None:
    rows = block.tolist()
    totals = [arithmetic.total(row) for row in rows]
    first = next((i for i, total in enumerate(totals) if not arithmetic.is_zero(total)), None)
    if first is None:
        return None
    crossed = (
        x * totals[first] - y * total
        for row, total in zip(rows, totals, strict=True)
        for x, y in zip(row, rows[first], strict=True)
    )
    return first if all(map(arithmetic.is_zero, crossed)) else None


def _decay(cases: Cases, equation: Ratio) -> Decay | None:
    """Of the roots, just one lies in [0, 1) wherever the chain is stable, so one admissible point picks it out."""
    index = cases.algebra.index(UNKNOWN)
    for factor, _ in irreducible_factors(equation, index):
        roots = name_roots(factor, UNKNOWN, cases, anonymous, radicals_up_to=2)
        for root in roots.reals:
            value = roots.values.get(root, root)
            at_point = value.xreplace(cases.point)
            if sign_of_number(at_point) != -1 and sign_of_number(at_point - 1) == -1:
                name = sp.Dummy("eta", positive=True) if roots.values else value
                return Decay(roots.polynomial, name, value)
    return None
