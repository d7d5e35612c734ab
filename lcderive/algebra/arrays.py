"""SymPy expressions as fast functions of floats and of NumPy arrays."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from lcderive.errors import Unsupported

Evaluate = Callable[[Sequence[Any]], Any]

_FOLDED = {sp.Add: np.add, sp.Mul: np.multiply, sp.Min: np.minimum, sp.Max: np.maximum}
_FOLDED |= {sp.And: np.logical_and, sp.Or: np.logical_or}
_IN_NUMPY = {getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "floor", "sign")}
_IN_NUMPY |= {sp.sinh: np.sinh, sp.cosh: np.cosh, sp.tanh: np.tanh, sp.atan: np.arctan, sp.Pow: np.power}
_IN_NUMPY |= {sp.Abs: np.abs, sp.ceiling: np.ceil, sp.Mod: np.mod, sp.Not: np.logical_not, sp.Eq: np.equal}
_IN_NUMPY |= {sp.Ne: np.not_equal, sp.Lt: np.less, sp.Le: np.less_equal, sp.Gt: np.greater, sp.Ge: np.greater_equal}


def on_arrays(expression: sp.Basic, *variables: sp.Symbol) -> Callable[..., np.ndarray]:
    """The expression at arrays that broadcast together. Where it has no real value it is NaN, with no warning."""
    evaluate = _compiled(expression, variables)

    def function(*points: Any) -> np.ndarray:
        arrays = [np.asarray(point, dtype=float) for point in points]
        with np.errstate(all="ignore"):
            values = np.asarray(np.real(evaluate(arrays)), dtype=float)
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        return values if values.shape == shape else np.broadcast_to(values, shape)

    return function


def on_floats(expression: sp.Expr, variable: sp.Symbol) -> Callable[[float], float]:
    """The same for one number at a time, where NumPy is slow."""
    if not expression.has(variable):
        constant = float(expression)
        return lambda point: constant
    careful = on_arrays(expression, variable)
    quick = sp.lambdify(variable, expression, "math", dummify=True, docstring_limit=0)

    def function(point: float) -> float:
        try:
            return float(quick(point))
        except (ArithmeticError, ValueError, TypeError, NameError):
            return float(careful(point))

    return function


def _compiled(node: sp.Basic, variables: tuple[sp.Symbol, ...]) -> Evaluate:
    if node in variables:
        place = variables.index(node)
        return lambda points: points[place]
    if not node.has(*variables):
        constant = _constant(node)
        return lambda points: constant
    if isinstance(node, sp.Piecewise):
        cases = [[_compiled(part, variables) for part in pair] for pair in reversed(node.args)]
        nowhere: Any = np.nan
        return lambda at: reduce(lambda rest, case: np.where(case[1](at), case[0](at), rest), cases, nowhere)
    if node.func in _FOLDED or node.func in _IN_NUMPY:
        parts = [_compiled(part, variables) for part in node.args]
        if node.func in _FOLDED:
            return lambda points: reduce(_FOLDED[node.func], (part(points) for part in parts))
        return lambda points: _IN_NUMPY[node.func](*(part(points) for part in parts))
    if isinstance(node, sp.hyper) and (len(node.ap), len(node.bq)) == (2, 1):
        from scipy.special import hyp2f1

        parts = [_compiled(part, variables) for part in (*node.ap, *node.bq, node.argument)]
        return lambda points: hyp2f1(*(part(points) for part in parts))
    return _through_scipy(node, variables)


def _constant(node: sp.Basic) -> float | bool:
    if node in (sp.true, sp.false):
        return bool(node)
    if node.free_symbols or node.atoms(sp.core.function.AppliedUndef):
        raise Unsupported(f"A number is needed for {node}.")
    try:
        return float(node)
    except TypeError:
        return np.nan


def _through_scipy(node: sp.Basic, variables: tuple[sp.Symbol, ...]) -> Evaluate:
    try:
        function = sp.lambdify(variables, node, ["scipy", "numpy"], dummify=True, docstring_limit=0)
        with np.errstate(all="ignore"):
            function(*(np.ones(2) for _ in variables))
    except (NameError, TypeError, ValueError, NotImplementedError) as error:
        raise Unsupported(f"{node} cannot be computed in floating point.") from error
    return lambda points: function(*points)
