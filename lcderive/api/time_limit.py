"""A limit on how long work may take. It interrupts Python code; `cli.supervisor` deals with long calls into C."""

import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lcderive.kernel.document import Document

# How long work that is out of time has to wind up before its process is ended.
GRACE = 2.0
_SET_PARENT_DEATH_SIGNAL = 1


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in a solver or a library can swallow it."""

    reached: "Document | None" = None


def out_of_time(seconds: float) -> str:
    return (
        f"Out of time after {seconds:g} s. Allow more with --timeout, or ask for less; symbols cost more than values."
    )


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raises OutOfTime in the block after so many seconds; 0 is no limit."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise OutOfTime(out_of_time(seconds))

    before = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def end_with_parent() -> None:
    """Has the system end this process when the one that started it ends, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
