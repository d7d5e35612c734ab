"""The notation for everything that is not arithmetic: statements, calculus, matrices and named functions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.core.symbol import Str

from lcderive.algebra.nodes import Computed, Prime, Root, SumOverRoots
from lcderive.proof.statements import Approx, Chain, Mean, Probability, Variance, Where
from lcderive.render.formulas.atoms import PRIME, integer_box, marked, name_box, words
from lcderive.render.formulas.boxes import (
    COMMA,
    EQUALS,
    QUAD,
    SPACE,
    THIN,
    Accent,
    Atom,
    Binding,
    Box,
    Fenced,
    Fraction,
    Grid,
    Operator,
    Radical,
    Row,
    Scripts,
    binding_of,
    bracketed,
    joined,
    row,
    scripted,
)
from lcderive.render.formulas.order import OPERATORS

if TYPE_CHECKING:
    from lcderive.render.formulas.setting import Setter

ABOUT, GIVEN, ZERO = Atom("relation", "≈"), Atom("relation", "∣"), Atom("number", "0")
_RELATIONS = {"==": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥"}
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
_LETTERS = {"gamma": "Γ", "uppergamma": "Γ", "lowergamma": "γ", "beta": "B", "zeta": "ζ", "LambertW": "W"}
_LETTERS |= {"DiracDelta": "δ", "digamma": "ψ"}
_WITH_ORDER = {"besseli": "I", "besselj": "J", "besselk": "K", "bessely": "Y", "expint": "E", "polylog": "Li"}
_WITH_ORDER |= {"laguerre": "L", "hermite": "H", "chebyshevt": "T", "chebyshevu": "U", "legendre": "P"}


def construct(setter: "Setter", expression: sp.Basic) -> Box:
    return _CONSTANTS.get(expression) or _notation(expression, setter)


def applied(name: Box, arguments: Sequence[Box], signs: str = "()") -> Box:
    return row(name, Fenced(joined(list(arguments), COMMA), signs)) if arguments else name


@singledispatch
def _notation(call: sp.Basic, setter: "Setter") -> Box:
    """A function, by its customary sign or else by its name."""
    name = type(call).__name__
    arguments = [setter.box(argument) for argument in call.args]
    if isinstance(call, AppliedUndef):
        return applied(name_box(name), [setter.script(a) if a.is_Number else setter.inner(a) for a in call.args])
    if name in _FENCES:
        return Fenced(arguments[0], _FENCES[name])
    if name in _WITH_ORDER:
        return applied(Scripts(name_box(_WITH_ORDER[name]), setter.script(call.args[0])), arguments[1:])
    if name in _LETTERS:
        return applied(Atom("letter", _LETTERS[name]), arguments)
    if name in ("erfinv", "erfcinv"):
        return applied(Scripts(Atom("function", name.removesuffix("inv")), None, integer_box(-1)), arguments)
    if name == "log" and (call.args[0].is_Symbol or call.args[0].is_Integer):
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


@_notation.register(Str)
def _text(text: Str, setter: "Setter") -> Box:
    return words(text.name)


@_notation.register(Relational)
def _relation(relation: Relational, setter: "Setter") -> Box:
    sign = (
        ABOUT if relation.rel_op == "==" and relation.has(Computed) else Atom("relation", _RELATIONS[relation.rel_op])
    )
    return row(setter.box(relation.lhs), sign, setter.box(relation.rhs), binding=Binding.RELATION)


@_notation.register(Chain)
def _chain(chain: Chain, setter: "Setter") -> Box:
    items = [setter.box(chain.args[0])]
    for side in chain.args[1:]:
        if (box := setter.box(side)) != items[-1]:
            items += [ABOUT if side.has(Computed) else EQUALS, box]
    return Row(tuple(items if len(items) > 1 else [items[0], EQUALS, items[0]]), Binding.RELATION)


@_notation.register(Approx)
def _approximation(statement: Approx, setter: "Setter") -> Box:
    return row(setter.box(statement.args[0]), ABOUT, setter.box(statement.args[1]), binding=Binding.RELATION)


@_notation.register(Where)
def _where(statement: Where, setter: "Setter") -> Box:
    claim, condition = setter.box(statement.args[0]), setter.script(statement.args[1])
    if isinstance(statement.args[1], sp.Eq):
        return row(claim, QUAD, Atom("text", "whenever"), SPACE, condition, binding=Binding.LIST)
    return row(claim, COMMA, QUAD, condition, binding=Binding.LIST)


@_notation.register(sp.And)
def _conjunction(conjunction: sp.And, setter: "Setter") -> Box:
    if len(conjunction.args) == 2 and all(isinstance(p, sp.Lt | sp.Le | sp.Gt | sp.Ge) for p in conjunction.args):
        for low, high in (conjunction.args, conjunction.args[::-1]):
            if low.gts == high.lts:
                first, second = (Atom("relation", "≤" if "=" in part.rel_op else "<") for part in (low, high))
                left, middle, right = map(setter.box, (low.lts, low.gts, high.gts))
                return row(left, first, middle, second, right, binding=Binding.RELATION)
    return _connected(conjunction, "and", setter)


@_notation.register(sp.Or)
def _disjunction(disjunction: sp.Or, setter: "Setter") -> Box:
    return _connected(disjunction, "or", setter)


def _connected(statement: sp.Basic, word: str, setter: "Setter") -> Box:
    parts = [bracketed(setter.box(part), Binding.RELATION) for part in statement.args]
    return joined(parts, SPACE, Atom("text", word), SPACE)


@_notation.register(sp.Not)
def _negation(negation: sp.Not, setter: "Setter") -> Box:
    return row(Atom("text", "not"), SPACE, Fenced(setter.box(negation.args[0])))


@_notation.register(sp.Implies)
def _implication(implication: sp.Implies, setter: "Setter") -> Box:
    return joined([setter.box(part) for part in implication.args], QUAD, Atom("relation", "⇒"), QUAD)


@_notation.register(sp.Contains)
def _membership(membership: sp.Contains, setter: "Setter") -> Box:
    return joined([setter.box(part) for part in membership.args], Atom("relation", "∈"), binding=Binding.RELATION)


@_notation.register(sp.Interval)
def _interval(interval: sp.Interval, setter: "Setter") -> Box:
    signs = ("(" if interval.left_open else "[") + (")" if interval.right_open else "]")
    return Fenced(row(setter.inner(interval.start), COMMA, setter.inner(interval.end)), signs)


@_notation.register(sp.Tuple)
@_notation.register(sp.FiniteSet)
def _collection(collection: sp.Basic, setter: "Setter") -> Box:
    signs = "()" if isinstance(collection, sp.Tuple) else "{}"
    return Fenced(joined([setter.box(member) for member in collection.args], COMMA), signs)


@_notation.register(sp.UnevaluatedExpr)
def _unevaluated(expression: sp.UnevaluatedExpr, setter: "Setter") -> Box:
    return setter.box(expression.args[0])


@_notation.register(Mean)
@_notation.register(Probability)
def _expectation(quantity: sp.Expr, setter: "Setter") -> Box:
    letter, signs = ("E", "[]") if isinstance(quantity, Mean) else ("P", "()")
    parts = [setter.inner(_subject_first(part) if part.is_Relational else part) for part in quantity.args]
    return applied(Atom("function", letter), [joined(parts, GIVEN)], signs)


def _subject_first(event: Relational) -> Relational:
    """W > t, and not t < W."""
    turned = str(event.rhs)[0].isupper() and (event.lhs.is_Number or (event.lhs.is_Symbol and event.lhs.name.islower()))
    return event.reversed if turned else event


@_notation.register(Variance)
def _variance(quantity: Variance, setter: "Setter") -> Box:
    return applied(Atom("function", "Var" if len(quantity.args) == 1 else "Cov"), [*map(setter.inner, quantity.args)])


@_notation.register(sp.re)
@_notation.register(sp.im)
def _part(part: sp.Expr, setter: "Setter") -> Box:
    name, inside = Atom("function", type(part).__name__.title()), bracketed(setter.box(part.args[0]), Binding.TIGHT)
    return row(name, inside) if isinstance(inside, Fenced) else row(name, THIN, inside, binding=Binding.OPERATOR)


@_notation.register(sp.conjugate)
def _conjugate(number: sp.conjugate, setter: "Setter") -> Box:
    return Accent(setter.box(number.args[0]), "bar")


@_notation.register(sp.factorial)
@_notation.register(sp.factorial2)
def _factorial(call: sp.Expr, setter: "Setter") -> Box:
    marks = [Atom("symbol", "!")] * (1 if isinstance(call, sp.factorial) else 2)
    return row(_enclosed(setter.inner(call.args[0])), *marks)


@_notation.register(sp.binomial)
def _binomial(call: sp.binomial, setter: "Setter") -> Box:
    top, bottom = map(setter.inner, call.args)
    return applied(Atom("function", "C"), [top, bottom]) if setter.flat else Fenced(Fraction(top, bottom, bar=False))


@_notation.register(sp.RisingFactorial)
def _pochhammer(call: sp.RisingFactorial, setter: "Setter") -> Box:
    return Scripts(Fenced(setter.inner(call.args[0])), setter.script(call.args[1]))


@_notation.register(sp.FallingFactorial)
def _falling(call: sp.FallingFactorial, setter: "Setter") -> Box:
    return Scripts(Fenced(setter.inner(call.args[0]), "[]"), setter.script(call.args[1]))


@_notation.register(sp.hyper)
def _hypergeometric(call: sp.hyper, setter: "Setter") -> Box:
    upper, lower = ([setter.inner(a) for a in group] or [Atom("sign", "−")] for group in (call.ap, call.bq))
    groups = [joined(upper, COMMA), joined(lower, COMMA), setter.box(call.argument)]
    name = row(Scripts(Row(()), integer_box(len(call.ap))), Scripts(Atom("letter", "F"), integer_box(len(call.bq))))
    return applied(name, [joined(groups, Atom("punctuation", ";"))])


@_notation.register(sp.Piecewise)
def _cases(cases: sp.Piecewise, setter: "Setter") -> Box:
    rows = [
        (
            setter.inner(value),
            Atom("text", "otherwise") if when is sp.true else row(Atom("text", "if"), SPACE, setter.script(when)),
        )
        for value, when in cases.args
    ]
    return Row((Grid(tuple(rows), "cases"),), Binding.OPERATOR)


@_notation.register(sp.MatrixBase)
@_notation.register(sp.ImmutableDenseMatrix)
def _matrix(matrix: sp.MatrixBase, setter: "Setter") -> Box:
    if 0 in matrix.shape:
        return Fenced(SPACE)
    return Grid(tuple(tuple(map(setter.inner, entries)) for entries in matrix.tolist()))


@_notation.register(sp.BlockMatrix)
def _block_matrix(matrix: sp.BlockMatrix, setter: "Setter") -> Box:
    return _matrix(matrix.blocks, setter)


@_notation.register(sp.MatrixSymbol)
@_notation.register(sp.IndexedBase)
@_notation.register(sp.Idx)
def _named(symbol: sp.Basic, setter: "Setter") -> Box:
    return name_box(symbol.name)


@_notation.register(sp.Identity)
@_notation.register(sp.ZeroMatrix)
@_notation.register(sp.OneMatrix)
def _constant_matrix(matrix: sp.Basic, setter: "Setter") -> Box:
    return Atom("letter", "I") if matrix.is_Identity else ZERO if matrix.is_ZeroMatrix else Atom("symbol", "𝟏")


@_notation.register(sp.Transpose)
def _transpose(matrix: sp.Transpose, setter: "Setter") -> Box:
    return scripted(_enclosed(setter.box(matrix.arg)), upper=Atom("word", "T"))


@_notation.register(sp.Indexed)
@_notation.register(sp.matrices.expressions.matexpr.MatrixElement)
def _entry(entry: sp.Expr, setter: "Setter") -> Box:
    base, *indices = entry.args
    return scripted(_enclosed(setter.box(base)), joined([setter.script(index) for index in indices], COMMA))


@_notation.register(Prime)
def _prime(derivative: Prime, setter: "Setter") -> Box:
    return _primed(derivative.applied, sp.Integer(derivative.order), setter)


def _primed(call: sp.Expr, order: sp.Expr, setter: "Setter") -> Box:
    mark = row(*[PRIME] * int(order)) if order in (1, 2, 3) else Fenced(setter.script(order))
    box = setter.box(call)
    if isinstance(call, sp.Function) and isinstance(box, Row):
        return row(marked(box.items[0], mark), *box.items[1:])
    return marked(_enclosed(box), mark)


@_notation.register(sp.Derivative)
def _derivative(derivative: sp.Derivative, setter: "Setter") -> Box:
    function, counts = derivative.expr, derivative.variable_count
    if isinstance(function, AppliedUndef) and function.args == (counts[0][0],) and len(counts) == 1:
        return _primed(function, counts[0][1], setter)
    partial = len(counts) > 1 or any(len(call.args) > 1 for call in function.atoms(AppliedUndef))
    d = Atom("symbol", "∂") if partial else Atom("letter", "d")

    def raised(box: Box, count: sp.Expr) -> Box:
        return box if count == 1 else scripted(box, upper=setter.script(count))

    below = [part for variable, count in counts for part in (d, raised(setter.box(variable), count))]
    above = raised(d, sp.Add(*(count for _, count in counts)))
    if function.is_Symbol or (isinstance(function, AppliedUndef) and all(a.is_Symbol for a in function.args)):
        return replace(setter, nested=False).fraction(row(above, name_box(function.name)), row(*below))
    sign, body = replace(setter, nested=False).fraction(above, row(*below)), setter.box(function)
    enclosed = Fenced(body, "[]") if binding_of(body) < Binding.TIGHT and not isinstance(function, OPERATORS) else body
    return row(bracketed(sign, Binding.TIGHT), THIN, enclosed, binding=Binding.OPERATOR)


@_notation.register(sp.Subs)
def _at_point(taken: sp.Subs, setter: "Setter") -> Box:
    function = taken.expr
    unknown = isinstance(function, sp.Derivative) and isinstance(function.expr, AppliedUndef)
    if unknown and function.expr.args == tuple(taken.variables) and len(taken.point) == 1:
        return _primed(function.expr.func(*taken.point), function.derivative_count, setter)
    points = [
        row(setter.script(a), EQUALS, setter.script(b)) for a, b in zip(taken.variables, taken.point, strict=True)
    ]
    return Scripts(Fenced(setter.box(function), "[]"), joined(points, COMMA))


@_notation.register(sp.Integral)
def _integral(integral: sp.Integral, setter: "Setter") -> Box:
    body = bracketed(setter.box(integral.function), Binding.RATIO)
    items = [] if integral.function == 1 else [body, THIN]
    for variable, *ends in integral.limits:
        limits = [None] * (2 - len(ends)) + [setter.script(end) for end in ends]
        items = [
            Operator("∫", limits[0], limits[1], setter.flat),
            *items,
            row(Atom("letter", "d"), setter.box(variable)),
            THIN,
        ]
    return Row(tuple(items[:-1]), Binding.OPERATOR, tuple(setter.box(v) for v, *ends in integral.limits if ends))


@_notation.register(sp.Sum)
@_notation.register(sp.Product)
def _series(series: sp.Sum, setter: "Setter") -> Box:
    sign = "∑" if isinstance(series, sp.Sum) else "∏"
    signs = [
        Operator(sign, row(setter.script(index), EQUALS, setter.script(low)), setter.script(high), setter.flat)
        for index, low, high in reversed(series.limits)
    ]
    return _operated(signs, series.function, series.variables, setter)


@_notation.register(SumOverRoots)
def _root_sum(total: SumOverRoots, setter: "Setter") -> Box:
    variable = setter.script(total.variable)
    conditions = [row(setter.script(total.polynomial), EQUALS, ZERO, binding=Binding.RELATION)]
    if total.side:
        conditions.append(
            row(Atom("function", "Re"), THIN, variable, Atom("relation", "<" if total.side < 0 else ">"), ZERO)
        )
    limit = (
        Grid(tuple((line,) for line in conditions), "stack")
        if total.side and not setter.flat
        else joined(conditions, COMMA)
    )
    return _operated([Operator("∑", limit, None, setter.flat)], total.term, [total.variable], setter)


@_notation.register(Root)
@_notation.register(sp.CRootOf)
def _root(root: sp.Expr, setter: "Setter") -> Box:
    if isinstance(root, sp.CRootOf):
        return setter.box(root.evalf(6))
    name = Scripts(Atom("function", "root"), integer_box(root.index))
    return Row((name, Fenced(setter.box(root.polynomial))), binds=(setter.box(root.variable),))


@_notation.register(sp.RootSum)
def _sympy_root_sum(total: sp.RootSum, setter: "Setter") -> Box:
    variable = sp.Symbol("r")
    return setter.box(SumOverRoots(total.poly.as_expr(variable), variable, total.fun(variable)))


@_notation.register(sp.Limit)
def _limit(limit: sp.Limit, setter: "Setter") -> Box:
    function, variable, point, side = limit.args
    arrow = "→" if point.is_infinite else {"+": "↓", "-": "↑"}.get(str(side), "→")
    approach = row(setter.script(variable), Atom("relation", arrow), setter.script(point))
    return _operated([Operator("lim", approach, None, setter.flat)], function, [variable], setter)


@_notation.register(sp.Order)
def _order(order: sp.Order, setter: "Setter") -> Box:
    return applied(Atom("letter", "O"), [setter.inner(order.expr)])


def _operated(signs: list[Operator], body: sp.Basic, variables: Sequence[sp.Basic], setter: "Setter") -> Box:
    items = (*signs, bracketed(setter.outer(body), Binding.RATIO))
    return Row(items, Binding.OPERATOR, tuple(map(setter.box, variables)))


def _enclosed(box: Box) -> Box:
    return Fenced(box) if isinstance(box, Fraction | Radical) else bracketed(box, Binding.TIGHT)
