"""`lcderive derive`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from lcderive.api.time_limit import OutOfTime
from lcderive.cli import options, supervisor
from lcderive.errors import LcderiveError, Refuted


@click.command("derive")
@click.argument("models", metavar="MODEL...", nargs=-1, required=True)
@options.values
@options.notation
@options.output
@click.option(
    "--format", "form", metavar="FORMAT", help="text, latex, fragment, beamer, markdown, json, html, ipynb or pdf."
)
@options.detail
@options.no_verdicts
@options.no_figures
@click.option("--for", "wanted", multiple=True, metavar="QUANTITY", help="Only the steps that this needs; or 'all'.")
@click.option("--method", metavar="NAME", help="Take another route to the results.")
@click.option("--simulate", is_flag=True, help="End with a comparison against a simulation.")
@options.seed
@click.option("--title", help="The title of the document or booklet.")
def command(
    models: tuple[str, ...],
    values: dict[str, str],
    notation: Path | None,
    output: Path | None,
    form: str | None,
    detail: str,
    no_verdicts: bool,
    no_figures: bool,
    wanted: tuple[str, ...],
    method: str | None,
    simulate: bool,
    seed: int,
    title: str | None,
) -> None:
    """Derives MODEL in its symbols and, where values are given, ends with the worked numbers.

    Several models make one booklet, and --timeout then holds for each.

    \b
        lcderive derive M/E3/1 --set lambda=1 --set mu=4 -o me3.pdf
        lcderive derive M/M/c --for P_wait
        lcderive derive M/M/1 M/M/2 M/D/1 -o queues.pdf
    """
    from lcderive.api.documents import Request, doubts, write_document
    from lcderive.kernel.step import Step
    from lcderive.model.loading import load_model, with_notation
    from lcderive.model.operations import with_operations
    from lcderive.render.extras import Extras
    from lcderive.render.output import render, save

    def note(step: Step) -> None:
        supervisor.note_step(f"{step.id}. {step.rule} [{step.verdict}]")

    request, extras = Request(wanted, method, simulate, seed), Extras(not no_verdicts, not no_figures)
    form = options.chosen_format(form, output)
    options.protect_sources(output, models, notation)
    if len(models) > 1:
        from lcderive.api.booklets import write_booklet

        booklet = write_booklet(models, values, request, options.timeout_for_each(), extras, notation)
        if booklet.documents:
            options.deliver(booklet.rendered(title or "Derivations", form, detail), output)
        return _report(booklet.doubts(form, detail), booklet.errors)
    model = with_notation(load_model(models[0], values, used_in=with_operations(request.wanted)), notation)
    document = None
    try:
        document = write_document(replace(model, title=title or model.title), replace(request, on_step=note))
        if output:
            save(document, output, form, detail, extras)
        else:
            options.deliver(render(document, form, detail, extras=extras), None)
    except OutOfTime as late:
        if document:  # it was a figure that took so long
            late.reached = Extras(figures=False).applied(document)
        if late.reached and late.reached.steps:
            options.deliver(render(late.reached, "json" if form == "json" else "text", detail, extras=extras), None)
        raise
    return _report(list(doubts(document, form, detail)))


def _report(doubts: Sequence[tuple[str, str]], errors: Sequence[LcderiveError] = ()) -> None:
    """Names each step that did not pass and each model that was left out, and fails as the gravest of them does."""
    failures = list(errors)
    for _, line in doubts:
        click.echo(line, err=True)
    if any(verdict == "refuted" for verdict, _ in doubts):
        failures.append(Refuted("The derivation fails its own check; do not rely on it."))
    options.fail_as_the_gravest(failures)
