"""Batch arrivals: at one server by the work that a batch brings, and at exponential servers by cuts."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.model.laws import General
from lcderive.model.symbols import COUNT
from lcderive.proof.checker import Multiple
from lcderive.proof.law_words import law_in_words
from lcderive.proof.prose import Prose, say
from lcderive.proof.statements import Mean, Probability, Where, equation
from lcderive.proof.step import Detail, Step
from lcderive.proof.working import Working
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.explain.figures import batch_diagram
from lcderive.queues.general.explain.law_steps import NamedLaw
from lcderive.queues.general.explain.pollaczek import Work
from lcderive.queues.general.explain.sheet import Sheet
from lcderive.queues.general.explain.single_server import service_in_words
from lcderive.queues.general.explain.weights import MOST_SHOWN, FiniteMeasures, explain_weights, require_values_beyond
from lcderive.queues.general.single_server import SingleServer

n, ONE = COUNT, sp.S.One


class _BatchWork(NamedLaw):
    """The work of a whole batch, whose moments are stated from those of its parts."""

    known: list[Step | None]

    def moment(self, order: int) -> sp.Expr:
        return Mean(self.variable**order)

    def moments(self, *orders: int) -> list[Step | None]:
        return self.known


def explain_single_server(working: Working, solution: SingleServer) -> None:
    assert solution.batch is not None
    sheet = Sheet(working)
    service, size = (
        NamedLaw(sheet, solution.service, "service time", "B", "S"),
        NamedLaw(sheet, solution.batch, "batch size", "X", "K"),
    )
    whole = sheet.random("C", "Y")
    total = _BatchWork(sheet, General(whole.name), "work of a batch", variable=whole)
    rate, V = sheet.named(solution.rate, "lambda", "nu"), sheet.random("V", "U")
    sheet.assume_stable(solution.needs)
    text = say(
        "Batches arrive in a Poisson stream of rate {}, and their size {} is {}. One server takes the customers in "
        "order of arrival, and those of one batch in any order. {} The work {} in the system falls at speed 1 down to "
        "0, and at each arrival jumps by the work {} of the whole batch, whose tail is {}.",
        rate,
        size.variable,
        law_in_words(size.law),
        service_in_words(service),
        V,
        total.variable,
        total.tail(sp.Symbol("x")),
    )
    sheet.model(text)
    orders = (1, 2) if service.has_moment(2) else (1,)
    known = [*service.moments(1, 2), *size.moments(1, 2)]
    b, m = service.moment, size.moment
    sums = [Factors(m(1), b(1)), Terms(Factors(m(1), b(2)), Factors(Terms(m(2), -m(1)), b(1) ** 2))]
    moments = working.theorem(
        "Wald's identity",
        "the work of a batch",
        say(
            "The work of a batch is a sum of {} service times. Its square has {} squares and {} products of two "
            "independent ones, so",
            size.variable, size.variable, Factors(size.variable, size.variable - 1),
        ),
        *(equation(total.moment(k), sums[k - 1]) for k in orders),
    )  # fmt: skip
    known = [*known[:: 1 if len(orders) == 2 else 2], moments]
    load = sheet.state_load(
        "The load is the work that arrives per unit of time:",
        rate * total.moment(1),
        (rate * m(1) * b(1)).xreplace(sheet.written),
        uses=known,
    )
    sheet.written |= {total.moment(k): sums[k - 1].xreplace(sheet.written) for k in orders}
    work = Work(sheet, rate, total, load, is_wait=False)
    work.variable, total.known = V, known
    if work.idle and len(orders) == 1:
        sheet.infinite_means(service.moments(2)[0])
        return
    mean = work.mean
    working.section("The mean wait")
    j, ahead, X = sheet.j, working.names.symbol("J", "M", nonnegative=True), size.variable
    count = sp.Symbol(X.name, integer=True, positive=True)
    pairs = working.follows(
        "places in a batch",
        say("In a batch of {} the customers have 0, 1, 2, ... of their own batch ahead of them, which adds up to", X),
        equation(sp.Sum(j, (j, 0, count - 1)), Quotient(Factors(count, count - 1), 2)),
    )
    within = working.theorem(
        "the renewal-reward theorem",
        "those ahead in the batch",
        say("Dividing its mean by the mean size gives the mean number {} ahead of a customer in its own batch:", ahead),
        equation(ahead, Quotient(Terms(m(2), -m(1)), 2 * m(1))),
        uses=[pairs],
    )
    formula = Terms(work.mean_formula, Factors(within.statements[0].rhs, b(1)))
    step = sheet.argued(
        "Poisson arrivals see time averages",
        "the mean wait",
        "A customer waits for the work that its batch finds, which has the time average, and then for those ahead of "
        "it:",
        *(
            sheet.measures.symbol("Wq"),
            Terms(Mean(V), Factors(ahead, b(1))),
            *(values := sheet.written_out(formula) or [formula]),
        ),
        uses=[mean, within, load, *known],
        gives=["Wq", "wait.mean"],
        boxed=True,
    )
    sheet.measures.record("Wq", sp.S(values[0]), step)
    working.section("Little's law")
    sheet.times_and_numbers(rate * m(1), b(1), [load, *known])
    sheet.other_measures(rate * m(1), b(1), ONE, [load, *known], poisson=False)
    sheet.mean_busy_period(rate * work.empty * size.law.tail(sp.S.Zero), [load])


def explain_by_cuts(working: Working, solution: ExponentialBatches) -> None:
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
    last = solution.last if solution.finite else c - 1
    stated = explain_weights(sheet, p, cut, tails[:last], solution, last, facts)
    if solution.finite:
        _finite_measures(sheet, solution, p, rate * size.moment(1), mu, [*stated, *facts])
    else:
        _unlimited_measures(sheet, solution, size, p, (rate, mu), cut, [*stated, *facts])


def _finite_measures(
    sheet: Sheet,
    solution: ExponentialBatches,
    p: sp.IndexedBase,
    offered: sp.Expr,
    mu: sp.Expr,
    uses: list[Step | None],
) -> None:
    measures = FiniteMeasures(sheet, solution, p, solution.last, uses, solution.last <= MOST_SHOWN)
    served = measures.state(
        "throughput",
        "Each busy server finishes at its own rate, so the rate at which customers are served is",
        mu * measures.busy(solution.servers),
    )
    measures.state(
        "P_block",
        say("Customers are offered at the rate {}, so the fraction that is turned away is", offered),
        Terms(1, -served / offered),
    )
    measures.means(served, solution.servers)


def _unlimited_measures(
    sheet: Sheet,
    solution: ExponentialBatches,
    size: NamedLaw,
    p: sp.IndexedBase,
    rates: tuple[sp.Expr, sp.Expr],
    cut: Step,
    uses: list[Step | None],
) -> None:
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
        gives=["number"],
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
    sheet.other_measures(rate * size.moment(1), 1 / mu, sp.Integer(c), uses[-2:], poisson=False)
