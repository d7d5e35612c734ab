"""The law at a given time, the covariance and the bridge."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import joined_powers
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.moments import SquareRootLaw
from lcderive.diffusions.normal import normal_density
from lcderive.diffusions.passage import LawWithTails
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.sheet import Sheet, noise_integral
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Probability, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.integration import Integrates
from lcderive.model.diffusion import TIME as t

ZERO = sp.S.Zero


@dataclass(frozen=True)
class Normal:
    """The step that gives the mean m and the variance v of the Gaussian Y."""

    form: Gaussian
    m: sp.FunctionClass
    v: sp.FunctionClass
    step: Step


def gaussian_law(sheet: Sheet, form: Gaussian) -> None:
    working = sheet.working
    working.section("The law at a given time")
    horizon = sheet.process.model.horizon
    with working.supposing(sp.true if sheet.process.is_homogeneous else t < horizon):
        normal = _mean_and_variance(sheet, form)
        _density(sheet, normal)
        means = _lognormal_moments(sheet, normal) if form.shift is not None else None
        if not (sheet.is_general or working.wants("covariance", "bridge")):
            return
        working.section("Two times at once")
        covariance = _covariance(sheet, normal, means)
        if (form.is_brownian and form.shift is None) or working.wants("bridge"):
            _bridge(sheet, normal, covariance)


def _in_time(sheet: Sheet) -> sp.Basic:
    return (t > 0) & (sheet.process.is_homogeneous or t < sheet.process.model.horizon)


def _offer_law(sheet: Sheet, step: Step, density: sp.Expr | None, cumulative: sp.Expr | None) -> None:
    inside = [_in_time(sheet), x > sheet.process.low, x < sheet.process.high]
    if density is not None:
        sheet.offer("at.pdf", (t, x), density, step, *inside)
    if cumulative is not None:
        sheet.offer("at.cdf", (t, x), cumulative, step, *inside)
        sheet.offer("at.sf", (t, x), Terms(1, -cumulative), step, *inside)


def _mean_and_variance(sheet: Sheet, form: Gaussian) -> Normal:
    working, u = sheet.working, sheet.variable("u", "w", positive=True)
    growth, begun, now = form.growth(ZERO, t), form.scaled(sheet.process.start), form.scaled(sheet.path(t))
    applied = None
    if form.shift is not None or growth != 1:
        aims = ["the logarithm takes it out of the noise"] * (form.shift is not None)
        aims += ["an integrating factor takes it out of the drift"] * (growth != 1)
        applied = sheet.ito(
            form.scaled(x) / growth, f"The level must be cleared from the right side: {', and '.join(aims)}. "
        )
    push, noise = (joined_powers(rate / growth).xreplace({t: u}) for rate in (form.alpha, form.noise))
    pushed = sp.Integral(push, (u, 0, t)) if push != 0 else ZERO
    shaken = noise_integral(noise, u, ZERO, t)
    solved = working.theorem(
        "the definition of the stochastic integral",
        "the solution",
        say(
            "The coefficients {}depend on time at most, so the increments can be added up from 0 to {}:",
            "now " * bool(applied),
            t,
        ),
        equation(now / growth, Terms(begun, pushed, shaken)),
        uses=[applied],
    )
    m, v = working.names.function("m", "M"), working.names.function("v", "V")
    isometry = working.theorem(
        "Itô's isometry",
        "the integral of a known function",
        say(
            "The last integral is a limit of sums of independent normal increments, each multiplied by a known number. "
            "So it is normal, its mean is 0, and the variances add up to the integral of the squared multiplier. Hence "
            "{} is normal, with mean and variance",
            now,
        ),
        equation(m(t), Factors(growth, Terms(begun, pushed))),
        equation(v(t), Factors(growth**2, sp.Integral(noise**2, (u, 0, t)))),
        uses=[solved],
    )
    values = equation(m(t), form.mean(t)), equation(v(t), form.variance(t))
    step = working.step(
        Integrates(),
        "mean and variance",
        "Carrying out the integrals,",
        *values,
        uses=[isometry],
        boxed=True,
        gives=["at"],
    )
    if form.shift is None:
        working.result("at(t).mean", m(t), step)
        working.result("at(t).var", v(t), step)
        sheet.offer("at.mean", (t,), m(t), step, _in_time(sheet))
        sheet.offer("at.var", (t,), v(t), step, _in_time(sheet))
    return Normal(form, m, v, step)


def _density(sheet: Sheet, normal: Normal) -> None:
    working, form, m, v = sheet.working, normal.form, normal.m, normal.v
    p, y = working.names.function("p", "q"), form.scaled(x)
    bell = sp.exp(-Quotient(Terms(y, -m(t)) ** 2, 2 * v(t)))
    density = Factors(Quotient(1, Factors(1 / y.diff(x), sp.sqrt(Factors(2 * sp.pi, v(t))))), bell)
    cumulative = sheet.Phi(Quotient(Terms(y, -m(t)), sp.sqrt(v(t))))
    named = sheet.normal
    law = working.theorem(
        "the normal law",
        "the density",
        say("So {} is {}, with density and distribution function", sheet.path(t), "normal" if y == x else "lognormal"),
        Where(equation(p(x, t), density), x > form.shift) if form.shift is not None else equation(p(x, t), density),
        equation(Probability(sheet.path(t) <= x), cumulative),
        uses=[normal.step, named],
        boxed=True,
        gives=["at"],
    )
    working.result("at(t).pdf(x)", p(x, t), law)
    _offer_law(sheet, law, p(x, t), Probability(sheet.path(t) <= x))
    rates = working.follows(
        "the equations of the mean and variance",
        say("As a check, {} starts from the right point with no spread, and satisfies", normal.step),
        equation(m(0), form.scaled(sheet.process.start)),
        equation(v(0), 0),
        equation(Prime(m(t)), Terms(form.alpha, form.beta * m(t))),
        equation(Prime(v(t)), Terms(form.noise**2, 2 * form.beta * v(t))),
        uses=[normal.step],
    )
    _forward_equation(sheet, p, [law, rates])


def _forward_equation(sheet: Sheet, p: sp.FunctionClass, uses: list[Step], *boundary: sp.Basic) -> None:
    process = sheet.process
    carried = -sp.Derivative(process.drift * p(x, t), x) if process.drift != 0 else ZERO
    spread = Factors(sp.S.Half, sp.Derivative(process.variance * p(x, t), x, 2))
    text = "The density then meets Kolmogorov's forward equation, which says that probability is conserved"
    with sheet.working.supposing(*process.stretch.inside):
        statement = equation(sp.Derivative(p(x, t), t), Terms(carried, spread))
        text += ", and none of it lies past the bound:" if boundary else ":"
        sheet.working.follows("the forward equation", text, statement, *boundary, uses=uses, gives=["at"])


def _lognormal_moments(sheet: Sheet, normal: Normal) -> Step:
    working, m, v, z = sheet.working, normal.m, normal.v, sheet.variable("z", "w")
    k, c = sheet.variable("k", "j"), sheet.variable("c", "gamma")
    with working.substeps():
        integral = sp.Integral(sp.exp(c * z) * normal_density(z, ZERO, sp.S.One), (z, -sp.oo, sp.oo))
        working.step(
            Integrates(), "a Gaussian integral", "Completing the square,", equation(integral, sp.exp(c**2 / 2))
        )
    above = sheet.path(t) - normal.form.shift
    powers = working.theorem(
        "the moment generating function of a normal law",
        "the moments",
        say("The power {} is the exponential of a normal variable, so", above**k),
        *(equation(Mean(above**n), sp.exp(n * m(t) + n**2 * v(t) / 2)) for n in (1, 2)),
        uses=[normal.step],
    )
    law, X = normal.form.at(t), sheet.path(t)
    with working.substeps():
        shifted = [equation(Mean(X), normal.form.shift + Mean(above))] if above != X else []
        working.given(
            "the variance", "By definition,", *shifted, equation(Variance(X), Mean(above**2) - Mean(above) ** 2)
        )
    values = equation(Mean(X), law.mean), equation(Variance(X), law.var)
    step = working.follows(
        "mean and variance of the level",
        say("With {},", normal.step),
        *values,
        uses=[powers, normal.step],
        boxed=True,
        gives=["at"],
    )
    working.result("at(t).mean", Mean(X), step)
    working.result("at(t).var", Variance(X), step)
    sheet.offer("at.mean", (t,), Mean(X), step, _in_time(sheet))
    sheet.offer("at.var", (t,), Variance(X), step, _in_time(sheet))
    return step


def _covariance(sheet: Sheet, normal: Normal, means: Step | None) -> Step:
    working, form, s = sheet.working, normal.form, sheet.variable("s", "tau", positive=True)
    early, late = form.scaled(sheet.path(s)), form.scaled(sheet.path(t))
    with working.supposing(s < t):
        carried = Factors(form.growth(s, t), early)
        shared = working.theorem(
            "independent increments",
            "the shared noise",
            say(
                "Let {}. Starting afresh at time {}, {} is {} plus terms that are independent of the path so far. Only "
                "the first part counts in a covariance:",
                *(s < t, s, late, carried),
            ),
            equation(Variance(early, late), Factors(form.growth(s, t), normal.v(s))),
            uses=[normal.step],
        )
        whole, uses = Variance(sheet.path(s), sheet.path(t)), [shared, normal.step]
        if means:
            m, v = normal.m, normal.v
            product = Factors(sp.exp(m(s) + m(t) + (v(s) + v(t)) / 2), sp.exp(Variance(early, late)) - 1)
            text = "The product of the two levels is again the exponential of a normal variable, so"
            uses.append(
                working.theorem(
                    "the moment generating function of a normal law",
                    "the mean of a product",
                    text,
                    equation(whole, product),
                    uses=[means],
                )
            )
        value = equation(whole, form.covariance(s, t))
        step = working.follows("the covariance", "That is,", value, uses=uses, boxed=True, gives=["covariance"])
    for times in ((s, t), (t, s)):
        sheet.offer("covariance", times, whole, step, s > 0, s <= t, _in_time(sheet))
    return shared


def _bridge(sheet: Sheet, normal: Normal, covariance: Step) -> None:
    working, form, s = sheet.working, normal.form, sheet.variable("s", "tau", positive=True)
    b, m, v = sheet.variable("b", "beta"), normal.m, normal.v
    early, tied = form.scaled(sheet.path(s)), equation(sheet.path(t), b)
    shared = Variance(early, form.scaled(sheet.path(t)))
    centre, spread = Mean(early, tied), working.names.symbol("omega", "V", positive=True)
    with working.supposing(s < t, b > sheet.process.low):
        regression = working.theorem(
            "conditioning in a Gaussian vector",
            "tying down the end",
            say(
                "Now tie the path down at {}. Take from {} its regression on the end value. What is left is "
                "uncorrelated with the end value, and so, being Gaussian, is independent of it. Hence {} is still "
                "normal, and its mean and its variance {} are",
                *(tied, early, early, spread),
            ),
            equation(centre, Terms(m(s), Factors(Quotient(shared, v(t)), Terms(form.scaled(b), -m(t))))),
            equation(spread, Terms(v(s), -Quotient(shared**2, v(t)))),
            uses=[covariance],
        )
        values = map(equation, (centre, spread), form.bridge(s, t, b))
        text = "This is the bridge" + (
            ", in which the drift has cancelled:" if form.is_brownian and form.alpha != 0 else ":"
        )
        step = working.follows(
            "the bridge", text, *values, uses=[regression, covariance, normal.step], boxed=True, gives=["bridge"]
        )
    for method, shown in (("mean", centre), ("var", spread)) if form.shift is None else ():
        sheet.offer(f"bridge.{method}", (s, t, b), shown, step, s > 0, s < t, _in_time(sheet))


def other_law(sheet: Sheet) -> None:
    """The two laws that are known though not Gaussian, each put back into the forward equation."""
    working, process, law = sheet.working, sheet.process, sheet.solution.at(t)
    if not isinstance(law, LawWithTails | SquareRootLaw):
        return
    working.section("The law at a given time")
    p = working.names.function("p", "q")
    if isinstance(law, SquareRootLaw):
        rate, count = working.names.function("c", "k"), working.names.function("nu", "eta")
        text = say(
            "The level is a multiple of a noncentral chi-square variable: a gamma variable of rate {} whose shape is "
            "{} plus a Poisson count of mean {}. Summing over the count gives its density",
            *(rate(t), law.shape, count(t)),
        )
        text += say(", in which {} is the modified Bessel function:", sp.Symbol("I")) if law.count != 0 else ":"
        parts = [equation(rate(t), law.rate), equation(count(t), law.count)]
        density = equation(p(x, t), law.density(rate(t), count(t) if law.count != 0 else ZERO))
        step = working.theorem("Feller's law", "the density", text, density, *parts, boxed=True, gives=["at"])
        _offer_law(sheet, step, p(x, t), None)
        _forward_equation(sheet, p, [step])
        return
    F, named, bound = working.names.function("F", "G"), sheet.normal, process.end(process.reflects(True))
    cumulative = law.cdf(x).replace(sp.erfc, lambda z: 2 * sheet.Phi(sp.together(-sp.sqrt(2) * z)))
    text = say(
        "Reflection folds back the part of a free path that has passed the bound. The folded part is the mirror image "
        "of a free law, weighted for the drift, so {} has the distribution function",
        sheet.path(t),
    )
    step = working.theorem(
        "the reflection principle",
        "the distribution function",
        text,
        equation(F(x, t), cumulative),
        uses=[named],
        boxed=True,
        gives=["at"],
    )
    _offer_law(sheet, step, None, F(x, t))
    slope = working.given("the density", "Its density is", equation(p(x, t), sp.Derivative(F(x, t), x)), uses=[step])
    _forward_equation(sheet, p, [step, slope, named], equation(F(bound, t), int(process.reflects(True))))
