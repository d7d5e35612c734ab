"""The simulation of a level: its path, its histogram, and its crossings beside r(x)f(x)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from lcderive.algebra.arrays import on_arrays
from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import LEVEL
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series, Table
from lcderive.kernel.prose import say
from lcderive.laws.distribution import Distribution, exact_number
from lcderive.model.sample_path import Exit, SamplePath, line_key
from lcderive.simulate.accounts import Accounts, levels_seen
from lcderive.simulate.batches import Sums, largest
from lcderive.simulate.ledger import Ledger
from lcderive.simulate.measures import Measures
from lcderive.simulate.noise import Fineness
from lcderive.simulate.report import (
    Derived,
    Report,
    Row,
    as_float,
    attempt,
    batch_method,
    comparison_table,
    measured,
    with_errors,
)
from lcderive.simulate.strokes import strokes
from lcderive.simulate.tallies import Tally
from lcderive.simulate.walks import Trace, Walk

SHOWN_STRETCHES = 36
CURVE_POINTS = 72
MOST_ROWS, MOST_PAGES = 6, 10
DECAY, DENSITY = sp.Function("r")(LEVEL), sp.Function("f")(LEVEL)


@dataclass(frozen=True)
class Subject:
    """What the level is called, as a quantity and in words, its derived law, and the derived chance of each line.

    `parts` holds the pages and the restarts, where these are quantities of the model. With `before_jumps`, the law is
    that of the level at the end of a gap, and not over time.
    """

    name: str = "level"
    words: str = "level"
    law: Distribution | None = None
    line: Callable[[str], tuple[str, float | None]] = field(default=lambda name: (name, None))
    tail_name: str | None = None
    parts: Derived | None = None
    before_jumps: bool = False


class LevelRun:
    def __init__(self, path: SamplePath, subject: Subject, measures: Measures) -> None:
        settings, self._measures, self._ledger = measures.settings, measures, Ledger()
        self.path, self.subject, self.settings = path, subject, settings
        self._densities: dict[tuple[int, bytes], np.ndarray | None] = {}
        self.walk = Walk(path, settings.random(), fineness=Fineness.of(settings.events), ledger=self._ledger)
        self.pilot, _ = settings.warmed_up(self._piece)
        self.tally = Tally(self.walk.places, self.pilot)
        self.accounts = Accounts(self.walk.places, measures) if subject.parts else None
        self.batches = measures.run(self._advance)
        self._offer()
        edges, below = self.tally.edges, self.batches.ratio("below").value
        marked = np.isclose(edges[:, None], self.tally.marked, rtol=1e-9, atol=0).any(axis=1)
        self.plain = np.flatnonzero(~marked & (below > 0) & (below < 1 - 1e-9))
        self.drifts = self.batches["drift down"] + self.batches["drift up"]

    def _piece(self, events: int) -> tuple[Trace, Ledger]:
        return self.walk.run(events), self._ledger.emptied()

    def _advance(self, events: int) -> Sums:
        (trace, ledger), measures, subject = self._piece(events), self._measures, self.subject
        sums = {**self.tally(trace), **(self.accounts(trace, ledger) if self.accounts else {})}
        if subject.before_jumps:
            measures.see((subject.tail_name or subject.name,), np.array(trace.found))
        elif measures.asked and not self.accounts:
            trace = trace.for_averages()
            levels = levels_seen(self.walk.places, trace, measures.random)
            measures.see((subject.tail_name or subject.name,), levels, trace.times)
            if subject.name == "residual":  # each stretch is a whole life
                measures.see(("spread",), trace.starts, trace.times)
                measures.see(("age",), trace.starts - levels, trace.times)
        return sums

    def _offer(self) -> None:
        measures, batches, name = self._measures, self.batches, self.subject.name
        mean = batches["area"], batches["time"]
        if not self.subject.tail_name:
            measures.offer({"mean": mean}, name)
        if self.accounts:
            self.accounts.offer(batches)
        measures.offer({"wait": {"Wq": mean}, "residual": {"rate": (batches["restarts"], mean[1])}}.get(name, {}))

    def report(self) -> Report:
        rows, crossings = self._rows(), {} if self.path.has_noise else self._crossing_rows()
        exhibits: list[Exhibit] = [self._path_figure(), self._law_figure()]
        exhibits.append(comparison_table(f"Long-run averages of the {self.subject.words}.", rows))
        if len(self.plain) and not self.path.has_noise:
            exhibits += [self._crossing_figure(), self._crossing_table(crossings)]
        if self.path.has_noise:
            events = f"each a jump, a move or {self.walk.places.fineness.steps} steps of the noise"
            method = f"{batch_method(self.settings, events)} {self.walk.places.stepping}"
            method += " Crossings are not counted, as noise makes infinitely many."
        else:
            method = batch_method(self.settings, "each at its exact time")
        return Report(self.path.title, method, (*rows, *crossings.values()), tuple(exhibits), self.settings)

    def _spaced(self, count: int) -> list[int]:
        """Some edges, spread over the range that the path is often in."""
        edges = self.plain if len(self.plain) else np.arange(len(self.tally.edges) - 1)
        shares = (np.arange(count) + 0.5) / count
        return np.unique(edges[(len(edges) * shares**1.3).astype(int)]).tolist()

    def _derived(self, method: str, *levels: float) -> float | None:
        def read() -> sp.Expr:
            law = self.subject.law
            return law.number(method, self._exact(levels[0])) if law and levels else getattr(law, method)

        return as_float(read) if self.subject.law else None

    def _exact(self, level: float) -> sp.Expr:
        if level in self.walk.places.borders:
            return self.walk.places.borders[level]
        atoms = attempt(self.subject.law.atoms) if self.subject.law else None
        near = (point for point, _ in atoms or () if abs(float(point) - level) <= 1e-9 * abs(level))
        return next(near, exact_number(float(f"{level:.13g}")))

    def _rows(self) -> list[Row]:
        name, batches, rows = self.subject.name, self.batches, []
        if self.subject.tail_name:
            whole, below = ("gaps", "found below") if self.subject.before_jumps else ("time", "below")
            tails = batches.ratio(batches[whole][:, None] - batches[below], whole)
            for k in sorted({0, *self._spaced(4)}):
                edge = float(self.tally.edges[k])
                rows.append(Row.of(f"{self.subject.tail_name}({edge:g})", tails[k], self._derived("sf", edge)))
            return rows
        rows.append(Row.of(f"{name}.mean", batches.ratio("area"), self._derived("mean")))
        atoms, lines = batches.ratio("atoms"), batches.ratio("state times")[len(self.walk.places.pages) :]
        for k in largest(atoms.value, MOST_ROWS):
            level = float(self.tally.atoms[k])
            rows.append(Row.of(f"{name}.atom({level:g})", atoms[k], self._derived("atom", level)))
        for k in largest(lines.value, MOST_ROWS):
            label, derived = self.subject.line(self.path.lines[k])
            rows.append(Row.of(label, lines[k], derived))
        for k in self._spaced(3):
            edge = float(self.tally.edges[k])
            rows.append(Row.of(f"{name}.cdf({edge:g})", batches.ratio("below")[k], self._derived("cdf", edge)))
        return rows + (self._part_rows(self.subject.parts) if self.subject.parts else [])

    def _part_rows(self, parts: Derived) -> list[Row]:
        shares, means, rows = self.batches.ratio("state times"), self.batches.ratio("state areas", "state times"), []
        for k in largest(shares.value[: len(self.path.pages)], MOST_PAGES):
            key = line_key(self.path.pages[k].name)
            rows.append(Row.of(f"{key}.probability", shares[k], parts.number(key, "probability")))
            # A mean of 0 adds nothing to any batch, though the page was seen.
            mean = replace(means[k], seen=shares.seen[k])
            rows.append(Row.of(f"{key}.level.mean", mean, parts.number(key, "level", "mean")))
        rules = [rule for page in self.walk.places.pages for rule in (page.at_lower, page.at_upper)]
        if any(isinstance(rule, Exit) and rule.restart is not None for rule in rules):
            rows.append(Row.of("restarts", self.batches.ratio("restarts", "clock"), parts.number("restarts")))
        return measured(rows + (self.accounts.rows(self.batches, parts) if self.accounts else []))

    def _density(self, levels: np.ndarray) -> np.ndarray | None:
        return None if self.subject.before_jumps else self._density_of(self.subject.law, levels)

    def _density_of(self, law: Distribution | None, levels: np.ndarray) -> np.ndarray | None:
        """Two figures draw it at the same levels, and a derived density can be costly."""
        key = id(law), levels.tobytes()
        if law and key not in self._densities:
            self._densities[key] = attempt(lambda: law.on_array("pdf", levels))
        return self._densities.get(key)

    def _flux(self, levels: np.ndarray) -> np.ndarray | None:
        pages, parts = self.walk.places.pages, self.subject.parts
        speeds = [np.abs(on_arrays(page.decay, LEVEL)(levels)) for page in pages]
        if parts is None or len({page.decay for page in pages}) == 1:
            return None if (density := self._density(levels)) is None else speeds[0] * density
        flux = np.zeros(len(levels))
        for page, speed in zip(pages, speeds, strict=True):
            share = parts.number(key := line_key(page.name), "probability")
            if share == 0 or not speed.any():
                continue
            if share is None or (density := self._density_of(parts.find(key, "level"), levels)) is None:
                return None
            flux += speed * share * density
        return flux

    def _crossing_rows(self) -> dict[int, Row]:
        chosen = [k for k in self._spaced(5) if k in self.plain and self.drifts[:, k].any()]
        counted, flux = self.batches.ratio(self.drifts), self._flux(self.tally.edges[chosen]) if chosen else None
        return {
            k: Row.of(f"crossings({self.tally.edges[k]:g})", counted[k], None if flux is None else float(flux[place]))
            for place, k in enumerate(chosen)
        }

    def _flux_label(self) -> sp.Expr:
        rises = any(flow.zone.heading > 0 for flow in self.walk.places.flows)
        return Factors(sp.Abs(DECAY, evaluate=False) if rises else DECAY, DENSITY)

    def _crossing_table(self, rows: dict[int, Row]) -> Table:
        up, down = (self.batches[f"jumps {way}"] + self.batches[f"drift {way}"] for way in ("up", "down"))
        cells = [
            [f"{self.tally.edges[k]:g}", f"{up[:, k].sum():,.0f}", f"{down[:, k].sum():,.0f}"] for k in self._spaced(5)
        ]
        header: list[str | sp.Basic] = [LEVEL, "Up", "Down"]
        caption = say("Crossings of a level. Up and down take turns, so their counts differ by at most 1.")
        if rows:
            compared = any(row.derived is not None for row in rows.values())
            header += ["Rate by drift", *([self._flux_label(), "Inside"] if compared else [])]
            for line, k in zip(cells, self._spaced(5), strict=True):
                row = rows.get(k, Row("", 0.0, 0.0))
                line += [row.estimate, *([row.rounded(row.derived), row.inside] if compared else [])]
            pages = ", summed over the pages" * (len(self.path.pages) > 1)
            caption += say(" By the crossing theorem, the drift crosses at the rate {}{}.", self._flux_label(), pages)
        return Table(caption, header, cells)

    def _curve(self, values: Callable[[np.ndarray], np.ndarray | None], label: str | sp.Basic) -> list[Series]:
        low, high = self.tally.edges[[0, -1]]
        inner = self.tally.marked[(self.tally.marked > low) & (self.tally.marked < high)][:MOST_ROWS]
        beside = np.concatenate([inner + side * 1e-4 * (high - low) for side in (-1, 1)])
        levels = np.union1d(low + (high - low) * (np.arange(CURVE_POINTS) + 0.4142) / CURVE_POINTS, beside)
        found = values(levels)
        return [] if found is None else [Series(levels.tolist(), found.tolist(), "line", label, colour=1)]

    def _law_figure(self) -> Figure:
        edges, words = self.tally.edges, self.subject.words
        times = self.tally.in_bins(self.batches["below"], self.batches["atoms"])
        if times.sum() < 1e-6 * self.batches["time"].sum():
            return Figure(f"The share of time that the {words} spends at each point.", self._atom_plot)

        def draw() -> Plot:
            bars = with_errors(
                (edges[:-1] + edges[1:]) / 2, self.batches.ratio(times / np.diff(edges)), "bars", "simulated", 0
            )
            return Plot([bars, *self._curve(self._density, "derived")], LEVEL, "density")

        atoms = ", with the time at atoms left out" if len(self.tally.atoms) else ""
        return Figure(f"The histogram of the {words} over time{atoms}.", draw)

    def _atom_plot(self) -> Plot:
        atoms = self.tally.atoms
        series = [with_errors(atoms, self.batches.ratio("atoms"), "stems", "simulated")]
        if None not in (derived := [self._derived("atom", level) for level in atoms.tolist()]):
            series.append(Series(atoms.tolist(), [mass or 0.0 for mass in derived], "circles", "derived"))
        return Plot(series, LEVEL, "probability")

    def _crossing_figure(self) -> Figure:
        levels, moves = self.tally.edges[self.plain], self.drifts.any()

        def draw() -> Plot:
            if not moves:
                counted = {way: self.batches.ratio(f"jumps {way}")[self.plain] for way in ("up", "down")}
                return Plot([with_errors(levels, rates, way, way) for way, rates in counted.items()], LEVEL, "rate")
            dots = with_errors(levels, self.batches.ratio(self.drifts)[self.plain], "dots", "counted", 0)
            return Plot([dots, *self._curve(self._flux, self._flux_label())], LEVEL, "rate")

        pages = ", on all pages together" * (len(self.path.pages) > 1)
        return Figure(f"The rate at which {'the drift crosses' if moves else 'jumps cross'} each level{pages}.", draw)

    def _path_figure(self) -> Figure:
        def draw() -> Plot:
            last = len(self.pilot.starts)
            times, levels, stretches = self.walk.curve(self.pilot, max(last - SHOWN_STRETCHES, 0), last)
            series = strokes(self.walk.places, times, levels, self.pilot.states[stretches])
            return Plot(series, "time", self.subject.words)

        return Figure(f"A piece of the path of the {self.subject.words}.", draw)
