"""One quantity that `--for` asks for, with its arguments, so that a document can answer for that state and point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.model.quantity_names import write_state
from lcderive.model.writing import write_expression

# A state by its name, or a formula in the parameters and in variables.
Argument: TypeAlias = str | sp.Expr


@dataclass(frozen=True)
class Asked:
    """`hitting(up).cdf(2)` has the `names` hitting and cdf, as the solution spells them, each with its `arguments`."""

    names: tuple[str, ...]
    arguments: tuple[tuple[Argument, ...], ...]
    parameters: frozenset[sp.Symbol] = frozenset()

    @property
    def path(self) -> str:
        return ".".join(self.names)

    @property
    def text(self) -> str:
        """As `eval` would read it."""
        calls = (", ".join(map(_written, arguments)) for arguments in self.arguments)
        return ".".join(f"{name}({call})" if call else name for name, call in zip(self.names, calls, strict=True))

    @property
    def owner(self) -> "Asked":
        return replace(self, names=self.names[:-1], arguments=self.arguments[:-1])

    @property
    def variables(self) -> set[sp.Symbol]:
        """In the argument of `expect`, x and n are bound."""
        found: set[sp.Symbol] = set()
        for place, (name, arguments) in enumerate(zip(self.names, self.arguments, strict=True)):
            bound = {LEVEL, COUNT} if place and name == "expect" else set()
            found |= sp.Tuple(*(each for each in arguments if not isinstance(each, str))).free_symbols - bound
        return found - self.parameters

    def member(self, name: str, *arguments: sp.Expr) -> "Asked":
        return replace(self, names=(*self.names, name), arguments=(*self.arguments, arguments))

    def state(self, states: Sequence[str]) -> int | None:
        """The state that is its first argument, if that is given."""
        first = self.arguments[0][:1]
        return states.index(first[0]) if first and isinstance(first[0], str) else None

    def point(self, index: int = 0, of: int = -1) -> sp.Expr | None:
        """An argument of one of its names, unless that is left out or holds a variable."""
        arguments = self.arguments[of]
        value = arguments[index] if -len(arguments) <= index < len(arguments) else None
        return value if isinstance(value, sp.Expr) and value.free_symbols <= self.parameters else None

    def bindings(self, instance: "Asked") -> dict[str, sp.Expr] | None:
        """By name, the values of its variables that make it the other: `wait.cdf(x)` is `wait.cdf(2)` at x = 2."""
        if self.names != instance.names or list(map(len, self.arguments)) != list(map(len, instance.arguments)):
            return None
        found: dict[str, sp.Expr] = {}
        for own, other in zip(sum(self.arguments, ()), sum(instance.arguments, ()), strict=True):
            is_variable = isinstance(own, sp.Symbol) and own not in self.parameters
            if (found.setdefault(str(own), other) if is_variable else own) != other:
                return None
        return found


@dataclass(frozen=True, kw_only=True)
class Operated(Asked):
    """A derivative in the `symbol`, or the limit at an `end`. No theory hears of it, but only of its `parts`.

    `formula` writes the quantity in their printed names, and `source` is the whole as `eval` reads it. It `is_frozen`
    if a quantity stands in an argument, as that is printed as a number and so does not move.
    """

    source: str
    symbol: sp.Symbol
    end: sp.Expr | None
    parts: tuple[Asked, ...] = field(compare=False)
    formula: Callable[[Mapping[Asked, sp.Expr]], sp.Expr] = field(compare=False)
    is_frozen: bool = False
    own_name: str | None = field(default=None, compare=False)

    @property
    def text(self) -> str:
        return self.source


def _written(argument: Argument) -> str:
    if isinstance(argument, sp.Symbol):  # the engine's own names, as x_50,1, are not in the syntax
        return argument.name
    return write_state(argument) if isinstance(argument, str) else write_expression(argument)
