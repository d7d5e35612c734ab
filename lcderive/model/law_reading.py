"""Laws from text such as `Erlang(3, mu)`, or from objects whose arguments are still Python numbers or text."""

from dataclasses import fields, replace
from typing import Any

from lcderive.errors import InputError, suggestion
from lcderive.model import syntax
from lcderive.model.entries import Entry
from lcderive.model.expressions import wrong_count
from lcderive.model.laws import LAWS, MMPP, Argument, Law
from lcderive.model.laws.base import Described

_OTHER_NAMES = {
    "exponential": "exp",
    "deterministic": "det",
    "constant": "det",
    "hyperexponential": "hyperexp",
    "hypoexponential": "hypoexp",
    "ph": "phasetype",
}
_LISTS = (Argument.POSITIVES, Argument.NONNEGATIVES, Argument.PROBABILITIES, Argument.WEIGHTS)


def register_law(law: type[Law]) -> type[Law]:
    """Lets model files name a frozen dataclass that subclasses Law. It serves as a class decorator."""
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise InputError("register_law takes a subclass of Law.")
    if law.ARGUMENTS and len(law.ARGUMENTS) != len(fields(law)):
        raise InputError(f"{law.__name__} must be a frozen dataclass with one field for each entry of ARGUMENTS.")
    law.ARGUMENTS = law.ARGUMENTS or (Argument.POSITIVE,) * len(fields(law))
    LAWS[law.__name__] = law
    return law


def law_named(typed: str) -> type[Described] | None:
    name = typed.lower().replace("_", "")
    known: dict[str, type[Described]] = {key.lower().replace("_", ""): law for key, law in LAWS.items()}
    return (known | {"mmpp": MMPP}).get(name if name in known else _OTHER_NAMES.get(name, name))


def is_law(entry: Entry) -> bool:
    """For a place that takes a law or a number. `exp(1)` is then ambiguous, and is refused."""
    match tree := entry.tree():
        case syntax.Call(syntax.Name("exp"), _):
            raise entry.error("exp(...) is ambiguous here: write Exp(rate) for the law, or 1*exp(...) for the number.")
        case syntax.Call(syntax.Name(name), arguments):
            return law_named(name) is not None and name != "beta" and (name != "gamma" or len(arguments) == 2)
    return isinstance(tree, Described)


def read_law(entry: Entry, of_arrivals: bool = False) -> Any:
    tree = entry.tree()
    if isinstance(tree, Described):
        read = {name: _argument(entry.holding(value), kind) for name, kind, value in tree.arguments()}
        law = replace(tree, **read)
    else:
        law = _from_tree(entry, tree)
    if isinstance(law, MMPP) and not of_arrivals:
        raise entry.error("MMPP describes the arrivals to a queue, and cannot stand here.")
    return law


def _from_tree(entry: Entry, tree: Any) -> Described:
    if not (isinstance(tree, syntax.Call) and isinstance(tree.function, syntax.Name)):
        raise entry.error('A law is needed here, such as "Exp(mu)", "Erlang(2, mu)" or "Det(1)".')
    if (law := law_named(tree.function.name)) is None:
        poisson = " Poisson arrivals have gaps Exp(rate)." * (tree.function.name.lower() == "poisson")
        raise entry.error(f"'{tree.function.name}' is not a law.{poisson} {suggestion(tree.function.name, LAWS)}")
    names = [item.name for item in fields(law)][: len(law.ARGUMENTS)]
    if len(tree.arguments) != len(names):
        raise entry.error(str(wrong_count(f"{law.__name__}({', '.join(names)})", tree.arguments)))
    given = _in_order(entry, tree.arguments, names)
    return law(*(_argument(entry.holding(node), kind) for node, kind in zip(given, law.ARGUMENTS, strict=True)))


def _in_order(entry: Entry, arguments: tuple[syntax.Node, ...], names: list[str]) -> list[syntax.Node]:
    """The arguments by position, where some are named, as in `Gamma(rate = 2, shape = 3)`."""
    placed = {}
    for name, node in zip(names, arguments, strict=True):
        match node:
            case syntax.Comparison((syntax.Name(key), value), ("==",)):
                if key not in names:
                    raise entry.error(f"This law has no argument '{key}'. It takes: {', '.join(names)}.")
                name, node = key, value
        placed[name] = node
    if len(placed) < len(names):
        raise entry.error(f"An argument is given twice. The law takes: {', '.join(names)}.")
    return [placed[name] for name in names]


def _argument(entry: Entry, kind: Argument) -> Any:
    if kind is Argument.LAWS:
        return tuple(map(read_law, entry.items()))
    if kind is Argument.NAME:
        if not (name := entry.text()).isalpha():
            raise entry.error("The name of a general law is made of letters, as in General(B).")
        return name
    return entry.rows() if kind is Argument.MATRIX else entry.vector() if kind in _LISTS else entry.expression()
