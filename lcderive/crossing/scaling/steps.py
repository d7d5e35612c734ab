"""The steps from the crossing equation of a fixed factor to its series, and from the series to the measures."""

from functools import cached_property
from operator import methodcaller

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, with_formulas
from lcderive.algebra.variables import COUNT as n
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.against_solver import Readings, compare_moments, compare_with_solver
from lcderive.crossing.measures import LONGEST_FORMULA, highest_order
from lcderive.crossing.problem import Problem, on
from lcderive.crossing.recursion import recursion
from lcderive.crossing.recursion_steps import Moments
from lcderive.crossing.route import Answer, by_density
from lcderive.crossing.scaling.law import SeriesLaw
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, Variance, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.scaling import euler_integrals, integrated_termwise, series_solves
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.limits import Tends
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

NORMALISED, SOLVED = "normalisation", "the coefficients solved"
LARGEST_CHECKED = sp.Rational(19, 20)


class SeriesSteps:
    def __init__(self, working: Working, problem: Problem, law: SeriesLaw) -> None:
        self.working, self.problem, self.law, self.powers = working, problem, law, law.powers
        self.balance = problem.told(working)
        ((self.region, self.crossing),) = self.balance.equations.items()
        self.f, self.X = self.region.density, self.balance.variable
        self.a = sp.IndexedBase(working.names.family("a", "b", "d"), real=True)
        self.constant = working.names.symbol("C", "A", positive=True)

    def answer(self) -> Answer:
        working, balance = self.working, self.balance
        working.section("The density as a series")
        general, closed = self._series(*self._differentiated())
        working.section("The constant")
        constant = self._normalised(general, closed)
        front = with_formulas(self.law.constant * x**-self.powers.alpha)
        density = working.follows(
            "the density", say("With the coefficients {}, the density of the {} is", closed, balance.wording.noun),
            on(equation(self.f(x), Factors(front, self._sum(self.wave(x)))), self.region),
            uses=[general, constant, closed], gives=balance.gives("pdf"), boxed=True,
        )  # fmt: skip
        self._mark_function("pdf", self.f(x), density)
        facts = [general, constant, closed]
        working.section("The tail" if self.powers.sign > 0 else "The distribution function")
        beyond = self._distribution(facts)
        others = [self._transform(facts)] if working.wants(*balance.gives("lst")) and self._has_stages else []
        moments = self._moments(facts)
        self._compare([density, beyond, *others], moments)
        return Answer(density, {}, (self.law.mean, moments[1]), by_density(balance, density))

    def wave(self, level: sp.Expr, index: sp.Expr = n) -> sp.Expr:
        return sp.exp(-self.powers.w(level, index))

    def _sum(self, term: sp.Expr) -> sp.Expr:
        return sp.Sum(Factors(self.a[n], term), (n, 0, sp.oo))

    @cached_property
    def _slope(self) -> sp.Expr:
        return self.powers.sign * self.powers.rate * x ** (self.powers.gamma - 1)

    def _differentiated(self) -> tuple[sp.FunctionClass, list[Step]]:
        working, powers, u, named = self.working, self.powers, self.f, []
        if powers.alpha != 0:
            u = working.names.function("u", "g", "v")
            text: Prose | str = "The drift crosses a level at a rate in proportion to"
            named = [working.given("the flow", text, on(equation(u(x), x**powers.alpha * self.f(x)), self.region))]
        fed = Factors(powers.theta * self._slope / powers.q(), u(x / powers.factor))
        ode = equation(Terms(Prime(u(x)), Factors(self._slope, u(x))), fed)
        text = say(
            "Differentiate {}. This ties the slope at {} to the value at {}:", self.crossing, x, x / powers.factor
        )
        multiple = Multiple(self.crossing, x**powers.alpha / self.region.speed, by=(x,))
        step = working.follows("differential equation", text, on(ode, self.region), multiples=[multiple], uses=named)
        return u, [*named, step]

    def _series(self, u: sp.FunctionClass, equations: list[Step]) -> tuple[Step, Step]:
        """The steps for the series, and for its coefficients."""
        working, powers, a, ode = self.working, self.powers, self.a, equations[-1]
        step = powers.step(n)
        text = say(
            "Without its right side, {} would have the solution {}. Put in on the right, that gives a multiple of {}, "
            "which calls for a term of that kind, and so on. So try the terms {}, with",
            ode, self.wave(x, sp.S.Zero), self.wave(x, sp.S.One), Factors(a[n], self.wave(x)),
        )  # fmt: skip
        rule = working.given(
            "the terms tried", text, equation(a[0], 1), Where(equation(a[n], Factors(step, a[n - 1])), n >= 1)
        )
        term, before = Factors(a[n], self.wave(x)), Factors(a[n - 1], self.wave(x / powers.factor, n - 1))
        left = Terms(sp.Derivative(term, x), Factors(self._slope, term))
        cancels = working.follows(
            "each term cancels the last",
            say("Then each term puts on the left of {} just what the one before it puts on the right:", ode),
            Where(equation(left, Factors(powers.theta * self._slope / powers.q(), before)), (n >= 1) & (x > 0)),
            uses=[rule],
        )
        closed = working.step(
            Solves((rule,)), SOLVED, say("Multiplying out {},", rule),
            equation(a[n], powers.coefficient(n)), uses=[rule], detail=Detail.BRIEF,
        )  # fmt: skip
        falling = -Quotient(Factors(powers.theta, powers.q(n - 1)), 1 - powers.q(n))
        statements = [Where(equation(step, falling), n >= 1), *[less(powers.q(), 1)] * bool(powers.q().free_symbols)]
        reason = "The ratio of one coefficient to the last tends to 0, so they shrink faster than any geometric series:"
        # The checker finds the limit for a number. For a symbol, the ratio is written so as to show it.
        limit = (
            None
            if statements[1:]
            else working.attempt(Tends(), "convergence", reason, equation(sp.Limit(step, n, sp.oo), 0))
        )
        ratio = limit or working.follows("convergence", reason, *statements)
        text = say(
            "No exponential exceeds 1, so the series of these terms converges uniformly, as does that of their "
            "slopes. Its sum therefore solves {}. The two sides of {} then have the same slope, and both vanish as {} "
            "{}, so they are equal. With a constant {},",
            ode, self.crossing, x, "grows" if powers.sign > 0 else "nears 0", self.constant,
        )  # fmt: skip
        front = self.constant * x**-powers.alpha
        invoked = series_solves(self.f(x), front, Factors(a[n], self.wave(x)), n).on(self.region.inside)
        return working.theorem(invoked, "the series", text, uses=[*equations, cancels, ratio]), closed

    def _integral(self, order: int) -> tuple[sp.Expr, sp.Expr]:
        """Of a power against the density: what stands before the infinite product, and that product."""
        powers, s = self.powers, self.powers.order(order)
        front, shifted = powers.mellin(s)
        return self.constant * front / (powers.sign * powers.gamma * powers.scale**s), powers.product(shifted)

    def _normalised(self, general: Step, closed: Step) -> Step:
        working, powers, total = self.working, self.powers, self.balance.total
        s, z, j = powers.order(0), working.names.symbol("z", "t"), powers.index
        euler = equation(self._sum(z**n), sp.Product(1 - powers.theta * powers.q(j) * z, (j, 0, sp.oo)))
        if working.decides(s > 0):
            value = sp.gamma(s) * powers.q(n * s) / (powers.sign * powers.gamma * powers.scale**s)
            area = equation(sp.Integral(x**-powers.alpha * self.wave(x), (x, 0, sp.oo)), value)
            one = working.attempt(Integrates(), "the integral of a term", "One term integrates to", area)
            lead = "" if one else say("Each term integrates to a multiple of {}. ", powers.q(n * s))
            text = say("{}Euler's identity {} adds these up:", lead, euler)
        else:
            one, text = None, say(
                "Against a high enough power of {}, each term integrates to a gamma function, and Euler's identity {} "
                "adds these up. Both sides are analytic in that power, so the result holds for the power 0 too:",
                x ** powers.sign, euler,
            )  # fmt: skip
        invoked = euler_integrals([(sp.Integral(self.f(x), (x, 0, sp.oo)), *self._integral(0))])
        summed = working.theorem(invoked, "the mass of the density", text, uses=[general, closed, one])
        statement = equation(self.constant, with_formulas(self.law.constant))
        multiples = [Multiple(step, sign * statement.rhs) for step, sign in ((total, 1), (summed, -1)) if step]
        return working.follows(NORMALISED, say("By {} that is 1, so", total or ""), statement, multiples=multiples)

    @property
    def _beyond(self) -> tuple[str, sp.Expr]:
        """The side on which the terms can be integrated."""
        method, relation = ("sf", sp.Gt) if self.powers.sign > 0 else ("cdf", sp.Le)
        return method, Probability(relation(self.X, x, evaluate=False))

    def _distribution(self, facts: list[Step]) -> Step:
        working, powers, y, s = self.working, self.powers, self.problem.layout.start, self.powers.order(0)
        term = sp.Mul(*(parts := (powers.q(n * s), powers.upper_gamma(x, n))))
        scale, ends = 1 / (powers.sign * powers.gamma * powers.scale**s), (x, sp.oo) if powers.sign > 0 else (0, x)
        area = on(equation(sp.Integral(y**-powers.alpha * self.wave(y), (y, *ends)), scale * term), self.region)
        one = working.attempt(Integrates(), "the integral of a term", "One term integrates to", area)
        method, left = self._beyond
        invoked = integrated_termwise(left, self.constant * scale, Factors(self.a[n], *parts), n).on(self.region.inside)
        text = "Adding these up gives" if one else "Integrating term by term gives"
        step = working.theorem(
            invoked, "distribution function", text, uses=[*facts, one],
            gives=self.balance.gives("cdf", "sf"), boxed=True,
        )  # fmt: skip
        self._mark_function(method, left, step)
        return step

    @property
    def _has_stages(self) -> bool:
        return (self.powers.alpha, self.powers.gamma) == (0, 1)

    def _transform(self, facts: list[Step]) -> Step:
        working, s = self.working, self.working.common("s", "z", "theta", positive=True)
        term, left = 1 / (s + self.powers.w(sp.S.One, n)), Mean(sp.exp(-s * self.X))
        area = equation(sp.Integral(sp.exp(-s * x) * self.wave(x), (x, 0, sp.oo)), term)
        one = working.step(Integrates(), "the transform of a term", "One term has the transform", area)
        invoked = integrated_termwise(left, self.constant, Factors(self.a[n], term), n)
        gives = self.balance.gives("lst")
        step = working.theorem(
            invoked, "transform", "Adding these up gives", uses=[*facts, one], gives=gives, boxed=True
        )
        self.balance.mark(working, f"lst({s})", left, step)
        return step

    def _moments(self, facts: list[Step]) -> dict[int, Step]:
        working, balance, X = self.working, self.balance, self.X
        if closed := recursion(self.problem):
            return Moments(closed).finite(working)
        working.section("The moments")
        steps = {}
        for order in range(1, highest_order(working, balance) + 1):
            left, name = Mean(X**order), "mean" if order == 1 else f"moment({order})"
            text = say("Multiplied by {}, the series is integrated and added up in the same way:", x**order)
            is_asked = order == 1 or working.wants(*balance.gives("moment"))
            steps[order] = working.worked_out(
                euler_integrals([(left, *self._integral(order))]), "mean" if order == 1 else "moment", text,
                with_formulas(self.law.moment(sp.Integer(order))), warrant=Evaluates({}), optional=True, uses=facts,
                gives=balance.gives(name), boxed=order == 1, detail=Detail.BRIEF if is_asked else Detail.NORMAL,
            )  # fmt: skip
            if is_asked or working.asks:
                balance.mark(working, name, left, steps[order])
        defined = equation(Variance(X), Terms(Mean(X**2), -(Mean(X) ** 2)))
        spread = working.worked_out(
            defined, "variance", "The variance is then", *filter(_is_short, [with_formulas(self.law.var)]),
            warrant=Evaluates({}), optional=True, uses=steps.values(), gives=balance.gives("var"),
        )  # fmt: skip
        balance.mark(working, "var", Variance(X), spread)
        return steps

    @cached_property
    def _cancels(self) -> bool:
        """Whether the checker, which adds up a series as it stands, would need thousands of digits at the values."""
        q = self.powers.q().xreplace(self.working.values)
        return not q.free_symbols and bool(q > LARGEST_CHECKED)

    def _mark_function(self, method: str, left: sp.Expr, step: Step) -> None:
        if not self._cancels:
            self.balance.mark(self.working, f"{method}(x)", left, step)

    def _compare(self, series: list[Step], moments: dict[int, Step]) -> None:
        """Where the series cancels, it is tried at another factor, or not at all if that is a fixed number."""
        q, (method, left) = self.powers.q(), self._beyond
        series = series if q.free_symbols or not self._cancels else []

        def readings(law: Distribution) -> Readings:
            level = sp.Rational(approximate(law.mean, 2).text)
            return {self.f(level): methodcaller("pdf", level), left.xreplace({x: level}): methodcaller(method, level)}

        elsewhere = q < LARGEST_CHECKED if self._cancels and series else None
        compare_with_solver(self.working, self.problem.layout, readings, series, None, elsewhere)
        # Apart from the series, so that a document for one moment keeps its check.
        compare_moments(self.working, self.problem.layout, self.X, moments, None, elsewhere)


def _is_short(value: sp.Expr) -> bool:
    return len(value.atoms(sp.Product)) <= 2 and sp.count_ops(value) <= LONGEST_FORMULA
