"""The regimes of a claim about time.

A formula for a passage holds in one regime: the level lies on one side of the start, and the path comes back or does
not. The model makes sense in the others too, so a claim is judged in each regime that it speaks of. One that speaks of
none is judged in that of the model's own values, as a document is written for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.cases import tests_in
from lcderive.algebra.domain import Domain, Point
from lcderive.rules.over_time import Both
from lcderive.rules.queries import Queries
from lcderive.teaching.cases import FEW_DRAWS, KINKED, Case, solved_for_one
from lcderive.teaching.sides import Reading, Sides

MOST_REGIMES = 8
Regime = tuple[sp.Basic, ...]


def assumed_over_time(solved: Queries) -> Regime:
    """What only the formulas over time need. The model is admissible without it."""
    if not isinstance(both := solved.solution, Both):
        return ()
    needed = {*both.steady_conditions(), *solved.model.conditions()}
    return tuple(need for need in both.over_time.conditions() if need not in needed and need.free_symbols)


def regime_of(solved: Queries) -> Regime:
    return tuple(need for need in assumed_over_time(solved) if isinstance(need, sp.Lt | sp.Gt))


@dataclass(frozen=True)
class Scope:
    """All the values that a claim may be about, and the symbols by which it tells cases apart."""

    domain: Domain
    spoken_of: frozenset[sp.Basic]

    @classmethod
    def of(cls, domain: Domain, reading: Reading, sides: Sides) -> "Scope":
        written = sp.Tuple(*sides.written)
        parts = sp.Tuple(*reading.stated, *tests_in(written), *written.atoms(*KINKED))
        return cls(domain, frozenset(parts.free_symbols))

    def guide(self, within: Regime, own: Point) -> Point | None:
        """Values that lead the solver into this regime: the model's own if they lie in it. None if it is empty."""
        domain, own = self.domain.given(*within), {s: value for s, value in own.items() if s in self.domain.parameters}
        wanted = self.spoken_of.union(*(need.free_symbols for need in within)) & (domain.parameters | domain.variables)
        for fixed in (own, {symbol: own[symbol] for symbol in own.keys() - wanted}, {}):
            for point in domain.points(wanted, fixed=fixed, tries=FEW_DRAWS):
                return {symbol: value for symbol, value in point.items() if symbol in wanted or symbol in fixed}
        return None

    def beside(self, within: Regime, treated: Regime) -> Iterator[tuple[Regime, bool]]:
        """The rest of `within`, in parts, each with whether the claim speaks of it."""
        for place, need in enumerate(treated):
            other = (*within, *treated[:place], sp.Lt(need.gts, need.lts))
            if self.guide(other, {}) is not None:
                yield other, not self.spoken_of.isdisjoint(need.free_symbols)

    def borders(self, within: Regime, treated: Regime) -> Iterator[Case]:
        """Those of the regime treated that the claim speaks of."""
        for need in (need for need in treated if not self.spoken_of.isdisjoint(need.free_symbols)):
            domain = self.domain.given(*within, *(other for other in treated if other != need))
            if solved := solved_for_one(need.lhs - need.rhs, domain):
                yield from filter(None, [Case(domain).with_value(*solved)])


def shared(conditions: Sequence[Sequence[sp.Basic]]) -> Regime:
    """The conditions of the proofs in several regimes, each said once. Of a < b and b < a, a ≠ b is left."""
    every = [need for own in conditions for need in own]
    strict = {(need.lts, need.gts): need for need in every if isinstance(need, sp.Lt | sp.Gt)}

    def merged(need: sp.Basic) -> sp.Basic:
        if not isinstance(need, sp.Lt | sp.Gt | sp.Le | sp.Ge) or (pair := (need.lts, need.gts)) not in strict:
            return need
        return sp.Ne(*sp.ordered(pair), evaluate=False) if pair[::-1] in strict else strict[pair]

    return tuple(dict.fromkeys(map(merged, every)))
