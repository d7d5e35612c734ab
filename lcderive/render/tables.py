"""Fitting a table to a line: the widest columns wrap, and if that is not enough the table is cut into panels."""

from collections.abc import Sequence

LEAST_SHARE = 0.26  # of the line, below which no column is squeezed


def panels(widths: Sequence[float], line: float, gap: float) -> list[dict[int, float]]:
    """The columns of each panel with the widths that they may take. Every panel repeats the first column."""
    least = [min(width, LEAST_SHARE * line) for width in widths]
    groups = _packed(least, line, gap, len(widths))
    if len(groups) > 1:
        even = _packed(least, line, gap, -(-(len(widths) - 1) // len(groups)))
        groups = even if len(even) == len(groups) else groups
    return [_capped({place: widths[place] for place in group}, line - gap * len(group)) for group in groups]


def _packed(widths: Sequence[float], line: float, gap: float, most: int) -> list[list[int]]:
    groups = [[0]]
    for place in range(1, len(widths)):
        used = sum(widths[member] + gap for member in [*groups[-1], place])
        if len(groups[-1]) > 1 and (used > line or len(groups[-1]) > most):
            groups.append([0])
        groups[-1].append(place)
    return groups


def _capped(widths: dict[int, float], room: float) -> dict[int, float]:
    """Narrow columns keep their width, and the others share the rest equally."""
    given = {}
    for left, place in enumerate(sorted(widths, key=widths.__getitem__)):
        given[place] = min(widths[place], room / (len(widths) - left))
        room -= given[place]
    return dict(sorted(given.items()))
