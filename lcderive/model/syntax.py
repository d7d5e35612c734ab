"""The grammar of expressions, laws, quantities and claims. It gives a tree and evaluates nothing.

From the loosest binding to the tightest:

    a if c else b;  or;  and;  not;  comparisons and =;  + -;  * / and 2mu;  a sign;  ^;  f(x), a.b, f' and n!
"""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from lcderive.errors import InputError
from lcderive.model import limits
from lcderive.model.tokens import GREEK, Token, quoted, tokenize, unquoted


class Node:
    """A piece of the syntax tree."""


@dataclass(frozen=True)
class Number(Node):
    value: Fraction


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Text(Node):
    """Words in quotes, such as the state in `hitting("in repair")` or the class in `"walk-in".Wq`."""

    text: str

    @property
    def name(self) -> str:
        """As a quantity is known by it. The name of an Attribute keeps its quotes in the same way."""
        return quoted(self.text)


@dataclass(frozen=True)
class Call(Node):
    function: Node
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Attribute(Node):
    owner: Node
    name: str


@dataclass(frozen=True)
class Primed(Node):
    """`f''(x)` is `Call(Primed(Name("f"), 2), (Name("x"),))`."""

    function: Node
    order: int


@dataclass(frozen=True)
class ListOf(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True)
class Operation(Node):
    """`+`, `*`, `and`, `or` of any number of operands; `^` of two; `negative`, `reciprocal`, `not` of one."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Comparison(Node):
    """A chain such as `a < b <= c`. Both `=` and `==` are held as `==`."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Conditional(Node):
    """The value of the first (value, condition) pair whose condition holds, or else `otherwise`."""

    branches: tuple[tuple[Node, Node], ...]
    otherwise: Node


EULER = Name("e")
DECIMAL_COMMA = "If a comma stands for a decimal point, write 0.5 for 0,5; write thousands with no comma."
# Before a bracket these names multiply, as in mu(1 - p); any other name is called.
_FACTORS = frozenset({*GREEK.values(), "x", "n"} - {"gamma", "Gamma", "beta", "Beta", "Phi", "phi", "psi", "zeta"})


def parse(text: str, functions: Collection[str] = ()) -> Node:
    """The syntax tree of a text. The names of a model's own `functions` are called, as in mu(n + 1)."""
    parser = _Parser(tokenize(text), functions)
    if parser.next.kind == "end":
        raise InputError("The expression is empty.")
    tree = parser.expression()
    if parser.next.text == "," and re.search(r"\d,\d", text):
        raise InputError(f"The comma is ambiguous. {DECIMAL_COMMA}")
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return tree


def rewritten(node: Any, change: Callable[[Node], Node]) -> Any:
    """The tree with each of its nodes changed, from the leaves up."""
    if isinstance(node, tuple):
        return tuple(rewritten(item, change) for item in node)
    if not isinstance(node, Node):
        return node
    return change(type(node)(**{name: rewritten(part, change) for name, part in vars(node).items()}))


def walk(part: Any) -> Iterator[Node]:
    """The nodes of a tree, outermost first."""
    if isinstance(part, Node):
        yield part
        part = tuple(vars(part).values())
    if isinstance(part, tuple):
        for item in part:
            yield from walk(item)


def parts(node: Any) -> Iterator[Node]:
    """The nodes that stand directly in it."""
    for part in node if isinstance(node, tuple) else vars(node).values():
        if isinstance(part, Node):
            yield part
        elif isinstance(part, tuple):
            yield from parts(part)


def dotted(node: Node) -> tuple[str, ...] | None:
    """The names in `cpu.short.L`, or None if the node is anything but names joined by dots."""
    if isinstance(node, Attribute):
        owner = dotted(node.owner)
        return owner and (*owner, node.name)
    return (node.name,) if isinstance(node, Name) else None


def exact_decimal(text: str) -> Fraction:
    """The fraction that a decimal number, perhaps with an exponent, stands for."""
    digits, _, exponent = text.lower().partition("e")
    limits.DIGITS.enforce(len(digits) + abs(float(exponent or 0)))
    return Fraction(Decimal(text))


def _joined(operator: str, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))


class _Parser:
    def __init__(self, tokens: list[Token], functions: Collection[str]) -> None:
        self.tokens, self.functions, self.position, self.depth = tokens, functions, 0, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *operators: str) -> str | None:
        token = self.tokens[self.position]
        if token.text not in operators:
            return None
        self.position += 1
        return token.text

    def expect(self, operator: str) -> None:
        if not self.take(operator):
            raise self.unexpected(f"'{operator}'")

    def unexpected(self, wanted: str) -> InputError:
        found = "the expression ends" if self.next.kind == "end" else f"found '{self.next.text[:30]}'"
        after = f" after '{self.tokens[self.position - 1].text[:30]}'" if self.position else ""
        return InputError(f"Expected {wanted}{after}, but {found}.")

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        limits.NESTING.enforce(self.depth)
        node = rule()
        self.depth -= 1
        return node

    def expression(self) -> Node:
        branches = []
        value = self.logic()
        while self.take("if"):
            branches.append((value, self.logic()))
            self.expect("else")
            value = self.logic()
        return Conditional(tuple(branches), value) if branches else value

    def logic(self) -> Node:
        alternatives = [[self.comparison()]]
        while operator := self.take("and", "or"):
            if operator == "or":
                alternatives.append([])
            alternatives[-1].append(self.comparison())
        return _joined("or", [_joined("and", parts) for parts in alternatives])

    def comparison(self) -> Node:
        if self.take("not"):
            return Operation("not", (self.nested(self.comparison),))
        operands, operators = [self.sum()], []
        while operator := self.take("<", "<=", ">", ">=", "==", "=", "!="):
            operators.append("==" if operator == "=" else operator)
            operands.append(self.sum())
        return Comparison(tuple(operands), tuple(operators)) if operators else operands[0]

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Operation("negative", (term,)))
        return _joined("+", terms)

    def product(self) -> Node:
        factors = [self.power()]
        while True:
            if operator := self.take("*", "/"):
                factor = self.power()
                factors.append(factor if operator == "*" else Operation("reciprocal", (factor,)))
                if operator == "/" and self.at_factor():
                    raise InputError("A product after '/' is ambiguous: write a/(b*c) or (a/b)*c.")
            elif self.at_factor():
                factors.append(self.power())
            else:
                return _joined("*", factors)

    def at_factor(self) -> bool:
        return self.next.kind == "name" or self.next.text in ("(", "√")

    def power(self) -> Node:
        if sign := self.take("-", "+"):
            operand = self.nested(self.power)
            return operand if sign == "+" else Operation("negative", (operand,))
        base = self.suffixed()
        if not self.take("^"):
            return base
        exponent = self.nested(self.power)
        if isinstance(base, Number) or base == EULER:
            bracketed = self.tokens[self.position - 1].text == ")"
            if self.at_factor() and not bracketed:
                raise InputError("A product after '^' is ambiguous: write a^(b*c) or (a^b)*c.")
        return Operation("^", (base, exponent))

    def suffixed(self) -> Node:
        bracketed = self.next.text == "("
        node = self.atom()
        for length in range(limits.NESTING.most + 2):
            limits.NESTING.enforce(self.depth + length)
            if self.next.text == "(" and not (bracketed and length == 0) and self.is_called(node):
                self.position += 1
                node = Call(node, self.items(")"))
            elif self.take("."):
                if not (self.next.text[:1].isalpha() or self.next.kind == "text"):
                    raise self.unexpected("a name")
                kind, text = self.next
                node = Attribute(node, quoted(unquoted(text)) if kind == "text" else text)
                self.position += 1
            elif self.take("'"):
                node = Primed(node.function, node.order + 1) if isinstance(node, Primed) else Primed(node, 1)
            elif self.take("!"):
                if self.next.text == "!":
                    raise InputError("'!!' is ambiguous: write the product out, or use factorial(factorial(k)).")
                node = Call(Name("factorial"), (node,))
            else:
                break
        return node

    def is_called(self, node: Node) -> bool:
        if isinstance(node, Name) and node.name.rstrip("0123456789_") in _FACTORS and node.name not in self.functions:
            return [token.text for token in self.tokens[self.position + 2 : self.position + 3]] == [")"]
        return isinstance(node, Name | Attribute | Primed)

    def atom(self) -> Node:
        if self.take("("):
            inner = self.nested(self.expression)
            if self.next.text == ",":
                raise InputError(f"A list goes in square brackets. {DECIMAL_COMMA}")
            self.expect(")")
            # The brackets in (e)^2 say that e is a parameter.
            return Operation("+", (inner,)) if inner == EULER else inner
        if self.take("["):
            return ListOf(self.items("]"))
        if self.take("√"):
            return Call(Name("sqrt"), (self.nested(self.suffixed),))
        kind, text = self.next
        if kind not in ("number", "name", "text"):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if kind == "number":
            return Number(exact_decimal(text))
        return Name(text) if kind == "name" else Text(unquoted(text))

    def items(self, closing: str) -> tuple[Node, ...]:
        items = []
        while not self.take(closing):
            items.append(self.nested(self.expression))
            if not self.take(","):
                self.expect(closing)
                break
        return tuple(items)
