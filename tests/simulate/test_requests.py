"""`simulate --for` in the steady state: averages, and arithmetic on them."""

import json
from math import exp, isnan, log

import numpy as np
import pytest

import lcderive
from lcderive.algebra.variables import LEVEL
from lcderive.cli.main import run
from lcderive.errors import InputError
from lcderive.simulate.arithmetic import combined
from lcderive.simulate.batches import BATCHES, ratio
from lcderive.simulate.features import Feature
from lcderive.simulate.report import Row
from lcderive.simulate.samples import Sample
from lcderive.simulate.seen import Seen

RATES = {"lambda": 1, "mu": 3}
WORK = 'level = { start = 1 }\njump = [{ rate = 1, direction = "up", size = "Exp(2)" }]\n'
TANDEM = [{"name": "a", "rate": 2, "arrivals": 1}, {"name": "b", "rate": 3}]
KNOWN = {
    "queue": (
        {"kind": "queue", "arrival": "Exp(1)", "service": "Exp(3)"},
        {
            "6 + 8*L": 10,
            "sojourn.median": log(2) / 2,
            "wait.sf(1/2)": exp(-1) / 3,
            "number.std": 0.75**0.5,
            "number.expect(max(n - 1, 0))": 1 / 6,
            "busy.mean": 1 / 2,
            "sum(seen.pmf(k), k, 1, 2)": 8 / 27,
        },
    ),
    "birth-death": ({"kind": "birth-death", "birth": 1, "death": "min(n, 2)"}, {"Wq/P_wait": 1, "utilization": 1 / 2}),
    "qbd": ({"kind": "qbd", "up": [[1]], "local": [[-4]], "down": [[3]]}, {"W + P0": 7 / 6}),
    "network": (
        {"kind": "network", "node": TANDEM, "routing": [[0, 1], [0, 0]]},
        {"W": 3 / 2, "a.Lq + b.P0": 7 / 6, "b.number.pgf(1/2)": 4 / 5},
    ),
    "chain": (
        {"kind": "chain", "time": "continuous", "states": ["up", "down"], "start": "up", "matrix": [[-1, 1], [3, -3]]},
        {"stationary(up)/stationary(down)": 3, "hitting(down).lst(1)": 1 / 2, "return_time(up).mean": 4 / 3},
    ),
    "renewal": ({"kind": "renewal", "lifetime": "Uniform(0, 3)"}, {"age.mean": 1, "spread.mean*rate": 4 / 3}),
    "passages": (
        WORK,
        {"hitting(0).mean + 4*level.mean": 4, "hitting(0).expect(exp(-x))/hitting(0).mean": exp(-(2**0.5)) / 2},
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_intervals_hold_the_known_values(name):
    description, known = KNOWN[name]
    found = lcderive.simulation(description, only=list(known), events=15_000, seed=1)
    for text, value in known.items():
        assert abs(found[text].simulated - value) < 2 * found[text].half_width < 0.4 * value, found[text]
        assert found[text].derived == pytest.approx(value)


def test_parts_of_one_run_share_their_errors():
    found = lcderive.simulation("M/M/1", RATES, only=["L", "Lq", "L - Lq", "P0 + utilization - 1"], events=5000)
    assert found["L - Lq"].half_width < 0.6 * found["L"].half_width
    assert found["P0 + utilization - 1"].estimate == "0" and found.agrees


def test_the_interval_of_a_formula_covers_95_in_100():
    random, inside = np.random.default_rng(0), 0
    for _ in range(400):
        common, own = random.normal(size=(2, BATCHES))
        first, second = (Row.of("", ratio(sums, np.ones(BATCHES)), None) for sums in (4 + common, 2 + common + own / 3))
        inside += combined("", lambda a, b: a * a - 8 * b, [(0, first), (0, second)], 0.0).inside == "yes"
    assert inside / 400 == pytest.approx(0.95, abs=0.03)


def test_thinned_values_keep_their_mean():
    random, seen = np.random.default_rng(0), Seen()
    for batch in range(BATCHES):
        seen.add(batch, values := random.random(2000), values, 50, random)
    assert len(seen.values) == 50 * BATCHES and seen.row("", Feature("mean"), 2 / 3).deviation < 3


def test_runs_that_were_cut_off_withhold_an_expectation_that_they_could_change():
    low = np.append(np.linspace(0, 1, 900), np.full(100, 30.0))
    sample = Sample(low, np.where(low > 1, np.inf, low), "")
    hump, early = (Feature("expect", function=1 / (1 + (LEVEL - centre) ** 4)) for centre in (60, 0))
    assert isnan(sample.row("", hump, None).simulated) and sample.row("", early, None).simulated > 0.7


def test_a_plain_run_shows_the_users_own_quantities():
    own = '[quantities]\ncost = "3 + 2*level.mean"\nlate = "hitting(0).mean"\nunpriced = "h*level.mean"\n'
    found = lcderive.simulation(WORK + own, events=2000)
    assert found["cost"].half_width == pytest.approx(2 * found["level.mean"].half_width)
    assert (found["cost"].derived, found["late"].derived) == (4, 2)
    with pytest.raises(KeyError, match="--set h="):
        found["unpriced"]
    with pytest.raises(InputError, match="--set h="):
        lcderive.simulation(WORK + own, only="unpriced", events=2000)


def test_what_is_no_average_is_said_and_not_compared(capsys):
    asked = ["wait.tail_rate", "1 + sojourn.pdf(1)", "sojourn.tail_constant", "diff(Wq, mu)", "limit(L, lambda, 0)"]
    options = [word for text in asked for word in ("--for", text)]
    assert run(["simulate", "M/M/1", "--set", "lambda=1,mu=3", "-n", "2000", "--format", "json", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert list(found["not_estimated"]) == asked and not set(asked) & set(found["estimates"])
    assert "no average" in found["conclusion"] and "sojourn.mean" in found["estimates"]
