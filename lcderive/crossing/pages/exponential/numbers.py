"""The constants in ball arithmetic: one complex unknown for each root that is kept and each of its shapes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from math import comb
from operator import mul
from typing import NamedTuple

import sympy as sp
from flint import acb, acb_mat, arb

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculation import Calculation
from lcderive.algebra.linear import solve_in_balls
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.crossing.exponential.system import through
from lcderive.crossing.pages.balances import At, Over, Reading
from lcderive.crossing.pages.exponential.families import BandSolution, Constant, Family, at_point, in_balls
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Point
from lcderive.laws.piecewise import ExponentialPiece

# A sum of readings, each with its weight.
Form = Sequence[tuple[sp.Expr, Reading]]
_ZERO = acb(0)


class Column(NamedTuple):
    family: Family
    shape: int
    place: int


class _Band:
    """At the current precision. `entries[c][j][s]` multiplies xʲ·exp(rx) in strand s, for column c with its root r."""

    def __init__(self, numbers: "Numbers", solution: BandSolution) -> None:
        self.solution, self.ball = solution, numbers.ball
        self.roots: dict[Column, acb] = {}
        self.entries: dict[Column, list[list[acb]]] = {}
        for family in (family for family in solution.families if family.kept):
            every = family.roots()
            roots = {place: every[place] for place in family.kept}
            for number in range(len(family.shapes)):
                by_power = [_values(part, list(roots.values())) for part in numbers.coefficients(family, number)]
                for row, (place, root) in enumerate(roots.items()):
                    self.roots[column := Column(family, number, place)] = root
                    self.entries[column] = [values[row] for values in by_power]
        self.factors = lru_cache(maxsize=16)(self._factors)

    def _factors(self, low: sp.Expr | None, level: sp.Expr, more: int = 0) -> list[list[acb]]:
        """For each column and power: uʲ·exp(ru) at a level, or its integral from `low` to there.

        The powers run on for so many `more`.
        """
        top, bottom = (
            None if end is None or end.is_infinite else self.ball(end - self.solution.origin) for end in (level, low)
        )
        terms = [(root, len(self.entries[column]) + more) for column, root in self.roots.items()]
        if low is None:
            assert top is not None
            return [[top**j * (root * top).exp() for j in range(powers)] for root, powers in terms]
        return [
            [b - a for a, b in zip(_antiderivatives(*term, bottom), _antiderivatives(*term, top), strict=True)]
            for term in terms
        ]

    def read(self, reading: At | Over) -> list[acb]:
        """For each column."""
        strands = self.solution.system.numbered(reading.place, reading.phase if isinstance(reading, At) else None)
        ends = (None, reading.level) if isinstance(reading, At) else (reading.low, reading.high)
        terms = self.factors(*ends)
        if isinstance(reading, At) and reading.order:
            pairs = zip(self.roots.values(), terms, strict=True)
            terms = [[root * each + j * own[j - 1] for j, each in enumerate(own)] for root, own in pairs]
        return [
            sum([part[s] * factor for part, factor in zip(entries, factors, strict=True) for s in strands], _ZERO)
            for entries, factors in zip(self.entries.values(), terms, strict=True)
        ]


def _antiderivatives(root: acb, powers: int, u: acb | None) -> list[acb]:
    """Of each uʲ·exp(ru). None is an infinite u."""
    found = [_ZERO]
    if u is None:
        return found * powers
    for j in range(powers):
        found.append(u ** (j + 1) / (j + 1) if root.is_zero() else (u**j * (root * u).exp() - j * found[-1]) / root)
    return found[1:]


def _values(polynomials: list[list], points: list[acb]) -> list[list[acb]]:
    """A row for each point, by one product of matrices."""
    count = max(1, *map(len, polynomials))
    powers = [[acb(1)] for _ in points]
    for row, point in zip(powers, points, strict=True):
        while len(row) < count:
            row.append(row[-1] * point)
    padded = acb_mat([in_balls(each) + [_ZERO] * (count - len(each)) for each in polynomials])
    return (acb_mat(powers) * padded.transpose()).tolist()


class _Solved(NamedTuple):
    bands: dict[int, _Band]
    values: dict[Column | Point, acb]


# Of a sum of strands: for each column and power, what multiplies xʲ·exp(rx).
Terms = Callable[[_Solved], dict[Column, list[acb]]]


@dataclass(frozen=True)
class _InBalls(ExponentialPiece):
    """The `area` between two numbers, against a power of x, is one ball, which spares SymPy a term for every root."""

    area: Callable[[sp.Expr, sp.Expr, int], sp.Expr]

    def integral(self, low: sp.Expr, high: sp.Expr, order: int = 0, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        if s != 0 or low == high or not (low.is_number and high.is_number):
            return super().integral(low, high, order, s)
        return self.area(low, high, order)


class Numbers:
    """The `zeros` vanish and the `total` is 1, at the cases' point. Each result is a number that can be refined."""

    def __init__(
        self, layout: PageLayout, solutions: Mapping[int, BandSolution], zeros: Sequence[Form], total: Form
    ) -> None:
        self.layout, self.solutions, self.zeros, self.total = layout, solutions, zeros, total
        self._point = layout.cases.point if layout.cases.domain.parameters else {}
        self.coefficients = cache(self._coefficients)
        self._calculation = Calculation(lambda _: self._solve(), (), "balls")

    def ball(self, value: sp.Expr) -> acb:
        return acb(value.p) / value.q if value.is_Rational else Evaluator({})(value.xreplace(self._point))

    def _coefficients(self, family: Family, number: int) -> list[list[list]]:
        index, cases = family.system.index, self.layout.cases
        return [[at_point(entry, index, cases) for entry in part] for part in family.shapes[number]]

    def _row(self, bands: Mapping[int, _Band], form: Form) -> list[acb]:
        """For the points, and then for the columns of each band."""
        points = dict.fromkeys(self.layout.notation.unknowns, _ZERO)
        parts = {number: [_ZERO] * len(band.roots) for number, band in bands.items()}
        for weight, reading in form:
            factor = self.ball(weight)
            if isinstance(reading, At | Over):
                own = zip(parts[band := reading.place.band], bands[band].read(reading), strict=True)
                parts[band] = [total + factor * value for total, value in own]
            else:
                points[reading] += factor
        return [*points.values(), *chain(*parts.values())]

    def _solve(self) -> _Solved:
        bands = {band: _Band(self, solution) for band, solution in self.solutions.items()}
        columns = [*self.layout.notation.unknowns, *(column for band in bands.values() for column in band.roots)]
        rows = [self._row(bands, form) for form in (*self.zeros, self.total)]
        values = solve_in_balls(rows, [*[_ZERO] * len(self.zeros), acb(1)])
        return _Solved(bands, dict(zip(columns, values, strict=True)))

    def of(self, form: Form) -> sp.Expr:
        def pick(solved: _Solved) -> arb:
            return sum(map(mul, self._row(solved.bands, form), solved.values.values()), _ZERO).real

        return self._calculation.ball(pick)

    def piece(self, band: int, weights: Mapping[int, sp.Expr], scale: sp.Expr) -> ExponentialPiece:
        """A sum of strands with these weights, times the `scale`."""
        region, terms = self.solutions[band].region, self._terms(band, weights)

        def area(low: sp.Expr, high: sp.Expr, order: int) -> sp.Expr:
            def pick(solved: _Solved) -> arb:
                origin, total = self.ball(self.solutions[band].origin), _ZERO
                pairs = list(zip(terms(solved).values(), solved.bands[band].factors(low, high, order), strict=True))
                for k in range(order + 1):
                    parts = (each for own, areas in pairs for each in map(mul, own, areas[k:]))
                    total += comb(order, k) * origin ** (order - k) * sum(parts, _ZERO)
                return (total * self.ball(scale)).real

            return self._calculation.ball(pick)

        modes = self._modes(band, terms)
        return _InBalls(region.low, region.high, modes if scale == 1 else modes.mapped(scale.__mul__), area)

    def _terms(self, band: int, weights: Mapping[int, sp.Expr]) -> Terms:
        known: dict[int, dict[Column, list[acb]]] = {}

        def terms(solved: _Solved) -> dict[Column, list[acb]]:
            if id(solved) not in known:
                balls = [(strand, self.ball(weight)) for strand, weight in weights.items()]
                known[id(solved)] = {
                    column: [solved.values[column] * sum([part[s] * w for s, w in balls], _ZERO) for part in parts]
                    for column, parts in solved.bands[band].entries.items()
                }
            return known[id(solved)]

        return terms

    def _modes(self, band: int, terms: Terms) -> ModeSum:
        """Two conjugate roots make one wave."""
        solution, found = self.solutions[band], []
        for family in solution.families:
            for place, side in family.kept.items():
                powers = range(max(map(len, family.shapes)) if side >= 0 else 0)
                found += [self._mode(band, terms, family, place, power) for power in powers]
        return ModeSum(tuple(found), solution.origin)

    def _mode(self, band: int, terms: Terms, family: Family, place: int, power: int) -> Mode:
        columns = [Column(family, k, place) for k, shape in enumerate(family.shapes) if power < len(shape)]
        number = self._calculation.ball

        def root(solved: _Solved) -> acb:
            return solved.bands[band].roots[columns[0]]

        def weight(solved: _Solved) -> acb:
            return sum((terms(solved)[column][power] for column in columns), _ZERO)

        if family.kept[place]:
            wave = (lambda at: 2 * weight(at).real, lambda at: root(at).imag, lambda at: -2 * weight(at).imag)
            return Mode(number(lambda at: root(at).real), power, *map(number, wave))
        is_rational = family.degree == 1
        rate = self.solutions[band].named(family).reals[0] if is_rational else number(lambda at: root(at).real)
        return Mode(rate, power, number(lambda at: weight(at).real))

    def constant(self, constant: Constant) -> sp.Expr:
        """A function C(r) is the polynomial through its values, which is real."""
        family, number = constant.family, self._calculation.ball
        if constant.place is not None:
            column = Column(family, constant.shape, constant.place)
            return number(lambda solved: constant.share * getattr(solved.values[column], constant.part))
        columns, known = [Column(family, constant.shape, place) for place in family.kept], dict[int, list[acb]]()

        def coefficient(power: int) -> sp.Expr:
            def pick(solved: _Solved) -> arb:
                if id(solved) not in known:
                    roots = solved.bands[family.system.band].roots
                    known[id(solved)] = through([(roots[column], solved.values[column]) for column in columns])
                return [*known[id(solved)], *[acb(0)] * len(columns)][power].real

            return number(pick)

        return sp.Add(*(coefficient(power) * family.system.variable**power for power in range(len(columns))))
