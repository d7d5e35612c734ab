"""What follows from the Pollaczek-Khinchine transform: the Beneš series, the sojourn and the number."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.other_measures import Measures
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import if_short
from lcderive.queues.general.steps.variables import OF_VALUES, Variable, left_behind, sojourn_after, wants_law

x, n = LEVEL, COUNT


def explain_wanted(work: Work, solution: SingleServer) -> None:
    """The side arguments that `--for` asks for, beyond the means."""
    sheet = work.sheet
    if wants_law(sheet, "sojourn", "number"):
        wait = work.as_variable
        work.working.section("The time in the system")
        stay = sojourn_after(wait, work.jump, sheet.random("T", "Y"))
        stay.explain()
        if wants_law(sheet, "number"):
            _number(work, solution, stay)
    plain_measures(work)
    explain_busy_period(work)


def plain_measures(work: Work) -> Measures:
    measures = Measures(work.sheet, [work.load, *work.jump.moments(1)])
    measures.served_in_full(work.rate, work.jump.moment(1), sp.S.One)
    measures.waits_while_busy()
    return measures


def explain_benes_series(work: Work) -> None:
    working, sheet, jump, transformed = work.working, work.sheet, work.jump, work.transformed
    s, rho, idle = sheet.s, sheet.rho, work.idle
    working.section("The distribution of the wait")
    rest = working.names.family("R", "Q")
    remaining = sp.Function(f"{rest}star")(s)
    residual = working.theorem(
        "the transform of a density",
        "the remaining service",
        say(
            "The tail divided by the mean, {}, is itself a density: that of the service {} that remains at a random "
            "busy moment. Its transform is",
            jump.tail(x) / jump.moment(1), sp.Symbol(rest),
        ),
        equation(remaining, work.hat(s) / jump.moment(1)),
    )  # fmt: skip
    solved = working.follows(
        "the transform as a geometric sum",
        say("In terms of it, {} says that", transformed),
        equation(work.star(s), Quotient(1 - rho, 1 - rho * remaining)),
        uses=[transformed, residual, idle, work.load, *jump.moments(1)],
    )
    terms = sp.IndexedBase(rest)
    total = sp.Sum(terms[sheet.k], (sheet.k, 1, n))
    working.theorem(
        "the uniqueness of transforms",
        "the Beneš series",
        say(
            "Expand this as the geometric series {}. Each power of the transform belongs to a sum of independent "
            "remaining services, so the wait is a geometric number of them. This is Beneš's series:",
            Factors(1 - rho, sp.Sum(Factors(rho**n, remaining**n), (n, 0, sp.oo))),
        ),
        equation(
            Probability(work.variable <= x),
            Factors(1 - rho, sp.Sum(Factors(rho**n, Probability(total <= x)), (n, 0, sp.oo))),
        ),
        uses=[solved],
        gives=["wait.cdf", "wait.sf", "wait.pdf", "wait.ppf", "wait.median"],
        boxed=True,
    )


def _number(work: Work, solution: SingleServer, stay: Variable) -> None:
    working, sheet, jump, rate = work.working, work.sheet, work.jump, work.rate
    working.section("The number in the system")
    number = left_behind(stay, rate, sheet.random("N", "M"))
    z, rho, during = sheet.z, sheet.rho, jump.star(Factors(rate, 1 - sheet.z))
    solved = working.follows(
        "the generating function",
        say("With {} and {} this is", stay.step, work.transform),
        equation(number.transform, Quotient(Factors(1 - rho, 1 - z, during), Terms(during, -z))),
        uses=[number.step, stay.step, work.transform],
        gives=number.gives("lst", *OF_VALUES),
        boxed=True,
    )
    number.explain()
    first, own = jump.star(rate), jump.closed_transform(rate)
    values = if_short(solution.number.pmf(sp.S.One)) if not (jump.is_general or own.has(sp.Integral)) else []
    step = sheet.argued(
        "Taylor's theorem",
        "the probabilities",
        say("The probability of {} customers is the coefficient of {} in {}. For one customer it is", n, z**n, solved),
        *(one := Probability(equation(number.symbol, 1)), Prime(number.function(0))),
        *(Quotient(Factors(1 - rho, 1 - first), first), *values),
        uses=[solved, jump.transform_step, work.load, *jump.moments(1)],
        gives=number.gives(*OF_VALUES),
    )
    working.result("number.pmf(1)", one, step)
