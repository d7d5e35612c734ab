"""`lcderive optimize`."""

import json
from pathlib import Path

import click

from lcderive.cli import options
from lcderive.cli.progress import progress
from lcderive.cli.tables import as_csv
from lcderive.errors import Refuted

TABLES = ("text", "json", "csv")
PICTURES = (".png", ".svg")


@click.command("optimize")
@options.model
@click.option("--minimize", "--minimise", metavar="QUANTITY", help="Make this as small as it can be.")
@click.option("--maximize", "--maximise", metavar="QUANTITY", help="Make this as large as it can be.")
@click.option(
    "--over",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="What may vary, such as mu=0:oo, or u=0:100 for ruin(u). Repeat it for several.",
)
@click.argument("further", metavar="", nargs=-1)
@click.option("--subject-to", multiple=True, metavar="CONDITION", help="A constraint, such as 'wait.cdf(1) >= 0.8'.")
@click.option(
    "--whole", multiple=True, metavar="NAME", help="Allow only whole values. Counts, such as servers, are whole anyway."
)
@options.values
@click.option("--digits", type=click.IntRange(1, options.MOST_DIGITS), default=15, help="Significant digits.")
@click.option("--exact", is_flag=True, help="Keep fractions and radicals.")
@click.option("--symbolic", is_flag=True, help="Ignore the file's values, and seek a formula.")
@click.option(
    "--format",
    "form",
    metavar="FORMAT",
    help="text, json or csv for the answer; any other format of derive for its derivation.",
)
@options.output
@options.notation
@options.detail
@options.no_verdicts
@options.no_figures
def command(
    model: str,
    minimize: str | None,
    maximize: str | None,
    over: tuple[str, ...],
    further: tuple[str, ...],
    subject_to: tuple[str, ...],
    whole: tuple[str, ...],
    values: dict[str, str],
    digits: int,
    exact: bool,
    symbolic: bool,
    form: str | None,
    output: Path | None,
    notation: Path | None,
    detail: str,
    no_verdicts: bool,
    no_figures: bool,
) -> None:
    """Finds the values at which a quantity of MODEL is least or greatest.

    \b
        lcderive optimize M/M/1 --set lambda=1 --minimize "2*mu + 8*L" --over mu=0:100
        lcderive optimize M/M/c --set lambda=10,mu=1 --minimize c --over c=1:50 --subject-to "P_wait <= 0.2"

    A price in QUANTITY needs --set: a=2 for a number, or a=a to seek a formula in it.

    It says whether the optimum is shown to be global, or is only the best found. With -o it also writes the
    derivation, or for .png and .svg the curve alone.
    """
    from lcderive.decisions.optimum import optimize

    options.protect_sources(output, [model], notation)
    is_picture = output is not None and output.suffix.lower() in PICTURES
    named = (form or "").lower() or ("csv" if output and output.suffix.lower() == ".csv" else "")
    of_document = None if is_picture or named == "csv" else options.chosen_format(form, output)
    if named in TABLES and output and named != "csv":  # the answer is printed so, and the file keeps to its ending
        of_document = None if is_picture else options.chosen_format(None, output)
    with progress(None, "points") as advance:
        best = optimize(
            model, values, minimize=minimize, maximize=maximize, over=(*over, *further), subject_to=subject_to,
            whole=whole, symbolic=symbolic, notation=notation, progress=advance,
        )  # fmt: skip
    is_printed = output is None and named not in ("", *TABLES)
    if best.exists and not is_printed:
        answers = best.answers(digits, exact)
        texts = {name: each.text for name, each in answers.items()}
        typed = {name: (minimize or maximize or "").strip() if name == "value" else name for name in answers}
        if named == "csv":
            options.deliver(as_csv([list(texts), list(texts.values())]), output)
        elif named == "json":
            options.deliver(json.dumps(texts, indent=2) + "\n", None)
        else:
            lines = (f"{typed[name]} = {text}" for name, text in texts.items())
            options.deliver("\n".join(dict.fromkeys(lines)), None)
        click.echo("\n".join(best.sentences), err=named in ("json", "csv"))
        for line in dict.fromkeys(f"{typed[name]}: {each.caveat}." for name, each in answers.items() if each.caveat):
            click.echo(line, err=True)
    if is_picture:
        best.plot(output)
    elif of_document and (output or is_printed):
        from lcderive.api.documents import doubts

        rendered = best.render(of_document, detail, verdicts=not no_verdicts, figures=not no_figures)
        options.deliver(rendered, output)
        for _, line in (failed := list(doubts(best.document, of_document, detail))):
            click.echo(line, err=True)
        if any(verdict == "refuted" for verdict, _ in failed):
            raise Refuted("The argument fails its own check; do not rely on it.")
    best.answers()  # with no optimum, this raises the reason
