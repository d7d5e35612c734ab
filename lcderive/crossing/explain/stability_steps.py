"""Why there is a steady state."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.balance import Balance
from lcderive.crossing.stability import FarEnd
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Mean, equation, greater, less
from lcderive.kernel.step import Detail
from lcderive.rules.working import Working


def write_stability(working: Working, balance: Balance, ends: list[FarEnd]) -> None:
    if not ends:
        text = "The level is bounded, so it cannot run away, and no condition is needed for a steady state."
        balance.stability.append(working.theorem("a bounded path is stable", "stability", text))
    for end in ends:
        if end.condition != sp.true:
            working.assume(say("Stability: {}.", end.condition), end.condition)
        writers = {"leaps": _by_leaps, "load": _by_load, "logarithm": _by_logarithm, "open": _left_open}
        writers.get(end.reason, _in_the_limit)(working, balance, end)


def _far(end: FarEnd) -> str:
    return "high" if end.upward else "low"


def _by_leaps(working: Working, balance: Balance, end: FarEnd) -> None:
    text = (
        f"However {_far(end)} the level is, a jump to a fixed level brings it back after a time of finite mean. "
        "So it cannot run away, whatever the other rates."
    )
    balance.stability.append(working.theorem("regeneration", "stability", text, detail=Detail.BRIEF))


def _left_open(working: Working, balance: Balance, end: FarEnd) -> None:
    text = say(
        "Mean speeds do not settle whether the path returns when it is very {}. It has a steady state "
        "exactly when the equations below have a solution of total probability one.",
        _far(end) if end.level.is_infinite else say("near {}", end.level),
    )
    balance.stability.append(working.theorem("the balance equations", "stability", text, detail=Detail.BRIEF))


def _by_logarithm(working: Working, balance: Balance, end: FarEnd) -> None:
    if end.level.is_infinite:
        opening = say("At a {} level the jumps are in proportion to the level. The logarithm of its size", _far(end))
    else:
        opening = say(
            "Near {} the level moves in proportion to its distance from there, so it never arrives, but it may tend "
            "to it. The logarithm of that distance",
            end.level,
        )
    verdict = "That is so here." if end.condition == sp.true else "We assume this from now on."
    text = say(
        "{} then moves as a random walk, {} at the mean speed {} and back at {}. The path keeps coming back, and so "
        "has a steady state, exactly when {}. {}",
        opening, "up" if end.level.is_infinite else "down", end.push, end.pull, less(end.push, end.pull), verdict,
    )  # fmt: skip
    balance.stability.append(working.theorem("Foster's criterion", "stability", text, detail=Detail.BRIEF))


def _by_load(working: Working, balance: Balance, end: FarEnd) -> None:
    out, back = ("up", "down") if end.upward else ("down", "up")
    if end.push == 0 or end.pull == sp.oo:
        reason = f"nothing carries it further {out}" if end.push == 0 else f"its jumps {back} have an infinite mean"
        text: Prose | str = f"When the level is {_far(end)}, {reason}. So it cannot run away."
        balance.stability.append(working.theorem("Foster's criterion", "stability", text, detail=Detail.BRIEF))
        return
    region, load = end.region, working.names.symbol("rho", "varrho", "eta", nonnegative=True)
    speeds: dict[bool, list[sp.Expr]] = {True: [], False: []}
    speeds[region.motion != (1 if end.upward else -1)].append(region.motion * region.decay)
    for jump in region.jumps:
        if jump.size is not None:
            speeds[jump.direction == out].append(Factors(jump.rate, Mean(balance.sizes[jump.size])))
    push, pull = Terms(*speeds[True]), Terms(*speeds[False])
    ratio = push if pull == 1 else Quotient(push, pull)
    with working.substeps():
        working.given(
            "the load", f"The load is the mean speed {out} over the mean speed {back}:", equation(load, ratio)
        )
    where = "" if len(balance.layout.regions) == 1 else say("For {}, ", region.inside)
    value = working.follows(
        "the load",
        say(
            "{}{} path is carried {} at the mean speed {} and {} at {}. Their ratio is the load",
            where, "the" if where else "The", out, push, back, pull,
        ),
        Chain(*dict.fromkeys([load, ratio, end.load])),
        uses=[balance.tail_steps[jump.size] for jump in region.jumps if jump.size],
        detail=Detail.BRIEF,
    )  # fmt: skip
    text = say(
        "The path keeps coming back, and so has a steady state, exactly when {}. {}",
        less(load, 1),
        "That is so here." if end.condition == sp.true else "We assume this from now on.",
    )
    balance.stability += [
        value,
        working.theorem("Foster's criterion", "stability", text, uses=[value], detail=Detail.BRIEF),
    ]
    balance.load = (load, end.load)


def _in_the_limit(working: Working, balance: Balance, end: FarEnd) -> None:
    out, back = ("up", "down") if end.upward else ("down", "up")
    speeds = say(
        "At a {} level {} the path is carried {} at the mean speed {} and {} at {}.",
        _far(end), LEVEL, out, end.push, back, end.pull,
    )  # fmt: skip
    if end.reason == "limit":
        name, verdict = "Foster's criterion", less(end.load, 1)
        test = say("Far {}, the first over the second tends to {}", out, end.load)
    else:
        name, verdict = "Lamperti's criterion", greater(end.load, 1)
        test = say(
            "Far {}, their ratio tends to 1. Twice their difference times the level, over the mean squared jump per "
            "unit of time, tends to {}",
            out, end.load,
        )  # fmt: skip
    if end.condition == sp.true:
        side = "below" if end.reason == "limit" else "above"
        text = say("{} {}. That is {} 1, so the path keeps coming back, and has a steady state.", speeds, test, side)
    else:
        text = say("{} {}. So the path has a steady state if {}, which we assume.", speeds, test, verdict)
    balance.stability.append(working.theorem(name, "stability", text, detail=Detail.BRIEF))
