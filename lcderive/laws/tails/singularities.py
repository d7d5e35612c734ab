"""The first singularity that a transform meets as s goes below 0. It lies at minus the rate of the tail.

The transform is a formula in those of some laws, each of which rises as s falls, up to the `edge` where its own tail
stops it. A denominator is 0 at s = 0, and has one more zero only if its terms pull opposite ways: a simple pole, as in
the theorem of Cramér and Lundberg. The root η = s + work(η) of a busy period has a branch point where s turns back as a
function of η. So everything is followed in u = -η, in which it is explicit.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import decided_sign
from lcderive.algebra.nodes import PositiveRoot
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.tails.asymptote import ENDS_OR_LIGHT, Asymptote, heavy, light, sign, slowest
from lcderive.laws.tails.formulas import NOT_FOUND, of_law
from lcderive.model.laws import Law

U = sp.Symbol("theta_", positive=True)
INHERITED = (
    "The transform holds that of one of the model's laws, and that becomes infinite before any denominator vanishes. "
    "So the tail of that law outlasts all else, and sets {rate}."
)


def rising_root(function: sp.Expr, u: sp.Symbol, edge: sp.Expr = sp.oo) -> sp.Expr:
    """The one point between 0 and the edge at which a function of u rises through zero."""
    is_low = all(abs(part.exp) == 1 for part in function.atoms(sp.Pow) if part.has(u))
    if is_low and function.is_rational_function(u) and sp.degree(top := sp.numer(sp.cancel(function)), u) == 1:
        slope, constant = sp.Poly(top, u).all_coeffs()
        return sp.factor(-constant / slope)
    taken = {symbol.name for symbol in function.atoms(sp.Symbol) | edge.atoms(sp.Symbol)}
    y = sp.Symbol(next(name for k in range(len(taken) + 1) if (name := "y" + str(k) * bool(k)) not in taken), real=True)
    if edge == sp.oo:
        return PositiveRoot(substitute(function, {u: y}), y)
    return edge / (1 + 1 / PositiveRoot(substitute(function, {u: edge * y / (1 + y)}), y))


@dataclass(frozen=True)
class Point:
    """A singularity at u = `place`, that `part` of the formula has. It is `finite` if that stays bounded there."""

    place: sp.Expr
    part: sp.Expr | None = None
    finite: bool = False


class _Heavy(Exception):
    """One of the laws has no transform below 0."""


def of_formula_in_laws(
    formula: sp.Expr,
    s: sp.Symbol,
    laws: Mapping[sp.FunctionClass, Law],
    algebra: Algebra,
    stretches: Mapping[sp.Expr, sp.Expr] | None = None,
    discrete: bool = False,
) -> Asymptote:
    """Of the variable with this transform. Each of `stretches` is η - s, with its work. Other functions are entire."""
    groups: dict[frozenset, sp.Expr] = {}
    for term in sp.Add.make_args(formula):
        roots = frozenset(root for root in stretches or () if term.has(root))
        groups[roots] = groups.get(roots, sp.S.Zero) + term
    found: list[Asymptote] = []
    for roots, part in groups.items():
        if len(roots) > 1:
            raise Unsupported(NOT_FOUND)
        work = next(((root, (stretches or {})[root]) for root in roots), None)
        try:
            found += _Walk(s, laws, algebra, work, discrete).asymptotes(part)
        except _Heavy as error:
            return heavy(f"falls more slowly than every exponential, as that of {error.args[0]} does")
    if not found:
        return light(ENDS_OR_LIGHT)
    return slowest(found, algebra)


class _Walk:
    def __init__(
        self,
        s: sp.Symbol,
        laws: Mapping[sp.FunctionClass, Law],
        algebra: Algebra,
        stretch: tuple[sp.Expr, sp.Expr] | None,
        discrete: bool,
    ) -> None:
        self.laws, self.algebra, self.discrete = laws, algebra, discrete
        self.tail, self.first = cache(lambda call: of_law(laws[call], algebra)), cache(self._first)
        self.work = stretch[1].xreplace({s: -U}) if stretch else sp.S.Zero
        self.rate = U + self.work  # it is -s
        self.changes = {s: -self.rate, **({s + stretch[0]: -U, stretch[0]: self.work} if stretch else {})}
        self.is_stretched = stretch is not None

    def closed(self, part: sp.Expr) -> sp.Expr:
        def written(call: sp.Expr) -> sp.Expr:
            return self.laws[call.func].transform(-U).xreplace({U: -call.args[0]})

        return part.replace(lambda each: each.func in self.laws, written)

    def at(self, part: sp.Expr, place: sp.Expr, order: int = 0) -> sp.Expr:
        return substitute(differentiate(self.closed(part), U, order), {U: place})

    def asymptotes(self, formula: sp.Expr) -> Iterator[Asymptote]:
        formula = formula.xreplace(self.changes)
        turn = self._turn() if self.is_stretched else Point(sp.oo)
        point = self._least([turn, self.first(formula)])
        if point.place == sp.oo:
            return
        rate, is_turn = self.at(self.rate, point.place), point == turn
        if point.part is None:
            yield Asymptote(rate, None, None)
        elif is_turn:
            yield Asymptote(rate, None, sp.Rational(-3, 2), peak=(sp.Lambda(U, self.closed(self.rate)), point.place))
        elif point.part.func in self.laws:
            yield self._inherited(formula, point, rate)
        else:
            yield self._pole(formula, point, rate)

    def _turn(self) -> Point:
        edge = self.first(self.work)
        slope = -differentiate(self.closed(self.rate), U)
        if edge.finite:
            raise Unsupported(NOT_FOUND)
        return Point(rising_root(slope, U, edge.place), self.work, finite=True)

    def _first(self, part: sp.Expr) -> Point:
        """Of the part by itself, whatever becomes of s."""
        if not (part.args and part.has(U)):
            return Point(sp.oo)
        inner = self._least([self.first(each) for each in part.args])
        if part.func in self.laws:
            if (tail := self.tail(part.func)).rate == 0:
                raise _Heavy(self.laws[part.func])
            if tail.rate == sp.oo:
                return inner
            if tail.power is None or (order := sign(tail.power + 1, self.algebra)) is None:
                raise NeedsValues(NOT_FOUND) if tail.rate.free_symbols else Unsupported(NOT_FOUND)
            is_direct = part.args[0] == -U
            place = tail.rate if is_direct else self._zero(-part.args[0] - tail.rate, inner)
            return inner if place is None else Point(place, part, finite=order < 0)
        if part.is_Pow and part.exp.is_negative and (rising := self._rising(part.base)) is not None:
            return inner if (place := self._zero(rising / U, inner)) is None else Point(place, part)
        return inner

    def _rising(self, base: sp.Expr) -> sp.Expr | None:
        """A denominator, with the sign in which it first falls and then rises. None if it keeps one direction."""
        calls = {call: sp.Dummy(positive=True) for call in base.atoms(sp.Function) if call.func in self.laws}
        marked = base.xreplace(calls)
        atoms = sorted([U, *calls], key=lambda each: (len(each.atoms(sp.Function)), sp.default_sort_key(each)))
        slopes = [*(marked.diff(calls.get(each, each)).xreplace({U: 0}) for each in atoms), marked.diff(U, 2)]
        ways = [sign(slope, self.algebra) for slope in slopes if slope != 0]
        if None in ways:
            raise NeedsValues(NOT_FOUND)
        return (base if ways[0] == -1 else -base) if {1, -1} <= set(ways) else None

    def _zero(self, rising: sp.Expr, edge: Point) -> sp.Expr | None:
        """Of a function that starts below 0, if it gets there before the edge."""
        if edge.finite:
            if (last := self.at(rising, edge.place)).free_symbols:
                raise NeedsValues("Which singularity of the transform comes first depends on the parameters.")
            if decided_sign(last) <= 0:
                return None
        return rising_root(self.closed(rising), U, edge.place)

    def _least(self, points: list[Point]) -> Point:
        """Where two kinds meet, what lies there is not known."""
        best, *others = [point for point in dict.fromkeys(points) if point.place != sp.oo] or [Point(sp.oo)]
        for point in others:
            if (order := self._order(point, best)) is None:
                raise NeedsValues("Which singularity of the transform comes first depends on the parameters.")
            best = point if order < 0 else best if order else Point(best.place, None, best.finite and point.finite)
        return best

    def _order(self, point: Point, other: Point) -> int | None:
        """A zero or a turn was sought below the edge of what its own part holds."""
        for way, first, second in ((-1, point, other), (1, other, point)):
            inner = first.part.base if first.part is not None and first.part.is_Pow else first.part
            if inner is not None and self.first(inner) == second:
                return way
        return 0 if point.place == other.place else sign(point.place - other.place, self.algebra)

    def _factor(self, formula: sp.Expr, point: Point) -> sp.Expr | None:
        """What multiplies the singular part there, if the formula is linear in it."""
        mark = sp.Dummy()
        factor = formula.xreplace({point.part: mark}).diff(mark)
        return None if factor.has(mark) else self.at(factor, point.place)

    def _pole(self, formula: sp.Expr, point: Point, rate: sp.Expr) -> Asymptote:
        assert point.part is not None
        base, factor = point.part.base, self._factor(formula, point)
        if factor is None or point.part.exp != -1:
            return Asymptote(rate, None, None)
        residue = -factor * self.at(self.rate, point.place, 1) / self.at(base, point.place, 1)
        equation = None if self.is_stretched else sp.Lambda(U, self.closed(base))
        return Asymptote(rate, residue / (sp.exp(rate) - 1 if self.discrete else rate), equation=equation)

    def _inherited(self, formula: sp.Expr, point: Point, rate: sp.Expr) -> Asymptote:
        """The tail of one of the laws outlasts all else."""
        assert point.part is not None
        tail, factor = self.tail(point.part.func), self._factor(formula, point)
        if factor is None or tail.power is None or self.discrete or point.finite:
            return Asymptote(rate, None, None)
        pace = self.at(-point.part.args[0], point.place, 1) / self.at(self.rate, point.place, 1)
        return replace(tail, rate=rate, instead="", reason=INHERITED).times(
            factor * tail.rate / rate / pace ** (tail.power + 1)
        )
