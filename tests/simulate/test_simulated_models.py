"""Simulations against textbook values. With no solution given, no solver takes part."""

import json
from math import e, exp, log

import numpy as np
import pytest
from scipy.integrate import quad

from lcderive import theories
from lcderive.cli.main import run
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.loading import load_model
from lcderive.model.zones import Zones
from lcderive.simulate.batches import Batches, Settings
from lcderive.simulate.comparison import simulated
from lcderive.simulate.flows import flow_in

MM1 = ["M/M/1", "--set", "lambda=1,mu=2"]


def path(*jumps, **level):
    return {"level": level, "jump": list(jumps)}


def up(rate, size, **more):
    return {"direction": "up", "rate": rate, "size": size, **more}


def down(rate, size):
    return {"direction": "down", "rate": rate, "size": size}


def queue(arrival, service, **more):
    return {"kind": "queue", "arrival": arrival, "service": service, **more}


CLASSES = [{"name": "a", "rate": "1/4", "service": "Exp(1)"}, {"name": "b", "rate": "1/4", "service": "Exp(1)"}]
GAMBLER = [[1, 0, 0, 0], ["1/2", 0, "1/2", 0], [0, "1/2", 0, "1/2"], [0, 0, 0, 1]]
TANDEM = [{"name": "a", "rate": 2, "arrivals": 1}, {"name": "b", "rate": 3}]
KNOWN = {
    "workload": (path(up("1/2", "Det(1)")), {"level.mean": 0.5, "level.atom(0)": 0.5}),
    "overflow": (path(up(2, "Exp(1)"), upper=3), {"level.atom(0)": 1 / (2 * exp(3) - 1)}),
    "rejection": (path(up(2, "Exp(1)"), upper=3, at_upper="reject"), {"level.mean": 1.35889013542}),
    "shot noise": (path(up("1/10", "Exp(1)"), decay="x"), {"level.mean": 0.1}),
    "logistic": (path({"rate": "1/2", "to": "x/2"}, decay="-x*(1 - x/10)"), {"level.mean": 10 - 5 * log(2)}),
    "order up": (path(up(1, "Det(5 - x)", when="x < 2"), upper=5), {"level.atom(0)": 1 / (4 * e**2)}),
    "lattice": (path(up(1, "Det(1/10)"), down(2, "Det(1/10)"), decay=0), {"level.atom(0.3)": 1 / 16}),
    "restart": (path(down(2, "Exp(1)"), lower=1, upper=5, decay=0, at_lower={"restart": 5}), {"level.atom(5)": 0.2}),
    "lines": (queue("Exp(1)", "Exp(1)", servers=2), {"number.pmf(0)": 1 / 3, "wait.mean": 1 / 3}),
    "ruin": ({"kind": "risk", "premium": 2, "rate": 1, "claim": "Exp(1)"}, {"ruin(0)": 0.5}),
    "renewal": ({"kind": "renewal", "lifetime": "Uniform(0, 3)"}, {"residual.mean": 1}),
    "loss": (queue("Exp(1)", "Det(1)", servers=2, capacity=2), {"P_block": 0.2, "L": 0.8}),
    "sharing": (queue("Exp(1/2)", "Det(1)", discipline="ps"), {"W": 2}),
    "patience": (queue("Exp(1)", "Exp(1)", patience="Exp(1)"), {"L": 1, "P_abandon": 1 / e}),
    "sources": (queue("Exp(1)", "Exp(1)", population=2), {"P0": 0.2, "throughput": 0.8}),
    "batches": (queue("Exp(1/4)", "Exp(1)", batch="Det(2)"), {"L": 1.5}),
    "priority": ({"kind": "queue", "discipline": "priority", "class": CLASSES}, {"a.Wq": 2 / 3, "b.Wq": 4 / 3}),
    "preemption": ({"kind": "queue", "discipline": "preemptive", "class": CLASSES}, {"a.W": 4 / 3, "b.W": 8 / 3}),
    "birth-death": ({"kind": "birth-death", "birth": 3, "death": "n"}, {"L": 3, "P0": exp(-3)}),
    "qbd": ({"kind": "qbd", "up": [[1]], "local": [[-3]], "down": [[2]]}, {"L": 1}),
    "gambler": (
        {"kind": "chain", "states": ["a", "b", "c", "d"], "start": "b", "matrix": GAMBLER},
        {"absorption(d)": 1 / 3, "absorption_time.mean": 2},
    ),
    "tandem": ({"kind": "network", "node": TANDEM, "routing": [[0, 1], [0, 0]]}, {"a.L": 1, "b.W": 0.5}),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_intervals_hold_the_known_values(name):
    description, known = KNOWN[name]
    report = simulated(load_model(description), None, Settings(20_000, seed=1))
    for quantity, value in known.items():
        assert abs(report[quantity].simulated - value) < 2 * report[quantity].half_width < 0.4 * value


def test_a_tabulated_flow_gives_exact_event_times():
    zone = Zones(load_model(path(up("exp(-x)", "Exp(1)"), decay="1 + x^2"))).zones[0]
    level, time, area = flow_in(zone).advance(3.0, 0.2)
    assert quad(lambda x: exp(-x) / (1 + x * x), level, 3)[0] == pytest.approx(0.2, rel=1e-7)
    assert time == pytest.approx(np.arctan(3) - np.arctan(level), rel=1e-7)
    assert area == pytest.approx(log(10 / (1 + level**2)) / 2, rel=1e-7)


def test_the_intervals_cover_95_in_100():
    random = np.random.default_rng(2)
    batches = Batches(lambda n: {"time": n, "sum": random.exponential(size=(n, 2000)).sum(axis=0)}, Settings(1600))
    found = batches.ratio("sum")
    assert (np.abs(found.value - 1) < found.half_width).mean() == pytest.approx(0.95, abs=0.02)


def test_a_wrong_solution_is_noticed():
    model, other = (load_model("M/M/1", {"lambda": 1, "mu": mu}) for mu in (2, "2.2"))
    report = simulated(model, theories.solve(other.substituted()), Settings(100_000))
    assert report.agrees is False and "chance does not explain" in report.conclusion


def test_a_path_that_stops_or_runs_away_is_refused():
    with pytest.raises(Unsupported, match="rest for good"):
        simulated(load_model(path({**down(1, "Exp(1)"), "when": "x > 0"})), None, Settings())
    with pytest.raises(NoSteadyState):
        simulated(load_model(path(down("exp(-x)", "Exp(1)"), decay=-1)), None, Settings())


def test_the_command_repeats_for_a_seed_and_counts_the_theorem(capsys):
    def output(seed):
        assert run(["simulate", *MM1, "-n", "2e4", "--seed", seed, "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    first = output("3")
    assert first == output("3") and first["estimates"] != output("4")["estimates"] and first["agrees"]
    name, crossings = next(item for item in first["estimates"].items() if item[0].startswith("crossings"))
    assert crossings["derived"] == pytest.approx(exp(-float(name[10:-1])) / 2)


@pytest.mark.parametrize("arguments", [["simulate", *MM1, "-n", "5000"], ["derive", *MM1, "--simulate"]])
def test_agreement_is_called_statistical(arguments, capsys):
    assert run(arguments) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "statistical agreement, not a proof" in text and "histogram" in text and "Rate by drift" in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["M/M/1", "--set", "lambda=3,mu=2"], "steady state"),
        (["M/M/1", "--set", "lambda=1"], "--set mu"),
        ([*MM1, "-n", "10"], "at least 1000"),
        ([*MM1, "-n", "many"], "whole number"),
    ],
)
def test_bad_requests(arguments, words, capsys):
    assert run(["simulate", *arguments]) == 2
    assert words in capsys.readouterr().err
