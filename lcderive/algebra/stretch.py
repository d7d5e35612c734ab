"""An open interval of one variable, and the signs that expressions keep on it."""

from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra


@dataclass(frozen=True)
class Stretch:
    """low < variable < high, for parameters in the domain."""

    variable: sp.Symbol
    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    domain: Domain = field(default_factory=Domain)

    @cached_property
    def inside(self) -> tuple[sp.Basic, ...]:
        ends = ((self.low, sp.Gt), (self.high, sp.Lt))
        return tuple(side(self.variable, end, evaluate=False) for end, side in ends if not end.is_infinite)

    @cached_property
    def algebra(self) -> Algebra:
        return Algebra(self.domain.given(*self.inside))

    def sign(self, expression: sp.Expr) -> int | None:
        """1 or -1 if the expression is shown to keep that sign throughout, and 0 if it is zero."""
        if (sign := self.algebra.sign(expression)) is not None or not expression.has(self.variable):
            return sign
        if expression.is_positive or expression.is_negative:
            return 1 if expression.is_positive else -1
        if expression.is_Mul:
            signs = [self.sign(factor) for factor in expression.args]
            return None if None in signs else (-1) ** signs.count(-1)
        if expression.is_Pow and (sign := self.sign(expression.base)):
            return sign ** abs(int(expression.exp)) if expression.exp.is_Integer else 1 if sign == 1 else None
        if isinstance(expression, sp.log):
            return self.sign(expression.args[0] - 1) if self.sign(expression.args[0]) == 1 else None
        tests = (self._sign_from_the_ends, self._sign_of_polynomial, self._wave, self._monotone)
        return next((sign for test in tests if (sign := test(expression))), None)

    def _monotone(self, expression: sp.Expr) -> int | None:
        """A sum keeps the sign that it has at an end, if from there it moves away from zero."""
        x = self.variable
        if not expression.is_Add or expression.is_rational_function(x) or not self.is_smooth(expression):
            return None
        slope = differentiate(expression, x)
        if not (way := self.algebra.sign(slope) if slope.is_Add else self.sign(slope)):
            return None
        for end, sign in ((self.low, way), (self.high, -way)):
            value = sp.nan if end.is_infinite else substitute(expression, {x: end})
            if not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and self.algebra.sign(value, strict=False) in (0, sign):
                return sign
        return None

    def _sign_from_the_ends(self, expression: sp.Expr) -> int | None:
        """The interval is the image of u > 0, where positive coefficients are proof enough."""
        u = sp.Dummy(positive=True)
        if self.low.is_infinite:
            point = u - 1 / u if self.high.is_infinite else self.high - u
        else:
            point = self.low + u if self.high.is_infinite else (self.low + self.high * u) / (1 + u)
        return self.algebra.sign(substitute(expression, {self.variable: point}))

    def _sign_of_polynomial(self, expression: sp.Expr) -> int | None:
        if not expression.is_polynomial(self.variable):
            return None
        polynomial = sp.Poly(expression, self.variable)
        if polynomial.degree() == 1:
            slope = polynomial.LC()
            at_ends = (
                slope * sp.sign(end) if end.is_infinite else polynomial.eval(end) for end in (self.low, self.high)
            )
            signs = {self.algebra.sign(value) for value in at_ends} - {0}
            return signs.pop() if len(signs) == 1 else None
        if polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            if self.algebra.sign(b**2 - 4 * a * c) == -1:
                return self.algebra.sign(a)
        ends = [None if end.is_infinite else end for end in (self.low, self.high)]
        finite = [end for end in ends if end is not None]
        if not all(number.is_Rational for number in (*polynomial.coeffs(), *finite)):
            return None
        if polynomial.sqf_part().count_roots(*ends) > sum(polynomial.eval(end) == 0 for end in finite):
            return None
        return int(sp.sign(polynomial.eval(self.point)))

    def _wave(self, expression: sp.Expr) -> int | None:
        """What is linear in a sine or cosine lies between its values at ±1."""
        for wave in expression.atoms(sp.sin, sp.cos):
            slope = expression.xreplace({wave: (w := sp.Dummy(real=True))}).diff(w)
            if wave.has(self.variable) and not slope.has(w):
                signs = {self.sign(expression.xreplace({wave: sp.Integer(end)})) for end in (1, -1)}
                return signs.pop() or None if len(signs) == 1 else None
        return None

    @property
    def point(self) -> sp.Expr:
        """A simple point inside."""
        if self.low.is_infinite:
            return sp.S.Zero if self.high.is_infinite else self.high - 1
        return self.low + 1 if self.high.is_infinite else (self.low + self.high) / 2

    def is_smooth(self, expression: sp.Expr) -> bool:
        """Whether the expression is shown to be real and continuous throughout."""
        if not expression.args or not expression.has(self.variable):
            return True
        if not all(map(self.is_smooth, expression.args)):
            return False
        if expression.is_Pow and expression.exp.is_Integer:
            return expression.exp > 0 or bool(self.sign(expression.base))
        if expression.is_Pow:
            return self.sign(expression.base) == 1
        if isinstance(expression, sp.log | sp.uppergamma | sp.lowergamma | sp.expint):
            return self.sign(expression.args[-1]) == 1
        if isinstance(expression, sp.Ei):
            return bool(self.sign(expression.args[0]))
        if isinstance(expression, sp.asin):
            return self.sign(1 - expression.args[0] ** 2) == 1
        return isinstance(expression, _ENTIRE)


_ENTIRE = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf, sp.erfc, sp.erfi)
