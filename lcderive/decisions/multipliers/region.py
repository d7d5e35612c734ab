"""The formulas that together cover all of several ranges, but for points at which the model has no answer."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import substitute
from lcderive.algebra.closed_zeros import factored
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import inside, order
from lcderive.decisions.problem import Decision, Range, Terms
from lcderive.errors import InputError
from lcderive.model.definitions import words_in

MOST_CASES, PROBES, DRAWS, LONGEST = 3, 3, 60, 2500
HAIR = sp.Rational(1, 10**60)
_ROUGH = (
    sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.KroneckerDelta, sp.Integral,
    sp.Sum, sp.Product, AppliedUndef, sp.oo, -sp.oo, sp.nan, sp.zoo,
)  # fmt: skip


@dataclass(frozen=True)
class Case:
    """Smooth formulas, which hold where each of the `walls` is positive. Less `height` is better.

    The `idle` walls are negative nowhere in the ranges that the constraints on the parameters alone allow.
    """

    height: sp.Expr
    margins: tuple[sp.Expr, ...]
    walls: tuple[sp.Expr, ...]
    idle: frozenset[sp.Expr]
    terms: Terms


class Region:
    """Ranges of one point are put in as values. Its methods raise Undecided where the formulas will not do."""

    def __init__(self, decision: Decision) -> None:
        self.decision = decision
        self.spans = tuple(each for each in decision.ranges if each.low != each.high)
        self.symbols = tuple(each.symbol for each in self.spans)
        self.fixed = {each.symbol: each.low for each in decision.ranges if each.low == each.high}

    def case_at(self, point: Point | None) -> Case:
        terms = self.decision.formulas()
        if terms and point and Domain(conditions=terms.conditions).first_broken(point) is not None:
            is_on_edge = all(order(substitute(wall, point), sp.S.Zero) >= 0 for wall in self._walls(terms))
            terms = terms if is_on_edge else self.decision.formulas(point)
        if terms is None:
            raise Undecided("there are no formulas")
        formulas = sp.Tuple(*(substitute(plain(each), self.fixed) for each in (terms.objective, *terms.margins)))
        is_estimated = not all(each.guaranteed for each in formulas.atoms(Computed))
        if formulas.has(*_ROUGH) or is_estimated or formulas.free_symbols - {*self.symbols}:
            raise Undecided("the formulas are not smooth and closed")
        if sp.count_ops(formulas) > LONGEST:
            raise Undecided("the formulas are too long")
        walls, algebra = self._walls(terms), self._allowed(terms)
        idle = frozenset(wall for wall in walls if algebra.sign(wall, strict=False) == 1)
        return Case(self.decision.sense * formulas[0], tuple(formulas[1:]), walls, idle, terms)

    def _walls(self, terms: Terms) -> tuple[sp.Expr, ...]:
        """An inequation is no wall, but a border."""
        walls, algebra = [], Algebra(Domain(frozenset(self.symbols)).given(*self.within))
        tests = [part for test in terms.conditions for part in sp.And.make_args(test) if not isinstance(part, sp.Ne)]
        for test in tests:
            if not isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                raise Undecided("a condition is no inequality")
            gap = substitute(plain(test.gts - test.lts), self.fixed)
            if gap.free_symbols - {*self.symbols} or (not gap.free_symbols and order(gap, sp.S.Zero) <= 0):
                raise Undecided("a condition fails, or is in other symbols")
            if gap.free_symbols and not gap.has(sp.oo):
                top, bottom = factored(gap).as_numer_denom()
                walls.append(sp.expand(sign * top) if (sign := algebra.sign(bottom)) else gap)
        return tuple(dict.fromkeys(walls))

    @cached_property
    def within(self) -> tuple[sp.Basic, ...]:
        ends = ((each.symbol, *pair) for each in self.spans for pair in ((sp.Gt, each.low), (sp.Lt, each.high)))
        return tuple(side(x, end, evaluate=False) for x, side, end in ends if not end.is_infinite)

    def _plain(self, terms: Terms) -> list[sp.Basic]:
        """The constraints on the parameters alone, which are the same in every case."""
        names = {symbol.name for symbol in self.decision.model.parameters}
        return [
            sp.Rel(substitute(margin, self.fixed), 0, each.operator.replace("<", ">"), evaluate=False)
            for each, margin in zip(self.decision.constraints, terms.margins, strict=True)
            if names.issuperset((*words_in(each.left), *words_in(each.right))) and each.operator != "=="
        ]

    def _allowed(self, terms: Terms) -> Algebra:
        return Algebra(Domain(frozenset(self.symbols)).given(*self.within, *self._plain(terms)))

    def cases(self, first: Case) -> list[Case]:
        """Beyond each wall, and on it, the model is tried. It has no answer there, or other formulas, or the same."""
        found = [first]
        for case in found:
            for wall in (wall for wall in case.walls if wall not in case.idle):
                if not (points := self._beyond(wall, case) or self._beyond(wall, None)):
                    raise Undecided("no point was found beyond a wall")
                for point in (point for point in points if self._solved(point) and not self._covering(found, point)):
                    found.append(self.case_at({**self.fixed, **point}))
                    if len(found) > MOST_CASES or not self._covering(found, point):
                        raise Undecided("there are too many cases")
        for case in found:
            others = (test.lhs - test.rhs for test in case.terms.conditions if isinstance(test, sp.Ne))
            borders = (substitute(each, self.fixed) for each in (*others, *case.terms.borders))
            for border in dict.fromkeys((*case.walls, *borders)):
                for point in islice(self._on(border, case), PROBES):
                    self._compare(found, point)
        return found

    def _solved(self, point: Point) -> Terms | None:
        with suppress(InputError):
            self.decision.family.model_at(whole := {**self.fixed, **point})
            return None if self.decision.family.is_unstable(whole) else self.decision.outcome(whole).terms
        return None

    def _covering(self, cases: list[Case], point: Point) -> list[Case]:
        return [each for each in cases if all(order(substitute(w, point), sp.S.Zero) >= 0 for w in each.walls)]

    def _compare(self, cases: list[Case], point: Point) -> None:
        """On a border, the model's values must be the limits of the formulas."""
        if (covering := self._covering(cases, point)) and (solved := self._solved(point)):
            values = (self.decision.sense * solved.objective, *solved.margins)
            if not any(all(map(partial(_may_be, point), (e.height, *e.margins), values)) for e in covering):
                raise Undecided("the model jumps at a border")

    def _admits(self, point: Point, case: Case | None) -> bool:
        in_range = all(order(e.low, point[e.symbol]) <= 0 <= order(e.high, point[e.symbol]) for e in self.spans)
        return in_range and (not case or Domain(conditions=tuple(self._plain(case.terms))).first_broken(point) is None)

    def _spread(self) -> Iterator[Point]:
        return ({each.symbol: _drawn(each, n, k) for k, each in enumerate(self.spans)} for n in range(1, DRAWS))

    def _crossings(self, border: sp.Expr) -> Iterator[tuple[Point, sp.Symbol, sp.Expr]]:
        """Points of the border, each with a parameter in which it is linear, and its slope."""
        top = sp.together(border).as_numer_denom()[0]
        linear = [x for x in self.symbols if top.has(x) and top.is_polynomial(x) and sp.degree(top, x) == 1]
        for point in islice(self._spread(), DRAWS // 4 if linear else 0):
            for x in linear:
                if (slope := substitute(top.diff(x), point)) != 0:
                    yield {**point, x: point[x] - substitute(top, point) / slope}, x, slope

    def _on(self, border: sp.Expr, case: Case) -> Iterator[Point]:
        return (point for point, _, _ in self._crossings(border) if self._admits(point, case))

    def _beyond(self, wall: sp.Expr, case: Case | None) -> list[Point]:
        """Some far from the wall, and some just past it."""
        past = (
            {**at, x: at[x] - order(slope, sp.S.Zero) * (abs(at[x]) or 1) / 1009}
            for at, x, slope in self._crossings(wall)
        )
        far = (point for point in self._spread() if order(substitute(wall, point), sp.S.Zero) < 0)
        return [at for points in (far, past) for at in islice((p for p in points if self._admits(p, case)), PROBES)]


def _drawn(span: Range, n: int, k: int) -> sp.Expr:
    """Well spread over the range, in another order for each `k`. Every other point is near its lower end."""
    return inside(span.low, span.high, sp.Rational(n * pow(37, k + 1, 101) % 101, 101) ** (1 if n % 2 else 4))


def _may_be(point: Point, formula: sp.Expr, value: sp.Expr) -> bool:
    """A formula that reads 0/0 at the point is tried a hair's breadth to either side."""
    if value.is_infinite:
        return not refine(formula, 60, point)[0].is_finite()
    sides = ({x: at + way * k * HAIR for k, (x, at) in enumerate(point.items(), 2)} for way in (0, 1, -1))
    known = refine(value, 60)[0]
    return any(abs(refine(formula, 60, at)[0] - known) < 1e-12 * (abs(known) + 1e-12) for at in sides)
