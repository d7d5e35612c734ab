"""The rule for a decay a + b·x. Where its jumps have over two phases in all, the solver finds the density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import plain
from lcderive.crossing.checks import meet_generator
from lcderive.crossing.exponential.varying import Reduction, reduced
from lcderive.crossing.numerical import Numerical, check_by_quadrature
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route, by_density
from lcderive.crossing.smooth.release import Release, linear_release
from lcderive.crossing.smooth.two_phases import TwoPhases, two_phases
from lcderive.crossing.smooth.two_ways import TwoWays, two_ways
from lcderive.errors import Unsupported
from lcderive.kernel.prose import Prose, say
from lcderive.laws.derived import Combined
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    import numpy as np


def by_transform(problem: Problem) -> "Affine | None":
    release = linear_release(problem)
    if release is None or (release.has_atom and release.exponent.has(sp.Integral)):
        return None
    regions = problem.layout.regions if problem.generator.always_drifts else ()
    odes = {region: ode for region in regions if (ode := reduced(problem, region))}
    phases = (two_phases(release, odes[regions[0]]) or two_ways(release, odes)) if odes else None
    return Affine(problem, release, odes, phases, Numerical(problem, {}))


@dataclass(eq=False)
class _OfRelease(Combined):
    release: Release

    def __post_init__(self) -> None:
        self.lower, self.upper = self.least, self.release.problem.layout.upper

    def _transform(self, s: sp.Expr) -> sp.Expr:
        """A formula runs on past the point where the mean diverges. For a symbol, its range is the reader's to keep."""
        if s == 0 or (s.free_symbols and self.release.reach is not None):
            return super()._transform(s)
        sign = 1 if s.is_negative else -1
        if (is_finite := self.release.is_finite_at(-sign * s, sign)) is None:
            raise Unsupported(f"It is not known whether the transform of the jumps is finite at {s}.")
        if is_finite != sp.false and self.release.reach is None:
            raise Unsupported("With such downward jumps, `derive` shows the transform, but it has no numbers.")
        return sp.oo if is_finite == sp.false else sp.Piecewise((super()._transform(s), is_finite), (sp.oo, True))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return super()._transform_below_zero(s) if self.release.has_atom else self._transform(s)


@dataclass(eq=False)
class _OfSpecialFunctions(_OfRelease):
    """Each value of its distribution function is a slow integral, so pictures are drawn from the law `rough`."""

    rough: Callable[[], Distribution]

    def _far(self, chance: sp.Expr, side: int) -> sp.Expr:
        mean, second = (to_float(self._moment(order)) for order in (1, 2))
        return sp.Rational(float(mean + side * sp.sqrt(second - mean**2) * (1 - sp.log(chance) / 2)))

    def far_up(self, chance: sp.Expr) -> sp.Expr:
        return self._far(chance, 1)

    def far_down(self, chance: sp.Expr) -> sp.Expr:
        return self._far(chance, -1)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return (self.spread if method == "pdf" else self.rough)().on_array(method, points)


@dataclass(frozen=True, eq=False)
class Affine(Route):
    release: Release
    odes: Mapping[Region, Reduction]
    phases: TwoPhases | TwoWays | None
    solver: Numerical

    @cached_property
    def law(self) -> Distribution:
        release, phases = self.release, self.phases
        exact = (
            self.layout.lower,
            lambda: release.empty,
            lambda order: release.moment(order).xreplace({release.mass: release.empty}),
            lambda s: substitute(release.transform(release.empty), {release.s: s}),
        )
        if phases:
            return _OfSpecialFunctions(*exact, lambda: phases.law, release, lambda: self.solver.law)
        return _OfRelease(*exact, lambda: self.solver.law, release)

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.phases.needs if isinstance(self.phases, TwoPhases) else ()

    def why(self, inequalities: Prose) -> Prose:
        return say("We take {}; otherwise the two phases change places.", inequalities)

    def differential_equation(self, region: Region) -> sp.Expr | None:
        return plain(self.odes[region].collected) if self.odes else None

    def accuracy(self) -> tuple[str, str]:
        return super().accuracy() if self.phases else self.solver.accuracy()

    def state(self, working: Working) -> Answer:
        emptiness, mean = self.release.told(working)
        masses = {self.release.mass: emptiness} if emptiness else {}
        for ode in self.odes.values():
            working.section("The differential equation" + "s" * (len(self.odes) > 1))
            ode.told(working)
        if not self.phases:
            solved = self.solver.told(working)
            return Answer(solved.density, masses, mean, solved.level)
        facts = self.phases.told(working)
        meet_generator(working, self, facts)
        return Answer(facts[0], masses, mean, by_density(self.problem.told(working), *facts))

    def state_numbers(self, working: Working, numeric: Route) -> None:
        if not self.phases:
            check_by_quadrature(working, self.solver, numeric, self.solver.told(working), with_results=False)
