"""`derive --for` gives whatever `eval` does, and ends with its number."""

import math
import random

import pytest
import sympy as sp
from every_request import evaluated, faults

import lcderive
from lcderive.api.documents import Request, doubts, write_document

ONE_OF_EACH_KIND = "finite-dam ruin erlang-c me2 weather-chain renewal jackson-network ornstein-uhlenbeck"


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND.split())
def test_a_sample_of_what_eval_gives(name):
    model = lcderive.load(name)

    def chosen(texts):
        """The amounts that are cut off are always asked for."""
        amounts = [text for text in texts if text in ("overflow", "shortfall")]
        others = [text for text in texts if text not in amounts]
        return [*amounts, *random.Random(name).sample(others, min(5, len(others)))]

    values = evaluated(model, chosen)
    assert values and faults(model, values) == []


def test_third_moments_quantiles_and_arithmetic_of_one_queue():
    # M/M/1 with lambda = 1 and mu = 3: the sojourn is exponential at rate 2, and L = 1/2.
    values = {"sojourn.moment(3)": 6 / 8, "sojourn.ppf(0.9)": math.log(10) / 2, "5*mu + 2*L": 16.0}
    assert faults(lcderive.derive("M/M/1", {"lambda": 1, "mu": 3}).model, values) == []


def test_a_wrong_number_would_be_noticed():
    assert faults(lcderive.derive("M/M/1", {"lambda": 1, "mu": 3}).model, {"L": 0.6}) == ["L: wanted 0.6, got 0.5"]


def test_a_numerical_density_at_a_threshold_is_named_for_the_side_that_it_comes_from():
    path = lcderive.load(
        {"level": {"decay": "1 if x < 3/2 else x + 1/2"}, "jump": [{"direction": "up", "rate": 1, "size": "Det(1)"}]}
    )
    document = write_document(path, Request(("level.pdf(3/2)", "level.atom(0)")))
    found = {result.name: result.value for result in document.results}
    density, empty = float(found["level.pdf(3/2)"]), float(found["level.atom(0)"])
    # Below the threshold this is M/D/1 up to a factor, and the flow is the same on both sides of it.
    assert density == pytest.approx(empty * (math.exp(1.5) - 1.5 * math.exp(0.5)) / 2, rel=1e-5)
    last = document.steps[-2]
    assert (str(last.statements[0].args[0]), last.verdict) == ("f2(3/2)", "numeric")


@pytest.mark.parametrize("corner", ["1/2", "3/2"])
def test_a_density_at_a_corner_of_the_tail_is_not_taken_for_a_slope(corner):
    queue = lcderive.load(lcderive.Queue(arrival="Exp(1)", service="Uniform(1/2, 3/2)", servers="oo"))
    assert faults(queue, {f"sojourn.pdf({corner})": 1.0}) == []


def test_what_eval_refuses_is_refused_for_the_same_reason():
    queue = lcderive.load(lcderive.Queue(arrival="Exp(1)", service="Det(1)", servers="oo"))
    with pytest.raises(lcderive.Unsupported, match="Only the mean of the busy period"):
        write_document(queue, Request(("busy.pdf(1)",)))


@pytest.mark.parametrize(
    ("model", "wanted", "span"),
    [
        ({"kind": "renewal", "lifetime": "Weibull(2, 1)"}, "age.sf", "x >= 0"),
        ({"kind": "queue", "arrival": "Exp(1)", "service": "Uniform(0, b)", "capacity": 1}, "number.cdf", "n <= 1"),
    ],
)
def test_a_general_formula_is_stated_only_where_the_variable_lives(model, wanted, span):
    document = write_document(lcderive.load(model), Request((wanted,)))
    last = [step for step in document.steps if step.boxed][-1]
    assert (str(last.statements[0].args[1]), last.verdict in ("exact", "numeric")) == (span, True)


def test_a_variable_at_a_given_time_comes_with_its_moments():
    # Brownian motion with drift 1 and volatility 3, from 0.
    motion = lcderive.load({"kind": "diffusion", "drift": 1, "volatility": 3, "start": 0})
    document = write_document(motion, Request(("at(2)",)))
    found = {result.name: result.value for result in document.results}
    assert [found[f"at(2).{name}"] for name in ("mean", "moment(2)", "var")] == ["2", "22", "18"]


def test_a_formula_for_any_index_is_not_mixed_with_the_one_asked_for():
    document = write_document(lcderive.load("poisson-process"), Request(("arrival(2)", "count(2).pmf")))
    assert [step.id for step in document.all_steps() if step.verdict in ("unknown", "refuted")] == []
    (variance,) = (step.statements[0] for step in document.all_steps() if step.rule == "variance" and step.boxed)
    assert {each.indices[0].is_Symbol for each in variance.atoms(sp.Indexed)} == {True}
    # Two gaps, each exponential at rate 2.
    assert {result.name: result.value for result in document.results}["arrival(2).var"] == "0.5"


def test_the_end_of_a_bridge_is_not_read_off_the_normal_law():
    document = write_document(lcderive.load("brownian-bridge"), Request(("at(2)", "at(2).cdf(1)", "at(2).cdf(3/4)")))
    assert [step.id for step in document.all_steps() if step.verdict in ("unknown", "refuted")] == []
    found = {result.name: result.value for result in document.results}
    assert [found[f"at(2).{name}"] for name in ("cdf(1)", "cdf(3/4)", "mean", "var")] == ["1", "0", "1", "0"]


def test_a_point_that_only_the_values_put_beyond_the_range_names_its_case():
    document = write_document(lcderive.load("spilled-water"), Request(("level.cdf(5) + 1",)))
    assert not list(doubts(document)) and float(document.results[-1].value) == 2
