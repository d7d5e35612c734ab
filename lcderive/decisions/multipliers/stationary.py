"""The first-order conditions with multipliers, solved by Newton's method on balls.

An end of a range that is reached counts as one more constraint.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp
from flint import acb, arb, arb_mat, ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Computed
from lcderive.algebra.relations import Undecided
from lcderive.decisions.multipliers.region import Case, Region
from lcderive.decisions.problem import Constraint, Range
from lcderive.decisions.search.trials import real, widened

BITS, MOST_STEPS, MOST_HALVINGS = 256, 12, 24


@dataclass(frozen=True)
class Tight:
    """A margin that is 0 at the optimum: of a constraint, or of a range at this `end`."""

    margin: sp.Expr
    source: Constraint | Range
    multiplier: sp.Symbol
    end: sp.Expr | None = None

    @property
    def is_equation(self) -> bool:
        return isinstance(self.source, Constraint) and self.source.operator == "=="

    def implies(self, margin: sp.Expr) -> bool:
        """Whether that is only the same margin again, as where a constraint repeats an end of a range."""
        if margin == self.margin or not (margin.is_polynomial() and self.margin.is_polynomial()):
            return bool(margin == self.margin)
        ratio = sp.cancel(margin / self.margin)
        return bool(ratio.is_number and (ratio > 0 or self.is_equation))


class Stationary:
    """The solution near `start`, which holds the parameters. Raises Undecided if it is not shown to be there."""

    def __init__(self, region: Region, case: Case, tight: Sequence[Tight], start: Sequence[arb]) -> None:
        self.region, self.case, self.tight, self.symbols = region, case, tuple(tight), region.symbols
        self.unknowns = (*self.symbols, *(each.multiplier for each in tight))
        self._slopes = [[differentiate(f, x) for x in self.symbols] for f in (case.height, *(t.margin for t in tight))]
        self.gaps = [
            own - sp.Add(*(each.multiplier * slope for each, slope in zip(tight, others, strict=True)))
            for own, *others in zip(*self._slopes, strict=True)
        ] + [each.margin for each in tight]
        self._jacobian = [[differentiate(gap, x) for x in self.unknowns] for gap in self.gaps]
        if any(each.has(sp.Derivative, sp.Subs) for row in self._jacobian for each in row):
            raise Undecided("a derivative has no formula")
        self.balls = self._solved([*start, *self._multipliers(start)])
        self._at = cache(lambda bits: self._solved(self.balls))
        if not self._have_signs(self.balls[len(self.symbols) :]):
            raise Undecided("a multiplier has the wrong sign, or none")

    def _values(self, rows: Sequence[Sequence[sp.Expr]], at: Sequence[arb]) -> arb_mat:
        evaluate = Evaluator({x: acb(ball) for x, ball in zip(self.unknowns, at, strict=False)})
        balls = [[evaluate(each) for each in row] for row in rows]
        if not evaluate.guaranteed or not all(b.is_finite() and b.imag.contains(0) for row in balls for b in row):
            raise Undecided("a formula has no bound there")
        return arb_mat([[ball.real for ball in row] for row in balls])

    def _multipliers(self, at: Sequence[arb]) -> list[arb]:
        """They hold those of any point of the balls that meets the conditions, whichever margins are 0 there."""
        if not self.tight:
            return []
        own, others = self._values(self._slopes[:1], at), self._values(self._slopes[1:], at)
        return _quotient(others.mid() * others.transpose(), others.mid() * own.transpose())

    def _have_signs(self, multipliers: Sequence[arb]) -> bool:
        return all(each.is_equation or ball > 0 for each, ball in zip(self.tight, multipliers, strict=True))

    def _step(self, balls: Sequence[arb]) -> list[arb]:
        """Any solution in the balls is in those returned. If they lie inside, there is just one."""
        centre = [ball.mid() for ball in balls]
        moves = _quotient(self._values(self._jacobian, balls), self._values([[gap] for gap in self.gaps], centre))
        return [at - move for at, move in zip(centre, moves, strict=True)]

    def _solved(self, balls: Sequence[arb]) -> list[arb]:
        for _ in range(MOST_STEPS + ctx.prec.bit_length()):
            centre = [ball.mid() for ball in balls]
            balls = self._step(centre)
            reach = [(ball - at).abs_upper() for ball, at in zip(balls, centre, strict=True)]
            if max(reach) < (size := max(abs(at) for at in centre) or arb(1)) * arb(2) ** (-ctx.prec // 2):
                wide = [widened(ball, 16 * (max(reach) + size * arb(2) ** -ctx.prec)) for ball in balls]
                narrow = self._step(wide)
                if all(outer.contains_interior(inner) for outer, inner in zip(wide, narrow, strict=True)):
                    return narrow
        raise Undecided("Newton's method does not settle")

    def number(self, formula: sp.Expr) -> sp.Expr:
        """At the solution, to any number of digits."""
        return Computed(cache(lambda bits: self.ball(formula).real))

    def ball(self, formula: sp.Expr) -> acb:
        try:
            balls = self._at(ctx.prec)
        except Undecided:
            balls = self.balls
        return Evaluator({x: acb(ball) for x, ball in zip(self.unknowns, balls, strict=True)})(formula)

    def has_room(self, balls: Sequence[arb]) -> bool:
        """Whether every other margin, wall and end of a range keeps clear of the balls."""
        ends = (way * (e.symbol - end) for e in self.region.spans for way, end in ((1, e.low), (-1, e.high)))
        walls = (wall for wall in self.case.walls if wall not in self.case.idle)
        finite = (each for each in (*self.case.margins, *ends) if not each.has(sp.oo, -sp.oo))
        others = [each for each in finite if not any(tight.implies(each) for tight in self.tight)]
        others += walls
        return not others or all(ball > 0 for ball in self._values([others], balls).entries())

    def alone_in(self) -> list[arb]:
        """Balls around the solution in which no other feasible point meets the first-order conditions."""
        centre = self.balls[: len(self.symbols)]
        spans = self.region.spans
        sizes = [
            min(abs(at.mid()) + (at.contains(0) or abs(at) < 1e-9), real(e.high - e.low))
            for at, e in zip(centre, spans, strict=True)
        ]
        for halvings in range(2, MOST_HALVINGS):
            balls = [widened(at, size / 2**halvings) for at, size in zip(centre, sizes, strict=True)]
            try:
                if self.has_room(balls) and self._have_signs(multipliers := self._multipliers(balls)):
                    self._step([*balls, *multipliers])
                    return balls
            except Undecided:
                continue
        raise Undecided("it was not shown to be the only solution near by")


def _quotient(matrix: arb_mat, column: arb_mat) -> list[arb]:
    """Raises Undecided unless every matrix in the balls is regular."""
    try:
        inverse = matrix.mid().inv().mid()
        return (inverse * matrix).solve(inverse * column, algorithm="lu").entries()
    except ZeroDivisionError:
        raise Undecided("the equations may be singular") from None
