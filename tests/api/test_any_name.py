"""A model gives the same answers whatever its classes, nodes, lines and states are called."""

import json
import shutil
import subprocess

import pytest

import lcderive
from lcderive.cli.main import run
from lcderive.model import network, queue, syntax
from lcderive.model.quantity_names import match_name, names_in, write_name
from lcderive.model.tokens import quoted

HARD = 'A&E 50% #1; $x$ a_b^c, "if" ~ {é} \\'
PAIRS = [(HARD, "walk-in"), ("1", "OR"), ("L", "x"), ("lambda", "a.b"), ("A-", "a+")]


def classes(first, second):
    streams = [{"name": first, "rate": 1, "service": "Exp(4)"}, {"name": second, "rate": "lambda", "service": "Exp(4)"}]
    return {"kind": "queue", "discipline": "priority", "class": streams, "parameters": {"lambda": 2}}


def nodes(first, second):
    stations = [{"name": first, "rate": 3, "arrivals": 1}, {"name": second, "rate": 4}]
    return {"kind": "network", "node": stations, "routing": [[0, 1], [0, 0]]}


def visitors(first, second):
    streams = [{"name": first, "arrivals": [1]}, {"name": second, "arrivals": [2]}]
    return {"kind": "network", "node": [{"name": "cpu", "rate": 4}], "class": streams}


def states(first, second):
    return {"kind": "chain", "time": "continuous", "states": [first, second], "matrix": [[-1, 1], [3, -3]]}


def lines(first, second):
    return {
        "level": {"lines": [second, first], "at_lower": {"line": first}},
        "jump": [{"rate": 3, "direction": "up", "size": "Exp(lambda)", "from": [first, "page"]}],
        "move": [{"from": second, "to": first, "rate": 3}, {"from": first, "to": second, "rate": 2}],
        "parameters": {"lambda": 4},
    }


# By Cobham's formula, M/M/1, the share of the load, a balance of two states, and (1 + 2/3 + 3)·P = 1.
CASES = [
    (classes, "{}.Wq", 1 / 4),
    (nodes, "{}.L", 1 / 2),
    (visitors, "cpu.{}.L", 1),
    (states, "stationary({})", 3 / 4),
    (lines, "{}", 3 / 14),
]


@pytest.mark.parametrize(("model", "form", "value"), CASES)
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_a_name_changes_nothing(model, form, value, first, second):
    quantity = form.format(quoted(first))
    solved = lcderive.derive(model(first, second), only=quantity)
    assert float(solved[quantity]) == pytest.approx(value)
    assert float(solved.digits(form.format(first))) == pytest.approx(value)
    assert solved.check(f"{quantity} ~ {value:.4f}  # a comment").verdict == "holds"
    assert solved.check(f"{quantity} = 7").verdict == "refuted"
    document = json.loads(solved.render("json"))
    assert {step["verdict"] for step in document["steps"]}.isdisjoint({"unknown", "refuted"})
    for result in document["results"]:
        assert result["value"] == solved.digits(result["name"])


@pytest.mark.parametrize("name", [name for pair in PAIRS for name in pair] + ["λ₁", "_a", "all", "O'Neil", "2.5"])
def test_the_grammar_reads_what_is_written(name):
    key = write_name(name)
    assert syntax.parse(f"{key}.{key}.L").owner == syntax.Attribute(syntax.parse(key), key)
    assert syntax.parse(key) in (syntax.Name(name), syntax.Text(name))
    assert names_in(f"{key}.wait.cdf({key})") == (key, "wait", "cdf")


def test_a_sign_that_is_typed_tells_names_apart():
    assert match_name("front_desk", ['"Front desk"', "cpu"]) == '"Front desk"'
    assert match_name('"AA-"', ['"AA+"']) is None
    assert match_name('"15"', ['"1.5"']) is None


def test_a_numbered_name_is_not_a_number():
    assert lcderive.derive(nodes("1", "2")).exact("1.L + 2.L") * 6 == 5
    assert lcderive.derive(lines("1", "0")).exact("1 + 1") == 2


def test_a_name_does_not_hide_a_variable_or_a_quantity():
    solved = lcderive.derive(classes("x", "wait"))
    assert solved.exact("wait.mean") == solved.exact("Wq") != solved.exact("wait.Wq")
    assert lcderive.derive(lines("x", "s"))["level.pdf(x)"].free_symbols
    assert lcderive.derive(lines("x", "s"))["level.lst(s)"].free_symbols
    assert solved.plot("x.wait.cdf(x)")


def test_every_quantity_that_a_name_could_hide_is_listed():
    for discipline in queue.DISCIPLINES:
        assert {*lcderive.derive(classes("a", "b") | {"discipline": discipline}).quantities} <= {
            *queue.QUANTITIES,
            *"ab",
        }
    solved = lcderive.derive(visitors("a", "b"))
    assert {*solved.quantities, *dir(solved.cpu)} <= {*network.OF_NETWORK, *network.OF_NODE, "cpu", *"ab"}


def test_the_command_lists_and_sweeps_names_in_quotes(tmp_path, capsys):
    path = tmp_path / "desk.toml"
    path.write_text('kind = "network"\n[[node]]\nname = "front desk"\nrate = "mu"\narrivals = 1\n')
    assert run(["eval", str(path)]) == 2
    assert '"front desk"' in capsys.readouterr().err
    assert run(["eval", str(path), '"front desk".L', "--sweep", "mu=2,3", "--format", "json"]) == 0
    assert [row['"front desk".L'] for row in json.loads(capsys.readouterr().out)] == ["1", "0.5"]


def test_a_simulation_finds_the_derived_value_of_each_name():
    for model, form, value in CASES:
        row = lcderive.simulation(model(HARD, "1"), events=4000).estimates[form.format(quoted(HARD))]
        assert row.derived == pytest.approx(value)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_hard_name_is_typeset(tmp_path):
    solved = lcderive.derive(lines(HARD, "OR"))
    assert solved.render("pdf").startswith(b"%PDF")
    solved.save(tmp_path / "lines.tex")
    subprocess.run(["pdflatex", "-halt-on-error", "lines.tex"], cwd=tmp_path, check=True, capture_output=True)
    assert r"A\&E 50\% \#1" in solved.render("latex")
