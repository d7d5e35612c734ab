"""The derivation for a linear release rate: the transform, the moments, and the density where it is a known one."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import bound_name
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import put_back
from lcderive.crossing.route import Answer
from lcderive.crossing.smooth.affine import Affine, TwoPhases
from lcderive.crossing.smooth.reduction import Reduction
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.working import Working

ZERO = sp.S.Zero


class AffineSteps:
    def __init__(self, route: Affine, working: Working, balance: Balance) -> None:
        self.route, self.working, self.balance = route, working, balance
        self.source, self.f = balance.equations[route.region], route.region.density
        self.empty = next((rest.mass for rest in route.layout.rests), ZERO)
        self.quantity, self.tails = balance.wording.quantity, list(balance.tail_steps.values())

    def write(self) -> Answer:
        working, route = self.working, self.route
        working.section("The transform")
        emptiness = self._transform()
        working.section("The moments")
        mean = self._moments(emptiness)
        ode = None
        if reduction := Reduction.of(route.layout, route.region):
            working.section("The differential equation")
            ode = reduction.write(working, self.balance)
        if ode and route.phases:
            density = self._density(route.phases, ode, emptiness)
        else:
            density = route.solver.explain(working, self.balance).density
        return Answer(density, {self.empty: emptiness} if emptiness else {}, mean)

    def _transform(self) -> Step | None:
        working, route, s = self.working, self.route, self.working.declare(self.route.s)
        phi, a, b = working.names.function("phi", "psi"), route.offset, route.slope
        text = say(
            "Let {} be {}. Multiply {} by {} and integrate over {}. A factor {} becomes minus a derivative in {}, and "
            "a convolution becomes a product, here with the transform of the rate of jumps longer than {}:",
            *(phi(s), Mean(sp.exp(-s * self.balance.variable)), self.source, sp.exp(-s * x), x > 0, x, s, x),
        )
        left = Terms(Factors(a, Terms(phi(s), -self.empty)), -Factors(b, Prime(phi(s))))
        statement = equation(left, Factors(route.tail_transform, phi(s)))
        ode = working.theorem(
            "the convolution theorem", "the equation transformed", text, statement, uses=[self.source, *self.tails]
        )
        exact = working.follows(
            "the integrating factor",
            say(
                "This is linear and of first order. Multiplied by an integrating factor that is 1 at {}, it reads",
                equation(s, 0),
            ),
            equation(sp.Derivative(route.factor * phi(s), s), -a * self.empty * route.factor / b),
            multiples=[Multiple(ode, -route.factor / b)],
        )
        text = say("As {}, the product is 1 throughout:", equation(phi(0), 1))
        if a != 0:
            text = say(
                "The factor tends to 0 as {} grows, and {} is bounded. So integrate from {} to infinity:", s, phi(s), s
            )
        statement, gives = equation(phi(s), route.transform(self.empty)), self.balance.gives("lst")
        solved = working.step(Solves((exact,)), "the transform", text, statement, uses=[exact], boxed=True, gives=gives)
        if a == 0:
            return None
        u = bound_name(route.factor)
        value = Quotient(b, Factors(a, sp.Integral(route.factor.xreplace({s: u}), (u, 0, sp.oo))))
        with working.substeps():
            total = working.given("total probability", "The probabilities add up to one, so", equation(phi(0), 1))
        text = say("At {} the transform is 1, which gives the atom:", equation(s, 0))
        atom = working.step(
            Integrates(),
            "the atom",
            text,
            equation(self.empty, value),
            uses=[solved, total],
            boxed=True,
            gives=self.balance.gives("atom"),
        )
        working.result(f"{self.quantity}.atom(0)", self.empty, atom)
        return atom

    def _moments(self, emptiness: Step | None) -> tuple[sp.Expr, Step]:
        working, route, X = self.working, self.route, self.balance.variable
        orders = [n for n in (1, 2) if route.moment(n, self.empty) != sp.oo]
        sizes = [(rate, self.balance.sizes[law], law) for rate, law in route.streams]
        first, second = (Terms(*(Factors(rate, Mean(size**n)) for rate, size, _ in sizes)) for n in (1, 2))
        balances = [
            equation(Terms(Factors(route.offset, Terms(1, -self.empty)), Factors(route.slope, Mean(X))), first),
            equation(
                Terms(Factors(route.offset, Mean(X)), Factors(route.slope, Mean(X**2))),
                Terms(Factors(first, Mean(X)), Factors(sp.S.Half, second)),
            ),
        ]
        text = say(
            "Integrate {} over {}, first as it is and then multiplied by {}. A tail integrates to a moment of its law:",
            self.source,
            x > 0,
            x,
        )
        summed = working.theorem(
            "Fubini's theorem", "the equation integrated", text, *balances[: len(orders)], uses=[self.source]
        )
        with working.substeps():
            known = (equation(Mean(size**n), law.moment(n)) for _, size, law in sizes for n in orders)
            working.given("the moments of the jumps", "Here", *known, equation(Variance(X), Mean(X**2) - Mean(X) ** 2))
        mean = route.algebra.tidy(route.moment(1, self.empty))
        values = [
            equation(Mean(X), mean),
            *(equation(Variance(X), route.algebra.tidy(route.moment(2, self.empty) - mean**2)) for _ in orders[1:]),
        ]
        gives = self.balance.gives("mean", "var", "std", "moment")
        step = working.follows(
            "mean and variance", "Solving these in turn,", *values, uses=[summed], boxed=True, gives=gives
        )
        # The atom's formula is no premise of the algebra, but the numbers need it.
        if emptiness:
            step = working.follows(
                "the atom in them",
                say("The atom is that of {}.", emptiness),
                values[0],
                uses=[step, emptiness],
                detail=Detail.FULL,
                gives=gives,
            )
        for name, value in zip(("mean", "var"), values, strict=False):
            working.result(f"{self.quantity}.{name}", value.lhs, step)
        return mean, step

    def _density(self, phases: TwoPhases, ode: Step, emptiness: Step | None) -> Step:
        working, route, f = self.working, self.route, self.f
        working.section("The density")
        named = working.given("two abbreviations", "Write", *map(equation, phases.names, phases.names.values()))
        letter, constant = working.names.family("g", "h"), working.names.family("C", "A")
        shapes, weights = (
            [kind(f"{name}_{k}") for k in (1, 2)] for kind, name in ((sp.Function, letter), (sp.Symbol, constant))
        )
        kinds = "the modified Bessel functions" if phases.equation == "Bessel" else "Kummer's two functions"
        text = say(
            "Taking an exponential and a power out of the density turns {} into {}'s equation. So put, with {},",
            ode,
            phases.equation,
            kinds,
        )
        basis = working.given(
            "two solutions",
            text,
            *(equation(g(x), shape) for g, shape in zip(shapes, phases.shapes, strict=True)),
            uses=[named],
        )
        general = Terms(*(Factors(c, g(x)) for c, g in zip(weights, shapes, strict=True)))
        solved = working.step(
            Solves((ode,)),
            "general solution",
            "The general solution is",
            on(equation(f(x), general), route.region),
            uses=[ode, basis, named],
        )
        gives = self.balance.gives("pdf", "cdf", "sf", "ppf", "median")
        if emptiness is None:
            text = say("Near 0 the crossing equation allows only the first solution. Its transform fixes the constant:")
            fixed = working.theorem(
                "uniqueness of the transform",
                "the constants",
                text,
                equation(weights[0], phases.unit),
                equation(weights[1], 0),
                uses=[solved],
            )
        else:
            fixed = self._constants(solved, weights, shapes)
        text = say("With {}, the density is", listed([step for step in (emptiness, basis, fixed) if step]))
        value = general if emptiness else Factors(phases.unit, phases.shapes[0])
        result = working.follows(
            "the density",
            text,
            on(equation(f(x), value), route.region),
            uses=[solved, fixed, basis],
            boxed=True,
            gives=gives,
        )
        put_back(working, self.balance, [step for step in (result, fixed, basis, named, emptiness) if step])
        working.result(f"{self.quantity}.pdf(x)", f(x), result)
        return result

    def _constants(self, solved: Step, weights: list[sp.Symbol], shapes: list[sp.FunctionClass]) -> Step:
        working, route, f = self.working, self.route, self.f
        value, slope = route.start()
        at_zero = ((x, ZERO),)
        first = working.follows(
            "the starting value",
            say("At {} the integral in {} is empty, so", equation(x, 0), self.source),
            equation(f(0), value * self.empty),
            multiples=[Multiple(self.source, 1 / route.offset, at=at_zero)],
            uses=self.tails,
        )
        second = working.follows(
            "the starting slope",
            "Its derivative there gives",
            equation(Prime(f(0)), slope * self.empty),
            multiples=[Multiple(self.source, 1 / route.offset, (x,), at_zero)],
            uses=[first, *self.tails],
        )
        ratios = route.constants([g(x) for g in shapes])
        statements = (equation(c, Factors(ratio, self.empty)) for c, ratio in zip(weights, ratios, strict=True))
        return working.step(
            Solves((first, second)),
            "the constants",
            "These two linear equations give",
            *statements,
            uses=[first, second, solved],
        )
