"""The busy period of one server with Poisson arrivals, by its branching."""

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.algebra.special import LambertW
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.busy import fixed_point
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det, Exp
from lcderive.queues.general.steps.checks import confirm
from lcderive.queues.general.steps.notation import marked, stated
from lcderive.queues.general.steps.pollaczek import Stream
from lcderive.queues.general.steps.transformed import OfLaw, Transformed
from lcderive.queues.general.steps.variables import Moved, defined, offer
from lcderive.queues.sought import work_sketch
from lcderive.rules.variables import ByMasses, ByTransform, Variable

n = COUNT


def explain_busy_period(stream: Stream, who: str = "customer") -> None:
    """If it is asked for. `who` brings one jump of the work."""
    if stream.notation.working.wants("busy"):
        period = branching(stream, who, "busy")
        solved = _solve(stream, period) if isinstance(stream.jump.law, Exp | Det) else None
        offer_period(period, _by_services(stream, period, solved) if isinstance(stream.jump.law, Det) else None, solved)
        if not period.diverging(1):
            rho, text = stream.notation.rho, "each arrival at an idle server starts a period, and these fill the load:"
            confirm(period.working, text, equation(Factors(stream.rate, 1 - rho, period.moment(1)), rho))


def branching(stream: Stream, who: str, name: str = "") -> Transformed:
    notation, jump, rate = stream.notation, stream.jump, stream.rate
    s, Y = notation.s, notation.random("Y", "Theta")
    notation.working.section("The busy period")
    star = marked(Y, "star")
    ground = queues.busy_transform(star, jump.star, rate, s)
    text = say(
        "The length {} of a busy period does not depend on the order of service. So let each {} that arrives while the "
        "first is served start a busy period of its own, once those before it are over. If the first takes {}, they "
        "are a Poisson number of independent copies of {}, and the mean of {} is {}. Averaging over {} gives Takács's "
        "equation, of which {} is the root between 0 and 1:",
        Y, who, jump.variable, Y, sp.exp(-s * Y), sp.exp(-jump.variable * stated(ground).rhs.args[0]), jump.variable,
        star(s),
    )  # fmt: skip
    return defined(
        notation, Y, "the busy period", ground, text, [OfLaw(jump)], stream.basics, name, [work_sketch(Y)] * bool(name)
    )


def offer_period(period: Transformed, values: Variable | None = None, solved: Step | None = None) -> None:
    working, notation = period.working, period.notation
    working.result("busy.mean", period.moment(1), next(filter(None, period.moments(1))))
    if notation.wants_law("busy"):
        if values is None and (unit := notation.law("busy").spacing) is not None:
            values = _in_units(period, unit)
        offer(period, "busy", values, solved)


def _solve(stream: Stream, period: Transformed) -> Step:
    law, s, rate = stream.jump.law, period.argument, stream.rate
    if isinstance(law, Exp):
        root = fixed_point(s, rate, law.rate, -1)
    else:
        load = rate * law.mean
        root = -LambertW(-load * sp.exp(-load - s * law.mean)) / load
    return period.working.step(
        Solves((period.step,)),
        "the transform of the busy period",
        say("For this service law {} can be solved, and its root between 0 and 1 is", period.step),
        equation(period.transform, root),
        uses=[period.step, stream.jump.transform_step, stream.load],
        gives=["busy.lst"],
    )


def _by_services(stream: Stream, period: Transformed, solved: Step | None) -> Variable:
    length, K = stream.jump.law.mean, stream.notation.random("K", "M")
    text = say(
        "The series of Lambert's function expands this in powers of {}. So the period is a whole number {} of "
        "services, with Borel's probabilities:",
        sp.exp(-period.argument * length), K,
    )  # fmt: skip
    ground = queues.borel(K, n, stream.notation.rho)
    step = period.working.theorem(ground, "the law of the busy period", text, uses=[solved], boxed=True)
    count = ByMasses(K, "the number served", [step, *stream.basics], [(sp.S.One, sp.oo, stated(ground).rhs)])
    return Moved(period.symbol, period.noun, [step], count, scale=length)


def _in_units(period: Transformed, unit: sp.Expr) -> Variable:
    K, z = period.notation.random("K", "M"), period.notation.z
    hat = marked(K, "hat")
    text = say("All work comes in units of {}. The number {} in a busy period has the generating function", unit, K)
    statement = equation(hat(z), period.function(-sp.log(z) / unit))
    step = period.working.given("the period in units", text, statement, uses=period.definitions())
    count = ByTransform(K, "the number of units", [step], hat, discrete=True)
    return Moved(period.symbol, period.noun, [step], count, scale=unit)
