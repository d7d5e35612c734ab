"""The function whose mean is taken: its values at points, its terms, and how it grows."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import sympy as sp
from flint import ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import PHASE, Leading, leading_at_end, limit_at_end
from lcderive.algebra.balls import enclose
from lcderive.algebra.calculus import substitute
from lcderive.algebra.cases import settled
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import STAIRS, Endless, Part, decided, is_below, is_real_on, smooth_parts
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, Unsupported
from lcderive.laws.readable import Readable
from lcderive.model.writing import write_expression

ZERO, ONE = sp.S.Zero, sp.S.One
# The law may have an x of its own, as that of hitting(x) has.
X = sp.Dummy("x", real=True)
BOTH_WAYS = "This mean does not exist: it diverges to +oo in one place and to -oo in another."


class Untold(Unsupported):
    """The law does not show whether the mean is finite."""


class Term(NamedTuple):
    """weight·x^power·exp(rate·x)."""

    weight: sp.Expr
    power: int
    rate: sp.Expr


def terms_of(formula: sp.Expr, x: sp.Symbol = X) -> list[Term] | None:
    """If the formula is a sum of such terms. Like terms are gathered."""
    found: dict[tuple[int, sp.Expr], sp.Expr] = {}
    for weight, varying in separated(formula, x):
        power, rate = 0, ZERO
        for factor in sp.Mul.make_args(varying) if varying != 1 else ():
            base, exponent = factor.as_base_exp()
            if base == x and exponent.is_Integer and exponent > 0:
                power += int(exponent)
            elif not base.has(x) and base.is_positive and not (slope := exponent.diff(x)).has(x):
                weight, rate = weight * base ** exponent.xreplace({x: ZERO}), rate + slope * sp.log(base)
            else:
                return None
        found[power, rate] = found.get((power, rate), ZERO) + weight
    return [Term(weight, *shape) for shape, weight in found.items() if weight != 0]


def separated(formula: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """The terms of the formula, each as a constant and what varies. No constant is multiplied out."""
    if not formula.has(x):
        return [(formula, ONE)]
    if formula.is_Add:
        factors = [[term for part in formula.args for term in separated(part, x)]]
    elif formula.is_Mul:
        factors = [separated(part, x) for part in formula.args]
    elif formula.is_Pow and formula.base.is_Add and formula.exp.is_Integer and formula.exp > 0:
        factors = [separated(formula.base, x)] * int(formula.exp)
    elif isinstance(formula, sp.sinh | sp.cosh):
        return separated(formula.rewrite(sp.exp), x)
    else:
        return [(ONE, formula)]
    product = {ONE: ONE}
    for terms in factors:
        before, product = product, {}
        for shape, weight in before.items():
            for other_weight, other in terms:
                product[shape * other] = product.get(shape * other, ZERO) + weight * other_weight
    return [(weight, shape) for shape, weight in product.items()]


@dataclass(frozen=True)
class Function:
    """A `formula` in X, of a variable with this `law`, for parameters in the `domain`.

    The density changes its formula at the steps of the `stairs`, if there are any.
    """

    formula: sp.Expr
    law: Readable
    domain: Domain
    stairs: tuple[sp.Expr, ...] = ()
    # For messages: the user's letter, the formula as it was asked, and the user's variable in terms of X.
    letter: str = "x"
    asked: str = ""
    level: sp.Expr = X

    def under(self, law: Readable, shift: sp.Expr = ZERO, scale: sp.Expr = ONE) -> "Function":
        """Where the variable is shift + scale·Y, and Y has this law."""
        moved = shift + scale * X
        formula = self.formula if moved == X else substitute(self.formula, {X: moved})
        return replace(self, formula=formula, law=law, level=self.level.xreplace({X: moved}), asked=self.text())

    @property
    def symbols(self) -> set[sp.Basic]:
        return self.formula.free_symbols - {X}

    def text(self) -> str:
        return self.asked or write_expression(self.formula.xreplace({X: COUNT if self.letter == "n" else LEVEL}))

    def untold(self) -> Untold:
        return Untold(f"It cannot be told whether the mean of {self.text()} is finite.")

    def _written(self, point: sp.Expr) -> str:
        return write_expression(self.level.xreplace({X: point}))

    @cached_property
    def support(self) -> Stretch:
        return Stretch(X, self.law.lower, self.law.upper, self.domain)

    @cached_property
    def algebra(self) -> Algebra:
        return Algebra(self.domain)

    def parts(self, low: sp.Expr | None = None, high: sp.Expr | None = None) -> list[Part]:
        ends = (self.law.lower if low is None else low, self.law.upper if high is None else high)
        return smooth_parts(self.formula, Stretch(X, *ends, self.domain))

    def require_real(self, stretch: Stretch, formula: sp.Expr) -> None:
        if self.law.discrete:  # (-1)^n is real at every count
            count = sp.Dummy(integer=True)
            powers = (each for each in formula.atoms(sp.Pow) if each.base.is_negative)
            formula = formula.xreplace({p: (-p.base) ** p.exp for p in powers if p.exp.xreplace({X: count}).is_integer})
        if not is_real_on(formula, stretch):
            ends = " and ".join(self._written(end) for end in (stretch.low, stretch.high))
            raise InputError(f"This mean does not exist: {self.text()} is no real number between {ends}.")

    def at(self, point: sp.Expr) -> sp.Expr | None:
        """None where it has no real value."""
        try:
            value = _simplest(_at(self.formula, point), self.algebra)
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy refuses to compare what is not real
            return None
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or value.is_extended_real is False:
            return None
        if value.is_number and not value.is_Rational and not value.has(AppliedUndef):
            with ctx.workprec(128):
                return value if (ball := enclose(value)).is_finite() and ball.imag.contains(0) else None
        return value

    def on_atom(self, point: sp.Expr, mass: sp.Expr) -> sp.Expr:
        if mass == 0:
            return ZERO
        if (value := self.at(point)) is not None:
            return value * mass
        if self.algebra.is_zero(mass):
            return ZERO
        letter, place = self.letter, self._written(point)
        raise InputError(
            f"This mean does not exist: {self.text()} has no value at {letter} = {place}, where the variable is with "
            f"positive probability. To leave that point out, write ... if {letter} != {place} else 0."
        )

    def at_infinity(self) -> sp.Expr:
        """What the chance that the variable is infinite adds, with the limit of the function for its value there."""
        try:
            mass = self.law.atom(sp.oo) if self.law.upper == sp.oo else ZERO
        except Unsupported:
            mass = self.law.sf(sp.oo)
        if mass == 0 or self.algebra.is_zero(mass):
            return ZERO
        limits = {limit_at_end(formula, self.support, True) for formula in self.far_out(1)}
        if len(limits) == 1 and (limit := limits.pop()) is not None and not limit.is_infinite:
            return limit * mass
        if not is_below(ZERO, mass, self.domain):
            return ZERO
        if limits or limit is None:
            raise InputError(f"This variable may be infinite, and no limit of {self.text()} is found there.")
        return limit

    def far_out(self, side: int) -> list[sp.Expr]:
        """The formulas that hold toward an infinite end. A stair is its slope and a wave, and may leave several."""
        try:
            return [smooth_parts(self.formula, self.support, poles=False)[-(side > 0)][1]]
        except Endless:
            return _envelopes(self.formula, side)

    def growth(self, formula: sp.Expr, side: int) -> Leading | None:
        def stirling(call: sp.Expr) -> sp.Expr:
            z = call.args[0] - int(isinstance(call, sp.gamma))
            grows = limit_at_end(z, self.support, side > 0) == sp.oo
            return sp.sqrt(2 * sp.pi * z) * sp.exp(z * sp.log(z) - z) if grows else call

        plainer = formula.xreplace({call: stirling(call) for call in formula.atoms(sp.gamma, sp.factorial)})
        return leading_at_end(plainer, self.support, side > 0)


def _at(formula: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The cases that do not apply are not worked out, as they may have no value."""
    if isinstance(formula, sp.Piecewise):
        cases = []
        for value, condition in formula.args:
            if (holds := condition.xreplace({X: point})) != sp.false:
                cases.append((_at(value, point), holds))
            if holds == sp.true:
                break
        return sp.Piecewise(*cases)
    if formula.has(sp.Piecewise) and formula.has(X) and not isinstance(formula, sp.Sum | sp.Integral):
        return formula.func(*(_at(part, point) for part in formula.args))
    return substitute(formula, {X: point})


def _simplest(value: sp.Expr, algebra: Algebra) -> sp.Expr:
    """With each case, maximum and size that the domain decides."""

    def chosen(node: sp.Expr) -> sp.Expr:
        first, second = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
        sign = algebra.sign(first - second, strict=False)
        return node if sign is None else first if (sign > 0) != isinstance(node, sp.Min) else second

    if not value.free_symbols:
        return value
    value = value.replace(lambda node: isinstance(node, sp.Min | sp.Max | sp.Abs) and len(node.args) < 3, chosen)
    return settled(value, algebra)


def _envelopes(formula: sp.Expr, side: int) -> list[sp.Expr]:
    """Formulas with no steps, such that far out the given one is no larger than their sizes together."""
    frequencies = count(1)  # two stairs must not cancel

    def smoothed(stair: sp.Expr) -> sp.Expr:
        wave = sp.sin(next(frequencies) * X) ** 2
        if isinstance(stair, sp.Mod):
            return stair.args[1] * wave
        return stair.args[0] + (wave if isinstance(stair, sp.ceiling) else -wave)

    for node in sp.preorder_traversal(formula):
        if node.has(X) and isinstance(node, sp.Piecewise | sp.Min | sp.Max | sp.Abs | sp.sign):
            if isinstance(node, sp.Piecewise):
                choices = [value for value, _ in node.args]
            elif isinstance(node, sp.Min | sp.Max):
                choices = list(node.args)
            else:
                choices = [sign * (node.args[0] if isinstance(node, sp.Abs) else ONE) for sign in (1, -1)]
            return [each for choice in choices for each in _envelopes(formula.xreplace({node: choice}), side)]
    return [formula.replace(lambda node: isinstance(node, STAIRS) and node.has(X), smoothed)]


def total(parts: list[sp.Expr]) -> sp.Expr:
    """Their sum, where some may be infinite."""
    infinite = {part for part in parts if part in (sp.oo, -sp.oo)}
    if len(infinite) > 1:
        raise InputError(BOTH_WAYS)
    return infinite.pop() if infinite else sp.Add(*parts)


def signed_infinity(weight: sp.Expr, domain: Domain) -> sp.Expr:
    """With the sign of the weight, which is the coefficient of a leading term."""
    if weight.has(PHASE):
        weight = sp.Integer(Stretch(PHASE, domain=domain).sign(weight) or 0)
    if is_below(ZERO, weight, domain):
        return sp.oo
    if decided(sp.Lt(weight, 0, evaluate=False), domain, needed=True):
        return -sp.oo
    raise Unsupported("This mean does not converge absolutely, and has no value.")
