"""A long sweep goes by formulas, and says just what a solve at each point says."""

import sys

import pytest
from sympy import Rational

from lcderive.api import sweeps
from lcderive.api.sweeps import read_range, sweep
from lcderive.cli import progress
from lcderive.cli.sweeping import run_sweep
from lcderive.errors import NoSteadyState
from lcderive.rules import shortcuts
from lcderive.rules.family import Family

RISK = {"kind": "risk", "rate": 1, "claim": "Erlang(2, 3)", "premium": 1}
PRICED = {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(2)", "quantities": {"cost": "h*L"}}
SHRINKING = {"kind": "queue", "arrival": "Exp(1/4)", "service": "Uniform(a, 2)"}


@pytest.fixture
def eager(monkeypatch):
    """However quick the points are, there is time to look for formulas."""
    monkeypatch.setattr(shortcuts, "SHARE", 1000)
    monkeypatch.setattr(shortcuts, "LEAST_SECONDS", 0)


def said(row):
    return row.point, row.found.answers, row.found.notes, isinstance(row.error, NoSteadyState), str(row.error)


@pytest.mark.parametrize(
    "source, values, ranges, quantities, options",
    [
        ("M/M/1", {"mu": 1}, ["lambda=-0.1:1.4:16"], ["L", "wait.cdf(2)"], {}),
        ("M/M/1", {"lambda": 1}, ["mu=0.1:2:20"], ["Wq"], {"exact": True}),
        ("M/M/1", {"mu": 2, "lambda": "rho*mu"}, ["rho=0.05:1:20"], ["sqrt(L)"], {"digits": 2}),
        ("M/M/1", {"mu": 1, "lambda": "1/2"}, ["x=3:-1:17"], ["wait.cdf(x)"], {"digits": 40}),
        ("M/Ek/1", {"mu": 8}, ["k=1:2", "lambda=0.2:2:12"], ["wait.cdf(1)"], {}),
        (RISK, {}, ["u=4:-1:16"], ["ruin(u)"], {}),
        (PRICED, {}, ["h=3:-1:17"], ["cost"], {}),
        (SHRINKING, {}, ["a=0.25:3:23"], ["Wq"], {}),
    ],
)
def test_rows_are_those_of_single_points(eager, source, values, ranges, quantities, options):
    rows = list(sweep(source, values, dict(map(read_range, ranges)), quantities, **options))
    assert any(row.found.answers and row.model is None for row in rows), "no formula was used"
    for row in rows:
        (alone,) = sweep(source, values, {name: [value] for name, value in row.point.items()}, quantities, **options)
        assert said(row) == said(alone)


def test_a_thousand_points_take_few_solves(eager, monkeypatch):
    solves, evaluate = [], sweeps.evaluate
    monkeypatch.setattr(sweeps, "evaluate", lambda *given: solves.append(given) or evaluate(*given))
    rows = list(sweep("M/M/1", {"mu": 1}, dict([read_range("lambda=0.002:2:1000")]), ["L"], exact=True))
    assert len(solves) < 100
    for row in rows:
        load = row.point["lambda"]
        if load < 1:
            assert Rational(row.found.answers["L"].text) == load / (1 - load)
        else:
            assert isinstance(row.error, NoSteadyState)


def test_a_few_points_are_not_solved_in_symbols(eager, monkeypatch):
    monkeypatch.setattr(Family, "__init__", lambda *_: pytest.fail("Formulas were looked for."))
    rows = sweep("M/M/1", {"mu": 1}, dict([read_range("lambda=0.1:0.9:9")]), ["L"])
    assert all(row.found.answers for row in rows)


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_shows_the_progress_of_a_sweep(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    run_sweep("M/M/1", {"mu": "1"}, ["lambda=0.5,0.75"], ["L"], "csv", None)
    printed = capsys.readouterr()
    assert printed.out.split() == ["lambda,L", "0.5,1", "0.75,3"] and (" points" in printed.err) == terminal
