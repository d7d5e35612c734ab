"""The law of a hitting time, and of the running maximum or minimum, by reflection."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.normal import normal_density
from lcderive.diffusions.passage import BrownianPassage
from lcderive.diffusions.steps.sheet import Sheet, dt
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability, Variance, equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME as t


def first_passage(sheet: Sheet, form: Gaussian, side: int) -> None:
    working, process, (a, time) = sheet.working, sheet.process, sheet.target(side)
    extreme, beyond = ("maximum", "above") if side > 0 else ("minimum", "below")
    working.section("The hitting time" + f" and the running {extreme}" * process.is_free)
    height, nu, named = side * (form.scaled(a) - form.scaled(process.start)), side * form.alpha, []
    if not height.is_Symbol:
        named.append(equation(working.names.symbol("h", "ell", positive=True), height))
        height = named[-1].lhs
    if not (nu.is_Symbol or nu.is_number):
        named.append(equation(working.names.symbol("nu", "eta"), sp.expand(nu)))
        nu = named[-1].lhs
    text = say("Let {} be the first time at a level {} {} the start. To get there, ", time, a, beyond)
    text += say("{} must {} by {}", form.scaled(sheet.path(t)), "rise" if side > 0 else "fall", height)
    text += (say(", and its drift that way is {}", nu) if nu != 0 else "") + (", where" if named else ".")
    law = BrownianPassage(height, nu, form.noise**2)
    within = [side * a > side * process.start, side * a < side * process.end(side > 0)]
    with working.supposing(*within):
        if process.reflects(side > 0):
            within[1] = side * a <= side * process.end(side > 0)
        distance = working.given("the distance", text, *named)
        F, cumulative = _distribution(sheet, form, law, side, distance)
        sheet.offer("hitting.cdf", (a, t), F, cumulative, *within, t > 0)
        sheet.offer("hitting.sf", (a, t), Terms(1, -F), cumulative, *within, t > 0)
        _ever(sheet, law, side, side * form.alpha, cumulative, within)
        if sheet.names_any("hitting", "lst", "var", "std", "moment"):
            _transform(sheet, law, side, side * form.alpha, distance, within)
    if not process.is_free:
        return
    M = working.names.function("M", "R")
    text = say(
        "The {} {} up to time {} is at or {} {} just when that level has been reached:", extreme, M(t), t, beyond, a
    )
    passed = Probability(M(t) >= a if side > 0 else M(t) <= a)
    step = working.theorem(
        f"the {extreme} and the hitting time",
        f"the running {extreme}",
        text,
        equation(passed, F),
        uses=[cumulative],
        boxed=True,
        gives=[extreme],
    )
    for method, shown in zip(("sf", "cdf")[::side], (passed, Terms(1, -passed)), strict=True):
        sheet.offer(f"{extreme}.{method}", (t, a), shown, step, *within, t > 0)


def _distribution(
    sheet: Sheet, form: Gaussian, law: BrownianPassage, side: int, distance: Step
) -> tuple[sp.Expr, Step]:
    working, (a, time), z = sheet.working, sheet.target(side), sheet.variable("z", "w")
    height, nu, variance, Phi, named = law.distance, law.drift, law.variance, sheet.Phi, sheet.normal
    F, bell = working.names.function("F", "G"), normal_density(z, nu * t, variance * t)
    past, mirrored = sp.Integral(bell, (z, height, sp.oo)), sp.Integral(bell, (z, -sp.oo, -height))
    text = say(
        "Let {} be {}. A path that ends past the level has reached it. Take one that has reached it and ends short of "
        "it, and reflect its first part in the level. That gives a partner that starts {} past the level and ends "
        "short of it, and so moves back by more than {}. ",
        *(F(a, t), Probability(time <= t), height, height),
    )
    likely = say("The drift makes the path {} times as likely as its partner.", law.mirror)
    text += (likely if nu != 0 else "The two are equally likely.") + " So"
    paired = equation(F(a, t), Terms(past, Factors(law.mirror, mirrored)))
    principle = working.theorem("the reflection principle", "reflection", text, paired, uses=[distance])
    spread = sp.sqrt(variance * t)
    direct, reflected = Phi(Quotient(Terms(nu * t, -height), spread)), Phi(-Quotient(Terms(nu * t, height), spread))
    value = Terms(direct, Factors(law.mirror, reflected)) if nu != 0 else 2 * direct
    cumulative = working.step(
        Integrates(),
        "the law of the hitting time",
        "Both integrals are normal tails:",
        equation(F(a, t), value),
        uses=[principle, named, distance],
        boxed=True,
        gives=["hitting"],
    )
    known, rate = [cumulative, named, distance], sp.Derivative(F(a, t), t)
    density = Factors(
        Quotient(height, Factors(spread / sp.sqrt(t), sp.sqrt(Factors(2 * sp.pi, t**3)))),
        sp.exp(-Quotient(Terms(height, -nu * t) ** 2, 2 * variance * t)),
    )
    text = say("Differentiating, the density of the hitting time is")
    working.follows("its density", text, equation(rate, density), uses=known, boxed=True, gives=["hitting"])
    unit = 1 / form.scaled(a).diff(a)
    backward = Terms(
        Factors(sp.factor((variance * unit.diff(a) / 2 - side * nu) * unit), sp.Derivative(F(a, t), a)),
        Factors(variance * unit**2 / 2, sp.Derivative(F(a, t), a, 2)),
    )
    text = say(
        "As a check, it meets Kolmogorov's backward equation, written for a moving level in place of a moving start. "
        "And the starting level is reached at once:"
    )
    at_once = equation(F(sheet.process.start, t), 1)
    working.follows("the backward equation", text, equation(rate, backward), at_once, uses=known, gives=["hitting"])
    return F(a, t), cumulative


def _ever(
    sheet: Sheet, law: BrownianPassage, side: int, drift: sp.Expr, cumulative: Step, within: list[sp.Basic]
) -> None:
    working, nu, (a, time) = sheet.working, law.drift, sheet.target(side)
    sign = sheet.process.algebra.sign(drift)
    if sign in (None, 1):
        text = say("If {}, ", nu > 0) if sign is None else say("As the drift is toward it, ")
        text += (
            "the level is reached for certain. Apart from its drift the path is a fair game, so the drift times the "
            "mean time is the distance:"
        )
        mean = equation(Mean(time), Quotient(law.distance, nu))
        step = working.theorem(
            "optional stopping", "the mean hitting time", text, mean, uses=[cumulative], gives=["hitting"]
        )
        sheet.offer("hitting.mean", (a,), Mean(time), step, *within, drift > 0)
    if sign != 1:
        text = say("If {}, the", nu <= 0) if sign is None else say("The")
        text += say(" mean time is infinite. Letting {} grow in {} gives the chance of ever arriving:", t, cumulative)
        working.theorem(
            "continuity of probability",
            "the chance of ever arriving",
            text,
            equation(Probability(less(time, sp.oo)), law.mirror),
            uses=[cumulative],
            gives=["hitting", "maximum" if side > 0 else "minimum"],
        )


def _transform(
    sheet: Sheet, law: BrownianPassage, side: int, drift: sp.Expr, distance: Step, within: list[sp.Basic]
) -> None:
    working, (a, time), s = sheet.working, sheet.target(side), sheet.variable("s", "tau", positive=True)
    height, nu, variance = law.distance, law.drift, law.variance
    theta, L, Y = (
        working.names.function("theta", "phi"),
        working.names.function("Lambda", "G"),
        working.names.symbol("Y", "V"),
    )
    text = say(
        "Let {} be the distance covered toward the level. By {}, {} has no {} term when {} is a root of {}. Take",
        *(
            Y,
            sheet.formula,
            sp.exp(theta(s) * Y - s * t),
            dt,
            theta(s),
            balance := equation(Terms(variance * theta(s) ** 2 / 2, nu * theta(s)), s),
        ),
    )
    root = equation(theta(s), Quotient(Terms(sp.sqrt(nu**2 + 2 * variance * s), -nu), variance))
    chosen = working.given("an exponential martingale", text, root, uses=[distance])
    with working.substeps():
        working.follows("the positive root", "Indeed,", balance, uses=[chosen])
    text = say(
        "This fair game starts at 1, and is bounded until {}, when {} is {}. So the transform {} is",
        time,
        Y,
        height,
        Mean(sp.exp(-s * time)),
    )
    transform = working.theorem(
        "optional stopping",
        "the transform",
        text,
        equation(L(s), sp.exp(-height * theta(s))),
        uses=[chosen],
        boxed=True,
        gives=["hitting.lst"],
    )
    sheet.offer("hitting.lst", (a, s), L(s), transform, *within, s > 0)
    if (sign := sheet.process.algebra.sign(drift)) in (0, -1):
        return
    with working.supposing(nu > 0):
        with working.substeps():
            moments = equation(Variance(time), Terms(Prime(L(0), 2), -(Prime(L(0)) ** 2)))
            working.theorem(
                "moments from a transform", "the moments", "The derivatives at 0 give the moments:", moments
            )
        step = working.follows(
            "the variance of the hitting time",
            say("Differentiating twice at 0{},", "" if sign else say(", if {}", listed([nu > 0]))),
            equation(Variance(time), Quotient(Factors(variance, height), nu**3)),
            uses=[transform, chosen],
            boxed=True,
            gives=["hitting.var", "hitting.std", "hitting.moment"],
        )
    sheet.offer("hitting.var", (a,), Variance(time), step, *within, drift > 0)


def to_the_centre(sheet: Sheet, form: Gaussian) -> None:
    """The level at which a linear drift is zero is the only one that the law is symmetric about."""
    working, process = sheet.working, sheet.process
    centre = process.shortest(-form.alpha / form.beta)
    gap = sp.Abs(form.scaled(process.start) - centre) * form.growth(sp.S.Zero, t)
    if gap == 0:
        return
    working.section("The time to reach the centre")
    level, named = centre if form.shift is None else form.shift + sp.exp(centre), sheet.normal
    time = working.names.symbol("T_c", "H_c", positive=True)
    text = say(
        "Let {} be the first time at {}. There {} has no drift, and from there on it is as likely to be above as "
        "below. So the chance of having arrived is twice the chance that a free path ends on the far side:",
        *(time, level, form.scaled(sheet.path(t))),
    )
    V = working.names.function("V", "W")
    statement = equation(Probability(time <= t), 2 * sheet.Phi(-Quotient(gap, sp.sqrt(V(t)))))
    step = working.theorem(
        "the reflection principle",
        "the law of the hitting time",
        text,
        statement,
        equation(V(t), form.variance(t)),
        uses=[named],
        boxed=True,
        gives=["hitting"],
    )
    if process.is_free:
        a = sheet.target(1)[0]
        sheet.offer("hitting.cdf", (a, t), statement.lhs, step, sp.Eq(a, level), t > 0)
