"""The notation for statements, sets, cases and the quantities of probability."""

from collections.abc import Callable

import sympy as sp
from sympy.core.relational import Relational
from sympy.core.symbol import Str

from lcderive.algebra.nodes import Computed
from lcderive.kernel.statements import Approx, Chain, Mean, Probability, Variance, Where
from lcderive.render.formulas.atoms import words
from lcderive.render.formulas.boxes import (
    COMMA,
    EQUALS,
    QUAD,
    SPACE,
    Atom,
    Binding,
    Box,
    Fenced,
    Grid,
    Row,
    applied,
    bracketed,
    joined,
    row,
)
from lcderive.render.formulas.lines import punctuated
from lcderive.render.formulas.order import varies
from lcderive.render.formulas.setter import Setter

ABOUT, GIVEN = Atom("relation", "≈"), Atom("relation", "∣")
_RELATIONS = {"==": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥"}


def _text(text: Str, setter: Setter) -> Box:
    return words(text.name)


def _relation(relation: Relational, setter: Setter) -> Box:
    sign = (
        ABOUT if relation.rel_op == "==" and relation.has(Computed) else Atom("relation", _RELATIONS[relation.rel_op])
    )
    return row(setter.box(relation.lhs), sign, setter.box(relation.rhs), binding=Binding.RELATION)


def _chain(chain: Chain, setter: Setter) -> Box:
    items = [setter.box(chain.args[0])]
    for side in chain.args[1:]:
        if (box := setter.box(side)) != items[-1]:
            items += [ABOUT if side.has(Computed) else EQUALS, box]
    return Row(tuple(items if len(items) > 1 else [items[0], EQUALS, items[0]]), Binding.RELATION)


def _approximation(statement: Approx, setter: Setter) -> Box:
    return row(setter.box(statement.args[0]), ABOUT, setter.box(statement.args[1]), binding=Binding.RELATION)


def _where(statement: Where, setter: Setter) -> Box:
    claim, condition = setter.box(statement.args[0]), setter.script(statement.args[1])
    if isinstance(statement.args[1], sp.Eq):
        return row(claim, QUAD, Atom("text", "whenever"), SPACE, condition, binding=Binding.LIST)
    if isinstance(statement.args[0], sp.Eq | Chain) and isinstance(statement.args[0].args[-1], sp.Piecewise):
        return row(punctuated(claim, ","), QUAD, condition, binding=Binding.LIST)
    return row(claim, COMMA, QUAD, condition, binding=Binding.LIST)


def _conjunction(conjunction: sp.And, setter: Setter) -> Box:
    if len(conjunction.args) == 2 and all(isinstance(p, sp.Lt | sp.Le | sp.Gt | sp.Ge) for p in conjunction.args):
        for low, high in (conjunction.args, conjunction.args[::-1]):
            if low.gts == high.lts:
                first, second = (Atom("relation", "≤" if "=" in part.rel_op else "<") for part in (low, high))
                left, middle, right = map(setter.box, (low.lts, low.gts, high.gts))
                return row(left, first, middle, second, right, binding=Binding.RELATION)
    return _connected(conjunction, setter)


def _connected(statement: sp.And | sp.Or, setter: Setter) -> Box:
    parts = [bracketed(setter.box(part), Binding.RELATION) for part in statement.args]
    return joined(parts, SPACE, Atom("text", "and" if isinstance(statement, sp.And) else "or"), SPACE)


def _negation(negation: sp.Not, setter: Setter) -> Box:
    return row(Atom("text", "not"), SPACE, Fenced(setter.box(negation.args[0])))


def _implication(implication: sp.Implies, setter: Setter) -> Box:
    return joined([setter.box(part) for part in implication.args], QUAD, Atom("relation", "⇒"), QUAD)


def _membership(membership: sp.Contains, setter: Setter) -> Box:
    return joined([setter.box(part) for part in membership.args], Atom("relation", "∈"), binding=Binding.RELATION)


def _interval(interval: sp.Interval, setter: Setter) -> Box:
    signs = ("(" if interval.left_open else "[") + (")" if interval.right_open else "]")
    return Fenced(row(setter.inner(interval.start), COMMA, setter.inner(interval.end)), signs)


def _collection(collection: sp.Basic, setter: Setter) -> Box:
    signs = "()" if isinstance(collection, sp.Tuple) else "{}"
    return Fenced(joined([setter.box(member) for member in collection.args], COMMA), signs)


def _expectation(quantity: sp.Expr, setter: Setter) -> Box:
    letter, signs = ("E", "[]") if isinstance(quantity, Mean) else ("P", "()")
    parts = [setter.inner(_subject_first(part) if part.is_Relational else part) for part in quantity.args]
    return applied(Atom("function", letter), [joined(parts, GIVEN)], signs)


def _subject_first(event: Relational) -> Relational:
    """W > t, and not t < W."""
    turned = str(event.rhs)[0].isupper() and (event.lhs.is_Number or (event.lhs.is_Symbol and event.lhs.name.islower()))
    return event.reversed if turned else event


def _variance(quantity: Variance, setter: Setter) -> Box:
    return applied(Atom("function", "Var" if len(quantity.args) == 1 else "Cov"), [*map(setter.inner, quantity.args)])


def _case(when: sp.Basic, setter: Setter) -> Box:
    """With the variable first: x < b, which SymPy keeps as b > x."""
    if when is sp.true:
        return Atom("text", "otherwise")
    if when.is_Relational and varies(when.rhs, setter.variables) and not varies(when.lhs, setter.variables):
        when = when.reversed
    return row(Atom("text", "if"), SPACE, setter.script(when))


def _cases(cases: sp.Piecewise, setter: Setter) -> Box:
    rows = [(setter.outer(value), _case(when, setter)) for value, when in cases.args]
    return Row((Grid(tuple(rows), "cases"),), Binding.OPERATOR)


NOTATIONS: dict[type, Callable[..., Box]] = {
    Str: _text,
    Relational: _relation,
    Chain: _chain,
    Approx: _approximation,
    Where: _where,
    sp.And: _conjunction,
    sp.Or: _connected,
    sp.Not: _negation,
    sp.Implies: _implication,
    sp.Contains: _membership,
    sp.Interval: _interval,
    sp.Tuple: _collection,
    sp.FiniteSet: _collection,
    Mean: _expectation,
    Probability: _expectation,
    Variance: _variance,
    sp.Piecewise: _cases,
}
