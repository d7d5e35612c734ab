"""Random variables that a document knows by their transforms, and what is read from those.

The moments come by differentiating the equation of the transform, so they rest on the moments of its `parts`.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Protocol

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import taylor
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Multiple
from lcderive.kernel.premises import Premises
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, Variance, equation
from lcderive.kernel.step import Step
from lcderive.queues.general.steps.law_steps import ORDINALS, NamedLaw
from lcderive.queues.general.steps.sheet import Sheet, chain, if_short, is_unwieldy

x, n = LEVEL, COUNT
BY_TRANSFORM = "the distribution from its transform"
OF_MOMENTS = ("var", "std", "moment")
OF_VALUES = ("cdf", "sf", "pdf", "pmf", "atom", "ppf", "median")


def wants_law(sheet: Sheet, *names: str) -> bool:
    """Whether `--for` asks for more than the mean of one of these variables."""
    return sheet.working.wants(*(f"{name}.{part}" for name in names for part in (*OF_MOMENTS, *OF_VALUES, "lst")))


class Source(Protocol):
    def moment(self, order: int) -> sp.Expr: ...

    def has_moment(self, order: int) -> bool: ...

    def moments(self, *orders: int) -> list[Step | None]: ...


class Part:
    """The transform of a time, which is expanded at 0, or the generating function of a count, expanded at 1."""

    is_stretch = False

    def __init__(self, function: sp.FunctionClass, source: Source, is_count: bool = False) -> None:
        self.function, self.source, self.is_count, self.point = function, source, is_count, sp.Integer(is_count)

    def derivative(self, order: int) -> sp.Expr:
        if order == 0:
            return sp.S.One
        if not self.is_count:
            return (-1) ** order * self.source.moment(order)
        stirling = sp.functions.combinatorial.numbers.stirling
        return sp.Add(*(stirling(order, k, kind=1, signed=True) * self.source.moment(k) for k in range(1, order + 1)))

    def facts(self, order: int) -> list[sp.Basic]:
        return [equation(Prime(self.function(self.point), k), self.derivative(k)) for k in range(order + 1)]

    def definitions(self) -> list[Step | None]:
        """The steps that give the function in the model's own terms."""
        assert isinstance(self.source, NamedLaw)
        step = self.source.generating_step if self.is_count else self.source.transform_step
        return [step, *step.uses] if step else []


def transform_of(law: NamedLaw) -> Part:
    return Part(law.star, law)


def generating_function_of(law: NamedLaw) -> Part:
    return Part(law.decorated("hat"), law, is_count=True)


class Variable(Part):
    """`noun` is what it measures, and `name` how `eval` knows it, if it does."""

    is_explicit = True

    def __init__(self, sheet: Sheet, symbol: sp.Symbol, noun: str, name: str = "", is_count: bool = False) -> None:
        letter, joint, subscript = symbol.name.partition("_")
        super().__init__(sp.Function(letter + ("hat" if is_count else "star") + joint + subscript), self, is_count)
        self.sheet, self.working, self.symbol, self.noun, self.name = sheet, sheet.working, symbol, noun, name
        self.argument = sheet.z if is_count else sheet.s
        self.transform = self.function(self.argument)
        self._steps: dict[int, list[Step | None]] = {}

    def gives(self, *parts: str) -> list[str]:
        return [f"{self.name}.{part}" for part in parts if self.name]

    def known_by(self, step: Step, parts: Iterable[Part], uses: Iterable[Step | None] = ()) -> "Variable":
        """The step's first statement ends in a formula for the transform, and `uses` define the names in it."""
        self.step, self.parts, self.uses = step, list(parts), list(uses)
        self.formula = step.statements[0].args[-1]
        # A quotient of this package is 0/0 at the point, and takes one more derivative.
        self._spare = int(isinstance(self.formula, Quotient))
        return self

    def define(
        self, fact: str, text: Prose | str, formula: sp.Expr, parts: Sequence[Part], uses: Iterable[Step | None] = ()
    ) -> "Variable":
        uses = list(uses)
        step = self.working.theorem(
            fact,
            f"the {'generating function' if self.is_count else 'transform'} of {self.noun}",
            text,
            equation(self.transform, formula),
            uses=[*(part.step for part in parts if isinstance(part, Variable)), *uses],
            gives=self.gives("lst"),
            boxed=bool(self.name),
        )
        return self.known_by(step, parts, uses)

    def definitions(self) -> list[Step | None]:
        return [self.step, *self.uses, *(step for part in self.parts for step in part.definitions())]

    def moment(self, order: int) -> sp.Expr:
        return Mean(self.symbol**order)

    def has_moment(self, order: int) -> bool:
        return all(part.source.has_moment(order + self._spare) for part in self.parts)

    def know(self, order: int, value: sp.Expr, steps: Iterable[Step | None]) -> None:
        """A moment that these steps have given in another way."""
        self._steps[order] = list(steps)
        self.sheet.written[self.moment(order)] = plain(value).xreplace(self.sheet.written)

    def mean_is(self, quantity: str) -> None:
        """The mean is this result."""
        symbol, source = self.working.results[quantity]
        statement = equation(self.moment(1), symbol)
        step = self.working.given(
            "the mean",
            say("The mean of {}, {}, was found in {}:", self.noun, self.symbol, source),
            statement,
            uses=[source],
        )
        value = next(stated.args[-1] for stated in source.statements if stated.args[0] == symbol)
        is_written_out = value.free_symbols <= self.working.domain.parameters
        self.know(1, value if is_written_out else self.moment(1), [step, source, *self.uses])

    def moments(self, *orders: int) -> list[Step | None]:
        """The steps that give these moments, and all that those need."""
        for order in orders:
            if order in self._steps:
                continue
            if (
                order == 1
                and self.name.endswith("number")
                and (mean := self.name.removesuffix("number") + "L") in self.working.results
            ):
                self.mean_is(mean)
            else:
                self._work_out(order)
        return list(dict.fromkeys(step for order in orders for step in self._steps[order]))

    @cached_property
    def _equation(self) -> Step:
        if not self._spare:
            return self.step
        top, bottom = self.formula.args
        text = say("At {} this is 0/0, so clear the fraction first:", equation(self.argument, self.point))
        return self.working.follows(
            "the fraction cleared",
            say("Moments come from derivatives of {}. ", self.step) + text,
            equation(Factors(bottom, self.transform), top),
            uses=[self.step],
        )

    def _state_facts(self, order: int, of_parts: int) -> None:
        facts = [*self.facts(order), *(fact for part in self.parts for fact in part.facts(of_parts))]
        with self.working.substeps():
            text = "The derivatives of transforms at 0, and of generating functions at 1, are means:"
            self.working.theorem("differentiation under the mean", "moments as derivatives", text, *facts)

    def _work_out(self, order: int) -> None:
        times, moment = order + self._spare, self.moment(order)
        sources = [self.moments(k) for k in range(1, order)]
        sources += [part.source.moments(k) for part in self.parts for k in range(1, times + 1)]
        source = self._equation
        factor, slope, rest = self._differentiated(source, order, times)
        formula = rest if slope == 1 else Quotient(rest, slope)
        values = self.sheet.written_out(formula)
        self._state_facts(order, times)
        step = self.working.follows(
            f"the {ORDINALS[order]} of {self.noun}",
            say(
                "Differentiate {} {} at {}, where derivatives are moments, and solve for {}:",
                source, ("once", "twice", "three times")[times - 1], equation(self.argument, self.point), moment,
            ),
            chain(moment, formula, *values),
            multiples=[Multiple(source, factor, (self.argument,) * times, ((self.argument, self.point),))],
            uses=[*(step for steps in sources for step in (steps if values else steps[:2])), *self.uses],
        )  # fmt: skip
        # Once it is written out, the steps behind it are not needed again.
        behind = [] if values else [*(step for steps in sources for step in steps), *self.uses]
        self.know(order, [formula, *values][-1], [step, *behind])

    def _differentiated(self, source: Step, order: int, times: int) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The multiple of the equation's derivative that says moment = rest/slope, then the slope and the rest."""
        parts, unknown = {part.function: part for part in (self, *self.parts)}, sp.Dummy()
        kept: dict[sp.Expr, sp.Expr] = {}

        def polynomial(call: sp.Expr) -> sp.Expr:
            part, total = parts[call.func], sp.S.Zero
            for k in range((order if part is self else times) + 1):
                value = part.derivative(k).xreplace({self.moment(order): unknown})
                value = kept.setdefault(value, sp.Dummy()) if part.is_stretch and k else value
                total += value * (call.args[0] - part.point) ** k / sp.factorial(k)
            return total

        sides = source.statements[0].args
        residual, algebra = plain(sides[0] - sides[-1]).replace(lambda e: e.func in parts, polynomial), Algebra()
        # An exponential here is that of a Poisson number, and its exponent vanishes at the point.
        residual = residual.replace(sp.exp, lambda u: sp.Add(*(u**k / sp.factorial(k) for k in range(times + 1))))
        names = {mean: sp.Dummy() for mean in residual.atoms(Mean)}
        series = taylor(
            algebra.ratio(residual.xreplace(names)), algebra.index(self.argument), int(self.point), times + 1
        )
        derivative = sp.expand(algebra.write(series[times]) * sp.factorial(times))
        derivative = derivative.xreplace({dummy: mean for mean, dummy in names.items()})
        derivative = sp.expand(derivative.subs(self.sheet.loads))
        slope, rest = derivative.coeff(unknown), -derivative.xreplace({unknown: 0})
        factor = 1 / slope
        scale = slope.as_coeff_Add()[0] or slope.as_content_primitive()[0] * (
            -1 if slope.could_extract_minus_sign() else 1
        )
        slope, rest = slope / scale, sp.expand(rest / scale)
        top, bottom = (rest, 1) if slope == 1 else sp.fraction(sp.factor(rest))
        top = sp.collect(top, list(kept.values()), sp.factor) if kept else top
        named = {dummy: value for value, dummy in kept.items()}
        return factor, slope if bottom == 1 else Factors(bottom, slope), top.xreplace(named)

    def explain(self) -> None:
        """Whatever `--for` asks of this variable and no step has given."""
        sheet = self.sheet
        if self.working.wants(*self.gives("lst")):
            self._put_in_laws()
        if sheet.is_open(*self.gives(*OF_MOMENTS)):
            self.state_variance()
        if sheet.is_open(*self.gives(*(part for part in OF_VALUES if part != ("pdf" if self.is_count else "pmf")))):
            self.state_distribution()

    def _is_explicit(self) -> bool:
        return self.is_explicit and all(part._is_explicit() for part in self.parts if isinstance(part, Variable))

    def _put_in_laws(self) -> None:
        steps = [step for step in dict.fromkeys(self.definitions()) if step]
        name = f"{self.name}.lst({self.sheet.s})"
        if name in self.working.results:
            return
        if self.is_count:
            left = Mean(sp.exp(-self.sheet.s * self.symbol))
            statement = equation(left, self.function(sp.exp(-self.sheet.s)))
            text: Prose | str = "The transform is the generating function at another point:"
            self.working.given("the transform", text, statement, uses=steps, gives=self.gives("lst"))
        elif self._is_explicit() and any(step.rule == "the transform" for step in steps):
            algebra = Premises((statement for step in steps for statement in step.statements), self.working.domain)
            closed = algebra.definitions.unfold(self.transform, constants=True)
            is_rational = (
                not (is_unwieldy(closed) or closed.atoms(sp.Function, sp.Integral)) and closed.is_rational_function()
            )
            if short := is_rational and if_short(Algebra().tidy(closed)):
                text = say("With the transforms of the laws put in, {} is", self.step)
                statement = equation(self.transform, *short)
                step = self.working.follows("the laws put in", text, statement, uses=steps, gives=self.gives("lst"))
            else:
                text = say("So every function in {} is known.", self.step)
                step = self.working.given("the laws put in", text, uses=steps, gives=self.gives("lst"))
            self.working.result(name, self.transform, step)

    def state_variance(self) -> None:
        spread, gives = Variance(self.symbol), self.gives(*OF_MOMENTS)
        if self.has_moment(2):
            known, formula = [*self.moments(1, 2), *self.uses], Terms(self.moment(2), -(self.moment(1) ** 2))
            text = f"Higher moments come in the same way, and the variance of {self.noun} is"
            step = self.sheet.argued(
                "the linearity of means", f"the variance of {self.noun}", text,
                spread, formula, *self.sheet.written_out(formula), uses=known, gives=gives, boxed=True,
            )  # fmt: skip
            self.working.result(f"{self.name}.moment(2)", self.moment(2), step)
        else:
            step = self.working.theorem(
                "monotone convergence",
                f"the variance of {self.noun}",
                say(
                    "By {} the second moment of {} rests on an infinite moment of a service time, so",
                    self.step,
                    self.noun,
                ),
                equation(spread, sp.oo),
                uses=self._infinite_moments(2),
                gives=gives,
                boxed=True,
            )
        self.working.result(f"{self.name}.var", spread, step)

    def _infinite_moments(self, order: int) -> list[Step | None]:
        order += self._spare
        failing = [part.source for part in self.parts if not part.source.has_moment(order)]
        return failing[0]._infinite_moments(order) if isinstance(failing[0], Variable) else failing[0].moments(order)

    def state_distribution(self) -> None:
        steps, gives = self.definitions(), self.gives(*OF_VALUES)
        if self.is_count:
            point = Probability(equation(self.symbol, n))
            text = say(
                "The probability {} is the coefficient of {} in the power series of {}, and {} is that in the "
                "series of {}.",
                point, self.argument**n, self.transform, Probability(sp.Le(self.symbol, n)),
                Quotient(self.transform, 1 - self.argument),
            )  # fmt: skip
            self.working.theorem("Taylor's theorem", "the probabilities", text, uses=steps, gives=gives)
            return
        s, below = self.argument, Probability(sp.Le(self.symbol, x))
        self.working.theorem(
            "the uniqueness of transforms",
            BY_TRANSFORM,
            say(
                "The distribution function of {}, whose slope is the density and whose jumps are the atoms, is the one "
                "function with the Laplace transform",
                self.noun,
            ),
            equation(sp.Integral(Factors(sp.exp(-s * x), below), (x, 0, sp.oo)), Quotient(self.transform, s)),
            uses=steps,
            gives=gives,
        )


def sojourn_after(wait: Variable, service: NamedLaw, symbol: sp.Symbol, name: str = "sojourn") -> Variable:
    """The time in the system, where a service is never interrupted."""
    text = say(
        "A customer stays for {}. Its own service is independent of its wait, so their transforms multiply:",
        equation(symbol, Terms(wait.symbol, service.variable)),
    )
    formula = Factors(wait.transform, service.star(wait.argument))
    stay = Variable(wait.sheet, symbol, "the time in the system", name)
    return stay.define("independence", text, formula, [wait, transform_of(service)], wait.uses)


def left_behind(stay: Variable, rate: sp.Expr, symbol: sp.Symbol, name: str = "number", who: str = "") -> Variable:
    """The number present, where a Poisson stream leaves in its order of arrival."""
    number = Variable(stay.sheet, symbol, "the number present", name, is_count=True)
    z = number.argument
    text = say(
        "Let {} be the mean of {}, for the number {} {}present. That number moves in single steps, so departures leave "
        "behind what arrivals find, and Poisson arrivals find time averages. A departure leaves those who came during "
        "its stay {}, and given {} they are Poisson, with the generating function {}. So",
        number.transform, z**symbol, symbol, who, stay.symbol, stay.symbol,
        sp.exp(Factors(-rate, 1 - z, stay.symbol)),
    )  # fmt: skip
    formula = stay.function(Factors(rate, 1 - z))
    return number.define("the distributional form of Little's law", text, formula, [stay], stay.uses)
