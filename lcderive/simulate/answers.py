"""The rows for what was asked, from the runs that have been made, and the reason for each that is missing."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from lcderive.rules.queries import Queries
from lcderive.simulate.measures import Measures
from lcderive.simulate.questions import Question
from lcderive.simulate.report import Report, Row, as_float, comparison_table
from lcderive.simulate.requests import Request, as_a_whole

_SEVERAL_RUNS = "Where a formula has parts from different runs, its ± is the sum of what each run adds to it."


def measures_all(measures: Measures, request: Request) -> bool:
    """Of its parts in the steady state."""
    if (only := request.only) and not only.is_timed and measures.overview(only):
        return not only.feature or measures.has(only)
    return all(map(measures.has, request.steady))


class Answers:
    """`runs` are the long ones, the best first. With none, `refusal` says why."""

    def __init__(self, report: Report, runs: Sequence[Measures], queries: Queries, refusal: str) -> None:
        self._report, self._runs, self._queries, self._refusal = report, runs, queries, refusal
        self._usual = {row.name: row for row in report.rows}
        self._rows: dict[str, Row] = {}
        self._lacking: dict[str, str] = {}
        self._is_mixed = False

    def report(self, requests: Iterable[Request]) -> Report:
        for request in requests:
            self._answer(request)
        report, rows = self._report, list(self._rows.values())
        exhibits = [comparison_table("Estimates of what was asked for.", rows)] if rows else []
        return replace(
            report,
            method=report.method + f" {_SEVERAL_RUNS}" * self._is_mixed,
            rows=(*report.rows, *(row for row in rows if row.name not in self._usual)),
            exhibits=(*report.exhibits, *exhibits),
            not_estimated=tuple(self._lacking.items()),
        )

    def _derived(self, text: str) -> float | None:
        return as_float(lambda: self._queries.value(text))

    def _answer(self, request: Request) -> None:
        text, only = request.text, request.only
        run = next((run for run in self._runs if measures_all(run, request)), None)
        if request.lacks:
            self._lacking[text] = request.lacks
        if not request.parts or (only and only.is_timed):
            return
        if text in self._usual:
            self._rows[text] = self._usual[text]
        elif only and run and not run.has(only):
            self._show_whole(only, run)
        elif request.steady and not run:
            self._say_what_is_missing(request)
        elif only and run:
            self._rows[text] = run.row(replace(only, text=text), self._derived(text))
        else:
            parts = [self._part(part, run) for part in request.parts]
            self._is_mixed |= len({source for source, _ in parts}) > 1
            self._rows[text] = request.row(parts, self._derived(text))

    def _part(self, part: Question, run: Measures | None) -> tuple[Hashable, Row]:
        """With the run that it is from."""
        if part.is_timed or run is None:
            return part.variable, self._usual[part.text]
        return run, run.row(part, None)

    def _show_whole(self, question: Question, run: Measures) -> None:
        """Unless the usual report does."""
        if not any(name.startswith(f"{question.text}.{each}(") for name in self._usual for each in ("cdf", "pmf")):
            self._rows |= {each.text: run.row(each, self._derived(each.text)) for each in run.overview(question)}

    def _say_what_is_missing(self, request: Request) -> None:
        """Of a group, such as a node, the usual report has the rows."""
        part = next(
            (part for part in request.steady if not any(run.has(part) for run in self._runs)), request.steady[0]
        )
        is_shown = any(map(partial(_is_member, part.text), self._usual))
        if not part.feature and any(run.overview(part) for run in self._runs):
            self._lacking.setdefault(request.text, as_a_whole(part))
        elif not (request.only and not part.feature and is_shown):
            self._lacking.setdefault(request.text, self._refusal or f"the run does not measure {part.text}.")


def _is_member(group: str, name: str) -> bool:
    return name.startswith((f"{group}.", f"{group}("))
