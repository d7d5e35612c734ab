"""The signs that a solver asked for and could not have, as they depend on a symbol.

With numbers it would have had them, and might have gone another way. So a formula is trusted only on one side of each.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

_asked: ContextVar[list[sp.Expr] | None] = ContextVar("asked", default=None)


def leave_open(difference: sp.Expr) -> None:
    if (asked := _asked.get()) is not None:
        asked.append(difference)


@contextmanager
def open_questions() -> Iterator[list[sp.Expr]]:
    """Those of the block, as they arise."""
    asked: list[sp.Expr] = []
    token = _asked.set(asked)
    try:
        yield asked
    finally:
        _asked.reset(token)
