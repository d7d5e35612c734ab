"""Reads what users ask for, such as `wait.cdf(2)`, `cpu.short.L`, `stationary(up)` or `L - lambda*W`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.errors import InputError, NoSteadyState, suggestion
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import CONSTANTS, Builder, cannot_read, is_function, wrong_count
from lcderive.model.laws import General
from lcderive.model.parameters import parts_of
from lcderive.model.symbols import LEVEL, VARIABLES
from lcderive.model.syntax import Attribute, Call, Name, Node
from lcderive.model.tokens import canonical_name
from lcderive.proof.distribution import Distribution
from lcderive.proof.solution import ByName, Quantities, Solution

# The arguments of these are levels, which may have either sign.
_OF_LEVELS = ("exit", "hitting", "hits_before")
_OF_MATRICES = ("chain", "qbd", "network")
_OF_POINTS = ("pdf", "atom", "pmf", "cdf", "sf")


class Queries:
    """The quantities of a solution. A parameter of `model` stands for its value, where it has one."""

    def __init__(self, solution: Solution, model: Model) -> None:
        self.solution, self.model = solution, model
        self.names = {symbol.name: model.values.get(symbol, symbol) for symbol in (*model.parameters, *model.values)}
        parts = () if model.kind in _OF_MATRICES else parts_of(model)
        for law in (part.value for part in parts if isinstance(part.value, General)):
            self.names |= {call.name: call.func for call in (law.tail(LEVEL), law.transform(LEVEL))}
        # The moments of a general law are no part of the description, so a solution cannot put their values in.
        self.moments = {symbol: model.values[symbol] for symbol in model.values.keys() - set(model.parameters)}
        for condition in solution.conditions() if self.moments else ():
            if condition.xreplace(self.moments) == sp.false:
                raise NoSteadyState(f"There is no steady state at these values: it needs {condition}.")
        self._computed: dict[Callable[[], Any], Any] = {}

    @cached_property
    def quantities(self) -> Quantities:
        return self.solution.quantities()

    def conditions(self) -> list[sp.Basic]:
        """What the remaining symbols must meet for the formulas to hold."""
        needed = (need.xreplace(self.model.values) for need in (*self.model.conditions(), *self.solution.conditions()))
        return [need for need in dict.fromkeys(needed) if need.free_symbols]

    def value(self, text: str) -> sp.Expr:
        """The exact number or formula that a text asks for."""
        value = Builder(self.names, {"positive": True}, self._resolve_strictly).build(_parsed(text))
        if not isinstance(value, sp.Expr | sp.MatrixBase):
            raise InputError(f"'{text}' is not a number or a formula. To test a claim, use lcderive check.")
        return value

    def find(self, text: str) -> Any:
        """Whatever a text names: a formula, a random variable, a function or a group of quantities."""
        node = _parsed(text)
        if isinstance(node, Name):
            return self.member(self.quantities, node.name)
        return self._follow(node) if self._is_quantity(node) else self.value(text)

    def spelling(self, text: str) -> str:
        """A quantity's names as the solution spells them, with no arguments: `Wait.CDF(2)` is `wait.cdf`."""
        node, names = _parsed(text), []
        while isinstance(node, Call | Attribute):
            names += [node.name] if isinstance(node, Attribute) else []
            node = node.owner if isinstance(node, Attribute) else node.function
        if not isinstance(node, Name):
            raise InputError(f"'{text}' is not a single quantity, such as Wq or wait.cdf(x).")
        first = match_name(node.name, self.quantities) or node.name
        return ".".join([first, *(match_name(name, Distribution.OFFERED) or name for name in reversed(names))])

    def resolve(self, node: Node) -> sp.Basic | None:
        """For `expressions.build`: the value of a node that is a quantity, and None for any other."""
        if not self._is_quantity(node):
            return None
        return _as_value(self._follow(node), _written(node)).xreplace(self.moments)

    def member(self, owner: Any, typed: str, owner_name: str = "") -> Any:
        """A quantity of a group, or a method or property of a random variable."""
        if isinstance(owner, Distribution):
            if name := match_name(typed, owner.OFFERED):
                return getattr(owner, name)
            raise InputError(f"The random variable {owner_name} has no '{typed}'. {suggestion(typed, owner.OFFERED)}")
        if not isinstance(owner, Mapping):
            _as_value(owner, owner_name)
            raise InputError(f"{owner_name} is a number, and has no '.{typed}'.")
        if not (name := match_name(typed, owner)):
            raise InputError(f"'{typed}' is not a quantity of {owner_name or 'this model'}. {suggestion(typed, owner)}")
        if owner[name] not in self._computed:
            self._computed[owner[name]] = owner[name]()
        return self._computed[owner[name]]

    def _resolve_strictly(self, node: Node) -> sp.Basic | None:
        root = _root(node)
        if isinstance(root, Name) and not self._is_quantity(node):
            known = root.name in (*self.names, *CONSTANTS, *VARIABLES) if node is root else is_function(root.name)
            known |= isinstance(self.names.get(root.name), sp.FunctionClass)
            if not known:
                self.member(self.quantities, root.name)
        return self.resolve(node)

    def _is_quantity(self, node: Node) -> bool:
        root = _root(node)
        if not isinstance(root, Name):
            return False
        if root.name in self.quantities:
            return True
        taken = root.name in self.names if node is root else is_function(root.name)
        return not taken and match_name(root.name, self.quantities) is not None

    def _follow(self, node: Node) -> Any:
        if isinstance(node, Attribute):
            return self.member(self._follow(node.owner), node.name, _written(node.owner))
        if not isinstance(node, Call):
            return self.member(self.quantities, _written(node))
        function, name = self._follow(node.function), _written(node.function)
        arguments = node.arguments
        if isinstance(function, ByName) and arguments:
            chosen = choose(_label(arguments[0], function.names), function.names)
            function, arguments = partial(function.function, chosen), arguments[1:]
            name += f"({chosen}, ...)"
        if isinstance(function, sp.Basic) and not arguments:
            return function
        if isinstance(function, sp.Basic) or not callable(function):
            _as_value(function, name)
            raise InputError(f"{name} is a number, and takes no argument. For a product, write {name}*(...).")
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            raise wrong_count(_usage(name.partition("(")[0], self._follow(node.function)), node.arguments) from None
        return function(*(self._argument(argument, assumptions_for(name, function)) for argument in arguments))

    def _argument(self, node: Node, assumptions: Mapping[str, bool]) -> sp.Expr:
        def resolve(part: Node) -> sp.Basic | None:
            if isinstance(part, Name) and (part.name not in self.quantities or part.name in self.names):
                return None
            return self.resolve(part)

        value = Builder(self.names, assumptions, resolve).build(node)
        if not isinstance(value, sp.Expr) or (value.is_number and value.is_extended_real is False):
            raise InputError("The argument of a quantity is a real number or a formula.")
        for symbol in value.free_symbols - set(VARIABLES.values()):
            self.names.setdefault(symbol.name, symbol)
        return value


def match_name(typed: str, known: Iterable[str]) -> str | None:
    """The known name that is meant, if only one is, whatever its case and underscores."""
    names = list(known)
    if typed in names:
        return typed
    for simplified in (canonical_name, lambda name: "".join(filter(str.isalnum, canonical_name(name).lower()))):
        if len(close := [name for name in names if simplified(name) == simplified(typed)]) == 1:
            return close[0]
    return None


def choose(typed: str, names: tuple[str, ...]) -> str:
    """One of the states, or an error that lists them."""
    if (name := match_name(typed, names) if typed[:1] != "-" or typed in names else None) is None:
        raise InputError(f"'{typed}' is not a state. {suggestion(typed, names)}")
    return name


def _parsed(text: str) -> Node:
    try:
        return syntax.parse(text)
    except InputError as error:
        raise InputError(cannot_read(text, error)) from None


def _root(node: Node) -> Node:
    while isinstance(node, Call | Attribute):
        node = node.owner if isinstance(node, Attribute) else node.function
    return node


def _written(node: Node) -> str:
    if isinstance(node, Attribute):
        return f"{_written(node.owner)}.{node.name}"
    return f"{_written(node.function)}(...)" if isinstance(node, Call) else getattr(node, "name", "")


def _label(node: Node, names: tuple[str, ...]) -> str:
    """The text of a state's name, which the grammar may have read as a number, a product or a difference."""
    match node:
        case Name(text) | syntax.Text(text):
            return text
        case syntax.Number(value):
            return str(value) if value.denominator == 1 or str(value) in names else str(float(value))
        case syntax.Operation("negative", (operand,)):
            return "-" + _label(operand, names)
        case syntax.Operation("*" | "+" as operator, operands):
            return (" " if operator == "*" else "").join(_label(operand, names) for operand in operands)
    raise InputError(f"The name of a state is needed; put an unusual one in quotes. {suggestion('', names)}")


def assumptions_for(name: str, function: Callable[..., Any]) -> dict[str, bool]:
    """What a new symbol in an argument is taken to be."""
    owner, method = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(owner, Distribution) and method in _OF_POINTS:
        if owner.discrete:
            return {"integer": True, "nonnegative": True}
        return {"positive" if owner.lower.is_nonnegative else "real": True}
    return {"real" if name in _OF_LEVELS else "positive": True}


def _usage(name: str, function: Any) -> str:
    arguments = list(inspect.signature(function.function if isinstance(function, ByName) else function).parameters)
    return f"{name}({', '.join(['STATE', *arguments[1:]] if isinstance(function, ByName) else arguments)})"


def _as_value(found: Any, name: str) -> sp.Basic:
    if isinstance(found, sp.Basic):
        return plain(found)
    if isinstance(found, int):
        return sp.Integer(found)
    if isinstance(found, Distribution):
        raise InputError(
            f"{name} is a random variable. Ask for {name}.mean, or another of: {', '.join(found.OFFERED)}."
        )
    if isinstance(found, Mapping):
        raise InputError(
            f"{name} has several quantities. Ask for one of: {', '.join(f'{name}.{key}' for key in found)}."
        )
    raise InputError(f"{name} needs an argument: {_usage(name, found)}.")
