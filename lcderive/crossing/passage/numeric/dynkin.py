"""A test of the whole, for what two solutions on one grid could both miss.

By Dynkin's formula, the mean change of a function φ along the course is ∫ Lφ over the time spent in each place. A
smooth step across one panel is among the polynomials, so on the grid the formula holds by construction. Here Lφ is
worked out again from the description, with other quadrature and nothing known of the grid, and must give the same.
"""

import numpy as np

from lcderive.crossing.numeric.generator import Generator, Window
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.panels import Panel, gauss, to_legendre
from lcderive.crossing.numeric.states import landings
from lcderive.crossing.passage.numeric.flights import DEGREE, cuts_before, end_of, rule
from lcderive.crossing.passage.numeric.rows import Block, Piece, source_of
from lcderive.crossing.passage.numeric.system import System
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, UP

LARGEST_IMBALANCE, MOST_BLOCKS = 1e-6, 5


def require_balance(system: System, occupation: np.ndarray, generator: Generator) -> None:
    times = {b: abs(occupation[span][0] * system.masses[span][0]) for b, span in system.spans.items()}
    least = 1e-9 * max(times.values(), default=0.0)
    blocks = sorted((b for b in times if times[b] > least and not _is_blurred(system, b)), key=times.__getitem__)
    beside = (b.panel if isinstance(b, Piece) else system.grid.beside(b.level, UP) for b in blocks)
    plain = [p for p in beside if p and p.anchor is None and p.width > 1e-5 * max(abs(p.low), abs(p.high))]
    likeliest = (plain := [panel for panel in plain if not system.stops.covers(panel)])[-1:]
    plain.sort(key=lambda panel: panel.low)
    for panel in dict.fromkeys([*likeliest, *plain[:1], *plain[-1:]]):
        if (share := _imbalance(system, occupation, generator, blocks, panel)) > LARGEST_IMBALANCE:
            raise Unsupported(
                f"The numerical solution of the backward equation fails a test of the whole: near x = {panel.low:.6g}, "
                f"Dynkin's formula is out by {share:.0e} of its terms."
            )


def _is_blurred(system: System, block: Block) -> bool:
    """The error of such a block is counted already."""
    share, time = system.rows.blur(block) if isinstance(block, Piece) else (0.0, 0.0)
    if isinstance(block, Piece) and system.rows.is_noisy(block):
        share += sum(system.rows.noise.blur(system.rows.zone(block), block.panel)) + abs(system.shaking.sliver(block))
    return share > 1e-10 or time > 0


def _imbalance(
    system: System, occupation: np.ndarray, generator: Generator, blocks: list[Block], panel: Panel
) -> float:
    window = Window(panel.low, panel.high)

    def step(levels: np.ndarray) -> np.ndarray:
        return window.rise(np.full(len(levels), panel.low), levels)

    height = step(np.array([panel.high]))[0]

    def coefficients(block: Block) -> np.ndarray:
        if isinstance(block, Point):
            return step(np.array([block.level]))
        if block.panel == panel:
            return step(panel.levels(gauss(DEGREE)[0])) @ to_legendre(DEGREE)
        return np.eye(DEGREE)[0] * height * (block.panel.low >= panel.high)

    values = system.vector(coefficients)
    leaving = sum((rates * height for way, rates in system.exits.items() if way.side == UP), np.zeros(system.size))
    # The blocks that add most are tested, if they are near enough for a float to place the step from there.
    sizes = np.abs(occupation * (system.matrix @ values + leaving))
    blocks = [b for b in blocks if max(abs(end_of(source_of(b), side)) for side in (DOWN, UP)) < 1e6 * panel.width]
    net = gross = 0.0
    for block in sorted(blocks, key=lambda each: sizes[system.spans[each]].sum())[-MOST_BLOCKS:]:
        span = system.spans[block]
        times, terms = occupation[span], _trends(system, generator, block, window)
        net += abs(times @ (terms.sum(axis=0) - system.matrix[span] @ values - leaving[span]))
        gross += np.abs(terms @ times).sum() + 1e-5 * np.abs(times) @ np.abs(system.matrix[span]) @ np.abs(values)
    return float(net / max(gross, 1e-200))


def _trends(system: System, generator: Generator, block: Block, window: Window) -> np.ndarray:
    """∫ f·Lφ, with a row for each term of L."""
    rows = system.rows
    if isinstance(block, Point):
        levels, densities, terms = np.array([block.level]), np.ones((1, 1)), [np.zeros(1)]
    else:
        panel, ends = block.panel, (window.low, window.high)
        cuts = [cuts_before(stream, end, panel, 1e-3) for stream, _ in rows.jumps(block) for end in ends]
        offsets, weights = rule(panel, np.concatenate([panel.levels(np.array([0.43])), *cuts]))
        levels, densities = panel.origin + offsets, panel.basis(offsets, DEGREE) * weights[:, None]
        terms = generator.between_jumps(rows.zone(block), window, levels) if panel.low == window.low else [0 * levels]
    for jump in landings(rows.place(block)):
        terms += [generator.formula(jump.rate, levels) * each for each in generator.changes(jump, window, levels)]
    return np.array(terms) @ densities
