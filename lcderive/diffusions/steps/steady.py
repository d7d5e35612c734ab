"""The stationary density, from zero net flow across each level."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.sheet import Sheet
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.rules.densities import integrals_over, on_stretch, write_moments


def _flow(drift: sp.Expr, variance: sp.Expr, density: sp.Expr) -> sp.Expr:
    spread = (
        Factors(sp.S.Half, sp.Derivative(variance * density, x))
        if variance.has(x)
        else Factors(variance / 2, Prime(density))
    )
    return Terms(Factors(drift, density), -spread)


def stationary_law(sheet: Sheet) -> None:
    working, scale = sheet.working, sheet.solution.scale
    working.section("The steady state")
    letter, C = working.names.family("f", "h"), working.names.symbol("A", "C", positive=True)
    count = len(scale.speed.formulas)
    f = [sp.Function(f"{letter}_{k + 1}" if count > 1 else letter) for k in range(count)]
    stretches = [stretch for stretch, _ in scale.speed]
    flows = [
        on_stretch(equation(_flow(drift, variance, each(x)), 0), stretch)
        for (stretch, drift), variance, each in zip(scale.drift, scale.variance.formulas, f, strict=True)
    ]
    text = say(
        "Suppose that the level has a stationary density {}. The path crosses a level {} infinitely often, so the "
        "crossings cannot be counted, but upward and downward ones still alternate: the net flow across {} is zero. "
        "The drift carries probability along, and the noise spreads it from where it is dense, so",
        *(listed([each(x) for each in f], "then"), x, x),
    )
    balance = working.theorem("zero net flow", "the balance of flow", text, *flows)
    constant = []
    for k, (stretch, speed) in enumerate(scale.shape):
        factor = -2 * scale.unit * scale.density.formulas[k]
        text = say("Multiply {} by the integrating factor {}. The left side becomes a derivative:", balance, factor)
        statement = on_stretch(equation(sp.Derivative(f[k](x) / speed, x), 0), stretch)
        multiple = Multiple(balance, factor, statement=k)
        constant.append(working.follows("an integrating factor", text, statement, multiples=[multiple]))
    joined = " The squared volatility times the density has no jump, so one constant serves throughout:" * (count > 1)
    shapes = (
        on_stretch(equation(each(x), Factors(C, speed)), stretch)
        for each, (stretch, speed) in zip(f, scale.shape, strict=True)
    )
    shape = working.given(
        "the form of the density",
        say("What is differentiated is then a constant, {}.{}", C, joined or " So"),
        *shapes,
        uses=constant,
    )
    if (upper := scale.failing_end()) is not None:
        _none(sheet, upper, shape)
        return
    with working.supposing(*scale.conditions):
        law = scale.stationary
        Z, whole = working.names.symbol("Z", "N", positive=True), integrals_over(law.weight)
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
            on_stretch(equation(each(x), speed / divisor), stretch)
            for each, speed, stretch in zip(f, law.weight.formulas, stretches, strict=True)
        )
        density = working.follows(
            "the stationary density",
            "The stationary density is",
            *densities,
            uses=[shape, unit, mass],
            boxed=True,
            gives=["level"],
        )
        if count == 1:
            working.result("level.pdf(x)", f[0](x), density)
        named = law.weight.with_formulas([each(x) for each in f])

        def expectation(function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            return integrals_over(named.map(lambda each: Factors(function(x), each)))

        text = say("Put back, it makes the flow {} vanish, and has total probability 1:", balance)
        working.step(
            Integrates(),
            "the check",
            text,
            *flows,
            equation(integrals_over(named), 1),
            uses=[density, mass],
            gives=["level"],
        )
        if count == 1 and sheet.names_any("level", "cdf", "sf", "ppf", "median"):
            _distribution_function(sheet, f[0], [density, mass])
        write_moments(working, law, sheet.X, "level", expectation, [density, mass])


def _distribution_function(sheet: Sheet, f: sp.FunctionClass, known: list[Step]) -> None:
    working, stretch, y = sheet.working, sheet.process.stretch, sheet.variable("y", "v")
    gives = [f"level.{method}" for method in ("cdf", "sf", "ppf", "median")]
    F, value = working.names.function("F", "G"), sheet.solution.level().cdf(x)
    definition = on_stretch(equation(F(x), sp.Integral(f(y), (y, stretch.low, x))), stretch)
    step = working.given(
        "the distribution function", "The distribution function is", definition, uses=known, gives=gives
    )
    if not value.has(sp.Integral):
        statement = on_stretch(equation(F(x), min(value, sp.expand_mul(value), key=sp.count_ops)), stretch)
        step = working.step(
            Integrates(), "its value", "That is,", statement, uses=[step, *known], boxed=True, gives=gives
        )
    for method, shown in (("cdf", F(x)), ("sf", Terms(1, -F(x)))):
        sheet.offer(f"level.{method}", (x,), shown, step, x > stretch.low, x < stretch.high)


def _none(sheet: Sheet, upper: bool, shape: Step) -> None:
    working, scale, end = sheet.working, sheet.solution.scale, sheet.process.end(upper)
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
        reason = "The given values do not meet that" if working.values and _can_hold(needs, sheet) else "That cannot be"
        text = say(
            "For this to be the density of a path that keeps coming back, we need {}. {}, so there is no steady state.",
            listed(needs),
            reason,
        )
    working.theorem("Feller's classification of boundaries", "no steady state", text, uses=[shape], gives=["level"])


def _can_hold(needs: list[sp.Basic], sheet: Sheet) -> bool:
    return Algebra(sheet.process.domain.given(*needs[:-1])).holds(needs[-1]) is not False
