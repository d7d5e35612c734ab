"""The drawing for whatever a figure holds."""

from lcderive.kernel.exhibits import Diagram, Plot
from lcderive.render.figures.diagrams import diagram_items
from lcderive.render.figures.drawing import Drawing, framed
from lcderive.render.figures.plots import plot_items


def lay_out(content: Plot | Diagram, widest: float) -> Drawing:
    return framed(plot_items(content, widest) if isinstance(content, Plot) else diagram_items(content, widest), widest)
