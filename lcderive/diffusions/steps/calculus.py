"""Itô's formula on the user's own functions, the integral of a known function, and the martingale condition."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.diffusions.gaussian import in_time_pieces
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.sheet import Sheet, d, dt, noise_integral
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME


def martingale(sheet: Sheet) -> None:
    form, working = sheet.solution.gaussian, sheet.working
    if form and form.is_brownian and form.shift is None:
        fair, rate = x - form.alpha * TIME, form.alpha
    else:
        try:
            rate = sheet.solution.martingale_rate()
        except LcderiveError:
            return
        fair = sp.exp(-rate * TIME) * x
    working.section("The martingale condition")
    lead = "A martingale is a fair game: given the path so far, its mean at any later time is its present value. "
    applied = sheet.ito(fair, lead) if fair != x else None
    text = say("" if applied else lead)
    if sheet.process.jumps:
        text += "Whatever the past, the mean effect of the jumps cancels the drift, and what is left has mean zero. "
    else:
        text += say("There is no {} term, and the Brownian increment has mean zero whatever the past. ", dt)
    text += say("So {} is a martingale", fair.xreplace({x: sheet.path(TIME)}))
    if fair != x:
        settled = sheet.process.algebra.sign(rate)
        text += (
            ", and the level itself is not"
            if settled
            else say(", and the level itself is one only if {}", equation(rate, 0))
        )
    working.theorem(
        "Itô integrals are martingales", "a martingale", text + ".", uses=[applied], gives=["martingale_rate"]
    )


def own_functions(sheet: Sheet) -> None:
    process, working = sheet.process, sheet.working
    typed = [call[0] for call in sheet.calls("ito", 1)]
    functions = list(dict.fromkeys(typed or map(process.timed, process.model.functions)))
    working.section("Functions of the process")
    steps = [sheet.ito(function, boxed=True) for function in functions]
    if len(functions) < 2 or process.jumps:
        return
    first, second = map(sheet.of_path, functions[:2])
    lead = f"Now multiply the {'first ' * (len(functions) > 2)}two functions. "
    whole = sheet.ito(functions[0] * functions[1], lead, boxed=True)
    cross = sheet.of_path(process.shortest(process.ito(functions[0])[1] * process.ito(functions[1])[1]))
    text = say(
        "Compare this with {} and {}. The ordinary product rule has gained a term, which is the product of the two "
        "coefficients of the Brownian increment:",
        *steps[:2],
    )
    with working.supposing(*(side.xreplace({x: sheet.X}) for side in process.stretch.inside)):
        rule = Terms(Factors(first, d(second)), Factors(second, d(first)), Factors(cross, dt))
        working.follows(
            "the product rule", text, equation(d(first * second), rule), uses=[*steps[:2], whole], gives=["ito"]
        )


def stochastic_integrals(sheet: Sheet) -> None:
    working = sheet.working
    if not working.wants("integral"):
        return
    working.section("The integral of a known function")
    u = sheet.variable("u", "w", positive=True)
    for function, until in sheet.calls("integral", 2) or [(None, TIME)]:
        if function is None:
            parts, value = [(working.names.function("h", "phi")(u), (u, 0, until))], None
        else:
            until = until.xreplace(
                {s: sp.Symbol(s.name, positive=True) for s in until.free_symbols - {*working.domain.parameters}}
            )
            value = sheet.solution.integral(function, until).var
            pieces = in_time_pieces(function, sp.S.Zero, until, sheet.process.domain)
            parts = [(formula.xreplace({on.variable: u}), (u, on.low, on.high)) for on, formula in pieces]
        total = working.names.symbol("J", "Y")
        stated = Terms(*(noise_integral(formula, *limits) for formula, limits in parts))
        named = working.given("the integral", "Let", equation(total, stated))
        isometry = working.theorem(
            "Itô's isometry",
            "its mean and variance",
            "This is a limit of sums of independent normal increments, each multiplied by a known number. So it is "
            "normal, its mean is 0, and the variances add up to the integral of the squared multiplier:",
            equation(Mean(total), 0),
            equation(Variance(total), Terms(*(sp.Integral(formula**2, limits) for formula, limits in parts))),
            uses=[named],
            boxed=value is None or value.has(sp.Integral),
            gives=["integral"],
        )
        if value is not None and not value.has(sp.Integral):
            working.step(
                Integrates(),
                "the variance of the integral",
                "Carrying out the integral,",
                equation(Variance(total), value),
                uses=[isometry],
                boxed=True,
                gives=["integral"],
            )
