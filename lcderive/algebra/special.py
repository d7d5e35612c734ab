"""SymPy's functions as ball functions; arguments come in SymPy's order."""

from collections.abc import Callable

import sympy as sp
from flint import acb, arb

from lcderive.algebra.powers import Exponent

ONE_ARGUMENT = (
    *("exp", "log", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth", "sech"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh", "erf", "erfc", "erfi", "gamma", "conjugate", "arg"),
)


class expint(sp.expint):
    """SymPy's E_n(z), but never rewritten: for half a whole n SymPy brings in error functions that cancel badly."""

    @classmethod
    def eval(cls, order: sp.Expr, z: sp.Expr) -> None:
        return None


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


FUNCTIONS: dict[type, Callable[..., acb | arb]] = {
    **{getattr(sp, name): getattr(acb, name) for name in ONE_ARGUMENT},
    Exponent: lambda z: z,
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
    sp.lowergamma: lambda s, z: z.gamma_lower(s),
    sp.uppergamma: lambda s, z: z.gamma_upper(s),
    sp.expint: lambda s, z: z.expint(s),
    expint: lambda s, z: z.expint(s),
    sp.Ei: acb.ei,
    sp.Si: acb.si,
    sp.Ci: acb.ci,
    sp.besseli: lambda order, z: z.bessel_i(order),
    sp.besselj: lambda order, z: z.bessel_j(order),
    sp.besselk: lambda order, z: z.bessel_k(order),
    sp.bessely: lambda order, z: z.bessel_y(order),
    KummerM: lambda a, b, z: z.hypgeom_1f1(a, b),
    KummerU: lambda a, b, z: z.hypgeom_u(a, b),
    sp.airyai: acb.airy_ai,
    sp.airybi: acb.airy_bi,
    sp.LambertW: lambda z, branch=None: z.lambertw(0 if branch is None else branch.unique_fmpz()),
    sp.polylog: lambda s, z: z.polylog(s),
    sp.zeta: acb.zeta,
    sp.Min: lambda *values: _fold(arb.min, values),
    sp.Max: lambda *values: _fold(arb.max, values),
}

# Functions with no branch cut, which rigorous quadrature may take as they are.
MEROMORPHIC = frozenset(
    {sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.erf, sp.erfc, sp.erfi}
    | {sp.gamma, sp.factorial}
)


def _fold(choose: Callable[[arb, arb], arb], values: tuple[acb, ...]) -> arb:
    best = values[0].real
    for value in values[1:]:
        best = choose(best, value.real)
    return best
