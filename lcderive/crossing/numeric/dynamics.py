"""A sample path as the solver uses it: the motion, and the streams of jumps and moves, in each state at each level."""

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
from lcderive.crossing.numeric.details import DISTANCES
from lcderive.crossing.numeric.panels import Panel, basis_at
from lcderive.crossing.numeric.states import Place, States, landings, moves
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.numeric.tails import Tail
from lcderive.errors import Unsupported
from lcderive.model.base import expressions_in
from lcderive.model.laws import Det, Discrete, Mixture
from lcderive.model.laws.mixture import parts_of
from lcderive.model.sample_path import Jump, SamplePath
from lcderive.model.states import Landing
from lcderive.model.zones import DOWN, STILL, UP, Zone, sign_of

OfZone = Callable[[Zone], Callable[..., np.ndarray]]


class Dynamics:
    """`core` spans the finite levels that the description names, and `scale` is a length on which things change.

    `lengths` are the typical sizes of all kinds of jump, however rare, and `finest` is the least of them. All pages
    have the borders of `zones`, which are the first page's. `ranges` pairs each page with each zone that it can be in.
    A path that `settles` is wanted for its steady state, and is refused if that could not be found.
    """

    def __init__(self, path: SamplePath, settles: bool = True) -> None:
        self.path, self.states = path, States(path)
        if settles:
            self.states.refuse_lost_pages()
        self.zones, self.has_one_page = self.states.pages[0], len(self.states.pages) == 1
        self.lower, self.upper = self.zones.lower, self.zones.upper
        self.core = (min(self.zones.borders, default=0.0), max(self.zones.borders, default=0.0))
        self.held = cache(self.states.held)
        self.ranges = [pair for zone in self.zones.zones for pair in self.held(zone.low, UP).items()]
        self.tail = cache(lambda law: Tail(law, self._inside(self.zones.zones[-1])))
        self.of_jump, self._of_move = cache(self._streams), cache(lambda rate: Stream(rate, UP, None, LEVEL, None))
        self.jumps: Callable[[Place], list[tuple[Stream, int]]] = cache(self._jumps)
        self.decay: OfZone = cache(lambda zone: self._precise(zone, zone.decay, zone.speeds))
        self.diffusivity: OfZone = cache(lambda zone: self._precise(zone, zone.volatility**2 / 2, zone.noises))
        self.diffusivity_slope: OfZone = cache(lambda zone: self._precise(zone, _slope(zone.volatility), (1, 1)))
        self.is_singular, self.layers = cache(self._is_singular), cache(self._layers)
        self.has_noise = bool(self.states.noisy)
        self.scale, self.lengths = self._lengths()
        self.finest = min(self.lengths)
        is_hard_at_0 = any(
            zone.is_noisy and zone.end(side) == 0 and self.is_singular(zone, side)
            for _, zone in self.ranges
            for side in (DOWN, UP)
        )
        self._thinnest_at_0 = (1e-90 if is_hard_at_0 else 1e-34) * self.scale
        if settles:
            self._refuse_creeping()

    def _jumps(self, place: Place) -> list[tuple[Stream, int]]:
        """Each with the state that it lands on. States with the same jumps share their streams."""
        return [
            (stream, jump.target)
            for jump in landings(place)
            for stream in self.of_jump(
                Jump(rate=jump.rate, direction=jump.direction, size=jump.size, to=jump.to), self.ceiling(jump)
            )
        ]

    def moves(self, place: Place) -> list[tuple[Stream, int]]:
        return [(self._of_move(move.rate), move.target) for move in moves(place)]

    def streams(self, place: Place) -> list[Stream]:
        return [stream for stream, _ in self.jumps(place)]

    def ceiling(self, jump: Landing) -> float | None:
        """The level past which the jump is rejected."""
        rejects = jump.target < len(self.states.pages) and self.states.described[jump.target].at_upper.rejects
        return self.upper if rejects else None

    def event_rate(self, zone: Zone, levels: np.ndarray | float) -> np.ndarray:
        """Of jumps and moves together."""
        return sum((stream.rate(levels) for stream, _ in (*self.jumps(zone), *self.moves(zone))), np.zeros_like(levels))

    def speed(self, zone: Zone, level: float) -> float:
        """The decay at a level of a zone, or next to one of its ends."""
        if level in (zone.low, zone.high):
            return zone.speed(UP if level == zone.high else DOWN)
        return float(self.decay(zone)(level))

    def thinnest(self, level: float) -> float:
        return max(1e-11 * abs(level), self._thinnest_at_0)

    def is_thin(self, panel: Panel) -> bool:
        """Whether it is as thin as a panel gets. Only its mass then matters to the others, and not its shape."""
        return panel.width < 4 * self.thinnest(max(-panel.low, panel.high))

    def _is_singular(self, zone: Zone, side: int) -> bool:
        """Whether the flow at an end of a zone with noise is only a limit: its factors are infinite, or all are 0."""
        noise, speed = zone.noise(side), zone.speed(side)
        slope = float(self.diffusivity_slope(zone)(zone.end(side)))
        return not (isfinite(noise + speed + slope) and (noise or slope))

    def _layers(self, zone: Zone) -> list[tuple[float, float]]:
        """Each end of a zone with noise, and how far from it the noise spreads faster than the rest carries away."""
        found = []
        for side in (side for side in (DOWN, UP) if zone.is_noisy and isfinite(zone.end(side))):
            end = zone.end(side)
            distances = DISTANCES[(1e-12 * abs(end) < DISTANCES) & (zone.high - zone.low > DISTANCES)]
            levels = end - side * distances
            with np.errstate(all="ignore"):
                carried = distances * np.abs(on_arrays(zone.decay, LEVEL)(levels))
                carried += distances**2 * sum(on_arrays(jump.rate, LEVEL)(levels) for jump in zone.jumps)
                is_past = carried >= on_arrays(zone.volatility**2 / 2, LEVEL)(levels)
            found += [(end, float(distances[np.argmax(is_past)]))] if is_past.any() and not is_past[0] else []
        return found

    def read_at(self, zone: Zone, panel: Panel, side: int) -> float:
        """The level at which the flow across an end of a panel with noise is worked out."""
        end = panel.high if side == UP else panel.low
        return end - side * panel.width / 1000 if end == zone.end(side) and self.is_singular(zone, side) else end

    def rests_at(self, level: float) -> bool:
        """Whether the path can, on some page."""
        return any(self.states.arrival(page, level) == (page, STILL) for page in range(len(self.states.pages)))

    def drains(self, page: int, zone: Zone) -> bool:
        """Whether the drift carries probability out of the zone. A path that stops jumping is as good as there."""
        if zone.is_noisy:
            return zone.heading != STILL and zone.reaches(zone.heading)
        if zone.arrives or zone.heading == STILL or isinf(end := zone.end(zone.heading)):
            return zone.arrives
        if self.states.arrival(page, end) != (page, STILL):
            return False
        if self.states.place(page, end).jumps:
            pages = self.states.creeping(page, zone)
            return bool(pages) and all(self._moves_alike(*pair, end) for pair in pages.items())
        return all(zone.is_integrable(jump.rate, zone.heading) for jump in zone.jumps)

    def _moves_alike(self, page: int, zone: Zone, end: float) -> bool:
        """Whether a path at an end of the zone rests there, and changes its page as it does right next to it."""
        states, border = self.states, self.states.place(page, end)
        beside = [((states.settled(target, zone.low, UP), STILL), float(s.rate(end))) for s, target in self.moves(zone)]
        at = [(states.arrival(target, end, True), float(s.rate(end))) for s, target in self.moves(border)]
        return states.arrival(page, end) == (page, STILL) and not landings(border) and at == beside

    def _refuse_creeping(self) -> None:
        for page, zone in self.ranges if self.path.has_pages else ():
            pages = self.states.creeping(page, zone)
            if pages and not any(self.drains(*pair) for pair in pages.items()):
                raise Unsupported(
                    f"On the page '{self.states.described[page].name}' the path can draw ever nearer to the level "
                    f"{zone.end(zone.heading):.6g} and never get there, so the rules at that level never apply."
                )

    def outflow(self, zone: Zone, panel: Panel, degree: int) -> np.ndarray:
        """In one row, the rate at which the drift takes each basis function out of a panel."""
        speed = self.speed(zone, end := panel.high if zone.heading == UP else panel.low)
        page = next(page for page, own in self.held(panel.low, UP).items() if own is zone)
        if zone.is_noisy:
            is_kept = end == zone.end(zone.heading) and not zone.reaches(zone.heading)
            end = self.read_at(zone, panel, zone.heading)
            speed = 0.0 if is_kept else self.speed(zone, end)
        elif (speed == 0 and self.drains(page, zone)) or not isfinite(speed):
            # The flow is finite though its factors are not; the panel is graded until it is too thin to matter.
            end -= zone.heading * panel.width / 1000
            speed = float(self.decay(zone)(end))
        return -zone.heading * speed * basis_at(panel, end, degree)

    def _precise(self, zone: Zone, formula: sp.Expr, limits: tuple[float, float]) -> Callable[..., np.ndarray]:
        """Where the formula cancels it is worked out in high precision, and next to a zero, from the exact zero."""
        plain = on_arrays(formula, LEVEL)
        size = on_arrays(
            sp.Add(*(sp.Abs(term, evaluate=False) for term in sp.Add.make_args(formula)), evaluate=False), LEVEL
        )
        ends = [end for end, limit in zip((zone.low, zone.high), limits, strict=True) if not limit and isfinite(end)]
        if not formula.has(sp.Add, sp.Function):
            return plain

        @cache
        def precise(level: float, end: float | None) -> float:
            with ctx.workprec(320):
                if end is None:
                    return float(Evaluator({LEVEL: acb(level)})(formula).real)
                zero = Evaluator({})(self.zones.borders[end].exact)
                value, residue = (Evaluator({LEVEL: x})(formula).real for x in (zero + (level - end), zero))
                return float(value - residue if residue.is_finite() else value)

        def at(levels: np.ndarray | float) -> np.ndarray:
            values, flat = np.array(plain(levels)), np.ravel(levels)
            rough = np.ravel(np.abs(values) < 1e-4 * size(levels))
            for end in (*ends, None):
                near = rough if end is None else np.abs(flat - end) < 0.01 * max(abs(end), self.scale)
                values.flat[np.flatnonzero(near)] = [precise(level, end) for level in flat[near].tolist()]
                rough = rough & ~near
            return values

        return at

    def _streams(self, jump: Jump, ceiling: float | None) -> list[Stream]:
        if jump.size is None:
            return [Stream(jump.rate, sign, None, jump.to, ceiling) for sign in (UP, DOWN)]
        law, parts = jump.size, []
        if any(part.has(LEVEL) for part in expressions_in(law)):
            # A size that the level fixes is a target, and may be the same one from a whole zone.
            if isinstance(law, Mixture):
                parts = [replace(jump, rate=jump.rate * weight, size=part) for weight, part in law.parts]
            elif isinstance(law, Det | Discrete):
                targets = [(weight, sp.expand(LEVEL + sign_of(jump) * size)) for size, weight in law.atoms()]
                parts = [Jump(rate=jump.rate * weight, to=to) for weight, to in targets]
        streams = [stream for part in parts for stream in self.of_jump(part, ceiling)]
        return streams or [Stream(jump.rate, sign_of(jump), self.tail(law), None, ceiling)]

    def _lengths(self) -> tuple[float, list[float]]:
        groups = [(post.level, self.streams(post)) for post in self.states.posts.values()]
        groups += [(self._inside(zone), self.streams(zone)) for _, zone in self.ranges]
        groups += [(level, self.streams(at)) for page in self.states.pages for level, at in page.borders.items()]
        tails, lengths = [], []
        for level, streams in groups:
            sized = [(float(stream.rate(level)), stream.tail) for stream in streams if stream.tail]
            fastest = max((rate * tail.typical for rate, tail in sized), default=0)
            tails += [tail for _, tail in sized]
            lengths += [tail.typical for rate, tail in sized if not rate * tail.typical < 1e-3 * fastest]
        if not lengths:
            for _, zone in self.ranges:
                rate = float(self.event_rate(zone, self._inside(zone)))
                lengths += (
                    [abs(float(zone.decay.xreplace({LEVEL: self._inside(zone)}))) / rate]
                    if rate and zone.heading and not zone.is_noisy
                    else []
                )
                lengths += self._spread_over(zone, rate) if zone.is_noisy else []
        scale = min(median_low(lengths) if lengths else 1.0, self.upper - self.lower)
        return scale, [
            scale,
            *(self.tail(part).typical for tail in dict.fromkeys(tails) for part in parts_of(tail.law)),
        ]

    def _spread_over(self, zone: Zone, rate: float) -> list[float]:
        """How far noise takes the path between events at this rate, or with none, across its zone or its layers."""
        if not rate > 0 and self.states.count > 1:
            return [zone.high - zone.low] * isfinite(zone.high - zone.low)
        if not rate > 0:
            return [width for _, width in self.layers(zone)]
        level = self._inside(zone)
        speed, noise = (abs(float(on_arrays(formula, LEVEL)(level))) for formula in (zone.decay, zone.volatility))
        return [speed / rate + noise / rate**0.5]

    def _inside(self, zone: Zone) -> float:
        """A level of the zone, as far from a lone end as the description's own levels are from 0."""
        unit = max(map(abs, self.core)) or 1.0
        if isinf(zone.low):
            return min(zone.high - unit, 0.0)
        return zone.low + unit if isinf(zone.high) else (zone.low + zone.high) / 2


def _slope(volatility: sp.Expr) -> sp.Expr:
    """Of σ²/2."""
    if volatility.has(sp.floor, sp.ceiling):
        raise Unsupported(f"The volatility {volatility} has too many steps for the numerical solver.")
    return (volatility**2 / 2).diff(LEVEL)
