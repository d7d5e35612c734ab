"""`derive --for` gives whatever `eval` does, and ends with its number."""

import math
import random

import pytest
from every_request import evaluated, faults

import lcderive

ONE_OF_EACH_KIND = "finite-dam ruin erlang-c me2 weather-chain renewal jackson-network ornstein-uhlenbeck"


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND.split())
def test_a_sample_of_what_eval_gives(name):
    model = lcderive.load(name)
    values = evaluated(model, lambda texts: random.Random(name).sample(texts, min(5, len(texts))))
    assert values and faults(model, values) == []


def test_third_moments_quantiles_and_arithmetic_of_one_queue():
    # M/M/1 with lambda = 1 and mu = 3: the sojourn is exponential at rate 2, and L = 1/2.
    values = {"sojourn.moment(3)": 6 / 8, "sojourn.ppf(0.9)": math.log(10) / 2, "5*mu + 2*L": 16.0}
    assert faults(lcderive.derive("M/M/1", {"lambda": 1, "mu": 3}).model, values) == []


def test_a_wrong_number_would_be_noticed():
    assert faults(lcderive.derive("M/M/1", {"lambda": 1, "mu": 3}).model, {"L": 0.6}) == ["L: wanted 0.6, got 0.5"]
