"""The one reader of `--for`. A request is whatever `eval` takes: quantities, and arithmetic on them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.errors import InputError, LcderiveError
from lcderive.model import syntax
from lcderive.model.definitions import without_definitions, words_in
from lcderive.model.expressions import Builder
from lcderive.model.operations import is_operation, taken, text_of
from lcderive.model.quantity_names import state_label
from lcderive.model.symbols import VARIABLES
from lcderive.rules.arguments import bound_symbols
from lcderive.rules.asked import Argument, Asked, Operated
from lcderive.rules.queries import Queries, choose
from lcderive.rules.solution import ByName
from lcderive.rules.vocabulary import names_of
from lcderive.rules.writing import decimals


@dataclass(frozen=True)
class Wanted:
    """`asks` are its quantities, each after those in its arguments. `formula` writes it in their printed names.

    `only` is the quantity, if it is a single one, `name` is the user's own for it, and `parts` are those
    of the user's own quantities that it is written in.
    """

    text: str
    asks: tuple[Asked, ...]
    only: Asked | None
    formula: Callable[[Mapping[Asked, sp.Expr]], sp.Expr]
    name: str | None = None
    parts: frozenset[str] = frozenset()


class Reader:
    """Of the model's symbols, the `parameters` stay symbols and the others stand for their values."""

    def __init__(self, queries: Queries, parameters: frozenset[sp.Symbol]) -> None:
        self._queries, self._parameters = queries, parameters
        self.model = queries.model
        self._known = dict(queries.names)
        self._moving: dict[str, sp.Symbol] = {}  # the names of the derivatives and limits that a request is inside

    def request(self, text: str, option: str = "--for") -> Wanted:
        tree, asks = self._queries.parsed(text), list[Asked]()
        names = self._known | self._queries.definitions.prices | {symbol.name: symbol for symbol in self._parameters}
        names |= self._tied() | self._moving | bound_symbols(syntax.walk(tree))

        def formula(printed: Callable[[Asked], sp.Expr]) -> sp.Expr:
            def resolve(node: syntax.Node) -> sp.Expr | None:
                if isinstance(node, syntax.Name) and node.name in self._moving:
                    return None
                return printed(self._asked(node, names, asks)) if self._queries.names_quantity(node) else None

            return Builder(names, {"positive": True}, resolve).build(tree)

        try:
            whole = formula(lambda ask: sp.Dummy())
        except InputError as error:
            raise InputError(f"{option} {text}: {error}") from None
        if not isinstance(whole, sp.Expr):
            raise InputError(f"{option} {text}: it is not a number or a formula. To test a claim, use lcderive check.")
        only = asks[-1] if asks and self._queries.names_quantity(tree) else None
        own = self._queries.definitions.texts
        name = text.strip() if text.strip() in own else None
        with suppress(LcderiveError):
            only = None if name and only and isinstance(self._queries.find(text), sp.Expr) else only
        parts = frozenset(own.keys() & words_in(own[name] if name else text) if own else ())
        return Wanted(text, tuple(dict.fromkeys(asks)), only, lambda printed: formula(printed.__getitem__), name, parts)

    def quantity(self, text: str) -> Asked | None:
        """The name that a theory gave to a result or to a random variable."""
        try:
            return self._of_theory.request(self._queries.as_typed(text)).only
        except InputError:
            return None

    @cached_property
    def _of_theory(self) -> "Reader":
        """A theory's u in ruin(u) is a variable, though the user may have given a value to an argument of that name."""
        described = {symbol.name for symbol in without_definitions(self.model).parameters}
        own, reader = self._queries.definitions.parameters().keys() - described, copy(self)
        reader._known = {name: value for name, value in self._known.items() if name not in own}
        return reader

    def _tied(self) -> dict[str, sp.Expr]:
        """The names whose values are written in parameters."""
        put_in = {symbol: value for symbol, value in self.model.values.items() if symbol not in self._parameters}
        pairs = (pair for each in self.model.quantities for pair in each.parameters)
        return {name: value.xreplace(put_in) for name, value in pairs if value.free_symbols & self._parameters}

    def _operated(self, node: syntax.Node, names: Mapping[str, sp.Basic]) -> Operated:
        asked, inside = taken(node), copy(self)
        symbol = names.get(asked.name, VARIABLES.get(asked.name, sp.Symbol(asked.name, positive=True)))
        inside._moving = self._moving | ({asked.name: symbol} if symbol.is_Symbol else {})
        quantity = inside.request(text_of(asked.quantity))
        end = None if asked.end is None else self.request(text_of(asked.end))
        calls = [
            part for part in syntax.walk(asked.quantity) if isinstance(part, syntax.Call) and not is_operation(part)
        ]
        arguments = (each for call in calls if self._queries._is_quantity(call) for each in syntax.walk(call.arguments))
        is_frozen = any(is_operation(each) or self._queries._is_quantity(each) for each in arguments)
        is_frozen |= bool(end and end.asks)
        variables = {each for ask in quantity.asks for each in ask.variables} | {symbol} - self._parameters
        variables = {each for each in variables if each.is_Symbol and (end is None or each.name != asked.name)}
        written = (name for name in self._queries.definitions.texts if self._queries.parsed(name) == asked.quantity)
        return Operated(
            ("diff" if end is None else "limit",), (tuple(sorted(variables, key=str)),), self._parameters,
            source=text_of(node), symbol=symbol if symbol.is_Symbol else sp.Symbol(asked.name, positive=True),
            end=end and end.formula({ask: sp.Symbol(ask.text, real=True) for ask in end.asks}), parts=quantity.asks,
            formula=quantity.formula, is_frozen=is_frozen, own_name=next(written, None),
        )  # fmt: skip

    def _asked(self, node: syntax.Node, names: Mapping[str, sp.Basic], asks: list[Asked]) -> Asked:
        if is_operation(node):
            asks += [*(operation := self._operated(node, names)).parts, operation]
            return operation

        def resolve(part: syntax.Node) -> sp.Basic | None:
            if (value := self._queries.in_argument(part)) is not None:
                self._asked(part, names, asks)
            return value if value is None or value.is_Rational else decimals(value)

        spelt, calls = self._queries.spelt(node), [list(call) for _, call in names_of(node)]
        first: tuple[Argument, ...] = ()
        if calls[0] and isinstance(function := self._queries.member(self._queries.quantities, spelt[0]), ByName):
            first = (choose(state_label(calls[0].pop(0), function.names) or "", function.names),)
        build = Builder(names, {"positive": True}, resolve).build
        arguments = [tuple(map(build, call)) for call in calls]
        asks.append(Asked(spelt, (first + arguments[0], *arguments[1:]), self._parameters))
        return asks[-1]
