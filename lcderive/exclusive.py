"""One thread at a time in the engine.

FLINT keeps one precision for the whole process, and a solution works out its parts late, so two threads would spoil
each other's numbers. Every way in from Python therefore takes one lock. Inside it the settings of the process are
those that the command runs with, and the caller's are put back afterwards.
"""

import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property, wraps
from inspect import isfunction
from typing import Any, ParamSpec, TypeVar

from flint import ctx

FIRST_PRECISION = 53

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)


class _Turns:
    """`inside` is read only by the thread that holds the lock."""

    def __init__(self) -> None:
        self.lock, self.inside = threading.RLock(), False


_turns = _Turns()
if hasattr(os, "register_at_fork"):  # the thread that holds the lock may not exist in the child
    os.register_at_fork(after_in_child=lambda: setattr(_turns, "lock", threading.RLock()))


def exclusive(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def in_turn(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with _turns.lock:
            if _turns.inside:
                return function(*arguments, **options)
            precision, longest = ctx.prec, sys.get_int_max_str_digits()
            try:
                _turns.inside, ctx.prec = True, FIRST_PRECISION
                sys.set_int_max_str_digits(0)
                return function(*arguments, **options)
            finally:
                _turns.inside, ctx.prec = False, precision
                sys.set_int_max_str_digits(longest)

    return in_turn


def all_exclusive(kind: Class) -> Class:
    """Makes each method and property that the class defines exclusive."""
    for name, member in list(vars(kind).items()):
        guarded: Any = member
        if isfunction(member):
            guarded = exclusive(member)
        elif isinstance(member, property) and member.fget:
            guarded = member.getter(exclusive(member.fget))
        elif isinstance(member, cached_property):
            # It has a lock of its own before Python 3.12, which must be taken second.
            guarded = property(exclusive(_remembered(member)), doc=member.__doc__)
        if guarded is not member:
            setattr(kind, name, guarded)
    return kind


def _remembered(member: cached_property) -> Callable[[Any], Any]:
    return lambda owner: member.__get__(owner)
