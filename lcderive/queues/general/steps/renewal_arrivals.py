"""G/M/c by crossings of the age of a customer."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.balls import as_one_number
from lcderive.algebra.nodes import Factors, Quotient
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Approx, Probability
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.probability import mean_of_sum
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.closed import GammaMixture
from lcderive.queues.general.renewal_arrivals import RenewalArrivals
from lcderive.queues.general.steps.age_laws import explain_counts, explain_sojourn
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.checks import confirm, symbols, with_numbers
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.idle_servers import Sets, explain_delay
from lcderive.queues.general.steps.means import other_means, state_mean
from lcderive.queues.general.steps.notation import Notation, stated
from lcderive.queues.general.steps.variables import Gammas
from lcderive.queues.general.steps.weights import by_index
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

x, n = LEVEL, COUNT
FEW_SERVERS, MOST_COMPARED, MOST_PHASES = 2, 6, 3


def explain(working: Working, solution: RenewalArrivals) -> None:
    ages = working.once(Ages, lambda: Ages(Notation(working, solution), solution))
    exponential, sets = _find_wait(ages)
    with_numbers(working, lambda numeric: _explain_numbers(ages, numeric))
    explain_counts(ages, exponential, sets)
    if ages.notation.wants_law("sojourn"):
        explain_sojourn(ages, sets)


def _explain_numbers(ages: Ages, numeric: RenewalArrivals) -> None:
    working = ages.working
    for name in working.implicit:
        if isinstance(name, sp.Indexed):
            working.implicit[name] = by_index(numeric.found, 0, int(numeric.servers) - 1)
        elif working.implicit[name] == name:
            working.implicit[name] = numeric.decay
    if not working.wanted and (rate := stated_number(ages.decay, numeric.decay)) is not None:
        warrant, text = Evaluates(working.values, dict(working.implicit)), "The rate in the exponent is then"
        working.attempt(warrant, "the rate in numbers", text, rate, uses=[ages.root, *ages.basics])
    if 1 < numeric.servers <= MOST_COMPARED and (phases := _by_phases(numeric)):
        names = ("Lq", "L")
        means = (
            Approx(left, decimal(phases[name]())) for left, name in zip(symbols(working, *names), names, strict=True)
        )
        text = "the gaps are built of phases, so the queue is also a Markov chain. The matrix-geometric method gives"
        confirm(working, text, *means)
    if working.asks and numeric.servers > FEW_SERVERS:
        # SymPy is very slow to take powers of Takács's sum, so that is checked once and then known by its number.
        step = working.giving("P_wait")[0]
        waits, warrant = step.statements[0].lhs, Evaluates(working.values, dict(working.implicit))
        statement = stated_number(waits, numeric.waits)
        if working.attempt(warrant, "the probability of waiting", say("By {},", step), statement, uses=[step]):
            working.implicit[waits] = as_one_number(numeric.waits)


def _by_phases(numeric: RenewalArrivals) -> Quantities | None:
    from lcderive.queues.matrix_geometric import solve as matrix_geometric

    if numeric.gap.rational_transform(x) is not None and sp.degree(numeric.polynomial(x), x) <= MOST_PHASES:
        with suppress(Unsupported):
            return solution.quantities() if (solution := matrix_geometric.solve_queue(numeric.queue)) else None
    return None


def _find_wait(ages: Ages) -> tuple[Step, Sets | None]:
    working, notation, decay, ratio = ages.working, ages.notation, ages.decay, ages.ratio
    waits, V = notation.measures.symbol("P_wait"), notation.random("V", "U")
    sets = None
    working.section("The wait" if ages.single else "The customers that wait")
    exponential = working.theorem(
        queues.events_see(),
        "the age at a departure",
        say(
            "A customer {} at the rate {} at any age, so the age at that moment has a density in proportion "
            "to that of the age over time. So {} is exponential with rate {}.",
            ages.moves_on,
            ages.full,
            "the time in the system" if ages.single else "the wait of a customer that has to wait",
            decay,
        ),
        uses=[ages.root_equation, *ages.facts],
    )
    if ages.single:
        delayed = working.worked_out(
            queues.outlasts(waits, ages.gap.star, decay),
            "the probability of waiting",
            say(
                "A customer waits if the one before stays longer than the gap {} between them, which has the "
                "probability",
                ages.gap.variable,
            ),
            ratio,
            uses=[ages.root_equation, ages.defined, exponential],
            gives=["P_wait", "wait.atom"],
            boxed=True,
        )
    else:
        delayed, sets = explain_delay(ages, waits, exponential)
        working.section("The distribution of the wait")
    ages.facts.append(delayed)
    working.result("P_wait", waits, delayed)
    chance = ratio if ages.single else waits
    ground = queues.exponential_shape(Probability(sp.Gt(V, x)), chance, decay, x)
    law = working.theorem(
        ground.on(x >= 0),
        "the distribution of the wait",
        say(
            "{} the wait {} has the tail",
            "What is left of that stay is again exponential, so" if ages.single else "So",
            V,
        ),
        uses=[delayed, exponential, *ages.facts],
        gives=["wait.sf"],
        boxed=True,
    )
    working.result("wait.sf(x)", Probability(sp.Gt(V, x)), law)
    pieces, Wq = [(sp.S.Zero, sp.oo, stated(ground).rhs)], notation.measures.symbol("Wq")
    working.knows("wait", Gammas(V, "the wait", [law], pieces, GammaMixture([(chance, decay, 1)], 1 - chance)))
    area, text = transforms.area_under(Wq, stated(ground).rhs, x), "Its mean is the area under the tail:"
    mean = state_mean(notation, "Wq", area, "the mean wait", text, chance / decay, uses=[law])
    working.section("Little's law")
    rate = 1 / ages.gap.moment(1)
    if not ages.single:
        other_means(notation, rate, 1 / ages.mu, ages.basics)
        return exponential, sets
    state_mean(
        notation, "W", mean_of_sum(notation.measures.symbol("W"), [Wq, 1 / ages.mu]), "the time in the system",
        "Adding the service gives the mean time in the system:", 1 / decay, uses=[mean, ages.named_ratio],
    )  # fmt: skip
    for name, top in (("Lq", Factors(notation.rho, ratio)), ("L", notation.rho)):
        notation.measures.by_little(name, rate, Quotient(top, 1 - ratio), [ages.named_ratio, *ages.basics])
    return exponential, sets
