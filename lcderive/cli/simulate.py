"""`lcderive simulate`."""

from pathlib import Path

import click

from lcderive.cli import options
from lcderive.cli.progress import progress

MOST_EVENTS = 10**12


def _events(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    try:
        number = None if text is None else float(text.replace(",", ""))
    except ValueError:
        number = -1.0
    if number is not None and not (0 < number <= MOST_EVENTS and number.is_integer()):
        raise click.BadParameter("give a whole number, such as 500000 or 1e6.")
    return None if number is None else int(number)


@click.command("simulate")
@options.model
@options.values
@options.notation
@click.option("--for", "wanted", multiple=True, metavar="QUANTITY", help="Estimate this quantity, or formula in them.")
@click.option("-n", "--events", metavar="N", callback=_events, help="The length of the run.  [default: 200000]")
@options.seed
@click.option("--customers", is_flag=True, help="Run a queue customer by customer, and not through its virtual wait.")
@click.option("--format", type=click.Choice(["text", "json", "markdown", "latex"], case_sensitive=False))
@options.output
def command(
    model: str,
    values: dict[str, str],
    notation: Path | None,
    wanted: tuple[str, ...],
    events: int | None,
    seed: int,
    customers: bool,
    format: str | None,
    output: Path | None,
) -> None:
    """Runs MODEL with random numbers, and sets its averages and crossing rates beside the derived ones.

    \b
        lcderive simulate M/E3/1 --set lambda=1 --set mu=4 --events 1e6
        lcderive simulate dam.toml --seed 7 -o dam.pdf
        lcderive simulate dam.toml --for "hitting(3)" --for "at(2).mean"
        lcderive simulate M/M/1 --set lambda=1 --set mu=3 --for "2*mu + 8*L"

    The file of -o may be a document, or .png or .svg for the figures alone.
    """
    from lcderive.api.simulation import DEFAULT_EVENTS, simulation

    options.protect_sources(output, [model], notation)
    events = events or DEFAULT_EVENTS
    with progress(events, "events") as advance:
        run = simulation(
            model,
            values,
            only=wanted,
            events=events,
            seed=seed,
            customers=customers,
            progress=advance,
            notation=notation,
        )
    if output:
        run.save(output, format)
    else:
        options.deliver(run.render(format or "text"), None)
