"""Where the path never comes back to. Its probability there is 0, which no ball would show."""

from collections.abc import Iterator

from lcderive.algebra.graph import Graph
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import FALLS, RISES, Region, Rest
from lcderive.model.laws import Law

# None stands for the restarts.
Place = Region | Rest | None


def never_reached(layout: Layout, start: Place) -> list[Place]:
    """From a place. The levels have the even numbers, and the regions between them the odd ones."""
    numbers: dict[Place, int] = {None: 0, **{rest: 2 * layout.position(rest.place) for rest in layout.rests}}
    numbers |= {region: 2 * layout.position(region.low) + 1 for region in layout.regions}
    count = 2 * len(layout.levels) - 1

    def moves() -> Iterator[tuple[int, int]]:
        """There may be too many, but none is missing."""
        if isinstance(layout.restart, Law):
            yield from ((0, k) for k in range(1, count, 2))
        elif layout.restart is not None:
            yield 0, 2 * layout.position(layout.restart)
        for region in layout.regions:
            for way in (way for way in (FALLS, RISES) if region.is_noisy or region.motion == way):
                yield from ((numbers[region] + way, numbers[region]), (numbers[region], numbers[region] - way))
        for place, own in numbers.items():
            for jump in place.jumps if place else ():
                beyond = range(own + 1, count) if jump.direction == "up" else range(own)
                targets = [k for k in beyond if k % 2 or not k] if jump.to is None else [2 * layout.position(jump.to)]
                yield from ((own, k) for k in targets)

    pairs = set(moves())
    graph = Graph([target for source, target in pairs if source == k] for k in range(count))
    return [place for place, own in numbers.items() if not graph.leads(numbers[start], own)]
