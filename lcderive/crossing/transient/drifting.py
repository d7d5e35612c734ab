"""Where the drift alone can have taken a path by time t, at speeds that are constant in each band."""

from collections import defaultdict

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.places import Cell, Passing, Way, height
from lcderive.crossing.passage import skeleton
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.laws.distribution import compare


def travelling(layout: CourseLayout, time: sp.Expr) -> dict[tuple[sp.Expr, int], sp.Expr]:
    """The masses of the atoms that are on their way, by their level and the direction in which they go on."""
    masses: dict[tuple[sp.Expr, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for leg in skeleton.legs(layout, time):
        if isinstance(cell := leg.place, Cell) and cell.direction and not cell.is_noisy:
            level = leg.level - cell.decay * (time - leg.time)
            if compare(level, cell.high if cell.direction > 0 else cell.low) == -cell.direction:
                shares = skeleton.undisturbed(layout, At(cell, LEVEL), time - leg.time)
                masses[level, cell.direction] += leg.mass * sp.Add(*shares.values())
    return masses


def furthest(layout: CourseLayout, time: sp.Expr, way: int) -> sp.Expr:
    """The level is not beyond this at that time, on the upper side (1) or the lower (-1).

    It is where a path would be that always had the most favourable speed, and made each jump as soon as it could. Noise
    has no greatest speed.
    """
    if layout.has_noise:
        return layout.levels[-(way > 0)]
    mark, left = layout.position(layout.origin), time
    while True:
        mark = _leapt(layout, mark, way)
        if (level := layout.levels[mark]).is_infinite:
            return level
        ahead, behind = (_speed(layout, mark - (side < 0), way) for side in (way, -way))
        is_held = any(spot.mark == mark for spot in layout.spots)
        if ahead is not None and ahead > 0:
            step, speed = way, ahead
        elif behind is not None and behind < 0 and not is_held and not _turns_back(layout, way):
            step, speed = -way, -behind
        else:
            return level
        if (needed := abs(layout.levels[mark + step] - level) / speed) > left:
            return level + step * speed * left
        mark, left = mark + step, left - needed


def _speed(layout: CourseLayout, band: int, way: int) -> sp.Expr | None:
    return max((-way * cell.decay for cell in layout.cells if cell.band == band), default=None)


def _leaps(layout: CourseLayout, way: int) -> list[tuple[int, int]]:
    """The heights between which the path goes this way in no time."""
    found = []
    for each in (each for each in layout.transfers if each.way is not Way.DRIFT):
        start, target = height(each.source), each.target
        end = height(target) if each.mark is None or isinstance(target, Passing) else 2 * each.mark
        if isinstance(target, Passing):
            end = end + way if target.direction == way else start
        if way * (end - start) > 0:
            found.append((start, end))
    return found


def _turns_back(layout: CourseLayout, way: int) -> bool:
    """Whether a path that falls behind can be sent forward again."""
    return bool(_leaps(layout, way)) or any(way * cell.direction > 0 for cell in layout.cells)


def _leapt(layout: CourseLayout, mark: int, way: int) -> int:
    """The furthest mark that is reached in no time from this one, from behind it, or from just ahead."""
    ends = [end for start, end in _leaps(layout, way) if way * (start - 2 * mark) <= 1]
    best = max((way * end for end in ends), default=way * 2 * mark)
    return mark if best <= way * 2 * mark else _leapt(layout, way * ((best + 1) // 2), way)
