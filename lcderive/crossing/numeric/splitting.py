"""Where to cut a panel that is not resolved: at a kink, in steps toward a layer or a singular point, or evenly."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, log

import numpy as np
from numpy.polynomial import legendre

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.landmarks import Landmarks
from lcderive.crossing.numeric.landscape import Landscape
from lcderive.crossing.numeric.panels import Panel, gauss, to_legendre
from lcderive.model.zones import DOWN, SAME, UP

DEGREE = 16
# The logarithm of the ratio of distances that a panel may span.
WIDEST = 7.0
# The e-folds of a tilt: fewer are not worth one, and more could overflow.
FEWEST_FOLDS, MOST_FOLDS = 4, 200


@dataclass(frozen=True)
class Splitting:
    """`unit` is a length on which things change."""

    landscape: Landscape
    landmarks: Landmarks
    unit: float

    @property
    def dynamics(self) -> Dynamics:
        return self.landscape.dynamics

    def edge(self, level: float) -> float:
        """An edge that only rounding parts from a landmark is moved onto it, or a sliver would be cut off later."""
        landmark = self.landmarks.snap(level)
        return landmark if abs(landmark - level) <= SAME * abs(level) else level

    def around(self, panel: Panel, centre: float, width: float) -> list[Panel]:
        """Parts that are not much wider than a detail, or than their distance from it."""
        distance = max(width, panel.low - centre, centre - panel.high)
        in_logarithms = panel.anchor is not None and 2 * distance > min(map(abs, panel.ends))
        if panel.width <= 32 * distance or in_logarithms or self.dynamics.is_thin(panel):
            return [panel]
        distances = width * 8.0 ** np.arange(1, log(panel.width / width / 2) / log(8))
        levels = np.concatenate([centre - distances[::-1], centre + distances])
        return self.parted(panel, levels[(levels > panel.low) & (levels < panel.high)].tolist())

    def split(self, panel: Panel, coefficients: np.ndarray, layer: int) -> list[Panel]:
        marked = [(end, side) for end, side in ((panel.low, UP), (panel.high, DOWN)) if end in self.landmarks.orders]
        if (kink := self.landmarks.kink_within(panel.low, panel.high)) is not None:
            borders = [(end, side) for end, side in marked if end in self.dynamics.zones.borders]
            if borders and panel.width < 1e-5 * self.unit and not panel.tilt:
                return self._at_many_kinks(panel, kink, *borders[0])
            return self.parted(panel, [kink])
        if not panel.tilt and (tilted := self._tilted(panel)).folds > FEWEST_FOLDS:
            count = min(ceil(tilted.folds / MOST_FOLDS), 8)
            return self.parted(tilted, panel.levels(np.arange(1, count) / count).tolist())
        if layer and not panel.tilt:
            return self._graded(panel, panel.high if layer == UP else panel.low, -layer)
        sizes = np.abs(coefficients)
        # Coefficients that fall slowly on a short panel show a singularity, and only a landmark can hold one.
        if len(marked) == 1 and panel.width < 0.6 * self.unit and sizes[-2:].sum() > 1e-4 * sizes[6:8].sum():
            return self._graded(panel, *marked[0])
        count = 3 if sizes[-2:].sum() > 1e-6 * sizes.max() else 2
        return self.parted(panel, panel.levels(np.arange(1, count) / count).tolist())

    def _at_many_kinks(self, panel: Panel, kink: float, end: float, side: int) -> list[Panel]:
        """Jumps by a factor put kinks without end next to a border, too many to take one by one."""
        zones = self.dynamics.held(end, side).values()
        if any(not zone.noise(-side) if zone.is_noisy else zone.heading and not zone.speed(-side) for zone in zones):
            return self._graded(panel, end, side)
        kinks = [kink]
        while len(kinks) < 8 and (nearer := self.landmarks.kink_within(*sorted((end, kinks[-1])))) is not None:
            kinks.append(nearer)
        return self.parted(panel, sorted(kinks))

    def parted(self, panel: Panel, levels: list[float]) -> list[Panel]:
        if not levels:
            return [panel]
        parts = [
            Panel(low, high, panel.anchor)
            for low, high in pairwise(dict.fromkeys([panel.low, *map(self.edge, levels), panel.high]))
        ]
        # Where distances hardly differ, the logarithm only adds rounding.
        parts = [
            p if p.anchor is None or abs(log(p.ends[1] / p.ends[0])) > 0.5 else Panel(p.low, p.high) for p in parts
        ]
        tilted = map(self._tilted, parts) if panel.tilt else parts
        return [
            new if FEWEST_FOLDS < new.folds < 1.5 * MOST_FOLDS else old for new, old in zip(tilted, parts, strict=True)
        ]

    def _tilted(self, panel: Panel) -> Panel:
        """With the landscape's guess at the logarithm of its density, where there is a valley and a guess."""
        shares = gauss(DEGREE)[0]
        zone = self.dynamics.states.zone_beside(0, panel.low, UP)
        slopes = self.landscape.slopes(zone, panel.levels(shares)) if self.landscape.has_valley else None
        if slopes is None:
            return panel
        tilt = legendre.legint((slopes / panel.stretch(panel.offsets(shares)) / 2) @ to_legendre(DEGREE))[:9]
        tilt[0] -= legendre.legval(np.linspace(-1, 1, 33), tilt).max()
        return replace(panel, tilt=tuple(tilt.tolist()))

    def _graded(self, panel: Panel, end: float, side: int) -> list[Panel]:
        """Panels in the logarithm of the distance from an end at which the density is singular."""
        thinnest = self.dynamics.thinnest(end)
        steps = [3.0, 4.0] if panel.width > 1e-4 * self.unit else [WIDEST] * 2
        distances = np.unique(np.maximum(panel.width * np.exp(-np.cumsum(steps)), thinnest))
        edges = [end, *(end + side * distances).tolist(), panel.high if side == UP else panel.low]
        return [Panel(min(pair), max(pair), end if k else None) for k, pair in enumerate(pairwise(edges))][::side]
