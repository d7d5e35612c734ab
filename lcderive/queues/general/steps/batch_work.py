"""Batch arrivals at one server, by the work that a batch brings."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.law_steps import ComposedLaw, NamedLaw
from lcderive.queues.general.steps.other_measures import ARRIVALS_SEE, Measures
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.queues.general.steps.variables import (
    Variable,
    generating_function_of,
    sojourn_after,
    transform_of,
    wants_law,
)
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

ZERO = sp.S.Zero


class _BatchWork(ComposedLaw):
    """The sum of the service times of a batch."""

    fact = "Wald's identity"

    def composed_moment(self, order: int) -> tuple[Prose | str, sp.Expr]:
        service, size = self.parts
        b, m, X = service.moment, size.moment, size.variable
        if order == 1:
            return say("The work of a batch is a sum of {} service times, so its mean is", X), Factors(m(1), b(1))
        pairs = Terms(m(2), -m(1))
        if order == 2:
            text = say("Its square has {} squares, and {} products of two independent times, so", X, Factors(X, X - 1))
            return text, Terms(Factors(m(1), b(2)), Factors(pairs, b(1) ** 2))
        triples = Terms(m(3), -3 * m(2), 2 * m(1))
        text = say("The cube of the work of a batch has terms in one, two and three different service times, so")
        return text, Terms(Factors(m(1), b(3)), Factors(3, pairs, b(1), b(2)), Factors(triples, b(1) ** 3))

    @cached_property
    def transform_step(self) -> Step:
        (service, size), s = self.parts, self.sheet.s
        known, hat = [service.transform_step, size.generating_step], size.decorated("hat")
        text = say(
            "Given its size, the work of a batch has the transform {}. So, with {} the size's generating function,",
            service.star(s) ** size.variable, hat(self.sheet.z),
        )  # fmt: skip
        return self.working.theorem(
            "independence", "the transform", text, equation(self.star(s), hat(service.star(s))), uses=known
        )


def explain(working: Working, solution: SingleServer) -> None:
    assert solution.batch is not None
    sheet = Sheet(working)
    service, size = (
        NamedLaw(sheet, solution.service, "service time", "B", "S"),
        NamedLaw(sheet, solution.batch, "batch size", "X", "K"),
    )
    total = _BatchWork(sheet, "work of a batch", sheet.random("C", "Y"), [service, size])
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
    load = sheet.state_load(
        "The load is the work that arrives per unit of time:",
        *(rate * total.moment(1), (rate * service.value(1) * size.value(1)).xreplace(sheet.written)),
        uses=total.moments(1),
    )
    sheet.loads[rate * service.moment(1) * size.moment(1)] = sheet.rho
    if finite := total.has_moment(2):
        total.moments(2)
    work = Work(sheet, rate, total, load, is_wait=False)
    work.variable, ahead = V, sheet.random("J", "M")
    if work.idle and finite:
        _mean_wait(work, service, size, ahead)
    else:
        sheet.infinite_means(service.moments(2)[0])
    if working.wanted:
        _side_arguments(work, service, size, ahead)


def _mean_wait(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol) -> None:
    sheet, working, mean, b, m = work.sheet, work.working, work.mean, service.moment, size.moment
    working.section("The mean wait")
    j, X, V, known = sheet.j, size.variable, work.variable, [work.load, *work.jump.moments(1, 2)]
    count = sp.Symbol(X.name, integer=True, positive=True)
    pairs = working.follows(
        "places in a batch",
        say("In a batch of {} the customers have 0, 1, 2, ... of their own batch ahead of them, which adds up to", X),
        equation(sp.Sum(j, (j, 0, count - 1)), Quotient(Factors(count, count - 1), 2)),
    )
    within = working.theorem(
        "the renewal-reward theorem",
        "those ahead in the batch",
        say(
            "Dividing its mean by the mean size gives the mean of the number {} ahead of a customer in its own batch:",
            ahead,
        ),
        equation(Mean(ahead), Quotient(Terms(m(2), -m(1)), 2 * m(1))),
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
            Terms(Mean(V), Factors(Mean(ahead), b(1))),
            *(values := sheet.written_out(formula) or [formula]),
        ),
        uses=[mean, within, *known],
        gives=["Wq", "wait.mean"],
        boxed=True,
    )
    sheet.measures.record("Wq", sp.S(values[0]), step)
    working.section("Little's law")
    sheet.times_and_numbers(work.rate * m(1), b(1), known)


def _side_arguments(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol) -> None:
    sheet, facts = work.sheet, [work.load, *work.jump.moments(1)]
    measures, some = Measures(sheet, facts), size.law.tail(ZERO)
    measures.served_in_full(work.rate * size.moment(1), service.moment(1), sp.S.One)
    text = "A customer is served at once if its batch finds the system empty, and it is the first of the batch"
    if instant := dict(service.law.atoms()).get(ZERO):
        first = (1 - size.law.transform(-sp.log(instant))) / (1 - instant)
        text += " or follows only services of length 0. The mean number of such customers in a batch is {}, so"
    else:
        first = some
        text += ". So" if some == 1 else ". A batch has a first customer with the probability {}, so"
    at_once = Quotient(work.empty * first, size.moment(1))
    measures.offer("P_wait", ARRIVALS_SEE, say(text, first), Terms(1, Factors(-1, at_once)))
    if wants_law(sheet, "wait", "sojourn", "number"):
        _distributions(work, service, size, ahead)
    if some == 1:
        explain_busy_period(work, "batch")
    elif wants_law(sheet, "busy") and (any_batch := explain_busy_period(work, "batch", name="")):
        period = Variable(sheet, sheet.random("Theta", "Z"), "a true busy period", "busy")
        text = "That counts an empty batch as a period of length 0. A true busy period {} starts with a customer, so"
        formula = (any_batch.transform - 1 + some) / some
        period.define("conditioning", say(text, period.symbol), formula, [any_batch], facts).explain()
    measures.mean_busy_period(Factors(work.rate * some, work.empty))


def _distributions(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol) -> None:
    sheet, working, s, z = work.sheet, work.working, work.sheet.s, work.sheet.z
    working.section("The distribution of the wait")
    found = work.as_variable
    batch, facts = generating_function_of(size), found.uses
    place = Variable(sheet, ahead, "the number ahead in the batch", is_count=True)
    text = say(
        "Let {} be the mean of {}, and {} that of {}, for the number {} ahead of a customer in its own batch. Within "
        "one batch these powers form a geometric sum, and dividing its mean by the mean size gives",
        batch.function(z), z**size.variable, place.transform, z**ahead, ahead,
    )  # fmt: skip
    share = Quotient(1 - batch.function(z), Factors(size.moment(1), 1 - z))
    place.define("the renewal-reward theorem", text, share, [batch], facts)
    wait = Variable(sheet, sheet.random("Q", "U"), "the wait", "wait")
    text = say(
        "The wait {} is the work {} and then {} service times, all independent, so", wait.symbol, found.symbol, ahead
    )
    formula = Factors(found.transform, place.function(service.star(s)))
    wait.define("independence", text, formula, [found, place, transform_of(service)], facts).explain()
    if wants_law(sheet, "sojourn"):
        working.section("The time in the system")
        sojourn_after(wait, service, sheet.random("T", "Y")).explain()
    if not wants_law(sheet, "number"):
        return
    working.section("The number in the system")
    number = Variable(sheet, sheet.random("N", "M"), "the number present", "number", is_count=True)
    left, during = working.names.function("Pi", "Psi")(z), service.star(Factors(work.rate, 1 - batch.function(z)))
    restarted = Factors(Quotient(1 - sheet.rho, size.moment(1)), 1 - batch.function(z))
    departures = working.theorem(
        "stationarity",
        "the chain of departures",
        say(
            "Let {} be the generating function of the number that a departure leaves. If that is 0, a batch must come "
            "before the next service, and for each departure {} batches find the system empty. The arrivals during "
            "the service have the generating function {}, and then one customer leaves. In the steady state,",
            left, Quotient(1 - sheet.rho, size.moment(1)), during,
        ),
        equation(Factors(z, left), Factors(Terms(left, Factors(-1, restarted)), during)),
        uses=[work.idle],
    )  # fmt: skip
    seen = working.theorem(
        ARRIVALS_SEE,
        "what a customer finds",
        say(
            "Departures leave what customers find, which is the number {} that their batch finds and then {} more. "
            "Batches find time averages, so",
            number.symbol, ahead,
        ),
        equation(left, Factors(number.transform, place.transform)),
    )  # fmt: skip
    solved = working.follows(
        "the generating function of the number present",
        say("With {}, these give", place.step),
        equation(number.transform, Quotient(Factors(1 - sheet.rho, 1 - z, during), Terms(during, -z))),
        multiples=[Multiple(departures, 1 / (plain(share) * (z - plain(during))))],
        uses=[seen, place.step],
        gives=["number.lst"],
        boxed=True,
    )
    number.known_by(solved, [transform_of(service), batch], facts).explain()
