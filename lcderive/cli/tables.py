"""Rows of text as CSV or in aligned columns."""

import csv
import io
import re
from collections.abc import Sequence

Rows = Sequence[Sequence[str]]


def as_csv(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts with a sign. In brackets it is text, and still the same formula."""
    is_number = re.fullmatch(r"-?[0-9.]+(e-?[0-9]+)?", cell)
    return f"({cell})" if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number else cell


def in_columns(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)
