"""A test of the whole law that shares no mesh with it, as two meshes that agree can share a blind spot.

- No stable region of the mean drift, and no level at which jumps land, lies where the law has been cut off.
- In a steady state E[Lφ(X)] = 0 for every test function φ. The smooth steps tried here rise across windows that cover
  the body, the tails, the surroundings of each border, and each side of each valley. A balance is measured against
  the size of its own terms, in logarithms, so that a valley of any depth counts as much as the body.
- With noise, half a step at a border has a kink, whose term in Lφ is σ²f/2 there. That is put at what it must be: 0
  where the path is taken away, and the value on the other side where it goes on. At a bound, it is the push back.
- With pages, the same holds for the steps on each single state (trends.py).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import inf, isinf, log

import numpy as np

from lcderive.crossing.numeric.generator import Generator, Window
from lcderive.crossing.numeric.landscape import Landscape
from lcderive.crossing.numeric.profile import Profile
from lcderive.crossing.numeric.sources import NODES, Source, kinks_of, sources_of
from lcderive.crossing.numeric.states import landings
from lcderive.crossing.numeric.trends import Trends
from lcderive.errors import Unsupported
from lcderive.model.zones import DOWN, STILL, UP, Zone

TOLERANCE = 1e-7
MOST_HALVINGS = 4
CHANCES = np.array([1e-16, 1e-9, 1e-4, 0.03, 0.2, 0.4])
FOLDS_APART = 5
MOST_IN_VALLEYS, MOST_HALVES = 60, 16
# A share of a level, and a number of e-folds over a length as great as the level.
NARROWEST, STEEPEST = 1e-7, 1e11
FAILS = "The numerical solution fails its test as a whole, so no number is given:"


@dataclass(frozen=True)
class Report:
    """`worst` is the largest imbalance as a share of its terms, beyond what unseen probability explains."""

    stable_levels: list[float]
    balances: int
    worst: float


def judged_whole(profile: Profile, landscape: Landscape, unseen: float, error: float) -> Report:
    """The law claims an `error` in its cdf, and no knowledge of probabilities below `unseen`."""
    with np.errstate(all="ignore"):
        test = _Test(profile, landscape, unseen)
        test.check_ends()
        test.check_narrows()
        test.check_depth()
        windows, tolerance = test.windows(), max(TOLERANCE, 1000 * error)

        def of_level(waiting: list[Window], halvings: int) -> Callable[[Window], float]:
            breaks = test.breaks(waiting, with_borders=halvings > 0)
            return partial(test.imbalance, sources=sources_of(profile, breaks, halvings))

        def of_states(waiting: list[Window], halvings: int) -> Callable[[Window], float]:
            sources = sources_of(profile, test.breaks(waiting, with_borders=True), halvings)
            return Trends(profile, test.generator, sources, error).imbalance

        worst, count = _worst(of_level, windows, tolerance, "the path does not rise as much as it falls"), len(windows)
        if test.dynamics.path.has_pages:
            windows = test.within_zones(windows)
            worst = max(worst, _worst(of_states, windows, tolerance, "a state is not entered as often as it is left"))
            count += len(windows) * len(test.dynamics.states.described)
    return Report(list(map(test.named, landscape.stable_levels)), count, worst)


def _worst(
    prepared: Callable[[list[Window], int], Callable[[Window], float]],
    waiting: list[Window],
    tolerance: float,
    fault: str,
) -> float:
    worst = 0.0
    # A balance that fails may only have been summed too roughly.
    for halvings in range(MOST_HALVINGS + 1):
        found = dict(zip(waiting, map(prepared(waiting, halvings), waiting), strict=True))
        worst = max([worst, *(share for share in found.values() if share <= tolerance)])
        if not (waiting := [window for window in waiting if not found[window] <= tolerance]):
            return worst
    window = waiting[0]
    where = f"between the levels {window.low:.6g} and {window.high:.6g} " * (window.low < window.high)
    raise Unsupported(f"{FAILS} {where}{fault}, by {found[window]:.0e} of either.")


class _Test:
    def __init__(self, profile: Profile, landscape: Landscape, unseen: float) -> None:
        self.profile, self.landscape, self.unseen = profile, landscape, unseen
        self.dynamics, self.generator = landscape.dynamics, Generator(landscape.dynamics)
        sources = [source for source in sources_of(profile, np.empty(0), 0) if not source.is_instant]
        self.levels, places = np.unique(np.concatenate([s.levels for s in sources]), return_inverse=True)
        self.logs = np.full(len(self.levels), -np.inf)
        np.logaddexp.at(self.logs, places, np.concatenate([s.logs for s in sources]))
        edges = [end for panel in profile.panels for end in (panel.low, panel.high)]
        self.ends = (min([self.levels[0], *edges]), max([self.levels[-1], *edges]))
        self._slivers = [panel for panel in profile.panels if self.dynamics.is_thin(panel)]

    def named(self, level: float) -> float:
        """The scan stops short of a border, so a peak next to one is at it."""
        return next(
            (border for border in self.dynamics.zones.borders if abs(border - level) < self.dynamics.finest), level
        )

    def check_ends(self) -> None:
        """What is left at an open end must be nothing, even after the rise to the stable regions beyond it."""
        for side, bound in ((DOWN, self.dynamics.lower), (UP, self.dynamics.upper)):
            if not isinf(bound):
                continue
            end, last = float(self.levels[::side][-1]), float(self.logs[::side][-1])
            if not (self.profile.panels or self.landscape.is_passed(end, side, self.profile.points)):
                continue  # a lattice that ends of itself
            carried = self.landscape.beyond(end, side, 0.0, *self.profile.lumps)[1].sum()
            if not max(last + self.landscape.gain(end, end) / 2, np.log(carried)) < log(self.unseen):
                raise Unsupported(f"{FAILS} it stops at the level {end:.6g}, and the path spends time beyond that.")

    def check_depth(self) -> None:
        """With pages, cells have no scales of their own, so what underflows in a valley is lost."""
        for panel in () if self.dynamics.has_one_page else self.profile.panels:
            if self.landscape.gain(panel.low, panel.high) and 0 < np.abs(self.profile.scaled[panel][0]).max() < 1e-270:
                raise Unsupported(f"{FAILS} near the level {panel.low:.6g} it has a valley too deep to follow.")

    def within_zones(self, windows: list[Window]) -> list[Window]:
        """One for the constant, and the longest part in one zone of each window that has probability to speak of."""
        masses, found = np.exp(self.logs), [Window(-inf, -inf)]
        for window in windows:
            parts = [(max(window.low, zone.low), min(window.high, zone.high)) for zone in self.dynamics.zones.zones]
            low, high = max(parts, key=lambda part: part[1] - part[0])
            cut = window.cut * ((low, high) == (window.low, window.high))
            found += [Window(low, high, cut)] * bool(masses[(self.levels > low) & (self.levels < high)].sum() > 1e-8)
        return list(dict.fromkeys(found))

    def check_narrows(self) -> None:
        """No window fits into a stretch so narrow, and no panel follows a density that is too steep there."""
        dynamics = self.dynamics
        stretches = [(zone.low, zone.high) for zone in dynamics.zones.zones if not isinf(zone.high - zone.low)]
        stretches += [(centre - width, centre + width) for centre, width in self.landscape.details]
        for low, high in stretches:
            levels = np.linspace(low, high, 35)[1:-1]
            zones = [zone for zone in dynamics.held((low + high) / 2, UP).values() if zone.heading != STILL]
            if high - low > NARROWEST * abs(low) or not zones:
                continue
            steepness = max(
                np.median(dynamics.event_rate(z, levels) / np.abs(dynamics.decay(z)(levels))) for z in zones
            )
            if steepness * (high - low) > FOLDS_APART and steepness * abs(low) > STEEPEST:
                raise Unsupported(f"{FAILS} near the level {low:.6g} the path changes too abruptly to be followed.")

    def windows(self) -> list[Window]:
        dynamics, levels, masses = self.dynamics, self.levels, np.exp(self.logs)
        chances = CHANCES[self.unseen < CHANCES]
        body = [levels[::s][np.searchsorted(np.cumsum(masses[::s]), chances * masses.sum())] for s in (UP, DOWN)]
        marks = np.unique(self._onto_borders(np.concatenate([*body, self.ends])))
        pairs = [*zip(marks[:-2:2], marks[2::2], strict=True), *zip(marks[1:-2:2], marks[3::2], strict=True)]
        # A step that is far wider than its distance from the body would hardly rise where the probability is.
        first, last = body[0][-1], body[1][-1]
        spread = max(last - first, dynamics.scale)
        pairs = [
            (
                max(low, min(high, first) - 30 * max(first - high, spread)),
                min(high, max(low, last) + 30 * max(low - last, spread)),
            )
            for low, high in [*pairs, (marks[0], marks[-1])]
        ]
        pairs += self._in_valleys()
        for centre, width in [*((level, dynamics.finest) for level in dynamics.zones.borders), *self.landscape.details][
            :6
        ]:
            pairs += [(centre - share * width, centre + share * width) for share in (1e-4, 1)]
        whole = (Window(float(max(low, self.ends[0])), float(min(high, self.ends[1]))) for low, high in pairs)
        return [
            window
            for window in dict.fromkeys([*whole, *self._halves()])
            if window.high - window.low > max(NARROWEST * max(-window.low, window.high), 1e-9 * dynamics.finest)
        ]

    def _halves(self) -> list[Window]:
        """On each side of a border, as wide as the thinnest layer of the noise there."""
        dynamics, found = self.dynamics, []
        for level, side in product(dynamics.zones.borders if dynamics.has_noise else (), (DOWN, UP)):
            zones = [zone for zone in dynamics.held(level, -side).values() if zone.is_noisy and zone.end(side) == level]
            is_regular = not any(dynamics.is_singular(zone, side) for zone in zones)
            if zones and is_regular and (level, -side) in self.profile.mesh.beside:
                layers = (4 * width for zone in zones for end, width in dynamics.layers(zone) if end == level)
                far = np.clip(level - side * min(dynamics.finest, *layers, zones[0].high - zones[0].low), *self.ends)
                found.append(Window(min(level, float(far)), max(level, float(far)), side))
        return found[:MOST_HALVES]

    def _onto_borders(self, levels: np.ndarray) -> np.ndarray:
        """Next to a border the density may be singular, and then only its mass is known."""
        for border in self.dynamics.zones.borders:
            is_near = np.abs(levels - border) < NARROWEST * abs(border) + 1e-20 * self.dynamics.finest
            levels = np.where(is_near, border, levels)
        return levels

    def _in_valleys(self) -> Iterator[tuple[float, float]]:
        """Overlapping windows a few e-folds apart, wherever the law decides the weight of a stable region."""
        if not self.landscape.has_valley:
            return
        count = len(self.levels) // NODES if self.profile.panels else len(self.levels)
        groups = np.linspace(0, len(self.levels), count, endpoint=False).astype(int)
        levels, logs = self.levels[groups], np.maximum.reduceat(self.logs, groups)
        gains = self.landscape.gains(levels)
        matters = (gains > 0) & (logs + gains > log(self.unseen))
        steps = np.where(matters[1:] | matters[:-1], np.minimum(np.nan_to_num(np.abs(np.diff(logs))), FOLDS_APART), 0)
        places = np.flatnonzero(np.diff(np.floor(np.cumsum(np.append(0, steps)) / FOLDS_APART), prepend=-1))
        places = np.unique([*places, min(places[-1] + 2, count - 1), *np.flatnonzero(np.diff(matters))])
        ends = self._onto_borders(levels[places]).tolist()
        pairs = list(zip(ends[:-2], ends[2:], strict=True))
        # The window at the bottom of a valley is never left out.
        heights = logs[places[1:-1]]
        bottoms = (heights <= logs[places[:-2]]) & (heights <= logs[places[2:]])
        stride = len(pairs) // MOST_IN_VALLEYS + 1
        yield from (pair for k, pair in enumerate(pairs) if k % stride == 0 or bottoms[k])

    def breaks(self, windows: list[Window], with_borders: bool = False) -> np.ndarray:
        """Levels between which Lφ is smooth: the windows' ends, the starts of jumps that aim at them, and ladders."""
        dynamics = self.dynamics
        borders = np.array(list(dynamics.zones.borders) * with_borders)
        ends = np.union1d([end for w in windows for end in (w.low, w.high) if not isinf(end)], borders)
        streams = {(zone.low, zone.high, s): None for _, zone in dynamics.ranges for s in dynamics.streams(zone)}
        targets = np.union1d(ends, [stream.ceiling for _, _, stream in streams if stream.ceiling is not None])
        # The chance of passing a border can have a root singularity there.
        found = [
            ends,
            *(level + side * dynamics.finest * 5.0 ** -np.arange(14) for level in borders for side in (1, -1)),
        ]
        lengths = np.unique([length * 4.0 ** np.arange(-1, 4) for length in set(dynamics.lengths)])
        found += [(targets[:, None] + side * lengths).ravel() for side in (UP, DOWN)]
        found += [
            centre + width * np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8]) for centre, width in self.landscape.details
        ]
        for low, high, stream in streams:
            found += [aim.origins(targets, max(low, self.ends[0]), min(high, self.ends[1])) for aim in stream.aims[:12]]
        levels = np.concatenate(found)
        return levels[np.isfinite(levels)]

    def _in_sliver(self, zone: Zone, levels: np.ndarray) -> np.ndarray:
        """Next to a zero of the decay, or with noise any border, only the mass of the thinnest panel is known."""
        found = np.zeros(len(levels), dtype=bool)
        for panel in self._slivers:
            if any(
                zone.end(side) == end and (zone.is_noisy or not zone.speed(side))
                for side, end in ((DOWN, panel.low), (UP, panel.high))
            ):
                found |= (levels >= panel.low) & (levels <= panel.high)
        return found

    def imbalance(self, window: Window, sources: list[Source]) -> float:
        """E[Lφ(X)] over E[|terms of Lφ(X)|], less what unseen or unplaced probability explains."""
        generator, width = self.generator, window.high - window.low
        reaches = [
            (s, jump, generator.log_reach(jump, window, s.levels)) for s in sources for jump in landings(s.place)
        ]
        largest = max((np.nanmax(s.logs + reach, initial=-np.inf) for s, _, reach in reaches), default=-np.inf)
        # A rare jump over the whole window changes φ by more than many ordinary ones inside it.
        least = largest - 60 - log(max(width / self.dynamics.finest, 1))
        terms, shapeless = [], [-np.inf]
        for source, jump, reach in reaches:
            kept = source.logs + reach > least
            levels = source.levels[kept]
            for change in generator.changes(jump, window, levels) if kept.any() else ():
                rates = generator.formula(jump.rate, levels) * change
                # Where the chance of so long a jump underflows, its bound stands in for it.
                lost = (rates == 0) & (reach[kept] < -650)
                sizes = np.where(lost, reach[kept] + log(min(width, self.dynamics.scale)), np.log(np.abs(rates)))
                signs = np.where(lost, np.sign(window.low - levels), np.sign(rates))
                terms.append((levels, source.logs[kept], sizes, source.signs[kept] * signs))
        for source in sources:
            kept = (source.levels > window.low) & (source.levels < window.high)
            if isinstance(source.place, Zone) and kept.any():
                levels = source.levels[kept]
                for rates in generator.between_jumps(source.place, window, levels):
                    sizes = np.log(np.abs(rates))
                    terms.append((levels, source.logs[kept], sizes, source.signs[kept] * np.sign(rates)))
                    shapeless += (source.logs[kept] + sizes)[self._in_sliver(source.place, levels)].tolist()
        for _, level, value, power in kinks_of(self.profile, window):
            # As a probability spread over the window, which is how what is unseen is counted.
            logs, sizes = np.log(abs(value) * width) + power * log(2), -np.log(width)
            terms.append((np.array([level]), np.array([logs]), np.array([sizes]), np.sign([value])))
        if not terms:
            return 0.0
        levels, logs, sizes, signs = map(np.concatenate, zip(*terms, strict=True))
        if (top := (logs + sizes).max()) == -np.inf:
            return 0.0
        parts, gains = np.exp(logs + sizes - top), self.landscape.gains(np.clip(levels, window.low, window.high))
        excused = np.exp(log(self.unseen) + (sizes - gains / 2).max() - top) + np.exp(np.array(shapeless) - top).sum()
        return float(np.maximum(abs(parts @ signs) - excused, 0) / parts.sum())
