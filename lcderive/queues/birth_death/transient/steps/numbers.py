"""How the numbers at a given time were found, and the plots that close a document."""

from collections.abc import Iterator
from contextlib import suppress
from math import log

import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Exhibit, Figure, Label, Plot, Series, Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import counts as theorems
from lcderive.queues.birth_death.transient.course import Course
from lcderive.queues.birth_death.transient.law import Fixed
from lcderive.queues.birth_death.transient.linear import Linear
from lcderive.queues.birth_death.transient.steps.notation import Notation
from lcderive.rules.plots import mass_figure
from lcderive.rules.working import Working
from lcderive.rules.writing import decimals, stated_number

MOST_ROWS, POINTS, MOST_TIMES = 8, 40, 3
SHOWN_BETWEEN = sp.Rational(1, 200), sp.Rational(199, 200)


def _told(working: Working) -> Notation:
    notation = working.once(Notation, lambda: None)
    assert notation is not None
    return notation


def _times(notation: Notation) -> list[sp.Expr]:
    return [time for each in notation.times[:MOST_TIMES] if (time := each.xreplace(notation.working.values)) != 0]


def explain_numbers(course: Course, working: Working) -> None:
    notation = _told(working)
    if isinstance(course.formulas, Fixed):
        return
    is_whole, is_numerical = any(len(ask.names) == 1 for ask in notation.asks), not notation.solved
    times = _times(notation)
    if is_numerical and (times or not notation.times):
        time = times[0] if times else _horizon(course)
        _confirm(notation, course, time, _method(notation, course, time))
    if is_whole or is_numerical:
        for time in times:
            text = say("The table gives some values of the law at {}.", equation(notation.t, time))
            working.given("table", text, exhibits=[_table(notation, course, time)], uses=[notation.forward])


def _confirm(notation: Notation, course: Course, time: sp.Expr, method: Step) -> None:
    law, working = course.at(time), notation.working
    if (stated := stated_number(notation.chance(time, law.median), law.pmf(law.median))) is not None:
        notation.solved.append(method)
        text = "As a second route, integrate the forward equations step by step. Both ways give"
        working.cross_check(notation.integrated(working.values), "numerical integration", text, stated, uses=[method])


def _method(notation: Notation, course: Course, time: sp.Expr) -> Step:
    working, snapshots = notation.working, course.snapshots
    lost, plan = snapshots.at(time, 0).lost, snapshots.plans[time]
    text = Prose(())
    if (plan.low, plan.high) != (course.rates.bottom, course.rates.top):
        bound = sp.Float(f"1e{int(float(lost.log()) / log(10))}", 1)
        text = say(
            "Keep the states from {} to {}. The chance of leaving them by time {} turns out to be below {}, which "
            "bounds the error in every probability. ",
            plan.low, plan.high, time, bound,
        )  # fmt: skip
    if plan.pace is None:
        text += say(
            "The Laplace transform turns {} into linear equations, each in three neighbouring states. We solve those "
            "by elimination, and invert by an integral along a parabola around the poles, with a bound on its error.",
            notation.forward,
        )
        return working.theorem(
            theorems.bromwich(), "numerical inversion", text, uses=[notation.forward], detail=Detail.BRIEF
        )
    pace, v = (
        working.names.symbol("Lambda", "Theta", positive=True),
        sp.Function(working.names.family("v", "u") + "_index"),
    )
    k = working.names.symbol("k", "j", "l", integer=True, nonnegative=True)
    text += say(
        "Let a Poisson clock tick at the rate {}, the greatest total rate out of any of these states, and let moves be "
        "made only at its ticks. Write {} for the chance of state {} after {} ticks, so that {} is 1. Conditioning on "
        "the last tick, and then on the number of ticks by time {}, gives",
        pace, v(k, COUNT), COUNT, k, v(0, course.start), notation.t,
    )  # fmt: skip
    ground = theorems.by_ticks(notation.chance, notation.t, v, k, pace, notation.birth, notation.death)
    return working.theorem(ground, "uniformisation", text, uses=[notation.forward], detail=Detail.BRIEF)


def _table(notation: Notation, course: Course, time: sp.Expr) -> Table:
    law, at = course.at(time), notation.count.func(time)
    low, high = (int(law.ppf(share)) for share in SHOWN_BETWEEN)
    states = range(low, high + 1, -((low - high - 1) // MOST_ROWS))
    rows: list[list[Label]] = [[n, decimals(law.pmf(n)), decimals(law.cdf(n))] for n in map(sp.Integer, states)]
    header = [COUNT, notation.chance(time, COUNT), say("chance that {} is at most {}", at, COUNT)]
    return Table(say("Some probabilities at time {}.", time), header, rows)


def closing_figures(course: Course, working: Working) -> Iterator[Exhibit]:
    notation = _told(working)
    times = _times(notation)
    for time in times:
        yield mass_figure(course.at(time), say("The law of {}.", notation.count.func(time)), COUNT, "probability")
    if not isinstance(course.formulas, Fixed):
        caption = say(
            "The mean of {} over time. The dashes are one standard deviation from it, as far as its range allows.",
            notation.count,
        )
        yield Figure(caption, lambda: _course_of_mean(notation, course, max(times) if times else _horizon(course)))


def _horizon(course: Course) -> sp.Expr:
    """A time by which much has happened: that of a few lives, or of many moves."""
    rates, state = course.rates, course.start
    if isinstance(linear := course.formulas, Linear) and linear.net != 0:
        span = (2 if linear.net > 0 else 5) / as_float(abs(linear.net))
    else:
        slowest = rates.deaths[0].at(rates.deaths[0].first) if rates.deaths else 0
        span = max(6 / as_float(sp.S(slowest)) if slowest else 0, 4 / as_float(rates.birth(state) + rates.death(state)))
    return sp.Rational(f"{span:.1g}")


def _course_of_mean(notation: Notation, course: Course, horizon: sp.Expr) -> Plot:
    times, means, spreads = [], [], []
    with suppress(Unsupported):  # the curve ends where the count has spread too far
        for time in (horizon * sp.Rational(k, POINTS) ** 2 for k in range(POINTS + 1)):
            mean, variance = as_float(course.at(time).mean), as_float(course.at(time).var)
            times.append(as_float(time))
            means.append(mean)
            spreads.append(max(variance, 0) ** 0.5)
    low, top = as_float(course.rates.bottom), float(course.rates.top)
    sides = ([min(max(m + way * s, low), top) for m, s in zip(means, spreads, strict=True)] for way in (-1, 1))
    series = [Series(times, means, label=Mean(notation.count)), *(Series(times, y, "dashed", colour=-1) for y in sides)]
    return Plot(series, notation.t, notation.nouns.count)
