"""The moments of a steady state by their recursion, where the generator takes powers of the level to polynomials.

If L xⁿ = aₙxⁿ + lower powers, then E L Xⁿ = 0 gives each moment from those before it. On an unbounded range the moment
is finite just where aₙ < 0 and each jump has one of that order. As aₙ is convex in n, so then are the lower ones.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.closure import closed_weights, is_affine
from lcderive.crossing.ends import Open
from lcderive.crossing.outline import Region, Rest
from lcderive.crossing.problem import Problem
from lcderive.crossing.streams import CalledJump, whole_factor
from lcderive.crossing.terms import Jumps, Leaps, Term
from lcderive.model.laws import Law
from lcderive.model.laws.base import branch_on
from lcderive.model.laws.scaled import Scaled


@dataclass(frozen=True)
class Row:
    """L xⁿ by its `weights`, which are None if a jump has no such moment. The level has one where all `needs` hold."""

    weights: dict[int, sp.Expr] | None
    needs: tuple[sp.Basic, ...]

    @property
    def is_infinite(self) -> bool:
        return sp.false in self.needs


def recursion(problem: Problem) -> "Recursion | None":
    layout, terms = problem.layout, problem.generator.terms
    if (layout.restarts is not None and layout.can_restart) or layout.mirrors or not is_affine(terms):
        return None
    for term in (term for term in terms if isinstance(term, Jumps) and not isinstance(term.law, Scaled)):
        if not term.law.uses_level and (layout.path.upper if term.upward else layout.path.lower).is_finite:
            return None
    found = Recursion(problem)
    return found if found.row(1) and found.row(2) and not found.can_stick else None


class Recursion:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout, self.terms = problem, problem.layout, problem.generator.terms
        self.row, self.value = cache(self._row), cache(self._value)

    @property
    def is_bounded(self) -> bool:
        return not (self.layout.lower.is_infinite or self.layout.upper.is_infinite)

    @property
    def can_stick(self) -> bool:
        """Whether nothing moves the path from some point, where it would have every moment whatever the aₙ are."""
        cases, path = self.layout.cases, self.layout.path
        return not path.lines and any(
            all(cases.algebra.is_zero(change) for _, change in self.changes((LEVEL - rest.place) ** 2, rest, cases))
            for rest in self.layout.rests
        )

    def changes(
        self, function: sp.Expr, source: Region | Rest, cases: Cases, terms: Sequence[Term] | None = None
    ) -> Iterator[tuple[Term, sp.Expr]]:
        """The mean rate at which each term changes a polynomial. What the cases assume does not bind the document."""
        layout = copy(self.layout)
        layout.cases, layout.assumed = cases, []
        for term in (term for term in (self.terms if terms is None else terms) if term.source is source):
            if isinstance(term, Jumps) and (whole := self._free_factor(term.jump)):
                powers = sp.Poly(function, LEVEL).terms()
                means = (weight * term.start**k * (whole[1].moment(k) - 1) for (k,), weight in powers)
                yield term, whole[0] * branch_on(sp.Add(*means), cases.algebra) if whole[0] != 0 else sp.S.Zero
            else:
                yield term, replace(term, layout=layout).action(function, function)

    def _free_factor(self, jump: CalledJump) -> tuple[sp.Expr, Law] | None:
        """Where no bound cuts a random factor off, its own moments serve, and no integral over a part of its law."""
        path = self.layout.path
        return whole_factor(jump) if all(end == 0 or end.is_infinite for end in (path.lower, path.upper)) else None

    def _has_moment(self, term: Term, order: int) -> sp.Basic:
        """The condition for a move to have it. One that a bound cuts off has every moment."""
        path = self.layout.path
        if not isinstance(term, Jumps) or (path.upper if term.upward else path.lower).is_finite:
            return sp.true
        law = term.law.factor if isinstance(term.law, Scaled) and term.law.grows else term.law
        if isinstance(law, Scaled) or not (moment := law.moment(order)).has(sp.oo) or moment.has(sp.Integral):
            return sp.true
        cases = sp.piecewise_fold(moment)
        finite = (case.cond for case in cases.args if not case.expr.has(sp.oo)) if cases.is_Piecewise else ()
        return self._decided(sp.Or(*finite))

    def _decided(self, need: sp.Basic) -> sp.Basic:
        holds = None if need in (sp.true, sp.false) else self.layout.cases.algebra.holds(need)
        return need if holds is None else sp.true if holds else sp.false

    def _row(self, order: int) -> Row | None:
        own = {term: self._has_moment(term, order) for term in self.terms}
        needs = [need for need in dict.fromkeys(own.values()) if need != sp.false]
        if any(need.has(LEVEL) for need in needs):
            return None
        # A jump that lacks the moment passes that on only if the other moves close: a faster pull could make up for it.
        cases, light = self.layout.cases.given(*needs), [term for term in own if own[term] != sp.false]
        sources: list[Region | Rest] = [*self.layout.regions, *self.layout.rests]
        changes = ((at, self.changes(LEVEL**order, at, cases, light)) for at in sources)
        actions = ((at, sp.Add(*(change for _, change in each))) for at, each in changes)
        if (weights := closed_weights(actions, order, cases)) is None:
            return None
        if len(light) < len(own):
            return None if self.is_bounded else Row(None, (sp.false,))
        if self.is_bounded:
            return Row(weights, ()) if order in weights else None
        if (growth := self._growth(order, weights)) is None:
            return None
        needs.append(self._decided(negative(growth)))
        return Row(weights, tuple(need for need in needs if need != sp.true))

    def _growth(self, order: int, weights: dict[int, sp.Expr]) -> sp.Expr | None:
        """Of |x|ⁿ far out. That is aₙ, unless n is odd and a move changes the sign of the level."""
        growth, far = weights.get(order, sp.S.Zero), self.layout.regions[-1]
        for term in self.terms if order % 2 and self.layout.lower.is_infinite and far.high.is_infinite else ():
            if isinstance(term, Leaps) and term.source is far and (slope := sp.diff(term.jump.to, LEVEL)) != 0:
                if (sign := self.layout.cases.algebra.sign(slope, strict=False)) is None:
                    return None
                growth -= 2 * term.jump.rate * slope**order if sign < 0 else 0
        return None if growth.has(LEVEL) else growth

    def _value(self, order: int) -> sp.Expr:
        """Of a moment that is finite."""
        if not order:
            return sp.S.One
        row = self.row(order)
        assert row is not None and row.weights is not None
        lower = sp.Add(*(weight * self.value(k) for k, weight in row.weights.items() if k < order))
        value = -lower / row.weights[order]
        return value if value.is_Rational else self.layout.cases.algebra.tidy(value)

    def beyond(self, order: int) -> sp.Expr | None:
        """What a moment is where it is not finite. None if the two sides could cancel."""
        if order % 2 == 0 or self.layout.lower.is_finite:
            return sp.oo
        return None if self.layout.upper.is_infinite else -sp.oo

    def moment(self, order: int) -> sp.Expr | None:
        rows = []
        for k in range(1, order + 1):
            if (row := self.row(k)) is None:
                return None
            if row.is_infinite:
                # With no finite mean, only the tests of the far ends can have shown that there is a steady state.
                is_open = k == 1 and any(isinstance(end, Open) for end in self.problem.ends)
                return None if is_open else self.beyond(order)
            rows.append(row)
        value, beyond = [self.value(k) for k in range(order + 1)][-1], self.beyond(order)
        if not rows[-1].needs or beyond is None:
            return value
        return sp.Piecewise((value, sp.And(*rows[-1].needs)), (beyond, True))


def negative(growth: sp.Expr) -> sp.Basic:
    """That it is below 0, with what raises it on the left and what lowers it on the right."""
    if growth.is_Number:
        return growth < 0
    top, bottom = sp.fraction(sp.together(growth))
    terms = sp.Add.make_args(sp.expand(sp.primitive(top)[1] if bottom.is_positive else growth))
    lowering = [term for term in terms if term.could_extract_minus_sign()]
    return sp.Lt(sp.Add(*terms) - sp.Add(*lowering), -sp.Add(*lowering), evaluate=False)
