from lcderive.crossing.layout import Layout
from lcderive.proof.exhibits import Figure


def path_figure(layout: Layout, noun: str) -> Figure | None:
    return None
