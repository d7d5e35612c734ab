"""The document for a network: its description and traffic, product form, and then the measures."""

from contextlib import nullcontext

import sympy as sp

from lcderive.algebra.calculation import NoFormula
from lcderive.chains.steps.possible import assume_possible
from lcderive.errors import NeedsValues
from lcderive.networks.steady_state import SteadyState
from lcderive.networks.steps.buzen import explain_convolution
from lcderive.networks.steps.closed import Closed
from lcderive.networks.steps.description import described
from lcderive.networks.steps.flows import loads_step
from lcderive.networks.steps.mean_values import explain_mean_values
from lcderive.networks.steps.notation import Notation
from lcderive.networks.steps.open import explain_open, explain_reversal
from lcderive.networks.steps.product_form import explain_product_form
from lcderive.networks.steps.requests import explain_requests
from lcderive.rules.working import Working


def explain_network(state: SteadyState, working: Working, by_convolution: bool) -> None:
    notation, values = Notation.of(state, working), state.model.values
    entries = sp.flatten([(flow.stream.routing, flow.stream.arrivals, flow.exits) for flow in notation.traffic])
    if values and (not notation.is_small or any(entry != 0 and entry.xreplace(values) == 0 for entry in entries)):
        raise NeedsValues("The network is large, or its values rule out some of its routes.")
    if (counts := sp.Tuple(*(node.servers for node in notation.nodes)).free_symbols) and values:
        raise NeedsValues("The steps for a node need its number of servers.", counts)
    assume_possible(working, "Every route is used", entries)
    described(notation)
    try:
        working.section("Traffic")
        loads_step(notation)
        product = explain_product_form(notation)
        if state.closed:
            _explain_closed(Closed(notation, product), by_convolution or not {"G", "joint"}.isdisjoint(working.wanted))
        else:
            explain_open(notation, product)
            if not notation.has_classes and notation.is_small:
                with working.side_argument():
                    explain_reversal(notation, product)
        explain_requests(notation)
    except NoFormula:
        raise NeedsValues("The formulas for this network are too large.") from None


def _explain_closed(closed: Closed, by_convolution: bool) -> None:
    if by_convolution:
        explain_convolution(closed)
    with closed.working.side_argument() if by_convolution else nullcontext():
        explain_mean_values(closed, is_check=by_convolution)
    if any(flow.is_open for flow in closed.notation.traffic):
        closed.open_classes()
