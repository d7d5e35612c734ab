"""A bar on the terminal, which appears only once the work has proved to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

QUIET_SECONDS = 1.5
# From this total on, counts are written as 200k.
LARGE = 10_000


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
    """Gives a function that is told how many more of the `unit` are done. With no `total`, the bar only counts."""
    done, bar, began = 0, None, time.monotonic()

    def advance(more: int) -> None:
        nonlocal done, bar
        done += more
        if bar is not None:
            bar.update(more)
        elif time.monotonic() - began > QUIET_SECONDS and sys.stderr.isatty():
            from tqdm import tqdm

            is_large = (total or 0) >= LARGE
            bar = stack.enter_context(
                tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=is_large, leave=False)
            )

    with ExitStack() as stack:
        yield advance
