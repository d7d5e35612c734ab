"""The traffic equations, and the flows and loads that they give."""

from contextlib import nullcontext

import sympy as sp

from lcderive.algebra.nodes import Quotient, Terms
from lcderive.kernel.matrix_terms import times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.theorems.chains import Phases
from lcderive.kernel.warrants.matrices import InMatrices, read_off
from lcderive.kernel.warrants.solving import Solves
from lcderive.networks.steps.description import described
from lcderive.networks.steps.notation import ARRIVALS, DEMAND, LOAD, Column, Notation
from lcderive.rules.phase_type import unprinted
from lcderive.rules.writing import equalities, require_short


def traffic_step(notation: Notation, k: int) -> Step:
    return notation.working.once(("traffic", k), lambda: _traffic(notation, k))


def loads_step(notation: Notation) -> Step:
    return notation.working.once("loads", lambda: _loads(notation))


def flow_step(notation: Notation, i: int, k: int) -> Step:
    """One that gives the flow of a class at a node that it visits."""

    def picked() -> Step:
        column = sp.MatrixSymbol(notation.symbol(("b", "u"), i).name, len(notation.nodes), 1)
        unprinted(notation.working).formulas[column] = [[sp.Integer(j == i)] for j in range(column.rows)]
        text = say("The column {} picks out {}:", column, notation.nodes[i].name)
        statement = equation(notation.flow(i, k), times(_row(notation, k), column))
        return notation.worked_out(
            statement, "one entry", text, notation.traffic[k].flows[i], traffic_step(notation, k)
        )

    return traffic_step(notation, k) if notation.is_small else notation.working.once(("flow", i, k), picked)


def load_step(notation: Notation, i: int, k: int | None = None) -> Step:
    """One that gives the load of a class at a node, or with None that of all open classes."""
    node, k = notation.nodes[i], k if notation.has_classes else 0

    def write() -> Step:
        if k is not None:
            text, flow = say("Dividing by the service rate at {} gives", node.name), flow_step(notation, i, k)
            return notation.worked_out(_load(notation, i, k), "loads", text, node.loads[k], loads_step(notation), flow)
        classes = [r for at, r in notation.pairs() if at == i and notation.traffic[r].is_open]
        total = equation(notation.symbol(LOAD, i), Terms(*(notation.load(i, r) for r in classes)))
        text = say("The whole load{} at {} is", " of the open classes" * bool(notation.state.closed), node.name)
        uses = [load_step(notation, i, r) for r in classes]
        return notation.worked_out(total, "total load", text, notation.tidy(node.open_load), *uses)

    return loads_step(notation) if notation.is_small and k is not None else notation.working.once(("load", i, k), write)


def _row(notation: Notation, k: int) -> sp.MatrixSymbol:
    return sp.MatrixSymbol(notation.flow(None, k).name, 1, len(notation.nodes))


def _load(notation: Notation, i: int, k: int) -> sp.Eq:
    flow, rate = notation.flow(i, k), notation.nodes[i].rates[k]
    return equation(notation.load(i, k), flow / rate if rate.is_Rational else Quotient(flow, rate))


def _why_traffic(notation: Notation, k: int, name: sp.Basic) -> Prose:
    flow = notation.traffic[k]
    if k and notation.traffic[k - 1].is_open == flow.is_open and notation.traffic[k - 1].visited[0] == flow.visited[0]:
        return say("In the same way, for class {},", notation.class_name(k))
    who = notation.of_class(k)
    if flow.is_open:
        return say(
            "Let {} be the rate at which customers{} pass through each node. It is what arrives from outside and "
            "from the nodes:",
            name,
            who,
        )
    first = notation.nodes[flow.visited[0]].name
    return say(
        "A cycle runs from one visit to {first} until the next. Let {} be the mean number of visits that a "
        "customer{} pays each node in a cycle. They are what the routing passes on from all the nodes:",
        name,
        who,
        first=first,
    )


def _traffic(notation: Notation, k: int) -> Step:
    working, flow = notation.working, notation.traffic[k]
    gives = [notation.quantity(name, i) for i in flow.visited for name in ["visits", *["throughput"] * flow.is_open]]
    require_short(working, *flow.flows)
    if not notation.is_small:
        row, matrix = _row(notation, k), notation.routing(k)
        fed = sp.MatrixSymbol(notation.symbol(ARRIVALS, None, k).name, *row.shape)
        unprinted(working).formulas.update(
            {row: [flow.flows], fed: [flow.stream.arrivals], matrix: flow.stream.routing}
        )
        ground = theorems.traffic_in_matrices(matrix, row, *[fed] * flow.is_open)
        equations = working.theorem(
            ground, "traffic equations", _why_traffic(notation, k, row), uses=[described(notation)]
        )
        text = say(
            "Here {} is the routing matrix{}. ",
            matrix,
            say(", and {} the row of arrival rates from outside", fed) if flow.is_open else "",
        )
        text += say(
            "Elimination solves {} exactly, and the solution, which the next table has, is put back into it.", equations
        )
        return working.step(unprinted(working).warrant(equations), "flows", text, uses=[equations], gives=gives)
    names = {i: notation.flow(i, k) for i in flow.visited}
    is_repeat = k > 0 and notation.routes_alike and not working.wanted
    with working.substeps() if is_repeat else nullcontext():
        equations = working.theorem(
            read_off(theorems.traffic, notation.printed(k), names, flow.stream.arrivals),
            "traffic equations",
            _why_traffic(notation, k, notation.flow("i", k)),
            uses=[described(notation)],
        )
    text = say("Class {} has the same routes, so", notation.class_name(k)) if is_repeat else say("The solution is")
    solved = (equation(name, flow.flows[i]) for i, name in names.items())
    step = working.step(Solves((equations,)), "flows", text, *solved, uses=[equations], gives=gives, boxed=flow.is_open)
    for i, name in names.items() if flow.is_open else ():
        working.result(notation.quantity("throughput", i, k), name, step)
    return step


def confirm_flows(notation: Notation) -> None:
    """By the paths that a customer can take, with no appeal to the conservation of flow."""
    for k, flow in enumerate(notation.traffic) if notation.is_small else ():
        first, routing = flow.visited[0], sp.ImmutableMatrix(flow.stream.routing)
        if nodes := list(flow.visited[not flow.is_open :]):
            start = sp.ImmutableMatrix([flow.stream.arrivals]) if flow.is_open else routing.row(first)
            paths = Phases([start[:, nodes]], routing[nodes, nodes], [], discrete=True)
            check = equation(sp.ImmutableMatrix([[notation.flow(i, k) for i in nodes]]), paths.total())
            whole = (
                "from outside" if flow.is_open else say("from {} until it is back there", notation.nodes[first].name)
            )
            text = say("A second route adds up the paths of every length {}, as a geometric series of matrices:", whole)
            notation.working.cross_check(InMatrices(), "sum over paths", text, check, uses=[traffic_step(notation, k)])


def _loads(notation: Notation) -> Step:
    working, kinds = notation.working, {flow.is_open for flow in notation.traffic}
    traffic = [traffic_step(notation, k) for k in range(len(notation.traffic))]
    meanings = [
        say("the load {}, the work that arrives in a unit of time", notation.symbol(LOAD, "i", "r"))
        if is_open
        else say("the demand {}, the work that one cycle brings", notation.symbol(DEMAND, "i", "r"))
        for is_open in sorted(kinds)
    ]
    text = say(
        "Dividing by the service rate{} gives {}",
        " of a lone customer" * any(node.varies for node in notation.nodes),
        meanings[0],
    )
    text += say(", or for an open class {}", meanings[1]) if len(meanings) > 1 else ""
    text += say(", at node {} for class {}", theorems.i, theorems.r) if notation.has_classes else ""
    if not notation.is_small:
        kind = "load or demand" if len(kinds) > 1 else "load" if True in kinds else "demand"
        flows: Column = "flow", lambda i, k: notation.traffic[k].flows[i]
        table = notation.table(
            "The solution of the traffic equations.", [flows, (kind, lambda i, k: notation.nodes[i].loads[k])]
        )
        return working.given("loads", text + ".", uses=traffic, exhibits=[table])
    definitions = {_load(notation, i, k): notation.tidy(notation.nodes[i].loads[k]) for i, k in notation.pairs()}
    with working.substeps():
        working.given("loads", "By definition,", *definitions)
    statements = (equalities(*definition.args, value) for definition, value in definitions.items())
    return working.follows("loads", text + ":", *statements, uses=traffic)
