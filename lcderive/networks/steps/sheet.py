"""What the sections of a network's document share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.step import Step
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, decimals, subscripts

if TYPE_CHECKING:
    from lcderive.networks.solve import NetworkSolution

MOST_NODES_WRITTEN_OUT = 6
MOST_CLASSES_WRITTEN_OUT = 3
# A heading, and its entry for a node and a class.
Column = tuple[str, Callable[[int, int], sp.Expr]]


class Sheet:
    """`flows` and `loads` are the symbols for each node and class that visits it."""

    model_step: Step

    def __init__(self, solution: "NetworkSolution", working: Working) -> None:
        self.solution, self.working, self.model = solution, working, solution.model
        self.nodes, self.traffic = solution.nodes, solution.traffic
        self.has_classes = len(self.traffic) > 1
        self.is_small = len(self.nodes) <= MOST_NODES_WRITTEN_OUT and len(self.traffic) <= MOST_CLASSES_WRITTEN_OUT
        self.routes_alike = len({(flow.stream.routing, flow.stream.arrivals) for flow in self.traffic}) == 1
        self.visited = sorted({i for flow in self.traffic for i in flow.visited})
        self.labels = subscripts([node.name for node in self.nodes])
        self.class_labels = subscripts([flow.stream.name for flow in self.traffic]) if self.has_classes else []
        self.flows: dict[tuple[int, int], sp.Symbol] = {}
        self.loads: dict[tuple[int, int], sp.Symbol] = {}
        self.node_steps: dict[int, Step] = {}
        self._letters: dict[tuple[str, ...], str] = {}
        self._symbols: dict[str, sp.Symbol] = {}

    def tidy(self, value: sp.Expr) -> sp.Expr:
        return self.solution.tidy(value)

    def letter(self, letters: Sequence[str]) -> str:
        if (key := tuple(letters)) not in self._letters:
            self._letters[key] = self.working.names.family(*letters)
        return self._letters[key]

    def symbol(self, letters: Sequence[str], node: int | str | None = None, k: int | str | None = None) -> sp.Symbol:
        """A letter with a node and a class as subscripts; text stands for any one of them."""
        parts = [node if isinstance(node, str) else self.labels[node]] if node is not None else []
        if k is not None and self.has_classes:
            parts.append(k if isinstance(k, str) else self.class_labels[k])
        name = "_".join([self.letter(letters), *parts])
        return self._symbols.setdefault(name, sp.Symbol(name, positive=True))

    def quantity(self, name: str, node: int | None = None, k: int | None = None) -> str:
        parts = [self.nodes[node].key] if node is not None else []
        parts += [self.traffic[k].stream.key] if k is not None and self.has_classes else []
        return ".".join([*parts, name])

    def giving(self, quantity: str) -> list[Step]:
        return [step for step in self.working.steps if quantity in step.gives]

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, k) for i in self.visited for k, flow in enumerate(self.traffic) if i in flow.visited]

    def table(self, caption: Label, columns: Sequence[Column]) -> Table:
        """One row for each node and class that visits it."""
        header = ["node", *["class"] * self.has_classes, *(label for label, _ in columns)]
        rows: list[list[Label]] = []
        for pair in abridged(self.pairs()):
            names = [self.nodes[pair[0]].name, *[self.traffic[pair[1]].stream.name] * self.has_classes] if pair else []
            rows.append([*names, *(decimals(value(*pair)) for _, value in columns)] if pair else ["⋮"] * len(header))
        return Table(caption, header, rows)


FLOW, VISITS, LOAD, DEMAND = ("alpha", "Lambda"), ("v", "e"), ("rho", "a"), ("D", "Y")
NUMBER, TIME, THROUGHPUT = ("L", "Q"), ("W", "T"), ("X", "Theta")
