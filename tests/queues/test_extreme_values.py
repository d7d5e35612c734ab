"""Loads near 1, huge shapes, far modes and lasting rhythms, against mpmath at a high precision."""

import mpmath
import pytest
from mpmath import exp, gammainc, inf, lambertw, mpf

from lcderive.api.evaluation import evaluate
from lcderive.model.loading import load_model

NEARLY_FULL = {"lambda": "0.999999999999", "mu": 1}
BROKEN_RHYTHM = {
    "kind": "chain",
    "time": "semi-markov",
    "states": ["a", "b", "c"],
    "matrix": [[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]],
    "holding": ["Det(1)", "Det(1)", "Exp(1)"],
    "start": "a",
}


def queue(service):
    return {"kind": "queue", "arrival": "Exp(1/2)", "service": service}


def appointments_tail(x):
    span = 1 / mpf(NEARLY_FULL["lambda"])
    sigma = -lambertw(-span * exp(-span)).real / span
    return sigma * exp(-(1 - sigma) * x)


def borel_transform(s):
    load = mpf(NEARLY_FULL["lambda"])
    return -lambertw(-load * exp(-load - s)).real / load


def mean_with_a_far_mode():
    weights = [mpf(1)]
    for n in range(2600):
        weights.append(weights[-1] * (0.5 + 10**6 * exp(-(((n - mpf(1000)) / 50) ** 2))))
    tail = [weights[-1] / 2**k for k in range(1, 3000)]
    return mpmath.fdot(enumerate(weights + tail)) / mpmath.fsum(weights + tail)


def long_busy_period(rate, servers, time):
    def tail_transform(s):
        total = rate + servers + s
        value = (total - mpmath.sqrt(total**2 - 4 * rate * servers)) / (2 * rate)
        for n in range(servers - 1, 0, -1):
            value = n / (rate + n + s - rate * value)
        return (1 - value) / s

    return mpmath.invertlaplace(tail_transform, time, method="talbot")


CASES = [
    ("D/M/1", NEARLY_FULL, "wait.sf(1e12)", lambda: appointments_tail(10**12)),
    ("M/D/1", NEARLY_FULL, "1 - busy.lst(1e-30)", lambda: 1 - borel_transform(mpf("1e-30"))),
    ("M/M/100", {"lambda": 90, "mu": 1}, "busy.sf(1e37)", lambda: long_busy_period(90, 100, mpf(10) ** 37)),
    ("Gamma(10000, 1)", {}, "law.sf(10100)", lambda: gammainc(10000, 10100, inf, regularized=True)),
    ("Gamma(1e9, 1)", {}, "law.cdf(1)", lambda: gammainc(10**9, 0, 1, regularized=True)),
    # Choi's expansion of the median.
    ("Gamma(1e6, 1)", {}, "law.median", lambda: 10**6 - mpf(1) / 3 + mpf(8) / 405 / 10**6),
    ("Geometric(1e-9)", {}, "law.sf(1e9)", lambda: (1 - mpf("1e-9")) ** 10**9),
    ("Weibull(10000, 1)", {}, "law.cdf(1/2)", lambda: mpf(2) ** -10000),
    ("Pareto(1e9, 1)", {}, "law.sf(3)", lambda: mpf(3) ** -(10**9)),
    ("Mixture([1/2, 1/2], [Uniform(0, 1), Uniform(2, 3)])", {}, "law.median", lambda: 1),
    # Below the shortest service the wait has the tail 1 - (1 - ρ)exp(λx), and here it all but has.
    (queue("Gamma(10000, 10000)"), {}, "wait.sf(1/2)", lambda: 1 - exp(mpf(1) / 4) / 2),
    (queue("Erlang(2000, 2000)"), {}, "number.pmf(1)", lambda: ((1 + mpf(1) / 4000) ** 2000 - 1) / 2),
    ({"kind": "birth-death", "birth": "1/2 + 1e6*exp(-((n - 1000)/50)^2)", "death": 1}, {}, "L", mean_with_a_far_mode),
    ({"kind": "renewal", "lifetime": "Geometric(1/2)"}, {}, "count(1000).var", lambda: 250),
    (BROKEN_RHYTHM, {}, "transient(a, 1e5)", lambda: mpf(2) / 5),
    ({"kind": "renewal", "lifetime": "Uniform(0.999, 1.001)"}, {}, "renewals(100.5)", lambda: 100),
]


@pytest.mark.parametrize(("model", "values", "quantity", "truth"), CASES, ids=[case[2] for case in CASES])
def test_every_digit(model, values, quantity, truth):
    text = evaluate(load_model(model, values), [quantity]).answers[quantity].text
    with mpmath.workdps(70):
        assert abs(mpf(text) / truth() - 1) < 6e-15


def test_a_tail_with_no_digit_is_not_printed_as_zero():
    found = evaluate(load_model(queue("Gamma(5/2, 5/2)")), ["wait.sf(3000)"])
    assert "No digit" in str(found.refusals["wait.sf(3000)"])


def test_a_rhythm_that_lasts_is_not_taken_for_its_average():
    """The chain is in its first state for certain, though in the long run it is there two thirds of the time."""
    chain = {"kind": "chain", "time": "semi-markov", "states": ["a", "b"], "matrix": [[0, 1], [1, 0]], "start": "a"}
    found = evaluate(load_model({**chain, "holding": ["Det(2)", "Det(1)"]}), ["transient(a, 601)"])
    assert found.refusals or found.answers["transient(a, 601)"].text == "1"
