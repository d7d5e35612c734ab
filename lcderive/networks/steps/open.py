"""The measures of an open network, and the network that it is in reversed time."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.matrix_terms import plus
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.theorems.chains import Phases
from lcderive.kernel.theorems.probability import little, mean_of_sum
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.networks.own_speeds import factors_summed, speeds_multiplied, with_positive_factors
from lcderive.networks.steps.flows import flow_step, load_step, traffic_step
from lcderive.networks.steps.notation import (
    ARRIVALS,
    CONSTANT,
    EMPTY,
    FLOW,
    LOAD,
    NUMBER,
    ROUTING,
    SPEEDS,
    TIME,
    Notation,
)
from lcderive.rules.variables import Piece
from lcderive.rules.writing import equalities, require_short, shown

INDEPENDENT = "independent nodes"


def explain_open(notation: Notation, product: Step) -> None:
    working, state = notation.working, notation.state
    working.section("The nodes")
    load, count = notation.symbol(LOAD, "i"), sp.Symbol("n_i")
    words = say(
        "The law is a product, so at any one time the nodes are independent. The number {} at a node has the law "
        "of a birth-death queue with the load {}{}, although its arrivals need not be a Poisson process.",
        count,
        load,
        ", the sum over its classes" if notation.has_classes else "",
    )
    independent = working.theorem(theorems.independence(), INDEPENDENT, words, uses=[product])
    means = [node_step(notation, i) for i in notation.visited if notation.is_small]
    table = None
    if notation.has_classes or not notation.is_small:
        text = "A customer at a node is of each class in proportion to its load there. " if notation.has_classes else ""
        table = working.theorem(
            theorems.little_in_words(),
            "measures of the nodes",
            text + "The time of a visit is the mean number over the throughput, by Little's law.",
            uses=[independent, *means],
            exhibits=[notation.measures("The measures of the nodes.")],
            gives=notation.parts,
        )
    working.section("The whole network")
    if means:
        _constant(notation, means)
    number, time, total = notation.symbol(NUMBER), notation.symbol(TIME), state.cycles(None)
    values = shown(state.present(None)), shown(notation.tidy(state.present(None) / total))
    require_short(working, *values)
    parts = [notation.symbol(NUMBER, i) if notation.is_small else shown(state.mean(i, None)) for i in notation.visited]
    with working.substeps():
        working.theorem(mean_of_sum(number, parts), "sum of the nodes", "Means add:")
        whole = working.theorem(little(number, total, time, for_time=True), "Little's law", "By Little's law,")
    step = working.follows(
        "mean number and time",
        say(
            "Add up the nodes for the mean number {} in the network. Customers enter at the rate {} in all, so "
            "Little's law gives the mean time {} from entering to leaving, which takes in all of a customer's visits:",
            *(number, total, time),
        ),
        equalities(number, *[Terms(*parts)] * notation.is_small, values[0]),
        equalities(*whole.statements[0].args, values[1]),
        uses=[*means, table],
        gives=["L", "W", "throughput"],
        boxed=True,
    )
    working.result("L", number, step)
    working.result("W", time, step)
    if notation.is_small:
        _along_the_route(notation, time, step)


def _constant(notation: Notation, nodes: list[Step]) -> None:
    constant, empty = notation.symbol(CONSTANT), [notation.symbol(EMPTY, i) for i in notation.visited]
    value = notation.tidy(1 / sp.Mul(*(notation.state.number(i, None).pmf(sp.S.Zero) for i in notation.visited)))
    text = say(
        "The sum of the product form over all states is the product of the sums for the nodes. So its constant {} is",
        constant,
    )
    notation.worked_out(theorems.constant_of_product(constant, empty), "the constant", text, value, *nodes)


def _along_the_route(notation: Notation, time: sp.Expr, found: Step) -> None:
    def visit(i: int, k: int) -> sp.Expr:
        """Its time is in proportion to the mean service of its class."""
        node = notation.nodes[i]
        share = notation.tidy(notation.state.throughput(i, None) / node.open_load / node.rates[k])
        return share * notation.symbol(TIME, i)

    totals = []
    for k, flow in enumerate(notation.traffic):
        nodes, routing = list(flow.visited), sp.ImmutableMatrix(flow.stream.routing)
        start = sp.ImmutableMatrix([flow.stream.arrivals])[:, nodes] / notation.state.cycles(None)
        times = sp.ImmutableMatrix([visit(i, k) for i in nodes])
        totals.append(Phases([start], routing[nodes, nodes], [times], discrete=True).total())
    text = "A second route follows one customer, and adds up the times of the visits over the paths of every length:"
    notation.working.cross_check(InMatrices(), "along the route", text, equation(time, plus(*totals)), uses=[found])


def _by_arrivals(notation: Notation, i: int, flow: sp.Expr, found: Step) -> None:
    """The mean time of a visit, without Little's law."""
    node, working = notation.nodes[i], notation.working
    load, number, empty, time = (notation.symbol(letters, i) for letters in (LOAD, NUMBER, EMPTY, TIME))
    how = "Were service in order of arrival, it would wait until a server is free for it, and then be served:"
    stretch = 1 + number if node.servers == 1 else sp.S.One
    if node.varies:
        ((*_, chance),) = factor_of(notation, i, empty)
        stretch = sp.Sum(Factors((COUNT + 1) / node.speed.xreplace({COUNT: COUNT + 1}), chance), (COUNT, 0, sp.oo))
        how = "Were the speed shared equally, its service would be stretched by the number present over the speed:"
    elif node.servers not in (1, sp.oo):
        delayed = theorems.all_busy(empty, load, node.servers)
        stretch = Terms(1, Quotient(Terms(number, -load, delayed), node.servers))
    text = "A second route: an arrival finds the node in its steady state. " + how
    check = equation(time, Factors(Quotient(load, flow), stretch))
    warrant = Evaluates(working.values) if node.varies else InMatrices()
    working.cross_check(warrant, "what an arrival finds", text, check, uses=[found])


def factor_of(notation: Notation, i: int, scale: sp.Expr = sp.S.One) -> list[Piece]:
    """The factor of an open node with n present, times a scale."""
    node, n = notation.nodes[i], COUNT
    c, above = node.servers, Factors(scale, notation.symbol(LOAD, i) ** n)
    if node.varies:
        k = sp.Symbol("k", integer=True, positive=True)
        return [(sp.S.Zero, sp.oo, Quotient(above, sp.Product(node.speed.xreplace({n: k}), (k, 1, n))))]
    early = Quotient(above, sp.factorial(n))
    if c in (1, sp.oo):
        return [(sp.S.Zero, sp.oo, above if c == 1 else early)]
    late = Quotient(above, Factors(sp.factorial(c, evaluate=False), c ** (n - c)))
    return [(sp.S.Zero, c - 1, early), (c, sp.oo, late)]


def _total(notation: Notation, i: int, weight: sp.Expr) -> sp.Expr:
    pieces = factor_of(notation, i, weight)
    first = int(weight == COUNT and len(pieces) == 1)
    return Terms(*(sp.Sum(term, (COUNT, low + first, high)) for low, high, term in pieces))


def _summed(notation: Notation, i: int) -> tuple[Prose | str, list[sp.Expr], list[sp.Expr]]:
    """The kind of node, and for identical servers its chance of being empty and its mean, in terms of the load."""
    node, load, c = notation.nodes[i], notation.symbol(LOAD, i), notation.nodes[i].servers
    if node.varies:
        kind = say("has a speed of its own, and is stable because its factors have a finite sum")
        if (speeds := speeds_multiplied(node)) is None:
            return kind, [], []
        kind += say(". Its speeds multiply to {}", equation(notation.function(SPEEDS, i)(COUNT), speeds))
        term = Factors(1 / speeds, load**COUNT)
        sums = sp.Sum(term, (COUNT, 0, sp.oo)), sp.Sum(Factors(COUNT, term), (COUNT, 1, sp.oo))
        empties, means = [Quotient(1, sums[0])], [Factors(notation.symbol(EMPTY, i), sums[1])]
        if (total := factors_summed(1 / speeds, load)) is not None:
            empties.append(with_positive_factors(1 / total, load))
            means.append(with_positive_factors(load * total.diff(load) / total, load))
        return kind, empties, means
    if c == sp.oo:
        return "has a server for everyone, so its law is Poisson", [sp.exp(-load)], [load]
    if c == 1:
        return "has one server, so its law is geometric", [Terms(1, -load)], [Quotient(load, Terms(1, -load))]
    ways, spare = sp.factorial(c - 1, evaluate=bool(c.is_Integer and c < 5)), Terms(c, -load)
    waiting = Quotient(Factors(notation.symbol(EMPTY, i), load ** (c + 1)), Factors(ways, spare**2))
    early = sp.Sum(Quotient(load**COUNT, sp.factorial(COUNT)), (COUNT, 0, c - 1))
    early = Terms(*(load**n / sp.factorial(n) for n in range(c))) if c.is_Integer and c < 5 else early
    empty = Quotient(1, Terms(early, Quotient(load**c, Factors(ways, spare))))
    return say("has {} servers, and its law falls geometrically once all are busy", c), [empty], [Terms(load, waiting)]


def node_step(notation: Notation, i: int) -> Step:
    """The chance that a node of an open network is empty, its mean number, and the mean time of a visit."""
    return notation.working.once(("node", i), lambda: _node(notation, i))


def _node(notation: Notation, i: int) -> Step:
    working, node = notation.working, notation.nodes[i]
    number, time, empty = (notation.symbol(letters, i) for letters in (NUMBER, TIME, EMPTY))
    classes = [k for at, k in notation.pairs() if at == i]
    flows = Terms(*(notation.flow(i, k) for k in classes))
    independent = next(step for step in working.steps if step.rule == INDEPENDENT)
    uses = [independent, load_step(notation, i), *(flow_step(notation, i, k) for k in classes)]
    mean, flow = notation.state.mean(i, None), notation.state.throughput(i, None)
    values = [
        shown(notation.tidy(value)) for value in (notation.state.number(i, None).pmf(sp.S.Zero), mean, mean / flow)
    ]
    require_short(working, *values)
    kind, *closed = _summed(notation, i)
    definitions = (
        equation(empty, Quotient(1, _total(notation, i, sp.S.One))),
        equation(number, Factors(empty, _total(notation, i, COUNT))),
    )
    with working.substeps():
        working.given("sums over the law", "Normalise the node's factor, and take its mean:", *definitions, uses=uses)
        visit = working.theorem(little(number, flows, time, for_time=True), "Little's law", "By Little's law,")
    legend = say(
        ". Its chance {} of being empty, its mean number {}, and by Little's law the mean time {} of a visit are",
        *(empty, number, time),
    )
    step = working.follows(
        "measures of a node",
        say("Node {} {}{}", node.name, kind, ":" if i != notation.visited[0] and not working.wanted else legend),
        *(
            equalities(*known.args, *forms, value)
            for known, forms, value in zip([*definitions, *visit.statements], [*closed, []], values, strict=True)
        ),
        uses=uses,
        gives=[node.key],
        boxed=True,
    )
    working.result(notation.quantity("L", i), number, step)
    working.result(notation.quantity("W", i), time, step)
    _by_arrivals(notation, i, flows, step)
    return step


def explain_reversal(notation: Notation, product: Step) -> None:
    working, flow, nodes = notation.working, notation.traffic[0], notation.visited
    working.section("The reversed network")
    size, routing = len(nodes), flow.stream.routing
    forward, backward = notation.letter(ROUTING), sp.MatrixSymbol(notation.letter(ROUTING) + "hat", size, size)
    fed = sp.MatrixSymbol(notation.letter(ARRIVALS) + "hat", 1, size)
    general = working.theorem(
        theorems.reversed_routing(notation.letter(FLOW), forward, backward.name),
        "reversed routing",
        "Run backward in time, the network is again one of this kind, with the same service rates. Every flow keeps "
        "its rate and changes direction, and what left the network now enters it:",
        uses=[product],
    )
    reversed_routing = sp.ImmutableMatrix(
        size, size, [notation.tidy(flow.flows[j] * routing[j][i] / flow.flows[i]) for i in nodes for j in nodes]
    )
    row = sp.ImmutableMatrix([[notation.flow(i, 0) for i in nodes]])
    working.step(
        InMatrices(),
        "reversed network",
        "So its routing and its arrivals from outside are as follows, and the same throughputs solve its traffic "
        "equations:",
        equation(backward, reversed_routing),
        equation(fed, sp.ImmutableMatrix([[notation.tidy(flow.flows[i] * flow.exits[i]) for i in nodes]])),
        equation(row, sp.MatAdd(fed, sp.MatMul(row, backward))),
        uses=[general, traffic_step(notation, 0)],
    )
    text = say(
        "Its arrivals are the departures of the given network. So the streams that leave the nodes for the "
        "outside are independent Poisson processes, with the rates in {}.",
        fed,
    )
    working.theorem(theorems.departures(), "departures", text, uses=[general])
