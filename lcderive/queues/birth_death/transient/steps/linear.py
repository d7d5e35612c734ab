"""Rates that are linear in n: the moment equations close, and the generating function solves one equation."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Variance, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import counts as theorems
from lcderive.kernel.warrants.ranges import for_each
from lcderive.kernel.warrants.solving import Solves
from lcderive.queues.birth_death.transient.law import free_index
from lcderive.queues.birth_death.transient.linear import Linear
from lcderive.queues.birth_death.transient.steps.notation import Notation
from lcderive.rules.working import Options

n = COUNT
MOST_MOMENTS, LARGEST_WRITTEN = 4, 12
_OTHERS = {
    0: "a Poisson number with mean {}",
    1: "a negative binomial number with ratio {}",
    -1: "a binomial number with chance {}",
}


def by_moments(notation: Notation, linear: Linear) -> None:
    if notation.highest_moment:
        _moments(notation, linear, min(notation.highest_moment, MOST_MOMENTS))
    has_law = notation.wants_law or notation.highest_moment > MOST_MOMENTS
    notation.knows(_law(notation, linear) if has_law else notation.forward)


def _moments(notation: Notation, linear: Linear, highest: int) -> None:
    working, t, count = notation.working, notation.t, notation.count
    working.section("The moments")
    moments, solved = list[sp.FunctionClass](), list[Step]()
    for order in range(1, highest + 1):
        m, named = notation.moment_named(order)
        moments.append(m)
        text = say(
            "The tails add up to the mean, so add {} over all cuts. The mean changes at the mean rate of {}s less that "
            "of {}s. As the rates are linear in {}, this equation closes:",
            notation.cuts, notation.nouns.birth, notation.nouns.death, n,
        ) if order == 1 else say(
            "A step across the cut above {} changes {} by {}. So weight each balance in {} by that, and add:",
            n, n**order, sp.expand((n + 1) ** order - n**order), notation.cuts,
        )  # fmt: skip
        ground = theorems.moment_equation(moments, t, linear.alpha + linear.beta * n, linear.delta * n)
        ode = working.theorem(ground, "moment equation", text, uses=[notation.cuts, named], detail=Detail.BRIEF)
        g, q, factors = (*linear.factors(t), None) if order == 1 else _factors(notation, linear)
        with working.substeps():
            begun = working.given("starting value", "At time 0,", equation(m(0), linear.start**order))
        value = linear.moment_in(order, g, q) if order != 2 else Terms(moments[0](t) ** 2, linear.variance_in(g, q))
        text = say("Equation {} is linear and of first order. Its solution with {} is", ode, begun.statements[0])
        step = working.step(
            Solves((ode, begun)), "mean" if order == 1 else "moment", text, equation(m(t), value),
            uses=[ode, *solved, factors],
            boxed=order == 1 or any(ask.names[-1] == "moment" for ask in notation.asks),
        )  # fmt: skip
        solved.append(step)
        notation.result("mean" if order == 1 else f"moment({order})", m(t), step)
        notation.confirm(step)
        if order == 2:
            spread = equation(Variance(count), Terms(m(t), -(moments[0](t) ** 2)))
            step = working.worked_out(
                spread,
                "variance",
                "So the variance is",
                linear.variance_in(g, q),
                uses=[*solved, factors],
                boxed=True,
            )
            notation.result("var", Variance(count), step)


def _factors(notation: Notation, linear: Linear) -> tuple[sp.Expr, sp.Expr, Step | None]:
    """g and q by name, with the step that names them."""
    working, t = notation.working, notation.t

    def named() -> tuple[sp.Expr, sp.Expr, Step]:
        g, q = (working.names.function(*letters)(t) for letters in (("g", "gamma"), ("q", "kappa")))
        if linear.start == linear.beta == 0:  # no formula then has g
            factor, integral = linear.factors(t)
            return (
                factor,
                q,
                working.given("an abbreviation", "One function of time will recur:", equation(q, integral)),
            )
        text = "Two functions of time will recur, of which the second is the integral of the first:"
        return g, q, working.given("an abbreviation", text, *map(equation, (g, q), linear.factors(t)))

    return (*linear.factors(t), None) if linear.net == 0 else working.once("growth factors", named)


def _law(notation: Notation, linear: Linear) -> Step:
    working, t, names, rates = notation.working, notation.t, notation.working.names, notation.rates
    working.section("The whole law")
    renamed = None
    if linear.start.is_Integer and linear.start > LARGEST_WRITTEN:
        i = names.symbol("i", "n_0", integer=True, positive=True)
        renamed, linear = (
            working.given("an abbreviation", "The start is", equation(i, linear.start)),
            replace(linear, start=i),
        )
    z, G = working.common("z", "zeta", "w", positive=True), names.function("G", "H", "Phi")
    series = sp.Sum(Factors(notation.chance(t, n), z**n), (n, rates.bottom, rates.top))
    text = say(
        "Let {} be the generating function {}. Multiply the equation for state {} in {} by {}, and add. A factor {} in "
        "a rate becomes a derivative in {}:",
        G(z, t), series, n, notation.forward, z**n, n, z,
    )  # fmt: skip
    ground = theorems.generating_equation(G, z, t, linear.alpha, linear.beta, linear.delta)
    pde = working.theorem(
        ground, "equation for the generating function", text, uses=[notation.forward, renamed], detail=Detail.BRIEF
    )
    g, q, named = _factors(notation, linear)
    with working.substeps():
        begun = working.given("starting value", "At time 0,", equation(G(z, 0), z**linear.start))
    text = say(
        "Equation {} is of first order, and is solved along its characteristics. The solution with {} is",
        pde, begun.statements[0],
    )  # fmt: skip
    generating = working.step(
        Solves((pde, begun)), "generating function", text, equation(G(z, t), linear.generating(z, g, q)),
        uses=[pde, named], boxed=True,
    )  # fmt: skip
    notation.result(f"pgf({z})", G(z, t), generating)
    return _chances(notation, linear, linear.chances(g, q), generating)


def _chances(notation: Notation, linear: Linear, chances: tuple[sp.Expr, sp.Expr], generating: Step) -> Step:
    working, t, names = notation.working, notation.t, notation.working.names
    has_first, has_others = linear.start != 0 and linear.delta != 0, linear.alpha != 0 or linear.sign != 0
    kept, other = (names.function(*letters)(t) for letters in (("a", "u", "phi"), ("b", "v", "theta")))
    kept, other = (value if value.is_Function else name for name, value in zip((kept, other), chances, strict=True))
    shown = [(kept, chances[0])] * has_first + [(other, chances[1])] * has_others
    definitions = [equation(*pair) for pair in shown if pair[0] != pair[1]]
    named = working.given("an abbreviation", "Put", *definitions, uses=[generating]) if definitions else None
    j = free_index("jrl", *working.domain.parameters)
    others = say(_OTHERS[linear.sign], other)
    if has_first:
        text: Prose = say(
            "Then {} says that the {} is a binomial number {}, from {} trials with chance {}",
            generating, notation.nouns.count, j, linear.start, kept,
        ) + (say(", plus {}", others) if has_others else "")  # fmt: skip
        text += say(" and shape {}", linear.shape + j) if linear.sign == 1 else ""
    else:
        text = say("Then {} is the generating function of ", generating)
        text += say("{} plus {}", linear.start, others) if linear.start != 0 else others
    formula = linear.mixture(n, kept, other, j)
    statement = for_each(equation(notation.chance(t, n), formula), notation.rates.bottom, notation.rates.top)
    text += say(". So the coefficient of the power {} is", n)
    *others_tried, last = (warrant for warrant, _ in notation.tests())
    options: Options = {"uses": [generating, named], "boxed": True}
    attempts = (working.attempt(warrant, "the law at a time", text, statement, **options) for warrant in others_tried)
    step = next(filter(None, attempts), None) or working.step(last, "the law at a time", text, statement, **options)
    notation.result(f"pmf({n})", notation.chance(t, n), step)
    notation.confirm(step)
    return step
