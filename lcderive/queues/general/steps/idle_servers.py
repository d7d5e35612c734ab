"""The probability of waiting in G/M/c, from the binomial moments of the number that an arrival finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.warrants.termwise import Telescopes
from lcderive.queues.general.renewal_arrivals import RenewalArrivals, gain_of_sets
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.transformed import Steps

n = COUNT


@dataclass(frozen=True)
class Sets:
    """`partial` writes the step that gives U(k), which the first of the `steps` defines.

    `resonance` is any k with γ = kμ.
    """

    found: sp.IndexedBase
    partial: Callable[[], Step]
    steps: Steps
    resonance: int | None


def explain_delay(ages: Ages, waits: sp.Symbol, exponential: Step) -> tuple[Step, Sets]:
    notation, working, c, mu, decay, ratio = ages.notation, ages.working, ages.servers, ages.mu, ages.decay, ages.ratio
    resonance = _resonance(ages)
    working.section("The probability of waiting")
    k, j, y, names = notation.k, notation.j, notation.y, working.names
    found, U = notation.sequence("q", "pi"), names.function("U", "M")
    phi, d = names.function("phi", "psi"), names.function("d", "e")
    sets = working.given(
        "the binomial moments",
        say(
            "Let {} be the probability that an arrival finds {} present. While some server is idle, customers leave "
            "independently, so it pays to count sets of {} customers: let {} be the mean number of such sets that an "
            "arrival finds, counting none unless it finds an idle server:",
            found[n], n, j, U(j),
        ),
        equation(U(j), sp.Sum(Factors(sp.binomial(n, j), found[n]), (n, j, c - 1))),
    )  # fmt: skip
    outlasting = working.given(
        "a set that outlasts a gap",
        say("A set of {} in service outlasts a gap with the probability", k),
        equation(phi(k), ages.gap.star(k * mu)),
    )
    T = ages.gap.variable
    late = working.follows(
        "a set after a wait",
        say(
            "If an arrival has to wait, it starts service after a time {} that is exponential with rate {}, and then "
            "{} are in service. That happens within a gap of length {}, and a given set of them outlasts the gap, "
            "with the probability",
            y, decay, c, T,
        ),
        equation(
            sp.Integral(Factors(decay * sp.exp(-decay * y), sp.exp(-k * mu * (T - y))), (y, 0, T)),
            Quotient(Factors(decay, Terms(sp.exp(-k * mu * T), -sp.exp(-decay * T))), decay - k * mu),
        ),
    )  # fmt: skip
    all_busy = Factors(sp.binomial(c, k), waits)
    counted = working.theorem(
        queues.sets_found(U, phi(k), c, waits, ratio, decay, mu),
        "the sets that the next arrival finds",
        say(
            "Now count the sets that the next arrival finds, if it finds no line. On the left it finds an idle "
            "server, or else exactly {} present, which has the probability {}. On the right, an arrival that did not "
            "wait leaves the sets that it found, and new ones with itself in them; one that waited adds the mean of "
            "{} over the gap:",
            c,
            Factors(waits, 1 - ratio),
            late,
        ),
        uses=[sets, outlasting, late, exponential],
    )
    named = working.given("a short name", "To shorten it, write", equation(d(k), gain_of_sets(c, k, phi(k), ratio)))
    recurrence = working.follows(
        "the recurrence",
        say("Since {}, this is a recurrence of first order:", equation(decay, Factors(ages.full, 1 - ratio))),
        Where(
            equation(Factors(phi(k), U(k - 1)), Terms(Factors(1 - phi(k), U(k)), Factors(all_busy, 1 - ratio, d(k)))),
            k <= c,
        ),
        multiples=[Multiple(counted, -1)],
        uses=[named, ages.defined],
    )
    C = names.function("F", "G")
    weight = working.given(
        "the summing factor",
        "Multiply it by the factor that makes it telescope,",
        equation(C(k), Factors(Quotient(1, 1 - phi(k)), sp.Product(Quotient(1 - phi(j), phi(j)), (j, 1, k)))),
    )
    term = Factors(sp.binomial(c, k), d(k), C(k))
    scaled = sp.Lambda(k, phi(k + 1) * C(k + 1) * U(k))
    difference = Terms(Factors(phi(k), C(k), U(k - 1)), Factors(-1, phi(k + 1), C(k + 1), U(k)))
    one = working.follows(
        "one term",
        "so that each term is a difference:",
        Where(equation(difference, Factors(waits, 1 - ratio, term)), k <= c),
        multiples=[Multiple(recurrence, C(k))],
        uses=[weight],
    )
    with working.substeps():
        idle = equation(waits, Terms(1, -sp.Sum(found[n], (n, 0, c - 1))))
        working.given("the probability of waiting", "An arrival waits unless it finds an idle server:", idle)
    text = say("Add over {} from 1 to {}. By {}, at the two ends", k, c, sets)
    ends = working.follows("the ends of the sum", text, equation(U(c), 0), equation(U(0), 1 - waits), uses=[sets])
    total = sp.Sum(term, (k, 1, c))
    summed = working.step(
        Telescopes(one, scaled, sp.S.One, c),
        "the sum of the recurrence",
        "So the sum is",
        equation(1 - waits, Factors(waits, 1 - ratio, total)),
        uses=[one, ends, weight],
    )
    limit = None
    if resonance:
        text = say(
            "Here {} is {}, so that {} is 0/0. By continuity it is the limit, which l'Hôpital's rule gives:",
            decay,
            resonance * mu,
            d(resonance),
        )
        limit = working.theorem(
            queues.at_resonance(named.statements[0], resonance, ages.gap.star, c, mu), "the limit", text
        )
    with working.substeps():
        solved = working.follows(
            "solving", "Solve for it:", equation(waits, Quotient(1, Terms(1, Factors(1 - ratio, total)))), uses=[summed]
        )
    delayed = working.follows(
        "the probability of waiting",
        "This gives Takács's formula for the probability of waiting:",
        *solved.statements,
        uses=[limit],
        gives=["P_wait", "wait.atom"],
        boxed=True,
    )

    def partial() -> Step:
        later, factor = sp.Sum(term.xreplace({k: j}), (j, k + 1, c)), Factors(phi(k + 1), C(k + 1))
        return working.step(
            Telescopes(one, scaled, k + 1, c, 1 / plain(factor)),
            "the binomial moments",
            say("For the states with an idle server, start the sum that led to {} later, which gives", summed),
            Where(equation(U(k), Quotient(Factors(waits, 1 - ratio, later), factor)), k < c),
            uses=[one, ends],
        )

    return delayed, Sets(found, partial, [sets, limit, delayed], resonance)


def _resonance(ages: Ages) -> int | None:
    """The k, if any, for which γ = kμ. The values are written in if they make it so."""
    solution, values = ages.solution, ages.working.values
    if not solution.servers.xreplace(values).is_Integer:
        return None
    queue = replace(solution.queue, values=values).substituted()
    numeric = RenewalArrivals(queue, queue.arrival, solution.service_rate.xreplace(values))  # type: ignore[arg-type]
    found = next((k for k in range(1, int(queue.servers)) if numeric.is_resonant(k)), None)
    if found and values:
        raise NeedsValues("At these values the general formula is 0/0.")
    return found
