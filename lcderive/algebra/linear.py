"""Square linear systems over rational functions, and in balls."""

from collections.abc import Sequence

from flint import acb, acb_mat, arb, ctx, fmpq, fmpq_mat

from lcderive.algebra.ratio import Ratio

FEW = 4
SPARE_BITS = 32


class TooLarge(Exception):
    """The exact solution has more terms than the caller can use."""


def solve_linear(
    rows: Sequence[Sequence[Ratio]], right: Sequence[Ratio], most_terms: int | None = None
) -> list[Ratio] | None:
    """The x with rows·x = right, or None if it is not unique. Small, sparse pivots go first, to limit fill-in."""
    size = len(rows)
    if size > FEW and (numbers := _numbers([*rows, right])):
        try:
            solved = fmpq_mat(numbers[:-1]).solve(fmpq_mat(size, 1, numbers[-1]))
        except ZeroDivisionError:
            return None
        return [right[0].ring.constant(value) for value in solved.entries()]
    waiting = [{j: entry for j, entry in enumerate([*row, b]) if entry} for row, b in zip(rows, right, strict=True)]
    eliminated: list[tuple[int, dict[int, Ratio]]] = []
    while waiting:
        choices = [(len(row), row[j].size, i, j) for i, row in enumerate(waiting) for j in row if j < size]
        if not choices:
            return None
        *_, place, column = min(choices)
        pivot_row = waiting.pop(place)
        pivot = pivot_row.pop(column)
        pivot_row = {j: entry / pivot for j, entry in pivot_row.items()}
        eliminated.append((column, pivot_row))
        for row in waiting:
            if (factor := row.pop(column, None)) is not None:
                for j, entry in pivot_row.items():
                    row[j] = _limited(row[j] - factor * entry if j in row else -factor * entry, most_terms)
                    if not row[j]:
                        del row[j]
    solution: dict[int, Ratio] = {}
    for column, row in reversed(eliminated):
        ring = right[0].ring
        known = ring.total(entry * solution[j] for j, entry in row.items() if j < size)
        solution[column] = _limited(row.get(size, ring.zero) - known, most_terms)
    return [solution[column] for column in range(size)]


def _numbers(rows: Sequence[Sequence[Ratio]]) -> list[list[fmpq | int]] | None:
    """The same rows, if they hold nothing but fractions."""
    found = [[entry.as_number() if entry else 0 for entry in row] for row in rows]
    return None if any(entry is None for row in found for entry in row) else found  # type: ignore[return-value]


def _limited(value: Ratio, most_terms: int | None) -> Ratio:
    if most_terms is not None and value.size > most_terms:
        raise TooLarge
    return value


def solve_in_balls(rows: Sequence[Sequence[acb]], right: Sequence[acb]) -> list[acb]:
    """The columns may differ vastly in size, which would spoil the proof of the error bound, so they are made alike.

    The work is done at no more bits than the entries have.
    """
    columns = list(zip(*rows, strict=True))
    sizes = [max(map(acb.abs_upper, column)) for column in columns]
    error = sum((max(map(acb.rad, column)) / size for column, size in zip(columns, sizes, strict=True)), arb(0))
    if not (error < 1 and rows):
        return [acb("nan")] * len(rows)
    bits = min(ctx.prec, SPARE_BITS + arb(1, error.upper()).rel_accuracy_bits())
    scales = [(1 / size).mid() for size in sizes]
    matrix = acb_mat([[entry * scale for entry, scale in zip(row, scales, strict=True)] for row in rows])
    with ctx.workprec(bits):
        values = matrix.solve(acb_mat(len(rows), 1, list(right)), nonstop=True).entries()
    return [value * scale for value, scale in zip(values, scales, strict=True)]
