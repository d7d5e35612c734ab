"""A linear problem in ball arithmetic, at one value of s, which may be complex."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import sympy as sp
from flint import acb, acb_poly, arb, ctx

from lcderive.algebra.balls import NAN, Evaluator
from lcderive.algebra.linear import solve_in_balls
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.pages.exponential.families import Family, at_point, in_balls
from lcderive.crossing.passage.exponential.linear import Change, Part, Problem, Solver, Term, origin

SPARE_BITS = 32
Polynomial = Callable[[acb], acb_poly]  # in the root, for a value of s


class Prepared:
    """All that does not depend on s, at the current precision. The other symbols have the cases' point."""

    def __init__(self, problem: Problem, s: sp.Symbol | None = None) -> None:
        self.problem, self.s, self.cases = problem, s, problem.cases
        self._point = {key: value for key, value in self.cases.point.items() if key != s}
        self.polynomial, self.number = cache(self._polynomial), cache(self._number)
        self.entries = cache(
            lambda part: [[self.polynomial(entry, part.system.index) for entry in own] for own in part.shape]
        )

    def _in_s(self, value: Ratio) -> Callable[[acb], acb]:
        index = self.cases.algebra.index(self.s)
        top, bottom = (
            acb_poly(in_balls(at_point(each, index, self.cases))) for each in (value.numerator, value.denominator)
        )
        return top if value.denominator == 1 else lambda s: top(s) / bottom(s)

    def _polynomial(self, entry: Ratio, index: int) -> Polynomial:
        with ctx.workprec(ctx.prec + SPARE_BITS):
            if self.s is None:
                fixed = acb_poly(in_balls(at_point(entry, index, self.cases)))
                return lambda s: fixed
            coefficients = [self._in_s(each) for each in entry.coefficients(index)] if entry else []
        return lambda s: acb_poly([each(s) for each in coefficients])

    def _number(self, value: sp.Expr) -> Callable[[acb], acb]:
        if self.s is not None and value.has(self.s):
            return self._in_s(self.cases.algebra.ratio(value))
        number = Evaluator({})(value.xreplace(self._point))
        return lambda s: number


class InBalls(Solver[acb]):
    def __init__(self, prepared: Prepared, s: acb = NAN) -> None:
        super().__init__(prepared.problem)
        self.prepared, self.s = prepared, s.mid()  # roots can be sharpened only for an exact s
        self._roots: dict[Family, Sequence[acb]] = {}
        self._values: dict[tuple[Part, int, int], list[acb]] = {}
        self._growth: dict[tuple[int, sp.Expr, sp.Expr], tuple[acb, acb]] = {}

    def number(self, value: sp.Expr) -> acb:
        return self.prepared.number(value)(self.s)

    def roots(self, family: Family) -> Sequence[acb]:
        if family not in self._roots:
            self._roots[family] = self._kept(family)
        return self._roots[family]

    def _kept(self, family: Family) -> Sequence[acb]:
        """For Re s > 0 no root crosses the imaginary axis, so as many are kept as at the cases' point."""
        if self.prepared.s is None or family.is_zero:
            roots = family.roots()
            return [roots[place] for place in family.kept]
        with ctx.workprec(ctx.prec + SPARE_BITS):
            every = _roots_of(self.prepared.polynomial(family.polynomial, family.system.index)(self.s))
        kept = [root for root in every if not family.side or self.is_kept(family, root)]
        return kept if len(kept) == len(family.kept) else [NAN] * len(family.kept)

    def is_kept(self, family: Family, root: acb) -> bool:
        return family.side * root.real > 0

    def at(self, term: Term, strand: int, level: sp.Expr, change: Change = list) -> acb:
        size, part, root = term
        if level.is_infinite and not part.family.is_zero:
            return acb(0)
        if (key := (part, id(root), strand)) not in self._values:
            self._values[key] = [own[strand](self.s)(root) for own in self.prepared.entries(part)]
            if isinstance(part.divisor, Ratio):
                divisor = self.prepared.polynomial(part.divisor, part.system.index)(self.s)(root)
                self._values[key] = [value / divisor for value in self._values[key]]
        if level.is_infinite or level == (start := origin(part.system)):
            return size * change(self._values[key])[0]
        if (place := (id(root), level, start)) not in self._growth:
            span = self.number(level) - self.number(start)
            self._growth[place] = span, (root * span).exp()
        span, growth = self._growth[place]
        return size * growth * acb_poly(change(self._values[key]))(span)

    def constants(self, rights: Sequence[acb]) -> Sequence[acb]:
        return solve_in_balls(self.matrix, rights)


def _roots_of(polynomial: acb_poly) -> Sequence[acb]:
    coefficients = polynomial.coeffs()
    if len(coefficients) == 2:
        return [-coefficients[0] / coefficients[1]]
    # Roots that crowd together are fixed less sharply than the coefficients are.
    for lost in (SPARE_BITS, 2 * SPARE_BITS, ctx.prec // 2):
        with suppress(ValueError):
            return polynomial.roots(tol=polynomial.root_bound() * arb(2) ** (lost - ctx.prec), maxprec=2 * ctx.prec)
    return []
