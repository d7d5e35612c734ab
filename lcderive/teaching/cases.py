"""Shows a relation by cases. Each condition in a piecewise formula splits the domain in three: <, > and =."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from random import Random

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.cases import settled, tests_in
from lcderive.algebra.domain import MOST_DRAWS, Domain, Point, admits, condition_at, conditions_on
from lcderive.algebra.nodes import Computed
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.teaching.pleasant import bits_of, pleasant_value

MOST_CASES = 400
MOST_COUNTED = 200
# For the cases that a proof leaves open, many of which are empty.
FEW_DRAWS = 200
MOST_EDGES = 8
SMALL_COUNTS = range(-2, 13)
FAR_COUNTS = (10, 40, -10)
FARTHEST_COUNT = 1000
FAR_FACTORS = tuple(sp.Integer(10) ** power for power in (1, -1, 3, -3, 12, -12, 40, -40))
NEAR = sp.Rational(1, 10**12)
KINKED = (sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.KroneckerDelta, sp.sign)

Bounds = dict[sp.Basic, tuple[sp.Expr | None, sp.Expr | None]]


@dataclass(frozen=True)
class Case:
    """Part of a domain, in which each `pinned` symbol is a formula in the others."""

    domain: Domain
    pinned: Point = field(default_factory=dict)

    def points(self, symbols: set[sp.Basic], each: int, tries: int = MOST_DRAWS) -> Iterator[Point]:
        """Pleasant values, easy to check by hand, and then awkward ones, at which nothing is a coincidence."""
        free = (symbols | {name for value in self.pinned.values() for name in value.free_symbols}) - self.pinned.keys()
        drawn = islice(self.domain.points(free, draw=pleasant_value, tries=tries), 3 * each)
        pleasant = sorted({tuple(point.values()): point for point in drawn}.values(), key=_awkwardness)[:each]
        named = free.union(self.domain.parameters, *(condition.free_symbols for condition in self.domain.conditions))
        bounds = {symbol: self.bounds(symbol) for symbol in sorted(named, key=str)}
        bounded = any(low or high is not None for low, high in bounds.values())
        draw = partial(self._near_bounds, bounds) if bounded else None
        awkward = self.domain.points(free, draw=draw, tries=tries)
        for point in chain(pleasant, islice(awkward, each)):
            yield point | {symbol: value.xreplace(point) for symbol, value in self.pinned.items()}

    def extremes(self, symbols: set[sp.Basic], zeros: Sequence[sp.Expr]) -> Iterator[Point]:
        """Points with one value, or all rates, very large or small, of either sign, at the edge of a condition, or
        where one of the `zeros` vanishes."""
        gaps = [*(each.lhs - each.rhs for each in self.domain.conditions if each.is_Relational), *zeros]
        for turn, point in enumerate(islice(self.points(symbols, 2, FEW_DRAWS), 3)):
            free = sorted(point.keys() - self.pinned.keys(), key=str)
            rates = [symbol for symbol in free if symbol in self.domain.parameters and not symbol.is_integer]
            moves = [{symbol: point[symbol] * factor for symbol in rates} for factor in FAR_FACTORS]
            for symbol in free:
                if symbol.is_integer:
                    values = [*map(sp.Integer, SMALL_COUNTS[turn::3]), *(point[symbol] * far for far in FAR_COUNTS)]
                    values += [sp.Integer(FARTHEST_COUNT + turn)] * (symbol in self.domain.variables)
                else:
                    values = [sign * point[symbol] * factor for sign in (1, -1) for factor in (1, *FAR_FACTORS)]
                    values += [sp.S.Zero, *(point[other] for other in rates)]
                others = {name: value for name, value in point.items() if name != symbol}
                for gap in (gap for gap in gaps if symbol in gap.free_symbols):
                    if edge := solved_for_one(_at(gap, others), self.domain):
                        steps = (-1, 0, 1) if symbol.is_integer else (-NEAR, 0, NEAR)
                        values += [edge[1] + step for step in steps if edge[0] == symbol]
                moves += [{symbol: value} for value in values if value != point[symbol] and admits(symbol, value)]
            for move in moves:
                moved = point | move
                moved |= {name: formula.xreplace(moved) for name, formula in self.pinned.items()}
                if self.domain.first_broken(moved) is None:
                    yield moved

    def edges(self) -> Iterator["Case"]:
        """The cases at an end that belongs to a range, such as a time of 0 or a chance of 1, and at all of them."""
        ends = [each.lhs - each.rhs for each in self.domain.conditions if isinstance(each, sp.Le | sp.Ge)]
        ends = [end for end in ends if not end.is_integer][:MOST_EDGES]
        corner = self
        for end in ends:
            yield from filter(None, [self._at_zero_of(end)])
            corner = corner._at_zero_of(end) or corner
        yield from [corner] * (len(corner.pinned) > len(self.pinned) + 1)

    def _at_zero_of(self, expression: sp.Expr) -> "Case | None":
        solved = solved_for_one(_at(expression, self.pinned), self.domain)
        return self.with_value(*solved) if solved else None

    def bounds(self, symbol: sp.Basic) -> tuple[sp.Expr | None, sp.Expr | None]:
        """The numbers that the conditions keep a symbol between."""
        lows = [sp.S.Zero] * bool(symbol.is_nonnegative)
        highs: list[sp.Expr] = []
        for condition in self.domain.conditions:
            if condition.is_Relational and condition.free_symbols == {symbol} and condition.rel_op[0] in "<>":
                gap = condition.gts - condition.lts
                if (slope := gap.diff(symbol)).is_Rational and slope != 0:
                    (lows if slope > 0 else highs).append(-gap.xreplace({symbol: 0}) / slope)
        return (max(lows) if lows else None), (min(highs) if highs else None)

    def _near_bounds(self, bounds: Bounds, symbol: sp.Basic, generator: Random, wide: bool) -> sp.Expr:
        """Random values would seldom fall in a range that is narrow or far away."""
        low, high = bounds[symbol]
        if low is not None and high is not None:
            value = low + (high - low) * sp.Rational(generator.randint(1, 52), 53)
        else:
            scale = generator.choice([1, *(abs(end) for ends in bounds.values() for end in ends if end and wide)])
            step = scale * pleasant_value(symbol, generator, True) * sp.Rational(41, 43)
            value = low + abs(step) if low is not None else step if high is None else high - abs(step)
        return sp.floor(value + sp.S.Half) if symbol.is_integer else value

    def given(self, condition: sp.Basic) -> "Case":
        return Case(self.domain.given(condition), self.pinned)

    def with_value(self, symbol: sp.Symbol, value: sp.Expr) -> "Case | None":
        """The case in which the symbol has this value, unless there plainly is none."""
        needs = (*(need for need in conditions_on(symbol) if not isinstance(need, sp.Eq)), *self.domain.conditions)
        conditions = [condition_at(condition, {symbol: value}) for condition in needs]
        if sp.false in conditions or not admits(symbol, value):
            return None
        domain = Domain(self.domain.parameters - {symbol}, (), self.domain.variables).given(*conditions)
        return Case(domain, {old: was.xreplace({symbol: value}) for old, was in self.pinned.items()} | {symbol: value})


class Proof:
    """Tries to show `gap operator 0`. It is shown if no case stays `open`; `undefined` lists where it has no value."""

    def __init__(self, gap: sp.Expr, operator: str, domain: Domain, skip_points: bool) -> None:
        self.operator, self.skip_points = operator, skip_points
        self.open: list[Case] = []
        self.undefined: list[sp.Basic] = []
        self._budget = MOST_CASES
        gap = gap.replace(lambda node: isinstance(node, KINKED), lambda node: node.rewrite(sp.Piecewise, deep=False))
        case: Case | None = Case(domain)
        for condition in domain.conditions:
            if case and isinstance(condition, sp.Eq):
                solved = solved_for_one(_at(condition.lhs - condition.rhs, case.pinned), domain)
                case = case.with_value(*solved) if solved else case
        if case:
            self._show(_at(gap, case.pinned), case)

    def _show(self, gap: sp.Expr, case: Case) -> None:
        self._budget -= 1
        algebra = Algebra(case.domain)
        if is_estimated(sp.Tuple(*tests_in(gap))):
            self.open.append(case)
            return
        gap = settled(gap, algebra)
        switches = [test.lhs - test.rhs for test in tests_in(gap) if test.free_symbols <= gap.free_symbols]
        if self._budget > 0 and (switches := [switch for switch in switches if switch.free_symbols]):
            self._split(gap, case, algebra, min(switches, key=sp.default_sort_key))
        elif not self._is_shown(gap, algebra) and not self._count_through(gap, case):
            self.open.append(case)

    def _is_shown(self, gap: sp.Expr, algebra: Algebra) -> bool:
        if self.operator == "==":
            return algebra.is_zero(gap)
        apart = (each.lhs - each.rhs for each in algebra.domain.conditions if isinstance(each, sp.Ne))
        if self.operator == "!=" and any(algebra.sign(gap / difference) for difference in apart):
            return True
        # The sign of a number whose error is only estimated is evidence, and no proof.
        estimated = gap.has(sp.Integral, sp.Sum) or is_estimated(gap)
        return not estimated and bool(_holds(sp.Rel(gap, 0, self.operator, evaluate=False), algebra))

    def _split(self, gap: sp.Expr, case: Case, algebra: Algebra, switch: sp.Expr) -> None:
        factor, rest = switch.as_coeff_Mul()
        like = factor * (rest.args[0] - 1) if isinstance(rest, sp.log) else switch
        like = sp.numer(ratio) if algebra.sign(sp.denom(ratio := sp.together(like))) == 1 else like
        for sign in (1, -1):
            condition = sign * like >= 1 if like.is_integer else sign * like > 0
            if _holds(condition, algebra) is not False:
                self._show(_decided(gap, switch, sign), case.given(condition))
        varying = switch.free_symbols & case.domain.variables
        if _holds(sp.Ne(like, 0, evaluate=False), algebra) or (
            self.skip_points and any(not symbol.is_integer for symbol in varying)
        ):
            return
        gap = _decided(gap, switch, 0)
        if not (solved := solved_for_one(like, case.domain)):
            self._show(gap, case.given(sp.Eq(switch, 0)))
        elif at_value := case.with_value(*solved):
            gap = _at(gap, dict([solved]))
            if not varying and _is_undefined(gap, at_value.domain):
                self.undefined.append(sp.Eq(*solved, evaluate=False))
            else:
                self._show(gap, at_value)

    def _count_through(self, gap: sp.Expr, case: Case) -> bool:
        """Takes the values of a whole number one by one, if it has few."""
        for symbol in sorted(gap.free_symbols, key=str):
            low, high = case.bounds(symbol) if symbol.is_integer else (None, None)
            if low is not None and high is not None and high - low <= min(MOST_COUNTED, self._budget):
                for value in map(sp.Integer, range(sp.ceiling(low), sp.floor(high) + 1)):
                    if at_value := case.with_value(symbol, value):
                        self._show(_at(gap, {symbol: value}), at_value)
                return True
        return False


def special_cases(domain: Domain, generic: Iterable[sp.Basic]) -> Iterator[Case]:
    """The admissible cases that a general formula leaves out, such as equal rates or a single place."""
    for condition in generic:
        names = condition.free_symbols
        if not (condition.is_Relational and names and names <= domain.parameters):
            continue
        rest = Case(replace(domain, conditions=tuple(other for other in domain.conditions if other != condition)))
        if isinstance(condition, sp.Ne):
            solved = solved_for_one(condition.lhs - condition.rhs, domain)
            yield from filter(None, [solved and rest.with_value(*solved)])
        elif all(name.is_integer for name in names):
            yield rest.given(~condition)


def _at(expression: sp.Expr, values: Point) -> sp.Expr:
    """It is nan where a case would be chosen by a number that is undefined or not real."""
    try:
        return substitute(expression, values)
    except (TypeError, ValueError):
        return sp.nan


def _holds(relation: sp.Basic, algebra: Algebra) -> bool | None:
    if (truth := algebra.holds(relation)) is not None:
        return truth
    bounds = [bound for part in relation.atoms(sp.exp, sp.Pow, sp.log) for bound in _bound_on(part, algebra)]
    return Algebra(algebra.domain.given(*bounds)).holds(relation) if bounds else None


def _bound_on(part: sp.Expr, algebra: Algebra) -> Iterator[sp.Basic]:
    """On which side of 1 an exponential or a power lies, or on which side of 0 a logarithm."""
    base, exponent = (part.args[0], sp.S.One) if isinstance(part, sp.log) else part.as_base_exp()
    if (exponent.is_Integer and not isinstance(part, sp.log)) or algebra.sign(base) != 1:
        return
    for strict, orders in ((True, (sp.Gt, sp.Lt)), (False, (sp.Ge, sp.Le))):
        signs = 1 if base == sp.E else algebra.sign(base - 1, strict), algebra.sign(exponent, strict)
        if signs[0] and signs[1]:
            yield orders[signs[0] != signs[1]](part, int(not isinstance(part, sp.log)), evaluate=False)
            return


def is_estimated(expression: sp.Expr) -> bool:
    return any(not number.guaranteed for number in expression.atoms(Computed))


def _awkwardness(point: Point) -> float:
    """Equal values come last, as they make it hard to see which is which."""
    return (
        sum(map(bits_of, point.values()))
        + 4 * (len(point) - len(set(point.values())))
        + 2 * sum(not value.is_Integer for value in point.values())
    )


def _decided(expression: sp.Expr, switch: sp.Expr, sign: int) -> sp.Expr:
    signs = {switch: sign, -switch: -sign}
    tests = (test for test in tests_in(expression) if test.lhs - test.rhs in signs)
    return expression.xreplace({test: test.func(signs[test.lhs - test.rhs], 0) for test in tests})


def solved_for_one(zero: sp.Expr, domain: Domain) -> tuple[sp.Symbol, sp.Expr] | None:
    """A symbol in which the expression is linear, a variable if possible, and its value where that is zero."""
    top = sp.numer(sp.together(zero))
    for symbol in sorted(top.free_symbols, key=lambda s: (s not in domain.variables, bool(s.is_integer), s.name)):
        if not (slope := top.diff(symbol)).has(symbol) and slope.is_nonzero:
            return symbol, -top.xreplace({symbol: 0}) / slope
    return None


def _is_undefined(gap: sp.Expr, domain: Domain) -> bool:
    try:
        Algebra(domain).read(gap)
    except (ZeroDivisionError, Undecided):
        return gap.has(sp.nan, sp.zoo) or not gap.has(sp.oo, -sp.oo)
    return False
