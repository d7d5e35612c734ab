"""The generator of a sample path: a sum of terms on its regions and points, and the rows that bind its unknowns.

The steady state balances the terms' flows across each level. A passage time or a reward solves (s - L)u = h, where L
is the sum of their actions. A new way of moving is one more kind of term.
"""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.flows import Flow
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import STILL, Region, Rest
from lcderive.crossing.terms import Drift, Noise, Restarts, Stream, Term, stream_of
from lcderive.kernel.checker import Theorem
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.crossing import state_balances
from lcderive.model.laws import Law


class Generator:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        sources: list[Region | Rest] = [*layout.rests, *layout.regions]
        path = layout.path
        ceiling = path.upper if path.at_upper == "reject" and not path.upper.is_infinite else None
        self.terms: tuple[Term, ...] = (
            *(Noise(layout, region) for region in layout.regions if region.is_noisy),
            *(Drift(layout, region, ceiling=ceiling) for region in layout.regions if region.motion != STILL),
            *([] if layout.restarts is None else [Restarts(layout, None, path.lower, layout.restart, ceiling=ceiling)]),
            *(stream_of(layout, at, jump, ceiling) for at in sources for jump in at.jumps),
        )
        self._across: dict[Region, list[tuple[Term, Flow]]] = {}

    def across(self, region: Region) -> list[tuple[Term, Flow]]:
        """Every flow across a level x of the region, with its term. Those from below come before those from above."""
        if region not in self._across:
            found = [(term, flow) for term in self.terms for flow in term.flows(region)]
            sources = [None, *self.layout.rests, *self.layout.regions]
            found.sort(
                key=lambda pair: (
                    not pair[1].is_local,
                    sources.index(pair[1].source),
                    pair[1].reaches_x and not pair[1].upward,
                )
            )
            self._across[region] = found
        return self._across[region]

    def flows(self, region: Region) -> list[Flow]:
        return [flow for _, flow in self.across(region)]

    def moves(self, region: Region) -> list[Flow]:
        """The flows that come from a distance."""
        return [flow for flow in self.flows(region) if not flow.is_local]

    def speeds(self, region: Region, mean: Callable[[Law], sp.Expr]) -> dict[bool, list[sp.Expr]]:
        """The mean speeds at which the drift and the jumps of a region carry the level up, and down."""
        found = [speed for term in self.terms if term.source is region and (speed := term.speed(mean))]
        return {way: [speed for upward, speed in found if upward == way] for way in (True, False)}

    def action(self, function: sp.Expr, source: Region | Rest | None) -> sp.Expr:
        """Lφ on a region or at a point, or for None the change at a restart."""
        return Terms(*(term.action(function, function) for term in self.terms if term.source is source))

    def at_points(self, function: sp.Expr) -> list[sp.Expr]:
        """What the reflecting bounds, the restarts, the atoms and the lines add to E Lφ(X)."""
        weights: dict[Rest | None, sp.Expr] = {} if self.layout.restarts is None else {None: self.layout.restarts}
        weights |= {rest: rest.mass for rest in self.layout.rests}
        pushes = [Noise(self.layout, at).push(function, at.density, bound) for at, bound in self.layout.mirrors]
        return [*pushes, *(Factors(self.action(function, source), weight) for source, weight in weights.items())]

    def trend(self, function: sp.Expr) -> sp.Expr:
        """E Lφ(X), in the unknowns. It is zero in a steady state."""
        changes = ((region, self.action(function, region)) for region in self.layout.regions)
        spread = (sp.Integral(Factors(c, r.density(LEVEL)), (LEVEL, r.low, r.high)) for r, c in changes if c != 0)
        return Terms(*self.at_points(function), *spread)

    @property
    def always_drifts(self) -> bool:
        """With no noise."""
        return all(region.motion != STILL and not region.is_noisy for region in self.layout.regions)

    @property
    def is_absorbed(self) -> bool:
        """Whether there is one point to rest at, and the drift and every other flow lead toward it."""
        layout = self.layout
        if not (self.always_drifts and len(self.unknowns) == len(layout.rests) == 1) or layout.path.lines:
            return False
        end = layout.position(layout.rests[0].place)
        return all(
            flow.upward == (layout.position(region.low) < end)
            for region in layout.regions
            for flow in self.flows(region)
        )

    @property
    def unknowns(self) -> list[sp.Expr]:
        """Beside the densities: the masses, and the rate of restarts."""
        layout = self.layout
        return [*(rest.mass for rest in layout.rests), *([] if layout.restarts is None else [layout.restarts])]

    def total_probability(self) -> sp.Eq:
        spread = (sp.Integral(r.density(LEVEL), (LEVEL, r.low, r.high)) for r in self.layout.regions)
        return equation(Terms(*(rest.mass for rest in self.layout.rests), *spread), 1)

    def line_balances(self) -> Theorem:
        """But for the landing line, whose balance is the sum of the others and the crossing equation at the bound."""
        path, masses = self.layout.path, {rest.line: rest.mass for rest in self.layout.rests}
        moves = [move for move in path.moves if move.source != move.target]

        def leaving(line: Rest) -> sp.Expr:
            streams = (term for term in self.terms if isinstance(term, Stream) and term.source is line)
            jumping = (term.jump.rate * term.share_that_happens(line.place) for term in streams)
            return sp.Add(*(move.rate for move in moves if move.source == line.line), *jumping)

        return state_balances(
            (leaving(rest), rest.mass, [(move.rate, masses[move.source]) for move in moves if move.target == rest.line])
            for rest in self.layout.rests
            if rest.line and rest.line != path.landing
        )

    def line_rows(self) -> list[dict[sp.Expr, sp.Expr]]:
        """The same balances, as the coefficient of each mass."""
        zeros = (plain(each.lhs) - plain(each.rhs) for each in self.line_balances().statements or ())
        return [{rest.mass: zero.diff(rest.mass) for rest in self.layout.rests} for zero in zeros]
