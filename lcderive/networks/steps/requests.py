"""The further measures of a node or a class that `--for` asks for. Each follows from the mean numbers and the flows."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.chains.steps.features import Formula, state_value
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.second_route import WorksOut
from lcderive.networks.steps.laws import NodeLaws
from lcderive.networks.steps.product_form import CONSTANT
from lcderive.networks.steps.sheet import FLOW, NUMBER, THROUGHPUT, TIME, VISITS, Sheet
from lcderive.rules.asked import Asked
from lcderive.rules.writing import shown

_LETTERS = {
    "L": NUMBER,
    "Lq": NUMBER,
    "W": TIME,
    "Wq": TIME,
    "throughput": FLOW,
    "visits": VISITS,
    "busy": ("B", "S"),
    "utilization": ("U", "u"),
}
_OF_LAWS = ("number", "P0", "wait", "sojourn", "P_wait")
# A name, and its node and class; None stands for all of them.
Measure = tuple[str, int | None, int | None]


def explain_requests(sheet: Sheet) -> None:
    asks = sheet.working.asked()
    laws = cache(lambda i, k: NodeLaws(sheet, i, k))
    measures = _Measures(sheet, laws)
    sheet.working.section("Further measures")
    for ask in asks:
        name, i, k = _read(sheet, ask)
        if name == "joint":
            _joint(sheet, ask)
        elif i is not None and i not in sheet.visited:
            text = f"In the long run nobody visits {sheet.nodes[i].name}, so it stays empty."
            sheet.working.given("unused node", text, uses=[sheet.model_step], gives=[sheet.nodes[i].key])
        elif i is not None and name in _OF_LAWS:
            laws(i, k).explain(name, ask)
        elif name in _LETTERS and sheet.quantity(name, i, k) not in sheet.working.results:
            measures.derive((name, i, k), ".".join(ask.names))


def _read(sheet: Sheet, ask: Asked) -> Measure:
    node, k = None, None if sheet.has_classes else 0
    nodes, classes = [each.key for each in sheet.nodes], [flow.stream.key for flow in sheet.traffic]
    for part in ask.names:
        if node is None and part in nodes:
            node = nodes.index(part)
        elif part in classes:
            k = classes.index(part)
        else:
            return part if part in (*_LETTERS, *_OF_LAWS, "joint") else "", node, k
    return "", node, k


def _joint(sheet: Sheet, ask: Asked) -> None:
    counts = [ask.point(i) for i in range(len(sheet.nodes))]
    whole = [int(count) for count in counts if count is not None and count.is_Integer and count >= 0]
    if len(whole) < len(counts) or (sheet.solution.closed and sheet.has_classes):
        return
    solution, state = sheet.solution, tuple(map(sp.Integer, whole))
    value = solution.joint(*state)
    if value == 0:
        text = say("These numbers are not a state of the network, so their probability is 0.")
        sheet.working.given("one state", text, uses=[sheet.model_step], gives=["joint"])
        return
    loads = [node.loads[0] if solution.closed else node.open_load for node in sheet.nodes]
    factors = [shown(loads[i] ** whole[i] * sheet.nodes[i].weight(whole[i])) for i in sheet.visited]
    if solution.closed:
        text = say("Put the numbers into the product form, and divide by {}:", sheet.symbol(CONSTANT))
        right = Quotient(Factors(*factors), shown(solution.quantities()["G"]()))
    else:
        text = say("Multiply each node's factor in the product form by its chance of being empty:")
        empty = (shown(solution.number(i, None).pmf(sp.S.Zero)) for i in sheet.visited)
        right = Factors(*(part for pair in zip(factors, empty, strict=True) for part in pair))
    left = Probability(sp.Symbol(f"numbers {', '.join(map(str, whole))}"))
    sources = sheet.giving("G") or [step for node in sheet.nodes for step in sheet.giving(node.key)]
    found = Formula("the product form", text, right, sources, WorksOut())
    state_value(sheet.working, "one state", left, found, lambda: value, ask.text)


class _Measures:
    def __init__(self, sheet: Sheet, laws: Callable[[int, int | None], NodeLaws]) -> None:
        self.sheet, self.working, self.solution, self.laws = sheet, sheet.working, sheet.solution, laws
        self._steps: dict[Measure, Step] = {}

    def symbol(self, measure: Measure) -> sp.Symbol:
        name, i, k = measure
        symbol = self.sheet.symbol(THROUGHPUT if name == "throughput" and i is None else _LETTERS[name], i, k)
        return sp.Symbol(symbol.name.replace("_", "_q_", 1), positive=True) if name in ("Lq", "Wq") else symbol

    def value(self, measure: Measure) -> sp.Expr:
        name, i, k = measure
        k = k if self.sheet.has_classes else None
        if i is None:
            return self.solution.overall(k)[name]()
        return self.solution.in_service(i, k) if name == "busy" else self.solution.at_node(i, k)[name]()

    def derive(self, measure: Measure, *gives: str) -> Step:
        if measure in self._steps and not gives:
            return self._steps[measure]
        name, i, k = measure
        where = (
            self.sheet.nodes[i].key if i is not None else "L" if name == "L" and not self.sheet.has_classes else name
        )
        rule, left = self._rule(measure), self.symbol(measure)
        if rule is None:
            sources = self.sheet.giving(where) or self.sheet.giving("throughput")
            text: Prose | str = "From the work above,"
            statement = equation(left, shown(self.value(measure)))
            with nullcontext() if gives else self.working.substeps():
                step = self.working.given("earlier result", text, statement, uses=sources, gives=gives)
        else:
            theorem, text, parts, right = rule
            sources = [part if isinstance(part, Step) else self.derive(part) for part in parts] or self.sheet.giving(
                where
            )
            found = Formula(theorem, text, right, sources, WorksOut())
            names = (self.sheet.quantity(name, i, k), *gives) if gives else ()
            step = state_value(self.working, "measure of a network", left, found, lambda: self.value(measure), *names)
        self._steps[measure] = step
        return step

    def _rule(self, measure: Measure) -> tuple[str, Prose | str, Sequence[Measure | Step], sp.Expr] | None:
        """A theorem, a sentence, the measures that it needs, and the formula. None for what is already known."""
        (name, i, k), sheet = measure, self.sheet

        def of(*parts: Measure) -> tuple[tuple[Measure, ...], list[sp.Symbol]]:
            return parts, [self.symbol(part) for part in parts]

        node = None if i is None else sheet.nodes[i]
        if name in ("W", "Wq"):
            parts, (number, flow) = of(("L" + name[1:], i, k), ("throughput", i, k))
            return (
                "Little's law",
                f"By Little's law, the mean {'wait' if name == 'Wq' else 'time'} is",
                parts,
                Quotient(number, flow),
            )
        if name == "Lq":
            parts, (number, busy) = of(("L", i, k), ("busy", i, k))
            return "the linearity of means", "Those who are not in service wait:", parts, Terms(number, -busy)
        if name == "utilization" and node:
            parts, (busy,) = of(("busy", i, k))
            if node.servers == sp.oo:
                return "the definition of utilization", "Of infinitely many servers, the busy share is", (), sp.S.Zero
            return "the definition of utilization", "Each server is busy for the share", parts, busy / node.servers
        if name == "busy" and i is not None and node and node.varies:
            if node.servers == sp.oo:
                parts, (number,) = of(("L", i, k))
                return "the definition of a mean", "Everyone at this node is in service:", parts, number
            chances = [self.laws(i, k).exceeds(n) for n in range(node.servers)]
            text = "The mean number of busy servers adds up, for each server, the chance that there is work for it:"
            return "the definition of a mean", text, chances, Terms(*(step.statements[0].args[0] for step in chances))
        if name == "visits" and (k is None or sheet.traffic[k].is_open):
            parts, (flow, cycles) = of(("throughput", i, k), ("throughput", None, k))
            return "the conservation of flow", "The visits that each customer pays are", parts, Quotient(flow, cycles)
        if k is None:
            classes = [r for r, flow in enumerate(sheet.traffic) if i is None or i in flow.visited]
            parts, symbols = of(*((name, i, r) for r in classes))
            return "the linearity of means", "Add up the classes:", parts, Terms(*symbols)
        flow = sheet.traffic[k]
        if name == "busy" and node:
            parts, (rate,) = of(("throughput", i, k))
            text = "By Little's law the mean number in service is the throughput times the mean service time:"
            return "Little's law", text, parts, rate / node.rates[k]
        if name == "throughput" and node and not flow.is_open:
            parts, symbols = of(("visits", i, k), ("throughput", None, k))
            return "the conservation of flow", "The throughput is visits times cycles:", parts, Factors(*symbols)
        if name == "L" and not node and flow.is_open and sheet.has_classes:
            parts, symbols = of(*(("L", j, k) for j in flow.visited))
            return "the linearity of means", "Add up the nodes:", parts, Terms(*symbols)
        return None
