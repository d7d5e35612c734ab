"""The step that describes a network."""

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Exhibit, Label, Table
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Step
from lcderive.networks.stations import Node
from lcderive.networks.steps.figures import routing_diagram
from lcderive.networks.steps.notation import Notation
from lcderive.rules.writing import abridged, counted

_ORDERS = {
    "fcfs": "first come, first served",
    "ps": "processor sharing",
    "lcfs": "last come, first served",
    "is": "no waiting",
}


def described(notation: Notation) -> Step:
    return notation.working.once("the network", lambda: _describe(notation))


def _describe(notation: Notation) -> Step:
    working, streams = notation.working, [flow.stream for flow in notation.traffic]
    working.section("The network")
    text = say("Customers move among {}. ", counted(len(notation.nodes), "node"))
    for stream in streams:
        who = f"class {stream.name}" if notation.has_classes else "the network"
        if stream.population is not None:
            text += say("{} is closed, with a population of {}. ", who.capitalize()[0] + who[1:], stream.population)
            continue
        fed = [
            say("{} at the rate {}", node.name, rate)
            for node, rate in zip(notation.nodes, stream.arrivals, strict=True)
            if rate != 0
        ]
        where = listed(fed) if len(fed) <= 4 else say("{} of the nodes", len(fed))
        text += say("{} is open: Poisson arrivals from outside reach {}. ", who.capitalize()[0] + who[1:], where)
    text += "Services are exponential and independent. After one, a customer picks the next node by the routing matrix"
    text += (
        ", or leaves with whatever chance its row has left" if any(flow.is_open for flow in notation.traffic) else ""
    )
    exhibits: list[Exhibit] = [
        routing_diagram(notation, k)
        for k in range(len(streams))
        if notation.is_small and not (k and notation.routes_alike)
    ]
    rate_names = [f"rate for {stream.name}" for stream in streams] if notation.has_classes else ["rate"]
    rows = [
        ["⋮"] * (3 + len(streams)) if i is None else _node_row(notation, i)
        for i in abridged(range(len(notation.nodes)))
    ]
    caption = say("The nodes. A rate is that of one server")
    caption += (
        say(", or if it uses {n}, that of the whole node with {n} present.", n=COUNT)
        if any(node.varies for node in notation.nodes)
        else "."
    )
    exhibits.append(Table(caption, ["node", "servers", "order", *rate_names], rows))
    if not notation.is_small:
        return working.given("the network", text + ".", exhibits=exhibits)
    return working.given("the network", text + ":", *map(notation.printed, range(len(streams))), exhibits=exhibits)


def _node_row(notation: Notation, i: int) -> list[Label]:
    node: Node = notation.nodes[i]
    rates = (flow.stream.rates[i] if i in flow.visited else None for flow in notation.traffic)
    return [node.name, node.servers, _ORDERS[node.station.order], *("–" if rate is None else rate for rate in rates)]
