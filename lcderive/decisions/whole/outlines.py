"""The objective and the constraints as arithmetic in quantities that are not solved for, but have known bounds.

A cost of 3c + 5L is at least 3c, since a mean number is never negative.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.decisions.problem import Decision, Terms
from lcderive.errors import LcderiveError
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import Builder
from lcderive.model.laws import Exp
from lcderive.model.network import Network
from lcderive.model.queue import Queue
from lcderive.model.sample_path import SamplePath, line_key
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Call, Name, Node
from lcderive.rules.queries import Queries
from lcderive.rules.vocabulary import names_of

_ARITHMETIC = ("min", "max", "abs", "sqrt", "exp", "log", "ln", "floor", "ceil", "ceiling")
_CHANCES = (
    *("P0", "P_wait", "P_block", "P_full", "P_abandon", "probability", "stationary", "long_run", "transient"),
    *("absorption", "reaches", "embedded", "hits_before", "ruin", "joint", "cdf", "sf", "pmf", "atom"),
)
_NEVER_NEGATIVE = {
    "a mean number": ("L", "Lq", "renewals", "visits"),
    "a mean time": ("W", "Wq", "W_given", "occupation"),
    "a rate": ("throughput", "admission_rate", "restarts", "upcrossings", "rate", "overflow", "shortfall"),
    "a utilization": ("utilization",),
    "a dividend": ("dividends",),
    "a density": ("pdf",),
    "a variance": ("var", "std"),
}
_VARIABLES_FROM_ZERO = {
    "a count": ("number", "seen", "found", "count"),
    "a time": (
        *("wait", "sojourn", "served_wait", "offered_wait", "busy", "channel_busy", "hitting", "return_time", "exit"),
        *("absorption_time", "above", "below", "ruin_time", "age", "residual", "spread", "gap", "arrival"),
    ),
    "a distance": ("overshoot", "deficit"),
}
_CENTRES = ("mean", "median", "ppf")


@dataclass(frozen=True)
class Limits:
    """Formulas in the parameters that vary, and the `fact` that they rest on."""

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo
    fact: str = ""


@dataclass(frozen=True)
class Measure:
    """A quantity as it was asked for. `names` are those in it, as the solution spells them, and are () for a sum."""

    node: Node
    names: tuple[str, ...]
    limits: Limits


@dataclass(frozen=True)
class Outline:
    """`reader` has the parameters that vary as symbols, and solves nothing."""

    terms: Terms
    measures: Mapping[sp.Symbol, Measure]
    reader: Queries


def unassuming(decision: Decision) -> dict[sp.Symbol, sp.Symbol]:
    """The symbols of an outline. A range may reach past what the model assumes of its own, as to k = 0."""
    return {symbol: sp.Symbol(symbol.name, real=True) for symbol in decision.symbols}


def outline_of(decision: Decision, solved: Queries) -> Outline | None:
    """Any solution of the model tells which names are quantities."""
    model, plain = decision.family.model, unassuming(decision)
    reader, stand_ins = Queries(solved.solution, model), dict[Node, sp.Symbol]()

    def resolve(node: Node) -> sp.Basic | None:
        is_call = isinstance(node, Call) and not (isinstance(node.function, Name) and node.function.name in _ARITHMETIC)
        return stand_ins.setdefault(node, sp.Dummy(real=True)) if is_call or reader.names_quantity(node) else None

    with suppress(LcderiveError):  # it is said at the first point that is tried
        trees = [reader.parsed(text) for text in decision.texts]
        names = {
            name: each.xreplace(plain) if isinstance(each, sp.Expr) else each for name, each in reader.names.items()
        }
        values = tuple(Builder(names, {"positive": True}, resolve).build(tree) for tree in trees)
        if all(isinstance(value, sp.Expr) for value in values):
            measures = {symbol: _measure(node, reader) for node, symbol in stand_ins.items()}
            return Outline(decision.terms_of(values), measures, reader)
    return None


def _measure(node: Node, reader: Queries) -> Measure:
    if not reader.names_quantity(node):
        return Measure(node, (), Limits())
    names = reader.spelt(node)
    if names[-1] == "expect":
        return Measure(node, names, _of_expectation(node, _support(names[:-1], reader.model), reader))
    found = _limits(names, reader.model)
    low, high = (end.xreplace(reader.model.values) for end in (found.low, found.high))
    return Measure(node, names, Limits(low, high, found.fact))


def _limits(names: tuple[str, ...], model: Model) -> Limits:
    name, chance = names[-1], Limits(sp.S.Zero, sp.S.One, "a probability lies between 0 and 1")
    if name in model.own_keys and not names[1:]:
        return chance if isinstance(model, SamplePath) and name in map(line_key, model.line_levels()) else Limits()
    if name in _CHANCES:
        return chance
    if name in _CENTRES or name == "moment":
        support = _support(names[:-1], model)
        return support if name in _CENTRES else Limits(sp.S.Zero, sp.oo, support.fact) if support.low == 0 else Limits()
    if isinstance(model, Queue) and isinstance(model.arrival, Exp) and name in ("throughput", "admission_rate"):
        most = model.arrival.rate if model.batch is None and model.population == sp.oo else sp.oo
        return Limits(sp.S.Zero, most, "customers are not served faster than they come")
    if isinstance(model, Network) and name == "throughput" and not model.classes and model.population is not None:
        # That of a closed network is counted at its first node.
        node = next((node for node in model.nodes if node.key == names[0]), model.nodes[0])
        if node.rate is not None and not node.rate.has(COUNT) and node.order != "is":
            return Limits(sp.S.Zero, node.servers * node.rate, "a node serves no faster than when all its servers work")
    return _from_zero(name, _NEVER_NEGATIVE)


def _support(names: tuple[str, ...], model: Model) -> Limits:
    if names[-1:] == ("level",) and isinstance(model, SamplePath):
        return Limits(model.lower, model.upper, "the level keeps within its bounds")
    return _from_zero(names[-1], _VARIABLES_FROM_ZERO) if names else Limits()


def _from_zero(name: str, kinds: Mapping[str, tuple[str, ...]]) -> Limits:
    found = (Limits(sp.S.Zero, sp.oo, f"{kind} is never negative") for kind, names in kinds.items() if name in names)
    return next(found, Limits())


def _of_expectation(node: Node, support: Limits, reader: Queries) -> Limits:
    variable = sp.Dummy(nonnegative=True) if support.low == 0 else sp.Dummy(real=True)
    arguments = names_of(node)[-1][1]
    words = {part.name for part in syntax.walk(arguments) if isinstance(part, Name)}
    if len(arguments) == 1 and words <= {*reader.names, *VARIABLES, *_ARITHMETIC}:
        with suppress(LcderiveError):
            # What is assumed of a price is not what its range need keep to.
            names = {name: value if value.is_number else sp.Dummy(real=True) for name, value in reader.names.items()}
            if Builder(names | dict.fromkeys(VARIABLES, variable)).build(arguments[0]).is_nonnegative:
                return Limits(sp.S.Zero, sp.oo, "what is never negative has no negative mean")
    return Limits()
