"""Many books give an Erlang law by the rate of its whole time, which is k times less than that of each phase."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from lcderive.kernel.prose import Prose, say
from lcderive.model.base import Model, with_parts
from lcderive.model.laws import Erlang
from lcderive.model.parameters import parts_of

MOST_LAWS = 3
_WHOLES = {
    "service": "service",
    "arrival": "gap between arrivals",
    "lifetime": "lifetime",
    "size": "jump",
    "claim": "claim",
}
_TEXT = "{} the rate of the whole {}. Here it is the rate of each phase, so that the mean is {}."


def other_conventions(model: Model) -> Iterator[tuple[Model, Prose]]:
    """The model with some of its Erlang rates read in that way, and what to say of a claim that fits it."""
    wholes = {
        part.value: next((_WHOLES[key] for key in part.place if key in _WHOLES), "time")
        for part in parts_of(model)
        if isinstance(part.value, Erlang) and part.value.k != 1
    }
    laws = list(wholes)[:MOST_LAWS]
    for first, *others in (chosen for count in range(len(laws), 0, -1) for chosen in combinations(laws, count)):
        text = say(_TEXT, say("This is the formula in which {} is", first.rate), wholes[first], first.mean)
        for law in others:
            text += say(_TEXT, say(" It also takes {} for", law.rate), wholes[law], law.mean)
        faster = {law: replace(law, rate=law.k * law.rate) for law in (first, *others)}
        yield with_parts(model, Erlang, lambda law, faster=faster: faster.get(law, law)), text  # type: ignore[misc]
