"""A function of one variable with a smooth formula on each of several adjoining intervals, and its integrals."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, pairwise

import sympy as sp

from lcderive.algebra.antiderivatives import antiderivative, definite_integral, value_at_end
from lcderive.algebra.asymptotics import integrable_at_end
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.powers import folded, power
from lcderive.algebra.stretch import Stretch
from lcderive.errors import Unsupported


def order(first: sp.Expr, second: sp.Expr, algebra: Algebra) -> int | None:
    """The sign of first - second, either of which may be infinite."""
    if first == second:
        return 0
    if first.is_infinite or second.is_infinite:
        return 1 if first == sp.oo or second == -sp.oo else -1
    return algebra.sign(first - second)


def bound_name(*around: sp.Basic) -> sp.Symbol:
    """A variable of integration that is none of the names in these expressions."""
    taken = {symbol.name for expression in around for symbol in expression.atoms(sp.Symbol)}
    names = chain("yzuvw", (f"y_{number}" for number in count(1)))
    return sp.Symbol(next(name for name in names if name not in taken), real=True)


def exponential_of(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent), with each multiple of a logarithm written as a power."""
    powers: dict[sp.Expr, sp.Expr] = {}
    rest = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False)):
        logarithms = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(logarithms) == 1:
            powers[logarithms[0].args[0]] = powers.get(logarithms[0].args[0], 0) + term / logarithms[0]
        else:
            rest += term
    return sp.Mul(*(power(base, sp.factor(weight)) for base, weight in powers.items())) * sp.exp(rest)


def joined_powers(product: sp.Expr) -> sp.Expr:
    """The product with one exponent for each base."""
    return sp.powsimp(folded(product), combine="exp", deep=False)


@dataclass(frozen=True)
class Pieces:
    """`formulas[k]` holds between `ends[k]` and `ends[k + 1]`, which rise throughout the domain."""

    variable: sp.Symbol
    ends: tuple[sp.Expr, ...]
    formulas: tuple[sp.Expr, ...]
    domain: Domain

    def __iter__(self) -> Iterator[tuple[Stretch, sp.Expr]]:
        for ends, formula in zip(pairwise(self.ends), self.formulas, strict=True):
            yield Stretch(self.variable, *ends, self.domain), formula

    def map(self, change: Callable[..., sp.Expr], *others: "Pieces") -> "Pieces":
        """The function made of this one and of others with the same ends."""
        return replace(self, formulas=tuple(map(change, self.formulas, *(other.formulas for other in others))))

    def with_formulas(self, formulas: Iterable[sp.Expr]) -> "Pieces":
        return replace(self, formulas=tuple(formulas))

    def given(self, *conditions: sp.Basic) -> "Pieces":
        return replace(self, domain=self.domain.given(*conditions))

    def at(self, point: sp.Expr, from_left: bool = False) -> sp.Expr:
        """The value at a point, from one side at a join; by cases, where its interval is not known."""
        algebra, cases = Algebra(self.domain), []
        for stretch, formula in self:
            side = -1 if stretch.high == self.ends[-1] else order(point, stretch.high, algebra)
            if side is None:
                cases.append(
                    (
                        substitute(formula, {self.variable: point}),
                        point <= stretch.high if from_left else point < stretch.high,
                    )
                )
            elif side == -1 or (side == 0 and from_left):
                at_end = value_at_end(formula, stretch, point == stretch.high) if point in self.ends else None
                value = substitute(formula, {self.variable: point}) if at_end is None else at_end
                return sp.Piecewise(*cases, (value, True))
        raise AssertionError("the last interval takes every point that is left")

    def between(self, low: sp.Expr, high: sp.Expr) -> "Pieces":
        """The part between two levels, which are taken to be in order and within the ends."""
        inner = (end for end in (low, high) if not end.is_infinite)
        within = [need for end in inner for need in (end >= self.ends[0], end <= self.ends[-1])]
        domain = self.domain.given(low < high, *within)
        algebra = Algebra(domain)
        sides = [(order(join, low, algebra), order(join, high, algebra)) for join in self.ends[1:-1]]
        if any(None in pair for pair in sides):
            raise Unsupported(f"The formula depends on where {low} and {high} lie among the thresholds. Give numbers.")
        first, joins = sum(above != 1 for above, _ in sides), sides.count((1, -1))
        ends = (low, *self.ends[first + 1 : first + 1 + joins], high)
        return Pieces(self.variable, ends, self.formulas[first : first + joins + 1], domain)

    def integral(self) -> sp.Expr:
        return sp.Add(*(self._over(formula, stretch.low, stretch.high, self.domain) for stretch, formula in self))

    def running(self, from_above: bool = False) -> "Pieces":
        """The integral from the lowest end up to the variable, or from the variable up to the highest end."""
        x, total, formulas = self.variable, sp.S.Zero, []
        for stretch, formula in list(self)[:: -1 if from_above else 1]:
            ends = (x, stretch.high) if from_above else (stretch.low, x)
            formulas.append(total + self._over(formula, *ends, self.domain.given(*stretch.inside)))
            if len(formulas) < len(self.formulas):
                total += self._over(formula, stretch.low, stretch.high, self.domain)
        return replace(self, formulas=tuple(formulas[:: -1 if from_above else 1]))

    def _over(self, formula: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        if formula == 0:
            return formula
        y = self.variable
        if low.has(y) or high.has(y):
            y = bound_name(formula, low, high, *domain.parameters)
        return definite_integral(substitute(formula, {self.variable: y}), Stretch(y, low, high, domain))

    def primitive(self) -> "Pieces":
        """A continuous antiderivative, with whichever constant is simplest on the first interval."""
        formulas: list[sp.Expr] = []
        for stretch, formula in self:
            found = antiderivative(formula, stretch)
            if found is None:
                y = bound_name(formula, *self.domain.parameters)
                origin = stretch.low if formulas else stretch.point
                found = sp.Integral(substitute(formula, {self.variable: y}), (y, origin, self.variable))
            if formulas:
                before, after = (substitute(part, {self.variable: stretch.low}) for part in (formulas[-1], found))
                found += before - after.replace(lambda e: isinstance(e, sp.Integral) and e.is_zero, lambda _: sp.S.Zero)
            formulas.append(found)
        return replace(self, formulas=tuple(formulas))

    def converges(self, upper: bool) -> sp.Basic | None:
        """True, false, or the condition for the integral to converge at the highest or the lowest end."""
        stretch, formula = list(self)[-1 if upper else 0]
        return integrable_at_end(formula, stretch, upper)
