"""The one reader of `--for`. A request is whatever `eval` takes: quantities, and arithmetic on them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.errors import InputError, LcderiveError
from lcderive.model import syntax
from lcderive.model.definitions import words_in
from lcderive.model.expressions import Builder
from lcderive.model.quantity_names import state_label
from lcderive.rules.arguments import bound_symbols
from lcderive.rules.asked import Argument, Asked
from lcderive.rules.queries import Queries, choose, names_of
from lcderive.rules.solution import ByName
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

    def request(self, text: str, option: str = "--for") -> Wanted:
        tree, asks = self._queries.parsed(text), list[Asked]()
        names = self._known | self._queries.definitions.prices | {symbol.name: symbol for symbol in self._parameters}
        names |= bound_symbols(syntax.walk(tree))

        def formula(printed: Callable[[Asked], sp.Expr]) -> sp.Expr:
            def resolve(node: syntax.Node) -> sp.Expr | None:
                return printed(self._asked(node, names, asks)) if self._queries.names_quantity(node) else None

            return Builder(names, {"positive": True}, resolve).build(tree)

        try:
            whole = formula(lambda ask: sp.Dummy())
        except InputError as error:
            raise InputError(f"{option} {text}: {error}") from None
        if not isinstance(whole, sp.Expr):
            raise InputError(f"{option} {text}: it is not a number or a formula. To test a claim, use lcderive check.")
        only = asks[-1] if self._queries.names_quantity(tree) else None
        own = self._queries.definitions.texts
        name = text.strip() if text.strip() in own else None
        with suppress(LcderiveError):
            only = None if name and only and isinstance(self._queries.find(text), sp.Expr) else only
        parts = frozenset(own.keys() & words_in(own[name] if name else text) if own else ())
        return Wanted(text, tuple(dict.fromkeys(asks)), only, lambda printed: formula(printed.__getitem__), name, parts)

    def quantity(self, text: str) -> Asked | None:
        """The name that a theory gave to a result or to a random variable."""
        try:
            return self.request(self._queries.as_typed(text)).only
        except InputError:
            return None

    def _asked(self, node: syntax.Node, names: Mapping[str, sp.Basic], asks: list[Asked]) -> Asked:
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
