"""What the sections on a closed network share. Convolution and mean-value analysis check each other's numbers."""

from collections.abc import Callable
from itertools import product as lattice

import sympy as sp

from lcderive.algebra.fields import Scalar
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.networks.mean_values import MeanValues
from lcderive.networks.steps.flows import loads_step
from lcderive.networks.steps.notation import NUMBER, Column, Notation
from lcderive.networks.steps.product_form import CONSTANT
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, all_shown, require_short

MOST_COLUMNS = 6
MOST_SYMBOLIC_CUSTOMERS = 3
MOST_RESULTS = 12


class Closed:
    def __init__(self, notation: Notation, product: Step) -> None:
        self.notation, self.state, self.loads = notation, notation.state, loads_step(notation)
        self.working: Working = notation.working
        if (
            self.state.work.symbolic
            and self.working.values
            and sum(self.state.populations.values()) > MOST_SYMBOLIC_CUSTOMERS
        ):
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
        self.has_tables = not self.work.symbolic or sum(self.populations) <= MOST_SYMBOLIC_CUSTOMERS
        self.constant = sp.Function(notation.letter(CONSTANT))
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

    def by_means(self, pick: Callable[..., Scalar]) -> sp.Expr:
        return self.means.value(pick)

    def points(self) -> list[tuple[int, tuple[int, ...]] | None]:
        return abridged(list(enumerate(lattice(*(range(count + 1) for count in self.populations)))))

    def state_numbers(self, warrant: Agrees, text: str, mean: Callable[[int, int], sp.Expr], uses: list[Step]) -> None:
        notation, state, pairs = self.notation, self.state, self.stated
        values = all_shown(mean(i, k) for i, k in pairs)
        require_short(self.working, *values)
        columns: list[Column] = [
            ("throughput", state.throughput),
            ("busy servers", state.in_service),
            ("mean number", state.mean),
            ("time of a visit", lambda i, k: state.mean(i, k) / state.throughput(i, k)),
        ]
        if notation.has_classes and any(node.varies for node in notation.nodes):
            del columns[1]
        is_tabled = not self.work.symbolic and len(self.classes) == len(state.closed)
        step = self.working.step(
            warrant,
            "mean numbers",
            text if pairs == self.pairs else text + ", for the first nodes,",
            *(equation(notation.symbol(NUMBER, i, k), value) for (i, k), value in zip(pairs, values, strict=True)),
            uses=uses,
            exhibits=[notation.table("The measures of the nodes. Each time follows by Little's law.", columns)]
            if is_tabled
            else [],
            gives=[
                "L",
                *(node.key for node in notation.nodes),
                *(flow.stream.key for flow in notation.traffic if notation.has_classes),
            ],
            boxed=True,
        )
        for i, k in pairs:
            self.working.result(notation.quantity("L", i, k), notation.symbol(NUMBER, i, k), step)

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


def population_label(point: tuple[int, ...]) -> str:
    return str(point[0]) if len(point) == 1 else str(point)
