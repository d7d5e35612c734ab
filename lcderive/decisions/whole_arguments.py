"""A name that stands as a count in the argument of a quantity, as k does in `number.cdf(k)`, is whole."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, product

import sympy as sp

from lcderive.algebra.sign_changes import inside
from lcderive.decisions.problem import Decision, Range
from lcderive.errors import LcderiveError
from lcderive.model import syntax
from lcderive.model.definitions import without_definitions
from lcderive.model.syntax import Call, Node
from lcderive.rules.arguments import span_of
from lcderive.rules.queries import Queries
from lcderive.rules.solution import ByName

MOST_PROBES = 27


def whole_arguments(decision: Decision) -> set[sp.Symbol]:
    """Only an argument of the form ±k plus a whole number counts: t is real in `number.cdf(2*t)`."""
    described = without_definitions(decision.model).parameters
    spans = [each for each in decision.ranges if not each.is_whole and each.symbol not in described]
    for values in islice(product(*map(probes, decision.ranges)), MOST_PROBES if spans else 0):
        with suppress(LcderiveError):
            solved = decision.family.solved_at(dict(zip(decision.symbols, values, strict=True)))
            reader = Queries(solved.solution, decision.family.model)
            counts = [reader.argument(node, {}) for text in decision.texts for node in _counts(solved, text)]
            moved = ((each.symbol, count) for each in spans for count in counts)
            return {x for x, count in moved if (count - x).is_integer or (count + x).is_integer}
    return set()


def probes(span: Range) -> list[sp.Expr]:
    if span.low == span.high:
        return [span.low]
    values = [inside(span.low, span.high, sp.Rational(share, 16)) for share in (1, 8, 15)]
    return [sp.ceiling(value) for value in values] if span.is_whole else values


def _counts(solved: Queries, text: str) -> Iterator[Node]:
    for node in syntax.walk(solved.parsed(text)):
        if isinstance(node, Call) and solved.names_quantity(node) and (name := solved.spelt(node)[-1]) != "expect":
            function, arguments = solved.find(node.function), node.arguments
            if isinstance(function, ByName):
                function, arguments = function.function, arguments[1:]
            yield from (each for at, each in enumerate(arguments) if span_of(name, function, at, solved.model).whole)
