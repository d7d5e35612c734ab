"""The standard pictures of a law."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate, to_float
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Figure, Label, Plot, Series, SeriesStyle
from lcderive.kernel.prose import say
from lcderive.laws.distribution import Distribution
from lcderive.laws.passage import PassageLaw

ROUGH_BITS = 32
POINTS = 120
MOST_STEMS = 80
LEAP, MOST_LEAPS = 0.15, 4
LEFT_OUT, DEVIATIONS = sp.Rational(1, 100), 4


def visible_range(law: Distribution) -> tuple[float, float]:
    """The support, cut where it is unbounded so that nearly all of the mass outside the atoms is shown."""
    spread = 1.0
    with suppress(Unsupported):  # they are too many to list
        spread -= sum(float(to_float(mass)) for _, mass in law.atoms())
    left_out = LEFT_OUT * sp.Rational(max(spread, 1e-12)).limit_denominator(10**15)
    low = law.far_down(left_out) if law.lower.is_infinite else law.lower
    try:
        return _roughly(low), _roughly(law.far_up(left_out) if law.upper.is_infinite else law.upper)
    except Unsupported:  # the quantile cannot be found, as among many atoms
        if (high := law.mean + DEVIATIONS * law.std).is_infinite:
            raise
        return _roughly(low), _roughly(high)


def _roughly(level: sp.Expr) -> float:
    """A quantile of a law that is known through integrals costs far less at a low precision."""
    with ctx.workprec(ROUGH_BITS):
        ball = enclose(level).real
    return float(ball) if ball.rel_accuracy_bits() > 8 else float(to_float(level, 12))


def density_figure(
    law: Distribution,
    caption: Label,
    x_label: Label,
    y_label: Label,
    points: int = POINTS,
    parts: Callable[[], Iterable[tuple[Label, sp.Expr, Distribution]]] = tuple,
) -> Figure:
    """The density as a curve, and each atom as a stem as tall as its mass.

    Each of the `parts` of a mixture has a label, a weight and a law, and is drawn dashed.
    """

    def draw() -> Plot:
        import numpy as np

        low, high = visible_range(law)
        # The ends are left out, as a density may be infinite there.
        x = np.linspace(low, high, points)
        x[[0, -1]] += np.array([1, -1]) * (high - low) / (4 * points)
        y = law.on_array("pdf", x)
        # Where the curve leaps, as at a threshold, more points keep the leap upright.
        for place in np.flatnonzero(abs(np.diff(y)) > LEAP * np.ptp(y))[:MOST_LEAPS][::-1]:
            between = np.linspace(x[place], x[place + 1], 14)[1:-1]
            x, y = np.insert(x, place + 1, between), np.insert(y, place + 1, law.on_array("pdf", between))
        curves = [
            Series(x.tolist(), (part.on_array("pdf", x) * float(to_float(weight))).tolist(), "dashed", label)
            for label, weight, part in parts()
        ]
        name = "in all" if curves else "density" if law.atoms() else None
        series = [Series(x.tolist(), y.tolist(), label=name), *curves]
        atoms = [(float(to_float(point)), float(to_float(mass))) for point, mass in law.atoms()]
        if atoms := [(point, mass) for point, mass in atoms if point <= high or mass > LEFT_OUT / 10]:
            series.append(Series([a for a, _ in atoms], [m for _, m in atoms], "stems", "probability at a point"))
        return Plot(series, x_label, say("{}, or probability", y_label) if atoms else y_label)

    return Figure(caption, draw)


def law_figure(law: Distribution, noun: Label, variable: sp.Symbol, height: str = "density") -> Figure | None:
    """Of a variable that is no count. A time that may be infinite says so, and one that always is has no picture."""
    caption = say("The law of {}.", noun)
    if isinstance(law, PassageLaw) and (ever := law.chance()) != 1:
        if ever == 0:
            return None
        caption += say(" It is infinite with probability {}, which is not drawn.", approximate(1 - ever, 4).text)
    try:
        law.atoms()
    except Unsupported:  # they are too many to list
        return _cumulative_figure(law, caption, variable)
    return density_figure(law, caption, variable, height)


def _cumulative_figure(law: Distribution, caption: Label, variable: sp.Symbol) -> Figure:
    def draw() -> Plot:
        import numpy as np

        x = np.linspace(*visible_range(law), 2 * POINTS)
        return Plot([Series(x.tolist(), law.on_array("cdf", x).tolist())], variable, "distribution function")

    return Figure(caption, draw)


def mass_figure(law: Distribution, caption: Label, x_label: Label, y_label: Label) -> Figure:
    """The probabilities of a count, over the range that holds nearly all of them."""

    def draw() -> Plot:
        import numpy as np

        low, high = law.lower, law.upper
        if high - low > MOST_STEMS // 2:
            low, high = law.ppf(LEFT_OUT / 10), law.ppf(1 - LEFT_OUT / 10)
            low = law.lower if low - law.lower < (high - low) / 2 else low
        n = np.unique(np.linspace(int(low), int(high), MOST_STEMS).round())
        style: SeriesStyle = "stems" if high - low < MOST_STEMS else "line"
        return Plot([Series(n.tolist(), law.on_array("pmf", n).tolist(), style)], x_label, y_label)

    return Figure(caption, draw)
