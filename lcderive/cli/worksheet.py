"""`lcderive worksheet`."""

from dataclasses import replace
from pathlib import Path

import click

from lcderive.cli import options
from lcderive.errors import InputError


@click.command("worksheet")
@options.model
@options.values
@options.notation
@options.output
@click.option("--solution", type=click.Path(dir_okay=False, path_type=Path), help="Instead of NAME-solution.")
@click.option("--part", type=click.Choice(["sheet", "solution", "key"]), help="Print or write this part alone.")
@click.option("--format", "form", metavar="FORMAT", help="text, latex, fragment, beamer, markdown, html, ipynb or pdf.")
@click.option("--hints", is_flag=True, help="Add a hint to each question that has one.")
@click.option("--space", type=click.IntRange(0, 40), default=0, metavar="LINES", help="Room for a short answer.")
@click.option("--variants", type=click.IntRange(min=1), metavar="N", help="So many sheets, with different numbers.")
@options.seed
@click.option("--for", "wanted", multiple=True, metavar="QUANTITY", help="Only the questions that lead to this.")
@click.option("--method", help="Take another route to the results.")
@click.option("--detail", type=click.Choice(["normal", "full"]), default="normal", help="Of the solution.")
@options.no_verdicts
@options.no_figures
@click.option("--title", help="Instead of the model's title.")
def command(
    model: str,
    values: dict[str, str],
    notation: Path | None,
    output: Path | None,
    solution: Path | None,
    part: str | None,
    form: str | None,
    hints: bool,
    space: int,
    variants: int | None,
    seed: int,
    wanted: tuple[str, ...],
    method: str | None,
    detail: str,
    no_verdicts: bool,
    no_figures: bool,
    title: str | None,
) -> None:
    """Sets the derivation of MODEL as numbered questions, and writes their solution separately.

    \b
        lcderive worksheet M/E2/1 --hints -o sheet.pdf
        lcderive worksheet M/E2/1 --variants 20 --seed 1 -o exam.pdf

    -o sheet.pdf also writes sheet-solution.pdf and, with --variants, sheet-key.pdf. Variants draw stable, pleasant
    values for every parameter that --set does not fix.
    """
    from lcderive.kernel.step import Detail
    from lcderive.model.loading import load_model, with_notation
    from lcderive.model.tokens import canonical_name
    from lcderive.render.extras import Extras
    from lcderive.teaching.worksheets import worksheet

    form = options.chosen_format(form, output)
    if form == "json":
        raise InputError("A worksheet cannot be written as JSON. Choose another format, such as pdf.")
    if solution and (part or not output):
        raise InputError("--solution goes with -o, and without --part.")
    for path in (output, solution):
        options.protect_sources(path, [model], notation)
    loaded = with_notation(load_model(model, values), notation)
    made = worksheet(
        replace(loaded, title=title or loaded.title),
        hints=hints,
        variants=variants or 0,
        seed=seed,
        only=wanted,
        method=method,
        fixed=set(map(canonical_name, values)),
        seconds=options.timeout_for_each() if variants else 0,
        extras=Extras(not no_verdicts, not no_figures),
    )
    made = replace(made, space=space, detail=Detail[detail.upper()])
    if output and not part:
        click.echo(f"Wrote {', '.join(map(str, made.save(output, form, solution)))}.", err=True)
    else:
        options.deliver(made.render(form, part or "sheet"), output)
    options.fail_as_the_gravest(made.failures)
