"""Equations read as definitions: of a name, as in a = λ/μ, or of a function, as in f(x) = a·exp(-x).

A definition is used only inside its range. That includes what is assumed of its variables: P[n] says nothing of P[-1].
"""

from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import BINDERS, carry_out, differentiate, substitute
from lcderive.algebra.domain import conditions_on
from lcderive.algebra.nodes import Prime, changed
from lcderive.algebra.obligations import At, Bound, Case, Frame, Obligations


def _call(expression: sp.Basic) -> tuple[Hashable, tuple[sp.Basic, ...]] | None:
    if isinstance(expression, AppliedUndef):
        return (expression.func, len(expression.args)), expression.args
    if isinstance(expression, sp.Indexed):
        return (expression.base, expression.rank), expression.indices
    return None


class _Piece(NamedTuple):
    formal: tuple[sp.Basic, ...]
    body: sp.Expr
    conditions: tuple[sp.Basic, ...]


class Definitions:
    """Without `obligations` to show that an argument is in range, the first formula for a function is always used."""

    def __init__(self, variables: frozenset[sp.Symbol], obligations: Obligations | None = None) -> None:
        self.variables, self._obligations = variables, obligations
        self.constants: dict[sp.Basic, sp.Expr] = {}
        self._pieces: dict[Hashable, list[_Piece]] = {}  # of functions, and of names that depend on a variable
        self._has_ranges = False
        self._unfolded: dict[tuple, sp.Basic] = {}

    def add(self, left: sp.Basic, right: sp.Expr, *conditions: sp.Basic) -> bool:
        """Takes the equation as a definition if it is not circular. True if it is the first for its name."""
        obligations, self._obligations = self._obligations, None
        try:
            return self._add(left, right, conditions)
        finally:
            self._obligations = obligations
            self._unfolded.clear()

    def _add(self, left: sp.Basic, right: sp.Expr, conditions: tuple[sp.Basic, ...]) -> bool:
        if left.is_Symbol:
            if left in self.constants or left in self.unfold(right, True).free_symbols:
                return False
            if not (conditions or left in self._pieces) and self.variables.isdisjoint(self.unfold(right).free_symbols):
                self.constants[left] = right
                return True
            return self._add_piece(left, _Piece((), right, conditions))
        if (call := _call(left)) is None:
            return False
        name, formal = call
        if len(set(formal)) < len(formal) or not self.variables.issuperset(formal):
            return False
        for inner in self.unfold(right, inside=frozenset({name})).atoms(AppliedUndef, sp.Indexed):
            # P[n] = c·P[0] defines P, but an integral equation or a recurrence does not.
            inner_name, arguments = _call(inner) or (None, ())
            if inner_name == name and any(argument.free_symbols for argument in arguments):
                return False
        assumed = tuple(test for variable in formal for test in conditions_on(variable, real=False))
        return self._add_piece(name, _Piece(formal, right, conditions + assumed))

    def _add_piece(self, name: Hashable, piece: _Piece) -> bool:
        self._pieces.setdefault(name, []).append(piece)
        self._has_ranges |= bool(piece.conditions)
        return len(self._pieces[name]) == 1

    def unfold(self, expression: sp.Basic, constants: bool = False, inside: frozenset = frozenset()) -> sp.Basic:
        """Writes out what depends on a variable and carries out derivatives; named constants stay unless asked."""
        if expression.is_Number:
            return expression
        scope = self._obligations.scope if self._obligations and self._has_ranges else ()
        if (key := (expression, constants, inside, scope)) not in self._unfolded:
            self._unfolded[key] = self._unfold(expression, constants, inside)
        return self._unfolded[key]

    def _unfold(self, expression: sp.Basic, constants: bool, inside: frozenset) -> sp.Basic:
        if not expression.args:
            if expression in self._pieces and expression not in inside and (piece := self._piece(expression, ())):
                return self.unfold(piece.body, constants, inside | {expression})
            value = self.constants.get(expression) if constants else None
            return expression if value is None else self.unfold(value, constants, inside)
        if getattr(expression, "keeps_its_names", False):
            return expression
        order = expression.order if isinstance(expression, Prime) else 0
        call = _call(expression.args[0] if order else expression)
        if call and call[0] in self._pieces and call[0] not in inside:
            arguments = tuple(self.unfold(argument, constants, inside) for argument in call[1])
            if piece := self._piece(call[0], arguments):
                values = tuple(zip(piece.formal, arguments, strict=True))
                with self._inside(At(values)):
                    body = self.unfold(piece.body, constants, inside | {call[0]})
                return substitute(differentiate(body, piece.formal[0], order), dict(values))
        if isinstance(expression, sp.Piecewise):
            return changed(expression, list(self._cases(expression, constants, inside)))
        with ExitStack() as frames:
            for frame in _frames(expression):
                frames.enter_context(self._inside(frame))
            first = self.unfold(expression.args[0], constants, inside)
        parts = [first, *(self.unfold(part, constants, inside) for part in expression.args[1:])]
        if isinstance(expression, sp.Derivative):
            derivative = sp.Derivative(*parts)
            done = carry_out(derivative) if isinstance(derivative, sp.Derivative) else None
            return derivative if done is None else done
        if isinstance(expression, sp.Subs) and not parts[0].has(sp.Derivative):
            return substitute(parts[0], dict(zip(expression.variables, parts[2], strict=True)))
        return changed(expression, parts)

    def _cases(self, formula: sp.Piecewise, constants: bool, inside: frozenset) -> Iterator[sp.Basic]:
        """Each value need be in range only where its test holds and the earlier ones fail."""
        failed: tuple[sp.Basic, ...] = ()
        for case in formula.args:
            with self._inside(Case((*failed, *sp.And.make_args(case.cond)))):
                value = self.unfold(case.expr, constants, inside)
            yield changed(case, [value, self.unfold(case.cond, constants, inside)])
            failed += (case.cond.negated,) if case.cond.is_Relational else ()

    def _inside(self, frame: Frame) -> AbstractContextManager[None]:
        return self._obligations.inside(frame) if self._obligations and self._has_ranges else nullcontext()

    def _piece(self, name: Hashable, arguments: tuple[sp.Basic, ...]) -> _Piece | None:
        """The first formula whose range holds the arguments."""
        pieces = self._pieces[name]
        if not (self._obligations and pieces[0].conditions):
            return pieces[0]
        withheld = len(self._obligations.withheld)
        for piece in pieces:
            with self._inside(At(tuple(zip(piece.formal, arguments, strict=True)))):
                if self._obligations.reached(*piece.conditions):
                    del self._obligations.withheld[withheld:]  # the formulas before it were not needed
                    return piece
        return None


def _frames(expression: sp.Basic) -> list[Bound | At]:
    """Those that the first part of the expression lies in, from the outside inward."""
    if isinstance(expression, BINDERS):
        whole = not isinstance(expression, sp.Integral)
        limits = ((*limit, -sp.oo, sp.oo) for limit in reversed(expression.limits))
        return [Bound(variable, low, high, whole) for variable, low, high, *_ in limits]
    if isinstance(expression, sp.Subs):
        return [At(tuple(zip(expression.variables, expression.point, strict=True)))]
    return []
