"""A pickle may be the first thing in a process to name the package."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

PICKLES = pickle.loads((Path(__file__).with_name("69f8803") / "objects.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("derivation", "found.Lq * 6 == 1"),
        ("sum over roots", "abs(float(found.subs(*found.free_symbols, 0)) - 5 / 7) < 1e-12"),
        ("dam.toml", "'image/png' in found._repr_mimebundle_()"),
    ],
)
def test_a_pickle_works_with_nothing_imported(name, holds):
    script = f"import pickle, sys; found = pickle.load(sys.stdin.buffer); assert {holds}"
    done = subprocess.run([sys.executable, "-c", script], input=PICKLES[name], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
