"""A search along one range: a scan, and then the bracket around each of its best few points is narrowed."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil, copysign, floor, inf, isfinite, log10, sqrt

import sympy as sp
from flint import arb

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

EVEN_POINTS, MOST_STARTS, MOST_STEPS = 8, 3, 70
GOLDEN, LEVEL_OVER = 0.382, 0.05
# As shares of the size of the parameter: how near an optimum, a kink, an edge of the model and a root are approached.
ROUGH, FINE, AT_EDGE, AT_ROOT, AT_JUMP = 1e-4, 1e-10, 1e-7, 1e-22, 1e-11
LEVEL = "The objective is level there, as far as can be told, so other points do as well"
NOT_SMOOTH = "The objective has a kink or is very flat there, so fewer digits of the point are known"
STOPPED = "The objective was still improving where the engine could go no further"


def scan(low: float, high: float, count: int) -> list[sp.Rational]:
    """Inside the range: evenly, and by factors toward 0 and toward an end that is missing."""
    if isfinite(high - low):
        points = [(low + (high - low) * k / count, (high - low) / count / 4) for k in range(1, count)]
        top = max(-low, high) / count
        origin, bottom = 0.0, max(low, -high, 0) or min(top / 30, 0.1)
    else:
        origin = next((end for end in (low, high) if isfinite(end)), 0.0)
        points, bottom, top = [(0.0, 1.0)], 0.01 * (abs(origin) or 1), SCANNED * max(abs(origin), 1)
    if top > 2 * bottom:
        steps = min(ceil(log10(top / bottom) * count / 4), 3 * count // 2)
        sizes = (bottom * (top / bottom) ** (k / steps) for k in range(steps))
        points += [(origin + side * size, size * 4 / count) for size in sizes for side in (1, -1)]
    return sorted({at for point, grain in points if low < (at := rounded(point, grain)) < high})


def far_and_near(low: float, high: float) -> list[sp.Rational]:
    """For a model that could be solved nowhere else: at each power of ten from 0 and from each end."""
    origins = {0.0, *filter(isfinite, (low, high))}
    points = (rounded(at + way * 10.0**k, 10.0**k / 5) for at in origins for way in (1, -1) for k in range(-9, 10))
    return sorted({point for point in points if low < point < high})


def simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction between them that has the least denominator."""
    if ceil(low) <= high:
        return Fraction(0 if low <= 0 <= high else round((low + high) / 2))
    return floor(low) + 1 / simplest(1 / (high - floor(low)), 1 / (low - floor(low)))


class Line:
    """The range with this `index` varies, and each of the others is one point."""

    def __init__(self, trials: Trials, index: int) -> None:
        self.trials, self.index, self.span = trials, index, trials.decision.ranges[index]
        self.low, self.high = float(real(self.span.low)), float(real(self.span.high))
        self.line = sorted(trials.tried.values(), key=self.x)
        self.scanned: list[Trial] = []
        self._roots: dict[Trial, Find] = {}

    def x(self, trial: Trial) -> float:
        return float(real(trial.place[self.index]))

    def _at(self, value: sp.Expr) -> Trial:
        ranges = self.trials.decision.ranges
        return self.trials.at(value if each is self.span else each.low for each in ranges)

    def _add(self, trial: Trial) -> Trial:
        self.line = sorted([*(each for each in self.line if each.place != trial.place), trial], key=self.x)
        return trial

    def _beside(self, trial: Trial, steps: int) -> Trial | None:
        at = self.line.index(trial) + steps
        return self.line[at] if 0 <= at < len(self.line) else None

    def _size(self, trial: Trial) -> float:
        return min(max(abs(self.x(trial)), 1e-3 * min(self.high - self.low, 1)), self.high - self.low)

    def best(self) -> Find | None:
        ends = [end for end in (self.span.low, self.span.high) if not end.is_infinite]
        scans = (scan(self.low, self.high, count) for count in (EVEN_POINTS, 4 * EVEN_POINTS))
        for values in (*scans, far_and_near(self.low, self.high)):
            for value in (*values, *ends):
                self._add(self._at(value))
            if sum(each.terms is not None for each in self.line) > 2 or len(self.trials.beyond) > EVEN_POINTS:
                break
        self.scanned, finds = list(self.line), list[Find]()
        for start in self._starts():
            is_hopeless = start.broken and any(each.trial.height < self._lowest_near(start) for each in finds)
            if start in self.line and not is_hopeless and (find := self._settled(start, ROUGH)):
                finds.append(find)
        best = min(finds, key=lambda each: each.trial.rank, default=None)
        return self._finished(best) if best and best.is_stationary else best

    def _lowest_near(self, trial: Trial) -> arb:
        return min(each.height.mid() for step in (-1, 0, 1) if (each := self._beside(trial, step)))

    def _starts(self) -> Iterator[Trial]:
        """Of points that tie, an end of the range is taken, as the objective may be too flat to show that it falls."""
        peaks = [
            each
            for each in self.line
            if each.terms and not any(other.beats(each) for step in (-1, 1) if (other := self._beside(each, step)))
        ]
        peaks.sort(key=lambda each: (each.rank, each not in (self.line[0], self.line[-1])))
        feasible = [each for each in peaks if each.is_feasible]
        tied = [each for each in feasible if not feasible[0].beats(each)]
        if tied[2:]:
            feasible = [next((each for each in tied if each in (self.line[0], self.line[-1])), tied[len(tied) // 2])]
        yield from feasible[:MOST_STARTS]
        yield from sorted((each for each in peaks if each.broken), key=lambda each: each.height.mid())[:MOST_STARTS]

    def _settled(self, best: Trial, tolerance: float) -> Find | None:
        """The best point moves until it is at an end, or between two close neighbours."""
        moves, start = [inf, inf], best
        for _ in range(MOST_STEPS):
            step = self._step(best, tolerance * self._size(best), moves[-2] / 2)
            if not isinstance(step, Trial):
                return step if step and step.trial.is_feasible else None
            moves.append(abs(self.x(step) - self.x(best)) if step.terms and step not in self._roots else inf)
            is_further = step in (self.line[0], self.line[-1]) and not best.beats(step)
            best = step if step.beats(best) or is_further or best not in self.line else best
        return Find(best, best.place, is_stationary=best is not start) if best.is_feasible else None

    def _step(self, best: Trial, grain: float, longest: float) -> Trial | Find | None:
        """One more trial, or else the end of the search."""
        if best.height == arb.neg_inf() and best.is_feasible:
            return Find(best, best.place)
        sides = []
        for way in (-1, 1):
            if (other := self._beside(best, way)) is None:
                if not isfinite(self.high if way > 0 else self.low):
                    return self._outward(best, way)
            elif other.terms is None:
                if step := self._toward_edge(best, other, way):
                    return step
            elif (crossed := self._crossed(best, other)) is not None:
                return self._add(self._root(best, other, crossed))
            elif not other.broken & best.binding:
                sides.append(other)
        if len(sides) == 2:
            return self._between(sides[0], best, sides[1], grain, longest)
        if abs(gap := self.x(sides[0]) - self.x(best) if sides else 0) > 4 * grain:
            return self._add(self._at(rounded(self.x(best) + copysign(2 * grain, gap), grain)))
        if sides and best not in self._roots and best.place[self.index] not in (self.span.low, self.span.high):
            for k in (k for k in best.binding if not best.margins[k].is_zero()):
                clear = (each for each in self.line if each.terms and k not in each.binding)
                other = min(clear, key=lambda each: abs(self.x(each) - self.x(best)), default=sides[0])
                slope = (other.margins[k] - best.margins[k]).mid() / (self.x(other) - self.x(best))
                self._rooted(best, other, 8 * best.margins[k].abs_upper() / slope)
        is_level = sides and best.is_feasible and not best.beats(sides[0])
        return self._roots.get(best) or Find(best, best.place, remark=LEVEL if is_level else "")

    def _crossed(self, best: Trial, other: Trial) -> int | None:
        """A constraint that is just met somewhere between the two, if that point may be better."""
        if best.is_feasible and not other.height.mid() < best.height.mid():
            return None
        changes = (k for k in sorted(best.broken or other.broken) if best.margins[k] * other.margins[k] < 0)
        return next((k for k in changes if k not in best.binding | other.binding), None)

    def _between(self, left: Trial, best: Trial, right: Trial, grain: float, longest: float) -> Trial | Find:
        """Brent's method: the lowest point of a parabola while such steps shrink, and else a golden section."""
        a, x, b = map(self.x, (left, best, right))
        is_level = not (best.beats(left) or best.beats(right))
        if is_level or max(x - a, b - x) < (3 if best.is_feasible else 30) * grain:
            return Find(best, best.place, is_stationary=True)
        far = a if x - a > b - x else b
        to = self._vertex(best)
        if not (a < to < b and abs(to - x) < longest):
            to = copysign(sqrt(x * far), x) if x * far > 0 and not 0.2 < far / x < 5 else x + GOLDEN * (far - x)
        if min(abs(to - x), to - a, b - to) < grain:
            to = x + copysign(1.5 * grain, far - x)
        return self._add(self._at(rounded(to, max(grain / 4, min(abs(to - x), to - a, b - to) / 100))))

    def _vertex(self, best: Trial) -> float:
        solved = (each for each in self.line if each.terms and each is not best)
        x, (p, q) = self.x(best), sorted(solved, key=lambda each: abs(self.x(each) - self.x(best)))[:2]
        rises = [float(e.height - best.height) if best.is_feasible else e.violation - best.violation for e in (p, q)]
        u, v = self.x(p) - x, self.x(q) - x
        bend = (rises[0] / u - rises[1] / v) / (u - v) if u and v and u != v else 0
        return x + (u - rises[0] / u / bend) / 2 if 0 < bend < inf else inf

    def _outward(self, best: Trial, way: int) -> Trial | Find:
        origin = self.low if way > 0 else self.high
        size, x = max(abs(origin), 1) if isfinite(origin) else 1, self.x(best)
        if abs(x) < FOLLOWED * size:
            return self._add(self._at(rounded(way * 10 * max(abs(x), size), max(abs(x), size))))
        heights = [each.height for steps in (2, 1, 0) if (each := self._beside(best, -way * steps)) and each.terms]
        level = [
            e
            for e in self.line
            if e.is_feasible and e.terms and best.terms and e.terms.objective == best.terms.objective
        ]
        if level[1:] or not any(best.beats(each) for each in self.line if each.is_feasible):
            first = min(level, key=lambda each: abs(self.x(each)), default=best)
            return Find(first, first.place, remark=LEVEL)
        return Find(best, self._with(best, way * sp.oo), limit_of(heights), NO_END)

    def _with(self, trial: Trial, value: sp.Expr | arb) -> tuple[sp.Expr | arb, ...]:
        return tuple(value if k == self.index else each for k, each in enumerate(trial.place))

    def _toward_edge(self, best: Trial, void: Trial, way: int) -> Trial | Find | None:
        """None if the best point is itself the last that can be solved. An edge is most often a simple fraction."""
        x, edge = self.x(best), self.x(void)
        inner = [each for steps in range(1, 40) if (each := self._beside(best, -way * steps)) and each.terms]
        outer = [each for steps in range(1, 40) if (each := self._beside(best, way * steps)) and not each.terms]
        gap, size = abs(edge - x), max(self._size(best), self._size(void))
        is_beyond = isinstance(void.refusal, Unsupported)
        order = {place: k for k, place in enumerate(self.trials.tried)}
        held = sum(order[each.place] > order[void.place] for each in (best, *inner) if each not in self.scanned)
        passed = sum(order[each.place] > order[best.place] for each in outer if each not in self.scanned)
        if gap > (0.02 if is_beyond else AT_EDGE) * size:
            if not is_beyond and max(held, passed) > 2:
                return self._add(self._at(rounded(x + way * gap * (0.9 if held else 0.02), gap / 100)))
            low, high = sorted(Fraction(x + way * gap * share) for share in (0.2, 0.8))
            return self._add(self._at(sp.Rational(simplest(low, high))))
        if passed > 2 and not is_beyond:
            return None
        refused = next((each for each in outer if not isinstance(each.refusal, Unsupported)), None)
        if refused is None or abs(self.x(refused) - x) > 0.2 * size:
            return Find(best, best.place, remark=STOPPED)
        edge, heights, reach = self.x(refused), [best.height], abs(self.x(refused) - x)
        for each in inner:
            if abs(self.x(each) - edge) > 8 * reach and len(heights) < 3:
                heights, reach = [each.height, *heights], abs(self.x(each) - edge)
        at = refused.place[self.index] if held > 2 or is_beyond else arb(x).union(arb(edge))
        return Find(best, self._with(best, at), limit_of(heights), refused.why_unsolved)

    def _root(self, first: Trial, second: Trial, k: int) -> Trial:
        """By inverse interpolation within a bracket. The trials on the way crowd too much to be of use to the line."""

        def at(trial: Trial) -> arb:
            return real(trial.place[self.index]).mid()

        ends, recent, widths = [first, second], [second, first], [inf, inf, inf]
        size = min(self._size(first), self._size(second))
        for _ in range(MOST_STEPS):
            last, width = recent[-1], abs(at(ends[0]) - at(ends[1]))
            to = _zero_of([(at(each), each.margins[k].mid()) for each in recent[-3:] if each.margins[k].is_finite()])
            is_inside = (to - at(ends[0])) * (to - at(ends[1])) < 0
            move = float(abs(to - at(last)))
            if is_level := last.terms is not None and last.terms.margins[k] == 0:
                if self._is_only_zero(last, k, first, second):
                    return last.meeting([k])
            elif k in last.binding or (is_inside and move < AT_ROOT * size and recent[2:]):
                slope = (last.margins[k] - (other := recent[-2]).margins[k]).mid() / (at(last) - at(other))
                if other.terms and other.terms.margins[k] != 0:
                    return self._rooted(last.meeting([k]), other, 4 * last.margins[k].abs_upper() / abs(slope))
            if width < AT_JUMP * size and widths[-3] < 100 * width:
                break
            if not (is_inside and AT_ROOT * size <= move < widths[-2] / 2) or is_level:
                to, move = (at(ends[0]) + at(ends[1])) / 2, float(width) / 2
            widths.append(move)
            grain = max(min(move * min(move / size, 1), float(min(abs(to - at(e)) for e in ends))), AT_ROOT * size)
            if (trial := self._at(rounded(to, grain / 100))).terms is None:
                return trial
            is_like_first = trial.margins[k] * ends[0].margins[k] > 0
            ends[int(k in ends[0].broken if k in trial.binding else not is_like_first)] = trial
            recent.append(trial)
        met = min(ends, key=lambda each: k in each.broken)
        if k in met.broken:  # the two sides of an equation jump past each other
            return Trial(met.place, refusal=Unsupported("A constraint jumps there."))
        near = next(each for each in (first, second) if k not in each.broken)
        return self._rooted(met.meeting([k]), near, at(ends[0]) - at(ends[1]))

    def _is_only_zero(self, trial: Trial, k: int, *ends: Trial) -> bool:
        """A margin that moves in steps may be 0 all along a stretch."""
        x, reach = self.x(trial), AT_JUMP * self._size(trial)
        beside = (self._at(rounded(x + way * reach, reach / 4)) for way in (-1, 1))
        small = sum(abs(float(each.margins[k])) for each in ends) / 1000
        return all(e.terms is None or (e.terms.margins[k] != 0 and abs(e.margins[k]) < small) for e in beside)

    def _rooted(self, trial: Trial, other: Trial, radius: arb) -> Trial:
        x = real(trial.place[self.index])
        slope = (trial.height - other.height) / (x - real(other.place[self.index]))
        height = widened(trial.height, 4 * slope * radius) if slope.is_finite() else trial.height
        self._roots[trial] = Find(trial, self._with(trial, widened(x, radius)), height)
        return trial

    def _finished(self, rough: Find) -> Find:
        size = self._size(rough.trial)
        if self._tied_over(rough.trial) > LEVEL_OVER * size:
            return Find(rough.trial, rough.trial.place, remark=LEVEL)
        if find := polished(self.trials, rough.trial, {self.index: size}, ()):
            return find
        if not (find := self._settled(rough.trial, FINE) or rough).is_stationary:
            return find
        if self._tied_over(best := find.trial) > LEVEL_OVER * size:
            return Find(best, best.place, remark=LEVEL)
        left, right = self._worse_neighbours(best)
        outer = [(a, b) for a, way in ((left, -1), (right, 1)) if (b := self._beside(a, way)) and a.terms and b.terms]
        slopes = [abs(float(a.height - b.height) / (self.x(a) - self.x(b))) for a, b in outer]
        ball = real(left.place[self.index]).union(real(right.place[self.index]))
        height = widened(best.height, max(slopes, default=0) * (self.x(right) - self.x(left)))
        return Find(best, self._with(best, ball), height, remark=NOT_SMOOTH)

    def _tied_over(self, best: Trial) -> float:
        """How far the points that cannot be told from the best reach, once a worse one is close beyond each."""
        for _ in range(MOST_STEPS // 4):
            left, right = self._worse_neighbours(best)
            tied = [
                self.x(each)
                for each in self.line[self.line.index(left) : self.line.index(right) + 1]
                if not best.beats(each)
            ]
            x, width = self.x(best), tied[-1] - tied[0]
            far = max(self.x(left), self.x(right), key=lambda end: abs(end - x))
            if not 0 < 8 * width < abs(far - x) or width > LEVEL_OVER * self._size(best):
                break
            self._add(self._at(rounded(x + copysign(4 * width, far - x), width)))
        return width

    def _worse_neighbours(self, best: Trial) -> tuple[Trial, Trial]:
        at = self.line.index(best)
        left, right = (
            next((e for e in side if best.beats(e)), side[-1]) for side in (self.line[at::-1], self.line[at:])
        )
        return left, right


def _zero_of(points: list[tuple[arb, arb]]) -> arb:
    """Of the polynomial that gives x in terms of y through these points; not a number if there is none."""
    total = arb(0) if points[1:] else arb.nan()
    for at, (x, y) in enumerate(points):
        for _, other in points[:at] + points[at + 1 :]:
            x = x * other / (other - y)
        total += x
    return total.mid() if total.is_finite() else arb.nan()
