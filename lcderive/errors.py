"""The ways a request can fail, each with its exit status, and the notes on one that does not fail."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")


class LcderiveError(Exception):
    """Base of every error that lcderive raises on purpose."""

    exit_status = 2


class InputError(LcderiveError, ValueError):
    """The model, a value or the request is not valid."""


class NoSteadyState(InputError):
    """The model is well formed but has no stationary law."""


class NoSuchValue(InputError):
    """It is shown that the quantity does not exist, as the rate of a heavy tail does not. A document may argue that."""


class Unsupported(LcderiveError):
    """The request is valid but beyond the engine, undecided, or out of time."""

    exit_status = 3


class NeedsValues(Unsupported):
    """The model cannot be done in these symbols, or its values are a special case that the general formula misses.

    If the model has values for them, it is tried again with those put in. No symbols means all.
    """

    def __init__(self, reason: str, symbols: Iterable[Any] = ()) -> None:
        super().__init__(reason)
        self.symbols = frozenset(symbols)


class Refuted(LcderiveError):
    """A claim, or one of the product's own checks, is false."""

    exit_status = 1


class InputNote(UserWarning):
    """The input probably means something else, or an answer rests on something that the model does not say."""


def note(text: str) -> None:
    """Warns at the line that called the package. The command prints each note once."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("lcderive.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputNote, stacklevel=level)


def assuming(assumption: str | None, quantity: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """A quantity that notes the assumption, if there is one, when it is worked out."""

    def noted() -> Outcome:
        found = quantity()
        note(assumption or "")
        return found

    return noted if assumption else quantity


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(dict.fromkeys(known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    if close := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def unexpected(error: BaseException) -> Unsupported:
    """What the user is told of an error that was not raised on purpose."""
    if os.environ.get("LCDERIVE_DEBUG"):
        return Unsupported("".join(traceback.format_exception(error)))
    return Unsupported(f"This is beyond the engine, which failed with {error!r:.200}. LCDERIVE_DEBUG=1 shows where.")
