"""Chooses the argument for a tail, and checks it against the distribution itself far out."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from math import ceil, floor, log, log10

import sympy as sp
from flint import arb

from lcderive.algebra.digits import as_float, refine
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.errors import LcderiveError, NoSuchValue
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Step
from lcderive.laws.tails.asymptote import OSCILLATES
from lcderive.rules.asked import Asked
from lcderive.rules.effort import TooLong, within
from lcderive.rules.features import Features
from lcderive.rules.found import Found
from lcderive.rules.tails.far import Argued, Far
from lcderive.rules.tails.forms import by_limits, in_words, no_rate
from lcderive.rules.tails.roots import by_branch, by_lundberg, by_pole
from lcderive.rules.tails.terms import by_terms
from lcderive.rules.variables import Variable

RULE = "the tail far out compared"
# In units of 1/rate.
DISTANCES = (8, 16, 32, 64, 128)
MOST_DIGITS, SLOPE_DIGITS, FEWEST_DIGITS = 6, 3, 2
MOST_SECONDS = 4


def tail_feature(features: Features, ask: Asked, variable: Variable) -> Found:
    """Where it is shown that there is no such number, the steps say what the tail is instead."""
    far, argued = features.working.once(("tail", ask.owner), lambda: _argued(Far(features, ask.owner, variable)))
    steps = tuple(dict.fromkeys((argued.rate, argued.constant)))
    try:
        (features.numeric or features.symbolic).of(ask, features.working.values)
    except NoSuchValue:
        return Found(far.tail, steps)
    return Found(far.rate, steps) if ask.names[-1] == "tail_rate" else Found(far.constant, steps[::-1])


def _argued(far: Far) -> tuple[Far, Argued]:
    if not far.known.has_rate:
        return far, Argued(step := no_rate(far), step)
    routes = (by_terms, by_pole, by_branch, by_limits, by_lundberg, in_words)
    argued = next(filter(None, (route(far) for route in routes)))
    steps = [argued.rate, argued.constant]
    values = {far.rate: far.known.rate, **({far.constant: far.known.constant} if far.known.is_plain else {})}
    unstated = {name: value for name, value in values.items() if Found(name, tuple(steps)).formula == name}
    # A number that only the solver has is taken at its word, unless this check bears it out.
    if _compared(far, steps, unstated):
        far.working.implicit.update(unstated)
    return far, argued


def _tails_far_up(far: Far, speed: float) -> Iterator[tuple[sp.Expr, sp.Expr, float]]:
    """Ever higher levels, each with the tail there and its logarithm, for as long as that is sharp and quick."""
    if (law := far.law) is None:
        return

    def at(level: sp.Expr) -> tuple[sp.Expr, arb]:
        return (tail := law.sf(level)), refine(tail, 30)[0].real

    start = max(0.0, as_float(law.lower)) if law.lower.is_finite else 0.0
    with suppress(LcderiveError, TooLong):
        for level in dict.fromkeys(_round(start + distance / speed, far.discrete) for distance in DISTANCES):
            tail, ball = within(MOST_SECONDS if far.known.is_plain else MOST_SECONDS / 4, partial(at, level))
            if ball.rel_accuracy_bits() < 24 or not ball > 0:
                return
            yield level, tail, float(ball.log())


def _settled(far: Far, rate: sp.Expr, power: sp.Expr) -> tuple[int, list[sp.Expr], list[sp.Expr]] | None:
    """The digits to which the tail has come to its form between two levels, with those levels and its values.

    No value refutes a limit. A tail that has not come near it leaves the result unconfirmed.
    """
    speed, degree, best, before = as_float(rate), as_float(power), None, 0.0
    constant = far.there(far.known.constant) if far.known.is_plain else None
    for (near, first, high), (away, second, low) in pairwise(_tails_far_up(far, speed)):
        change = abs(low - high + speed * float(away - near) - degree * log(away / near))
        if constant is not None:
            doubt = max(change, abs(low + speed * float(away) - float(refine(constant, 30)[0].real.log())))
        else:
            doubt = change / (speed * float(away - near))
        # With a rate that is wrong, the slopes would keep their distance from it.
        is_nearing, before = constant is not None or doubt < 0.7 * before + 1e-12, doubt
        digits = min(MOST_DIGITS, floor(-log10(2 * doubt + 1e-12)) + 1)
        if is_nearing and digits >= FEWEST_DIGITS and (best is None or digits > best[0]):
            best = digits, [near, away], [first, second]
            if digits >= (MOST_DIGITS if constant is not None else SLOPE_DIGITS):
                break
    return best


def _compared(far: Far, steps: list[Step], unstated: dict) -> Step | None:
    known, working = far.known, far.working
    rate, power = far.there(known.rate), far.there(known.power) or sp.S.Zero
    if rate is None or known.instead == OSCILLATES or (best := _settled(far, rate, power)) is None:
        return None
    digits, (near, away), values = best
    first, second = (far.variable.left(working, "sf", level) for level in (near, away))
    if known.is_plain:
        ratio = Quotient(second, Factors(far.constant, sp.exp(-far.rate * away)))
    else:
        fall = Terms(sp.log(Quotient(first, second)), Factors(power, sp.log(away / near, evaluate=False)))
        ratio = Quotient(fall, Factors(away - near, far.rate))
    seeded = [equation(*pair) for pair in far.point.items() if pair[0] not in working.values]
    text = say(
        "As a check{}, work out the tail itself far up, and compare {} to {} digits:",
        say(", with {}", listed(seeded)) if seeded else "", "it" if known.is_plain else "the slope of its logarithm",
        sp.Integer(digits),
    )  # fmt: skip
    implicit = {name: value.xreplace(far.point) for name, value in {**working.implicit, **unstated}.items()}
    warrant = working.evaluators[0](far.point, implicit | dict(zip((first, second), values, strict=True)))
    return working.cross_check(warrant, RULE, text, Approx(ratio, sp.Float(1, digits)), uses=steps)


def _round(level: float, whole: bool) -> sp.Expr:
    return sp.Integer(ceil(level)) if whole else sp.Rational(f"{level:.{2 if level < 1e3 else 4}g}")
