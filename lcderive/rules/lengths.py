"""How long formulas are in print, so that a rule can choose a shorter way to state them."""

from collections.abc import Iterable, Iterator

import sympy as sp

from lcderive.algebra.nodes import Prime, Quotient, SumOverRoots, Terms

# Of a step below full detail: about five lines.
LONGEST_STEP = 720


def length(*formulas: sp.Basic) -> int:
    """About the number of characters that they take in LaTeX, and seldom fewer."""
    return sum(_own_length(node) for formula in formulas for node in sp.preorder_traversal(formula))


def fits(*statements: sp.Basic) -> bool:
    return length(*statements) <= LONGEST_STEP


def in_steps(statements: Iterable[sp.Basic]) -> Iterator[list[sp.Basic]]:
    """In order, as many at a time as fit into one step."""
    group: list[sp.Basic] = []
    for statement in statements:
        if group and not fits(*group, statement):
            yield group
            group = []
        group.append(statement)
    if group:
        yield group


def _own_length(node: sp.Basic) -> int:
    if node.is_Symbol:
        # A subscript that is a word is set upright.
        return len(node.name) + (11 if len(node.name.partition("_")[2]) > 2 else 2)
    if node.is_Number:
        return len(str(node)) + (0 if node.is_Integer else 8)
    if node.is_Add or isinstance(node, Terms):
        return 3 * len(node.args) + 4
    if isinstance(node, Prime):
        return 3
    if node.is_Pow:
        return 8 if node.exp.is_negative else 3
    if isinstance(node, sp.Integral | SumOverRoots):
        return 14
    return 9 if node.is_Function or node.is_Relational or isinstance(node, Quotient) else 0
