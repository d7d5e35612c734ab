"""The rule for jumps of any law toward the one bound, against a drift or exponential jumps away from it.

A level is crossed toward the bound from all that lies beyond it, and the other way with no memory of where from. So the
density is one exponential, whose rate γ is the root of an equation in the transform of the jumps.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb, factorial
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb, arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import LambertW
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.delays import kernels
from lcderive.crossing.delays.ascent import is_at
from lcderive.crossing.delays.kernels import Moves, S
from lcderive.crossing.measures import Measures
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Answer, Route, by_density, mark_unknowns
from lcderive.crossing.streams import any_jump
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.delays import one_exponential, one_root
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.distribution import Distribution, exponential_quantile
from lcderive.model.base import expressions_in, mapped
from lcderive.model.laws import Exp
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

if TYPE_CHECKING:
    from lcderive.laws.tails.asymptote import Asymptote


def by_one_root(problem: Problem) -> "OneRoot | None":
    layout = problem.layout
    region, *others = layout.regions
    if others or not region.is_constant or region.low.is_infinite == region.high.is_infinite:
        return None
    if layout.restarts is not None or layout.path.lines or (region.low.is_infinite and layout.path.at_upper != "stay"):
        return None
    sign, bound, way = (1, region.low, "up") if region.high.is_infinite else (-1, region.high, "down")
    away = [jump for jump in region.jumps if jump.direction == way]
    back = [jump for jump in region.jumps if jump.direction != way]
    if not any(jump.size for jump in back) or not all(j.size or is_at(layout, j.to, bound, -sign) for j in back):
        return None
    inward, speed = tuple((jump.rate, jump.size) for jump in back), sign * region.decay
    if region.motion == -sign:
        return None if away or layout.rests else OneRoot(problem, Rates(bound, sign, speed, inward))
    leaving = [jump for rest in layout.rests for jump in rest.jumps if jump.direction == way or not jump.size]
    leaving = [jump for jump in leaving if not is_at(layout, jump.to, bound, -sign)]
    law, *more = {jump.size for jump in (*away, *leaving)} or [None]
    if more or not (away and leaving and isinstance(law, Exp)) or [rest.place for rest in layout.rests] != [bound]:
        return None
    own, first = (sp.Add(*(jump.rate for jump in jumps)) for jumps in (away, leaving))
    return OneRoot(problem, Rates(bound, sign, speed, inward, (own, first, law.rate)))


@dataclass(frozen=True)
class Rates:
    """The `speed` and the `inward` moves lead toward the bound.

    Exponential jumps lead `away` at one rate from the region and at another from the bound. The third is their law's.
    """

    bound: sp.Expr
    sign: int
    speed: sp.Expr
    inward: Moves
    away: tuple[sp.Expr, sp.Expr, sp.Expr] | None = None

    def sides(self, root: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The rates of crossing outward and inward, over the density."""
        back = [
            Quotient(Factors(rate, Terms(1, -law.transform(root)) if law else 1), root) for rate, law in self.inward
        ]
        if self.away:
            return [Quotient(self.away[0], Terms(self.away[2], -root))], [self.speed, *back]
        return [-self.speed], back

    def empty(self, root: sp.Expr) -> sp.Expr:
        if not self.away:
            return sp.S.Zero
        own, first, rate = self.away
        return root / rate if own == first else own * root / (own * root + first * (rate - root))

    @cached_property
    def formula(self) -> sp.Expr | None:
        """For one fixed size against a drift."""
        sizes = kernels.fixed_sizes(self.inward)
        if self.away or len(sizes) != 1 or not all(law is None or kernels.is_on_points(law) for _, law in self.inward):
            return None
        ((size, rate),) = sizes.items()
        total = -sp.Add(rate, *(each for each, law in self.inward if law is None)) / self.speed
        return total + LambertW(rate * size / self.speed * sp.exp(-total * size)) / size

    @cached_property
    def root(self) -> sp.Expr:
        if self.formula is not None:
            return self.formula
        outward, inward = self.sides(S)
        excess = plain(sp.Add(*outward) - sp.Add(*inward))
        if symbols := sorted(map(str, sp.Tuple(*expressions_in([self])).free_symbols)):
            raise NeedsValues(
                "The density is one exponential, whose rate is a root that has no formula. `derive` shows its "
                f"equation; for numbers, give values for {', '.join(symbols)}."
            )

        def ball(bits: int) -> arb:
            high = enclose(self.away[2]).real if self.away else None
            guess = high / 2 if high else enclose(-sp.Add(*(rate for rate, _ in self.inward)) / self.speed).real
            return crossing_point(lambda at: enclose(excess, {S: acb(at)}).real, arb(0), high, guess)

        return Computed(cache(ball), guaranteed=not excess.has(sp.Integral))


class FromBound(Distribution):
    """The bound, or else the bound plus `sign` times an exponential with this rate."""

    def __init__(self, rates: Rates, rate: sp.Expr) -> None:
        self.bound, self.sign, self.rate, self.empty = rates.bound, rates.sign, rate, rates.empty(rate)
        self.lower, self.upper = (self.bound, self.sign * sp.oo)[:: self.sign]

    def atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [] if self.empty == 0 else [(self.bound, self.empty)]

    def _beyond(self, level: sp.Expr) -> sp.Expr:
        return (1 - self.empty) * sp.exp(-self.rate * self.sign * (level - self.bound))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.rate * self._beyond(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._beyond(x) if self.sign > 0 else 1 - self._beyond(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.bound + self.sign * exponential_quantile(1 - self.empty, self.rate, p if self.sign > 0 else 1 - p)

    def _moment(self, order: int) -> sp.Expr:
        powers = (
            comb(order, k) * factorial(k) * self.bound ** (order - k) * (self.sign / self.rate) ** k
            for k in range(1, order + 1)
        )
        return self.bound**order + (1 - self.empty) * sp.Add(*powers)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if (room := self.rate + self.sign * s).is_number and s.is_extended_real and sign_of_number(room) != 1:
            return sp.oo
        return sp.exp(-s * self.bound) * (self.empty + (1 - self.empty) * self.rate / room)

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return super()._transform_below_zero(s) if self.rate.free_symbols else self._transform(s)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import Asymptote

        return Asymptote(self.rate, 1 - self.empty).shifted(self.bound)


@dataclass(frozen=True, eq=False)
class OneRoot(Route):
    rates: Rates

    @cached_property
    def law(self) -> FromBound:
        if general_laws(self.layout.path):
            raise Unsupported("With a law left unspecified, `derive` shows the equation for the rate of the density.")
        return FromBound(self.rates, self.rates.root)

    def _root_in(self, working: Working) -> sp.Symbol:
        return working.once((self, "root"), lambda: working.names.symbol("gamma", "theta", "kappa", positive=True))

    def state(self, working: Working) -> Answer:
        balance, rates, (region,) = self.problem.told(working), self.rates, self.layout.regions
        root, constant = self._root_in(working), working.names.symbol("C", "A", positive=True)
        working.section("One exponential")
        shape, f = sp.exp(-root * rates.sign * (x - rates.bound)), region.density(x)
        text = say(
            "The {} that cross a level on the way back to {} come from all that lies beyond it, which looks the same "
            "from every level. So, with a constant {} and a rate {}, try",
            any_jump(self.layout.path).plural, rates.bound, constant, root,
        )  # fmt: skip
        tried = working.given("a trial solution", text, on(equation(f, constant * shape), region))
        equations = self._equations(working, balance, tried, constant)
        known, named = FromBound(rates, root), [equations, *self._formula(working, equations)]
        area = equation(sp.Integral(f, (x, region.low, region.high)), constant / root)
        whole = working.step(
            Integrates(), "the mass of the density", "The density has the integral", area, uses=[tried]
        )
        masses = [rest.mass for rest in self.layout.rests]
        with working.substeps():
            total = equation(Terms(*masses, constant / root), 1)
            summed = working.follows(
                "total probability", "The total probability is", total, uses=[balance.total, whole]
            )
            sources = [
                summed,
                *(
                    [working.follows("at the bound", "Also", equations.statements[1], uses=[equations])]
                    if masses
                    else []
                ),
            ]
        values = [equation(constant, root * (1 - known.empty)), *(equation(mass, known.empty) for mass in masses)]
        text = say("By {}, then,", listed([*[equations] * len(masses), balance.total or ""]))
        scale = working.step(
            Solves(tuple(sources)), "normalisation", text,
            *values, uses=sources, gives=balance.gives("atom"), boxed=bool(masses),
        )  # fmt: skip
        mark_unknowns(working, balance, scale)
        text = say("A path has only one steady state, so this is it:")
        stated = on(equation(f, Factors(1 - known.empty, root, shape)), region)
        density = working.follows(
            "the density", text, stated, uses=[tried, scale, *named[1:]], gives=balance.gives("pdf"), boxed=True
        )
        balance.mark(working, "pdf(x)", f, density)
        self._put_back(working, balance, [density, scale, *named])
        measures = Measures(working, balance, by_density(balance, density, scale), Integrates())
        mean = measures.mean(known.mean)
        measures.variance(mean[1], known.var)
        return Answer(density, dict.fromkeys(masses, scale), mean, measures.level)

    def _equations(self, working: Working, balance: Balance, tried: Step, constant: sp.Symbol) -> Step:
        rates, root, (source,) = self.rates, self._root_in(working), balance.equations.values()
        text = say(
            "Put that into {}. Against an exponential a tail integrates to 1 less the transform of its law, over {}. ",
            source, root,
        )  # fmt: skip
        at_bound = None
        if rates.away:
            own, first, rate = rates.away
            at_bound = Factors(first, self.layout.rests[0].mass), Quotient(Factors(own, constant), Terms(rate, -root))
            exponentials = (sp.exp(-each * rates.sign * (x - rates.bound)) for each in (root, rate))
            text += say("The terms in {} must balance, and so must those in {}:", *exponentials)
        else:
            text += "Every term is then a multiple of the density, which leaves"
        invoked, uses = one_exponential(*rates.sides(root), at_bound), [source, tried, *balance.tail_steps.values()]
        return working.theorem(invoked, "characteristic equation", text, uses=uses, detail=Detail.BRIEF)

    def _formula(self, working: Working, equations: Step) -> list[Step]:
        root, rates = self._root_in(working), self.rates
        text = say(
            "As {} grows{}, the rate of crossing back falls{}. For a small {} it is the greater of the two sides, as "
            "the path is stable. So there is just one positive root",
            root, say(" to {}", rates.away[2]) if rates.away else "",
            " and the other rises without bound" if rates.away else " to 0", root,
        )  # fmt: skip
        if rates.formula is None:
            working.theorem(
                one_root(), "the root", text + ", which has no formula.", uses=[equations], detail=Detail.BRIEF
            )
            return []
        text += ". By Lambert's function it is"
        warrant, statement = Evaluates({}, {root: rates.formula}, (equations,)), equation(root, rates.formula)
        return [working.step(warrant, "the root", text, statement, uses=[equations], boxed=True)]

    def _put_back(self, working: Working, balance: Balance, facts: list[Step]) -> None:
        if general_laws(self.layout.path):
            return
        point = {**self.layout.cases.point, **working.values}
        rates = mapped(self.rates, lambda part: part.xreplace(point))
        level, sources = rates.bound + rates.sign * sp.Rational(3, 4), tuple(balance.equations.values())
        kinks = tuple(level + rates.sign * size for _, law in rates.inward if law for size in law.kinks())
        warrant = Evaluates(point, {self._root_in(working): rates.root}, sources, {x: level}, kinks)
        shown = equation(x, self.rates.bound + rates.sign * sp.Rational(3, 4))
        text = say("As a check, this answer meets {} in numbers at {}.", listed(sources), shown)
        working.cross_check(
            warrant, "the answer put back in numbers", text, uses=facts, gives=[balance.wording.quantity]
        )

    def state_numbers(self, working: Working, numeric: Route) -> None:
        if isinstance(numeric, OneRoot) and not general_laws(self.layout.path):
            root = self._root_in(working)
            equations = next(step for step in working.steps if step.rule == "characteristic equation")
            working.implicit[root] = numeric.rates.root
            warrant = Evaluates(working.values, working.implicit, (equations,))
            text = say(
                "The root of {} is" if self.rates.formula is not None else "Bisection finds the root of {}:", equations
            )
            stated = filter(None, [stated_number(root, numeric.rates.root)])
            working.step(
                warrant, "the root in numbers", text, *stated, uses=[self.told(working).density], detail=Detail.BRIEF
            )
