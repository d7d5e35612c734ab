"""The names of classes, nodes, lines and states, as they stand in a quantity such as `"front desk".wait.cdf(2)`.

`write_name` writes one and the grammar reads it. A solution keeps each under its written form, its key, so that a class
named L, whose key has quotes, is not the quantity L.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from lcderive.errors import InputError
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.tokens import QUOTED, canonical_name, quoted, tokenize, unquoted

_PIECE = re.compile(rf"{QUOTED}|.", re.DOTALL)


def write_name(name: str, taken: Collection[str] = ()) -> str:
    """In quotes, unless the grammar reads it as it stands and it is not `taken`."""
    return name if _is_plain(name) and name not in taken and name.lower() != "all" else quoted(name)


def write_state(name: str) -> str:
    """A state is an argument, so a whole number needs no quotes either."""
    return name if re.fullmatch("0|[1-9][0-9]{0,8}", name) or _is_plain(name) else quoted(name)


@lru_cache(maxsize=4096)
def _is_plain(name: str) -> bool:
    return name.isidentifier() and name[0] != "_" and _tokens(name) == [("name", name), ("end", "")]


def _tokens(name: str) -> list[tuple[str, str]]:
    try:
        return list(tokenize(name))
    except InputError:
        return []


@lru_cache(maxsize=4096)
def names_in(quantity: str) -> tuple[str, ...]:
    """The names between the dots, without their arguments."""
    names, depth = [""], 0
    for piece in _PIECE.findall(quantity):
        depth += piece == "("
        if not depth and piece == ".":
            names.append("")
        elif not depth:
            names[-1] += piece
        depth -= piece == ")"
    return tuple(names)


def match_name(typed: str, known: Iterable[str]) -> str | None:
    """The known name that is meant, if only one is, whatever its quotes, case and underscores."""
    names = known if isinstance(known, Collection) else list(known)
    return typed if typed in names else _nearest(unquoted(typed), {unquoted(name): name for name in names})


def place_of(name: str, states: Sequence[str]) -> int | None:
    """The same for states, which are kept by their own names."""
    found = _nearest(name, {state: state for state in states})
    return None if found is None else states.index(found)


def _nearest(typed: str, known: dict[str, str]) -> str | None:
    if typed in known:
        return known[typed]
    if len(close := [name for name in known if canonical_name(name) == canonical_name(typed)]) != 1:
        # Other signs in what is typed tell names apart, as in AA+ and AA-, or 1.5 and 15.
        letters = re.sub(r"[\s_]|(?<=\w)-(?=\w)", "", canonical_name(typed).lower())
        alike = (name for name in known if "".join(filter(str.isalnum, canonical_name(name).lower())) == letters)
        close = list(alike) if any(map(str.isalpha, letters)) else []
    return known[close[0]] if len(close) == 1 else None


def state_label(node: syntax.Node, states: Sequence[str]) -> str | None:
    """The text of a state's name, which the grammar may have read as a number, a product or a difference."""
    match node:
        case syntax.Name(text) | syntax.Text(text):
            return text
        case syntax.Number(value):
            return str(value) if value.denominator == 1 or str(value) in states else str(float(value))
        case syntax.Operation("negative" | "*" | "+" as operator, operands):
            labels = [state_label(operand, states) for operand in operands]
            joint = " " if operator == "*" else ""
            return None if None in labels else "-" * (operator == "negative") + joint.join(map(str, labels))
    return None


def with_quotes(text: str, model: Model, methods: Collection[str]) -> str:
    """The text with the quotes that it left out, so that 2.L is not the product of 2. and L.

    A name that is also a quantity keeps that meaning before one of the `methods` of a random variable.
    """
    keys, states = model.own_keys, getattr(model, "states", ())
    odd = [unquoted(key) for key in keys if key != unquoted(key)]
    # With a node a and a class b, a.b.L is theirs.
    odd = [name for name in odd if "." not in name or name.partition(".")[0] not in {*odd, *keys}]
    if text.strip() in odd and not _is_plain(text.strip()) and text.strip() not in keys:
        return quoted(text.strip())
    labels = [state for state in states if write_state(state) != state]
    if not (odd or labels):
        return text
    names, not_method = _one_of(odd), rf"(?!(?:{'|'.join(methods)})\b)"
    owner = rf"(?<!\w){names}(?=\.(?:{names}\.)?(?:\"|{not_method}[^\W\d]))"
    argument = rf"(?<=\w\(){_one_of(labels)}(?=\)|,)"
    # The argument in cdf(1/2) is not a state.
    pattern = rf"(?P<name>{owner}|{argument})|{QUOTED}|\b(?:{'|'.join(methods)})\([^\"']"
    return re.sub(pattern, lambda found: quoted(found[0]) if found["name"] else found[0], text)


def _one_of(names: Iterable[str]) -> str:
    usable = sorted((name for name in names if name[:1] not in "\"'"), key=len, reverse=True)
    return f"(?:{'|'.join(map(re.escape, usable))})" if usable else "(?!)"
