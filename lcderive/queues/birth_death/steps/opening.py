"""The model in words, its rates, and what is assumed of its symbols."""

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, as_prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail
from lcderive.kernel.warrants.ranges import on_range
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.steps.figures import rate_diagram
from lcderive.queues.birth_death.steps.notation import Notation


def state_rates(notation: Notation, counts: dict[sp.Symbol, sp.Expr]) -> None:
    """`counts` are the large counts of the model that the document writes as symbols."""
    rates, working = notation.rates, notation.working
    if not notation.is_second:
        working.section("The model")
        text = _queue_in_words(notation.queue, rates) if notation.queue else _chain_in_words(notation)
        working.given("the model", text, detail=Detail.BRIEF)
    if counts:
        values = listed([equation(name, value) for name, value in counts.items()])
        working.assume(say("The formulas are written for any size of system; this one has {}.", values))
    _state_assumptions(notation)
    if notation.queue:
        text = say(
            "Every time in the model is exponential, so the number {} present is a birth-death process. It rises by "
            "one at the rate {} and falls by one at the rate {}{}:",
            COUNT, notation.birth[COUNT], notation.death[COUNT], _deaths_in_words(rates),
        )  # fmt: skip
    else:
        text = as_prose("The rates are")
    statements = [
        on_range(equation(name[COUNT], piece.rate), piece.first, piece.last)
        for name, pieces in ((notation.birth, rates.births), (notation.death, rates.deaths))
        for piece in pieces
    ]
    exhibits = [rate_diagram(rates)] if rates.segments else []
    notation.steps["rates"] = working.given("the rates", text, *statements, exhibits=exhibits, detail=Detail.BRIEF)


def _state_assumptions(notation: Notation) -> None:
    facts, working = notation.rates.facts, notation.working
    shown = (name for name in notation.process.assumptions if name == "throughput" or name in working.wanted)
    for assumption in dict.fromkeys(notation.process.assumptions[name] for name in shown):
        working.assume(assumption)
    if facts.whole:
        verb = "are whole numbers" if len(facts.whole) > 1 else "is a whole number"
        working.assume(say("{} {}.", listed(facts.whole), verb), *facts.wholeness)
    if conditions := [condition for condition in facts.essential() if condition != notation.process.stability]:
        working.assume(say("We take {}.", listed(conditions)), *conditions)


def _queue_in_words(queue: Queue, rates: Rates) -> Prose:
    if queue.population == sp.oo:
        text = say("Customers arrive as a Poisson process of rate {}. ", rates.births[0].rate)
    else:
        text = say(
            "There are {} sources. Each sends a customer at the rate {}, unless it already has one in the system. ",
            queue.population, sp.cancel(rates.birth(sp.S.Zero) / queue.population),
        )  # fmt: skip
    assert rates.service is not None
    if queue.servers == sp.oo:
        text += "There is a server for everyone"
    else:
        text += "There is one server" if queue.servers == 1 else say("There are {} servers", queue.servers)
    text += say(", and a service time is exponential with rate {}, so with mean {}. ", rates.service, 1 / rates.service)
    waits = not rates.facts.at_most(rates.top, queue.servers)
    if waits:
        text += "Those who find no server free wait, and are served in order of arrival. "
    if waits and rates.patience != 0:
        text += say("Each of them gives up at the rate {}, unless service has begun. ", rates.patience)
    if rates.refused != 0 and waits:
        text += say("There is room for {} in all, and an arrival who finds it full is lost. ", queue.capacity)
    elif rates.refused != 0:
        text += say("Nobody waits: an arrival who finds {} in service is lost. ", rates.top)
    return text + "We seek the steady state."


def _deaths_in_words(rates: Rates) -> Prose:
    if rates.top == 1 or (rates.servers == 1 and rates.patience == 0):
        return Prose(())
    text = say(", to which each customer in service adds {}", rates.service or 0)
    return (
        text + say(" and each who waits adds {}", rates.patience)
        if len(rates.deaths) > 1 and rates.patience != 0
        else text
    )


def _chain_in_words(notation: Notation) -> Prose:
    rates = notation.rates
    text = say(
        "A count moves one step at a time. While it is {}, a birth raises it at the rate {} and, independently, a "
        "death lowers it at the rate {}. Nobody dies at {}. ",
        COUNT, notation.birth[COUNT], notation.death[COUNT], rates.bottom,
    )  # fmt: skip
    if rates.bottom != 0:
        text += "So the states below that one are left for good, and have no part in the steady state. "
    if rates.top != sp.oo:
        text += say("Nobody is born at {}, so the count rises no further. ", rates.top)
    if notation.process.dies_out:
        return text + "Nobody is born at 0 either, so the process ends there. We seek the time that this takes."
    if rates.servers == sp.oo:
        text += "As a queue, it has a server for everyone. "
    elif rates.servers is not None:
        text += say(
            "As a queue, it has {} server{}. ",
            "one" if rates.servers == 1 else rates.servers,
            "s" * (rates.servers != 1),
        )
    if rates.patience != 0:
        text += say("Some deaths are customers who give up: each who waits does so at the rate {}. ", rates.patience)
    return text + "We seek the steady state."
