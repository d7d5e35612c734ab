"""Equations read as definitions: of a name, as in a = λ/μ, or of a function, as in f(x) = a·exp(-x)."""

from collections.abc import Hashable

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import carry_out, differentiate, substitute
from lcderive.algebra.nodes import Prime, rebuilt


def _call(expression: sp.Basic) -> tuple[Hashable, tuple[sp.Basic, ...]] | None:
    if isinstance(expression, AppliedUndef):
        return (expression.func, len(expression.args)), expression.args
    if isinstance(expression, sp.Indexed):
        return (expression.base, expression.rank), expression.indices
    return None


class Definitions:
    def __init__(self, variables: frozenset[sp.Symbol]) -> None:
        self.variables = variables
        self.constants: dict[sp.Basic, sp.Expr] = {}
        self._varying: dict[sp.Basic, sp.Expr] = {}
        self._functions: dict[Hashable, tuple[tuple[sp.Basic, ...], sp.Expr]] = {}
        self._unfolded: dict[tuple[sp.Basic, bool, frozenset], sp.Basic] = {}

    def add(self, left: sp.Basic, right: sp.Expr) -> bool:
        """Takes the equation as a definition if it is a new one and not circular."""
        if left.is_Symbol:
            if left in self.constants or left in self._varying or left in self.unfold(right, True).free_symbols:
                return False
            varies = not self.variables.isdisjoint(self.unfold(right).free_symbols)
            (self._varying if varies else self.constants)[left] = right
            self._unfolded.clear()
            return True
        if (call := _call(left)) is None:
            return False
        name, formal = call
        if name in self._functions or len(set(formal)) < len(formal) or not self.variables.issuperset(formal):
            return False
        for inner in self.unfold(right).atoms(AppliedUndef, sp.Indexed):
            # P[n] = c·P[0] defines P, but an integral equation or a recurrence does not.
            inner_name, arguments = _call(inner) or (None, ())
            if inner_name == name and any(argument.free_symbols for argument in arguments):
                return False
        self._functions[name] = (formal, right)
        self._unfolded.clear()
        return True

    def unfold(self, expression: sp.Basic, constants: bool = False, inside: frozenset = frozenset()) -> sp.Basic:
        """Writes out what depends on a variable and carries out derivatives; named constants stay unless asked."""
        if expression.is_Number:
            return expression
        if (key := (expression, constants, inside)) not in self._unfolded:
            self._unfolded[key] = self._unfold(expression, constants, inside)
        return self._unfolded[key]

    def _unfold(self, expression: sp.Basic, constants: bool, inside: frozenset) -> sp.Basic:
        if not expression.args:
            value = self._varying.get(expression, self.constants.get(expression) if constants else None)
            return expression if value is None else self.unfold(value, constants, inside)
        order = expression.order if isinstance(expression, Prime) else 0
        call = _call(expression.args[0] if order else expression)
        if call and call[0] in self._functions and call[0] not in inside:
            formal, body = self._functions[call[0]]
            body = differentiate(self.unfold(body, constants, inside | {call[0]}), formal[0], order)
            arguments = (self.unfold(argument, constants, inside) for argument in call[1])
            return substitute(body, dict(zip(formal, arguments, strict=True)))
        parts = [self.unfold(part, constants, inside) for part in expression.args]
        if isinstance(expression, sp.Derivative):
            derivative = sp.Derivative(*parts)
            done = carry_out(derivative) if isinstance(derivative, sp.Derivative) else None
            return derivative if done is None else done
        if isinstance(expression, sp.Subs) and not parts[0].has(sp.Derivative):
            return substitute(parts[0], dict(zip(expression.variables, parts[2], strict=True)))
        if all(new is old for new, old in zip(parts, expression.args, strict=True)):
            return expression
        return rebuilt(expression, parts)
