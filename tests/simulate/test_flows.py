"""What the simulator counts of flows and named jumps, against closed forms and against the derived values."""

from math import exp, isnan

import pytest
from random_paths import random_pages, random_path, with_noise
from scipy.integrate import quad

import lcderive
from lcderive.errors import Unsupported
from lcderive.model.loading import load_model
from lcderive.rules.queries import Queries
from lcderive.simulate.batches import Settings
from lcderive.simulate.comparison import Unsolved, simulated_for


def path(*jumps, **level):
    return {"level": level, "jump": list(jumps)}


def jump(direction, rate, size, name="rain", **more):
    return {"direction": direction, "rate": rate, "size": size, "name": name, **more}


def unsolved(description, wanted=(), events=12_000):
    queries = Queries(Unsolved(Unsupported("Not solved here.")), load_model(description))
    return simulated_for(queries, list(wanted), Settings(events, seed=1), is_strict=bool(wanted))


def reflected(weight, upper):
    """Unit noise pushes at each bound at half the density there."""
    total = quad(weight, 0, upper)[0]
    return {"shortfall": weight(0) / total / 2, "overflow": weight(upper) / total / 2}


EMPTY = 1 / (2 * exp(3) - 1)  # of a dam of capacity 3, with the density 2·EMPTY·exp(x)
KNOWN = {
    "dam": (
        path(jump("up", 2, "Exp(1)"), upper=3),
        {"overflow": 1 + EMPTY, "shortfall": EMPTY, "rain.rate": 2, "rain.refused": 0, "rain.before.atom(0)": EMPTY},
    ),
    # The density is 1/3 up to 1, and then falls as exp(1 - x)/3.
    "balking": (
        path(jump("up", 1, "Exp(1)", when="x < 1")),
        {"rain.refused": 1 / 3, "rain.rate": 2 / 3, "rain.before.mean": 1 / 4, "level.expect(max(x - 1, 0))": 1 / 3},
    ),
    "rejection": (
        path(jump("up", 1, "Det(1)"), jump("down", 2, "Det(3)", "sale"), upper="3/2", decay=0, at_upper="reject"),
        {"overflow": 0, "rain.refused": 1 / 3, "rain.before.mean": 0, "shortfall": 2 * (3 - 1 / 3)},
    ),
    "two streams of work": (
        path(jump("up", "1/4", "Exp(1)"), jump("up", "1/8", "Det(2)", "snow")),
        {"rain.rate": 1 / 4, "snow.rate": 1 / 8, "snow.before.atom(0)": 1 / 2, "shortfall": 1 / 2},
    ),
    "past a bound that restarts": (
        path(jump("down", 2, "Exp(1)"), upper=3, decay=0, at_lower={"restart": 3}),
        {"shortfall": 1 / 2, "restarts": 1 / 2, "overflow": 0},
    ),
    "a restart's draw": (path(upper=1, at_lower={"restart": "Exp(1)"}), {"overflow": 1 / (exp(1) - 1), "shortfall": 0}),
    "a line does not drift": (
        path({"rate": 1, "to": 1, "from": ["idle"], "name": "call"}, lines=["idle"], at_lower={"line": "idle"}),
        {"shortfall": 0, "call.rate": 1 / 2, "call.refused": 0, "idle": 1 / 2},
    ),
    "a factor": (
        path({"rate": 1, "factor": "Discrete([0, 3], [1/2, 1/2])", "when": "x >= 1", "name": "bet"}, upper=1, decay=-1),
        {"bet.rate": 2 / 3, "bet.refused": 1 / 3, "overflow": 2 / 3 + 2 / 3},
    ),
    # Every third gap finds the path at 0.
    "gaps": (
        path({"gap": "Det(1)", "to": "5/2", "when": "x <= 0", "name": "order"}),
        {"order.refused": 2 / 3, "order.rate": 1 / 3, "shortfall": 1 / 6, "level.expect(x^2)": 2.5**3 / 9},
    ),
    # Each page has the density 1/4, and the mass 1/4 at its own bound.
    "fluid": (
        {
            "level": {"upper": 1},
            "page": [{"name": "on", "decay": -1}, {"name": "off", "decay": 1}],
            "move": [{"from": "on", "to": "off", "rate": 1}, {"from": "off", "to": "on", "rate": 1}],
        },
        {"overflow": 1 / 4, "shortfall": 1 / 4, "on.level.expect(x^2)": 2 / 3},
    ),
    "noise": (path(upper=2, decay="1/2", volatility=1), reflected(lambda x: exp(-x), 2)),
    "noise in steps": (path(upper=1, decay="x", volatility=1), reflected(lambda x: exp(-x * x), 1)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_intervals_hold_the_known_flows(name):
    description, known = KNOWN[name]
    report = unsolved(description, known)
    for quantity, value in known.items():
        row = report[quantity]
        assert abs(row.simulated - value) <= 2 * row.half_width + 1e-9 <= 0.5 * value + 1e-9, row


def test_a_plain_run_shows_the_flows_and_asking_leaves_the_path_as_it_is():
    dam = KNOWN["dam"][0]
    plain, asked = (unsolved(dam, wanted, 2000) for wanted in ([], ["level.var", "rain.refused"]))
    assert {"overflow", "rain.rate"} <= {row.name for row in plain.rows}
    assert plain.rows == asked.rows[:-2]


def test_a_stream_that_never_occurs_has_no_share_that_is_refused():
    never = {"rate": 1, "to": 1, "from": ["idle"], "name": "call"}
    report = unsolved(
        path(jump("up", "1/2", "Exp(1)"), never, lines=["idle"]), ["call.refused", "call.before.mean"], 1000
    )
    assert [isnan(row.simulated) for row in report.rows[-2:]] == [True, True]


@pytest.mark.parametrize("description", [random_path(59), random_pages(27), with_noise(random_path(6), 6)])
def test_the_derived_flows_of_a_random_path_agree(description):
    names = ["rain", "sale", "leap", "drop"][: len(description["jump"])]
    named = description | {
        "jump": [each | {"name": name} for each, name in zip(description["jump"], names, strict=True)]
    }
    asked = ["overflow + shortfall", "level.expect(abs(x - 3/4))", "rain.before.expect(max(x - 1, 0))"]
    asked += [f"{name}.{member}" for name in names for member in ("rate", "refused")]
    found = lcderive.simulation(named, only=asked, events=8000, seed=1)
    assert all(found[text].deviation < 4 for text in asked)
