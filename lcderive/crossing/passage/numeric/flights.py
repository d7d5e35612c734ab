"""Where the jumps of one stream land, from a point or from a density on a panel.

With F(z) the rate at which they pass the level z, they change the mean of a function u at the rate ∫ F du. That form
loses nothing to rounding where a jump is short beside the panel.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.numeric.panels import Panel
from lcderive.crossing.numeric.streams import Cuts, Stream
from lcderive.crossing.numeric.tails import Tail
from lcderive.model.zones import SAME, UP

DEGREE = 16
NODES = DEGREE + 4
# A tail is read this share of a size before an atom and after it.
BESIDE = 4e-15
SLOPES = np.vstack([legendre.legder(np.eye(DEGREE)), np.zeros(DEGREE)])
AT_END = {side: float(side) ** np.arange(DEGREE) for side in (-1, 1)}

Source = Panel | float


def end_of(source: Source, side: int) -> float:
    return source if not isinstance(source, Panel) else source.high if side == UP else source.low


def polynomials(panel: Panel, offsets: np.ndarray) -> np.ndarray:
    return legendre.legvander(2 * panel.share(offsets) - 1, DEGREE - 1)


def rule(panel: Panel, cuts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and weights, in pieces that end at the levels `cuts`."""
    offsets, weights = panel.rule(NODES, None if cuts is None else cuts - panel.origin)
    return offsets.ravel(), weights.ravel()


def close_cuts(panel: Panel) -> np.ndarray:
    """Levels for a rule that also sees what happens next to the ends."""
    near = 8.0 ** -np.arange(2, 9)
    return panel.levels(np.concatenate([near, np.arange(1, 8) / 8, 1 - near]))


def missed_share(formula: Callable[[np.ndarray], np.ndarray], panel: Panel) -> float:
    """Of the integral of a function over a panel, by the usual rule."""
    rough, fine = (
        polynomials(panel, offsets)[:, :3].T @ (formula(panel.origin + offsets) * weights * panel.stretch(offsets))
        for offsets, weights in (rule(panel), rule(panel, close_cuts(panel)))
    )
    return max(float(np.abs(fine - rough).max() / max(abs(fine[0]), 1e-300)) - 1e-14, 0)


def fixed_aim(stream: Stream) -> float | None:
    """The level that all the jumps go to, if there is one."""
    line = None if stream.tail else stream.aims[0].line
    return line[1] if line and not line[0] else None


def has_no_longest(tail: Tail) -> bool:
    return not tail.depends_on_level and tail.at(tail.knots[-2:-1], 0.0)[0] < 1e-100


def sizes_to_cut_at(tail: Tail, least: float, gap: float = 0.0) -> np.ndarray:
    """The knots from `least` on, until the tail is nothing beside its value at `gap`."""
    knots = tail.knots[np.isfinite(tail.knots)]
    if not tail.depends_on_level:
        values = tail.at(np.append(knots, gap), 0.0)
        areas = values[:-1] * np.maximum(knots, tail.typical)
        knots = knots[: np.flatnonzero(areas >= 1e-18 * values[-1] * tail.typical).max(initial=0) + 2]
    return knots[knots > least]


def cuts_before(stream: Stream, level: float, panel: Panel, least: float = 1e-9) -> np.ndarray:
    """The starts between which the chance of passing a level is smooth."""
    tail, target = stream.tail, np.array([level])
    aims = stream.aims if not tail or tail.depends_on_level else []
    found = [aim.origins(target, panel.low, panel.high) for aim in aims]
    if tail:
        gap = max(stream.sign * (level - end_of(panel, stream.sign)), 0)
        found.append(level - stream.sign * sizes_to_cut_at(tail, least * tail.typical, gap))
    return np.concatenate([target, *found])


def cuts_after(stream: Stream, source: Source, first: float, width: float) -> np.ndarray:
    """The levels from `first` on between which the rate of passing is smooth."""
    sign, tail, is_panel = stream.sign, stream.tail, isinstance(source, Panel)
    starts = (source.origin + source.strips).tolist() if isinstance(source, Panel) else [source]
    found = [np.array(starts), *(stream.aimed_from(start) for start in starts if stream.aims)]
    if tail and not tail.is_atomic:
        near, far = end_of(source, sign), end_of(source, -sign)
        for start in {far, near} if tail.kinks else {far if sign * (first - near) < 0 else near}:
            least = (1e-6 if is_panel else 1e-10) * min(tail.typical, width)
            found.append(start + sign * sizes_to_cut_at(tail, least, max(sign * (first - start), 0)))
    if tail and tail.depends_on_level and is_panel and first == end_of(source, -sign):
        # Where the sizes shrink to nothing at the front of the panel, the rate has a logarithm there.
        found.append(end_of(source, sign) - sign * width * 4.0 ** -np.arange(1, 13))
    return np.concatenate(found)


@lru_cache(maxsize=4096)
def atoms_of(tail: Tail, level: float) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.unique([float(_formula(size)(level)) if size.has(LEVEL) else float(size) for size in tail.atoms])
    sizes = sizes[sizes > 0]
    chances = tail.at(sizes * (1 - BESIDE), level) - tail.at(sizes * (1 + BESIDE), level)
    empty = 1 - float(tail.at(np.zeros(1), level)[0])
    return (np.append(0.0, sizes), np.append(empty, chances)) if empty > SAME else (sizes, chances)


_formula = cache(lambda expression: on_arrays(expression, LEVEL))


def exact_landings(stream: Stream, level: float) -> list[tuple[float, float]]:
    """The single levels that a jump from a level lands on, with their chances, whatever the bounds."""
    if stream.tail is None:
        found = [(float(stream.aims[0].at(level)), 1.0)] * stream.counts_starts
    else:
        sizes, chances = atoms_of(stream.tail, level if stream.tail.depends_on_level else 0.0)
        found = list(zip((level + stream.sign * sizes).tolist(), chances.tolist(), strict=True))
    top = np.inf if stream.ceiling is None else stream.ceiling + SAME * (abs(stream.ceiling) + abs(level))
    return [(landing, chance) for landing, chance in found if landing <= top and chance > 0]


def is_spread(stream: Stream, source: Source) -> bool:
    """Whether some of the jumps land with a density."""
    if isinstance(source, Panel):
        return fixed_aim(stream) is None
    return stream.tail is not None and not stream.tail.is_atomic


def _spread_tail(tail: Tail, sizes: np.ndarray, level: float) -> np.ndarray:
    atoms, chances = atoms_of(tail, level if tail.depends_on_level else 0.0)
    sizes = np.maximum(sizes, 0)
    for atom in atoms:
        sizes = np.where(np.abs(sizes - atom) < 2 * BESIDE * atom, atom * (1 + 2 * BESIDE), sizes)
    return np.maximum(tail.at(np.minimum(sizes, 1e300), level) - (atoms > sizes[:, None]) @ chances, 0)


def passing(stream: Stream, source: Source, levels: np.ndarray) -> np.ndarray:
    """F, with a column for each density of a panel. From a point it leaves out the `exact_landings`.

    Behind a point, it is the whole rate.
    """
    if isinstance(source, Panel):
        return stream.from_panel(source, Cuts(levels, np.zeros(len(levels))), DEGREE)
    assert stream.tail is not None
    chances = _spread_tail(stream.tail, stream.sign * (levels - source), source)
    if stream.ceiling is not None:
        chances = np.maximum(chances - _spread_tail(stream.tail, np.array([stream.ceiling - source]), source), 0)
    return (stream.rate(source) * chances)[:, None]


def landings(stream: Stream, source: Source, targets: Sequence[Panel]) -> list[np.ndarray | None]:
    """For each target, the rate of landing there times the mean of each of its polynomials, in columns.

    On the source itself, the same for the start of the jump is taken away. None stands for no landing.
    """
    sign = stream.sign
    ends = np.array([[end_of(target, -sign), end_of(target, sign)] for target in targets])
    first, last = passing(stream, source, ends.ravel()).reshape(len(targets), 2, -1).transpose(1, 0, 2)
    reached = [k for k, target in enumerate(targets) if target == source or first[k, 0] > last[k, 0] * (1 + 1e-14)]
    rules = [rule(targets[k], cuts_after(stream, source, ends[k, 0], targets[k].width)) for k in reached]
    levels = [targets[k].origin + offsets for k, (offsets, _) in zip(reached, rules, strict=True)]
    found: list[np.ndarray | None] = [None] * len(targets)
    flows = passing(stream, source, np.concatenate(levels)) if reached else np.empty(0)
    for k, (offsets, weights) in zip(reached, rules, strict=True):
        own, flows, target = flows[: len(offsets)], flows[len(offsets) :], targets[k]
        slopes = polynomials(target, offsets) @ SLOPES * (2 * sign * weights * target.stretch(offsets))[:, None]
        found[k] = np.outer(first[k] - last[k], AT_END[-sign]) + (own - last[k]).T @ slopes
    return found
