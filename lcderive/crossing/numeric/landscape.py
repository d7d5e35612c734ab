"""Where the path tends to stay, read from its mean drift with no mesh and no solution.

With the rates frozen at the level x, the generator sends e^(θz) to zero for one θ ≠ 0, whose sign is against the mean
drift. The logarithm of the density then changes by about -∫θ dz, and each peak of that is a stable region. Here z is
asinh of the level, which serves jumps by a size and jumps by a factor alike.

An error in a valley is magnified by as much as the density rises on its lower side. The logarithm of that rise, with
a margin, is the `gain`. It is 0 everywhere if there is one stable region.

Several pages are averaged by the shares that their frozen rates give them. That tells where the mean drift turns, but
not how deep a valley is. So every valley then has a gain that makes all of its probability count.
"""

from collections import defaultdict
from functools import cached_property
from math import inf, isfinite, log

import numpy as np
from sympy import Expr

from lcderive.crossing.numeric.details import details_in, period_in
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.mesh import Point
from lcderive.crossing.numeric.mixing import mean_motion
from lcderive.crossing.numeric.panels import gauss
from lcderive.crossing.numeric.streams import Stream
from lcderive.model.zones import DOWN, UP, Zone

# The scan goes this many scales out, and is dense as far as this many of the longest lengths in the description.
FARTHEST = 1e144
DENSE = 1e6
MOST_PERIODS = 400
# Jumps that carry less than this share of the mean speed do not shorten a stay in a well until it is long.
RARE = 1e-3
BOTTOMLESS = 1e7
GAIN_WITH_PAGES = 1400.0
SHARES = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 1])

Motion = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Landscape:
    """`steps` are the changes, from each of the `levels` to the next, in the log of the probability per unit of z."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self._centre = dynamics, float(np.clip(0, *dynamics.core))
        self.details = list(dict.fromkeys(detail for _, zone in dynamics.ranges for detail in details_in(zone)))
        lengths = [*dynamics.lengths, *(abs(centre) + width for centre, width in self.details)]
        self._longest = max(*lengths, *map(abs, dynamics.core))
        with np.errstate(all="ignore"):
            columns = np.hstack([self._scan(zone) for zone in dynamics.zones.zones])
            self.levels, self._exponents, self._spreads, self._speeds = columns
            self._widths = np.diff(self._z(self.levels))
            self.steps = self._steps(self._exponents, self._widths)
            self.steps -= np.diff(np.log(self._spreads)) if dynamics.has_one_page or dynamics.has_noise else 0
        rise = np.minimum(_rises(self.steps), _rises(-self.steps[::-1])[::-1])
        gains = 2 * rise + np.minimum(5 * rise, 20) if dynamics.has_one_page else GAIN_WITH_PAGES
        self._gains = np.where(rise > 0.01, gains, 0.0)
        self.has_valley = bool(self._gains.max(initial=0) > 30)

    def gain(self, low: float, high: float) -> float:
        """The largest between two levels."""
        return float(self._gains[self._span(low, high)].max(initial=0))

    def gains(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self._gains) if len(self.levels) else np.zeros(len(levels))

    def leads_back(self, low: float, high: float, outward: int) -> bool:
        """Whether the mean drift points inward all the way between two levels."""
        return bool((outward * self._exponents[self._span(low, high)] > 0).all())

    def _span(self, low: float, high: float) -> slice:
        first, last = np.searchsorted(self.levels, [low, high]).tolist()
        return slice(max(first - 1, 0), last + 1)

    @cached_property
    def stable_levels(self) -> list[float]:
        """The peaks that a valley of more than a few e-folds parts from each other."""
        peaks, best, height, rising = [], 0, 0.0, True
        for place, step in enumerate(self.steps.tolist(), 1):
            height += step if rising else -step
            if height > 0:
                best, height = place, 0.0
            elif height < -3:
                peaks += [best] * rising
                best, height, rising = place, 0.0, not rising
        return self.levels[peaks + [best] * (rising and len(self.levels) > 0)].tolist()

    @cached_property
    def extent(self) -> float:
        """How far out the description and the stable regions reach. A rise to the end of the scan is none."""
        inner = (level for level in self.stable_levels if self.levels[0] < level < self.levels[-1])
        return max([self._longest, *map(abs, inner)])

    @cached_property
    def sharp_peaks(self) -> list[tuple[float, float]]:
        """The centres and widths of the stable regions that are narrower than the scan's own steps, highest first."""
        heights, found = np.append(0, np.cumsum(self.steps)), []
        first, second = _pairs(np.where(np.isfinite(self._exponents), self._exponents, 0))
        places = np.flatnonzero((first < 0) & (second > 0) & ((second - first) * self._widths > 4))
        for place in places[np.argsort(-heights[places])][:8]:
            low, high = self.levels[place : place + 2]
            if not isinstance(zone := self.dynamics.zones.at(low), Zone) or high >= zone.high:
                continue
            for _ in range(8):
                levels = np.linspace(low, high, 9)
                with np.errstate(all="ignore"):
                    exponents = _exponents(*self._motion(zone, levels, curved=False), 16)
                turn = int(np.argmax(exponents > 0))
                bend = (exponents[turn] - exponents[turn - 1]) / (levels[1] - levels[0])
                low, high = levels[turn - 1], levels[turn]
                if not (turn and bend * (high - low) ** 2 > 1):
                    break
            found += [(float(low + high) / 2, float(bend**-0.5) / 2)] if turn and 0 < bend < inf else []
        return found

    def beyond(
        self, edge: float, side: int, mass: float, starts: np.ndarray, masses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Levels past an edge, and roughly the probability near each.

        It comes from the `mass` at the edge, and from single jumps that leave the `masses` at `starts`, by state.
        """
        places = np.flatnonzero(side * (self.levels - edge) > 0)[::side]
        if len(places) < 2:
            return np.empty(0), np.empty(0)
        levels, between = self.levels[places], np.minimum(places[:-1], places[1:])
        with np.errstate(divide="ignore"):
            heights = np.log(self._passing(starts, masses, levels, side).sum(axis=0) / self._speeds[places]).tolist()
            heights[0] = max(heights[0], np.log(mass))
        for k, step in enumerate((side * self.steps[between]).tolist(), 1):
            heights[k] = max(heights[k], min(heights[k - 1] + step, 0))
        return levels, np.exp(np.minimum(heights, 0)) * np.append(self._widths[between], 0)

    def is_passed(self, edge: float, side: int, points: list[Point]) -> bool:
        """Whether any jump from the points ends past an edge, however little probability they have."""
        starts = np.array([point.level for point in points])
        masses = np.eye(self.dynamics.states.count)[[point.state for point in points]]
        return bool(self._passing(starts, masses, np.array([edge + side * 1e-6 * self.dynamics.finest]), side).any())

    def _passing(self, starts: np.ndarray, masses: np.ndarray, levels: np.ndarray, side: int) -> np.ndarray:
        """The rate of jumps past each level on one side, from the masses at each start, in rows."""
        dynamics, states, rates = self.dynamics, self.dynamics.states, np.zeros((len(starts), len(levels)))
        for row, start in enumerate(starts.tolist()):
            ahead, weights = side * (levels - start) > 0, defaultdict[Stream, float](float)
            for page, zones in enumerate(states.pages):
                own = dynamics.streams(zones.at(start)) or dynamics.streams(states.zone_beside(page, start, UP))
                for stream in own:
                    weights[stream] += masses[row, page]
            for post in (post for post in states.posts.values() if post.level == start):
                weights |= dict.fromkeys(dynamics.streams(post), masses[row].sum())
            for stream, weight in weights.items():
                if stream.sign == side and weight:
                    rates[row, ahead] += weight * stream.rate(start) * stream.chance_past(start, levels[ahead])
        return np.abs(np.nan_to_num(rates))

    def slopes(self, zone: Zone, levels: np.ndarray) -> np.ndarray | None:
        """Of the log of the density, if the levels are many jumps apart and the density there comes from nearby."""
        if not self.dynamics.has_one_page or self._is_fed_from_afar[self._span(levels[0], levels[-1])].any():
            return None
        with np.errstate(all="ignore"):
            _, noise, lengths, weights = motion = self._motion(zone, levels, curved=False)
            found = -_exponents(*motion, 40)
            # Where the density is steep, only the short jumps count.
            sizes = np.abs(weights) * np.exp(np.minimum(-found[:, None] * lengths, 0))
            jump = (sizes * np.abs(lengths)).sum(axis=1) / (sizes.sum(axis=1) + noise * np.abs(found))
        short = 2 * jump.max() < levels[-1] - levels[0] and 10 * np.median(jump) < np.median(abs(levels - self._centre))
        return found if short and np.isfinite(found).all() else None

    @cached_property
    def _is_fed_from_afar(self) -> np.ndarray:
        """At each level, whether single jumps bring more than the frozen rates foretell, or restarts may."""
        levels, found = self.levels, np.zeros(len(self.levels), dtype=bool)
        page = self.dynamics.states.described[0]
        for bound, side in ((page.at_lower, DOWN), (page.at_upper, UP)) if self.dynamics.has_noise else ():
            # Noise can cross a valley either way, and so carry a steady flow from a restart back to its bound.
            found |= side * (levels - float(bound.restart)) > 0 if isinstance(bound.restart, Expr) else bound.hands_on
        exponents, speeds = np.zeros((2, len(levels)))
        with np.errstate(all="ignore"):
            for zone in self.dynamics.zones.zones:
                inside = (levels > zone.low) & (levels < zone.high)
                speed, noise, _, weights = motion = self._motion(zone, levels[inside], curved=False)
                exponents[inside] = _exponents(*motion, 16)
                speeds[inside] = np.abs(speed) + noise / self.dynamics.scale + np.abs(weights).sum(axis=1)
            heights = np.append(0, np.cumsum(self._steps(exponents, np.diff(levels))))
            starts = np.unique([*range(0, len(levels), 8), *np.searchsorted(levels, self.stable_levels)])
            falls = heights[starts, None] - heights
            for side in (UP, DOWN):
                rates = self._passing(levels[starts], np.ones((len(starts), 1)), levels, side)
                found |= (0.97 * falls + np.log(rates * self.dynamics.scale / speeds[starts, None]) > 20).any(axis=0)
        return found

    @staticmethod
    def _steps(exponents: np.ndarray, widths: np.ndarray) -> np.ndarray:
        first, second = (np.clip(np.nan_to_num(e * widths), -BOTTOMLESS, BOTTOMLESS) for e in _pairs(exponents))
        return -(first + second) / 2

    def _z(self, levels: np.ndarray) -> np.ndarray:
        return np.arcsinh((levels - self._centre) / self.dynamics.scale)

    def _grid(self, zone: Zone) -> np.ndarray:
        dynamics = self.dynamics
        dense = DENSE * self._longest
        far = np.exp(np.arange(log(dense), log(FARTHEST) + log(dynamics.scale), 1.5))
        anchors = [(end, dynamics.finest) for end in (zone.low, zone.high, self._centre) if isfinite(end)]
        anchors += [(centre, width) for centre, width in self.details if zone.low <= centre <= zone.high]
        parts = [self._centre + side * far for side in (UP, DOWN)]
        for centre, width in anchors:
            # Far from a centre, the ladder of the zone's own end is as dense as that of the centre would be.
            reach = dense if centre == self._centre else 2 * (abs(centre - self._centre) + width)
            ladder = np.exp(np.arange(log(width / 16), log(reach), 0.1))
            parts += [centre + ladder, centre - ladder]
        if isfinite(zone.high - zone.low):
            parts.append(np.linspace(zone.low, zone.high, 34))
        start = float(np.clip(self._centre, zone.low, zone.high))
        period = min(period_in(own, start + dynamics.scale) for own in dynamics.held(zone.low, UP).values())
        if isfinite(period):
            # A ladder would read noise from a wave, so the scan is even, and ends sooner.
            parts = [start + period / 6 * np.arange(-6 * MOST_PERIODS, 6 * MOST_PERIODS)]
        levels = np.unique(np.concatenate(parts))
        return levels[(levels > zone.low) & (levels < zone.high)]

    def _scan(self, zone: Zone) -> np.ndarray:
        """In rows: levels, θ, the spread of the jumps and the noise, and the speed at which probability leaves."""
        levels = self._grid(zone)
        speed, noise, lengths, weights = self._motion(zone, levels, curved=True)
        sizes = np.abs(weights)
        longer = np.argsort(-np.abs(lengths), axis=1)
        shares = np.cumsum(np.take_along_axis(sizes, longer, axis=1), axis=1)
        common = np.argmax(shares >= RARE * shares[:, -1:], axis=1)[:, None]
        cap = np.abs(np.take_along_axis(lengths, np.take_along_axis(longer, common, axis=1), axis=1))
        rare = ((np.abs(lengths) >= cap) | (sizes == 0)).all(axis=0)
        lumps = [np.where(side * weights[:, rare] > 0, weights[:, rare], 0).sum(axis=1) for side in (UP, DOWN)]
        lengths = np.hstack([np.clip(lengths[:, ~rare], -cap, cap), cap, -cap])
        weights = np.column_stack([weights[:, ~rare], *lumps])
        drift, spread = speed + weights.sum(axis=1), (weights * lengths).sum(axis=1) + noise
        # Where a formula overflows, or rounding hides the drift, nothing can be read.
        known = np.abs(drift) + noise > 1e-13 * (np.abs(speed) + sizes.sum(axis=1))
        known &= np.isfinite(drift + spread)
        spread = np.where(spread > 0, spread, np.abs(speed))
        rows = [levels, _exponents(speed, noise, lengths, weights, 14), spread, np.maximum(np.abs(drift), spread)]
        return np.array(rows)[:, known & (spread > 0)]

    def _motion(self, zone: Zone, levels: np.ndarray, curved: bool) -> Motion:
        """A speed, a noise, lengths and weights with L e^(θz) = θ·e^(θz)·(speed + noise·θ + Σ weight·e^(θ·length)).

        They are in z if `curved`, and else in the level.
        """
        dynamics, starts = self.dynamics, levels[:, None]
        slope = 1 / np.hypot(starts - self._centre, dynamics.scale) if curved else np.ones_like(starts)
        lengths, weights = [np.zeros_like(starts)], [np.zeros_like(starts)]
        speed, noise, rates = mean_motion(dynamics, dynamics.held(zone.low, UP), levels)
        for stream, rate in rates.items():
            room = stream.sign * ((dynamics.upper if stream.sign == UP else dynamics.lower) - starts)
            if stream.tail:
                sizes, spans = stream.tail.rule(starts, thorough=not curved)
                spans = np.where(sizes < room, spans, 0.0)
                spans = (
                    spans / np.hypot(starts - self._centre + stream.sign * sizes, dynamics.scale) if curved else spans
                )
                length = self._apart(starts, stream.sign * sizes) if curved else stream.sign * sizes + 0 * starts
            else:
                whole = np.clip(stream.reach_from(starts), 0, room) * stream.sign
                whole = self._apart(starts, whole) if curved else whole
                nodes, unit = gauss(4)
                length = whole * (SHARES[:-1, None] + np.diff(SHARES)[:, None] * nodes).ravel()
                spans = np.abs(whole) * (np.diff(SHARES)[:, None] * unit).ravel()
            lengths.append(length)
            weights.append(stream.sign * rate[:, None] * spans)
        noise = noise * slope[:, 0] ** 2
        bend = noise * (levels - self._centre) * slope[:, 0] if curved else 0  # Itô's term
        return speed * slope[:, 0] - bend, noise, np.hstack(lengths), np.hstack(weights)

    def _apart(self, starts: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The change in z, which for a short move is lost in a plain difference."""
        near = moves / np.hypot(starts - self._centre + moves / 2, self.dynamics.scale)
        return np.where(np.abs(near) < 1e-5, near, self._z(starts + moves) - self._z(starts))


def _pairs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[:-1], values[1:]


def _exponents(
    speed: np.ndarray, noise: np.ndarray, lengths: np.ndarray, weights: np.ndarray, halvings: int
) -> np.ndarray:
    """The root θ of speed + noise·θ + Σ weight·e^(θ·length). It is infinite where all motion is one way."""
    side = -np.sign(speed + weights.sum(axis=1))
    sizes = np.abs(weights)
    pull = sizes.sum(axis=1) + np.where(noise > 0, np.abs(speed), 0)
    unit = side * pull / ((sizes * np.abs(lengths)).sum(axis=1) + noise)
    low, high = np.full(len(speed), -36.0), np.full(len(speed), 20.0)
    for _ in range(halvings):
        middle = (low + high) / 2
        tried = unit * np.exp(middle)
        terms = weights * np.exp(np.minimum(tried[:, None] * lengths, 705))
        past = side * (speed + noise * tried + terms.sum(axis=1)) > 0
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.where(side == 0, 0.0, np.where((high < 20) & np.isfinite(unit), unit * np.exp(high), side * inf))


def _rises(steps: np.ndarray) -> np.ndarray:
    """For each level, the largest rise from one level to a later one, both at or after it."""
    run, found = 0.0, [0.0]
    for step in reversed(steps.tolist()):
        run = max(0.0, run + step)
        found.append(max(found[-1], run))
    return np.array(found[::-1])
