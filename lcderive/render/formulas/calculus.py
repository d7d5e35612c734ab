"""The notation for derivatives, integrals, sums, limits and roots."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Partial, PositiveRoot, Prime, Root, SumOverRoots
from lcderive.kernel.statements import LimitOf, Rate, Unknown
from lcderive.render.formulas.atoms import PRIME, integer_box, marked, name_box
from lcderive.render.formulas.boxes import (
    COMMA,
    EQUALS,
    PLUS,
    THIN,
    ZERO,
    Atom,
    Binding,
    Box,
    Fenced,
    Grid,
    Operator,
    Row,
    Scripts,
    applied,
    binding_of,
    bracketed,
    enclosed,
    joined,
    row,
    scripted,
)
from lcderive.render.formulas.order import OPERATORS
from lcderive.render.formulas.setter import Setter


def _prime(derivative: Prime, setter: Setter) -> Box:
    return _primed(derivative.applied, sp.Integer(derivative.order), setter)


def _primed(call: sp.Expr, order: sp.Expr, setter: Setter) -> Box:
    mark = row(*[PRIME] * int(order)) if order in (1, 2, 3) else Fenced(setter.script(order))
    box = setter.box(call)
    if isinstance(call, sp.Function) and isinstance(box, Row):
        return row(marked(box.items[0], mark), *box.items[1:])
    return marked(enclosed(box), mark)


def _derivative(derivative: sp.Derivative, setter: Setter) -> Box:
    function, counts = derivative.expr, derivative.variable_count
    if isinstance(function, AppliedUndef) and function.args == (counts[0][0],) and len(counts) == 1:
        return _primed(function, counts[0][1], setter)
    partial = len(counts) > 1 or any(len(call.args) > 1 for call in function.atoms(AppliedUndef))
    d = Atom("symbol", "∂") if partial or isinstance(derivative, Partial) else Atom("letter", "d")

    def raised(box: Box, count: sp.Expr) -> Box:
        return box if count == 1 else scripted(box, upper=setter.script(count))

    below = [part for variable, count in counts for part in (d, raised(setter.box(variable), count))]
    above = raised(d, sp.Add(*(count for _, count in counts)))
    if function.is_Symbol or (isinstance(function, AppliedUndef) and all(a.is_Symbol for a in function.args)):
        name = name_box(function.name)
        name = Fenced(name, "()") if isinstance(name, Atom) and name.kind in ("word", "text") else name
        return replace(setter, nested=False).fraction(row(above, name), row(*below))
    sign, body = replace(setter, nested=False).fraction(above, row(*below)), setter.box(function)
    enclosed = Fenced(body, "[]") if binding_of(body) < Binding.TIGHT and not isinstance(function, OPERATORS) else body
    return row(bracketed(sign, Binding.TIGHT), THIN, enclosed, binding=Binding.OPERATOR)


def _rate(rate: Rate, setter: Setter) -> Box:
    quantity, symbols = rate, list[sp.Symbol]()
    while isinstance(quantity, Rate):
        quantity, symbols = quantity.args[0], [quantity.args[1], *symbols]
    counts = Counter(symbols)
    if isinstance(quantity, AppliedUndef) and quantity.args == tuple(counts):
        return _primed(quantity, sp.Integer(len(symbols)), setter)
    d = Atom("symbol", "∂")

    def raised(box: Box, count: int) -> Box:
        return box if count == 1 else scripted(box, upper=setter.script(sp.Integer(count)))

    below = [part for symbol, count in counts.items() for part in (d, raised(setter.box(symbol), count))]
    name = setter.box(quantity)
    above, upright = raised(d, len(symbols)), replace(setter, nested=False)
    if isinstance(quantity, LimitOf) or not isinstance(quantity, sp.Symbol | sp.Indexed | AppliedUndef | Unknown):
        sign = bracketed(upright.fraction(above, row(*below)), Binding.TIGHT)
        return row(sign, THIN, Fenced(name, "[]"), binding=Binding.OPERATOR)
    name = Fenced(name, "()") if isinstance(name, Atom) and name.kind in ("word", "text") else name
    return upright.fraction(row(above, name), row(*below))


def _limit_of(limit: LimitOf, setter: Setter) -> Box:
    *parts, side = limit.args
    return _limit(sp.Tuple(*parts, sp.Symbol(("+-", "+", "-")[side])), setter)


def _at_point(taken: sp.Subs, setter: Setter) -> Box:
    function = taken.expr
    unknown = isinstance(function, sp.Derivative) and isinstance(function.expr, AppliedUndef)
    if unknown and function.expr.args == tuple(taken.variables) and len(taken.point) == 1:
        return _primed(function.expr.func(*taken.point), function.derivative_count, setter)
    points = [
        row(setter.script(a), EQUALS, setter.script(b)) for a, b in zip(taken.variables, taken.point, strict=True)
    ]
    return Scripts(Fenced(setter.box(function), "[]"), joined(points, COMMA))


def _integral(integral: sp.Integral, setter: Setter) -> Box:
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


def _series(series: sp.Sum, setter: Setter) -> Box:
    sign = "∑" if isinstance(series, sp.Sum) else "∏"
    signs = [
        Operator(sign, row(setter.script(index), EQUALS, setter.script(low)), setter.script(high), setter.flat)
        for index, low, high in reversed(series.limits)
    ]
    return _operated(signs, series.function, series.variables, setter)


def _root_sum(total: SumOverRoots, setter: Setter) -> Box:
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


def _root(root: sp.Expr, setter: Setter) -> Box:
    if isinstance(root, sp.CRootOf):
        return setter.box(root.evalf(6))
    name = Scripts(Atom("function", "root"), integer_box(root.index) if isinstance(root, Root) else PLUS)
    return Row((name, Fenced(setter.box(root.polynomial))), binds=(setter.box(root.variable),))


def _sympy_root_sum(total: sp.RootSum, setter: Setter) -> Box:
    variable = sp.Symbol("r")
    return setter.box(SumOverRoots(total.poly.as_expr(variable), variable, total.fun(variable)))


def _limit(limit: sp.Limit, setter: Setter) -> Box:
    function, variable, point, side = limit.args
    arrow = "→" if point.is_infinite else {"+": "↓", "-": "↑"}.get(str(side), "→")
    approach = row(setter.script(variable), Atom("relation", arrow), setter.script(point))
    return _operated([Operator("lim", approach, None, setter.flat)], function, [variable], setter)


def _order(order: sp.Order, setter: Setter) -> Box:
    return applied(Atom("letter", "O"), [setter.inner(order.expr)])


def _operated(signs: list[Operator], body: sp.Basic, variables: Sequence[sp.Basic], setter: Setter) -> Box:
    items = (*signs, bracketed(setter.outer(body), Binding.RATIO))
    return Row(items, Binding.OPERATOR, tuple(map(setter.box, variables)))


NOTATIONS: dict[type, Callable[..., Box]] = {
    Prime: _prime,
    sp.Derivative: _derivative,
    sp.Subs: _at_point,
    sp.Integral: _integral,
    sp.Sum: _series,
    sp.Product: _series,
    SumOverRoots: _root_sum,
    Root: _root,
    PositiveRoot: _root,
    sp.CRootOf: _root,
    sp.RootSum: _sympy_root_sum,
    sp.Limit: _limit,
    Rate: _rate,
    LimitOf: _limit_of,
    sp.Order: _order,
}
