"""The sentence that tells the reader what `--for` asks."""

from collections.abc import Callable, Collection

from lcderive.kernel.prose import Prose, listed, say
from lcderive.rules.asked import Asked
from lcderive.rules.working import Working

FEATURES = {
    "mean": "the mean",
    "var": "the variance",
    "std": "the standard deviation",
    "moment": "a moment",
    "median": "the median",
    "mode": "the mode",
    "ppf": "a quantile",
    "expect": "the mean of a function",
    "lst": "the transform",
    "pgf": "the generating function",
}


def asks_of(working: Working) -> tuple[Asked, ...]:
    """None for a whole document."""
    return () if "all" in working.wanted else working.asks


def we_seek(working: Working, noun: Callable[[Asked], Prose], variables: Collection[str]) -> Prose:
    """`noun` names a quantity. Of the random `variables` it is a feature that is sought, or else the law."""
    phrases = []
    for ask in asks_of(working):
        is_random = any(name in variables for name in ask.names[-2:])
        phrases.append(f"{FEATURES.get(ask.names[-1], 'the law')} of " * is_random + noun(ask))
    return say("We seek {}. ", listed(list(dict.fromkeys(phrases)))) if phrases else say("")
