"""Which names in a text are quantities of a model, and how they are spelt."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.errors import InputError, suggestion
from lcderive.laws.distribution import Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import CONSTANTS, build, cannot_read, is_function
from lcderive.model.flow_names import amount_keys, stream_keys, with_stream_keys, with_streams_quoted
from lcderive.model.operations import is_operation
from lcderive.model.parameters import general_laws, refuse_unspecified, unspecified_functions
from lcderive.model.quantity_names import match_name, with_quotes
from lcderive.model.sample_path import line_key
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Name, Node, Text
from lcderive.model.tokens import quoted
from lcderive.rules.arguments import refuse_negative_time
from lcderive.rules.definitions import Definitions
from lcderive.rules.over_time import Both, Offered
from lcderive.rules.solution import Quantities, Solution


class Vocabulary:
    """`names` are those that are no quantities. A parameter of `model` stands for its value, where it has one."""

    _bound: Mapping[str, sp.Symbol] = {}  # the variables of the sums and integrals in the text that is being read

    def __init__(self, solution: Solution, model: Model) -> None:
        self.solution, self.model = solution, model
        self.definitions = Definitions(model, solution)
        self.names = self.definitions.parameters()
        self.names |= {symbol.name: model.values.get(symbol, symbol) for symbol in (*model.parameters, *model.values)}
        for law in general_laws(model):
            self.names |= {call.name: call.func for call in (law.tail(LEVEL), law.transform(LEVEL))}
        self.functions = {call.name: call.func for call in unspecified_functions(model)}
        self.names |= self.functions
        self.own_keys = frozenset(model.own_keys)
        self.streams, self._amounts = stream_keys(model), tuple(amount_keys(model).values())
        self._computed: dict[Callable[[], Any], Any] = {}

    @cached_property
    def quantities(self) -> Quantities:
        return self.solution.quantities()

    @property
    def offered(self) -> list[str]:
        """The names of the quantities. A page or a stream is none by itself, so its own stand for it."""
        pages = [line_key(page.name) for page in getattr(self.model, "whole_pages", ())]
        groups = (*pages, *self.streams.values())
        parts = {key: [f"{key}.{name}" for name in self.member(self.quantities, key)] for key in groups}
        return [*(name for key in self.quantities for name in parts.get(key, [key])), *self.definitions.texts]

    def _is_hidden(self, name: str) -> bool:
        """A parameter called overflow keeps its name, and the amount is then asked for in quotes."""
        return name in self._amounts and name in self.names

    def as_typed(self, result: str) -> str:
        """The text that asks for a result which a theory has named."""
        return quoted(result) if self._is_hidden(result) else result

    @property
    def bare_names(self) -> list[str]:
        """Those of the quantities that mean something alone. A stream's name is free for any other use."""
        return [key for key in self.quantities if key not in self.streams.values()]

    def spelling(self, text: str) -> str:
        """A quantity's names as the solution spells them, with no arguments: `Wait.CDF(2)` is `wait.cdf`."""
        if not isinstance(_root(node := self.parsed(text)), Name | Text):
            raise InputError(f"'{text}' is not a single quantity, such as Wq or wait.cdf(x).")
        return ".".join(self.spelt(node))

    def spelt(self, node: Node) -> tuple[str, ...]:
        spelt: list[str] = []
        group: Any = self.quantities
        for typed, _ in names_of(node):
            key = match_name(typed, group if isinstance(group, Mapping) else Distribution.OFFERED) or typed
            spelt.append(key)
            is_own = key in self.own_keys or key in self.streams.values()
            group = self.member(group, key) if is_own and isinstance(group, Mapping) else None
        return tuple(spelt)

    def with_quotes(self, text: str) -> str:
        """The text with quotes around the model's own names, where they are needed and were left out."""
        return with_quotes(with_streams_quoted(text, self.streams), self.model, Distribution.OFFERED)

    def parsed(self, text: str) -> Node:
        try:
            node = syntax.parse(self.with_quotes(text), self.functions)
        except InputError as error:
            has_names = bool(self.own_keys or self.streams or getattr(self.model, "states", ()))
            raise InputError(cannot_read(text, error) + " An unusual name goes in double quotes." * has_names) from None
        node = self.spelt_out(node)
        # A line that is asked for alone is meant, though a parameter or the level has its name.
        return Text(node.name) if isinstance(node, Name) and node.name in self.own_keys else node

    def spelt_out(self, node: Node, keeps_own: bool = False) -> Node:
        """With each shorthand in its longer form, and each of the user's own quantities that is not to be kept."""
        node = with_stream_keys(node, self.streams)
        node = self.definitions.written_out(node, self.parsed, self.names, keeps_own)

        def longer(part: Node) -> Node:
            if not (isinstance(part, Call) and isinstance(part.function, Name) and len(part.arguments) == 2):
                return part
            if not (name := match_name(part.function.name, self.solution.shorthands)):
                return part
            variable, method = self.solution.shorthands[name]
            if not any(isinstance(each, Name | Text) for each in syntax.walk(part.arguments[1])):
                refuse_negative_time(name, build(part.arguments[1]))
            return Call(Attribute(Call(Name(variable), part.arguments[:1]), method), part.arguments[1:])

        return syntax.rewritten(node, longer) if self.solution.shorthands else node

    def is_over_time(self, asked: str | Node) -> bool:
        """Whether it names a quantity that needs no steady state."""
        if not isinstance(self.solution, Both):
            return False
        with suppress(InputError):  # said when it is read in earnest
            tree = self.parsed(asked) if isinstance(asked, str) else self.spelt_out(asked)
            called = {part.function for part in syntax.walk(tree) if isinstance(part, Call)}
            names = (part for part in syntax.walk(tree) if isinstance(part, Name))
            meant = (part.name for part in names if part in called or part.name not in self.names)
            return any(match_name(name, [*self.solution.timed, *self.solution.over_time.absent]) for name in meant)
        return False

    def names_quantity(self, node: Node) -> bool:
        """A name that is no quantity, and nothing else either, is refused."""
        if is_operation(node):
            return True
        if is_operation(getattr(node, "owner", node)):
            raise InputError(f"A derivative or a limit is a number, and has no '.{getattr(node, 'name', '')}'.")
        root = _root(node)
        if isinstance(root, Name | Text) and not self._is_quantity(node):
            known = root.name in (*self.names, *CONSTANTS, *VARIABLES) if node is root else is_function(root.name)
            known |= isinstance(self.names.get(root.name), sp.FunctionClass)
            if not known:
                self.member(self.quantities, root.name)
        return self._is_quantity(node)

    def _is_quantity(self, node: Node) -> bool:
        root = _root(node)
        if not isinstance(root, Name | Text) or is_operation(node):
            return False
        key = match_name(root.name, self.quantities)
        if isinstance(root, Name) and not _has_attribute(node):
            if key in self.streams.values():
                return node is root and root.name not in (*self.names, *self._bound, *VARIABLES, *CONSTANTS)
            if key in self.own_keys or (key in self._amounts and root.name in self.names):
                return node is root and root.name not in (*self.names, *VARIABLES, *CONSTANTS)
        if isinstance(self.solution, Both):
            # A parameter may be called `at`, and a quantity that this model lacks is refused with the reason.
            if node is root and root.name in self.names and root.name in self.solution.timed:
                return False
            if root.name in self.solution.over_time.absent and (node is not root or root.name not in self.names):
                return True
        if root.name in self.quantities:
            return True
        taken = root.name in self.names if node is root else is_function(root.name)
        return not taken and key is not None

    def member(self, owner: Any, typed: str, owner_name: str = "") -> Any:
        """A quantity of a group."""
        if not (name := match_name(typed, owner)):
            whose = owner_name or "this model"
            known = owner if owner_name else [*owner, *self.definitions.texts]
            unknown = InputError(f"'{typed}' is not a quantity of {whose}. {suggestion(typed, known)}")
            raise owner.refuse(typed, unknown) if isinstance(owner, Offered) else unknown
        if isinstance(owner, Offered) and name in owner.both.timed:
            refuse_unspecified(self.model, "A question about time")
        if owner[name] not in self._computed:
            self._computed[owner[name]] = owner[name]()
        return self._computed[owner[name]]


def names_of(node: Node) -> list[tuple[str, tuple[Node, ...]]]:
    """Each name in a quantity, with its arguments."""
    if isinstance(node, Call):
        *owners, (name, _) = names_of(node.function)
        return [*owners, (name, node.arguments)]
    return [*(names_of(node.owner) if isinstance(node, Attribute) else ()), (getattr(node, "name", ""), ())]


def _has_attribute(node: Node) -> bool:
    return isinstance(node, Attribute) or (isinstance(node, Call) and _has_attribute(node.function))


def _root(node: Node) -> Node:
    while isinstance(node, Call | Attribute):
        node = node.owner if isinstance(node, Attribute) else node.function
    return node
