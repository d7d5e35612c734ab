"""Batch arrivals at one server, by the work that a batch brings."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.checker import Multiple, Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues, transforms
from lcderive.kernel.theorems.crossing import conservation
from lcderive.kernel.theorems.probability import transform_of_sum
from lcderive.queues.general.single_server import SingleServer, number_present
from lcderive.queues.general.steps.busy_period import branching, explain_busy_period, offer_period
from lcderive.queues.general.steps.checks import by_departures
from lcderive.queues.general.steps.law_steps import ComposedLaw, NamedLaw
from lcderive.queues.general.steps.means import Measures, as_seen, infinite_means, other_means, state_mean
from lcderive.queues.general.steps.notation import Notation, marked, ordinal, stated
from lcderive.queues.general.steps.pollaczek import Stream, Work, work_flows
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.queues.general.steps.transformed import OfLaw, Transformed
from lcderive.queues.general.steps.variables import defined, offer, sojourn_after
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

x, ZERO = LEVEL, sp.S.Zero
ORIGIN_OF_TAIL = (
    "The wait is the work that the batch finds and then the services ahead in the batch, so the curve comes from "
    "inverting the product of their transforms."
)


class _BatchWork(ComposedLaw):
    """The sum of the service times of a batch."""

    def composed_moment(self, order: int) -> tuple[Prose | str, Theorem]:
        X, texts = self.parts[1].variable, {}
        texts[1] = say("The work of a batch is a sum of {} service times, so its mean is", X)
        texts[2] = say(
            "Squaring the work {} of a batch gives {} squares of service times, and {} products of two independent "
            "ones, so",
            self.variable, X, Factors(X, X - 1),
        )  # fmt: skip
        text = say("For its {}, sort the terms by how many different service times they hold:", ordinal(order))
        term, count = ([part.moment(k + 1) for k in range(order)] for part in self.parts)
        return texts.get(order, text), transforms.moment_of_random_sum(self.moment(order), count, term)

    def state_moment(self, ground: Theorem, rule: str, text: Prose | str, known: Sequence[Step | None]) -> Step:
        return self.working.worked_out(ground, rule, text, *self.notation.written_out(stated(ground).rhs), uses=known)

    @cached_property
    def transform_step(self) -> Step:
        (service, size), s = self.parts, self.notation.s
        known = [service.transform_step, size.generating_step]
        text = say(
            "Given its size, the work of a batch has the transform {}. So, with {} the size's generating function,",
            service.star(s) ** size.variable, size.hat(self.notation.z),
        )  # fmt: skip
        ground = transforms.of_random_sum(self.star(s), size.hat, service.star(s))
        return self.working.theorem(ground, "the transform", text, uses=known)


def explain(working: Working, solution: SingleServer) -> None:
    assert solution.batch is not None
    notation = Notation(working, solution)
    service = NamedLaw(notation, solution.service, "service time", "B", "S")
    size = NamedLaw(notation, solution.batch, "batch size", "X", "K")
    total = _BatchWork(notation, "work of a batch", notation.random("C", "Y"), [service, size])
    rate, V = notation.named(solution.rate, "lambda", "nu"), notation.random("V", "U")
    text: Prose | str = say(
        "Batches arrive in a Poisson stream of rate {}, and their size {} is {}. One server takes the customers in "
        "order of arrival, and those of one batch in any order. {} The work {} in the system falls at speed 1 down to "
        "0, and at each arrival jumps by the work {} of the whole batch, whose tail is {}.",
        rate, size.variable, law_in_words(size.law), service_in_words(service), V, total.variable, total.tail(x),
    )  # fmt: skip
    notation.model(text)
    text = "The load is the work that arrives per unit of time:"
    load = notation.state_load(text, rate * total.moment(1), total.moments(1))[-1]
    notation.loads[rate * service.moment(1) * size.moment(1)] = notation.rho
    if finite := total.has_moment(2):
        total.moments(2)
    work, ahead = _crossings(Stream(notation, rate, total, load), V), notation.random("J", "M")
    if work.transform and finite:
        _mean_wait(work, service, size, ahead)
    else:
        infinite_means(notation, service.moments(2)[0])
    if working.wanted:
        _side_arguments(work, service, size, ahead, solution.leading)


def _crossings(stream: Stream, V: sp.Symbol) -> Work:
    notation, working, tail = stream.notation, stream.notation.working, stream.jump.tail
    f, empty, y = working.names.function("f", "g"), notation.measures.symbol("P0"), notation.y
    working.section("Crossing rates")
    text = say(
        "Let {} be the steady-state density of {}, and {} the probability that it is 0. The work falls at speed 1, so "
        "it crosses a level {} downward at the rate {}. Batches come at rate {} whatever the work is, and one that "
        "finds it at {} carries it up across {} with the probability {}. Add over the empty system and the levels "
        "below {}. Crossings alternate between up and down, so their rates are equal:",
        f(x), V, empty, x, f(x), stream.rate, y, x, tail(x - y), x,
    )  # fmt: skip
    ground = conservation(*work_flows(stream.rate, tail, f, empty, y)).on(x > 0)
    crossing = working.theorem(ground, "crossing equation", text, detail=Detail.BRIEF)
    return Work(stream, V, f, empty, crossing, is_wait=False)


def _mean_wait(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol) -> None:
    notation, working, mean, b, m = work.notation, work.working, work.mean, service.moment, size.moment
    working.section("The mean wait")
    j, X, known = notation.j, size.variable, [work.load, *work.jump.moments(1, 2)]
    count = sp.Symbol(X.name, integer=True, positive=True)
    places = working.follows(
        "places in a batch",
        say("In a batch of {} the customers have 0, 1, 2, ... of their own batch ahead of them, which adds up to", X),
        equation(sp.Sum(j, (j, 0, count - 1)), Quotient(Factors(count, count - 1), 2)),
    )
    text = "Dividing its mean by the mean size gives the mean of the number {} ahead of a customer in its own batch:"
    ground = queues.ahead_in_batch(ahead, m(1), m(2))
    values, uses = notation.written_out(stated(ground).rhs), [places, *size.moments(1, 2)]
    within = working.worked_out(ground, "those ahead in the batch", say(text, ahead), *values, uses=uses)
    formula = Terms(work.stream.mean_work, Factors(stated(ground).rhs, b(1)))
    ground = queues.time_of_work(notation.measures.symbol("Wq"), [Mean(work.variable)], [(Mean(ahead), b(1))])
    state_mean(
        notation, "Wq", ground, "the mean wait",
        "A customer waits for the work that its batch finds, which has the time average, and then for those ahead of "
        "it:",
        *(notation.written_out(formula) or [formula]), uses=[mean, within, *known],
    )  # fmt: skip
    working.section("Little's law")
    other_means(notation, work.rate * m(1), b(1), known)
    why = "The rest of the batch that ends an idle time makes up for those whom a customer finds in its own. "
    pairs = Terms((work.rate * m(1)) ** 2 * b(2), Factors(work.rate, b(1), m(2) - m(1)))
    by_departures(working, work.rate * m(1) * b(1), pairs, known, why)


def _side_arguments(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol, first: sp.Expr) -> None:
    notation, facts = work.notation, work.stream.basics
    measures, some = Measures(notation, facts), size.law.tail(ZERO)
    measures.served_in_full(work.rate * size.moment(1), service.moment(1), sp.S.One)
    text = "A customer is served at once if its batch finds the system empty, and it is the first of the batch"
    if dict(service.law.atoms()).get(ZERO):
        text += " or follows only services of length 0. The mean number of such customers in a batch is {}, so"
    else:
        text += ". So" if some == 1 else ". A batch has a first customer with the probability {}, so"
    at_once = Quotient(work.empty * first, size.moment(1))
    measures.offer("P_wait", say(text, first), as_seen(Terms(1, Factors(-1, at_once))))
    if notation.wants_law("wait", "sojourn", "number"):
        _distributions(work, service, size, ahead)
    if some == 1:
        explain_busy_period(work.stream, "batch")
    elif work.working.wants("busy"):
        any_batch, period = branching(work.stream, "batch"), notation.random("Theta", "Z")
        text = "That counts an empty batch as a period of length 0. A true busy period {} starts with a customer, so"
        ground = transforms.given_event(marked(period, "star")(notation.s), any_batch.transform, some)
        offer_period(
            defined(notation, period, "a true busy period", ground, say(text, period), [any_batch], facts, "busy")
        )


def _distributions(work: Work, service: NamedLaw, size: NamedLaw, ahead: sp.Symbol) -> None:
    notation, working, s, z = work.notation, work.working, work.notation.s, work.notation.z
    found, hat = work.as_variable, marked(ahead, "hat")
    working.section("The distribution of the wait")
    text = say(
        "Let {} be the mean of {}, and {} that of {}, for the number {} ahead of a customer in its own batch. Within "
        "one batch these powers form a geometric sum, and dividing its mean by the mean size gives",
        size.hat(z), z**size.variable, hat(z), z**ahead, ahead,
    )  # fmt: skip
    ground = queues.place_in_batch(hat(z), size.hat(z), size.moment(1), z)
    place = defined(notation, ahead, "the number ahead in the batch", ground, text, [OfLaw(size, True)], found.uses)
    Q = notation.random("Q", "U")
    text = say("The wait {} is the work {} and then {} service times, all independent, so", Q, found.symbol, ahead)
    ground = transforms.of_random_sum(marked(Q, "star")(s), hat, service.star(s), found.transform)
    wait = defined(notation, Q, "the wait", ground, text, [found, place, OfLaw(service)], found.uses, "wait")
    offer(wait, "wait")
    if notation.wants_law("sojourn"):
        working.section("The time in the system")
        sojourn_after(wait, service, notation.random("T", "Y"))
    if notation.wants_law("number"):
        _number(work, service, size, place)


def _number(work: Work, service: NamedLaw, size: NamedLaw, place: Transformed) -> None:
    notation, working, z, rho = work.notation, work.working, work.notation.z, work.notation.rho
    working.section("The number in the system")
    N, restarts = notation.random("N", "M"), Quotient(1 - rho, size.moment(1))
    left, during = working.names.function("Pi", "Psi")(z), service.star(Factors(work.rate, 1 - size.hat(z)))
    departures = working.theorem(
        queues.departures_in_batches(left, z, restarts, size.hat(z), during),
        "the chain of departures",
        say(
            "Let {} be the generating function of the number that a departure leaves. If that is 0, a batch must come "
            "before the next service, and for each departure {} batches find the system empty. The arrivals during "
            "the service have the generating function {}, and then one customer leaves. In the steady state,",
            left, restarts, during,
        ),
        uses=[work.idle],
    )  # fmt: skip
    present = marked(N, "hat")(z)
    seen = working.theorem(
        transform_of_sum(left, [present, place.transform]),
        "what a customer finds",
        say(
            "Departures leave what customers find, which is the number {} that their batch finds and then {} more. "
            "Batches find time averages, so",
            N, place.symbol,
        ),
    )  # fmt: skip
    solved = working.follows(
        "the generating function of the number present",
        say("With {}, these give", place.step),
        equation(present, number_present(1 - rho, z, during)),
        multiples=[Multiple(departures, 1 / (plain(place.formula) * (z - plain(during))))],
        uses=[seen, place.step],
        gives=["number.lst"],
        boxed=True,
    )
    offer(
        Transformed(notation, N, "the number present", solved, [OfLaw(service), OfLaw(size, True)], place.uses),
        "number",
    )
