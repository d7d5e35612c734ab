"""One region in which all jumps go one way, so that the equation fixes f outward from one end, the anchor.

The values of f and its derivatives at the anchor are then known, up to one scale. They are the coefficients of
N(r)/p(r) at infinity, and so f is the sum of the residues of N(r)/p(r)·exp(r(x - anchor)).
"""

from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.linear import solve_linear
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import Naming, held, in_radicals, residue_modes, unnamed
from lcderive.algebra.nodes import plain
from lcderive.algebra.polynomials import series_at_infinity
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.residues import SimplePoles
from lcderive.crossing.exponential.operator import Alphabet, Operator, distinct_roots, has_operator
from lcderive.crossing.flows import flows_across, line_balances
from lcderive.crossing.layout import FALLS, STILL, Layout, Region
from lcderive.crossing.route import Answer, Route
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece, RationalLaw
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.crossing.explain.balance import Balance


def find(layout: Layout) -> "OneSided | None":
    region = layout.regions[0]
    if len(layout.regions) > 1 or region.motion == STILL or not has_operator(layout, region):
        return None
    flows = [flow for flow in flows_across(layout, region) if flow.kind != "drift"]
    directions = {flow.upward for flow in flows if flow.ends}
    if len(directions) > 1 or any(flow.ceiling is not None or (flow.ends and not flow.law) for flow in flows):
        return None
    anchor = region.low if (directions.pop() if directions else region.motion == FALLS) else region.high
    forcing = [flow for flow in flows if not flow.ends]
    if anchor.is_infinite or not forcing or any(flow.law and flow.place != anchor for flow in forcing):
        return None
    shares = _shares(layout)
    return None if shares is None else OneSided(layout, anchor, shares)


def _shares(layout: Layout) -> dict[sp.Expr, Ratio] | None:
    """Each unknown mass or rate as a multiple of the first, if the lines alone fix that."""
    algebra = layout.cases.algebra
    unknowns = [rest.mass for rest in layout.rests] + ([] if layout.restarts is None else [layout.restarts])
    balances = [algebra.ratio(plain(balance.lhs) - plain(balance.rhs)) for balance in line_balances(layout)]
    if len(unknowns) != len(balances) + 1:
        return None
    first, *others = (algebra.ratio(unknown).generators().pop() for unknown in unknowns)
    rows = [[balance.derivative(index) for index in others] for balance in balances]
    solved = solve_linear(rows, [-balance.derivative(first) for balance in balances])
    return None if solved is None else dict(zip(unknowns, [algebra.ring.one, *solved], strict=True))


class OneSided(Route):
    """Until it is normalised, everything is a multiple of `scale`, the first of the unknown masses."""

    def __init__(self, layout: Layout, anchor: sp.Expr, shares: dict[sp.Expr, Ratio]) -> None:
        super().__init__(layout)
        self.region, self.anchor, self.shares = layout.regions[0], anchor, shares
        self.scale = next(iter(shares))
        self.alphabet = Alphabet(layout)
        self.operator = operator = Operator(layout, self.region, self.alphabet)
        self.algebra = algebra = operator.algebra
        self.outward = 1 if anchor == self.region.low else -1
        self.unbounded = bool(self.region.low.is_infinite or self.region.high.is_infinite)
        forcing = algebra.ring.total(
            operator.transform(flow) * algebra.ratio(flow.rate) * shares[flow.mass] * flow.sign
            for flow in operator.flows
            if flow.kind != "drift" and not flow.ends
        )
        self.transform = forcing / operator.symbol
        # Where the atom jumps as the page does, adding a constant makes the numerator Q and changes no residue.
        share = forcing / jumps if (jumps := algebra.ratio(self.region.decay) - operator.symbol) else forcing
        self.jumps_alike = not share.involves(operator.index)
        self.with_residues = self.transform + share if self.jumps_alike else self.transform
        self.resting = algebra.ring.total(shares[rest.mass] for rest in layout.rests)
        own = [factor for factor, _ in operator.factors] + [algebra.ratio(operator.variable)] * (not self.unbounded)
        self._conditions = distinct_roots(operator, [own, [factor for factor, _ in operator.killer_factors]])

    def conditions(self) -> tuple[sp.Basic, ...]:
        return tuple(self._conditions)

    def differential_equation(self, region: Region) -> sp.Expr:
        return sp.Add(*(coefficient * derivative for coefficient, derivative in self.operator.differential_equation()))

    def initial_values(self) -> list[Ratio]:
        """f and its derivatives at the anchor, below the order of the equation, for a scale of 1."""
        return series_at_infinity(self.transform, self.operator.index, self.operator.order)

    def modes_by_factor(self, scale: Ratio, name: Naming = unnamed) -> list[tuple[Roots, ModeSum]]:
        return [
            (
                roots,
                ModeSum(
                    tuple(residue_modes(self.with_residues * scale, roots, times, self.algebra, name)), self.anchor
                ),
            )
            for roots, times in self.operator.roots
        ]

    def _modes(self, scale: Ratio) -> ModeSum:
        parts = (in_radicals(modes, held(roots)) for roots, modes in self.modes_by_factor(scale))
        return ModeSum(tuple(mode for part in parts for mode in part.modes), self.anchor).with_each(held_if_long)

    @cached_property
    def spread(self) -> Ratio:
        """The integral of f over a half-line, for a scale of 1."""
        return self.transform.at(self.operator.index, 0) * self.outward

    @cached_property
    def scale_value(self) -> sp.Expr:
        if self.unbounded:
            return self.algebra.write(1 / (self.resting + self.spread))
        spread = self._modes(self.algebra.ring.one).integral(self.region.low, self.region.high)
        return held_if_long(1 / self.gathered(self.algebra.write(self.resting) + spread))

    def gathered(self, total: sp.Expr) -> sp.Expr:
        """With like exponentials taken together, where the roots are rational and so nothing swells."""
        return self.algebra.tidy(total) if all(roots.form == "rational" for roots, _ in self.operator.roots) else total

    def mass(self, unknown: sp.Expr) -> sp.Expr:
        if self.unbounded:
            return self.algebra.write(self.shares[unknown] / (self.resting + self.spread))
        return self.algebra.write(self.shares[unknown]) * self.scale_value

    def line(self, name: str) -> sp.Expr:
        return next(self.mass(rest.mass) for rest in self.layout.rests if rest.line == name)

    def restart_rate(self) -> sp.Expr:
        return self.mass(self.layout.restarts)

    def centred_transform(self) -> Ratio:
        """E exp(-r(X - anchor)) on a half-line."""
        return (self.resting + self.transform * self.outward) / (self.resting + self.spread)

    def law(self) -> ExponentialLaw:
        low, high, algebra = self.region.low, self.region.high, self.algebra
        places = {rest.place for rest in self.layout.rests}
        if not self.unbounded:
            modes = self._modes(algebra.ring.one).mapped(lambda weight: weight * self.scale_value)
            atoms = [(place, algebra.write(self.resting) * self.scale_value) for place in places]
            return ExponentialLaw([ExponentialPiece(low, high, modes)], atoms)
        total = self.resting + self.spread
        return RationalLaw(
            (low, high),
            lambda: self._modes(1 / total),
            [(place, algebra.write(self.resting / total)) for place in places],
            lambda: (algebra.write(self.centred_transform()), self.operator.variable),
            self.layout.cases.domain.conditions,
            SimplePoles.of(self.transform / total, self.operator.index),
        )

    def explain(self, working: Working, balance: "Balance") -> Answer:
        from lcderive.crossing.exponential.one_sided_steps import OneSidedSteps

        self.steps = OneSidedSteps(self, working, balance)
        return self.steps.write()

    def explain_numbers(self, working: Working, numeric: Route) -> None:
        self.steps.numbers(numeric)
