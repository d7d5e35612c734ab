"""Pictures of a chain on levels."""

from collections.abc import Iterator
from itertools import product

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Arrow, Diagram, Figure, Node
from lcderive.queues.matrix_geometric.chain import LevelChain
from lcderive.queues.matrix_geometric.delays import wait_size
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.rules.plots import density_figure, mass_figure

LEVELS_DRAWN = 4
MOST_ARROWS = 30
MOST_PHASES_PLOTTED = 60


def phase_names(levels: QueueLevels, level: int) -> list[str]:
    arrivals = [str(phase + 1) for phase in range(len(levels.arrivals.quiet))]
    services = [
        ", ".join(str(phase + 1) for phase in state) or "idle"
        for state in levels.pool.states(min(level, levels.servers))
    ]
    kept = (len(arrivals) > 1, len(levels.pool.start) > 1)
    return [
        f"({'; '.join(part for part, keep in zip(pair, kept, strict=True) if keep)})"
        for pair in product(arrivals, services)
    ]


def level_diagram(notation: Notation) -> Figure:
    """State by state where that can be read, and otherwise level by level."""
    levels = notation.levels
    count = min(LEVELS_DRAWN, levels.top + 1) if levels.finite else LEVELS_DRAWN
    goes_on = not levels.finite or levels.top >= count
    pairs = [(i, j) for i in range(count) for j in range(max(i - levels.reach, 0), min(i + 2, count))]
    more = [Node("⋯", 1.5 * (count - 0.5), 0, "none")] * goes_on
    if notation.is_small and levels.phases <= 3:
        states = [(level, phase) for level in range(count) for phase in range(levels.phases_at(level))]
        nodes = [
            Node(
                f"{n},{i + 1}" if levels.phases_at(n) > 1 else str(n),
                1.5 * n,
                1.7 * ((levels.phases_at(n) - 1) / 2 - i),
            )
            for n, i in states
        ]
        arrows = [
            Arrow(states.index((source, i)), states.index((target, j)), notation.formulas.write(rate))
            for source, target in pairs
            if (block := notation.given.block(source, target)) is not None
            for i, row in enumerate(block.tolist())
            for j, rate in enumerate(row)
            if rate and (source, i) != (target, j)
        ]
        if len(arrows) <= MOST_ARROWS:
            return Figure(
                "The first states, each as its level and phase, and the rates between them.",
                lambda: Diagram(nodes + more, arrows),
            )

    def draw() -> Diagram:
        boxes = [Node(f"level {n}", 1.5 * n, 0, "box") for n in range(count)]
        moves = ((i, j, notation.block(i, j)) for i, j in pairs)
        return Diagram(boxes + more, [Arrow(i, j, name) for i, j, name in moves if name is not None])

    return Figure("The first levels, and the blocks of rates that lead between them.", draw)


def plots(solution: LevelChain, with_wait: bool = True) -> Iterator[Figure]:
    levels, is_queue = solution.levels, isinstance(solution.levels, QueueLevels)
    if levels.phases > MOST_PHASES_PLOTTED:
        return
    caption = "The law of the number present." if is_queue else "The law of the level."
    yield mass_figure(solution.quantities()["number"](), caption, COUNT, "probability")
    if with_wait and isinstance(levels, QueueLevels) and 0 < wait_size(levels) <= MOST_PHASES_PLOTTED:
        yield density_figure(solution.delay(with_service=False), "The law of the wait.", LEVEL, "density")
