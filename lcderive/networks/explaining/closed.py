"""Buzen's convolution and mean-value analysis. The numbers of each are checked against those of the other."""

from collections.abc import Callable
from itertools import product as lattice

import sympy as sp

from lcderive.algebra.fields import Scalar
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.explaining.writing import abridged, all_shown, decimals, equalities, require_short, shown
from lcderive.model.symbols import COUNT
from lcderive.networks.convolution import Convolution, is_delay
from lcderive.networks.explaining.product_form import CONSTANT, speed, speeds
from lcderive.networks.explaining.sheet import DEMAND, NUMBER, THROUGHPUT, Sheet
from lcderive.networks.mean_values import MeanValues
from lcderive.proof.exhibits import Label, Table
from lcderive.proof.prose import say
from lcderive.proof.solution import NeedsValues
from lcderive.proof.statements import Where, equation
from lcderive.proof.step import Detail, Step
from lcderive.proof.warrants.second_route import Agrees
from lcderive.proof.working import Working

MOST_COLUMNS = 6
MOST_SYMBOLIC_CUSTOMERS = 3
MOST_RESULTS = 12
RESIDENCE = ("R", "Z")


def explain_closed(sheet: Sheet, product: Step, loads: Step, with_convolution: bool) -> None:
    work = sheet.solution.work
    if work.symbolic and sheet.working.values and sum(sheet.solution.populations.values()) > MOST_SYMBOLIC_CUSTOMERS:
        raise NeedsValues("With this many customers the formulas are too long to read.")
    document = _Document(sheet, product, loads)
    if with_convolution:
        document.convolution()
    document.mean_values(is_check=with_convolution)
    if len(sheet.solution.closed) < len(sheet.traffic):
        document.open_classes()


class _Document:
    def __init__(self, sheet: Sheet, product: Step, loads: Step) -> None:
        self.sheet, self.solution, self.loads = sheet, sheet.solution, loads
        self.working: Working = sheet.working
        self.work, self.means = self.solution.work, self.solution.work.then(MeanValues)
        self.classes = [k for k in self.solution.closed if self.solution.populations[k]]
        self.populations, self.is_several = list(self.solution.populations.values()), len(self.solution.closed) > 1
        self.pairs = [(i, k) for i, k in sheet.pairs() if k in self.classes]
        self.has_tables = not self.work.symbolic or sum(self.populations) <= MOST_SYMBOLIC_CUSTOMERS
        self.constant = sp.Function(sheet.letter(CONSTANT))
        self.fewer = COUNT - (sp.Symbol("e_r") if self.is_several else 1)
        self.basis = product if len(self.solution.closed) == len(sheet.traffic) else self._sum_out_open(product)

    def _sum_out_open(self, product: Step) -> Step:
        text = (
            "Summing the law over the numbers of open customers leaves a closed network with the same demands and slower nodes: "
            "a single server keeps only the share of its speed that the open load leaves. From here on the speeds are those."
        )
        return self.working.theorem("the BCMP theorem", "closed part", text, uses=[product])

    def _place(self, k: int) -> int:
        return self.solution.closed.index(k)

    def _by_means(self, pick: Callable[[MeanValues], Scalar]) -> sp.Expr:
        return self.means.value(pick)

    def _points(self) -> list[tuple[int, tuple[int, ...]] | None]:
        return abridged(list(enumerate(lattice(*(range(count + 1) for count in self.populations)))))

    def convolution(self) -> None:
        sheet, working, n = self.sheet, self.working, COUNT
        working.section("The normalising constant, by convolution")
        k, letter = sp.Symbol("k", integer=True, nonnegative=True), sheet.letter(("g", "h"))
        now, before, factor = (
            sp.Function(f"{letter}_i"),
            sp.Function(f"{letter}_i-1"),
            sp.Function(sheet.letter(("f", "u")) + "_i"),
        )
        demand = sheet.symbol(DEMAND, "i", "r")
        text = say(
            "Let {} be the sum of the weights of all ways to place {}{} at the first {} nodes, and {} the factor of node {i} in the product form. Split the sum by the number at node {i}:",
            now(n),
            "the vector of populations " if self.is_several else "",
            say("{}" if self.is_several else "{} customers", n),
            sp.Symbol("i"),
            factor(k),
            i=sp.Symbol("i"),
        )
        statements = [equation(now(n), sp.Sum(Factors(factor(k), before(n - k)), (k, 0, n)))]
        statements += [] if self.is_several else [equation(factor(k), Quotient(demand**k, speeds(sheet, "i")(k)))]
        recursion = working.theorem("Buzen's convolution", "convolution", text, *statements, uses=[self.basis])
        if any(node.servers == 1 and not node.varies and node.open_load == 0 for node in sheet.nodes):
            last = Factors(demand, now(self.fewer))
            last = sp.Sum(last, (sp.Symbol("r"), 1, len(self.populations))) if self.is_several else last
            unit = (
                say(" Here {} is one customer of class {}.", sp.Symbol("e_r"), sp.Symbol("r"))
                if self.is_several
                else ""
            )
            text = say(
                "At a single server the factor is geometric. Either the node is empty, or one customer can be taken from it.{}",
                unit,
            )
            recursion = working.theorem(
                "Buzen's convolution",
                "convolution at a single server",
                text,
                equation(now(n), Terms(before(n), last)),
                uses=[recursion],
            )
        whole = tuple(self.populations)
        points = [whole, *(tuple(count - (r == self._place(k)) for r, count in enumerate(whole)) for k in self.classes)]
        values = all_shown(self.work.value(lambda work, at=at: work.constants[work.place(at)]) for at in points)  # type: ignore[misc]
        require_short(working, *values)
        other = {
            self.constant(*at): self._by_means(lambda means, at=at: means.constant(means.network.place(at)))
            for at in points
        }  # type: ignore[misc]
        constants = working.step(
            Agrees(other, "mean-value analysis"),
            "normalising constants",
            say(
                "{}With every node in, the sum is the constant {} for that population:",
                "The table is filled one node at a time. " * self.has_tables,
                self.constant(n),
            ),
            *map(equation, other, values),
            uses=[recursion, self.loads],
            exhibits=[self._buzen_table(now(n))] if self.has_tables else [],
            gives=["G"],
        )
        self._measures(constants, points)

    def _buzen_table(self, entry: sp.Expr) -> Table:
        nodes = self.sheet.visited
        chosen = nodes if len(nodes) <= MOST_COLUMNS else [*nodes[:2], nodes[-1]]

        def columns(work: Convolution) -> dict[int, list]:
            found, values = {}, None
            for i in nodes:
                found[i] = values = work.alone(work.series[i]) if values is None else work.times(values, work.series[i])
            return found

        table, points = self.work.then(columns), self._points()
        cells = {
            i: iter(all_shown(table.value(lambda found, i=i, p=point: found[i][p[0]]) for point in points if point))
            for i in chosen
        }  # type: ignore[misc]
        rows = [
            [_population(point[1]), *(next(cells[i]) for i in chosen)] if point else ["⋮"] * (len(chosen) + 1)
            for point in points
        ]
        header: list[Label] = [
            COUNT,
            *(
                ("" if i == nodes[0] else "+ " if chosen is nodes or i == nodes[1] else "… + ")
                + self.sheet.nodes[i].name
                for i in chosen
            ),
        ]
        return Table(say("Buzen's table of {}. Each column takes in a further node.", entry), header, rows)

    def _measures(self, constants: Step, points: list[tuple[int, ...]]) -> None:
        sheet, working = self.sheet, self.working
        working.section("Throughputs and queues")
        ratios = [
            equation(sheet.symbol(THROUGHPUT, None, k), Quotient(self.constant(*at), self.constant(*points[0])))
            for k, at in zip(self.classes, points[1:], strict=True)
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
            "Weighting a node's factor by its rate of service takes one customer out of it. So the rate of cycles is a ratio of two constants, and a node's throughput is that rate times its visits:",
            *(
                equalities(*ratio.args, shown(self.solution.cycles(k)))
                for k, ratio in zip(self.classes, ratios, strict=True)
            ),
            uses=[constants],
            gives=["throughput", "W", *(sheet.quantity("throughput", i) for i in sheet.visited)],
            boxed=True,
        )
        for k, ratio in zip(self.classes, ratios, strict=True):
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
            equation(law(k), Quotient(Factors(factor(k), without(total - k)), self.constant(total))),
            uses=[constants],
            gives=[sheet.quantity("number", i) for i in sheet.visited],
        )
        other = {
            sheet.symbol(NUMBER, i, k): self._by_means(
                lambda means, i=i, k=k: means.table[-1].numbers[i][self._place(k)]
            )
            for i, k in self.pairs[:MOST_RESULTS]
        }  # type: ignore[misc]
        self._state_numbers(
            Agrees(other, "mean-value analysis"), "The means of these laws are", self.solution.mean, [marginal, cycles]
        )

    def _state_numbers(self, warrant: Agrees, text: str, mean: Callable[[int, int], sp.Expr], uses: list[Step]) -> None:
        sheet, solution, pairs = self.sheet, self.solution, self.pairs[:MOST_RESULTS]
        values = all_shown(mean(i, k) for i, k in pairs)
        require_short(self.working, *values)
        columns = [
            ("throughput", solution.throughput),
            ("busy servers", solution.in_service),
            ("mean number", solution.mean),
            ("time of a visit", lambda i, k: solution.mean(i, k) / solution.throughput(i, k)),
        ]
        if sheet.has_classes and any(node.varies for node in sheet.nodes):
            del columns[1]
        is_tabled = not self.work.symbolic and len(self.classes) == len(solution.closed)
        step = self.working.step(
            warrant,
            "mean numbers",
            text if pairs == self.pairs else text + ", for the first nodes,",
            *(equation(sheet.symbol(NUMBER, i, k), value) for (i, k), value in zip(pairs, values, strict=True)),
            uses=uses,
            exhibits=[sheet.table("The measures of the nodes. Each time follows by Little's law.", columns)]
            if is_tabled
            else [],
            gives=[
                "L",
                *(node.name for node in sheet.nodes),
                *(flow.stream.name for flow in sheet.traffic if sheet.has_classes),
            ],
            boxed=True,
        )
        for i, k in pairs:
            self.working.result(sheet.quantity("L", i, k), sheet.symbol(NUMBER, i, k), step)

    def mean_values(self, is_check: bool) -> None:
        sheet, working, n, fewer = self.sheet, self.working, COUNT, self.fewer
        if not self.classes:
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
            "Let {} be the time that a cycle spends at node {} when the population is {}. An arrival sees the network as it would be without that customer.",
            time(n),
            i,
            n,
        )
        statements: list[sp.Basic] = []
        if any(is_single):
            text += " At a single server it needs its own work and as much for each customer that it finds."
            statements.append(
                Where(equation(time(n), Factors(demand, Terms(1, present(fewer)))), sp.Symbol("one server"))
            )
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
                        Factors(demand, sp.Sum(seen, (j, 1, sp.Abs(n, evaluate=False) if self.is_several else n))),
                    ),
                    sp.Symbol("varying speed"),
                )
            )
        arrival = working.theorem("the arrival theorem", "time at a node", text, *statements, uses=[self.basis])
        little = working.theorem(
            "Little's law",
            "mean-value recursion",
            "Little's law, for the whole cycle and then for each node, gives what the next customer will see:",
            equation(
                flow(n), Quotient(sp.Symbol("n_r") if self.is_several else n, sp.Sum(time(n), (i, 1, len(sheet.nodes))))
            ),
            equation(number(n), Factors(flow(n), time(n))),
            uses=[arrival],
        )
        other = {sheet.symbol(THROUGHPUT, None, k): self.solution.cycles(k) for k in self.classes}
        values = all_shown(
            self._by_means(lambda means, k=k: means.table[-1].throughputs[self._place(k)]) for k in self.classes
        )  # type: ignore[misc]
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
            uses=[little, self.loads],
            exhibits=[self._means_table()] if self.has_tables else [],
            gives=[] if is_check else ["throughput", "W"],
            boxed=not is_check,
        )
        if not is_check:
            for k, name in zip(self.classes, other, strict=True):
                working.result(sheet.quantity("throughput", sheet.traffic[k].visited[0], k), name, step)
            others = {sheet.symbol(NUMBER, i, k): self.solution.mean(i, k) for i, k in self.pairs[:MOST_RESULTS]}

            def mean(i: int, k: int) -> sp.Expr:
                return self._by_means(lambda means: means.table[-1].numbers[i][self._place(k)])

            self._state_numbers(Agrees(others, "convolution"), "The mean numbers are then", mean, [step])

    def _means_table(self) -> Table:
        sheet = self.sheet
        classes = self.classes[: MOST_COLUMNS // 2]
        nodes = sheet.visited[: (1 if self.work.symbolic else MOST_COLUMNS) - len(classes)]

        def row(place: int) -> list[sp.Expr]:
            flows = (self._by_means(lambda means, k=k: means.table[place].throughputs[self._place(k)]) for k in classes)  # type: ignore[misc]
            numbers = (
                self._by_means(lambda means, i=i: means.field.total(means.table[place].numbers[i])) for i in nodes
            )  # type: ignore[misc]
            return [decimals(value) for value in (*flows, *numbers)]

        header = [
            COUNT,
            *(sheet.symbol(THROUGHPUT, None, k) for k in classes),
            *(sheet.symbol(NUMBER, i) for i in nodes),
        ]
        rows = [
            [_population(point[1]), *row(point[0])] if point else ["⋮"] * len(header) for point in self._points()[1:]
        ]
        return Table("The network as it fills.", header, rows)

    def open_classes(self) -> None:
        self.working.section("The open classes")
        text = (
            "Given the closed customers at a node, the open ones have a law of their own, whose mean is then averaged. At a single "
            "server it is the open network's mean, times 1 more than the mean number of closed customers there."
        )
        table = self.sheet.table("The mean numbers, open and closed.", [("mean number", self.solution.mean)])
        names = [flow.stream.name for flow in self.sheet.traffic if flow.is_open]
        self.working.theorem(
            "the BCMP theorem",
            "open classes",
            text,
            uses=[self.basis],
            exhibits=[table],
            gives=names,
            detail=Detail.BRIEF,
        )


def _population(point: tuple[int, ...]) -> str:
    return str(point[0]) if len(point) == 1 else str(point)
