"""The busy period of one server with Poisson arrivals, by its branching."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.special import LambertW
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Probability, Where, equation
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det, Exp
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import chain
from lcderive.queues.general.steps.variables import OF_VALUES, Variable, transform_of

n, ZERO = COUNT, sp.S.Zero


def explain_busy_period(work: Work, who: str = "customer", name: str = "busy") -> Variable | None:
    """If it is asked for. `who` brings one jump of the work, and `name` is how `eval` knows the period, if it does."""
    working, sheet, jump, rate = work.working, work.sheet, work.jump, work.rate
    if not working.wants("busy"):
        return None
    s, rho, Y = sheet.s, sheet.rho, sheet.random("Y", "Theta")
    working.section("The busy period")
    facts = [work.load, *jump.moments(1)]
    period = Variable(sheet, Y, "the busy period", name)
    star, period.is_explicit = period.function, False
    stretched = Terms(s, rate, -rate * star(s))
    functional = working.theorem(
        "the branching of busy periods",
        "the equation of the busy period",
        say(
            f"The length {{}} of a busy period does not depend on the order of service. So let each {who} that arrives "
            "while the first is served start a busy period of its own, once those before it are over. If the first "
            "takes {}, they are a Poisson number of independent copies of {}, and the mean of {} is {}. Averaging "
            "over {} gives Takács's equation, of which {} is the root between 0 and 1:",
            Y,
            jump.variable,
            Y,
            sp.exp(-s * Y),
            sp.exp(-jump.variable * stretched),
            jump.variable,
            star(s),
        ),
        equation(star(s), jump.star(stretched)),
        gives=period.gives("lst"),
        boxed=True,
    )
    period.known_by(functional, [transform_of(jump)], facts)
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
        say("Differentiate {} and put {}:", functional, equation(s, 0)),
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
        gives=period.gives("mean"),
        boxed=True,
    )
    period.know(1, formula, [mean, *facts])
    if name:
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
        )
        period.know(2, formula, [second, *uses[1:]])
    if isinstance(jump.law, Exp | Det):
        _solve(work, period)
    period.explain()
    return period


def _solve(work: Work, period: Variable) -> None:
    working, law, s, rho, rate = work.working, work.jump.law, work.sheet.s, work.sheet.rho, work.rate
    if isinstance(law, Exp):
        total = Terms(s, rate, law.rate)
        root = Quotient(Terms(total, -sp.sqrt(Terms(total**2, -4 * rate * law.rate))), 2 * rate)
    else:
        load = rate * law.mean
        root = -LambertW(-load * sp.exp(-load - s * law.mean)) / load
    step = working.step(
        Solves((period.step,)),
        "the transform of the busy period",
        say("For this service law {} can be solved, and its root between 0 and 1 is", period.step),
        equation(period.transform, root),
        uses=[period.step, work.jump.transform_step, work.load],
        gives=["busy.lst"],
    )
    working.result(f"busy.lst({s})", period.transform, step)
    if isinstance(law, Det):
        mass = Factors(sp.exp(-rho * n), Quotient(Factors(rho, n) ** (n - 1), sp.factorial(n)))
        working.theorem(
            "Lagrange's inversion theorem",
            "the law of the busy period",
            say(
                "The series of Lambert's function expands this in powers of {}. So the period is a whole number of "
                "services, with Borel's probabilities:",
                sp.exp(-s * law.value),
            ),
            Where(equation(Probability(equation(period.symbol, n * law.value)), mass), n >= 1),
            uses=[step],
            gives=period.gives(*OF_VALUES),
            boxed=True,
        )
