"""Batch arrivals at exponential servers, by cuts."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.laws import Exp
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.steps.figures import batch_diagram
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.other_measures import CONSERVATION, TIME_AVERAGE, Measures
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.variables import OF_MOMENTS, Variable, sojourn_after, wants_law
from lcderive.queues.general.steps.weights import MOST_SHOWN, FiniteMeasures, explain_weights, require_values_beyond
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

n, ONE = COUNT, sp.S.One


def explain(working: Working, solution: ExponentialBatches) -> None:
    require_values_beyond(working, solution.last)
    sheet, c = Sheet(working), solution.servers
    size = NamedLaw(sheet, solution.batch, "batch size", "X", "K")
    rate, mu = sheet.named(solution.rate, "lambda", "nu"), sheet.named(solution.service_rate, "mu", "eta")
    sheet.assume_stable(solution.needs)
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
    sheet.model(text, exhibits=[batch_diagram(solution, rate, mu)])
    facts, offered = size.moments(1), rate * size.moment(1) / (c * mu)
    text = "The load offered to each server is"
    facts.append(
        sheet.state_load(text, offered, offered.xreplace(sheet.written), uses=facts, stable=not solution.finite)
    )
    working.section("Cuts")
    p, j, k, X = sheet.sequence("p", "pi"), sheet.j, sheet.k, size.variable
    reach = sheet.sequence("phi", "psi")
    cut = working.theorem(
        "conservation of crossings",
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
        Where(
            equation(
                Factors(sp.Min(n, c) if solution.last > c or not solution.finite else n, mu, p[n]),
                rate * sp.Sum(Factors(p[j], reach[n - j]), (j, 0, n - 1)),
            ),
            sp.And(n >= 1, n <= solution.last) if solution.finite else n >= 1,
        ),
        detail=Detail.BRIEF,
    )
    tails = [equation(reach[i + 1], solution.batch.tail(sp.Integer(i))) for i in range(solution.last)]
    last = solution.last if solution.finite or working.wanted else c - 1
    stated = explain_weights(sheet, p, cut, tails[:last], solution, last, facts)
    if solution.finite:
        measures: Measures = _finite_measures(sheet, solution, p, rate * size.moment(1), mu, [*stated, *facts])
        number = None
    else:
        number = _unlimited_measures(sheet, solution, size, p, (rate, mu), cut, [*stated, *facts])
        measures = Measures(sheet, facts)
        measures.served_in_full(rate * size.moment(1), 1 / mu, sp.Integer(c))
    measures.mean_busy_period(Factors(rate * solution.batch.tail(sp.S.Zero), measures.symbol("P0")))
    if working.wanted:
        _times(measures, solution, p, mu, [cut, *stated], number)


def _finite_measures(
    sheet: Sheet,
    solution: ExponentialBatches,
    p: sp.IndexedBase,
    offered: sp.Expr,
    mu: sp.Expr,
    uses: list[Step | None],
) -> FiniteMeasures:
    measures = FiniteMeasures(sheet, solution, p, solution.last, uses, solution.last <= MOST_SHOWN)
    text: Prose | str = "Each busy server finishes at its own rate, so the rate at which customers are served is"
    served = measures.state("throughput", TIME_AVERAGE, text, mu * measures.busy(solution.servers))
    text = say("Customers are offered at the rate {}, so the fraction that is turned away is", offered)
    measures.state("P_block", CONSERVATION, text, Terms(1, -served / offered))
    measures.means(served, 1 / mu, solution.servers)
    return measures


def _times(
    measures: Measures,
    solution: ExponentialBatches,
    p: sp.IndexedBase,
    mu: sp.Expr,
    uses: list[Step | None],
    number: Variable | None,
) -> None:
    """The wait and the time in the system. `number` is known by its generating function if there is no limit."""
    sheet, working, c, served = measures.sheet, measures.working, solution.servers, measures.symbol("throughput")
    service = NamedLaw(sheet, Exp(solution.service_rate), "service time", "B", "S")
    if solution.finite and solution.last == c:
        explain_unhindered(service)
        return
    working.section("The wait")
    if not solution.finite:
        working.implicit[p[n]] = p[n]
    text = say(
        "Each side of {} is the rate at which customers are admitted as number {} in the system. The first {} are "
        "served at once, so the probability of waiting is",
        uses[0], n, c,
    )  # fmt: skip
    at_once = Factors(Quotient(mu, served), sp.Sum(Factors(n, p[n]), (n, 1, c)))
    waits = measures.state("P_wait", "conservation of crossings", text, Terms(1, Factors(-1, at_once)), uses=uses[1:])
    if not wants_law(sheet, "wait", "sojourn"):
        return
    full, top, s = c * mu, solution.last if solution.finite else sp.oo, sheet.s
    known = [working.results[name][1] for name in ("P_wait", "throughput")]
    wait = Variable(sheet, sheet.random("V", "U"), "the wait", "wait")
    wait.is_explicit = False
    text = say(
        "Number {} waits for {} departures, which come at the rate {} while all servers are busy. So the wait {} has "
        "the transform",
        n, n - c, full, wait.symbol,
    )  # fmt: skip
    stages = sp.Sum(Factors(p[n], Quotient(full, Terms(full, s)) ** (n - c)), (n, c + 1, top))
    formula = Terms(1, -waits, Factors(Quotient(full, served), stages))
    wait.define("the lack of memory of the exponential law", text, formula, [], [*known, *measures.facts])
    if working.wants(*(f"{name}.{part}" for name in ("wait", "sojourn") for part in OF_MOMENTS)):
        wait.mean_is("Wq")
        pairs, earlier = Factors(n - c, n - c + 1, p[n]), []
        text = say(
            "The wait of number {} has the second moment {}, so", n, Quotient(Factors(n - c, n - c + 1), full**2)
        )
        total = sp.Sum(pairs, (n, c + 1, top))
        if number:
            earlier = number.moments(1, 2)
            text += say(", with the sum over all {} written as moments of {},", n, number.symbol)
            everyone = Terms(number.moment(2), (1 - 2 * c) * number.moment(1), c * (c - 1))
            total = Terms(everyone, -sp.Sum(pairs, (n, 0, c - 1)))
        second = Quotient(total, full * served)
        step = working.theorem(
            "total probability", "the second moment of the wait", text, equation(wait.moment(2), second),
            uses=[wait.step, *earlier],
        )  # fmt: skip
        wait.know(2, wait.moment(2), [step])
    wait.explain()
    if wants_law(sheet, "sojourn"):
        working.section("The time in the system")
        sojourn_after(wait, service, sheet.random("T", "Y")).explain()


def _unlimited_measures(
    sheet: Sheet,
    solution: ExponentialBatches,
    size: NamedLaw,
    p: sp.IndexedBase,
    rates: tuple[sp.Expr, sp.Expr],
    cut: Step,
    uses: list[Step | None],
) -> Variable:
    working, z, c, (rate, mu), quantities = sheet.working, sheet.z, solution.servers, rates, solution.quantities()
    working.section("The generating function")
    P, Phi, L = working.names.function("P", "G"), working.names.function("Phi", "Psi"), sheet.measures.symbol("L")
    idle = sp.Sum(Factors(c - n, p[n], z**n), (n, 0, c - 1))
    summed = working.theorem(
        "the convolution theorem",
        "the cut equations summed",
        say(
            "Multiply {} by {} and add over {}. Let {} be the generating function of the number present, and {} that "
            "of the probabilities that a batch reaches each size. The right side is a convolution, so",
            cut, z**n, n, P(z), Phi(z),
        ),
        equation(Factors(mu, Terms(c * P(z), -idle)), Factors(rate, Phi(z), P(z))),
        uses=[cut],
        gives=["number.lst"],
    )  # fmt: skip
    second = size.moments(2)
    at_one = working.theorem(
        "differentiation under the mean",
        "the generating functions at 1",
        say(
            "At {} they give means, since {} is the mean of the sum of the powers from 1 to {}:",
            equation(z, 1),
            Phi(z),
            size.variable,
        ),
        equation(P(1), 1),
        equation(Prime(P(1)), L),
        equation(Phi(1), size.moment(1)),
        equation(Prime(Phi(1)), Quotient(Terms(size.moment(2), size.moment(1)), 2)),
    )
    spare = working.follows(
        "the idle servers",
        say("So {} at {} gives the mean number of idle servers:", summed, equation(z, 1)),
        equation(idle.xreplace({z: ONE}), Factors(c, 1 - sheet.rho)),
        multiples=[Multiple(summed, -1 / mu, at=((z, ONE),))],
        uses=[at_one, *uses[-2:]],
    )
    empty = sheet.measures.symbol("P0")
    step = sheet.argued(
        "the meaning of the symbols",
        "the probability of an empty system",
        say("This fixes {}:", p[0]),
        empty,
        p[0],
        quantities["P0"](),
        uses=[spare, *uses],
        gives=["P0"],
        boxed=True,
    )
    sheet.measures.record("P0", quantities["P0"](), step)
    with working.substeps():
        slope = working.follows(
            "the first derivative",
            "Differentiating,",
            equation(
                Factors(c * mu, 1 - sheet.rho, L),
                Terms(Factors(mu, sp.Sum(Factors(n, c - n, p[n]), (n, 0, c - 1))), rate * at_one.statements[-1].rhs),
            ),
            multiples=[Multiple(summed, by=(z,), at=((z, ONE),))],
            uses=[at_one, *uses[-2:]],
        )
    text = say("Differentiating {} at {} gives the mean number present:", summed, equation(z, 1))
    step = working.follows(
        "the mean number",
        text,
        equation(L, quantities["L"]()),
        uses=[slope, spare, *uses, *second],
        gives=["L", "number.mean"],
        boxed=True,
    )
    sheet.measures.record("L", quantities["L"](), step)
    working.section("Little's law")
    sheet.times_from_number(rate * size.moment(1), 1 / mu, uses[-2:])
    number = Variable(sheet, sheet.random("N", "M"), "the number present", "number", is_count=True)
    number.function, number.transform = P, P(z)
    number.known_by(summed, [], uses[-2:])
    if working.wants(*(f"{name}.{part}" for name in ("wait", "sojourn", "number") for part in OF_MOMENTS)):
        working.section("The number present")
        working.implicit[p[n]] = p[n]
        number.mean_is("L")
        known = [*number.moments(1), *size.moments(2, 3)]
        with working.substeps():
            working.theorem(
                "differentiation under the mean",
                "the second derivatives at 1",
                "The second derivatives at 1 are",
                equation(Prime(P(1), 2), Terms(number.moment(2), -L)),
                equation(Prime(Phi(1), 2), third := Quotient(Terms(size.moment(3), -size.moment(1)), 3)),
            )
        rising = Factors(rate, Terms(third, Factors(2, L, at_one.statements[-1].rhs)))
        few = Factors(mu, sp.Sum(Factors(n, n - 1, c - n, p[n]), (n, 0, c - 1)))
        step = working.follows(
            "the second moment of the number present",
            say(
                "Differentiating {} twice at {} gives the second moment of the number {}:",
                summed,
                equation(z, 1),
                number.symbol,
            ),
            equation(number.moment(2), Terms(L, Quotient(Terms(few, rising), Factors(c * mu, 1 - sheet.rho)))),
            multiples=[Multiple(summed, 1 / (c * mu * (1 - sheet.rho)), (z, z), ((z, ONE),))],
            uses=[at_one, *known],
        )
        number.know(2, number.moment(2), [step])
    number.explain()
    return number
