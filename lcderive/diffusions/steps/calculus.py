"""The equation and Itô's formula: on the user's own functions, for a martingale, and for a known integrand."""

from contextlib import AbstractContextManager

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.crossing.noise.process import x
from lcderive.diffusions.gaussian import in_time_pieces
from lcderive.diffusions.moments import SquareRootLaw
from lcderive.diffusions.motion import Motion
from lcderive.diffusions.steps.certain import certain
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.diffusions.steps.representations import normal_variable
from lcderive.diffusions.steps.sought import aim, sketches
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import (
    d,
    dB,
    differential,
    dt,
    isometry,
    ito_formula,
    martingale,
    noise_integral,
)
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME
from lcderive.model.laws import Law
from lcderive.rules.law_words import law_in_words

APPLIED = "Itô's formula applied"


def _name(motion: Motion) -> str:
    process, form = motion.process, motion.form
    if not process.is_continuous:
        return "a diffusion with jumps" if process.variance != 0 else "a process with no Brownian noise"
    if form and form.is_brownian and form.shift is None:
        return "a Brownian motion" + " with drift" * (form.alpha != 0)
    if form and form.is_brownian and form.shift == 0:
        return "a geometric Brownian motion"
    if form and process.is_homogeneous and form.shift is None:
        return "an Ornstein–Uhlenbeck process"
    return "a square-root diffusion" if SquareRootLaw.of(motion.moments, TIME) else "a diffusion"


def _parameters(notation: Notation) -> Prose:
    """What the constants mean, where the drift is linear and the noise goes with a power of the level."""
    process, text = notation.process, say("")
    drift, noise = process.drift, process.volatility
    if not process.is_homogeneous:
        horizon = process.model.horizon
        return text if horizon in (None, sp.oo) else say("It is followed up to the time {}. ", horizon)
    if not sp.Tuple(drift, noise).free_symbols - {x} or not drift.is_polynomial(x) or (slope := drift.diff(x)).has(x):
        return text
    level = drift.xreplace({x: sp.S.Zero})
    if process.algebra.sign(slope) == -1:
        pull = greater(-slope, 0) if slope.free_symbols else -slope
        text = say("Its drift pulls it toward {} at the rate {}. ", sp.factor(-level / slope), pull)
    elif slope != 0 and level == 0:
        text = say("Its drift makes it grow at the rate {}. ", slope)
    elif slope == 0 and level != 0:
        text = say("Its drift is {}. ", level)
    size, shape = noise.as_independent(x, as_Add=False)
    if size.free_symbols:
        scaled = {1: "", x: f", relative to {notation.noun}"}.get(shape)
        if scaled is None:
            return text + say("The constant {} sets the size of the noise. ", size)
        text += say("The volatility {} is the size of the noise{}. ", size, scaled)
    return text


def describe(notation: Notation) -> None:
    process, working, X, of_path = notation.process, notation.working, notation.X, notation.of_path
    noun = working.noun("level")
    text = say("Let {} be the {} at time {}. ", notation.path(TIME), noun, TIME)
    text += say("It is {}, and starts at {}. ", _name(notation.motion), process.start)
    text += _parameters(notation) + aim(notation)
    if process.variance != 0:
        text += say(
            "The increment {} of a standard Brownian motion over a time {} is normal, with mean 0 and variance {}, "
            "and is independent of the past. ",
            *(dB, dt, dt),
        )
    for jump, counter, draw in zip(process.jumps, notation.counters, notation.draws, strict=True):
        text += say("At the events of a Poisson stream of rate {}, ", of_path(jump.rate))
        text += say("{} is 1; otherwise it is 0. ", counter)
        if isinstance(jump.law, Law):
            text += say("Each event draws a fresh {}, which is {}. ", draw, law_in_words(jump.law))
    if bounds := [process.end(upper) for upper in (False, True) if process.reflects(upper)]:
        text += say("The path is reflected at {}. Elsewhere,", listed(bounds))
    else:
        text += f"The {noun} moves by"
    change = differential(X, X, of_path(process.drift), of_path(process.volatility), notation.jumps)
    # Where estimates come first, every result rests on them and on this description.
    earlier, statement = list(working.steps), equation(sp.Symbol(f"d{X}"), change)
    gives = notation.motion.quantities() if earlier else ()
    working.given(
        "the model", text, statement, uses=earlier, gives=gives, detail=Detail.BRIEF, exhibits=sketches(notation)
    )


def formula(notation: Notation) -> Step:
    """Itô's formula for any function."""
    return notation.working.once("Itô's formula", lambda: _formula(notation))


def _formula(notation: Notation) -> Step:
    g, process = notation.g(notation.X, TIME), notation.process
    text = say("Between jumps, a smooth function {} changes by the chain rule. ", g)
    if process.variance != 0:
        text = say(
            "Expand a smooth function {} by Taylor's theorem. The squared increments of Brownian motion add up to "
            "the time elapsed, so {} counts as {}, and all other products of increments vanish. ",
            *(g, dB**2, dt),
        )
    elif not process.jumps:
        text = say("With no noise, a smooth function {} changes by the chain rule. ", g)
    text += "At each jump, the function changes by the difference of its values. " * bool(process.jumps)
    stated = ito_formula(g, notation.of_path(process.drift), notation.of_path(process.volatility), notation.jumps)
    return notation.working.theorem(stated, "Itô's formula", text + "That is Itô's formula:", gives=["ito"])


def _inside(notation: Notation) -> AbstractContextManager[None]:
    return notation.working.supposing(*map(notation.of_path, notation.process.stretch.inside))


def ito(notation: Notation, function: sp.Expr, lead: Prose | str = "", boxed: bool = False) -> Step:
    """Itô's formula applied to a function of x and t."""
    working, X, shown, general = notation.working, notation.X, notation.of_path(function), formula(notation)
    drift, noise = map(notation.of_path, notation.process.ito(notation.process.timed(function)))
    with _inside(notation):
        with working.substeps():
            chosen = working.given("the function", "Take", equation(notation.g(X, TIME), shown))
            slopes = [sp.Derivative(notation.g(X, TIME), *by) for by in ((TIME,), (X,), (X, 2))]
            values = (equation(slope, shown.diff(*slope.variables)) for slope in slopes)
            working.follows("its derivatives", "Its derivatives are", *values, uses=[chosen])
        text = say("{}For {}, {} gives", lead, equation(sp.Symbol(notation.g.name), shown), general)
        statement = equation(d(shown), differential(shown, X, drift, noise, notation.jumps))
        return working.follows(APPLIED, text, statement, uses=[general], gives=["ito"] * boxed, boxed=boxed)


def _coefficients(notation: Notation, function: sp.Expr, applied: Step) -> None:
    """Names the drift and the volatility of a function of the process."""
    working, X, shown = notation.working, notation.X, notation.of_path(function)
    values = notation.process.ito(notation.process.timed(function))
    names = [working.names.function(name)(x) for name in ("b_g", "sigma_g")]
    with _inside(notation):
        with working.substeps():
            working.given("the coefficients", "Write", *map(equation, names, values))
        drift, noise = map(notation.of_path, names)
        change = differential(shown, X, drift, noise, notation.jumps)
        text = say("So it has its own drift and volatility, the coefficients of {} and {}:", dt, dB)
        statements = equation(d(shown), change), *map(equation, names, values)
        step = working.follows("the coefficients", text, *statements, uses=[applied], gives=["ito"])
    for part, name in zip(("drift", "volatility"), names, strict=True):
        working.result(f"{called('ito', function)}.{part}", name, step)


def _by_coin_tosses(notation: Notation, function: sp.Expr, applied: Step) -> None:
    working, X, process, shown = notation.working, notation.X, notation.process, notation.of_path(function)
    size = working.common("epsilon", "eta")
    move = notation.of_path(process.volatility) * size + notation.of_path(process.drift) * size**2
    after = shown.xreplace({X: X + move, TIME: TIME + size**2})
    G = working.names.function("G", "H")
    text = say(
        "As a check, let a coin make the Brownian increment {} or its negative, in a time {}. In powers of {}, the "
        "first term has the sign of the toss, and the second goes with the time:",
        *(size, size**2, size),
    )
    at_jumps = (Factors(Terms(shown.xreplace({X: landing}), -shown), counter) for landing, counter in notation.jumps)
    change = Terms(Factors(Prime(G(0), 2) / 2, dt), Factors(Prime(G(0)), dB), *at_jumps)
    with _inside(notation):
        with working.substeps():
            working.given("one small step", "After one small step the function is", equation(G(size), after))
        working.cross_check(Follows(), "a second route", text, equation(d(shown), change), uses=[applied])


def own_functions(notation: Notation) -> None:
    process, working = notation.process, notation.working
    typed: list[sp.Expr] = [ask.arguments[0][0] for ask in working.asked("ito") if ask.arguments[0]]
    functions = list(dict.fromkeys(typed or map(process.timed, process.model.functions)))
    working.section("Functions of the process")
    steps = []
    for function in functions:
        steps.append(ito(notation, function, boxed=True))
        _by_coin_tosses(notation, function, steps[-1])
        if notation.is_asked("ito", "drift", "volatility"):
            _coefficients(notation, function, steps[-1])
    if len(functions) < 2 or process.jumps:
        return
    first, second = map(notation.of_path, functions[:2])
    lead = f"Now multiply the {'first ' * (len(functions) > 2)}two functions. "
    whole = ito(notation, functions[0] * functions[1], lead, boxed=True)
    cross = notation.of_path(process.shortest(process.ito(functions[0])[1] * process.ito(functions[1])[1]))
    text = say(
        "Compare this with {} and {}. The ordinary product rule has gained a term, which is the product of the two "
        "coefficients of the Brownian increment:",
        *steps[:2],
    )
    with _inside(notation):
        rule = Terms(Factors(first, d(second)), Factors(second, d(first)), Factors(cross, dt))
        working.follows(
            "the product rule", text, equation(d(first * second), rule), uses=[*steps[:2], whole], gives=["ito"]
        )


def functions_at_values(notation: Notation) -> None:
    """`notation` has the values put in. The results for the user's functions are equations, which no table holds."""
    working, X = notation.working, notation.X
    for general in [step for step in working.steps if step.boxed and step.rule == APPLIED]:
        (stated,) = general.statements
        if stated.has(*working.values):
            shown = stated.lhs.args[0].xreplace(working.values)
            drift, noise = map(notation.of_path, notation.process.ito(shown.xreplace({X: x})))
            with _inside(notation):
                with working.substeps():
                    _formula(notation)
                    working.given("the function", "Take", equation(notation.g(X, TIME), shown))
                statement = equation(d(shown), differential(shown, X, drift, noise, notation.jumps))
                working.follows("a function at the values", say("At these values {} reads", general), statement)


def fair_game(notation: Notation) -> None:
    form, working = notation.motion.gaussian, notation.working
    if form and form.is_brownian and form.shift is None and form.alpha != 0:
        fair, rate = x - form.alpha * TIME, form.alpha
    else:
        try:
            rate = notation.motion.martingale_rate()
        except LcderiveError:
            return
        fair = sp.exp(-rate * TIME) * x
    working.section("The martingale condition")
    lead = "A martingale is a fair game: given the path so far, its mean at any later time is its present value. "
    applied = ito(notation, fair, lead) if fair != x else None
    text = say("" if applied else lead)
    if notation.process.jumps:
        text += "Whatever the past, the mean effect of the jumps cancels the drift, and what is left has mean zero. "
    else:
        text += say("There is no {} term, and the Brownian increment has mean zero whatever the past. ", dt)
    text += say("So {} is a martingale", fair.xreplace({x: notation.path(TIME)}))
    if fair != x and notation.process.algebra.sign(rate):
        text += f", and {notation.noun} itself is not"
    elif fair != x:
        text += say(", and {} itself is one only if {}", notation.noun, equation(rate, 0))
    step = working.theorem(martingale(), "a martingale", text + ".", uses=[applied], gives=["martingale_rate"])
    if working.wants("martingale_rate") and not fair.is_Add:
        name = working.names.symbol("kappa", "rho")
        step = working.given("the rate", "The rate of discount in it is", equation(name, rate), uses=[step], boxed=True)
        working.result("martingale_rate", name, step)


def stochastic_integrals(notation: Notation) -> None:
    working = notation.working
    for call in notation.calls("integral") or [()] * working.wants("integral"):
        working.section("The integral of a known function")
        u, total = working.common("u", "w", positive=True), working.names.symbol("J", "Y")
        value = notation.motion.integral(*call).var if call else None
        if value == 0:
            certain(notation, "integral", call, total, value, say("The integral gathers no noise"))
            continue
        if call:
            pieces = in_time_pieces(call[0], sp.S.Zero, call[1], notation.process.domain)
            parts = [(integrand.xreplace({on.variable: u}), on.low, on.high) for on, integrand in pieces]
        else:
            parts = [(working.names.function("h", "phi")(u), sp.S.Zero, TIME)]
        stated = Terms(*(noise_integral(integrand, u, *ends) for integrand, *ends in parts))
        named = working.given("the integral", say("Let {} be {}.", total, stated))
        is_closed = value is not None and not value.has(sp.Integral)
        step = spread = working.theorem(
            isometry(Mean(total), Variance(total), u, parts),
            "its mean and variance",
            "This is a limit of sums of independent normal increments, each multiplied by a known number. So it is "
            "normal, its mean is 0, and the variances add up to the integral of the squared multiplier:",
            uses=[named],
            boxed=not is_closed,
            gives=["integral"],
        )
        if is_closed:
            text, statement = "Carrying out the integral,", equation(Variance(total), value)
            spread = working.step(
                Integrates(),
                "the variance of the integral",
                text,
                statement,
                uses=[step],
                boxed=True,
                gives=["integral"],
            )
        name = called("integral", *call)
        if call:
            working.result(f"{name}.mean", Mean(total), step)
            working.result(f"{name}.var", Variance(total), spread)
        working.knows(name, normal_variable(notation, total, "the integral", sp.S.Zero, Variance(total), None, spread))
