"""The routes for smooth data, from the one that gives most to the one that gives only a differential equation."""

from lcderive.crossing.layout import STILL, Layout
from lcderive.crossing.route import Route
from lcderive.crossing.smooth import affine, factor, reduction


def find(layout: Layout) -> Route | None:
    if any(region.motion == STILL for region in layout.regions):
        return None
    return factor.find(layout) or affine.find(layout) or reduction.find(layout)
