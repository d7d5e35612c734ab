"""`lcderive list`."""

import tomllib

import click

from lcderive.cli.tables import in_columns
from lcderive.errors import InputError
from lcderive.model import catalogue


@click.command("list")
@click.argument("words", nargs=-1)
def command(words: tuple[str, ...]) -> None:
    """Lists the catalogue by kind, or those of its entries that mention all the WORDS."""
    rows = []
    for name, path in catalogue.entries().items():
        text = path.read_text(encoding="utf-8")
        if all(word.lower() in f"{name} {text}".lower() for word in words):
            described = tomllib.loads(text)
            rows.append((name, described.get("kind", "sample-path"), described.get("title", "")))
    if not rows:
        raise InputError(f"No entry mentions {' and '.join(words)}. lcderive list shows them all.")
    click.echo(in_columns(sorted(rows, key=lambda row: row[1])), nl=False)
