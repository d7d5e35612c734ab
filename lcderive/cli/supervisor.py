"""Runs a command in a child process, so that neither a time limit nor Ctrl-C has to wait for a long call into C.

The child stops itself when it can, and then says more. This process only steps in when it does not.
The exit status is the one that the child reports, since a library that gives up may end it with any status.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from lcderive.api.time_limit import GRACE, end_with_parent, out_of_time

INTERRUPTED = 130
_STOPS = (signal.SIGINT, signal.SIGTERM)
_pipe: int | None = None


def set_limit(seconds: float) -> None:
    """Starts the clock afresh; 0 stops it."""
    _tell(f"limit {seconds}")


def note_step(line: str) -> None:
    """Records a step, to be printed if the child has to be ended."""
    _tell(f"step {line}")


def _tell(message: str) -> None:
    if _pipe is not None:
        os.write(_pipe, " ".join(message.split()).encode(errors="replace") + b"\n")


def supervised(work: Callable[[], int]) -> int:
    """The exit status of the work."""
    if not hasattr(os, "fork"):
        return work()
    reading, writing = os.pipe()
    for each in _STOPS:
        signal.signal(each, _interrupt)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it were inherited as ignored, no child could be waited for
    try:
        child = os.fork()
    except OSError:  # there is no room for another process
        return work()
    if child == 0:
        os.close(reading)
        _be_child(work, writing)
    os.close(writing)
    try:
        return _watch(child, reading)
    except KeyboardInterrupt:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGINT)
            end = time.monotonic() + GRACE / 2
            while _read(reading, end):
                pass
            _end(child)
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def _interrupt(*_: object) -> None:
    # A stop is often sent both to one process and to its group, and the second must not cut tidying short.
    for each in _STOPS:
        signal.signal(each, lambda *_: None)
    raise KeyboardInterrupt


def _be_child(work: Callable[[], int], pipe: int) -> NoReturn:
    global _pipe
    _pipe, status = pipe, INTERRUPTED
    try:
        end_with_parent()
        status = work()
    finally:
        try:
            _tell(f"status {status}")
        finally:
            os._exit(status)


def _watch(child: int, pipe: int) -> int:
    seconds, end, heard, steps = 0.0, None, b"", []
    status = None
    while chunk := _read(pipe, end):
        *lines, heard = (heard + chunk).split(b"\n")
        for kind, _, content in (line.decode().partition(" ") for line in lines):
            if kind == "step":
                steps.append(content)
            elif kind == "status":
                status = int(content)
            else:
                seconds = float(content)
                end = time.monotonic() + seconds + GRACE if seconds else None
    if chunk is None:
        _end(child)
        print(
            *(["The steps reached so far:", *steps] if steps else []), out_of_time(seconds), sep="\n", file=sys.stderr
        )
        return 3
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status is None:
        cause = {-each: each.name for each in signal.Signals}.get(code, f"a fault (code {code})")
        print(f"The work was ended by {cause}; memory may have run out.", file=sys.stderr)
    return 3 if status is None else status


def _read(pipe: int, end: float | None) -> bytes | None:
    """What the child has said: nothing once it has ended, and None if the time is up first."""
    ready = select.select([pipe], [], [], None if end is None else max(end - time.monotonic(), 0))[0]
    return os.read(pipe, 2**16) if ready else None


def _end(child: int) -> None:
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
