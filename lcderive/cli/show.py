"""`lcderive show`."""

import json

import click

from lcderive.cli import options


@click.command("show")
@options.model
def command(model: str) -> None:
    """Prints the file of a catalogue entry, or the file that a Kendall string stands for.

    \b
        lcderive show M/H2/1 > mine.toml
    """
    from lcderive.model.files import read_text
    from lcderive.model.kendall import kendall_description
    from lcderive.model.loading import file_of, load_model

    loaded = load_model(model)
    if path := file_of(model):
        options.deliver(read_text(path), None)
        return
    keys = {"kind": "law", "law": model} if loaded.kind == "law" else kendall_description(model)
    lines = [
        f"{key} = {int(text) if text.isdigit() else json.dumps(text, ensure_ascii=False)}" for key, text in keys.items()
    ]
    unset = [f"# {symbol} =" for symbol in loaded.parameters]
    options.deliver("\n".join([*lines, *(["", "[parameters]", *unset] if unset else [])]), None)
