"""The derivation by an integrating factor."""

from contextlib import nullcontext

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.collecting import collected, reciprocal
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.algebra.writing import shortest
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import RULE
from lcderive.crossing.exponential.measure_steps import MeasureSteps
from lcderive.crossing.layout import Region
from lcderive.crossing.route import Answer
from lcderive.crossing.smooth.factor import ByFactor
from lcderive.crossing.smooth.strips import Combination, Strip, combined
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.integration import Differentiates, Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.densities import write_moments
from lcderive.rules.working import Working

LONGEST_UNNAMED = 8
LONGEST_FORMULA = 40


def by_shape(parts: Combination) -> Combination:
    """Each function of x in the parts, with the sum of the constants that multiply it."""
    weights: Combination = {}
    for name, part in parts.items():
        constant, shape = (part + sp.S.Zero).as_independent(x, as_Add=False)
        weights[shape] = weights.get(shape, 0) + name * constant
    return weights


def shown(parts: Combination, values: Combination | None = None) -> sp.Expr:
    weights = by_shape(parts).items()
    return Terms(*(Factors(sp.factor_terms(weight.xreplace(values or {})), shape) for shape, weight in weights))


class FactorSteps:
    def __init__(self, route: ByFactor, working: Working, balance: Balance) -> None:
        self.route, self.working, self.balance, self.layout = route, working, balance, route.layout
        self.y, self.several = self.layout.start, len(self.layout.regions) > 1
        self.tails = list(balance.tail_steps.values())
        self.links: dict[sp.Expr, Step] = {}
        self.densities: dict[Region, Step] = {}

    def write(self) -> Answer:
        working, route = self.working, self.route
        letter = working.names.family("u", "v", "w")
        for number, strip in enumerate(route.strips.values(), 1):
            working.section(f"Region {number}: an integrating factor" if self.several else "An integrating factor")
            self._name_links(strip)
            self._region(strip, sp.Function(f"{letter}_{number}" if self.several else letter))
        working.section("The constants")
        facts = self._proportions()
        result, facts = self._normalised(facts)
        working.section("The check")
        for strip in route.strips.values():
            self._put_back(strip)
        working.section("Distribution function and moments")
        self._distribution_function(facts)
        measures, quantity = MeasureSteps(working, self.balance, {}, facts), self.balance.wording.quantity
        mean = write_moments(working, route.exact_law, self.balance.variable, quantity, measures.expectation, facts)
        measures.asked_moments()
        measures.transform()
        return Answer(result, dict.fromkeys((rest.mass for rest in self.layout.rests), result), mean, tuple(facts))

    def _against(self, weight: sp.Expr, region: Region, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        constant, varying = weight.xreplace({x: self.y}).as_independent(self.y, as_Add=False)
        return Factors(constant, sp.Integral(Factors(varying, region.density(self.y)), (self.y, low, high)))

    def _own(self, strip: Strip) -> sp.Expr:
        ends = (strip.region.low, x) if strip.upward else (x, strip.region.high)
        return self._against(strip.inner, strip.region, *ends)

    def _name_links(self, strip: Strip) -> None:
        for link in self.route.links:
            if link.name in strip.feed and link.name not in self.links:
                ends = link.source.low, link.source.high
                text = say("The jumps that start between {} and {} enter through one constant,", *ends)
                definition = equation(link.name, self._against(link.weight, link.source, *ends))
                self.links[link.name] = self.working.given("what another region sends", text, definition)

    def _used_by(self, strip: Strip) -> list[Step]:
        return [*self.tails, *(self.links[name] for name in strip.feed if name in self.links)]

    def _region(self, strip: Strip, u: sp.FunctionClass) -> None:
        working, region = self.working, strip.region
        source, density = self.balance.equations[region], on(equation(region.density(x), shown(strip.density)), region)
        if strip.upward is None:
            text = say("No jump that starts in this region crosses {}, so {} gives the density at once:", x, source)
            multiples = [Multiple(source, 1 / strip.speed)]
            self.densities[region] = working.follows(
                "the density", text, density, multiples=multiples, uses=self._used_by(strip)
            )
            return
        text = say(
            "Each jump that starts in this region crosses {} for sure. Write the rate at which the path drifts across "
            "as",
            x,
        )
        if strip.outer != 1:
            text = say(
                "The chance that a jump from {} crosses {} is {} times a function of {} alone. So put",
                self.y,
                x,
                strip.outer,
                self.y,
            )
        top, bottom = sp.fraction(strip.speed / strip.outer) if strip.outer.is_Add else (strip.speed / strip.outer, 1)
        flux = Factors(top, region.density(x))
        named = working.given("a new unknown", text, equation(u(x), flux if bottom == 1 else Quotient(flux, bottom)))
        along = strip.region.motion == (1 if strip.upward else -1)
        right = Terms(shown(strip.feed), self._own(strip) if along else -self._own(strip))
        divided = working.follows(
            "the variables parted",
            say(
                "Then {} becomes" if strip.outer == 1 else "Divided by that factor, {} has no {} under the integral:",
                source,
                x,
            ),
            on(equation(u(x), right), region),
            multiples=[Multiple(source, 1 / strip.outer)],
            uses=[named, *self._used_by(strip)],
        )
        forcing = shown({name: differentiate(part, x) for name, part in strip.feed.items()})
        ode = working.follows(
            "differential equation",
            say(
                "Differentiate, and write the density through {} again. This is a linear equation of first order:", u(x)
            ),
            on(equation(Prime(u(x)), Terms(Factors(strip.growth, u(x)), forcing)), region),
            multiples=[Multiple(divided, by=(x,))],
            uses=[named],
            detail=Detail.BRIEF,
        )
        exact = working.follows(
            "the integrating factor",
            say(
                "Divide by the exponential of an integral of {}, which is {}. The terms in {} then form one "
                "derivative:",
                strip.growth,
                strip.factor,
                u(x),
            ),
            on(equation(sp.Derivative(u(x) / strip.factor, x), Factors(forcing, 1 / strip.factor)), region),
            multiples=[Multiple(ode, 1 / strip.factor)],
        )
        solved = self._integrated(strip, u, divided, exact)
        text = say("By {}, the density is", named)
        self.densities[region] = working.follows(
            "the form of the density", text, density, uses=[solved, named], detail=Detail.BRIEF
        )

    def _integrated(self, strip: Strip, u: sp.FunctionClass, divided: Step, exact: Step) -> Step:
        equations, anchor = [exact], strip.anchor
        if strip.is_free:
            text = say(
                "At {} every solution vanishes, as {} requires. So a constant {} is left free:",
                anchor,
                divided,
                strip.constant,
            )
        elif anchor.is_infinite or not strip.is_regular:
            text = say(
                "The integral in {} vanishes toward {}, which fixes the solution. Integrating from there,",
                divided,
                anchor,
            )
        else:
            start = equation(u(anchor), shown(strip.start))
            text = say("At {} the integral in {} is empty, so", equation(x, anchor), divided)
            equations.append(
                self.working.follows(
                    "the starting value", text, start, multiples=[Multiple(divided, at=((x, anchor),))]
                )
            )
            text = say("Integrating {} from there,", exact)
        statement = on(equation(u(x), shown(strip.flux)), strip.region)
        return self.working.step(Solves(tuple(equations)), "its solution", text, statement, uses=equations)

    def _proportions(self) -> list[Step]:
        working, route = self.working, self.route
        equations = [] if self.balance.lines is None else [self.balance.lines]
        for link, value in route.link_values.items():
            uses = [self.densities[link.source], self.links[link.name]]
            statement = equation(link.name, shown(value))
            equations.append(
                working.step(Integrates(), "joining the regions", say("Put {} into {}:", *uses), statement, uses=uses)
            )
        for (region, upper), value in route.closed_ends.items():
            text = say(
                "Nothing drifts across a level next to {}, since the path does not arrive there. So",
                region.high if upper else region.low,
            )
            statement = equation(shown(value), 0)
            equations.append(
                working.theorem(
                    "the crossing theorem", "an end with no flow", text, statement, uses=[self.densities[region]]
                )
            )
        self.ratios, statements = dict(route.ratios), []
        names: list[sp.Basic] = []
        for unknown, ratio in route.ratios.items():
            if sp.count_ops(ratio) > LONGEST_UNNAMED:
                self.ratios[unknown] = working.names.symbol(f"alpha_{len(names) + 1}", f"beta_{len(names) + 1}")
                names.append(equation(self.ratios[unknown], ratio))
            if unknown != route.reference:
                statements.append(equation(unknown, Factors(self.ratios[unknown], route.reference)))
        if not statements or (len(route.link_values) == len(equations) == len(statements) == 1 and not names):
            return equations if statements else []
        text = say("By {}, each constant is a multiple of {}:", listed(equations), route.reference)
        return [
            working.step(
                Solves(tuple(equations)), "the constants in proportion", text, *statements, *names, uses=equations
            )
        ]

    def _total_over_reference(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The terms of the total probability over the last constant: as integrals, and with those worked out."""
        stated = [self.ratios[rest.mass] for rest in self.layout.rests]
        closed = list(stated)
        for region, strip in self.route.strips.items():
            for shape, weight in by_shape(strip.density).items():
                if (share := sp.factor_terms(weight.xreplace(self.ratios))) != 0:
                    area = self.route.over(region, shape)
                    stated.append(Factors(share, sp.Integral(shape, (x, region.low, region.high))))
                    worked = shortest(Factors(share, area), collected(share * area, self.layout.cases.algebra))
                    closed.append(stated[-1] if area.has(sp.Integral) else worked)
        return stated, closed

    def _last_constant(self, proportions: list[Step], gives: list[str]) -> Step:
        working, total, reference = self.working, self.balance.total, self.route.reference
        assert total is not None
        stated, closed = self._total_over_reference()
        text = say("The total probability {} then requires", total)
        with working.substeps() if closed == stated else nullcontext():
            summed = working.follows(
                "normalisation",
                text,
                equation(Terms(*stated), 1 / reference),
                multiples=[Multiple(total, 1 / reference)],
                uses=[*self.densities.values(), *proportions],
            )
        with working.substeps():
            working.follows("the constant", "That is,", equation(reference, Quotient(1, Terms(*stated))), uses=[summed])
        value = Quotient(1, Terms(*closed)) if len(closed) > 1 else 1 / plain(closed[0])
        if not value.has(sp.Integral):
            value = shortest(value, reciprocal(Terms(*closed), self.layout.cases.algebra))
        text = (
            text + ", with an integral for which no closed form was found," if closed == stated else say("Integrating,")
        )
        statement = equation(reference, value)
        return working.step(
            Integrates(), "the last constant", text, statement, uses=proportions, boxed=True, gives=gives
        )

    def _normalised(self, proportions: list[Step]) -> tuple[Step, list[Step]]:
        working, route, quantity = self.working, self.route, self.balance.wording.quantity
        gives = [*self.balance.gives("pdf", "atom"), *self.layout.path.own_keys]
        constant = self._last_constant(proportions, gives)
        facts, value = [constant, *proportions], constant.statements[0].rhs
        is_short = sp.count_ops(value) < 2 * LONGEST_UNNAMED and not value.has(sp.Integral)
        inline = {route.reference: value} if is_short and not self.layout.rests and not self.several else {}
        statements = [
            on(equation(region.density(x), shown(strip.density, inline)), region)
            for region, strip in route.strips.items()
        ]
        text = say("With {}, the density of the {} is", listed(facts[::-1]), self.balance.wording.noun)
        uses = [*self.densities.values(), *facts]
        result = working.follows("the density", text, *statements, uses=uses, boxed=True, gives=gives)
        for rest in self.layout.rests:
            source = constant if rest.mass == route.reference else result
            working.result(rest.key or f"{quantity}.atom({rest.place})", rest.mass, source)
        if self.layout.restarts is not None:
            working.result(
                "restarts", self.layout.restarts, constant if self.layout.restarts == route.reference else result
            )
        if not self.several:
            working.result(f"{quantity}.pdf(x)", self.layout.regions[0].density(x), result)
        return result, [result, *facts]

    def _put_back(self, strip: Strip) -> None:
        working, region = self.working, strip.region
        source, uses = self.balance.equations[region], [self.densities[region], *self._used_by(strip)]
        lead = "Differentiating can let in false solutions, so we go back to the integral equation. " * (
            region is self.layout.regions[0]
        )
        if strip.upward is not None:
            sign = region.motion * (1 if strip.upward else -1)
            names = dict.fromkeys([*strip.flux, *strip.feed])
            value = shown({name: sign * (strip.flux.get(name, 0) - strip.feed.get(name, 0)) for name in names})
            text = say(
                "{}With the density {}, these two sides have the same derivative, and agree at {}:",
                lead,
                self.densities[region],
                strip.anchor,
            )
            ends = [
                step
                for step in working.steps
                if step.rule == "the constants in proportion" and (region, not strip.upward) in self.route.closed_ends
            ]
            warrant = Differentiates(strip.stretch, upper=not strip.upward)
            uses.append(
                working.step(
                    warrant,
                    "the integral worked out",
                    text,
                    on(equation(self._own(strip), value), region),
                    uses=[uses[0], *ends],
                )
            )
            lead = ""
        text = say(
            "{}So {} holds as it stands:" if strip.upward is not None else "{}The density meets {} as it stands:",
            lead,
            source,
        )
        working.follows(RULE, text, *source.statements, uses=uses, gives=self.balance.gives("pdf"))

    def _distribution_function(self, facts: list[Step]) -> None:
        working, layout, y = self.working, self.layout, self.y
        F, gives = working.names.function("F", "G"), self.balance.gives("cdf", "sf", "ppf", "median")
        for place, (region, strip) in enumerate(self.route.strips.items()):
            below = [rest.mass for rest in layout.rests if layout.position(rest.place) <= layout.position(region.low)]
            below += [sp.Integral(other.density(y), (y, other.low, other.high)) for other in layout.regions[:place]]
            formula = Terms(*below, sp.Integral(region.density(y), (y, region.low, x)))
            text = "The distribution function is" if place == 0 else "Further up it is"
            step = working.given(
                "distribution function", text, on(equation(F(x), formula), region), uses=facts, gives=gives
            )
            if self.several:
                continue
            part = self.route.weight.with_formulas([combined(strip.density)])
            if (
                len(strip.density) == 1
                and not (value := part.running().formulas[0]).has(sp.Integral)
                and sp.count_ops(value) < LONGEST_FORMULA
            ):
                statement = on(equation(F(x), Terms(*below, value)), region)
                step = working.step(
                    Integrates(),
                    "distribution function",
                    "That is,",
                    statement,
                    uses=[step, self.densities[region]],
                    gives=gives,
                    detail=Detail.BRIEF,
                )
            working.result(f"{self.balance.wording.quantity}.cdf(x)", F(x), step)
