"""Where the logarithms, roots and inverse functions of a text are real.

The derivative of log(2 - L) is real where the logarithm is not, so a formula alone would not show it.
"""

from collections.abc import Callable, Iterator

import sympy as sp

from lcderive.model import syntax
from lcderive.model.expressions import Builder
from lcderive.model.operations import is_operation
from lcderive.model.syntax import Call, Name, Node, Operation
from lcderive.rules.arguments import bound_symbols, is_expectation
from lcderive.rules.queries import Queries

Gaps = Callable[[sp.Expr], tuple[sp.Expr, ...]]
# By the name of a function: what may not be negative, from its first argument.
_GAPS: dict[str, Gaps] = {
    **dict.fromkeys(("log", "ln", "log2", "log10", "sqrt", "cbrt", "lgamma"), lambda u: (u,)),
    **dict.fromkeys(("asin", "acos", "arcsin", "arccos", "atanh", "erfinv"), lambda u: (1 - u, 1 + u)),
    "acosh": lambda u: (u - 1,),
    "lambertw": lambda u: (u + sp.exp(-1),),
}


def where_real(queries: Queries, text: str) -> Iterator[sp.Basic]:
    """Conditions under which the arithmetic of a text, which has been read, keeps to the real numbers."""

    def value(node: Node) -> sp.Expr:
        return Builder(queries.names, {"positive": True}, queries.resolve_strictly).build(node)

    for node in _own_arithmetic(queries.parsed(text)):
        gaps: tuple[sp.Expr, ...] = ()
        if isinstance(node, Operation) and node.operator == "^" and node.operands[0] != syntax.EULER:
            gaps = () if value(node.operands[1]).is_integer else (value(node.operands[0]),)
        elif isinstance(node, Call) and isinstance(node.function, Name) and node.function.name.lower() in _GAPS:
            gaps = _GAPS[node.function.name.lower()](value(node.arguments[0]))
        yield from (sp.Ge(gap, 0, evaluate=False) for gap in gaps if gap.free_symbols and not gap.is_nonnegative)


def _own_arithmetic(node: Node) -> Iterator[Node]:
    """Whatever has a variable of its own looks after its inside."""
    if not (is_operation(node) or is_expectation(node) or bound_symbols([node])):
        yield node
        for part in syntax.parts(node):
            yield from _own_arithmetic(part)
