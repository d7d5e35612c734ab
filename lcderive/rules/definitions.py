"""The user's own quantities are written out where they are used, so whatever reads a quantity reads them too."""

from collections.abc import Callable
from difflib import get_close_matches

import sympy as sp

from lcderive.errors import InputError
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.definitions import RESERVED, loose_names
from lcderive.model.quantity_names import match_name
from lcderive.model.syntax import Attribute, Call, Name, Node
from lcderive.rules.arguments import bound_symbols
from lcderive.rules.over_time import Both
from lcderive.rules.solution import Solution

# Shorter names differ by their case alone, as the price w and the quantity W do.
SHORTEST_WORD = 4


class Definitions:
    def __init__(self, model: Model, solution: Solution) -> None:
        self._model, self._solution = model, solution
        self.texts = {each.name: each.text for each in model.quantities if each.name}
        self.prices: dict[str, sp.Expr] = {}  # those met so far that have no value

    def parameters(self) -> dict[str, sp.Expr]:
        """What their parameters stand for, though the description may no longer name them."""
        pairs = (pair for each in self._model.quantities for pair in each.parameters)
        return {name: value.xreplace(self._model.values) for name, value in pairs}

    def named(self, node: Node) -> str | None:
        """Its name, if the node is one of them."""
        if not isinstance(node, Name):
            return None
        return node.name if node.name in self.texts else None

    def written_out(
        self, node: Node, parse: Callable[[str], Node], names: dict[str, sp.Expr], keep: bool = False
    ) -> Node:
        """A price that has no value is added to the `names`. With `keep`, only one that has a member is written out."""

        def owner_meant(part: Node) -> Node:
            if isinstance(part, Attribute):
                return Attribute(meant(part.owner), part.name)
            return Call(meant(part.function), part.arguments) if isinstance(part, Call) else part

        def meant(part: Node) -> Node:
            if (name := self.named(part)) is None:
                return part
            if name in names or name in self._solution.quantities():
                other = "a parameter" if name in names else "a quantity"
                raise InputError(f"quantities.{name}: '{name}' is {other} of this model already. Choose another name.")
            tree = parse(self.texts[name])
            loose = set(loose_names(tree)) - {*names, *RESERVED, *bound_symbols(syntax.walk(tree))}
            self.prices |= {word: sp.Symbol(word, positive=True) for word in sorted(loose) if self._is_price(word)}
            names.update(self.prices | names)
            return tree

        return syntax.rewritten(node, owner_meant if keep else meant) if self.texts else node

    def _is_price(self, word: str) -> bool:
        """It is no quantity, nor nearly one. With no steady state that cannot be told."""
        quantities = self._solution.quantities()
        if word in quantities or (isinstance(self._solution, Both) and self._solution.refusal):
            return False
        known = [*quantities, *self.texts]
        return len(word) < SHORTEST_WORD or not (match_name(word, known) or get_close_matches(word, known, 1, 0.8))
