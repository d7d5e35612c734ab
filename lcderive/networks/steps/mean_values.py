"""The section on mean-value analysis."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import is_delay
from lcderive.networks.steps.closed import MOST_COLUMNS, MOST_RESULTS, ClosedSheet, population_label
from lcderive.networks.steps.product_form import speed
from lcderive.networks.steps.sheet import DEMAND, NUMBER, THROUGHPUT
from lcderive.rules.writing import all_shown, decimals, require_short

RESIDENCE = ("R", "Z")


def explain_mean_values(closed: ClosedSheet, is_check: bool) -> None:
    sheet, working, n, fewer = closed.sheet, closed.working, COUNT, closed.fewer
    if not closed.classes:
        return
    working.section("Mean-value analysis")
    demand, i = sheet.symbol(DEMAND, "i", "r"), sp.Symbol("i")
    time, number = (sp.Function(sheet.symbol(letters, "i", "r").name) for letters in (RESIDENCE, NUMBER))
    flow, present = (
        sp.Function(sheet.symbol(THROUGHPUT, None, "r").name),
        sp.Function(sheet.symbol(NUMBER, "i").name),
    )
    nodes = [sheet.nodes[i] for i in sheet.visited]
    is_single = [node.servers == 1 and not node.varies and node.open_load == 0 for node in nodes]
    text = say(
        "Let {} be the time that a cycle spends at node {} when the population is {}. An arrival sees the network as "
        "it would be without that customer.",
        time(n),
        i,
        n,
    )
    statements: list[sp.Basic] = []
    if any(is_single):
        text += " At a single server it needs its own work and as much for each customer that it finds."
        statements.append(Where(equation(time(n), Factors(demand, Terms(1, present(fewer)))), sp.Symbol("one server")))
    if any(map(is_delay, nodes)):
        text += " With a server for everyone it needs only its own."
        statements.append(Where(equation(time(n), demand), sp.Symbol("no waiting")))
    if not all(single or is_delay(node) for single, node in zip(is_single, nodes, strict=True)):
        j, law = sp.Symbol("j", integer=True), sp.Function(sheet.letter(("p", "pi")) + "_i")
        seen = Factors(Quotient(j, speed(sheet, "i")(j)), law(j - 1, fewer))
        text += say(
            " Where the speed varies it needs the whole law {} of the number found, which is carried along too.",
            law(j, n),
        )
        statements.append(
            Where(
                equation(
                    time(n),
                    Factors(demand, sp.Sum(seen, (j, 1, sp.Abs(n, evaluate=False) if closed.is_several else n))),
                ),
                sp.Symbol("varying speed"),
            )
        )
    arrival = working.theorem("the arrival theorem", "time at a node", text, *statements, uses=[closed.basis])
    little = working.theorem(
        "Little's law",
        "mean-value recursion",
        "Little's law, for the whole cycle and then for each node, gives what the next customer will see:",
        equation(
            flow(n), Quotient(sp.Symbol("n_r") if closed.is_several else n, sp.Sum(time(n), (i, 1, len(sheet.nodes))))
        ),
        equation(number(n), Factors(flow(n), time(n))),
        uses=[arrival],
    )
    other = {sheet.symbol(THROUGHPUT, None, k): closed.solution.cycles(k) for k in closed.classes}
    values = all_shown(
        closed.by_means(lambda means, k=k: means.table[-1].throughputs[closed.place(k)]) for k in closed.classes
    )
    require_short(working, *values)
    step = working.step(
        Agrees(other, "convolution"),
        "throughput by mean values",
        "Start from the empty network and add one customer at a time. "
        + (
            "This reaches the same throughput with no normalising constant:"
            if is_check
            else "The rate of cycles at the full population is"
        ),
        *map(equation, other, values),
        uses=[little, closed.loads],
        exhibits=[_means_table(closed)] if closed.has_tables else [],
        gives=[] if is_check else ["throughput", "W"],
        boxed=not is_check,
    )
    if not is_check:
        for k, name in zip(closed.classes, other, strict=True):
            working.result(sheet.quantity("throughput", sheet.traffic[k].visited[0], k), name, step)
        others = {sheet.symbol(NUMBER, i, k): closed.solution.mean(i, k) for i, k in closed.pairs[:MOST_RESULTS]}

        def mean(i: int, k: int) -> sp.Expr:
            return closed.by_means(lambda means: means.table[-1].numbers[i][closed.place(k)])

        closed.state_numbers(Agrees(others, "convolution"), "The mean numbers are then", mean, [step])


def _means_table(closed: ClosedSheet) -> Table:
    sheet = closed.sheet
    classes = closed.classes[: MOST_COLUMNS // 2]
    nodes = sheet.visited[: (1 if closed.work.symbolic else MOST_COLUMNS) - len(classes)]

    def row(place: int) -> list[sp.Expr]:
        flows = (closed.by_means(lambda means, k=k: means.table[place].throughputs[closed.place(k)]) for k in classes)
        numbers = (closed.by_means(lambda means, i=i: means.field.total(means.table[place].numbers[i])) for i in nodes)
        return [decimals(value) for value in (*flows, *numbers)]

    header = [
        COUNT,
        *(sheet.symbol(THROUGHPUT, None, k) for k in classes),
        *(sheet.symbol(NUMBER, i) for i in nodes),
    ]
    rows = [
        [population_label(point[1]), *row(point[0])] if point else ["⋮"] * len(header) for point in closed.points()[1:]
    ]
    return Table("The network as it fills.", header, rows)
