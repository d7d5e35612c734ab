"""Pictures of a network."""

from collections.abc import Iterator
from math import hypot

from lcderive.chains.steps.figures import bars, places
from lcderive.kernel.exhibits import Arrow, Diagram, Figure, Node
from lcderive.kernel.prose import say
from lcderive.networks.steady_state import SteadyState
from lcderive.networks.steps.notation import Notation


def routing_diagram(notation: Notation, k: int) -> Figure:
    flow = notation.traffic[k]

    def draw() -> Diagram:
        visited = flow.visited
        routing = tuple(tuple(flow.stream.routing[i][j] for j in visited) for i in visited)
        spots = [(1.2 * x, 0.8 * y) for x, y in places(routing)]
        nodes = [Node(notation.nodes[i].name, *spot, "box") for i, spot in zip(visited, spots, strict=True)]
        arrows = [Arrow(a, b, share) for a, row in enumerate(routing) for b, share in enumerate(row) if share != 0]
        in_row = not any(y for _, y in spots)
        for place, (i, (x, y)) in enumerate(zip(visited, spots, strict=True)):
            for side, label in ((1, flow.stream.arrivals[i]), (-1, flow.exits[i])):
                if label == 0:
                    continue
                # Arrivals and exits fan out on the side away from the other nodes.
                way = (
                    complex(-0.45 * side, 0.8 * side)
                    if in_row
                    else complex(x, y) / hypot(x, y) * complex(0.65, 0.3 * side)
                )
                nodes.append(Node("in" if side == 1 else "out", x + way.real, y + way.imag, "none"))
                source, target = (len(nodes) - 1, place)[::side]
                arrows.append(Arrow(source, target, label))
        return Diagram(nodes, arrows)

    whose = "" if notation.routes_alike else notation.of_class(k)
    outside = " Arrows from outside carry rates." if flow.is_open else ""
    return Figure(say("The routes{}, with their probabilities.{}", whose, outside), draw)


def plots(state: SteadyState) -> Iterator[Figure]:
    names = [node.name for node in state.nodes]
    yield Figure(
        "The mean number at each node.",
        lambda: bars(names, [state.mean(i, None) for i in range(len(names))], "node", "customers"),
    )
