"""The quantities that a theorem shows to move one way as a parameter grows. Over a box, its corners then bound them.

In a Markovian queue, weigh each state against the one in which all c servers are just busy. With a further server each
state below gains weight and each above loses it, so the number beyond c is stochastically smaller. A further place only
adds a state at the top.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.decisions.whole.outlines import Measure
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.definitions import without_definitions
from lcderive.model.laws import Exp
from lcderive.model.queue import Queue
from lcderive.model.syntax import Name
from lcderive.rules.queries import Queries
from lcderive.rules.vocabulary import names_of

SERVERS, PLACES, ARGUMENT = "servers", "places", "argument"

_OF_A_TIME = {"mean": 1, "median": 1, "ppf": 1, "sf": 1, "cdf": -1}
Ways = dict[tuple[str, ...], int]
_WAITING: Ways = {
    ("P_wait",): 1,
    ("Lq",): 1,
    ("Wq",): 1,
    ("P_abandon",): 1,
    **{("wait", k): v for k, v in _OF_A_TIME.items()},
}
_STAYING: Ways = {("W",): 1, **{("sojourn", name): way for name, way in _OF_A_TIME.items()}}
_TURNING_AWAY: Ways = {("P_block",): 1, ("P_full",): 1, ("admission_rate",): -1}


@dataclass(frozen=True)
class Trend:
    """`way` is 1 if the quantity never falls as the parameter grows, -1 if it never rises, and 0 if it stays."""

    way: int
    cause: str = ""


def trend_of(measure: Measure, symbol: sp.Symbol, reader: Queries) -> Trend | None:
    if not measure.names:
        return None
    arguments = [each for _, given in names_of(measure.node) for each in given]
    words = [[part.name for part in syntax.walk(each) if isinstance(part, Name)] for each in arguments]
    if any(word in reader.quantities and word not in reader.names for each in words for word in each):
        return None
    moves = [any(reader.names[word].has(symbol) for word in each if word in reader.names) for each in words]
    if symbol in without_definitions(reader.model).parameters:
        return (
            None
            if any(moves) or not _are_plain(arguments, reader)
            else _in_a_queue(measure.names, symbol, reader.model)
        )
    if not any(moves):
        return Trend(0) if _are_plain(arguments, reader) else None
    way = {"cdf": 1, "ppf": 1, "sf": -1}.get(measure.names[-1]) if measure.names[1:] else None
    way = -1 if measure.names == ("ruin",) and reader.model.kind == "risk" and not arguments[1:] else way
    if way is None or any(moves[:-1]) or not _are_plain(arguments, reader):
        return None
    slope = reader.argument(arguments[-1], {}).diff(symbol)
    return Trend(way * int(sp.sign(slope)), ARGUMENT) if slope.is_Rational else None


def _are_plain(arguments: list[syntax.Node], reader: Queries) -> bool:
    """No quantity hides in them, under any spelling."""
    parts = list(syntax.walk(tuple(arguments)))
    states = getattr(reader.model, "states", ())
    return all(
        part.name in reader.names or part.name in states
        if isinstance(part, Name)
        else not isinstance(part, syntax.Attribute)
        for part in parts
    )


def adds_servers(model: Model, symbol: sp.Symbol) -> bool:
    """Whether that is all it does to a queue with no limit on its room. Fewer servers than too few are too few."""
    if not isinstance(model, Queue) or model.capacity != sp.oo:
        return False
    return (steps := _steps(model, symbol)) is not None and steps[0] > 0


def _steps(model: Queue, symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The servers and the places that one more of it adds, if it changes nothing else."""
    if symbol in without_definitions(replace(model, servers=sp.S.One, capacity=sp.oo)).parameters:
        return None
    servers, places = (count.xreplace(model.values).diff(symbol) for count in (model.servers, model.capacity))
    return (servers, places) if servers.is_Integer and places.is_Integer else None


def _in_a_queue(names: tuple[str, ...], symbol: sp.Symbol, model: Model) -> Trend | None:
    if not (isinstance(model, Queue) and _is_markovian(model) and (steps := _steps(model, symbol))):
        return None
    return next(
        (Trend(way * table[names], cause) for cause, way, table in _moved(model, *steps) if names in table), None
    )


def _is_markovian(model: Queue) -> bool:
    """With no room to wait, only the mean of the service time matters."""
    is_plain = model.discipline == "fcfs" and model.batch is None and model.population == sp.oo
    has_rates = isinstance(model.arrival, Exp) and isinstance(model.patience, Exp | None)
    return is_plain and has_rates and (isinstance(model.service, Exp) or model.capacity == model.servers)


def _moved(model: Queue, servers: sp.Expr, places: sp.Expr) -> Iterator[tuple[str, int, Ways]]:
    delays = _WAITING if model.patience else _WAITING | _STAYING
    if servers == 0 and places > 0:
        yield PLACES, 1, delays | {("L",): 1, ("throughput",): 1}
        yield PLACES, -1, _TURNING_AWAY
    # Where a server takes a waiting place, impatience may have emptied that place faster.
    elif servers > 0 and (places == servers or (places == 0 and (model.capacity == sp.oo or not model.patience))):
        yield SERVERS, -1, delays | _TURNING_AWAY | {("throughput",): -1}
        if places == 0 and not model.patience:
            yield SERVERS, -1, {("L",): 1}
