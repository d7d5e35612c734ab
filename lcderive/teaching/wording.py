"""Reads claims as people type them.

    rho = lambda/mu                                  a definition, for the claims after it
    number.pmf(n) = (1 - rho)*rho^n for n >= 1       a claim, with its range
    W = 1/(mu*(1 - a)) where a = lambda/mu           a definition for this claim alone
    Wq ~ 0.333                                       right to the digits shown

Definitions are written out in the syntax tree, so that a Claim stands alone.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

from sympy import flatten

from lcderive.errors import InputError, suggestion
from lcderive.model import syntax
from lcderive.model.expressions import CONSTANTS, cannot_read
from lcderive.model.quantity_names import match_name
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Call, Comparison, Conditional, Name, Node, Operation, Primed, walk
from lcderive.model.tokens import ascii_spelling, masked
from lcderive.rules.arguments import bound_symbols, free_nodes

MOST_NODES = 20_000
# The density and the distribution function of the model's main variable.
SHORTHANDS = {"f": "pdf", "F": "cdf"}
_CLAUSE = re.compile(r"[(\[{]|[)\]}]|(?P<cut>\b(?:where|with|when|for(?:\s+all)?)\b|(?<!\d),|,(?!\d))", re.IGNORECASE)
_ROUNDED = re.compile(r"(.*?)(?:≈|~=?)(.*)")


@dataclass(frozen=True)
class Claim:
    """`left operator right` wherever the conditions hold. With a `tolerance`, the sides are to be nearer than that."""

    text: str
    left: Node
    operator: str
    right: Node
    conditions: tuple[Node, ...] = ()
    tolerance: Fraction | None = None

    @property
    def trees(self) -> tuple[Node, ...]:
        return (self.left, self.right, *self.conditions)

    def nodes(self) -> Iterator[Node]:
        for tree in self.trees:
            yield from free_nodes(tree)

    def names(self) -> set[str]:
        return {node.name for node in self.nodes() if isinstance(node, Name)}


def sentences(texts: Iterable[str]) -> list[str]:
    """The separate claims and definitions: one to a line or between semicolons, with `#` opening a comment."""
    lines = (_cut(line, "#")[0] for text in texts for line in text.splitlines())
    return [part.strip() for line in lines for part in _cut(line, ";") if part.strip()]


def _cut(text: str, sign: str) -> list[str]:
    """The parts between the signs that are not in quotes."""
    cuts = [-1, *(found.start() for found in re.finditer(sign, masked(text))), len(text)]
    return [text[start + 1 : end] for start, end in pairwise(cuts)]


class ClaimReader:
    """Tells definitions from claims, for a model with these quantities and parameters."""

    def __init__(self, quantities: Iterable[str], parameters: Iterable[str], functions: Iterable[str] = ()) -> None:
        self.quantities, self.parameters, self.functions = tuple(quantities), frozenset(parameters), tuple(functions)
        self._definitions: dict[str, Node] = {}
        self.defined: list[str] = []
        self._unused: set[str] = set()
        self._size = 0

    def read(self, text: str) -> list[Claim]:
        """The claims that a sentence makes: none for a definition, and one for each link of a chain."""
        try:
            return self._read(text)
        except InputError as error:
            raise InputError(cannot_read(text, error)) from None

    def finish(self, claims: int) -> None:
        """A misspelt quantity reads as a definition, and must not pass in silence."""
        for name in sorted(self._unused):
            hint = suggestion(name, self.quantities)
            if not claims or hint.startswith("Did you mean") and len(name) > 1:
                raise InputError(f"'{name}' is not a quantity of this model, and no claim uses it as a name. {hint}")
        if not claims:
            raise InputError("There is no claim to check. Write one such as 'L = lambda/(mu - lambda)'.")

    def _read(self, text: str) -> list[Claim]:
        spelt = re.sub(r"\b([fF])\^\(\(?(\d\d?)\)?\)(?=\()", lambda m: m[1] + "'" * int(m[2]), ascii_spelling(text))
        main, *rest = _clauses(spelt.rstrip(". "))
        relation, tolerance = _relation(main, self.functions)
        clauses = [part for clause in rest for part in conjuncts(syntax.parse(clause, self.functions))]
        # In `for rho = 1`, a name that has a definition already is given a value.
        defined_names = {*self._definitions, *(d[0] for d in map(self._definition, clauses) if d and _has_names(d[1]))}
        stated = [
            clause
            for clause in clauses
            if not (found := self._definition(clause)) or (found[0] in defined_names and not _has_names(found[1]))
        ]
        local = dict(filter(None, (self._definition(clause) for clause in clauses if clause not in stated)))
        if tolerance is None and (defined := self._definition(relation)):
            name, body = defined
            self._definitions[name] = self._written_out(body, self._definitions | local)
            self._unused.add(name)
            self.defined.append(text)
            return []
        known = self._definitions | local
        conditions = tuple(self._written_out(clause, known) for clause in stated)
        sides = [self._written_out(side, known) for side in relation.operands]
        taken = self.parameters.union(*map(_free_names, (*sides, *conditions)))
        sides = [_apart(side, taken) for side in sides]
        links = zip(sides, relation.operators, sides[1:], strict=False)
        claims = [Claim(text, left, operator, right, conditions, tolerance) for left, operator, right in links]
        if len(claims) > 1 and set(relation.operators) == {"=="}:
            claims = [replace(claim, left=sides[0]) for claim in claims]
        if len(claims) > 1:
            claims = [replace(claim, text=f"{text}  (part {k})") for k, claim in enumerate(claims, 1)]
        return claims

    def _definition(self, node: Node) -> tuple[str, Node] | None:
        match node:
            case Comparison((Name(name), body), ("==",)) if not self._is_taken(name):
                return name, body
        return None

    def _is_taken(self, name: str) -> bool:
        return name in (*self.parameters, *VARIABLES, *CONSTANTS, *SHORTHANDS) or bool(
            match_name(name, self.quantities)
        )

    def _written_out(self, tree: Node, definitions: Mapping[str, Node]) -> Node:
        self._size = 0
        return self._expanded(tree, definitions, ())

    def _expanded(self, node: Node, definitions: Mapping[str, Node], inside: tuple[str, ...]) -> Node:
        self._size += 1
        if self._size > MOST_NODES:
            raise InputError(f"With its definitions written out it has over {MOST_NODES} parts.")
        if isinstance(node, Name) and node.name in definitions:
            if node.name in inside:
                raise InputError(f"'{node.name}' is defined in terms of itself.")
            self._unused.discard(node.name)
            return self._expanded(definitions[node.name], definitions, (*inside, node.name))
        if self._is_shorthand(node):
            return Call(node, (Name("x"),))

        def expand(child: Node) -> Node:
            return self._expanded(child, definitions, inside)

        if isinstance(node, Call) and self._is_shorthand(node.function, called=True):
            return Call(node.function, tuple(map(expand, node.arguments)))
        if isinstance(node, Call) and self._multiplies(node, definitions):
            return Operation("*", (expand(node.function), expand(node.arguments[0])))
        return _rebuilt(node, expand)

    def _is_shorthand(self, node: Node, called: bool = False) -> bool:
        bare = node.function if isinstance(node, Primed) else node
        if not (isinstance(bare, Name) and bare.name in SHORTHANDS) or bare.name in self.quantities:
            return False
        return called or bare is not node or bare.name not in self.parameters

    def _multiplies(self, call: Call, definitions: Mapping[str, Node]) -> bool:
        """In a(1 - a), a name that stands for a number is a factor."""
        name = call.function.name if isinstance(call.function, Name) else ""
        return name in definitions and len(call.arguments) == 1


def _rebuilt(part: Any, change: Callable[[Node], Node]) -> Any:
    def changed(item: Any) -> Any:
        if isinstance(item, tuple):
            return tuple(map(changed, item))
        return change(item) if isinstance(item, Node) else item

    return replace(part, **{item.name: changed(getattr(part, item.name)) for item in fields(part)})


def _has_names(tree: Node) -> bool:
    return any(isinstance(node, Name) for node in walk(tree))


def _free_names(node: Node) -> set[str]:
    if isinstance(node, Call) and (bound := bound_symbols([node])):
        body, _, *ends = map(_free_names, node.arguments)
        return (body - bound.keys()).union(*ends)
    if isinstance(node, Name):
        return {node.name}
    children = (child for child in flatten(vars(node).values()) if isinstance(child, Node))
    return set().union(*map(_free_names, children))


def _apart(node: Node, taken: frozenset[str], renamed: Mapping[Node, Node] | None = None) -> Node:
    """With a new name for each variable of a sum or an integral that has another use, as in integral(f(x), x, 0, x)."""
    renamed = renamed or {}
    if isinstance(node, Call) and len(node.arguments) == 4 and (bound := bound_symbols([node])):
        ((name, symbol),) = bound.items()
        if name in taken and symbol.is_real:
            fresh = Name(next(name * count for count in itertools.count(2) if name * count not in taken))
            body = _apart(node.arguments[0], taken | {fresh.name}, {**renamed, Name(name): fresh})
            return Call(node.function, (body, fresh, *(_apart(end, taken, renamed) for end in node.arguments[2:])))
    return renamed.get(node) or _rebuilt(node, lambda child: _apart(child, taken, renamed))


def _clauses(text: str) -> list[str]:
    ifs = list(re.finditer(r"\bif\b", masked(text)))
    if len(ifs) > len(re.findall(r"\belse\b", masked(text))):
        text = f"{text[: ifs[-1].start()]}for{text[ifs[-1].end() :]}"
    parts, depth, start = [], 0, 0
    for found in _CLAUSE.finditer(masked(text)):
        if not found["cut"]:
            depth += 1 if found[0] in "([{" else -1
        elif depth == 0:
            parts.append(text[start : found.start()])
            start = found.end()
    return [part for part in (*parts, text[start:]) if part.strip()] or [""]


def conjuncts(node: Node) -> tuple[Node, ...]:
    return node.operands if isinstance(node, Operation) and node.operator == "and" else (node,)


def _relation(text: str, functions: tuple[str, ...]) -> tuple[Comparison, Fraction | None]:
    if rounded := _ROUNDED.fullmatch(masked(text)):
        decimal = rounded[2].strip()
        if not re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d{1,4})?", decimal):
            raise InputError("A decimal number must follow '~', as in Wq ~ 0.333.")
        unit = Fraction(10) ** int(Decimal(decimal).as_tuple().exponent)
        return Comparison((syntax.parse(text[: rounded.end(1)], functions), syntax.parse(decimal)), ("==",)), unit
    match syntax.parse(text, functions):
        case Comparison(_, operators) as relation if "!=" not in operators:
            return relation, None
        # The grammar reads `a = b if c else d` as `(a = b) if c else d`.
        case Conditional(((Comparison((left, first), operators), condition), *later), otherwise):
            return Comparison((left, Conditional(((first, condition), *later), otherwise)), operators), None
    raise InputError("A claim is an equation or an inequality, such as 'L = lambda/(mu - lambda)'.")
