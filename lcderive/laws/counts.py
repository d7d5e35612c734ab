"""Laws of the number of customers present, from a generating function or from a recurrence."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.nodes import Computed, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import divide, irreducible_factors, residue, taylor
from lcderive.algebra.ratio import Ratio
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote

MOST_TERMS = 20_000
MOST_FRACTIONS, MOST_FORMULAS, MOST_NESTED = 300, 40, 4

# Takes a SymPy constant into the arithmetic in use: exact ratios, or balls.
Lift = Callable[[sp.Expr], Any]


class Tabulated:
    """Numbers that a recurrence gives in a list: `compute(lift, count)` returns at least the first `count`.

    They are exact where `inputs` hold symbols or the result is short, and are otherwise computed in balls.
    """

    def __init__(
        self,
        compute: Callable[[Lift, int], list],
        inputs: Iterable[sp.Expr],
        size: int | None = None,
        exact: bool = True,
    ) -> None:
        """`size` is the length of a recurrence that is always run in full. With `exact` off, it is run in balls."""
        self._compute, self._inputs, self._size, self._may_be_exact = compute, sp.Tuple(*inputs), size, exact
        self._algebra = Algebra()
        self._exact: list[Ratio] = []
        self._balls: dict[int, list] = {}
        self._entry = cache(lambda place: self._read(place, itemgetter(place)))

    def __getitem__(self, place: int | sp.Expr) -> sp.Expr:
        return self._entry(_whole(place))

    def total(self, weight: Callable[[int], int], places: range) -> sp.Expr:
        """The sum of these entries, each times its weight."""
        return self._read(
            places.stop - 1, lambda entries: sum((entries[n] * weight(n) for n in places), entries[0] * 0)
        )

    def _read(self, last: int, combine: Callable[[list], Any]) -> sp.Expr:
        length = last if self._size is None else self._size
        symbols = self._inputs.free_symbols
        symbolic = symbols or self._inputs.atoms(AppliedUndef)
        if symbolic and (length > MOST_FORMULAS or not self._may_be_exact):
            raise NeedsValues("These probabilities have no formula that could be read, only numbers.", symbols)
        if length > MOST_TERMS:
            raise Unsupported(f"This needs {length:,} steps of a recurrence, and the limit is {MOST_TERMS:,}.")
        rational = all(number.is_Rational for number in self._inputs)
        short = length <= (MOST_FRACTIONS if rational else MOST_NESTED) and not self._inputs.has(sp.Integral, Computed)
        if self._may_be_exact and (symbolic or short):
            if last >= len(self._exact):
                self._exact = self._compute(self._algebra.ratio, last + 1)
            return self._algebra.write(combine(self._exact))

        def ball(bits: int) -> arb:
            if last >= len(known := self._balls.get(bits, [])):
                known = self._balls[bits] = self._compute(Evaluator({}), max(last + 1, 3 * len(known) // 2))
            return combine(known).real

        estimated = self._inputs.has(sp.Integral) or not all(n.guaranteed for n in self._inputs.atoms(Computed))
        return Computed(cache(ball), guaranteed=not estimated)


def _whole(place: int | sp.Expr) -> int:
    if not sp.S(place).is_Integer:
        raise Unsupported(f"These probabilities come by a recurrence. Ask for a whole number in place of {place}.")
    return int(place)


class RecurrentCount(Distribution):
    """A count whose probabilities come by a recurrence, and whose moments and transform are given."""

    discrete = True

    def __init__(
        self,
        masses: Callable[[Lift, int], list],
        inputs: Iterable[sp.Expr],
        moment: Callable[[int], sp.Expr],
        transform: Callable[[sp.Expr], sp.Expr],
        exact: bool = True,
        asymptote: "Callable[[Algebra], Asymptote] | None" = None,
    ) -> None:
        self._moment_of, self._transform_at, self._far = moment, transform, asymptote
        self._masses = Tabulated(masses, inputs, exact=exact)

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._masses[n]

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._masses.total(lambda _: 1, range(_whole(x) + 1))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self._cumulative(x)

    def _moment(self, order: int) -> sp.Expr:
        return self._moment_of(order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._transform_at(s)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return (self._far or super()._asymptote)(algebra)


class FiniteCount(Distribution):
    """A count from 0 to `upper`, whose probabilities are tabulated."""

    discrete = True

    def __init__(self, masses: Tabulated, upper: int) -> None:
        self._masses, self.upper = masses, sp.Integer(upper)

    def expected(self, function: Callable[[int], int]) -> sp.Expr:
        return self._masses.total(function, range(int(self.upper) + 1))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._masses.total(lambda _: 1, range(_whole(x) + 1))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._masses.total(lambda _: 1, range(_whole(x) + 1, int(self.upper) + 1))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return Algebra().tidy(expression) if expression.free_symbols and not expression.has(Computed) else expression

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._masses[n]

    def _moment(self, order: int) -> sp.Expr:
        return self.expected(lambda n: n**order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.Add(*(sp.exp(-s * n) * self._masses[n] for n in range(int(self.upper) + 1)))


class RationalCount(Distribution):
    """A count with a rational generating function. Far out, each probability is a sum of residues."""

    discrete = True

    def __init__(self, generating_function: sp.Expr, z: sp.Symbol) -> None:
        self._algebra, self._given, self._z = Algebra(), generating_function, z

    @cached_property
    def _ratio(self) -> Ratio:
        return self._algebra.ratio(self._given)

    def _coefficient(self, function: Ratio, n: sp.Expr) -> sp.Expr:
        algebra, z = self._algebra, self._algebra.index(self._z)
        first = max(0, function.numerator.degree(z) - function.denominator.degree(z) + 1)
        factors = irreducible_factors(function.denominator, z)
        repeated = any(power > 1 for _, power in factors)
        most = MOST_FRACTIONS if function.generators() <= {z} else MOST_NESTED
        if n.is_Integer and (n < max(first, most) or (repeated and n < MOST_TERMS)):
            return algebra.write(taylor(function, z, 0, int(n) + 1)[-1])
        if repeated or (first > 1 and not n.is_Integer):
            raise Unsupported(
                f"These probabilities have no single formula. Ask for a small whole number in place of {n}."
            )
        proper = divide(function.numerator, function.denominator, z)[1]
        weight = -proper / function.denominator.derivative(z) / algebra.ring.generator(z)
        far = sp.Add(*(self._over_roots(factor, weight, n) for factor, _ in factors))
        if first and not n.is_Integer:
            return sp.Piecewise((algebra.write(function.at(z, 0)), sp.Eq(n, 0)), (far, True))
        return far

    def _over_roots(self, factor: Ratio, weight: Ratio, n: sp.Expr) -> sp.Expr:
        algebra, z = self._algebra, self._algebra.index(self._z)
        if factor.degree(z) > 2:
            return SumOverRoots(algebra.write(factor), self._z, algebra.write(weight) * self._z**-n)
        term, constant = algebra.write(residue(weight, factor, z)), algebra.write(factor.at(z, 0))
        if factor.degree(z) == 1:
            return term * (-1 / constant) ** n
        middle = algebra.write(-factor.coefficients(z)[1] / 2)
        spread = algebra.tidy(middle**2 - constant)
        if algebra.sign(spread) != 1:
            return SumOverRoots(algebra.write(factor), self._z, term * self._z**-n)
        roots = (middle - sp.sqrt(spread), middle + sp.sqrt(spread))
        return sp.Add(*(term.xreplace({self._z: root}) * sp.Pow(root, -n, evaluate=False) for root in roots))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        return self._coefficient(self._ratio, n)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._coefficient((1 - self._ratio) / self._algebra.ratio(1 - self._z), x)

    def _moment(self, order: int) -> sp.Expr:
        series = taylor(self._ratio, self._algebra.index(self._z), 1, order + 1)
        return self._algebra.write(self._algebra.ring.total(from_binomial_moments(series, order)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._algebra.write(self._ratio).xreplace({self._z: sp.exp(-s)})

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.exponentials import of_generating_function

        return of_generating_function(self._given, self._z, algebra)


def from_binomial_moments(binomial_moments: list, order: int) -> list:
    """Terms that add up to E N^order, given E binomial(N, k) for each k up to the order."""
    stirling = sp.functions.combinatorial.numbers.stirling
    return [binomial_moments[k] * int(stirling(order, k) * sp.factorial(k)) for k in range(1, order + 1)]


def convolved(first: list, second: list) -> list:
    """The product of two power series, as far as the shorter goes."""
    length = min(len(first), len(second))
    return [sum((first[j] * second[n - j] for j in range(1, n + 1)), first[0] * second[n]) for n in range(length)]
