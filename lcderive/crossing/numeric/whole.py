"""A test of the whole law that shares no mesh with it, as two meshes that agree can share a blind spot.

- No stable region of the mean drift, and no level at which jumps land, lies where the law has been cut off.
- In a steady state E[Lφ(X)] = 0 for every test function φ. The smooth steps tried here rise across windows that cover
  the body, the tails, the surroundings of each border, and each side of each valley. A balance is measured against
  the size of its own terms, in logarithms, so that a valley of any depth counts as much as the body.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isinf, log

import numpy as np
import sympy as sp

from lcderive.crossing.numeric.equations import Point
from lcderive.crossing.numeric.generator import Generator, Window
from lcderive.crossing.numeric.landscape import Landscape
from lcderive.crossing.numeric.profile import Profile
from lcderive.errors import Unsupported
from lcderive.model.laws import Law
from lcderive.model.sample_path import Jump
from lcderive.model.zones import DOWN, STILL, UP, Border, Zone

TOLERANCE = 1e-7
NODES = 9
MOST_HALVINGS = 4
CHANCES = np.array([1e-16, 1e-9, 1e-4, 0.03, 0.2, 0.4])
FOLDS_APART = 5
MOST_IN_VALLEYS = 60
# A share of a level, and a number of e-folds over a length as great as the level.
NARROWEST, STEEPEST = 1e-7, 1e11
FAILS = "The numerical solution fails its test as a whole, so no number is given:"


@dataclass(frozen=True)
class Report:
    """`worst` is the largest imbalance as a share of its terms, beyond what unseen probability explains."""

    stable_levels: list[float]
    balances: int
    worst: float


@dataclass(frozen=True)
class Source:
    """Levels that share their jumps, with the logarithm and the sign of the probability at each."""

    levels: np.ndarray
    logs: np.ndarray
    signs: np.ndarray
    jumps: tuple[Jump, ...]
    zone: Zone | None = None


def judged_whole(profile: Profile, landscape: Landscape, unseen: float, error: float) -> Report:
    """The law claims an `error` in its cdf, and no knowledge of probabilities below `unseen`."""
    with np.errstate(all="ignore"):
        test = _Test(profile, landscape, unseen)
        test.check_ends()
        test.check_narrows()
        waiting, worst = (windows := test.windows()), 0.0
        tolerance = max(TOLERANCE, 1000 * error)
        # A balance that fails may only have been summed too roughly.
        for halvings in range(MOST_HALVINGS + 1):
            sources = test.sources(test.breaks(waiting), halvings)
            found = {window: test.imbalance(window, sources) for window in waiting}
            worst = max([worst, *(share for share in found.values() if share <= tolerance)])
            if not (waiting := [window for window in waiting if not found[window] <= tolerance]):
                return Report(list(map(test.named, landscape.stable_levels)), len(windows), worst)
    window = waiting[0]
    raise Unsupported(
        f"{FAILS} between the levels {window.low:.6g} and {window.high:.6g} the path does not rise as much as it "
        f"falls, by {found[window]:.0e} of either."
    )


class _Test:
    def __init__(self, profile: Profile, landscape: Landscape, unseen: float) -> None:
        self.profile, self.landscape, self.unseen = profile, landscape, unseen
        self.dynamics, self.generator = landscape.dynamics, Generator(landscape.dynamics)
        sources = self.sources(np.empty(0), 0)[bool(self.dynamics.restarts) :]
        levels, logs = np.concatenate([s.levels for s in sources]), np.concatenate([s.logs for s in sources])
        order = np.argsort(levels, kind="stable")
        self.levels, self.logs = levels[order], logs[order]
        edges = [end for panel in profile.panels for end in (panel.low, panel.high)]
        self.ends = (min([self.levels[0], *edges]), max([self.levels[-1], *edges]))

    def sources(self, breaks: np.ndarray, halvings: int) -> list[Source]:
        """The law as weights at levels: first the restart, if there is one, whose weight is its rate."""
        profile, zones, lower = self.profile, self.dynamics.zones, self.dynamics.path.lower
        parts: dict[Zone | Border | Point, list[tuple[np.ndarray, np.ndarray, int]]] = {}
        for cell, readings in profile.scaled.items():
            if isinstance(cell, Point):
                place = cell if cell.line or cell.instant else zones.at(cell.level)
                levels, masses = np.array([cell.level]), readings[0]
            else:
                place, cuts = profile.mesh.zone(cell), np.union1d(cell.strips, breaks - cell.origin)
                cuts = cuts[(cuts >= cell.ends[0]) & (cuts <= cell.ends[1])]
                for _ in range(halvings + (len(cuts) == 2)):
                    cuts = np.union1d(cuts, (cuts[1:] + cuts[:-1]) / 2)
                offsets, weights = (part.ravel() for part in cell.rule(NODES, cuts))
                levels, masses = cell.origin + offsets, weights * (cell.basis(offsets, profile.degree) @ readings[0])
            parts.setdefault(place, []).append((levels, masses, profile.powers[cell]))
        found: list[Source] = []
        for place, pieces in parts.items():
            levels = np.concatenate([levels for levels, _, _ in pieces])
            logs = np.concatenate([np.log(np.abs(masses)) + power * log(2) for _, masses, power in pieces])
            signs = np.sign(np.concatenate([masses for _, masses, _ in pieces]))
            if isinstance(place, Point):
                jumps = zones.jumps_from(place.line, lower) if place.line else (self._restart(),)
            else:
                jumps = place.jumps
            source = Source(levels, logs, signs, jumps, place if isinstance(place, Zone) else None)
            found.insert(0 if isinstance(place, Point) and place.instant else len(found), source)
        return found

    def _restart(self) -> Jump:
        restart = self.dynamics.zones.restart
        return (
            Jump(rate=sp.S.One, direction="up", size=restart)
            if isinstance(restart, Law)
            else Jump(rate=sp.S.One, to=restart)
        )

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
            carried = self.landscape.beyond(end, side, 0.0, *self.profile.lumps)[1].sum()
            if not max(last + self.landscape.gain(end, end) / 2, np.log(carried)) < log(self.unseen):
                raise Unsupported(f"{FAILS} it stops at the level {end:.6g}, and the path spends time beyond that.")

    def check_narrows(self) -> None:
        """No window fits into a stretch so narrow, and no panel follows a density that is too steep there."""
        dynamics = self.dynamics
        stretches = [(zone.low, zone.high) for zone in dynamics.zones.zones if not isinf(zone.high - zone.low)]
        stretches += [(centre - width, centre + width) for centre, width in self.landscape.details]
        for low, high in stretches:
            zone, levels = dynamics.zone_beside((low + high) / 2, UP), np.linspace(low, high, 35)[1:-1]
            if high - low > NARROWEST * abs(low) or zone.heading == STILL:
                continue
            rates = sum((stream.rate(levels) for stream in dynamics.streams(zone)), np.zeros(len(levels)))
            steepness = np.median(rates / np.abs(dynamics.decay(zone)(levels)))
            if steepness * (high - low) > FOLDS_APART and steepness * abs(low) > STEEPEST:
                raise Unsupported(f"{FAILS} near the level {low:.6g} the path changes too abruptly to be followed.")

    def windows(self) -> list[Window]:
        dynamics, levels, masses = self.dynamics, self.levels, np.exp(self.logs)
        chances = CHANCES[self.unseen < CHANCES]
        body = [levels[::s][np.searchsorted(np.cumsum(masses[::s]), chances * masses.sum())] for s in (UP, DOWN)]
        marks = np.concatenate([*body, self.ends])
        # Next to a border the density may be singular, and then only its mass is known.
        for border in dynamics.zones.borders:
            marks[np.abs(marks - border) < 1e-7 * abs(border) + 1e-20 * dynamics.finest] = border
        marks = np.unique(marks)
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
        pairs = [(max(low, self.ends[0]), min(high, self.ends[1])) for low, high in pairs]
        wide = (
            pair for pair in pairs if pair[1] - pair[0] > max(NARROWEST * max(map(abs, pair)), 1e-9 * dynamics.finest)
        )
        return [Window(float(low), float(high)) for low, high in dict.fromkeys(wide)]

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
        pairs = list(zip(levels[places[:-2]].tolist(), levels[places[2:]].tolist(), strict=True))
        # The window at the bottom of a valley is never left out.
        heights = logs[places[1:-1]]
        bottoms = (heights <= logs[places[:-2]]) & (heights <= logs[places[2:]])
        stride = len(pairs) // MOST_IN_VALLEYS + 1
        yield from (pair for k, pair in enumerate(pairs) if k % stride == 0 or bottoms[k])

    def breaks(self, windows: list[Window]) -> np.ndarray:
        """Levels between which Lφ is smooth: the windows' ends, the starts of jumps that aim at them, and ladders."""
        dynamics = self.dynamics
        ends = np.unique([end for window in windows for end in (window.low, window.high)])
        targets = ends if dynamics.ceiling is None else np.append(ends, dynamics.ceiling)
        found = [ends]
        lengths = np.unique([length * 4.0 ** np.arange(-1, 4) for length in set(dynamics.lengths)])
        found += [(targets[:, None] + side * lengths).ravel() for side in (UP, DOWN)]
        found += [
            centre + width * np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8]) for centre, width in self.landscape.details
        ]
        for zone in dynamics.zones.zones:
            low, high = max(zone.low, self.ends[0]), min(zone.high, self.ends[1])
            for stream in dynamics.streams(zone):
                found += [aim.origins(targets, low, high) for aim in stream.aims[:12]]
        levels = np.concatenate(found)
        return levels[np.isfinite(levels)]

    def imbalance(self, window: Window, sources: list[Source]) -> float:
        """E[Lφ(X)] over E[|terms of Lφ(X)|], less what unseen probability explains."""
        generator, width = self.generator, window.high - window.low
        reaches = [(s, jump, generator.log_reach(jump, window, s.levels)) for s in sources for jump in s.jumps]
        largest = max((np.nanmax(s.logs + reach, initial=-np.inf) for s, _, reach in reaches), default=-np.inf)
        # A rare jump over the whole window changes φ by more than many ordinary ones inside it.
        least = largest - 60 - log(max(width / self.dynamics.finest, 1))
        terms = []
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
            if source.zone and (kept := (source.levels > window.low) & (source.levels < window.high)).any():
                levels = source.levels[kept]
                rates = -self.dynamics.decay(source.zone)(levels) * window.slope(levels - window.low)
                terms.append((levels, source.logs[kept], np.log(np.abs(rates)), source.signs[kept] * np.sign(rates)))
        if not terms:
            return 0.0
        levels, logs, sizes, signs = map(np.concatenate, zip(*terms, strict=True))
        if (top := (logs + sizes).max()) == -np.inf:
            return 0.0
        parts, gains = np.exp(logs + sizes - top), self.landscape.gains(np.clip(levels, window.low, window.high))
        excused = np.exp(log(self.unseen) + (sizes - gains / 2).max() - top)
        return float(np.maximum(abs(parts @ signs) - excused, 0) / parts.sum())
