"""The product form, and its check against the balance equations."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Where, equation, less
from lcderive.kernel.step import Step
from lcderive.networks.steps.sheet import DEMAND, LOAD, Sheet
from lcderive.rules.writing import shown

MOST_NODES_BALANCED = 4
SPEED, SPEEDS, CONSTANT = ("varphi", "phi"), ("Phi", "Xi"), ("G", "C")


def explain_product_form(sheet: Sheet, traffic: list[Step], loads: Step) -> Step:
    working = sheet.working
    stable = _stability(sheet, loads)
    working.section("Product form")
    speeds = _speeds(sheet)
    if sheet.has_classes or len(sheet.visited) > MOST_NODES_BALANCED or not sheet.is_small:
        return _by_theorem(sheet, [loads, stable, speeds])
    return _checked(sheet, traffic[0], loads, [stable, speeds])


def _stability(sheet: Sheet, loads: Step) -> Step | None:
    working, needs = sheet.working, sheet.solution.conditions()
    if needs:
        working.assume(say("Every node is stable: {}.", listed(needs)), *needs)
    limited = [
        i
        for i in sheet.visited
        if (node := sheet.nodes[i]).open_load != 0 and not node.varies and node.servers != sp.oo
    ]
    if not limited:
        return None
    if not sheet.is_small:
        limited = [
            max(
                limited,
                key=lambda i: 0 if sheet.model.parameters else sheet.nodes[i].open_load / sheet.nodes[i].servers,
            )
        ]
        node = sheet.nodes[limited[0]]
        text = (
            "A node is stable when its load is less than its number of servers. That holds at every node, such as "
            f"{node.name}:"
        )
        return working.follows("stability", text, less(shown(node.open_load), node.servers), uses=[loads])
    totals = (
        Terms(*(sheet.loads[i, k] for k, flow in enumerate(sheet.traffic) if flow.is_open and i in flow.visited))
        for i in limited
    )
    return working.follows(
        "stability",
        "A node is stable when its load is less than its number of servers, "
        + ("as is assumed:" if needs else "and each is:"),
        *(less(total, sheet.nodes[i].servers) for i, total in zip(limited, totals, strict=True)),
        uses=[loads],
    )


def speed(sheet: Sheet, i: int | str) -> sp.FunctionClass:
    return sp.Function(sheet.symbol(SPEED, i).name)


def speeds(sheet: Sheet, i: int | str) -> sp.FunctionClass:
    return sp.Function(sheet.symbol(SPEEDS, i).name)


def _speeds(sheet: Sheet) -> Step:
    k = sp.Symbol("k", integer=True, positive=True)
    own = [i for i in sheet.visited if sheet.nodes[i].varies and sheet.is_small]
    text = say(
        "With {n} present, a node works {} times as fast as for a lone customer; with {} identical servers that is "
        "{}. ",
        speed(sheet, "i")(COUNT),
        sp.Symbol("c"),
        sp.Min(COUNT, sp.Symbol("c")),
        n=COUNT,
    )
    for i in own:
        text += say("At {} it is {}. ", sheet.nodes[i].name, sheet.nodes[i].speed)
    product = equation(speeds(sheet, "i")(COUNT), sp.Product(speed(sheet, "i")(k), (k, 1, COUNT)))
    return sheet.working.given("speeds", text + "Write", product, uses=[sheet.model_step])


def _by_theorem(sheet: Sheet, uses: list[Step | None]) -> Step:
    i, r = sp.symbols("i r", integer=True)
    load = sheet.symbol(DEMAND if sheet.solution.closed else LOAD, "i", "r")
    count, own = sp.Symbol("n_i"), sp.Symbol("n_i_r")
    constant = sheet.symbol(CONSTANT)
    if sheet.has_classes:
        mixed = sp.Product(Quotient(load**own, sp.factorial(own)), (r, 1, len(sheet.traffic)))
        factor = Factors(Quotient(sp.factorial(count), speeds(sheet, "i")(count)), mixed)
        name = "the BCMP theorem"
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
        if len({flow.is_open for flow in sheet.traffic}) > 1:
            text += "and with the load in place of the demand for an open class, "
        text += "the stationary law is"
    else:
        factor, name = (
            Quotient(load**count, speeds(sheet, "i")(count)),
            "the theorem of Gordon and Newell" if sheet.solution.closed else "Jackson's theorem",
        )
        text = say(
            "The balance equations reduce to the traffic equations when the law is a product over the nodes. With {} "
            "present at node {},",
            count,
            i,
        )
    law = equation(
        sp.Function(sheet.letter(("p", "pi")))(sp.Symbol("n")),
        Factors(Quotient(1, constant), sp.Product(factor, (i, 1, len(sheet.nodes)))),
    )
    return sheet.working.theorem(name, "product form", text, law, uses=uses, gives=["joint"], boxed=True)


def _checked(sheet: Sheet, traffic: Step, loads: Step, uses: list[Step | None]) -> Step:
    working, flow, nodes = sheet.working, sheet.traffic[0], sheet.visited
    counts = {
        i: working.variable(f"n_{place}", f"m_{place}", integer=True, nonnegative=True)
        for place, i in enumerate(nodes, 1)
    }
    law, k = sp.Function(sheet.letter(("p", "pi"))), sp.Symbol("k", integer=True, positive=True)

    def moved(to: int | None = None, away: int | None = None) -> sp.Expr:
        return law(*(count + int(i == to) - int(i == away) for i, count in counts.items()))

    def served(i: int, extra: int, share: sp.Expr = sp.S.One) -> sp.Expr:
        return Factors(sheet.tidy(share * sheet.nodes[i].rates[0]), speed(sheet, i)(counts[i] + extra))

    factors = (Quotient(sheet.loads[i, 0] ** counts[i], speeds(sheet, i)(counts[i])) for i in nodes)
    with working.substeps():
        products = working.given(
            "speeds",
            "Node by node,",
            *(equation(speeds(sheet, i)(COUNT), sp.Product(speed(sheet, i)(k), (k, 1, COUNT))) for i in nodes),
        )
    guess = working.given(
        "product form",
        say(
            "A state is the {} at {}. Try a law that is a product of one factor for each node, with a constant {} that "
            "makes the total 1:",
            say("{} {}", "numbers" if len(nodes) > 1 else "number", listed(list(counts.values()))),
            listed([sheet.nodes[i].name for i in nodes]),
            sheet.symbol(CONSTANT),
        ),
        equation(moved(), Factors(Quotient(1, sheet.symbol(CONSTANT)), *factors)),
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
    if flow.is_open:
        leaving = Terms(*(Factors(served(i, 1, flow.exits[i]), moved(i)) for i in nodes if flow.exits[i] != 0))
        balances.append(equation(Factors(sp.Add(*flow.stream.arrivals), moved()), leaving))
    text = (
        "This law balances each busy node separately: a state is left by a departure from the node as "
        "often as it is entered by an arrival there. "
        + ("The last equation says the same of the outside. " if flow.is_open else "")
        + "Each holds because, once the common factors cancel, it follows from the traffic equations:"
    )
    partial = working.follows("partial balance", text, *balances, uses=[guess, products, traffic, loads])
    return working.theorem(
        "the uniqueness of the stationary law",
        "global balance",
        say(
            "Added up, the equations {} say that each state is left as often as it is entered. So {} is the "
            "stationary law.",
            partial,
            guess,
        ),
        uses=[partial],
        gives=["joint"],
    )
