"""The drawing for whatever a figure holds, and which figures can share a line."""

from collections.abc import Sequence

from lcderive.kernel.exhibits import Diagram, Figure, Plot
from lcderive.render.blocks import Block, SideBySide
from lcderive.render.figures.diagrams import diagram_items
from lcderive.render.figures.drawing import Drawing, framed, label_width
from lcderive.render.figures.plots import plot_items

HALF_LINE = 218


def paired(blocks: Sequence[Block]) -> list[Block]:
    """The blocks, with two plots in a row set side by side."""
    found: list[Block] = []
    for block in blocks:
        before = found[-1] if found else None
        if isinstance(before, Figure) and isinstance(block, Figure) and _is_narrow(before) and _is_narrow(block):
            found[-1] = SideBySide((before, block))
        else:
            found.append(block)
    return found


def _is_narrow(figure: Figure) -> bool:
    """Not a diagram or a sketch of a path, nor a plot that would lose some of the names along its axis."""
    if not isinstance(plot := figure.content, Plot) or plot.equal_scales:
        return False
    widths = [label_width(name) + 4 for _, name in plot.x_ticks or ()]
    return plot.x_ticks is None or 0 < max(widths, default=0) * len(widths) < 0.7 * HALF_LINE


def lay_out(content: Plot | Diagram, widest: float) -> Drawing:
    return framed(plot_items(content, widest) if isinstance(content, Plot) else diagram_items(content, widest), widest)
