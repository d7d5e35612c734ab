"""How far a claim's own words take its variables.

A variable is kept inside the support, and a time or an argument of a transform above 0, unless the claim is seen to go
further: by its range, as in `for x > -1`, or by a case that lies wholly outside, as in `0 if n > K else ...`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.errors import LcderiveError
from lcderive.model.syntax import Comparison, Conditional, Node, walk
from lcderive.teaching.wording import Claim


class Reach(IntEnum):
    """Of a claim, against one limit on its variables."""

    INSIDE = 0
    EDGE = 1
    BEYOND = 2


@dataclass(frozen=True)
class Ray:
    """The values of a name from `start` upward (1) or downward (-1), or that value alone (0)."""

    name: str
    start: sp.Expr
    direction: int
    closed: bool
    is_case: bool

    def reach(self, limit: sp.Basic, algebra: Algebra) -> Reach:
        own = {symbol.name: symbol for symbol in limit.free_symbols}
        if self.name not in own:
            return Reach.INSIDE
        start = self.start.xreplace({symbol: own.get(symbol.name, symbol) for symbol in self.start.free_symbols})
        room, variable = limit.gts - limit.lts, own[self.name]
        if (sign := algebra.sign(room.xreplace({variable: start}))) != 0:
            return Reach.BEYOND if sign == -1 else Reach.INSIDE
        outward = self.direction and algebra.sign(room.diff(variable)) == -self.direction
        # The last case of `a if n < K else b` may well be meant for n = K alone.
        if outward and not (self.is_case and self.closed and "=" in limit.rel_op):
            return Reach.BEYOND
        return Reach.EDGE if self.closed else Reach.INSIDE


def rays_of(claim: Claim, build: Callable[[Node], sp.Basic]) -> Iterator[Ray]:
    """Those of the comparisons that are linear in a name. `build` reads a name that it does not know as real."""
    cases = tuple(test for node in claim.nodes() if isinstance(node, Conditional) for _, test in node.branches)
    for tests, is_case in ((claim.conditions, False), (cases, True)):
        for node in (node for node in walk(tests) if isinstance(node, Comparison)):
            for (left, right), operator in zip(pairwise(node.operands), node.operators, strict=True):
                with suppress(LcderiveError, TypeError):
                    yield from _rays(build(left) - build(right), operator, is_case)


def _rays(gap: sp.Expr, operator: str, is_case: bool) -> Iterator[Ray]:
    for symbol in gap.free_symbols:
        slope = gap.diff(symbol)
        if slope.has(symbol) or not (slope.is_positive or slope.is_negative):
            continue
        start, closed = -gap.xreplace({symbol: 0}) / slope, operator in ("<=", ">=", "==")
        direction = {">": 1, "<": -1}.get(operator[0], 0) * (1 if slope.is_positive else -1)
        if operator != "!=":
            yield Ray(symbol.name, start, direction, closed, is_case)
        if is_case and operator != "==":
            yield Ray(symbol.name, start, -direction, not closed, is_case)
