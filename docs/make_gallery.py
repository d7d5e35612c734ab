"""Writes gallery.md from the catalogue."""

import sys
import textwrap
import tomllib
from itertools import groupby
from pathlib import Path

import sympy as sp

from lcderive.api.documents import Request, write_document
from lcderive.api.parallel import in_parallel
from lcderive.errors import Unsupported
from lcderive.model import catalogue
from lcderive.model.loading import load_model
from lcderive.model.writing import write_expression

GALLERY = Path(__file__).with_name("gallery.md")
LONGEST_FORMULA = 70
MOST_RESULTS = 6
KINDS = {
    "sample-path": "Levels with jumps",
    "risk": "Ruin",
    "queue": "Queues",
    "birth-death": "Birth and death",
    "qbd": "Quasi-birth-death processes",
    "network": "Networks",
    "chain": "Chains",
    "renewal": "Renewals",
    "poisson": "The Poisson process",
    "law": "Laws",
    "diffusion": "Diffusions",
}
OPENING = """# Gallery

Every entry of the catalogue, with its first results. `lcderive derive NAME` writes the whole argument, and
`lcderive show NAME` prints the file. A formula is listed where it is short and needs no named parts; values are at
the entry's own parameters. `python docs/make_gallery.py` writes this page, and a test keeps it current.
"""


def derived(name):
    return write_document(load_model(name), Request())


def entry(name, document):
    model = load_model(name)
    values = ", ".join(
        f"{symbol} = {write_expression(value)}" for symbol, value in sorted(model.values.items(), key=str)
    )
    rows = [(result.name, _formula(result, model), _value(result)) for result in document.results]
    table = [f"| `{quantity}` | {formula} | {value} |" for quantity, formula, value in rows if formula or value]
    parts = [f"### {model.title}", f"`{name}`" + (f", with `{values}`" if values else "")]
    parts += [_paragraph(model.description), _paragraph(f"Source. {model.source}")]
    if table:
        parts.append("\n".join(["| Quantity | Formula | Value |", "| --- | --- | --- |", *table[:MOST_RESULTS]]))
    return "\n\n".join(parts) + "\n"


def _paragraph(text):
    return textwrap.fill(text.replace("*", r"\*"), 120, break_on_hyphens=False)


def _formula(result, model):
    arguments = result.name.partition("(")[2]
    own = all(symbol in model.parameters or str(symbol) in arguments for symbol in result.formula.free_symbols)
    if not own or result.formula.atoms(sp.core.function.AppliedUndef, sp.Float):
        return ""
    try:
        text = write_expression(result.formula)
    except Unsupported:
        return ""
    return f"`{text}`" if len(text) <= LONGEST_FORMULA else ""


def _value(result):
    """Few digits, so that a result found numerically prints the same on any machine."""
    return "" if result.value is None else "∞" if result.value == "oo" else f"{float(result.value):.5g}"


def kind_of(name):
    return tomllib.loads(catalogue.entries()[name].read_text(encoding="utf-8")).get("kind", "sample-path")


def write_gallery():
    names = sorted(catalogue.entries(), key=lambda name: list(KINDS).index(kind_of(name)))
    entries = dict(
        zip(names, in_parallel(lambda name: entry(name, derived(name)), names, label="Deriving"), strict=True)
    )
    if failed := [f"{name}: {found}" for name, found in entries.items() if not isinstance(found, str)]:
        sys.exit("\n".join(failed))
    sections = ([f"## {KINDS[kind]}\n", *map(entries.get, group)] for kind, group in groupby(names, kind_of))
    GALLERY.write_text("\n".join([OPENING, *(part for section in sections for part in section)]), encoding="utf-8")


if __name__ == "__main__":
    write_gallery()
