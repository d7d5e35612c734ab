"""M/G/1 by level crossing."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.crossing.description import Wording
from lcderive.crossing.problem import Balance
from lcderive.crossing.solution import PathSolution
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.queues import arrivals_see
from lcderive.model.laws import Det, Erlang, Gamma, General
from lcderive.model.workload import virtual_wait_path
from lcderive.queues.general.base import SEEN
from lcderive.queues.general.single_server import SingleServer, number_present
from lcderive.queues.general.steps.busy_period import explain_busy_period
from lcderive.queues.general.steps.checks import by_departures, confirm, symbols, with_numbers
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.means import Measures, infinite_means, other_means, state_mean
from lcderive.queues.general.steps.notation import Notation, if_short
from lcderive.queues.general.steps.pollaczek import Stream, Work
from lcderive.queues.general.steps.tables import tabulate
from lcderive.queues.general.steps.transformed import Transformed
from lcderive.queues.general.steps.variables import Moved, left_behind, offer, offer_seen, sojourn_after
from lcderive.queues.measures import as_arrivals_see
from lcderive.queues.sought import aim
from lcderive.queues.virtual_wait import VirtualWait
from lcderive.rules.law_words import law_in_words
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

n = COUNT


def service_in_words(service: NamedLaw) -> Prose:
    if service.is_general:
        return say(
            "Service times {} are independent and of any law, with the tail {} and the moments {}, {}, and so on.",
            service.variable, service.tail(LEVEL), service.moment(1), service.moment(2),
        )  # fmt: skip
    return say("Service times {} are independent, and each is {}.", service.variable, law_in_words(service.law))


def begin(working: Working, solution: SingleServer, plan: str = "") -> Stream:
    """The model, the first two moments of the service time and the load."""
    notation = Notation(working, solution)
    service = NamedLaw(notation, solution.service, "service time", "B", "S", "G")
    rate = notation.named(solution.rate, "lambda", "nu")
    text = "Customers arrive in a Poisson stream of rate {}, and one server takes them in order of arrival. {}{}"
    notation.model(say(text, rate, service_in_words(service), plan and f" {plan}"))
    text = "The load is the work that arrives per unit of time:"
    return Stream(
        notation, rate, service, notation.state_load(text, rate * service.moment(1), service.moments(1, 2)[:1])[-1]
    )


def finish_with_little(stream: Stream) -> None:
    """The other three means, from the mean wait."""
    stream.notation.working.section("Little's law")
    other_means(stream.notation, stream.rate, stream.jump.moment(1), stream.basics)
    load, second = (stream.rate**k * stream.jump.value(k) for k in (1, 2))
    by_departures(stream.notation.working, load, second, stream.basics)
    stream.notation.working.once(Stream, lambda: stream)  # for the remarks


def plain_measures(stream: Stream) -> Measures:
    measures = Measures(stream.notation, stream.basics)
    measures.served_in_full(stream.rate, stream.jump.moment(1), sp.S.One)
    measures.waits_while_busy(always=stream.jump.has_moment(2))
    if (working := measures.working).giving("P_wait") and stream.jump.has_moment(2):
        (Wq, waits), rest = symbols(working, "Wq", "P_wait"), stream.mean_rest
        text = say("those that wait find a service with the mean {} left, and the line brings the load again:", rest)
        statement = equation(Factors(1 - stream.notation.rho, Wq), Factors(waits, rest))
        confirm(working, text, statement, against=[working.results["Wq"][1]])
    return measures


def explain(working: Working, solution: SingleServer) -> None:
    law = solution.service
    phases = law.k if isinstance(law, Erlang) else law.shape if isinstance(law, Gamma) else None
    if phases in working.values and working.values[phases].is_Integer:
        raise NeedsValues("With a known number of phases the density has a closed form.", [phases])
    closed = solution.virtual_wait
    if closed and (sentence := aim(working)).parts:
        closed = VirtualWait(closed.queue, sentence)
    with_numbers(working, partial(_explain_numbers, working, closed))
    work = _in_closed_form(working, solution, closed) if closed else _by_transform(working, solution)
    if working.wanted:
        _other_variables(work, solution)
    plain_measures(work.stream)
    explain_busy_period(work.stream)


def _explain_numbers(working: Working, closed: VirtualWait | None, numeric: SingleServer) -> None:
    if closed and numeric.virtual_wait:
        closed.explain_numbers(working, numeric.virtual_wait)
    elif not working.asks:
        tabulate(working, numeric.quantities(), "wait", "the wait", working.giving("wait.cdf")[-1])


def _work(working: Working, solution: SingleServer, balance: Balance) -> Work:
    """In the names that the opening gave."""
    assert balance.load is not None
    (rho, load), law, layout = balance.load, solution.service, balance.layout
    notation = Notation(working, solution, rho)
    service = NamedLaw(notation, law, "service time", variable=balance.sizes[law])
    service.know_moment(1, balance.tail_steps[law])
    notation.written[rho] = load
    if solution.rate.is_Symbol:
        notation.loads[solution.rate * service.moment(1)] = rho
    stream, (crossing,) = Stream(notation, solution.rate, service, balance.stability[0]), balance.equations.values()
    return Work(stream, balance.variable, layout.regions[0].density, layout.rests[0].mass, crossing)


def _in_closed_form(working: Working, solution: SingleServer, virtual_wait: VirtualWait) -> Work:
    steps = virtual_wait.explain(working)
    work = _work(working, solution, steps.balance)
    work.known_mean = steps.mean_value, [steps.mean_step]
    # With --for, the steps that use Little's law may be left out.
    working.section("The mean wait" if working.wanted and "all" not in working.wanted else "Little's law")
    _state_mean_wait(work, steps.mean_value, [steps.mean_step])
    if "all" in working.wanted:
        work.state_benes_series()
        work.confirm_benes_series()
    return work


def _by_transform(working: Working, solution: SingleServer) -> Work:
    path = virtual_wait_path(solution.queue)
    assert path is not None
    law = solution.service
    kind = say("each is {}", law_in_words(law))
    if isinstance(law, General):
        kind = say("of any law, with the moments {}, {}, and so on", law.moment(1), law.moment(2))
    opening = say(
        "Customers arrive in a Poisson stream of rate {}, and one server takes them in order of arrival. Service times "
        "are independent, and {}. {}We follow the work in the system, which is also the time that an arrival would "
        "wait. It falls at speed 1 down to 0, and jumps by a service time at each arrival.",
        solution.rate, kind, aim(working),
    )  # fmt: skip
    wording = Wording("wait", "work", ("V", "U", "Z"), "service time", opening=opening)
    balance = PathSolution(path, wording).opening(working, with_total=False)
    work = _work(working, solution, balance)
    notation, service, mean = work.notation, work.jump, work.stream.mean_work
    if work.transform:
        service.state_density(balance.tail_steps[law], "b", "g", detail=Detail.FULL)
    work.state_own_transform()
    with working.side_argument():
        work.state_benes_series()
    working.section("Moments of the wait")
    if service.has_moment(2):
        uses = [work.load, *service.moments(1, 2), work.mean]
        _state_mean_wait(work, [mean, *notation.written_out(mean)][-1], uses, higher=True)
    else:
        infinite_means(notation, service.moments(2)[0])
    return work


def _state_mean_wait(work: Work, value: sp.Expr, uses: list[Step | None], higher: bool = False) -> None:
    text = as_arrivals_see(work.working, say("the mean wait of a customer is the mean of {}:", work.variable))
    ground = arrivals_see((work.notation.measures.symbol("Wq"), Mean(work.variable)))
    state_mean(work.notation, "Wq", ground, "the mean wait", text, value, uses=uses)
    work.confirm_benes_series()
    if higher:
        work.state_higher_moments()
    finish_with_little(work.stream)


def _other_variables(work: Work, solution: SingleServer) -> None:
    working, notation, law = work.working, work.notation, solution.service
    density = working.variables.get("wait")
    # A sum by the method of steps gains terms as it goes, so the moments are easier to have from the transform.
    if notation.wants_law("wait") and (density is None or solution.has_steps):
        offer(work.as_variable, "wait", density)
    if not (notation.wants_law("sojourn", "number") or working.wants(*SEEN)):
        return
    wait, T = work.as_variable, notation.random("T", "Y")

    def shifted(step: Step) -> Variable:
        assert density is not None
        return Moved(T, "the time in the system", [step], density, law.mean)

    working.section("The time in the system")
    stay = sojourn_after(wait, work.jump, T, values=shifted if density and isinstance(law, Det) else None)
    if notation.wants_law("number") or working.wants(*SEEN):
        _number(work, solution, stay)


def _number(work: Work, solution: SingleServer, stay: Transformed) -> None:
    working, notation, jump, rate = work.working, work.notation, work.jump, work.rate
    working.section("The number in the system")
    number = left_behind(stay, rate, notation.random("N", "M"))
    z, rho, during = notation.z, notation.rho, jump.star(Factors(rate, 1 - notation.z))
    solved = working.follows(
        "the generating function",
        say("With {} and {} this is", stay.step, work.transform),
        equation(number.transform, number_present(1 - rho, z, during)),
        uses=[number.step, stay.step, work.transform],
        gives=["number.lst"],
        boxed=True,
    )
    offer_seen(working, offer(number, "number", solved=solved))
    if "all" in working.wanted or any(ask.text in ("number", "number.pmf") for ask in working.asks):
        first, own = jump.star(rate), jump.closed_transform(rate)
        values = if_short(solution.number.pmf(sp.S.One)) if not (jump.is_general or own.has(sp.Integral)) else []
        step = working.worked_out(
            equation(one := Probability(equation(number.symbol, 1)), Prime(number.function(0))),
            "the probabilities",
            say("The chance of {} customers is the coefficient of {} in {}. For one customer it is", n, z**n, solved),
            Quotient(Factors(1 - rho, 1 - first), first), *values,
            uses=[solved, jump.transform_step, *work.stream.basics],
        )  # fmt: skip
        working.result("number.pmf(1)", one, step)
