"""Batch arrivals at exponential servers, by cuts."""

from collections.abc import Callable

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.crossing import conservation
from lcderive.model.laws import Exp
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.steps.checks import confirm, symbols, with_numbers
from lcderive.queues.general.steps.figures import batch_diagram
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import EMPTY, Measures, giving, other_means, turned_away
from lcderive.queues.general.steps.notation import Notation, marked
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.transformed import OfLaw, Steps, Transformed
from lcderive.queues.general.steps.variables import defined, offer, sojourn_after
from lcderive.queues.general.steps.weights import (
    MOST_SEARCHED,
    MOST_SHOWN,
    FiniteMeasures,
    explain_weights,
    list_probabilities,
)
from lcderive.queues.listing import list_states
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

n, ONE = COUNT, sp.S.One
MOST_IN_SYMBOLS = 4


def explain(working: Working, solution: ExponentialBatches) -> None:
    if solution.last > MOST_IN_SYMBOLS and working.values:
        raise NeedsValues("With so many states the formulas are too long to read.")
    notation, c = Notation(working, solution), solution.servers
    size = NamedLaw(notation, solution.batch, "batch size", "X", "K")
    rate, mu = notation.named(solution.rate, "lambda", "nu"), notation.named(solution.service_rate, "mu", "eta")
    room = (
        say(" There is room for {} in all; of a batch that does not fit, as many are admitted as do.", solution.last)
        if solution.finite
        else ""
    )
    text: Prose | str = say(
        "Batches arrive in a Poisson stream of rate {}, and their size {} is {}. There {}, and each service is "
        "exponential with rate {}.{}",
        rate, size.variable, law_in_words(size.law), "is one server" if c == 1 else f"are {c} servers", mu, room,
    )  # fmt: skip
    notation.model(text, exhibits=[batch_diagram(solution, rate, mu)])
    text, offered = "The load offered to each server is", rate * size.moment(1)
    facts = notation.state_load(text, offered / (c * mu), size.moments(1), stable=not solution.finite)
    working.section("Cuts")
    p, j, k, X = notation.chances(from_empty=True), notation.j, notation.k, size.variable
    reach = notation.sequence("phi", "psi")
    down = Factors(sp.Min(n, c) if solution.last > c or not solution.finite else n, mu, p[n])
    up = rate * sp.Sum(Factors(p[j], reach[n - j]), (j, 0, n - 1))
    cuts = [n >= 1, *[n <= solution.last] * solution.finite]
    cut = working.theorem(
        conservation([down], [up]).on(sp.And(*cuts)),
        "the cut equation",
        say(
            "Let {} be the probability that {} are present, and {} the probability {}. Cut between {} and {}. The cut "
            "is crossed downward only by a departure from {}, and upward from any lower state {} by a batch of at "
            "least {}. The two rates are equal:",
            p[n],
            n,
            reach[k],
            Probability(sp.Ge(X, k)),
            n - 1,
            n,
            n,
            j,
            n - j,
        ),
        detail=Detail.BRIEF,
    )
    tails = [equation(reach[i + 1], solution.batch.tail(sp.Integer(i))) for i in range(solution.last)]
    last = solution.last if solution.finite or working.wanted else c - 1
    listed = explain_weights(notation, p, cut, tails[:last], solution, facts)
    measures: Measures
    if solution.finite:
        measures = finite = FiniteMeasures(notation, p, last, [*listed, *facts], last <= MOST_SHOWN)
        text = "Each busy server finishes at its own rate, so the rate at which customers are served is"
        served = finite.state("throughput", text, mu * finite.busy(c))
        text = say("Customers are offered at the rate {}, so the fraction that is turned away is", offered)
        finite.state("P_block", text, turned_away(served, offered))
        finite.means(served, 1 / mu, c)
        number = None
    else:
        number = _unlimited_measures(notation, solution, size, p, (rate, mu), cut, [*listed, *facts])
        measures = Measures(notation, facts)
        measures.served_in_full(offered, 1 / mu, sp.Integer(c))
    with_numbers(working, lambda numeric: list_probabilities(working, numeric.masses, numeric.last))
    if solution.finite and last <= MOST_SHOWN:
        ends = sp.S.Zero, sp.Integer(last)
        with_numbers(working, lambda numeric: list_states(working, p, ends, lambda n: numeric.masses[int(n)], listed))
    if solution.last <= MOST_SEARCHED:
        _confirm(working, solution, size, p, mu, [*listed, *facts])
    measures.mean_busy_period(Factors(rate * solution.batch.tail(sp.S.Zero), measures.symbol("P0")))
    if working.wanted:
        _times(measures, solution, p, mu, [cut, *listed], number)


def _confirm(
    working: Working, solution: ExponentialBatches, size: NamedLaw, p: sp.IndexedBase, mu: sp.Expr, uses: Steps
) -> None:
    c, last, (L, W) = solution.servers, solution.last, symbols(working, "L", "W")
    reaching = [solution.batch.tail(sp.Integer(k)) for k in range(last)]

    def per_batch(cost: Callable[[int], int], states: int) -> sp.Expr:
        """The mean total of a cost by the place in the system that each customer takes, as far as the last."""
        costs = (sum(reaching[k] * cost(j + k + 1) for k in range(last - j)) for j in range(states))
        return Terms(*(Factors(total, p[j]) for j, total in enumerate(costs) if total != 0))

    if solution.finite:
        entering, turns = per_batch(lambda _: 1, last), per_batch(lambda place: max(place, c), last)
        statements = [equation(Factors(size.moment(1), 1 - symbols(working, "P_block")[0]), entering)]
    else:
        entering, statements = size.moment(1), []
        turns = Terms(L * entering, (size.value(2) + size.value(1)) / 2, per_batch(lambda place: c - place, c - 1))
    statements.append(equation(Factors(c * mu, entering, W), turns))
    text = say(
        "follow the customers of one batch, which finds time averages. One that takes place {} stays for {} times {} "
        "on average. Adding over those that enter,",
        n, sp.Max(n, c), 1 / (c * mu),
    )  # fmt: skip
    confirm(working, text, *statements, uses=uses)


def _times(
    measures: Measures,
    solution: ExponentialBatches,
    p: sp.IndexedBase,
    mu: sp.Expr,
    uses: list[Step | None],
    number: Transformed | None,
) -> None:
    """The wait and the time in the system. `number` is known by its generating function if there is no limit."""
    notation, working, c, served = measures.notation, measures.working, solution.servers, measures.symbol("throughput")
    service = NamedLaw(notation, Exp(solution.service_rate), "service time", "B", "S")
    if solution.finite and solution.last == c:
        explain_unhindered(service)
        return
    working.section("The wait")
    text = say(
        "Each side of {} is the rate at which customers are admitted as number {} in the system. The first {} are "
        "served at once, so the probability of waiting is",
        uses[0], n, c,
    )  # fmt: skip
    at_once = Factors(Quotient(mu, served), sp.Sum(Factors(n, p[n]), (n, 1, c)))
    waits = measures.state("P_wait", text, Terms(1, Factors(-1, at_once)), uses=uses[1:])
    if not notation.wants_law("wait", "sojourn"):
        return
    full, s, V = c * mu, notation.s, notation.random("V", "U")
    text = say(
        "Number {} waits for {} departures, which come at the rate {} while all servers are busy. {}So the wait {} has "
        "the transform",
        n, n - c, full, say("The sum over all {} is a value of {}. ", n, number.transform) if number else "", V,
    )  # fmt: skip
    stage = Quotient(full, Terms(full, s))
    stages = sp.Sum(Factors(p[n], stage ** (n - c)), (n, c + 1, solution.last))
    if number:
        stages = Terms(Quotient(number.function(stage), stage**c), -sp.Sum(stages.function, (n, 0, c)))
    ground = queues.wait_in_stages(marked(V, "star")(s), waits, full, served, stages)
    known = [*(working.results[name][1] for name in ("P_wait", "throughput")), *measures.facts]
    wait = defined(notation, V, "the wait", ground, text, [number] if number else [], known, "wait")
    offer(wait, "wait")
    if notation.wants_law("sojourn"):
        working.section("The time in the system")
        sojourn_after(wait, service, notation.random("T", "Y"))


def _unlimited_measures(
    notation: Notation,
    solution: ExponentialBatches,
    size: NamedLaw,
    p: sp.IndexedBase,
    rates: tuple[sp.Expr, sp.Expr],
    cut: Step,
    uses: Steps,
) -> Transformed:
    working, z, c, (rate, mu), quantities = notation.working, notation.z, solution.servers, rates, solution.quantities()
    working.section("The generating function")
    notation.loads = {rate * size.moment(1): c * mu * notation.rho}
    P, N, hat = sp.Function(str(p)), notation.random("N", "M"), size.hat(z)
    idle, basics = sp.Sum(Factors(c - n, p[n], z**n), (n, 0, c - 1)), uses[-2:]
    summed = working.theorem(
        transforms.cuts_summed(P(z), idle, hat, c, rate, mu),
        "the cut equations summed",
        say(
            "Let {} be the generating function of the number {} present, and {} that of the batch size. The chances "
            "that a batch reaches each size then have {}. Multiply {} by {} and add over {}. The right side is a "
            "convolution, so after multiplying by {},",
            P(z), N, hat, Quotient(Factors(z, 1 - hat), 1 - z), cut, z**n, n, 1 - z,
        ),
        uses=[cut],
    )  # fmt: skip
    with working.substeps():
        working.theorem(transforms.derivatives(P, [], True), "the total probability", "At 1,")
        working.theorem(OfLaw(size, True).facts(1), "moments as derivatives", "and")
    spare = working.follows(
        "the idle servers",
        say("Differentiating {} at {} gives the mean number of idle servers:", summed, equation(z, 1)),
        equation(idle.xreplace({z: ONE}), Factors(c, 1 - notation.rho)),
        multiples=[Multiple(summed, 1 / mu, (z,), ((z, ONE),))],
        uses=basics,
    )
    empty, text = equation(p[0], quantities["P0"]()), "This fixes the probability of an empty system:"
    step = working.follows(EMPTY, text, empty, uses=[spare, *uses], gives=["P0"], boxed=True)
    notation.measures.record("P0", p[0], step)
    formula = Quotient(Factors(mu, 1 - z, idle), Terms(Factors(c * mu, 1 - z), Factors(-1, rate, z, 1 - hat)))
    solving = say("Solving {} gives", summed)
    solved = working.follows(
        "the generating function", solving, equation(P(z), formula), uses=[summed], gives=["number.lst"]
    )
    number = Transformed(notation, N, "the number present", solved, [OfLaw(size, True)], [*basics, *uses[:-2], step])
    L, mean = notation.measures.symbol("L"), number.moments(1)
    step = working.worked_out(
        equation(L, number.moment(1)), "the mean number", "With the probabilities put in, the mean number present is",
        quantities["L"](), uses=[*mean, spare, *uses], gives=giving("L"), boxed=True,
    )  # fmt: skip
    notation.measures.record("L", quantities["L"](), step)
    working.section("Little's law")
    other_means(notation, rate * size.moment(1), 1 / mu, basics)
    working.implicit[p[n]] = p[n]
    if notation.wants_law("number"):
        offer(number, "number")
    return number
