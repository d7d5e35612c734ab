"""The distribution function, moments and transform of densities made of exponentials, term by term."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.layout import Region
from lcderive.crossing.measures import LONGEST_FORMULA, Measures
from lcderive.crossing.route import Answer
from lcderive.kernel.statements import Mean
from lcderive.kernel.step import Step

Modes = Mapping[Region, ModeSum]


@dataclass(frozen=True)
class InModes(Answer):
    """`modes` are the densities as they are printed, and `values` write every name in them in the parameters."""

    modes: Modes
    values: Mapping[sp.Basic, sp.Expr]
    cdf: Step


@dataclass(frozen=True)
class TermByTerm:
    measures: Measures
    modes: Modes

    @property
    def algebra(self) -> Algebra:
        return self.measures.balance.layout.cases.algebra

    def distribution_function(self) -> Step:
        def area(region: Region, from_top: bool) -> list[sp.Expr]:
            if not from_top:
                return term_by_term(self.modes[region], region.low, LEVEL, self.algebra)
            rising = self.modes[region].antiderivative().mapped(lambda weight: collected(weight, self.algebra))
            return [mode.shown(LEVEL - rising.origin) for mode in rising.modes]

        self.measures.working.section("Distribution function and moments")
        return self.measures.distribution_function(area)

    def moments(self) -> tuple[sp.Expr, Step]:
        """The mean and the variance. The transform follows if it is asked for."""
        measures, variance = self.measures, None
        first = self._mean_of(LEVEL, lambda modes: modes.times_power(1))
        if sp.count_ops(first) < LONGEST_FORMULA / 5:
            second, mean = self._mean_of(LEVEL**2, lambda modes: modes.times_power(2)), Mean(measures.level.symbol)
            variance = shortest(collected(second - first**2, self.algebra), Terms(second, -(mean**2)))
        stated = measures.mean(first)
        measures.variance(stated[1], variance)
        if measures.working.wants(*measures.balance.gives("lst")) and not measures.balance.layout.lower.is_infinite:
            measures.transform(lambda s: self._mean_of(sp.exp(-s * LEVEL), lambda modes: modes.damped(s)))
        return stated

    def _mean_of(self, function: sp.Expr, weighted: Callable[[ModeSum], ModeSum]) -> sp.Expr:
        atoms = (Factors(function.xreplace({LEVEL: place}), mass) for place, mass in self.measures.level.atoms)
        parts = (term_by_term(weighted(modes), r.low, r.high, self.algebra) for r, modes in self.modes.items())
        return Terms(*atoms, *(term for part in parts for term in part))


def term_by_term(modes: ModeSum, low: sp.Expr, high: sp.Expr, algebra: Algebra) -> list[sp.Expr]:
    """The integral of the terms of each root, or of each conjugate pair."""
    groups: dict[tuple, list[Mode]] = {}
    for mode in modes.modes:
        groups.setdefault((mode.rate, mode.frequency, mode.over), []).append(mode)
    found = []
    for (rate, _, _), group in groups.items():
        # A rate of several terms goes by a name meanwhile, so that it is not multiplied out.
        name, sign = sp.Dummy(), 1 if modes.origin != low or algebra.sign(rate) == 1 else -1
        kept = {name: algebra.tidy(sign * rate)} if rate.has(sp.Add) and rate.is_rational_function() else {}
        named = tuple(replace(mode, rate=sign * name) for mode in group) if kept else tuple(group)
        found.append(collected(ModeSum(named, modes.origin).integral(low, high), algebra).xreplace(kept))
    return found
