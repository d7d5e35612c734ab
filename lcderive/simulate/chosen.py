"""A path to a stop that is chosen to be drawn, as it shows much in little room. It is no fair sample."""

from math import inf

import numpy as np

from lcderive.errors import Unsupported
from lcderive.simulate.walks import Ending, Leg, Walk

TRIES, EVENTS_WANTED, MOST_EVENTS = 800, 9, 40
# A passage that is too rare to turn up is put together from the best of several short legs, again and again.
# Against a strong drift that takes more choices, of fewer events each.
LEGS, STEERING = 80, ((16, 3), (200, 1))
# An event of a noisy path takes several steps, so there are this many times fewer tries.
NOISY_COST = 8


def tries_for(walk: Walk, tries: int) -> int:
    return max(tries // NOISY_COST, min(tries, 16)) if walk.path.has_noise else tries


def arrivals(walk: Walk, low: float, high: float, tries: int) -> list[Leg]:
    def attempt() -> Leg:
        walk.begin()
        return walk.follow(MOST_EVENTS, low, high)

    return [leg for leg in (attempt() for _ in range(tries_for(walk, tries))) if leg.ending == Ending.STOP]


def telling_passage(walk: Walk, low: float, high: float, has_excess: bool, is_paying: bool) -> Leg:
    def appeal(leg: Leg) -> float:
        trace = leg.trace()
        levels, total = np.concatenate([trace.starts, trace.ends, [leg.final]]), float(trace.times.sum())
        if not total > 0:
            return -inf
        past = max(low - leg.final, leg.final - high) / float(np.ptp(levels))
        seen = np.count_nonzero(np.bincount(trace.states, trace.times) > total / 30)
        jumps = np.cumsum(trace.times)[trace.landings != trace.ends]
        score = 2 * min(int(seen), 4) - abs(len(leg.rows) - EVENTS_WANTED) / 2 - 6 * trace.times.max() / total
        score += len(set(trace.courses)) / 2 - np.count_nonzero(np.diff(jumps) < total / 40)
        score -= 10 * max(float(np.abs(trace.landings - trace.ends).max() / np.ptp(levels)) - 0.5, 0)
        score -= 10 * max(float(trace.times[trace.starts == trace.ends].sum() / total) - 0.3, 0)
        paid = trace.times[(trace.starts == walk.places.upper) & (trace.ends == trace.starts)].sum() / total
        paid += 0.2 * any(push < 0 for spell in leg.spells for *_, push in spell)
        return float(score - (25 if has_excess else 8) * abs(past - 0.2) + 20 * min(paid, 0.2) * is_paying)

    if arrived := arrivals(walk, low, high, TRIES):
        return max(arrived, key=appeal)
    for count, events in STEERING:
        if (leg := _steered(walk, low, high, count, events)).ending == Ending.STOP:
            return leg
    raise Unsupported("No path was found that gets there.")


def _steered(walk: Walk, low: float, high: float, count: int, events: int) -> Leg:
    position, whole = walk.begin(), Leg([], walk.origin[0], [], None, [])
    for _ in range(LEGS):
        choices = []
        for _ in range(tries_for(walk, count)):
            walk.position = position._replace(waits=list(position.waits))
            if (leg := walk.follow(events, low, high)).ending in (None, Ending.STOP):
                choices.append((leg, walk.position))
        if not choices:
            break
        leg, position = min(choices, key=lambda choice: min(choice[0].final - low, high - choice[0].final))
        whole = whole.then(leg)
        if leg.ending:
            break
    return whole
