"""The functions that expressions may call, and guards that keep SymPy from starting an endless evaluation."""

from collections.abc import Callable, Mapping, Sequence
from math import log10
from types import MappingProxyType
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.balls import steadied
from lcderive.algebra.powers import built
from lcderive.algebra.special import HermiteH, KummerM, KummerU, LambertW
from lcderive.errors import InputError
from lcderive.model import limits


class Function(NamedTuple):
    build: Callable[..., sp.Expr]
    fewest: int = 1
    most: int = 1


_OF_ONE = (
    "exp sqrt cbrt sin cos tan cot sinh cosh tanh coth asin acos atan asinh acosh atanh gamma factorial floor sign "
    "erf erfc erfi erfinv erfcinv Ei Si Ci Shi Chi airyai airybi airyaiprime airybiprime harmonic digamma"
)
_OF_TWO = "atan2 binomial beta lowergamma uppergamma expint besseli besselj besselk bessely polygamma polylog"
FUNCTIONS: Mapping[str, Function] = MappingProxyType(
    {name: Function(getattr(sp, name)) for name in _OF_ONE.split()}
    | {name: Function(getattr(sp, name), 2, 2) for name in _OF_TWO.split()}
    | {
        "log": Function(sp.log, 1, 2),
        "ln": Function(sp.log),
        "log2": Function(lambda value: sp.log(value, 2)),
        "log10": Function(lambda value: sp.log(value, 10)),
        "abs": Function(sp.Abs),
        "ceil": Function(sp.ceiling),
        "ceiling": Function(sp.ceiling),
        "arcsin": Function(sp.asin),
        "arccos": Function(sp.acos),
        "arctan": Function(sp.atan),
        "lgamma": Function(sp.loggamma),
        "re": Function(sp.re),
        "im": Function(sp.im),
        "mod": Function(sp.Mod, 2, 2),
        "rising": Function(sp.RisingFactorial, 2, 2),
        "falling": Function(sp.FallingFactorial, 2, 2),
        "zeta": Function(sp.zeta, 1, 2),
        "min": Function(sp.Min, 2, 50),
        "max": Function(sp.Max, 2, 50),
        "LambertW": Function(LambertW, 1, 2),
        "KummerM": Function(KummerM, 3, 3),
        "KummerU": Function(KummerU, 3, 3),
        "HermiteH": Function(HermiteH, 2, 2),
        "hyper": Function(sp.hyper, 3, 3),
    }
)

# SymPy multiplies these out at whole arguments: all of the arguments count, or only the first.
_FACTORIALS = (
    *(sp.factorial, sp.gamma, sp.loggamma, sp.binomial, sp.beta, sp.harmonic, sp.digamma, sp.polygamma, sp.zeta),
    *(sp.RisingFactorial, sp.FallingFactorial),
)
_WITH_ORDER = (sp.lowergamma, sp.uppergamma, sp.expint, sp.polylog, sp.besseli, sp.besselj, sp.besselk, sp.bessely)
_OF_ANY_SIZE = (sp.log, sp.sqrt, sp.cbrt, sp.Abs, sp.sign, sp.Min, sp.Max, sp.atan, sp.atan2, sp.re, sp.im)


def applied(function: Callable[..., sp.Basic], arguments: Sequence[sp.Basic]) -> sp.Basic:
    """`function(*arguments)`, unless that would take without end or has no value."""
    if function not in (sp.Add, sp.Mul) and not (function is sp.Pow and arguments[1].is_Integer):
        arguments = [steadied(argument) for argument in arguments]
    if function is sp.Pow:
        _guard_power(*arguments)
    elif isinstance(function, sp.FunctionClass) and function not in _OF_ANY_SIZE:
        _guard_call(function, arguments)
    try:
        result = built(function, *arguments)
    except (TypeError, ValueError, ArithmeticError, AttributeError, NotImplementedError) as error:
        raise InputError("This has no value: an argument is outside the range of its function.") from error
    if result is sp.nan or result is sp.zoo:
        raise InputError("This has no value: it divides by zero, or is otherwise undefined.")
    if result.is_Rational:
        limits.DIGITS.enforce(_digits(result))
    return result


def with_values(expression: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """`xreplace` under the same guards as typed text: a^b^c is no safer than 9^9^9."""
    if not expression.args or expression in values:
        return values.get(expression, expression)
    if isinstance(expression, sp.Piecewise):
        conditions = [with_values(condition, values) for _, condition in expression.args]
        live = conditions[: conditions.index(sp.true) + 1] if sp.true in conditions else conditions
        branches = zip(expression.args, live, strict=False)
        return sp.Piecewise(*((with_values(pair[0], values), test) for pair, test in branches if test is not sp.false))
    parts = [with_values(part, values) for part in expression.args]
    unchanged = all(new is old for new, old in zip(parts, expression.args, strict=True))
    return expression if unchanged else applied(expression.func, parts)


def magnitude(expression: sp.Basic) -> float:
    """The absolute value of a finite number, and 0 for anything else."""
    if not (isinstance(expression, sp.Expr) and expression.is_number) or expression.has(sp.oo, -sp.oo, sp.Integral):
        return 0.0
    size = abs(expression if expression.is_Rational else expression.evalf(5))
    return float(size) if size.is_Number else 0.0


def _digits(number: sp.Rational) -> float:
    return log10(max(abs(number.p), number.q))


def _guard_power(base: sp.Expr, exponent: sp.Expr) -> None:
    size = magnitude(exponent.as_coeff_Add()[0] if exponent.free_symbols else exponent)
    limits.EXPONENT.enforce(size)
    if size > 1:
        inner = [magnitude(power.exp) for power in base.atoms(sp.Pow)]
        limits.EXPONENT.enforce(size * max(inner, default=0))
        limits.DIGITS.enforce(size * max(map(_digits, base.atoms(sp.Rational)), default=0))


def _guard_call(function: sp.FunctionClass, arguments: Sequence[sp.Basic]) -> None:
    for position, argument in enumerate(arguments):
        is_order = function in _FACTORIALS or (function in _WITH_ORDER and position == 0)
        (limits.FACTORIAL if is_order else limits.FUNCTION_ARGUMENT).enforce(magnitude(argument))
    if function is sp.exp:
        # SymPy turns exp(k*log(a)) into a^k.
        for term in sp.Add.make_args(arguments[0]):
            for logarithm in term.atoms(sp.log):
                _guard_power(logarithm.args[0], term / logarithm)
