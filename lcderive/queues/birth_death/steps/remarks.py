"""What the steady state of a birth-death process means."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, equation, less
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems.busy import idle_share
from lcderive.kernel.warrants.ranges import OnRanges, for_each
from lcderive.model.parameters import unspecified_functions
from lcderive.queues.birth_death.stability import weight_tail
from lcderive.queues.birth_death.steps.notation import Notation
from lcderive.queues.measures import MEASURES
from lcderive.queues.remarks import heavy_traffic, shown_result
from lcderive.rules.remarks import RULE, Approach, defining, limit_remark

n = COUNT


def remark_on(notation: Notation) -> None:
    rates = notation.rates
    if unspecified_functions(notation.process.model):
        return
    if rates.top == sp.oo:
        if notation.steps["cut"].detail < Detail.FULL:
            _on_the_tail(notation)
        _on_those_that_wait(notation)
        rising = sorted(rates.births[-1].rate.free_symbols - {n}, key=str)
        stability = [] if notation.process.stability is None else [notation.process.stability]
        heavy_traffic(notation.working, stability, rising, f"mean {notation.nouns.count}")
    else:
        _on_one_more(notation)
        _on_the_cycle(notation)
        _on_overload(notation)
        _on_busy_periods(notation)
    _on_patience(notation)


def _on_the_tail(notation: Notation) -> None:
    working, p, last = notation.working, notation.p, notation.rates.segments[-1]
    ratio = last.up / last.down
    if ratio.has(n) and (not ratio.is_rational_function(n) or weight_tail(notation.rates).power is not None):
        return
    if not ratio.has(n):
        how = say("that is always the same, so the tail is geometric")
    elif (limit := weight_tail(notation.rates).limit) == 0:
        how = say("that tends to 0, so the tail is lighter than any geometric one")
    else:
        how = say("that tends to {}, so far out the tail is nearly geometric", limit)
    text = say("From state {} on, each probability is the one before times a factor {}:", last.first, how)
    statement = for_each(equation(Quotient(p[n + 1], p[n]), ratio), last.first, sp.oo)
    working.attempt(OnRanges((n,)), RULE, text, statement, uses=[notation.steps["cut"], notation.steps["rates"]])


def _on_those_that_wait(notation: Notation) -> None:
    working, stages = notation.working, notation.state.stages if notation.rates.servers is not None else None
    wait, waits = shown_result(working, "Wq"), shown_result(working, "P_wait")
    if not (wait and waits and stages) or stages.decay is None:
        return
    text = say(
        "The tail of the wait falls exponentially, at the rate {}, which is the capacity to spare. So a customer that "
        "has to wait at all does so for the mean time",
        stages.decay,
    )
    uses = defining([wait[1], waits[1]], [wait[2], waits[2]], working)
    working.attempt(OnRanges(), RULE, text, equation(Quotient(wait[1], waits[1]), 1 / stages.decay), uses=uses)


def _on_one_more(notation: Notation) -> None:
    """With Poisson arrivals, how the losses fall with one more server of a loss system, or one more place to wait."""
    working, rates, lost = notation.working, notation.rates, shown_result(notation.working, "P_block")
    is_poisson = len(rates.births) == 1 and rates.births[0].rate == rates.refused
    if not (lost and is_poisson) or rates.service is None or rates.has_abandonment or rates.top in working.implicit:
        return
    is_loss = not notation.state.has_line
    ratio = rates.refused / (rates.service * (1 if is_loss else notation.state.servers))
    ratio = next((name for name, value in notation.loads.items() if value == ratio), ratio)
    factor = Quotient(ratio, rates.top + 1) if is_loss else ratio
    weight, more = Factors(factor, notation.c[rates.top]), Factors(factor, lost[1])
    text = say("One more {} would add a state of weight {}. ", "server" if is_loss else "place to wait", weight)
    if is_loss:
        text += "The fraction of arrivals that is lost would then follow from the present one, by Erlang's recursion:"
    elif working.decides(ratio.xreplace(notation.loads) < 1) is False:
        text += "The fraction of arrivals that is lost would then be"
    else:
        text += say(
            "So if {}, each place shrinks the fraction of arrivals lost at least geometrically, to", less(ratio, 1)
        )
    statement = equation(Quotient(weight, Terms(1 / notation.least, weight)), Quotient(more, Terms(1, more)))
    working.attempt(OnRanges(), RULE, text, statement, uses=[lost[2], *notation.behind(statement, lost[1])])


def _on_the_cycle(notation: Notation) -> None:
    """Each of finitely many sources goes round between being idle and being in the system."""
    working, queue, stay = notation.working, notation.queue, shown_result(notation.working, "W")
    if not (queue and stay and queue.population != sp.oo and notation.rates.refused == 0):
        return
    idle = sp.cancel(queue.population / notation.rates.birth(sp.S.Zero))
    text = say(
        "Each customer alternates between a time of mean {} outside the system and a stay in it, and the {} of them "
        "share the rate of entry. So a whole cycle takes the mean time",
        idle, queue.population,
    )  # fmt: skip
    statement = equation(Terms(idle, stay[1]), Quotient(queue.population, notation.admitted))
    working.attempt(OnRanges(), RULE, text, statement, uses=[stay[2], *notation.behind(statement)])


def _on_overload(notation: Notation) -> None:
    """Of a chain whose states are all written out, as the one rate that drives it grows."""
    working, rates = notation.working, notation.rates
    rising = set().union(*(piece.rate.free_symbols for piece in rates.births)) - {n}
    found = shown_result(working, "throughput", "admission_rate")
    if not (found and rates.top.is_Integer and len(rising) == 1 and notation.has_customers):
        return
    (rate,) = rising
    if any(piece.rate.has(rate) for piece in rates.deaths):
        return

    def sentence(values: list[sp.Expr]) -> Prose | None:
        what = "rate at which customers enter" if found[1] == notation.admitted else MEASURES["throughput"][1]
        text = say("However large {} is, the {} stays within bounds. In the limit it is", rate, what)
        return None if values[0].is_infinite else text

    limit_remark(working, [found[1]], Approach(rate, sp.oo), [found[2], *notation.behind(found[1])], sentence)


def _on_busy_periods(notation: Notation) -> None:
    """Their mean needs only the probability of an empty system, unlike their law."""
    working, rates, idle = notation.working, notation.rates, notation.least
    if not (notation.is_queue and "busy.mean" in working.results) or working.wanted:
        return
    mean, rate = working.results["busy.mean"][0], rates.birth(rates.bottom)
    with working.substeps():
        working.theorem(idle_share(idle, rate, mean.args[0]), "mean busy period", "In one cycle,")
    text = say(
        "The system is empty for spells of mean {}, which fill the fraction {} of time. So the busy period {} between "
        "two of them has the mean",
        1 / rate, idle, mean.args[0],
    )  # fmt: skip
    notation.check(RULE, text, Chain(mean, *notation.forms(Quotient(1 - idle, Factors(rate, idle)))))


def _on_patience(notation: Notation) -> None:
    rates, working = notation.rates, notation.working
    patience, service = rates.patience, rates.service
    if not (patience.is_Symbol and service is not None and not service.has(patience)):
        return
    rate = rates.deaths[-1].rate.xreplace({patience: service})
    if rate == n * service or sp.expand(rate - n * service) != 0:
        return
    text = say(
        "With {}, a customer leaves as fast from the line as from a server. The number in the system is then as "
        "if every customer had a server, since the rate of {}s from a high state {} becomes",
        equation(patience, service), notation.nouns.death, n,
    )  # fmt: skip
    working.follows(RULE, text, equation(rate, n * service))
