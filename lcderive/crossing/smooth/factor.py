"""The rule for exponential jumps with any decay and any rates: an integrating factor in each region.

Its constants are in known proportions, and total probability fixes the last.
"""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.collecting import collected, reciprocal
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import LEVEL as x
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import meet_generator
from lcderive.crossing.measures import Measures
from lcderive.crossing.numerical import Numerical, check_by_quadrature
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Problem, on
from lcderive.crossing.rounding import in_decimals
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.crossing.smooth.measures import LONGEST_FORMULA, area_beside, state_moments
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.crossing.smooth.proportions import LONGEST_UNNAMED, Proportions
from lcderive.crossing.smooth.release import linear_release
from lcderive.crossing.smooth.strips import Beyond, Combination, Unsettled, by_shape, combined, shown
from lcderive.crossing.smooth.unspecified import (
    arrival_conditions,
    arrivals,
    functions_assumed,
    meet_generator_in_example,
    state_existence,
)
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.distribution import Distribution
from lcderive.model.parameters import unspecified_functions
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number


def by_factor(problem: Problem) -> "ByFactor | None":
    try:
        if problem.generator.always_drifts and (proportions := Proportions(problem)).exact_law.total != 0:
            return ByFactor(problem, proportions)
    except Unsettled as doubt:
        if doubt.symbols and doubt.symbols <= problem.layout.path.values.keys():
            raise NeedsValues("The form of the density depends on the values.", doubt.symbols) from None
    except (Beyond, Undecided):
        pass
    return None


@dataclass(frozen=True, eq=False)
class ByFactor(Route):
    proportions: Proportions

    def conditions(self) -> tuple[sp.Basic, ...]:
        return (*arrival_conditions(self.layout), *self.proportions.needs)

    def why(self, inequalities: Prose) -> Prose:
        text = "A steady state needs {}, or the density would have an infinite integral."
        if not self._is_open:
            return say(text, inequalities)
        # An integral that must be finite is stated where it arises.
        needs = [need for need in self.proportions.needs if not (isinstance(need, sp.Ne) or need in self._finite)]
        text = "A steady state needs {}, or the path may never come back." if sp.Tuple(*needs).has(sp.Eq) else text
        return functions_assumed(self.layout) + (" " + say(text, listed(needs)) if needs else "")

    @property
    def _finite(self) -> list[sp.Lt]:
        """The conditions that an integral of unspecified functions is finite."""
        return [need for need in self.proportions.needs if isinstance(need, sp.Lt) and need.rhs == sp.oo]

    @property
    def _is_open(self) -> bool:
        return bool(unspecified_functions(self.layout.path))

    @cached_property
    def _is_nested(self) -> bool:
        integrals = (part for formula in self.proportions.weight.formulas for part in formula.atoms(sp.Integral))
        return self.proportions.is_doubtful or any(x in part.free_symbols for part in integrals)

    @cached_property
    def _solver(self) -> Numerical | None:
        """Where the density is itself an integral, the solver gives its numbers far sooner than nested quadrature.

        It also judges whether there is a steady state, where no test here could.
        """
        is_given = not (self.layout.path.parameters or self._is_open)
        return Numerical(self.problem, {}) if self._is_nested and is_given else None

    @property
    def law(self) -> Distribution:
        return self._solver.law if self._solver else self.proportions.exact_law

    def accuracy(self) -> tuple[str, str]:
        return self._solver.accuracy() if self._solver else super().accuracy()

    def value(self, unknown: sp.Expr) -> sp.Expr:
        if self._solver and unknown != self.layout.restarts:
            return self._solver.value(unknown)
        return self.proportions.ratios[unknown] / self.proportions.exact_law.total

    def differential_equation(self, region: Region) -> sp.Expr | None:
        strip = self.proportions.strips[region]
        if strip.upward is None or combined(strip.feed).has(x):
            return None
        flux = strip.speed * region.density(x) / strip.outer
        return sp.expand(strip.outer * (differentiate(flux, x) - strip.growth * flux))

    def state(self, working: Working) -> Answer:
        balance, solved, layout = self.problem.told(working), self.proportions, self.layout
        if self._is_open and all(isinstance(need, sp.Ne) for need in self.conditions()):
            working.assume(functions_assumed(layout))
        proportions, densities = solved.told(working)[0], [node.told(working) for node in solved.densities.values()]
        gives = [*balance.gives("pdf", "atom"), *layout.path.own_keys]
        if self._is_stated_once:
            working.steps[:] = (replace(s, detail=Detail.FULL) if s is densities[0] else s for s in working.steps)
        constant = self._last_constant(working, densities, gives)
        exists = state_existence(working, self.problem, (need.lhs for need in self._finite), [constant])
        facts, value = [constant, *proportions], constant.statements[0].rhs
        is_short = sp.count_ops(value) < 2 * LONGEST_UNNAMED and not value.has(sp.Integral)
        inline = {solved.reference: value} if is_short and not layout.rests and not densities[1:] else {}
        inline |= {link.name: solved.told(working)[1][link.name] * solved.reference for link in solved.links}
        statements = (on(equation(r.density(x), shown(strip.density, inline)), r) for r, strip in solved.strips.items())
        text = say("With {}, the density of the {} is", listed(facts[::-1]), balance.wording.noun)
        uses = [*densities, *facts, exists]
        density = working.follows("the density", text, *statements, uses=uses, boxed=True, gives=gives)
        mark_unknowns(working, balance, constant if self.problem.generator.unknowns == [solved.reference] else density)
        if not densities[1:]:
            balance.mark(working, "pdf(x)", layout.regions[0].density(x), density)
        ends = [step for step in proportions if step.rule == "the constants in proportion"]
        for region, node in solved.densities.items():
            cited = density if self._is_stated_once else node.told(working)
            node.put_back(working, ends * ((region, not node.strip.upward) in solved.closed_ends), cited)
        level = by_density(balance, density, *facts)
        if self._is_open:
            meet_generator_in_example(working, self.problem, level.steps)
        elif not self._is_nested:
            meet_generator(working, self, level.steps)
        working.section("The moments" if layout.regions[2:] else "Distribution function and moments")
        measures = Measures(working, balance, level, Integrates(), LONGEST_FORMULA, boxes_moments=True)
        measures.distribution_function(partial(self._area, inline))
        # Beside an atom, a linear release has moments that are far shorter in that atom than as integrals.
        release = linear_release(self.problem) if layout.rests else None
        mean = (
            release.state_moments(working, balance, constant) if release else state_moments(measures, solved.exact_law)
        )
        for region, end in arrivals(layout):
            solved.densities[region].state_without_arriving(working, end)
        return Answer(density, dict.fromkeys((rest.mass for rest in layout.rests), density), mean, level)

    @property
    def _is_stated_once(self) -> bool:
        """Whether the boxed density would only repeat its form, as its one constant is too long to put in."""
        solved = self.proportions
        is_alone = not (self.layout.regions[1:] or self.problem.generator.unknowns)
        return is_alone and bool(solved.exact_law.total.has(sp.Integral))

    def _total_over_reference(self, ratios: Combination) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The terms of the total probability over the last constant: as integrals, and with those worked out."""
        stated = [ratios[rest.mass] for rest in self.layout.rests]
        closed = list(stated)
        for region, strip in self.proportions.strips.items():
            for shape, weight in by_shape(strip.density).items():
                if (share := sp.factor_terms(weight.xreplace(ratios))) != 0:
                    area = self.proportions.over(region, shape)
                    outside, inside = with_common_powers(share * shape).as_independent(x, as_Add=False)
                    stated.append(Factors(outside, sp.Integral(inside, (x, region.low, region.high))))
                    forms = Factors(share, area), collected(share * area, self.layout.cases.algebra)
                    worked = shortest(*forms, with_common_powers(share * area))
                    closed.append(stated[-1] if area.has(sp.Integral) else worked)
        return stated, closed

    def _last_constant(self, working: Working, densities: list[Step], gives: list[str]) -> Step:
        total, reference = self.problem.told(working).total, self.proportions.reference
        proportions, ratios = self.proportions.told(working)
        assert total is not None
        stated, closed = self._total_over_reference(ratios)
        is_long = sum(term.has(sp.Integral) for term in stated) > 1 and not fits(equation(reference, Terms(*closed)))
        # The checker would work out a repeated integral of numbers, only to see that it is no zero divisor.
        is_costly = self._solver is not None and any(
            each.function.has(sp.Integral) for each in sp.Tuple(*stated).atoms(sp.Integral)
        )
        if is_long or is_costly:
            return self._through_names(working, stated, closed, [*densities, *proportions], gives)
        text = say("The total probability {} then requires", total)
        if self._is_stated_once:
            named = densities[0].uses[-1]
            text = say("By {}, this gives the density but for the factor {}. ", named, reference) + text
        with working.substeps() if closed == stated else nullcontext():
            summed = working.follows(
                "normalisation",
                text,
                equation(Terms(*stated), 1 / reference),
                multiples=[Multiple(total, 1 / reference)],
                uses=[*densities, *proportions],
            )
        with working.substeps():
            working.follows("the constant", "That is,", equation(reference, Quotient(1, Terms(*stated))), uses=[summed])
        value = Quotient(1, Terms(*closed)) if len(closed) > 1 else 1 / plain(closed[0])
        if not value.has(sp.Integral):
            value = shortest(value, reciprocal(Terms(*closed), self.layout.cases.algebra))
        value = with_common_powers(value)
        text += "" if self._is_open else ", with an integral for which no closed form was found,"
        text = text if closed == stated else say("Integrating,")
        statement = equation(reference, value)
        return working.step(
            Integrates(), "the last constant", text, statement, uses=proportions, boxed=True, gives=gives
        )

    def _through_names(
        self, working: Working, stated: list[sp.Expr], closed: list[sp.Expr], uses: list[Step], gives: list[str]
    ) -> Step:
        """The last constant, where the sum of the integrals is too long to read unless each has a name."""
        total, reference = self.problem.told(working).total, self.proportions.reference
        assert total is not None
        letter, terms = working.names.family("I", "J", "N"), []
        is_alone = sum(term.has(sp.Integral) for term in stated) == 1
        are_masses = all(len(by_shape(strip.density)) < 2 for strip in self.proportions.strips.values())
        sign = {"positive" if are_masses else "real": True}
        defined: dict[sp.Expr, sp.Expr] = {}
        worked: dict[sp.Expr, sp.Expr] = {}
        for term, value in zip(stated, closed, strict=True):
            if term.has(sp.Integral):
                defined[name := sp.Symbol(letter if is_alone else f"{letter}_{len(defined) + 1}", **sign)] = term
                worked |= {} if value.has(sp.Integral) or not fits(equation(name, value)) else {name: value}
            terms.append(name if term.has(sp.Integral) else term)
        text = say("So the mass of each part of the density is {} times one of the integrals", reference)
        if is_alone:
            text = say("The mass of the density is {} times", reference)
            if self._is_stated_once:
                text = say("By {}, this gives the density but for a factor. ", uses[0].uses[-1]) + text
        named = working.given("the masses of the regions", text, *map(equation, defined, defined.values()), uses=uses)
        found = None
        if worked:
            left = [name for name in defined if name not in worked]
            text = (
                say("No short closed form was found for {}. For the rest,", listed(left, "or"))
                if left
                else say("Worked out,")
            )
            statements = map(equation, worked, worked.values())
            found = working.step(Integrates(), "the integrals", text, *statements, uses=[named])
        with working.substeps():
            summed = working.follows(
                "normalisation",
                say("By {},", total),
                equation(Terms(*terms), 1 / reference),
                multiples=[Multiple(total, 1 / reference)],
                uses=[*uses, named],
            )
        text, statement = (
            say("The total probability {} then requires", total),
            equation(reference, Quotient(1, Terms(*terms))),
        )
        return working.follows(
            "the last constant",
            text,
            statement,
            uses=[summed, None if self._is_nested else found],
            boxed=True,
            gives=gives,
        )

    def _area(self, values: Combination, region: Region, from_top: bool) -> list[sp.Expr] | None:
        if self.layout.regions[2:]:  # between two thresholds there would be only a definition to show
            return None
        density = combined(self.proportions.strips[region].density).xreplace(values)
        return area_beside(self.layout, region, density, from_top, self.proportions.weight.domain)

    def state_numbers(self, working: Working, numeric: Route) -> None:
        if self._is_nested:
            working.results = {name: found for name, found in working.results.items() if name.endswith("(x)")}
            # The quantiles that it needs come far sooner from the solver than from formulas with integrals in them.
            solver = numeric._solver if isinstance(numeric, ByFactor) else numeric
            check_by_quadrature(working, self, solver or Numerical(numeric.problem, {}), self.told(working))
        elif isinstance(numeric, ByFactor) and not (numeric._is_nested or working.asks):
            with suppress(Unsupported):
                self._in_numbers(working, numeric)

    def _in_numbers(self, working: Working, numeric: "ByFactor") -> None:
        """The free constant and the densities. Each is left out if the printed formulas cannot be followed to it."""
        solved, warrant = numeric.proportions, Evaluates(working.values, working.implicit)
        uses, reference = self.told(working).level.steps, self.proportions.reference
        if reference not in self.problem.generator.unknowns:
            value = 1 / self.proportions.exact_law.total.xreplace(working.values)
            number = None if value.has(sp.nan, sp.zoo) else stated_number(reference, value)
            if number is not None and (working.values or not value.is_Rational):
                working.attempt(warrant, "the constant in numbers", "The constant is", number, uses=uses)
        if len(solved.strips) != len(self.layout.regions) or not working.values:
            return
        statements = []
        for own, (region, strip) in zip(self.layout.regions, solved.strips.items(), strict=True):
            terms = (weight.xreplace(solved.ratios) * shape for shape, weight in by_shape(strip.density).items())
            formula = sp.Add(*(term / solved.exact_law.total for term in terms))
            statements.append(on(in_decimals(own.density(x), formula), region))
        if fits(*statements):
            working.attempt(warrant, "the density in numbers", "The density is", *statements, uses=uses)
