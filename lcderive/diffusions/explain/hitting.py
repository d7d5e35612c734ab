"""The chance of reaching one level before another, hitting times and the running maximum."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.diffusions.explain.sheet import Sheet, dt
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.normal import normal_density
from lcderive.diffusions.passage import BrownianPassage
from lcderive.diffusions.process import x
from lcderive.errors import LcderiveError
from lcderive.model.diffusion import TIME as t
from lcderive.proof.integrated import on_stretch
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Chain, Mean, Probability, equation, less
from lcderive.proof.step import Step
from lcderive.proof.warrants.integration import Integrates


def passage(sheet: Sheet) -> None:
    working, process, form = sheet.working, sheet.process, sheet.solution.gaussian
    if not (form or not process.is_free or working.wants("hitting", "hits_before", "exit")):
        return
    a, b = sheet.variable("a", "alpha"), sheet.variable("b", "beta")
    letter = working.names.family("T", "H", "tau")
    first, second = (sp.Symbol(f"{letter}_{level}", positive=True) for level in (a, b))
    working.section("Reaching a level")
    with (
        working.supposing(process.low < b, b < process.start, process.start < a, a < process.high)
        if process.start not in (process.low, process.high)
        else working.supposing()
    ):
        scale = _scale_function(sheet, a, b, first, second)
    if form and form.is_brownian:
        with working.supposing(process.start < a):
            _reflection(sheet, form, a, first)
    elif not process.is_free or working.wants("hitting", "exit"):
        _mean_time(sheet, a, first, scale)


def _scale_function(sheet: Sheet, a: sp.Symbol, b: sp.Symbol, first: sp.Symbol, second: sp.Symbol) -> Step:
    working, scale, start = sheet.working, sheet.solution.scale, sheet.process.start
    primitive, letter = scale.density.primitive(), working.names.family("S", "U")
    count = len(primitive.formulas)
    S = [sp.Function(f"{letter}_{k + 1}" if count > 1 else letter) for k in range(count)]
    text = say(
        "Let {} be the first time at level {}. Look for a change of scale that takes the drift away. Its slope must be "
        "the exponential of minus the integral of twice the drift over the squared volatility, which gives",
        *(first, a),
    )
    formulas = (
        on_stretch(equation(each(x), value), stretch) for each, (stretch, value) in zip(S, primitive, strict=True)
    )
    chosen = working.given("the scale function", text, *formulas)
    formula = sheet.formula
    driftless = (
        on_stretch(
            equation(Terms(Factors(drift, Prime(each(x))), Factors(variance / 2, Prime(each(x), 2))), 0), stretch
        )
        for each, (stretch, drift), variance in zip(S, scale.drift, scale.variance.formulas, strict=True)
    )
    checked = working.follows(
        "no drift is left",
        say("For this function, the {} term of {} is indeed zero:", dt, formula),
        *driftless,
        uses=[chosen],
    )
    if start in (sheet.process.low, sheet.process.high):
        start = x
    whole, chance = sp.Function(letter), Probability(less(first, second))
    text = say(
        "So {} is a fair game. Start at {}, with {} below and {} above, and stop at whichever is reached first. The "
        "mean at stopping is the value at the start, so",
        *(whole(sheet.path(t)), start, b, a),
    )
    fair = equation(Terms(Factors(chance, whole(a)), Factors(Terms(1, -chance), whole(b))), whole(start))
    stopped = working.theorem("optional stopping", "a fair game, stopped", text, fair, uses=[checked])
    sides = [chance, Quotient(Terms(whole(start), -whole(b)), Terms(whole(a), -whole(b)))]
    if count == 1 and not primitive.formulas[0].has(sp.Integral):
        varying = sp.factor_terms(primitive.formulas[0]).as_independent(x, as_Add=False)[1]
        here, high, low = (varying.xreplace({x: level}) for level in (start, a, b))
        sides.append(Quotient(here - low, high - low))
    step = working.follows(
        "which level comes first", "Hence", Chain(*sides), uses=[stopped, chosen], boxed=True, gives=["hits_before"]
    )
    working.result("hits_before(a, b)", chance, step) if (a.name, b.name, start.has(x)) == ("a", "b", False) and len(
        sides
    ) > 2 else None
    return checked


def _reflection(sheet: Sheet, form: Gaussian, a: sp.Symbol, time: sp.Symbol) -> None:
    working, start, z = sheet.working, sheet.process.start, sheet.variable("z", "w")
    working.section("The hitting time and the running maximum")
    height, nu, variance, Phi = working.names.symbol("h", "ell", positive=True), form.alpha, form.noise**2, sheet.Phi
    scaled, named, F = form.scaled(sheet.path(t)), sheet.normal, working.names.function("F", "G")
    abbreviations = [equation(height, form.scaled(a) - form.scaled(start))]
    if sp.count_ops(nu) > 1 and not nu.is_number:
        abbreviations.append(equation(nu := working.names.symbol("nu", "eta"), sp.expand(form.alpha)))
    text: Prose | str = say(
        "To reach a level {} above the start, {} must rise by {}, with a drift {}, where", a, scaled, height, nu
    )
    rise = working.given("the distance", text, *abbreviations)
    law, bell = BrownianPassage(height, nu, variance), normal_density(z, nu * t, variance * t)
    above, mirrored = sp.Integral(bell, (z, height, sp.oo)), sp.Integral(bell, (z, -sp.oo, -height))
    text = say(
        "Let {} be {}. A path that ends above the level has reached it. One that has reached it and ends below can be "
        "paired with a free path by reflecting its first part in the level, which moves the start to a distance {} "
        "above. ",
        *(F(a, t), Probability(time <= t), height),
    )
    text += (
        say("The drift makes it {} times as likely as its partner. So", law.mirror)
        if nu != 0
        else "The two are equally likely. So"
    )
    paired = working.theorem(
        "the reflection principle",
        "reflection",
        text,
        equation(F(a, t), Terms(above, Factors(law.mirror, mirrored))),
        uses=[rise],
    )
    spread = form.noise * sp.sqrt(t) if form.noise.is_positive else sp.sqrt(variance * t)
    direct, reflected = Phi(Quotient(Terms(nu * t, -height), spread)), Phi(-Quotient(Terms(nu * t, height), spread))
    value = Terms(direct, Factors(law.mirror, reflected)) if nu != 0 else 2 * direct
    cumulative = working.step(
        Integrates(),
        "the law of the hitting time",
        "Both integrals are normal tails:",
        equation(F(a, t), value),
        uses=[paired, named, rise],
        boxed=True,
        gives=["hitting"],
    )
    known = [cumulative, named, rise]
    density = Factors(
        Quotient(height, Factors(sp.sqrt(2 * sp.pi * t**3) * spread / sp.sqrt(t))),
        sp.exp(-Quotient(Terms(height, -nu * t) ** 2, 2 * variance * t)),
    )
    working.follows(
        "its density",
        "Differentiating, the density of the hitting time is",
        equation(sp.Derivative(F(a, t), t), density),
        uses=known,
        boxed=True,
        gives=["hitting"],
    )
    unit = 1 / form.scaled(a).diff(a)
    backward = Terms(
        Factors(sp.factor((variance * unit.diff(a) / 2 - nu) * unit), sp.Derivative(F(a, t), a)),
        Factors(variance * unit**2 / 2, sp.Derivative(F(a, t), a, 2)),
    )
    text = "As a check, it meets Kolmogorov's backward equation, and the starting level is reached at once:"
    working.follows(
        "the backward equation",
        text,
        equation(sp.Derivative(F(a, t), t), backward),
        equation(F(start, t), 1),
        uses=known,
        gives=["hitting"],
    )
    _ever(sheet, law, form.alpha, time, cumulative)
    M = working.names.function("M", "R")
    text = say(
        "The highest level {} up to time {} is at least {} exactly when that level has been reached. For the minimum, "
        "or a level below the start, change the signs of the distance and of the drift.",
        *(M(t), t, a),
    )
    working.theorem(
        "the maximum and the hitting time",
        "the running maximum",
        text,
        equation(Probability(M(t) >= a), F(a, t)),
        uses=[cumulative],
        boxed=True,
        gives=["maximum", "minimum"],
    )


def _ever(sheet: Sheet, law: BrownianPassage, drift: sp.Expr, time: sp.Symbol, cumulative: Step) -> None:
    working, nu = sheet.working, law.drift
    sign = sheet.process.algebra.sign(drift)
    if sign in (None, 1):
        text = say(
            "{}the level is reached for certain. Apart from its drift the path is a fair game, so ",
            say("If {}, ", nu > 0) if sign is None else "As the drift is upward, ",
        )
        text += "the drift times the mean time is the distance:"
        working.theorem(
            "optional stopping",
            "the mean hitting time",
            text,
            equation(Mean(time), Quotient(law.distance, nu)),
            uses=[cumulative],
            gives=["hitting"],
        )
    if sign != 1:
        text = say(
            "{}let {} grow in {}. The mean time is infinite, and",
            say("If {}, ", nu <= 0) if sign is None else "Now ",
            t,
            cumulative,
        )
        working.theorem(
            "continuity of probability",
            "the chance of ever arriving",
            text,
            equation(Probability(sp.Lt(time, sp.oo, evaluate=False)), law.mirror),
            uses=[cumulative],
            gives=["hitting"],
        )


def _mean_time(sheet: Sheet, a: sp.Symbol, time: sp.Symbol, driftless: Step) -> None:
    working, process, scale = sheet.working, sheet.process, sheet.solution.scale
    try:
        upward = not scale.returns_soon(False) or bool(scale.returns_soon(True))
        needs = scale.returns_soon(not upward)
    except LcderiveError:
        return
    if sp.false in needs or len(scale.speed.formulas) > 1:
        return
    behind, u, y, z = (
        process.end(not upward),
        working.names.function("u", "U"),
        sheet.variable("y", "v"),
        sheet.variable("z", "w"),
    )
    gathered = sp.Integral(2 * scale.speed.formulas[0].xreplace({x: z}), (z, behind, y) if upward else (z, y, behind))
    outer = sp.Integral(
        Factors(scale.density.formulas[0].xreplace({x: y}), gathered), (y, x, a) if upward else (y, a, x)
    )
    ode = equation(Terms(Factors(process.drift, Prime(u(x))), Factors(process.variance / 2, Prime(u(x), 2))), -1)
    text = say("Let {} be the mean of {} from a start {} {} it. ", u(x), time, x, "below" if upward else "above")
    text += say("Along the path it must fall by {} in a time {} on average, so by {},", dt, dt, sheet.formula)
    order = (behind < x, x < a, a < process.high) if upward else (process.low < a, a < x, x < behind)
    with working.supposing(*needs, *order):
        wanted = working.theorem("Dynkin's formula", "the equation of the mean time", text, ode, uses=[driftless])
        text = say(
            "Divide by the slope of the scale function and integrate twice. No time is spent at {}, where the slope "
            "starts from zero, and none is needed from {}:",
            behind,
            a,
        )
        solved = working.theorem(
            "variation of constants",
            "two integrations",
            text,
            equation(u(x), outer),
            uses=[wanted],
            gives=["hitting", "exit"],
        )
        value = scale.mean_time_from(x, a, upward, working.domain)
        if not value.has(sp.Integral):
            solved = working.step(
                Integrates(),
                "the mean hitting time",
                "That is,",
                equation(u(x), value),
                uses=[solved],
                boxed=True,
                gives=["hitting"],
            )
        working.follows(
            "the check", say("Put back, it meets {}:", wanted), ode, equation(u(a), 0), uses=[solved], gives=["hitting"]
        )
