"""The further measures of a node or a class that `--for` asks for. Each follows from the mean numbers and the flows."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import networks as theorems
from lcderive.kernel.theorems.probability import little, mean_of_sum, reported
from lcderive.networks.steps.description import described
from lcderive.networks.steps.flows import flow_step, load_step
from lcderive.networks.steps.laws import delay_chance, number_at, time_at
from lcderive.networks.steps.notation import CONSTANT, EMPTY, FLOW, LOAD, NUMBER, THROUGHPUT, TIME, VISITS, Notation
from lcderive.networks.steps.open import node_step
from lcderive.rules.asked import Asked
from lcderive.rules.variables import ByTransform
from lcderive.rules.writing import shown

_LETTERS = {
    "L": NUMBER,
    "Lq": NUMBER,
    "W": TIME,
    "Wq": TIME,
    "P0": EMPTY,
    "throughput": FLOW,
    "visits": VISITS,
    "busy": ("B", "S"),
    "utilization": ("U", "u"),
}


class Measure(NamedTuple):
    """At a node and for a class, where None stands for all of them."""

    name: str
    node: int | None
    k: int | None


# What gives a measure, the sentence for it, and the measures and steps that it rests on.
Reason = tuple[sp.Basic | Theorem, Prose | str, Sequence[Measure | Step | None]]


def explain_requests(notation: Notation) -> None:
    working, measures = notation.working, _Measures(notation)
    working.section("Further measures")
    for ask in working.asked():
        (name, i, k), path = _read(notation, ask)
        if name == "joint":
            _joint(notation, ask)
        elif name in _LETTERS and path not in working.results:
            working.result(path, measures.symbol(measure := Measure(name, i, k)), measures.step(measure))
        elif i is not None and name == "P_wait":
            working.result(path, *delay_chance(notation, i))
        elif i is not None and name in ("number", "wait", "sojourn"):
            law = number_at(notation, i, _among(notation, k)) if name == "number" else time_at(notation, i, name)
            working.knows(path, law)
            if ask.path == path:
                text = say("That fixes the law of {}.", law.noun)
                working.given("the law", text, uses=law.steps, gives=[path])


def _read(notation: Notation, ask: Asked) -> tuple[Measure, str]:
    """With the part of the request that names it."""
    node, k = None, None if notation.has_classes else 0
    nodes, classes = [each.key for each in notation.nodes], [flow.stream.key for flow in notation.traffic]
    for place, part in enumerate(ask.names, 1):
        if node is None and part in nodes:
            node = nodes.index(part)
        elif part in classes:
            k = classes.index(part)
        else:
            return Measure(part, node, k), ".".join(ask.names[:place])
    return Measure("", node, k), ask.path


def _among(notation: Notation, k: int | None) -> int | None:
    """The only class is all of them."""
    return k if notation.has_classes else None


def _joint(notation: Notation, ask: Asked) -> None:
    working, state, nodes = notation.working, notation.state, notation.visited
    counts = [count for i in range(len(notation.nodes)) if (count := ask.point(i)) is not None]
    if len(counts) < len(notation.nodes) or sp.Tuple(*counts).free_symbols or (state.closed and notation.has_classes):
        return
    left, value = Probability(sp.Symbol(f"numbers {', '.join(map(str, counts))}")), state.joint(*counts)
    if value == 0:
        text = "These numbers are not a state of the network, so"
        working.result(ask.text, left, working.given("one state", text, equation(left, 0), uses=[described(notation)]))
        return
    uses: list[Step | None] = [load_step(notation, i) for i in nodes]
    if state.closed:
        constant = notation.function(CONSTANT)(state.populations[0])
        text, uses = "Put the numbers into the product form:", [*uses, notation.stating(constant)]
    else:
        constant = Quotient(1, Factors(*(notation.symbol(EMPTY, i) for i in nodes)))
        text = "Put the numbers into the product form. Its constant is 1 over the chance that every node is empty:"
        uses += [node_step(notation, i) for i in nodes]
    loads = [notation.load(i, 0) if state.closed else notation.symbol(LOAD, i) for i in nodes]
    parts = [
        (load, int(counts[i]), notation.nodes[i].weight(int(counts[i]))) for i, load in zip(nodes, loads, strict=True)
    ]
    ground = theorems.one_state(left, parts, constant)
    working.result(ask.text, left, notation.worked_out(ground, "one state", text, value, *uses, boxed=True))


class _Measures:
    def __init__(self, notation: Notation) -> None:
        self.notation, self.working, self.state = notation, notation.working, notation.state

    def symbol(self, measure: Measure) -> sp.Symbol:
        name, i, k = measure
        symbol = self.notation.symbol(THROUGHPUT if name == "throughput" and i is None else _LETTERS[name], i, k)
        return sp.Symbol(symbol.name.replace("_", "_q_", 1), positive=True) if name in ("Lq", "Wq") else symbol

    def step(self, measure: Measure) -> Step:
        return self.working.once(measure, lambda: self._stated(measure) or self._derived(measure))

    def _stated(self, measure: Measure) -> Step | None:
        """By the main argument."""
        (name, i, k), notation = measure, self.notation
        if i is None or i not in (notation.visited if k is None else notation.traffic[k].visited):
            return notation.stating(self.symbol(measure))
        if k is not None and name == ("throughput" if notation.traffic[k].is_open else "visits"):
            return flow_step(notation, i, k)
        if name in ("L", "W", "P0") and not self.state.closed and _among(notation, k) is None:
            return node_step(notation, i)
        return notation.stating(self.symbol(measure))

    def _derived(self, measure: Measure) -> Step:
        (name, i, k), notation = measure, self.notation
        k = _among(notation, k)
        if name == "busy" and i is not None:
            value = self.state.in_service(i, k)
        else:
            value = (self.state.overall(k) if i is None else self.state.at_node(i, k))[name]()
        if (reason := self._reason(measure)) is None:
            stated = reported(equation(self.symbol(measure), shown(value)))
            return self.working.theorem(stated, "measure of a network", "The solver gives", boxed=True)
        ground, text, parts = reason
        uses = [self.step(part) if isinstance(part, Measure) else part for part in parts]
        return notation.worked_out(ground, "measure of a network", text, value, *uses, boxed=True)

    def _reason(self, measure: Measure) -> Reason | None:
        (name, i, k), notation, left = measure, self.notation, self.symbol(measure)
        if name in ("W", "Wq"):
            parts = Measure("L" + name[1:], i, k), Measure("throughput", i, k)
            text = f"By Little's law, the mean {'wait' if name == 'Wq' else 'time'} is"
            return little(self.symbol(parts[0]), self.symbol(parts[1]), left, for_time=True), text, parts
        adds_up = name in ("L", "throughput") or (name == "busy" and not notation.nodes[i or 0].varies)
        if i is not None and not (k is None and adds_up and i in notation.visited):
            return self._at_node(measure, i)
        if k is None:
            classes = [r for r, flow in enumerate(notation.traffic) if i is None or i in flow.visited]
            terms = [Measure(name, i, r) for r in classes]
            return mean_of_sum(left, map(self.symbol, terms)), "Add up the classes:", terms
        flow, model = notation.traffic[k], [described(notation)]
        if name == "throughput":
            text = "The customers who enter in a unit of time are" if flow.is_open else "With no customers,"
            return equation(left, Terms(*flow.stream.arrivals)), text, model
        if not flow.is_open:
            return equation(left, flow.stream.population), "The population never changes:", model
        terms = [Measure("L", j, k) for j in flow.visited]
        return mean_of_sum(left, map(self.symbol, terms)), "Add up the nodes:", terms

    def _at_node(self, measure: Measure, i: int) -> Reason | None:
        (name, _, k), notation, left = measure, self.notation, self.symbol(measure)
        node, (number, busy, flow) = notation.nodes[i], (Measure(each, i, k) for each in ("L", "busy", "throughput"))
        is_unused = i not in (notation.visited if k is None else notation.traffic[k].visited)
        if is_unused or (name == "L" and k is not None and notation.traffic[k].stream.population == 0):
            absent = say("In the long run no such customer is at {}, so", node.name)
            return equation(left, int(name == "P0")), absent, [described(notation)]
        if name == "P0":
            return self._of_number(left, i, k, "The chance that none is there is", [("pmf", 0)])
        if name == "Lq":
            ground = mean_of_sum(left, [self.symbol(number), -self.symbol(busy)])
            return ground, "Those who are not in service wait:", [number, busy]
        if name == "utilization":
            if node.servers == sp.oo:
                return equation(left, 0), "Of infinitely many servers, the busy share is", [described(notation)]
            return equation(left, self.symbol(busy) / node.servers), "Each server is busy for the share", [busy]
        if name == "busy" and node.varies:
            if node.servers == sp.oo:
                return equation(left, self.symbol(number)), "Everyone here is in service:", [number]
            text = "The mean number of busy servers adds up, for each server, the chance that there is work for it:"
            return self._of_number(left, i, k, text, [("cdf", n) for n in range(node.servers)])
        if name == "visits":
            cycles = Measure("throughput", None, k)
            ground = theorems.forced_flow(self.symbol(flow), left, self.symbol(cycles), for_visits=True)
            return ground, "The visits that each customer pays are", [flow, cycles]
        assert k is not None
        if name == "busy":
            text = "By Little's law the mean number in service is the throughput times the mean service time:"
            return little(left, self.symbol(flow), 1 / node.rates[k]), text, [flow]
        if name == "throughput":
            parts = Measure("visits", i, k), Measure("throughput", None, k)
            return theorems.forced_flow(left, *map(self.symbol, parts)), "The throughput is visits times cycles:", parts
        return self._open_mean(left, i, k)

    def _open_mean(self, left: sp.Symbol, i: int, k: int) -> Reason | None:
        notation, node = self.notation, self.notation.nodes[i]
        own, load, whole = notation.load(i, k), notation.symbol(LOAD, i), Measure("L", i, None)
        uses = [load_step(notation, i, k), load_step(notation, i)]
        if not self.state.closed:
            text = "A customer at a node is of each class in proportion to its load there:"
            return theorems.class_share(left, self.symbol(whole), own, load), text, [whole, *uses]
        if node.servers == sp.oo:
            return theorems.open_mean(left, own, None, ()), "Where nobody waits, the mean number is the load:", uses
        if node.servers != 1:
            return self._of_number(left, i, k, "The mean number is", [("moment", 1)])
        closed = [Measure("L", i, r) for r in self.state.closed if i in notation.traffic[r].visited]
        text = "At a single server, each closed customer adds as many open ones as there would be with none:"
        return theorems.open_mean(left, own, load, map(self.symbol, closed)), text, [*closed, *uses]

    def _of_number(
        self, left: sp.Symbol, i: int, k: int | None, text: str, features: list[tuple[str, int]]
    ) -> Reason | None:
        """The sum of some features of the number at a node, with what each cdf lacks of 1."""
        working, law, terms, uses = self.working, number_at(self.notation, i, _among(self.notation, k)), [], []
        for method, at in features:
            if isinstance(law, ByTransform) and method == "pmf":
                return equation(left, law.transform(0)), text, law.steps
            if (found := law.formula(working, method, sp.Integer(at))) is None:
                return None
            if found.ground is not None:
                uses.append(working.worked_out(found.ground, "law at a node", found.text, uses=found.uses))
            terms.append(Terms(1, -found.left) if method == "cdf" else found.left)
        return equation(left, Terms(*terms)), text, [*uses, *law.steps]
