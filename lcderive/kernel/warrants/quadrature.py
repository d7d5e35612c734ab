"""The warrant for a numerical solution: the printed equations are integrated afresh with it, in floating point."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from math import inf, isfinite, log10

import sympy as sp
from flint import acb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Prime, plain
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import weakest
from lcderive.kernel.premises import as_claims, range_of
from lcderive.kernel.reading import Reading
from lcderive.kernel.statements import Approx, Where
from lcderive.kernel.step import Finding, Step, Verdict, Warrant

FEWEST_DIGITS, MOST_DIGITS = 5, 12
# Both the solver's error and the quadrature's are estimates, so only a gross difference refutes.
REFUTING_GAP = 1e-3
WIDEST_RATIO = 1e5
LEAST_SHARE = 1e-2
Point = Mapping[sp.Basic, float]


@dataclass(frozen=True)
class Slope:
    """The derivative of a function. An equation that puts either at 0 is measured by their `typical` sizes."""

    at: Callable[[float], float]
    typical: tuple[float, float]


@dataclass(frozen=True)
class ByQuadrature(Warrant):
    """`functions` and `values` are the solution. A statement on a range is tried at the `points` that lie in it.

    `breaks` gives, for a point, where an integrand may not be smooth. The statements of `put_back` must hold too.
    `points_of` has other points for some of those steps, by their ids.
    """

    functions: Mapping[sp.FunctionClass, Callable[[float], float]]
    values: Mapping[sp.Basic, sp.Expr]
    points: Sequence[Point] = ()
    breaks: Callable[[Point], Sequence[float]] = lambda point: ()
    put_back: tuple[Step, ...] = ()
    largest_error: float = inf  # of an integral, relative to its size
    points_of: Mapping[str, Sequence[Point]] = field(default_factory=dict)
    slopes: Mapping[sp.FunctionClass, Slope] = field(default_factory=dict)

    def judge(self, step: Step, domain: Domain) -> Finding:
        read = cache(lambda *span: Reading(step, domain.given(*span), {}, self.values, tuple(self.functions)))
        findings = []
        sources = {each: source for source in (step, *self.put_back) for each in source.statements}
        for statement, source in sources.items():
            reading, tried = read(*range_of(statement)), self.points_of.get(source.id, self.points)
            for claim in as_claims(statement):
                sides = [self._prepared(reading.written_out(side)) for side in claim.args]
                if not self.points and sides[0].has(*self.functions) and not sides[0].has(sp.Integral):
                    raise Undecided("the solution would only be compared with itself")
                if not isinstance(claim, sp.Eq | Approx):
                    holds = claim.func(*(self._value(side, {}) for side in sides))
                    findings.append(
                        Finding(Verdict.NUMERIC if holds else Verdict.UNKNOWN, "the sides were compared by quadrature")
                    )
                    continue
                inside = statement.args[1].xreplace(self.values) if isinstance(statement, Where) else sp.true
                varies = any(side.free_symbols for side in sides)
                points = [point for point in tried if inside.xreplace(point)] if varies else [{}]
                findings.append(self._compared(sides, points, isinstance(claim, Approx)))
        return weakest(findings)

    def _compared(self, sides: list[sp.Expr], points: Sequence[Point], rounded: bool) -> Finding:
        worst = 0.0
        for point in points:
            left, right = ([self._value(term, point) for term in sp.Add.make_args(side)] for side in sides)
            scale = sum(map(abs, left + right)) / 2 + self._least(sides, point)
            worst = max(worst, abs(sum(left) - sum(right)) / scale if scale > 0 else 0.0)
        digits = min(MOST_DIGITS, int(-log10(worst + 1e-300))) if isfinite(worst) else 0
        if points and digits >= FEWEST_DIGITS:
            levels = ", ".join(f"{symbol} = {value:.4g}" for point in points for symbol, value in point.items())
            agreed = "the digits shown" if rounded else f"{digits} digits"
            return Finding(Verdict.NUMERIC, f"quadrature agrees to {agreed}{f' at {levels}' * bool(levels)}")
        if points and inf > worst > REFUTING_GAP:
            if self.largest_error == inf:  # an integral that did not converge may agree, but cannot refute
                return replace(self, largest_error=10.0**-FEWEST_DIGITS)._compared(sides, points, rounded)
            return Finding(Verdict.REFUTED, f"by quadrature the two sides differ by {worst:.1e} of their size")
        return Finding(Verdict.UNKNOWN, "quadrature could not confirm it")

    def _least(self, sides: list[sp.Expr], point: Point) -> float:
        """A small share of the terms at one level, if the functions with slopes had their typical sizes."""
        typical = {}
        for call in sp.Tuple(*sides).atoms(AppliedUndef):
            if call.func in self.slopes:
                typical[call], typical[Prime(call)] = map(sp.Float, self.slopes[call.func].typical)
        terms = (term for side in sides for term in sp.Add.make_args(side) if not term.has(sp.Integral))
        sizes = [abs(self._value(term.xreplace(typical), point)) for term in terms if term.has(*typical)]
        return LEAST_SHARE * sum(filter(isfinite, sizes))

    def _prepared(self, expression: sp.Expr) -> sp.Expr:
        """With the values put in, and the derivative of each product worked out."""
        found = plain(expression).xreplace(self.values)
        if not found.has(sp.Derivative):
            return found
        found = found.xreplace({each: each.doit(deep=False) for each in found.atoms(sp.Derivative)})
        return found.xreplace({each: Prime(each.expr, each.derivative_count) for each in found.atoms(sp.Derivative)})

    def value_of(self, expression: sp.Expr, point: Point) -> float:
        return self._value(self._prepared(expression), point)

    def _value(self, expression: sp.Expr, point: Point) -> float:
        if isinstance(expression, sp.Integral):
            return self._integral(expression, point)
        if isinstance(expression, AppliedUndef):
            if expression.func not in self.functions:
                raise Undecided(f"no step that it uses gives {expression}")
            return self.functions[expression.func](self._value(expression.args[0], point))
        if isinstance(expression, Prime):
            if expression.order != 1 or expression.applied.func not in self.slopes:
                raise Undecided(f"no step that it uses gives the slope of {expression.applied}")
            return self.slopes[expression.applied.func].at(self._value(expression.applied.args[0], point))
        if expression.is_infinite:
            return float(expression)
        if expression.has(sp.Integral):
            return float(expression.func(*(self._value(part, point) for part in expression.args)))
        known = {part: acb(self._value(part, point)) for part in expression.atoms(AppliedUndef, Prime)}
        with ctx.workprec(64):
            return float(
                Evaluator({**known, **{symbol: acb(value) for symbol, value in point.items()}})(expression).real
            )

    def _integral(self, integral: sp.Integral, point: Point) -> float:
        from scipy.integrate import quad

        ((variable, *limits),) = integral.limits
        low, high = (self._value(end, point) for end in limits)
        ends = [low, *sorted({level for level in self.breaks(point) if low < level < high}), high]
        constants = (inner for inner in integral.function.atoms(sp.Integral) if not inner.free_symbols)
        function = integral.function.xreplace({inner: sp.Float(self._value(inner, {})) for inner in constants})

        @cache
        def integrand(level: float) -> float:
            value = self._value(function, {**point, variable: level})
            return value if isfinite(value) else 0.0

        pieces = [*pairwise(sorted({*ends, *_graded(ends), *_graded(ends[::-1])}))] if low < high else [(low, high)]
        # A piece that adds next to nothing may hold only rounding, which no effort would resolve.
        nothing = 1e-14 * sum(abs(quad(integrand, a, b, limit=1, full_output=1)[0]) for a, b in pieces)
        found = [quad(integrand, a, b, epsabs=nothing, epsrel=1e-10, limit=40, full_output=1) for a, b in pieces]
        if sum(piece[1] for piece in found) > self.largest_error * sum(abs(piece[0]) for piece in found):
            raise Undecided("the quadrature does not converge")
        return sum(piece[0] for piece in found)


def _graded(ends: Sequence[float]) -> Iterator[float]:
    """Cuts in a piece that dwarfs the one before it, as `quad` takes a pole just outside for one at the end."""
    for before, start, end in zip(ends, ends[1:], ends[2:], strict=False):
        length = start - before
        while isfinite(end) and 0 < abs(length := length * WIDEST_RATIO) < abs(end - start) / 10:
            yield start + length
