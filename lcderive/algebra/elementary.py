"""Powers, logarithms, exponentials and gamma functions in normal form.

A logarithm or a root is split over a product only where the factors are proved positive. Both take their principal
values, and count as real only where that is shown.
"""

from collections.abc import Callable

import sympy as sp
from flint import ctx, fmpq, fmpz
from sympy.core.function import AppliedUndef, UndefinedFunction

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import Root
from lcderive.algebra.powers import HIGHEST_ROOT, built
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.reader import Reader
from lcderive.algebra.special import HermiteH, KummerM, KummerU

LONGEST_SHIFT = 2000
ALWAYS_REAL = (sp.Abs, sp.re, sp.im, sp.arg)
REAL_ON_THE_LINE = (
    *(sp.exp, sp.gamma, sp.erf, sp.erfc, sp.erfi, sp.Ei, sp.Si, sp.airyai, sp.airybi, sp.beta, sp.polygamma, sp.zeta),
    *(sp.sin, sp.cos, sp.tan, sp.cot, sp.atan, sp.atan2, sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.asinh),
    *(sp.factorial, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.harmonic, KummerM, HermiteH),
    *(sp.floor, sp.ceiling, sp.sign, sp.Mod, sp.Min, sp.Max, sp.Piecewise, AppliedUndef, *ALWAYS_REAL),
)
# These have a branch cut where their last argument is negative.
REAL_ON_THE_RIGHT = (
    *(sp.log, sp.loggamma, sp.uppergamma, sp.lowergamma, sp.expint, sp.Ci, KummerU),
    *(sp.besseli, sp.besselj, sp.besselk, sp.bessely),
)


def is_real_root(root: Root) -> bool:
    """A root of a real polynomial is real when no other root lies in the mirror image of its ball."""
    if root.free_symbols or root.has(sp.I, AppliedUndef):
        return False
    with ctx.workprec(256):
        roots = Evaluator({}).roots(root.polynomial, root.variable)
        mirrored = roots[root.index - 1].conjugate()
        return [place for place, other in enumerate(roots, 1) if other.overlaps(mirrored)] == [root.index]


class Elementary:
    def __init__(self, algebra: Reader) -> None:
        self.algebra, self.ring, self.signs = algebra, algebra.ring, algebra.signs
        self._logarithms: dict[int, ExpSum] = {}
        self._of_zero: set[int] = set()  # logarithms of what may be zero, as in 0^a = exp(a·log 0)
        self._imaginary: int | None = None

    @property
    def i(self) -> Ratio:
        if self._imaginary is None:
            self._imaginary = self.ring.index(sp.I)
            self.signs.complex.add(self._imaginary)
            self.algebra.relations.algebraic[self._imaginary] = self.ring.generator(self._imaginary) ** 2 + 1
        return self.ring.generator(self._imaginary)

    def real_part(self, polynomial: Ratio) -> Ratio:
        """For a polynomial in i whose other generators are real."""
        if self._imaginary is None or not polynomial.is_polynomial_in(self._imaginary):
            return polynomial
        return self.algebra.relations.reduced_ratio(polynomial).at(self._imaginary, 0)

    def opaque(self, function: Callable[..., sp.Expr], *arguments: ExpSum) -> Ratio:
        """The generator that stands for a function's value."""
        reduced = tuple(self.algebra.relations.reduced(argument) for argument in arguments)
        parts = {index for argument in reduced for index in argument.generators()}
        write = self.algebra.write
        index = self.ring.index((function, reduced), lambda: built(function, *map(write, reduced)), parts)
        if isinstance(function, UndefinedFunction) and self.ring.meaning(index).is_positive:
            self.signs.positive.add(index)
        elif function in ALWAYS_REAL:
            self.signs.real.add(index)
        elif function is sp.Pow or (isinstance(function, type) and not issubclass(function, REAL_ON_THE_LINE)):
            cut = function is sp.Pow or issubclass(function, REAL_ON_THE_RIGHT)
            if not (cut and self.algebra.sign_of(reduced[0 if function is sp.Pow else -1], strict=False) in (0, 1)):
                self.signs.complex.add(index)
        # Each of these is an integral of something positive.
        needed = reduced[-1:] if function is sp.besselk else reduced[::2] if function is KummerU else ()
        if needed and all(self.algebra.sign_of(argument) == 1 for argument in needed):
            return self._positive(self.ring.generator(index))
        return self.ring.generator(index)

    def is_real(self, expression: sp.Basic) -> bool:
        """Whether an expression that is not looked into is real where its symbols are."""
        for part in expression.atoms(sp.Pow, sp.Function):
            if isinstance(part, REAL_ON_THE_LINE) or (part.is_Pow and part.exp.is_integer):
                continue
            if isinstance(part, sp.hyper):
                inner = sp.S.One if len(part.ap) <= len(part.bq) else 1 - part.argument
            elif isinstance(part, (sp.Pow, *REAL_ON_THE_RIGHT)):
                inner = part.args[0 if part.is_Pow else -1]
            else:
                return False
            if not (inner.is_nonnegative or self.algebra.sign(inner, strict=False) in (0, 1)):
                return False
        return not expression.has(sp.I) and all(map(is_real_root, expression.atoms(Root)))

    def _positive(self, generator: Ratio) -> Ratio:
        for index in generator.generators() - self.signs.unreal(generator.generators()):
            never_zero = self._of_zero.isdisjoint(self.ring.depends_on[index])
            (self.signs.positive if never_zero else self.signs.nonnegative).add(index)
        return generator

    def flattened(self, value: ExpSum) -> Ratio:
        """The sum as a ratio, in which each exponential is a generator."""
        return self.ring.total(c * self._positive(self.opaque(sp.exp, ExpSum.of(e))) if e else c for e, c in value)

    def exp(self, argument: ExpSum) -> ExpSum:
        exponent = self.flattened(self.algebra.relations.reduced(argument))
        result = ExpSum.of(self.ring.one)
        for index in exponent.generators() & self._logarithms.keys():
            if whole := exponent.derivative(index).constant_part():
                exponent = exponent - self.ring.generator(index) * whole
                result = result * self.rational_power(self._logarithms[index], whole)
        if self._imaginary in exponent.generators():
            pi = self.ring.index(sp.pi)
            turn = exponent.derivative(self._imaginary).derivative(pi).constant_part()
            if turn and 12 % turn.q == 0:
                exponent, angle = exponent - self.i * self.ring.generator(pi) * turn, sp.pi * int(turn.p) / int(turn.q)
                result = result * self.algebra.read(sp.cos(angle) + sp.I * sp.sin(angle))
        return result * ExpSum.of(self.ring.one, exponent)

    def _positive_factors(self, value: ExpSum) -> tuple[Ratio, list[tuple[ExpSum, int]]]:
        """Writes the value as exp(e)·Π factor^power with e real and all but the last factor positive."""
        value = self.algebra.relations.reduced(value)
        if len(value) != 1 or self.signs.unreal(value.generators()):
            return self.ring.zero, [(value, 1)]
        ((exponent, coefficient),) = value
        number, factors = coefficient.factors()
        found = [(self.ring.constant(p), int(k)) for p, k in fmpz(abs(number.p)).factor_smooth(20)]
        found += [(self.ring.constant(p), -int(k)) for p, k in fmpz(number.q).factor_smooth(20)]
        rest = self.ring.constant(1 if number > 0 else -1)
        for factor, power in factors:
            if sign := self.signs.sign(factor, strict=False):
                found.append((factor * sign, power))
                rest = rest * sign ** abs(power)
            else:
                rest = rest * factor**power
        return exponent, [(ExpSum.of(factor), power) for factor, power in [*found, (rest, 1)] if factor != 1]

    def log(self, value: ExpSum) -> ExpSum:
        total, factors = self._positive_factors(value)
        for factor, power in factors:
            logarithm = self.opaque(sp.log, factor)
            self._logarithms[index := logarithm.generators().pop()] = factor
            if self.algebra.sign_of(factor) != 1:
                self._of_zero.add(index)
            total = total + logarithm * power
        return ExpSum.of(total)

    def power(self, base: ExpSum, exponent: ExpSum) -> ExpSum:
        ratio = exponent.as_ratio()
        if ratio is not None and (number := ratio.as_number()) is not None:
            return self.rational_power(base, number)
        if not base:
            return base if self.algebra.sign_of(exponent) == 1 else ExpSum.of(self.opaque(sp.Pow, base, exponent))
        return self.exp(exponent * self.log(base))

    def rational_power(self, base: ExpSum, power: fmpq) -> ExpSum:
        if power.q == 1 or not base:
            return (base if power >= 0 else self.algebra.relations.inverse(base)) ** abs(int(power.p))
        exponent, factors = self._positive_factors(base)
        result = ExpSum.of(self.ring.one, exponent * power)
        for factor, multiplicity in factors:
            whole, part = divmod((power * multiplicity).p, (degree := (power * multiplicity).q))
            if degree > HIGHEST_ROOT:  # its defining polynomial would be too long to use
                side = 1 if 2 * part < degree else -1
                share = ExpSum.of(self.ring.one * fmpq(min(part, degree - part), degree))
                root = self.opaque(sp.Pow, factor, share)
                root = self._positive(root) if self.algebra.sign_of(factor) == 1 else root
                result, whole, part = result * root**side, whole + (side < 0), 0
            result = result * self.rational_power(factor, fmpq(whole))
            if part:
                result = result * self._radical(factor, int(degree)) ** int(part)
        return result

    def _radical(self, radicand: ExpSum, degree: int) -> Ratio:
        if degree == 2 and radicand.as_ratio() == -1:
            return self.i
        root = self.opaque(sp.Pow, radicand, ExpSum.of(self.ring.one / degree))
        (index,) = root.generators()
        if (ratio := radicand.as_ratio()) is not None:
            self.algebra.relations.algebraic.setdefault(index, (root**degree - ratio).numerator)
        if self.algebra.sign_of(radicand) == 1:
            self.signs.positive.add(index)
        elif self.algebra.sign_of(radicand, strict=False) == 1:
            self.signs.nonnegative.add(index)
        return root

    def gamma(self, argument: ExpSum) -> ExpSum:
        """Γ(z + k) is written through Γ(z), so that neighbouring factorials share a generator."""
        z = self.flattened(self.algebra.relations.reduced(argument))
        shift = int(z.constant_part().ceil()) - 1
        if abs(shift) > LONGEST_SHIFT:
            shift = 0
        z = z - shift
        result = self.ring.one if z == 1 else self.opaque(sp.gamma, ExpSum.of(z))
        if self.signs.sign(z) == 1:
            self._positive(result)
        if z * 2 == 1:
            return self.algebra.read(sp.gamma(sp.S.Half + shift))
        for k in range(min(shift, 0), max(shift, 0)):
            result = result * (z + k) ** (1 if shift > 0 else -1)
        return ExpSum.of(result)
