"""`lcderive eval`."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lcderive.cli import options
from lcderive.cli.tables import as_csv
from lcderive.errors import InputError, LcderiveError, Unsupported

if TYPE_CHECKING:
    from lcderive.rules.queries import Queries

FORMS = {".json": "json", ".csv": "csv", ".png": "plot", ".svg": "plot", ".pdf": "plot"}


@click.command("eval")
@options.model
@click.argument("quantities", metavar="QUANTITY...", nargs=-1)
@options.values
@click.option("--digits", type=click.IntRange(1, options.MOST_DIGITS), default=15, help="Significant digits.")
@click.option("--exact", is_flag=True, help="Keep fractions and radicals.")
@click.option("--symbolic", is_flag=True, help="Ignore the file's values.")
@click.option("--format", "form", type=click.Choice(["text", "json", "csv", "plot"], case_sensitive=False))
@options.sweep
@options.output
def command(
    model: str,
    quantities: tuple[str, ...],
    values: dict[str, str],
    digits: int,
    exact: bool,
    symbolic: bool,
    form: str | None,
    ranges: tuple[str, ...],
    output: Path | None,
) -> None:
    """Prints each QUANTITY of MODEL: a number where all values are known, and otherwise a formula.

    \b
        lcderive eval M/E3/1 Wq "wait.cdf(2)" --set lambda=1 --set mu=4
        lcderive eval M/M/2 "wait.pdf(x)"
        lcderive eval M/M/1 L Wq --set mu=1 --sweep lambda=0.1:0.9:9 -o load.csv
    """
    from lcderive.api.evaluation import evaluate_in_symbols
    from lcderive.api.solving import with_values_put_in
    from lcderive.cli.sweeping import run_sweep
    from lcderive.model.loading import load_model
    from lcderive.model.operations import with_operations

    options.protect_sources(output, [model])
    form = form or FORMS.get(output.suffix.lower() if output else "", "text")
    if not quantities:
        raise _naming_none(with_values_put_in(load_model(model, values), is_timed=True))
    if ranges:
        return run_sweep(model, values, ranges, quantities, form, output, digits=digits, exact=exact, symbolic=symbolic)
    if form == "plot":
        raise InputError("A plot needs --sweep. To draw a function of x, use lcderive plot.")
    load = partial(load_model, model, values, used_in=with_operations(quantities))
    found = evaluate_in_symbols(load(own_values=not symbolic), load, quantities, digits, exact)
    texts = {quantity: given.text for quantity, given in found.answers.items()}
    if texts and not (output and found.refusals):
        options.deliver(_written(texts, form, named=len(quantities) > 1), output)
    for note in found.notes:
        click.echo(note, err=True)
    if found.refusals:
        raise Unsupported("\n".join(f"{quantity}: {reason}" for quantity, reason in found.refusals.items()))
    return None


def _naming_none(queries: "Queries") -> LcderiveError:
    from lcderive.rules.over_time import Both

    both = queries.solution
    if not (isinstance(both, Both) and (refusal := both.refusal)):
        return InputError(f"Name at least one quantity. This model has: {', '.join(queries.offered)}.")
    if not both.over_time.examples:
        return refusal
    names = (f"{name}(u, t)" if name in both.shorthands else name for name in queries.quantities)
    return type(refusal)(f"{refusal} Name a quantity that needs no steady state: {', '.join(names)}.")


def _written(texts: dict[str, str], form: str, named: bool) -> str:
    if form == "json":
        return json.dumps(texts, indent=2) + "\n"
    if form == "csv":
        return as_csv([list(texts), list(texts.values())])
    return "".join(f"{name} = {text}\n" if named else f"{text}\n" for name, text in texts.items())
