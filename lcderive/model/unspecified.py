"""Functions that a description leaves unspecified, such as r(x) or lambda(n). Each is positive."""

from collections.abc import Iterable
from difflib import SequenceMatcher

import sympy as sp

from lcderive.model.symbols import VARIABLES
from lcderive.model.tokens import GREEK, canonical_name


def unspecified(name: str) -> sp.FunctionClass:
    return sp.Function(canonical_name(name), positive=True)


def may_be_unspecified(name: str, known: Iterable[str]) -> bool:
    """A letter may. A longer name may not if it looks like a slip for one of the `known` functions."""
    stem = name.partition("_")[0].rstrip("0123456789")
    if name in VARIABLES or name in ("e", "pi"):
        return False
    return len(stem) == 1 or stem in GREEK.values() or not any(_is_slip(name.lower(), each) for each in known)


def _is_slip(typed: str, known: str) -> bool:
    """One letter is left out, added, changed or out of place, or a long name is nearly the same."""
    short, long = sorted((typed, known), key=len)
    if len(known) < 3:
        return sorted(typed) == sorted(known)
    shorter = [{word[:at] + word[at + 1 :] for at in range(len(word))} for word in (short, long)]
    if short in shorter[1] or (len(short) == len(long) and shorter[0] & shorter[1]):
        return True
    return len(typed) > 5 and (typed.startswith(known) or SequenceMatcher(None, typed, known).ratio() >= 0.8)
