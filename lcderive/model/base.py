"""What every kind of model has: a title and a story, parameters, and values for some of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive import model
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.model.functions import with_values

Rows = tuple[tuple[sp.Expr, ...], ...]
VOICE = ("title", "description", "source", "words", "notation", "asks")
OF_EVERY_KIND = (*VOICE, "quantities")
SETTINGS = ("values", "ties")  # what the table of parameters comes to


@dataclass(frozen=True)
class Definition:
    """One of the user's own quantities; see definitions.py. `parameters` say what those in the text stand for."""

    name: str
    text: str
    parameters: tuple[tuple[str, sp.Expr], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Model:
    """A description in symbols. `values` are kept beside it, so that a derivation can stay symbolic."""

    kind: ClassVar[str]
    title: str = ""
    description: str = ""
    source: str = ""
    words: Mapping[str, str] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)
    asks: tuple[str, ...] = ()  # what its document derives, unless `--for` asks for something else
    quantities: tuple[Definition, ...] = ()  # given as a table, such as {"cost": "5*restarts + level.mean"}
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    ties: tuple[tuple[str, sp.Expr], ...] = field(default=(), compare=False, repr=False)  # see ties.py

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of format 1 has no words and no notation."""
        vars(self).update({"words": {}, "notation": {}} | state)

    @property
    def voice(self) -> dict[str, Any]:
        """How it is told, as arguments for a model that stands in for it."""
        return {name: getattr(self, name) for name in VOICE}

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """Every symbol of the description but the level and the count, by name."""
        found: set[sp.Symbol] = set()
        for expression in self._expressions():
            found |= expression.free_symbols
        return tuple(sorted(found - {LEVEL, COUNT}, key=lambda symbol: symbol.name))

    @property
    def letters(self) -> tuple[str, ...]:
        """The names of its parameters and its unspecified functions, which a document may not use for its own."""
        calls = (call for part in self._expressions() if part.args for call in part.atoms(AppliedUndef))
        return (*(symbol.name for symbol in self.parameters), *sorted({call.name for call in calls}))

    @property
    def own_keys(self) -> tuple[str, ...]:
        """The names of its classes, nodes or lines, as quantities write them."""
        return ()

    def conditions(self) -> tuple[sp.Basic, ...]:
        """Relations that the parameters must meet for the description to make sense, such as s < S."""
        return ()

    def validate(self) -> None:
        """Raises InputError for whatever is wrong whichever values the remaining symbols take."""

    def substituted(self) -> Self:
        """The model with its values written into the description."""
        fill = partial(with_values, values=self.values)
        return replace(self, values={}, **{name: mapped(part, fill) for name, part in self._description().items()})

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return model.draw(self)

    def _expressions(self) -> set[sp.Basic]:
        return set(expressions_in(list(self._description().values())))

    def _description(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name not in (*VOICE, *SETTINGS)}


def expressions_in(part: Any) -> Iterator[sp.Basic]:
    if isinstance(part, sp.Basic):
        yield part
    elif isinstance(part, tuple | list):
        for item in part:
            if isinstance(item, sp.Basic):  # saves a call for each entry of a large matrix
                yield item
            else:
                yield from expressions_in(item)
    elif is_dataclass(part):
        yield from expressions_in([getattr(part, item.name) for item in fields(part)])


def mapped(part: Any, change: Callable[[sp.Basic], sp.Basic]) -> Any:
    """A piece of a description with each of its expressions changed."""
    if isinstance(part, sp.Basic):
        return change(part)
    if isinstance(part, tuple):
        return tuple(mapped(item, change) for item in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{item.name: mapped(getattr(part, item.name), change) for item in fields(part)})
    return part


def with_parts(part: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """A piece of a description with each record of one kind changed, such as each law of one family."""
    if isinstance(part, kind):
        return change(part)
    if isinstance(part, tuple) and part and is_dataclass(part[0]):
        return tuple(with_parts(item, kind, change) for item in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{item.name: with_parts(getattr(part, item.name), kind, change) for item in fields(part)})
    return part
