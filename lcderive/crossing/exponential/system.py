"""The linear equations for the constants of a general solution, solved exactly where that stays short, else in balls.

An unknown is a symbol, or a function C(r) with one value for each root r of a polynomial. The equations may be more
than the unknowns; a square, regular part is chosen at one admissible point.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil

import sympy as sp
from flint import acb, acb_mat, acb_poly, arb, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.cases import Cases
from lcderive.algebra.linear import TooLarge, solve_linear
from lcderive.algebra.mode_sums import Mode
from lcderive.algebra.nodes import Computed, Factors, Terms
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.kernel.statements import equation

PRECISIONS = (192, 1024, 8192)
MOST_BITS = 2**19
MOST_EXACT_UNKNOWNS = 10


@dataclass(frozen=True)
class Unknown:
    """`summed` is the mode that says which roots a function C(r) is taken at."""

    name: sp.Expr
    summed: Mode | None = None

    def times(self, coefficient: sp.Expr) -> sp.Expr:
        if self.summed and coefficient.as_coeff_Mul()[0] < 0:
            return -self.times(-coefficient)
        product = (
            coefficient * self.name if sp.count_ops(sp.numer(coefficient)) < 3 else Factors(coefficient, self.name)
        )
        return product if self.summed is None else self.summed.summed(product)


@dataclass(frozen=True)
class Row:
    """Σ coefficient·unknown = right."""

    coefficients: Mapping[Unknown, sp.Expr]
    right: sp.Expr = sp.S.Zero

    def stated(self, left: Collection[Unknown], negated: Callable[[sp.Expr], sp.Expr]) -> tuple[sp.Eq, int]:
        """With the sign by which its sides' difference is the row's.

        The unknowns in `left` stay there and the others are moved across, or else the negative terms are.
        """
        sides: dict[bool, list[sp.Expr]] = {False: [], True: []}
        is_split = len({unknown in left for unknown in self.coefficients}) == 2
        for unknown, coefficient in self.coefficients.items():
            moved = unknown not in left if is_split else self.right == 0 and bool(coefficient.as_coeff_Mul()[0] < 0)
            sides[moved].append(unknown.times(negated(coefficient) if moved else coefficient))
        if not sides[False]:
            return equation(Terms(*sides[True]), 0), -1
        return equation(Terms(*sides[False]), Terms(*sides[True], self.right)), 1


class System:
    def __init__(
        self,
        unknowns: Sequence[Unknown],
        rows: Sequence[Row],
        roots: Mapping[sp.Basic, sp.Expr],
        cases: Cases,
        precisions: Iterable[int] = (),
    ) -> None:
        """`roots` write out the named roots in the coefficients. Costly coefficients limit the `precisions` tried."""
        self.unknowns, self.rows, self.roots, self.cases = unknowns, rows, roots, cases
        self.regular, self._columns = self._regular_rows(precisions or self._precisions())

    def _in_balls(self, rows: Sequence[Row]) -> tuple[list[list[acb]], list[tuple[Unknown, acb]]]:
        """The matrix at the cases' point, and for each column its unknown and root."""
        evaluate = Evaluator({})
        for symbol, value in {**self.cases.point, **self.roots}.items():
            evaluate.define(symbol, value)
        columns, at_roots = [], []
        for unknown in self.unknowns:
            mode = unknown.summed
            roots = [acb(0)] if mode is None else evaluate.roots(mode.over, mode.variable)
            for root in roots:
                if mode is None or not mode.side or not mode.side * root.real < 0:
                    columns.append((unknown, root))
                    at_roots.append(evaluate if mode is None else Evaluator({mode.variable: root}, evaluate))
        pairs = list(zip(columns, at_roots, strict=True))
        return [[at(row.coefficients.get(unknown, sp.S.Zero)) for (unknown, _), at in pairs] for row in rows], columns

    def _precisions(self) -> Iterator[int]:
        """Rows can differ only by terms as small as the least entry is beside the greatest, so that sets the last."""
        yield from PRECISIONS
        with ctx.workprec(PRECISIONS[-1]):
            entries = [abs(entry) for row in self._in_balls(self.rows)[0] for entry in row]
            span = 4 * max((abs(float(entry.log())) for entry in entries if entry > 0), default=0)
        if span > MOST_BITS:
            raise Unsupported(
                "The terms of the crossing equations differ too much in size to tell if they fix the law."
            )
        if span > PRECISIONS[1]:
            yield PRECISIONS[-1] + ceil(span)

    def _regular_rows(self, precisions: Iterable[int]) -> tuple[list[Row], list[Unknown]]:
        """Rows are taken in order, each only if it is certainly independent of those before."""
        for bits in precisions:
            with ctx.workprec(bits):
                matrix, columns = self._in_balls(self.rows)
                chosen: list[Row] = []
                pivots: dict[int, list[acb]] = {}
                for row, entries in zip(self.rows, matrix, strict=True):
                    for column, pivot_row in pivots.items():
                        factor = entries[column]
                        entries = [a - factor * b for a, b in zip(entries, pivot_row, strict=True)]
                    certain = [j for j, entry in enumerate(entries) if j not in pivots and not entry.contains(0)]
                    if certain:
                        best = max(certain, key=lambda j, entries=entries: entries[j].abs_lower())  # type: ignore[misc]
                        pivots[best] = [entry / entries[best] for entry in entries]
                        chosen.append(row)
            if len(chosen) == len(columns) and any(row.right != 0 for row in chosen):
                return chosen, [unknown for unknown, _ in columns]
        raise NoSteadyState(
            "The model has no unique steady state: the crossing equations leave part of the law free, as they do "
            "when the path can be trapped in more than one place."
        )

    def exactly(self, most_terms: int) -> dict[sp.Basic, sp.Expr] | None:
        """Each unknown in terms of the named roots, unless that is longer than `most_terms`."""
        return solved_exactly(self.unknowns, self.regular, self.roots, self.cases, most_terms)

    @cached_property
    def in_numbers(self) -> dict[sp.Basic, sp.Expr]:
        """At the cases' point. A function C(r) is the polynomial through its values, which is real."""

        @cache
        def solved(bits: int) -> dict[Unknown, list[acb]]:
            matrix, columns = self._in_balls(self.regular)
            if len(columns) != len(matrix):
                # The side of the axis that a root lies on is not yet known at this precision.
                return {unknown: [acb("nan")] * len(columns) for unknown in self.unknowns}
            right = acb_mat([[acb(int(row.right))] for row in self.regular])
            values = acb_mat(matrix).solve(right, nonstop=True).entries()
            found: dict[Unknown, list[tuple[acb, acb]]] = {unknown: [] for unknown in self.unknowns}
            for (unknown, root), value in zip(columns, values, strict=True):
                found[unknown].append((root, value))
            return {unknown: through(points) for unknown, points in found.items()}

        def coefficient(unknown: Unknown, power: int) -> Computed:
            def enclose(bits: int) -> arb:
                known = solved(bits)[unknown]
                return known[power].real if power < len(known) else arb(0)

            return Computed(enclose)

        def polynomial(unknown: Unknown) -> sp.Expr:
            root: sp.Expr = unknown.summed.variable if unknown.summed else sp.S.One
            return sp.Add(*(coefficient(unknown, k) * root**k for k in range(self._columns.count(unknown))))

        return {unknown.name: polynomial(unknown) for unknown in self.unknowns}


def solved_exactly(
    unknowns: Sequence[Unknown],
    regular: Sequence[Row],
    roots: Mapping[sp.Basic, sp.Expr],
    cases: Cases,
    most_terms: int,
) -> dict[sp.Basic, sp.Expr] | None:
    """Of as many rows as unknowns. Each exponential and each wave is taken for one more parameter."""
    if len(unknowns) > MOST_EXACT_UNKNOWNS or any(unknown.summed for unknown in unknowns):
        return None
    algebra = cases.algebra
    stand_ins: dict[sp.Expr, sp.Expr] = {}

    def stood_in(function: sp.Expr) -> sp.Expr:
        turned = isinstance(function, sp.exp) and cases.sign(function.args[0].xreplace(roots)) > 0
        key = sp.exp(algebra.tidy(-function.args[0])) if turned else function
        return stand_ins.setdefault(key, sp.Dummy(positive=isinstance(key, sp.exp) or None)) ** (-1 if turned else 1)

    def entry(coefficient: sp.Expr) -> sp.Expr:
        waves = coefficient.xreplace({sp.E: sp.exp(sp.S.One, evaluate=False)}).atoms(sp.exp, sp.cos, sp.sin)
        return coefficient.xreplace({wave: stood_in(wave) for wave in waves})

    rows = [[algebra.ratio(entry(row.coefficients.get(u, sp.S.Zero))) for u in unknowns] for row in regular]
    try:
        solved = solve_linear(rows, [algebra.ratio(row.right) for row in regular], most_terms)
    except TooLarge:
        return None
    if solved is None:
        return None
    back = {stand_in: function for function, stand_in in stand_ins.items()}
    return {u.name: algebra.write(value).xreplace(back) for u, value in zip(unknowns, solved, strict=True)}


def through(points: list[tuple[acb, acb]]) -> list[acb]:
    """The rising coefficients of the polynomial through the points, by Newton's divided differences."""
    roots, differences = [root for root, _ in points], [value for _, value in points]
    for gap in range(1, len(points)):
        for k in range(len(points) - 1, gap - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / (roots[k] - roots[k - gap])
    polynomial = acb_poly([])
    for root, difference in zip(reversed(roots), reversed(differences), strict=True):
        polynomial = polynomial * acb_poly([-root, 1]) + difference
    return polynomial.coeffs()
