"""A sample path cut into regions, in each of which one formula gives the decay and every rate, and its atoms."""

from dataclasses import replace
from itertools import pairwise

import sympy as sp

from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import thresholds
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import FALLS, RISES, STILL, Outline, Region, Rest, fixed_levels, inner_level
from lcderive.crossing.streams import CalledJump
from lcderive.model.base import expressions_in, mapped
from lcderive.model.laws import Law
from lcderive.model.laws.scaled import passes_zero
from lcderive.model.sample_path import PAGE, SamplePath


class Layout(Outline):
    """Of one page. Regions at either end that the path leaves for good are dropped."""

    def __init__(self, path: SamplePath) -> None:
        super().__init__(path)
        self.restart = self.settled(path.restart, path.lower)
        self.levels = self._ordered(self._breaks())
        regions = [
            part for low, high in zip(self.levels, self.levels[1:], strict=False) for part in self._cut(low, high)
        ]
        self.levels = [regions[0].low, *(region.high for region in regions)]
        self.regions = self._named(self._recurrent(regions))
        self.lower, self.upper = self.regions[0].low, self.regions[-1].high
        self.has_halts = False  # whether it can rest at a level from which the drift beside it leads away
        self.rests = (*self._lines(), *self._atoms(regions))
        self.restarts = None if path.restart is None else self.names.symbol("J", "R", "nu", nonnegative=True)
        self.start = self.names.symbol("y", "z", "w")

    @property
    def has_unlisted_atoms(self) -> bool:
        fixed = any(law.atoms() or law.density(LEVEL) == 0 for law in self.path.laws)
        moving = any(jump.to is not None and jump.to.has(LEVEL) for region in self.regions for jump in region.jumps)
        return (fixed or moving) and any(region.is_still for region in self.regions)

    @property
    def can_restart(self) -> bool:
        """False where nothing is left that could take the path to its lower bound."""
        jumps = [jump for region in self.regions for jump in region.jumps] + [j for r in self.rests for j in r.jumps]
        may_land = (
            jump.direction == "down" if jump.to is None else jump.to.has(LEVEL) or self.position(jump.to) == 0
            for jump in jumps
        )
        return self.regions[0].motion == FALLS or self.regions[0].is_noisy or any(may_land)

    def _breaks(self) -> list[sp.Expr]:
        parts = expressions_in([self.path.decay, self.path.volatility, self.path.jumps])
        found = [level for part in parts for level in thresholds(part, LEVEL)]
        return [*found, *self._fixed_targets()]

    def _fixed_targets(self) -> list[sp.Expr]:
        return fixed_levels([self.restart, *(jump.to for jump in self.path.jumps)])

    def _cut(self, low: sp.Expr, high: sp.Expr) -> list[Region]:
        decay = self.settled(self.path.decay, middle := inner_level(low, high))
        keeps_sign = decay.has(LEVEL) and Stretch(LEVEL, low, high, self.cases.domain).sign(decay)
        jumps, levels = (
            self._jumps(PAGE, middle),
            self._ordered([] if keeps_sign else self._turns(decay, low, high), low, high),
        )
        if (volatility := self.noise_on(self.path.volatility, low, high)) != 0:
            motion = FALLS if levels[2:] else self._motion(decay, low, high)
            return [Region(low, high, decay, motion, jumps, volatility=volatility)]
        return [Region(start, end, decay, self._motion(decay, start, end), jumps) for start, end in pairwise(levels)]

    def rate_while_on(self, jump: CalledJump) -> sp.Expr:
        """The stream's rate, without its cases if only one of them can arise while the stream is on."""
        if jump.when == sp.true or not jump.rate.has(sp.Piecewise):
            return jump.rate
        places = [*(level for level in self.levels if level.is_finite), *map(inner_level, self.levels, self.levels[1:])]
        rates = {self.settled(jump.rate, place) for place in places if self.settled(jump.when, place) == sp.true}
        return rates.pop() if len(rates) == 1 else jump.rate

    def _jumps(self, source: str, level: sp.Expr, exactly: bool = False) -> tuple[CalledJump, ...]:
        jumps = [self.settled(jump, level) for jump in self.jumps if source in jump.sources]
        for factor in (jump.to / LEVEL for jump in jumps if jump.to is not None and jump.when == sp.true):
            if factor.free_symbols and not factor.has(LEVEL):
                self._compare(factor, sp.S.One)  # which way it moves the level
        if exactly:
            jumps = [mapped(jump, lambda part: part.xreplace({LEVEL: level})) for jump in jumps]
        return tuple(replace(jump, sources=()) for jump in jumps if jump.when == sp.true and jump.rate != 0)

    def _recurrent(self, regions: list[Region]) -> list[Region]:
        kept = list(regions)
        for end, toward in ((-1, "up"), (0, "down")):
            while len(kept) > 1 and self._is_left_for_good(kept, end, toward):
                kept.pop(end)
        return kept

    def _is_left_for_good(self, regions: list[Region], end: int, toward: str) -> bool:
        region, outward = regions[end], RISES if toward == "up" else FALLS
        edge = self.position(region.low if toward == "up" else region.high)
        jumps = self.path.jumps
        if region.motion == outward or region.is_noisy or any(jump.direction == toward for jump in jumps):
            return False
        if region.motion == STILL and not region.jumps:
            return False
        targets = [target for target in (self.restart, *(jump.to for jump in jumps)) if target is not None]
        if toward == "down" and (self.path.lines or self.restart is not None):
            return False
        if any(isinstance(target, Law) or target.has(LEVEL) for target in targets):
            return False
        return all(outward * (self.position(target) - edge) >= 0 for target in targets)

    def _named(self, regions: list[Region]) -> tuple[Region, ...]:
        letter = self.names.family("f", "g", "h")
        names = [letter] if len(regions) == 1 else [f"{letter}{k}" for k in range(1, len(regions) + 1)]
        return tuple(replace(region, density=sp.Function(name)) for region, name in zip(regions, names, strict=True))

    def _lines(self) -> list[Rest]:
        lower = self.path.lower
        return [
            Rest(lower, self.line_symbol(line), self._jumps(line, lower, exactly=True), line)
            for line in self.path.lines
        ]

    def _atoms(self, regions: list[Region]) -> list[Rest]:
        atoms: list[Rest] = []
        for k, level in enumerate(self.levels):
            below, above = regions[k - 1] if k else None, regions[k] if k < len(regions) else None
            handed_on = k == 0 and (self.restart is not None or self.path.landing)
            recurrent = self.position(self.lower) <= k <= self.position(self.upper)
            if level.is_infinite or handed_on or not recurrent:
                continue
            if self.path.has_noise:
                side = (below or above) if None in (below, above) else None
                if (
                    side
                    and self.is_held_at(side, level)
                    and (self.noise_reaches(side, level) or self.is_jumped_to(level))
                ):
                    atoms.append(self._atom(level))
                continue
            flows = [self.flow_at(below, level), self.flow_at(above, level)]
            # A path that no jump disturbs settles at a zero of its decay, though it never quite gets there.
            settles = any(
                side and side.motion == way and not side.jumps for side, way in ((below, RISES), (above, FALLS))
            )
            if flows[0] == FALLS or flows[1] == RISES:
                is_met = flows[0] == flows[1] or settles or any(law.atoms() for law in self.path.laws)
                self.has_halts |= (is_met or self.is_jumped_to(level)) and self.halts_at(self.path.decay, level)
            elif any(flows) or settles or self.is_jumped_to(level):
                atoms.append(self._atom(level))
        return atoms

    def _atom(self, level: sp.Expr) -> Rest:
        name = self.names.symbol(f"P_{self.atom_subscript(level)}", nonnegative=True)
        return Rest(level, name, self._jumps(PAGE, level, exactly=True))

    def motion_at(self, level: sp.Expr) -> int:
        return self.cases.sign(self.settled(self.path.decay, level).xreplace({LEVEL: level}))

    @property
    def mirrors(self) -> list[tuple[Region, sp.Expr]]:
        """The bounds that reflect the noise, each with its region."""
        ends = [(self.regions[0], self.lower)] * (self.restart is None and not self.path.landing)
        ends += [(self.regions[-1], self.upper)]
        return [(region, end) for region, end in ends if end.is_finite and self.is_shaken_at(region, end)]

    def density_at(self, bound: sp.Expr) -> sp.Symbol:
        """A name for the one density at a bound."""
        return self.names.symbol(f"{self.regions[0].density}_{self.atom_subscript(bound)}", positive=True)

    def is_jumped_to(self, level: sp.Expr) -> bool:
        """Whether jumps or restarts land on this very level with positive probability."""
        place, path = self.position(level), self.path
        directions = {jump.direction for jump in path.jumps} | ({"up"} if isinstance(self.restart, Law) else set())
        falls = (jump.size for jump in path.jumps if jump.size and jump.direction == "down")
        if level == path.lower and any(level != 0 or passes_zero(law, self.cases.domain) for law in falls):
            return True
        if level == path.upper and "up" in directions and path.at_upper == "stay":
            return True
        return any(self.position(target) == place for target in self._fixed_targets())
