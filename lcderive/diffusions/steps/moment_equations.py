"""The first two moments, from the mean of Itô's formula."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.diffusions.moments import generator
from lcderive.diffusions.process import x
from lcderive.diffusions.steps.sheet import Sheet, dB, dt
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.model.diffusion import TIME as t

MOST_ORDER = 6


def _mean_rates(sheet: Sheet, polynomials: list[sp.Expr]) -> Step:
    """The mean rate of change of each polynomial from level x, as the generator applied to it."""
    working, process, A = sheet.working, sheet.process, sheet.generator
    moments: dict[sp.Expr, sp.Expr] = {}
    rates = []

    def rate_of(polynomial: sp.Expr) -> sp.Expr:
        """An equation for L(x) would define L at x² too, so that one is another function of the same name."""
        return (sp.Function(A.name, real=True) if polynomial == x else A)(polynomial)

    def gathered(coefficient: sp.Expr) -> sp.Expr:
        return coefficient if coefficient.has(sp.exp) else sp.factor(coefficient)

    for polynomial in polynomials:
        terms = [Factors(process.drift, polynomial.diff(x)), Factors(process.variance, polynomial.diff(x, 2) / 2)]
        for jump, draw in zip(process.jumps, sheet.draws, strict=True):
            change = sp.Poly(polynomial.xreplace({x: jump.landing(draw)}) - polynomial, draw).terms()
            terms.append(Factors(jump.rate, sp.Add(*(c * (Mean(draw**k) if k else 1) for (k,), c in change))))
            moments |= {Mean(draw**k): jump.law.moment(k) for (k,), _ in change if k and jump.law}
        rates.append(equation(rate_of(polynomial), Terms(*terms)))
    formula = sheet.formula
    facts = [say("{} has mean 0", dB)] * (process.variance != 0)
    facts += [
        say("{} has mean {}", n, Factors(jump.rate, dt)) for n, jump in zip(sheet.counters, process.jumps, strict=True)
    ]
    text = say("Write {} for the mean rate of change of {} from level {}. ", A(sheet.g(x)), sheet.g(x), x)
    text += say("In {}, {}. So", formula, listed(facts)) if facts else say("By {},", formula)
    averaged = working.theorem("Dynkin's formula", "the mean rates of change", text, *rates, uses=[formula])
    drawn = None
    if moments:
        values = (equation(name, moments[name]) for name in sorted(moments, key=sp.default_sort_key))
        drawn = working.given("the moments of the jumps", "The law of the jumps has", *values)
    values = (equation(rate_of(each), sp.collect(generator(process, each), x, gathered)) for each in polynomials)
    return working.follows(
        "the rates as polynomials", "Collecting powers of the level,", *values, uses=[averaged, drawn]
    )


def _highest_order(sheet: Sheet, *quantities: str) -> int:
    asked = (each.calls[1] for each in sheet.asked if each.path in [f"{name}.moment" for name in quantities])
    return max([2, *(min(int(call[0]), MOST_ORDER) for call in asked if call and call[0].is_Integer)])


def _named_moments(law: Distribution, X: sp.Expr, orders: list[int]) -> list[sp.Eq]:
    values = [equation(Mean(X), law.mean), *(equation(Variance(X), law.var) for _ in orders[1:2])]
    return values + [equation(Mean(X**n), law.moment(sp.Integer(n))) for n in orders[2:]]


def over_time(sheet: Sheet) -> None:
    working, moments, start = sheet.working, sheet.solution.moments, sheet.process.start
    working.section("The moments at a given time")
    orders = [n for n in range(1, _highest_order(sheet, "at", "level") + 1) if moments.closes(n)]
    sheet.rates = rates = _mean_rates(sheet, [x**n for n in orders])
    letter, u = working.names.family("m", "M"), sheet.variable("u", "w", positive=True)
    m = [lambda _: sp.S.One, *(sp.Function(f"{letter}_{n}") for n in orders)]
    rows = {n: moments.row(n) or [] for n in orders}
    odes = [equation(Prime(m[n](t)), Terms(*(c * m[k](t) for k, c in enumerate(rows[n])))) for n in orders]
    text: Prose | str = say(
        "Average over the level at time {}. With {} for {}, the equations close:",
        t,
        sp.Function(f"{letter}_n")(t),
        Mean(sheet.path(t) ** sp.Symbol("n")),
    )
    system = working.theorem("the law of total expectation", "the moment equations", text, *odes, uses=[rates])
    solutions = []
    for n in orders:
        forcing, factor = sp.Add(*(c * m[k](u) for k, c in enumerate(rows[n][:n]))), sp.exp(-rows[n][n] * t)
        if factor != 1:
            with working.substeps():
                whole = equation(sp.Derivative(factor * m[n](t), t), Factors(factor, forcing.xreplace({u: t})))
                multiple = Multiple(system, factor, statement=n - 1)
                working.follows("an integrating factor", say("Multiply by {}:", factor), whole, multiples=[multiple])
        gathered = sp.Integral(Factors(sp.exp(rows[n][n] * (t - u)), forcing), (u, 0, t)) if forcing != 0 else 0
        solutions.append(equation(m[n](t), Terms(start**n * sp.exp(rows[n][n] * t), gathered)))
    text = "Each is linear in its own moment, given those before it. An integrating factor leads to"
    solved = working.given("their solution", text, *solutions, uses=[system])
    law, X = sheet.solution.at(t), sheet.path(t)
    with working.substeps():
        names = [equation(Mean(X), m[1](t)), *(equation(Variance(X), m[2](t) - m[1](t) ** 2) for _ in orders[1:2])]
        names += [equation(Mean(X**n), m[n](t)) for n in orders[2:]]
        named = working.given("mean and variance", "By definition,", *names)
    values = _named_moments(law, X, orders)
    step = working.follows(
        "mean and variance", "Carrying out the integrals,", *values, uses=[solved], boxed=True, gives=["at"]
    )
    for name, value in zip(("at(t).mean", "at(t).var"), values, strict=False):
        working.result(name, value.lhs, step)
        sheet.offer(name.replace("(t)", ""), (t,), value.lhs, step)
    starts = (equation(m[n](0), start**n) for n in orders)
    working.follows(
        "the check",
        say("Put back, the solutions meet {} and start at the powers of the starting level:", system),
        *odes,
        *starts,
        uses=[solved, named],
        gives=["at"],
    )
    if working.wants("covariance") and len(orders) > 1:
        s = sheet.variable("s", "tau", positive=True)
        text = say(
            "For {}, the mean of {} given {} is linear in it, with the slope that {} shows. So",
            s < t,
            X,
            sheet.path(s),
            solved,
        )
        value = equation(Variance(sheet.path(s), X), Factors(sp.exp(rows[1][1] * (t - s)), Variance(sheet.path(s))))
        working.theorem(
            "the Markov property", "the covariance", text, value, uses=[step], boxed=True, gives=["covariance"]
        )


def in_the_long_run(sheet: Sheet) -> None:
    working, process, moments, X = sheet.working, sheet.process, sheet.solution.moments, sheet.X
    try:
        orders = [n for n in range(1, _highest_order(sheet, "level") + 1) if moments.steady(n) != sp.oo]
    except Unsupported:
        return
    except NoSteadyState as reason:
        working.section("The long run")
        working.theorem("the balance of the mean", "no steady state", str(reason), gives=["level"])
        return
    working.section("The long run")
    if not orders:
        text: Prose | str = "The jumps are so heavy that the mean of the level is infinite."
        working.theorem("the balance of the mean", "an infinite mean", text, gives=["level"])
        return
    polynomials = [(x - process.low) ** (n + 1) if moments.is_workload else x**n for n in orders]
    rates = _mean_rates(sheet, polynomials) if moments.is_workload else sheet.rates
    text = (
        say("Suppose that {}, so that the level is drawn back. ", listed([*moments.needs]))
        if moments.needs
        else say("")
    )
    if moments.is_workload:
        text += "These powers are flat at the bound, so the push there does not change them. "
    balances = []
    for polynomial in polynomials:
        terms = sp.Poly(generator(process, polynomial), x).terms()
        balances.append(equation(Terms(*(sp.factor(c) * (Mean(X**k) if k else 1) for (k,), c in reversed(terms))), 0))
    with working.supposing(*moments.needs):
        text += say("In the steady state no mean changes, so each rate in {} averages to zero:", rates)
        balance = working.theorem("stationarity", "the balance of the moments", text, *balances, uses=[rates])
        with working.substeps():
            working.given("the variance", "By definition,", equation(Variance(X), Mean(X**2) - Mean(X) ** 2))
        law = sheet.solution.level()
        values = _named_moments(law, X, orders)
        step = working.follows(
            "the stationary moments", "Solving these in turn,", *values, uses=[balance], boxed=True, gives=["level"]
        )
    for name, value in zip(("level.mean", "level.var"), values, strict=False):
        working.result(name, value.lhs, step)
