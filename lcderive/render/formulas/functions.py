"""The notation for constants and named functions."""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.render.formulas.atoms import integer_box, name_box
from lcderive.render.formulas.boxes import (
    COMMA,
    THIN,
    ZERO,
    Accent,
    Atom,
    Binding,
    Box,
    Fenced,
    Fraction,
    Row,
    Scripts,
    applied,
    bracketed,
    enclosed,
    joined,
    row,
)
from lcderive.render.formulas.setter import Setter

_CONSTANTS: dict[sp.Basic, Box] = {
    sp.pi: Atom("letter", "π"),
    sp.E: Atom("letter", "e"),
    sp.I: Atom("word", "i"),
    sp.EulerGamma: Scripts(Atom("letter", "γ"), Atom("word", "E")),
    sp.zoo: Atom("symbol", "∞"),
    sp.nan: Atom("text", "undefined"),
    sp.true: Atom("text", "always"),
    sp.false: Atom("text", "never"),
}
_FENCES = {"Abs": "||", "floor": "⌊⌋", "ceiling": "⌈⌉"}
_WORDS = {"log": "ln", "sign": "sgn", "Min": "min", "Max": "max", "airyai": "Ai", "airybi": "Bi", "Mod": "mod"}
_WORDS |= {"Determinant": "det", "Trace": "tr", "atan2": "atan2"}
_WORDS |= {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "cot")}
_WORDS |= {f"a{name}": f"ar{name}" for name in ("sinh", "cosh", "tanh")}
_LETTERS = {"gamma": "Γ", "uppergamma": "Γ", "lowergamma": "γ", "beta": "B", "zeta": "ζ"}
_LETTERS |= {"DiracDelta": "δ", "digamma": "ψ", "KummerM": "M", "KummerU": "U"}
_WITH_ORDER = {"besseli": "I", "besselj": "J", "besselk": "K", "bessely": "Y", "expint": "E", "polylog": "Li"}
_WITH_ORDER |= {"laguerre": "L", "hermite": "H", "chebyshevt": "T", "chebyshevu": "U", "legendre": "P"}
_WITH_ORDER |= {"HermiteH": "H"}


def function_box(call: sp.Basic, setter: Setter) -> Box:
    """A function, by its customary sign or else by its name."""
    if call in _CONSTANTS:
        return _CONSTANTS[call]
    name = type(call).__name__
    arguments = [setter.box(argument) for argument in call.args]
    if isinstance(call, AppliedUndef) and name.endswith("_index") and len(call.args) == 2:
        indexed = Scripts(name_box(name.removesuffix("_index")), setter.script(call.args[1]))
        return applied(indexed, [setter.script(a) if a.is_Number else setter.inner(a) for a in call.args[:1]])
    if isinstance(call, AppliedUndef):
        return applied(name_box(name), [setter.script(a) if a.is_Number else setter.inner(a) for a in call.args])
    if name in _FENCES:
        return Fenced(arguments[0], _FENCES[name])
    if name in _WITH_ORDER:
        return applied(Scripts(name_box(_WITH_ORDER[name]), setter.script(call.args[0])), arguments[1:])
    if name == "LambertW":
        return applied(Scripts(name_box("W"), setter.script([*call.args, sp.S.Zero][1])), arguments[:1])
    if name in _LETTERS:
        return applied(Atom("letter", _LETTERS[name]), arguments)
    if name in ("erfinv", "erfcinv"):
        return applied(Scripts(Atom("function", name.removesuffix("inv")), None, integer_box(-1)), arguments)
    if name == "log" and isinstance(call.args[0], sp.Symbol | sp.Integer | AppliedUndef):
        return row(Atom("function", "ln"), THIN, arguments[0], binding=Binding.OPERATOR)
    if name == "loggamma":
        return row(Atom("function", "ln"), THIN, applied(Atom("letter", "Γ"), arguments), binding=Binding.OPERATOR)
    if name == "polygamma":
        order = Fenced(setter.script(call.args[0])) if call.args[0] != 0 else None
        return applied(Scripts(Atom("letter", "ψ"), None, order) if order else Atom("letter", "ψ"), arguments[1:])
    if name in ("harmonic", "KroneckerDelta"):
        letter = Atom("letter", "H" if name == "harmonic" else "δ")
        return Scripts(letter, joined([setter.script(argument) for argument in call.args], COMMA))
    if name == "Heaviside":
        return applied(Atom("number", "1"), [row(arguments[0], Atom("relation", ">"), ZERO)], "{}")
    named = name_box(_WORDS.get(name, name))
    return applied(
        Atom("function", named.text) if isinstance(named, Atom) and named.kind == "word" else named, arguments
    )


def _unevaluated(expression: sp.UnevaluatedExpr, setter: Setter) -> Box:
    return setter.box(expression.args[0])


def _part(part: sp.Expr, setter: Setter) -> Box:
    name, inside = Atom("function", type(part).__name__.title()), bracketed(setter.box(part.args[0]), Binding.TIGHT)
    return row(name, inside) if isinstance(inside, Fenced) else row(name, THIN, inside, binding=Binding.OPERATOR)


def _conjugate(number: sp.conjugate, setter: Setter) -> Box:
    return Accent(setter.box(number.args[0]), "bar")


def _factorial(call: sp.Expr, setter: Setter) -> Box:
    marks = [Atom("symbol", "!")] * (1 if isinstance(call, sp.factorial) else 2)
    return row(enclosed(setter.inner(call.args[0])), *marks)


def _binomial(call: sp.binomial, setter: Setter) -> Box:
    top, bottom = map(setter.inner, call.args)
    return applied(Atom("function", "C"), [top, bottom]) if setter.flat else Fenced(Fraction(top, bottom, bar=False))


def _pochhammer(call: sp.Expr, setter: Setter) -> Box:
    signs = "()" if isinstance(call, sp.RisingFactorial) else "[]"
    return Scripts(Fenced(setter.inner(call.args[0]), signs), setter.script(call.args[1]))


def _hypergeometric(call: sp.hyper, setter: Setter) -> Box:
    upper, lower = ([setter.inner(a) for a in group] or [Atom("sign", "−")] for group in (call.ap, call.bq))
    groups = [joined(upper, COMMA), joined(lower, COMMA), setter.box(call.argument)]
    name = row(Scripts(Row(()), integer_box(len(call.ap))), Scripts(Atom("letter", "F"), integer_box(len(call.bq))))
    return applied(name, [joined(groups, Atom("punctuation", ";"))])


NOTATIONS: dict[type, Callable[..., Box]] = {
    sp.UnevaluatedExpr: _unevaluated,
    sp.re: _part,
    sp.im: _part,
    sp.conjugate: _conjugate,
    sp.factorial: _factorial,
    sp.factorial2: _factorial,
    sp.binomial: _binomial,
    sp.RisingFactorial: _pochhammer,
    sp.FallingFactorial: _pochhammer,
    sp.hyper: _hypergeometric,
}
