"""Whether a path comes back from an end that it never reaches."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.assumptions import assume_needs
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.smooth.bands import Band, Strand
from lcderive.crossing.streams import any_jump
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.smooth_passage import turns_back
from lcderive.rules.working import Working


def far_end(band: Band) -> sp.Expr:
    assert band.far
    return band.ends[band.far.rises]


def toward(band: Band) -> Prose:
    end = far_end(band)
    return say("far up" if end > 0 else "far down") if end.is_infinite else say("near {}", end)


def assume_cases(working: Working, layout: CourseLayout, *needs: sp.Basic) -> None:
    """Those that are new since the levels were ordered."""
    known = Algebra(working.domain)
    new = [need for need in dict.fromkeys((*layout.assumed, *needs)) if not known.holds(need)]
    assume_needs(working, new, lambda cases: say("The case treated is {}.", cases))


def _mover(band: Band, strand: Strand) -> Prose:
    layout = band.layout
    if not isinstance(strand.place, Cell):
        return say("{}", any_jump(layout.path).any)
    page = "" if layout.notation.has_one_page else say(" on {}", layout.notation.label(strand.place.state))
    return say("the drift{}", page)


def _test(working: Working, band: Band) -> Step:
    assert band.far
    end, noun, mover = far_end(band), working.noun("level"), _mover(band, band.far)
    if end.is_infinite:
        text = say("There is no bound to how far {} the {} can go.", "up" if end > 0 else "down", noun)
    else:
        text = say("Near {}, {} slows down so much that the {} never gets there.", end, mover, noun)
    if band.is_tame:
        text += say(" Nor does it stay {}, as that motion is interrupted at the rate {}.", toward(band), band.far.rate)
        return working.given("an end that is never reached", text, detail=Detail.BRIEF)
    text += say(
        " Can the path go off that way for good? Take the chance of that as a function of the start {}. Conditioning "
        "on the first small step shows that its slope is a multiple of {}. The integral of this {} {}{}.",
        x, band.scale, "converges" if band.escapes else "diverges", toward(band),
        ", so the multiple need not be 0" if band.escapes else ", and a chance is at most 1, so the multiple is 0",
    )  # fmt: skip
    return working.given("an end that is never reached", text, detail=Detail.BRIEF)


def state_ends(working: Working, layout: CourseLayout, bands: Iterable[Band], time: sp.Expr) -> Step | None:
    """None for a bounded range that the path can cross in a finite time, which needs no rule."""
    far = [band for band in bands if band.far]
    escapes = [band for band in far if band.escapes]
    if not (far or layout.lost):
        return None
    assume_cases(working, layout)
    tests, noun = [_test(working, band) for band in far], working.noun("level")
    levels = listed([stop.level for stop in layout.course.stops], "or")
    if layout.lost or escapes:
        why = "can be trapped where it never gets to {}" if layout.lost else "can go off, and never get to {}"
        text = say("So the {} " + why + ". On such a path {} is infinite.", noun, levels, time)
        return working.given("an infinite time", text, uses=tests)
    text = say("So the path always comes back, and it gets to {} sooner or later:", levels)
    return working.theorem(turns_back(time), "a finite time", text, uses=tests)
