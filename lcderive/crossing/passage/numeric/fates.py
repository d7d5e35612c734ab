"""What becomes of a path far out, which no grid can show: whether it comes back, and how long that can take.

Far out the pages change as a Markov chain, whose shares weight the mean speeds out and back. If the speed back is the
greater and grows as x^p, the way back from x takes a time like x^(1 - p). Noise with σ²/2 = D moves the
path at about the speed D/x, and changes nothing where that is faint beside the others.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from math import inf, isinf, log

import numpy as np
import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.digits import sign_of_number
from lcderive.algebra.graph import Graph
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.states import landings, moves
from lcderive.crossing.numeric.streams import Stream
from lcderive.crossing.numeric.tails import LADDER, Tail
from lcderive.crossing.passage.numeric.grid import End
from lcderive.model.zones import DOWN, UP, Zone, sign_of


class Fate(Enum):
    RETURNS = auto()
    DAWDLES = auto()  # it returns, after a time of infinite mean
    ESCAPES = auto()  # with some chance
    OPEN = auto()


@dataclass(frozen=True)
class Verdict:
    """The way back from x takes at least a time like x to the power `slowness`.

    A path that `is_even` spends about as long at each level far out, on each of its pages there.
    """

    fate: Fate
    slowness: float = 0.0
    is_even: bool = False


def ends_between(dynamics: Dynamics, low: float, high: float) -> Iterator[End]:
    yield from (End(level, side) for level, side in ((low, DOWN), (high, UP)) if isinf(level))
    for level in dynamics.zones.borders:
        for side in [UP] * (low < level <= high) + [DOWN] * (low <= level < high):
            if pages := _lingering(dynamics, level, side):
                yield End(level, side, pages)


def tail_index(tail: Tail) -> float:
    """The order from which on the moments of the size are infinite, if it is the same from every level."""
    values = np.zeros(1) if tail.depends_on_level else tail.at(LADDER, 0.0)
    powers = -np.diff(np.log(values[values > 1e-280])) / log(4)
    is_power = len(powers) > 8 and powers[-1] > 0 and abs(powers[-1] - powers[-4]) < 1e-10
    return float(powers[-1]) if is_power else inf


def verdict(dynamics: Dynamics, end: End, pages: Collection[int]) -> Verdict:
    """For a path that gets far toward an end on these pages."""
    if not isinf(end.level):
        return Verdict(Fate.OPEN)
    found = _FarOut(dynamics, end.side).verdicts(pages)
    fates = {each.fate for each in found} or {Fate.OPEN}
    worst = next(fate for fate in (Fate.ESCAPES, Fate.OPEN, Fate.DAWDLES, Fate.RETURNS) if fate in fates)
    return Verdict(worst, min((each.slowness for each in found), default=0.0), len(found) == 1 and found[0].is_even)


def is_tame(dynamics: Dynamics, side: int) -> bool:
    """Whether from far out a path can be, a while later, still a fixed share as far."""
    far = _FarOut(dynamics, side)
    rates = (far.limit(jump.rate) for zone in far.zones.values() for jump in zone.jumps)
    limits = [*rates, *(far.growth(part) for zone in far.zones.values() for part in (zone.decay, zone.volatility))]
    return all(limit is not None and limit.is_finite for limit in limits)


class _FarOut:
    def __init__(self, dynamics: Dynamics, side: int) -> None:
        self.states, self.side, self.zones = dynamics.states, side, dynamics.held(side * inf, side)
        self._stretch = Stretch(LEVEL, *next(iter(self.zones.values())).exact)

    def limit(self, value: sp.Expr) -> sp.Expr | None:
        if value.has(sp.nan, sp.zoo) or (value.has(LEVEL) and value.has(sp.oo)):
            return None
        return limit_at_end(value, self._stretch, self.side == UP) if value.has(LEVEL) else value

    def _links(self, page: int) -> dict[int, sp.Expr]:
        """The rates onto other pages. A leap to a fixed level counts as one onto -1."""
        found: dict[int, sp.Expr] = {}
        for jump in (*landings(self.zones[page]), *moves(self.zones[page])):
            is_fixed = jump.to is not None and not jump.to.has(LEVEL)
            target = -1 if is_fixed else self.states.settled(jump.target, self.side * inf, self.side)
            if target != page:
                found[target] = found.get(target, sp.S.Zero) + jump.rate
        return found

    def verdicts(self, reached: Collection[int]) -> list[Verdict]:
        pages = sorted(set(reached) & self.zones.keys())
        rates: dict[int, dict[int, sp.Expr]] = {}
        for page in pages:
            rates[page] = self._links(page)
            pages += [target for target in rates[page] if target >= 0 and target not in pages]
        limits = [self.limit(rate) for own in rates.values() for rate in own.values()]
        explodes = any(self.growth(-self.side * self.zones[page].decay) in (None, sp.oo) for page in pages)
        if any(limit in (None, 0) for limit in limits) or explodes:
            return [Verdict(Fate.OPEN)]
        graph = Graph([pages.index(target) for target in rates[page] if target >= 0] for page in pages)
        found = [self._of_class({pages[k]: rates[pages[k]] for k in members}) for members in graph.closed]
        return found + [Verdict(Fate.RETURNS)] * any(-1 in own for own in rates.values())

    def growth(self, speed: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if not speed.has(LEVEL) else self.limit(speed / (self.side * LEVEL))

    def _speeds(self, zone: Zone) -> tuple[sp.Expr, sp.Expr, bool] | None:
        """Out and back, and whether no kind of jump grows longer without end."""
        speeds, is_short = {True: sp.S.Zero, False: sp.S.Zero}, True
        speeds[zone.heading == self.side] += -zone.heading * zone.decay
        for jump in landings(zone):
            move = sign_of(jump) * jump.size.moment(1) if jump.size else jump.to - LEVEL
            if (far := self.limit(move)) is None or (far == 0 and not jump.size):
                return None
            sign = sign_of(jump) if jump.size else int(sp.sign(far))
            is_short &= not (far.is_infinite and move.has(LEVEL))
            speeds[sign == self.side] += sp.oo if move.is_infinite else sign * move * jump.rate
        return speeds[True], speeds[False], is_short

    def _of_class(self, rates: dict[int, dict[int, sp.Expr]]) -> Verdict:
        if any(-1 in own for own in rates.values()):
            return Verdict(Fate.RETURNS)
        speeds = [found for page in rates if (found := self._speeds(self.zones[page]))]
        if len(speeds) < len(rates):
            return Verdict(Fate.OPEN)
        parts = [part for out, back, _ in speeds for part in (out, back)]
        noises = [self.zones[page].volatility for page in rates]
        limits = sp.Matrix([[self.limit(own.get(k, sp.S.Zero)) for k in rates] for own in rates.values()])
        # The pages can be averaged only if the level changes little between two moves.
        if len(rates) > 1 and (limits.has(sp.oo) or any(self.growth(part) != 0 for part in (*parts, *noises))):
            ratios = (self.limit(out / back) if back != 0 else None for out, back, _ in speeds)
            returns = all(ratio is not None and ratio < 1 for ratio in ratios)
            is_faint = all(self._is_faint(noise**2, own[1]) for noise, own in zip(noises, speeds, strict=True))
            return Verdict(Fate.RETURNS if returns and is_faint else Fate.OPEN)
        (shares,) = (limits - sp.diag(*limits * sp.ones(len(rates), 1))).T.nullspace()
        out, back = (sp.Add(*(abs(w) * own[k] for w, own in zip(shares, speeds, strict=True))) for k in (0, 1))
        is_short = all(own[2] for own in speeds)
        spread = sp.Add(*(abs(w) * noise**2 / 2 for w, noise in zip(shares, noises, strict=True)))
        if not self._is_faint(spread, out + back):
            is_plain = not any(landings(self.zones[page]) for page in rates)
            return self._of_noise(out - back, spread) if is_plain else Verdict(Fate.OPEN)
        if back == 0 or (out == sp.oo and self.limit(back) not in (None, sp.oo)):
            return Verdict(Fate.ESCAPES if out != 0 else Fate.OPEN)
        if (load := None if out == sp.oo else self.limit(out / back)) is None:
            return Verdict(Fate.OPEN)
        sign = 1 if load == sp.oo else sign_of_number(load - 1)
        if sign == -1:
            return Verdict(Fate.RETURNS, self._slowness(back) if is_short else 0.0)
        formulas = [*parts, *noises, *(rate for own in rates.values() for rate in own.values())]
        is_constant = not any(part.has(LEVEL) for part in formulas) and not any(
            jump.size.uses_level for page in rates for jump in landings(self.zones[page]) if jump.size
        )
        if sign == 0 and is_constant:
            return Verdict(Fate.DAWDLES, 1.0)
        is_even = is_constant and len(rates) == len(self.zones)
        return Verdict(Fate.ESCAPES if sign == 1 and is_short else Fate.OPEN, is_even=is_even)

    def _is_faint(self, spread: sp.Expr, speed: sp.Expr) -> bool:
        if spread == 0 or speed == 0:
            return spread == 0
        return not spread.has(LEVEL) if speed.has(sp.oo) else self.limit(spread / (LEVEL * speed)) == 0

    def _of_noise(self, speed: sp.Expr, spread: sp.Expr) -> Verdict:
        """With no jumps. Where x·speed/D tends to c, the chance of getting as far as x falls as x^(c - 1)."""
        ratio = sp.cancel(self.side * LEVEL * speed / spread)
        limit, power = self.limit(ratio), self.limit(LEVEL * spread.diff(LEVEL) / spread)
        if limit is None or power is None or limit.is_infinite or power.is_infinite:
            return Verdict(Fate.OPEN)
        # On a border between two fates, only exact powers tell.
        is_exact = not ratio.has(LEVEL) and not sp.cancel(LEVEL * spread.diff(LEVEL) / spread).has(LEVEL)
        if (sign := sign_of_number(limit - 1)) != -1:
            return Verdict(Fate.ESCAPES if sign == 1 else Fate.DAWDLES if is_exact and power <= 2 else Fate.OPEN)
        if (sign := sign_of_number(limit + 1 - power)) == 1 or (sign == 0 and is_exact):
            return Verdict(Fate.DAWDLES, 1.0)
        return Verdict(Fate.RETURNS)

    def _slowness(self, speed: sp.Expr) -> float:
        if not speed.has(LEVEL):
            return float(speed != sp.oo)
        power = self.limit(LEVEL * speed.diff(LEVEL) / speed)
        if power is None or power.is_infinite or self.limit(speed / (self.side * LEVEL) ** power) in (None, sp.oo):
            return 0.0
        return max(float(1 - power), 0.0)


def _lingering(dynamics: Dynamics, level: float, side: int) -> frozenset[int]:
    """The pages on which a path that comes toward a level from one side may stay near it for ever longer."""
    zones = dynamics.held(level, -side)
    room = min(dynamics.scale, *(zone.high - zone.low for zone in zones.values()))
    distances = max(1e-9 * room, 1e-8 * abs(level)) * np.array([1, 1e-3])
    starts = level - side * distances

    def is_steady(rates: np.ndarray) -> bool:
        return bool(rates[0] > 0 and rates[1] > 0 and log(rates[1] / rates[0]) > -0.01)

    def far(stream: Stream) -> np.ndarray:
        if stream.tail is None:
            return np.abs(stream.aims[0].at(starts) - level) > 1e3 * distances
        rejected = 0 if stream.ceiling is None else stream.chance_past(starts, np.full(2, stream.ceiling))
        return stream.tail.at(1e3 * distances, starts) - rejected

    def onto(zone: Zone) -> set[int]:
        """With -1 for a way out."""
        changes = [*dynamics.jumps(zone), *dynamics.moves(zone)]
        if zone.speed(side) or (zone.reaches(side) if zone.is_noisy else zone.heading == side and zone.arrives):
            return {-1}
        if any(is_steady(stream.rate(starts) * far(stream)) for stream, _ in changes):
            return {-1}
        targets = (target for stream, target in changes if is_steady(stream.rate(starts)))
        return {-1 if k in dynamics.states.posts else dynamics.states.settled(k, level, -side) for k in targets}

    links, pages = {page: onto(zone) for page, zone in zones.items()}, set(zones)
    while leaving := {page for page in pages if not links[page] <= pages}:
        pages -= leaving
    return frozenset(pages)
