"""What the results for a diffusion mean: where its mean and variance go, and what a limit in a parameter leaves."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, plain
from lcderive.crossing.noise.process import x
from lcderive.diffusions.steps.notation import Notation
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import bell, copied_at_any_drift
from lcderive.model.diffusion import TIME as t
from lcderive.rules.remarks import RULE, Approach, limit_remark


def remark_on_diffusion(notation: Notation) -> None:
    for remark in (_without_drift, _late, _median, _without_jumps, _heavy_traffic, _changing_hedge):
        with suppress(LcderiveError):
            remark(notation)


def _shown(notation: Notation, *names: str) -> tuple[list[sp.Expr], list[Step]]:
    """Their left sides and steps, if all are results that the reader has seen."""
    found = [notation.working.results.get(name) for name in names]
    seen = [each for each in found if each and each[1].detail < Detail.FULL]
    return ([left for left, _ in seen], [step for _, step in seen]) if len(seen) == len(names) else ([], [])


def _without_drift(notation: Notation) -> None:
    working, drift = notation.working, notation.process.drift
    prices = next((step for step in working.steps if step.rule == "the prices" and step.detail < Detail.FULL), None)
    if prices is None:
        return
    model, section = notation.process.model, (step for step in working.steps if step.section == prices.section)
    terms = (notation.process.start, model.strike, model.maturity, model.interest)
    held = sp.Tuple(*(each for step in section for each in step.statements), *(each or 0 for each in terms))
    if absent := sorted((drift.free_symbols & working.domain.parameters) - held.free_symbols, key=str):
        text = say(
            "The prices {} do not depend on {}. An option can be copied by trading whichever way the share moves, so "
            "two people who agree on the volatility must agree on its price, whatever growth each of them expects.",
            *(prices, listed(absent, "or")),
        )
        working.theorem(copied_at_any_drift(), RULE, text, uses=[prices])


def _late(notation: Notation) -> None:
    """The mean and the variance at the end of time, or at the horizon."""
    lefts, steps = _shown(notation, "at(t).mean", "at(t).var")
    process, noun = notation.process, notation.noun
    end = sp.oo if process.is_homogeneous else process.model.horizon
    steady, _ = _shown(notation, "level.mean", "level.var")

    def sentence(values: list[sp.Expr]) -> Prose | None:
        if values[-1].is_infinite:
            is_normal = notation.motion.gaussian and notation.motion.gaussian.shift is None
            never = f", so the law of {noun} never settles" if is_normal else ""
            return say("As {} tends to {}, the variance grows without limit{}:", t, end, never)
        if values[-1] == 0 and len(values) > 1:
            return say("As {} tends to {}, the variance vanishes, so {} closes in on one value:", t, end, noun)
        if end != sp.oo or len(values) == 1 or any(value.is_infinite for value in values):
            return None
        if not steady:
            return say("As {} grows, the mean and the variance settle:", t)
        return say("As {} grows the start is forgotten, and the mean and the variance tend to their steady values:", t)

    if not lefts or end is None or not notation.is_general:
        return
    if not limit_remark(notation.working, lefts, Approach(t, end), steps, sentence):
        limit_remark(notation.working, lefts[1:], Approach(t, end), steps, sentence)


def _median(notation: Notation) -> None:
    lefts, steps = _shown(notation, "at(t).mean")
    form = notation.motion.gaussian
    if not (lefts and form and form.shift == 0):
        return
    solved = next(step for step in steps[0].uses if step.rule == "mean and variance")
    middle = sp.exp(solved.statements[0].lhs)
    text = say(
        "Half of the paths end below the median, {}. The mean is held up by a few that end very high, so the median is "
        "only this fraction of it:",
        middle,
    )
    statement = equation(Quotient(middle, lefts[0]), sp.exp(-form.variance(t) / 2))
    with notation.working.supposing(*steps[0].supposed):
        notation.working.attempt(Follows(), RULE, text, statement, uses=[*steps, solved])


def _without_jumps(notation: Notation) -> None:
    (lefts, steps), jumps = _shown(notation, "level.mean", "level.var"), notation.process.jumps
    if lefts and len(jumps) == 1 and jumps[0].rate.is_Symbol and notation.process.variance != 0:
        rate = jumps[0].rate
        text = say("As {} falls to 0 the jumps cease, which leaves the mean and the variance of the diffusion:", rate)
        limit_remark(notation.working, lefts, Approach(rate, sp.S.Zero, True), steps, lambda _: text)


def _heavy_traffic(notation: Notation) -> None:
    """A path that a constant drift holds against a bound, as the net drift toward it vanishes."""
    (lefts, steps), process = _shown(notation, "level.mean"), notation.process
    if not lefts or process.drift.has(x) or process.reflects(True) == process.reflects(False):
        return
    if process.jumps:
        rate, needs = process.jumps[0].rate, tuple(notation.motion.moments.needs)
        margin = sp.together(needs[0].gts - needs[0].lts).as_numer_denom()[0] if len(needs) == 1 else sp.S.One
        if not rate.is_Symbol or (slope := margin.diff(rate)) == 0 or slope.has(rate):
            return
        approach = Approach(rate, sp.factor(-margin.xreplace({rate: sp.S.Zero}) / slope), supposed=needs)
    elif len(symbols := process.drift.free_symbols) == 1 and (process.drift / (speed := symbols.pop())).is_number:
        approach = Approach(speed, sp.S.Zero, True, steps[0].supposed)
    else:
        return

    def sentence(values: list[sp.Expr]) -> Prose | None:
        text = "As {} tends to {}, the net pull toward the bound fades, and the mean of {} moves out without limit:"
        return say(text, approach.parameter, approach.end, notation.noun) if values[0].is_infinite else None

    limit_remark(notation.working, lefts, approach, steps, sentence)


def _changing_hedge(notation: Notation) -> None:
    steps = {step.rule: step for step in notation.working.steps if step.detail < Detail.FULL}
    if not (hedge := steps.get("the hedge")):
        return
    slope, shares = hedge.statements[0].args
    rise = 1 / sp.factor(1 / plain(steps["the limit of exercise"].statements[0].rhs).diff(x))
    text = say(
        "The number of shares in {} rises with their price, so the copy must be adjusted all the time: it buys after "
        "a rise and sells after a fall. The pace of that is",
        hedge,
    )
    statement = equation(sp.Derivative(slope.expr, x, 2), Factors(rise, bell(shares.args[0])))
    with notation.working.supposing(*hedge.supposed, x > 0):
        notation.working.attempt(Follows(), RULE, text, statement, uses=hedge.uses)
