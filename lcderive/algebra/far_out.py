"""Leading terms as u grows, for the limits that users ask for. They go further than those of asymptotics.py: through
cases and steps, factorials and partial sums, and terms that cancel to a high order.
"""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.asymptotics import PHASE, Leading, U, _Tail
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.laurent import Laurent
from lcderive.algebra.nodes import SumOverRoots, changed
from lcderive.algebra.relations import Undecided
from lcderive.algebra.special import LambertW
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.switches import STEPS

MOST_TERMS, MOST_ROOT_TERMS = 9, 3
SERIES_TERMS = (2, 5, 9)
LONGEST_DERIVATIVE = 6000
_SMALL, _DECAY = sp.Dummy("epsilon", positive=True), sp.Dummy("decay", positive=True)
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)


class FarOut(_Tail):
    """`lacked` are the constants whose signs it needed and did not know."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(Stretch(sp.Dummy(positive=True), sp.S.Zero, sp.oo, domain))
        self._series = [Laurent(U, self.algebra, count) for count in SERIES_TERMS]
        self.lacked: list[sp.Expr] = []
        self._leading: dict[sp.Expr, Leading] = {}

    def value(self, formula: sp.Expr) -> sp.Expr:
        """The limit, in its simplest form."""
        if any(power.base == U and power.exp.is_Rational and power.exp.q == 2 for power in formula.atoms(sp.Pow)):
            formula = substitute(formula, {U: U**2})  # whole powers are far quicker to expand
        value = self.limit(formula)
        if infinite := [term for term in sp.Add.make_args(value) if term in (sp.oo, -sp.oo)]:
            return infinite[0]
        if value.has(*_NOT_FINITE, U) or self.algebra.obligations.taken:
            raise Undecided("no limit was found")
        return value if value.has(SumOverRoots) else self.algebra.tidy(value)

    def known_sign(self, constant: sp.Expr) -> int:
        if self.sign(constant) is None and constant.free_symbols:
            if constant.has(_DECAY):
                return 1  # of a divisor at any root, where all that is guessed is that it does not vanish
            logarithms = sp.logcombine(constant, force=True).as_coeff_Mul()
            if isinstance(logarithms[1], sp.log):
                return self.known_sign(logarithms[0] * (logarithms[1].args[0] - 1))
            self.lacked.append(constant)
        return super().known_sign(constant)

    def leading(self, e: sp.Expr) -> Leading:
        if e not in self._leading:
            self._leading[e] = self._of_count(e) or super().leading(e)
        return self._leading[e]

    def _of_count(self, e: sp.Expr) -> Leading | None:
        """By Stirling's formula, by the whole of a series that converges, or term by term."""
        if isinstance(e, sp.factorial | sp.gamma) and e.has(U) and self.limit(e.args[0]) == sp.oo:
            z = e.args[0] - isinstance(e, sp.gamma) * 1
            whole, shift = z.as_independent(U, as_Add=True)[::-1]
            return self.leading(sp.sqrt(2 * sp.pi * whole) * whole**shift * sp.exp(whole * sp.log(whole) - whole))
        if isinstance(e, sp.Sum) and e.has(U) and len(e.limits) == 1:
            index, low, high = e.limits[0]
            if not (low.has(U) or high.has(U) or high.is_infinite):
                term = self.limit(e.function)
                return Leading(sp.Sum(term, *e.limits)) if term.is_positive and term.is_finite is not False else None
            if not (e.function.has(U) or low.has(U)) and self.limit(high) == sp.oo:
                total = self.algebra.tidy(sp.Sum(e.function, (index, low, sp.oo)))
                return Leading(total) if not total.has(sp.Sum) and self.sign(total) else None
        return None

    def _exp(self, argument: sp.Expr) -> Leading:
        with suppress(Undecided):  # terms that grow may cancel
            if (
                argument.has(U)
                and self.growth(inner := self.leading(argument)) == 0
                and not inner.coefficient.has(PHASE)
            ):
                return Leading(sp.exp(inner.coefficient))
        return super()._exp(argument)

    def _sum(self, e: sp.Expr, tidied: bool = False) -> Leading:
        for series in self._series:
            with suppress(Undecided, ZeroDivisionError):
                found = series(e)
                return Leading(self.algebra.write(found.terms[0]), sp.S.Zero, sp.Integer(-found.order))
        return super()._sum(e, tidied)

    def _by_slope(self, e: sp.Expr, cancelled: Leading) -> Leading:
        """By Taylor's formula in 1/u, or in its square root, for a numerator with any smooth functions in it."""
        for power in (1, 2):
            top, bottom = sp.fraction(sp.together(substitute(e, {U: _SMALL**-power})))
            for order in range(MOST_TERMS):
                if (term := substitute(top, {_SMALL: sp.S.Zero})).has(
                    *_NOT_FINITE, sp.Derivative, sp.Subs, sp.AccumBounds
                ):
                    break
                if not self.algebra.is_zero(term):
                    rest = self.leading(substitute(_SMALL**order / bottom, {_SMALL: U ** sp.Rational(-1, power)}))
                    return rest.times(Leading(self.algebra.tidy(term / sp.factorial(order))))
                if sp.count_ops(top := differentiate(top, _SMALL)) > LONGEST_DERIVATIVE:
                    break
        return super()._by_slope(e, cancelled)

    def with_roots_expanded(self, e: sp.Expr) -> sp.Expr:
        """With the first terms of a series for each root that comes to a special place. It is no more than a guess.

        In heavy traffic one root of a sum tends to 0, and Lambert's function comes to its branch point.
        """
        if isinstance(e, LambertW) and self.limit(e.args[0]) == -sp.exp(-1):
            p = sp.sqrt(2 + 2 * sp.E * e.args[0]) * (-1 if e.args[1:] == (-1,) else 1)
            return -1 + p - p**2 / 3 + 11 * p**3 / 72
        if not (isinstance(e, SumOverRoots) and e.has(U)):
            return changed(e, [self.with_roots_expanded(part) for part in e.args]) if e.has(U) else e
        r, moving = e.variable, substitute(e.polynomial, {U: 1 / _SMALL})
        if (still := sp.expand(substitute(moving, {_SMALL: sp.S.Zero}))).has(*_NOT_FINITE) or not still.has(r):
            raise Undecided("its roots run away")
        near = sp.S.Zero
        if still.xreplace({r: sp.S.Zero}) == 0:
            rate, root, still = r, sp.S.Zero, sp.expand(still / r)
            for order in range(1, MOST_ROOT_TERMS + 1):
                rate = rate.diff(_SMALL) - rate.diff(r) * moving.diff(_SMALL) / moving.diff(r)
                root += (
                    self.algebra.tidy(rate.xreplace({r: sp.S.Zero, _SMALL: sp.S.Zero}) / sp.factorial(order)) / U**order
                )
            if not e.side or self.known_sign(self.leading(root).coefficient) == e.side:
                near = substitute(e.term, {r: root})
        others = self.limit(substitute(e.term, {r: -_DECAY})).xreplace({_DECAY: -r})
        return near + (SumOverRoots(still, r, others, e.side) if still.has(r) else 0)

    def decided(self, e: sp.Basic) -> sp.Basic:
        """In the form that it keeps from some point on."""
        if not e.has(U) or not e.has(sp.Piecewise, *STEPS):
            return e
        if isinstance(e, sp.Piecewise):
            value = next((value for value, when in e.args if self.holds(when)), sp.nan)
            return self.decided(value)
        if isinstance(e, STEPS):
            if not (end := self.limit(inner := self.decided(e.args[0]))).is_number or end.is_infinite:
                raise Undecided("it moves in steps")
            side = self.known_sign(self.leading(inner - end).coefficient) if end.is_integer else 0
            return e.func(end + sp.Rational(side, 2))
        return changed(e, [self.decided(part) for part in e.args])

    def holds(self, test: sp.Basic) -> bool:
        if isinstance(test, sp.And | sp.Or):
            return (all if isinstance(test, sp.And) else any)(map(self.holds, test.args))
        if isinstance(test, sp.Not):
            return not self.holds(test.args[0])
        if not test.is_Relational:
            return test == sp.true
        return bool(test.func(self.known_sign(self.margin(test)), 0))

    def margin(self, test: sp.Rel) -> sp.Expr:
        """A constant with the sign that the difference of its sides comes to have."""
        if any(side.is_infinite for side in test.args):
            return sp.sign(test.lhs) if test.lhs.is_infinite else -sp.sign(test.rhs)
        return self.leading(self.decided(test.lhs - test.rhs)).coefficient
