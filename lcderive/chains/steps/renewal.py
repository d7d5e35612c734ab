"""The document for a renewal process."""

import sympy as sp

from lcderive.algebra.modes import modes_of
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.chains.renewal import RenewalProcess
from lcderive.chains.steps.figures import age_path
from lcderive.chains.steps.fractions import in_fractions
from lcderive.chains.steps.renewal_laws import MOST_POLES, Lifetime, Residual, explain_count, explain_spread
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Follows
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import renewal as theorems
from lcderive.kernel.theorems.probability import infinite, mean_from_tail
from lcderive.kernel.theorems.transforms import laplace
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.working import Working
from lcderive.rules.writing import decimals, equalities, is_long

TABULATED = (sp.S.Half, sp.S.One, sp.Integer(3))
TRANSFORM = "transform of the renewal function"


def explain_renewal(process: RenewalProcess, working: Working) -> None:
    if process.law.moment(2).has(sp.Piecewise):
        raise NeedsValues("Whether the lifetime has a mean and a variance depends on the values.")
    of = Lifetime.of(process, working)
    transform = _renewal_function(of)
    explain_count(of)
    if process.law.mean == sp.oo:
        working.section("The long run")
        text = "The mean lifetime is infinite. So the age has no long-run law, and the rate of renewals falls to 0:"
        ground = theorems.renewal_rate(of.rate, of.life)
        working.result("rate", of.rate, working.theorem(ground, "renewal rate", text, uses=[of.model], gives=["rate"]))
        return
    rate, density = _age(of)
    _by_wald(of, transform, rate, _residual_life(of, density))
    explain_spread(of, rate)


def _renewal_function(of: Lifetime) -> Step:
    """Returns the step for its transform."""
    working, law, t, s, star = of.working, of.law, of.t, of.s, of.star
    working.section("The renewal function")
    m, hat, y = working.names.function("m", "M"), working.names.function("mhat", "Mhat"), working.common("y", "u", "w")
    rational = law.rational_transform(s)
    density = None if rational is None else (y, of.tidy(law.density(y)))
    text = say(
        "Let {} be the mean number of renewals up to time {t}, and 0 at negative times. If the first item "
        "fails by time {t}, that is one renewal, and the process starts afresh with the time that is left. "
        "Averaging over the first lifetime gives",
        m(t),
        t=t,
    )
    ground = theorems.renewal_equation(m, t, of.life, of.tail, density, (mass for _, mass in law.atoms()))
    renewal = working.theorem(ground, "renewal equation", text, uses=[of.model])
    text = say(
        "Let {} be the Laplace transform of {}, and {}. A convolution becomes a product:",
        hat(s),
        m(t),
        equation(star(s), Mean(sp.exp(-s * of.life))),
    )
    ground = theorems.renewal_transformed(hat(s), star(s), s)
    transformed = working.theorem(ground, "transformed renewal equation", text, uses=[renewal])
    solved = equation(hat(s), Quotient(star(s), Factors(s, Terms(1, -star(s)))))
    general = working.follows(TRANSFORM, "Solve for the transform:", solved, uses=[transformed], gives=["renewals"])
    if lifetime := of.transform():
        _inverted(of, m, hat, renewal, [general, lifetime])
    return general


def _inverted(of: Lifetime, m: sp.FunctionClass, hat: sp.FunctionClass, renewal: Step, uses: list[Step]) -> None:
    working, law, t, s = of.working, of.law, of.t, of.s
    if trials := of.process.trials:
        text = (
            "Expanded as a geometric series, the transform is a sum of delayed steps, one for each time at which a "
            "renewal can fall. Each such time is a renewal with the same chance, so"
        )
        ground = theorems.renewals_at_trials(m, *trials, t)
        step = working.theorem(ground, "renewal function", text, uses=[of.model], gives=["renewals"], boxed=True)
        working.result(f"renewals({t})", m(t), step)
        return
    if (transform := of.rational(uses[0])) is None:
        _by_inversion(of, m, hat, "is not rational, so partial fractions do not invert it", uses)
        return
    if (poles := sp.degree(sp.denom(transform), s)) > MOST_POLES:
        _by_inversion(of, m, hat, f"has {poles} poles, too many to write out its partial fractions", uses)
        return
    explicit = working.follows(TRANSFORM, "So the transform is rational:", equation(hat(s), transform), uses=uses)
    modes = modes_of(transform, s, law.conditions(), radicals_up_to=2)
    if is_long(modes.at(t)) and working.values:
        raise NeedsValues("The renewal function is too long to read.")
    ordered = sorted(modes.modes, key=lambda mode: (mode.rate != 0, -mode.power))
    split = in_fractions(working, [hat(s)], [ordered], s, [explicit])
    inverting = say("Invert each term." if split else "Invert {} by its partial fractions.", explicit)
    step = working.step(
        Solves((renewal,)),
        "renewal function",
        inverting + " The double pole at 0 gives a straight line, and any other pole a term that dies away:",
        equation(m(t), Terms(*(mode.shown(t) for mode in ordered))),
        uses=[renewal, of.model, explicit, *split],
        gives=["renewals"],
        boxed=True,
    )
    working.result(f"renewals({t})", m(t), step)


def _by_inversion(of: Lifetime, m: sp.FunctionClass, hat: sp.FunctionClass, reason: str, uses: list[Step]) -> None:
    working, t, numeric = of.working, of.t, RenewalProcess(of.process.model.substituted())
    text, exhibits = f"The transform {reason}. It still fixes the renewal function", []
    points = {ask.text: at for ask in working.asked("renewals") if (at := ask.point()) is not None}
    if not numeric.model.parameters and not points and (working.wants("renewals") or not working.wanted):
        mean = numeric.law.mean
        unit = mean if mean.is_Rational else sp.Rational(str(mean.evalf(1))) if mean.is_finite else 1
        rows = [[share * unit, decimals(numeric.renewals(share * unit))] for share in TABULATED]
        exhibits = [
            Table("The renewal function" + " at the given values" * bool(working.values) + ".", [t, m(t)], rows)
        ]
        text += ", of which the table has some values"
    statement = equation(laplace(m(t), t, of.s), hat(of.s))
    step = working.given("renewal function", text + ":", statement, uses=uses, exhibits=exhibits, gives=["renewals"])
    for name, at in points.items():
        working.result(name, m(at), step)


def _age(of: Lifetime) -> tuple[Step, Step]:
    """The steps for the rate of renewals, and for the density."""
    working, x, rate, mean = of.working, LEVEL, of.rate, Mean(of.life)
    working.section("The age, by level crossing")
    text = say(
        "Let {f} be the long-run density of the age of the item in use, and {nu} the rate of renewals. The "
        "age rises at unit speed, so it crosses the level {x} upward at the rate {f}. It crosses downward "
        "once for each lifetime that is longer than {x}. The two kinds of crossing alternate, so their rates "
        "are equal:",
        f=of.density(x),
        nu=rate,
        x=x,
    )
    sketch = age_path(residual=not working.wanted or working.wants("residual", "spread"))
    ground = theorems.age_crossings(of.density, rate, of.tail, x)
    balance = working.theorem(ground, "crossing balance", text, uses=[of.model], exhibits=[sketch])
    with working.substeps():
        working.given("normalisation", "For any density,", equation(sp.Integral(of.density(x), (x, 0, sp.oo)), 1))
        ground = mean_from_tail(of.life, x, x, sp.S.Zero, [(sp.S.Zero, sp.oo, of.tail(x))])
        working.theorem(ground, "mean from the tail", "By parts,")
    total = working.follows(
        "normalisation",
        "The density has the total 1, and the integral of a tail is the mean:",
        equalities(sp.S.One, Factors(rate, sp.Integral(of.tail(x), (x, 0, sp.oo))), Factors(rate, mean)),
        uses=[balance],
    )
    found = working.follows(
        "renewal rate",
        "So renewals come at the reciprocal of the mean lifetime, which is the elementary renewal theorem:",
        equalities(rate, Quotient(1, mean), _over_mean(of, sp.S.One)),
        uses=[total, of.model],
        gives=["rate"],
        boxed=True,
    )
    working.result("rate", rate, found)
    step = working.follows(
        "density of the age",
        say("Put this into {}:", balance),
        Where(equalities(of.density(x), Quotient(of.tail(x), mean), _over_mean(of, of.law.tail(x))), x > 0),
        uses=[balance, found, of.model],
        gives=["age.pdf"],
        boxed=True,
    )
    working.result("age.pdf(x)", of.density(x), step)
    if working.wants("age"):
        age = working.names.symbol("A", "Y")
        _knows(of, "age", age, working.given("the age", say("Write {} for the age.", age), uses=[step]))
    return found, step


def _knows(of: Lifetime, name: str, symbol: sp.Symbol, step: Step) -> None:
    noun = "the age" if name == "age" else "the residual life"
    top = of.process.quantities()[name]().upper
    of.working.knows(name, Residual(symbol, noun, [step], [(sp.S.Zero, top, of.density(LEVEL))], of=of))


def _over_mean(of: Lifetime, value: sp.Expr) -> sp.Expr:
    quotient = value / of.law.mean
    return of.tidy(quotient) if quotient.is_rational_function() and quotient.free_symbols else quotient


def _residual_life(of: Lifetime, age: Step) -> Step:
    """Returns the step for its mean."""
    working, x = of.working, LEVEL
    working.section("The residual life")
    residual = working.names.symbol("R", "Z")
    words = say(
        "The residual life {}, the time to the next renewal, is the same path run backward. It falls at unit "
        "speed, and leaps past {x} when a new lifetime is longer than {x}. The balance is the same, so it "
        "too has the density {}. Its mean follows on integrating by parts:",
        residual,
        age,
        x=x,
    )
    ground = theorems.residual_moment(residual, of.life, 1, of.density(x))
    same = working.theorem(ground, "residual life", words, uses=[age], gives=["residual.pdf"])
    if working.wants("residual"):
        _knows(of, "residual", residual, same)
    if of.law.moment(2) == sp.oo:
        text = "The lifetime has an infinite second moment, so the mean residual life is infinite:"
        step = working.theorem(
            infinite(Mean(residual)), "mean residual life", text, uses=[same], gives=["residual.mean"]
        )
    else:
        step = working.follows(
            "mean residual life",
            "That gives the mean residual life, which is also the mean age:",
            equation(Mean(residual), _over_mean(of, of.law.moment(2) / 2)),
            uses=[same, of.moment(2), of.model],
            gives=["residual.mean"],
            boxed=True,
        )
    working.result("residual.mean", Mean(residual), step)
    return step


def _by_wald(of: Lifetime, transform: Step, rate: Step, residual: Step) -> None:
    """The renewal equation knows nothing of level crossing, and its solution has a trend that gives both means."""
    s, (mean, value), first, second = of.s, residual.statements[0].args, Mean(of.life), Mean(of.life**2)
    series = 1 - first * s + second * s**2 / 2
    line = of.tidy(s**2 * plain(transform.statements[0].rhs).xreplace({of.star(s): series}))
    slope, offset = (of.tidy(part.xreplace({s: sp.S.Zero})) for part in (line, line.diff(s)))
    text = say("A second route puts the first terms of the series of {} into {}. ", of.star(s), transform)
    text += "The pole at 0 then gives the trend of the renewal function, whose slope is the rate of renewals"
    check, uses = equation(slope, of.rate), [transform, rate, of.model]
    if value != sp.oo:
        text += ". By Wald's identity, one lifetime more than the renewals fills the time and the residual life"
        check = equation(Terms(Factors(slope, of.t), offset, 1), Factors(of.rate, Terms(of.t, mean)))
        uses += [residual, of.moment(2)]
    of.working.cross_check(Follows(), "trend of the renewals", text + ":", check, uses=uses)
