"""The rate diagram, and the plots that close a birth-death document."""

from collections.abc import Callable, Iterator

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Arrow, Diagram, Exhibit, Figure, Node
from lcderive.queues.birth_death.process import Process
from lcderive.queues.birth_death.rates import Rates, Segment
from lcderive.queues.birth_death.steps.busy.figures import busy_figures
from lcderive.queues.birth_death.steps.notation import Nouns, nouns_of, who_enters
from lcderive.queues.birth_death.waiting import Wait
from lcderive.rules.plots import density_figure, mass_figure

MOST_DRAWN_IN_FULL = 8
WAIT_POINTS = 60


def rate_diagram(rates: Rates, nouns: Nouns, has_cut: bool) -> Figure:
    def draw() -> Diagram:
        nodes: list[Node] = []
        arrows: list[Arrow] = []
        cuts = {}

        def add(label: sp.Expr | None) -> None:
            x = nodes[-1].x + (0.7 if label is None or nodes[-1].shape == "none" else 1) if nodes else 0
            nodes.append(Node("⋯", x, shape="none") if label is None else Node(label, x))

        for n, segment in _cuts_drawn(rates):
            if nodes and nodes[-1].label != n:
                add(None)
            if not nodes or nodes[-1].label != n:
                add(n)
            add(n + 1)
            up, down = (sp.factor_terms(rate.xreplace({COUNT: n})) for rate in (segment.up, segment.down))
            arrows += [Arrow(len(nodes) - 2, len(nodes) - 1, up), Arrow(len(nodes) - 1, len(nodes) - 2, down)]
            cuts[n] = nodes[-1].x - 0.5
        if rates.top == sp.oo:
            add(None)
        return Diagram(nodes, arrows, [cuts.get(COUNT, cuts[rates.bottom])] * has_cut)

    ways = f"{nouns.birth.capitalize()}s lead to the right and {nouns.death}s to the left"
    return Figure(f"The rate diagram. {ways}{'; the dashed line is a cut' * has_cut}.", draw)


def _cuts_drawn(rates: Rates) -> list[tuple[sp.Expr, Segment]]:
    """Each with the state below it: all if they are few, and else those at the ends of each segment."""
    segments, size = rates.segments, rates.top - rates.bottom
    drawn: list[tuple[sp.Expr, Segment]] = []
    for segment in segments:
        length = segment.last - segment.first + 1
        if length.is_Integer and (length <= 3 or (size.is_Integer and size < MOST_DRAWN_IN_FULL)):
            states = [segment.first + j for j in range(int(length))]
        elif segment.last == sp.oo:
            states = (
                [segment.first, segment.first + 1, COUNT]
                if len(drawn) < 3 and segment.first.is_Integer
                else [segment.first]
            )
        else:
            states = [segment.first, *[segment.first + 1] * (len(segments) == 1), segment.last]
        drawn += [(n, segment) for n in states]
    return drawn


def closing_figures(process: Process, is_wanted: Callable[[str], bool]) -> Iterator[Exhibit]:
    state, rates, x = process.state, process.rates, LEVEL
    if is_wanted("number") and not process.dies_out:
        yield mass_figure(state.number, f"The law of the {nouns_of(process.model).count}.", COUNT, "probability")
    if is_wanted("wait") and state.rates.segments and rates.servers is not None and isinstance(state.wait, Wait):
        yield density_figure(state.wait, f"The law of the wait of {who_enters(rates)}.", x, "density", WAIT_POINTS)
    if is_wanted("busy") and rates.bottom == 0:
        yield from busy_figures(process.busy, "time to extinction" if process.dies_out else "busy period")
