"""Names for the engine's own symbols, chosen so that none is also one of the user's."""

from collections.abc import Iterable
from itertools import count

import sympy as sp


class Names:
    def __init__(self, taken: Iterable[sp.Symbol | str] = ()) -> None:
        self._taken = {_as_printed(str(name)) for name in taken}

    def reserve(self, other: "Names") -> None:
        self._taken |= other._taken

    def reserve_symbol(self, symbol: sp.Symbol) -> None:
        self._taken.add(_as_printed(symbol.name))

    def is_free(self, name: str) -> bool:
        return _as_printed(name) not in self._taken

    def fresh(self, *candidates: str) -> str:
        """The first candidate that is free, or else the first with a further subscript."""
        stem = candidates[0] + ("," if "_" in candidates[0] else "_")
        name = next(filter(self.is_free, candidates), None) or next(
            filter(self.is_free, (f"{stem}{number}" for number in count(1)))
        )
        self._taken.add(_as_printed(name))
        return name

    def family(self, *candidates: str) -> str:
        """A letter that is free together with all its subscripted forms, as r is for r₁, r₂, ..."""
        stems = {name.rstrip("0123456789,") for name in self._taken}
        return self.fresh(*([letter for letter in candidates if letter not in stems] or [candidates[0] + "tilde"]))

    def symbol(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        return sp.Symbol(self.fresh(*candidates), **(assumptions or {"real": True}))

    def function(self, *candidates: str) -> sp.FunctionClass:
        return sp.Function(self.fresh(*candidates))


def _as_printed(name: str) -> str:
    return name.replace("_", "")
