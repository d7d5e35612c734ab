"""What `--for` asks, with its arguments, so that a document can answer for that state and at that point."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.errors import InputError
from lcderive.model import syntax
from lcderive.model.expressions import build
from lcderive.model.quantity_names import names_in, place_of, state_label
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Asked:
    """`hitting(up).cdf(2)` has the `names` hitting and cdf, each with its `arguments`."""

    text: str
    names: tuple[str, ...]
    arguments: tuple[tuple[syntax.Node, ...], ...]
    parameters: frozenset[sp.Symbol]

    def state(self, states: Sequence[str]) -> int | None:
        """The state that is its first argument, if that is given."""
        label = state_label(self.arguments[0][0], states) if self.arguments[0] else None
        return None if label is None else place_of(label, states)

    def point(self, index: int = 0, of: int = -1) -> sp.Expr | None:
        """An argument of one of its names, unless that is left out or is a variable."""
        try:
            value = build(self.arguments[of][index], {symbol.name: symbol for symbol in self.parameters})
        except (IndexError, InputError):
            return None
        return value if isinstance(value, sp.Expr) and value.free_symbols <= self.parameters else None


def asked(working: Working, name: str | None = None) -> list[Asked]:
    """The quantities asked for, or those that begin with this name. "all" asks for the bare name."""
    found = []
    for text, spelling in zip(working.typed, working.wanted, strict=False):
        names = names_in(spelling)
        if spelling == "all":
            found += [Asked(text, (name,), ((),), frozenset())] if name else []
        elif name in (None, names[0]):
            found.append(Asked(text, names, arguments_of(syntax.parse(text)), working.domain.parameters))
    return found


def asked_states(working: Working, name: str, states: Sequence[str], otherwise: Sequence[int]) -> list[int]:
    """The states that a quantity is asked for; `otherwise` stands in where it is asked for with none."""
    chosen = [ask.state(states) for ask in asked(working, name)]
    return list(dict.fromkeys(i for state in chosen for i in (otherwise if state is None else [state])))


def arguments_of(node: syntax.Node) -> tuple[tuple[syntax.Node, ...], ...]:
    """The arguments of each name in a quantity."""
    if isinstance(node, syntax.Call):
        return (*arguments_of(node.function)[:-1], node.arguments)
    return (*(arguments_of(node.owner) if isinstance(node, syntax.Attribute) else ()), ())
