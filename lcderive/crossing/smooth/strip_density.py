"""The density of one strip, by its integrating factor, in the constants that feed it."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import RULE
from lcderive.crossing.layout import Region
from lcderive.crossing.problem import Problem, on
from lcderive.crossing.smooth.strips import Strip, shown
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.integration import Differentiates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.node import Node
from lcderive.rules.working import Working


def _against(weight: sp.Expr, region: Region, y: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    constant, varying = weight.xreplace({x: y}).as_independent(y, as_Add=False)
    return Factors(constant, sp.Integral(Factors(varying, region.density(y)), (y, low, high)))


@dataclass(frozen=True)
class Link(Node[Step]):
    """`name` stands for the integral in `y` of `weight` against the density of `source`."""

    name: sp.Symbol
    source: Region
    weight: sp.Expr
    y: sp.Symbol

    def state(self, working: Working) -> Step:
        ends = self.source.low, self.source.high
        text = say("The jumps that start between {} and {} enter through one constant,", *ends)
        return working.given(
            "what another region sends", text, equation(self.name, _against(self.weight, self.source, self.y, *ends))
        )


@dataclass(frozen=True, eq=False)
class StripDensity(Node[Step]):
    problem: Problem
    strip: Strip
    links: Sequence[Link]

    @property
    def _own(self) -> sp.Expr:
        """The integral over the strip's own jumps."""
        strip, region = self.strip, self.strip.region
        return _against(
            strip.inner, region, self.problem.layout.start, *((region.low, x) if strip.upward else (x, region.high))
        )

    def _used(self, working: Working) -> list[Step]:
        links = (link.told(working) for link in self.links if link.name in self.strip.feed)
        return [*self.problem.told(working).tail_steps.values(), *links]

    def state(self, working: Working) -> Step:
        strip, region, regions, y = (
            self.strip,
            self.strip.region,
            self.problem.layout.regions,
            self.problem.layout.start,
        )
        letter, number = working.once("flux", lambda: working.names.family("u", "v", "w")), regions.index(region) + 1
        working.section(f"Region {number}: an integrating factor" if regions[1:] else "An integrating factor")
        u = sp.Function(f"{letter}_{number}" if regions[1:] else letter)
        self._used(working)
        source, density = (
            self.problem.told(working).equations[region],
            on(equation(region.density(x), shown(strip.density)), region),
        )
        if strip.upward is None:
            text = say("No jump that starts in this region crosses {}, so {} gives the density at once:", x, source)
            multiples = [Multiple(source, 1 / strip.speed)]
            return working.follows("the density", text, density, multiples=multiples, uses=self._used(working))
        text = say(
            "Each jump that starts in this region crosses {} for sure. Write the rate at which the path drifts across "
            "as",
            x,
        )
        if strip.outer != 1:
            text = say(
                "The chance that a jump from {} crosses {} is {} times a function of {} alone. So put",
                y,
                x,
                strip.outer,
                y,
            )
        top, bottom = sp.fraction(strip.speed / strip.outer) if strip.outer.is_Add else (strip.speed / strip.outer, 1)
        flux = Factors(top, region.density(x))
        named = working.given("a new unknown", text, equation(u(x), flux if bottom == 1 else Quotient(flux, bottom)))
        right = Terms(shown(strip.feed), self._own if strip.along == 1 else -self._own)
        divided = working.follows(
            "the variables parted",
            say(
                "Then {} becomes" if strip.outer == 1 else "Divided by that factor, {} has no {} under the integral:",
                source,
                x,
            ),
            on(equation(u(x), right), region),
            multiples=[Multiple(source, 1 / strip.outer)],
            uses=[named, *self._used(working)],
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
        solved = self._integrated(working, u, divided, exact)
        text = say("By {}, the density is", named)
        return working.follows("the form of the density", text, density, uses=[solved, named], detail=Detail.BRIEF)

    def _integrated(self, working: Working, u: sp.FunctionClass, divided: Step, exact: Step) -> Step:
        strip, equations, anchor = self.strip, [exact], self.strip.anchor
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
                working.follows("the starting value", text, start, multiples=[Multiple(divided, at=((x, anchor),))])
            )
            text = say("Integrating {} from there,", exact)
        statement = on(equation(u(x), shown(strip.flux)), strip.region)
        return working.step(Solves(tuple(equations)), "its solution", text, statement, uses=equations)

    def put_back(self, working: Working, ends: Sequence[Step]) -> None:
        """`ends` are the steps that make the feed vanish at the anchor, if it must."""
        strip, balance, density = self.strip, self.problem.told(working), self.told(working)
        source, uses = balance.equations[strip.region], [density, *self._used(working)]
        is_first = strip.region is balance.layout.regions[0]
        lead = "Differentiating can let in false solutions, so we go back to the integral equation. " * is_first
        text = say("{}The density meets {} as it stands:", lead, source)
        if strip.upward is not None:
            names = dict.fromkeys([*strip.flux, *strip.feed])
            value = shown({name: strip.along * (strip.flux.get(name, 0) - strip.feed.get(name, 0)) for name in names})
            template = "{}With the density {}, these two sides have the same derivative, and agree at {}:"
            text, statement = say(template, lead, density, strip.anchor), on(equation(self._own, value), strip.region)
            warrant = Differentiates(strip.stretch, upper=not strip.upward)
            uses.append(working.step(warrant, "the integral worked out", text, statement, uses=[density, *ends]))
            text = say("So {} holds as it stands:", source)
        working.follows(RULE, text, *source.statements, uses=uses, gives=balance.gives("pdf"))
