"""G/M/c by crossings of the age of a customer."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, Where, equation
from lcderive.kernel.step import Step
from lcderive.queues.general.renewal_arrivals import RenewalArrivals
from lcderive.queues.general.steps.age_laws import explain_counts, explain_times
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.idle_servers import Sets, explain_delay
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import OF_VALUES
from lcderive.queues.general.steps.weights import by_index
from lcderive.rules.working import Working

x, n = LEVEL, COUNT


def explain(working: Working, solution: RenewalArrivals) -> None:
    ages = Ages(Sheet(working), solution)
    ages.find_root()
    wait, exponential, sets = _find_wait(ages)
    explain_counts(ages, exponential, sets)
    if working.wanted:
        explain_times(ages, wait, sets)


def explain_numbers(working: Working, numeric: RenewalArrivals) -> None:
    for name in working.implicit:
        if isinstance(name, sp.Indexed):
            working.implicit[name] = by_index(numeric.found, 0, int(numeric.servers) - 1)
        elif working.implicit[name] == name:
            working.implicit[name] = numeric.decay


def _find_wait(ages: Ages) -> tuple[sp.Symbol, Step, Sets | None]:
    working, sheet, decay, ratio = ages.working, ages.sheet, ages.decay, ages.ratio
    waits, V, leaves = (
        sheet.measures.symbol("P_wait"),
        sheet.random("V", "U"),
        "leaves" if ages.single else "starts service",
    )
    sets = None
    working.section("The wait" if ages.single else "Those who wait")
    exponential = working.theorem(
        "Poisson events see time averages",
        "the age at a departure",
        say(
            "A customer {} at the rate {} whatever its age, so its age at that moment has a density in proportion "
            "to that of the age. So {} is exponential with rate {}.",
            leaves,
            ages.full,
            "the time in the system" if ages.single else "the wait of a customer who has to wait",
            decay,
        ),
        uses=[ages.root_equation, *ages.facts],
    )
    if ages.single:
        delayed = sheet.argued(
            "the lack of memory of the exponential law",
            "the probability of waiting",
            say(
                "A customer waits if the one before it stays longer than the gap {} between them, which has the "
                "probability",
                ages.gap.variable,
            ),
            *(waits, ages.gap.star(decay), ratio),
            uses=[ages.root_equation, ages.defined, exponential],
            gives=["P_wait", "wait.atom"],
            boxed=True,
        )
    else:
        delayed, sets = explain_delay(ages, waits, exponential)
        working.section("The distribution of the wait")
    ages.facts.append(delayed)
    working.result("P_wait", waits, delayed)
    tail = (ratio if ages.single else waits) * sp.exp(-decay * x)
    law = working.theorem(
        "the lack of memory of the exponential law",
        "the distribution of the wait",
        say(
            "What is left of that stay is again exponential, so the wait {} has the tail"
            if ages.single
            else "So the wait {} has the tail",
            V,
        ),
        Where(equation(Probability(sp.Gt(V, x)), tail), x >= 0),
        uses=[delayed, exponential, *ages.facts],
        gives=[f"wait.{part}" for part in OF_VALUES if part != "pdf"],
        boxed=True,
    )
    working.result("wait.sf(x)", Probability(sp.Gt(V, x)), law)
    mean = sheet.argued(
        "the mean as the area under the tail",
        "the mean wait",
        "Its mean is the area under the tail:",
        *(sheet.measures.symbol("Wq"), sp.Integral(tail, (x, 0, sp.oo)), value := tail.xreplace({x: 0}) / decay),
        gives=["Wq", "wait.mean"],
        uses=[law],
        boxed=True,
    )
    sheet.measures.record("Wq", value, mean)
    working.section("Little's law")
    rate = 1 / ages.gap.moment(1)
    if not ages.single:
        sheet.times_and_numbers(rate, 1 / ages.mu, ages.basics)
        return V, exponential, sets
    stay = sheet.argued(
        "the linearity of means", "the time in the system", "Adding the service gives the mean time in the system:",
        sheet.measures.symbol("W"), Terms(sheet.measures.symbol("Wq"), 1 / ages.mu), 1 / decay,
        uses=[mean, ages.named_ratio], gives=["W", "sojourn.mean"], boxed=True,
    )  # fmt: skip
    sheet.measures.record("W", 1 / decay, stay)
    for name, top in (("Lq", Factors(sheet.rho, ratio)), ("L", sheet.rho)):
        sheet.measures.by_little(name, rate, Quotient(top, 1 - ratio), [ages.named_ratio, *ages.basics])
    return V, exponential, sets
