"""What the figures of passages, stays and fixed times mark is true of the paths that they draw."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import lcderive
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.pictures import passage_figure, stay_figure, time_figure
from lcderive.model.workload import surplus_path

WORK = 'level = { start = 1 }\njump = [{ rate = 1, direction = "up", size = "Exp(2)" }]'
ON_OFF = """
level = { start = 1, start_page = "off" }
page = [{ name = "on", decay = -1 }, { name = "off", decay = 1 }]
move = [{ from = "on", to = "off", rate = 2 }, { from = "off", to = "on", rate = 1 }]
"""
TIME, MARK = sp.symbols("T D")


def layout_of(text, *stops):
    return CourseLayout(Course(lcderive.load(text), stops))


def named(plot, label):
    (series,) = (each for each in plot.series if each.label == label)
    return np.array(series.x), np.array(series.y)


def path_in(plot):
    series = max((each for each in plot.series if each.style == "line"), key=lambda each: len(each.x))
    return np.array(series.x), np.array(series.y)


@pytest.mark.parametrize("level", [3, 25])
def test_a_passage_ends_at_its_first_time_past_the_level_however_rare(level):
    plot = passage_figure(layout_of(WORK, Stop(sp.Integer(level), True)), "work", TIME, MARK).content
    (times, levels), excess = path_in(plot), named(plot, MARK)[1]
    assert (times[0], levels[0]) == (0, 1) and levels[:-1].max() < level < levels[-1]
    assert (times[-1], TIME) in plot.x_ticks
    assert (np.nanmin(excess), np.nanmax(excess)) == (level, levels[-1])


def test_symbols_and_pages_are_named():
    level = sp.Symbol("a", real=True)
    plot = passage_figure(layout_of(ON_OFF, Stop(sp.S.Zero, False), Stop(level, True)), "level", TIME).content
    assert level in dict(plot.y_ticks).values()
    assert len({each.colour for each in plot.series if each.label is not None}) == 2


def test_dividends_rise_from_the_barrier_with_the_premium():
    risk = lcderive.load('kind = "risk"\npremium = "3/2"\nrate = 1\nclaim = "Exp(1)"\nbarrier = 3')
    layout = CourseLayout(Course(surplus_path(risk, sp.Integer(2)), (Stop(sp.S.Zero, False, True),)))
    times, heights = named(passage_figure(layout, "surplus", TIME, MARK).content, "dividends")
    assert heights[0] == 3 and heights[1] - 3 == pytest.approx(1.5 * (times[1] - times[0]))


def test_a_level_out_of_reach_has_no_figure():
    layout = CourseLayout(Course(replace(lcderive.load(WORK), jumps=()), (Stop(sp.Integer(3), True),)))
    assert passage_figure(layout, "level", TIME) is None


@pytest.mark.parametrize(("text", "level", "above"), [(WORK, 0, True), (WORK, 5, True), (ON_OFF, 1, False)])
def test_each_bracket_spans_a_stay(text, level, above):
    plot = stay_figure(layout_of(text), sp.Integer(level), above, "level", MARK).content
    brackets = named(plot, MARK)[0].reshape(-1, 5)
    first, last = (named(plot, name)[0] for name in ("upcrossing", "downcrossing")[:: 1 if above else -1])
    assert len(brackets) and set(brackets[:, 0]) <= set(first) and set(brackets[:, 2]) <= set(last)
    assert ((np.interp(brackets[:, 1:3].mean(axis=1), *path_in(plot)) > level) == above).all()


@pytest.mark.parametrize("time", [sp.Integer(2), sp.Integer(10**6), sp.Symbol("t", positive=True)])
def test_each_path_has_a_dot_at_the_time(time):
    plot = time_figure(layout_of(WORK), time, "level", MARK).content
    (when, label), (moments, values) = plot.x_ticks[-1], named(plot, MARK)
    paths = [each for each in plot.series if each.style == "line"]
    assert label == time and (moments == when).all() and len(paths) == 3
    assert [path.y[0] for path in paths] == [1, 1, 1]
    assert [np.interp(when, path.x, path.y) for path in paths] == pytest.approx(values)


@pytest.mark.parametrize("values", ["", "parameters = { c = 2, delta = 3, lambda = 1, mu = 1 }"])
def test_ruin_is_drawn_although_interest_carries_nearly_every_path_off(values):
    risk = lcderive.load(f'kind = "risk"\npremium = "c + delta*x"\nrate = "lambda"\nclaim = "Exp(mu)"\n{values}')
    layout = CourseLayout(Course(surplus_path(risk, sp.Integer(6)), (Stop(sp.S.Zero, False, True),)))
    plot = passage_figure(layout, "surplus", TIME).content
    times, levels = path_in(plot)
    assert levels[-1] < 0 <= levels[:-1].min() and (times[-1], TIME) in plot.x_ticks
