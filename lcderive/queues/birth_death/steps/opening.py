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
from lcderive.queues.sought import we_seek

OF_CUSTOMERS = ("wait", "sojourn", "W", "Wq", "Lq", "P_wait", "utilization", "throughput")
BY_RACES = ("busy", "channel_busy")


def state_rates(notation: Notation, counts: dict[sp.Symbol, sp.Expr]) -> None:
    """`counts` are the large counts of the model that the document writes as symbols."""
    rates, working = notation.rates, notation.working
    if not notation.is_second:
        working.section("The model")
        text = queue_in_words(notation.queue, rates) if notation.queue else _chain_in_words(notation)
        working.given("the model", text + _aim(notation), detail=Detail.BRIEF)
    if counts:
        values = listed([equation(name, value) for name, value in counts.items()])
        working.assume(say("The formulas are written for any size of system; this one has {}.", values))
    _state_assumptions(notation)
    if notation.queue:
        text = say(
            "Every time in the model is exponential, so the number {} in the system is a birth-death process. "
            "Arrivals raise it by one at the rate {}, and departures lower it by one at the rate {}{}:",
            COUNT, notation.birth[COUNT], notation.death[COUNT], _deaths_in_words(rates),
        )  # fmt: skip
    else:
        text = as_prose("The rates are")
    statements = rate_statements(rates, notation.birth, notation.death)
    only_times = working.wanted and all(name.partition(".")[0] in BY_RACES for name in working.wanted)
    has_cut = not (only_times or notation.process.dies_out)
    exhibits = [rate_diagram(rates, notation.nouns, has_cut)] if rates.segments else []
    notation.steps["rates"] = working.given("the rates", text, *statements, exhibits=exhibits, detail=Detail.BRIEF)


def rate_statements(rates: Rates, birth: sp.IndexedBase, death: sp.IndexedBase) -> list[sp.Basic]:
    return [
        on_range(equation(name[COUNT], piece.rate), piece.first, piece.last)
        for name, pieces in ((birth, rates.births), (death, rates.deaths))
        for piece in pieces
    ]


def _aim(notation: Notation) -> Prose:
    own = (
        {} if notation.is_queue else {"number": "the count", "L": "the mean count", "P0": "the probability of state 0"}
    )
    if notation.process.dies_out:
        return we_seek(notation.working, "the time that this takes", own | {"busy": "the time to extinction"})
    return we_seek(notation.working, "the steady state", own)


def _state_assumptions(notation: Notation) -> None:
    facts, working = notation.rates.facts, notation.working
    always = ["throughput"] * (notation.has_customers or "all" in working.wanted)
    shown = (name for name in notation.process.assumptions if name in (*always, *working.wanted))
    for assumption in dict.fromkeys(notation.process.assumptions[name] for name in shown):
        working.assume(assumption.partition(". ")[0] + ".")  # the rest tells the user how to say otherwise
    if facts.whole:
        verb = "are whole numbers" if len(facts.whole) > 1 else "is a whole number"
        working.assume(say("{} {}.", listed(facts.whole), verb), *facts.wholeness)
    if conditions := [condition for condition in facts.essential() if condition != notation.process.stability]:
        working.assume(say("We take {}.", listed(conditions)), *conditions)


def queue_in_words(queue: Queue, rates: Rates) -> Prose:
    if queue.population == sp.oo:
        text = say("Customers arrive as a Poisson process of rate {}. ", rates.births[0].rate)
    else:
        text = say(
            "There are {} customers in all. Each that is outside the system gives rise to an arrival at the rate {}. "
            if rates.refused == 0
            else "There are {} sources. Each with no customer in the system gives rise to arrivals at the rate {}. ",
            queue.population, sp.cancel(rates.birth(sp.S.Zero) / queue.population),
        )  # fmt: skip
    assert rates.service is not None
    if queue.servers == sp.oo:
        text += "There is a server for every customer"
    else:
        text += "There is one server" if queue.servers == 1 else say("There are {} servers", queue.servers)
    text += say(", and a service time is exponential with rate {}, so with mean {}. ", rates.service, 1 / rates.service)
    waits = not rates.facts.at_most(rates.top, queue.servers)
    if waits:
        text += "Customers that find no server free wait, and are served in order of arrival. "
    if waits and rates.patience != 0:
        text += say("While waiting, each gives up at the rate {}. ", rates.patience)
    if rates.refused != 0 and waits:
        text += say("There is room for {} in all, and an arrival that finds it full is lost. ", queue.capacity)
    elif rates.refused != 0:
        text += say("There is no room to wait: an arrival that finds {} present is lost. ", rates.top)
    return text


def _deaths_in_words(rates: Rates) -> Prose:
    if rates.top == 1 or (rates.servers == 1 and rates.patience == 0):
        return Prose(())
    text = say(", to which each busy server adds {}", rates.service or 0)
    return (
        text + say(" and each waiting customer adds {}", rates.patience)
        if len(rates.deaths) > 1 and rates.patience != 0
        else text
    )


def _chain_in_words(notation: Notation) -> Prose:
    rates, nouns = notation.rates, notation.nouns
    text = say(
        "{} moves one step at a time. While it is {}, {} raises it at the rate {} and, independently, a {death} "
        "lowers it at the rate {}. There are no {death}s in state {}",
        "The number of customers in a system" if notation.is_queue else "A count",
        COUNT, nouns.a_birth, notation.birth[COUNT], notation.death[COUNT], rates.bottom, death=nouns.death,
    )  # fmt: skip
    if rates.bottom != 0:
        text += ", so the states below it are left for good"
    if rates.refused != 0 and notation.has_customers:
        text += say(
            ". In state {} the {}s come at the rate {}, but are turned away", rates.top, nouns.birth, rates.refused
        )
    elif rates.top != sp.oo:
        text += say(". No {} takes it above {}", nouns.birth, rates.top)
    if notation.process.dies_out:
        return text + f". State 0 has no {nouns.birth}s either, so the process ends there. "
    text += ". "
    if rates.servers is not None and (notation.has_customers or notation.working.wants(*OF_CUSTOMERS)):
        words = {sp.oo: "a server for every customer", sp.S.One: "one server"}
        servers = words.get(rates.servers) or say("{} servers", rates.servers)
        text += say("The system has {}. " if notation.is_queue else "These are the rates of a queue with {}. ", servers)
    if rates.patience != 0:
        text += say(
            "Each waiting customer gives up at the rate {}, which is part of {}. ",
            rates.patience,
            notation.death[COUNT],
        )
    return text
