"""The law at a given time, the covariance and the bridge."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import joined_powers
from lcderive.crossing.noise.process import x
from lcderive.diffusions.gaussian import Gaussian
from lcderive.diffusions.moments import SquareRootLaw
from lcderive.diffusions.steps.calculus import ito
from lcderive.diffusions.steps.certain import certain
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.diffusions.steps.representations import Continuous, normal_variable
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Probability, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.warrants.integration import Integrates
from lcderive.kernel.warrants.limits import Tends
from lcderive.laws.integrated import LawWithTails
from lcderive.model.diffusion import TIME as t
from lcderive.rules.variables import ByDensity, Variable
from lcderive.rules.writing import equalities

ZERO = sp.S.Zero


@dataclass(frozen=True)
class Solved:
    """The step that gives the mean m and the variance v of the Gaussian Y."""

    form: Gaussian
    m: sp.FunctionClass
    v: sp.FunctionClass
    step: Step


def gaussian_law(notation: Notation, form: Gaussian) -> None:
    working, process = notation.working, notation.process
    working.section("The law at a given time")
    with working.supposing(sp.true if process.is_homogeneous else t <= process.model.horizon):
        solved = _mean_and_variance(notation, form)
        _density(notation, solved)
        means = _lognormal_moments(notation, solved) if form.shift is not None else None
        if notation.is_general or working.wants("covariance", "bridge"):
            working.section("Two times at once")
            with working.side_argument():
                covariance = _covariance(notation, solved, means)
                if (form.is_brownian and form.shift is None) or working.wants("bridge"):
                    _bridge(notation, solved, covariance)


def _mean_and_variance(notation: Notation, form: Gaussian) -> Solved:
    working, u = notation.working, notation.working.common("u", "w", positive=True)
    growth, begun, now = form.growth(ZERO, t), form.scaled(notation.process.start), form.scaled(notation.path(t))
    applied = None
    if form.shift is not None or growth != 1:
        aims = ["the logarithm takes it out of the noise"] * (form.shift is not None)
        aims += ["an integrating factor takes it out of the drift"] * (growth != 1)
        lead = f"To solve the equation, clear {notation.noun} from its right side: {', and '.join(aims)}. "
        applied = ito(notation, form.scaled(x) / growth, lead)
    push, noise = (joined_powers(rate / growth).xreplace({t: u}) for rate in (form.alpha, form.noise))
    text = say(
        "The coefficients {}depend on time at most, so the increments can be added up from 0 to {}:",
        *("now " * bool(applied), t),
    )
    added = theorems.increments_added(now / growth, begun, push, noise, u, t)
    solved = working.theorem(added, "the solution", text, uses=[applied])
    m, v = working.names.function("m", "M"), working.names.function("v", "V")
    text = say(
        "The last integral is a limit of sums of independent normal increments, each multiplied by a known number. "
        "So it is normal, its mean is 0, and the variances add up to the integral of the squared multiplier. Hence "
        "{} is normal, with the mean {} and the variance {}:",
        *(now, m(t), v(t)),
    )
    isometry = theorems.isometry(m(t), v(t), u, [(noise, ZERO, t)], growth, begun, push)
    stated = working.theorem(isometry, "the integral of a known function", text, uses=[solved])
    values, text = (equation(m(t), form.mean(t)), equation(v(t), form.variance(t))), say("Carrying out the integrals,")
    step = working.step(Integrates(), "mean and variance", text, *values, uses=[stated], boxed=True, gives=["at"])
    if form.shift is None:
        working.result("at(t).mean", m(t), step)
        working.result("at(t).var", v(t), step)
    return Solved(form, m, v, step)


def _density(notation: Notation, solved: Solved) -> None:
    working, form, m, v, X = notation.working, solved.form, solved.m, solved.v, notation.path
    p, named, log = working.names.function("p", "q"), notation.normal(), "log" * (form.shift is not None)
    law = working.theorem(
        theorems.normal_law(X(t), p(x, t), m(t), v(t), form.shift, notation.Phi),
        "the density",
        say("So {} is {}normal, and its density {} and distribution function are", X(t), log, p(x, t)),
        uses=[solved.step, named],
        boxed=True,
        gives=["at"],
    )
    rates = working.follows(
        "the equations of the mean and variance",
        say(
            "As a check, {} starts from the right point with no spread, and changes as the equation demands:",
            solved.step,
        ),
        equation(m(0), form.scaled(notation.process.start)),
        equation(v(0), 0),
        _rate(m(t), form.mean(t), Terms(form.alpha, form.beta * m(t)), form.beta != 0),
        _rate(v(t), form.variance(t), Terms(form.noise**2, 2 * form.beta * v(t)), form.beta != 0),
        uses=[solved.step],
        detail=Detail.NORMAL if form.beta != 0 else Detail.FULL,
        second_route=True,
    )
    _forward_equation(notation, p, [law, rates])
    working.result("at(t).pdf(x)", p(x, t), law)
    working.result("at(t).cdf(x)", Probability(X(t) <= x), law)
    for (time,) in () if notation.process.is_homogeneous else notation.points("at"):
        horizon = notation.process.model.horizon
        if (then := notation.motion.at(horizon if notation.equal(time, horizon) else time)).atoms() and time != 0:
            why = say("By {}, no variance is left at time {}", solved.step, time)
            certain(notation, "at", (time,), X(time), then.mean, why, solved.step)
    notation.knows(
        "at", (t,), lambda at: normal_variable(notation, X(at), notation.noun, m(at), v(at), form.shift, law)
    )


def _rate(name: sp.Expr, value: sp.Expr, expected: sp.Expr, worked_out: bool) -> sp.Basic:
    return equalities(Prime(name), *[sp.factor(value.diff(t))] * worked_out, expected)


def _forward_equation(notation: Notation, p: sp.FunctionClass, uses: list[Step]) -> None:
    process = notation.process
    carried = -sp.Derivative(process.drift * p(x, t), x) if process.drift != 0 else ZERO
    spread = Factors(sp.S.Half, sp.Derivative(process.variance * p(x, t), x, 2))
    text = "The density then meets Kolmogorov's forward equation, which says that probability is conserved:"
    with notation.working.supposing(*process.stretch.inside):
        statement = equation(sp.Derivative(p(x, t), t), Terms(carried, spread))
        notation.working.follows(
            "the forward equation", text, statement, uses=uses, gives=["at"], second_route=True, detail=Detail.FULL
        )


def _lognormal_moments(notation: Notation, solved: Solved) -> Step:
    working, form, X = notation.working, solved.form, notation.path(t)
    powers = working.theorem(
        theorems.normal_moments(X, (1, 2), solved.m(t), solved.v(t), form.shift),
        "the moments",
        say(
            "Each power of {} is the exponential of a normal variable, and completing the square gives", X - form.shift
        ),
        uses=[solved.step],
    )
    with working.substeps():
        working.given("the variance", "By definition,", equation(Variance(X), Mean(X**2) - Mean(X) ** 2))
    law, text = form.at(t), say("With {},", solved.step)
    values = equation(Mean(X), law.mean), equation(Variance(X), law.var)
    step = working.follows(
        "mean and variance of the level", text, *values, uses=[powers, solved.step], boxed=True, gives=["at"]
    )
    working.result("at(t).mean", Mean(X), step)
    working.result("at(t).var", Variance(X), step)
    if form.beta == 0:
        drift, variance = notation.process.drift, notation.process.variance
        mean, spread = working.names.function("eta", "N")(t), working.names.function("zeta", "W")(t)
        named = notation.name("two functions of time", "As functions of time, write", {mean: law.mean, spread: law.var})
        growth = Factors(sp.factor(2 * drift.diff(x) + variance.diff(x, 2) / 2), spread)
        notation.confirm(
            "the rates of the moments",
            "With no use of the normal law, the means of the drift and of the squared volatility give their rates:",
            equation(Prime(mean), drift.xreplace({x: Mean(X)})),
            equation(Prime(spread), Terms(growth, variance.xreplace({x: mean}))),
            equation(spread, Variance(X)),
            uses=[step, named],
        )
    return step


def _covariance(notation: Notation, solved: Solved, means: Step | None) -> Step:
    working, form, X = notation.working, solved.form, notation.path
    s = working.common("s", "tau", positive=True)
    early, late, whole = form.scaled(X(s)), form.scaled(X(t)), Variance(X(s), X(t))
    with working.supposing(s <= t):
        text = say(
            "Let {}. Starting afresh at time {}, {} is {} plus terms that are independent of the path so far. Only "
            "the first part counts in a covariance:",
            *(s <= t, s, late, Factors(form.growth(s, t), early)),
        )
        stated = theorems.shared_noise(early, late, form.growth(s, t), solved.v(s))
        uses = [shared := working.theorem(stated, "the shared noise", text, uses=[solved.step]), solved.step]
        if means:
            text = say("The product of the two values is again the exponential of a normal variable, so")
            stated = theorems.lognormal_covariance(X, form.scaled, s, t, solved.m, solved.v)
            uses.append(working.theorem(stated, "the mean of a product", text, uses=[means]))
        value = equation(whole, form.covariance(s, t))
        step = working.follows("the covariance", "That is,", value, uses=uses, boxed=True, gives=["covariance"])
        if form.shift is None or form.beta == 0:
            K, drift = working.names.function("Gamma", "K"), notation.process.drift
            named = notation.name("a function of two times", "Write this as", {K(s, t): value.rhs})
            notation.confirm(
                "the rate of the covariance",
                say(
                    "It starts as the variance. After time {} only the drift can be foreseen, which gives its rate:", s
                ),
                equation(K(t, t), Variance(X(t)) if means else solved.v(t)),
                equation(sp.Derivative(K(s, t), t), Factors(drift.diff(x), K(s, t))),
                equation(K(s, t), whole),
                uses=[step, named, means or solved.step],
            )
    for times in ((s, t), (t, s)) * working.wants("covariance"):
        working.result(called("covariance", *times), whole, step)
    return shared


def _bridge(notation: Notation, solved: Solved, covariance: Step) -> None:
    working, form, X = notation.working, solved.form, notation.path
    s, b = working.common("s", "tau", positive=True), working.common("c", "gamma")
    early, tied, omega = form.scaled(X(s)), equation(X(t), b), working.names.function("omega", "V")
    names = Mean(early, tied), omega(s, t)
    with working.supposing(s < t, b > notation.process.low):
        text = say(
            "Now tie the path down at {}. Take from {} its regression on the end value. What is left is "
            "uncorrelated with the end value, and so, being Gaussian, is independent of it. Hence {} is still "
            "normal, and its mean and its variance {} are",
            *(tied, early, early, names[1]),
        )
        stated = theorems.regression(names, s, t, form.scaled(b), solved.m, solved.v, covariance.statements[0].lhs)
        uses = [working.theorem(stated, "tying down the end", text, uses=[covariance]), covariance, solved.step]
        text = say(
            "This is the bridge{}:", ", in which the drift has cancelled" * (form.is_brownian and form.alpha != 0)
        )
        values = map(equation, names, form.bridge(s, t, b))
        step = working.follows("the bridge", text, *values, uses=uses, boxed=True, gives=["bridge"])
        m, v, growth = solved.m, solved.v, form.growth(s, t)
        later = form.variance(t, since=s)
        text = say(
            "By Bayes' rule, its density is also proportional to the free one at time {} times that of going on to "
            "{}. Matching the two powers of the level in the exponent,",
            *(s, b),
        )
        aimed = Quotient(Factors(growth, Terms(form.scaled(b), -m(t), growth * m(s))), later)
        precision = equation(1 / names[1], Terms(1 / v(s), Quotient(growth**2, later)))
        centre = equation(Quotient(*names), Terms(m(s) / v(s), aimed))
        notation.confirm("the bridge by Bayes' rule", text, precision, centre, uses=[step, solved.step])
    for method, name in (
        zip(("mean", "var"), names, strict=True) if form.shift is None and working.wants("bridge") else ()
    ):
        working.result(f"{called('bridge', s, t, b)}.{method}", name, step)

    def tied_down(now: sp.Expr, then: sp.Expr, level: sp.Expr) -> Variable:
        Y, known = working.names.symbol("Y", "V"), equation(X(then), level)
        text, parts = (
            say("Let {} be {}, given that {}.", Y, X(now), known),
            (Mean(form.scaled(X(now)), known), omega(now, then)),
        )
        if notation.is_case(now > then):
            shared = Variance(form.scaled(X(then)), form.scaled(X(now)))
            stated = theorems.regression(parts, now, then, form.scaled(level), solved.m, solved.v, shared)
            text += say(" The same regression serves after the tie, so {} has the mean and variance", form.scaled(Y))
            named = working.theorem(stated, "after the tie", text, uses=[covariance])
        else:
            named = working.given("the tied level", text, uses=[step])
        return normal_variable(notation, Y, f"the tied {working.noun('level')}", *parts, form.shift, named)

    notation.knows("bridge", (s, t, b), tied_down)


def other_law(notation: Notation) -> None:
    """The two laws that are known though not Gaussian, each put back into the forward equation."""
    if isinstance(law := notation.motion.at(t), LawWithTails | SquareRootLaw):
        notation.working.section("The law at a given time")
        p = notation.working.names.function("p", "q")
        with notation.aside():
            _square_root(notation, law, p) if isinstance(law, SquareRootLaw) else _reflected(notation, p)


def _square_root(notation: Notation, law: SquareRootLaw, p: sp.FunctionClass) -> None:
    working = notation.working
    rate, count = working.names.function("c", "k")(t), working.names.function("nu", "eta")(t)
    text = say(
        "At time {}, {} is a multiple of a noncentral chi-square variable: a gamma variable of rate {} whose shape is "
        "{} plus a Poisson count of mean {}. Summing over the count gives its density {}",
        *(t, notation.noun, rate, law.shape, count, p(x, t)),
    )
    text += say(", in which {} is the modified Bessel function:", sp.Symbol("I")) if law.count != 0 else ":"
    stated = theorems.square_root_law(p(x, t), rate, count, *law.coefficients, notation.process.start)
    step = working.theorem(stated, "the density", text, boxed=True, gives=["at"])
    _forward_equation(notation, p, [step])
    X, text = notation.path(t), say("The mixture has the mean and variance that the moment equations gave:")
    mean, variance = (Quotient(Terms(law.shape, k * count), rate**k) for k in (1, 2))
    moments = equation(Mean(X), mean), equation(Variance(X), variance)
    notation.confirm("the moments of the mixture", text, *moments, uses=[step, working.results["at(t).mean"][1]])
    working.result("at(t).pdf(x)", p(x, t), step)
    notation.knows(
        "at", (t,), lambda at: ByDensity(notation.path(at), notation.noun, [step], [(ZERO, sp.oo, p(x, at))])
    )


def _reflected(notation: Notation, p: sp.FunctionClass) -> None:
    working, process, X = notation.working, notation.process, notation.path
    F, named, upper = working.names.function("F", "G"), notation.normal(), process.reflects(True)
    bound, side = process.end(upper), -1 if upper else 1
    text = say(
        "Reflection folds back the part of a free path that has passed the bound. The folded part is the mirror image "
        "of a free law, weighted for the drift, so {} has the distribution function",
        X(t),
    )
    stated = theorems.reflected_law(F(x, t), bound, side, process.start, process.drift, process.variance, notation.Phi)
    step = working.theorem(stated, "the distribution function", text, uses=[named], boxed=True, gives=["at"])
    with working.side_argument():
        slope = working.given(
            "the density", "Its density is", equation(p(x, t), sp.Derivative(F(x, t), x)), uses=[step]
        )
    uses = [step, slope, named]
    flow = Terms(Factors(process.drift, p(x, t)), -Factors(process.variance / 2, sp.Derivative(p(x, t), x)))
    text = say(
        "As a check, the distribution function changes only by the flow across {}, which is Kolmogorov's forward "
        "equation. It is constant at the bound, so nothing flows through that:",
        x,
    )
    conditions = (
        theorems.on(equation(sp.Derivative(F(x, t), t), -flow), *process.stretch.inside),
        equation(F(bound, t), int(upper)),
    )
    working.follows(
        "the boundary condition", text, *conditions, uses=uses, gives=["at"], second_route=True, detail=Detail.FULL
    )
    total = equation(F(process.end(not upper), t), int(not upper))
    working.attempt(
        Tends(),
        "the total probability",
        "And the total probability is 1:",
        total,
        uses=uses,
        gives=["at"],
        detail=Detail.FULL,
    )
    working.result("at(t).cdf(x)", F(x, t), step)
    notation.knows(
        "at",
        (t,),
        lambda at: Continuous(
            X(at), notation.noun, [slope], [(process.low, process.high, p(x, at))], cumulative=F(x, at)
        ),
    )
