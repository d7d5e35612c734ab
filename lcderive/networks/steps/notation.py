"""The symbols of a network's document."""

from collections.abc import Callable, Sequence

import sympy as sp

from lcderive.kernel.checker import PASSES, Theorem
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Step
from lcderive.networks.steady_state import SteadyState
from lcderive.rules.features import short
from lcderive.rules.working import Working
from lcderive.rules.writing import abridged, decimals, subscripts

MOST_NODES_WRITTEN_OUT = 6
MOST_CLASSES_WRITTEN_OUT = 3
# A heading, and its entry for a node and a class.
Column = tuple[str, Callable[[int, int], sp.Expr]]


class Notation:
    @classmethod
    def of(cls, state: SteadyState, working: Working) -> "Notation":
        return working.once(cls, lambda: cls(state, working))

    def __init__(self, state: SteadyState, working: Working) -> None:
        self.state, self.working, self.model = state, working, state.model
        self.nodes, self.traffic = state.nodes, state.traffic
        self.has_classes = len(self.traffic) > 1
        self.is_small = len(self.nodes) <= MOST_NODES_WRITTEN_OUT and len(self.traffic) <= MOST_CLASSES_WRITTEN_OUT
        self.routes_alike = len({(flow.stream.routing, flow.stream.arrivals) for flow in self.traffic}) == 1
        self.visited = sorted({i for flow in self.traffic for i in flow.visited})
        self.labels = subscripts([node.name for node in self.nodes])
        self.class_labels = subscripts([flow.stream.name for flow in self.traffic]) if self.has_classes else []
        self.parts = [node.key for node in self.nodes] + [flow.stream.key for flow in self.traffic if self.has_classes]
        self.tidy = state.tidy

    def letter(self, letters: Sequence[str]) -> str:
        return self.working.once(("letter", *letters), lambda: self.working.names.family(*letters))

    def symbol(self, letters: Sequence[str], node: int | str | None = None, k: int | str | None = None) -> sp.Symbol:
        """A letter with a node and a class as subscripts; text stands for any one of them."""
        parts = [node if isinstance(node, str) else self.labels[node]] if node is not None else []
        if k is not None and self.has_classes:
            parts.append(k if isinstance(k, str) else self.class_labels[k])
        return sp.Symbol("_".join([self.letter(letters), *parts]), positive=True)

    def function(
        self, letters: Sequence[str], node: int | str | None = None, k: int | str | None = None
    ) -> sp.FunctionClass:
        return sp.Function(self.symbol(letters, node, k).name)

    def flow(self, node: int | str | None, k: int) -> sp.Symbol:
        """A throughput for an open class, and visits for a closed one."""
        return self.symbol(FLOW if self.traffic[k].is_open else VISITS, node, k)

    def load(self, node: int, k: int) -> sp.Symbol:
        return self.symbol(LOAD if self.traffic[k].is_open else DEMAND, node, k)

    def routing(self, k: int) -> sp.MatrixSymbol:
        return sp.MatrixSymbol(self.symbol(ROUTING, None, k).name, len(self.nodes), len(self.nodes))

    def printed(self, k: int) -> sp.Eq:
        return equation(self.routing(k), sp.ImmutableMatrix(self.traffic[k].stream.routing))

    def class_name(self, k: int) -> str:
        return Verbatim(self.traffic[k].stream.name)

    def of_class(self, k: int | None) -> Prose:
        """Words that follow a noun, if there are classes to tell apart."""
        return say(" of class {}", self.class_name(k)) if k is not None and self.has_classes else say("")

    def is_named(self, node: int) -> bool:
        return any(self.nodes[node].key in ask.names for ask in self.working.asked())

    def stating(self, name: sp.Expr) -> Step | None:
        """The first step that gives its value."""
        stated = ((step, each) for step in self.working.steps if step.verdict in PASSES for each in step.statements)
        return next((step for step, each in stated if isinstance(each, sp.Eq | Chain) and each.args[0] == name), None)

    def worked_out(
        self,
        ground: sp.Basic | Theorem,
        rule: str,
        text: Prose | str,
        value: sp.Expr,
        *uses: Step | None,
        boxed: bool = False,
    ) -> Step:
        """A formula, and its value if that is short."""
        warrant = self.working.evaluators[0]({}, {})
        return self.working.worked_out(
            ground, rule, text, *short(value), warrant=warrant, optional=True, uses=uses, boxed=boxed
        )

    def quantity(self, name: str, node: int | None = None, k: int | None = None) -> str:
        parts = [self.nodes[node].key] if node is not None else []
        parts += [self.traffic[k].stream.key] if k is not None and self.has_classes else []
        return ".".join([*parts, name])

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, k) for i in self.visited for k, flow in enumerate(self.traffic) if i in flow.visited]

    def table(self, caption: Label, columns: Sequence[Column]) -> Table:
        """One row for each node and class that visits it."""
        header = ["node", *["class"] * self.has_classes, *(label for label, _ in columns)]
        rows: list[list[Label]] = []
        for pair in abridged(self.pairs()):
            names = [self.nodes[pair[0]].name, *[self.class_name(pair[1])] * self.has_classes] if pair else []
            rows.append([*names, *(decimals(value(*pair)) for _, value in columns)] if pair else ["⋮"] * len(header))
        return Table(caption, header, rows)

    def measures(self, caption: Label, has_busy: bool = False, has_means: bool = True) -> Table:
        state = self.state
        flows: list[Column] = [("throughput", state.throughput), ("busy servers", state.in_service)]
        time: Column = "time of a visit", lambda i, k: self.tidy(state.mean(i, k) / state.throughput(i, k))
        return self.table(caption, [*flows[: 1 + has_busy], *[("mean number", state.mean)] * has_means, time])


FLOW, VISITS, LOAD, DEMAND = ("alpha", "Lambda"), ("v", "e"), ("rho", "a"), ("D", "Y")
NUMBER, TIME, THROUGHPUT = ("L", "Q"), ("W", "T"), ("X", "Theta")
ROUTING, ARRIVALS, EMPTY = ("P", "M"), ("gamma", "g"), ("q", "z")
SPEED, SPEEDS, CONSTANT, LAW = ("varphi", "phi"), ("Phi", "Xi"), ("G", "C"), ("p", "pi")
