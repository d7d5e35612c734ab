"""Estimates of quantities about time, beside their derived values."""

from collections.abc import Sequence
from math import inf

import numpy as np

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.exhibits import Exhibit, Figure, Plot, Series
from lcderive.kernel.prose import Verbatim, say
from lcderive.model.diffusion import TIME
from lcderive.rules.asked import Asked
from lcderive.rules.queries import Queries
from lcderive.simulate.batches import BATCHES, Settings
from lcderive.simulate.features import Feature
from lcderive.simulate.observations import Observations
from lcderive.simulate.questions import OVERVIEW, Question, overview
from lcderive.simulate.report import Report, Row, as_float, attempt, comparison_table
from lcderive.simulate.samples import FEWEST_VALUES, Sample

CURVE_POINTS, MOST_STEMS = 40, 80
_PASSAGES = ("hitting", "exit", "ruin_time")
_TIMES = (*_PASSAGES, "above", "below")


def time_report(questions: Sequence[Question], seen: Observations, queries: Queries, settings: Settings) -> Report:
    groups: dict[Asked, list[Question]] = {}
    for question in questions:
        groups.setdefault(question.variable, []).append(question)
    is_count = queries.model.kind in ("queue", "birth-death")
    figures: list[Exhibit] = []
    rows: dict[str, Row] = {}
    notes: dict[str, str] = {}

    def derived(text: str) -> float | None:
        return as_float(lambda: queries.value(text))

    for variable, own in groups.items():
        if own[0].name == "upcrossings":
            stays = seen.stays(*own[0].arguments)
            rows |= {each.text: Row.of(each.text, stays.upcrossings, derived(each.text)) for each in own}
            notes[variable.text] = stays.note
            continue
        sample = seen.sample(own)
        notes[variable.text] = sample.note
        for question in own:
            for each in [question] if question.feature else _overview(variable, sample, is_count):
                if each.feature and each.text not in rows:
                    rows[each.text] = sample.row(each.text, each.feature, derived(each.text))
        if not all(each.feature for each in own) and len(sample.known) >= FEWEST_VALUES and np.ptp(sample.known):
            figures.append(_figure(variable, sample, queries, is_count))
    sharing = {note: [name for name in notes if notes[name] == note] for note in notes.values()}
    sources = " ".join(f"{', '.join(names)}: {note[0].lower()}{note[1:]}" for note, names in sharing.items())
    sources = f"{sources} {seen.stepping}".strip()
    method = (
        f"The runs for the quantities about time have seed {settings.seed}. {sources} Each ± is the half-width of a "
        f"95% confidence interval, from {BATCHES} batches of what was observed."
    )
    table = comparison_table("Estimates of the quantities about time.", list(rows.values()))
    return Report(queries.model.title, method, tuple(rows.values()), (*figures, table), settings, notes)


def _overview(variable: Asked, sample: Sample, is_count: bool) -> list[Question]:
    """With any atom at 0 that stands out, and the chance that a passage comes."""
    known = sample.known
    marks = np.quantile(known, OVERVIEW, method="lower").tolist() if len(known) else []
    found = overview(variable, marks, bool(np.count_nonzero(known == 0) > 1), is_count)
    comes = Question(f"{variable.text}.cdf(oo)", variable, Feature("cdf", inf))
    return found + [comes] * (variable.names[0] in _PASSAGES)


def _figure(variable: Asked, sample: Sample, queries: Queries, is_count: bool) -> Figure:
    """The cdf, as it shows atoms and a chance of never arriving, and only as far as no run was cut off."""
    is_time = variable.names[0] in _TIMES

    def draw() -> Plot:
        low, high = np.quantile(sample.known, [0.001, 0.98], method="lower")
        high = min(high if high > low else sample.known.max(), sample.low[sample.low < sample.high].min(initial=inf))
        low = 0.0 if is_time else low
        if is_count:
            points = np.unique(np.linspace(low, high, MOST_STEMS).round())
            shares = [float(np.mean(sample.low == point)) for point in points]
            series = [Series(points.tolist(), shares, "stems", "simulated")]
        else:
            points = low + (high - low) * (np.arange(CURVE_POINTS) + 0.4142) / CURVE_POINTS
            shares = (np.searchsorted(np.sort(sample.low), points, "right") / len(sample.low)).tolist()
            series = [Series(points.tolist(), shares, "dots", "simulated")]
        curve = attempt(lambda: queries.find(variable.text).on_array("pmf" if is_count else "cdf", points))
        if curve is not None:
            series.append(Series(points.tolist(), curve.tolist(), "circles" if is_count else "line", "derived"))
        return Plot(series, COUNT if is_count else TIME if is_time else LEVEL, "probability")

    what = "probabilities" if is_count else "distribution function"
    return Figure(say(f"The {what} of {{}}.", Verbatim(variable.text)), draw)
