"""A sample path as the solver uses it: the streams of jumps at each level, and the states that lie at `lower`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import isfinite, isinf
from statistics import median_low

import numpy as np
import sympy as sp
from flint import acb, ctx

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.balls import Evaluator
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.numeric.tails import Tail
from lcderive.model.base import expressions_in
from lcderive.model.laws import Det, Discrete, Law, Mixture
from lcderive.model.laws.mixture import parts_of
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.model.zones import DOWN, STILL, UP, Border, Zone, Zones, sign_of


class Dynamics:
    """`core` spans the finite levels that the description names, and `scale` is a length on which things change.

    `lengths` are the typical sizes of all kinds of jump, however rare, and `finest` is the least of them.
    """

    def __init__(self, path: SamplePath) -> None:
        self.path, self.zones = path, Zones(path)
        self.lower, self.upper = self.zones.lower, self.zones.upper
        self.core = (min(self.zones.borders, default=0.0), max(self.zones.borders, default=0.0))
        self.ceiling = self.upper if path.at_upper == "reject" and isfinite(self.upper) else None
        self.tail = cache(lambda law: Tail(law, self._inside(self.zones.zones[-1])))
        self._of_jump = cache(self._streams)
        self.decay: Callable[[Zone], Callable[..., np.ndarray]] = cache(self._decay)
        self.from_lines = {line: self._all(self.zones.jumps_from(line, path.lower)) for line in path.lines}
        restart = self.zones.restart
        self.restarts: list[Stream] = []
        if restart is not None:
            tail, to = (self.tail(restart), None) if isinstance(restart, Law) else (None, restart)
            self.restarts = [Stream(sp.S.One, UP, tail, to, self.ceiling)]
        self.hands_on = restart is not None or path.landing is not None
        self.scale, self.lengths = self._lengths()
        self.finest = min(self.lengths)

    def streams(self, place: Zone | Border) -> list[Stream]:
        return self._all(place.jumps)

    def zone_beside(self, level: float, side: int) -> Zone:
        beside = float(np.nextafter(level, side * np.inf))
        zone = self.zones.at(beside)
        return zone if isinstance(zone, Zone) else self.zone_beside(beside, side)

    def rests_at(self, level: float) -> bool:
        return self.zones.at(level).heading == STILL and not (self.hands_on and level == self.lower)

    def drains(self, zone: Zone) -> bool:
        """Whether the drift carries probability out of the zone. A path that stops jumping is as good as there."""
        if zone.arrives or zone.heading == STILL or isinf(end := zone.end(zone.heading)):
            return zone.arrives
        if not self.rests_at(end) or self.zones.borders[end].jumps:
            return False
        return all(zone.is_integrable(jump.rate, zone.heading) for jump in zone.jumps)

    def stiffness(self, level: float, reach: float, outward: int) -> float:
        """The inward drift over the spread of the jumps shorter than `reach`: the rate at which a density falls."""
        zone = self.zone_beside(level, outward)
        drift, spread = -float(self.decay(zone)(level)), 1e-300
        for stream in self.streams(zone):
            if stream.tail:
                first, second = stream.tail.moments_within(reach, level)
            else:
                first = float(np.clip(stream.sign * (stream.aimed_from(level)[0] - level), 0, reach))
                second = first * first / 2
            rate = float(stream.rate(level))
            drift, spread = drift + stream.sign * rate * first, spread + rate * second
        return -outward * drift / spread

    def _decay(self, zone: Zone) -> Callable[..., np.ndarray]:
        """Where its formula cancels it is worked out in high precision, and next to a zero, from the exact zero."""
        plain = on_arrays(zone.decay, LEVEL)
        size = on_arrays(
            sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(zone.decay)), evaluate=False), LEVEL
        )
        ends = [
            end for end, speed in zip((zone.low, zone.high), zone.speeds, strict=True) if not speed and isfinite(end)
        ]
        if zone.heading == STILL or not zone.decay.has(sp.Add, sp.Function):
            return plain

        @cache
        def precise(level: float, end: float | None) -> float:
            with ctx.workprec(320):
                if end is None:
                    return float(Evaluator({LEVEL: acb(level)})(zone.decay).real)
                zero = Evaluator({})(self.zones.borders[end].exact)
                value, residue = (Evaluator({LEVEL: at})(zone.decay).real for at in (zero + (level - end), zero))
                return float(value - residue if residue.is_finite() else value)

        def decay(levels: np.ndarray | float) -> np.ndarray:
            values, flat = np.array(plain(levels)), np.ravel(levels)
            rough = np.ravel(np.abs(values) < 1e-4 * size(levels))
            for end in (*ends, None):
                near = rough if end is None else np.abs(flat - end) < 0.01 * max(abs(end), self.scale)
                values.flat[np.flatnonzero(near)] = [precise(level, end) for level in flat[near].tolist()]
                rough = rough & ~near
            return values

        return decay

    def _all(self, jumps: tuple[Jump, ...]) -> list[Stream]:
        return [stream for jump in jumps for stream in self._of_jump(jump)]

    def _streams(self, jump: Jump) -> list[Stream]:
        if jump.size is None:
            return [Stream(jump.rate, sign, None, jump.to, self.ceiling) for sign in (UP, DOWN)]
        law = jump.size
        if any(part.has(LEVEL) for part in expressions_in(law)):
            # A size that the level fixes is a target, and may be the same one from a whole zone.
            if isinstance(law, Mixture):
                return self._all(tuple(replace(jump, rate=jump.rate * w, size=part) for w, part in law.parts))
            if isinstance(law, Det | Discrete):
                targets = [(weight, sp.expand(LEVEL + sign_of(jump) * size)) for size, weight in law.atoms()]
                return self._all(tuple(Jump(rate=jump.rate * weight, to=to) for weight, to in targets))
        return [Stream(jump.rate, sign_of(jump), self.tail(jump.size), None, self.ceiling)]

    def _lengths(self) -> tuple[float, list[float]]:
        groups = [(self.lower, streams) for streams in (self.restarts, *self.from_lines.values())]
        groups += [(self._inside(zone), self.streams(zone)) for zone in self.zones.zones]
        groups += [(level, self.streams(border)) for level, border in self.zones.borders.items()]
        tails, lengths = [], []
        for level, streams in groups:
            sized = [(float(stream.rate(level)), stream.tail) for stream in streams if stream.tail]
            fastest = max((rate * tail.typical for rate, tail in sized), default=0)
            tails += [tail for _, tail in sized]
            lengths += [tail.typical for rate, tail in sized if not rate * tail.typical < 1e-3 * fastest]
        if not lengths:
            for zone in self.zones.zones:
                rate = sum(float(stream.rate(self._inside(zone))) for stream in self.streams(zone))
                lengths += (
                    [abs(float(zone.decay.xreplace({LEVEL: self._inside(zone)}))) / rate]
                    if rate and zone.heading
                    else []
                )
        scale = min(median_low(lengths) if lengths else 1.0, self.upper - self.lower)
        return scale, [scale, *(self.tail(part).typical for tail in tails for part in parts_of(tail.law))]

    def _inside(self, zone: Zone) -> float:
        """A level of the zone, as far from a lone end as the description's own levels are from 0."""
        unit = max(map(abs, self.core)) or 1.0
        if isinf(zone.low):
            return min(zone.high - unit, 0.0)
        return zone.low + unit if isinf(zone.high) else (zone.low + zone.high) / 2
