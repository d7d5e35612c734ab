"""The distribution of the wait in M/D/c, from the generating function of the number waiting."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.probability import chances_from_series
from lcderive.kernel.theorems.queues import crommelin
from lcderive.queues.general.steps.notation import Notation
from lcderive.queues.general.steps.transformed import Steps
from lcderive.rules.variables import Formula, Variable
from lcderive.rules.working import Working

x, n = LEVEL, COUNT
# Reading the series off the printed product is slow. Up to so many servers it is done unasked, and on request.
MOST_COMPARED, MOST_READ = 8, 12


@dataclass(frozen=True)
class _Wait(Variable):
    """Its first step states the distribution function, and `density` writes the density under a name."""

    density: Callable[[sp.Expr], Step]

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left = self.left(working, method, at)
        if method == "atom" or (method == "cdf" and at == 0):
            waits, step = working.results["P_wait"]
            text = "The only value that the wait takes with a positive chance is 0:"
            return Formula(left, equation(left, 1 - waits if at == 0 else 0), text, [step])
        if method == "pdf":
            general = self.left(working, method, x)
            return Formula(left, uses=[working.once(general, lambda: self.density(general))])
        return Formula(left, uses=self.steps) if method == "cdf" else None


def explain_crommelin(
    notation: Notation, V: sp.Symbol, solved: Step, rate: sp.Expr, length: sp.Expr, servers: sp.Expr, facts: Steps
) -> Variable:
    """`solved` states that generating function, and `facts` define the names in it."""
    working, j, z, Q = notation.working, notation.j, notation.z, solved.statements[0].lhs
    working.section("The distributions")
    below, rounds = notation.sequence("b", "v"), working.names.function("m", "r")(x)
    text = say("The probability {} that at most {} are waiting is a coefficient of a power series:", below[n], n)
    series = working.theorem(chances_from_series(below[n], n, Q, z, True), "the probabilities", text, uses=[solved])
    text = say("For the wait {}, count the service times that it takes to pass {}:", V, x)
    counted = working.given("whole service times", text, equation(rounds, Terms(sp.floor(x / length), 1)))
    before, places = Terms(Factors(rounds, length), -x), servers * rounds

    def summed(left: sp.Expr, scale: sp.Expr, chances: sp.IndexedBase) -> Theorem:
        return crommelin(left, scale, chances[j], places, rate, before).on(x >= 0)

    text = say(
        "Look a time {} before a customer arrives. From that moment {} of those waiting or still to come start "
        "service in each period {}, as long as there are any. So the customer starts within {} periods, which is by "
        "{} after its arrival, exactly when fewer than {} are ahead of it: the {} that arrive meanwhile, and those "
        "that were waiting. This is Crommelin's result in a form in which no terms cancel:",
        before, servers, length, rounds, x, places, j,
    )  # fmt: skip
    law = working.theorem(
        summed(Probability(sp.Le(V, x)), sp.S.One, below), "the distribution of the wait", text,
        uses=[series, counted, *facts], gives=["wait.cdf"], boxed=True,
    )  # fmt: skip
    if (count := servers.xreplace(working.values)).is_Integer and count <= MOST_COMPARED:
        working.result("wait.cdf(x)", Probability(sp.Le(V, x)), law)
    too_long = count.is_Integer and count > MOST_READ
    if too_long:
        working.implicit[below[n]] = sp.nan

    def density(name: sp.Expr) -> Step:
        exactly = notation.sequence("w", "u")
        if too_long:
            working.implicit[exactly[n]] = sp.nan
        text = say("The probabilities {} that exactly {} are waiting are the coefficients of {}:", exactly[n], n, Q)
        masses = working.theorem(
            chances_from_series(exactly[n], n, Q, z, False), "the probabilities", text, uses=[solved]
        )
        text = say("The slope of {} is the rate of an arrival that takes the last of those places:", law)
        return working.theorem(summed(name, rate, exactly), "the density of the wait", text, uses=[masses, counted])

    return _Wait(V, "the wait", [law], density)
