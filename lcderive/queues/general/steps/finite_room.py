"""M/G/1/K by cuts in the chain of departures."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Detail
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.queues.general.arrivals import poisson_during
from lcderive.queues.general.counts import Tabulated
from lcderive.queues.general.finite_room import FiniteRoom
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.other_measures import ARRIVALS_SEE, CONSERVATION, TIME_AVERAGE
from lcderive.queues.general.steps.routes import arrivals_in_a_service
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.queues.general.steps.variables import OF_VALUES
from lcderive.queues.general.steps.weights import MOST_SHOWN, FiniteMeasures, by_index, give_probabilities
from lcderive.rules.working import Working

n = COUNT


def explain(working: Working, solution: FiniteRoom) -> None:
    sheet, room = Sheet(working), solution.room
    service, rate = (
        NamedLaw(sheet, solution.service, "service time", "B", "S"),
        sheet.named(solution.rate, "lambda", "nu"),
    )
    sheet.assume_stable(solution.needs)
    text = say(
        "Customers arrive in a Poisson stream of rate {}, and one server takes them in order of arrival. There is "
        "room for {}, counting the one in service, and an arrival that finds no room is lost. {} We watch the number "
        "of customers that each departure leaves behind.",
        rate, room, service_in_words(service),
    )  # fmt: skip
    sheet.model(text)
    facts, load = service.moments(1), rate * service.moment(1)
    facts.append(
        sheet.state_load(
            "The load that is offered may exceed 1. It is", load, load.xreplace(sheet.written), uses=facts, stable=False
        )
    )
    working.section("Arrivals during a service")
    A, B, j, rho = sheet.random("A", "K"), service.variable, sheet.j, sheet.rho
    generating = arrivals_in_a_service(sheet, rate, service, A)
    a, more, pi, p = (sheet.sequence(*letters) for letters in (("a", "b"), ("h", "g"), ("pi", "q"), ("p", "r")))
    chances = working.theorem(
        "Taylor's theorem",
        "the probabilities of arrivals",
        say(
            "The coefficients of {} are the probabilities {} of exactly {} arrivals. Let {} be that of more than {}:",
            generating,
            a[n],
            n,
            more[n],
            n,
        ),
        equation(a[n], Mean(Factors(sp.exp(-rate * B), Quotient(Factors(rate, B) ** n, sp.factorial(n))))),
        equation(more[n], Terms(1, -sp.Sum(a[j], (j, 0, n)))),
        uses=[generating, service.transform_step],
    )
    working.section("The chain of departures")
    cut = working.theorem(
        "conservation of crossings",
        "the cut equation",
        say(
            "Let {} be the probability that a departure leaves {}, and cut between {} and {}. The chain steps down "
            "only from {}, when nobody arrives. It steps across upward from {} with more than {} arrivals, and from 0 "
            "as it does from 1. The two are equally frequent, and the equations give each probability from those "
            "before it:",
            pi[n],
            n,
            n - 1,
            n,
            n,
            j,
            n - j,
        ),
        Where(
            equation(
                Factors(pi[n], a[0]),
                Terms(Factors(pi[0], more[n - 1]), sp.Sum(Factors(pi[j], more[n - j]), (j, 1, n - 1))),
            ),
            n < room,
        ),
        equation(sp.Sum(pi[n], (n, 0, room - 1)), 1),
        uses=[chances],
        detail=Detail.BRIEF,
    )
    working.section("Time averages")
    lost = sheet.measures.symbol("P_block")
    admitted = Terms(1, -lost)
    seen = working.theorem(
        "Poisson arrivals see time averages",
        "what admitted arrivals find",
        say(
            "Let {} be the fraction of time with {} present, and {} that of arrivals that are lost. Poisson arrivals "
            "see time averages, and those admitted find what departures leave. The server is busy for as long as the "
            "admitted work takes. So",
            p[n], n, lost,
        ),
        Where(equation(p[n], Factors(admitted, pi[n])), n < room),
        equation(Terms(1, -p[0]), Factors(rho, admitted)),
        uses=[cut],
    )  # fmt: skip
    solved = working.follows(
        "the time averages",
        say("With {} these are two equations for {} and {}, and they give", equation(n, 0), p[0], lost),
        Where(equation(p[n], Quotient(pi[n], Terms(pi[0], rho))), n < room),
        equation(lost, Terms(1, -1 / (pi[0] + rho))),
        uses=[seen],
        gives=[f"number.{part}" for part in OF_VALUES],
        boxed=True,
    )
    measures = FiniteMeasures(sheet, solution, p, room, [solved, *facts], worked=False)
    measures.state("P0", TIME_AVERAGE, "The system is empty with the probability", p[0])
    measures.state("P_block", ARRIVALS_SEE, "Arrivals are lost as often as it is full:", p[room])
    served = measures.state("throughput", CONSERVATION, "So customers are served at the rate", Factors(rate, admitted))
    measures.means(served, service.moment(1), 1)
    reason = "An admitted customer waits unless it finds the system empty:"
    measures.offer("P_wait", ARRIVALS_SEE, reason, Terms(1, Factors(-1, Quotient(p[0], admitted))))
    measures.mean_busy_period(Factors(rate, measures.symbol("P0")))


def explain_numbers(working: Working, numeric: FiniteRoom) -> None:
    """The probabilities in a table, put back into the last cut that the table reaches."""
    give_probabilities(working, numeric.masses, numeric.room)
    cut = next(step for step in working.steps if step.rule == "the cut equation")
    relation, (chances, *_) = cut.statements[0].args[0], cut.uses[0].statements
    a, pi = chances.lhs.base, cut.statements[1].lhs.function.base
    last = min(numeric.room - 1, MOST_SHOWN)
    during = Tabulated(partial(poisson_during, numeric.service, numeric.rate), [numeric.rate], exact=False)

    def left(state: int) -> sp.Expr:
        return numeric.masses[state] / (1 - numeric.masses[numeric.room])

    rows = [[str(i), *map(decimal, (during[i], left(i), numeric.masses[i]))] for i in range(last + 1)]
    table = Table("The first probabilities.", [n, a[n], pi[n], "fraction of time"], rows)
    if last:
        lists = {a[n]: by_index(during.__getitem__, 0, last), pi[n]: by_index(left, 0, last)}
        working.step(
            Evaluates(working.values, lists),
            "the probabilities put back",
            say("The recurrence gives the table. Put back into {}, its last row satisfies", cut),
            equation(*(plain(side).xreplace({n: sp.Integer(last)}).doit() for side in relation.args)),
            uses=[cut],
            exhibits=[table],
        )
