"""Buzen's table of normalising constants, and the measures that are read from it."""

from collections.abc import Callable
from operator import itemgetter

import sympy as sp

from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.instances import Indices, Instance
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import Convolution
from lcderive.networks.steps.closed import MOST_COLUMNS, Closed
from lcderive.networks.steps.notation import CONSTANT, DEMAND, LAW, NUMBER, SPEEDS, THROUGHPUT
from lcderive.rules.writing import all_shown, equalities, require_short, shown

SUM, FACTOR, POPULATION = ("g", "h"), ("f", "u"), ("N", "K")
MOST_POPULATIONS_TRIED = 500
_K = sp.Symbol("k", integer=True, nonnegative=True)


def explain_convolution(closed: Closed) -> None:
    notation, working, n, i = closed.notation, closed.working, COUNT, sp.Symbol("i")
    working.section("The normalising constant, by convolution")
    now, before, factor = notation.function(SUM, "i"), notation.function(SUM, "i-1"), notation.function(FACTOR, "i")
    demand, speeds = notation.symbol(DEMAND, "i", "r"), None if closed.is_several else notation.function(SPEEDS, "i")
    placed = say("the vector of populations {}" if closed.is_several else "{} customers", n)
    text = say("Let {} be the sum of the weights of all ways to place {} at the first {} nodes, ", now(n), placed, i)
    text += say("and {} the factor of node {} in the product form. ", factor(_K), i)
    none = notation.function(SUM, "0")
    text += say("With no node, {}, and {} otherwise. ", equation(none(0), 1), equation(none(n), 0))
    text += say("Split the sum by the {} at node {}:", "vector of numbers" if closed.is_several else "number", i)
    ground = theorems.convolution(now(n), before, factor(_K), demand, speeds)
    recursions = [working.theorem(ground, "convolution", text, uses=[closed.basis])]
    if any(notation.nodes[j].is_single for j in notation.visited):
        text = say(
            "At a single server the sum is simpler: either the node is empty, or one customer can be taken from it."
        )
        if closed.is_several:
            text += say(" Here {} is one customer of class {}.", sp.Symbol("e_r"), sp.Symbol("r"))
        ground = theorems.at_a_single_server(now(n), before, demand, closed.fewer, len(closed.populations))
        recursions.append(working.theorem(ground, "convolution at a single server", text, uses=recursions))
    whole, sums = tuple(closed.populations), closed.work.then(lambda work: work.constants)
    points = [whole, *(tuple(count - (r == closed.place(k)) for r, count in enumerate(whole)) for k in closed.classes)]
    values = all_shown(sums.value(itemgetter(closed.layout.place(at))) for at in points)
    require_short(working, *values)
    other = {closed.constant(*at): closed.constant_by_means(closed.layout.place(at)) for at in points}
    text = say("With every node in, the sum is the constant {} for that population:", closed.constant(n))
    constants = working.step(
        Agrees(other, "mean-value analysis"),
        "normalising constants",
        "The table is filled one node at a time. " * closed.has_tables + text,
        *map(equation, other, values),
        uses=[recursions[-1], closed.loads],
        exhibits=[_buzen_table(closed, now(n))] if closed.has_tables else [],
        gives=["G"],
        second_route=True,
    )
    if working.wants("G"):
        working.result("G", closed.constant(*whole), constants)
    if closed.classes:
        _in_one_case(closed, [closed.basis, *recursions, _measures(closed, constants)])


def _buzen_table(closed: Closed, entry: sp.Expr) -> Table:
    nodes = closed.notation.visited
    chosen = nodes if len(nodes) <= MOST_COLUMNS else [*nodes[:2], nodes[-1]]

    def sums(work: Convolution) -> dict[int, list]:
        found, values = {}, None
        for i in nodes:
            found[i] = values = work.alone(work.series[i]) if values is None else work.times(values, work.series[i])
        return found

    table, signs = closed.work.then(sums), ["", *["+ "] * (len(chosen) - 2), "+ " if chosen is nodes else "… + "]
    columns = [all_shown(table.then(itemgetter(i)).value(itemgetter(at)) for at in closed.places) for i in chosen]
    header = [say("{}{}", sign, closed.notation.nodes[i].name) for sign, i in zip(signs, chosen, strict=False)]
    caption = say("Buzen's table of {}. Each column takes in a further node.", entry)
    return closed.table(caption, header, zip(*columns, strict=True))


def _parts(closed: Closed) -> list[Table]:
    """Each node's factor and the constant without it, if there are few enough to show them all."""
    notation, nodes = closed.notation, closed.notation.visited
    if closed.work.symbolic or 2 * len(nodes) > MOST_COLUMNS or len(closed.places) < closed.layout.size:
        return []
    both = closed.work.then(lambda work: [(work.alone(work.series[i]), work.product(i)) for i in nodes])
    header, columns = [], []
    for place, i in enumerate(nodes):
        header += [notation.function(FACTOR, i)(COUNT), notation.function(CONSTANT, f"-{notation.labels[i]}")(COUNT)]
        for part in map(both.then(itemgetter(place)).then, map(itemgetter, (0, 1))):
            columns.append(all_shown(part.value(itemgetter(at)) for at in closed.places))
    caption = "The factor of each node, and the convolution of the others."
    return [closed.table(caption, header, zip(*columns, strict=True))]


def _measures(closed: Closed, constants: Step) -> Step:
    """Returns the step for the law at a node."""
    notation, working = closed.notation, closed.working
    working.section("Throughputs and queues")
    rates = {closed.place(k): notation.symbol(THROUGHPUT, None, k) for k in closed.classes}
    with working.substeps():
        ground = theorems.cycle_rates(rates, closed.constant, closed.populations)
        ratios = working.theorem(ground, "throughput", "A node's rate of service cancels one customer from its factor.")
    pairs = zip(ratios.statements, closed.classes, strict=True)
    text = say(
        "Weighting a node's factor by its rate of service takes one customer out of it. So the rate of cycles, {}, is "
        "a ratio of two constants, and a node's throughput is that rate times its visits:",
        notation.symbol(THROUGHPUT, None, "r"),
    )
    cycles = working.follows(
        "throughput",
        text,
        *(equalities(*ratio.args, shown(closed.state.cycles(k))) for ratio, k in pairs),
        uses=[constants],
        gives=["throughput", "W", *(notation.quantity("throughput", i) for i in notation.visited)],
        boxed=True,
    )
    closed.mark_throughputs(cycles)
    total, without = notation.symbol(POPULATION), notation.function(CONSTANT, "-i")
    ground = theorems.marginal(
        notation.function(LAW, "i")(_K), notation.function(FACTOR, "i"), without, closed.constant, total
    )
    text = say("For the chance {} of finding {} at node {}, ", notation.function(LAW, "i")(_K), _K, theorems.i)
    text += say("convolve all the others into {}. ", without(COUNT))
    text += say("With {} the whole population,", total)
    gives = [notation.quantity("number", i) for i in notation.visited]
    marginal = working.theorem(ground, "law at a node", text, uses=[constants], gives=gives, exhibits=_parts(closed))
    mean, law = notation.symbol(NUMBER, "i", "r"), notation.function(LAW, "i")(_K)
    mean = mean if closed.is_several else equation(mean, sp.Sum(Factors(_K, law), (_K, 0, total)))
    text = say("The means {} of these laws are", mean)
    closed.state_numbers(text, [marginal, cycles], by_convolution=True)
    return marginal


def _in_one_case(closed: Closed, general: list[Step]) -> None:
    """A population of several classes is read as its place, as sums and differences of places are theirs too."""
    notation, work, layout, i, r = closed.notation, closed.work, closed.layout, theorems.i, theorems.r
    nodes, last, populations = notation.nodes, layout.size - 1, closed.populations
    if len(closed.classes) < len(notation.traffic) or not closed.has_tables or last > MOST_POPULATIONS_TRIED:
        return
    node = max(notation.visited, key=lambda j: nodes[j].is_single)
    # A state with each class at its first node.
    counts = [
        [count * (flow.visited[0] == j) for count, flow in zip(populations, notation.traffic, strict=True)]
        for j in range(len(nodes))
    ]
    factors, others = (
        work.then(lambda it: [it.alone(series) for series in it.series]),
        work.then(lambda it: it.product(node)),
    )

    def factor(j: int, place: int) -> sp.Expr:
        return factors.value(lambda found: found[j][place])

    def without(_: Indices, place: int) -> sp.Expr:
        return others.value(lambda found: found[place])

    def constant(_: Indices, place: int = last) -> sp.Expr:
        return closed.constant_by_means(int(place))

    weights = [factor(j, layout.place(own)) for j, own in enumerate(counts)]
    meanings: dict[sp.Basic, Callable[..., sp.Expr]] = {
        notation.symbol(DEMAND, "i", "r"): lambda at: nodes[at[i] - 1].loads[at[r] - 1],
        notation.function(SPEEDS, "i"): lambda at, count: 1 / nodes[at[i] - 1].weight(int(count)),
        theorems.AT_NODE: lambda at: sum(counts[at[i] - 1]),
        theorems.OF_CLASS: lambda at: counts[at[i] - 1][at[r] - 1],
        sp.Symbol("e_r"): lambda at: layout.strides[at[r] - 1],
        notation.function(LAW): lambda *_: sp.Mul(*weights) / work.value(lambda it: it.constants[-1]),
        notation.function(LAW, "i"): lambda _, place: work.value(lambda it: it.marginal(node)[place]),
        notation.function(FACTOR, "i"): lambda _, place: factor(node, place),
        **dict.fromkeys((notation.function(SUM, "i-1"), notation.function(CONSTANT, "-i")), without),
        **dict.fromkeys((notation.function(SUM, "i"), closed.constant, notation.symbol(CONSTANT)), constant),
    }
    at = {i: node + 1, r: 1, _K: min(2, last), COUNT: last, notation.symbol(POPULATION): last}
    general = [step for step in general if step.statements]
    text = say("As a check, take {} for the last node, and the constants from mean-value analysis. ", nodes[node].name)
    text += say("Then {} hold at the whole population.", listed(general))
    warrant = Instance(tuple(general), at, meanings)
    closed.working.attempt(warrant, "the formulas in one case", text, uses=general, detail=Detail.FULL)
