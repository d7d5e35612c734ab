"""`lcderive eval`."""

import json

import click

from lcderive.cli import options
from lcderive.cli.tables import as_csv
from lcderive.errors import Unsupported


@click.command("eval")
@options.model
@click.argument("quantities", metavar="QUANTITY...", nargs=-1)
@options.values
@click.option("--digits", type=click.IntRange(1, options.MOST_DIGITS), default=15, help="Significant digits.")
@click.option("--exact", is_flag=True, help="Keep fractions and radicals.")
@click.option("--symbolic", is_flag=True, help="Ignore the file's values.")
@click.option("--format", "form", type=click.Choice(["text", "json", "csv"], case_sensitive=False), default="text")
def command(
    model: str, quantities: tuple[str, ...], values: dict[str, str], digits: int, exact: bool, symbolic: bool, form: str
) -> None:
    """Prints each QUANTITY of MODEL: a number where all values are known, and otherwise a formula.

    \b
        lcderive eval M/E3/1 Wq "wait.cdf(2)" --set lambda=1 --set mu=4
        lcderive eval M/M/2 "wait.pdf(x)"
    """
    from lcderive.api.evaluation import evaluate_in_symbols
    from lcderive.model.loading import load_model

    loaded = load_model(model, values, own_values=not symbolic)
    found = evaluate_in_symbols(loaded, load_model(model, values) if symbolic else loaded, quantities, digits, exact)
    texts = {quantity: given.text for quantity, given in found.answers.items()}
    if texts:
        if form == "json":
            click.echo(json.dumps(texts, indent=2))
        elif form == "csv":
            click.echo(as_csv([list(texts), list(texts.values())]), nl=False)
        else:
            click.echo("\n".join(f"{name} = {text}" if len(quantities) > 1 else text for name, text in texts.items()))
    for note in found.notes:
        click.echo(note, err=True)
    if found.refusals:
        raise Unsupported("\n".join(f"{quantity}: {reason}" for quantity, reason in found.refusals.items()))
