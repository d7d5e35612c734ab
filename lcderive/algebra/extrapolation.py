"""The limit of values at steps that halve, by Richardson's table, with an estimate of its error.

If the values are L + a·h^p + b·h^2p + ..., each column of the table is rid of one more of these terms. A column is
believed only while its differences shrink, and the errors of the values are carried along as balls.
"""

from flint import arb, ctx

BITS = 320
SLOWEST_RATIO = 0.85
SAFETY = 2
# Differences that grow this fast, in the columns after one, show a term that has yet to take over.
GROWTH, COLUMNS_AHEAD = 1.3, 2


class Table:
    def __init__(self, power: float) -> None:
        self._power = power
        self._columns: list[list[arb]] = []

    def add(self, value: arb) -> None:
        """The value at half the last step."""
        with ctx.workprec(BITS):
            self._columns.append([])
            for order, column in enumerate(self._columns, 1):
                column.append(value)
                if column[1:]:
                    value += (value - column[-2]) / (arb(2) ** (self._power * order) - 1)

    def estimate(self) -> arb | None:
        """The narrowest that the latest values bear out. None while they do not settle."""
        with ctx.workprec(BITS):
            found = (self._of_column(order) for order in range(len(self._columns) - 2))
            return min((ball for ball in found if ball is not None), key=arb.rad, default=None)

    def _of_column(self, order: int) -> arb | None:
        column = self._columns[order]
        earlier, last = column[-2] - column[-3], column[-1] - column[-2]
        if last.contains(0) and earlier.contains(0):
            return column[-1] + arb(0, abs(last.mid()) + abs(earlier.mid()))
        if any(map(_grows, self._columns[order : order + 1 + COLUMNS_AHEAD])):
            return None
        if not (ratio := abs(last.mid()) / abs(earlier.mid())) < SLOWEST_RATIO:
            return None
        # One difference may be small by chance, so the one before it counts too.
        expected = abs(earlier.mid()) / arb(2) ** (self._power * (order + 1))
        return column[-1] + arb(0, (SAFETY * abs(last.mid()).max(expected) / (1 - ratio)).upper())

    def diverges(self) -> int:
        """1 or -1 if the values keep moving that way by steps that do not shrink, and otherwise 0."""
        values = self._columns[0][-5:] if self._columns else []
        steps = [after - before for before, after in zip(values, values[1:], strict=False)]
        ratios = [after / before for before, after in zip(steps, steps[1:], strict=False)]
        return (1 if steps[-1] > 0 else -1) if ratios[1:] and all(ratio > 0.99 for ratio in ratios) else 0


def _grows(column: list[arb]) -> bool:
    steps = [after - before for before, after in zip(column[-4:], column[-4:][1:], strict=False)]
    return len(steps) == 3 and steps[2] / steps[1] > GROWTH and steps[1] / steps[0] > GROWTH
