"""Writes SymPy expressions in the ASCII syntax that models are typed in."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import count

import sympy as sp

from lcderive.algebra.nodes import Computed, PositiveRoot, Prime, Root, SumOverRoots, plain
from lcderive.algebra.powers import Exponent, folded
from lcderive.algebra.special import STEADY
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.model.functions import FUNCTIONS
from lcderive.model.tokens import canonical_name

# How tightly a piece of text binds.
_CASES, _OR, _AND, _RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
_Written = tuple[str, int]

_NAMES = {function.build: name for name, function in reversed(list(FUNCTIONS.items()))}
_NAMES |= {function: function.__name__ for pair in STEADY.items() for function in pair}
_CONSTANTS = {
    sp.pi: ("pi", _ATOM),
    sp.E: ("exp(1)", _ATOM),
    sp.I: ("sqrt(-1)", _ATOM),
    sp.EulerGamma: ("-digamma(1)", _SUM),
    sp.oo: ("oo", _ATOM),
    -sp.oo: ("-oo", _SUM),
    sp.true: ("True", _ATOM),
    sp.false: ("False", _ATOM),
}
_BINDERS = {sp.Integral: "integral", sp.Sum: "sum", sp.Product: "product"}


def write_expression(expression: sp.Basic) -> str:
    """Text that reads back as the same mathematics. Raises Unsupported for what the syntax cannot say."""
    return _write(_with_distinct_names(folded(plain(expression))))[0]


def _with_distinct_names(expression: sp.Basic) -> sp.Basic:
    free = expression.free_symbols
    taken: set[str] = set()
    renamed = {}
    for symbol in sorted(expression.atoms(sp.Symbol), key=lambda s: (s.is_Dummy, s not in free, s.sort_key())):
        name = canonical_name(symbol.name)
        if symbol.is_Dummy or symbol not in free:
            stem = name if name.isidentifier() and name[0] != "_" and not name.startswith("Dummy") else "y"
            name = next(new for new in (f"{stem}{number or ''}" for number in count()) if new not in taken)
        taken.add(name)
        if name != symbol.name:
            renamed[symbol] = sp.Symbol(name, **symbol.assumptions0)
    return expression.xreplace(renamed)


def _at_least(expression: sp.Basic, binding: int) -> str:
    text, own = _write(expression)
    return text if own >= binding else f"({text})"


def _listed(parts: Iterable[sp.Basic]) -> str:
    return ", ".join(_write(part)[0] for part in parts)


def _call(name: str, *arguments: sp.Basic) -> _Written:
    return f"{name}({_listed(arguments)})", _ATOM


def _write(node: sp.Basic) -> _Written:
    if isinstance(node, sp.MatrixBase):
        return _write(sp.Tuple(*(sp.Tuple(*row) for row in node.tolist())))
    if isinstance(node, Exponent):
        return _write(node.args[0])
    if isinstance(node, sp.Tuple):
        return f"[{_listed(node)}]", _ATOM
    if isinstance(node, sp.Integer | sp.Float | Computed):
        # Decimal has no limit on the digits that it converts.
        text = str(Decimal(node.p)) if node.is_Integer else str(node if node.is_Float else node.evalf(15))
        return text, _SUM if text.startswith("-") else _ATOM
    if node in _CONSTANTS:
        return _CONSTANTS[node]
    if isinstance(node, sp.Symbol) and node.name.isidentifier():
        return node.name, _ATOM
    if isinstance(node, sp.Add):
        return _sum(node)
    if isinstance(node, sp.Mul | sp.Rational) or _is_reciprocal(node):
        return _product(node)
    if isinstance(node, sp.Pow):
        return _power(*node.args)
    return _condition(node) if node.is_Relational or node.is_Boolean else _application(node)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _is_reciprocal(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.Pow) and _is_negative(factor.exp)


def _sum(node: sp.Add) -> _Written:
    terms = node.as_ordered_terms()
    first = next((term for term in terms if not _is_negative(term)), terms[0])
    terms.remove(first)
    text = _at_least(first, _SUM)
    for term in terms:
        text += f" - {_at_least(-term, _PRODUCT)}" if _is_negative(term) else f" + {_at_least(term, _SUM)}"
    return text, _SUM


def _product(node: sp.Expr) -> _Written:
    coefficient, rest = node.as_coeff_Mul()
    size = abs(coefficient)
    top, bottom = (sp.Integer(size.p), sp.Integer(size.q)) if size.is_Rational else (size, sp.S.One)
    above, below = [top], [bottom]
    for factor in sorted(rest.as_ordered_factors(), key=lambda factor: factor.has(LEVEL, COUNT)):
        if _is_reciprocal(factor):
            below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    upper, lower = ([_at_least(part, _POWER) for part in side if part is not sp.S.One] for side in (above, below))
    text = "*".join(upper) or "1"
    if lower:
        text += f"/{lower[0]}" if len(lower) == 1 else f"/({'*'.join(lower)})"
    return (f"-{text}", _SUM) if coefficient.is_extended_negative else (text, _PRODUCT)


def _power(base: sp.Expr, exponent: sp.Expr) -> _Written:
    if exponent == sp.S.Half:
        return _call("sqrt", base)
    text = _at_least(base, _ATOM)
    return f"{'(e)' if text == 'e' else text}^{_at_least(exponent, _ATOM)}", _POWER


def _condition(node: sp.Basic) -> _Written:
    if node.is_Relational:
        return f"{_at_least(node.lhs, _SUM)} {node.rel_op} {_at_least(node.rhs, _SUM)}", _RELATION
    if isinstance(node, sp.Not):
        return f"not {_at_least(node.args[0], _SUM)}", _AND
    if isinstance(node, sp.And | sp.Or):
        word, binding = (" and ", _AND) if isinstance(node, sp.And) else (" or ", _OR)
        return word.join(_at_least(part, binding) for part in node.args), binding
    return _write(node.to_nnf())


def _cases(node: sp.Piecewise) -> _Written:
    *branches, (last, condition) = node.args
    if condition is not sp.true and sp.Or(*(pair.cond for pair in node.args)).simplify() is not sp.true:
        raise Unsupported("These cases leave some values out, so they cannot be written as 'a if c else b'.")
    opening = "".join(f"{_at_least(value, _SUM)} if {_at_least(test, _OR)} else " for value, test in branches)
    return opening + _write(last)[0], _CASES


def _application(node: sp.Basic) -> _Written:
    if isinstance(node, sp.Piecewise):
        return _cases(node)
    if isinstance(node, Root | PositiveRoot):
        return _call("root", *node.args)
    if isinstance(node, SumOverRoots):
        return _call("rootsum", *node.args[: 4 if node.side else 3])
    if isinstance(node, Prime):
        return _call(node.applied.name + "'" * node.order, *node.applied.args)
    if isinstance(node, sp.Derivative) and node.expr.is_Function and node.expr.args == tuple(set(node.variables)):
        return _call(node.expr.func.__name__ + "'" * len(node.variables), *node.expr.args)
    if isinstance(node, sp.core.function.AppliedUndef) and node.name.isidentifier():
        return _call(canonical_name(node.name), *node.args)
    if isinstance(node, sp.Heaviside | sp.KroneckerDelta):
        return _write(node.rewrite(sp.Piecewise))
    if node.func in _BINDERS and all(len(limit) == 3 for limit in node.limits):
        text = _write(node.function)[0]
        for limit in node.limits:
            text = f"{_BINDERS[node.func]}({text}, {_listed(limit)})"
        return text, _ATOM
    if node.func in _NAMES:
        return _call(_NAMES[node.func], *node.args)
    raise Unsupported(f"The expression syntax has no way to write {str(node)[:60]}.")
