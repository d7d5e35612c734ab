"""The rule for a dam with release a + b·x. If its jumps have over two phases, the solver finds the density."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import plain
from lcderive.crossing.checks import meet_generator
from lcderive.crossing.exponential.varying import Reduction, reduced
from lcderive.crossing.layout import Region
from lcderive.crossing.numerical import Numerical
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route, by_density
from lcderive.crossing.smooth.release import Release, linear_release
from lcderive.crossing.smooth.two_phases import TwoPhases, two_phases
from lcderive.kernel.prose import Prose, say
from lcderive.laws.derived import Combined
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    import numpy as np


def by_transform(problem: Problem) -> "Affine | None":
    release = linear_release(problem)
    if release is None or (release.offset != 0 and release.exponent.has(sp.Integral)):
        return None
    ode = reduced(problem, problem.layout.regions[0])
    return Affine(problem, release, ode, two_phases(release, ode) if ode else None, Numerical(problem, {}))


@dataclass(eq=False)
class _OfSpecialFunctions(Combined):
    """Each value of its distribution function is a slow integral, so pictures are drawn from the law `rough`."""

    rough: Callable[[], Distribution]

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        mean, second = (to_float(self._moment(order)) for order in (1, 2))
        return sp.Rational(float(mean + sp.sqrt(second - mean**2) * (1 - sp.log(chance) / 2)))

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return (self.spread if method == "pdf" else self.rough)().on_array(method, points)


@dataclass(frozen=True, eq=False)
class Affine(Route):
    release: Release
    ode: Reduction | None
    phases: TwoPhases | None
    solver: Numerical

    @cached_property
    def law(self) -> Distribution:
        release, phases = self.release, self.phases
        exact = (
            sp.S.Zero,
            lambda: release.empty,
            lambda order: release.moment(order).xreplace({release.mass: release.empty}),
            lambda s: substitute(release.transform(release.empty), {release.s: s}),
        )
        if phases:
            return _OfSpecialFunctions(*exact, lambda: phases.law, lambda: self.solver.law)
        return Combined(*exact, lambda: self.solver.law)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.phases.needs if self.phases else ()

    def why(self, inequalities: Prose) -> Prose:
        return say("We take {}; otherwise the two phases change places.", inequalities)

    def differential_equation(self, region: Region) -> sp.Expr | None:
        return plain(self.ode.collected) if self.ode else None

    def accuracy(self) -> tuple[str, str]:
        return super().accuracy() if self.phases else self.solver.accuracy()

    def state(self, working: Working) -> Answer:
        emptiness, mean = self.release.told(working)
        masses = {self.release.mass: emptiness} if emptiness else {}
        if self.ode:
            working.section("The differential equation")
            self.ode.told(working)
        if not self.phases:
            solved = self.solver.told(working)
            return Answer(solved.density, masses, mean, solved.level)
        facts = self.phases.told(working)
        meet_generator(working, self, facts)
        return Answer(facts[0], masses, mean, by_density(self.problem.told(working), *facts))

    def state_numbers(self, working: Working, numeric: Route) -> None:
        if not self.phases:
            self.solver.state_numbers(working, numeric)
