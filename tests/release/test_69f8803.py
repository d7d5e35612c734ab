"""Programs written for release 69f8803, and what was stored with it, still work."""

import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from release_records import COMMANDS, callables, examples, flags, printed_json

import lcderive
from lcderive.api.documents import Request, doubts, write_document
from lcderive.cli.main import run

FOLDER = Path(__file__).with_name("69f8803")
ROOT = FOLDER.parents[2]
SURFACE = json.loads((FOLDER / "surface.json").read_text("utf-8"))
PRINTED = json.loads((FOLDER / "printed.json").read_text("utf-8"))
# For catalogue entries and words after --for, the results in the JSON.
RESULTS_FOR = json.loads((FOLDER / "results_for.json").read_text("utf-8"))
PICKLES = pickle.loads((FOLDER / "objects.pickle").read_bytes())

# One textbook value for each model file.
VALUES = {
    "dam.toml": ("level.atom(0)", 1 / (2 * math.exp(3) - 1)),
    "lines.toml": ("idle", 1 - 1 / 4),
    "ruin.toml": ("ruin(2)", math.exp(-1) / 2),
    "classes.toml": ("low.Wq", (3 / 16) / ((1 - 1 / 4) * (1 - 3 / 4))),
    "births.toml": ("P_block", (1 / 32) / (1 + 1 / 2 + 1 / 8 + 1 / 32)),
    "levels.toml": ("Lq", (1 / 3) ** 2 / (1 - 1 / 3)),
    "chain.toml": ("stationary(dry)", 0.5 / (0.1 + 0.5)),
    "renewal.toml": ("residual.mean", 3 / (2 * 1.5)),
    "network.toml": ("cpu.L", (2 + 1 / 2) / (1 + 1 / 2 + 1 / 4)),
    "diffusion.toml": ("level.var", 3**2 / (2 * 2)),
    "poisson.toml": ("count(3).mean", 2 * 3),
    "law.toml": ("law.mean", (2.5 / 4 + 1) / 2),
}
# Fields that hold prose, typesetting or chance.
FREE_TO_CHANGE = {"title", "text", "latex", "note", "conclusion", "simulated", "half_width", "standard_errors"}


def accepts_every_old_call(new, old):
    if old is None or new is None:
        return old is new
    by_place = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    added = [parameter for parameter in new if parameter[0] not in {name for name, _, _ in old}]
    by_name = {name: (kind, default) for name, kind, default in new}
    return (
        [parameter[:2] for parameter in new[: len(by_place)]] == [parameter[:2] for parameter in by_place]
        and all(name in by_name and default in (None, by_name[name][1]) for name, _, default in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_changed_signature_is_noticed():
    old = [["x", "POSITIONAL_OR_KEYWORD", None], ["seed", "KEYWORD_ONLY", "0"]]
    assert accepts_every_old_call([*old, ["more", "KEYWORD_ONLY", "1"]], old)
    assert not accepts_every_old_call([*old, ["more", "KEYWORD_ONLY", None]], old)
    assert not accepts_every_old_call([["q", "POSITIONAL_OR_KEYWORD", None], old[1]], old)
    assert not accepts_every_old_call([old[0], ["seed", "KEYWORD_ONLY", "1"]], old)


def test_names_and_arguments():
    old = SURFACE["callables"]
    new = callables([path for path in old if ":" not in path])
    assert [path for path in old if path not in new or not accepts_every_old_call(new[path], old[path])] == []


def test_commands_and_flags():
    new = flags()
    assert [(name, flag) for name, old in SURFACE["flags"].items() for flag in old if flag not in new[name]] == []


@pytest.mark.parametrize(("name", "wanted"), [(name, each) for name in RESULTS_FOR for each in RESULTS_FOR[name]])
def test_a_request_keeps_its_results(name, wanted):
    document = write_document(lcderive.load(name), Request((wanted,)))
    old, new = RESULTS_FOR[name][wanted], {result.name: result.value for result in document.results}
    assert {key: new.get(key, "lost") for key in old} == old
    assert list(doubts(document)) == []


def test_catalogue_names():
    assert all(lcderive.load(name).title for name in SURFACE["catalogue"])


@pytest.mark.parametrize("name", SURFACE["quantities"])
def test_model_files_and_their_pickles(name):
    quantity, value = VALUES[name]
    loaded = lcderive.load(FOLDER / "models" / name)
    assert pickle.loads(PICKLES[name]) == loaded
    derived = lcderive.derive(pickle.loads(PICKLES[name]))
    assert set(SURFACE["quantities"][name]) <= set(derived.quantities)
    assert float(derived[quantity]) == pytest.approx(value, rel=1e-13)


def test_pickled_results():
    stored = {name: pickle.loads(packed) for name, packed in PICKLES.items() if not name.endswith(".toml")}
    assert stored.pop("derivation").Lq == sp.Rational(1, 6)
    assert stored.pop("symbolic derivation").steps[-1].verdict == "exact"
    assert stored.pop("random variable").sf(1) == pytest.approx(math.exp(-2))
    assert stored["mean"]() == stored.pop("mean") == sp.S.Half
    assert stored["float mean"]() == stored.pop("float mean") == pytest.approx(math.sqrt(5) / 6)
    assert sp.S.Half == stored.pop("group").L
    assert stored.pop("function")(2) == pytest.approx(math.exp(-1) / 2)
    assert float(stored.pop("sum over roots").subs(sp.Symbol("y", positive=True), 0)) == pytest.approx(5 / 7)
    assert lcderive.derive(stored.pop("unread model")).Wq == sp.Rational(3, 8)
    assert not stored


def test_a_claim_file():
    assert run(["check", "M/M/1", str(FOLDER / "claims.txt")]) == 0


def lost(old, new, place=""):
    """The fields of the old JSON that the new lacks, or that have another value."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key not in new:
                yield f"{place}/{key}"
            elif key not in FREE_TO_CHANGE:
                yield from lost(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list):
        yield from (f"{place}: {item}" for item in old if all(any(lost(item, other)) for other in new))
    elif new != (pytest.approx(old) if isinstance(old, float) else old):
        yield f"{place}: {old} is now {new}"


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_json_keeps_its_fields_and_results(command):
    old, new = PRINTED[" ".join(command)], printed_json(command)
    if "steps" in old:  # the argument may be told in another way, in the same fields
        assert all(step.keys() >= old["steps"][0].keys() for step in new["steps"]) and new["assumptions"]
        old = {key: part for key, part in old.items() if key not in ("steps", "assumptions")}
    assert list(lost(old, new)) == []


def test_a_lost_field_or_result_is_noticed():
    assert len(list(lost({"a": 1, "b": [{"value": "2"}], "text": ""}, {"b": [{"value": "3"}], "text": "new"}))) == 2


def is_run_with_todays_manual(page):
    today = next((path for path in (ROOT / page.name, ROOT / "docs" / page.name) if path.exists()), None)
    return today and set(examples(page.read_text("utf-8"))) <= set(examples(today.read_text("utf-8")))


@pytest.mark.parametrize(
    "page",
    [page for page in sorted((FOLDER / "manual").glob("*.md")) if not is_run_with_todays_manual(page)],
    ids=lambda page: page.stem,
)
def test_the_examples_of_its_manual_that_have_changed_since(page, tmp_path):
    command = [sys.executable, ROOT / "tests" / "project" / "run_page.py", page]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-3000:]
