"""Exit status 1 means "refuted", whatever becomes of the streams or of the process that does the work."""

import os
import subprocess
import sys

import pytest

from lcderive.api.parallel import in_parallel

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a Unix shell and /dev/full")

# `list` imports no SymPy, and so is quick. Here it first does what the test says.
LISTING = """
import ctypes, os, signal, sys
import lcderive.cli.list, lcderive.cli.main
from lcderive.errors import InputError, Refuted

def work(words, usual=lcderive.cli.list.command.callback):
    usual(words)
    {}

def fail(error):
    raise error

lcderive.cli.list.command.callback = work
{}
lcderive.cli.main.main()
"""


def shell(redirection, *words, **options):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, *words]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    done = subprocess.run(command, encoding="utf-8", timeout=100, **options)
    assert "Traceback" not in done.stderr and "Exception ignored" not in done.stderr
    return done


def listing(then="pass", redirection="", first="", **options):
    return shell(redirection, "-c", LISTING.format(then, first), "list", **options)


ENDINGS = [("pass", 0), ("fail(Refuted('λ'))", 1), ("fail(InputError('λ'))", 2)]


@pytest.mark.parametrize("redirection", [">&-", "2>&-", "<&- >&- 2>&-", "2>/dev/full"])
@pytest.mark.parametrize(("then", "status"), ENDINGS)
def test_a_closed_stream_leaves_the_status_alone(redirection, then, status):
    assert listing(then, redirection).returncode == status


@pytest.mark.parametrize(("then", "status"), ENDINGS)
def test_a_closed_pipe_leaves_the_status_alone(then, status):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        assert listing(then, stdout=pipe).returncode == status


@pytest.mark.parametrize(("then", "status"), ENDINGS)
def test_lost_output_is_no_success(then, status):
    done = listing(then, ">/dev/full")
    assert done.returncode == (status or 2) and "no space left" in done.stderr


@pytest.mark.parametrize(
    "then",
    [
        "sys.exit(1)",
        "sys.exit('gave up')",
        "os._exit(1)",
        "ctypes.CDLL(None).exit(0)",
        "os.kill(os.getpid(), signal.SIGKILL)",
        "os.kill(os.getpid(), signal.SIGRTMIN + 1)",
        "fail(BaseException('a panic'))",
        "fail(BrokenPipeError(32, 'Broken pipe'))",
    ],
)
def test_work_that_breaks_off_gives_no_verdict(then):
    done = listing(then)
    assert done.returncode == 3 and done.stderr


@pytest.mark.parametrize(
    "first", ["signal.signal(signal.SIGCHLD, signal.SIG_IGN)", "os.fork = lambda: fail(BlockingIOError(11, 'No room'))"]
)
def test_the_command_works_without_a_child_to_wait_for(first):
    done = listing(first=first)
    assert done.returncode == 0 and "weather-chain" in done.stdout


def test_a_broken_installation_gives_no_verdict():
    done = shell("", "-c", "import sys; sys.modules['click'] = None; from lcderive.__main__ import main; main()")
    assert done.returncode == 3 and "click" in done.stderr


def test_claims_come_through_streams_of_any_encoding():
    plain = {"env": {**os.environ, "PYTHONIOENCODING": "ascii", "LC_ALL": "C"}}
    done = shell("", "-m", "lcderive", "check", "M/M/1", "-", input="\ufeffWq = 1/(μ − λ)", **plain)
    assert done.returncode == 1 and "λ = " in done.stdout
    assert shell("<&-", "-m", "lcderive", "check", "M/M/1", "-").returncode == 2


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_shows_progress(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert in_parallel(abs, [-1, -2], label="Deriving") == [1, 2]
    assert ("Deriving" in capsys.readouterr().err) == terminal
