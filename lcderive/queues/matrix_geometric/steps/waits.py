"""The laws of the wait and of the time in the system, each checked against the mean that Little's law gave."""

from collections.abc import Mapping, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.chains.steps.tails import MOST_PHASES_CHECKED, MatrixLaw, MatrixTail
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation, greater
from lcderive.kernel.step import Step
from lcderive.model.laws import Exp
from lcderive.queues.matrix_geometric.delays import arrival_rates, jump_phases, workload_parts
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.stationary import Blocks
from lcderive.queues.matrix_geometric.steps.sheet import MOST_PHASES_PRINTED, Pick, Sheet
from lcderive.queues.measures import Stated
from lcderive.rules.writing import counted, equalities, is_long, plus, raised, times

_SERIES = ("Y", "Gamma"), ("C", "F"), ("D", "E")


def explain_waits(sheet: Sheet, rate: sp.MatrixSymbol | None, solved: Step, stated: Mapping[str, Stated]) -> None:
    working, levels = sheet.working, sheet.levels
    wants_wait, wants_sojourn = (_wants_law(sheet, name) for name in ("wait", "sojourn"))
    is_queue, waiting = isinstance(levels, QueueLevels), None
    if isinstance(levels, QueueLevels) and levels.servers == 1 and rate is not None:
        waiting = _by_crossing(sheet, levels, rate, solved, stated)
    elif wants_wait or (wants_sojourn and is_queue):
        working.section("The wait")
        waiting = _by_phases(sheet, "wait", _why_wait(sheet), [solved, stated["throughput"].step], stated["Wq"])
    if wants_sojourn:
        working.section("The time in the system")
        if is_queue:
            text = say(
                "The time in the system is the wait and then a service, which does not depend on it. So take the "
                "phases of the wait, and let its end lead into the phases of a service. "
            )
        else:
            text = _why_counting(sheet, "the level after it")
        _by_phases(sheet, "sojourn", text, [waiting, solved, stated["throughput"].step], stated["W"])


def _wants_law(sheet: Sheet, name: str) -> bool:
    asks = [ask for ask in sheet.working.asked(name) if ask.names[1:] != ("mean",)]
    try:
        return bool(asks and sheet.solved.delay(name == "sojourn"))
    except Unsupported:
        if any(ask.names[1:] for ask in asks):
            raise
        return False


def _why_wait(sheet: Sheet) -> Prose:
    if service := sheet.solution.service:
        others = "the level after it, less the number in service in the present phase"
        return _why_counting(sheet, "the level before it" if service.is_single else others)
    text = say(
        "An arrival sees each state in proportion to its probability times its rate of arrivals. One who finds every "
        "server busy and {k} waiting must see {} services end. ",
        Terms(sp.Symbol("k"), 1),
        k=sp.Symbol("k"),
    )
    if sheet.levels.finite:
        return text + "So the wait runs through phases, which are the number still ahead and the phases of service. "
    return text + _series(sheet)


def _why_counting(sheet: Sheet, count: str) -> Prose:
    return say("In order of arrival, this time lasts from a move up until as many moves down as {}. ", count) + _series(
        sheet
    )


def _series(sheet: Sheet) -> Prose:
    total, quiet, counting = (sp.Symbol(sheet.working.names.fresh(*letters), commutative=False) for letters in _SERIES)
    rate = sp.Symbol(sheet.rate_name, commutative=False)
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


def _by_phases(sheet: Sheet, name: str, text: Prose, uses: Sequence[Step | None], mean: Stated) -> Step:
    working, solved, with_service = sheet.working, sheet.solved, name == "sojourn"
    size = solved.delay(with_service).finite_tail.size
    if not size:
        text = say("There is no room to wait, so the wait of a customer who is admitted is 0.")
        return working.given("law of the wait", text, uses=[sheet.blocks_step], gives=[name])
    is_printed = size <= MOST_PHASES_PRINTED
    if solved.law.symbolic and not is_printed and working.values:
        raise NeedsValues("This law has too many phases to write in symbols.")
    start, rates = sheet.matrix(1, size, "sigma", "alpha", "xi"), sheet.matrix(size, size, "K", "H", "J")
    end = sheet.matrix(size, 1, "h", "g", "b")
    picks: dict[sp.MatrixSymbol, Pick] = {
        start: lambda law: law.field.matrix([solved.delay_curve(law, with_service).start]),
        rates: lambda law: solved.delay_curve(law, with_service).generator.dense(),
        end: lambda law: law.field.matrix([solved.delay_curve(law, with_service).end]).transpose(),
    }
    values = [statement for symbol, pick in picks.items() for statement in sheet.state(symbol, pick, is_printed)]
    text += say(
        "That makes {}. Let {} hold their weights at the start, {} their rates, and {} their weights in the tail{}",
        counted(size, "phase"),
        start,
        rates,
        end,
        ":" if values else ".",
    )
    parts = working.theorem("the Markov property", "phases of a delay", text, *values, uses=uses)
    time = working.names.symbol(*(("Z", "U") if with_service else ("V", "Y")))
    tail, what = MatrixTail([start], rates, [end]), "time in the system" if with_service else "wait"
    text = say("The {}, {}, then has the tail", what, time)
    law = _tail_step(sheet, name, time, tail, "the Chapman-Kolmogorov equations", text, [parts])
    is_checked = is_printed or (size <= MOST_PHASES_CHECKED and not solved.law.symbolic)
    if is_checked:
        _check_mean(sheet, name, tail.around(raised(times(sp.S.NegativeOne, rates), -1)), law, mean)
    _on_request(sheet, name, time, tail, law, is_checked)
    return law


def _tail_step(
    sheet: Sheet, name: str, time: sp.Symbol, tail: MatrixTail, theorem: str, text: Prose, uses: Sequence[Step]
) -> Step:
    statement = equation(Probability(greater(time, LEVEL)), tail.around(tail.at(LEVEL, discrete=False)))
    rule = "law of the wait" if name == "wait" else "law of the time in the system"
    gives = [name] * (_wants_law(sheet, name) or not sheet.working.wanted)
    return sheet.working.theorem(theorem, rule, text, statement, uses=uses, gives=gives, boxed=True)


def _check_mean(sheet: Sheet, name: str, integral: sp.Expr, law: Step, mean: Stated) -> None:
    sheet.checked(
        "check of the mean",
        say("Its integral is the mean, and agrees with {}, which came from counting customers:", mean.step),
        equalities(integral, mean.symbol),
        uses=[law, mean.step],
        gives=[name] * _wants_law(sheet, name),
    )


def _on_request(sheet: Sheet, name: str, time: sp.Symbol, tail: MatrixTail, law: Step, is_checked: bool) -> None:
    if _wants_law(sheet, name):
        check = sheet.warrant() if is_checked else None
        steps = MatrixLaw(sheet.working, name, time, sheet.solved.quantities()[name], False, tail, law, check)
        steps.explain((ask for ask in sheet.working.asked(name) if ask.names[1:] != ("mean",)), ("pdf",))


def _by_crossing(
    sheet: Sheet, levels: QueueLevels, rate: sp.MatrixSymbol, solved: Step, stated: Mapping[str, Stated]
) -> Step:
    working, size, arrivals = sheet.working, levels.phases, len(levels.arrivals.quiet)
    working.section("The wait, by level crossing")
    back, growth = sheet.matrix(size, arrivals, "Psi", "Phi"), sheet.matrix(size, size, "K", "H")
    service, rates = sheet.matrix(size, size, "S", "T"), sheet.matrix(arrivals, 1, "d", "a")
    entering, flow = sheet.block(0, 1), stated["throughput"]
    inside = plus(sheet.block(1, 1), times(rate, sheet.block(2, 1)))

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
        + (":" if sheet.is_small else "."),
        *sheet.state_given(service, lambda law: jump_phases(law.field, queue(law))),
        *sheet.state_given(rates, lambda law: arrival_rates(law.field, queue(law))),
        uses=[sheet.blocks_step],
    )
    with working.substeps():
        defined = working.theorem(
            "the level-crossing theorem",
            "returns to a level",
            "Coming back to a level of work takes as long as a busy period, and every new jump on the way may "
            "pass the level again.",
            equation(back, times(sp.S.NegativeOne, raised(inside, -1), sheet.block(1, 0))),
            equation(growth, plus(service, times(back, entering))),
        )
    values = [
        *sheet.state(back, lambda law: workload_parts(law, queue(law))[0]),
        *sheet.state(growth, lambda law: workload_parts(law, queue(law))[1]),
    ]
    statements = [
        equalities(*own.args, value.rhs) for own, value in zip(defined.statements, values, strict=False)
    ] or defined.statements
    parts = sheet.checked(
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
    tail = MatrixTail(
        [1 / flow.symbol, sheet.row(0), entering], growth, [raised(times(sp.S.NegativeOne, growth), -1), back, rates]
    )
    text = say(
        "The density of the work at {} is the rate of downcrossings there. An arrival waits for the work that it "
        "finds, so weight each phase by its arrival rate and integrate. The wait {} has the tail",
        LEVEL,
        wait,
    )
    law = _tail_step(sheet, "wait", wait, tail, "the level-crossing theorem", text, [parts, flow.step])
    integral = times(*tail.start, raised(growth, -2), back, rates)
    _check_mean(sheet, "wait", integral, law, mean := stated["Wq"])
    if isinstance(levels.model.arrival, Exp) and sheet.solved is sheet.solution and not is_long(mean.value):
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
        )
    _on_request(sheet, "wait", wait, tail, law, True)
    return law
