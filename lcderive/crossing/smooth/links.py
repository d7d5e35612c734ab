"""The constants by which strips feed one another, and the levels at which they join.

All that other regions send across x in the same way is one function of x times one constant. Where that holds the whole
of a neighbour's own integral, the neighbour's equation at their common end gives it with nothing to integrate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.outline import Region
from lcderive.crossing.story import between
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.rules.node import Node
from lcderive.rules.working import Working

# A weight for each mass, and for each region a function of x to integrate against its density.
Sources = Mapping[Region | sp.Expr, sp.Expr]


def against(weight: sp.Expr, region: Region, y: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    constant, varying = weight.xreplace({x: y}).as_independent(y, as_Add=False)
    return Factors(constant, sp.Integral(Factors(varying, region.density(y)), (y, low, high)))


@dataclass(frozen=True, eq=False)
class Link(Node[Step]):
    """`name` stands for the sum of its `sources`, whose integrals are in `y`."""

    name: sp.Symbol
    sources: Sources
    y: sp.Symbol

    @property
    def regions(self) -> list[Region]:
        return [source for source in self.sources if isinstance(source, Region)]

    def state(self, working: Working) -> Step:
        spans: list[tuple[sp.Expr, sp.Expr]] = []
        for region in self.regions:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == region.low else region.low, region.high))
        levels = listed([between(*span) for span in spans])
        if len(self.regions) < len(self.sources):
            levels = say("{}, and from single points,", levels)
        is_first = working.once(Link, lambda: self) is self
        template = "All that comes from the levels {} enters through one constant,"
        terms = (
            against(weight, at, self.y, at.low, at.high) if isinstance(at, Region) else Factors(weight, at)
            for at, weight in self.sources.items()
        )
        text = say(template if is_first else "What comes from the levels {} is", levels)
        return working.given("what another region sends", text, equation(self.name, Terms(*terms)))


@dataclass(frozen=True)
class Join:
    """A link is `share` times the function u of `region` at its far end, and the `rest` in other constants."""

    region: Region
    share: sp.Expr
    rest: dict[sp.Expr, sp.Expr]
