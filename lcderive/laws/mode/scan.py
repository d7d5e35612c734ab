"""The mode of a density that is known only in numbers.

Cells are split until each holds little, and its probability is what Simpson's rule makes of the density, so that a
peak between two points shows by the probability that it holds. The local maxima are then climbed in balls.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cmp_to_key
from itertools import pairwise

import numpy as np
import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.domain import Domain
from lcderive.algebra.sign_changes import in_order, order
from lcderive.algebra.thresholds import thresholds
from lcderive.errors import Unsupported
from lcderive.laws.mode.climb import Hill
from lcderive.laws.mode.peaks import Mode, Peak, Scannable, highest

# As shares of the probability that the density holds.
IN_A_CELL, AT_AN_END, FAR_OUT, UNSEEN, UNEXPLAINED = 1 / 12, 4e-3, 1e-6, 1e-7, 2e-4
FINE_CELLS, MOST_CELLS, MOST_ROUNDS, MOST_CLIMBED, MOST_STEPS = 60, 600, 60, 12, 12
# A local maximum of the scan that is lower than this share of the highest is not climbed.
WORTH_CLIMBING = 0.4
# A density that changes by less than this share, from one threshold to the next, is level.
LEVEL = 1e-10
TOO_ROUGH = "The density is too rough near {:.6g} for its mode to be found. Draw it with lcderive plot."


def by_scan(law: Scannable, formula: sp.Expr | None, x: sp.Symbol) -> Mode:
    atoms = [(point, as_float(mass)) for point, mass in law.atoms() if point != sp.oo]
    ever = as_float(law.cdf(sp.oo))
    if not (total := ever - sum(mass for _, mass in atoms)) > 1e-12:
        raise Unsupported("The density holds too little of this variable for its mode to be found.")
    marks = in_order(law.thresholds(), law.lower, law.upper)
    cuts = [*(point for point, _ in atoms), *(() if law.blurs_thresholds else marks), *_cuts(formula, x, law.lower)]
    ends = (law.lower, *in_order(cuts, law.lower, law.upper), law.upper)
    reached = [0.0 if end == -sp.oo else ever if end == law.upper else _reached(law, end, atoms) for end in ends]
    before = [chance - _mass_at(end, atoms) for end, chance in zip(ends, reached, strict=True)]
    stretches = zip(pairwise(ends), reached, before[1:], strict=False)
    scans = [_Scan(law, pair, (low, high), total) for pair, low, high in stretches if high - low > 1e-11 * total]
    top = max(scan.top for scan in scans)
    starts = [(scan, start) for scan in scans if not scan.is_level for start in scan.starts(top)]
    if len(starts) > MOST_CLIMBED:
        starts = [(scan, start) for scan, start in starts if scan.density[start] > 0.9 * top]
    if len(starts) > MOST_CLIMBED:
        places = [start for _, start in starts]
        raise Unsupported(
            f"The density is level, or has many peaks of much the same height, from {min(places):.6g} to "
            f"{max(places):.6g}. Its mode cannot be told in numbers."
        )
    peaks: list[Peak] = []
    for scan in scans:
        hill = Hill(law, *scan.ends, scan.points, marks)
        if scan.is_level:
            peaks.append(hill.level())
            continue
        for upper, end in enumerate(scan.ends):
            if scan.may_peak_at(bool(upper), top):
                peaks += hill.at_end(bool(upper))
            elif not end.is_infinite and hill.is_sharp:
                with suppress(Unsupported):  # a pole may hold too little to show in the scan
                    peaks += hill.at_end(bool(upper))
        peaks += filter(None, (hill.climbed(start) for own, start in starts if own is scan))
    peaks.sort(key=cmp_to_key(lambda one, other: order(one.point, other.point)))
    if not peaks:
        raise Unsupported(TOO_ROUGH.format(next(at for scan in scans for at in scan.points if scan.density[at] == top)))
    peaks = list(_distinct(peaks))
    # Lower peaks that tie do not matter.
    close = [peak for peak in peaks if all(order(peak.height(), other.height()) >= 0 for other in peaks)]
    if as_float(close[0].height()) < 0.99 * top:
        raise Unsupported(TOO_ROUGH.format(next(at for scan in scans for at in scan.points if scan.density[at] == top)))
    return Mode(tuple(peaks), highest(close, Domain()), is_scanned=True)


def _distinct(peaks: Sequence[Peak]) -> Iterator[Peak]:
    """A peak that was climbed twice is one, and so are the two sides of a threshold."""
    kept = peaks[0]
    for peak in peaks[1:]:
        if kept.until is not None and not order(peak.point, kept.until) and not order(peak.height(), kept.height()):
            kept = replace(kept, until=kept.until if peak.until is None else peak.until)
        elif order(peak.point, kept.point):
            yield kept
            kept = peak
        elif (higher := order(peak.height(), kept.height())) > 0 or (not higher and peak.until is not None):
            kept = peak
    yield kept


def _mass_at(end: sp.Expr, atoms: Sequence[tuple[sp.Expr, float]]) -> float:
    return sum(mass for point, mass in atoms if order(point, end) == 0)


def _reached(law: Scannable, end: sp.Expr, atoms: Sequence[tuple[sp.Expr, float]]) -> float:
    return _mass_at(end, atoms) if end == law.lower else as_float(law.number("cdf", end))


def _cuts(formula: sp.Expr | None, x: sp.Symbol, lower: sp.Expr) -> list[sp.Expr]:
    """Where a formula changes its case, or first gains a term."""
    found: list[sp.Expr] = []
    if formula is not None:
        with suppress(Unsupported):
            found += [point for point in thresholds(formula, x) if not point.free_symbols]
        for stair in formula.atoms(sp.floor, sp.ceiling):
            if stair.free_symbols == {x} and (speed := stair.args[0].diff(x)).is_positive and speed.is_number:
                origin = -stair.args[0].xreplace({x: 0}) / speed
                first = 0 if lower.is_infinite else sp.floor((lower - origin) * speed)
                found += [origin + (first + k) / speed for k in range(MOST_STEPS)]
    return found


class _Scan:
    """Between two thresholds, where the distribution function goes from the one chance to the other."""

    def __init__(
        self, law: Scannable, ends: tuple[sp.Expr, sp.Expr], chances: tuple[float, float], total: float
    ) -> None:
        self.law, self.ends, self.total = law, ends, total
        self.low, self.high = map(as_float, ends)
        self.chance = {self.low: chances[0], self.high: chances[1]}
        self.density: dict[float, float] = {}
        self._refine()
        self.points = sorted(at for at, value in self.density.items() if not np.isnan(value))
        if len(self.points) < 3:
            raise Unsupported(TOO_ROUGH.format(self._middle(self.low, self.high)))
        self.top = max(self.density[at] for at in self.points)

    @property
    def is_level(self) -> bool:
        return all(self.density[at] > (1 - LEVEL) * self.top for at in self.points) and self.high - self.low < np.inf

    def _middle(self, a: float, b: float) -> float:
        """Toward an end, and away from one, by factors."""
        if np.isinf(a) or np.isinf(b):
            origin = next((end for end in (self.low, self.high) if np.isfinite(end)), 0.0)
            near, way = (a, 1) if np.isinf(b) else (b, -1)
            return 0.0 if np.isinf(near) else near + way * (2 * abs(near - origin) or max(1.0, 1e-6 * abs(origin)))
        share = 0.5 if (a == self.low) == (b == self.high) else 0.3 if a == self.low else 0.7
        return a + (b - a) * share

    def _read(self, known: dict[float, float], method: str, points: list[float]) -> None:
        if new := [at for at in dict.fromkeys(points) if at not in known and self.low < at < self.high]:
            known.update(zip(new, self.law.on_array(method, np.array(new)).tolist(), strict=True))

    def _mismatch(self, a: float, b: float) -> float:
        """How much probability the density does not account for, where that can be told."""
        mass = (self.chance[b] - self.chance[a]) / self.total
        if a == self.low or b == self.high:
            return 0.0
        simpson = (b - a) * (self.density[a] + 4 * self.density[self._middle(a, b)] + self.density[b]) / 6
        return 0.0 if np.isnan(gap := abs(simpson / self.total - mass)) else gap

    def _is_coarse(self, a: float, b: float, top: float) -> bool:
        mass = (self.chance[b] - self.chance[a]) / self.total
        if len(self.chance) < 5:
            return True
        if np.isinf(a) or np.isinf(b):
            is_low = self.density[b if np.isinf(a) else a] < 1e-5 * top
            return mass > (0.02 if is_low else FAR_OUT)
        return mass > (AT_AN_END if a == self.low or b == self.high else IN_A_CELL)

    def _refine(self) -> None:
        for _ in range(MOST_ROUNDS):
            cells = list(pairwise(sorted(self.chance)))
            inner = [self._middle(a, b) for a, b in cells if a != self.low and b != self.high]
            self._read(self.density, "pdf", [*self.chance, *inner])
            top = max((value for value in self.density.values() if value > 0), default=0.0)
            cells = [(a, b) for a, b in cells if not b - a < 1e-9 * max(abs(a), abs(b))]
            gaps = {cell: self._mismatch(*cell) for cell in cells}
            needed = [cell for cell in cells if self._is_coarse(*cell, top) or gaps[cell] > UNEXPLAINED]
            wished = sorted((cell for cell in cells if gaps[cell] > UNSEEN), key=gaps.__getitem__, reverse=True)
            if len(cells) > MOST_CELLS and needed:
                raise Unsupported(TOO_ROUGH.format(self._middle(*needed[0])))
            if not (chosen := needed or wished[: max(0, FINE_CELLS - len(cells) + 1) // 2]):
                return
            self._read(self.chance, "cdf", [self._middle(*cell) for cell in chosen])
            if lost := [at for at, chance in self.chance.items() if np.isnan(chance)]:
                raise Unsupported(TOO_ROUGH.format(lost[0]))
        if far := [cell for cell in needed if self.low not in cell and self.high not in cell]:
            raise Unsupported(TOO_ROUGH.format(far[0][0]))

    def starts(self, top: float) -> Iterator[float]:
        for a, at, b in zip(self.points, self.points[1:], self.points[2:], strict=False):
            if self.density[a] < self.density[at] >= max(self.density[b], WORTH_CLIMBING * top):
                yield at

    def may_peak_at(self, upper: bool, top: float) -> bool:
        """A density that is low, but rises ever faster toward an end, may have a pole there."""
        end, (near, far, *_) = (self.high, self.points[::-1]) if upper else (self.low, self.points)
        if np.isinf(end) or not self.density[near] > 0:
            return False
        rise = self.density[near] / max(self.density[far], 1e-300)
        return self.density[near] >= WORTH_CLIMBING * top or rise > 1 and self.density[near] > 1e-4 * top
