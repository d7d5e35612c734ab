"""The measures of an open network, and the network that it is in reversed time."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.networks.steps.sheet import LOAD, NUMBER, TIME, Column, Sheet
from lcderive.rules.writing import equalities, require_short, shown

EMPTY = ("q", "z")


def explain_open(sheet: Sheet, product: Step, loads: Step) -> None:
    working, solution = sheet.working, sheet.solution
    working.section("The nodes")
    load, count = sheet.symbol(LOAD, "i"), sp.Symbol("n_i")
    independent = working.theorem(
        "the factorisation of a product law",
        "independent nodes",
        say(
            "The law is a product, so at any one time the nodes are independent. The number {} at a node has the law "
            "of a birth-death queue with the load {}{}, although its arrivals need not be a Poisson process.",
            count,
            load,
            ", the sum over its classes" if sheet.has_classes else "",
        ),
        uses=[product],
    )
    written = (i for i in sheet.visited if sheet.is_small or _is_named(sheet, i))
    sheet.node_steps = {i: _node(sheet, i, [independent, loads]) for i in written}
    means = list(sheet.node_steps.values()) if sheet.is_small else []
    columns: list[Column] = [
        ("throughput", solution.throughput),
        ("mean number", solution.mean),
        ("time of a visit", lambda i, k: sheet.tidy(solution.mean(i, k) / solution.throughput(i, k))),
    ]
    table = None
    if sheet.has_classes or not sheet.is_small:
        text = "A customer at a node is of each class in proportion to its load there. " if sheet.has_classes else ""
        table = working.theorem(
            "Little's law",
            "measures of the nodes",
            text + "The time of a visit is the mean number over the throughput, by Little's law.",
            uses=[independent, *means],
            exhibits=[sheet.table("The measures of the nodes.", columns)],
            gives=[
                *(node.key for node in sheet.nodes),
                *(flow.stream.key for flow in sheet.traffic if sheet.has_classes),
            ],
        )
    working.section("The whole network")
    number, time, total = sheet.symbol(NUMBER), sheet.symbol(TIME), solution.cycles(None)
    values = shown(solution.present(None)), shown(sheet.tidy(solution.present(None) / total))
    require_short(working, *values)
    parts = Terms(
        *(sheet.symbol(NUMBER, i) if sheet.is_small else shown(solution.mean(i, None)) for i in sheet.visited)
    )
    with working.substeps():
        working.theorem(
            "Little's law",
            "Little's law",
            "Means add, and Little's law holds for the whole.",
            equation(number, parts),
            equation(time, Quotient(number, total)),
        )
    step = working.follows(
        "mean number and time",
        say(
            "Add up the nodes. Customers enter at the rate {} in all, so Little's law gives the mean time from "
            "entering to leaving:",
            total,
        ),
        equalities(number, *[parts] * sheet.is_small, values[0]),
        equalities(time, Quotient(number, total), values[1]),
        uses=[*means, table],
        gives=["L", "W", "throughput"],
        boxed=True,
    )
    working.result("L", number, step)
    working.result("W", time, step)


def _is_named(sheet: Sheet, i: int) -> bool:
    return any(sheet.nodes[i].key in ask.names for ask in sheet.working.asked())


def over_law(sheet: Sheet, i: int, weight: sp.Expr) -> sp.Expr:
    """The sum over n of `weight` times the factor of an open node."""
    node, load, n = sheet.nodes[i], sheet.symbol(LOAD, i), COUNT
    c, above = node.servers, Factors(weight, load**n)
    early = Quotient(above, sp.factorial(n))
    if node.varies:
        k = sp.Symbol("k", integer=True, positive=True)
        term = Quotient(above, sp.Product(node.speed.xreplace({n: k}), (k, 1, n)))
    elif c in (1, sp.oo):
        term = above if c == 1 else early
    else:
        late = Quotient(above, Factors(sp.factorial(c, evaluate=False), c ** (n - c)))
        return Terms(sp.Sum(early, (n, 0, c - 1)), sp.Sum(late, (n, c, sp.oo)))
    return sp.Sum(term, (n, int(weight.xreplace({n: 0}) == 0), sp.oo))


def _summed(sheet: Sheet, i: int) -> tuple[str, list[sp.Expr], list[sp.Expr]]:
    """The kind of node, and for identical servers its chance of being empty and its mean, in terms of the load."""
    node, load, c = sheet.nodes[i], sheet.symbol(LOAD, i), sheet.nodes[i].servers
    if node.varies:
        return "has a speed of its own, and is stable because its weights have a finite sum", [], []
    if c == sp.oo:
        return "has a server for everyone, so its law is Poisson", [sp.exp(-load)], [load]
    if c == 1:
        return "has one server, so its law is geometric", [Terms(1, -load)], [Quotient(load, Terms(1, -load))]
    ways, spare = sp.factorial(c - 1, evaluate=bool(c.is_Integer and c < 5)), Terms(c, -load)
    waiting = Quotient(Factors(sheet.symbol(EMPTY, i), load ** (c + 1)), Factors(ways, spare**2))
    early = sp.Sum(Quotient(load**COUNT, sp.factorial(COUNT)), (COUNT, 0, c - 1))
    early = Terms(*(load**n / sp.factorial(n) for n in range(c))) if c.is_Integer and c < 5 else early
    empty = Quotient(1, Terms(early, Quotient(load**c, Factors(ways, spare))))
    return f"has {c} servers, and its weights are geometric once all are busy", [empty], [Terms(load, waiting)]


def _node(sheet: Sheet, i: int, uses: list[Step]) -> Step:
    working, node = sheet.working, sheet.nodes[i]
    load, number, time, empty = (sheet.symbol(letters, i) for letters in (LOAD, NUMBER, TIME, EMPTY))
    flows = Terms(*(flow for (at, _), flow in sheet.flows.items() if at == i))
    mean, flow = sheet.solution.mean(i, None), sheet.solution.throughput(i, None)
    values = [shown(sheet.tidy(value)) for value in (sheet.solution.number(i, None).pmf(sp.S.Zero), mean, mean / flow)]
    require_short(working, *values)
    if not sheet.is_small:
        flows, known = flow, equation(load, node.open_load)
        uses = [*uses, working.given("total load", f"The load at {node.name} is", known, uses=uses[1:])]
    elif sheet.has_classes:
        known = equation(load, Terms(*(name for (at, _), name in sheet.loads.items() if at == i)))
        uses = [*uses, working.given("total load", f"The whole load at {node.name} is", known, uses=uses[1:])]
    kind, *closed = _summed(sheet, i)
    definitions = (
        equation(empty, Quotient(1, over_law(sheet, i, sp.S.One))),
        equation(number, Factors(empty, over_law(sheet, i, COUNT))),
        equation(time, Quotient(number, flows)),
    )
    with working.substeps():
        working.theorem(
            "Little's law",
            "sums over the law",
            "Normalise the node's factor, take its mean, and apply Little's law.",
            *definitions,
            uses=uses,
        )
    legend = say(
        ". Its chance {} of being empty, its mean number, and by Little's law the mean time of a visit are", empty
    )
    step = working.follows(
        "measures of a node",
        say(
            "Node {} {}{}",
            node.name,
            kind,
            ":" if i != sheet.visited[0] and not working.wanted else legend,
        ),
        *(
            equalities(*known.args, *forms, value)
            for known, forms, value in zip(definitions, [*closed, []], values, strict=True)
        ),
        uses=[*uses, *uses[1].uses],
        gives=[node.name],
        boxed=True,
    )
    working.result(sheet.quantity("L", i), number, step)
    working.result(sheet.quantity("W", i), time, step)
    return step


def explain_reversal(sheet: Sheet, traffic: Step, product: Step) -> None:
    working, flow, nodes = sheet.working, sheet.traffic[0], sheet.visited
    working.section("The reversed network")
    size, routing = len(nodes), flow.stream.routing
    forward, backward = sheet.letter(("P", "M")), sp.MatrixSymbol(sheet.letter(("P", "M")) + "hat", size, size)
    fed = sp.MatrixSymbol(sheet.letter(("gamma", "g")) + "hat", 1, size)
    alpha = {index: sp.Symbol(f"{sheet.flows[nodes[0], 0].name.partition('_')[0]}_{index}") for index in "ij"}
    general = working.theorem(
        "Kelly's lemma",
        "reversed routing",
        "Run backward in time, the network is again one of this kind, with the same service rates. Every flow keeps "
        "its rate and changes direction, and what left the network now enters it:",
        equation(
            Factors(alpha["i"], sp.Symbol(f"{backward.name}_ij")), Factors(alpha["j"], sp.Symbol(f"{forward}_ji"))
        ),
        uses=[product],
    )
    reversed_routing = sp.ImmutableMatrix(
        size, size, [sheet.tidy(flow.flows[j] * routing[j][i] / flow.flows[i]) for i in nodes for j in nodes]
    )
    row = sp.ImmutableMatrix([[sheet.flows[i, 0] for i in nodes]])
    working.step(
        InMatrices(),
        "reversed network",
        "So its routing and its arrivals from outside are as follows, and the same throughputs solve its traffic "
        "equations:",
        equation(backward, reversed_routing),
        equation(fed, sp.ImmutableMatrix([[sheet.tidy(flow.flows[i] * flow.exits[i]) for i in nodes]])),
        equation(row, sp.MatAdd(fed, sp.MatMul(row, backward))),
        uses=[general, traffic],
    )
    working.theorem(
        "quasi-reversibility",
        "departures",
        say(
            "Its arrivals are the departures of the given network. So the streams that leave the nodes for the "
            "outside are independent Poisson processes, with the rates in {}.",
            fed,
        ),
        uses=[general],
    )
