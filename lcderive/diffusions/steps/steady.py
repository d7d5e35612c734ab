"""The stationary density, from zero net flow across each level."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.notation import Notation
from lcderive.errors import InputError
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import constant_multiple, dt, feller_boundaries, generated, on, zero_flow
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.integrated import IntegratedLaw
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Options, Working

LONGEST_MOMENT = 45


def stationary_law(notation: Notation) -> None:
    working, scale = notation.working, notation.motion.scale
    working.section("The steady state")
    letter, C = working.names.family("f", "h"), working.names.symbol("A", "C", positive=True)
    count = len(scale.speed.formulas)
    f = [sp.Function(f"{letter}_{k + 1}" if count > 1 else letter) for k in range(count)]
    stretches = [stretch for stretch, _ in scale.speed]
    text = say(
        "Suppose that {} has a stationary density {}. The path crosses a level {} infinitely often, so the "
        "crossings cannot be counted. But passages up and down across a thin strip at {} alternate, so the net flow "
        "there is zero. The drift carries probability along, and the noise spreads it from where it is dense, so",
        *(notation.noun, listed([each(x) for each in f], "then"), x, x),
    )
    parts = zip(scale.drift, scale.variance.formulas, f, strict=True)
    flow = zero_flow([(drift, variance, each(x), stretch.inside) for (stretch, drift), variance, each in parts])
    balance = working.theorem(flow, "the balance of flow", text)
    constant = []
    for k, (stretch, speed) in enumerate(scale.shape):
        factor = -2 * scale.unit * scale.density.formulas[k]
        text = say("Multiply {} by the integrating factor {}. The left side becomes a derivative:", balance, factor)
        statement = on(equation(sp.Derivative(f[k](x) / speed, x), 0), *stretch.inside)
        multiple = Multiple(balance, factor, statement=k)
        constant.append(working.follows("an integrating factor", text, statement, multiples=[multiple]))
    joined = " The squared volatility times the density is continuous, so one constant serves throughout:" * (count > 1)
    shapes = ((each(x), speed, stretch.inside) for each, (stretch, speed) in zip(f, scale.shape, strict=True))
    shape = working.theorem(
        constant_multiple(C, shapes),
        "the form of the density",
        say("What is differentiated is then a constant, {}.{}", C, joined or " So"),
        uses=constant,
    )
    if (upper := scale.failing_end()) is not None:
        _none(notation, upper, shape)
        return
    with working.supposing(*scale.conditions):
        law = scale.stationary
        Z, whole = (
            working.names.symbol("Z", "N", positive=True),
            Terms(*(sp.Integral(weight, (x, part.low, part.high)) for part, weight in law.weight)),
        )
        text = (
            say("The integral of this converges provided that {}. ", listed(scale.conditions))
            if scale.conditions
            else say("")
        )
        mass = working.given(
            "the total probability",
            text + say("The total probability is 1, so {}, where", equation(C, 1 / Z)),
            equation(Z, whole),
            uses=[shape],
        )
        with working.substeps():
            unit = working.given("the constant", "Thus", equation(C, 1 / Z))
        if not law.total.has(sp.Integral):
            mass = working.step(
                Integrates(),
                "the normalising constant",
                "Carrying out the integral,",
                equation(Z, law.total),
                uses=[mass],
            )
        divisor = Z if law.total.has(sp.Integral) or sp.count_ops(law.total) > 14 else law.total
        densities = (
            on(equation(each(x), speed / divisor), *stretch.inside)
            for each, speed, stretch in zip(f, law.weight.formulas, stretches, strict=True)
        )
        density = working.follows(
            "the stationary density",
            f"The stationary density is{_family(notation)}",
            *densities,
            uses=[shape, unit, mass],
            boxed=True,
            gives=["level"],
        )
        if count == 1:
            working.result("level.pdf(x)", f[0](x), density)
        pieces = [(stretch.low, stretch.high, each(x)) for stretch, each in zip(stretches, f, strict=True)]
        working.knows("level", level := ByDensity(notation.steady, notation.steady_noun, [density, mass], pieces))
        _no_mean_changes(notation, level, stretches)
        _mean_and_variance(working, law, level)


def _family(notation: Notation) -> str:
    """The name of its law, read from the slope of the density's logarithm."""
    scale, low = notation.motion.scale, notation.process.low
    if len(scale.speed.formulas) > 1 or notation.process.high != sp.oo:
        return ""
    drift, variance = scale.drift.formulas[0], scale.variance.formulas[0]
    if not sp.Tuple(drift, variance).atoms(sp.Function) and (drift / variance).is_rational_function(x):
        slope = sp.cancel((2 * drift - variance.diff(x)) / variance)
        if low == -sp.oo and slope.has(x) and sp.cancel(slope.diff(x, 2)) == 0:
            return " normal:"
        if low == 0 and sp.cancel((x * slope).diff(x, 2)) == 0:
            return " that of a gamma law:" if slope.has(x) else " exponential:"
    return ""


def _no_mean_changes(notation: Notation, level: ByDensity, stretches: list[Stretch]) -> None:
    scale, phi, statements = notation.motion.scale, notation.working.names.function("varphi", "chi")(x), []
    parts = zip(level.pieces, scale.drift.formulas, scale.variance.formulas, stretches, strict=True)
    for (_, _, f), drift, variance, stretch in parts:
        rate = generated(drift, variance, phi)
        statements.append(
            on(equation(Factors(rate, f), sp.Derivative(variance / 2 * Prime(phi) * f, x)), *stretch.inside)
        )
    text = say(
        "As a check, take any smooth {} that is flat near the ends. Its {} term in Itô's formula, times the density, "
        "is a derivative, and so has mean 0: no mean changes with time. And the total probability is 1:",
        *(phi, dt),
    )
    total = equation(level.expectation(sp.S.One), 1)
    notation.working.step(
        Integrates(),
        "the check",
        text,
        *statements,
        total,
        uses=level.steps,
        gives=["level"],
        second_route=True,
        detail=Detail.FULL,
    )


def _mean_and_variance(working: Working, law: IntegratedLaw, level: ByDensity) -> None:
    """As integrals, with their values where those are short. One that is not finite is left until it is asked for."""
    X, step = level.symbol, None
    definitions = {
        "mean": equation(Mean(X), level.expectation(x)),
        "var": equation(Variance(X), Terms(level.expectation(x**2), -(Mean(X) ** 2))),
    }
    for name, definition in definitions.items():
        try:
            value = getattr(law, name)
        except InputError:
            return
        value, needs = value.args[0] if isinstance(value, sp.Piecewise) else (value, sp.true)
        if value in (sp.oo, -sp.oo) or needs.xreplace(working.values) == sp.false:
            return
        value, rule = law.shortened(value), "the mean" if name == "mean" else "the variance"
        text = say("{} is", rule.capitalize()) if needs == sp.true else say("Provided that {}, {} is", needs, rule)
        text = (say("Write {} for {}. ", X, level.noun) if name == "mean" else say("")) + text
        is_short = not sp.Tuple(value, law.total).has(sp.Integral) and sp.count_ops(value) <= LONGEST_MOMENT
        options: Options = {"uses": [*level.steps, step], "gives": [f"level.{name}"], "boxed": is_short}
        with working.supposing(needs):
            step = working.worked_out(definition, rule, text, *[value] * is_short, warrant=Integrates(), **options)
        working.result(f"level.{name}", definition.lhs, step)


def _none(notation: Notation, upper: bool, shape: Step) -> None:
    working, scale, end = notation.working, notation.motion.scale, notation.process.end(upper)
    test = scale.speed.converges(upper)
    stretch, speed = list(scale.shape)[-upper]
    if test == sp.false:
        ends = (stretch.point, end) if upper else (end, stretch.point)
        text: Prose | str = "No constant makes this a density, so there is no steady state:"
        working.step(
            Integrates(),
            "no steady state",
            text,
            equation(sp.Integral(speed, (x, *ends)), sp.oo),
            uses=[shape],
            gives=["level"],
        )
        return
    needs = [need for side in (False, True) for need in scale.returns_soon(side)]
    if sp.false in needs:
        text = say("But a path near {} need not come back, so there is no steady state.", end)
    else:
        reason = (
            "The given values do not meet that" if working.values and _can_hold(needs, notation) else "That cannot be"
        )
        text = say(
            "For this to be the density of a path that keeps coming back, we need {}. {}, so there is no steady state.",
            listed(needs),
            reason,
        )
    working.theorem(feller_boundaries(), "no steady state", text, uses=[shape], gives=["level"])


def _can_hold(needs: list[sp.Basic], notation: Notation) -> bool:
    return Algebra(notation.process.domain.given(*needs[:-1])).holds(needs[-1]) is not False
