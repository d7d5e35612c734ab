"""`lcderive derive`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lcderive.api.time_limit import OutOfTime
from lcderive.cli import options, supervisor
from lcderive.errors import Refuted

if TYPE_CHECKING:
    from lcderive.proof.document import Document


@click.command("derive")
@options.model
@options.values
@options.output
@click.option("--format", "form", metavar="FORMAT", help="text, latex, markdown, json, html, ipynb, pdf or fragment.")
@options.detail
@click.option("--for", "wanted", multiple=True, metavar="QUANTITY", help="Only the steps that this needs, or 'all'.")
@click.option("--method", help="Take another route to the results.")
@click.option("--simulate", is_flag=True, help="End with a comparison against a simulation.")
@options.seed
def command(
    model: str,
    values: dict[str, str],
    output: Path | None,
    form: str | None,
    detail: str,
    wanted: tuple[str, ...],
    method: str | None,
    simulate: bool,
    seed: int,
) -> None:
    """Derives MODEL in its symbols and, where values are given, ends with the worked numbers.

    \b
        lcderive derive M/E3/1 --set lambda=1 --set mu=4 -o me3.pdf
        lcderive derive M/M/c --for P_wait
    """
    from lcderive.api.documents import Request, write_document
    from lcderive.model.loading import load_model
    from lcderive.proof.step import Detail, Step
    from lcderive.render.output import render, save

    def note(step: Step) -> None:
        supervisor.note_step(f"{step.id}. {step.rule} [{step.verdict}]")

    level = Detail[detail.upper()]
    try:
        document = write_document(load_model(model, values), Request(wanted, method, simulate, seed, note))
    except OutOfTime as late:
        if late.reached and late.reached.steps:
            click.echo(render(late.reached, "json" if form == "json" else "text", level))
        raise
    if output:
        save(document, output, form, level)
    else:
        click.echo(render(document, form or "text", level))
    report_verdicts(document)


def report_verdicts(document: "Document") -> None:
    """Says which steps were not decided, and fails if any was refuted."""
    refuted = []
    for step in document.all_steps():
        line = f"Step {step.id} ({step.rule}) is {step.verdict}: {step.finding.note}."
        if step.verdict == "unknown":
            click.echo(line, err=True)
        elif step.verdict == "refuted":
            refuted.append(line)
    if refuted:
        raise Refuted("\n".join([*refuted, "The derivation fails its own check; do not rely on it."]))
