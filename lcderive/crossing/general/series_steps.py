"""The steps that give the law below a level by the renewal series, and then the atom and the mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import NO_TREND, SECOND_ROUTE, state_no_trend
from lcderive.crossing.general.series import Halves
from lcderive.crossing.generator import Generator
from lcderive.crossing.integrated import weight
from lcderive.crossing.layout import Layout
from lcderive.crossing.measures import Measures
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Answer, by_density, mark_unknowns
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Chain, Mean, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.general import as_unbounded, renewal_series, two_sided_balance
from lcderive.kernel.theorems.probability import infinite
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.moments import where_finite
from lcderive.model.laws import Exp, General
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.rules.node import Node
from lcderive.rules.working import Working

N = sp.Symbol("n", integer=True, positive=True)


class Told(NamedTuple):
    """The function g, and the steps for the density, the distribution function and the atom.

    The step `scaled` makes the density a multiple of g, and `named` defines the integral of g.
    """

    shape: sp.FunctionClass
    scaled: Step
    density: Step
    cumulative: Step
    empty: Step
    named: Step


@dataclass(frozen=True, eq=False)
class Renewed(Node[Told]):
    problem: Problem
    halves: Halves

    @cached_property
    def letter(self) -> str:
        return self.problem.layout.names.fresh("g", "h", "u")

    @property
    def _mass(self) -> sp.Expr:
        return self.problem.layout.rests[0].mass

    def state(self, working: Working) -> Told:
        layout, g = self.problem.layout, sp.Function(self.letter)
        balance, (region, *_), y = self.problem.told(working), layout.regions, layout.start
        working.names.reserve(layout.names)
        working.section(f"The density{' below the threshold' * bool(self.halves.above)}")
        scaled, density = self._state_series(working, balance, g)
        W, F = working.names.function("W", "V", "U"), working.names.function("F", "G")
        area = sp.Integral(g(y), (y, region.low, x))
        named = working.given("the running total", "Write", equation(W(x), Terms(1, area)))
        span = sp.And(sp.Ge(x, region.low, evaluate=False), sp.Le(x, region.high, evaluate=False))
        defined = Where(equation(F(x), Terms(self._mass, sp.Integral(region.density(y), (y, region.low, x)))), span)
        cumulative = working.worked_out(
            defined, "distribution function", "Then the distribution function is", Factors(self._mass, W(x)),
            uses=[scaled, named], gives=balance.gives("cdf"), detail=Detail.BRIEF,
        )  # fmt: skip
        working.section("The atom")
        empty = self._state_atom(working, balance, cumulative, [scaled, named], W, F)
        self._compare(working, W, F, [cumulative, empty])
        return Told(g, scaled, density, cumulative, empty, named)

    def _state_series(self, working: Working, balance: Balance, g: sp.FunctionClass) -> tuple[Step, Step]:
        layout, below, n = self.problem.layout, self.halves.below, working.declare(N)
        (region, *_), y, letter = layout.regions, layout.start, working.names.family("k", "b", "q")
        k, term, source = sp.Function(letter), sp.Function(f"{letter}_index"), balance.equations[region]
        text = say("Equation {} is linear in the density and {}. So let {} be their ratio:", source, self._mass, g(x))
        scaled = working.given("the shape", text, on(equation(region.density(x), Factors(self._mass, g(x))), region))
        kernel = working.given(
            "the kernel",
            say("Let {} be the rate of the jumps that are longer than {}, over the speed:", k(x), x),
            equation(k(x), below.kernel(x, balance.tail)),
        )
        renewal = equation(g(x), Terms(k(x - region.low), sp.Integral(Factors(k(x - y), g(y)), (y, region.low, x))))
        text = say("Then {} becomes a renewal equation, in which {} plays no part:", source, region.high)
        multiple = Multiple(source, 1 / (below.speed * self._mass))
        renewed = working.follows(
            "the equation for the shape", text, on(renewal, region), multiples=[multiple], uses=[scaled, kernel]
        )
        powers = working.given(
            "the convolutions", "Put its right side into itself, again and again. That brings in the convolutions",
            equation(term(x, 1), k(x)), equation(term(x, n + 1), sp.Integral(Factors(k(x - y), term(y, n)), (y, 0, x))),
            uses=[kernel],
        )  # fmt: skip
        most = sp.Add(*(rate for rate, _ in below.streams)) / below.speed
        text = say(
            "A tail is at most 1, so {} is at most {}. Hence the remainder tends to 0 and the series converges, at any "
            "load. The one solution is",
            term(x, n), Quotient(Factors(most**n, x ** (n - 1)), sp.factorial(n - 1)),
        )  # fmt: skip
        ground = renewal_series(g(x), term(x - region.low, n), n)
        series = working.theorem(ground.on(region.inside), "the renewal series", text, uses=[renewed, powers])
        formula = Factors(self._mass, (ground.statements or ())[0].rhs)
        density = working.follows(
            "the density", "So the density is", on(equation(region.density(x), formula), region),
            uses=[scaled, series], gives=balance.gives("pdf"), boxed=True,
        )  # fmt: skip
        tails = [equation(balance.tail(law, x), sp.exp(-x)) for law in dict.fromkeys(law for _, law in below.streams)]
        trial = equation(term(x, n), most**n * x ** (n - 1) * sp.exp(-x) / sp.factorial(n - 1))
        self._try_exponential(working, [*tails, trial], kernel, powers, density)
        return scaled, density

    def _try_exponential(
        self, working: Working, trial: list[sp.Basic], kernel: Step, powers: Step, density: Step
    ) -> None:
        """A function that is constant from K on has the same trend as in a dam with that top."""
        layout, (speed, streams) = self.problem.layout, self.halves.below
        jump = Jump(rate=sp.Add(*(rate for rate, _ in streams)), direction="up", size=Exp(sp.S.One))
        dam = Layout(SamplePath(lower=layout.lower, upper=self.halves.level, decay=speed, jumps=(jump,)))
        names = {dam.rests[0].mass: self._mass, dam.regions[0].density(x): layout.regions[0].density(x)}
        trend = Generator(dam).trend(x).xreplace(names)
        text = say("As a check, take exponential jumps with mean 1. Then {} meet {}.", listed(trial), powers)
        warrant = Evaluates({}, {each.lhs: each.rhs for each in trial}, (powers,))
        working.cross_check(warrant, "a trial", text, uses=[kernel])
        with working.substeps():
            working.given("a trial", "For such jumps,", trial[-1])
        text = say("{} The series for these jumps leaves none in {}:", NO_TREND, sp.Min(x, self.halves.level))
        working.cross_check(Follows(), SECOND_ROUTE, text, equation(trend, 0), uses=[density])

    def _state_atom(
        self, working: Working, balance: Balance, cumulative: Step, facts: list[Step], W: sp.FunctionClass,
        F: sp.FunctionClass,
    ) -> Step:  # fmt: skip
        halves, K, gives = self.halves, self.halves.level, balance.gives("atom")
        statement = equation(self._mass, halves.empty(W(K)))
        if halves.above is None:
            text, total = say("By {}, the distribution function is 1 at {}. So", balance.total or "", K), balance.total
            assert total
            uses = [total, *facts]
            return working.step(Solves((total,)), "the atom", text, statement, uses=uses, gives=gives, boxed=True)
        sides = halves.below.side([F(K)], self._mass), halves.above.side([Terms(1, -F(K))])
        text = say(
            "Integrate {} over their levels, add, and use {}. A tail integrates to the mean of its law, so this says "
            "that the drift takes away what the jumps bring:",
            listed([*balance.equations.values()]), balance.total or "",
        )  # fmt: skip
        uses = [*balance.sources, *balance.tail_steps.values(), *balance.stability]
        summed = working.theorem(two_sided_balance(*sides), "the equations integrated", text, uses=uses)
        text = say("By {} at {}, that fixes", cumulative, K)
        uses = [summed, cumulative, *balance.stability]
        empty = working.step(Solves((summed,)), "the atom", text, statement, uses=uses, gives=gives, boxed=True)
        means = {law.mean: Mean(size) for law, size in balance.sizes.items() if isinstance(law, General)}
        trend = self.problem.generator.trend(x).xreplace({mean: means[mean] for mean in means if mean.is_Symbol})
        facts = [*facts, *(step for law, step in balance.tail_steps.items() if isinstance(law, General))]
        state_no_trend(working, Follows(), say("{}", x), trend, [empty, balance.total, *facts], gives)
        return empty

    def _compare(self, working: Working, W: sp.FunctionClass, F: sp.FunctionClass, results: list[Step]) -> None:
        """With the same jumps at every level."""
        halves, K = self.halves, self.halves.level
        value = weight(halves.below.streams, 0) / halves.below.speed
        is_finite = where_finite((law for _, law in halves.below.streams), 1) == sp.true
        if not is_finite or working.decides(less(value, 1)) is False:
            return
        G, rho = working.names.function("G", "H", "M"), working.names.symbol("rho", "rho_1", "sigma", positive=True)
        load = working.given(
            "the load below", say("The load of the jumps that start below {} is", K), equation(rho, value)
        )
        text = say(
            "If {}, there is also a steady state when these jumps and this speed hold at every level, with no top: "
            "that of the work in an M/G/1 queue. Its distribution function {} has the atom {}, and comes from the "
            "same renewal equation. So then",
            less(rho, 1), G(x), Terms(1, -rho),
        )  # fmt: skip
        with working.supposing(less(value, 1)):
            alike = working.theorem(as_unbounded(W(x), G(x), rho), "the unbounded law", text, uses=[load, *results])
            top, bottom = sp.fraction(sp.together(halves.empty(G(K) / (1 - rho), rho * halves.below.speed)))
            shared = sp.factor(top / (1 - rho))
            span, gives = results[0].statements[0].args[1], self.problem.told(working).gives("atom", "cdf")
            working.follows(
                "the unbounded law", say("In terms of that law, {} read", listed(results[::-1])),
                equation(self._mass, Quotient(Factors(shared, Terms(1, -rho)), bottom)),
                Where(equation(F(x), Quotient(Factors(shared, G(x)), bottom)), span),
                uses=[alike, load, *results], gives=gives, detail=Detail.BRIEF,
            )  # fmt: skip

    def answer(self, working: Working) -> Answer:
        """With its results marked, and the mean."""
        balance, told = self.problem.told(working), self.told(working)
        mark_unknowns(working, balance, told.empty)
        working.section("The mean")
        level = by_density(balance, told.density, told.empty, told.named, *list(balance.equations.values())[1:])
        mean = self._mean_of_both(working, balance, told) if self.halves.above else self._mean(working, balance, told)
        return Answer(told.density, {self._mass: told.empty}, mean, level)

    def _lower_mean(self, told: Told) -> sp.Expr:
        low = self.problem.layout.lower
        return Factors(self._mass, Terms(low, sp.Integral(Factors(x, told.shape(x)), (x, low, self.halves.level))))

    def _mean(self, working: Working, balance: Balance, told: Told) -> tuple[sp.Expr, Step]:
        level = by_density(balance, told.scaled, told.empty, told.density)
        return Measures(working, balance, level).mean(self._lower_mean(told))

    def _mean_of_both(self, working: Working, balance: Balance, told: Told) -> tuple[sp.Expr, Step]:
        halves, mean, layout = self.halves, Mean(balance.variable), self.problem.layout
        assert halves.above
        gives, needs = balance.gives("mean"), where_finite((law for _, law in halves.streams), 2)
        if needs == sp.false:
            text = say("The second moment of a jump size is infinite, and so is the mean:")
            step = working.theorem(infinite(mean), "mean", text, uses=[told.empty], gives=gives)
            balance.mark(working, "mean", mean, step)
            return sp.oo, step
        letter, region = working.names.family("m", "M", "I"), layout.regions[0]
        lower, upper = (sp.Symbol(f"{letter}_{k}", real=True) for k in (1, 2))
        share = told.cumulative.statements[0].args[0].args[0].xreplace({x: halves.level})
        parts = [sp.Integral(Factors(x, each.density(x)), (x, each.low, each.high)) for each in layout.regions]
        text = say("Split the mean at {}, as {}. The part from below is", halves.level, Terms(lower, upper))
        first = working.worked_out(
            equation(lower, Terms(Factors(region.low, self._mass), parts[0])), "the mean below", text,
            self._lower_mean(told), uses=[told.scaled, told.density],
        )  # fmt: skip
        sides = halves.below.side([share, lower], region.low * self._mass), halves.above.side([Terms(1, -share), upper])
        text = say(
            "For the part from above, multiply {} by {} before integrating:", listed([*balance.equations.values()]), x
        )
        text = text if needs == sp.true else say("Suppose that {}. {}", needs, text)
        with working.supposing(needs):
            uses = [*balance.sources, *balance.tail_steps.values(), first, told.cumulative, told.empty]
            summed = working.theorem(two_sided_balance(*sides), "the equations integrated", text, uses=uses)
            whole = sp.cancel((lower + halves.beyond(self._mass, [share, lower], [1 - share])) * halves.spare)
            value = sp.collect(sp.expand(whole), [lower, share, self._mass], sp.factor_terms)
            value = value if halves.spare == 1 else Quotient(value, halves.spare)
            with working.substeps():
                working.given("mean", "By definition,", equation(mean, Terms(lower, upper)))
            step = working.follows(
                "mean", "So", Chain(mean, Terms(lower, upper), value), uses=[summed, *balance.stability],
                gives=gives, detail=Detail.BRIEF,
            )  # fmt: skip
            with working.substeps():
                working.given("the mean above", "The part from above is", equation(upper, parts[1]))
            facts = [summed, first, told.scaled, told.cumulative, told.named, balance.total]
            state_no_trend(working, Follows(), say("{}", x**2), self.problem.generator.trend(x**2), facts, gives)
        balance.mark(working, "mean", mean, step)
        return plain(value), step
