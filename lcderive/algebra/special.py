"""SymPy's functions as ball functions; arguments come in SymPy's order."""

from collections.abc import Callable

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.nodes import ByBalls
from lcderive.algebra.powers import Exponent

ONE_ARGUMENT = (
    *("exp", "log", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "sech"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfi", "gamma", "conjugate", "arg"),
)
WITH_COMPLEMENT = (sp.exp, sp.erf, sp.erfc, sp.lowergamma, sp.uppergamma)
LONGEST_WRITTEN = 200
LARGE_ORDER = 50
MOST_CANCELLED_BITS = 2000
MOST_SERIES_TERMS = 200_000


class Steady(sp.Function):
    """One of SymPy's functions, but never rewritten, and with digits that come from balls.

    SymPy reads the sign of a number off two digits, for which it rounds a function's argument to a few more. Where the
    function is steep those digits are all wrong, and a positive number is taken for negative, or for zero.
    """

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> None:
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return ByBalls.numerics.to_float(self, prec) if self.is_number else None


class expint(Steady, sp.expint):
    """For half a whole order, SymPy would bring in error functions that cancel badly."""


class LambertW(Steady, sp.LambertW):
    """Steep near -1/e, where a load is near 1. Formulas hold this one throughout, as any values may be put in."""

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        if arguments[1:] == (0,):
            return cls(arguments[0])
        return sp.LambertW.eval(*arguments)


class erfc(Steady, sp.erfc):
    """Steep in the far tail."""


class erfi(Steady, sp.erfi):
    """Steep for a large argument."""


class gamma(Steady, sp.gamma):
    """Steep for a large argument, and too long to multiply out at a whole one."""


class lowergamma(Steady, sp.lowergamma):
    """For a whole order, SymPy would write out as many terms."""


class uppergamma(Steady, sp.uppergamma):
    """For a whole order, SymPy would write out as many terms."""


STEADY: dict[type, type] = {steady.__bases__[1]: steady for steady in Steady.__subclasses__()}


class KummerM(sp.Function):
    """The confluent hypergeometric function M(a, b, z), which is regular at z = 0."""

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, z = self.args
        return a / b * KummerM(a + 1, b + 1, z) if argindex == 3 else super().fdiff(argindex)


class KummerU(sp.Function):
    """The second solution U(a, b, z) of Kummer's equation, which is near z^-a for large z."""

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        a, b, z = self.args
        return -a * KummerU(a + 1, b + 1, z) if argindex == 3 else super().fdiff(argindex)


class HermiteH(sp.Function):
    """The solution H(ν, z) of Hermite's equation H'' - 2zH' + 2νH = 0 that is near (2z)^ν for large z."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        degree, z = self.args
        return 2 * degree * HermiteH(degree - 1, z) if argindex == 2 else super().fdiff(argindex)


class _ExpLessOne(sp.Function):
    """exp(z) - 1."""


def gamma_of(order: sp.Expr) -> sp.Expr:
    return gamma(order) if is_long(order) else sp.gamma(order)


def incomplete_gamma(order: sp.Expr, z: sp.Expr, upper: bool) -> sp.Expr:
    """As a share of Γ(order)."""
    if z == 0:
        return sp.Integer(upper)
    usual = sp.uppergamma if upper else sp.lowergamma
    return (STEADY[usual](order, z) if is_long(order) else usual(order, z, evaluate=False)) / gamma_of(order)


def is_long(order: sp.Expr) -> bool:
    """Whether a factorial of this size, or a sum of as many terms, is better left unwritten."""
    return bool(order.is_Rational and order > LONGEST_WRITTEN)


def by_complement(call: sp.Expr, arguments: list[acb]) -> sp.Expr | None:
    """A function that is near its limit at these values, as that limit less the small part that is lacking."""
    z, size = call.args[-1], arguments[-1].real
    if isinstance(call, sp.exp):
        return 1 + _ExpLessOne(z) if abs(arguments[0]) < arb(2) ** (-ctx.prec // 2) else None
    if isinstance(call, sp.erfc):
        return 2 - erfc(-z) if size < 0 else None
    if isinstance(call, sp.erf):
        return 1 - erfc(z) if size > 1 else erfc(-z) - 1 if size < -1 else None
    order, is_upper = call.args[0], isinstance(call, sp.uppergamma)
    if arguments[0].real > 0 and (size < arguments[0].real) == is_upper:
        return gamma_of(order) - (lowergamma if is_upper else uppergamma)(order, z)
    return None


def _erfc(z: acb) -> acb:
    """FLINT's bound for an inexact argument is far too wide where that is large."""
    if z.imag.is_zero() and z.real > LARGE_ORDER:
        return acb(z.real.lower().erfc().union(z.real.upper().erfc()))
    return z.erfc()


def _tricomi(a: acb, b: acb, z: acb) -> acb:
    """U(a, b, z). Its series cancel at the complex a of an inversion, so there it is summed at the midpoints."""
    if a.imag.contains(0) or z.contains(0):
        return z.hypgeom_u(a, b)
    wanted = ctx.prec
    for spare in (wanted // 2, 2 * wanted, 6 * wanted):
        with ctx.workprec(wanted + spare):
            value = z.mid().hypgeom_u(a.mid(), b.mid())
        if value.rel_accuracy_bits() >= wanted:
            break
    slack = arb(0, 16 * (abs(a) + abs(b) + abs(z.log()) + 1) * (a.rad() + b.rad() + z.rad() / z.abs_lower()))
    return value * acb(1 + slack, slack)


def _hermite(degree: acb, z: acb) -> acb:
    """Its even and odd parts cancel for z > 0."""
    a, square = -degree / 2, z * z
    if z.real > 0:
        return 2**degree * _tricomi(a, acb(0.5), square)
    even, odd = square.hypgeom_1f1(a, 0.5) * (a + 0.5).rgamma(), square.hypgeom_1f1(a + 0.5, 1.5) * a.rgamma()
    return 2**degree * arb.pi().sqrt() * (even - 2 * z * odd)


def lower_gamma(order: acb, z: acb) -> acb:
    """γ(order, z). For a large order FLINT gives up, so it is Γ(order) less the upper part, or else its own series."""
    if not (order.imag.is_zero() and z.imag.is_zero() and order.real > LARGE_ORDER and z.real > 0):
        return z.gamma_lower(order)
    a, x = order.real, z.real
    lost = (x - a + a * (a / x).log()) / arb.const_log2() if x < a else arb(0)
    if lost < ctx.prec // 4 or (lost < MOST_CANCELLED_BITS and not MOST_CANCELLED_BITS * (1 - x / a) > ctx.prec):
        return acb(a.gamma() - x.gamma_upper(a))
    term, total = 1 / a, arb(0)
    for k in range(1, MOST_SERIES_TERMS):
        total, term = total + term, term * x / (a + k)
        if term < total * arb(2) ** -ctx.prec:
            break
    return acb((total + arb(0).union(term * a / (a - x))) * (a * x.log() - x).exp())


FUNCTIONS: dict[type, Callable[..., acb | arb]] = {
    **{getattr(sp, name): getattr(acb, name) for name in ONE_ARGUMENT},
    Exponent: lambda z: z,
    sp.erfc: _erfc,
    _ExpLessOne: acb.expm1,
    sp.Abs: abs,
    sp.re: lambda z: z.real,
    sp.im: lambda z: z.imag,
    sp.sign: acb.sgn,
    sp.floor: lambda z: z.real.floor(),
    sp.ceiling: lambda z: z.real.ceil(),
    sp.Mod: lambda z, modulus: z.real - modulus.real * (z.real / modulus.real).floor(),
    sp.atan2: lambda y, x: arb.atan2(y.real, x.real),
    sp.erfinv: lambda z: z.real.erfinv(),
    sp.erfcinv: lambda z: z.real.erfcinv(),
    sp.factorial: lambda z: (z + 1).gamma(),
    sp.loggamma: acb.lgamma,
    sp.polygamma: lambda order, z: z.polygamma(order),
    sp.harmonic: lambda z: (z + 1).digamma() + arb.const_euler(),
    sp.binomial: lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
    sp.RisingFactorial: acb.rising,
    sp.FallingFactorial: lambda z, k: (z - k + 1).rising(k),
    sp.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sp.lowergamma: lower_gamma,
    sp.uppergamma: lambda s, z: z.gamma_upper(s),
    sp.expint: lambda s, z: z.expint(s),
    sp.Ei: acb.ei,
    sp.Si: acb.si,
    sp.Ci: acb.ci,
    sp.besseli: lambda order, z: z.bessel_i(order),
    sp.besselj: lambda order, z: z.bessel_j(order),
    sp.besselk: lambda order, z: z.bessel_k(order),
    sp.bessely: lambda order, z: z.bessel_y(order),
    KummerM: lambda a, b, z: z.hypgeom_1f1(a, b),
    KummerU: _tricomi,
    HermiteH: _hermite,
    sp.airyai: acb.airy_ai,
    sp.airybi: acb.airy_bi,
    sp.LambertW: lambda z, branch=None: z.lambertw(0 if branch is None else branch.unique_fmpz()),
    sp.polylog: lambda s, z: z.polylog(s),
    sp.zeta: acb.zeta,
    sp.Min: lambda *values: _fold(arb.min, values),
    sp.Max: lambda *values: _fold(arb.max, values),
}
FUNCTIONS |= {steady: FUNCTIONS[usual] for usual, steady in STEADY.items()}

# Functions with no branch cut, which rigorous quadrature may take as they are.
MEROMORPHIC = frozenset(
    {sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.erf, sp.erfc, sp.erfi}
    | {sp.gamma, sp.factorial, erfc, erfi, gamma}
)


def _fold(choose: Callable[[arb, arb], arb], values: tuple[acb, ...]) -> arb:
    best = values[0].real
    for value in values[1:]:
        best = choose(best, value.real)
    return best
