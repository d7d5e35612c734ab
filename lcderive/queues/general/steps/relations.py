"""The relations that hold in every GI/G/c queue, each by Little's law for one kind of cost."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.probability import little, mean_of_sum
from lcderive.kernel.warrants.integration import Integrates
from lcderive.queues.general.relations import Relations
from lcderive.queues.general.steps.checks import RULE, Uses, with_numbers
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import Measures, little_number, other_means, state_mean
from lcderive.queues.general.steps.notation import Notation
from lcderive.queues.general.steps.routes import remaining_service
from lcderive.queues.general.steps.single_law import explain_unhindered
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

# The rate at which some times begin, and their law.
Starts = tuple[sp.Expr, NamedLaw]


def explain(working: Working, solution: Relations) -> None:
    notation, queue, c = Notation(working, solution), solution.queue, solution.queue.servers
    gap = NamedLaw(notation, solution.gap, "gap", "A", "G")
    service = NamedLaw(notation, solution.service, "service time", "B", "S")
    size = NamedLaw(notation, queue.batch, "batch size", "X", "K") if queue.batch else None
    servers = "is one server" if c == 1 else "are servers for all" if c == sp.oo else say("are {} servers", c)
    text: Prose | str = say(
        "The gaps {} between arrivals are independent, and each is {}. {}{} There {}.",
        gap.variable, law_in_words(gap.law),
        say("An arrival is a batch whose size {} is {}. ", size.variable, law_in_words(size.law)) if size else "",
        service_in_words(service), servers,
    )  # fmt: skip
    open_ended = " The law of the wait is not derived here, and what follows holds whatever it is."
    notation.model(text if solution.nobody_waits else text + open_ended)
    facts = [*gap.moments(1), *service.moments(1), *(size.moments(1) if size else [])]
    rate, busy = working.names.symbol("lambda", "nu", positive=True), working.names.symbol("a", "m", positive=True)
    working.section("The busy servers")

    measures = Measures(notation, facts)
    measures.symbols = {"throughput": rate, "busy_servers": busy}
    text = "In the long run customers arrive, and so are served, at the rate"
    each = size.moment(1) if size else sp.S.One
    measures.state("throughput", text, lambda left: queues.renewal_rate(left, each, gap.moment(1)))
    text = "Little's law for the servers alone gives the mean number that are busy:"
    measures.state("busy_servers", text, little_number(rate, service.moment(1)))
    facts += [working.results[name][1] for name in ("throughput", "busy_servers")]
    notation.written |= {
        rate: (arrivals := (each / gap.moment(1)).xreplace(notation.written)),
        busy: arrivals * service.value(1),
    }
    measures.facts = facts
    _by_ages(working, (rate / each, gap), (rate, service), busy, facts)
    if c == 1:
        text = "With one server that is the probability of being busy, so the system is empty with the probability"
        measures.state("P0", text, lambda empty: queues.idle_time(empty, busy))
    elif c != sp.oo:
        measures.state("utilization", "So each is busy for the fraction of time", busy / c)
    measures.served_in_full(rate, service.moment(1), c)
    working.section("Little's law")
    Wq, W, Lq, L = map(notation.measures.symbol, ("Wq", "W", "Lq", "L"))
    if solution.nobody_waits:
        why = (
            "There is a server for every customer"
            if c == sp.oo
            else "Every service ends before its server is needed again"
        )
        state_mean(
            notation, "Wq", queues.nobody_waits(Wq), "the wait", f"{why}, so there is no wait:", sp.S.Zero, uses=[]
        )
        other_means(notation, rate, service.moment(1), facts)
        measures.nobody_waits(why)
        explain_unhindered(service)
        return
    with_numbers(working, _require_waits)
    with working.substeps():
        working.theorem(mean_of_sum(W, [Wq, service.moment(1)]), "the time in the system", "Means add up:")
        working.theorem(little(Lq, rate, Wq), "Little's law", "Little's law holds for the line,")
        working.theorem(little(L, rate, W), "Little's law", "and for the system:")
    tied = working.follows(
        "Little's law",
        say("Little's law ties the mean numbers to the mean times, so the mean wait {} would give them all:", Wq),
        equation(W, Terms(Wq, service.moment(1))), equation(Lq, rate * Wq), equation(L, rate * W),
    )  # fmt: skip
    working.follows(
        "the number in service",
        "As it must, the difference counts those in service:",
        equation(L, Terms(Lq, busy)),
        uses=[tied, *facts],
    )
    if queue.discipline == "fcfs" and service.has_moment(2):
        working.section("The mean work")
        area, V = remaining_service(notation, service), notation.random("V", "U")
        work = working.theorem(
            queues.mean_work(V, rate, Wq, service.moment(1), service.moment(2)),
            "the mean work",
            say(
                "While a customer waits, all its service counts toward the work {} in the system, and its wait is "
                "independent of its own service. Adding both areas at the rate of arrivals gives the time average:",
                V,
            ),
            uses=[area, *service.moments(2)],
            boxed=True,
        )
        spare, rest = 1 - rate * service.moment(1), rate * service.moment(2) / 2
        text = (
            "As a check, with Poisson arrivals at one server the mean wait is the mean work. The left side below is "
            "then 0, and the right side is 0 by the Pollaczek-Khinchine formula, which crossings give:"
        )
        statement = equation(Terms(Mean(V), -Wq), Terms(rest, Factors(-1, spare, Wq)))
        working.cross_check(Follows(), RULE, text, statement, uses=[work])


def _by_ages(working: Working, gaps: Starts, services: Starts, busy: sp.Symbol, facts: Uses) -> None:
    if gaps[1].is_general or services[1].is_general:
        return
    areas = (Factors(rate, sp.Integral(own.law.tail(LEVEL), (LEVEL, 0, sp.oo))) for rate, own in (gaps, services))
    text = say(
        "As a check, a gap or a service that is in progress grows older at the rate 1. So the density of its age {} is "
        "the rate at which that age is crossed, which is the rate of starts times the chance of lasting so long. One "
        "gap is always in progress, and one service for each busy server:",
        LEVEL,
    )
    working.cross_check(Integrates(), RULE, text, *map(equation, areas, (sp.S.One, busy)), uses=facts)


def _require_waits(numeric: Relations) -> None:
    if numeric.nobody_waits:
        raise NeedsValues("At these values nobody waits, which settles every measure.")
