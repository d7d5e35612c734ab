"""What the measures of a network mean: its bottleneck, and what crowding costs."""

from contextlib import suppress

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import COUNT
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.networks.steps.flows import loads_step
from lcderive.networks.steps.notation import THROUGHPUT, TIME, Notation
from lcderive.rules.features import short
from lcderive.rules.remarks import RULE
from lcderive.rules.writing import is_number, stated_number


def remark_on_network(notation: Notation) -> None:
    if not notation.is_small or (notation.state.closed and 0 in notation.state.populations.values()):
        return
    for remark in (_bottleneck, _crowding):
        with suppress(LcderiveError):
            remark(notation)


def _capacity(notation: Notation, i: int) -> sp.Expr | None:
    """The speed that a node tends to as it fills, if that is found."""
    node, far = notation.nodes[i], sp.Dummy(positive=True)
    if not node.varies:
        return node.servers
    if node.speed.has(sp.Piecewise, sp.Min, sp.Max):
        return None
    return limit_at_end(
        node.speed.xreplace({COUNT: far}), Stretch(far, sp.S.Zero, sp.oo, notation.working.domain), True
    )


def _work(notation: Notation, i: int) -> tuple[sp.Expr, sp.Expr]:
    """The work that reaches a node in a unit of time, by names and by its value."""
    names, values = [], []
    for k in (k for at, k in notation.pairs() if at == i):
        is_open, load = notation.traffic[k].is_open, notation.load(i, k)
        names.append(load if is_open else Factors(notation.symbol(THROUGHPUT, None, k), load))
        values.append(notation.nodes[i].loads[k] * (1 if is_open else notation.state.cycles(k)))
    return Terms(*names), sp.Add(*values)


def _over(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    return above if below == 1 else Quotient(above, below)


def _state(notation: Notation, text: Prose, pairs: list[tuple[sp.Expr, sp.Expr]], *uses: Step | None) -> Step | None:
    """Formulas and their values, which are taken at the model's own if it has any."""
    working, statements = notation.working, []
    for left, general in pairs:
        value = notation.tidy(general.xreplace(working.values))
        stated = stated_number(left, value) if is_number(value) else equation(left, value) if short(value) else None
        if stated is None:
            return None
        statements.append(stated)
    rates = (notation.stating(notation.symbol(THROUGHPUT, None, k)) for k in notation.state.closed)
    warrant = working.evaluators[0](working.values, working.implicit)
    return working.attempt(warrant, RULE, text, *statements, uses=[loads_step(notation), *rates, *uses])


def _bottleneck(notation: Notation) -> None:
    working, state = notation.working, notation.state
    speeds = {i: _capacity(notation, i) for i in notation.visited}
    if any(speed is None or speed == 0 for speed in speeds.values()) or (state.closed and _varies(notation)):
        return
    limited = {i: speed for i, speed in speeds.items() if speed is not None and speed != sp.oo}
    uses = {i: notation.tidy((_work(notation, i)[1] / top).xreplace(working.values)) for i, top in limited.items()}
    busiest = [i for i in uses if all(working.decides(notation.tidy(uses[i] - use) >= 0) for use in uses.values())]
    if not busiest or len(notation.visited) == 1:
        return
    i, names = busiest[0], listed([notation.nodes[i].name for i in busiest])
    text = say("A bottleneck is a node that uses the greatest share of its full speed")
    text += ", which for identical servers is their number. " if any(top != 1 for top in limited.values()) else ". "
    for j in (j for j in limited if notation.nodes[j].varies):
        text += say("At {} it is {}, the limit of the speed as it fills. ", notation.nodes[j].name, limited[j])
    text += say(
        "{} {}",
        "At these values" if working.values else "Here",
        "the bottleneck is node " if len(busiest) == 1 else "the nodes ",
    )
    text += names + (", with the share" if len(busiest) == 1 else " tie, with the shares")
    work, value = _work(notation, i)
    shares = [(_over(_work(notation, j)[0], limited[j]), _work(notation, j)[1] / limited[j]) for j in busiest]
    if not (share := _state(notation, text, shares)):
        return
    if not state.closed:
        text = say(
            "If all arrivals from outside grow in proportion, so does every load. The mean number and time grow "
            "without bound as the share in {} nears 1, that is, as the arrivals near this multiple of what they are:",
            share,
        )
        _state(notation, text, [(Quotient(limited[i], work), limited[i] / value)])
    elif not notation.has_classes:
        _saturation(notation, i, limited[i], share)


def _varies(notation: Notation) -> bool:
    return any(notation.nodes[i].varies for i in notation.visited)


def _saturation(notation: Notation, i: int, servers: sp.Expr, share: Step) -> None:
    demands = {notation.load(j, 0): notation.nodes[j].loads[0] for j in notation.visited}
    ceiling, top = Quotient(servers, notation.load(i, 0)), servers / notation.nodes[i].loads[0]
    text = say(
        "As the population grows, the share in {} tends to 1, so {} rises to the first value below. The second is the "
        "population that would reach it if no customer ever waited; further customers mostly lengthen the wait.",
        *(share, notation.symbol(THROUGHPUT, None, 0)),
    )
    knee = Quotient(Factors(servers, Terms(*demands)), notation.load(i, 0))
    _state(notation, text, [(ceiling, top), (knee, top * sp.Add(*demands.values()))])


def _crowding(notation: Notation) -> None:
    """By Little's law, the total load over the rate of arrivals is the mean stay of a customer that is alone."""
    state, time = notation.state, notation.symbol(TIME)
    if state.closed or all(notation.nodes[i].is_delay for i in notation.visited):
        return
    rate, loads = state.cycles(None), Terms(*(notation.load(*pair) for pair in notation.pairs()))
    alone = sp.Add(*(notation.nodes[i].open_load for i in notation.visited)) / rate
    text = say(
        "As the traffic falls to 0, each customer is alone in the network, and {} tends to the mean total of one "
        "customer's service times. {} that is",
        *(time, "At these values" if notation.working.values else "By the loads,"),
    )
    _state(notation, text, [(_over(loads, rate), alone)])
