"""`lcderive plot`."""

from pathlib import Path

import click

from lcderive.cli import options
from lcderive.errors import InputError


@click.command("plot")
@options.model
@click.argument("quantities", metavar="[QUANTITY]...", nargs=-1)
@options.values
@options.notation
@click.option("--range", "across", metavar="FROM:TO", help="The stretch of the horizontal axis.")
@options.sweep
@click.option("--picture", is_flag=True, help="Draw the model itself: its sample path or its diagram.")
@options.output
def command(
    model: str,
    quantities: tuple[str, ...],
    values: dict[str, str],
    notation: Path | None,
    across: str | None,
    ranges: tuple[str, ...],
    picture: bool,
    output: Path | None,
) -> None:
    """Draws the laws of MODEL, or each QUANTITY, to a .png, .svg or .pdf file, or in the terminal.

    \b
        lcderive plot M/E3/1 --set lambda=1 --set mu=4 -o me3.png
        lcderive plot M/M/2 wait.sf sojourn.sf --range 0:5 --set lambda=3 --set mu=2
        lcderive plot M/M/1 Wq --set mu=1 --sweep lambda=0.1:0.9:17
    """
    from lcderive.api.figures import figures_of, picture_of
    from lcderive.api.solving import with_values_put_in
    from lcderive.api.voice import retold
    from lcderive.cli.sweeping import run_sweep
    from lcderive.model.loading import load_model, with_notation

    if ranges and not quantities:
        raise InputError("Name a quantity to draw against the parameter, such as Wq.")
    options.protect_sources(output, [model], notation)
    if ranges:
        run_sweep(model, values, ranges, quantities, "plot", output, digits=8, notation=notation)
    else:
        loaded = with_notation(load_model(model, values), notation)
        asked = quantities or loaded.asks
        figures = [picture_of(loaded)] if picture else figures_of(with_values_put_in(loaded, asked), quantities, across)
        options.deliver_figures(retold(figures, loaded), output)
