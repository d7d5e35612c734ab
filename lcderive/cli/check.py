"""`lcderive check`."""

import os
import sys
from pathlib import Path

import click

from lcderive.cli import options


@click.command("check")
@options.model
@click.argument("claims", nargs=-1, metavar="CLAIM...")
@options.values
@options.notation
@click.option("-f", "--file", "--claims", "files", multiple=True, metavar="FILE", help="Read claims from a file, or -.")
@click.option("--symbolic", is_flag=True, help="Ignore the values in the model's file.")
@options.output
@click.option("--format", "form", metavar="FORMAT", help="text, json, latex, markdown, html or pdf.")
def command(
    model: str,
    claims: tuple[str, ...],
    values: dict[str, str],
    notation: Path | None,
    files: tuple[str, ...],
    symbolic: bool,
    output: Path | None,
    form: str | None,
) -> int:
    """Says whether each CLAIM about MODEL holds (exit 0), is refuted (1) or is undecided (3).

    \b
        lcderive check M/M/1 "rho = lambda/mu" "L = rho/(1 - rho)"
        lcderive check M/M/1 "f'(x) + (mu - lambda)*f(x) = 0"
        lcderive check M/M/2 "number.pmf(n + 1) = number.pmf(n)*lambda/(2*mu) for n >= 1"
        lcderive check M/E3/1 claims.txt -o report.pdf

    A claim is an equation or inequality in the quantities of `eval`; f is the density and F its distribution
    function. An equation for a new name defines it. A file holds one claim to a line.

    A parameter that a claim names is left free, unless --set fixes it.
    """
    from lcderive.model.files import read_text
    from lcderive.model.loading import load_model, with_notation
    from lcderive.model.tokens import canonical_name
    from lcderive.teaching.claims import check
    from lcderive.teaching.judgement import EXIT_STATUS

    def content(name: str) -> str:
        return sys.stdin.read() if name == "-" else read_text(Path(name))

    def is_file(claim: str) -> bool:
        return claim == "-" or os.path.isfile(claim) or (claim.endswith(".txt") and "=" not in claim)

    form = options.chosen_format(form, output)
    options.protect_sources(output, [model, *claims, *files], notation)
    texts = [content(claim) if is_file(claim) else claim for claim in claims] + [content(name) for name in files]
    loaded = with_notation(load_model(model, values, own_values=not symbolic), notation)
    report = check(loaded, *texts, fixed=set(map(canonical_name, values)))
    if output:
        report.save(output, form)
    options.deliver(report.render("text" if output else form), None)
    return EXIT_STATUS[report.verdict]
