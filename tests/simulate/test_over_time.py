"""The simulator's quantities about time, against closed forms."""

import json
from math import erfc, exp, inf, isnan, log, sqrt

import numpy as np
import pytest
from click.testing import CliRunner

import lcderive
from lcderive.cli.simulate import command
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.simulate.features import Feature
from lcderive.simulate.samples import Sample

WORK = """
parameters = { lambda = 1, mu = 2, u = 1 }
level = { start = "u" }
jump = [{ rate = "lambda", direction = "up", size = "Exp(mu)" }]
"""
SAWTOOTH = 'level = { start = 1, at_lower = { restart = 3 } }\njump = [{ gap = "Det(10)", to = 2 }]'
RISK = 'kind = "risk"\npremium = "3/2"\nrate = 1\nclaim = "Exp(1)"\n'
ON_OFF = """
level = { start = 1, start_page = "off" }
page = [{ name = "on", decay = -1 }, { name = "off", decay = 1 }]
move = [{ from = "on", to = "off", rate = 2 }, { from = "off", to = "on", rate = 1 }]
"""
SHOT_NOISE = 'level = { start = 1, decay = "x" }\njump = [{ rate = 2, direction = "up", size = "Exp(1)" }]'
EVENTS = 30_000


def assert_estimates(model, expected, values=None, events=EVENTS, widest=0.25):
    run = lcderive.simulation(model, values, only=list(expected), events=events, seed=1)
    for name, value in expected.items():
        row = run[name]
        assert abs(row.simulated - value) <= 2 * row.half_width + 1e-7, (name, row)
        assert row.half_width <= widest * abs(value) + (0 if value else 0.02), (name, row)
    assert run.agrees is not False
    return run


def test_the_work_of_a_single_server_falls_to_zero_as_a_busy_period_does():
    # From u, the mean is u/(1 - ρ), the variance uλE[S²]/(1 - ρ)³, and the exponent solves θ - λθ/(μ + θ) = s.
    expected = {"mean": 2, "var": 4, "std": 2, "moment(2)": 8, "atom(1)": exp(-1), "lst(1)": exp(-sqrt(2))}
    assert_estimates(WORK, {f"hitting(0).{name}": value for name, value in expected.items()}, events=60_000)


def test_exponential_jumps_overshoot_by_their_own_law():
    assert_estimates(WORK, {"overshoot(2).mean": 0.5, "overshoot(2).median": log(2) / 2, "overshoot(2).sf(1)": exp(-2)})


def test_the_first_of_two_levels_follows_from_the_scale_function():
    def scale(x):
        return 2 - exp(-x)

    down = scale(1) / scale(2)
    assert_estimates(WORK, {"hits_before(0, 2)": down, "hits_before(2, 0)": 1 - down, "hits_before(3, 2)": 0})


def test_a_jump_past_both_levels_reaches_neither_first():
    assert_estimates(WORK, {"hits_before(2, 5/2)": 1 - exp(-1)})


def test_stays_and_upcrossings_of_the_work():
    expected = {"upcrossings(1)": exp(-1) / 2, "above(1).mean": 1, "above(0).var": 3, "below(0).sf(1)": exp(-1)}
    assert_estimates(WORK, expected | {"below(1).mean": 2 * exp(1) - 1}, events=100_000)


def test_smooth_decay_and_pages():
    assert_estimates(
        SHOT_NOISE, {"at(1).mean": 2 - exp(-1), "at(1).var": 2 - 2 * exp(-2), "at(1).atom(exp(-1))": exp(-2)}
    )
    # Each period on raises the level by Exp(2) and takes as long again: the work, on a slower clock.
    assert_estimates(ON_OFF, {"hitting(0).mean": 3, "hitting(0).atom(1)": exp(-1), "below(0).mean": 1})


def test_a_bound_is_reached_before_its_restart_and_a_time_sees_what_happens_at_it():
    expected = {"hitting(0).mean": 1, "hitting(2).mean": 1, "overshoot(2).mean": 1, "at(1).mean": 3, "at(10).mean": 2}
    assert_estimates(SAWTOOTH, expected | {"at(0).mean": 1, "below(0).mean": 0, "hitting(1).mean": 0}, events=2000)


def test_a_path_that_runs_away_may_never_arrive():
    run = lcderive.simulation(WORK, {"lambda": 3}, only="hitting(0)", events=EVENTS)
    assert run["hitting(0).mean"].simulated == inf
    assert run["hitting(0).cdf(oo)"].simulated == pytest.approx(exp(-1), abs=2 * run["hitting(0).cdf(oo)"].half_width)
    assert "running away" in json.loads(run.render("json"))["runs"]["hitting(0)"]
    assert "simulated" in run.render()
    with pytest.raises(NoSteadyState):
        lcderive.simulation(WORK, {"lambda": 3}, only="above(0).mean")


@pytest.mark.parametrize(
    ("model", "values", "variable"),
    [
        (WORK, {"lambda": 2, "u": 10}, "hitting(0)"),
        (WORK, {}, "hitting(30)"),
        (SHOT_NOISE.replace('"x"', '"x/1000"'), {}, "hitting(1/2)"),
    ],
    ids=["no drift", "too rare", "turns back far out"],
)
def test_no_estimate_rests_on_runs_that_were_cut_off(model, values, variable):
    names = [f"{variable}.{feature}" for feature in ("mean", "cdf(oo)", "cdf(2)")]
    run = lcderive.simulation(model, values, only=names, events=5000)
    assert [isnan(run[name].simulated) for name in names] == [True, True, False]
    assert "were cut off" in " ".join(run.render().split())
    assert json.loads(run.render("json"))["estimates"][names[0]]["simulated"] is None


def test_a_path_at_rest_for_good_never_arrives():
    falling = 'level = { start = 1 }\njump = [{ rate = 1, to = 2, when = "x > 0" }]'
    assert_estimates(falling, {"hitting(2).cdf(oo)": 1 - exp(-1), "hitting(-1).cdf(oo)": 0, "overshoot(2).mean": 0})


def test_ruin_with_exponential_claims():
    chance = 2 / 3 * exp(-1 / 3)
    # The transform at 1/6 is (1 - R)exp(-Ru), where 3R²/2 - R/3 - 1/6 = 0.
    root = (1 + sqrt(10)) / 9
    expected = {"ruin(1)": chance, "deficit(1).mean": 1, "ruin_time(1).lst(1/6)": (1 - root) * exp(-root)}
    assert_estimates(RISK, expected, events=60_000)


def test_a_surplus_of_zero_is_not_ruined():
    fixed = 'kind = "risk"\npremium = 2\ngap = "Det(1)"\nclaim = "Det(3)"'
    assert_estimates(fixed, {"ruin_time(1).mean": 2, "ruin(1, 2)": 1, "ruin(1, 1.9)": 0}, events=2000)


def test_dividends_under_a_barrier():
    # With no room, premium is paid out until the first claim.
    assert_estimates(RISK + "barrier = 0", {"dividends(0, 1/2)": 1, "dividends(2, 0)": 3.5, "ruin(0, 1)": 1 - exp(-1)})
    run = lcderive.simulation(RISK + "barrier = 3", events=EVENTS)
    for surplus in (0, 3):
        # The chance of survival without a barrier, over its slope at the barrier.
        row, value = run[f"dividends({surplus}, 0)"], (1 - 2 / 3 * exp(-surplus / 3)) / (2 / 9 * exp(-1))
        assert abs(row.simulated - value) < 2 * row.half_width < 0.3 * value
    assert "ruin_time(3/2).mean" in run.estimates


@pytest.mark.parametrize(
    "model",
    [
        'kind = "birth-death"\nbirth = 3\ndeath = "n"\nstart = 2',
        'kind = "queue"\narrival = "Exp(3)"\nservice = "Exp(1)"\nservers = "oo"\nstart = 2',
    ],
    ids=["birth-death", "queue"],
)
def test_infinitely_many_servers_hold_a_binomial_and_a_poisson_number(model):
    stays, new = exp(-1), 3 * (1 - exp(-1))
    expected = {"mean": 2 * stays + new, "var": 2 * stays * (1 - stays) + new, "pmf(0)": (1 - stays) ** 2 * exp(-new)}
    assert_estimates(model, {f"at(1).{name}": value for name, value in expected.items()})


def test_a_count_is_shown_by_its_probabilities():
    run = lcderive.simulation("M/M/1", {"lambda": 1, "mu": 2}, only="at(2)", events=2000)
    assert {"at(2).mean", "at(2).pmf(0)"} <= set(run.estimates) and "The probabilities of at(2)" in run.render()


def test_counts_that_die_out_or_explode():
    assert_estimates('kind = "birth-death"\nbirth = "n"\ndeath = "n"\nstart = 1', {"at(2).pmf(0)": 2 / 3})
    with pytest.raises(Unsupported, match="had not reached that time"):
        lcderive.simulation('kind = "birth-death"\nbirth = "n^2 + 1"\ndeath = 0', only="at(50)", events=1000)


def test_a_finite_population_starts_with_fewer_sources():
    model = 'kind = "queue"\narrival = "Exp(1)"\nservice = "Exp(1)"\nservers = 2\npopulation = 2\nstart = 2'
    assert_estimates(model, {"at(1/2).mean": 1 + exp(-1)})


def test_brownian_passages_are_not_missed_between_steps():
    expected = {"hitting(1).cdf(1)": erfc(sqrt(0.5)), "exit(-1, 2).mean": 2, "hits_before(2, -1)": 1 / 3}
    assert_estimates('kind = "diffusion"\nstart = 0', expected | {"at(2).var": 2}, events=60_000)
    assert_estimates('kind = "diffusion"\nstart = 0\ndrift = 1', {"hitting(-1/2).cdf(oo)": exp(-1)})
    with pytest.raises(Unsupported, match="noise vanishes"):
        lcderive.simulation('kind = "diffusion"\nstart = 1\nvolatility = "sqrt(x)"', only="hitting(0).mean")


def test_a_wrong_value_is_noticed_and_a_rare_event_is_not_blamed():
    sample = Sample.of(np.random.default_rng(0).standard_exponential(5000), "")
    assert sample.row("", Feature("mean"), 1.0).deviation < 3 < 5 < sample.row("", Feature("mean"), 1.2).deviation
    assert sample.row("", Feature("sf", 30.0), 5e-4).deviation is None
    assert sample.row("", Feature("sf", 30.0), 0.1).deviation > 5


def test_the_default_is_what_the_model_or_the_derivation_asks():
    asking = 'asks = ["at(1).mean"]\n' + WORK
    assert list(lcderive.simulation(asking, events=1000).estimates) == ["at(1).mean"]
    assert list(lcderive.derive(asking, only="hitting(0).mean").simulate(events=1000).estimates) == ["hitting(0).mean"]
    both = lcderive.simulation(WORK, only=["level.mean", "2*hitting(0).mean"], events=1000)
    assert {"level.mean", "hitting(0).mean"} <= set(both.estimates)


def test_the_command_names_a_row_as_it_was_typed():
    arguments = ["M/M/1", "--set", "lambda=3,mu=2", "--for", "At( 1/2 ).Mean", "-n", "1000", "--format", "json"]
    assert list(json.loads(CliRunner().invoke(command, arguments).output)["estimates"]) == ["At( 1/2 ).Mean"]


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (WORK, "hiting(3)", "Did you mean 'hitting'"),
        (WORK, "hitting(3).mea", "Did you mean 'mean'"),
        (WORK, "hitting(a)", "needs a number"),
        (WORK, "hitting(1, 2)", "Expected hitting"),
        (WORK, "hits_before(2, 2)", "two different levels"),
        (WORK, "upcrossings(1).mean", "is a number"),
        (WORK, "at(-1)", "not negative"),
        (WORK, "at(1).pmf(0)", "not a count"),
        (RISK, "dividends(1, 0)", "barrier"),
    ],
)
def test_bad_questions_are_refused(model, text, message):
    with pytest.raises(InputError, match=message):
        lcderive.simulation(model, only=text, events=1000)
