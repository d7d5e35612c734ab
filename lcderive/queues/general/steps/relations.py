"""The relations that hold in every GI/G/c queue, each by Little's law for one kind of cost."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.queues.general.relations import Relations
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.other_measures import Measures
from lcderive.queues.general.steps.routes import remaining_service
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working


def explain(working: Working, solution: Relations) -> None:
    sheet, queue, c = Sheet(working), solution.queue, solution.queue.servers
    gap, service = (
        NamedLaw(sheet, solution.gap, "gap", "A", "G"),
        NamedLaw(sheet, solution.service, "service time", "B", "S"),
    )
    size = NamedLaw(sheet, queue.batch, "batch size", "X", "K") if queue.batch else None
    sheet.assume_stable(solution.needs)
    servers = "is one server" if c == 1 else "are servers for all" if c == sp.oo else say("are {} servers", c)
    text: Prose | str = say(
        "The gaps {} between arrivals are independent, and each is {}. {}{} There {}.",
        gap.variable, law_in_words(gap.law),
        say("An arrival is a batch whose size {} is {}. ", size.variable, law_in_words(size.law)) if size else "",
        service_in_words(service), servers,
    )  # fmt: skip
    open_ended = " The law of the wait is beyond the engine for this queue; what follows holds whatever it is. "
    sheet.model(text if solution.nobody_waits else text + open_ended + solution.nearest)
    facts = [*gap.moments(1), *service.moments(1), *(size.moments(1) if size else [])]
    rate, busy = working.names.symbol("lambda", "nu", positive=True), working.names.symbol("a", "m", positive=True)
    working.section("The busy servers")

    measures = Measures(sheet, facts)
    measures.symbols = {"throughput": rate, "busy_servers": busy}
    text = "In the long run customers arrive, and so are served, at the rate"
    arrivals = (size.moment(1) if size else 1) / gap.moment(1)
    measures.state("throughput", "the elementary renewal theorem", text, arrivals)
    text = "Little's law for the servers alone gives the mean number that are busy:"
    measures.state("busy_servers", "Little's law", text, rate * service.moment(1))
    facts += [working.results[name][1] for name in ("throughput", "busy_servers")]
    sheet.written |= {rate: (arrivals := arrivals.xreplace(sheet.written)), busy: arrivals * service.value(1)}
    measures.facts = facts
    if c == 1:
        text = "With one server that is the probability of being busy, so the system is empty with the probability"
        measures.state("P0", "total probability", text, 1 - busy)
    elif c != sp.oo:
        measures.state("utilization", "symmetry", "So each is busy for the fraction of time", busy / c)
    measures.served_in_full(rate, service.moment(1), c)
    working.section("Little's law")
    Wq, W, Lq, L = map(sheet.measures.symbol, ("Wq", "W", "Lq", "L"))
    if solution.nobody_waits:
        why = "There is a server for everyone" if c == sp.oo else "Every service ends before its server is needed again"
        step = working.theorem(
            "the course of the queue",
            "the wait",
            f"{why}, so nobody waits:",
            equation(Wq, 0),
            gives=["Wq", "wait"],
            boxed=True,
        )
        sheet.measures.record("Wq", sp.S.Zero, step)
        sheet.times_and_numbers(rate, service.moment(1), facts)
        measures.nobody_waits(why)
        explain_unhindered(service)
        return
    little = working.theorem(
        "Little's law",
        "Little's law",
        say("Little's law ties the mean numbers to the mean times, so the mean wait {} would give them all:", Wq),
        equation(W, Terms(Wq, service.moment(1))), equation(Lq, rate * Wq), equation(L, rate * W),
    )  # fmt: skip
    working.follows(
        "the number in service",
        "As it must, the difference counts those in service:",
        equation(L, Terms(Lq, busy)),
        uses=[little, *facts],
    )
    if queue.discipline == "fcfs" and service.has_moment(2):
        working.section("The mean work")
        area, V = remaining_service(sheet, service), sheet.random("V", "U")
        working.theorem(
            "Brumelle's formula",
            "the mean work",
            say(
                "While a customer waits, all its service counts toward the work {} in the system, and its wait is "
                "independent of its own service. Adding both areas at the rate of arrivals gives the time average:",
                V,
            ),
            equation(Mean(V), Terms(Factors(rate, service.moment(1), Wq), rate * service.moment(2) / 2)),
            uses=[area, *service.moments(2)],
            boxed=True,
        )
