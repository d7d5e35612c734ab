"""Why no other point is better: the problem is convex, or else the ranges are halved until every box is ruled out.

A box goes if no point of it is feasible, if the objective is worse all over it, or if from each of its points one
parameter can move so that the objective improves and no margin is used up.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import StrEnum
from functools import cache, reduce

import numpy as np
import sympy as sp

from lcderive.algebra.boxes import Interval, OnBoxes, bounds_of, needs_balls, plus, times
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import factored
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import Rigour, inside, sign_at, sign_changes
from lcderive.algebra.stretch import Stretch
from lcderive.decisions.multipliers.region import Case, Region

# The effort is the size of the formulas times the number of boxes.
EFFORT, SLOW, MOST_ROUNDS, LONGEST_SIGNED, LONGEST_FACTORED = 2 * 10**7, 100, 160, 120, 600
MOST_FOR_MINORS = 3


class Fate(StrEnum):
    INFEASIBLE = "no point is feasible"
    WORSE = "every point is worse"
    SLOPING = "one parameter can move to a better point"
    CLOSE = "it lies close around the solution"


class Better(Exception):
    """A feasible point beats the best that was known."""

    def __init__(self, place: Sequence[float]) -> None:
        super().__init__()
        self.place = place


def rises(region: Region, case: Case, margins: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """Whether the height grows with each of these margins of the ranges, on the same polyhedron as in `is_convex`."""
    signs = _Signs(region.symbols, region.within, [wall for wall in case.walls if _is_linear(wall, region.symbols)])
    is_smooth = not needs_balls(case.height) and all(map(signs.of, _poles(_short(case.height))))
    return is_smooth and all(signs.of(_slope(case.height, x)) == each.diff(x) for x, each in margins.items())


def is_convex(region: Region, case: Case, parts: Iterable[sp.Expr]) -> bool:
    """Whether each part is smooth and convex all over the polyhedron that the ranges and the flat walls bound."""
    symbols = region.symbols
    signs = _Signs(symbols, region.within, [wall for wall in case.walls if _is_linear(wall, symbols)])
    for part in parts:
        if sp.count_ops(part) > LONGEST_FACTORED or needs_balls(part) or not all(map(signs.of, _poles(_short(part)))):
            return False
        bends = sp.Matrix([[_short(differentiate(_slope(part, x), y)) for y in symbols] for x in symbols])
        bent = [k for k in range(len(symbols)) if any(bends.row(k))]
        if bends.is_diagonal():
            minors = [bends[k, k] for k in bent]
        elif len(bent) <= MOST_FOR_MINORS and sp.count_ops(bends) <= LONGEST_FACTORED:
            minors = [bends.extract(bent[:k], bent[:k]).det("laplace") for k in range(1, len(bent) + 1)]
        else:
            return False
        if any(signs.algebra.sign(minor) != 1 for minor in minors):
            return False
    return True


class _Signs:
    """Strictly inside the ranges and the walls."""

    def __init__(self, symbols: Sequence[sp.Symbol], within: Iterable[sp.Basic], walls: Iterable[sp.Expr]) -> None:
        self.tests = (*within, *(sp.Gt(wall, 0, evaluate=False) for wall in walls))
        self.algebra = Algebra(Domain(frozenset(symbols)).given(*self.tests))

    def of(self, formula: sp.Expr, is_pole: bool = False) -> int | None:
        """A divisor is worth more effort."""
        if sp.count_ops(formula) > LONGEST_SIGNED or needs_balls(formula):
            return None
        if (sign := self.algebra.sign(formula)) is None and len(formula.free_symbols) == 1:
            (x,) = formula.free_symbols
            low = next((test.lts for test in self.tests if test.gts == x and test.lts.is_number), -sp.oo)
            high = next((test.gts for test in self.tests if test.lts == x and test.gts.is_number), sp.oo)
            if (sign := Stretch(x, low, domain=self.algebra.domain).sign(formula)) is None and is_pole:
                changes = sign_changes(formula, x, low, high)
                return (
                    None
                    if changes.points or changes.rigour == Rigour.SAMPLES
                    else sign_at(formula, x, inside(low, high))
                )
        return sign


class Boxes:
    """In coordinates of their own, of which each slanting flat wall or linear equation is one.

    `lagrangian` is no greater than the height at any feasible point.
    """

    def __init__(self, region: Region, case: Case, lagrangian: sp.Expr) -> None:
        equations = [m for m, e in zip(case.margins, region.decision.constraints, strict=True) if e.operator == "=="]
        self.ranges, self.original, flat, ends = _coordinates(region, equations, case.walls)
        self.symbols, self.forms = tuple(self.ranges), dict[sp.Expr, list[sp.Expr]]()

        def moved(formulas: Iterable[sp.Expr]) -> list[sp.Expr]:
            written = [substitute(substitute(each, self.original), flat) for each in formulas]
            self.forms.update({_short(each): _forms(each) for each in written})
            return list(dict.fromkeys(map(_short, written)))

        self.original = {x: substitute(each, flat) for x, each in self.original.items()}
        (self.height,), (self.lagrangian,) = moved([case.height]), moved([lagrangian])
        self.walls, self.idle = moved(case.walls), moved(case.idle)
        self.margins = [each for each in moved([*case.margins, *(-each for each in equations), *ends]) if each != 0]
        limits = ((x, *pair) for x, span in self.ranges.items() for pair in zip((sp.Gt, sp.Lt), span, strict=True))
        within = [side(x, end, evaluate=False) for x, side, end in limits if not end.is_infinite]
        known, formulas = _Signs(self.symbols, within, self.walls), (self.height, *self.margins, *self.walls)
        self.slopes = {f: [_slope(f, x) for x in self.symbols] for f in (*formulas, self.lagrangian)}
        for formula, row in self.slopes.items():
            for x, slope in zip(self.symbols, row, strict=True):
                self.forms.setdefault(slope, [slope, differentiate(self.forms[formula][-1], x)])
        self.poles = {pole for each in formulas for pole in _poles(each)}
        factors = {base for f in formulas for each in (f, *self.slopes[f]) for base, _ in _factors(each)}
        factors |= {pole for f in formulas for each in self.forms[f] for pole in _poles(each)}
        self.signs = {
            e: sign for e in factors | self.poles if e.free_symbols and (sign := known.of(e, e in self.poles))
        }
        everything = sp.Tuple(*(each for row in self.forms.values() for each in row))
        size = len(set(sp.preorder_traversal(everything)))
        self.most = EFFORT // (size + 50) // (SLOW if any(map(needs_balls, formulas)) else 1)
        self.ends = np.array([[bounds_of(end) for end in span] for span in self.ranges.values()])

    def rule_out(self, best: float, close: Mapping[sp.Symbol, tuple[float, float]]) -> Counter[Fate]:
        """All but the box `close`, given a feasible point no higher than `best`. Raises Undecided or Better."""
        low, high = self.ends[:, 0, :1].copy(), self.ends[:, 1, 1:].copy()
        fates, count = Counter[Fate](), 0
        with np.errstate(all="ignore"):
            for _ in range(MOST_ROUNDS):
                if (count := count + low.shape[1]) > self.most:
                    break
                is_left, widths = np.ones(low.shape[1], bool), high - low
                for fate, applies in self._fates(low, high, best, close):
                    fates[fate] += int((is_left & applies).sum())
                    is_left &= ~applies
                if not is_left.any():
                    return +fates
                low, high = self._halved(low[:, is_left], high[:, is_left], (high - low < widths).any(0)[is_left])
        raise Undecided("some boxes were not ruled out")

    def _on(self, low: np.ndarray, high: np.ndarray, signs: Mapping[sp.Expr, int] | None = None) -> OnBoxes:
        return OnBoxes(dict(zip(self.symbols, zip(low, high, strict=True), strict=True)), signs)

    def _fates(
        self, low: np.ndarray, high: np.ndarray, best: float, close: Mapping[sp.Symbol, tuple[float, float]]
    ) -> Iterator[tuple[Fate, np.ndarray]]:
        """A box that slopes toward an end of a range is cut down, in place, to its face there."""
        centre = _middle(low, high)
        over, bare, at = self._on(low, high, self.signs), self._on(low, high), self._on(centre, centre)
        always = np.ones(low.shape[1], bool)
        for forms in self.forms.values():
            list(map(over, forms))
        is_real = over.is_real
        is_smooth = reduce(np.logical_and, (_sign(bare(pole)) != 0 for pole in self.poles), is_real)
        is_inside = reduce(np.logical_and, (bare(wall)[0] >= 0 for wall in self.walls), is_smooth)
        offsets = [plus((a, b), (-c, -c)) for a, b, c in zip(low, high, centre, strict=True)]

        @cache
        def narrowest(formula: sp.Expr) -> Interval:
            lows, highs = zip(*map(over, self.forms[formula]), strict=True)
            return reduce(np.fmax, lows), reduce(np.fmin, highs)

        @cache
        def bounds(formula: sp.Expr) -> Interval:
            """Narrowed by the mean value theorem."""
            least, most = reduce(
                plus, map(times, map(narrowest, self.slopes[formula]), offsets), at(self.forms[formula][-1])
            )
            least, most = np.where(is_inside, least, -np.inf), np.where(is_inside, most, np.inf)
            return np.fmax(narrowest(formula)[0], least), np.fmin(narrowest(formula)[1], most)

        is_met = reduce(np.logical_and, (at(each)[0] > 0 for each in (*self.margins, *self.walls)), always)
        if (heights := np.where(is_met, at(self.forms[self.height][-1])[1], np.inf)).min() < best - 1e-9 * min(
            abs(best), 1e300
        ):
            raise Better([float(at(each)[0][heights.argmin()]) for each in self.original.values()])
        fails = [*(bare(wall)[1] < 0 for wall in self.walls), *(is_real & (bounds(m)[1] < 0) for m in self.margins)]
        yield Fate.INFEASIBLE, reduce(np.logical_or, fails, ~always)
        yield Fate.WORSE, is_real & ((bounds(self.height)[0] > best) | (bounds(self.lagrangian)[0] > best))
        if close:
            inner = ((bare(self.original[x]), ends) for x, ends in close.items())
            yield Fate.CLOSE, reduce(np.logical_and, ((a >= ends[0]) & (b <= ends[1]) for (a, b), ends in inner))
        is_flat = self._is_flat(low, high)
        is_thick = ~is_flat.any(0)  # the known signs are strict only inside the ranges

        def sign(formula: sp.Expr) -> np.ndarray:
            found = np.ones(low.shape[1])
            for base, power in _factors(formula):
                own = 1 if isinstance(base, sp.exp) else _sign(bare(base))
                found *= np.where(own == 0, self.signs.get(base, 0) * is_thick, own) ** (2 - power % 2)
            return found

        has_no_pole = reduce(np.logical_and, (sign(pole) != 0 for pole in self.poles), is_real)
        near = {each: bounds(each)[0] <= 0 for each in self.margins}
        near |= {wall: bare(wall)[0] <= 0 for wall in self.walls if wall not in self.idle}
        faces, is_sloping = [], ~always
        for k in range(len(self.symbols)):
            slope = self.slopes[self.height][k]
            way = -np.sign(sign(slope) + _sign(narrowest(slope))) * (has_no_pole & ~is_flat[k])
            for formula, is_near in near.items():
                least, most = narrowest(self.slopes[formula][k])
                way *= ~is_near | np.where(way > 0, least >= 0, most <= 0)
            is_at_end = np.where(way > 0, high[k] >= self.ends[k, 1, 0], low[k] <= self.ends[k, 0, 1])
            is_sloping = is_sloping | ((way != 0) & ~is_at_end)
            faces.append(way * (is_at_end & is_smooth & np.isfinite(np.where(way > 0, high[k], low[k]))))
        yield Fate.SLOPING, is_sloping
        for k, way in enumerate(faces):
            low[k], high[k] = (
                np.where(way > 0, self.ends[k, 1, 0], low[k]),
                np.where(way < 0, self.ends[k, 0, 1], high[k]),
            )

    def _is_flat(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return (high <= self.ends[:, 0, 1:]) | (low >= self.ends[:, 1, :1])

    def _halved(self, low: np.ndarray, high: np.ndarray, is_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Across the side that is longest for its place. One with no end counts as shorter, the farther out it is."""
        centre, units = _middle(low, high), np.minimum(self.ends[:, 1, 1:] - self.ends[:, 0, :1], 1)
        lengths = np.where(np.isinf(high - low), 2 / np.log2(2 + abs(centre)), (high - low) / (abs(centre) + units))
        is_cut = (np.arange(len(low))[:, None] == lengths.argmax(0)) & ~is_new
        second = np.where(is_cut, centre, low)[:, ~is_new], high[:, ~is_new]
        return np.hstack([low, second[0]]), np.hstack([np.where(is_cut, centre, high), second[1]])


def _middle(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Halfway on a scale that is logarithmic far from 0."""
    middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
    middle = np.where(np.isinf(high), low + 3 * abs(low) + 1, np.where(np.isinf(low), high - 3 * abs(high) - 1, middle))
    return np.clip(np.nan_to_num(middle), low, high)


def _sign(bounds: Interval) -> np.ndarray:
    return 1.0 * (bounds[0] > 0) - (bounds[1] < 0)


def _coordinates(
    region: Region, equations: Sequence[sp.Expr], walls: Sequence[sp.Expr]
) -> tuple[dict[sp.Symbol, tuple[sp.Expr, sp.Expr]], dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr], list[sp.Expr]]:
    """Their ranges, the parameters in terms of them, those that are 0, and the margins of the ranges that went."""
    ranges = {each.symbol: (each.low, each.high) for each in region.spans}
    original, flat, ends = {x: x for x in ranges}, dict[sp.Symbol, sp.Expr](), []
    for formula in (*equations, *sorted(walls, key=lambda wall: len(wall.free_symbols) < 2)):
        form = sp.expand(substitute(substitute(formula, original), flat))
        free = [x for x in region.symbols if x in ranges and form.has(x)]
        if not free or not _is_linear(form, tuple(ranges)) or (len(ranges) == 1 and formula in equations):
            continue
        if formula not in equations and len(formula.free_symbols) == 1 < len(form.free_symbols):
            continue
        constant = form.xreplace(dict.fromkeys(ranges, sp.S.Zero))
        least, most = (
            constant + sp.Add(*(pick(form.diff(y) * end for end in ranges[y]) for y in form.free_symbols))
            for pick in (min, max)
        )
        if most <= 0 and formula not in equations:
            continue
        x, gap = max(free, key=lambda each: bool(form.diff(each) > 0)), sp.Dummy("gap", real=True)
        solved, (low, high) = sp.expand(x + (gap - form) / form.diff(x)), ranges.pop(x)
        if formula in equations:
            flat[gap] = sp.S.Zero
        else:
            ranges[gap] = (max(least, sp.S.Zero), most)
            low, high = (-sp.oo, sp.oo) if form.free_symbols == {x} else (low, high)
        ends += [way * (x - end) for way, end in ((1, low), (-1, high)) if not end.is_infinite]
        original = {y: sp.expand(substitute(each, {x: solved})) for y, each in original.items()}
    return ranges, original, flat, ends


def _is_linear(formula: sp.Expr, symbols: Sequence[sp.Symbol]) -> bool:
    return bool(formula.is_polynomial(*symbols)) and all(not formula.diff(x).free_symbols for x in symbols)


@cache
def _short(formula: sp.Expr) -> sp.Expr:
    if sp.count_ops(formula) <= LONGEST_FACTORED and not needs_balls(formula):
        with suppress(Undecided, ZeroDivisionError):
            # A wave would come back as exponentials that are not real.
            waves = {wave: sp.Dummy(real=True) for wave in sp.ordered(formula.atoms(sp.sin, sp.cos))}
            return factored(formula.xreplace(waves)).xreplace({name: wave for wave, name in waves.items()})
    return formula


def _forms(formula: sp.Expr) -> list[sp.Expr]:
    """Each may give the narrowest bounds somewhere: a sum of fractions does where one fraction would read 0/0.

    The last is the formula as it came.
    """
    top, bottom = (short := _short(formula)).as_numer_denom()
    terms = sp.Add.make_args(sp.expand_mul(top)) if sp.count_ops(short) <= LONGEST_SIGNED else ()
    apart = [sp.Add(*(term / bottom for term in terms))] if terms else []
    return [short, *apart, sp.Add(*map(_short, sp.Add.make_args(formula))), formula]


@cache
def _slope(formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return _short(differentiate(formula, x))


def _factors(formula: sp.Expr) -> Iterator[tuple[sp.Expr, int]]:
    for part in sp.Mul.make_args(formula):
        yield (part.base, int(part.exp)) if part.is_Pow and part.exp.is_Integer else (part, 1)


def _poles(formula: sp.Expr) -> set[sp.Expr]:
    """Where none of these is 0, the formula is smooth."""
    powers = (each for each in formula.atoms(sp.Pow) if not (each.exp.is_Integer and each.exp > 0))
    found = {*(each.base for each in powers), *(each.args[0] for each in formula.atoms(sp.log))}
    return {each for each in found if each.free_symbols}
