"""Upcrossings and stays, against closed forms, the queues' own busy periods, the numerical solver and simulation."""

from math import exp, isnan
from random import Random

import pytest
import sympy as sp
from random_paths import random_pages, random_path

import lcderive
from lcderive.algebra.digits import as_float
from lcderive.crossing.passage.numeric.stays import stays
from lcderive.errors import InputError, NoSteadyState, Unsupported


def path(level, *jumps, **more):
    streams = [dict(zip(("rate", "direction", "size"), jump, strict=True)) for jump in jumps]
    return lcderive.load({"level": level, "jump": streams, **more})


WORK = path({}, ("lambda", "up", "Exp(mu)"))
RESTART = path({"lower": 1, "decay": "1/2", "at_lower": {"restart": 4}}, (1, "down", "Exp(2)"))
SHOT_NOISE = path({"decay": "x"}, (2, "up", "Exp(1)"))
TWO_SPEEDS = path({"decay": "1/2 if x <= 2 else 2"}, (1, "up", "Exp(1)"))
ON_OFF = path(
    {},
    page=[{"name": "on", "decay": -1}, {"name": "off", "decay": 1}],
    move=[{"from": "on", "to": "off", "rate": 2}, {"from": "off", "to": "on", "rate": 1}],
)


def number(model, quantity, **values):
    return as_float(sp.S(lcderive.derive(model, values)[quantity]))


def test_the_work_of_one_server_in_symbols():
    solved = lcderive.derive(WORK)
    lam, mu = solved.symbols["lambda"], solved.symbols["mu"]
    rate = solved["upcrossings(x)"]
    (x,) = rate.free_symbols - {lam, mu}
    assert sp.simplify(rate - lam * (1 - lam / mu) * sp.exp(-(mu - lam) * x)) == 0
    assert sp.simplify(solved["above(x).mean"] - 1 / (mu - lam)) == 0
    assert sp.simplify(solved["above(x).var"] - (lam + mu) / (mu - lam) ** 3) == 0
    assert sp.simplify(solved["below(0).var"] - 1 / lam**2) == 0


def test_the_mean_busy_period_needs_only_the_mean_of_the_law():
    solved = lcderive.derive(path({}, ("lambda", "up", "General(S)")))
    mean, lam = solved["above(0).mean"], solved.symbols["lambda"]
    (service,) = mean.free_symbols - {lam}
    assert sp.simplify(mean - service / (1 - lam * service)) == 0
    with pytest.raises(Unsupported, match="unspecified"):
        solved["above(1).mean"]


@pytest.mark.parametrize("service", ["Exp(2)", "Erlang(2, 3)", "HyperExp([1/3, 2/3], [1, 4])"])
def test_a_stay_above_zero_is_the_busy_period(service):
    work = lcderive.derive(path({}, (1, "up", service)))
    queue = lcderive.derive(lcderive.load({"kind": "queue", "arrival": "Exp(1)", "service": service}))
    for feature in ("mean", "var", "moment(3)", "lst(1/2)", "cdf(2)", "pdf(1)"):
        assert float(work[f"above(0).{feature}"]) == pytest.approx(float(queue[f"busy.{feature}"]), rel=1e-9)


def test_a_stay_may_have_no_length():
    # Below 4 the density is J(1 + exp(4x - 16)), and the drift makes half of it cross. A jump makes the rest, and goes
    # on from 2 to the bound with the chance exp(-2).
    assert number(RESTART, "upcrossings(2)") == pytest.approx(4 / (13 - exp(-12)))
    assert number(RESTART, "below(2).atom(0)") == pytest.approx((1 - exp(-8)) / 2 * exp(-2))
    assert number(RESTART, "below(2).atom(2)") == pytest.approx((1 + exp(-8)) / 2 * exp(-2))
    assert number(RESTART, "below(1).cdf(0)") == 1
    assert number(RESTART, "upcrossings(1)") == pytest.approx(number(RESTART, "restarts"))


def test_at_a_threshold_and_at_the_size_of_a_jump_the_rate_is_that_just_above():
    assert number(TWO_SPEEDS, "above(2).mean") == pytest.approx(1)  # a busy period at the speed 2
    cases = lcderive.derive(TWO_SPEEDS)["above(x).mean"]
    assert float(cases.subs(*cases.free_symbols, 1)) == pytest.approx(number(TWO_SPEEDS, "above(1).mean"))
    # Erlang's formula gives P(X ≤ 1) = exp(λ)(1 - λ). A jump from 0 ends on 1, and does not cross it.
    fixed = path({}, ("1/2", "up", "Det(1)"))
    assert number(fixed, "upcrossings(1)") == pytest.approx((exp(1 / 2) - 1) / 4)


def test_a_level_that_is_never_crossed_has_no_stay():
    bounded = path({}, jump=[{"rate": 1, "direction": "up", "size": "Uniform(0, 1)", "when": "x < 1"}])
    for model, level in ((RESTART, "4"), (RESTART, "1/2"), (RESTART, "oo"), (SHOT_NOISE, "0"), (bounded, "3")):
        assert number(model, f"upcrossings({level})") == 0
        with pytest.raises(InputError, match="never crosses"):
            number(model, f"above({level}).mean")
    with pytest.raises(NoSteadyState):
        number(WORK, "above(1).mean", mu=1, **{"lambda": 2})


def test_an_argument_x_is_not_the_x_of_the_description():
    mean = lcderive.derive(SHOT_NOISE)["above(x).mean"]
    (x,) = mean.free_symbols
    assert sp.simplify(mean - (1 + x) / x**2) == 0  # the level has the density x·exp(-x)


@pytest.mark.parametrize(
    "model",
    [
        path({"upper": 3, "decay": -1, "at_upper": {"restart": "Exp(1)"}}, (1, "down", "Exp(2)")),
        path({"lower": "-oo", "upper": 2, "decay": -1}, (1, "up", "Exp(1)"), (1, "down", "Erlang(2, 3)")),
        path({"decay": "-1 - x"}, jump=[{"rate": 3, "to": "x/2"}, {"rate": 1, "to": 0}]),
        path({"decay": 0, "upper": 3}, (1, "up", "Det(1)"), (1, "down", "Det(2)")),
    ],
    ids=["a draw at the top", "no lower bound", "a leap", "a lattice"],
)
def test_probability_over_rate_is_the_mean_of_the_passage(model):
    for side in ("above", "below"):
        passage = stays(model, sp.S.One, side == "above").law
        assert number(model, f"{side}(1).mean") == pytest.approx(as_float(passage.mean), rel=1e-7)
        assert number(model, f"{side}(1).lst(1)") == pytest.approx(as_float(passage.lst(sp.S.One)), rel=1e-7)


@pytest.mark.parametrize("draw", [random_path, random_pages])
def test_random_paths_agree_with_simulation(draw):
    compared = 0
    for seed in range(9):
        try:
            model = lcderive.load(draw(seed))
            solved = lcderive.derive(model)
            solved["level"]
        except InputError:  # it has no steady state, or is refused for another reason
            continue
        x = (0 if model.lower.is_infinite else model.lower) + sp.Rational(Random(seed).randint(0, 4), 2)
        names = [f"upcrossings({x})", f"above({x}).mean", f"above({x}).lst(1)", f"below({x}).lst(1)"]
        if float(solved[names[0]]) < 0.05:
            continue
        run = lcderive.simulation(model, only=names, events=5000, seed=seed)
        for name in (name for name in names if not isnan(run[name].half_width)):
            assert abs(run[name].simulated - float(solved[name])) <= 3 * run[name].half_width + 1e-6, (seed, name)
            compared += 1
    assert compared >= 12


@pytest.mark.parametrize(
    ("model", "request_", "rules"),
    [
        (WORK, "upcrossings(x)", {"crossing rate", "the stay as a passage"}),
        (WORK, "above(x).mean", {"mean stay", "the stay as a passage"}),
        (WORK, "above(0).cdf(2)", {"the start of a stay", "density"}),
        (RESTART, "below(2).var", {"the start of a stay", "the two means", "the solver's value"}),
        (ON_OFF, "below(1).var", {"mean stay", "the two means"}),
        (ON_OFF, "above(1).lst(s)", {"transform", "one value compared"}),
        (WORK, "above(1)", {"mean stay", "transform"}),
        (path({}, (1, "up", "Erlang(2, 3)")), "above(1).var", {"the two means"}),
        (SHOT_NOISE, "below(2).var", {"no closed form", "the stay as a passage"}),
    ],
)
def test_documents_are_checked(model, request_, rules):
    values = {"lambda": 1, "mu": 2} if model is WORK else {}
    steps = lcderive.derive(model, values, only=request_).steps
    assert not {step.verdict.value for step in steps} & {"unknown", "refuted"}
    assert rules <= {step.rule for step in steps}
