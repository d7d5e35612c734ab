"""The product form, and its check against the balance equations."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.networks.stations import Node
from lcderive.networks.steps.description import described
from lcderive.networks.steps.flows import confirm_flows, loads_step, traffic_step
from lcderive.networks.steps.notation import CONSTANT, DEMAND, LAW, LOAD, SPEED, SPEEDS, Notation
from lcderive.rules.lengths import in_steps
from lcderive.rules.writing import is_long, shown

MOST_NODES_BALANCED = 4


def explain_product_form(notation: Notation) -> Step:
    working, loads = notation.working, loads_step(notation)
    stable = _stability(notation, loads)
    working.section("Product form")
    by_theorem = notation.has_classes or len(notation.visited) > MOST_NODES_BALANCED or not notation.is_small
    is_plain = all(notation.nodes[i].has_one_speed for i in notation.visited)
    speeds = _speeds(notation) if by_theorem or notation.state.closed or not is_plain else None
    if by_theorem:
        confirm_flows(notation)
        return _by_theorem(notation, [loads, stable, speeds])
    return _checked(notation, traffic_step(notation, 0), loads, [stable, speeds])


def _stability(notation: Notation, loads: Step) -> Step | None:
    working, needs = notation.working, notation.state.conditions()
    if needs:
        working.assume(say("Every node is stable: {}.", listed(needs)), *needs)
    limited = [i for i, node in enumerate(notation.nodes) if node.can_saturate]
    if not limited:
        return None
    kind = " whose servers have a fixed rate" * any(node.varies for node in notation.nodes)
    rule = f"A node{kind} is stable when its load is less than its number of servers"
    if not notation.is_small:
        nodes = [notation.nodes[i] for i in limited]
        node = nodes[0] if notation.model.parameters else max(nodes, key=lambda node: node.open_load / node.servers)
        text = say("{}. That holds at each, such as {}:", rule, node.name)
        return working.follows("stability", text, less(shown(node.open_load), node.servers), uses=[loads])
    totals = (
        Terms(*(notation.load(i, k) for k, flow in enumerate(notation.traffic) if flow.is_open and i in flow.visited))
        for i in limited
    )
    return working.follows(
        "stability",
        rule + (", as is assumed:" if needs else ", and that holds here:"),
        *(less(total, notation.nodes[i].servers) for i, total in zip(limited, totals, strict=True)),
        uses=[loads],
    )


def _speeds(notation: Notation) -> Step:
    own = [i for i in notation.visited if not notation.nodes[i].has_one_speed and notation.is_small]
    text = say(
        "With {n} present, node {} works {} times as fast as for a lone customer; with {} identical servers that is "
        "{}, which is 1 for a single server that is busy. ",
        theorems.i,
        notation.function(SPEED, "i")(COUNT),
        sp.Symbol("c"),
        sp.Min(COUNT, sp.Symbol("c")),
        n=COUNT,
    )
    if own:
        speeds = (equation(notation.function(SPEED, i)(COUNT), _speed(notation.nodes[i])) for i in own)
        text += say("Here {}. ", listed(list(speeds)))
    return notation.working.given(
        "speeds", text + say("Write {}.", _product(notation, "i")), uses=[described(notation)]
    )


def _speed(node: Node) -> sp.Expr:
    return COUNT if node.is_delay else node.speed


def _product(notation: Notation, i: int | str) -> sp.Eq:
    k = sp.Symbol("k", integer=True, positive=True)
    return equation(notation.function(SPEEDS, i)(COUNT), sp.Product(notation.function(SPEED, i)(k), (k, 1, COUNT)))


def _by_theorem(notation: Notation, uses: list[Step | None]) -> Step:
    i, r, count, own = theorems.i, theorems.r, theorems.AT_NODE, theorems.OF_CLASS
    load = notation.symbol(DEMAND if notation.state.closed else LOAD, "i", "r")
    law = notation.function(LAW)(sp.Symbol("n"))
    parts = law, notation.symbol(CONSTANT), load, notation.function(SPEEDS, "i"), len(notation.nodes)
    if notation.has_classes:
        ground = theorems.bcmp(*parts, len(notation.traffic))
        text = say(
            "Each node shares its speed equally, or serves the latest arrival first, or has a server for everyone, "
            "or serves in order of arrival with one rate for all classes. These are the four kinds for which "
            "Baskett, Chandy, Muntz and Palacios proved product form. With {} customers of class {} among the {} at "
            "node {}, ",
            own,
            r,
            count,
            i,
        )
        if len({flow.is_open for flow in notation.traffic}) > 1:
            text += "and with the load in place of the demand for an open class, "
        text += "the stationary law is"
    else:
        ground = (theorems.gordon_newell if notation.state.closed else theorems.jackson)(*parts)
        text = say(
            "The balance equations reduce to the traffic equations when the law is a product over the nodes. With {} "
            "present at node {}, the stationary law is",
            count,
            i,
        )
    text += say(" as follows, where the constant {} makes the total 1:", notation.symbol(CONSTANT))
    return notation.working.theorem(ground, "product form", text, uses=uses, gives=["joint"], boxed=True)


def _checked(notation: Notation, traffic: Step, loads: Step, uses: list[Step | None]) -> Step:
    working, flow, nodes = notation.working, notation.traffic[0], notation.visited
    counts = {
        i: working.variable(f"n_{place}", f"m_{place}", integer=True, nonnegative=True)
        for place, i in enumerate(nodes, 1)
    }
    law = notation.function(LAW)

    def moved(to: int | None = None, away: int | None = None) -> sp.Expr:
        return law(*(count + int(i == to) - int(i == away) for i, count in counts.items()))

    def served(i: int, extra: int, share: sp.Expr = sp.S.One) -> sp.Expr:
        speed = notation.function(SPEED, i)(counts[i] + extra) if i in varied else 1
        return Factors(notation.tidy(share * notation.nodes[i].rates[0]), speed)

    varied = [i for i in nodes if not notation.nodes[i].has_one_speed]
    powers = {i: notation.load(i, 0) ** counts[i] for i in nodes}
    factors = (
        Quotient(powers[i], notation.function(SPEEDS, i)(counts[i])) if i in varied else powers[i] for i in nodes
    )
    with working.substeps():
        products = (
            working.given("speeds", "For each node,", *(_product(notation, i) for i in varied)) if varied else None
        )
    guess = working.given(
        "product form",
        say(
            "A state is the {} at {}. Try a law {} that is a product of one factor for each node, with a constant {} "
            "that makes the total 1:",
            say("{} {}", "numbers" if len(nodes) > 1 else "number", listed(list(counts.values()))),
            listed([notation.nodes[i].name for i in nodes]),
            moved(),
            notation.symbol(CONSTANT),
        ),
        equation(moved(), Factors(Quotient(1, notation.symbol(CONSTANT)), *factors)),
        uses=uses,
        boxed=True,
    )
    balances: list[sp.Basic] = []
    for j in nodes:
        sources = (i for i in nodes if flow.stream.routing[i][j] != 0)
        inflow = Terms(
            Factors(flow.stream.arrivals[j], moved(away=j)),
            *(Factors(served(i, int(i != j), flow.stream.routing[i][j]), moved(i, j)) for i in sources),
        )
        balances.append(Where(equation(Factors(served(j, 0), moved()), inflow), counts[j] >= 1))
    text = (
        "This law balances each busy node separately: a state is left by a departure from the node as "
        "often as it is entered by an arrival there. "
        "Once the common factors cancel, each equation is one of the traffic equations or follows from them:"
    )
    _at_one_state(notation, law, guess, loads)
    known = [guess, products, traffic, loads]
    partial = [
        working.follows("partial balance", "Likewise," if place else text, *group, uses=known, second_route=True)
        for place, group in enumerate(in_steps(balances))
    ]
    if flow.is_open:
        leaving = Terms(*(Factors(served(i, 1, flow.exits[i]), moved(i)) for i in nodes if flow.exits[i] != 0))
        outside = equation(Factors(sp.Add(*flow.stream.arrivals), moved()), leaving)
        text = "Likewise, a state is left by an arrival from outside as often as it is entered by an exit:"
        partial.append(working.follows("partial balance", text, outside, uses=known, second_route=True))
    words = say(
        "Added up, the equations {} say that each state is left as often as it is entered. So {} is the "
        "stationary law.",
        listed(partial),
        guess,
    )
    return working.theorem(theorems.uniqueness(), "global balance", words, uses=partial, gives=["joint"])


def _at_one_state(notation: Notation, law: sp.FunctionClass, guess: Step, loads: Step) -> None:
    """Balance leaves the constant free, so one probability is compared with the solver's."""
    state, nodes, constant = notation.state, notation.visited, notation.symbol(CONSTANT)
    if sp.Tuple(*(node.servers for node in notation.nodes)).free_symbols or (state.closed and state.work.symbolic):
        return
    counts = {i: state.populations[0] * (i == nodes[0]) if state.closed else 0 for i in nodes}
    value = state.joint(*(sp.Integer(counts.get(i, 0)) for i in range(len(notation.nodes))))
    total = state.quantities()["G"]() if state.closed else 1 / value
    if is_long(value):
        return
    known = {constant: total, **{notation.function(SPEED, i)(COUNT): notation.nodes[i].speed for i in nodes}}
    text = say("For example, with {} as it is found below,", constant)
    statement = equation(law(*counts.values()), shown(value))
    notation.working.attempt(
        Evaluates({}, known), "one state", text, statement, uses=[guess, loads], detail=Detail.FULL
    )
