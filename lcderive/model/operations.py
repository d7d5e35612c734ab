"""`diff(Q, NAME)` and `limit(Q, NAME, VALUE)` in a syntax tree, and the text of the Q that they hold."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from lcderive.errors import InputError
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.expressions import wrong_count
from lcderive.model.syntax import Call, Name, Node
from lcderive.model.tokens import tokenize

USAGES = {"diff": "diff(QUANTITY, NAME)", "limit": "limit(QUANTITY, NAME, VALUE)"}
_INVERSES = {("*", "reciprocal"): "/", ("+", "negative"): "-"}
_TIGHTER = {"+": ("*", "^"), "*": ("^",), "^": ()}


@dataclass(frozen=True)
class Taken:
    """The derivative of the `quantity` in the `name`, or its limit as that tends to an `end`."""

    quantity: Node
    name: str
    end: Node | None = None


def is_operation(node: Node) -> bool:
    return isinstance(node, Call) and isinstance(node.function, Name) and node.function.name.lower() in USAGES


def with_operations(texts: Iterable[str], words: Iterable[str] = USAGES) -> list[str]:
    """Those of the texts that call one."""
    return [text for text in texts if re.search(rf"(?<![^\W\d])(?<!\.)({'|'.join(words)})\s*\(", text, re.IGNORECASE)]


def with_definitions(model: Model, texts: Iterable[str]) -> list[str]:
    """The texts, and those of the user's own quantities that they use."""
    found, own = list(texts), {each.name: each.text for each in model.quantities if each.name}
    for text in found if own else ():
        found += [own.pop(word) for word in dict.fromkeys(re.findall(r"\w+", text)) if word in own]
    return found


def moving_names(texts: Iterable[str]) -> set[str]:
    """The NAME of each that they call. They need not be single expressions: a claim will do."""
    found = set()
    for text in with_operations(texts):
        with suppress(InputError):  # said when it is read in earnest
            words, waiting = [token.text for token in tokenize(text)], list[bool]()
            for before, word, after in zip(["", *words], words, words[1:], strict=False):
                if word in ("(", "["):
                    waiting.append(before.lower() in USAGES)
                elif word in (")", "]"):
                    del waiting[-1:]
                elif word == "," and waiting and waiting[-1]:
                    found.add(after)
                    waiting[-1] = False
    return found


def taken(node: Node) -> Taken:
    assert isinstance(node, Call) and isinstance(node.function, Name)
    usage = USAGES[node.function.name.lower()]
    if len(node.arguments) != usage.count(",") + 1:
        raise wrong_count(usage, node.arguments)
    quantity, name, *end = node.arguments
    if not isinstance(name, Name):
        raise InputError(f"In {usage}, NAME is the name of a parameter or of an argument.")
    return Taken(quantity, name.name, *end)


def text_of(node: Node) -> str:
    """What reads back as the same tree."""
    match node:
        case syntax.Number(value):
            places = next(k for k in range(value.denominator.bit_length() + 1) if 10**k % value.denominator == 0)
            digits = str(value * 10**places).rjust(places + 1, "0")
            return f"{digits[:-places]}.{digits[-places:]}" if places else digits
        case Name() | syntax.Text():
            return node.name
        case Call(function, arguments):
            return f"{text_of(function)}({', '.join(map(text_of, arguments))})"
        case syntax.Attribute(owner, name):
            return f"{text_of(owner)}.{name}"
        case syntax.Primed(function, order):
            return text_of(function) + "'" * order
        case syntax.ListOf(items):
            return f"[{', '.join(map(text_of, items))}]"
        case syntax.Operation("negative" | "not" as operator, (operand,)):
            return ("-" if operator == "negative" else "not ") + _within("^", operand)
        case syntax.Operation("+", (operand,)):
            return f"({text_of(operand)})"
        case syntax.Operation(operator, (first, *others)):
            return _within(operator, first) + "".join(_joined(operator, each) for each in others)
        case syntax.Comparison((first, *others), operators):
            return _within("<", first) + "".join(map(_joined, operators, others))
        case syntax.Conditional(branches, otherwise):
            cases = (f"{_within('if', value)} if {_within('if', test)} else " for value, test in branches)
            return "".join(cases) + _within("if", otherwise)
    raise InputError("This is not a quantity.")


def _joined(operator: str, operand: Node) -> str:
    sign = operator
    if isinstance(operand, syntax.Operation) and (operator, operand.operator) in _INVERSES:
        sign, operand = _INVERSES[operator, operand.operator], operand.operands[0]
    return (sign if sign in "*/^" else f" {sign} ") + _within(operator, operand)


def _within(operator: str, node: Node) -> str:
    """In brackets, unless it binds more tightly than the operator that it stands under."""
    if isinstance(node, syntax.Operation):
        is_bare = node.operator in _TIGHTER.get(operator, ("+", "*", "^"))
    else:
        is_bare = not isinstance(node, syntax.Comparison | syntax.Conditional)
    return text_of(node) if is_bare else f"({text_of(node)})"
