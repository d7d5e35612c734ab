"""With a law left unspecified, a transform is as far as one can go: the density is the function that has it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.integrated import integrated
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route
from lcderive.errors import Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems.general import density_by_transform
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working


def by_inversion(problem: Problem) -> Route | None:
    exact = integrated(problem) if general_laws(problem.layout.path) else None
    return ByInversion(problem, {}, exact) if exact else None


@dataclass(frozen=True, eq=False)
class ByInversion(Numerical):
    @cached_property
    def solved(self) -> NoReturn:
        raise Unsupported("While a law is left unspecified, only the atom, the moments and .lst(s) have formulas.")

    def state(self, working: Working) -> Answer:
        assert self.integrated
        balance, layout = self.problem.told(working), self.layout
        working.section("The moments and the transform")
        scale, mean = self.integrated.told(working)
        working.section("The density")
        s, (region,) = working.common("s", "z", "theta", positive=True), layout.regions
        transform, atoms = Mean(sp.exp(-s * balance.variable)), [(rest.place, rest.mass) for rest in layout.rests]
        source, *_ = working.giving(*balance.gives("lst"))
        text = say(
            "A transform fixes its law. So for any law of the jumps, the density is the inverse of {}{}:",
            source, " with the atom taken out" * bool(atoms),
        )  # fmt: skip
        ground = density_by_transform(region.density(LEVEL), region.low, transform, s, atoms)
        gives = [*balance.gives("pdf", "cdf"), *layout.path.own_keys]
        density = working.theorem(ground, "the density", text, uses=[source], gives=gives, detail=Detail.BRIEF)
        return Answer(density, {self.integrated.unknown: scale}, mean, self._level(balance, density, scale))

    def state_numbers(self, working: Working, numeric: Route) -> None:
        """Moments fix no density to test."""
