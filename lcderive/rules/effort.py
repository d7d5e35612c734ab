"""Work that is worth only so much: a shortcut is given up once it has taken more processor time than it could save."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import CO_GENERATOR
from types import FrameType
from typing import TypeVar

Outcome = TypeVar("Outcome")
Check = Callable[[FrameType | None], None]

TICK = 0.02
_WHOLE = ("__del__", "__enter__", "__exit__")


class TooLong(Exception):
    """The work was given up."""


class _Stop(BaseException):
    """Not an Exception, so that no handler in a solver or a library can swallow it."""


def within(seconds: float, work: Callable[[], Outcome]) -> Outcome:
    """Raises TooLong. What the work was building is then unfit for use. A long call into C is not cut short."""
    end, home, stops = time.process_time() + seconds, sys._getframe(), list[_Stop]()

    def bounded() -> Outcome:
        return work()

    def check(frame: FrameType | None) -> None:
        if time.process_time() > end and _may_stop(frame, bounded.__code__, home):
            stops.append(_Stop())
            raise stops[-1]

    has_timer = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    try:
        with (_by_timer if has_timer else _by_calls)(check):
            outcome = bounded()
    except _Stop as stop:
        if stop not in stops:  # it is for work that this is a part of
            raise
    except Exception:
        if not stops:  # FLINT turns a stop inside a function that it calls into an error of its own
            raise
    if stops:
        raise TooLong
    return outcome


def _may_stop(frame: FrameType | None, start: object, home: FrameType) -> bool:
    """Only inside the work, and not where a module would be left half loaded or the exception would be lost."""
    if frame is not None and frame.f_code.co_flags & CO_GENERATOR:  # it may have been entered only to be closed
        return False
    while frame is not None and frame.f_back is not home:
        if frame.f_code.co_name in _WHOLE or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        frame = frame.f_back
    return frame is not None and frame.f_code is start


@contextmanager
def _by_timer(check: Check) -> Iterator[None]:
    def tick(number: int, frame: FrameType | None) -> None:
        if callable(outer):
            outer(number, frame)
        check(frame)

    outer, timer = signal.getsignal(signal.SIGVTALRM), signal.getitimer(signal.ITIMER_VIRTUAL)
    signal.signal(signal.SIGVTALRM, tick)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, TICK, TICK)
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, *timer)
        # A tick that is still on its way would end the process, if the default came back.
        signal.signal(signal.SIGVTALRM, outer if callable(outer) else signal.SIG_IGN)


@contextmanager
def _by_calls(check: Check) -> Iterator[None]:
    """Where no signal can be had. The work runs more slowly so."""
    outer, due = sys.gettrace(), 0.0

    def called(frame: FrameType, event: str, argument: object) -> None:
        nonlocal due
        if (now := time.monotonic()) > due:
            due = now + TICK
            check(frame)

    sys.settrace(called)
    try:
        yield
    finally:
        sys.settrace(outer)
