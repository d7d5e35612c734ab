"""The steady state of a diffusion with no jumps, or why there is none."""

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.noise.density import Stationary
from lcderive.crossing.noise.process import x
from lcderive.diffusions.steps.notation import Notation
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.diffusions import feller_boundaries, zero_flow
from lcderive.kernel.warrants.integration import Integrates


def stationary_law(notation: Notation) -> None:
    working, scale = notation.working, notation.motion.scale
    working.section("The steady state")
    letter, count = working.names.family("f", "h"), len(scale.speed.formulas)
    f = [sp.Function(f"{letter}_{k + 1}" if count > 1 else letter) for k in range(count)]
    text = say(
        "Suppose that {} has a stationary density {}. The path crosses a level {} infinitely often, so the "
        "crossings cannot be counted. But passages up and down across a thin strip at {} alternate, so the net flow "
        "there is zero. The drift carries probability along, and the noise spreads it from where it is dense, so",
        *(notation.noun, listed([each(x) for each in f], "then"), x, x),
    )
    parts = zip(scale.drift, scale.variance.formulas, f, strict=True)
    flow = zero_flow([(drift, variance, each(x), stretch.inside) for (stretch, drift), variance, each in parts])
    balance = working.theorem(flow, "the balance of flow", text)
    stationary = Stationary(working, scale, f, [Multiple(balance, statement=k) for k in range(count)])
    shape = stationary.shape()
    if (upper := scale.failing_end()) is not None:
        _none(notation, upper, shape)
        return
    with working.supposing(*scale.conditions):
        working.knows("level", level := stationary.normalised(shape, notation.steady, notation.steady_noun))
        stationary.mean_and_variance(level, say("Write {} for {}. ", level.symbol, level.noun))


def _none(notation: Notation, upper: bool, shape: Step) -> None:
    working, scale, end = notation.working, notation.motion.scale, notation.process.end(upper)
    test = scale.speed.converges(upper)
    stretch, speed = list(scale.shape)[-upper]
    if test == sp.false:
        ends = (stretch.point, end) if upper else (end, stretch.point)
        text: Prose | str = "No constant makes this a density, so there is no steady state:"
        working.step(
            Integrates(),
            "no steady state",
            text,
            equation(sp.Integral(speed, (x, *ends)), sp.oo),
            uses=[shape],
            gives=["level"],
        )
        return
    needs = [need for side in (False, True) for need in scale.returns_soon(side)]
    if sp.false in needs:
        text = say("But a path near {} need not come back, so there is no steady state.", end)
    else:
        reason = (
            "The given values do not meet that" if working.values and _can_hold(needs, notation) else "That cannot be"
        )
        text = say(
            "For this to be the density of a path that keeps coming back, we need {}. {}, so there is no steady state.",
            listed(needs),
            reason,
        )
    working.theorem(feller_boundaries(), "no steady state", text, uses=[shape], gives=["level"])


def _can_hold(needs: list[sp.Basic], notation: Notation) -> bool:
    return Algebra(notation.process.domain.given(*needs[:-1])).holds(needs[-1]) is not False
