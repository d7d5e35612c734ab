"""What follows from the Pollaczek-Khinchine transform: the Beneš series, the sojourn, the number, the busy period."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.model.laws import Det, Exp
from lcderive.model.symbols import COUNT, LEVEL
from lcderive.proof.checker import Multiple
from lcderive.proof.prose import say
from lcderive.proof.statements import Mean, Probability, Variance, equation
from lcderive.proof.step import Step
from lcderive.proof.warrants.solving import Solves
from lcderive.queues.general.explain.pollaczek import Work
from lcderive.queues.general.explain.sheet import chain, if_short
from lcderive.queues.general.single_server import SingleServer

x, n, ZERO = LEVEL, COUNT, sp.S.Zero


def explain_wanted(work: Work, solution: SingleServer) -> None:
    """The side arguments that `--for` asks for, beyond the means."""

    def wants(variable: str) -> bool:
        return work.working.wants(*(f"{variable}.{part}" for part in ("pdf", "pmf", "cdf", "sf", "ppf", "lst", "var")))

    if wants("sojourn") or wants("number"):
        sojourn, step = _sojourn(work)
        if wants("number"):
            _number(work, solution, sojourn, step)
    work.sheet.other_measures(work.rate, work.jump.moment(1), sp.S.One, [work.load, *work.jump.moments(1)])
    if work.working.wants("busy"):
        explain_busy_period(work, solution)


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


def _sojourn(work: Work) -> tuple[sp.Symbol, Step]:
    working, sheet, jump, wait = work.working, work.sheet, work.jump, work.transform
    s, T = sheet.s, sheet.random("T", "Y")
    working.section("The time in the system")
    star = sp.Function(f"{T}star")(s)
    known = jump.transform_step
    step = sheet.argued(
        "independence",
        "the transform of the sojourn",
        say(
            "A customer stays for {}. Its own service is independent of its wait, so the transforms multiply:",
            equation(T, Terms(work.variable, jump.variable)),
        ),
        *(
            star,
            Factors(work.star(s), jump.star(s)),
            Quotient(Factors(1 - sheet.rho, s, jump.star(s)), work.formula(s).args[1]),
        ),
        uses=[wait, known],
        gives=[f"sojourn.{part}" for part in ("lst", "pdf", "cdf", "sf", "ppf", "median", "moment")],
        boxed=True,
    )
    working.result(f"sojourn.lst({s})", star, step)
    if (waiting := working.results.get("wait.var")) and jump.has_moment(3):
        own = Terms(jump.moment(2), -(jump.moment(1) ** 2))
        text = "For the same reason the variances add:"
        uses = [waiting[1], *jump.moments(1, 2)]
        spread = working.theorem(
            "independence",
            "the variance of the sojourn",
            text,
            equation(Variance(T), Terms(waiting[0], own)),
            uses=uses,
            gives=["sojourn.var", "sojourn.std"],
        )
        working.result("sojourn.var", Variance(T), spread)
    return T, step


def _number(work: Work, solution: SingleServer, sojourn: sp.Symbol, transform: Step) -> None:
    working, sheet, jump, rate = work.working, work.sheet, work.jump, work.rate
    z, rho, N = sheet.z, sheet.rho, sheet.random("N", "M")
    working.section("The number in the system")
    G, during = working.names.function("G", "Pi"), jump.star(rate * (1 - z))
    left_behind = working.theorem(
        "the distributional form of Little's law",
        "those left behind",
        say(
            "Let {} be the mean of {}, for the number {} present. The number goes up and down in single steps, so "
            "departures leave behind what arrivals find, and Poisson arrivals find time averages. A departure leaves "
            "those who came during its stay {}, and given {} they are Poisson, with the generating function {}. So",
            G(z), z**N, N, sojourn, sojourn, sp.exp(-rate * (1 - z) * sojourn),
        ),
        equation(G(z), sp.Function(f"{sojourn}star")(rate * (1 - z))),
    )  # fmt: skip
    pgf = working.follows(
        "the generating function",
        say("With {} this is", transform),
        equation(G(z), Quotient(Factors(1 - rho, 1 - z, during), Terms(during, -z))),
        uses=[left_behind, transform],
        gives=[f"number.{part}" for part in ("lst", "var", "std", "moment", "cdf", "sf", "ppf")],
        boxed=True,
    )
    first, own = jump.star(rate), jump.closed_transform(rate)
    values = if_short(solution.number.pmf(sp.S.One)) if not (jump.is_general or own.has(sp.Integral)) else []
    step = sheet.argued(
        "Taylor's theorem",
        "the probabilities",
        say("The probability of {} customers is the coefficient of {}. For one customer it is", n, z**n),
        *(Probability(equation(N, 1)), Prime(G(0)), Quotient(Factors(1 - rho, 1 - first), first), *values),
        uses=[pgf, jump.transform_step, work.load, *jump.moments(1)],
        gives=["number.pmf"],
    )
    working.result("number.pmf(1)", Probability(equation(N, 1)), step)


def explain_busy_period(work: Work, solution: SingleServer) -> None:
    working, sheet, jump, rate = work.working, work.sheet, work.jump, work.rate
    s, rho, Y = sheet.s, sheet.rho, sheet.random("Y", "Theta")
    working.section("The busy period")
    star = sp.Function(f"{Y}star")
    functional = working.theorem(
        "the branching of busy periods",
        "the equation of the busy period",
        say(
            "The length {} of a busy period does not depend on the order of service. So let each customer who arrives "
            "during the first service start a busy period of its own, once those before it are over. Given a first "
            "service {}, they are a Poisson number of independent copies of {}, and the mean of {} is {}. Averaging "
            "over {} gives Takács's equation, of which {} is the root between 0 and 1:",
            Y,
            jump.variable,
            Y,
            sp.exp(-s * Y),
            sp.exp(-jump.variable * Terms(s, rate, -rate * star(s))),
            jump.variable,
            star(s),
        ),
        equation(star(s), jump.star(Terms(s, rate, -rate * star(s)))),
        gives=[f"busy.{part}" for part in ("lst", "pdf", "cdf", "sf", "ppf", "atom", "median")],
        boxed=True,
    )
    orders = (1, 2) if jump.has_moment(2) else (1,)
    pairs = ((star, [Mean(Y), Mean(Y**2)]), (jump.star, [jump.moment(1), jump.moment(2)]))
    with working.substeps():
        at_zero = working.theorem(
            "differentiation under the mean",
            "moments as derivatives",
            "A busy period ends, as the queue is stable, and the derivatives of a transform at 0 are moments:",
            equation(star(0), 1),
            *(
                equation(Prime(function(0), k), (-1) ** k * moments[k - 1])
                for function, moments in pairs
                for k in orders
            ),
        )
    uses = [at_zero, work.load, *jump.moments(*orders)]
    grown = Terms(1, rate * Mean(Y))
    once = working.follows(
        "the first derivative",
        say("Differentiate it and put {}:", equation(s, 0)),
        equation(Mean(Y), Factors(jump.moment(1), grown)),
        multiples=[Multiple(functional, -1, by=(s,), at=((s, ZERO),))],
        uses=uses,
    )
    formula = Quotient(jump.moment(1), 1 - rho)
    mean = working.follows(
        "the mean busy period",
        "So the mean is",
        chain(Mean(Y), formula, *work.sheet.written_out(formula)),
        uses=[once, *uses[1:]],
        gives=["busy.mean"],
        boxed=True,
    )
    working.result("busy.mean", Mean(Y), mean)
    if len(orders) == 2:
        with working.substeps():
            twice = working.follows(
                "the second derivative",
                "Differentiating twice gives",
                equation(Mean(Y**2), Terms(Factors(jump.moment(2), grown**2), Factors(rho, Mean(Y**2)))),
                multiples=[Multiple(functional, by=(s, s), at=((s, ZERO),))],
                uses=uses,
            )
        formula = Quotient(jump.moment(2), (1 - rho) ** 3)
        second = working.follows(
            "the second moment of the busy period",
            "A second derivative gives, in the same way,",
            chain(Mean(Y**2), formula, *work.sheet.written_out(formula)),
            uses=[twice, mean, *uses[1:]],
            gives=["busy.moment", "busy.var", "busy.std"],
        )
        working.result("busy.moment(2)", Mean(Y**2), second)
    if isinstance(jump.law, Exp | Det):
        _solve_busy_period(work, functional, star(s), solution.busy.lst(s))


def _solve_busy_period(work: Work, functional: Step, unknown: sp.Expr, root: sp.Expr) -> None:
    root = sp.factor_terms(root) if not root.has(sp.LambertW) else _through_lambert(work)
    step = work.working.step(
        Solves((functional,)),
        "the transform of the busy period",
        say("For this service law {} can be solved, and its root between 0 and 1 is", functional),
        equation(unknown, root),
        uses=[functional, work.jump.transform_step, work.load],
        gives=["busy.lst"],
    )
    work.working.result(f"busy.lst({work.sheet.s})", unknown, step)


def _through_lambert(work: Work) -> sp.Expr:
    load = work.rate.xreplace(work.sheet.written) * work.jump.law.mean
    return -sp.LambertW(-load * sp.exp(-load - work.sheet.s * work.jump.law.mean)) / load
