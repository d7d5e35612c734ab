"""The distribution function, moments and transform of densities made of exponentials, term by term."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, SumOverRoots, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.measures import LONGEST_FORMULA, Measures
from lcderive.crossing.outline import Region
from lcderive.crossing.route import Answer
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.rules.lengths import in_steps, length

Modes = Mapping[Region, ModeSum]
LETTERS = ("G", "H"), ("g", "h"), ("U", "V")
LONGEST_VALUE = 380


@dataclass(frozen=True)
class InModes(Answer):
    """`modes` are the densities as they are printed, and `values` write every name in them in the parameters."""

    modes: Modes
    values: Mapping[sp.Basic, sp.Expr]
    cdf: Step


@dataclass(frozen=True)
class TermByTerm:
    """Where the constants are written out in the `modes`, the terms of a moment are `gathered`."""

    measures: Measures
    modes: Modes
    gathered: Callable[[sp.Expr], sp.Expr] | None = None

    @property
    def algebra(self) -> Algebra:
        return self.measures.balance.layout.cases.algebra

    @cached_property
    def _areas(self) -> dict[Region, list[sp.Expr]]:
        """The terms of each integral up to x, or of that down from infinity."""

        def area(region: Region, modes: ModeSum) -> list[sp.Expr]:
            if region.high != sp.oo:
                return term_by_term(modes, region.low, LEVEL, self.algebra)
            return [mode.shown(LEVEL - modes.origin) for mode in self._integrated(modes).modes]

        return {region: area(region, modes) for region, modes in self.modes.items()}

    @cached_property
    def _masses(self) -> dict[Region, list[sp.Expr]]:
        """Of the regions that the distribution function is added up over."""
        bounded = [region for region in self.modes if region.high != sp.oo]
        return {r: term_by_term(self.modes[r], r.low, r.high, self.algebra) for r in bounded[:-1]}

    @cached_property
    def _first_moment(self) -> sp.Expr:
        total = self._mean_of(LEVEL, lambda modes: modes.times_power(1))
        return self.gathered(total) if self.gathered else total

    def _integrated(self, modes: ModeSum) -> ModeSum:
        return modes.antiderivative().mapped(lambda weight: collected(weight, self.algebra))

    def _is_short(self, *terms: sp.Expr) -> bool:
        return self.measures.is_short(Terms(*terms)) and length(*terms) <= LONGEST_VALUE

    def _antiderivatives(self, times: int) -> tuple[dict[Region, sp.FunctionClass], list[Step]]:
        """Names for the densities integrated once or twice, so that a long formula is a few values of those."""
        working, regions = self.measures.working, [region for region, modes in self.modes.items() if modes.modes]

        def write() -> tuple[dict[Region, sp.FunctionClass], list[Step]]:
            free = (pair for pair in LETTERS if all(map(working.names.is_free, pair)))
            letter = working.names.family(working.once("antiderivatives", lambda: next(free, LETTERS[0]))[times - 1])
            numbered = (f"{letter}_{k}" if len(self.modes) > 1 else letter for k in range(1, len(self.modes) + 1))
            names = {r: sp.Function(name) for r, name in zip(self.modes, numbered, strict=True) if r in regions}
            statements = []
            for region, name in names.items():
                modes = self._integrated(self.modes[region].antiderivative() if times > 1 else self.modes[region])
                statements.append(equation(name(LEVEL), modes.shown(LEVEL)))
            text = say("Integrating once more gives")
            if times == 1:
                whose = (
                    "the densities have the antiderivatives" if regions[1:] else "the density has the antiderivative"
                )
                several = any(map(has_several_terms, self.modes.values()))
                text = say("Term by term, {}", whose) if several else say(whose.capitalize())
            first, *others = in_steps(statements)
            if others:
                every, written = (listed([each.lhs for each in group]) for group in (statements, first))
                text += say(" {}. Only {} {} written out here:", every, written, "are" if first[1:] else "is")
            steps = [working.given("antiderivatives", text, *first)]
            steps += [working.given("antiderivatives", "Likewise", *group, detail=Detail.FULL) for group in others]
            return names, steps

        return working.once(("antiderivatives", times, *self.modes), write)

    def distribution_function(self) -> Step:
        """The moments follow it. `--for` may keep either without the other, so each then has its own heading."""
        working = self.measures.working
        is_apart = bool(working.wanted) and "all" not in working.wanted
        working.section("The distribution function" if is_apart else "Distribution function and moments")
        step = self._distribution_function()
        working.section("The moments" if is_apart else working.heading)
        return step

    def _distribution_function(self) -> Step:
        measures, passed = self.measures, [term for terms in self._masses.values() for term in terms]
        is_half_line = all(region.low.is_infinite or region.high.is_infinite for region in self.modes) and not passed
        formulas = ([*own, *passed * (region.high != sp.oo)] for region, own in self._areas.items())
        if is_half_line or (self._is_short(self._first_moment) and all(self._is_short(*terms) for terms in formulas)):
            return measures.distribution_function(lambda region, _: self._areas[region], self._masses.__getitem__)
        names, steps = self._antiderivatives(1)

        def between(region: Region, high: sp.Expr) -> list[sp.Expr]:
            ends = [(1, high), *([] if high == LEVEL and region.high == sp.oo else [(-1, region.low)])]
            return [sign * names[region](end) for sign, end in ends if region in names and not end.is_infinite]

        return measures.distribution_function(lambda r, _: between(r, LEVEL), lambda r: between(r, r.high), steps)

    def moments(self) -> tuple[sp.Expr, Step]:
        """The mean and the variance. The transform follows if it is asked for."""
        measures, first, variance = self.measures, self._first_moment, None
        if sp.count_ops(first) < LONGEST_FORMULA / 5:
            second, mean = self._mean_of(LEVEL**2, lambda modes: modes.times_power(2)), Mean(measures.level.symbol)
            whole = self.gathered(second - first**2) if self.gathered else collected(second - first**2, self.algebra)
            variance = shortest(whole, Terms(second, -(mean**2)))
        stated = measures.mean(first) if self._is_short(first) else self._mean_by_parts()
        measures.variance(stated[1], variance)
        if measures.working.wants(*measures.balance.gives("lst")) and not measures.balance.layout.lower.is_infinite:
            several = has_several_terms(*self.modes.values())
            measures.transform(lambda s: self._mean_of(sp.exp(-s * LEVEL), lambda modes: modes.damped(s)), several)
        return stated

    def _mean_by_parts(self) -> tuple[sp.Expr, Step]:
        (once, first), (twice, second) = self._antiderivatives(1), self._antiderivatives(2)
        terms = [Factors(place, mass) for place, mass in self.measures.level.atoms]
        for region in once:
            for sign, end in ((1, region.high), (-1, region.low)):
                terms += [] if end.is_infinite else [sign * end * once[region](end), -sign * twice[region](end)]
        return self.measures.mean(Terms(*terms), "Now integrate by parts. ", uses=[*first, *second])

    def _mean_of(self, function: sp.Expr, weighted: Callable[[ModeSum], ModeSum]) -> sp.Expr:
        atoms = (Factors(function.xreplace({LEVEL: place}), mass) for place, mass in self.measures.level.atoms)
        parts = (term_by_term(weighted(modes), r.low, r.high, self.algebra) for r, modes in self.modes.items())
        return Terms(*atoms, *(term for part in parts for term in part))


def has_several_terms(*densities: ModeSum) -> bool:
    modes = [mode for density in densities for mode in density.modes]
    return len(modes) > 1 or any(mode.over is not None or mode.frequency != 0 for mode in modes)


def term_by_term(modes: ModeSum, low: sp.Expr, high: sp.Expr, algebra: Algebra) -> list[sp.Expr]:
    """The integral of the terms of each root, or of each conjugate pair."""
    groups: dict[tuple, list[Mode]] = {}
    for mode in modes.modes:
        groups.setdefault((mode.rate, mode.frequency, mode.over), []).append(mode)
    found, distance, width = [], sp.Dummy(real=True), sp.Dummy(positive=True)
    for (rate, frequency, _), group in groups.items():
        # A rate of several terms goes by a name meanwhile, so that it is not multiplied out.
        name, sign = sp.Dummy(), 1 if modes.origin != low or algebra.sign(rate) == 1 else -1
        kept = {name: algebra.tidy(sign * rate)} if rate.has(sp.Add) and rate.is_rational_function() else {}
        named = tuple(replace(mode, rate=sign * name) for mode in group) if kept else tuple(group)
        # So do the distances from the origin.
        bottom, top = low - modes.origin, distance if high == LEVEL and rate != 0 else high - modes.origin
        if bottom.is_Add and frequency != 0:
            bottom, kept[width] = -width, apart(modes.origin, low)
        kept[distance] = apart(LEVEL, modes.origin)
        found.append(_turned(collected(ModeSum(named).integral(bottom, top), algebra)).xreplace(kept))
    return found


def apart(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """Their difference, which no number is multiplied into."""
    return Terms(first, -second) if (first - second).is_Add and not second.is_Add else first - second


def _turned(term: sp.Expr) -> sp.Expr:
    """-c·(a - b) as c·(b - a), and -Σ(-c) as Σc."""
    sign, product = term.as_coeff_Mul()
    if isinstance(product, SumOverRoots) and product.term.as_coeff_Mul()[0] < 0:
        return -sign * product.with_term(-product.term)
    if sign == -1 and isinstance(product, Factors) and isinstance(bracket := product.args[-1], Terms):
        first, *others = bracket.args
        if len(others) == 1 and others[0].as_coeff_Mul()[0] < 0:
            return Factors(*product.args[:-1], Terms(-others[0], -first))
    return term
