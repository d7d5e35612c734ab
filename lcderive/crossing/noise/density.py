"""The stationary density of a diffusion, from zero net flow across each level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import Scale
from lcderive.errors import InputError
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import constant_multiple, generated, on
from lcderive.kernel.warrants.integration import Integrates
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Options, Working

LONGEST_MOMENT = 45


@dataclass(frozen=True)
class Stationary:
    """On each stretch, the density is one of `f`, and one of the `flows` says that b·f - (σ²f/2)' is zero."""

    working: Working
    scale: Scale
    f: Sequence[sp.FunctionClass]
    flows: Sequence[Multiple]
    quantity: str = "level"

    @cached_property
    def constant(self) -> sp.Symbol:
        return self.working.names.symbol("A", "C", positive=True)

    def shape(self) -> Step:
        working, scale, steps = self.working, self.scale, list[Step]()
        for (stretch, speed), density, f, flow in zip(
            scale.shape, scale.density.formulas, self.f, self.flows, strict=True
        ):
            factor = -2 * scale.unit * density * flow.factor
            text = say("Multiply {} by the integrating factor {}. That leaves a derivative:", flow.step, factor)
            statement = on(equation(sp.Derivative(f(x) / speed, x), 0), *stretch.inside)
            steps.append(
                working.follows("an integrating factor", text, statement, multiples=[replace(flow, factor=factor)])
            )
        joined = " The squared volatility times the density is continuous, so one constant serves throughout:"
        text = say("What is differentiated is then a constant, {}.{}", self.constant, joined if steps[1:] else " So")
        shapes = ((f(x), speed, stretch.inside) for f, (stretch, speed) in zip(self.f, scale.shape, strict=True))
        return working.theorem(constant_multiple(self.constant, shapes), "the form of the density", text, uses=steps)

    def normalised(self, shape: Step, symbol: sp.Symbol, noun: str) -> ByDensity:
        """Its first step states the density."""
        working, scale, law, C = self.working, self.scale, self.scale.stationary, self.constant
        Z = working.names.symbol("Z", "N", positive=True)
        whole = Terms(*(sp.Integral(weight, (x, part.low, part.high)) for part, weight in law.weight))
        text = say("The total probability is 1, so {}, where", equation(C, 1 / Z))
        if scale.conditions:
            text = say("The integral of this converges provided that {}. ", listed(scale.conditions)) + text
        mass = working.given("the total probability", text, equation(Z, whole), uses=[shape])
        with working.substeps():
            unit = working.given("the constant", "Thus", equation(C, 1 / Z))
        if not law.total.has(sp.Integral):
            text, statement = say("Carrying out the integral,"), equation(Z, law.total)
            mass = working.step(Integrates(), "the normalising constant", text, statement, uses=[mass])
        divisor = Z if law.total.has(sp.Integral) or sp.count_ops(law.total) > 14 else law.total
        parts = [
            (f(x), stretch, speed)
            for f, (stretch, _), speed in zip(self.f, scale.speed, law.weight.formulas, strict=True)
        ]
        density = working.follows(
            "the stationary density", f"The stationary density is{self._family()}",
            *(on(equation(f, speed / divisor), *stretch.inside) for f, stretch, speed in parts),
            uses=[shape, unit, mass], boxed=True, gives=[self.quantity],
        )  # fmt: skip
        if not parts[1:]:
            working.result(f"{self.quantity}.pdf(x)", parts[0][0], density)
        level = ByDensity(symbol, noun, [density, mass], [(stretch.low, stretch.high, f) for f, stretch, _ in parts])
        self._no_mean_changes(level)
        return level

    def _family(self) -> str:
        """The name of its law, read from the slope of the density's logarithm."""
        scale, low = self.scale, self.scale.process.low
        if len(scale.speed.formulas) > 1 or scale.process.high != sp.oo:
            return ""
        drift, variance = scale.drift.formulas[0], scale.variance.formulas[0]
        if not sp.Tuple(drift, variance).atoms(sp.Function) and (drift / variance).is_rational_function(x):
            slope = sp.cancel((2 * drift - variance.diff(x)) / variance)
            if low == -sp.oo and slope.has(x) and sp.cancel(slope.diff(x, 2)) == 0:
                return " normal:"
            if low == 0 and sp.cancel((x * slope).diff(x, 2)) == 0:
                return " that of a gamma law:" if slope.has(x) else " exponential:"
        return ""

    def _no_mean_changes(self, level: ByDensity) -> None:
        scale, phi, statements = self.scale, self.working.names.function("varphi", "chi")(x), []
        for f, (stretch, drift), variance in zip(self.f, scale.drift, scale.variance.formulas, strict=True):
            change = Factors(generated(drift, variance, phi), f(x))
            statements.append(on(equation(change, sp.Derivative(variance / 2 * Prime(phi) * f(x), x)), *stretch.inside))
        text = say(
            "As a check, take any smooth {} that is flat near the ends. Itô's formula gives its mean rate of change. "
            "Times the density, that is a derivative, and so has mean 0: no mean changes with time. And the total "
            "probability is 1:",
            phi,
        )
        self.working.step(
            Integrates(), "the check", text, *statements, equation(level.expectation(sp.S.One), 1), uses=level.steps,
            gives=[self.quantity], second_route=True, detail=Detail.FULL,
        )  # fmt: skip

    def mean_and_variance(self, level: ByDensity, lead: Prose | str = "") -> tuple[sp.Expr, Step] | None:
        """As integrals, with their values where those are short. One that is not finite is left until it is asked for.

        It gives the mean, with its step.
        """
        working, law, X = self.working, self.scale.stationary, level.symbol
        definitions = {
            "mean": equation(Mean(X), level.expectation(x)),
            "var": equation(Variance(X), Terms(level.expectation(x**2), -(Mean(X) ** 2))),
        }
        mean = None
        for name, definition in definitions.items():
            try:
                value = getattr(law, name)
            except InputError:
                break
            value, needs = value.args[0] if isinstance(value, sp.Piecewise) else (value, sp.true)
            if value in (sp.oo, -sp.oo) or needs.xreplace(working.values) == sp.false:
                break
            value, rule, key = law.shortened(value), "the variance" if mean else "the mean", f"{self.quantity}.{name}"
            text = say("{} is", rule.capitalize()) if needs == sp.true else say("Provided that {}, {} is", needs, rule)
            is_short = not sp.Tuple(value, law.total).has(sp.Integral) and sp.count_ops(value) <= LONGEST_MOMENT
            options: Options = {"uses": [*level.steps, mean and mean[1]], "gives": [key], "boxed": is_short}
            with working.supposing(needs):
                text, values = text if mean else say("{}{}", lead, text), [value] * is_short
                step = working.worked_out(definition, rule, text, *values, warrant=Integrates(), **options)
            working.result(key, definition.lhs, step)
            mean = mean or (value if is_short else definition.rhs, step)
        return mean
