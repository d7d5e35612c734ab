"""Pictures of chains and renewal processes."""

from collections.abc import Collection, Iterator, Sequence
from math import cos, nan, pi, sin

import sympy as sp

from lcderive.algebra.digits import refine, to_float
from lcderive.algebra.variables import LEVEL
from lcderive.chains.process import ChainProcess
from lcderive.chains.renewal import RenewalProcess
from lcderive.kernel.exhibits import Arrow, Diagram, Figure, Node, Plot, Series
from lcderive.kernel.prose import Verbatim, say
from lcderive.model.base import Rows
from lcderive.model.chain import Chain
from lcderive.rules.plots import density_figure

MOST_CURVES = 6
MOST_BARS = 12
MOST_STATES_IN_TIME = 300
POINTS = 120
# The lifetimes of the sketch, which stands for any law.
SKETCHED = (1.5, 0.6, 2.2, 1.3, 0.5, 1.9)


def places(matrix: Rows) -> list[tuple[float, float]]:
    """In a row if moves are only between neighbours, and otherwise clockwise on a ring."""
    size = len(matrix)
    if all(entry == 0 for i, row in enumerate(matrix) for j, entry in enumerate(row) if abs(i - j) > 1):
        return [(i, 0) for i in range(size)]
    radius = 0.7 / sin(pi / size) if size < 6 else 0.55 / sin(pi / size)
    angles = (pi - pi / size * (size % 2 == 0) + pi / 6 * (size == 3) - 2 * pi * i / size for i in range(size))
    return [(radius * cos(angle), radius * sin(angle)) for angle in angles]


def state_diagram(model: Chain, targets: Collection[int]) -> Figure:
    def draw() -> Diagram:
        spots = enumerate(places(model.matrix))
        nodes = [Node(Verbatim(model.states[i]), *spot, "box" if i in targets else "circle") for i, spot in spots]
        moves = ((i, j, entry) for i, row in enumerate(model.matrix) for j, entry in enumerate(row) if entry != 0)
        return Diagram(nodes, [Arrow(i, j, entry) for i, j, entry in moves if i != j or model.time != "continuous"])

    caption = f"The states, and the {'rate' if model.time == 'continuous' else 'chance'} of each move."
    return Figure(caption + " A box marks a state that is to be reached." * bool(targets), draw)


def chain_plots(process: ChainProcess, stationary: bool = True, in_time: bool = True) -> Iterator[Figure]:
    model, is_unique = process.model, len(process.chain.graph.closed) == 1
    if stationary and is_unique and not process.chain.graph.transient:
        yield Figure(
            "The stationary law.",
            lambda: bars(
                model.states, [process.stationary(i) for i in range(len(model.states))], "state", "probability"
            ),
        )
    is_drawn = in_time and model.start is not None and model.time != "semi-markov"
    if is_drawn and 1 < len(model.states) <= MOST_STATES_IN_TIME:
        some = " of the likeliest states" if len(model.states) > MOST_CURVES else " of the states"
        yield Figure(f"The probabilities{some}, from the start on.", lambda: _course(process))


def bars(names: Sequence[str], values: Sequence[sp.Expr], x_label: str, y_label: str) -> Plot:
    step = -(-len(names) // MOST_BARS)
    heights = [float(to_float(value)) for value in values]
    series = Series(list(range(len(names))), heights, "bars" if len(names) <= 5 * MOST_BARS else "line")
    return Plot([series], x_label, y_label, list(enumerate(map(Verbatim, names)))[::step])


def _course(process: ChainProcess) -> Plot:
    """Over five time constants of the slowest mode that dies away."""
    import numpy as np
    from scipy.linalg import expm

    model, discrete = process.model, process.chain.discrete
    matrix, row = np.array(model.matrix, dtype=float), np.array(process.chain.start, dtype=float)
    eigenvalues = np.linalg.eigvals(matrix)
    decays = -np.log(np.maximum(abs(eigenvalues), 1e-3)) if discrete else -eigenvalues.real
    horizon = 5 / min(decays[decays > 1e-9 * abs(matrix).max()], default=1)
    if discrete:
        stride = int(horizon) // POINTS + 1
        times, step = np.arange(0, max(horizon, 10) + 1, stride), np.linalg.matrix_power(matrix, stride)
    else:
        times, step = np.linspace(0, horizon, POINTS + 1), expm(matrix * horizon / POINTS)
    laws = [row]
    for _ in times[1:]:
        laws.append(laws[-1] @ step)
    courses = np.array(laws).T
    chosen = sorted(np.argsort(-courses.mean(axis=1))[:MOST_CURVES].tolist())
    series = [
        Series(times.tolist(), courses[i].tolist(), label=Verbatim(model.states[i]), colour=k)
        for k, i in enumerate(chosen)
    ]
    if discrete and len(times) <= 30:
        series += [Series(times.tolist(), courses[i].tolist(), "dots", colour=k) for k, i in enumerate(chosen)]
    return Plot(series, "steps" if discrete else "time", "probability")


def age_path(residual: bool) -> Figure:
    """With `residual`, that is marked for one moment."""

    def draw() -> Plot:
        level, now = 1.0, 0.0
        times: list[float] = []
        ages: list[float] = []
        ups: list[float] = []
        downs: list[float] = []
        for lifetime in SKETCHED:
            times, ages = [*times, now, now + lifetime], [*ages, 0, lifetime]
            if lifetime > level:
                ups, downs = [*ups, now + level], [*downs, now + lifetime]
            now += lifetime
        series = [
            Series([*times, now], [*ages, 0.0], colour=0),
            Series([0, now], [level] * 2, "dashed", colour=-1),
            Series(ups, [level] * len(ups), "up", "upcrossing", colour=1),
            Series(downs, [level] * len(downs), "down", "downcrossing", colour=2),
        ]
        if residual:
            end = sum(SKETCHED[:3])
            seen = end - SKETCHED[2] * 0.7
            series.append(
                Series([seen, seen, end], [0, *[SKETCHED[2] * 0.3] * 2], label="age, and residual life", colour=3)
            )
        return Plot(series, "time", "age", [], [(0, "0"), (level, LEVEL)])

    caption = say("A sketch of the age. It rises at unit speed, and drops to 0 at each renewal.")
    return Figure(caption + " At one moment, the age is marked upright and the residual life across." * residual, draw)


def renewal_plots(process: RenewalProcess, count: bool = True, age: bool = True) -> Iterator[Figure]:
    law = process.law
    if law.mean == sp.oo:
        return

    def draw() -> Plot:
        mean = float(to_float(law.mean))
        times = [4 * mean * k / POINTS for k in range(POINTS + 1)]
        series = [Series(times, _renewal_curve(process, times), label="mean number of renewals")]
        if law.moment(2) != sp.oo:
            offset = float(to_float(law.moment(2))) / (2 * mean**2) - 1
            line = [t / mean + offset if t / mean + offset >= 0 else nan for t in times]
            series.append(Series(times, line, "dashed", "its long-run trend"))
        return Plot(series, "time", "renewals")

    if count:
        yield Figure("The renewal function.", draw)
    if age:
        caption = "The density of the age, and of the residual life."
        yield density_figure(process.quantities()["residual"](), caption, LEVEL, "density")


def _renewal_curve(process: RenewalProcess, times: list[float]) -> list[float]:
    """The renewal equation on a fine grid, with each lifetime rounded to the nearest point: enough for a picture."""
    import numpy as np

    finer = 5
    width = times[1] / finer
    edges = (sp.Rational((k + 0.5) * width).limit_denominator(10**9) for k in range(finer * POINTS + 1))
    tail = process.law.tail(LEVEL)
    masses = -np.diff([1, *(float(refine(tail, 30, {LEVEL: edge})[0].real) for edge in edges)])
    renewals = np.zeros(len(masses))
    for k in range(len(masses)):
        renewals[k] = ((k == 0) + renewals[:k] @ masses[k:0:-1]) / (1 - masses[0])
    return (np.cumsum(renewals) - 1)[::finer].tolist()
