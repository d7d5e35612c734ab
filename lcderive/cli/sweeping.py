"""`--sweep`, for `eval` and `plot`."""

import json
from collections.abc import Sequence
from math import prod
from pathlib import Path

import click

from lcderive.api.answers import answer
from lcderive.api.sweeps import Row, read_range, sweep, sweep_figure
from lcderive.api.time_limit import OutOfTime
from lcderive.cli import options
from lcderive.cli.progress import progress
from lcderive.cli.tables import as_csv, in_columns
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.model.loading import with_notation

MOST_NOTES = 10


def run_sweep(
    model: str,
    values: dict[str, str],
    ranges: Sequence[str],
    quantities: Sequence[str],
    form: str,
    output: Path | None,
    digits: int = 15,
    exact: bool = False,
    symbolic: bool = False,
    notation: Path | None = None,
) -> None:
    grid = dict(map(read_range, ranges))
    if len(grid) < len(ranges):
        raise InputError("--sweep names the same parameter twice.")
    exact = exact and form != "plot"
    rows: list[Row] = []
    try:
        with progress(prod(map(len, grid.values())), "points") as advance:
            for row in sweep(model, values, grid, quantities, digits, exact, own_values=not symbolic):
                rows.append(row)
                advance(1)
    except OutOfTime:
        if rows:
            options.deliver(_table(rows, quantities, form, exact), None)
        raise
    if rows[0].error and not any(row.found.answers for row in rows):
        raise rows[0].error
    if form != "plot":
        options.deliver(_table(rows, quantities, form, exact), output)
    else:
        from lcderive.api.voice import retold

        loaded = with_notation(next(row.model for row in rows if row.model), notation)
        options.deliver_figures(retold([sweep_figure(rows, quantities)], loaded), output)
    notes: list[Row | str] = [row for row in rows if row.error]
    notes += dict.fromkeys(note for row in rows for note in row.found.notes)
    for note in notes[:MOST_NOTES] + [f"... and {len(notes) - MOST_NOTES} more."] * (len(notes) > MOST_NOTES):
        click.echo(f"At {note.place()}: {note.error}" if isinstance(note, Row) else note, err=True)
    if any(isinstance(row.error, Unsupported) for row in rows):
        raise Unsupported("Some points are beyond the engine.")


def _table(rows: Sequence[Row], quantities: Sequence[str], form: str, exact: bool) -> str:
    records = [
        {name: answer(value, exact=exact).text for name, value in row.point.items()}
        | {name: given.text if (given := row.found.answers.get(name)) else None for name in quantities}
        for row in rows
    ]
    if form == "json":
        return json.dumps(records, indent=2) + "\n"
    gaps = ["" if form == "csv" else "unstable" if isinstance(row.error, NoSteadyState) else "-" for row in rows]
    cells = [[text or gap for text in record.values()] for record, gap in zip(records, gaps, strict=True)]
    return (as_csv if form == "csv" else in_columns)([list(records[0]), *cells])
