"""The laws of the wait and of the time in the system, each checked against the mean that Little's law gave."""

from collections.abc import Mapping, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.checker import Theorem
from lcderive.kernel.matrix_terms import raised, times
from lcderive.kernel.products import MOST_ROWS_IN_A_POWER
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import levels as theorems
from lcderive.kernel.theorems.chains import Phases, markov_property, phase_type_tail
from lcderive.model.laws import Exp
from lcderive.queues.matrix_geometric.delays import arrival_rates, jump_phases, workload_parts
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.stationary import Blocks
from lcderive.queues.matrix_geometric.steps.notation import MOST_PHASES_PRINTED, Notation, Pick
from lcderive.queues.measures import Stated
from lcderive.rules.phase_type import ByPhases
from lcderive.rules.variables import ByTail
from lcderive.rules.writing import counted, equalities, is_long, is_number, stated_number

_NOUNS = {"wait": "wait", "sojourn": "time in the system"}
_SERIES = ("Gamma", "Z"), ("C", "F"), ("D", "E")


def explain_waits(notation: Notation, solved: Step, stated: Mapping[str, Stated]) -> None:
    working, levels = notation.working, notation.levels
    wants_wait, wants_sojourn = (_wants_law(notation, name) for name in ("wait", "sojourn"))
    is_queue, waiting = isinstance(levels, QueueLevels), None
    if isinstance(levels, QueueLevels) and levels.servers == 1 and not levels.finite:
        with working.side_argument():
            waiting = _by_crossing(notation, levels, solved, stated)
    elif wants_wait or (wants_sojourn and is_queue):
        working.section("The wait")
        waiting = _by_phases(notation, "wait", _why_wait(notation), [solved, stated["throughput"].step], stated["Wq"])
    if wants_sojourn:
        working.section("The time in the system")
        if is_queue:
            text = say(
                "The time in the system is the wait and then a service, which does not depend on it. So take the "
                "phases of the wait, and let its end lead into the phases of a service. "
            )
        else:
            text = _why_counting(notation, "the level after it")
        _by_phases(notation, "sojourn", text, [waiting, solved, stated["throughput"].step], stated["W"])


def _wants_law(notation: Notation, name: str) -> bool:
    asks = [ask for ask in notation.working.asked(name) if ask.names[1:] != ("mean",)]
    try:
        return bool(asks and notation.solved.delay(name == "sojourn"))
    except Unsupported:
        if any(ask.names[1:] for ask in asks):
            raise
        return False


def _why_wait(notation: Notation) -> Prose:
    if service := notation.solution.service:
        others = "the level after it, less the number in service in the present phase"
        return _why_counting(notation, "the level before it" if service.is_single else others)
    text = say(
        "An arrival sees each state in proportion to its probability times its rate of arrivals. One that finds every "
        "server busy and {k} waiting must see {} services end. ",
        Terms(sp.Symbol("k"), 1),
        k=sp.Symbol("k"),
    )
    if notation.levels.finite:
        return text + "So the wait runs through phases, which are the number still ahead and the phases of service. "
    return text + _series(notation)


def _why_counting(notation: Notation, count: str) -> Prose:
    return say("In order of arrival, this time lasts from a move up until as many moves down as {}. ", count) + _series(
        notation
    )


def _series(notation: Notation) -> Prose:
    total, quiet, counting = (
        sp.Symbol(notation.working.names.fresh(*letters), commutative=False) for letters in _SERIES
    )
    rate = sp.Symbol(str(notation.rate), commutative=False)
    return say(
        "Each further level brings a factor {R} and one more move down to wait for. Let {Y} be the sum, over the "
        "levels, of the chances to be waiting still at time {x}, by the phase found and the present one. If {} holds "
        "the rates of moves down, and {} the other changes of the present phase, its derivative in {x} is {}. This "
        "is linear, so take the entries of {Y} as phases. ",
        counting,
        quiet,
        Terms(Factors(total, quiet), Factors(rate, total, counting)),
        R=rate,
        Y=total,
        x=LEVEL,
    )


def _by_phases(notation: Notation, name: str, text: Prose, uses: Sequence[Step | None], mean: Stated) -> Step:
    working, solved, with_service = notation.working, notation.solved, name == "sojourn"
    size = solved.delay(with_service).finite_tail.size
    if not size:
        text = say("There is no room to wait, so the wait of an admitted customer is 0.")
        step = working.given("law of the wait", text, uses=[notation.blocks_step], gives=[name])
        working.knows(name, ByTail(working.names.symbol("V", "Y"), "the wait", [step], [(sp.S.Zero, sp.oo, sp.S.Zero)]))
        return step
    is_printed = size <= MOST_PHASES_PRINTED
    if solved.law.symbolic and not is_printed and working.values:
        raise NeedsValues("This law has too many phases to write in symbols.")
    start, rates = notation.matrix(1, size, "sigma", "alpha", "xi"), notation.matrix(size, size, "K", "H", "J")
    end = notation.matrix(size, 1, "h", "g", "b")
    picks: dict[sp.MatrixSymbol, Pick] = {
        start: lambda law: law.field.matrix([solved.delay_curve(law, with_service).start]),
        rates: lambda law: solved.delay_curve(law, with_service).generator.dense(),
        end: lambda law: law.field.matrix([solved.delay_curve(law, with_service).end]).transpose(),
    }
    values = [statement for symbol, pick in picks.items() for statement in notation.state(symbol, pick, is_printed)]
    why = working.theorem(markov_property(), "phases of a delay", text, uses=uses)
    text = say(
        "That makes {}. Let {} hold their weights at the start, {} their rates, and {} their weights in the tail{}",
        counted(size, "phase"),
        start,
        rates,
        end,
        ":" if values else ".",
    )
    parts = working.given("the phases named", text, *values, uses=[why])
    time = working.names.symbol(*(("Z", "U") if with_service else ("V", "Y")))
    phases, text = Phases([start], rates, [end]), say("The {}, {}, then has the tail", _NOUNS[name], time)
    law = _tail_step(notation, name, time, phases, phase_type_tail(time, phases, LEVEL), text, [parts])
    if is_printed or (size <= MOST_ROWS_IN_A_POWER and not solved.law.symbolic):
        _check_mean(notation, name, phases.around(raised(phases.gap, -1)), law, mean)
    return law


def _tail_step(
    notation: Notation, name: str, time: sp.Symbol, phases: Phases, tail: Theorem, text: Prose, uses: Sequence[Step]
) -> Step:
    working, noun = notation.working, f"the {_NOUNS[name]}"
    gives = [name] * (_wants_law(notation, name) or not working.wanted)
    step = working.theorem(tail, f"law of {noun}", text, uses=uses, gives=gives, boxed=True)
    positive = 1 - notation.solved.no_wait().xreplace(working.values) if name == "wait" else sp.S.One
    if is_number(positive) and (statement := stated_number(Probability(greater(time, 0)), positive)) is not None:
        text, warrant = (
            say("At 0 it agrees with a count of the arrivals:"),
            notation.unprinted.evaluates(working.values, {}),
        )
        working.attempt(warrant, "check at 0", text, statement, uses=[step], detail=Detail.FULL)
    if _wants_law(notation, name):
        working.knows(name, ByPhases(time, noun, [step], phases, law=notation.solved.quantities()[name]))
    return step


def _check_mean(notation: Notation, name: str, integral: sp.Expr, law: Step, mean: Stated) -> None:
    notation.checked(
        "check of the mean",
        say("Its integral is the mean, and agrees with {}, which came from counting customers:", mean.step),
        equalities(integral, mean.symbol),
        uses=[law, mean.step],
        gives=[name] * _wants_law(notation, name),
        second_route=True,
    )


def _by_crossing(notation: Notation, levels: QueueLevels, solved: Step, stated: Mapping[str, Stated]) -> Step:
    working, size, arrivals = notation.working, levels.phases, len(levels.arrivals.quiet)
    working.section("The wait, by level crossing")
    back, growth = notation.matrix(size, arrivals, "Psi", "Phi"), notation.matrix(size, size, "K", "H")
    service, rates = notation.matrix(size, size, "S", "T"), notation.matrix(arrivals, 1, "d", "a")
    entering, flow = notation.block(0, 1), stated["throughput"]
    blocks = [entering, *(notation.block(*move) for move in ((1, 0), (1, 1), (2, 1)))]

    def queue(law: Blocks) -> QueueLevels:
        assert isinstance(law.levels, QueueLevels)
        return law.levels

    names = working.given(
        "phases of a jump",
        say(
            "The work in the system falls at unit speed, and jumps by a service time at each arrival. Let {} "
            "hold the rates at which the phase of service changes along a jump, while that of the arrivals "
            "stands still, and let {} hold the arrival rate in each phase",
            service,
            rates,
        )
        + (":" if notation.is_small else "."),
        *notation.state_given(service, lambda law: jump_phases(law.field, queue(law))),
        *notation.state_given(rates, lambda law: arrival_rates(law.field, queue(law))),
        uses=[notation.blocks_step],
    )
    with working.substeps():
        defined = working.theorem(
            theorems.returns_to_a_level(back, growth, service, notation.rate, blocks),
            "returns to a level",
            "Coming back to a level of work takes as long as a busy period, and every new jump on the way may "
            "pass the level again.",
        )
    values = [
        *notation.state(back, lambda law: workload_parts(law, queue(law))[0]),
        *notation.state(growth, lambda law: workload_parts(law, queue(law))[1]),
    ]
    statements = [
        equalities(*own.args, value.rhs) for own, value in zip(defined.statements, values, strict=False)
    ] or defined.statements
    parts = notation.checked(
        "crossing rates",
        say(
            "A jump that passes a level is followed by one downcrossing, in a phase of the arrivals given by {}. "
            "As the level is raised, the rates of upcrossings in each phase change by {}: a jump goes on, or a "
            "new one starts from a downcrossing just below.",
            back,
            growth,
        ),
        *statements,
        uses=[names, solved],
    )
    wait = working.names.symbol("V", "Y")
    text = say(
        "The density of the work at {} is the rate of downcrossings there. An arrival waits for the work that it "
        "finds, so weight each phase by its arrival rate and integrate. The wait {} has the tail",
        LEVEL,
        wait,
    )
    factors = flow.symbol, [notation.row(0), entering], growth, [back, rates]
    phases, tail = theorems.workload_phases(*factors), theorems.wait_by_crossing(wait, LEVEL, *factors)
    law = _tail_step(notation, "wait", wait, phases, tail, text, [parts, flow.step])
    integral = times(*phases.start, raised(growth, -2), back, rates)
    _check_mean(notation, "wait", integral, law, mean := stated["Wq"])
    if isinstance(levels.model.arrival, Exp) and notation.solved is notation.solution and not is_long(mean.value):
        arrival, second = levels.model.arrival.rate, levels.service.moment(2)
        working.follows(
            "check against Pollaczek and Khinchin",
            "With Poisson arrivals it must also be the mean of Pollaczek and Khinchin, from the first two "
            "moments of a service:",
            equation(
                mean.symbol,
                Quotient(Factors(arrival, second), Factors(2, Terms(1, -Factors(arrival, levels.service.mean)))),
            ),
            uses=[mean.step],
            second_route=True,
        )
    return law
