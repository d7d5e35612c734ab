"""Optima in whole numbers, against a plain sum over the states of each queue."""

import math
import random
from itertools import product

import pytest
import sympy as sp
from flint import arb

from lcderive.algebra.intervals import Intervals, around, of_number
from lcderive.decisions.optimum import optimize
from lcderive.decisions.problem import Decision
from lcderive.decisions.reading import read_decision
from lcderive.decisions.whole import rule as wholes
from lcderive.decisions.whole.bounds import Bounds
from lcderive.decisions.whole.trends import trend_of
from lcderive.errors import InputError, Unsupported

STOCK = {
    "level": {"upper": "S", "decay": 0, "at_lower": {"restart": "S"}},
    "jump": [{"rate": 2, "direction": "down", "size": "Exp(1)"}],
}
WEATHER = {
    "kind": "chain",
    "time": "discrete",
    "states": ["dry", "wet"],
    "start": "dry",
    "matrix": [[0.2, 0.8], [0.9, 0.1]],
}


def queue(load, c, room=None, patience=0.0):
    """Its measures, for a service rate of 1. None if there is no such queue, or no steady state."""
    if (room is None and load >= c and not patience) or (room is not None and room < c):
        return None
    weights = [1.0]
    while len(weights) <= room if room else len(weights) < c + 5 or weights[-1] > 1e-17:
        n = len(weights)
        weights.append(weights[-1] * load / (min(n, c) + max(n - c, 0) * patience))
    total = sum(weights)
    p = [weight / total for weight in weights]
    lost, mean = p[-1] if room else 0, sum(n * each for n, each in enumerate(p))
    waiting, entering = sum(n * each for n, each in enumerate(p[c:])), load * (1 - lost)
    return {
        "c": c,
        "K": room,
        "L": mean,
        "Lq": waiting,
        "W": mean / entering,
        "Wq": waiting / entering,
        "P_block": lost,
        "P_wait": sum(p[c:room]) / (1 - lost),
        "throughput": mean - waiting,
    }


def erlang(load, delay):
    """Each number of servers with its chance of loss, or of delay, by the usual recursion."""
    loss = 1.0
    for c in range(1, 2 * load):
        loss = load * loss / (c + load * loss)
        if not delay or c > load:
            yield c, c * loss / (c - load * (1 - loss)) if delay else loss


def tried(*arguments, **options):
    points = []
    return optimize(*arguments, progress=points.append, **options), len(points)


@pytest.mark.parametrize(("model", "quantity", "most"), [("M/M/c", "P_wait", 0.2), ("M/M/c/c", "P_block", 0.01)])
def test_the_fewest_servers_for_a_large_load_need_few_points(model, quantity, most):
    values, limit = {"lambda": 10000, "mu": 1}, f"{quantity} <= {most}"
    best, count = tried(model, values, minimize="c", over="c=1:oo", subject_to=limit)
    assert best["c"] == next(c for c, chance in erlang(10000, model == "M/M/c") if chance <= most)
    assert best.is_global and count < 100


def test_a_cost_with_no_end_to_its_range_is_bounded_by_the_cost_of_the_servers():
    best = optimize("M/M/c", {"lambda": 400, "mu": 1}, minimize="c + 5*Lq", over="c=1:oo")
    cost, c = min((c + 5 * chance * 400 / (c - 400), c) for c, chance in erlang(400, True))
    assert (best["c"], float(best.value), best.is_global) == (c, pytest.approx(cost), True)
    text = " ".join(best.render().split())
    assert "For c from 1 to 400, there is no steady state" in text and "never negative, Q ≥ c" in text


@pytest.mark.parametrize("seed", range(6))
def test_every_short_cut_keeps_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(wholes, "FEW_POINTS", 0)
    chance = random.Random(seed)
    load, patience, price = chance.choice([2, 3, 5]), chance.choice([0, 0, 3]), chance.choice([5, 20])
    cost, limited = chance.choice(["L", "Wq", "P_block"]), chance.choice(["P_block", "P_wait"])
    model = {"kind": "queue", "arrival": f"Exp({load})", "service": "Exp(1)", "servers": "c", "capacity": "K"}
    model |= {"patience": f"Exp({patience})"} if patience else {}
    objective, over = f"2*c + K/3 + {price}*{cost}", {"c": (1, 9), "K": (1, 14)}
    best = optimize(model, minimize=objective, over=over, subject_to=f"{limited} <= 0.13")
    found = filter(None, (queue(load, c, room, patience) for c, room in product(range(1, 10), range(1, 15))))
    least = min(2 * q["c"] + q["K"] / 3 + price * q[cost] for q in found if q[limited] <= 0.13)
    assert best.is_global and float(best.value) == pytest.approx(least)


@pytest.mark.parametrize("patience", [0, 0.25, 4])
@pytest.mark.parametrize("capacity", ["K", "c + K"])
def test_each_quantity_that_is_taken_to_be_monotone_is_so(patience, capacity):
    model = {"kind": "queue", "arrival": "Exp(3)", "service": "Exp(1)", "servers": "c", "capacity": capacity}
    model |= {"patience": f"Exp({patience})"} if patience else {}
    decision = read_decision(model, {}, "L + Lq + W + Wq + P_block + P_wait + throughput", None, ["c=1:5", "K=5:9"])
    outline, claims = Bounds(decision).outline, 0
    for measure, symbol in product(outline.measures.values(), decision.symbols):
        if trend := trend_of(measure, symbol, outline.reader):
            claims += 1
            for c, room in product(range(1, 5), range(5, 9)):
                pairs = [(c, room), (c + (symbol.name == "c"), room + (symbol.name == "K"))]
                before, after = (queue(3, a, b + a * (capacity != "K"), patience)[measure.names[0]] for a, b in pairs)
                assert trend.way * (after - before) > -1e-12
    assert claims >= 6


def test_a_tie_gives_the_least_point_and_says_so():
    best = optimize(
        "M/M/c/K", {"lambda": 2, "mu": 1}, minimize="c", over=["c=1:5", "K=1:12"], subject_to="P_block <= 0.05"
    )
    points = product(range(1, 6), range(1, 13))
    assert (best["c"], best["K"]) == min((c, k) for c, k in points if (q := queue(2, c, k)) and q["P_block"] <= 0.05)
    assert best.is_global and "There is a tie" in best.statement


def test_a_level_that_is_kept_whole_is_next_to_the_root_of_the_derivative():
    # A cycle has 1 + S demands on average, and the level is S for one of them and uniform for the rest.
    cost, size = min((sp.Rational(2 * 50 + s + sp.Rational(s * s, 2), 1 + s), s) for s in range(1, 60))
    best, count = tried(STOCK, minimize="50*restarts + level.mean", over="S=0:oo", whole="S")
    assert (best["S"], best.exact(), best.shown_by) == (size, cost, "monotonicity") and count < 6
    assert "first-order condition" in best.render()
    assert not {"unknown", "refuted"} & {step.verdict for step in best.document.all_steps()}


def test_a_count_in_an_argument_is_whole_without_being_told():
    values = {"lambda": 999, "mu": 1000}
    best = optimize("M/M/1", values, minimize="k", over="k=0:oo", subject_to="number.cdf(k) >= 0.95")
    assert best["k"] == math.ceil(math.log(0.05) / math.log(0.999)) - 1 and best.is_global
    assert not {"unknown", "refuted"} & {step.verdict for step in best.document.all_steps()}
    assert not read_decision("M/M/1", values, "t", None, "t=0:9", "number.cdf(2*t) >= 0.95").ranges[0].is_whole


def test_a_chain_that_swings_is_not_taken_to_be_monotone():
    # The chance is 8/17 (1 - (-0.7)^t).
    best = optimize(WEATHER, minimize="t", over="t=2:1000", subject_to="transient(wet, t) >= 0.6")
    assert best["t"] == 3 and best.is_global


def test_whole_and_real_parameters_together():
    best = optimize("M/M/c", {"lambda": 5}, minimize="2*c*mu + c + 8*L", over={"c": (1, 2), "mu": (0, 20)})
    assert best.point == {"c": 1, "mu": pytest.approx(5 + math.sqrt(20))} and best.is_global
    assert "For each whole c" in best.render()


def test_no_feasible_point_and_an_open_end_are_said():
    best = optimize("M/M/c", {"lambda": 10**6, "mu": 1}, minimize="c", over="c=1:1000000")
    assert not best.exists and best.is_global and "empty" in best.statement
    with pytest.raises(InputError, match="open end"):
        optimize("M/M/1/K", {"lambda": 1, "mu": 2}, minimize="P_block", over="K=1:oo")["K"]


def test_a_point_beyond_the_engine_is_not_infeasible(monkeypatch):
    outcome = Decision.outcome

    def refusing(decision, point):
        if 3 in point.values():
            raise Unsupported("It is too hard.")
        return outcome(decision, point)

    monkeypatch.setattr(Decision, "outcome", refusing)
    asked = {"minimize": "c", "subject_to": "P_wait <= 0.5"}
    best = optimize("M/M/c", {"lambda": 2, "mu": 1}, over="c=1:9", **asked)
    assert best["c"] == 4 and not best.is_global and "c = 3 could not be solved" in best.statement
    with pytest.raises(Unsupported, match="too hard"):
        optimize("M/M/c", {"lambda": 2, "mu": 1}, over="c=1:3", **asked)
    assert optimize("M/M/c", {"lambda": 1, "mu": 1}, over="c=1:9", **asked).is_global


def test_a_search_that_cannot_end_gives_only_the_best_found(monkeypatch):
    for name in ("BEFORE_A_WALK", "PATIENCE", "LONGEST"):
        monkeypatch.setattr(wholes, name, 0)
    best = optimize(
        "M/M/c/c", {"lambda": 5, "mu": 1}, minimize="P_block + 1/utilization/20 + sin(c)/10^6", over="c=1:oo"
    )
    _, c = min((q["P_block"] + c / q["L"] / 20, c) for c in range(1, 60) for q in [queue(5, c, c)])
    assert best["c"] == c and not best.is_global and "global" not in best.statement


def test_an_interval_holds_each_value():
    x, y = sp.symbols("x y", real=True)
    formulas = [
        *(x * y - x**3, 1 / (x + y), (x - y) ** -2, sp.exp(-x) * y**2, 2**x / 3**y, sp.sqrt(x**2 + 1) - sp.Abs(y)),
        *(sp.Max(x, y) - sp.Min(x, 1), sp.log(1 + x**2), sp.floor(x / 3), sp.Piecewise((x, x < y), (y**2, True))),
    ]
    chance, bounded = random.Random(1), 0
    for formula, _ in product(formulas, range(25)):
        point = {symbol: sp.Integer(chance.randint(-6, 6)) for symbol in (x, y)}
        reach = [0, 1, 3, math.inf]
        sides = {s: around(arb(int(at) + way * chance.choice(reach)) for way in (-1, 1)) for s, at in point.items()}
        if (value := formula.xreplace(point)).is_finite:
            bounds, own = Intervals(sides, {})(formula), of_number(value)
            assert bounds.low <= own.high and own.low <= bounds.high
            bounded += bounds.low.is_finite() and bounds.high.is_finite()
    assert bounded > 60


def test_waiting_places_are_whole_and_may_be_none():
    model = {"kind": "queue", "arrival": "Exp(2)", "service": "Exp(1)", "servers": 3, "capacity": "3 + r"}
    best = optimize(model, minimize="r", over="r=0:oo", subject_to="P_block <= 0.01")
    assert best["r"] == next(r for r in range(99) if queue(2, 3, 3 + r)["P_block"] <= 0.01) and best.is_global
    # If r were taken to be at least 1, the bound on this would be wrong at 0.
    assert optimize(model, maximize="abs(r - 1) - 2*r/3", over="r=0:3")["r"] == 0
