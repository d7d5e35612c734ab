"""What a document assumes of the parameters, in as few sentences as say it."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import sympy as sp

from lcderive.crossing.outline import Outline
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation, unequal
from lcderive.rules.working import Working

LONGEST_REPEATED = 6


def assume_order(working: Working, layout: Outline) -> None:
    """The comparisons that ordered the levels follow from one chain."""
    levels = [level for level in layout.levels if not level.is_infinite]
    others = [test for test in layout.assumed if not all(side in levels for side in test.args)]
    cases = [say("{}", test.func(*_sides(test), evaluate=False) if test.rhs == 0 else _turned(test)) for test in others]
    if len(others) < len(layout.assumed):
        cases.insert(0, sum((say(" < {}", high) for _, high in pairwise(levels)), say("{}", levels[0])))
    if cases:
        working.assume(say("The case treated is {}.", listed(cases)), *layout.assumed)


def assume_needs(working: Working, needs: Sequence[sp.Basic], why: Callable[[Prose], Prose]) -> None:
    """`why` makes the sentence for the inequalities among them."""
    if bounds := [need for need in needs if not isinstance(need, sp.Ne)]:
        working.assume(why(listed(bounds)), *bounds)
    if unequals := [need for need in needs if isinstance(need, sp.Ne)]:
        sides = list(dict.fromkeys(map(_sides, unequals)))
        text = "The working assumes {}. For {}, take the same steps with that put in first."
        is_one = len(sides) == 1 and sp.count_ops(sides[0]) <= LONGEST_REPEATED
        case = equation(*sides[0]) if is_one else "a case of equality"
        working.assume(say(text, listed([unequal(*pair) for pair in sides]), case), *unequals)


def _turned(test: sp.Rel) -> sp.Rel:
    """0 < a - c reads c < a."""
    if test.lhs != 0 or not test.rhs.is_Add:
        return test
    return test.func(*_sides(test.reversed)[::-1], evaluate=False)


def _sides(need: sp.Rel) -> tuple[sp.Expr, sp.Expr]:
    """λ - μa ≠ 0 reads λ ≠ μa."""
    terms = sp.Add.make_args(need.lhs)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return (need.lhs + right, right) if need.rhs == 0 and need.lhs + right != 0 else (need.lhs, need.rhs)
