"""A piece of a simulated path, with the crossings of one level marked."""

from collections.abc import Callable
from itertools import islice, pairwise

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.ends import FarEnd
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import Outline
from lcderive.crossing.streams import line_label
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.kernel.prose import Prose, say
from lcderive.model.parameters import general_laws, unspecified_functions
from lcderive.model.sample_path import SamplePath

PLEASANT_LOAD, POINTS_TRIED = 0.7, 12


def path_figure(layout: Layout, ends: list[FarEnd], noun: str, remark: Prose | str = "") -> Figure | None:
    if not (layout.path.jumps or layout.path.has_noise) or not can_be_drawn(layout.path):
        return None

    def plot() -> Plot:
        from lcderive.crossing.sketch import Sketch

        labels = {rest.line: line_label(rest.line, rest.mass) for rest in layout.rests if rest.line}
        return Sketch(layout.path, pleasant_values(layout, ends), layout.levels).on_one_page(labels, noun)

    return Figure(one_page_caption(layout.path, noun, remark), lambda: sketched(plot, noun))


def can_be_drawn(path: SamplePath) -> bool:
    return not (general_laws(path) or unspecified_functions(path))


def one_page_caption(path: SamplePath, noun: str, remark: Prose | str = "") -> Prose:
    whose = f" of the {noun}" * (noun != "level")
    if path.has_noise:
        words = "A sample path{}{}. The net flow across the level {} is 0, though its crossings are countless."
        return say(words, whose, remark, LEVEL)
    return say("A sample path{}{}. Upcrossings and downcrossings of the level {} alternate.", whose, remark, LEVEL)


def sketched(plot: Callable[[], Plot], noun: str) -> Plot:
    try:
        return plot()
    except LcderiveError:  # the path is trapped, and has no crossings to show
        return Plot([], "time", noun)


def pleasant_values(layout: Outline, ends: list[FarEnd]) -> Point:
    """The model's own, or else ones at which the path is neither idle nor far away, nor its levels bunched."""
    cases = layout.cases
    points = islice(cases.domain.points(fixed=cases.values), POINTS_TRIED)
    loads = [end.load for end in ends if hasattr(end, "load")]

    def awkwardness(point: Point) -> float:
        marks = [float(level.xreplace(point)) for level in layout.levels if not level.is_infinite]
        gaps = [high - low for low, high in pairwise(marks)] or [1]
        return (
            sum(abs(float(load.xreplace(point)) - PLEASANT_LOAD) for load in loads)
            + (1 - min(gaps) / (max(gaps) or 1)) / 2
        )

    return min(points, key=awkwardness)
