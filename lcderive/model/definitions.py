"""The user's own quantities: the table `[quantities]`.

Each is kept as text, since only a solved model knows which names are quantities. The parameters that it uses are kept
beside the text as a part of the description, so they are given values as any other is. A price is then a parameter of
the model, though no theory ever sees it.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from lcderive.errors import InputError
from lcderive.model import limits, syntax
from lcderive.model.base import Definition, Model
from lcderive.model.entries import Entry
from lcderive.model.expressions import CONSTANTS, is_function
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Name, Node
from lcderive.model.tokens import canonical_name, tokenize
from lcderive.model.writing import write_expression

RESERVED = (*CONSTANTS, *VARIABLES, "all", "diff", "limit", "if", "else", "and", "or", "not")


def read_definitions(table: Entry) -> tuple[Definition, ...]:
    if isinstance(table.value, tuple) and all(isinstance(each, Definition) for each in table.value):
        return table.value
    if not isinstance(table.value, Mapping):
        raise table.error('A table is needed here, with entries such as cost = "5*restarts + level.mean".')
    entries: dict[str, Entry] = {}
    for key, value in table.value.items():
        entry, name = table.holding(value, str(key)), canonical_name(str(key).strip())
        if not name.isidentifier() or name[0] == "_" or name.lower() in RESERVED or is_function(name):
            raise entry.error(f"'{key}' cannot be the name of a quantity. Use a plain word, such as cost.")
        if entries.setdefault(name, entry) is not entry:
            raise entry.error(f"'{name}' is given twice.")
    definitions = tuple(Definition(name, _text_of(entry)) for name, entry in entries.items())
    _refuse_circles(definitions, entries)
    return definitions


def _text_of(entry: Entry) -> str:
    if not isinstance(entry.value, str):
        return write_expression(entry.expression())
    entry.tree()  # refuses what cannot be read, with its line
    return " ".join(entry.value.split())


def _refuse_circles(definitions: Iterable[Definition], entries: Mapping[str, Entry]) -> None:
    """Nor may they grow past what could be typed, as each is written out in those that use it."""
    used = {each.name: [word for word in words_in(each.text) if word in entries] for each in definitions}
    sizes = {each.name: len(each.text) for each in definitions}
    try:
        for name in TopologicalSorter(used).static_order():
            sizes[name] += sum(sizes[word] for word in used[name])
            limits.LENGTH.enforce(sizes[name])
    except CycleError as cycle:
        circle = cycle.args[1][:-1]
        fault = f"These quantities are written in each other: {', '.join(circle)}."
        raise entries[circle[0]].error(
            fault if circle[1:] else "It is written in itself. Give it another name."
        ) from None


def words_in(text: str) -> Iterator[str]:
    """Its names, but for those after a dot."""
    tokens = tokenize(text)
    return (token.text for at, token in enumerate(tokens) if token.kind == "name" and tokens[at - 1].text != ".")


def in_order_of_use(model: Model, names: Iterable[str]) -> tuple[str, ...]:
    """Those of the names that are its own quantities, each after the others that it is written in."""
    texts = {each.name: each.text for each in model.quantities if each.name}
    own = (name for name in names if name in texts)
    return tuple(dict.fromkeys(each for name in own for each in (*in_order_of_use(model, words_in(texts[name])), name)))


def with_their_parameters(model: Model, given: Mapping[str, object], used_in: Iterable[str] = ()) -> Model:
    """Each definition takes those of its names that are parameters, or are `given` values or symbols.

    The texts that the model is to be `used_in` may have parameters of their own in the same way.
    """
    definitions = (*model.quantities, *(Definition("", text) for text in used_in))
    if not definitions:
        return model
    for name in (each.name for each in model.quantities if each.name in given):
        raise InputError(
            f"quantities.{name}: '{name}' is given a value, so it is a parameter of this model already. A quantity is "
            "worked out, and cannot be set or varied."
        )
    known = {name: own if isinstance(own, sp.Symbol) else sp.Symbol(name) for name, own in given.items()}
    known = {name: symbol for name, symbol in known.items() if name not in VARIABLES}
    known |= {symbol.name: symbol for symbol in model.parameters}

    def completed(each: Definition) -> Definition:
        found = {word: known[word] for word in words_in(each.text) if word in known}
        return replace(each, parameters=tuple((found | dict(each.parameters)).items()))

    return replace(model, quantities=tuple(map(completed, definitions)))


def without_definitions(model: Model) -> Model:
    """As a theory sees it."""
    if not model.quantities:
        return model
    bare = replace(model, quantities=())
    prices = set(model.parameters) - set(bare.parameters)
    return replace(bare, values={symbol: value for symbol, value in model.values.items() if symbol not in prices})


def loose_names(node: Node) -> Iterator[str]:
    """The names that stand alone in its arithmetic, and not in the arguments of a quantity."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Call):
        if isinstance(node.function, Name) and (is_function(node.function.name) or node.function.name in RESERVED):
            yield from (name for argument in node.arguments for name in loose_names(argument))
    elif not isinstance(node, Attribute):
        yield from (name for part in syntax.parts(node) for name in loose_names(part))
