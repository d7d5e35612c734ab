"""The standard streams, made so that nothing that happens to them can pass for a verdict.

A write never raises. Output that nobody reads, through a closed pipe or stream, is dropped, and the command ends with
the status that it would have had. Output that was wanted and lost, as on a full disk, is reported at the end.
"""

import errno
import io
import os
import select
import sys
from typing import Any, TextIO

_NOBODY_READS = (errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL)  # the last is a closed pipe on Windows


class _Outlet(io.RawIOBase):
    """Passes bytes on until that fails, and then keeps the `fault` and drops the rest."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream  # which would close its file if it were collected
        self._file = getattr(stream.buffer, "raw", stream.buffer)
        self.fault: OSError | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    def write(self, data: Any) -> int:
        try:
            while not self.fault:
                if (written := self._file.write(data)) is not None:
                    return written
                select.select([], [self._file], [])  # a full pipe that was opened not to block
        except OSError as fault:
            self.fault = fault
        return len(data)


def guard() -> None:
    """Replaces the standard streams. Any that is not a terminal is in UTF-8, whatever the locale."""
    # A closed stream leaves its number free, and the next file opened would get what is written there.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        setattr(sys, ("stdin", "stdout", "stderr")[spare], os.fdopen(spare, "w" if spare else "r"))
    os.close(spare)
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(encoding=None if sys.stdin.isatty() else "utf-8-sig", errors="replace")
    sys.stdout, sys.stderr = _guarded(sys.stdout), _guarded(sys.stderr)


def _guarded(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.flush()
    encoding = stream.encoding if stream.isatty() else "utf-8"
    return io.TextIOWrapper(io.BufferedWriter(_Outlet(stream)), encoding, errors="replace", line_buffering=True)


def flushed(status: int) -> int:
    """The exit status once all is written. A command whose output was lost has not succeeded."""
    sys.stdout.flush()
    outlet = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    if isinstance(outlet, _Outlet) and outlet.fault and outlet.fault.errno not in _NOBODY_READS:
        print(f"Cannot write to standard output: {str(outlet.fault.strerror).lower()}.", file=sys.stderr)
        status = status or 2
    sys.stderr.flush()
    return status
