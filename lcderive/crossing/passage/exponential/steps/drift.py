"""The mean drift far out, which says whether the path comes back."""

from collections.abc import Sequence

import sympy as sp

from lcderive.crossing.assumptions import assume_order
from lcderive.crossing.passage.exponential.far_out import FarClass
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import mean_drift, surely_ends, surely_returns
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


def state_drifts(working: Working, layout: CourseLayout, far: Sequence[FarClass], time: sp.Expr) -> Step:
    """It states that the time is finite, where that is sure."""
    noun, drifts = working.noun("level"), [_drift(working, layout, each) for each in far]
    assume_order(working, layout)
    levels = listed([stop.level for stop in layout.course.stops], "or")
    if layout.lost or any(each.sign > 0 for each in far):
        why = "can be trapped where it never gets to {}" if layout.lost else "can drift off, and never get to {}"
        return working.given(
            "an infinite time",
            say("So the {} " + why + ". On such a path {} is infinite.", noun, levels, time),
            uses=drifts,
        )
    if not far:
        text = say(
            "However far out the {} is, one jump can bring it back. So the path gets to {} sooner or later:",
            noun,
            levels,
        )
        return working.theorem(surely_ends(time), "a finite time", text)
    way = "has no trend" if any(each.sign == 0 for each in far) else "is driven back"
    text = say("So far out the {} {}, and it gets to {} sooner or later:", noun, way, levels)
    return working.theorem(surely_returns(time), "a finite time", text, uses=drifts)


def _drift(working: Working, layout: CourseLayout, far: FarClass) -> Step:
    name, shares, uses = working.names.symbol("d", "delta", "nu"), dict.fromkeys(far.cells, sp.S.One), []
    side, noun = "up" if far.end > 0 else "down", working.noun("level")
    if far.cells[1:]:
        letter = working.names.family("pi", "varpi", "Pi")
        shares = {
            cell: sp.Symbol(f"{letter}_{layout.notation.subscript(cell.state)}", positive=True) for cell in far.cells
        }
        lead = say(
            "Far {}, the pages change as a Markov chain. Let {} be the share of the time on {}, and so on.",
            side, shares[far.cells[0]], layout.notation.label(far.cells[0].state),
        )  # fmt: skip
        uses.append(far.chain.state(working, shares, lead))
    invoked = mean_drift(name, [(shares[cell], far.speeds[cell]) for cell in far.cells])
    value = sp.sign(far.end) * far.drift
    sign = ("negative", "zero", "positive")[1 + far.sign * int(sp.sign(far.end))]
    text = say("The noise adds nothing on average. " * any(cell.is_noisy for cell in far.cells))
    movers = "the drift and the jumps move" if any(own[1:] for own in far.speeds.values()) else "the drift moves"
    text += say("Far {}, {} the {} at a mean speed {}, which is {}:", side, movers, noun, name, sign)
    detail = Detail.NORMAL if fits(*invoked.statements or (), value) else Detail.FULL
    return working.worked_out(invoked, "mean drift", text, value, uses=uses, detail=detail)
