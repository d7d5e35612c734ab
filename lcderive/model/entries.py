"""One value of a description, with its place, read as a number, a list, a table or a name.

A value may be TOML data, text in the expression syntax, a piece of that text's tree, or a Python or SymPy object.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Rational, Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from lcderive.errors import InputError, suggestion
from lcderive.model import limits, syntax
from lcderive.model.expressions import Builder, cannot_read
from lcderive.model.files import KeyPath, line_of, plain_key
from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import canonical_name
from lcderive.model.unspecified import unspecified


@dataclass(frozen=True)
class Origin:
    """Where a description came from. Its one builder notices if `e` has two meanings in it."""

    name: str = ""
    text: str = ""
    builder: Builder = field(default_factory=lambda: Builder(description=True))


@dataclass(frozen=True)
class Entry:
    value: Any
    path: KeyPath = ()
    origin: Origin = field(default_factory=Origin)

    def holding(self, value: Any, *keys: str | int) -> "Entry":
        return replace(self, value=value, path=(*self.path, *keys))

    def error(self, message: str) -> InputError:
        line = line_of(self.origin.text, self.path) if self.origin.text else None
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.path).lstrip(".")
        place = ", ".join(filter(None, (self.origin.name, f"line {line}" if line else "", key)))
        return InputError(f"{place}: {message}" if place else message)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(cannot_read(self.value, error) if isinstance(self.value, str) else str(error)) from None

    def tree(self) -> Any:
        """The value, parsed if it is text."""
        with self._reading():
            return syntax.parse(self.value) if isinstance(self.value, str) else self.value

    def _built(self) -> Any:
        tree = self.tree()
        with self._reading():
            return self.origin.builder.build(tree) if isinstance(tree, syntax.Node) else from_python(tree)

    def expression(self) -> sp.Expr:
        if not isinstance(built := self._built(), sp.Expr) or built.is_Matrix:
            raise self.error("A number or an expression is needed here.")
        if built.has(sp.I) or (built.is_number and built.is_extended_real is False):
            raise self.error(f"A real number is needed here, not {built}.")
        if any(not {sp.oo, -sp.oo}.isdisjoint(part.args) for part in built.atoms(sp.Add, sp.Mul, sp.Pow)):
            raise self.error("oo stands alone; it cannot be part of a sum or a product.")
        return built

    def condition(self) -> Boolean:
        if isinstance(built := self._built(), sp.Expr) or not isinstance(built, Boolean):
            raise self.error('A condition is needed here, such as "x < K" or "x == 0".')
        return built

    def text(self) -> str:
        if isinstance(self.value, syntax.Name | sp.Symbol):
            return self.value.name
        if isinstance(self.value, syntax.Text):
            return self.value.text
        if isinstance(self.value, bool) or not isinstance(self.value, str | int | Decimal):
            raise self.error("A name or some text in quotes is needed here.")
        return " ".join(str(self.value).split())

    def choice(self, choices: Iterable[str], aliases: Mapping[str, str] | None = None) -> str:
        known = {plain_key(choice): choice for choice in choices}
        typed = plain_key(self.text())
        if (chosen := known.get(plain_key((aliases or {}).get(typed, typed)))) is None:
            raise self.error(f"'{self.text()[:40]}' is not one of: {', '.join(known.values())}.")
        return chosen

    def is_list(self) -> bool:
        if isinstance(self.value, str):
            return self.value.lstrip().startswith("[")
        return isinstance(self.value, list | tuple | range | syntax.ListOf | sp.Tuple) or hasattr(self.value, "tolist")

    def _listed(self) -> Sequence[Any]:
        tree: Any = self.tree() if self.is_list() else None
        found = tree.items if isinstance(tree, syntax.ListOf) else tree.tolist() if hasattr(tree, "tolist") else tree
        if not isinstance(found, list | tuple | range | sp.Tuple):
            raise self.error("A list in square brackets is needed here.")
        with self._reading():
            limits.ENTRIES.enforce(len(found))
        return found

    def _item(self, value: Any, index: int) -> "Entry":
        return self.holding(value) if isinstance(value, syntax.Node) else self.holding(value, index)

    def items(self) -> list["Entry"]:
        return [self._item(value, index) for index, value in enumerate(self._listed())]

    def vector(self) -> tuple[sp.Expr, ...]:
        """The rows of a large matrix repeat a few values, and each is read once."""
        read: dict[tuple[type, Any], sp.Expr] = {}
        found = []
        for index, value in enumerate(self._listed()):
            key = type(value), value if isinstance(value, int | float | Decimal | str | sp.Basic) else index
            if key not in read:
                read[key] = self._item(value, index).expression()
            found.append(read[key])
        return tuple(found)

    def rows(self) -> tuple[tuple[sp.Expr, ...], ...]:
        rows = self.items()
        with self._reading():
            limits.STATES.enforce(len(rows))
        return tuple(row.vector() for row in rows)

    def table(self, keys: Iterable[str], aliases: Mapping[str, str] | None = None) -> dict[str, "Entry"]:
        """The entries by their proper keys, however those were capitalised."""
        if not isinstance(self.value, Mapping):
            raise self.error(f"A table is needed here, with keys from: {', '.join(keys)}.")
        proper = list(keys)
        known = {plain_key(key): key for key in proper} | dict(aliases or {})
        found: dict[str, Entry] = {}
        for typed, value in self.value.items():
            entry = self.holding(value, str(typed))
            key = typed if typed in proper else known.get(plain_key(str(typed)))
            if key is None:
                raise entry.error(f"'{typed}' is not a key here. {suggestion(str(typed), proper)}")
            if found.setdefault(key, entry) is not entry:
                raise entry.error(f"'{key}' is given twice.")
        return found


def from_python(value: Any) -> Any:
    """A number or a SymPy object in exact form: a float is the decimal that it prints as. Others are left alone."""
    if isinstance(value, bool):
        return sp.true if value else sp.false
    if isinstance(value, sp.Basic):
        exact = {number: sp.Rational(str(number)) for number in value.atoms(sp.Float)}
        names = {symbol: _respelled(symbol) for symbol in value.free_symbols if symbol.is_Symbol}
        calls = {call: unspecified(call.name)(*call.args).xreplace(exact | names) for call in value.atoms(AppliedUndef)}
        return value.xreplace(exact | names | calls)
    if isinstance(value, Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if not isinstance(value, Real | Decimal):
        return value
    number = Decimal(str(value))
    if number.is_nan():
        raise InputError("'nan' is not a number.")
    if number.is_infinite():
        return sp.oo if number > 0 else -sp.oo
    return sp.Rational(syntax.exact_decimal(str(number)))


def _respelled(symbol: sp.Symbol) -> sp.Symbol:
    name = canonical_name(symbol.name)
    return VARIABLES.get(name) or sp.Symbol(name, **symbol.assumptions0)
