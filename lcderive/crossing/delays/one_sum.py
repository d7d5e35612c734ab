"""The steps for a path whose whole law is one sum, from that sum to its constant and its moments."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import as_float
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import Ascent
from lcderive.crossing.delays.series import series_of
from lcderive.crossing.delays.stretches import Stretches
from lcderive.crossing.delays.units import Units, why_delayed
from lcderive.crossing.integrated import Integrated
from lcderive.crossing.problem import Balance, on
from lcderive.crossing.route import Answer, by_density, mark_unknowns
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.delays import delay_equation, mean_below
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.variables import ByDensity, ByTail, Formula
from lcderive.rules.working import Working

# Where the answer is put back if the level reaches so far, in lengths of a delay.
TRIED_AT = sp.Rational(11, 4), sp.Rational(7, 4), sp.Rational(9, 8)
MOST_TERMS_TRIED = 8
IN_NUMBERS = "the answer put back in numbers"


@dataclass(frozen=True)
class _Bounded(ByTail):
    """A mean is integrated term by term, as the tail has a kink where each starts."""

    by_terms: Callable[[sp.Expr], Theorem | sp.Basic]
    with_atoms: ByDensity

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == "atom":
            return self.with_atoms.formula(working, method, at)
        return super().formula(working, method, at)

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        text = subject + " comes from the sum, with each term integrated from its own start:"
        return Formula(Mean(function.xreplace({x: self.symbol})), self.by_terms(function), text, self.steps)


@dataclass(frozen=True)
class OneSum:
    """`point` has a value for each parameter. With no upper bound, the `integrated` equation gives the moments."""

    working: Working
    balance: Balance
    path: Ascent
    unknown: sp.Expr
    integrated: Integrated | None
    point: dict[sp.Symbol, sp.Expr]

    def state(self, cdf: sp.FunctionClass) -> Answer:
        working, balance, path, (region,) = self.working, self.balance, self.path, self.balance.layout.regions
        working.section("The method of steps")
        is_direct = path.sign > 0 and not path.is_swept
        stretches, scale, shape = self._directly(cdf) if is_direct else self._by_unit(cdf)
        working.section("The constant and the moments")
        empty = self.integrated.told(working)[0] if self.integrated else self._normalise(stretches, scale, shape)
        text = say("With {}, the density is known too, as the slope of {}:", empty, shape)
        slope = Factors(scale, stretches.total(lambda term: term, stretches.x) if path.is_swept else stretches.slope())
        if is_direct:
            uses = [shape, empty]
            if len(stretches.counts) == 2 and stretches.series.order == 1:  # the slope would be three double sums
                named = working.names.function("W", "V", "U")
                lead = say("Write {} for the sum in {}, which is empty below {}:", named(x), shape, region.low)
                whole = equation(named(x), stretches.total(lambda term: term, x))
                uses.append(working.given("an abbreviation", lead, whole, uses=[shape]))
                slope = Factors(scale, stretches.delayed_slope(named))
                text = say("With {}, the delay equation then gives the density:", empty)
            stated = on(equation(region.density(x), slope), region)
            density = working.given("the density", text, stated, uses=uses, gives=balance.gives("pdf"))
        else:
            density = self._density(shape, empty)
        balance.mark(working, "pdf(x)", region.density(x), density)
        balance.mark(working, "cdf(x)", cdf(x), density)
        self._put_back(density)
        known = (
            balance.variable,
            f"the {balance.wording.noun}",
            (density, empty),
            [(region.low, region.high, 1 - cdf(x))],
        )
        masses = {rest.mass: empty for rest in balance.layout.rests}
        if self.integrated:
            return Answer(density, masses, self.integrated.told(working)[1], ByTail(*known))
        level = _Bounded(
            *known, lambda function: self._by_terms(stretches, scale, function), by_density(balance, empty)
        )
        text = say("The mean is {} less the area under {}:", region.high, cdf(x))
        text = text if is_direct else say("Integrating each term from its own start gives the mean:")
        ground = level.by_terms(x)
        mean = working.worked_out(ground, "mean", text, uses=[shape, empty], gives=balance.gives("mean"))
        balance.mark(working, "mean", Mean(balance.variable), mean)
        return Answer(density, masses, (mean.statements[0].rhs, mean), level)

    def _directly(self, cdf: sp.FunctionClass) -> tuple[Stretches, sp.Expr, Step]:
        """The distribution function itself meets the delay equation."""
        working, balance, layout = self.working, self.balance, self.balance.layout
        ((region, source),), (zone,) = balance.equations.items(), self.path.zones
        stretches = Stretches(working, zone, cdf, x, layout.start, region.low, self.unknown)
        text = say("Let {} be the distribution function, which is 0 below {}. ", cdf(x), region.low)
        delayed = working.theorem(
            delay_equation(*stretches.equation_parts()).on(region.inside),
            "delay equation",
            text + why_delayed(balance, self.path, source, cdf),
            uses=[source, *balance.tail_steps.values()],
            detail=Detail.BRIEF,
        )
        shape = stretches.state(delayed, region.inside, "distribution function", gives=balance.gives("cdf"), boxed=True)
        return stretches, self.unknown, shape

    def _by_unit(self, cdf: sp.FunctionClass) -> tuple[Stretches, sp.Expr, Step]:
        working, balance, path, (region,) = self.working, self.balance, self.path, self.balance.layout.regions
        units = working.once(Units, lambda: Units(working, balance, path, self.unknown))
        unit, scale, found = units.first_zone()
        u = path.height(x)
        near = Factors(scale, unit.stretches.area(sp.S.One, u) if path.is_swept else unit.function(u))
        stated = on(equation(cdf(x), near if path.sign > 0 else Terms(1, -near)), region)
        lead = "Integrating each term from its own start gives" if path.is_swept else "So we have"
        text, gives = say("{} the distribution function:", lead), balance.gives("cdf")
        step = working.given("distribution function", text, stated, uses=[found, unit.total], gives=gives, boxed=True)
        return unit.stretches, scale, step

    def _density(self, shape: Step, empty: Step) -> Step:
        working, balance, (region,) = self.working, self.balance, self.balance.layout.regions
        units: Units = working.once(Units, lambda: Units(working, balance, self.path, self.unknown))
        (value, uses), (unit, scale, _) = units.first_density(), units.first_zone()
        if self.path.is_swept:
            value = Factors(
                scale, substitute(unit.stretches.total(lambda term: term, units.u), {units.u: self.path.height(x)})
            )
        text, stated = say("With {}, the density is known too:", empty), on(equation(region.density(x), value), region)
        return working.given("the density", text, stated, uses=[*uses, shape, empty], gives=balance.gives("pdf"))

    def _normalise(self, stretches: Stretches, scale: sp.Expr, shape: Step) -> Step:
        working, balance, path = self.working, self.balance, self.path
        end = stretches.low + path.top
        if path.is_swept:
            share, area = scale / self.unknown, stretches.area(sp.S.One, end)
            top, whole = (1, Terms(1, Factors(share, area))) if path.resting else (1 / share, area)
            text = say("All the probabilities add up to one, so")
        else:
            top, whole = 1, substitute(stretches.total(lambda term: term, stretches.x), {stretches.x: end})
            far, way = path.level(path.top), "above" if path.sign > 0 else "below"
            text = say(
                "The {} is never {} {}, so the sum holds all the probability there, and", balance.wording.noun, way, far
            )
        gives = [*balance.gives("atom"), *balance.layout.path.own_keys]
        value = equation(self.unknown, Quotient(top, whole))
        step = working.given("normalisation", text, value, uses=[shape], gives=gives, boxed=True)
        mark_unknowns(working, balance, step)
        return step

    def _by_terms(self, stretches: Stretches, scale: sp.Expr, function: sp.Expr) -> Theorem | sp.Basic:
        path, y = self.path, stretches.y
        whole, at_end = (function.xreplace({x: at}) for at in (self.balance.variable, path.level(path.top)))
        weight, end = function.xreplace({x: path.level(y - stretches.low)}), stretches.low + path.top
        if path.is_swept:
            at_rest = Factors(at_end, self.unknown) if path.resting else 0
            return equation(Mean(whole), Terms(at_rest, Factors(scale, stretches.area(weight, end))))
        return mean_below(whole, at_end, path.sign * scale, stretches.area(path.sign * weight.diff(y), end))

    def _put_back(self, density: Step) -> None:
        """At a level past the longest delay, if the sum is short there."""
        path, numbers = self.path, self.path.at(self.point)
        series = series_of(numbers.zones[0].moves, numbers.zones[0].speed)
        sizes = sorted(kernels.delays(path.zones[0].moves), key=lambda size: -as_float(size.xreplace(self.point)))
        heights = [*(lengths * size for size in sizes for lengths in TRIED_AT), path.top / 2] if series else []
        for height in heights:
            at = height.xreplace(self.point)
            if series and at < numbers.top and (started := series.started(at, MOST_TERMS_TRIED)):
                starts = [*map(series.start, started), *(at - size for size in kernels.delays(numbers.zones[0].moves))]
                sources, level = tuple(self.balance.equations.values()), path.level(height)
                warrant = Evaluates(self.point, {}, sources, {x: numbers.level(at)}, tuple(map(numbers.level, starts)))
                text = say("As a check, this answer meets {} in numbers at {}.", listed(sources), equation(x, level))
                self.working.cross_check(
                    warrant, IN_NUMBERS, text, uses=[density], gives=[self.balance.wording.quantity]
                )
                return
