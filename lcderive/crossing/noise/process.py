"""The equation dX = b dt + σ dB, the interval on which its solution lives, and Itô's formula.

The interval runs from the start to the nearest reflecting bound, zero of σ or pole of b on each side.
"""

from collections.abc import Iterable
from functools import cache, cached_property, cmp_to_key
from itertools import pairwise

import sympy as sp

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.cases import Cases
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.pieces import Pieces, order
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import as_cases, beside, thresholds, zeros
from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, Unsupported
from lcderive.model.diffusion import TIME, Diffusion

x = LEVEL


def _vanishes(coefficient: sp.Expr, level: sp.Expr) -> bool:
    return coefficient.xreplace({x: level}) == 0


def radicands(formula: sp.Basic) -> list[sp.Expr]:
    """What stands under a root or a logarithm."""
    under_roots = (power.base for power in formula.atoms(sp.Pow) if not power.exp.is_integer)
    return [*under_roots, *(logarithm.args[0] for logarithm in formula.atoms(sp.log))]


class Process:
    def __init__(self, model: Diffusion, given: Iterable[sp.Basic] = ()) -> None:
        self.model, self.jumps = model, tuple(jump for jump in model.jumps if jump.rate != 0)
        self.shortest, self.ito = cache(self._shortest), cache(self._ito)
        self.drift = self.timed(sp.S.Zero if model.drift is None else model.drift)
        quiet = sp.Integer(not model.jumps)
        self.volatility = self.timed(quiet if model.volatility is None else model.volatility)
        self.variance = self.volatility**2
        self.domain = Domain(frozenset(model.parameters), (), frozenset({x, TIME})).given(*model.conditions(), *given)
        self.low, self.high = self._interval() if self.is_continuous else (model.lower, model.upper)
        self.start = self._usual_start() if model.start is None else model.start
        self._suppose_rising(self.low, self.start, self.high)
        if self.jumps:
            self._require_defined()
        elif self.is_continuous and all(_vanishes(part, self.start) for part in (self.drift, self.variance)):
            raise InputError(
                f"The path never leaves its 'start', {self.start}, where both the drift and the volatility are zero. "
                "Start it elsewhere."
            )
        for upper in (False, True):
            if self._is_pushed_past(upper) and not self._is_bound(upper):
                low, high = (self.high, sp.oo) if upper else (-sp.oo, self.low)
                beyond = Stretch(x, low, high, self.domain)
                if not self._is_real_on(beyond):
                    raise InputError(
                        f"The drift carries the path past {self.end(upper)}, where the equation is not real. "
                        f"Change the drift, or give a reflecting '{'upper' if upper else 'lower'}' bound."
                    )

    def _require_defined(self) -> None:
        """With jumps, the path must stay where their rates and the variance are not negative."""
        for part in (self.variance, *(jump.rate for jump in self.jumps)):
            if not part.has(x) or part.has(sp.Piecewise) or self.stretch.sign(part) == 1 or part.is_nonnegative:
                continue
            for edge in self._sorted_inside(zeros(part, x) or [], self.low, self.high):
                side = self.algebra.sign(differentiate(part, x).xreplace({x: edge}))
                if side and not self._keeps_to(edge, side):
                    raise InputError(
                        f"The path can be {'below' if side > 0 else 'above'} {edge}, where the rate of a jump or the "
                        "squared volatility is negative. Change them, or give a reflecting bound."
                    )

    def _keeps_to(self, edge: sp.Expr, side: int) -> bool:
        """Whether nothing is shown to carry the path from one side of a level to the other."""
        draw, gap = sp.Dummy(positive=True), sp.Dummy(positive=True)
        inward = [self.start - edge, self.drift.xreplace({x: edge})]
        steps = [jump.landing(draw) - x for jump in self.jumps]
        on_lattice = self.drift == self.variance == 0 and not sp.Tuple(*steps).has(x, draw)
        for jump, step in zip(self.jumps, steps, strict=True):
            # A count that falls one at a time stops at the level where its rate is zero.
            counted = on_lattice and all((each / step).is_integer is not False for each in (*steps, self.start - edge))
            if not (counted and _vanishes(jump.rate, edge)):
                inward += [jump.landing(draw).xreplace({x: near}) - edge for near in (edge, edge + side * gap)]
        return _vanishes(self.variance, edge) and all(self.algebra.sign(side * each) != -1 for each in inward)

    def timed(self, expression: sp.Expr) -> sp.Expr:
        """The expression with its name t, whatever was assumed of it, as time."""
        named = {symbol for symbol in expression.free_symbols if symbol.name == TIME.name}
        return expression.xreplace(dict.fromkeys(named.difference(self.model.parameters), TIME))

    @property
    def is_continuous(self) -> bool:
        """Whether this is a diffusion proper: it has noise, and no jumps."""
        return not self.jumps and self.variance != 0

    @property
    def is_homogeneous(self) -> bool:
        changing = [self.drift, self.variance, *(self.timed(j.rate * j.landing(sp.Dummy())) for j in self.jumps)]
        return not any(part.has(TIME) for part in changing)

    @property
    def stretch(self) -> Stretch:
        return Stretch(x, self.low, self.high, self.domain)

    @cached_property
    def algebra(self) -> Algebra:
        return self.stretch.algebra

    def end(self, upper: bool) -> sp.Expr:
        return self.high if upper else self.low

    def reflects(self, upper: bool) -> bool:
        """Whether a bound has to push the path back. It need not where the equation itself keeps the path inside."""
        if (end := self.end(upper)).is_infinite or not self._is_bound(upper):
            return False
        if self.is_continuous:
            return not self.is_singular(upper)
        draw = sp.Dummy(positive=True)
        moves = [self.drift.xreplace({x: end}), *(jump.landing(draw) - end for jump in self.jumps)]
        inward = all(self.algebra.sign(move, strict=False) in (0, -1 if upper else 1) for move in moves)
        return not (inward and self.variance.xreplace({x: end}) == 0)

    @property
    def is_free(self) -> bool:
        """Whether the equation holds everywhere, with no push from a bound."""
        return not any(
            self.reflects(end) or (self._is_bound(end) and self._is_pushed_past(end)) for end in (False, True)
        )

    def at_most_linear(self, coefficient: sp.Expr, upper: bool) -> bool:
        """Whether coefficient/x is shown to be bounded above toward an end."""
        if not self.end(upper).is_infinite:
            return True
        stretch, ratio = list(self.in_pieces(coefficient / x))[-upper]
        limit = value_at_end(ratio, stretch, upper)
        return stretch.sign(ratio) == -1 if limit is None else limit != sp.oo

    def _is_bound(self, upper: bool) -> bool:
        return self.end(upper) == (self.model.upper if upper else self.model.lower)

    def _is_pushed_past(self, upper: bool) -> bool:
        return self.is_continuous and not self.end(upper).is_infinite and self.drift_at_end(upper) == -1

    def is_singular(self, upper: bool) -> bool:
        return any(self.algebra.is_zero(self.end(upper) - point) for point in self._singular_points)

    def drift_at_end(self, upper: bool) -> int | None:
        """1 where the drift at a finite end points inward, and -1 where it points outward."""
        stretch, drift = list(self.in_pieces(self.drift))[-upper]
        value = value_at_end(drift, stretch, upper)
        sign = None if value is None else order(value, sp.S.Zero, self.algebra)
        return sign and sign * (-1 if upper else 1)

    def _ito(self, function: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The coefficients of dt and of dB in the differential of a function of x and t."""
        if as_cases(function, x).has(sp.Piecewise):
            raise Unsupported(f"Itô's formula needs a function with two derivatives, and {function} may have a corner.")
        slope, curvature = differentiate(function, x), differentiate(function, x, 2)
        drift = differentiate(function, TIME) + self.drift * slope + self.variance * curvature / 2
        return self.shortest(drift), self.shortest(self.volatility * slope)

    def _shortest(self, expression: sp.Expr) -> sp.Expr:
        """The expression or its normal form, whichever is easier to read."""
        if expression.has(sp.Piecewise, sp.Integral, sp.oo):
            return expression
        tidied = self.algebra.tidy(expression)
        forms = (form for form in (tidied, sp.factor_terms(tidied), expression) if not form.has(sp.I))
        return min(forms, key=sp.count_ops)

    def in_pieces(self, expression: sp.Expr) -> Pieces:
        """A function of the level, split wherever the drift or the volatility changes its formula."""
        cases, formulas = as_cases(expression, x), []
        for ends in pairwise(self._joins):
            inside = {x: Stretch(x, *ends).point}
            conditions = (relation for relation in cases.atoms(sp.Rel) if relation.has(x))
            formulas.append(cases.xreplace({each: self._truth(each.xreplace(inside)) for each in conditions}))
        return Pieces(x, self._joins, tuple(formulas), self.domain)

    def _truth(self, relation: sp.Basic) -> sp.Basic:
        return relation.func(self._cases.sign(relation.lhs - relation.rhs), 0) if relation.is_Relational else relation

    @property
    def _cases(self) -> Cases:
        return Cases(self.domain, self.model.values)

    def _sorted_inside(self, points: list[sp.Expr], low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        cases = self._cases

        def compared(first: sp.Expr, second: sp.Expr) -> int:
            proved = order(first, second, cases.algebra)
            return cases.sign(first - second) if proved is None else proved

        inside = [point for point in points if compared(low, point) == compared(point, high) == -1]
        return sorted(dict.fromkeys(inside), key=cmp_to_key(compared))

    @cached_property
    def _joins(self) -> tuple[sp.Expr, ...]:
        points = [*thresholds(self.drift, x), *thresholds(self.variance, x)]
        ends = (self.low, *self._sorted_inside(points, self.low, self.high), self.high)
        self._suppose_rising(*ends)
        return ends

    def _suppose_rising(self, *levels: sp.Expr) -> None:
        algebra = Algebra(self.domain)
        for first, second in pairwise(levels):
            if order(first, second, algebra) is None and not algebra.holds(first <= second):
                self.domain = self.domain.given(first < second)

    @cached_property
    def _singular_points(self) -> list[sp.Expr]:
        """The zeros of σ, and the points at which either coefficient has a pole or stops being real."""
        whole = Stretch(x, domain=self.domain)
        pairs = as_cases(self.variance, x).atoms(sp.Piecewise)
        branches = [pair.expr for cases in pairs for pair in cases.args] or [self.variance]
        bases = {factor.as_base_exp()[0] for branch in branches for factor in sp.Mul.make_args(sp.factor(branch))}
        for coefficient in (self.drift, self.volatility):
            bases |= {power.base for power in coefficient.atoms(sp.Pow) if not (power.exp.is_Integer and power.exp > 0)}
            bases |= {logarithm.args[0] for logarithm in coefficient.atoms(sp.log)}
            bases |= {sp.cos(tangent.args[0]) for tangent in coefficient.atoms(sp.tan)}
        found = []
        for base in sorted(bases, key=sp.default_sort_key):
            if base.has(x) and not whole.sign(base):
                found += self._zeros(base)
        points = (point for point in found if point.is_real is not False and not point.has(TIME))
        return [point for point in points if not all(self._is_regular(point, side) for side in (-1, 1))]

    def _is_regular(self, point: sp.Expr, side: int) -> bool:
        """Whether the formulas that hold beside a point are shown to be real and finite there, with some noise."""
        gap, algebra = sp.Dummy(positive=True), Algebra(self.domain)
        parts = beside(sp.Tuple(self.drift, self.volatility), x, point, side)
        if parts.has(sp.Piecewise, sp.tan) or (near := parts.xreplace({x: point + side * gap})).has(sp.I):
            return False
        limits, at_point = near.xreplace({gap: sp.S.Zero}), {gap: sp.S.Zero}
        is_real = all(each.is_positive or algebra.sign(each.xreplace(at_point)) == 1 for each in radicands(near))
        return is_real and all(each.is_finite for each in limits) and bool(algebra.sign(limits[1]))

    def _zeros(self, base: sp.Expr) -> list[sp.Expr]:
        if (points := zeros(base, x)) is not None:
            return points
        if Stretch(x, self.model.lower, self.model.upper, self.domain).sign(base):
            return []
        raise Unsupported(f"The levels at which {base} is zero could not be found. Give bounds that exclude them.")

    def _interval(self) -> tuple[sp.Expr, sp.Expr]:
        model = self.model
        ends = [model.lower, *self._sorted_inside(self._singular_points, model.lower, model.upper), model.upper]
        self._suppose_rising(*ends)
        candidates = [Stretch(x, low, high, self.domain) for low, high in reversed(list(pairwise(ends)))]
        real = [stretch for stretch in candidates if self._is_real_on(stretch)]
        if model.start is None and real:
            return real[0].low, real[0].high
        start = sp.nan if model.start is None else model.start.xreplace(model.values)
        for stretch in real:
            low, high = (end.xreplace(model.values) for end in (stretch.low, stretch.high))
            sides = order(start, low, stretch.algebra), order(high, start, stretch.algebra)
            push = self.drift.xreplace(model.values).subs(x, start)
            pushed = None if push is sp.zoo else order(push, sp.S.Zero, stretch.algebra)  # a pole has no one sign
            at_bound = start in (model.lower.xreplace(model.values), model.upper.xreplace(model.values))
            leaves = not at_bound and 0 in sides and pushed == (-1 if sides[0] == 0 else 1)
            if -1 not in sides and not leaves:
                return stretch.low, stretch.high
        raise InputError(
            "The drift or the volatility is not a real number where the path starts, or where the drift takes it at "
            "once. Change 'start', or give a 'lower' or 'upper' bound."
        )

    def _is_real_on(self, stretch: Stretch) -> bool:
        parts = sp.Tuple(self.drift, self.volatility)
        if parts.has(sp.Piecewise):
            return True
        return all(stretch.sign(radicand) != -1 for radicand in radicands(parts))

    def _usual_start(self) -> sp.Expr:
        """Zero where the path can start there, and otherwise a name."""
        algebra, zero = Algebra(self.domain), sp.S.Zero
        inside = order(self.low, zero, algebra) in (0, -1) and order(zero, self.high, algebra) in (0, -1)
        stuck = any(jump.factor is not None for jump in self.jumps) or substitute(self.variance, {x: zero}) == 0
        return zero if inside and not (stuck and self.drift.subs(x, 0) == 0) else sp.Symbol("x0", real=True)
