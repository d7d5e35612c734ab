"""The objective and each constrained quantity against a parameter, with the optimum marked."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from math import isfinite, nan

import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.domain import Point
from lcderive.algebra.sign_changes import inside
from lcderive.decisions import verdicts
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Range
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.kernel.exhibits import Figure, Label, Plot, Series
from lcderive.kernel.prose import listed, say
from lcderive.model import syntax
from lcderive.model.definitions import words_in
from lcderive.model.expressions import Builder
from lcderive.rules.writing import shown

POINTS_BY_FORMULA, POINTS_BY_SOLVING, WHOLE_POINTS = 160, 20, 8
# The picture reaches this many times the optimum's own size to either side, and no further.
REACH = 2
MOST_FIGURES = 4
SHARES = (sp.Rational(3, 7), sp.Rational(7, 8), sp.Rational(99, 100), sp.Rational(1, 20))


def figures_of(best: Best, labels: Mapping[str, Label] | None = None) -> list[Figure]:
    """`labels` has each text as a document prints it."""
    decision, figures = best.decision, []
    named = {text: (labels or {}).get(text, text) for text in decision.texts}
    varied = {each.symbol.name for each in decision.ranges}
    drawn: list[tuple[str, str | None]] = [(decision.objective, None)]
    drawn *= decision.objective not in varied
    for each in decision.constraints:
        side, limit = (each.left, each.right) if any(words_in(each.left)) else (each.right, each.left)
        drawn += [(side, limit)] * (side not in varied and (not varied.issuperset(words_in(side)) or not drawn))
    if tied := _tied(best):
        constraint, span, second = tied
        caption = say("The curve of {} against {}, along {}.", named[decision.objective], span.symbol, constraint)
        plot = partial(_plot, best, span, decision.objective, None, named, second)
        return [Figure(caption + _dot(best), plot)]
    for (text, bound), span in ((each, span) for each in drawn for span in decision.ranges if span.low != span.high):
        caption = say("The {} of {} against {}", "values" if span.is_whole else "curve", named[text], span.symbol)
        if others := [sp.Eq(s, shown(value), evaluate=False) for s, value in _centre(best).items() if s != span.symbol]:
            caption += say(", for {}", listed(others))
        caption += "." + " The dashed line is the bound that the constraint sets." * (bound is not None)
        caption += _dot(best, span.is_whole)
        figures.append(Figure(caption, partial(_plot, best, span, text, bound, named)))
    return figures[:MOST_FIGURES]


def _dot(best: Best, among_circles: bool = False) -> str:
    what = "the best point found" if best.shown == Shown.NOT else "the optimum"
    return f" The {'filled ' * among_circles}dot is {what}." * verdicts.has_optimum(best)


def _tied(best: Best) -> tuple[sp.Basic, Range, Point] | None:
    """A budget that is used up, the first of its two parameters, and the second in terms of it.

    With either of them held, the optimum would not be the best point of the curve.
    """
    decision, names = best.decision, {each.name: each for each in best.decision.model.parameters}
    if len(decision.ranges) != 2 or any(each.is_whole for each in decision.ranges) or len(best.binding) != 1:
        return None
    (x, y), (limit,) = decision.symbols, best.binding
    with suppress(InputError):
        left, right = (Builder(names).build(syntax.parse(side)) for side in (limit.left, limit.right))
        gap = (left - right).xreplace(decision.family.model.values)
        if gap.free_symbols == {x, y} and gap.diff(y).is_number and verdicts.has_optimum(best):
            return sp.Eq(left, right, evaluate=False), decision.ranges[0], {y: sp.expand(y - gap / gap.diff(y))}
    return None


def _centre(best: Best) -> Point:
    """Where the optimum is missing or infinite, a point at which the model can be solved, if one is at hand."""

    def middle(span: Range, share: sp.Rational) -> sp.Expr:
        value = span.low if span.low == span.high else inside(span.low, span.high, share)
        return sp.floor(value) if span.is_whole else value

    found = {symbol: value for symbol, value in (best.point or {}).items() if not value.is_infinite}
    points = [{e.symbol: found.get(e.symbol, middle(e, share)) for e in best.decision.ranges} for share in SHARES]
    with suppress(Unsupported):
        if len(found) < len(points[0]):
            return next((point for point in points if best.decision.outcome(point).terms), points[0])
    return points[0]


def _short(value: float) -> sp.Expr:
    return sp.Rational(f"{value:.5g}")


def _across(best: Best, span: Range, centre: float) -> list[sp.Expr]:
    if span.is_whole:
        stride = max(1, round(abs(centre) ** 0.5 / WHOLE_POINTS))
        near = (sp.Integer(round(centre) + step * stride) for step in range(-WHOLE_POINTS, WHOLE_POINTS + 1))
        return [value for value in near if span.low <= value <= span.high]
    low, high = (float(end) if end.is_infinite else as_float(end) for end in (span.low, span.high))
    reach = REACH * (abs(centre) or (high - low if isfinite(high - low) else 1))
    low, high = max(low, centre - reach), min(high, centre + reach)
    formulas = best.decision.formulas() and best.decision.family.formulas()
    count = POINTS_BY_FORMULA if formulas and formulas.is_closed else POINTS_BY_SOLVING
    return sorted({*(_short(low + (high - low) * step / count) for step in range(count + 1)), _short(centre)})


def _plot(
    best: Best, span: Range, text: str, limit: str | None, labels: Mapping[str, Label], tied: Point | None = None
) -> Plot:
    decision, exact = best.decision, _centre(best)
    centre = {symbol: value if value.is_Rational else _short(as_float(value)) for symbol, value in exact.items()}

    def heights(value: sp.Expr) -> dict[str, float]:
        with suppress(LcderiveError):
            others = {symbol: each.xreplace({span.symbol: value}) for symbol, each in (tied or {}).items()}
            point = {**centre, **others, span.symbol: value}
            found = zip(decision.texts, map(as_float, decision.family.at(point)), strict=True)
            return {name: height for name, height in found if isfinite(height)}
        return {}

    at = as_float(exact[span.symbol])
    across = _across(best, span, at)
    x, rows = [float(value) for value in across], [heights(value) for value in across]
    marked = heights(centre[span.symbol]).get(text, nan)
    y = [row.get(text, nan) for row in rows]
    bounds = [row[limit] for row in rows if limit in row]
    y = _without_spikes(y, marked if isfinite(marked) else next(iter(bounds), min(filter(isfinite, y), default=nan)))
    series = [Series(x, y, "circles" if span.is_whole else "line", colour=0)]
    is_limited = limit is None and decision.constraints and not tied
    fails = [not _is_feasible(best, {**centre, span.symbol: value}) for value in across if is_limited]
    if any(fail and isfinite(height) for fail, height in zip(fails, y, strict=False)):
        kept, lost = (
            [nan if fail != side else height for height, fail in zip(y, fails, strict=True)] for side in (False, True)
        )
        series = [
            Series(x, kept, "circles" if span.is_whole else "line", "feasible", colour=0),
            Series(x, lost, "down" if span.is_whole else "dashed", "not feasible", colour=-1),
        ]
    if limit is not None:
        series.append(Series(x, [row.get(limit, nan) for row in rows], "dashed", colour=-1))
    if verdicts.has_optimum(best):
        series.append(Series([at], [marked], "dots", colour=1))
    return Plot(series, span.symbol, labels[text], zoomed=True)


def _is_feasible(best: Best, point: Point) -> bool:
    with suppress(LcderiveError):
        return best.decision.outcome(point).is_feasible
    return False


def _without_spikes(heights: list[float], marked: float) -> list[float]:
    """Next to instability a cost is so large that it would flatten all the rest."""
    gaps = sorted(abs(height - marked) for height in heights if isfinite(height - marked))
    far = 6 * gaps[2 * len(gaps) // 3] if gaps else 0
    return [nan if far and abs(height - marked) > far else height for height in heights]
