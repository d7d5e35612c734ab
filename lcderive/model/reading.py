"""Reads a description of any kind. A field's type says how its entry is read; few keys differ from their fields."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import sympy as sp

from lcderive.errors import suggestion
from lcderive.model.base import OF_EVERY_KIND, SETTINGS, VOICE, Model, Rows
from lcderive.model.birth_death import BirthDeath
from lcderive.model.chain import Chain
from lcderive.model.definitions import read_definitions
from lcderive.model.diffusion import Diffusion
from lcderive.model.entries import Entry
from lcderive.model.files import plain_key
from lcderive.model.law_reading import is_law, read_law
from lcderive.model.laws import MMPP, Law, TypedTail
from lcderive.model.network import Network
from lcderive.model.qbd import Qbd
from lcderive.model.queue import Queue
from lcderive.model.renewal import Renewal
from lcderive.model.risk import Risk
from lcderive.model.sample_path import PAGE, Exit, Jump, SamplePath
from lcderive.model.single_law import PoissonProcess, SingleLaw
from lcderive.model.voice import read_notation, read_words

KINDS: Mapping[str, type[Model]] = {
    kind.kind: kind
    for kind in (
        SamplePath,
        Risk,
        Queue,
        BirthDeath,
        Qbd,
        Chain,
        Renewal,
        Network,
        Diffusion,
        SingleLaw,
        PoissonProcess,
    )
}
# The keys of files, by field, where they differ.
KEYS = {
    "jumps": "jump",
    "moves": "move",
    "pages": "page",
    "classes": "class",
    "nodes": "node",
    "sources": "from",
    "source": "from",
    "target": "to",
}
LEVEL_KEYS = ("lower", "upper", "decay", "volatility", "at_lower", "at_upper", "lines", "start", "start_page")
_SAME_CHOICE = {"fifo": "fcfs", "processor_sharing": "ps", "preemptive_resume": "preemptive"}

_TABLES = {"words": read_words, "notation": read_notation, "quantities": read_definitions}

Fields = dict[str, Entry]


def key_of(record: type, name: str) -> str:
    return name if name in VOICE and issubclass(record, Model) else KEYS.get(name, name)


def kind_of(entry: Entry) -> type[Model]:
    if isinstance(entry.value, Model):
        return type(entry.value)
    keys = {plain_key(str(key)): key for key in entry.value}
    if "kind" in keys:
        return KINDS[entry.holding(entry.value[keys["kind"]], keys["kind"]).choice(KINDS)]
    if keys.keys().isdisjoint(("level", "jump", "jumps", "page", "pages")):
        for name, kind in list(KINDS.items())[1:]:
            own = {key_of(kind, item.name) for item in fields(kind)} - {*OF_EVERY_KIND, *SETTINGS}
            if own & keys.keys() and keys.keys() <= own | {*OF_EVERY_KIND, "parameters"}:
                raise entry.error(f"These keys are not those of a sample path. Is 'kind = \"{name}\"' missing?")
        if keys.keys() <= {*OF_EVERY_KIND, "parameters"}:
            raise entry.error("It describes no model: a sample path needs a [level] or a [[jump]], and others a kind.")
    return SamplePath


def read_record(record: type, entry: Entry) -> Any:
    """An instance with bare symbols, from a table or from an instance whose fields are still raw."""
    hints = get_type_hints(record)
    own = [item for item in fields(record) if item.name not in SETTINGS]
    if isinstance(entry.value, record):
        given = {item.name: entry.holding(getattr(entry.value, item.name), item.name) for item in own}
    else:
        given = _RESHAPED.get(record, _by_field)(record, entry)
    for item in own:
        if item.name not in given and item.default is MISSING and item.default_factory is MISSING:
            raise entry.error(f"The key '{key_of(record, item.name)}' is missing.")
    if record is Qbd and "in_service" in given:
        given["in_service"] = _as_rows(given["in_service"])
    tables = {name: read(given.pop(name)) for name, read in _TABLES.items() if name in given}
    left_out = {item.name for item in own if item.default is None}
    parts = {name: part for name, part in given.items() if part.value is not None or name not in left_out}
    return record(**{name: _read(hints[name], part) for name, part in parts.items()}, **tables)


def read_field(record: type, name: str, entry: Entry) -> Any:
    return _read(get_type_hints(record)[name], entry)


def _read(hint: Any, entry: Entry) -> Any:
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if entry.value is None and NoneType in options:
        return None
    if Law in options and (sp.Expr not in options or is_law(entry)):
        return read_law(entry, of_arrivals=MMPP in options)
    if sp.Expr in options:
        return entry.expression()
    if Rows in options:
        return entry.rows()
    listed = next((get_args(option)[0] for option in options if get_origin(option) is tuple), None)
    if listed and (str not in options or entry.is_list()):
        alone = not entry.is_list() and (listed is str or isinstance(entry.value, Mapping))
        return tuple(_read(listed, item) for item in ([entry] if alone else entry.items()))
    if Exit in options and isinstance(entry.value, Mapping | Exit):
        return read_record(Exit, entry)
    if get_origin(options[0]) is Literal:
        return entry.choice(get_args(options[0]), _SAME_CHOICE)
    if is_dataclass(hint):
        return read_record(hint, entry)  # type: ignore[arg-type]
    return entry.condition() if sp.Basic in options else entry.text()


def _by_field(record: type, entry: Entry, extra: tuple[str, ...] = (), without: tuple[str, ...] = ()) -> Fields:
    names = {key_of(record, item.name): item.name for item in fields(record) if item.name not in SETTINGS}
    common = ("kind", "parameters") if issubclass(record, Model) else ()
    keys = [*(key for key in names if key not in without), *extra, *common]
    found = entry.table(keys, {name: key for key, name in names.items() if key in keys})
    return {names.get(key, key): part for key, part in found.items() if key not in common}


def _sample_path(record: type, entry: Entry) -> Fields:
    for key, value in entry.value.items():
        if plain_key(str(key)) in map(plain_key, LEVEL_KEYS):
            raise entry.holding(value, key).error(f"'{key}' belongs under [level].")
    found = _by_field(record, entry, ("level",), (*LEVEL_KEYS, "restart", "landing"))
    found |= found.pop("level").table(LEVEL_KEYS) if "level" in found else {}
    if at_lower := found.pop("at_lower", None):
        if not isinstance(at_lower.value, Mapping):
            if plain_key(at_lower.text()) != "stay":
                raise at_lower.error('It is "stay", { restart = "S" } or { line = "P1" }.')
        elif len(landing := at_lower.table(("restart", "line"))) != 1:
            raise at_lower.error("Give one of 'restart' and 'line'.")
        else:
            found |= {"landing" if key == "line" else key: part for key, part in landing.items()}
    return found


def _jump(record: type, entry: Entry) -> Fields:
    found = _by_field(record, entry, ("ccdf",))
    if "rate" not in found and "gap" not in found:
        raise entry.error("The key 'rate' is missing. For a renewal stream, give the law of its 'gap' instead.")
    if ccdf := found.pop("ccdf", None):
        if "size" in found:
            raise ccdf.error("Give the jump a 'size' or a 'ccdf', not both.")
        found["size"] = ccdf.holding(TypedTail.of(ccdf.expression()))
    if sources := found.get("sources"):
        names = [item.text() for item in (sources.items() if sources.is_list() else [sources])]
        found["sources"] = sources.holding([PAGE if name.lower() == PAGE else name for name in names])
    return found


def _chain(record: type, entry: Entry) -> Fields:
    found = _by_field(record, entry)
    if "states" in found:
        states = [state.text() for state in found["states"].items()]
        found |= {key: _in_order(found[key], states, 0) for key in ("start", "holding") if key in found}
        if "start" in found and not found["start"].is_list() and (start := found["start"].text()) not in states:
            raise found["start"].error(f"'{start}' is not a state. {suggestion(start, states)}")
    return found


def _as_rows(entry: Entry) -> Entry:
    """A number stands for a row of one entry, and a row for a matrix of one row."""
    if not entry.is_list():
        return entry.holding([[entry.value]])
    return entry if all(item.is_list() for item in entry.items()) else entry.holding([entry.value])


def _in_order(entry: Entry, names: list[str], default: Any) -> Entry:
    """A table such as `{ up = 0.9, down = 0.1 }` as a list."""
    if not isinstance(entry.value, Mapping):
        return entry
    given = entry.table(names)
    return entry.holding([given[name].value if name in given else default for name in names])


_RESHAPED: Mapping[type, Callable[[type, Entry], Fields]] = {SamplePath: _sample_path, Jump: _jump, Chain: _chain}
