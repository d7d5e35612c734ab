"""The step that describes a network."""

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Exhibit, Label, Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Step
from lcderive.networks.stations import Node
from lcderive.networks.steps.figures import routing_diagram
from lcderive.networks.steps.notation import ROUTING, Notation
from lcderive.rules.asked import Asked
from lcderive.rules.sought import we_seek
from lcderive.rules.writing import abridged, counted

_ORDERS = {
    "fcfs": "first come, first served",
    "ps": "processor sharing",
    "lcfs": "last come, first served",
    "is": "no waiting",
}
_RANDOM = {"number": "the number", "wait": "the wait", "sojourn": "the time of a visit"}
_SOUGHT = _RANDOM | {
    "L": "the mean number",
    "Lq": "the mean number waiting",
    "W": "the mean time",
    "Wq": "the mean wait",
    "P0": "the chance of no customers",
    "P_wait": "the chance of waiting",
    "throughput": "the throughput",
    "utilization": "the utilization",
    "visits": "the mean number of visits",
    "joint": "the probability of given numbers at the nodes",
    "G": "the normalising constant",
}


def described(notation: Notation) -> Step:
    return notation.working.once("the network", lambda: _describe(notation))


def _describe(notation: Notation) -> Step:
    working, streams = notation.working, [flow.stream for flow in notation.traffic]
    working.section("The network")
    text = say("Customers move among {}. ", counted(len(notation.nodes), "node"))
    for k, stream in enumerate(streams):
        who = say("Class {}", notation.class_name(k)) if notation.has_classes else "The network"
        if stream.population is not None:
            text += say("{} is closed, with a population of {}. ", who, stream.population)
            continue
        fed = [
            say("node {} at the rate {}", node.name, rate)
            for node, rate in zip(notation.nodes, stream.arrivals, strict=True)
            if rate != 0
        ]
        where = listed(fed) if len(fed) <= 4 else say("{} of the nodes", len(fed))
        text += say("{} is open: Poisson arrivals from outside reach {}. ", who, where)
    text += we_seek(working, lambda ask: _sought(notation, ask), _RANDOM)
    text += "Service times are exponential and independent. "
    text += "After a service, a customer picks the next node by the routing matrix"
    text += say(" {}", notation.symbol(ROUTING)) if notation.is_small and not notation.has_classes else ""
    text += (
        ", or leaves with whatever chance its row has left" if any(flow.is_open for flow in notation.traffic) else ""
    )
    exhibits: list[Exhibit] = [
        routing_diagram(notation, k)
        for k in range(len(streams))
        if notation.is_small and not (k and notation.routes_alike)
    ]
    rate_names = [
        say("rate{}", say(" for {}", notation.class_name(k)) if notation.has_classes else "")
        for k in range(len(streams))
    ]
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


def _sought(notation: Notation, ask: Asked) -> Prose:
    nodes = [say(" at node {}", node.name) for node in notation.nodes if node.key in ask.names[:2]]
    classes = [notation.of_class(k) for k, flow in enumerate(notation.traffic) if flow.stream.key in ask.names[:2]]
    noun = next((_SOUGHT[name] for name in reversed(ask.names) if name in _SOUGHT), "the measures")
    place = nodes[0] if nodes else " in the network" * (ask.names[-1] in ("L", "W"))
    return say("{}{}{}", noun, classes[0] if classes else "", place)


def _node_row(notation: Notation, i: int) -> list[Label]:
    node: Node = notation.nodes[i]
    rates = (flow.stream.rates[i] if i in flow.visited else None for flow in notation.traffic)
    return [node.name, node.servers, _ORDERS[node.station.order], *("–" if rate is None else rate for rate in rates)]
