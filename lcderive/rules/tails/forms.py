"""Tails that are no exponential, formulas that are no sum of exponentials, and what only the solver finds."""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Quotient
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.tails import constant_of_term, far_form, perron, rate_of_term
from lcderive.kernel.warrants.limits import Tends, limit_by
from lcderive.laws.tails.asymptote import Asymptote
from lcderive.rules.features import short
from lcderive.rules.remarks import defining
from lcderive.rules.tails.far import CONSTANT, RATE, Argued, Far, Printed, is_near
from lcderive.rules.writing import shown

FORM, LIMIT = "the form of the tail", "the tail far out"
_NOUNS = {"sf": "the tail", "pdf": "the density", "pmf": "the probabilities"}


def _in_words(found: Asymptote) -> Prose:
    return say(found.instead, *([] if found.like is None else [shown(found.like)]))


def _limit(far: Far, printed: Printed, quantity: sp.Expr) -> tuple[sp.Limit, sp.Expr, list[Step]] | None:
    """Of a formula in the document's names, if the checker finds it."""
    limit = sp.Limit(quantity, far.x, sp.oo, "-")
    steps = defining([quantity], list(printed.steps), far.working)
    with suppress(LcderiveError):
        if (value := limit_by(limit, steps, far.working.domain)) is not None:
            return limit, value, steps
    return None


def _formulas(far: Far) -> list[Printed]:
    found = far.printed("pmf" if far.discrete else "pdf", "sf")
    return [each for each in found if short(each.formula) and each.formula != each.left]


def no_rate(far: Far) -> Step:
    """Shown by the limit that a rate would be, where there is a formula to take it of."""
    working, known, x, step = far.working, far.known, far.x, None
    opening = say("An exponential tail would make {} tend to a negative number. ", Quotient(sp.log(far.tail), x))
    for printed in _formulas(far) if known.instead.startswith("falls") else ():
        quantity, wanted = Quotient(sp.log(printed.formula), x), -known.rate
        lead = opening + say("For {} in {},", _NOUNS[printed.method], printed.source)
        if printed.method == "pmf":
            quantity, wanted = sp.combsimp(printed.formula.xreplace({x: x + 1}) / printed.formula), sp.exp(wanted)
            lead = say(
                "An exponential tail would make the ratio of one probability to the last tend to a number between 0 "
                "and 1. By {} that ratio has the limit", printed.source,
            )  # fmt: skip
        if (found := _limit(far, printed, quantity)) and found[1] == wanted:
            step = working.attempt(Tends(), LIMIT, lead, equation(*found[:2]), uses=found[2], detail=Detail.BRIEF)
            break
    general = far.general if far.general.rate == known.rate else known
    where = " at the given values" * (general is known and bool(working.domain.parameters) and far.has_values)
    text = say(
        "{} tail {} of {}{} {}. It has no exponential rate, and no constant.",
        "So the" if step else "The", far.tail, far.variable.noun, where, _in_words(general),
    )  # fmt: skip
    return working.theorem(far_form(), FORM, text, uses=[step, *far.variable.steps], detail=Detail.BRIEF)


def no_constant(far: Far, reason: Prose, uses: Sequence[Step | None], power: sp.Expr | None = None) -> Step:
    known = far.known
    if power is None and known.instead:
        form = _in_words(known)
    else:
        power = known.power if power is None else power
        form = say("falls as a multiple of {}", Factors(far.x**power, sp.exp(-far.rate * far.x)))
    text = reason + say("So the tail {}, and there is no constant {}.", form, far.constant)
    return far.working.theorem(far_form(), FORM, text, uses=uses, detail=Detail.BRIEF)


def by_limits(far: Far) -> Argued | None:
    """The formula over its own leading term tends to a number."""
    general, x = far.general, far.x
    if general.power is None or general.instead or far.discrete or not short(general.rate) or general.rate.has(sp.Min):
        return None
    for printed in _formulas(far):
        scaled = Factors(x**-general.power, sp.exp(general.rate * x, evaluate=False), printed.formula)
        if not (found := _limit(far, printed, scaled)) or found[1] == 0 or not short(found[1]):
            continue
        text = far.sought() + say("By {}, {} has the leading term given by", printed.source, _NOUNS[printed.method])
        if not (step := far.working.attempt(Tends(), LIMIT, text, equation(*found[:2]), uses=found[2])):
            continue
        text = say("A power changes no exponential rate, so") if general.power != 0 else say("So")
        rate = far.result(rate_of_term(far.rate, [-general.rate], False), "tail_rate", text, [step])
        if not far.known.is_plain:
            return Argued(rate, _lacking(far, [rate], general.power))
        cases = [] if general.power == 0 else [equation(general.power, 0)]
        lead = say("At the given values {}. ", *cases) if cases else ""
        text = say("Integrating the leading term gives" if printed.method == "pdf" else "The constant is that limit:")
        with far.working.supposing(*cases):
            ground = constant_of_term(far.constant, found[1], far.rate, -general.rate, printed.method)
            return Argued(rate, far.result(ground, "tail_constant", lead + text, [rate, step]))
    return None


def _lacking(far: Far, uses: Sequence[Step], power: sp.Expr | None = None) -> Step:
    """Where the solver has no constant either."""
    known = far.known
    if known.instead or (known.power not in (None, 0) and not known.power.free_symbols):
        return no_constant(far, Prose(()), uses, power)
    if known.power is not None and known.power.free_symbols:
        form = Factors(far.x**known.power, sp.exp(-far.rate * far.x))
        text = say("So the tail falls as a multiple of {}. It has a constant only if that power is 0.", form)
        return far.working.theorem(far_form(), FORM, text, uses=uses, detail=Detail.BRIEF)
    return uses[0]


def by_the_solver(far: Far, uses: Sequence[Step]) -> Step:
    """The constant, where the document has no formula for it."""
    if not far.known.is_plain:
        return _lacking(far, uses)
    limit = sp.Limit(Factors(sp.exp(far.rate * far.x), far.tail), far.x, sp.oo, "-")
    text = say("The constant {} is {}, which the solver works out.", far.constant, limit)
    return far.working.given(CONSTANT, text, uses=uses, detail=Detail.BRIEF)


def in_words(far: Far) -> Argued:
    """The argument that the solver follows, where the document has no formula to carry it out on."""
    working, matrix, rate = far.working, far.variable.ruling_matrix, far.rate
    if matrix is not None:
        ground, root = perron(), sp.exp(-rate) if far.discrete else -rate
        text = say(
            "The tail is a sum of terms, one for each eigenvalue of {} whose states count in it. The {} of these is "
            "real, and its term outlasts the others. That eigenvalue is {}.",
            matrix, "largest" if far.discrete else "rightmost", root,
        )  # fmt: skip
    elif far.known.reason:
        ground, text = far_form(), say(far.known.reason, rate=rate)
    elif far.known.rate.has(Computed) and not all(part.guaranteed for part in far.known.rate.atoms(Computed)):
        k = working.common("k", "j", "m", integer=True, nonnegative=True)
        moments = Quotient(Factors(k, far.moment(k - 1)), far.moment(k))
        ground, text = far_form(), say(
            "High moments see only the far tail, so {} is the limit of {} as {} grows. They come from the derivatives "
            "of the transform at 0, and the limit is estimated from the first forty.", rate, moments, k,
        )  # fmt: skip
    else:
        ground, text = far_form(), say(
            "The transform is finite down to {} and no further, so {} is found from its first singularity. Every other "
            "one lies further out, and gives a term that falls faster.", -rate, rate,
        )  # fmt: skip
    step = working.theorem(ground, RATE, far.sought() + text, uses=far.variable.steps, detail=Detail.BRIEF)
    for value in far.closed("tail_rate"):
        if is_near(far.there(value), far.there(far.known.rate)):
            step = far.reported(far.rate, value, RATE, [step])
    for value in far.closed("tail_constant"):
        if is_near(far.there(value), far.there(far.known.constant)):
            return Argued(step, far.reported(far.constant, value, CONSTANT, [step]))
    return Argued(step, by_the_solver(far, [step]))
