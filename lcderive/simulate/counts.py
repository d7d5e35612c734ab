"""The simulation of a count: its path, its probabilities, and the crossings of the cuts between its values."""

import numpy as np

from lcderive.algebra.variables import COUNT
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series, Table
from lcderive.simulate.batches import Batches, Sums
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Row, attempt, comparison_table, with_errors

SHOWN_STEPS = 60
MOST_STEMS = 80
CUTS_SHOWN = 5


def step_plot(values: np.ndarray, times: np.ndarray, label: str) -> Series:
    clock = np.append(0, np.cumsum(times[-SHOWN_STEPS:]))
    return Series(np.repeat(clock, 2)[1:-1].tolist(), np.repeat(values[-SHOWN_STEPS:], 2).tolist(), label=label or None)


class CountTally:
    """A piece of the path is its successive `counts` and the `times` spent at each. A pilot sets the range shown."""

    def __init__(self, counts: np.ndarray, times: np.ndarray, measures: Measures) -> None:
        self._pilot, self._measures = (counts, times), measures
        self._busy_for = np.nan  # the first busy period began unseen
        order = np.argsort(counts)
        low, high = counts[order][np.searchsorted(np.cumsum(times[order]), np.array([0.001, 0.995]) * times.sum())]
        self.values = np.arange(low, high + 1)
        self._last = counts[-1:]

    def __call__(self, counts: np.ndarray, times: np.ndarray) -> Sums:
        self._measures.see(("number",), counts, times)
        if self._measures.wants("busy"):
            self._measures.see(("busy",), self._busy_periods(counts, times))
        size = len(self.values) + 2
        places = np.clip(np.append(self._last, counts) - self.values[0] + 1, 0, size - 1)
        self._last = counts[-1:]
        before, after = places[:-1], places[1:]

        def across(first: np.ndarray, last: np.ndarray) -> np.ndarray:
            return np.cumsum(np.bincount(first, minlength=size) - np.bincount(last, minlength=size))[1:-1]

        return {
            "time": times.sum(),
            "area": counts @ times,
            "empty": times[counts == 0].sum(),
            "at": np.bincount(after, times, size)[1:-1],
            "up": across(before, np.maximum(before, after)),
            "down": across(np.minimum(before, after), before),
        }

    def _busy_periods(self, counts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Those that end in this piece."""
        periods = np.bincount(np.cumsum(counts == 0), times * (counts > 0))
        periods[0] += self._busy_for
        self._busy_for = periods[-1]
        return periods[:-1][periods[:-1] > 0]

    def offer(self, batches: Batches) -> None:
        self._measures.offer({"L": (batches["area"], batches["time"]), "P0": (batches["empty"], batches["time"])})

    def _some(self, count: int) -> list[int]:
        return np.unique(np.linspace(0, 0.6 * (len(self.values) - 1), count).round().astype(int)).tolist()

    def rows(self, batches: Batches, derived: Derived) -> list[Row]:
        shares = batches.ratio("at")
        chosen = [(k, int(self.values[k])) for k in self._some(4) if self.values[k]]
        return [
            Row.of("L", batches.ratio("area"), derived.number("L")),
            Row.of("P0", batches.ratio("empty"), derived.number("P0")),
            *(Row.of(f"number.pmf({n})", shares[k], derived.number("number", "pmf", n)) for k, n in chosen),
        ]

    def exhibits(self, batches: Batches, derived: Derived, rows: list[Row]) -> tuple[Exhibit, ...]:
        def probabilities() -> Plot:
            shown = np.unique(np.linspace(0, len(self.values) - 1, MOST_STEMS).round().astype(int))
            values, law = self.values[shown], derived.find("number")
            series = [with_errors(values, batches.ratio("at")[shown], "stems", "simulated")]
            if law and (masses := attempt(lambda: law.on_array("pmf", values.astype(float)))) is not None:
                series.append(Series(values.tolist(), masses.tolist(), "circles", "derived"))
            return Plot(series, COUNT, "probability")

        up, down, rate = batches["up"].sum(axis=0), batches["down"].sum(axis=0), batches.ratio("up")
        cuts = [
            (f"{self.values[k]}", f"{up[k]:,.0f}", f"{down[k]:,.0f}", Row.of("", rate[k], None).estimate)
            for k in self._some(CUTS_SHOWN)
        ]
        return (
            Figure("A piece of the path.", lambda: Plot([step_plot(*self._pilot, "")], "time", "number present")),
            Figure("The share of time with each number present.", probabilities),
            comparison_table("Long-run averages.", rows),
            Table(
                "Crossings of the cut from n to n + 1. Up and down take turns, so their counts differ by at most 1.",
                (COUNT, "Up", "Down", "Rate"),
                cuts,
            ),
        )
