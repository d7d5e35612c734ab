"""M/G/1/K by cuts in the chain of departures."""

from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.crossing import conservation
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.counts import Tabulated
from lcderive.model.parameters import general_laws
from lcderive.queues.general.arrivals import poisson_during
from lcderive.queues.general.finite_room import FiniteRoom
from lcderive.queues.general.steps.checks import confirm, symbols, with_numbers
from lcderive.queues.general.steps.figures import decimal
from lcderive.queues.general.steps.law_steps import NamedLaw, expectation
from lcderive.queues.general.steps.means import EMPTY, admitted, as_seen
from lcderive.queues.general.steps.notation import Notation
from lcderive.queues.general.steps.single_server import service_in_words
from lcderive.queues.general.steps.weights import MOST_SHOWN, FiniteMeasures, by_index, give_probabilities
from lcderive.rules.working import Working

n = COUNT


def explain(working: Working, solution: FiniteRoom) -> None:
    notation, room = Notation(working, solution), solution.room
    service = NamedLaw(notation, solution.service, "service time", "B", "S")
    rate = notation.named(solution.rate, "lambda", "nu")
    text: Prose | str = say(
        "Customers arrive in a Poisson stream of rate {}, and one server takes them in order of arrival. There is "
        "room for {}, counting the one in service, and an arrival that finds no room is lost. {} We watch the number "
        "of customers that each departure leaves behind.",
        rate, room, service_in_words(service),
    )  # fmt: skip
    notation.model(text)
    text = "The load that is offered may exceed 1. It is"
    facts = notation.state_load(text, rate * service.moment(1), service.moments(1), stable=False)
    working.section("Arrivals during a service")
    B, j, rho = service.variable, notation.j, notation.rho
    a, more, pi = (notation.sequence(*letters) for letters in (("a", "b"), ("h", "g"), ("pi", "q")))
    p = notation.chances(from_empty=True)
    text = say(
        "Given the length {} of a service, the number of arrivals during it is Poisson. So the probability {} of "
        "exactly {} arrivals is",
        B, a[n], n,
    )  # fmt: skip
    over = partial(expectation, service.law, index=notation.k, domain=working.domain)
    is_general = general_laws(solution.queue)
    ground = queues.chance_of_arrivals(a[n], rate, B if is_general else LEVEL, Mean if is_general else over)
    chances = working.theorem(ground, "the probabilities of arrivals", text)
    statement = equation(more[n], Terms(1, -sp.Sum(a[j], (j, 0, n))))
    beyond = working.given(
        "more arrivals", say("Let {} be that of more than {}:", more[n], n), statement, uses=[chances]
    )
    working.section("The chain of departures")
    rising = [Factors(pi[0], more[n - 1]), sp.Sum(Factors(pi[j], more[n - j]), (j, 1, n - 1))]
    cut = working.theorem(
        conservation([Factors(pi[n], a[0])], rising).on(sp.And(n >= 1, n < room)),
        "the cut equation",
        say(
            "Let {} be the probability that a departure leaves {}, and cut between {} and {}. The chain steps down "
            "only from {}, if there is no arrival. It steps across upward from {} with more than {} arrivals, and "
            "from 0 as it does from 1. The two are equally frequent, and the equations give each probability from "
            "those before it:",
            pi[n], n, n - 1, n, n, j, n - j,
        ),
        uses=[beyond],
        detail=Detail.BRIEF,
    )  # fmt: skip
    total = working.given("total probability", "They add up to 1:", equation(sp.Sum(pi[n], (n, 0, room - 1)), 1))
    working.section("Time averages")
    lost = notation.measures.symbol("P_block")
    entering = Terms(1, -lost)
    seen = working.theorem(
        queues.arrivals_see((p[n], Factors(entering, pi[n]))).on(n < room),
        "what admitted arrivals find",
        say(
            "Let {} be the fraction of time with {} present, and {} that of arrivals that are lost. Poisson arrivals "
            "see time averages, and those admitted find what departures leave. So",
            p[n], n, lost,
        ),
        uses=[cut, total],
    )  # fmt: skip
    text = "The server is busy for as long as the admitted work takes:"
    busy = working.theorem(queues.idle_time(p[0], Factors(rho, entering)), "the busy server", text)
    solved = working.follows(
        "the time averages",
        say("With {} these are two equations for {} and {}, and they give", equation(n, 0), p[0], lost),
        Where(equation(p[n], Quotient(pi[n], Terms(pi[0], rho))), n < room),
        equation(lost, Terms(1, -1 / (pi[0] + rho))),
        uses=[seen, busy],
        gives=["number.pmf"],
        boxed=True,
    )
    measures = FiniteMeasures(notation, p, room, [solved, *facts], worked=False)
    statement, text = equation(p[0], Quotient(pi[0], Terms(pi[0], rho))), "The system is empty with the probability"
    working.result("P0", p[0], working.follows(EMPTY, text, statement, uses=[solved, *facts], gives=["P0"], boxed=True))
    measures.state("P_block", "Arrivals are lost as often as it is full:", as_seen(p[room]))
    served = measures.state("throughput", "So customers are served at the rate", admitted(rate, lost))
    measures.means(served, service.moment(1), 1)
    if 1 < room <= MOST_SHOWN and not service.law.transform(rate).has(sp.Integral):
        i, (Wq, W), mean = notation.k, symbols(working, "Wq", "W"), service.moment(1)
        rests = (sp.Sum(Terms(rho, -sp.Sum(more[j], (j, 0, i - 1))), (i, 1, room - max(m, 1))) for m in range(room))
        found = Terms(*(Factors(pi[m], rest) for m, rest in enumerate(rests)))
        wait = Terms(Factors(mean, sp.Sum(Factors(n - 1, pi[n]), (n, 1, room - 1))), Quotient(found, rate))
        text = say(
            "add up what those admitted wait for: a service for each in the line, and the rest of the one in progress. "
            "After arrival number {} in a service, the rest is the mean number of later arrivals divided by {}:",
            i, rate,
        )  # fmt: skip
        confirm(working, text, equation(Wq, wait), equation(W, Terms(Wq, mean)))
    reason = "An admitted customer waits unless it finds the system empty:"
    measures.offer("P_wait", reason, as_seen(Terms(1, Factors(-1, Quotient(p[0], entering)))))
    measures.mean_busy_period(Factors(rate, measures.symbol("P0")))
    with_numbers(working, partial(_explain_numbers, working, a, pi, p, chances, (cut, total, solved)))


def _explain_numbers(
    working: Working,
    a: sp.IndexedBase,
    pi: sp.IndexedBase,
    p: sp.IndexedBase,
    chances: Step,
    equations: tuple[Step, ...],
    numeric: FiniteRoom,
) -> None:
    """The probabilities in a table, put back into the last cut that the table reaches."""
    give_probabilities(working, numeric.masses, numeric.room)
    cut, relation = equations[0], equations[0].statements[0].args[0]
    last = min(numeric.room - 1, MOST_SHOWN)
    during = Tabulated(partial(poisson_during, numeric.service, numeric.rate), [numeric.rate], exact=False)

    def left(state: int) -> sp.Expr:
        return numeric.masses[state] / (1 - numeric.masses[numeric.room])

    rows = [[str(i), *map(decimal, (during[i], left(i), numeric.masses[i]))] for i in range(last + 1)]
    if last == numeric.room - 1:  # no departure leaves the system full
        rows.append(
            [str(numeric.room), decimal(during[numeric.room]), sp.S.Zero, decimal(numeric.masses[numeric.room])]
        )
    table = Table(f"The {'first ' * (last < numeric.room - 1)}probabilities.", [n, a[n], pi[n], p[n]], rows)
    working.implicit[pi[n]] = by_index(left, 0, numeric.room - 1)
    if last:
        lists = dict(working.implicit)
        if chances.statements[0].has(Mean):
            lists[a[n]] = by_index(during.__getitem__, 0, last)
        working.step(
            Evaluates(working.values, lists, equations),
            "the probabilities put back",
            say("The recurrence gives the table. Put back into {}, it satisfies", cut),
            equation(*(plain(side).xreplace({n: sp.Integer(last)}).doit() for side in relation.args)),
            uses=[cut, working.giving("P_block")[0]],
            exhibits=[table],
        )
