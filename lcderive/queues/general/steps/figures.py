"""The pictures and tables of these derivations."""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Arrow, Diagram, Exhibit, Figure, Node, Plot, Series, Table
from lcderive.kernel.prose import say
from lcderive.laws.distribution import Distribution
from lcderive.laws.inverted import InvertedLaw
from lcderive.laws.partial import OnlyMean
from lcderive.laws.transforms import TransformLaw
from lcderive.model.queue import Queue
from lcderive.queues.general.batches import ExponentialBatches
from lcderive.queues.general.fixed_service import FixedService, root_in_disc
from lcderive.rules.plots import density_figure, mass_figure
from lcderive.rules.solution import Quantities

PLOT_BITS = 14
POINTS = 60
LEFT_OUT = 0.02
DIGITS = 6
STATES_DRAWN, ROOTS_DRAWN = 4, 200
CLASS_COLUMNS = {
    "throughput": "throughput",
    "Wq": "wait",
    "W": "time in system",
    "Lq": "waiting",
    "L": "present",
}


def standard_figures(quantities: Quantities, origin: str = "") -> list[Exhibit]:
    """The tail of the wait where somebody waits and its law is known, and otherwise the law of the number.

    `origin` is a sentence on where that tail comes from, if the steps do not give it.
    """
    with suppress(Unsupported):
        wait = quantities["wait"]()
        if not isinstance(wait, OnlyMean) and quantities["P_wait"]() != 0:
            scale = quantities["W"]() - quantities["Wq"]() if wait.mean != sp.oo else sp.S.One
            return [_tail_figure(wait, float(to_float(quantities["P_wait"]())), float(to_float(scale)), origin)]
    return [number_figure(quantities["number"]())]


def _tail_figure(law: Distribution, delayed: float, scale: float, origin: str) -> Figure:
    inverse = law.inverse if isinstance(law, TransformLaw) else law

    def tail(x: float) -> float:
        if isinstance(inverse, InvertedLaw):
            return inverse.roughly("sf", x, PLOT_BITS)
        return float(to_float(law.sf(sp.Rational(f"{x:.4g}")), 2 * PLOT_BITS))

    def draw() -> Plot:
        end = _first_doubling(
            lambda x: not tail(x) > max(LEFT_OUT * delayed, 1e-3 * isinstance(inverse, InvertedLaw)), scale / 64
        )
        x = [end * k / POINTS for k in range(1, POINTS + 1)]
        return Plot([Series([0.0, *x], [delayed, *map(tail, x)])], LEVEL, say("P(wait > {})", LEVEL))

    return Figure(say("The probability that a customer waits longer than {}.{}", LEVEL, origin and f" {origin}"), draw)


def _first_doubling(reached: Callable[[float], bool], start: float) -> float:
    return next((start * 2**k for k in range(18) if reached(start * 2**k)), start * 2**18)


def number_figure(law: Distribution) -> Figure:
    return mass_figure(law, say("The probability that {} customers are present.", COUNT), COUNT, "probability")


def law_figure(law: Distribution) -> Figure:
    if law.discrete:
        return mass_figure(law, "The probability of each value.", COUNT, "probability")
    return density_figure(law, "The density.", LEVEL, "density")


def poisson_figure(law: Distribution, time: sp.Expr) -> Figure:
    return mass_figure(law, say("The probability of {} events in a time {}.", COUNT, time), COUNT, "probability")


def decimal(value: sp.Expr) -> sp.Expr:
    if value.is_infinite or value.is_Integer:
        return value
    found = approximate(value, DIGITS)
    return sp.Float(found.text, max(found.digits, 1))


def class_table(queue: Queue, quantities: Quantities) -> Table:
    groups = {each.name: quantities[each.key]() for each in queue.classes} | {"all classes": quantities}
    rows = [[name, *(decimal(group[key]()) for key in CLASS_COLUMNS)] for name, group in groups.items()]
    return Table("The mean times and the mean numbers of each class.", ["class", *CLASS_COLUMNS.values()], rows)


def age_figure(has_fixed_gaps: bool) -> Figure:
    """A sketch: each tooth is one customer, and a negative age is the time until the next arrival."""
    rises, level = (1.6, 0.9, 0.5, 2.3, 0.8, 0.7), 1.1
    falls = (1.2,) * 5 if has_fixed_gaps else (0.7, 1.3, 1.9, 0.6, 1.5)

    def draw() -> Plot:
        times, ages, up, down = [0.0], [0.0], [], []
        for rise, fall in zip(rises, (*falls, 0.0), strict=True):
            start, top = ages[-1], ages[-1] + rise
            up += [times[-1] + level - start] * (start < level < top)
            down += [times[-1] + rise] * (top - fall < level < top)
            times += [times[-1] + rise] * 2
            ages += [top, top - fall]
        series = [
            Series(times, ages, colour=0),
            Series([0, times[-1]], [level, level], "dashed", colour=-1),
            Series(up, [level] * len(up), "up", "upward crossing", colour=1),
            Series(down, [level] * len(down), "down", "downward crossing", colour=2),
        ]
        return Plot(series, "time", "age", x_ticks=[], y_ticks=[(0, "0"), (level, LEVEL)])

    return Figure(
        say("A sketch of the age and its crossings of a level {}. Below 0 it counts down to the next arrival.", LEVEL),
        draw,
    )


def batch_diagram(solution: ExponentialBatches, rate: sp.Expr, service_rate: sp.Expr) -> Figure:
    """The first states, with the batches that leave state 0 and the cut that the larger ones cross."""

    def draw() -> Diagram:
        last = min(solution.last, STATES_DRAWN) if solution.finite else STATES_DRAWN
        nodes = [Node(sp.Integer(state), state) for state in range(last + 1)]
        arrows = [Arrow(state, state - 1, min(state, solution.servers) * service_rate) for state in range(1, last + 1)]
        for size in range(1, last + 1):
            beyond = 0 if solution.finite and size == solution.last else solution.batch.tail(sp.Integer(size))
            if (chance := solution.batch.tail(sp.Integer(size - 1)) - beyond) != 0:
                arrows.append(Arrow(0, size, rate * chance))
        return Diagram(nodes, arrows, cuts=[min(last, 2) - 0.5])

    return Figure("Departures, and the batches that leave state 0; the other states send out the same.", draw)


def roots_figure(solution: FixedService) -> Figure:
    def draw() -> Plot:
        import numpy as np

        c = solution.servers
        chosen = np.unique(np.linspace(0, int(c) - 1, ROOTS_DRAWN).round().astype(int)).tolist()
        roots = [complex(to_float(root_in_disc(solution.offered / c, k, c))) if k else 1 + 0j for k in chosen]
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 121))
        series = [
            Series(circle.real.tolist(), circle.imag.tolist(), "dashed", colour=-1),
            Series([z.real for z in roots], [z.imag for z in roots], "dots", colour=0),
        ]
        return Plot(series, "real part", "imaginary part", equal_scales=True)

    return Figure("The roots in the unit disc.", draw)
