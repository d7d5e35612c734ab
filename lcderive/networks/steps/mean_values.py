"""The section on mean-value analysis."""

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import is_delay
from lcderive.networks.steps.closed import MOST_COLUMNS, Closed, population_label
from lcderive.networks.steps.notation import DEMAND, NUMBER, THROUGHPUT
from lcderive.networks.steps.product_form import speed
from lcderive.rules.writing import all_shown, decimals, require_short

RESIDENCE = ("R", "Z")


def explain_mean_values(closed: Closed, is_check: bool) -> None:
    notation, working, n, fewer = closed.notation, closed.working, COUNT, closed.fewer
    if not closed.classes:
        return
    working.section("Mean-value analysis")
    demand, i = notation.symbol(DEMAND, "i", "r"), sp.Symbol("i")
    time, number = (sp.Function(notation.symbol(letters, "i", "r").name) for letters in (RESIDENCE, NUMBER))
    flow, present = (
        sp.Function(notation.symbol(THROUGHPUT, None, "r").name),
        sp.Function(notation.symbol(NUMBER, "i").name),
    )
    nodes = [notation.nodes[i] for i in notation.visited]
    is_single = [node.servers == 1 and not node.varies and node.open_load == 0 for node in nodes]
    text = say(
        "Let {} be the time that a cycle spends at node {} when the population is {}. An arrival sees the network as "
        "it would be without that customer.",
        time(n),
        i,
        n,
    )
    has_delays, varying = any(map(is_delay, nodes)), None
    text += " At a single server it needs its own work and as much for each customer that it finds." * any(is_single)
    text += " With a server for everyone it needs only its own." * has_delays
    if not all(single or is_delay(node) for single, node in zip(is_single, nodes, strict=True)):
        j, law = sp.Symbol("j", integer=True), sp.Function(notation.letter(("p", "pi")) + "_i")
        varying = speed(notation, "i")(j), law(j - 1, fewer), sp.Abs(n, evaluate=False) if closed.is_several else n
        text += say(
            " Where the speed varies it needs the whole law {} of the number found, which is carried along too.",
            law(j, n),
        )
    ground = theorems.residence(time(n), demand, present(fewer) if any(is_single) else None, has_delays, varying)
    arrival = working.theorem(ground, "time at a node", text, uses=[closed.basis])
    little = working.theorem(
        theorems.next_means(
            flow(n), sp.Symbol("n_r") if closed.is_several else n, number(n), time(n), len(notation.nodes)
        ),
        "mean-value recursion",
        "Little's law, for the whole cycle and then for each node, gives what the next customer will see:",
        uses=[arrival],
    )
    other = {notation.symbol(THROUGHPUT, None, k): closed.state.cycles(k) for k in closed.classes}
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
            working.result(notation.quantity("throughput", notation.traffic[k].visited[0], k), name, step)
        others = {notation.symbol(NUMBER, i, k): closed.state.mean(i, k) for i, k in closed.stated}

        def mean(i: int, k: int) -> sp.Expr:
            return closed.by_means(lambda means: means.table[-1].numbers[i][closed.place(k)])

        closed.state_numbers(Agrees(others, "convolution"), "The mean numbers are then", mean, [step])


def _means_table(closed: Closed) -> Table:
    notation = closed.notation
    classes = closed.classes[: MOST_COLUMNS // 2]
    nodes = notation.visited[: (1 if closed.work.symbolic else MOST_COLUMNS) - len(classes)]

    def row(place: int) -> list[sp.Expr]:
        flows = (closed.by_means(lambda means, k=k: means.table[place].throughputs[closed.place(k)]) for k in classes)
        numbers = (closed.by_means(lambda means, i=i: means.field.total(means.table[place].numbers[i])) for i in nodes)
        return [decimals(value) for value in (*flows, *numbers)]

    header = [
        COUNT,
        *(notation.symbol(THROUGHPUT, None, k) for k in classes),
        *(notation.symbol(NUMBER, i) for i in nodes),
    ]
    rows = [
        [population_label(point[1]), *row(point[0])] if point else ["⋮"] * len(header) for point in closed.points()[1:]
    ]
    return Table("The network as it fills.", header, rows)
