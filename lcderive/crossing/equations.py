"""The equations of a solved path, for judging what somebody claims of its density."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.crossing.flows import crossing_equation, flows_across
from lcderive.crossing.layout import Layout, Region
from lcderive.crossing.route import Route


@dataclass(frozen=True)
class Equations:
    layout: Layout
    route: Route

    def differential(self, region: Region) -> sp.Expr | None:
        """An expression in `region.density` and its derivatives that is zero, if the route found one."""
        return self.route.differential_equation(region)

    def crossing(self, region: Region) -> sp.Eq:
        """With the tails written out, in the densities of the regions and the names of `masses`."""
        return plain(crossing_equation(flows_across(self.layout, region)))

    def masses(self) -> Mapping[sp.Expr, sp.Expr]:
        """The true value of each atom and line. The rate of restarts is what the equation at the lower bound says."""
        law, found = self.route.law(), {}
        on_lines = {rest.mass: self.route.line(rest.line) for rest in self.layout.rests if rest.line}
        for rest in self.layout.rests:
            shared = sp.Add(*on_lines.values()) if rest.place == self.layout.path.lower else 0
            found[rest.mass] = on_lines[rest.mass] if rest.line else law.atom(rest.place) - shared
        return found
