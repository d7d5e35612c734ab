"""What the results for a chain or a renewal process mean."""

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.steps.notation import Notation
from lcderive.chains.steps.renewal_laws import Lifetime
from lcderive.chains.steps.stationary import share_of
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.warrants.limits import Tends
from lcderive.rules.features import short
from lcderive.rules.remarks import RULE, Approach, limit_remark
from lcderive.rules.writing import equalities, shown

MOST_PAIRS, LONGEST_RATE = 4, 6


def remark_on_chain(notation: Notation) -> None:
    graph = notation.graph
    if not notation.is_small or any(law.mean == sp.oo for law in notation.model.holding):
        return
    remarks: list[Callable[[Notation], None]] = [_one_end]
    if len(graph.closed) == 1:
        remarks = [_forgetting, *[_returns, _reversible] * (len(graph.closed[0]) > 1)]
    for remark in remarks:
        with suppress(LcderiveError):
            remark(notation)


def _home(notation: Notation) -> int:
    """The start if the chain keeps coming back to it."""
    members, start = notation.graph.closed[0], notation.model.start
    return next((i for i in members if notation.states[i] == start), members[0])


def _forgetting(notation: Notation) -> None:
    working, state, course = notation.working, _home(notation), notation.course
    if course is None:
        return
    hat, (share, law), steady = (
        course.transforms.statements[state].lhs,
        share_of(notation, state),
        int(notation.discrete),
    )
    sizes = {sp.sqrt(real**2 + turn**2) if steady else real: turn for real, turn in course.poles}
    period = notation.graph.period(notation.graph.closed[0]) if steady else 1
    if period > 1:
        never = "never" if 1 in sizes else "need not"
        text = say("With the period {}, the probabilities in {} {} settle. ", period, course.step, never)
        text += say("Their averages over time do, and are the weights of the pole at 1. ")
    else:
        text = say("The chain forgets its start: in {}, all but the constant terms die away. ", course.step)
        text += _pace(notation, sizes, course.time) + say("What is left is the weight of the pole at {}. ", steady)
    text += say("For {}, this is again the stationary probability:", notation.where(state))
    weight = sp.Limit(Factors(Terms(hat.args[0], -steady), hat), hat.args[0], steady, "+")
    working.attempt(Tends(), RULE, text, equation(weight, share), uses=[course.transforms, law])


def _pace(notation: Notation, sizes: dict[sp.Expr, sp.Expr], time: sp.Symbol) -> Prose:
    """`sizes` give the imaginary part of each pole by its modulus, or in continuous time by its real part."""
    working = notation.working
    leading = [size for size in sizes if all(size == other or working.decides(size >= other) for other in sizes)]
    if not leading or leading[0] == 0 or sp.count_ops(size := leading[0]) > LONGEST_RATE:
        return say("")
    case = "At these values the" if len(sizes) > 1 and size.free_symbols and working.values else "The"
    swings = ", and oscillate as they do" * (sizes[size] != 0)
    if notation.discrete:
        return say("{} slowest shrink by the factor {} at each step{}. ", case, size, swings)
    decay = sp.exp(-Factors(-size, time))
    return say("{} slowest fall like {}, on the time scale {}{}. ", case, decay, notation.tidy(-1 / size), swings)


def _returns(notation: Notation) -> None:
    working, state = notation.working, _home(notation)
    stay, (share, law) = notation.stay(state), share_of(notation, state)
    values = short(shown(notation.tidy(stay / notation.process.within_class(state))))
    if not values or Mean(notation.return_time(state)) in (left for left, _ in working.results.values()):
        return
    time, where = notation.return_time(state), notation.where(state)
    text = say("The time {} from one visit to {} until the next holds just one ", time, where)
    text += "step there. " if notation.model.time == "discrete" else say("stay there, whose mean is {}. ", stay)
    text += say("In the long run these take up the share {} of all time, so", share)
    ground = theorems.mean_return(Mean(time), stay, share)
    working.worked_out(ground, RULE, text, *values, warrant=working.evaluators[0]({}, {}), optional=True, uses=[law])


def _reversible(notation: Notation) -> None:
    """Every chain of two states is, so that is no news."""
    members, moves, values = notation.graph.closed[0], notation.model.matrix, notation.chain.within_class
    pairs = [(i, j) for i, j in combinations(members, 2) if moves[i][j] != 0 or moves[j][i] != 0]
    if notation.process.timed or not 1 < len(pairs) <= MOST_PAIRS:
        return
    flows = [[notation.tidy(values(a) * moves[a][b]) for a, b in (pair, pair[::-1])] for pair in pairs]
    if any(notation.tidy(out - back) != 0 or not short(out) or shown(out) is not out for out, back in flows):
        return
    shares = {i: share_of(notation, i) for i in members}
    statements = (
        equalities(Factors(moves[i][j], shares[i][0]), Factors(moves[j][i], shares[j][0]), out)
        for (i, j), (out, _) in zip(pairs, flows, strict=True)
    )
    text = (
        "Between each pair of states the flow one way equals the flow back. So the chain is reversible: in the steady "
        "state, a film of it looks the same when it is run backward."
    )
    notation.working.attempt(
        notation.working.evaluators[0]({}, {}), RULE, text, *statements, uses=[shares[members[0]][1]]
    )


def _one_end(notation: Notation) -> None:
    """The chances of the ends were found one by one, so their total tests them."""
    working = notation.working
    ends = [found for name, found in working.results.items() if name.startswith("absorption(")]
    if len(ends) == len(notation.graph.closed) and all(step.statements for _, step in ends):
        parts = Terms(*(step.statements[0].args[-1] for _, step in ends))
        if short(parts):
            text = "The chances of the ends, found separately, add up to 1. So the chain is sure to reach one of them:"
            total = equalities(Terms(*(left for left, _ in ends)), parts, sp.S.One)
            working.attempt(working.evaluators[0]({}, {}), RULE, text, total, uses=[step for _, step in ends])


def remark_on_renewals(of: Lifetime) -> None:
    if of.law.moment(2) == sp.oo:
        return
    for remark in (_trend, _inspection):
        with suppress(LcderiveError):
            remark(of)


def _trend(of: Lifetime) -> None:
    working, found = of.working, of.working.results.get(f"renewals({of.t})")
    if not found or of.process.trials:
        return

    def sentence(values: list[sp.Expr]) -> Prose:
        effects = (values[0] < 0, "leaves fewer renewals"), (values[0] > 0, "brings more renewals")
        effect = next((words for case, words in effects if working.decides(case)), None)
        if values[0] == 0:
            return say("In the long run, to have started with a new item makes no difference:")
        text = say("The renewal function approaches a straight line of slope {}", of.rate)
        return text + (f". To start with a new item {effect} than that rate alone would give:" if effect else ":")

    gap = Terms(found[0], -Factors(of.rate, of.t))
    limit_remark(working, [gap], Approach(of.t, sp.oo), [found[1], working.results["rate"][1]], sentence)


def _inspection(of: Lifetime) -> None:
    working, (residual, step) = of.working, of.working.results["residual.mean"]
    if values := short(ratio := of.tidy(of.law.moment(2) / of.law.mean**2)):
        text = say("The age and the residual life add up to the lifetime that an observer finds in progress. ")
        if ratio == 1:
            text += "As lifetimes do not vary, it is as long as any other:"
        else:
            text += (
                "An observer is more likely to fall in a long lifetime, which is the inspection paradox. On average "
                "it is longer than a typical one by the factor"
            )
        statement = equation(Quotient(Factors(2, residual), Mean(of.life)), *values)
        working.attempt(working.evaluators[0]({}, {}), RULE, text, statement, uses=[step, of.model])
