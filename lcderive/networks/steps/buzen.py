"""Buzen's table of normalising constants, and the measures that are read from it."""

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import Convolution
from lcderive.networks.steps.closed import MOST_COLUMNS, Closed, population_label
from lcderive.networks.steps.notation import DEMAND, NUMBER, THROUGHPUT
from lcderive.networks.steps.product_form import CONSTANT, speeds
from lcderive.rules.writing import all_shown, equalities, require_short, shown


def explain_convolution(closed: Closed) -> None:
    notation, working, n = closed.notation, closed.working, COUNT
    working.section("The normalising constant, by convolution")
    k, letter = sp.Symbol("k", integer=True, nonnegative=True), notation.letter(("g", "h"))
    now, before, factor = (
        sp.Function(f"{letter}_i"),
        sp.Function(f"{letter}_i-1"),
        sp.Function(notation.letter(("f", "u")) + "_i"),
    )
    demand = notation.symbol(DEMAND, "i", "r")
    text = say(
        "Let {} be the sum of the weights of all ways to place {}{} at the first {} nodes, and {} the factor of node "
        "{i} in the product form. Split the sum by the number at node {i}:",
        now(n),
        "the vector of populations " if closed.is_several else "",
        say("{}" if closed.is_several else "{} customers", n),
        sp.Symbol("i"),
        factor(k),
        i=sp.Symbol("i"),
    )
    ground = theorems.convolution(
        now(n), before, factor(k), demand, None if closed.is_several else speeds(notation, "i")
    )
    recursion = working.theorem(ground, "convolution", text, uses=[closed.basis])
    if any(node.servers == 1 and not node.varies and node.open_load == 0 for node in notation.nodes):
        unit = (
            say(" Here {} is one customer of class {}.", sp.Symbol("e_r"), sp.Symbol("r")) if closed.is_several else ""
        )
        text = say(
            "At a single server the factor is geometric. Either the node is empty, or one customer can be taken from "
            "it.{}",
            unit,
        )
        recursion = working.theorem(
            theorems.at_a_single_server(now(n), before, demand, closed.fewer, len(closed.populations)),
            "convolution at a single server",
            text,
            uses=[recursion],
        )
    whole = tuple(closed.populations)
    points = [whole, *(tuple(count - (r == closed.place(k)) for r, count in enumerate(whole)) for k in closed.classes)]

    def constant(at: tuple[int, ...]) -> sp.Expr:
        return closed.work.value(lambda work: work.constants[work.place(at)])

    values = all_shown(map(constant, points))
    require_short(working, *values)
    other = {
        closed.constant(*at): closed.by_means(lambda means, at=at: means.constant(means.network.place(at)))
        for at in points
    }
    constants = working.step(
        Agrees(other, "mean-value analysis"),
        "normalising constants",
        say(
            "{}With every node in, the sum is the constant {} for that population:",
            "The table is filled one node at a time. " * closed.has_tables,
            closed.constant(n),
        ),
        *map(equation, other, values),
        uses=[recursion, closed.loads],
        exhibits=[_buzen_table(closed, now(n))] if closed.has_tables else [],
        gives=["G"],
    )
    if working.wants("G"):
        working.result("G", closed.constant(*whole), constants)
    _measures(closed, constants)


def _buzen_table(closed: Closed, entry: sp.Expr) -> Table:
    nodes = closed.notation.visited
    chosen = nodes if len(nodes) <= MOST_COLUMNS else [*nodes[:2], nodes[-1]]

    def columns(work: Convolution) -> dict[int, list]:
        found, values = {}, None
        for i in nodes:
            found[i] = values = work.alone(work.series[i]) if values is None else work.times(values, work.series[i])
        return found

    table, points = closed.work.then(columns), closed.points()

    def cell(i: int, place: int) -> sp.Expr:
        return table.value(lambda found: found[i][place])

    cells = {i: iter(all_shown(cell(i, point[0]) for point in points if point)) for i in chosen}
    rows = [
        [population_label(point[1]), *(next(cells[i]) for i in chosen)] if point else ["⋮"] * (len(chosen) + 1)
        for point in points
    ]
    header: list[Label] = [
        COUNT,
        *(
            ("" if i == nodes[0] else "+ " if chosen is nodes or i == nodes[1] else "… + ")
            + closed.notation.nodes[i].name
            for i in chosen
        ),
    ]
    return Table(say("Buzen's table of {}. Each column takes in a further node.", entry), header, rows)


def _measures(closed: Closed, constants: Step) -> None:
    notation, working = closed.notation, closed.working
    working.section("Throughputs and queues")
    if not (rates := {closed.place(k): notation.symbol(THROUGHPUT, None, k) for k in closed.classes}):
        return
    with working.substeps():
        ground = theorems.cycle_rates(rates, closed.constant, closed.populations)
        ratios = working.theorem(
            ground, "throughput", "A node's rate of service cancels one customer from its factor."
        ).statements
    cycles = working.follows(
        "throughput",
        "Weighting a node's factor by its rate of service takes one customer out of it. So the rate of cycles is a "
        "ratio of two constants, and a node's throughput is that rate times its visits:",
        *(
            equalities(*ratio.args, shown(closed.state.cycles(k)))
            for k, ratio in zip(closed.classes, ratios, strict=True)
        ),
        uses=[constants],
        gives=["throughput", "W", *(notation.quantity("throughput", i) for i in notation.visited)],
        boxed=True,
    )
    for k, ratio in zip(closed.classes, ratios, strict=True):
        working.result(notation.quantity("throughput", notation.traffic[k].visited[0], k), ratio.lhs, cycles)
    k, total = sp.Symbol("k", integer=True), sp.Symbol(notation.letter(("N", "K")))
    law, factor = sp.Function(notation.letter(("p", "pi")) + "_i"), sp.Function(notation.letter(("f", "u")) + "_i")
    without = sp.Function(notation.letter(CONSTANT) + "_-i")
    marginal = working.theorem(
        theorems.marginal(law(k), factor, without, closed.constant, total),
        "law at a node",
        say(
            "For the law at one node, convolve all the others into {}. With {} the whole population,",
            without(COUNT),
            total,
        ),
        uses=[constants],
        gives=[notation.quantity("number", i) for i in notation.visited],
    )
    other = {
        notation.symbol(NUMBER, i, k): closed.by_means(
            lambda means, i=i, k=k: means.table[-1].numbers[i][closed.place(k)]
        )
        for i, k in closed.stated
    }
    closed.state_numbers(
        Agrees(other, "mean-value analysis"), "The means of these laws are", closed.state.mean, [marginal, cycles]
    )
