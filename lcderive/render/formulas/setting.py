"""The one walk from SymPy to boxes: sums, products, powers and statements."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Computed, Factors, Prime, Quotient, Terms
from lcderive.algebra.powers import Exponent, folded
from lcderive.render.formulas import calculus, functions, matrices, order, relations
from lcderive.render.formulas.atoms import COMPUTED_DIGITS, decimal_box, float_text, integer_box, symbol_box
from lcderive.render.formulas.boxes import (
    DOT,
    MINUS,
    NEGATIVE,
    ONE,
    PLUS,
    SLASH,
    Atom,
    Binding,
    Box,
    Fenced,
    Fraction,
    Operator,
    Radical,
    Row,
    Scripts,
    binding_of,
    bracketed,
    enclosed,
    row,
    scripted,
)
from lcderive.render.formulas.setter import Setter
from lcderive.render.formulas.shapes import as_exponent, is_reciprocal, turned, under_one_root

WIDEST_SLASHED = 5.0  # inside a fraction, a narrower fraction is written a/b
WIDEST_EXPONENT = 13.0  # past this, exp(...) reads better

_NOTATIONS = relations.NOTATIONS | calculus.NOTATIONS | matrices.NOTATIONS | functions.NOTATIONS

Signed = tuple[bool, Box]  # whether a minus sign stands in front, and what follows it


def typeset(expression: sp.Basic, flat: bool = False) -> Box:
    """With `flat`, for running text and the terminal, every fraction is written with a slash."""
    spelt = any(symbol.name == "e" for symbol in expression.atoms(sp.Symbol))
    return _Walk(order.variables_of(expression), flat, spelt).box(folded(expression))


class _Walk(Setter):
    def box(self, expression: sp.Basic) -> Box:
        return _with_sign(self.signed(expression))

    def signed(self, expression: sp.Basic) -> Signed:
        if isinstance(expression, sp.Symbol):
            return False, symbol_box(expression)
        if isinstance(expression, Exponent):
            return self.signed(expression.args[0])
        if isinstance(expression, Computed):
            text = approximate(expression, COMPUTED_DIGITS).text
            return text.startswith("-"), decimal_box(text.removeprefix("-"))
        if expression.is_Number and expression is not sp.nan:
            return order.is_negative(expression), self._number(abs(expression))
        if isinstance(expression, Terms):
            return False, self._sum(expression.args)
        if isinstance(expression, sp.MatAdd):
            return False, self._sum(sorted(expression.args, key=lambda term: self.signed(term)[0]))
        if isinstance(expression, sp.Add):
            return False, self._sum(
                order.ordered_terms(order.gathered(expression.args, self.variables), self.variables)
            )
        if isinstance(expression, Factors | sp.MatMul):
            return self._product(expression.args)
        if isinstance(expression, Quotient):
            return self._quotient(*expression.args)
        if isinstance(expression, sp.Mul) or (expression.is_Pow and is_reciprocal(expression, alone=True)):
            return self._arranged(expression)
        if isinstance(expression, sp.exp) or (self.spelt and expression is sp.E):
            return False, self._exponential(expression.as_base_exp()[1])
        if isinstance(expression, sp.Pow | sp.MatPow):
            return False, self._power(*expression.args)
        kind = next((kind for kind in type(expression).__mro__ if kind in _NOTATIONS), None)
        return False, (_NOTATIONS[kind] if kind else functions.function_box)(expression, self)

    def fraction(self, numerator: Box, denominator: Box) -> Box:
        top, bottom = bracketed(numerator, Binding.PRODUCT), bracketed(denominator, Binding.TIGHT)
        slashed = Row((top, SLASH, bottom), Binding.RATIO)
        simple = top is numerator and bottom is denominator and slashed.size.width < WIDEST_SLASHED
        simple |= (
            _is(denominator, "number")
            and top is numerator
            and slashed.size.width < 2 * WIDEST_SLASHED
            and slashed.size.height < 1.4
        )
        return slashed if self.flat or (self.nested and simple) else Fraction(numerator, denominator)

    def _number(self, number: sp.Expr) -> Box:
        if number.is_Float:
            return decimal_box(float_text(number))
        if number is sp.oo:
            return Atom("symbol", "∞")
        return integer_box(number.p) if number.q == 1 else self.fraction(integer_box(number.p), integer_box(number.q))

    def _sum(self, terms: Sequence[sp.Basic]) -> Box:
        items: list[Box] = []
        for term in terms:
            negative, box = self.signed(term)
            if negative:
                items += [MINUS if items else NEGATIVE, bracketed(box, Binding.RATIO)]
            elif isinstance(box, Row) and box.binding == Binding.SUM:
                opens_negative = box.items[0] == NEGATIVE
                items += [MINUS if opens_negative else PLUS, *box.items[opens_negative:]] if items else box.items
            else:
                items += [PLUS, box] if items else [box]
        return Row(tuple(items), Binding.SUM)

    def _quotient(self, numerator: sp.Expr, denominator: sp.Expr) -> Signed:
        if denominator == 1:
            return self.signed(numerator)
        negative, top = replace(self, nested=True).signed(numerator)
        return negative, self.fraction(bracketed(top, Binding.RATIO) if negative else top, self.inner(denominator))

    def _product(self, factors: Sequence[sp.Basic]) -> Signed:
        """The factors in the order given; the sign of the first is the sign of all."""
        if not factors:
            return False, ONE
        negative, first = self._among(factors[0], len(factors)).signed(factors[0])
        return negative, juxtaposed([first, *(self._among(other, 2).box(other) for other in factors[1:])])

    def _among(self, factor: sp.Basic, count: int) -> "_Walk":
        """A fraction beside other factors is stacked, as with a slash it would need brackets."""
        return replace(self, nested=False) if count > 1 and isinstance(factor, Quotient | sp.Mul) else self

    def _arranged(self, product: sp.Expr, in_exponent: bool = False) -> Signed:
        """A product as a coefficient, which may be a fraction, and then whatever reads better beside it."""
        negative, factors = turned(product, self.variables, in_exponent)
        above, below = [], []
        for factor in factors:
            if factor.is_Rational:
                above += [sp.Integer(factor.p)] * (factor.p != 1)
                below += [sp.Integer(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and is_reciprocal(factor, alone=False):
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        above, below = under_one_root(above, below, self.variables)
        commuting = order.ordered_factors([f for f in above if f.is_commutative], self.variables)
        commuting = order.rates_first(commuting, self.variables) if in_exponent else commuting
        above = commuting + [factor for factor in above if not factor.is_commutative]
        if not below:
            return negative, _with_sign(self._product(above))
        beside = self._beside(above, below)
        inside = replace(self, nested=True)
        top = _with_sign(inside._product([factor for factor in above if factor not in beside]))
        bottom = _with_sign(inside._product(order.ordered_factors(below, self.variables)))
        fraction = replace(self, nested=self.nested and not beside).fraction(top, bottom)
        return negative, juxtaposed([fraction, *map(self.box, beside)])

    def _beside(self, above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
        """The factors that stand after the fraction and not on it."""
        tall = [f for f in above if f.has(*order.OPERATORS, sp.MatrixBase, sp.Piecewise) or not f.is_commutative]
        if any(factor.has(*order.OPERATORS) for factor in below):
            return [factor for factor in tall if not factor.is_commutative]
        if any(factor.has(sp.exp, AppliedUndef, Prime) and order.varies(factor, self.variables) for factor in below):
            return tall
        late = [f for f in above if order.factor_rank(f, self.variables) >= 9 and order.varies(f, self.variables)]
        if not any(isinstance(f, sp.exp) for f in late) and any(order.varies(f, self.variables) for f in below):
            late = []
        if not self.flat:
            late += [f for f in above if len(above) > 1 and f.is_Pow and self.inner(f).size.height > 2]
        if not tall and len(late) == len(above) and (self.flat or Row(tuple(map(self.inner, above))).size.width < 5):
            return []
        return [factor for factor in above if factor in tall or factor in late]

    def _power(self, base: sp.Basic, exponent: sp.Basic) -> Box:
        if exponent == 1:
            return self.box(base)
        if exponent.is_Rational and exponent.p == 1 and exponent.q <= 3 and not base.is_Matrix:
            return Radical(self.box(base), integer_box(3) if exponent.q == 3 else None)
        if exponent.is_Integer and exponent.is_even and order.is_backward(base):
            base = -base
        box, power = self.box(base), self.script(exponent)
        if isinstance(base, (*order.WAVES, sp.log)) and exponent.is_Integer and exponent > 0 and isinstance(box, Row):
            return replace(box, items=(Scripts(box.items[0], None, power), *box.items[1:]))
        return scripted(Fenced(box) if isinstance(base, sp.exp | sp.factorial) else enclosed(box), upper=power)

    def _exponential(self, exponent: sp.Expr) -> Box:
        exponent = as_exponent(exponent, self.variables)

        def written(walk: _Walk) -> Box:
            return _with_sign(walk._arranged(exponent, True)) if exponent.is_Mul else walk.box(exponent)

        power = written(replace(self, flat=True))
        if self.spelt or power.size.width > WIDEST_EXPONENT or exponent.has(sp.exp, *order.OPERATORS):
            return row(Atom("function", "exp"), Fenced(written(self)))
        return Scripts(Atom("letter", "e"), None, power)


def juxtaposed(factors: list[Box]) -> Box:
    """Factors side by side, with brackets, dots and thin spaces where they could otherwise be misread."""
    factors = [factor for factor in factors if factor != ONE] or [ONE]
    if len(factors) == 1:
        return factors[0]
    items: list[Box] = []
    for place, factor in enumerate(factors, 1):
        box = bracketed(factor, Binding.OPERATOR if place == len(factors) else Binding.PRODUCT)
        items += [_joint(items[-1], box), box] if items else [box]
    return Row(tuple(items), min(Binding.PRODUCT, binding_of(items[-1])))


def _joint(before: Box, after: Box) -> Atom:
    last, first = _edge(before, -1), _edge(after, 0)
    if _is(first, "number"):
        return DOT
    if isinstance(first, Fraction) and (
        _is(last, "number") or (isinstance(last, Fraction) and _is(_edge(first.numerator, 0), "number"))
    ):
        return DOT
    apart = (
        _is(first, "word", "text", "function")
        or _is(last, "word", "text", "symbol")
        or isinstance(last, Fraction | Radical)
    )
    apart |= (
        isinstance(after, Row) and _is(first, "letter") and (isinstance(last, Fenced) or first == Atom("letter", "d"))
    )
    apart |= isinstance(last, Atom) and "." in last.text and first == Atom("letter", "e")
    return Atom("joint", "thin" if apart and not isinstance(first, Operator) else "")


def _edge(box: Box, end: int) -> Box:
    if isinstance(box, Row) and box.items:
        return _edge(box.items[end], end)
    return _edge(box.base, end) if isinstance(box, Scripts) else box


def _is(box: Box, *kinds: str) -> bool:
    return isinstance(box, Atom) and box.kind in kinds


def _with_sign(signed: Signed) -> Box:
    negative, box = signed
    return Row((NEGATIVE, bracketed(box, Binding.RATIO)), Binding.SUM) if negative else box
