"""The document for a network: its description and traffic, product form, and then the measures."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.calculation import NoFormula
from lcderive.algebra.nodes import Quotient
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Exhibit, Label, Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.solving import Solves
from lcderive.networks.stations import Node
from lcderive.networks.steps.buzen import explain_convolution
from lcderive.networks.steps.closed import ClosedSheet
from lcderive.networks.steps.figures import routing_diagram
from lcderive.networks.steps.mean_values import explain_mean_values
from lcderive.networks.steps.open import explain_open, explain_reversal
from lcderive.networks.steps.product_form import explain_product_form
from lcderive.networks.steps.requests import explain_requests
from lcderive.networks.steps.sheet import DEMAND, FLOW, LOAD, VISITS, Sheet
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, assume_positive, counted, equalities, require_short, weighted

if TYPE_CHECKING:
    from lcderive.networks.solve import NetworkSolution

_ORDERS = {
    "fcfs": "first come, first served",
    "ps": "processor sharing",
    "lcfs": "last come, first served",
    "is": "no waiting",
}


def routes(solution: "NetworkSolution") -> dict[str, Callable[[Working], None]]:
    if not solution.closed:
        return {"product-form": partial(_explain, solution, False)}
    return {
        "convolution": partial(_explain, solution, True),
        "mean-value": partial(_explain, solution, False),
        "mva": partial(_explain, solution, False),
    }


def _explain(solution: "NetworkSolution", by_convolution: bool, working: Working) -> None:
    sheet, values = Sheet(solution, working), solution.model.values
    entries = sp.flatten([(flow.stream.routing, flow.stream.arrivals, flow.exits) for flow in sheet.traffic])
    if values and (not sheet.is_small or any(entry != 0 and entry.xreplace(values) == 0 for entry in entries)):
        raise NeedsValues("The network is large, or its values rule out some of its routes.")
    if (counts := sp.Tuple(*(node.servers for node in sheet.nodes)).free_symbols) and values:
        raise NeedsValues("The steps for a node need its number of servers.", counts)
    assume_positive(working, "Every route is used", entries)
    sheet.model_step = _describe(sheet)
    try:
        working.section("Traffic")
        traffic = [_traffic(sheet, k) for k in range(len(sheet.traffic))]
        loads = _loads(sheet, traffic)
        product = explain_product_form(sheet, traffic, loads)
        if solution.closed:
            _explain_closed(ClosedSheet(sheet, product, loads), by_convolution or "G" in working.wanted)
        else:
            explain_open(sheet, product, loads)
            if not sheet.has_classes and sheet.is_small:
                explain_reversal(sheet, traffic[0], product)
        explain_requests(sheet)
    except NoFormula:
        raise NeedsValues("The formulas for this network are too large.") from None


def _explain_closed(closed: ClosedSheet, by_convolution: bool) -> None:
    if by_convolution:
        explain_convolution(closed)
    explain_mean_values(closed, is_check=by_convolution)
    if any(flow.is_open for flow in closed.sheet.traffic):
        closed.open_classes()


def _describe(sheet: Sheet) -> Step:
    working, streams = sheet.working, [flow.stream for flow in sheet.traffic]
    working.section("The network")
    text = say("Customers move among {}. ", counted(len(sheet.nodes), "node"))
    for stream in streams:
        who = f"class {stream.name}" if sheet.has_classes else "the network"
        if stream.population is not None:
            text += say("{} is closed, with a population of {}. ", who.capitalize()[0] + who[1:], stream.population)
            continue
        fed = [
            say("{} at the rate {}", node.name, rate)
            for node, rate in zip(sheet.nodes, stream.arrivals, strict=True)
            if rate != 0
        ]
        where = listed(fed) if len(fed) <= 4 else say("{} of the nodes", len(fed))
        text += say("{} is open: Poisson arrivals from outside reach {}. ", who.capitalize()[0] + who[1:], where)
    text += "Services are exponential and independent. After one, a customer picks the next node by the routing matrix"
    text += ", or leaves with whatever chance its row has left" if any(flow.is_open for flow in sheet.traffic) else ""
    exhibits: list[Exhibit] = [
        routing_diagram(sheet, k) for k in range(len(streams)) if sheet.is_small and not (k and sheet.routes_alike)
    ]
    rate_names = [f"rate for {stream.name}" for stream in streams] if sheet.has_classes else ["rate"]
    rows = [["⋮"] * (3 + len(streams)) if i is None else _node_row(sheet, i) for i in abridged(range(len(sheet.nodes)))]
    caption = say("The nodes. A rate is that of one server")
    caption += (
        say(", or if it uses {n}, that of the whole node with {n} present.", n=COUNT)
        if any(node.varies for node in sheet.nodes)
        else "."
    )
    exhibits.append(Table(caption, ["node", "servers", "order", *rate_names], rows))
    if not sheet.is_small:
        return working.given("the network", text + ".", exhibits=exhibits)
    size = len(sheet.nodes)
    matrices = [
        equation(
            sp.MatrixSymbol(sheet.symbol(("P", "M"), None, k).name, size, size), sp.ImmutableMatrix(stream.routing)
        )
        for k, stream in enumerate(streams)
    ]
    return working.given("the network", text + ":", *matrices, exhibits=exhibits)


def _node_row(sheet: Sheet, i: int) -> list[Label]:
    node: Node = sheet.nodes[i]
    rates = (flow.stream.rates[i] if i in flow.visited else None for flow in sheet.traffic)
    return [node.name, node.servers, _ORDERS[node.station.order], *("–" if rate is None else rate for rate in rates)]


def _why_traffic(sheet: Sheet, k: int, name: sp.Basic) -> Prose:
    flow = sheet.traffic[k]
    if k and sheet.traffic[k - 1].is_open == flow.is_open and sheet.traffic[k - 1].visited[0] == flow.visited[0]:
        return say("In the same way, for class {},", flow.stream.name)
    who = f" of class {flow.stream.name}" if sheet.has_classes else ""
    if flow.is_open:
        return say(
            "Let {} be the rate at which customers{} pass through each node. It is what arrives from outside and "
            "from the nodes:",
            name,
            who,
        )
    first = sheet.nodes[flow.visited[0]].name
    return say(
        "A cycle runs from one visit to {first} until the next. Let {} be the mean number of visits that a "
        "customer{} pays each node in a cycle. They are what the routing passes on from all the nodes:",
        name,
        who,
        first=first,
    )


def _traffic(sheet: Sheet, k: int) -> Step:
    working, flow = sheet.working, sheet.traffic[k]
    letters, routing, size = FLOW if flow.is_open else VISITS, flow.stream.routing, len(sheet.nodes)
    names = {i: sheet.symbol(letters, i, k) for i in flow.visited}
    sheet.flows |= {(i, k): name for i, name in names.items()}
    gives = [sheet.quantity(name, i) for i in flow.visited for name in ["visits", *["throughput"] * flow.is_open]]
    require_short(working, *flow.flows)
    if not sheet.is_small:
        row, fed = (sp.MatrixSymbol(sheet.symbol(own, None, k).name, 1, size) for own in (letters, ("gamma", "g")))
        matrix = sp.MatrixSymbol(sheet.symbol(("P", "M"), None, k).name, size, size)
        inflow = sp.MatAdd(fed, sp.MatMul(row, matrix)) if flow.is_open else sp.MatMul(row, matrix)
        equations = working.theorem(
            "the conservation of flow",
            "traffic equations",
            _why_traffic(sheet, k, row),
            equation(row, inflow),
            uses=[sheet.model_step],
        )
        warrant = InMatrices((equations,), formulas={row: [flow.flows], fed: [flow.stream.arrivals], matrix: routing})
        text = say(
            "Here {} is the routing matrix{}. ",
            matrix,
            say(", and {} the row of arrival rates from outside", fed) if flow.is_open else "",
        )
        text += say(
            "Elimination solves {} exactly, and the solution, which the next table has, is put back into it.", equations
        )
        return working.step(warrant, "flows", text, uses=[equations], gives=gives)
    statements = [
        equation(names[j], weighted(((routing[i][j], names[i]) for i in names), flow.stream.arrivals[j])) for j in names
    ]
    statements += [] if flow.is_open else [equation(names[flow.visited[0]], 1)]
    equations = working.theorem(
        "the conservation of flow",
        "traffic equations",
        _why_traffic(sheet, k, sheet.symbol(letters, "i", k)),
        *statements,
        uses=[sheet.model_step],
    )
    solved = (equation(name, flow.flows[i]) for i, name in names.items())
    step = working.step(
        Solves((equations,)), "flows", "The solution is", *solved, uses=[equations], gives=gives, boxed=flow.is_open
    )
    for i, name in names.items() if flow.is_open else ():
        working.result(sheet.quantity("throughput", i, k), name, step)
    return step


def _loads(sheet: Sheet, traffic: list[Step]) -> Step:
    working, kinds = sheet.working, {flow.is_open for flow in sheet.traffic}
    definitions, statements = [], []
    for i, k in sheet.pairs():
        name = sheet.loads[i, k] = sheet.symbol(LOAD if sheet.traffic[k].is_open else DEMAND, i, k)
        quotient = (
            sheet.flows[i, k] / rate
            if (rate := sheet.nodes[i].rates[k]).is_Rational
            else Quotient(sheet.flows[i, k], rate)
        )
        definitions.append(equation(name, quotient))
        statements.append(equalities(name, quotient, sheet.tidy(sheet.nodes[i].loads[k])))
    meanings = [
        say("the load {}, the work that arrives in a unit of time", sheet.symbol(LOAD, "i", "r"))
        if is_open
        else say("the demand {}, the work that one cycle brings", sheet.symbol(DEMAND, "i", "r"))
        for is_open in sorted(kinds)
    ]
    text = say(
        "Dividing by the service rate{} gives {}",
        " of a lone customer" * any(node.varies for node in sheet.nodes),
        meanings[0],
    )
    text += say(", or for an open class {}", meanings[1]) if len(meanings) > 1 else ""
    if not sheet.is_small:
        columns = [
            ("flow", lambda i, k: sheet.traffic[k].flows[i]),
            (
                "load or demand" if len(kinds) > 1 else "load" if True in kinds else "demand",
                lambda i, k: sheet.nodes[i].loads[k],
            ),
        ]
        return working.given(
            "loads", text + ".", uses=traffic, exhibits=[sheet.table("The solution of the traffic equations.", columns)]
        )
    with working.substeps():
        working.given("loads", "By definition,", *definitions)
    return working.follows("loads", text + ":", *statements, uses=traffic)
