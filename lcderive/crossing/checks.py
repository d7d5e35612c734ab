"""The two checks of a closed form: it goes back into the crossing equations, and it meets the generator."""

from collections.abc import Iterable, Mapping

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import Route
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.operators import ByTransform
from lcderive.rules.working import Working

RULE = "the answer put back"
SECOND_ROUTE = "no function has a trend"
NO_TREND = "A second check owes nothing to crossings. In a steady state no function of the level has a trend."
DAMPING = sp.Rational(3, 4)


def put_back(working: Working, balance: Balance, facts: Iterable[Step | None], origin: sp.Expr | None = None) -> Step:
    """`facts` must define the densities and the masses, and hold none of the equations themselves.

    With an `origin`, the integrals are convolutions from it, and are worked out through their transforms.
    """
    text = say(
        "Differentiating can let in false solutions. So, as a check, put this answer back into {} and work out "
        "every integral. The two sides agree:",
        listed(balance.sources),
    )
    statements = [statement for step in balance.sources for statement in step.statements]
    uses = [*facts, *balance.tail_steps.values()]
    warrant = Follows() if origin is None else ByTransform(tuple(balance.sources), LEVEL, origin)
    return working.step(warrant, RULE, text, *statements, uses=uses, gives=balance.gives("pdf"))


def meet_generator(
    working: Working,
    route: Route,
    facts: Iterable[Step | None],
    constants: Mapping[sp.Basic, sp.Expr] | None = None,
    exactly: bool = False,
) -> None:
    """E Lφ(X) = 0, which is written from how the path moves and knows nothing of crossings.

    It is shown `exactly`, or at one set of values. `constants` are those that the steps leave unsolved, at that set.
    """
    path, s = route.layout.path, DAMPING
    warrant: Warrant = Follows()
    settings = {}
    if exactly:
        s = working.common("s", "z", "theta", positive=True)
    else:
        point = route.layout.cases.given(*route.conditions()).point
        settings = {symbol: point[symbol] for symbol in sorted(path.parameters, key=str) if symbol in point}
        warrant = Evaluates({**settings, **working.values}, {**working.implicit, **(constants or {})})
    bounded = [sp.exp(sign * s * LEVEL) for sign, end in ((-1, path.lower), (1, path.upper)) if not end.is_infinite]
    function = next(iter(bounded), LEVEL**2)
    trend = route.problem.generator.trend(function)
    if any(inner.function.has(sp.Integral) for inner in plain(trend).atoms(sp.Integral)):
        return
    text = say(
        "{} Add up the mean rates at which the moves of the path change {}{}:",
        NO_TREND,
        function,
        say(", say at {}", listed([equation(*pair) for pair in settings.items()])) if settings else "",
    )
    gives = [route.problem.description.wording.quantity]
    working.cross_check(warrant, SECOND_ROUTE, text, equation(trend, 0), uses=facts, gives=gives)


def meet_generator_in_means(
    working: Working,
    problem: Problem,
    functions: Mapping[sp.Expr, sp.Expr],
    tried: Iterable[sp.Expr],
    facts: Iterable[Step | None],
) -> None:
    """The same where no density is known, but L takes each function `tried` to a combination of the `functions`.

    Those are one exponential or falling powers, each with its integral against the density of the one region.
    """
    generator, (region,), statements = problem.generator, problem.layout.regions, []
    for function in (tried := list(tried)):
        rest, spread = plain(generator.action(function, region)), []
        for shape, integral in functions.items():
            weight = (
                sp.powsimp(sp.expand_mul(rest / shape))
                if shape.has(sp.exp)
                else sp.expand(rest).coeff(LEVEL, sp.degree(shape, LEVEL))
            )
            rest -= weight * shape
            spread.append(Factors(sp.factor_terms(weight), integral))
        statements.append(equation(Terms(*generator.at_points(function), *spread), 0))
    text = say("{} Add up the mean rates at which the moves of the path change {}:", NO_TREND, listed(tried))
    gives = [problem.description.wording.quantity]
    working.cross_check(Follows(), SECOND_ROUTE, text, *statements, uses=facts, gives=gives)
