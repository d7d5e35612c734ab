"""The section on mean-value analysis."""

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.steps.closed import MOST_COLUMNS, Closed
from lcderive.networks.steps.notation import DEMAND, LAW, NUMBER, SPEED, THROUGHPUT
from lcderive.rules.writing import all_shown, decimals, require_short

RESIDENCE = ("R", "Z")


def explain_mean_values(closed: Closed, is_check: bool) -> None:
    notation, working, n, fewer = closed.notation, closed.working, COUNT, closed.fewer
    if not closed.classes:
        return
    working.section("Mean-value analysis")
    demand, i = notation.symbol(DEMAND, "i", "r"), sp.Symbol("i")
    time, number = notation.function(RESIDENCE, "i", "r"), notation.function(NUMBER, "i", "r")
    flow, present = notation.function(THROUGHPUT, None, "r"), notation.function(NUMBER, "i")
    nodes = [notation.nodes[i] for i in notation.visited]
    has_singles = any(node.is_single for node in nodes)
    text = say(
        "Let {} be the time that a cycle spends at node {} when the population is {}. An arrival sees the network as "
        "it would be without that customer.",
        time(n),
        i,
        n,
    )
    has_delays, varying = any(node.is_delay for node in nodes), None
    text += " At a single server it needs its own work and as much for each customer that it finds." * has_singles
    text += " With a server for everyone it needs only its own." * has_delays
    if not all(node.is_single or node.is_delay for node in nodes):
        j, law = sp.Symbol("j", integer=True), notation.function(LAW, "i")
        varying = (
            notation.function(SPEED, "i")(j),
            law(j - 1, fewer),
            sp.Abs(n, evaluate=False) if closed.is_several else n,
        )
        text += say(
            " Where the speed varies it needs the whole law {} of the number found, which is carried along too.",
            law(j, n),
        )
    ground = theorems.residence(time(n), demand, present(fewer) if has_singles else None, has_delays, varying)
    arrival = working.theorem(ground, "time at a node", text, uses=[closed.basis])
    population = sp.Symbol("n_r") if closed.is_several else n
    ground = theorems.next_means(flow(n), population, number(n), time(n), len(notation.nodes))
    words = say(
        "Little's law, for the whole cycle and then for each node, gives the rate of cycles {} and the mean number {}, "
        "which the next customer will see:",
        *(flow(n), number(n)),
    )
    little = working.theorem(ground, "mean-value recursion", words, uses=[arrival])
    other = {notation.symbol(THROUGHPUT, None, k): closed.state.cycles(k) for k in closed.classes}
    values = all_shown(map(closed.cycles_by_means, closed.classes))
    require_short(working, *values)
    same = "This reaches the same throughput with no normalising constant:"
    step = working.step(
        Agrees(other, "convolution"),
        "throughput by mean values",
        "Start from the empty network and add one customer at a time. "
        + (same if is_check else "The rate of cycles at the full population is"),
        *map(equation, other, values),
        uses=[little, closed.loads],
        exhibits=[_means_table(closed)] if closed.has_tables else [],
        gives=[] if is_check else ["throughput", "W"],
        boxed=not is_check,
        second_route=not is_check,
    )
    if not is_check:
        closed.mark_throughputs(step)
        closed.state_numbers("The mean numbers are then", [step], by_convolution=False)


def _means_table(closed: Closed) -> Table:
    notation, classes = closed.notation, closed.classes[: MOST_COLUMNS // 2]
    nodes = notation.visited[: (1 if closed.work.symbolic else MOST_COLUMNS) - len(classes)]

    def number(i: int, place: int) -> sp.Expr:
        return closed.means.value(lambda means: means.field.total(means.table[place].numbers[i]))

    def row(place: int) -> list[sp.Expr]:
        values = *(closed.cycles_by_means(k, place) for k in classes), *(number(i, place) for i in nodes)
        return list(map(decimals, values))

    header = [*(notation.symbol(THROUGHPUT, None, k) for k in classes), *(notation.symbol(NUMBER, i) for i in nodes)]
    return closed.table("The network as it fills.", header, map(row, closed.places[1:]), first=1)
