"""M/G/1 by level crossing."""

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.model.laws import Erlang, Gamma
from lcderive.queues.general.single_server import SingleServer
from lcderive.queues.general.steps import consequences
from lcderive.queues.general.steps.figures import work_figures
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.pollaczek import Work
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.tables import tabulate
from lcderive.queues.virtual_wait import VirtualWait
from lcderive.rules.law_words import law_in_words
from lcderive.rules.working import Working

BY_CROSSINGS = "the wait by level crossing"


def service_in_words(service: NamedLaw) -> Prose:
    if service.is_general:
        return say(
            "Service times {} are independent and of any law, with the tail {} and the moments {}, {}, and so on.",
            service.variable, service.tail(LEVEL), service.moment(1), service.moment(2),
        )  # fmt: skip
    return say("Service times {} are independent, and each is {}.", service.variable, law_in_words(service.law))


def begin(working: Working, solution: SingleServer, plan: Prose | None = None) -> Work:
    """The model, the first two moments of the service time and the load. With no `plan`, the route is by the work."""
    sheet = Sheet(working)
    service = NamedLaw(sheet, solution.service, "service time", "B", "S", "G")
    sheet.assume_stable(solution.needs)
    rate = sheet.named(solution.rate, "lambda", "nu")
    opening = say(
        "Customers arrive in a Poisson stream of rate {}, and one server takes them in order of arrival. {} ",
        rate,
        service_in_words(service),
    )
    if plan is not None:
        sheet.model(opening + plan)
        return Work(sheet, rate, service, state_load(sheet, rate, service))
    variable = sheet.random("V", "U", "Z")
    follow = say(
        "We follow the work {} in the system, which is also the time that an arrival would wait. It falls at speed 1 "
        "down to 0, and jumps by a service time at each arrival.",
        variable,
    )
    sheet.model(opening + follow, exhibits=work_figures(solution.queue))
    if not service.is_general:
        text = say("The tail of the service time, the probability that it exceeds {}, is", LEVEL)
        working.given("the tail", text, equation(service.tail(LEVEL), service.law.tail(LEVEL)))
    work = Work(sheet, rate, service, state_load(sheet, rate, service))
    work.variable = variable
    return work


def state_load(sheet: Sheet, rate: sp.Expr, service: NamedLaw) -> Step:
    uses = service.moments(1, 2)[:1]
    text = "The load is the work that arrives per unit of time:"
    return sheet.state_load(text, rate * service.moment(1), rate.xreplace(sheet.written) * service.value(1), uses=uses)


def finish_with_little(work: Work) -> None:
    """The other three means, from the mean wait."""
    sheet, service = work.sheet, work.jump
    sheet.working.section("Little's law")
    sheet.times_and_numbers(work.rate, service.moment(1), [work.load, *service.moments(1)])


def explain(working: Working, solution: SingleServer) -> None:
    law = solution.service
    phases = law.k if isinstance(law, Erlang) else law.shape if isinstance(law, Gamma) else None
    if phases in working.values and working.values[phases].is_Integer:
        raise NeedsValues("With a known number of phases the density has a closed form.", [phases])
    working.once(BY_CROSSINGS, lambda: True)
    closed = solution.virtual_wait
    work = _in_closed_form(working, solution, closed) if closed else _by_transform(working, solution)
    if working.wanted:
        consequences.explain_wanted(work, solution)


def explain_numbers(working: Working, solved: SingleServer, numeric: SingleServer) -> None:
    if not working.once(BY_CROSSINGS, lambda: False):
        return
    if solved.virtual_wait and numeric.virtual_wait:
        solved.virtual_wait.explain_numbers(working, numeric.virtual_wait)
    elif not working.asks:
        tabulate(working, numeric.quantities(), "wait")


def _in_closed_form(working: Working, solution: SingleServer, virtual_wait: VirtualWait) -> Work:
    steps, sheet, law = virtual_wait.explain(working), Sheet(working), solution.service
    balance = steps.balance
    assert balance.load is not None
    sheet.rho, sheet.written[balance.load[0]] = balance.load
    service = NamedLaw(sheet, law, "service time", variable=balance.sizes[law])
    service.know_moment(1, balance.tail_steps[law])
    work = Work(sheet, solution.rate, service, balance.stability[0])
    work.variable, work.density, work.empty, work.idle = steps.variable, steps.density, steps.empty, steps.empty_step
    (work.crossing,) = balance.equations.values()
    sheet.y = balance.layout.start
    work.known_mean = steps.mean_value, [steps.mean_step]
    if solution.rate.is_Symbol:
        sheet.loads[solution.rate * service.moment(1)] = sheet.rho
    working.section("Little's law")
    _state_mean_wait(work, steps.mean_value, [steps.mean_step])
    finish_with_little(work)
    if sheet.is_open("wait.lst"):
        work.state_own_transform()
    if "all" in working.wanted:
        consequences.explain_benes_series(work)
    return work


def _state_mean_wait(work: Work, value: sp.Expr, uses: list[Step | None]) -> None:
    step = work.sheet.argued(
        "Poisson arrivals see time averages",
        "the mean wait",
        say("Poisson arrivals see time averages, so the mean wait of a customer is the mean of {}:", work.variable),
        *(work.sheet.measures.symbol("Wq"), Mean(work.variable), value),
        uses=uses,
        gives=["Wq", "wait.mean"],
        boxed=True,
    )
    work.sheet.measures.record("Wq", plain(value), step)


def _by_transform(working: Working, solution: SingleServer) -> Work:
    work = begin(working, solution)
    sheet, service = work.sheet, work.jump
    work.state_own_transform()
    consequences.explain_benes_series(work)
    if not service.has_moment(2):
        working.section("Moments of the wait")
        sheet.infinite_means(service.moments(2)[0])
        return work
    uses = [work.mean, work.load, *service.moments(1, 2)]
    _state_mean_wait(work, (work.sheet.written_out(work.mean_formula) or [work.mean_formula])[0], uses)
    work.state_higher_moments()
    finish_with_little(work)
    return work
