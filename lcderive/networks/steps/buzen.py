"""Buzen's table of normalising constants, and the measures that are read from it."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import Convolution
from lcderive.networks.steps.closed import MOST_COLUMNS, MOST_RESULTS, ClosedSheet, population_label
from lcderive.networks.steps.product_form import CONSTANT, speeds
from lcderive.networks.steps.sheet import DEMAND, NUMBER, THROUGHPUT
from lcderive.rules.writing import all_shown, equalities, require_short, shown


def explain_convolution(closed: ClosedSheet) -> None:
    sheet, working, n = closed.sheet, closed.working, COUNT
    working.section("The normalising constant, by convolution")
    k, letter = sp.Symbol("k", integer=True, nonnegative=True), sheet.letter(("g", "h"))
    now, before, factor = (
        sp.Function(f"{letter}_i"),
        sp.Function(f"{letter}_i-1"),
        sp.Function(sheet.letter(("f", "u")) + "_i"),
    )
    demand = sheet.symbol(DEMAND, "i", "r")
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
    statements = [equation(now(n), sp.Sum(Factors(factor(k), before(n - k)), (k, 0, n)))]
    statements += [] if closed.is_several else [equation(factor(k), Quotient(demand**k, speeds(sheet, "i")(k)))]
    recursion = working.theorem("Buzen's convolution", "convolution", text, *statements, uses=[closed.basis])
    if any(node.servers == 1 and not node.varies and node.open_load == 0 for node in sheet.nodes):
        last = Factors(demand, now(closed.fewer))
        last = sp.Sum(last, (sp.Symbol("r"), 1, len(closed.populations))) if closed.is_several else last
        unit = (
            say(" Here {} is one customer of class {}.", sp.Symbol("e_r"), sp.Symbol("r")) if closed.is_several else ""
        )
        text = say(
            "At a single server the factor is geometric. Either the node is empty, or one customer can be taken from "
            "it.{}",
            unit,
        )
        recursion = working.theorem(
            "Buzen's convolution",
            "convolution at a single server",
            text,
            equation(now(n), Terms(before(n), last)),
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
    _measures(closed, constants, points)


def _buzen_table(closed: ClosedSheet, entry: sp.Expr) -> Table:
    nodes = closed.sheet.visited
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
            ("" if i == nodes[0] else "+ " if chosen is nodes or i == nodes[1] else "… + ") + closed.sheet.nodes[i].name
            for i in chosen
        ),
    ]
    return Table(say("Buzen's table of {}. Each column takes in a further node.", entry), header, rows)


def _measures(closed: ClosedSheet, constants: Step, points: list[tuple[int, ...]]) -> None:
    sheet, working = closed.sheet, closed.working
    working.section("Throughputs and queues")
    ratios = [
        equation(sheet.symbol(THROUGHPUT, None, k), Quotient(closed.constant(*at), closed.constant(*points[0])))
        for k, at in zip(closed.classes, points[1:], strict=True)
    ]
    if not ratios:
        return
    with working.substeps():
        working.theorem(
            "Buzen's convolution",
            "throughput",
            "A node's rate of service cancels one customer from its factor.",
            *ratios,
        )
    cycles = working.follows(
        "throughput",
        "Weighting a node's factor by its rate of service takes one customer out of it. So the rate of cycles is a "
        "ratio of two constants, and a node's throughput is that rate times its visits:",
        *(
            equalities(*ratio.args, shown(closed.solution.cycles(k)))
            for k, ratio in zip(closed.classes, ratios, strict=True)
        ),
        uses=[constants],
        gives=["throughput", "W", *(sheet.quantity("throughput", i) for i in sheet.visited)],
        boxed=True,
    )
    for k, ratio in zip(closed.classes, ratios, strict=True):
        working.result(sheet.quantity("throughput", sheet.traffic[k].visited[0], k), ratio.lhs, cycles)
    k, total = sp.Symbol("k", integer=True), sp.Symbol(sheet.letter(("N", "K")))
    law, factor = sp.Function(sheet.letter(("p", "pi")) + "_i"), sp.Function(sheet.letter(("f", "u")) + "_i")
    without = sp.Function(sheet.letter(CONSTANT) + "_-i")
    marginal = working.theorem(
        "Buzen's convolution",
        "law at a node",
        say(
            "For the law at one node, convolve all the others into {}. With {} the whole population,",
            without(COUNT),
            total,
        ),
        equation(law(k), Quotient(Factors(factor(k), without(total - k)), closed.constant(total))),
        uses=[constants],
        gives=[sheet.quantity("number", i) for i in sheet.visited],
    )
    other = {
        sheet.symbol(NUMBER, i, k): closed.by_means(lambda means, i=i, k=k: means.table[-1].numbers[i][closed.place(k)])
        for i, k in closed.pairs[:MOST_RESULTS]
    }
    closed.state_numbers(
        Agrees(other, "mean-value analysis"), "The means of these laws are", closed.solution.mean, [marginal, cycles]
    )
