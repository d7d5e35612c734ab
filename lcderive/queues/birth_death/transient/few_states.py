"""A count with few states, whose probabilities are sums of exponentials, one for each eigenvalue."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from lcderive.algebra.calculation import Calculation, bounded
from lcderive.algebra.domain import Domain
from lcderive.algebra.fields import Field
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.variables import COUNT
from lcderive.laws.curve import Curve, TimeFunction
from lcderive.laws.integrated import nonzero_divisors
from lcderive.laws.subgenerator import Subgenerator
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.transient.law import Formulas

MOST_STATES, MOST_IN_SYMBOLS, MOST_FOR_NUMBERS = 16, 4, 3


def few_states(rates: Rates, start: sp.Expr) -> "FewStates | None":
    pieces = sp.Tuple(*rates.births, *rates.deaths)
    ends = (start, rates.bottom, rates.top, *(end for piece in pieces for end in piece[:2]))
    if not all(end.is_Integer for end in ends) or rates.top - rates.bottom >= MOST_STATES:
        return None
    found = FewStates(rates, start)
    if all(rate.is_Rational for rate in (*found.up, *found.down)):
        return found
    return found if len(found.states) <= MOST_IN_SYMBOLS and pieces.free_symbols - {COUNT} else None


class FewStates(Formulas):
    def __init__(self, rates: Rates, start: sp.Expr) -> None:
        self.states = [sp.Integer(n) for n in range(rates.bottom, rates.top + 1)]
        self.up, self.down = [*map(rates.birth, self.states)], [*map(rates.death, self.states)]
        self.start, self.gives_numbers = start, len(self.states) <= MOST_FOR_NUMBERS
        self.generator = Calculation(self._generator, (*self.up, *self.down), "exact", rates.facts.known)
        self._domain = Domain(frozenset(sp.Tuple(*self.up, *self.down).free_symbols)).given(*rates.facts.known)
        self._modes = cache(self._weighted)
        self.conditions: tuple[sp.Basic, ...] = ()

    def _generator(self, field: Field) -> Subgenerator:
        moves = ({k + 1: up, k - 1: down} for k, (up, down) in enumerate(zip(self.up, self.down, strict=True)))
        rates = [{to: field.number(rate) for to, rate in row.items() if rate != 0} for row in moves]
        return Subgenerator(field, rates, [field.zero] * len(rates))

    def modes(self, weight: Callable[[sp.Expr], sp.Expr | int]) -> ModeSum:
        """The mean of a whole-valued function of the count, as a function of time."""
        return self._modes(tuple(sp.Integer(weight(n)) for n in self.states))

    def _weighted(self, weights: tuple[sp.Expr, ...]) -> ModeSum:
        def curve(generator: Subgenerator) -> Curve:
            number = generator.field.number
            start = [number(sp.Integer(int(n == self.start))) for n in self.states]
            return Curve(start, generator, [*map(number, weights)])

        modes = TimeFunction(self.generator.then(curve), len(self.states), discrete=False).modes
        ordered = ModeSum(tuple(sorted(modes.modes, key=lambda mode: mode.rate != 0)))
        if not self.generator.symbolic:
            return ordered
        shortest = ordered.with_each(_shortest)
        needs = nonzero_divisors([shortest.at(sp.Dummy())], self._domain, {})
        self.conditions = tuple(dict.fromkeys([*self.conditions, *needs]))
        return shortest

    def transforms(self, s: sp.Symbol) -> list[sp.Expr]:
        """Of the chance of each state."""
        formulas = self.generator.formulas
        start = [formulas.number(sp.Integer(int(n == self.start))) for n in self.states]
        with bounded():
            return [*map(formulas.write, self.generator.record(formulas).shifted(formulas.number(s)).occupation(start))]

    def _by_state(self, n: sp.Expr, value: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        cases = ((value(state), sp.Eq(n, state)) for state in self.states[:-1])
        return value(n) if n.is_Integer else sp.Piecewise(*cases, (value(self.states[-1]), True))

    def mass(self, n: sp.Expr, t: sp.Expr) -> sp.Expr:
        return self._by_state(n, lambda state: self.modes(lambda k: int(k == state)).at(t))

    def beside(self, n: sp.Expr, t: sp.Expr, above: bool) -> sp.Expr:
        return self._by_state(n, lambda state: self.modes(lambda k: int(bool(k > state) == above)).at(t))

    def moment(self, order: int, t: sp.Expr) -> sp.Expr:
        return self.modes(lambda k: k**order).at(t)

    def pgf(self, z: sp.Expr, t: sp.Expr) -> sp.Expr:
        return sp.Add(*(z**n * self.mass(n, t) for n in self.states))


def _shortest(weight: sp.Expr) -> sp.Expr:
    """With each symbol written as a square, a root such as √(λμ) can cancel."""
    roots = {symbol: sp.Dummy(positive=True) for symbol in weight.free_symbols if symbol.is_positive}
    factored = sp.factor(weight.xreplace({symbol: root**2 for symbol, root in roots.items()}))
    return min(sp.factor(weight), factored.xreplace({root: sp.sqrt(s) for s, root in roots.items()}), key=sp.count_ops)
