"""The one way in for a model, whatever form it is given in."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from lcderive.errors import InputError, note, suggestion
from lcderive.model import catalogue
from lcderive.model.base import Model
from lcderive.model.definitions import with_their_parameters
from lcderive.model.entries import Entry, Origin
from lcderive.model.expressions import CONSTANTS
from lcderive.model.files import parse_toml, plain_key, read_text
from lcderive.model.kendall import kendall_description, looks_like_kendall
from lcderive.model.law_reading import law_named
from lcderive.model.laws import Law
from lcderive.model.notes import misplaced_keys, notes_on
from lcderive.model.operations import moving_names
from lcderive.model.parameters import UnknownParameter, with_parameters
from lcderive.model.reading import kind_of, read_field, read_record
from lcderive.model.ties import live_ties
from lcderive.model.tokens import canonical_name
from lcderive.model.voice import Offered, noun_forms, read_notation, validate_notation

Source = str | os.PathLike[str] | Mapping[str, Any] | Model | Law
Values = Mapping[Any, Any]
Notation = str | os.PathLike[str] | Mapping[str, Any] | None


def load_model(
    source: Source,
    values: Values | None = None,
    *,
    own_values: bool = True,
    used_in: Iterable[str] = (),
    signed: Collection[str] = (),
) -> Model:
    """The checked model of a path, a Kendall string, a catalogue name, a law, TOML text, a dict or a Model.

    `values` go by name or by symbol, and replace the source's own. Those are ignored if `own_values` is off.
    A name that has a value is a parameter too if one of the texts that the model is to be `used_in` has it.
    The parameters that are named as `signed` are not taken to be positive.
    """
    from_user = _by_name(Entry(values or {}))
    entry = _description(source, from_user)
    if isinstance(entry.value, Model):
        numbers = {str(name): value for name, value in entry.value.values.items()} if entry.value.ties else None
        own = entry.holding(entry.value.values if numbers is None else numbers | live_ties(entry.value), "values")
    else:
        key = next((key for key in entry.value if plain_key(str(key)) == "parameters"), "parameters")
        own = entry.holding(entry.value.get(key, {}), key)
    from_file = _by_name(own)
    if "e" in from_file or "e" in from_user:
        entry.origin.builder.meanings_of_e.add("parameter")
    kind = kind_of(entry)
    for text in misplaced_keys(kind, entry.value, from_file):
        note(text)
    model = _started(read_record(kind, entry), from_user, from_file)
    model = with_their_parameters(model, from_file | from_user, used_in)
    try:
        model = with_parameters(
            model, from_file if own_values else _ties_that_move(model, from_file), from_user, signed
        )
    except UnknownParameter as unknown:
        if unknown.name != "start":
            raise
        hint = " The initial surplus is an argument, as in ruin(u)." * (model.kind == "risk")
        raise UnknownParameter(f"A model of kind '{model.kind}' has no 'start' to set.{hint}", "start") from None
    for text in (text for text in model.asks if not re.search(r"[^\W\d]", text)):
        raise InputError(f"'asks' lists quantities, such as \"hitting(3).mean\", and '{text}' names none.")
    validate_notation(model, from_file | from_user)
    for text in notes_on(model, from_file | from_user):
        note(text)
    return model if model.title else replace(model, title=_plain_title(model))


def _ties_that_move(model: Model, from_file: Mapping[str, Entry]) -> dict[str, Entry]:
    """Those that a derivative or a limit follows are a part of its meaning, and so are kept when values are not."""
    moving, kept = moving_names(each.text for each in model.quantities), dict[str, Entry]()
    for _ in from_file if moving else ():
        used = {name: set(map(str, entry.expression().free_symbols)) for name, entry in from_file.items()}
        kept = {name: from_file[name] for name in used.keys() - moving if used[name] & {*moving, *kept}}
    return kept


def _started(model: Model, from_user: dict[str, Entry], from_file: Mapping[str, Entry]) -> Model:
    """A value for `start` or `barrier` is taken for the key, unless a parameter has that name."""
    for key in ("start", "start_page", "barrier"):
        is_parameter = key in from_file or any(symbol.name == key for symbol in model.parameters)
        if key in from_user and hasattr(model, key) and not is_parameter:
            model = replace(model, **{key: read_field(type(model), key, from_user.pop(key))})
    return model


def with_notation(model: Model, source: Notation) -> Model:
    """With a table for many models, or the file that holds one. The model's own entries win."""
    if source is None:
        return model
    table = Entry(source)
    if isinstance(source, str | os.PathLike):
        name, text = os.fspath(source), read_text(Path(source).expanduser())
        table = Entry(parse_toml(text, name), origin=Origin(name, text))
    keys = table.value if isinstance(table.value, Mapping) else ()
    if key := next((key for key in keys if plain_key(str(key)) == "notation"), None):
        table = table.holding(table.value[key], key)
    own = {*model.notation, *model.notation.values()}
    offered = {ours: Offered(theirs) for ours, theirs in read_notation(table).items() if theirs not in own}
    merged = replace(model, notation={**offered, **model.notation})
    validate_notation(merged, {})
    return merged


def file_of(source: str | os.PathLike[str]) -> Path | None:
    """The file that a path or a catalogue name stands for."""
    text = os.path.expanduser(source)
    if os.path.exists(text) and not os.path.isdir(text):
        return Path(text)
    return catalogue.find(text)


def _description(source: Source, given: Mapping[str, Entry]) -> Entry:
    if isinstance(source, Law):
        return Entry({"kind": "law", "law": source})
    if isinstance(source, Model | Mapping):
        return Entry(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A model is a path, a Kendall string, a name, a dict or a Model, not {type(source).__name__}."
        )
    name = os.fspath(source)
    if "\n" in name.strip():
        return Entry(parse_toml(name, "the text"), origin=Origin("", name))
    if path := file_of(name):
        text = read_text(path)
        return Entry(parse_toml(text, name), origin=Origin(name, text))
    if "(" in name and law_named(name.partition("(")[0].strip()):
        return Entry({"kind": "law", "law": name})
    if looks_like_kendall(name) and not os.path.isdir(name):
        return Entry(kendall_description(name, given))
    if os.path.isdir(name):
        raise InputError(f"{name} is a folder, not a model file.")
    near = suggestion(name, [*catalogue.entries(), *map(str, _files_beside(name))])
    raise InputError(
        f"'{name[:200]}' is not a file, a Kendall string or a name in the catalogue. "
        + (near if near.startswith("Did") else "lcderive list shows the catalogue.")
    )


def _files_beside(name: str) -> list[Path]:
    folder = os.path.dirname(name) or "."
    return list(Path(folder).glob("*.toml")) if os.path.isdir(folder) else []


def _by_name(table: Entry) -> dict[str, Entry]:
    if not isinstance(table.value, Mapping):
        raise table.error("The values of parameters go in a table, such as lambda = 1.")
    found: dict[str, Entry] = {}
    for key, value in table.value.items():
        typed = key.name if isinstance(key, sp.Symbol) else str(key)
        entry, name = table.holding(value, typed), canonical_name(typed)
        if not name.isidentifier() or name in CONSTANTS:
            raise entry.error(f"'{typed}' cannot be the name of a parameter.")
        if found.setdefault(name, entry) is not entry:
            raise entry.error(f"'{name}' is given twice.")
    return found


def title_over_time(model: Model) -> str:
    """For a document that is not about the steady state. A title of the user's own is kept."""
    if model.kind == "sample-path" and "level" in model.words and model.title == _plain_title(model):
        return f"The {noun_forms(model.words['level'])[0]} over time"
    return model.title


def _plain_title(model: Any) -> str:
    if model.kind == "law":
        return f"The law {model.law}"
    if model.kind == "sample-path" and "level" in model.words:
        return f"The steady state of the {noun_forms(model.words['level'])[0]}"
    if model.kind == "sample-path" and model.pages[1:]:
        pages = noun_forms(model.words.get("page", "page"))[1]
        return f"A level {'with jumps, ' * bool(model.jumps)}on {len(model.pages)} {pages}"
    if model.kind == "sample-path" and not model.jumps:
        return "A level with noise" if model.has_noise else "A level that drifts"
    nouns = {
        "risk": "risk process",
        "birth-death": "birth-death process",
        "qbd": "quasi-birth-death process",
        "chain": "semi-Markov process" if getattr(model, "time", "") == "semi-markov" else "Markov chain",
        "renewal": "renewal process",
        "network": "network of queues",
        "poisson": "Poisson process",
        "sample-path": "level with noise and jumps" if getattr(model, "has_noise", False) else "level with jumps",
    }
    return f"A {nouns.get(model.kind, model.kind)}"
