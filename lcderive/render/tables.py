"""Fitting a table to a line: the widest columns wrap, and if that is not enough the table is cut into panels."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import ceil

TALLEST_WHOLE = 30  # ems, which is under half a page
LEAST_SHARE = 0.26  # of the line, below which no column is squeezed
HEADER_HEIGHT = 2.5


@dataclass(frozen=True)
class Panel:
    """A table that fits the line, with its cells written. A column has a width only if its cells must wrap."""

    header: list[str]
    rows: list[list[str]]
    widths: list[float | None]
    centred: list[bool]
    heights: list[float]  # of the rows, roughly

    @property
    def height(self) -> float:
        return HEADER_HEIGHT + sum(self.heights)


def in_parts(whole: Sequence[Panel], room: float) -> list[list[Panel]]:
    """The panels in parts no taller than `room`, for where a table cannot run on. A long one is cut evenly."""
    parts: list[list[Panel]] = []
    for panel in whole:
        share = sum(panel.heights) / max(1, ceil(sum(panel.heights) / (room - HEADER_HEIGHT)))
        middles = [
            top + height / 2 for top, height in zip(accumulate(panel.heights, initial=0.0), panel.heights, strict=False)
        ]
        starts = [0, *(row for row in range(1, len(middles)) if middles[row] // share > middles[row - 1] // share)]
        for start, stop in zip(starts, [*starts[1:], None], strict=True):
            cut = replace(panel, rows=panel.rows[start:stop], heights=panel.heights[start:stop])
            if not parts or sum(each.height for each in [*parts[-1], cut]) > room:
                parts.append([])
            parts[-1].append(cut)
    return parts


def stays_whole(parts: Sequence[Panel]) -> bool:
    """Whether a table is short enough to be kept on one page."""
    return sum(part.height for part in parts) <= TALLEST_WHOLE


def panels(widths: Sequence[float], line: float, gap: float, wordy: Collection[int] = ()) -> list[dict[int, float]]:
    """The columns of each panel with the widths that they may take. Every panel repeats the first column.

    The `wordy` columns give way first, as words wrap better than formulas.
    """
    least = [min(width, LEAST_SHARE * line) for width in widths]
    groups = _packed(least, line, gap, len(widths))
    if len(groups) > 1:
        even = _packed(least, line, gap, -(-(len(widths) - 1) // len(groups)))
        groups = even if len(even) == len(groups) else groups
    return [
        _capped({place: widths[place] for place in group}, line - gap * len(group), wordy, least) for group in groups
    ]


def _packed(widths: Sequence[float], line: float, gap: float, most: int) -> list[list[int]]:
    groups = [[0]]
    for place in range(1, len(widths)):
        used = sum(widths[member] + gap for member in [*groups[-1], place])
        if len(groups[-1]) > 1 and (used > line or len(groups[-1]) > most):
            groups.append([0])
        groups[-1].append(place)
    return groups


def _capped(widths: dict[int, float], room: float, wordy: Collection[int], least: Sequence[float]) -> dict[int, float]:
    rigid = {place: width for place, width in widths.items() if place not in wordy}
    given = _shared(rigid, room - sum(least[place] for place in widths if place in wordy))
    given |= _shared({place: widths[place] for place in widths if place in wordy}, room - sum(given.values()))
    return dict(sorted(given.items()))


def _shared(widths: dict[int, float], room: float) -> dict[int, float]:
    """Narrow columns keep their width, and the others share the rest equally."""
    given = {}
    for left, place in enumerate(sorted(widths, key=widths.__getitem__)):
        given[place] = min(widths[place], room / (len(widths) - left))
        room -= given[place]
    return given
