"""Plots and diagrams are laid out truly, whatever their data."""

from itertools import combinations
from math import inf, nan

import pytest
from specimens import curves, ladder, lam

from lcderive.kernel.exhibits import Arrow, Diagram, Figure, Node, Plot, Series
from lcderive.render.blocks import SideBySide
from lcderive.render.figures.axes import axes_of
from lcderive.render.figures.drawing import PALETTE, Path, Text
from lcderive.render.figures.layout import lay_out, paired
from lcderive.render.figures.terminal import terminal_picture
from lcderive.render.output import render_blocks

ODD = [
    Plot([]),
    Plot([Series([], [])]),
    Plot([Series([1], [0])]),
    Plot([Series([0, 1], [5, 5], "bars")]),
    Plot([Series([0, 1, 2], [nan, inf, 1e-320])], equal_scales=True),
    Plot([Series([1e-12, 2e-12], [1e200, -1e200], "dots", errors=[nan, 1e199])]),
    Plot([Series([1, 1 + 1e-11], [1 - 1e-15, 1])]),
    Diagram([], []),
    Diagram([Node("a", 0), Node("b", 0)], [Arrow(0, 1, lam), Arrow(0, 1), Arrow(1, 1)]),
]


@pytest.mark.parametrize("content", ODD)
def test_odd_data_is_drawn_inside_its_frame(content):
    drawing = lay_out(content, 440)
    ends = [segment[-1] for item in drawing.items if isinstance(item, Path) for segment in item.segments]
    assert all(0 <= x <= drawing.width and 0 <= y <= drawing.height for x, y in ends)
    figure = Figure("Odd.", lambda: content)
    assert render_blocks([figure], "pdf").startswith(b"%PDF") and "Figure 1. Odd." in render_blocks([figure])


def test_ticks_are_round_numbers():
    across, up = axes_of(Plot([Series([0, 0.31], [0, 1400])]), 2)
    assert [label for _, label in across.ticks] == ["0", "0.05", "0.1", "0.15", "0.2", "0.25", "0.3"]
    assert [label for _, label in up.ticks] == ["0", "500", "1000"]
    counted, _ = axes_of(Plot([Series([0, 1, 2], [1, 1, 1], "stems")]), 2)
    assert [label for _, label in counted.ticks] == ["0", "1", "2"]


def test_heights_that_are_never_negative_are_measured_from_zero():
    def low(*heights, **options):
        return axes_of(Plot([Series([0, 1], heights)], **options), 2)[1].low

    assert low(10, 11) == low(-1e-17, 0.5) == 0
    assert low(10, 11, zoomed=True) > 9 and low(-1, 1) < -1


def test_a_gap_breaks_the_line_and_equal_scales_keep_a_slope():
    plot = Plot([Series([0, 1, nan, 2, 3], [0, 1, nan, 0, 1])], equal_scales=True)
    lines = [item for item in lay_out(plot, 440).items if isinstance(item, Path) and item.colour == PALETTE[0]]
    ((x0, y0),), ((x1, y1),) = lines[0].segments
    assert len(lines) == 2 and x1 - x0 == pytest.approx(y0 - y1)


def test_the_labels_of_a_diagram_do_not_overlap():
    frames = [item.corners() for item in lay_out(ladder(), 440).items if isinstance(item, Text)]
    assert len(frames) == 14
    for (a, b), (c, d) in combinations(frames, 2):
        assert b[0] <= c[0] or d[0] <= a[0] or b[1] <= c[1] or d[1] <= a[1]


def test_two_plots_in_a_row_share_a_line_unless_one_needs_the_width():
    plot, rates = Figure("Curves.", curves), Figure("Rates.", ladder)
    named = Figure("Names.", lambda: Plot([], x_ticks=[(k, "a long name") for k in range(5)]))
    assert paired([plot, plot, plot, rates, plot, named]) == [SideBySide((plot, plot)), plot, rates, plot, named]


def test_a_taller_stem_is_taller_in_the_terminal():
    lines = terminal_picture(Plot([Series([0, 1], [1, 0.5], "stems")]), 60)
    (first, left), (second, right) = [(row, line.index("●")) for row, line in enumerate(lines) if "●" in line]
    assert (first, second) == (0, 6) and left < right
