"""Time limits and Ctrl-C, in real processes, with a theory that never ends."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

# Every signal that could stop it is held back in the second case, as it is during a long call into C.
ENDLESS = """
import os, signal, sys, time
import lcderive, lcderive.api.booklets, lcderive.render.output
from lcderive.cli.main import main

@lcderive.register_rule
class Endless(lcderive.Solution):
    def __init__(self, model):
        self.model = model

    def quantities(self):
        return {}

    def explain(self, working):
        working.given("first thought", "A first thought.")
        if self.model.servers == 2:
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM, signal.SIGINT])
        if self.model.servers < 3:
            print("working in", os.getpid(), flush=True)
            time.sleep(60)

main()
"""


def started(folder, *words):
    command = [sys.executable, "-c", ENDLESS, "derive", *words, "-o", "out.md"]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("model", ["M/M/1", "M/M/2"])
def test_time_runs_out_with_the_steps_so_far(tmp_path, model):
    process = started(tmp_path, model, "--timeout", "2")
    out, err = process.communicate()
    assert (process.returncode, list(tmp_path.iterdir())) == (3, [])
    assert "first thought" in out + err and "--timeout" in err


def test_a_model_that_overruns_costs_a_booklet_only_itself(tmp_path):
    process = started(tmp_path, "M/M/2", "M/M/3", "--timeout", "2")
    assert "M/M/2 is left out. Out of time" in process.communicate()[1]
    assert process.returncode == 3 and "M/M/3" in (tmp_path / "out.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("models", [["M/M/1"], ["M/M/2"], ["M/M/2", "M/M/3"]])
def test_an_interrupt_leaves_no_file_and_no_process(tmp_path, models):
    process = started(tmp_path, *models)
    worker = int(process.stdout.readline().split()[-1])
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_stop_that_is_sent_again_and_again_is_one_interrupt(tmp_path):
    process = started(tmp_path, "M/M/2")
    process.stdout.readline()
    for stop in (signal.SIGTERM, signal.SIGINT, signal.SIGTERM):
        process.send_signal(stop)
        time.sleep(0.05)
    assert (process.communicate()[1].strip(), process.returncode) == ("Interrupted.", 130)


def test_help_does_not_import_sympy():
    script = "import sys; from lcderive.cli.main import run; [run([*w, '--help']) for w in ([], ['derive'], ['eval'])]"
    done = subprocess.run([sys.executable, "-c", f"{script}; sys.exit('sympy' in sys.modules)"], capture_output=True)
    assert done.returncode == 0 and b"--sweep" in done.stdout
