"""The motion on a noisy page, step by step, up to the next jump or to a level that takes the path away.

A step is too short to touch both ends of its span, so with constant coefficients it is exact, and so are the push of
a bound that reflects and the time at which a level is met.

From a threshold the path runs for a short exponential time. It is then on either side at an exponential distance,
with σ²f continuous between the two: that is the resolvent of the motion, with the coefficients that it has there.

Steps also end at the events of a Poisson stream that is at least as fast as the jumps. A share of those events are the
jumps, and as they all see the path as time does, each stands for the mean time between them in the averages.
"""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import inf, sqrt

from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, UP, Zone
from lcderive.simulate.draws import Random, endless
from lcderive.simulate.spans import End, Kind, Span, end_of, total_rate
from lcderive.simulate.steps import meeting, reach, stepped

# A Brownian path ranges over so many standard deviations about twice in a million steps.
WIDE = 5

# The time taken, the level at the end, the time that this level stands for, and how far a bound pushed the path up.
Step = tuple[float, float, float, float]
Spell = list[Step]


@dataclass(frozen=True)
class Fineness:
    """A step is at most a `share` of the time in which the coefficients change much, and no longer than `longest`.

    A spell of so many `steps` counts as an event.
    """

    share: float
    steps: int
    longest: float = inf

    @classmethod
    def of(cls, events: int, interest: float | None = None) -> "Fineness":
        """The bias goes as share², and the interval as 1/√(events·share), so this keeps the two in proportion."""
        share = 0.7 * events**-0.2
        return cls(share, 4, share / interest if interest else inf)


FOR_DRAWING = Fineness(0.15, 12)


class Noise:
    """The `zones` are those of a page that the path can stay in, with only the jumps that have rates.

    At the levels that are `taken`, a forced move or the rule of a bound takes the path on.
    """

    def __init__(self, zones: Sequence[Zone], taken: Collection[float], fineness: Fineness, random: Random) -> None:
        self.taken, self._fineness, self._random = taken, fineness, random
        self._normal, self._uniform = endless(random.standard_normal), endless(random.random)
        self._exponential = endless(random.standard_exponential)
        groups: list[list[Zone]] = []
        for zone in zones:
            if not groups or zone.low in taken or not _continues(groups[-1][-1], zone):
                groups.append([])
            groups[-1].append(zone)
        self._spans = [Span(group, fineness.share) for group in groups]
        self._cuts = [span.low for span in self._spans[1:]]
        sinks = (end.level for span in self._spans for end in (span.bottom, span.top) if end.kind is Kind.SINK)
        self._halts = {*taken, *sinks}
        self.is_exact = all(span.is_exact for span in self._spans) and all(cut in taken for cut in self._cuts)

    def crosses(self, level: float) -> bool:
        """Whether the noise can carry the path to and fro across a level, or off it and back."""
        return level not in self.taken and any(
            span.low < level < span.high or (level == span.low and span.bottom.kind in (Kind.WALL, Kind.WEAK_SPRING))
            for span in self._spans
        )

    def follow(self, level: float, wait: float, low: float, high: float, spell: Spell) -> tuple[float, float, bool]:
        """The level and the time at the end of a spell, and whether a jump is then due. Its steps are put in `spell`.

        It ends after the time `wait`, or at `low` or `high`, if not before.
        """
        spans, cuts, left, clock = self._spans, self._cuts, wait, 0.0
        for _ in range(self._fineness.steps):
            place = bisect_right(cuts, level)
            span = spans[place]
            if level == span.low and place:
                step, rate = self._from_level(level, left, low, high, spans[place - 1], span)
            elif level == span.low and span.bottom.kind is Kind.WALL and not span.is_exact:
                step, rate = self._from_level(level, left, low, high, None, span)
            elif level == span.high and span.top.kind is Kind.WALL and not span.is_exact:
                step, rate = self._from_level(level, left, low, high, span, None)
            else:
                step, rate = self._within(level, left, low, high, place)
            spell.append(step)
            time, level, weight, _ = step
            if time >= left:
                return level, wait, False
            left, clock = left - time, clock + time
            if not low < level < high or level in self._halts:
                break
            if weight and rate and self._uniform() < weight * rate:
                return level, clock, True
        return level, clock, False

    def _within(self, level: float, left: float, low: float, high: float, place: int) -> tuple[Step, float]:
        """A step, and the rate of jumps at its end."""
        span = self._spans[place]
        floor, ceiling = max(low, span.low), min(high, span.high)
        drift, sigma, rate = span.drift_at(level), span.noise_at(level), span.rate_at(level)
        if floor == low and level - low < 1e-300:
            return (0.0, low, 0.0, 0.0), 0.0
        allowed = span.longest(level)
        longest = min(allowed, left, self._fineness.longest)
        if ceiling - floor < inf:
            longest = min(longest, _time_across(ceiling - floor, drift, sigma) or span.shortest)
        elif not ((pace := rate + 1 / left) and (self._reflects(place, DOWN, low) or self._reflects(place, UP, high))):
            own = _own_time(min(level - floor, ceiling - level), drift, sigma, pace)
            longest = min(longest, max(own, span.shortest))
        weight = 1 / (rate + 1 / longest)
        if (time := weight * self._exponential()) >= longest:
            time, weight = longest, 0.0
        end, side = (span.bottom, DOWN) if level - span.low < span.high - level else (span.top, UP)
        if end.kind is not Kind.WALL and end.kind is not Kind.OPEN:
            if end.kind is Kind.WEAK_SPRING and (
                end.level in self.taken or abs((high if side == UP else low) - end.level) < 1e-300
            ):
                raise Unsupported(
                    f"The noise vanishes at x = {end.level:.6g} and yet brings the path there against the drift, so "
                    "steps in time would bias the time of that passage."
                )
            if end.kind is not Kind.SINK and allowed <= 2 * span.shortest:
                level = min(max(self._sprung(span, end, side, level, time), floor), ceiling)
                return (time, level, weight, 0.0), span.rate_at(level)
        moved, halfway = stepped(level, time, self._normal(), span.drift, span.noise)
        push = 0.0
        for side, wall, stop in ((DOWN, floor, low), (UP, ceiling, high)):
            distance, toward = side * (wall - level), side * moved
            if distance == inf or distance * (distance - toward) > 40 * time * halfway * halfway:
                continue
            end = span.top if side == UP else span.bottom
            variance = time * halfway * (end.noise if wall == end.level else span.noise_at(wall))
            if wall == end.level and end.kind not in (Kind.WALL, Kind.SINK):
                moved = side * (distance - abs(distance - toward))
            elif (past := reach(toward, variance, self._exponential()) - distance) < 0 and distance > 1e-300:
                continue
            elif span.is_exact and self._reflects(place, side, stop):
                push = -side * past
            else:
                share = meeting(distance, toward, variance, self._normal(), self._uniform()) if distance > 1e-300 else 0
                return (time * share, wall, 0.0, 0.0), 0.0
        level = min(max(level + moved + push, floor), ceiling)
        return (time, level, weight, push), span.rate_at(level) if weight else 0.0

    def _reflects(self, place: int, side: int, stop: float) -> bool:
        span = self._spans[place]
        end, is_outer = (span.top, place == len(self._cuts)) if side == UP else (span.bottom, place == 0)
        return is_outer and end.kind is not Kind.OPEN and side * (stop - end.level) > 0 and end.level not in self.taken

    def _sprung(self, span: Span, end: End, side: int, level: float, time: float) -> float:
        """Next to an end that the drift leads away from, a gamma law with the step's mean and variance stays inside."""
        distance = side * (end.level - level)
        clear = max(distance, end.noise * sqrt(time))  # of a drift that is infinite there
        mean = max(distance - side * time * span.drift_at(end.level - side * clear), distance / 2)
        sigma = span.noise_at(end.level - side * (distance + mean) / 2)
        shape = mean * mean / max(time * sigma * sigma, 1e-300)
        return end.level - side * mean * self._random.standard_gamma(shape) / shape if shape else level

    def _from_level(
        self, level: float, left: float, low: float, high: float, below: Span | None, above: Span | None
    ) -> tuple[Step, float]:
        """From a threshold between two spans, or from a bound that reflects into one."""
        sides, longest, fastest, relaxing = [], left, 0.0, inf
        for side, span, stop in ((DOWN, below, low), (UP, above, high)):
            if span:
                end, wall = (span.bottom, min(stop, span.high)) if side == UP else (span.top, max(stop, span.low))
                if (room := side * (wall - level)) <= 1e-15 * abs(level) + 1e-300:
                    return (0.0, wall, 0.0, 0.0), 0.0
                outward, sigma = side * end.drift, end.noise
                own = (sigma / outward) * (sigma / outward) if outward else inf
                longest = min(
                    longest, span.longest(level), _time_across(room, outward, sigma), own if outward > 0 else inf
                )
                fastest, relaxing = max(fastest, span.rate_at(level + side * min(room, 1) * 1e-9)), min(relaxing, own)
                sides.append((side, span, room, outward, sigma))
        if not fastest:
            longest = min(longest, relaxing / self._fineness.share)
        pace = fastest + 1 / longest or 1.0
        weight = min(self._fineness.share / pace, self._fineness.longest)
        means = [_resolvent_mean(outward, sigma, 1 / weight) for *_, outward, sigma in sides]
        masses = [mean / (sigma * sigma) for mean, (*_, sigma) in zip(means, sides, strict=True)]
        chosen = int(self._uniform() * sum(masses) > masses[0])
        (side, span, room, outward, _), time = sides[chosen], min(weight * self._exponential(), left)
        # An exponential draw, tied to the time as the distance of a Brownian motion is.
        distance = min(means[chosen] * sqrt(2 * time / weight) * abs(self._normal()), room * (1 - 1e-9))
        push = 0.0 if sides[1:] else side * (distance - outward * time)
        level += side * distance
        return (time, level, weight * (time < left), push), span.rate_at(level)


def _continues(before: Zone, zone: Zone) -> bool:
    """Whether the path crosses from one into the other with no change in its motion."""
    if before.high != zone.low:
        return False
    if {end_of(before, UP).kind, end_of(zone, DOWN).kind} != {Kind.WALL}:
        raise Unsupported(f"The drift is infinite at x = {zone.low:.6g}, so steps in time would be biased.")
    return (before.decay, before.volatility, total_rate(before)) == (zone.decay, zone.volatility, total_rate(zone))


def _time_across(width: float, drift: float, sigma: float) -> float:
    """Before which a path hardly ever ranges over this width."""
    spread = WIDE * sigma
    pace = (spread + sqrt(spread * spread + 4 * abs(drift) * width)) / (2 * width) if width < inf else 0.0
    return 1 / (pace * pace) if pace > 1e-150 else inf


def _own_time(distance: float, drift: float, sigma: float, rate: float) -> float:
    """Any step would do, but the path must be seen now and then before it leaves its span.

    It is seen at this `rate` anyway. With no drift and no rate, only the distance from the end sets a scale.
    """
    distance = max(distance, sigma * sigma / abs(drift) if drift else sigma / sqrt(rate) if rate else 4 * distance)
    pace = max((sigma / distance) * (sigma / distance), abs(drift) / distance) if distance > 1e-100 else 0.0
    return 1 / (4 * pace) if pace > 1e-300 else inf if rate else 1.0


def _resolvent_mean(outward: float, sigma: float, rate: float) -> float:
    """The mean distance on one side after an exponential time, written so that nothing cancels."""
    root = sqrt(outward * outward + 2 * rate * sigma * sigma)
    return (root + outward) / (2 * rate) if outward > 0 else sigma * sigma / (root - outward)
