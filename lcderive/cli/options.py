"""The arguments and options that commands share. Each is a decorator."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lcderive.api.time_limit import time_limit
from lcderive.cli import supervisor
from lcderive.errors import InputError, LcderiveError, suggestion
from lcderive.render.files import write_atomically

if TYPE_CHECKING:
    from lcderive.kernel.exhibits import Figure

DEFAULT_TIMEOUT = 120
MOST_DIGITS = 10_000


def _settings(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for setting in (part for text in given for part in re.split(r",(?=\s*[^\W\d]\w*\s*=(?!=))", text)):
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"--set {setting}: write NAME=VALUE, such as --set lambda=1/2.")
        if settings.setdefault(name, value) != value:
            raise InputError(f"--set gives {name} two values, {settings[name]} and {value}.")
    return settings


def _start_clock(context: click.Context, option: click.Parameter, seconds: float) -> None:
    if not 0 <= seconds < 1e8:
        raise click.BadParameter("give a number of seconds, or 0 for no limit.")
    context.meta["timeout"] = seconds
    supervisor.set_limit(seconds)
    context.with_resource(time_limit(seconds))


def timeout_for_each() -> float:
    """Stops the command's own clock, and returns the seconds that each of its many jobs may take."""
    context = click.get_current_context()
    supervisor.set_limit(0)
    context.with_resource(time_limit(0))
    return context.meta.get("timeout", 0)


def _writable(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path and not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    return path


def protect_sources(output: Path | None, models: Iterable[str], notation: Path | None = None) -> None:
    if output and output.exists() and any(os.path.exists(model) and output.samefile(model) for model in models):
        raise InputError(f"{output} is the model itself. Choose another file for -o.")
    if output and output.exists() and notation and output.samefile(notation):
        raise InputError(f"{output} is the file of --notation. Choose another file for -o.")


def chosen_format(form: str | None, output: Path | None) -> str:
    """The format of a document, from --format or else from the ending of -o."""
    from lcderive.render.output import FORMATS, format_of

    named = (form or (format_of(output) if output else "text")).lower()
    named = {"tex": "latex", "md": "markdown"}.get(named, named)
    if named not in FORMATS:
        raise InputError(f"--format {form}: there is no such format. {suggestion(named, FORMATS)}")
    if named == "pdf" and not output:
        raise InputError("A PDF needs a file: add -o NAME.pdf.")
    return named


def deliver(content: str | bytes, output: Path | None) -> None:
    """Writes to the file, whole or not at all, or else to standard output."""
    if output:
        write_atomically(output, content)
    else:
        click.echo(content, nl=not content.endswith("\n") if isinstance(content, str) else False)


def fail_as_the_gravest(failures: Sequence[LcderiveError]) -> None:
    if failures:
        raise type(min(failures, key=lambda error: error.exit_status))("\n".join(map(str, failures)))


def deliver_figures(figures: "Sequence[Figure]", output: Path | None) -> None:
    from lcderive.render.output import render_blocks, save_figures

    if output:
        save_figures(figures, output)
    else:
        deliver(render_blocks(figures, "text"), None)


model = click.argument("model")
values = click.option(
    "--set", "values", multiple=True, metavar="NAME=VALUE", callback=_settings, help="Give a parameter a value."
)
output = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_writable,
    help="Write to this file, in the format that its ending names.",
)
detail = click.option(
    "--detail",
    type=click.Choice(["brief", "normal", "full"], case_sensitive=False),
    default="normal",
    help="How much of the working to show.",
)
notation = click.option(
    "--notation",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML table of your own symbols, such as f = 'g'; a model's own entries win.",
)
no_verdicts = click.option(
    "--no-verdicts", is_flag=True, help="Leave out the verdicts, but for those that are no pass."
)
no_figures = click.option("--no-figures", is_flag=True, help="Leave out the figures; tables stay.")
sweep = click.option(
    "--sweep", "ranges", multiple=True, metavar="NAME=FROM:TO:POINTS", help="Vary a parameter; a list 1,2,5 serves too."
)
seed = click.option("--seed", type=click.IntRange(min=0), default=0, help="The seed of the random numbers.")
timeout = click.option(
    "--timeout",
    type=float,
    default=DEFAULT_TIMEOUT,
    envvar="LCDERIVE_TIMEOUT",
    metavar="SECONDS",
    show_default=True,
    expose_value=False,
    callback=_start_clock,
    help="Stop with exit status 3 after this long; 0 is no limit.",
)
