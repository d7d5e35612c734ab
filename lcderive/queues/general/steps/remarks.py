"""What the results of a general queue mean. An argument leaves its `Stream` or its `Ages` on the sheet for this."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Factors, Quotient
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation, greater, less
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.laws import Det, Exp
from lcderive.model.parameters import general_laws
from lcderive.queues.general.base import SolvedQueue
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.pollaczek import Stream
from lcderive.queues.measures import tidy
from lcderive.queues.remarks import heavy_traffic, shown_result, to_the_border
from lcderive.rules.remarks import RULE, defining, limit_remark
from lcderive.rules.working import Working

CLOSEST_COMPARED = 1e-6


def write_remarks(working: Working, solved: SolvedQueue, numeric: SolvedQueue | None) -> None:
    queue, domain = solved.queue, working.domain
    moments = sp.Tuple(*(law.moment(order) for law in general_laws(queue) for order in (1, 2))).free_symbols
    working.domain = replace(domain, parameters=domain.parameters | moments)
    stream: Stream | None = working.once(Stream, lambda: None)
    ages: Ages | None = working.once(Ages, lambda: None)
    if stream:
        _on_the_spread(stream)
    if ages and numeric and not general_laws(queue):
        _on_the_gaps(ages, numeric)
    rates = [each.rate for each in reversed(queue.classes)]
    rates += [queue.arrival.rate] if isinstance(queue.arrival, Exp) else []
    heavy_traffic(working, solved.needs, rates)
    if queue.classes and queue.discipline != "ps":
        _on_the_first_class(working, solved)
    working.domain = domain


def _on_the_spread(stream: Stream) -> None:
    """The mean wait of M/G/1 against that of M/M/1."""
    working, jump, rho = stream.notation.working, stream.jump, stream.notation.rho
    if (found := shown_result(working, "Wq")) is None or not jump.has_moment(2):
        return
    factor, plain_wait = tidy(jump.value(2) / (2 * jump.value(1) ** 2)), Quotient(Factors(rho, jump.moment(1)), 1 - rho)
    if factor == 1:
        return
    text = say("With exponential service times of the same mean, the mean wait would be {}. ", plain_wait)
    where = "At these values the" if working.values and factor.free_symbols else "These"
    if working.decides(factor < 1):
        text += f"{where} service times vary less than that, which shortens it "
    elif working.decides(factor > 1):
        text += f"{where} service times vary more than that, which lengthens it "
    else:
        text += "The spread of the service times multiplies it "
    text += "by a factor that the arrival rate does not affect:"
    uses = [*defining([found[1]], [found[2]], working), *stream.basics]
    working.attempt(Follows(), RULE, text, equation(found[1], Factors(factor, plain_wait)), uses=uses)


def _on_the_gaps(ages: Ages, numeric: SolvedQueue) -> None:
    """The ratio σ of G/M/c against the load, which is what Poisson arrivals would make it."""
    working, ratio, rho, values = ages.working, ages.ratio, ages.notation.rho, numeric.quantities()
    if abs(order := to_float(values["sigma"]()) - to_float(values["utilization"]())) < CLOSEST_COMPARED:
        return
    text = say(
        "Above {}, each number in the system is {} times as likely as the one before. Poisson arrivals of "
        "the same rate would make that factor {}. ",
        ages.servers, ratio, rho,
    )  # fmt: skip
    if isinstance(ages.gap.law, Det):
        text += "By Jensen's inequality, fixed gaps give a smaller factor than any others of the same mean, so"
    else:
        text += "At these values"
    text += f" long lines are {'rarer' if order < 0 else 'more common'} than with Poisson arrivals:"
    uses = [working.results["sigma"][1], *ages.facts, *ages.basics]
    statement = (less if order < 0 else greater)(ratio, rho)
    working.attempt(Evaluates(working.values, working.implicit), RULE, text, statement, uses=uses)


def _on_the_first_class(working: Working, solved: SolvedQueue) -> None:
    first, *others = solved.queue.classes
    borders = [test for test in solved.needs if isinstance(test, sp.Lt)]
    if len(borders) != 1 or not others or (found := shown_result(working, f"{first.key}.Wq")) is None:
        return
    if (approach := to_the_border(borders[0].lhs / borders[0].rhs, [others[-1].rate])) is None:
        return

    def sentence(values: list[sp.Expr]) -> Prose | None:
        text = say(
            "Priority shields class 1. Even as {} takes the load to 1, its mean wait stays finite:", approach.parameter
        )
        return None if values[0].is_infinite else text

    limit_remark(working, [found[1]], approach, [found[2]], sentence)
