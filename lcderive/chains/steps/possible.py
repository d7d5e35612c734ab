"""The assumption that no move of a chain or route of a network has the chance 0."""

import sympy as sp

from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import greater, less
from lcderive.rules.working import Working
from lcderive.rules.writing import assume_positive


def assume_possible(working: Working, reason: str, moves: list[sp.Expr]) -> None:
    """Where the moves are chances and their complements, each chance is said to lie between 0 and 1."""
    doubtful = [move for move in dict.fromkeys(moves) if move.free_symbols and not move.is_positive]
    if doubtful and all((1 - move).is_Symbol and (1 - move).is_positive for move in doubtful):
        ranges = [sp.And(less(0, 1 - move), less(1 - move, 1)) for move in doubtful]
        working.assume(say("{}: {}.", reason, listed(ranges)), *(greater(move, 0) for move in doubtful))
    else:
        assume_positive(working, reason, moves)
