"""A rate in n, split into ranges of whole numbers on each of which it has one formula."""

from typing import NamedTuple

import sympy as sp

from lcderive.algebra.thresholds import as_cases
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.queues.birth_death.facts import Facts


class Piece(NamedTuple):
    """The rate for first ≤ n ≤ last. With symbolic ends, the range may be empty."""

    first: sp.Expr
    last: sp.Expr
    rate: sp.Expr

    def at(self, n: sp.Expr) -> sp.Expr:
        return self.rate.xreplace({COUNT: n})


def linear_parts(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the constant of an expression that is linear in n, and not constant."""
    if not expression.is_polynomial(COUNT):
        return None
    slope = sp.expand(expression.diff(COUNT))
    return None if slope == 0 or slope.has(COUNT) else (slope, expression.xreplace({COUNT: sp.S.Zero}))


def split(rate: sp.Expr, first: sp.Expr, last: sp.Expr, facts: Facts) -> list[Piece]:
    """Splits at every condition that is linear in n. Any other condition stays in the formula."""
    cases = as_cases(rate, COUNT)
    tests = [part for part in sp.preorder_traversal(cases) if part.is_Relational]
    if loose := [test for test in tests if not test.has(COUNT)]:
        raise NeedsValues(f"The rates depend on whether {loose[0]}.", loose[0].free_symbols)
    turns = {test: turn for test in tests if (turn := _turns(test, facts))}
    starts, passed = [first], set()
    for point in dict.fromkeys(point for *points, _ in turns.values() for point in points):
        if facts.at_most(point, first) or not facts.take_at_most(first, point):
            passed.add(point)
        elif facts.at_most(last + 1, point) is not True and facts.take_at_most(point, last + 1):
            place = next((j for j in range(1, len(starts)) if not facts.take_at_most(starts[j], point)), len(starts))
            starts.insert(place, point)
    pieces = []
    for start, following in zip(starts, [*starts[1:], last + 1], strict=True):
        passed.add(start)
        truths = {
            test: test.func(slope * ((reached in passed) + (beyond in passed) - 1), 0)
            for test, (reached, beyond, slope) in turns.items()
        }
        pieces.append(Piece(start, following - 1, cases.xreplace(truths)))
    return joined(pieces)


def _turns(test: sp.Rel, facts: Facts) -> tuple[sp.Expr, sp.Expr, int] | None:
    """The first n at or past the point where the two sides meet, the first n past it, and the sign of the slope."""
    if (parts := linear_parts(test.lhs - test.rhs)) is None:
        return None
    if (slope := facts.sign(parts[0])) is None:
        raise NeedsValues(f"The direction of {test} depends on its symbols.", parts[0].free_symbols)
    root = sp.cancel(-parts[1] / parts[0])
    reached, beyond = (sp.ceiling(root), sp.floor(root) + 1) if root.is_number else (facts.take_whole(root), root + 1)
    at_root = test.func(0, 0)
    if at_root == test.func(slope, 0):
        return reached, reached, slope
    return (beyond, beyond, slope) if at_root == test.func(-slope, 0) else (reached, beyond, slope)


def joined(pieces: list[Piece]) -> list[Piece]:
    """The same rate in as few pieces as will do."""
    kept: list[Piece] = []
    for piece in pieces:
        if (piece.last - piece.first).is_negative:
            continue
        if kept and _agrees(piece, kept[-1].rate):
            kept[-1] = kept[-1]._replace(last=piece.last)
        elif kept and _agrees(kept[-1], piece.rate):
            kept[-1] = piece._replace(first=kept[-1].first)
        else:
            kept.append(piece)
    return [piece._replace(rate=piece.at(piece.first)) if piece.first == piece.last else piece for piece in kept]


def _agrees(piece: Piece, rate: sp.Expr) -> bool:
    difference = piece.rate - rate
    return (difference.xreplace({COUNT: piece.first}) if piece.first == piece.last else difference) == 0


def within(pieces: list[Piece], first: sp.Expr, last: sp.Expr, facts: Facts) -> list[Piece]:
    """The pieces cut down to a range."""
    ranges = ((facts.overlap(piece[:2], (first, last)), piece.rate) for piece in pieces)
    return [Piece(*ends, rate) for ends, rate in ranges if ends and not (ends[1] - ends[0]).is_negative]
