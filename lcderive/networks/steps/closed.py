"""What the sections on a closed network share. Convolution and mean-value analysis check each other's numbers."""

from collections.abc import Iterable, Sequence
from itertools import starmap

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.convolution import Populations
from lcderive.networks.mean_values import MeanValues
from lcderive.networks.steps.flows import loads_step
from lcderive.networks.steps.notation import CONSTANT, NUMBER, THROUGHPUT, Notation
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, all_shown, require_short

MOST_COLUMNS = 6
MOST_SYMBOLIC_CUSTOMERS = 3
MOST_RESULTS = 12


class Closed:
    def __init__(self, notation: Notation, product: Step) -> None:
        self.notation, self.state, self.loads = notation, notation.state, loads_step(notation)
        self.working: Working = notation.working
        self.has_tables = (
            not self.state.work.symbolic or sum(self.state.populations.values()) <= MOST_SYMBOLIC_CUSTOMERS
        )
        if self.working.values and not self.has_tables:
            raise NeedsValues("With this many customers the formulas are too long to read.")
        self.work, self.means = self.state.work, self.state.work.then(MeanValues)
        self.classes = [k for k in self.state.closed if self.state.populations[k]]
        self.populations, self.is_several = list(self.state.populations.values()), len(self.state.closed) > 1
        self.pairs = [(i, k) for i, k in notation.pairs() if k in self.classes]
        # The open classes' means need those of the closed ones.
        all_needed = bool(self.working.asks) and len(self.state.closed) < len(notation.traffic)
        self.stated = [
            (i, k) for at, (i, k) in enumerate(self.pairs) if at < MOST_RESULTS or all_needed or notation.is_named(i)
        ]
        self.layout = Populations(self.state.populations)
        self._points = abridged(list(enumerate(self.layout.points)))
        self.places = [entry[0] for entry in self._points if entry]  # of the populations that tables show
        self.constant = notation.function(CONSTANT)
        self.fewer = COUNT - (sp.Symbol("e_r") if self.is_several else 1)
        self.basis = product if len(self.state.closed) == len(notation.traffic) else self._sum_out_open(product)

    def _sum_out_open(self, product: Step) -> Step:
        text = (
            "Summing the law over the numbers of open customers leaves a closed network with the same demands and "
            "slower nodes: a single server keeps only the share of its speed that the open load leaves. From here on "
            "the speeds are those."
        )
        return self.working.theorem(theorems.bcmp_in_words(), "closed part", text, uses=[product])

    def place(self, k: int) -> int:
        return self.state.closed.index(k)

    def cycles_by_means(self, k: int, place: int = -1) -> sp.Expr:
        return self.means.value(lambda means: means.table[place].throughputs[self.place(k)])

    def mean_by_means(self, i: int, k: int) -> sp.Expr:
        return self.means.value(lambda means: means.table[-1].numbers[i][self.place(k)])

    def constant_by_means(self, place: int) -> sp.Expr:
        return self.means.value(lambda means: means.constant(place))

    def mark_throughputs(self, step: Step) -> None:
        for k in self.classes:
            quantity = self.notation.quantity("throughput", self.notation.traffic[k].visited[0], k)
            self.working.result(quantity, self.notation.symbol(THROUGHPUT, None, k), step)

    def table(self, caption: Label, header: Sequence[Label], rows: Iterable[Sequence[Label]], first: int = 0) -> Table:
        """The rows are for the `places`, from the `first` on."""
        cells, lines = iter(rows), []
        for _, point in (entry or (0, ()) for entry in self._points[first:]):
            label = str(point[0] if len(point) == 1 else point)
            lines.append([label, *next(cells)] if point else ["⋮"] * (len(header) + 1))
        return Table(caption, [COUNT, *header], lines)

    def state_numbers(self, text: Prose | str, uses: list[Step], by_convolution: bool) -> None:
        notation, state, pairs = self.notation, self.state, self.stated
        mean, other = (state.mean, self.mean_by_means) if by_convolution else (self.mean_by_means, state.mean)
        names, values = [notation.symbol(NUMBER, *pair) for pair in pairs], all_shown(starmap(mean, pairs))
        require_short(self.working, *values)
        found = dict(zip(names, starmap(other, pairs), strict=True))
        is_tabled = not self.work.symbolic and len(self.classes) == len(state.closed)
        has_busy = not (notation.has_classes and any(node.varies for node in notation.nodes))
        caption = "Further measures of the nodes. The time of a visit is the mean number over the throughput."
        step = self.working.step(
            Agrees(found, "mean-value analysis" if by_convolution else "convolution"),
            "mean numbers",
            text if pairs == self.pairs else text + ", for the first nodes,",
            *map(equation, names, values),
            uses=uses,
            exhibits=[notation.measures(caption, has_busy, has_means=pairs != self.pairs)] if is_tabled else [],
            gives=["L", *notation.parts],
            boxed=True,
            second_route=True,
        )
        for (i, k), name in zip(pairs, names, strict=True):
            self.working.result(notation.quantity("L", i, k), name, step)

    def open_classes(self) -> None:
        self.working.section("The open classes")
        text = (
            "Given the closed customers at a node, the open ones have a law of their own, whose mean is then "
            "averaged. At a single server it is the open network's mean, times 1 more than the mean number of closed "
            "customers there."
        )
        table = self.notation.table("The mean numbers, open and closed.", [("mean number", self.state.mean)])
        names = [flow.stream.key for flow in self.notation.traffic if flow.is_open]
        self.working.theorem(
            theorems.bcmp_in_words(),
            "open classes",
            text,
            uses=[self.basis],
            exhibits=[table],
            gives=names,
            detail=Detail.BRIEF,
        )
