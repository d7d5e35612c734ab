"""Paths with Brownian noise, against closed forms."""

from math import cosh, e, erf, erfc, exp, pi, sqrt

import numpy as np
import pytest

from lcderive import simulation
from lcderive.crossing.pages.picture import pages_figure
from lcderive.crossing.surplus_picture import surplus_figure
from lcderive.errors import InputError, Unsupported
from lcderive.model.loading import load_model
from lcderive.rules.queries import Queries
from lcderive.simulate.batches import Settings
from lcderive.simulate.comparison import Unsolved, simulated_for
from lcderive.simulate.steps import meeting, reach, stepped

WORK = 'level = { volatility = 1 }\njump = [{ rate = 1, direction = "up", size = "Exp(2)" }]'
RISK = 'kind = "risk"\npremium = "3/2"\nrate = 1\nclaim = "Exp(1)"\nvolatility = 1\n'
# Claims are too rare to matter, so the surplus is a Brownian motion.
CALM_RISK = 'kind = "risk"\npremium = 1\nrate = "1/10^9"\nclaim = "Exp(1)"\nvolatility = "sqrt(2)"\nbarrier = 2\n'
HYSTERESIS = """
level = { lower = "-oo", start = 0 }
page = [{ name = "fill", decay = -1, volatility = 1 }, { name = "drain", decay = 2 }]
move = [{ from = "fill", to = "drain", when = "x >= 2" }, { from = "drain", to = "fill", when = "x <= 0" }]
"""


def level(**keys):
    return "[level]\n" + "".join(
        f"{key} = {value if str(value)[0] == '{' else repr(value)}\n" for key, value in keys.items()
    )


def free(**keys):
    return level(**{"lower": "-oo", "decay": 0, "volatility": 1, "start": 0} | keys)


def jump(**keys):
    return level(**keys).replace("[level]", "[[jump]]")


def run(text, wanted=(), events=10_000, seed=1):
    """With no solver beside it."""
    queries = Queries(Unsolved(Unsupported("unsolved")), load_model(text))
    return simulated_for(queries, list(wanted), Settings(events, seed), is_strict=bool(wanted))


def normal(z):
    return erfc(-z / sqrt(2)) / 2


def laplace(rate):
    return lambda x: exp(rate * x) / 2 if x < 0 else 1 - exp(-rate * x) / 2


def dividends(u, interest):
    r, s = np.roots([1, 1, -interest])
    return (exp(r * u) - exp(s * u)) / (r * exp(2 * r) - s * exp(2 * s))


# Each has some averages, and the distribution function if that is known.
LONG_RUN = {
    "reflected": (level(volatility=1), {"level.mean": 0.5}, lambda x: 1 - exp(-2 * x)),
    "work": (WORK, {"level.mean": 1.5}, None),
    "resetting": (free() + jump(rate=2, to=0), {"level.mean": 0}, laplace(2)),
    "resetting by the clock": (free(decay=-1) + jump(gap="Det(2)", to=0), {"level.mean": 1}, None),
    "two bounds": (level(upper=1, volatility=1), {}, lambda x: (1 - exp(-2 * x)) / (1 - exp(-2))),
    # A cycle lasts 2 on average, with an area of 2²/2 + 2σ²/2.
    "restart": (level(volatility=1, at_lower="{ restart = 2 }"), {"level.mean": 1.5, "restarts": 0.5}, None),
    "line": (
        level(volatility=1, lines=["idle"], at_lower='{ line = "idle" }') + jump(rate=1, to=3, **{"from": "idle"}),
        {"idle": 0.25, "level.mean": 1.5},
        None,
    ),
    "forced moves": (HYSTERESIS, {"fill.probability": 2 / 3, "fill.level.mean": 0.5, "drain.level.mean": 1}, None),
    "drift that jumps": (free(decay="sign(x)"), {"level.mean": 0}, laplace(2)),
    # The density is 1/σ², scaled.
    "noise that jumps": (
        level(decay=0, upper=2, volatility="1 if x < 1 else 2"),
        {"level.mean": 0.7},
        lambda x: 0.8 * x if x < 1 else 0.6 + 0.2 * x,
    ),
    "noise that varies": (level(decay=0, upper=1, volatility="1 + x"), {}, lambda x: 2 * x / (1 + x)),
    "reflected pull": (level(decay="x", volatility=1), {"level.mean": 1 / sqrt(pi)}, erf),
    "square root": (level(decay="x - 1/2", volatility="sqrt(x)"), {"level.mean": 0.5}, lambda x: 1 - exp(-2 * x)),
    "strong square root": (
        level(decay="x - 1/4", volatility="sqrt(x)"),
        {"level.mean": 0.25},
        lambda x: erf(sqrt(2 * x)),
    ),
    "factor": (free(decay=-1) + jump(rate=1, factor="Uniform(0, 1)"), {"level.mean": 2}, None),
    "rate that varies": (
        level(decay="2*x - 1", volatility="x/2") + jump(rate="1 + x", direction="up", size="Exp(2)"),
        {"level.mean": 1},
        None,
    ),
}
OVER_TIME = {
    "passage": (
        free(decay=-1),
        {"hitting(2).mean": 2, "hitting(2).var": 2, "hitting(2).cdf(1)": normal(-1) + exp(4) * normal(-3)},
    ),
    "passage against the drift": (free(decay=1), {"hitting(1/2).cdf(oo)": 1 / e}),
    "race": (free(decay=-1), {"hits_before(1, -1/2)": (e - 1) / (e - exp(-2))}),
    "reflected": (level(decay=0, volatility=1), {"at(1).mean": sqrt(2 / pi), "hitting(1).lst(1/2)": 1 / cosh(1)}),
    "resetting": (free() + jump(rate=2, to=0), {"hitting(1).mean": (exp(2) - 1) / 2, "overshoot(1).atom(0)": 1}),
    "pull": (free(decay="x", start=2), {"at(1).mean": 2 / e, "at(1).var": (1 - exp(-2)) / 2}),
    "geometric": (level(decay=0, volatility="x", start=1), {"hits_before(2, 1/2)": 1 / 3, "at(1).cdf(1)": normal(0.5)}),
    "dying out": (level(decay=0, volatility="sqrt(x)", start=1), {"hitting(0).cdf(2)": 1 / e}),
    "noise that jumps": (free(volatility="1 if x < 0 else 2"), {"at(1).cdf(0)": 2 / 3, "hits_before(1, -2)": 2 / 3}),
    # The chance of no jump before the level is met is 1/cosh(√(2λ)).
    "rate that jumps": (
        level(decay=0, volatility=1) + jump(rate="1/2", when="x > 1", to=5),
        {"overshoot(2).atom(0)": 1 / cosh(1)},
    ),
    # The distance of a Brownian motion in three dimensions.
    "infinite drift": (level(decay="-1/x", volatility=1), {"at(1).moment(2)": 3, "hitting(1).mean": 1 / 3}),
    "no room": (RISK + "barrier = 0", {"ruin(0, 1)": 1}),
    "ruin": (RISK, {"ruin(2)": 0.46161, "ruin(0)": 1}),
    "dividends": (CALM_RISK, {"dividends(1, 1/2)": dividends(1, 0.5), "deficit(1).atom(0)": 1}),
}


def assert_near(row, value):
    assert abs(row.simulated - value) <= 2 * row.half_width + 1e-9, (row, value)
    assert row.half_width <= 0.25 * abs(value) + 0.03, row


def expected_in(report, averages, cdf):
    points = [name for name in (row.name for row in report.rows) if cdf and name.startswith("level.cdf")]
    return averages | {name: cdf(float(name[10:-1])) for name in points}


@pytest.mark.parametrize("name", LONG_RUN)
def test_the_long_run(name):
    text, *known = LONG_RUN[name]
    report = run(text)
    assert (expected := expected_in(report, *known))
    for quantity, value in expected.items():
        assert_near(report[quantity], value)
    assert not any("crossings" in row.name for row in report.rows)


@pytest.mark.parametrize("name", OVER_TIME)
def test_questions_about_time(name):
    text, expected = OVER_TIME[name]
    report = run(text, expected)
    for quantity, value in expected.items():
        assert_near(report[quantity], value)


def test_the_dual_store_gives_the_chance_of_ruin():
    # ψ is a sum of exponentials at the roots of Lundberg's equation, with ψ(0) = 1, that the claims leave no e^(-u) in.
    roots = np.roots([1, -4, 1])
    weights = np.linalg.solve([[1, 1], 1 / (1 - roots)], [1, 1])
    for row in run(RISK, events=40_000).rows:
        assert_near(row, weights @ np.exp(-roots * float(row.name[5:-1])))


def test_a_surplus_whose_noise_vanishes_at_zero_is_ruined_as_its_dual_store_says():
    invested = RISK.replace('"3/2"', '"1 + x/2"').replace("volatility = 1", 'volatility = "x/2"')
    store, surplus = run(invested)["ruin(0)"], run(invested, ["ruin(0, 20)"])["ruin(0, 20)"]
    assert abs(store.simulated - surplus.simulated) < 1.5 * (store.half_width + surplus.half_width) < 0.2


def test_the_report_says_whether_the_steps_are_exact():
    assert "exact in law" in run(WORK, events=1000).method
    assert "bias" in run(LONG_RUN["reflected pull"][0], events=1000).method


def test_a_step_has_the_moments_of_a_geometric_motion_to_second_order():
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)

    def error(time):
        moved, _ = stepped(1.0, time, nodes, lambda x: x / 2, lambda x: x)
        return abs(weights @ (1 + moved) ** 2 / weights.sum() - exp(2 * time))

    assert error(0.02) / error(0.01) == pytest.approx(8, rel=0.05)


def test_one_long_step_meets_a_level_when_a_brownian_motion_does():
    random, count = np.random.default_rng(1), 200_000
    moved = 2 * random.standard_normal(count)
    moved = moved[reach(moved, 4.0, random.standard_exponential(count)) >= 1]
    times = 4 * meeting(1.0, moved, 4.0, random.standard_normal(len(moved)), random.random(len(moved)))
    for time in (0.3, 1, 4):
        assert np.count_nonzero(times <= time) / count == pytest.approx(2 * normal(-1 / sqrt(time)), abs=0.004)


@pytest.mark.parametrize(
    ("text", "wanted", "error", "words"),
    [
        (WORK, ["above(1).mean"], Unsupported, "infinitely often"),
        (HYSTERESIS.replace("x <= 0", "x < 2"), [], InputError, "loop for ever"),
        (LONG_RUN["strong square root"][0] + "start = 1", ["hitting(0)"], Unsupported, "would bias"),
        (level(decay="1/x", volatility=1), [], Unsupported, "infinite at x = 0"),
    ],
)
def test_what_cannot_be_run_is_refused(text, wanted, error, words):
    with pytest.raises(error, match=words):
        run(text, wanted)


@pytest.mark.parametrize("name", ["work", "two bounds", "forced moves"])
def test_a_picture_shows_noise_within_the_bounds_and_marks_no_crossing(name):
    path = load_model(LONG_RUN[name][0])
    figure = pages_figure(path, dict, [path.lower, path.upper], {page.name: page.name for page in path.pages}, "level")
    series = figure.content.series
    heights = np.array(max(series, key=lambda each: len(each.x)).y)
    assert "crossing" not in " ".join(str(each.label) for each in series) and "alternate" not in str(figure.caption)
    assert np.count_nonzero(np.diff(np.sign(np.diff(heights)))) > 100
    assert path.pages or float(path.lower) == heights.min() < heights.max() <= float(path.upper)


def test_a_noisy_surplus_is_drawn_up_to_its_first_ruin():
    surplus = surplus_figure(load_model(RISK), dict).content.series[1].y
    assert len(surplus) > 300 and min(surplus[:-2]) > 0 >= surplus[-1]


def test_noise_that_vanishes_too_slowly_at_a_bound_is_refused_and_not_run_with_a_bias():
    model = {"level": {"upper": 1, "decay": "-1/10", "volatility": "x^(1/4)"}}
    with pytest.raises(Unsupported, match="more slowly than a square root"):
        simulation(model, events=1000)
