"""A piece of a simulated path on its pages."""

from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from lcderive.algebra.domain import Point
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.picture import can_be_drawn, one_page_caption, sketched
from lcderive.kernel.exhibits import Figure, Plot
from lcderive.kernel.prose import Prose, say
from lcderive.model.sample_path import SamplePath

MOST_BANDS = 4


def pages_figure(
    path: SamplePath, values: Callable[[], Point], levels: Sequence[sp.Expr], labels: Mapping[str, Prose], noun: str
) -> Figure | None:
    """The path and its bounds and thresholds, `levels`, are in symbols. `labels` names each page and line."""
    if not can_be_drawn(path):
        return None
    count = len(path.whole_pages)

    def draw() -> Plot:
        from lcderive.crossing.pages.bands import in_bands, over_rows
        from lcderive.crossing.sketch import Sketch

        plot = Sketch.on_one_page if count == 1 else in_bands if count <= MOST_BANDS else over_rows
        return sketched(lambda: plot(Sketch(path, values(), levels), labels, noun), noun)

    whose = f" of the {noun}" * (noun != "level")
    if count == 1:
        return Figure(one_page_caption(path, noun), draw)
    if path.has_noise and count <= MOST_BANDS:
        words = (
            "A sample path{}. Dotted strokes are changes of page. In the long run as much flows into the part of a "
            "page above {} as out of it, across that level or by a change of page."
        )
    elif path.has_noise:
        words = "A sample path{}, whose net flow across the level {} is 0. The rows below it show which page it is on."
    elif count <= MOST_BANDS:
        words = (
            "A sample path{}. Dotted strokes are changes of page. The path enters the part of a page above {} as often "
            "as it leaves it, by a crossing or by a change of page."
        )
    else:
        words = "A sample path{}, with its crossings of the level {}. The rows below it show which page it is on."
    return Figure(say(words, whose, LEVEL), draw)
