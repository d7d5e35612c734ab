"""The `lcderive` command. Each subcommand is the `command` of a module here, imported only when it is run."""

import gc
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module  # noqa: TID251
from typing import Any

import click

from lcderive.api.time_limit import OutOfTime
from lcderive.cli import options, streams, supervisor
from lcderive.errors import InputNote, LcderiveError, suggestion, unexpected

COMMANDS = {
    "derive": "Write the checked derivation of a model.",
    "eval": "Print quantities, as numbers or formulas.",
    "optimize": "Find the best values of parameters.",
    "check": "Judge claimed formulas.",
    "simulate": "Run a model and compare it with the theory.",
    "plot": "Draw a model's laws, or any quantity.",
    "worksheet": "Make a student sheet and its solution.",
    "list": "List the catalogue of worked examples.",
    "show": "Print a model as a file to start from.",
}


class _LateGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"'{cmd_name}' is not a command. {suggestion(cmd_name, COMMANDS)}")
        command = import_module(f"lcderive.cli.{cmd_name}").command
        return command if any(option.name == "timeout" for option in command.params) else options.timeout(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LateGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lcderive")
def cli() -> None:
    """Derives stochastic models step by step, and checks every step.

    \b
        lcderive derive M/E3/1 --set lambda=1 --set mu=4 -o me3.pdf
        lcderive eval M/M/2 Wq "wait.cdf(x)"

    A model is a TOML file, a Kendall string, or a name from the catalogue.

    Exit status: 0 done, 1 refuted, 2 bad input or no steady state, 3 beyond the engine or out of time.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Runs one command line in this process, and returns its exit status."""
    try:
        with _notes_printed():
            return cli.main(arguments, "lcderive", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        return supervisor.INTERRUPTED
    except SystemExit as stop:  # a library's own status would be taken for one of ours
        return _failed(str(unexpected(stop)), 3) if stop.code else 0
    except LcderiveError as error:
        return _failed(str(error), error.exit_status)
    except OutOfTime as late:
        return _failed(str(late), 3)
    except OSError as error:
        return _failed(f"{error.filename or 'Cannot read or write'}: {error.strerror}.", 2)
    except BaseException as error:  # a panic in compiled code is no Exception
        return _failed(str(unexpected(error)), 3)


@contextmanager
def _notes_printed() -> Iterator[None]:
    """Each note once, as a plain line on standard error, whatever the user's filters for warnings."""
    usual, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not InputNote:
            usual(message, category, *place)
        elif str(message) not in seen:
            seen.add(str(message))
            click.echo(f"Note: {message}", err=True)

    with warnings.catch_warnings(action="always", category=InputNote):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _failed(message: str, status: int) -> int:
    click.echo(message, err=True)
    return status


def main() -> None:
    # Importing SymPy makes many objects and little garbage; collecting seldom saves a tenth of the start-up.
    gc.set_threshold(200_000, 20, 20)
    sys.set_int_max_str_digits(0)
    try:
        streams.guard()
        status = supervisor.supervised(lambda: streams.flushed(run()))
    except Exception as error:
        status = _failed(str(unexpected(error)), 3)
    sys.exit(status)
