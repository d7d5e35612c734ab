"""The distribution function, moments and transform of a density made of exponentials, and the density in decimals."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator, as_one_number
from lcderive.algebra.calculus import substitute
from lcderive.algebra.collecting import collected
from lcderive.algebra.digits import approximate, sign_of_number
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Root, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.layout import Region
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Approx, Chain, Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.distribution import MOST_MOMENT, Distribution
from lcderive.rules.working import Working

LONGEST_FORMULA = 90
MOST_TERMS_IN_DECIMALS = 12
DIGITS = 6
SHARE = sp.Rational(19, 20)


@dataclass
class MeasureSteps:
    """`modes` are the densities in named constants, and `facts` the steps that say what the names mean."""

    working: Working
    balance: Balance
    modes: Mapping[Region, ModeSum]
    facts: list[Step]
    cdf: Step | None = None

    @property
    def algebra(self) -> Algebra:
        return self.balance.layout.cases.algebra

    def expectation(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        layout = self.balance.layout
        atoms = (Factors(function(rest.place), rest.mass) for rest in layout.rests)
        spread = (
            sp.Integral(Factors(function(LEVEL), r.density(LEVEL)), (LEVEL, r.low, r.high)) for r in layout.regions
        )
        return Terms(*atoms, *spread)

    def _worked_out(
        self, rule: str, text: str, sides: list[sp.Expr], value: sp.Expr | None, gives: list[str], **where: Region
    ) -> Step:
        """`sides` define a quantity, and `value` is what its integrals come to, if that is short enough to show."""
        working, region = self.working, where.get("region")
        defined = equation(*sides) if region is None else on(equation(*sides), region)
        if value is None or sp.count_ops(value) > LONGEST_FORMULA:
            return working.given(rule, text, defined, uses=self.facts, gives=gives)
        with working.substeps():
            working.given(rule, "By definition,", defined)
        chain = Chain(*sides, value) if region is None else on(Chain(*sides, value), region)
        return working.follows(rule, text, chain, uses=self.facts, gives=gives, detail=Detail.BRIEF)

    def distribution_function(self) -> None:
        layout, y = self.balance.layout, self.balance.layout.start
        name, gives = self.working.names.function("F", "G"), self.balance.gives("cdf", "sf", "ppf", "median")
        for region, modes in self.modes.items():
            if region.high == sp.oo:
                rising = modes.antiderivative().mapped(lambda weight: collected(weight, self.algebra))
                formula = Terms(1, -sp.Integral(region.density(y), (y, LEVEL, sp.oo)))
                value = Terms(1, *(mode.shown(LEVEL - rising.origin) for mode in rising.modes))
            else:
                place = layout.position(region.low)
                below = [rest.mass for rest in layout.rests if layout.position(rest.place) <= place]
                lower = layout.regions[: layout.regions.index(region)]
                below += [sp.Integral(other.density(y), (y, other.low, other.high)) for other in lower]
                formula = Terms(*below, sp.Integral(region.density(y), (y, region.low, LEVEL)))
                value = Terms(*below, *term_by_term(modes, region.low, LEVEL, self.algebra))
            first = region is layout.regions[0]
            text = "Integrating term by term gives the distribution function:" if first else "Further up it is"
            step = self._worked_out("distribution function", text, [name(LEVEL), formula], value, gives, region=region)
            if len(self.modes) == 1:
                self.working.result(f"{self.balance.wording.quantity}.cdf(x)", name(LEVEL), step)
                self.cdf = step

    def moments(self, first: sp.Expr | None = None, variance: sp.Expr | None = None) -> tuple[sp.Expr, Step]:
        """The mean and the variance may be given in the parameters alone, where the roots drop out."""
        variable, quantity, known = self.balance.variable, self.balance.wording.quantity, first is not None
        if first is None:
            first = self._moment(1)
            if sp.count_ops(first) < LONGEST_FORMULA / 5:
                second = self._moment(2)
                variance = shortest(collected(second - first**2, self.algebra), Terms(second, -(Mean(variable) ** 2)))
        text = "The mean is"
        if known and any(
            len(modes.modes) > 1 or modes.modes[0].over is not None for modes in self.modes.values() if modes.modes
        ):
            text = "The moments are derivatives of the transform at 0, and so need no root. The mean is"
        sides = [Mean(variable), self.expectation(lambda x: x)]
        mean = self._worked_out("mean", text, sides, first, self.balance.gives("mean", "moment"))
        self.working.result(f"{quantity}.mean", sides[0], mean)
        self.facts = [mean, *self.facts]
        sides = [Variance(variable), Terms(self.expectation(lambda x: x**2), -(Mean(variable) ** 2))]
        step = self._worked_out("variance", "The variance is", sides, variance, self.balance.gives("var", "std"))
        self.working.result(f"{quantity}.var", sides[0], step)
        self.facts = self.facts[1:]
        return first, mean

    def asked_moments(self, known: Callable[[sp.Expr], sp.Expr] | None = None) -> None:
        """Those that `--for` names by their order."""
        quantity = self.balance.wording.quantity
        orders = {ask.point() for ask in self.working.asked(quantity) if ask.names[1:] == ("moment",)}
        for order in sorted(int(k) for k in orders if k is not None and k.is_Integer and 1 < k <= MOST_MOMENT):
            sides = [Mean(self.balance.variable**order), self.expectation(partial(pow, exp=order))]
            value = known(sp.Integer(order)) if known else self._moment(order) if self.modes else None
            step = self._worked_out(
                "a moment", f"The moment of order {order} is", sides, value, self.balance.gives("moment")
            )
            self.working.result(f"{quantity}.moment({order})", sides[0], step)

    def _moment(self, order: int) -> sp.Expr:
        atoms = (rest.place**order * rest.mass for rest in self.balance.layout.rests)
        return Terms(*atoms, *self._over_regions(lambda modes: modes.times_power(order)))

    def _over_regions(self, weighted: Callable[[ModeSum], ModeSum]) -> Iterator[sp.Expr]:
        for region, modes in self.modes.items():
            yield from term_by_term(weighted(modes), region.low, region.high, self.algebra)

    def transform(self, known: Callable[[sp.Symbol], sp.Expr] | None = None) -> None:
        """Written only when it is asked for, unless it is rational."""
        layout, gives = self.balance.layout, self.balance.gives("lst")
        if not (known or self.working.wants(*gives)):
            return
        sign = -1 if layout.lower.is_infinite else 1
        s = self.working.variable("s", "z", "theta", positive=True)
        sides = [Mean(sp.exp(-sign * s * self.balance.variable)), self.expectation(lambda x: sp.exp(-sign * s * x))]
        name = "Laplace transform" if sign > 0 else "moment generating function"
        value, text = known(sign * s) if known else None, f"The {name} is"
        if self.modes:
            text = f"Each exponential integrates to a simple fraction, and their sum is the {name}:"
        if self.modes and not known and sign > 0:
            atoms = (Factors(sp.exp(-s * rest.place), rest.mass) for rest in layout.rests)
            value = Terms(*atoms, *self._over_regions(lambda modes: modes.damped(s)))
        step = self._worked_out("transform", text, sides, value, gives)
        if self.working.wants(*gives) and sign > 0:
            self.working.result(f"{self.balance.wording.quantity}.lst({s})", sides[0], step)

    def polynomials(self, steps: list[Step]) -> None:
        """The characteristic polynomials at the values, where they are short."""
        stated = [step.statements[0] for step in steps]
        numbers = [
            equation(left, sp.expand(plain(right).xreplace(self.working.values)))
            for left, right in (s.args for s in stated)
        ]
        if self.working.values and numbers and all(len(statement.rhs.args) <= DIGITS for statement in numbers):
            warrant = Evaluates(self.working.values)
            self.working.step(
                warrant, "the polynomial in numbers", "The characteristic polynomial is", *numbers, uses=steps
            )

    def quantile(self, law: Distribution) -> None:
        """One quantile, as an example. It is checked by putting it into the distribution function."""
        if self.cdf is None or any(
            sign_of_number(mass - SHARE / 2) == 1 for place, mass in law.atoms() if place == law.upper
        ):
            return
        if (value := law.ppf(SHARE)) in (law.lower, law.upper):
            return
        working, name = self.working, self.working.names.symbol(f"x_{100 * SHARE}")
        function = next(as_premises(self.cdf.statements[0])).lhs.func
        working.step(
            Evaluates(working.values, {**working.implicit, name: value}),
            "a quantile",
            say(
                "A quantile is found by solving an equation in {}. For {} percent,",
                sp.Symbol(function.name),
                100 * SHARE,
            ),
            equation(function(name), SHARE),
            _stated(name, value),
            uses=[self.cdf],
        )

    def in_decimals(self, values: Mapping[sp.Basic, sp.Expr], named: list[sp.Symbol]) -> None:
        """`values` write every name in the parameters; `named` are the roots and constants to list."""
        working = self.working
        warrant = Evaluates(working.values, working.implicit)

        numbers = {name: as_one_number(value.xreplace(working.values)) for name, value in values.items()}

        def number(expression: sp.Expr) -> sp.Expr:
            return expression.xreplace({**working.values, **numbers})

        if named := [name for name in named if name not in working.values][: 2 * MOST_TERMS_IN_DECIMALS]:
            statements = [_stated(name, number(name)) for name in named]
            rates = set().union(*(mode.rate.free_symbols for modes in self.modes.values() for mode in modes.modes))
            lead = "The roots and the constants are" if rates.intersection(named) else "The constants are"
            working.step(warrant, "roots and constants", lead if named[1:] else "Then", *statements, uses=self.facts)
        for region, modes in self.modes.items():
            exact = ModeSum(
                tuple(part for mode in modes.modes for part in _real_modes(mode, number)), number(modes.origin)
            )
            if 0 < len(exact.modes) <= MOST_TERMS_IN_DECIMALS and exact.origin.is_Rational:
                rounded = ModeSum(tuple(map(_rounded, exact.modes)), exact.origin)
                shown = rounded.shown(LEVEL)
                statement = (Approx if shown.has(sp.Float) else equation)(region.density(LEVEL), shown)
                where = replace(region, low=number(region.low), high=number(region.high))
                text = say("The density is" if region is self.balance.layout.regions[0] else "and further up")
                working.step(
                    warrant, "the density in numbers", text, on(statement, where), uses=self.facts, detail=Detail.BRIEF
                )


def term_by_term(modes: ModeSum, low: sp.Expr, high: sp.Expr, algebra: Algebra) -> list[sp.Expr]:
    """The integral of the terms of each root, or of each conjugate pair."""
    groups: dict[tuple, list[Mode]] = {}
    for mode in modes.modes:
        groups.setdefault((mode.rate, mode.frequency, mode.over), []).append(mode)
    found = []
    for (rate, _, _), group in groups.items():
        # A rate of several terms goes by a name meanwhile, so that it is not multiplied out.
        name, sign = sp.Dummy(), 1 if modes.origin != low or algebra.sign(rate) == 1 else -1
        kept = {name: algebra.tidy(sign * rate)} if rate.has(sp.Add) and rate.is_rational_function() else {}
        named = tuple(replace(mode, rate=sign * name) for mode in group) if kept else tuple(group)
        found.append(collected(ModeSum(named, modes.origin).integral(low, high), algebra).xreplace(kept))
    return found


def _stated(name: sp.Symbol, value: sp.Expr) -> sp.Basic:
    decimal = _decimal(value)
    return Approx(name, decimal) if decimal.is_Float else equation(name, decimal)


def _decimal(value: sp.Expr) -> sp.Expr:
    if value.is_Rational and max(abs(value.p), value.q) < 1000:
        return value
    found = approximate(value, DIGITS)
    return sp.Float(found.text, found.digits) if found.text != "0" else sp.S.Zero


def _rounded(mode: Mode) -> Mode:
    rate, weight, frequency, sine = map(_decimal, (mode.rate, mode.weight, mode.frequency, mode.sine_weight))
    return Mode(rate, mode.power, weight, frequency, sine)


def _real_modes(mode: Mode, number: Callable[[sp.Expr], sp.Expr]) -> list[Mode]:
    """At the values, with a sum over roots taken apart into real roots and conjugate pairs."""
    if mode.over is None:
        parts = map(number, (mode.rate, mode.weight, mode.frequency, mode.sine_weight))
        return [Mode(next(parts), mode.power, *parts)]
    polynomial, weight, found = number(mode.over), number(mode.weight), []
    with ctx.workprec(256):
        balls = Evaluator({}).roots(polynomial, mode.variable)
    for index, ball in enumerate(balls, 1):
        if not (ball.imag < 0 or mode.side * ball.real < 0):
            root = Root(polynomial, mode.variable, index)
            at_root = substitute(weight, {mode.variable: root})
            real, imaginary = (lambda z: sp.re(z, evaluate=False)), (lambda z: sp.im(z, evaluate=False))
            wave = (2 * real(at_root), imaginary(root), -2 * imaginary(at_root)) if ball.imag > 0 else (real(at_root),)
            found.append(Mode(real(root), mode.power, *wave))
    return found
