"""What a theory hands back for a model.

A model is solved twice for a document: in its symbols, to be explained, and with its values put in, for the
numbers. `eval` solves only the second way, and so pays for no prose.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import sympy as sp

from lcderive.kernel.exhibits import Exhibit
from lcderive.model.base import Model
from lcderive.rules.working import Working

# Each entry is computed on demand, and gives a SymPy expression, a Distribution, a function of SymPy
# expressions, a ByName, or further Quantities (the stations of a network).
Quantities = Mapping[str, Callable[[], Any]]
AnyModel = TypeVar("AnyModel", bound=Model)


@dataclass(frozen=True)
class ByName:
    """A quantity whose first argument is one of `names`, such as a state: `function(name, *expressions)`."""

    names: tuple[str, ...]
    function: Callable[..., Any]


class Solution(ABC):
    """Making one is cheap, and raises NoSteadyState or Unsupported only when no quantity could be given."""

    # With two arguments, each of these names stands for a method of a variable: ruin(u, t) is ruin_time(u).cdf(t).
    shorthands: Mapping[str, tuple[str, str]] = {}

    @abstractmethod
    def quantities(self) -> Quantities:
        """Every quantity by the name that users type."""

    @abstractmethod
    def explain(self, working: Working) -> None:
        """Writes the derivation."""

    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the symbols must meet for the formulas to hold, such as stability."""
        return ()

    def unsaid(self) -> tuple[sp.Basic, ...]:
        """What else they must meet, which goes without saying to a reader: that a threshold is whole, for one."""
        return ()

    def stability(self) -> tuple[sp.Basic, ...]:
        """Those of the conditions beyond which there is certainly no steady state, as long as the others hold."""
        return ()

    def methods(self) -> Mapping[str, Callable[[Working], None]]:
        """Other routes to the same results, by the name that `--method` takes."""
        return {}

    def explain_numbers(self, working: Working, numeric: "Solution") -> None:
        """Adds steps of its own to the worked numbers, such as the roots; `numeric` has every value put in."""
        return

    def remarks(self, working: Working, numeric: "Solution | None") -> None:
        """A few checked steps on what the results mean; see `rules/remarks.py`. They close a whole document."""
        return

    def exhibits(self) -> Iterable[Exhibit]:
        """The plots that close a document, and that `plot` draws. Asked only when every value is put in."""
        return ()

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        """Those of them that bear on what `--for` asks."""
        return self.exhibits()


def with_values_of(model: AnyModel, symbols: Iterable[sp.Basic]) -> AnyModel:
    """The model with only these values written into its description."""
    chosen = {symbol: model.values[symbol] for symbol in symbols if symbol in model.values}
    rest = {symbol: value for symbol, value in model.values.items() if symbol not in chosen}
    return replace(replace(model, values=chosen).substituted(), values=rest)
