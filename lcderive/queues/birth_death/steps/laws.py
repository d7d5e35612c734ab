"""What follows from the probabilities of a count, or the tail of a time. Most is written only when it is asked for."""

from collections.abc import Callable
from functools import cached_property
from math import factorial

import sympy as sp

from lcderive.algebra.calculus import differentiate
from lcderive.algebra.nodes import Factors, Prime, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Given, Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Mean, Variance, Where, equation, less
from lcderive.kernel.step import Step
from lcderive.queues.birth_death.steps.sheet import Sheet

n, x = COUNT, LEVEL
MOST_STATES = 30
SUBSCRIPTS = {"wait": "q", "sojourn": "s"}


def number_law(sheet: Sheet) -> None:
    working, rates, law = sheet.working, sheet.rates, sheet.steps["pmf"]
    if working.wants(*(gives := [f"number.{name}" for name in ("cdf", "sf", "ppf", "median")])):
        m, cumulative = working.names.symbol("m", "k", integer=True, nonnegative=True), working.names.function("F_N")
        definition = equation(cumulative(m), sp.Sum(sheet.p[n], (n, rates.bottom, m)))
        text = say(
            "Adding these up gives the distribution function. The tail is {}, and a quantile is the least {} at which "
            "{} reaches the given probability:",
            1 - cumulative(m), m, cumulative(m),
        )  # fmt: skip
        working.given("distribution function", text, definition, uses=[law], gives=gives)
    if working.wants(*(gives := ["number.pgf", "number.lst"])):
        z, generating = sheet.variable("z", "u"), working.names.function("Pi", "Phi")
        definition = sp.Sum(Factors(z**n, sheet.p[n]), (n, rates.bottom, rates.top))
        tilted = sheet.weights.tilted(sp.S.One, z)
        value = Factors(sheet.least, sp.Add(*(sheet.run_sum(run) for run in tilted.runs)))
        with working.substeps():
            working.given("generating function", "By definition,", equation(generating(z), definition))
        text = say(
            "Its generating function, which at {} is also its transform, is", equation(z, sp.exp(-sp.Symbol("s")))
        )
        statement = Where(Chain(generating(z), definition, *sheet.forms(value)[:2]), less(z, 1))
        sheet.check("generating function", text, statement, uses=[law], gives=gives)


class TimeLaw:
    """`steps` give the `tail` of the time that `eval` calls `name`. `formula` is its value, where they state one."""

    def __init__(
        self, sheet: Sheet, name: str, tail: sp.FunctionClass, steps: list[Step], formula: sp.Expr | None
    ) -> None:
        self.sheet, self.working, self.name, self.tail, self.steps = sheet, sheet.working, name, tail, steps
        self.formula = None if formula is None else plain(formula)
        self.is_closed = self.formula is not None and not self.formula.has(sp.Sum)
        # Integrals of a tail that is a long series, or that has no formula, are not worked out.
        states = sheet.rates.top.xreplace(sheet.rates.facts.values)
        self.has_numbers = self.is_closed or (self.formula is not None and states.is_Integer and states <= MOST_STATES)

    def write(self) -> None:
        working = self.working
        given = {quantity for step in working.steps for quantity in step.gives}
        if f"{self.name}.sf" not in given:
            self._result("sf(x)", self.tail(x), self.steps[0], self.formula is not None)
        for methods, part in (
            (("cdf", "sf", "atom"), self._cumulative),
            (("pdf",), self._density),
            (("moment", "var", "std"), self._moments),
            (("lst",), self._transform),
            (("ppf", "median"), self._quantile),
        ):
            gives = [quantity for method in methods if (quantity := f"{self.name}.{method}") not in given]
            if working.wants(*gives):
                part(gives)

    @cached_property
    def time(self) -> sp.Symbol:
        return self.working.names.symbol(f"T_{SUBSCRIPTS[self.name]}", nonnegative=True)

    @property
    def _named(self) -> Prose:
        return say("Write {} for this time. ", self.time)

    def _result(self, method: str, shown_as: sp.Expr, step: Step, has_number: bool) -> None:
        values = self.sheet.rates.facts.values
        divisors = (power.base for power in (self.formula or sp.S.One).atoms(sp.Pow) if power.exp.is_negative)
        if has_number and all(divisor.xreplace(values) != 0 for divisor in divisors):
            self.working.result(f"{self.name}.{method}", shown_as, step)

    def _cumulative(self, gives: list[str]) -> None:
        cumulative = self.working.names.function(f"F_{SUBSCRIPTS[self.name]}")
        statement = Where(equation(cumulative(x), 1 - self.tail(x)), x > 0)
        text = "The distribution function is the complement of the tail, and any mass at 0 is its limit there:"
        step = self.working.given("distribution function", text, statement, uses=self.steps, gives=gives)
        self._result("cdf(x)", cumulative(x), step, self.formula is not None)

    def _density(self, gives: list[str]) -> None:
        density = self.working.names.function(f"f_{SUBSCRIPTS[self.name]}")
        value = _by_exponentials(-differentiate(self.formula, x), self.sheet.tidy) if self.is_closed else None
        text = "The density is the rate at which the tail falls:"
        step = self._state("", "density", text, density(x), -Prime(self.tail(x)), value, gives)
        self._result("pdf(x)", density(x), step, self.has_numbers)

    def _moments(self, gives: list[str]) -> None:
        k, second = self.working.names.symbol("k", "m", integer=True, positive=True), Mean(self.time**2)
        mean = self.sheet.measures.symbol("Wq" if self.name == "wait" else "W")
        text = self._named + say(
            "Its moment of order {} is the integral of {}. So", k, Factors(k, x ** (k - 1), self.tail(x))
        )
        integral = Factors(2, self._integral(x))
        value = 2 * self._integrated(1, sp.S.Zero) if self.is_closed else None
        step = self._state("moments from the tail", "second moment", text, second, integral, value, gives)
        self._result("moment(2)", second, step, self.has_numbers)
        spread = Terms(second if value is None else value, -(mean**2))
        with self.working.substeps():
            self.working.given("variance", "By definition,", equation(Variance(self.time), second - mean**2))
        statement = Chain(Variance(self.time), Terms(second, -(mean**2)), *self.sheet.forms(spread)[1:])
        step = self.sheet.check(
            "variance", "The variance is", statement, uses=[step, *step.uses], gives=gives, boxed=True
        )
        self._result("var", Variance(self.time), step, self.has_numbers)

    def _transform(self, gives: list[str]) -> None:
        s = self.sheet.variable("s", "z", "omega")
        transform = self.working.names.function(f"{self.tail.__name__}star")
        text = say("By parts, the Laplace transform {} of this time comes from that of its tail:", transform(s))
        integral = Terms(1, -Factors(s, self._integral(sp.exp(-s * x))))
        value = Terms(1, -s * self._integrated(0, s)) if self.is_closed else None
        step = self._state("the transform of a tail", "transform", text, transform(s), integral, value, gives)
        self._result(f"lst({s})", transform(s), step, self.has_numbers)

    def _quantile(self, gives: list[str]) -> None:
        p = self.sheet.variable("p", "alpha", "u")
        point = self.working.names.symbol(f"x_{p}", positive=True)
        text = say("The quantile for a probability {} is 0 if the mass at 0 reaches {p}. Otherwise it solves", p, p=p)
        statement = equation(self.tail(point), 1 - p)
        self.working.given("quantile", text, statement, uses=self.steps, gives=gives)
        if self.formula is None or not isinstance(shape := self.formula.as_independent(x)[1], sp.exp):
            return
        value = sp.log(self.formula / shape / (1 - p)) / self.sheet.tidy(-shape.exp / x)
        statement = Where(equation(self.tail(value), 1 - p), less(p, 1))
        text = say("The tail is one exponential, so that {}. Indeed,", equation(point, value))
        self.sheet.check("quantile", text, statement, uses=[*self.steps, *self.sheet.behind(value)], gives=gives)

    def _integral(self, factor: sp.Expr) -> sp.Expr:
        return sp.Integral(Factors(factor, self.tail(x)), (x, 0, sp.oo))

    def _integrated(self, power: int, s: sp.Expr) -> sp.Expr:
        """The integral of x^power·exp(-sx) times a closed tail."""
        assert self.formula is not None
        return sp.Add(
            *(
                self.sheet.tidy(coefficient * factorial(degree + power)) / (rate + s) ** (degree + power + 1)
                for (degree, rate), coefficient in _modes(self.formula).items()
            )
        )

    def _state(
        self,
        law: str,
        rule: str,
        text: Prose | str,
        left: sp.Expr,
        meaning: sp.Expr,
        value: sp.Expr | None,
        gives: list[str],
    ) -> Step:
        """left = meaning, by the named `law` or else by definition, and then its value if there is one."""
        warrant = Theorem(law) if law else Given()
        if value is None:
            return self.working.step(warrant, rule, text, equation(left, meaning), uses=self.steps, gives=gives)
        with self.working.substeps():
            self.working.step(warrant, rule, "For any time with this tail,", equation(left, meaning))
        uses = [*self.steps, *self.sheet.behind(self.formula or value)]
        forms = self.sheet.forms(value)[: 1 if x in value.free_symbols else 2]
        return self.sheet.check(rule, text, Chain(left, meaning, *forms), uses=uses, gives=gives, boxed=True)


def _modes(formula: sp.Expr) -> dict[tuple[int, sp.Expr], sp.Expr]:
    """The coefficient of each x^degree·exp(-rate·x)."""
    names = {part: sp.Dummy() for part in formula.atoms(sp.exp) if part.has(x)}
    modes: dict[tuple[int, sp.Expr], sp.Expr] = {}
    for (degree, *powers), coefficient in sp.Poly(formula.xreplace(names), x, *names.values(), domain="EX").terms():
        rate = sp.expand(-sum(power * part.exp for power, part in zip(powers, names, strict=True)) / x)
        modes[degree, rate] = modes.get((degree, rate), 0) + coefficient
    return modes


def _by_exponentials(formula: sp.Expr, tidy: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    parts: dict[sp.Expr, list[sp.Expr]] = {}
    for (degree, rate), coefficient in sorted(_modes(formula).items(), key=lambda mode: mode[0][0]):
        parts.setdefault(rate, []).append(tidy(coefficient) * x**degree)
    return Terms(*(Factors(Terms(*terms), sp.exp(-rate * x)) for rate, terms in parts.items()))
