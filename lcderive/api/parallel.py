"""Many jobs on all cores. Each has a process of its own, so one that fails or overruns costs only itself."""

import io
import multiprocessing
import os
import pickle
import signal
import time
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import sympy as sp
from tqdm import tqdm

from lcderive.api.time_limit import end_with_parent, out_of_time
from lcderive.errors import LcderiveError, Unsupported, unexpected
from lcderive.kernel.exhibits import Diagram, Figure, Plot
from lcderive.kernel.step import Warrant

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], seconds: float = 0, label: str | None = None
) -> list[Result | LcderiveError]:
    """The result for each item, or its error. Each may take `seconds`; with a `label`, a terminal shows progress.

    A result may hold documents. They come back with their figures drawn, and with verdicts but no warrants.
    """
    outcomes: dict[int, Any] = {}
    tqdm.monitor_interval = 0  # its thread would not survive a fork
    with tqdm(total=len(items), desc=label, disable=None if label else True, leave=False, unit="") as progress:
        if "fork" in multiprocessing.get_all_start_methods():
            _in_processes(function, items, seconds, outcomes, progress.update)
        else:
            for index, item in enumerate(items):
                outcomes[index] = _outcome(partial(function, item))
                progress.update()
    return [outcomes[index] for index in range(len(items))]


def _in_processes(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    seconds: float,
    outcomes: dict[int, Any],
    done: Callable[[], Any],
) -> None:
    context = multiprocessing.get_context("fork")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    waiting = list(enumerate(items))[::-1]
    running: dict[Any, tuple[int, Any, float]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                index, item = waiting.pop()
                receiver, sender = context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(function, item, sender), daemon=True)
                process.start()
                sender.close()
                running[receiver] = (index, process, time.monotonic() + seconds)
            first_due = min(due for _, _, due in running.values())
            ready = wait(list(running), max(first_due - time.monotonic(), 0) if seconds else None)
            for receiver, (index, process, due) in list(running.items()):
                if receiver in ready or (seconds and time.monotonic() >= due):
                    outcomes[index] = _received(receiver) if receiver in ready else Unsupported(out_of_time(seconds))
                    _stop(process, receiver)
                    del running[receiver]
                    done()
    finally:
        for receiver, (_, process, _) in running.items():
            _stop(process, receiver)


def _stop(process: Any, receiver: Connection) -> None:
    process.kill()
    process.join()
    receiver.close()


def _received(receiver: Connection) -> Any:
    try:
        packed = receiver.recv_bytes()
    except (EOFError, OSError):
        return Unsupported("The work ended without a result; memory may have run out.")
    return _outcome(lambda: pickle.loads(packed))


def _work(function: Callable[[Any], Any], item: Any, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent()
    outcome = _outcome(lambda: _packed(function(item)))
    sender.send_bytes(outcome if isinstance(outcome, bytes) else _packed(outcome))


def _outcome(job: Callable[[], Any]) -> Any:
    try:
        return job()
    except LcderiveError as error:
        return error
    except Exception as error:
        return unexpected(error)


def _packed(result: Any) -> bytes:
    packed = io.BytesIO()
    _Packer(packed).dump(result)
    return packed.getvalue()


class _Packer(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, Figure):
            return _drawn, (part.caption, part.content)
        if isinstance(part, Warrant):
            return type(None), ()
        if isinstance(part, sp.Basic) and part.args and not part.is_Matrix:
            return _as_written, (part.func, part.args)
        return NotImplemented


def _drawn(caption: Any, content: Plot | Diagram) -> Figure:
    return Figure(caption, lambda: content)


def _as_written(function: Any, arguments: tuple[sp.Basic, ...]) -> sp.Basic:
    """Plain unpickling evaluates, and so would turn 2 < 3 into True."""
    if function in (sp.Add, sp.Mul):
        return function._from_args(arguments)
    kept = (sp.Pow, sp.Function, sp.Rel, sp.And, sp.Or, sp.Not, sp.Min, sp.Max)
    unevaluated = issubclass(function, kept) and not issubclass(function, sp.core.function.AppliedUndef)
    return function(*arguments, evaluate=False) if unevaluated else function(*arguments)
