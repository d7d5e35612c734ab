"""Chooses the argument for a tail, and checks it against the distribution itself far out."""

from contextlib import suppress
from math import ceil, floor, log, log10

import sympy as sp

from lcderive.algebra.digits import as_float, refine
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.errors import LcderiveError, NoSuchValue
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Approx, equation
from lcderive.kernel.step import Step
from lcderive.rules.asked import Asked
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
MOST_DIGITS, FEWEST_DIGITS = 6, 2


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


def _compared(far: Far, steps: list[Step], unstated: dict) -> Step | None:
    """At a distance where the tail times exp(rate·x) has settled, to as many digits as it has."""
    known, working, law = far.known, far.working, far.law
    rate, power = far.there(known.rate), far.there(known.power)
    constant = far.there(known.constant) if known.is_plain else None
    if law is None or rate is None or known.instead.endswith("settles"):
        return None
    best: tuple[int, list[sp.Expr], list[sp.Expr]] | None = None
    with suppress(LcderiveError):
        speed, degree = as_float(rate), as_float(power or sp.S.Zero)
        start = max(0.0, as_float(law.lower)) if law.lower.is_finite else 0.0
        limit = None if constant is None else float(refine(constant, 30)[0].real.log())
        levels, tails, scaled, slopes = [], [], [], []
        for distance in DISTANCES:
            levels.append(_round(start + distance / speed, far.discrete))
            tails.append(law.sf(levels[-1]))
            if (ball := refine(tails[-1], 30)[0].real).rel_accuracy_bits() < 24 or not ball > 0:
                break
            scaled.append(float(ball.log()) + speed * float(levels[-1]) - degree * log(levels[-1]))
            if len(scaled) < 2 or levels[-1] == levels[-2]:
                continue
            change = abs(scaled[-1] - scaled[-2])
            # No value refutes a limit. One that has not come near it leaves the result unconfirmed.
            doubt = change / (speed * float(levels[-1] - levels[-2]))
            doubt = doubt if limit is None else max(change, abs(scaled[-1] - limit))
            slopes.append(doubt)
            if not known.is_plain and (len(slopes) < 2 or doubt > 0.7 * slopes[-2] + 1e-12):
                continue  # with a rate that is wrong, the slopes would keep their distance from it
            digits = min(MOST_DIGITS, floor(-log10(2 * doubt + 1e-12)) + 1)
            if digits >= FEWEST_DIGITS and (best is None or digits > best[0]):
                best = digits, levels[-2:], tails[-2:]
            if digits >= (MOST_DIGITS if known.is_plain else 3):
                break
    if best is None:
        return None
    digits, (near, away), values = best
    first, second = (far.variable.left(working, "sf", level) for level in (near, away))
    if known.is_plain:
        ratio = Quotient(second, Factors(far.constant, sp.exp(-far.rate * away)))
    else:
        fall = Terms(sp.log(Quotient(first, second)), Factors(power or 0, sp.log(away / near, evaluate=False)))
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
