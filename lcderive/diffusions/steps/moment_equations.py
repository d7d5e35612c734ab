"""The first two moments, from the mean of Itô's formula."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.crossing.noise.process import x
from lcderive.diffusions.moments import DRAW, generator
from lcderive.diffusions.steps.calculus import formula
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.theorems.diffusions import dB, dt
from lcderive.kernel.theorems.probability import infinite
from lcderive.laws.distribution import Distribution
from lcderive.laws.partial import OnlyMoments
from lcderive.model.diffusion import TIME as t
from lcderive.rules.variables import Variable


def _powers(notation: Notation) -> tuple[list[int], Step]:
    """The orders for which the equations close, as far as they are needed, and the mean rates of those powers."""
    orders = [
        n
        for n in range(1, max(2, *_asked_orders(notation, "at"), *_asked_orders(notation, "level")) + 1)
        if notation.motion.moments.closes(n)
    ]
    return orders, notation.working.once("rates", lambda: _mean_rates(notation, [x**n for n in orders]))


def _mean_rates(notation: Notation, polynomials: list[sp.Expr]) -> Step:
    """The mean rate of change of each polynomial from level x, as the generator applied to it."""
    working, process, A, ito = notation.working, notation.process, notation.generator, formula(notation)

    def rate_of(polynomial: sp.Expr) -> sp.Expr:
        """An equation for L(x) would define L at x² too, so that one is another function of the same name."""
        return (sp.Function(A.name, real=True) if polynomial == x else A)(polynomial)

    def gathered(coefficient: sp.Expr) -> sp.Expr:
        return coefficient if coefficient.has(sp.exp) else sp.factor(coefficient)

    facts = [say("{} has mean 0", dB)] * (process.variance != 0)
    facts += [
        say("{} has mean {}", n, Factors(jump.rate, dt))
        for n, jump in zip(notation.counters, process.jumps, strict=True)
    ]
    text = say("Write {} for the mean rate of change of {} ", A(notation.g(x)), notation.g(x))
    text += say("when {} is {}. ", notation.noun, x)
    text += say("In {}, {}. So", ito, listed(facts)) if facts else say("By {},", ito)
    draws = dict(zip(notation.draws, process.jumps, strict=True))
    jumps = [(jump.rate, jump.landing(draw), draw) for draw, jump in draws.items()]
    stated = theorems.mean_rates(rate_of, polynomials, process.drift, process.variance, jumps)
    averaged, drawn = working.theorem(stated, "the mean rates of change", text, uses=[ito]), None
    powers = {name: name.args[0].as_base_exp() for name in sp.Tuple(*averaged.statements).atoms(Mean)}
    if moments := {name: law.moment(int(k)) for name, (draw, k) in powers.items() if (law := draws[draw].law)}:
        values = (equation(name, moments[name]) for name in sorted(moments, key=sp.default_sort_key))
        drawn = working.given("the moments of the jumps", "The moments that these need are", *values)
    values = (equation(rate_of(each), sp.collect(generator(process, each), x, gathered)) for each in polynomials)
    return working.follows(
        "the rates as polynomials", say("Collecting powers of {},", x), *values, uses=[averaged, drawn]
    )


def _asked_orders(notation: Notation, name: str) -> list[int]:
    points = (ask.point() for ask in notation.working.asked(name) if ask.names[-1] == "moment")
    return [1, *(int(point) for point in points if point is not None and point.is_Integer)]


def _values(notation: Notation, name: str, law: Distribution, X: sp.Expr, orders: list[int]) -> dict[str, sp.Eq]:
    """By their quantities: the mean, the variance, and the other moments that were asked for."""
    values = {"mean": equation(Mean(X), law.mean)} | ({"var": equation(Variance(X), law.var)} if orders[1:] else {})
    higher = (n for n in orders[1:] if n in _asked_orders(notation, name))
    return values | {f"moment({n})": equation(Mean(X**n), law.moment(sp.Integer(n))) for n in higher}


def _infinite_beyond(notation: Notation, name: str, X: sp.Expr, finite: int, *uses: Step) -> None:
    """Says so of the moments that were asked for, and are of a higher order than the last that is finite."""
    working, quantity = notation.working, name.partition("(")[0]
    lefts = {f"moment({n})": Mean(X**n) for n in _asked_orders(notation, quantity) if n > finite}
    if finite < 2 and notation.is_asked(quantity, "var", "std"):
        lefts["var"] = Variance(X)
    if lefts:
        text = "The path is thrown out so far, or drawn back so weakly, that"
        step = working.theorem(
            infinite(*lefts.values()), "an infinite moment", text, uses=uses, gives=[quantity] * (not finite)
        )
        for method, left in lefts.items():
            working.result(f"{name}.{method}", left, step)


def _gains(notation: Notation, order: int) -> sp.Expr | None:
    """Each rate times a moment of its jump, added up. None if the noise or a jump depends on the level."""
    process = notation.process
    steps = [(jump.rate, jump.landing(DRAW) - x, jump.law) for jump in process.jumps]
    if process.variance.has(x) or any(sp.Tuple(rate, step).has(x) for rate, step, _ in steps):
        return None
    return sp.Add(
        *(rate * (step**order).subs(DRAW**order, law.moment(order) if law else 1) for rate, step, law in steps)
    )


def _by_campbell(notation: Notation, X: sp.Expr, time: sp.Expr, step: Step) -> None:
    process, first, second = notation.process, _gains(notation, 1), _gains(notation, 2)
    if first is None or second is None:
        return
    slope = process.drift.diff(x)
    left = sp.exp(slope * time) if time.is_finite else sp.S.Zero
    once, twice = (Quotient(left**k - 1, k * slope) if slope != 0 else time for k in (1, 2))
    notation.confirm(
        "the sum of the shocks",
        f"Here {notation.noun} is also a sum of independent shocks, each scaled by the drift since it came. By "
        "Campbell's theorem, their means add up, and so do their mean squares:",
        equation(Mean(X), Terms(process.start * left, Factors(Terms(process.drift.xreplace({x: 0}), first), once))),
        equation(Variance(X), Factors(Terms(process.variance, second), twice)),
        uses=[step],
    )


def _by_records(notation: Notation, step: Step) -> None:
    process, first, second = notation.process, _gains(notation, 1), _gains(notation, 2)
    if process.jumps and first is not None and second is not None:
        load, creep = Quotient(first, -process.drift), Quotient(process.variance, -2 * process.drift)
        records = Factors(Quotient(load, Terms(1, -load)), Terms(Quotient(second, 2 * first), creep))
        text = (
            f"Run backward in time, {notation.noun} is the highest point of a free path. That is a geometric number of "
            "records set by jumps, each the rest of a jump, and an exponential creep around each:"
        )
        mean = equation(Mean(notation.steady), Terms(process.low, creep, records))
        notation.confirm("the sum of the records", text, mean, uses=[step])


def over_time(notation: Notation) -> None:
    working, moments, start = notation.working, notation.motion.moments, notation.process.start
    working.section("The moments at a given time")
    orders, rates = _powers(notation)
    letter, u = working.names.family("m", "M"), notation.working.common("u", "w", positive=True)
    m = [lambda _: sp.S.One, *(sp.Function(f"{letter}_{n}") for n in orders)]
    rows = {n: moments.row(n) or [] for n in orders}
    text: Prose | str = say(
        "Average over {} at time {}. With {} for {}, the equations close:",
        notation.noun,
        t,
        sp.Function(f"{letter}_n")(t),
        Mean(notation.path(t) ** sp.Symbol("n")),
    )
    system = working.theorem(
        theorems.moment_equations([each(t) for each in m], rows.values()), "the moment equations", text, uses=[rates]
    )
    parts = []
    for n in orders:
        forcing, factor = sp.Add(*(c * m[k](u) for k, c in enumerate(rows[n][:n]))), sp.exp(-rows[n][n] * t)
        if factor != 1:
            with working.substeps():
                whole = equation(sp.Derivative(factor * m[n](t), t), Factors(factor, forcing.xreplace({u: t})))
                multiple = Multiple(system, factor, statement=n - 1)
                working.follows("an integrating factor", say("Multiply by {}:", factor), whole, multiples=[multiple])
        parts.append((m[n](t), start**n, rows[n][n], forcing))
    text = "Each is linear in its own moment, given those before it. An integrating factor leads to"
    solved = working.theorem(theorems.linear_solutions(parts, u), "their solution", text, uses=[system])
    law, X = notation.motion.at(t), notation.path(t)
    values = _values(notation, "at", law, X, orders)
    with working.substeps():
        meanings = {Mean(X**n): m[n](t) for n in orders} | {Variance(X): m[2](t) - m[1](t) ** 2 for _ in orders[1:2]}
        names = (equation(value.lhs, meanings[value.lhs]) for value in values.values())
        named = working.given("mean and variance", "By definition,", *names)
    step = working.follows(
        "mean and variance", "Carrying out the integrals,", *values.values(), uses=[solved], boxed=True, gives=["at"]
    )
    for method, value in values.items():
        working.result(f"at(t).{method}", value.lhs, step)
    _infinite_beyond(notation, "at(t)", X, len(orders), rates)
    if isinstance(law, OnlyMoments):
        notation.knows("at", (t,), lambda time: Variable(notation.path(time), notation.noun, [step]))
    starts = (equation(m[n](0), start**n) for n in orders)
    working.follows(
        "the check",
        say("Put back, the solutions meet {} and start at the powers of the starting value:", system),
        *system.statements,
        *starts,
        uses=[solved, named],
        gives=["at"],
        detail=Detail.FULL,
    )
    if notation.process.jumps and len(orders) > 1:
        _by_campbell(notation, X, t, step)
    if working.wants("covariance") and len(orders) > 1:
        s = notation.working.common("s", "tau", positive=True)
        text = say(
            "For {}, the mean of {} given {} is linear in it, with the slope that {} shows. So",
            s <= t,
            X,
            notation.path(s),
            solved,
        )
        with working.supposing(s <= t):
            stated = theorems.covariance_by_slope(notation.path(s), X, rows[1][1])
            shared = working.theorem(stated, "the covariance", text, uses=[step], boxed=True, gives=["covariance"])
        for times in ((s, t), (t, s)):
            working.result(called("covariance", *times), shared.statements[0].lhs, shared)


def in_the_long_run(notation: Notation) -> None:
    working, process, moments, X = notation.working, notation.process, notation.motion.moments, notation.steady
    try:
        orders = [n for n in range(1, max(2, *_asked_orders(notation, "level")) + 1) if moments.steady(n) != sp.oo]
    except Unsupported:
        return
    except NoSteadyState as reason:
        working.section("The long run")
        working.theorem(theorems.mean_balance(), "no steady state", str(reason), gives=["level"])
        return
    working.section("The long run")
    if not orders:
        _infinite_beyond(notation, "level", X, 0)
        working.knows("level", Variable(X, notation.steady_noun, working.giving("level")))
        return
    polynomials = [(x - process.low) ** (n + 1) if moments.is_workload else x**n for n in orders]
    rates = _mean_rates(notation, polynomials) if moments.is_workload else _powers(notation)[1]
    text = (
        say("Suppose that {}, so that {} is drawn back. ", listed([*moments.needs]), notation.noun)
        if moments.needs
        else say("")
    )
    if moments.is_workload:
        text += "These powers are flat at the bound, so the push there does not change them. "
    stated = theorems.rates_balance(X, [generator(process, polynomial) for polynomial in polynomials])
    with working.supposing(*moments.needs):
        text += say("Write {} for {} in the steady state. ", X, notation.noun)
        text += say("There no mean changes, so each rate in {} averages to zero:", rates)
        balance = working.theorem(stated, "the balance of the moments", text, uses=[rates])
        with working.substeps():
            working.given("the variance", "By definition,", equation(Variance(X), Mean(X**2) - Mean(X) ** 2))
        values = _values(notation, "level", notation.motion.level(), X, orders)
        step = working.follows(
            "the stationary moments",
            "Solving these in turn,",
            *values.values(),
            uses=[balance],
            boxed=True,
            gives=["level"],
        )
    for method, value in values.items():
        working.result(f"level.{method}", value.lhs, step)
    with working.supposing(*moments.needs):
        if moments.is_workload:
            _by_records(notation, step)
        elif len(orders) > 1:
            _by_campbell(notation, X, sp.oo, step)
    _infinite_beyond(notation, "level", X, len(orders), balance)
    working.knows("level", Variable(X, notation.steady_noun, [step]))
