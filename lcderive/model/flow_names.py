"""The names of a path's flows in a quantity, as in `overflow` and `rain.rate`.

They give way to every other name of the model. A stream whose name is taken gets another key, and `rain.rate` is still
read as its rate, since nothing else has a `.rate`.
"""

import re
from collections.abc import Mapping

from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.quantity_names import match_name, write_name
from lcderive.model.sample_path import PAGE, SamplePath
from lcderive.model.syntax import Attribute, Name, Node, Text
from lcderive.model.tokens import QUOTED, quoted, unquoted

AMOUNTS = ("overflow", "shortfall")
OF_A_STREAM = ("rate", "before", "refused")
_OTHERS = ("level", "restarts", PAGE, "hitting", "overshoot", "hits_before", "at", "upcrossings", "above", "below")


def amount_keys(model: Model) -> dict[str, str]:
    """Where a line or a page is called overflow, the amount is `overflow_amount`."""
    return {name: _free(name, "_amount", model.own_keys) for name in AMOUNTS if isinstance(model, SamplePath)}


def stream_keys(model: Model) -> dict[str, str]:
    """By the name of each jump that has one. A name that spells out its plural goes by its singular."""
    keys: dict[str, str] = {}
    for name in (jump.name for jump in model.jumps if jump.name) if isinstance(model, SamplePath) else ():
        if name not in keys:
            taken = (*_OTHERS, *model.own_keys, *amount_keys(model).values(), *keys.values())
            keys[name] = _free(name.partition("/")[0].strip() or name, "_jump", taken)
    return keys


def _free(name: str, ending: str, taken: tuple[str, ...]) -> str:
    while any(match_name(name, [other]) or match_name(other, [name]) for other in taken):
        name += ending
    return write_name(name)


def with_streams_quoted(text: str, keys: Mapping[str, str]) -> str:
    """So that `walk in.rate` can be read."""
    odd = {name for pair in keys.items() for name in (pair[0], unquoted(pair[1])) if write_name(name) != name}
    if not (usable := sorted((name for name in odd if name[0] not in "\"'"), key=len, reverse=True)):
        return text
    pattern = rf"(?P<name>(?<![\w.])(?:{'|'.join(map(re.escape, usable))})(?=\.(?:{'|'.join(OF_A_STREAM)})\b))|{QUOTED}"
    return re.sub(pattern, lambda found: quoted(found[0]) if found["name"] else found[0], text)


def with_stream_keys(tree: Node, keys: Mapping[str, str]) -> Node:
    """With each stream under its key, where that is not its name."""
    named = {name.partition("/")[0].strip(): key for name, key in reversed([*keys.items()])} | dict(keys)

    def keyed(part: Node) -> Node:
        if not (isinstance(part, Attribute) and isinstance(part.owner, Name | Text)):
            return part
        name = match_name(part.name, OF_A_STREAM) and match_name(part.owner.name, named)
        if not name or unquoted(named[name]) == name:
            return part
        return Attribute(Text(unquoted(named[name])), part.name)

    return syntax.rewritten(tree, keyed) if keys else tree
