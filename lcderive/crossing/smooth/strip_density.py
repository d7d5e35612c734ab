"""The density of one strip, by its integrating factor, in the constants that feed it."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import FALSE_SOLUTIONS, RULE
from lcderive.crossing.named_flows import names_in
from lcderive.crossing.problem import Problem, on
from lcderive.crossing.smooth.links import Join, Link, against
from lcderive.crossing.smooth.powers import with_common_powers
from lcderive.crossing.smooth.strips import Strip, multiplied, shown
from lcderive.crossing.smooth.unspecified import time_to
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.smooth import never_reached
from lcderive.kernel.warrants.integration import Differentiates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.working import Working

NAMED, PARTED, SOLVED = "a new unknown", "the variables parted", "its solution"


def sums_last(product: sp.Expr) -> list[sp.Expr]:
    """So that a sum of fractions does not stand on top of another fraction."""
    sums = [part for part in sp.Mul.make_args(product) if part.is_Add and any(sp.denom(t) != 1 for t in part.args)]
    return [product / sp.Mul(*sums), *sums]


@dataclass(frozen=True, eq=False)
class StripDensity(Node[Step]):
    problem: Problem
    strip: Strip
    links: Sequence[Link]

    @property
    def _own(self) -> sp.Expr:
        """The integral over the strip's own jumps."""
        strip, region = self.strip, self.strip.region
        return against(
            strip.inner, region, self.problem.layout.start, *((region.low, x) if strip.upward else (x, region.high))
        )

    def _used(self, working: Working) -> list[Step]:
        links = (link.told(working) for link in self.links if link.name in self.strip.feed)
        balance = self.problem.told(working)
        return [*balance.tail_steps.values(), *names_in(balance.equations[self.strip.region]), *links]

    def state(self, working: Working) -> Step:
        strip, region, regions = self.strip, self.strip.region, self.problem.layout.regions
        letter, number = working.once("flux", lambda: working.names.family("u", "v", "w")), regions.index(region) + 1
        working.section("The density, region by region" if regions[1:] else "An integrating factor")
        u, used = sp.Function(f"{letter}_{number}" if regions[1:] else letter), self._used(working)
        source = self.problem.told(working).equations[region]
        density = on(equation(region.density(x), shown(strip.density)), region)
        if strip.upward is None:
            text = say(
                "For {}, no integral in {} has {} as a limit. So it gives the density:", region.inside, source, x
            )
            multiples = [Multiple(source, 1 / strip.speed)]
            return working.follows("the density", text, density, multiples=multiples, uses=used)
        is_first = working.once("a strip", lambda: self) is self
        named = self._new_unknown(working, u, is_first)
        right = Terms(shown(strip.feed), self._own if strip.along == 1 else -self._own)
        lead = "Divided by that factor, {} has no {} under the integral:"
        divided = working.follows(
            PARTED,
            say(lead if is_first and strip.outer != 1 else "Then {} becomes", source, x),
            on(equation(u(x), right), region),
            multiples=[Multiple(source, 1 / strip.outer)],
            uses=[named, *used],
        )
        forcing = shown({name: differentiate(part, x) for name, part in strip.feed.items()})
        lead = "Differentiate, and write the density through {} again. This is a linear equation of first order:"
        ode = working.follows(
            "differential equation",
            say(lead if is_first else "Its derivative is", u(x)),
            on(equation(Prime(u(x)), Terms(Factors(*sums_last(strip.growth), u(x)), forcing)), region),
            multiples=[Multiple(divided, by=(x,))],
            uses=[named],
            detail=Detail.BRIEF,
        )
        solved = self._integrated(working, u, divided, ode, forcing)
        text = say("By {}, the density is", named)
        return working.follows("the form of the density", text, density, uses=[solved, named], detail=Detail.BRIEF)

    def _new_unknown(self, working: Working, u: sp.FunctionClass, is_first: bool) -> Step:
        strip, layout = self.strip, self.problem.layout
        one, y = any_jump(layout.path).any, layout.start
        text = say("Take {}. ", strip.region.inside) if layout.regions[1:] else say("")
        if not is_first:
            text += "As before, put"
        elif strip.outer == 1:
            text += say("Write the rate at which the path drifts across {} as", x)
        else:
            template = "The chance that {} takes the path from {} across {} is {} times a function of {} alone. So put"
            text += say(template, one, y, x, strip.outer, y)
        top, bottom = sp.fraction(strip.speed / strip.outer) if strip.outer.is_Add else (strip.speed / strip.outer, 1)
        flux = Factors(top, strip.region.density(x))
        return working.given(NAMED, text, equation(u(x), flux if bottom == 1 else Quotient(flux, bottom)))

    def _integrated(self, working: Working, u: sp.FunctionClass, divided: Step, ode: Step, forcing: sp.Expr) -> Step:
        strip, anchor, factor = self.strip, self.strip.anchor, with_common_powers(self.strip.factor)
        equations, lead = [ode], say("The solutions of {} are the multiples of {}. ", ode, factor)
        if forcing != 0:
            template = "Multiply by {}, whose logarithm has the slope {}. That leaves one derivative:"
            text = say(template, 1 / factor, -strip.growth)
            exact = on(equation(sp.Derivative(u(x) / factor, x), Factors(forcing, 1 / factor)), strip.region)
            multiples = [Multiple(ode, 1 / factor)]
            equations, lead = [working.follows("the integrating factor", text, exact, multiples=multiples)], say("")
        if strip.is_free:
            template = (
                "Its variables separate. Every solution vanishes at {}, as {} requires, so a constant {} is left free:"
            )
            text = say(template, anchor, divided, strip.constant)
        elif anchor.is_infinite or not strip.is_regular:
            text = lead + say("The integral in {} vanishes toward {}, which fixes the solution:", divided, anchor)
        else:
            start = equation(u(anchor), shown(strip.start))
            text = say("At {} the integral in {} is empty, so", equation(x, anchor), divided)
            equations.append(
                working.follows("the starting value", text, start, multiples=[Multiple(divided, at=((x, anchor),))])
            )
            how = (
                "Integrating {} from there gives"
                if forcing != 0
                else "Separate the variables in {}, and integrate from there:"
            )
            text = say(how, equations[0])
        statement = on(equation(u(x), shown(strip.flux)), strip.region)
        return working.step(Solves(tuple(equations)), SOLVED, text, statement, uses=equations)

    def _step(self, working: Working, rule: str) -> Step:
        """Its own, as each region's steps come after those of the regions before."""
        return max((step for step in self.told(working).ancestors() if step.rule == rule), key=Step.position)

    def state_join(self, working: Working, link: Link, join: Join, value: sp.Expr) -> Step:
        strip, divided = self.strip, self._step(working, PARTED)
        solved, named = self._step(working, SOLVED), link.told(working)
        flux = self._step(working, NAMED).statements[0].lhs.func(strip.far)
        text = say("In the same way, at {},", equation(x, strip.far))
        if working.once(Join, lambda: link) is link:
            template = "At {} the integral in {} covers the whole region, as it does in {}. With {}, that gives"
            text = say(template, equation(x, strip.far), divided, named, solved)
        return working.follows(
            "joining the regions",
            text,
            Chain(link.name, Terms(Factors(join.share, flux), shown(join.rest)), value),
            multiples=[Multiple(divided, -join.share, at=((x, strip.far),))],
            uses=[named, solved, *(other.told(working) for other in self.links if other.name in strip.feed)],
        )

    def state_without_arriving(self, working: Working, end: sp.Expr) -> None:
        """The other case of an unspecified speed, for a strip that only the atom at this end feeds."""
        strip, region, layout = self.strip, self.strip.region, self.problem.layout
        masses = [rest.mass for rest in layout.rests if rest.place == end]
        if strip.upward is None or end != strip.anchor or list(strip.feed) != masses or working.asks:
            return
        # A path that only stands for another process has no such case.
        if masses[1:] or masses != self.problem.generator.unknowns or self.problem.description.wording.opening:
            return
        working.section(f"If the {self.problem.description.wording.noun} never gets to its bound")
        text = say(
            "Suppose instead that {}, as it is for a speed in proportion to the distance from {}. Then the drift never "
            "gets there, and",
            equation(time_to(region, end), sp.oo), end,
        )  # fmt: skip
        empty = working.theorem(never_reached(*masses), "no atom", text, detail=Detail.BRIEF)
        divided, ode, named = (self._step(working, rule) for rule in (PARTED, "differential equation", NAMED))
        constant, factor = working.names.symbol("C", "A", "c", positive=True), strip.factor_from_inside
        text = say(
            "Equation {} still holds, but its integrating factor must start from a level inside. Every solution then "
            "vanishes at {}, as {} requires by {}, so a constant {} is left free:",
            ode, end, divided, empty, constant,
        )  # fmt: skip
        statement = on(equation(named.statements[0].lhs, Factors(constant, factor)), region)
        solved = working.step(Solves((ode,)), "the solution with no atom", text, statement, uses=[ode])
        shape = joined_powers(strip.outer * factor / strip.speed)
        statement = on(equation(region.density(x), shown({constant: shape})), region)
        text = say(
            "The other regions are joined to this one as before, and total probability fixes {}. By {}, its density is"
            if layout.regions[1:]
            else "There is a steady state exactly when a choice of {} gives the density a total of one. By {}, it is",
            constant, named,
        )  # fmt: skip
        working.follows("the density with no atom", text, statement, uses=[solved, named], detail=Detail.BRIEF)

    def put_back(self, working: Working, ends: Sequence[Step], cited: Step) -> None:
        """`ends` are the steps that make the feed vanish at the anchor, if it must. One region shows the way.

        `cited` is the step in which the reader finds the density.
        """
        strip, balance, density = self.strip, self.problem.told(working), self.told(working)
        source, uses = balance.equations[strip.region], [density, *self._used(working)]
        multiples: list[Multiple] = []
        if strip.upward is not None:
            with working.substeps() if working.once("a strip put back", lambda: self) is not self else nullcontext():
                multiples = [Multiple(self._work_out(working, ends, cited), -strip.along * strip.outer)]
        text = say("So {} holds as it stands:", source)
        gives = balance.gives("pdf")
        working.follows(RULE, text, *source.statements, multiples=multiples, uses=uses, gives=gives, detail=Detail.FULL)

    def _work_out(self, working: Working, ends: Sequence[Step], cited: Step) -> Step:
        strip, density, y = self.strip, self.told(working), self.problem.layout.start
        divided, flux, feed = self._step(working, PARTED), shown(strip.flux), shown(strip.feed)
        less = [-term for term in (feed.args if isinstance(feed, Terms) else [feed])]
        value = Terms(flux, *less) if strip.along == 1 else Terms(feed, -flux)
        limits = (y, *((strip.region.low, x) if strip.upward else (x, strip.region.high)))
        integrand = shown({name: multiplied(strip.inner, part) for name, part in strip.density.items()})
        explicit = sp.Integral(integrand.xreplace({x: y}), limits)
        worked, warrant = on(equation(self._own, value), strip.region), Differentiates(strip.stretch, not strip.upward)
        text = say(
            "{} So, as a check, put {} into the integral in {}. Worked out, it is just what that equation needs:",
            FALSE_SOLUTIONS, cited, divided,
        )  # fmt: skip
        rule, uses, chain = "the integral worked out", [density, *ends], Chain(self._own, explicit, value)
        is_short = not integrand.has(sp.Integral) and fits(chain)
        step = working.attempt(warrant, rule, text, on(chain, strip.region), uses=uses) if is_short else None
        return step or working.step(warrant, rule, text, worked, uses=uses)
