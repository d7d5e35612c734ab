"""A search over several ranges: a scan, and then a descent from each of its best few points."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from math import asinh, isfinite, sinh

import numpy as np
import sympy as sp
from flint import arb
from scipy.optimize import OptimizeWarning, minimize

from lcderive.decisions.search.line import LEVEL, NOT_SMOOTH, STOPPED, far_and_near, scan
from lcderive.decisions.search.polishing import polished
from lcderive.decisions.search.trials import (
    FOLLOWED,
    NO_END,
    SCANNED,
    Find,
    Trial,
    Trials,
    limit_of,
    real,
    rounded,
    widened,
)
from lcderive.errors import Unsupported

POINTS_PER_RANGE, MOST_STARTS, MOST_STEPS, SIMPLEX_POINTS = 14, 3, 40, 120
# In coordinates that are logarithmic far from 0, so that these are shares of the size of a parameter.
TOUCHING, SAME, NEARBY = 1e-6, 0.02, 1e-3
UNSETTLED = "The descent did not settle there, so the point is known only roughly"


class _Known(Exception):
    """A descent has come to where an earlier one ended."""


class _Stalled(Exception):
    pass


class Space:
    """The ranges with these `indices` vary, and each of the others is one point."""

    def __init__(self, trials: Trials, indices: Sequence[int]) -> None:
        self.trials, self.indices, self.decision = trials, indices, trials.decision
        self.spans = [self.decision.ranges[k] for k in indices]
        self.ends = [(float(real(each.low)), float(real(each.high))) for each in self.spans]
        self.units = [min(high - low, 10) / 10 for low, high in self.ends]
        self.bounds = [
            tuple(
                asinh((end if isfinite(end) else way * FOLLOWED * _size(ends)) / unit)
                for way, end in zip((-1, 1), ends, strict=True)
            )
            for ends, unit in zip(self.ends, self.units, strict=True)
        ]
        self.scanned = list(trials.tried.values())

    def _trial(self, values: Sequence[sp.Expr]) -> Trial:
        given = dict(zip(self.indices, values, strict=True))
        return self.trials.at(given.get(k, each.low) for k, each in enumerate(self.decision.ranges))

    def _at(self, u: np.ndarray, grain: float = 1e-13) -> Trial:
        def value(i: int, at: float) -> sp.Expr:
            for bound, end, way in zip(self.bounds[i], (self.spans[i].low, self.spans[i].high), (-1, 1), strict=True):
                if way * (at - bound) > -grain * 10 and not end.is_infinite:
                    return end
            x = self.units[i] * sinh(min(max(at, self.bounds[i][0]), self.bounds[i][1]))
            return rounded(x, grain * min(max(abs(x), self.units[i]), self.ends[i][1] - self.ends[i][0]))

        return self._trial([value(i, at) for i, at in enumerate(u.tolist())])

    def _u(self, trial: Trial) -> np.ndarray:
        return np.arcsinh(np.array([float(real(trial.place[k])) for k in self.indices]) / self.units)

    def best(self) -> Find | None:
        self._scan()
        ends: list[Trial] = []
        for start in self._starts():
            with suppress(_Known):
                ends.append(self._descended(start, ends))
        feasible = [each for each in (*ends, *self.scanned) if each.is_feasible]
        return self._finished(min(feasible, key=lambda each: each.rank)) if feasible else None

    def _scan(self) -> None:
        """Each range is marked as for a search along it, and the marks are combined in an evenly spread sequence."""
        marks = [scan(low, high, 12) for low, high in self.ends]
        count, ratio = POINTS_PER_RANGE * len(marks), 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (len(marks) + 1))
        for n in range(12 * count):
            shares = ((0.5 + n / ratio ** (i + 1)) % 1 for i in range(len(marks)))
            self.scanned.append(
                self._trial([row[int(share * len(row))] for row, share in zip(marks, shares, strict=True)])
            )
            if n == 4 * count and not any(each.terms for each in self.scanned):
                marks = [sorted({*row[::3], *far_and_near(*ends)}) for row, ends in zip(marks, self.ends, strict=True)]
            solved = sum(each.terms is not None for each in self.scanned)
            if (n >= count and solved >= count // 2) or len(self.trials.beyond) > count:
                break
        if len(marks) <= 3:
            corners = product(*((each.low, each.high) for each in self.spans))
            self.scanned += [self._trial(each) for each in corners if not any(end.is_infinite for end in each)]
        self.scanned = list(dict.fromkeys(self.scanned))

    def _starts(self) -> Iterator[Trial]:
        """The best points that have no better one close by."""
        ranked = sorted((each for each in self.scanned if each.height.is_finite()), key=lambda each: each.rank)
        places = np.array([self._u(each) for each in ranked]).reshape(-1, len(self.indices))
        places /= np.ptp(places, axis=0) + 1e-9 if ranked else 1
        apart = (each for k, each in enumerate(ranked) if not k or abs(places[:k] - places[k]).max(1).min() > 0.2)
        yield from list(apart)[:MOST_STARTS]

    def _descended(self, start: Trial, known: Sequence[Trial] = (), held: Sequence[int] = ()) -> Trial:
        """By sequential quadratic programming. It backs off from an unsolved point, as from a high wall."""
        constraints, origin = self.decision.constraints, self._u(start)
        noise = max([start.noise, *(float(each.rad()) for each in start.margins)])
        step, slack = min(max(noise**0.5, 1e-8), 1e-3), min(max(TOUCHING, 1e3 * noise), NEARBY)

        def values(u: np.ndarray) -> np.ndarray:
            trial = self._at(u)
            found = np.array([float(each) for each in (trial.height - start.height.mid(), *trial.margins)])
            return found if trial.terms and np.isfinite(found).all() else np.full(1 + len(constraints), np.nan)

        def slopes(u: np.ndarray) -> np.ndarray:
            columns = []
            for i, move in enumerate(step * np.eye(len(u))):
                ways = (way for way in (1, -1) if self.bounds[i][0] <= u[i] + way * step <= self.bounds[i][1])
                found = ((values(u + way * move) - values(u)) / (way * step) for way in ways if i not in held)
                columns.append(
                    next((each for each in found if np.isfinite(each).all()), np.zeros(1 + len(constraints)))
                )
            return np.array(columns).T

        scales = np.linalg.norm(slopes(origin), axis=1)
        scales[scales == 0] = 1

        def part(k: int) -> dict:
            wall = -1e3 if k else 1e3
            return {
                "fun": lambda u: np.nan_to_num(values(u)[k] / scales[k], nan=wall),
                "jac": lambda u: slopes(u)[k] / scales[k],
            }

        path, kinds = [start], ["eq" if each.operator == "==" else "ineq" for each in constraints]

        def passed(u: np.ndarray) -> None:
            path.append(self._at(u))
            if any(each.is_feasible and abs(self._u(each) - u).max() < SAME for each in known):
                raise _Known
            if path[4:] and abs(self._u(path[-4]) - u).max() < 100 * step:
                raise _Stalled

        with warnings.catch_warnings(action="ignore", category=RuntimeWarning), suppress(_Stalled):
            ended = minimize(
                x0=origin, method="SLSQP", callback=passed, **part(0),
                bounds=[(origin[i],) * 2 if i in held else each for i, each in enumerate(self.bounds)],
                constraints=[{"type": kind, **part(k)} for k, kind in enumerate(kinds, 1)],
                options={"maxiter": MOST_STEPS, "ftol": max(10 * noise, 1e-13)},
            ).x  # fmt: skip
            path.append(self._at(ended, 1e-10))

        def touching(trial: Trial) -> Trial:
            return trial.meeting(k for k, each in enumerate(trial.margins) if abs(each) < slack * scales[k + 1])

        last, least = touching(path[-1]), min(path, key=lambda each: each.rank)
        is_as_good = last.is_feasible and not least.height < last.height - slack * scales[0]
        return last if is_as_good else touching(least)

    def _free(self, trial: Trial) -> list[int]:
        return [i for i, k in enumerate(self.indices) if trial.place[k] not in (self.spans[i].low, self.spans[i].high)]

    def _polished(self, trial: Trial, held: Sequence[int] = ()) -> Find | None:
        sizes, free = {}, [i for i in self._free(trial) if i not in held]
        for i in free:
            k, (low, high) = self.indices[i], self.ends[i]
            sizes[k] = min(max(abs(float(real(trial.place[k]))), self.units[i] / 100), high - low)
        if not sizes:
            return Find(trial, trial.place) if self.trials.at(trial.place).is_feasible else None
        # A constraint on parameters that are at their ends stays just met, and needs no multiplier.
        near = [self._at(self._u(trial) + 1e-5 * np.eye(len(self.indices))[i]) for i in free if trial.binding]
        binding = [k for k in sorted(trial.binding) if not all(k in each.binding for each in near)]
        return polished(self.trials, trial, sizes, binding) if len(binding) <= len(sizes) else None

    def _finished(self, best: Trial) -> Find | None:
        if not best.height.is_finite():
            return Find(best, best.place)
        if find := self._polished(best):
            return find
        # The scales of a descent are those of its start, which may have been far away.
        best = again if (again := self._descended(best)).is_feasible and not best.beats(again) else best
        if find := self._polished(best) or self._without_end(best) or self._level(best):
            return find
        first = self._by_simplex(best, 0.1)
        best = second = self._by_simplex(first, -0.01)
        if find := self._polished(best):
            return find
        if not self.trials.at(best.place).is_feasible:
            return Find(best, self._balls(best, 100 * TOUCHING), self._spread(best, 100 * TOUCHING), remark=NOT_SMOOTH)
        gap = 10 * float(abs(self._u(first) - self._u(second)).max()) + 10 * (TOUCHING + best.noise**0.5)
        if find := self._at_edge(best, gap):
            return find
        gap, remark = (gap, NOT_SMOOTH) if gap < SAME else (min(gap, 0.5), UNSETTLED)
        return Find(best, self._balls(best, gap), self._spread(best, gap), remark=remark)

    def _balls(self, trial: Trial, radius: float) -> tuple[sp.Expr | arb, ...]:
        units = {self.indices[i]: self.units[i] for i in self._free(trial)}
        return tuple(
            widened(real(at), radius * (abs(real(at)) + units[k])) if k in units else at
            for k, at in enumerate(trial.place)
        )

    def _around(self, trial: Trial, distance: float) -> list[Trial]:
        return [
            self._at(self._u(trial) + way * distance * move) for move in np.eye(len(self.indices)) for way in (1, -1)
        ]

    def _spread(self, trial: Trial, radius: float) -> arb:
        near = (each for each in self._around(trial, radius) if each.height.is_finite())
        return widened(trial.height, max((abs(float(each.height - trial.height)) for each in near), default=0))

    def _without_end(self, best: Trial) -> Find | None:
        """Whether the objective goes on improving as a parameter is made ten times greater, again and again."""
        for i, way in product(range(len(self.indices)), (-1, 1)):
            if isfinite(self.ends[i][way > 0]) or way * (u := self._u(best))[i] <= 0:
                continue
            path, far = [best], self.bounds[i][way > 0]
            if abs(far - u[i]) > np.log(SCANNED) and best.beats(self._at(u + way * np.eye(len(u))[i], 1e-3)):
                continue
            for tens in (2, 1, 0):
                u = self._u(path[-1])
                u[i] = far - way * tens * np.log(10)
                if not (trial := self._at(u, 1e-6)).height.is_finite():
                    break
                path.append(self._descended(trial, held=[i]))
            if path[3:] and all(each.is_feasible for each in path) and (last := path[-1]).beats(path[1]):
                if best.beats(last) and abs(far - self._u(best)[i]) > 1:
                    continue
                drift = abs(self._u(last) - self._u(path[-2]))
                place = list(self._balls(last, max((each for each in drift if each < 1), default=0) + NEARBY))
                for j in (j for j, each in enumerate(drift) if each >= 1):
                    place[self.indices[j]] = (
                        self.spans[j].high if self._u(last)[j] > self._u(path[-2])[j] else self.spans[j].low
                    )
                return Find(last, tuple(place), limit_of([each.height for each in path[1:]]), NO_END)
        return None

    def _level(self, best: Trial) -> Find | None:
        """Where a whole curve of points is best, one parameter can be given a round value at no loss."""
        for i in self._free(best):
            u, finds = self._u(best), list[Find]()
            for shift in (5 * SAME if u[i] + 5 * SAME < self.bounds[i][1] else -5 * SAME, 0):
                values = [best.place[k] for k in self.indices]
                values[i] = self._at(u + shift * np.eye(len(u))[i], 0.02).place[self.indices[i]]
                if (start := self._trial(values)).height.is_finite():
                    ended = self._descended(start, held=[i])
                    if not abs(ended.height - best.height) <= TOUCHING * abs(best.height):
                        break
                    finds += filter(None, [self._polished(ended, [i]) if ended.is_feasible else None])
            heights = [each.trial.height if each.height is None else each.height for each in finds]
            if heights[1:] and heights[0].overlaps(heights[1]) and finds[0].trial is not finds[1].trial:
                return Find(finds[1].trial, finds[1].place, finds[1].height, remark=LEVEL)
        return None

    def _by_simplex(self, start: Trial, size: float) -> Trial:
        """Nelder and Mead's method needs only the order of the points, so it goes on at a kink or along an edge."""
        seen, origin = [start], self._u(start)

        def height(u: np.ndarray) -> float:
            seen.append(trial := self._at(u))
            return float(trial.height - start.height.mid()) if trial.is_feasible else np.inf

        ways = [size if low < at + size < high else -size for at, (low, high) in zip(origin, self.bounds, strict=True)]
        options = {"initial_simplex": [origin, *(origin + np.diag(ways))], "xatol": 1e-8, "fatol": np.inf}
        with warnings.catch_warnings(action="ignore", category=OptimizeWarning), np.errstate(all="ignore"):
            minimize(
                height,
                origin,
                method="Nelder-Mead",
                bounds=self.bounds,
                options={**options, "maxfev": SIMPLEX_POINTS * len(origin)},
            )
        return min(seen, key=lambda each: each.rank)

    def _at_edge(self, best: Trial, gap: float) -> Find | None:
        u = self._u(best)
        if (void := next((each for each in self._around(best, NEARBY / 10) if not each.terms), None)) is None:
            return None
        if isinstance(void.refusal, Unsupported):
            return Find(best, best.place, remark=STOPPED)
        away = (self._at(u + (u - self._u(void)) * times) for times in (100, 10, 1))
        heights = [each.height for each in away if each.height.is_finite()] or [best.height]
        limit = limit_of(heights)
        place = list(self._balls(best, min(max(gap, NEARBY), SAME)))
        for k, span in zip(self.indices, self.spans, strict=True):
            ends = (end for end in (span.low, span.high, sp.S.Zero) if end.is_finite)
            place[k] = next(
                (end for end in ends if isinstance(place[k], arb) and place[k].overlaps(real(end))), place[k]
            )
        is_known = limit.is_zero() or not limit.is_finite()
        return Find(best, tuple(place), limit if is_known else limit.union(best.height), void.why_unsolved)


def _size(ends: tuple[float, float]) -> float:
    return max([1, *(abs(end) for end in ends if isfinite(end))])
