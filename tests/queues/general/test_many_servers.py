"""G/M/c and M/D/c against their embedded chains, cut off far out."""

import numpy as np
import pytest
import sympy as sp
from general_queues import exact, numbers, queue
from pytest import approx
from scipy import integrate, linalg, stats

from lcderive.algebra.digits import approximate


def steady(moves):
    size = len(moves)
    return np.linalg.solve(np.vstack([(moves.T - np.eye(size))[:-1], np.ones(size)]), np.eye(size)[-1])


def found_by_arrivals(servers, averaged, size=70):
    """`averaged` takes the mean over the gap of a function of it."""
    rates = np.minimum(np.arange(size + 1), servers)
    deaths = np.diag(rates[1:], -1) - np.diag(rates)
    return steady(averaged(lambda t: linalg.expm(deaths * t))[1:, :-1])


def uniform_mean(function):
    return integrate.fixed_quad(lambda points: np.stack([function(t) for t in points], axis=-1), 0, 1, n=20)[0]


@pytest.mark.parametrize(
    ("gap", "servers", "rate", "averaged"),
    [
        ("Det(1/2)", 3, 2, lambda f: f(0.5)),
        ("Det(1/8)", 12, 8, lambda f: f(0.125)),
        ("Uniform(0, 1)", 4, 2, uniform_mean),
        ("Discrete([0, 2], [1/2, 1/2])", 2, 1, lambda f: (f(0) + f(2)) / 2),
    ],
)
def test_general_arrivals(gap, servers, rate, averaged):
    found, value = found_by_arrivals(servers, averaged), numbers(queue(gap, "Exp(1)", servers=servers))
    ahead = np.maximum(np.arange(len(found)) - servers + 1, 0)
    assert value("P_wait") == approx(found[servers:].sum(), rel=1e-8)
    assert value("Wq") == approx(found @ ahead / servers, rel=1e-8)
    assert value("wait.sf(1/2)") == approx(found @ stats.poisson.cdf(ahead - 1, servers / 2), rel=1e-8)
    assert [value(f"found.pmf({n})") for n in (0, servers - 1, servers + 2)] == approx(
        found[[0, servers - 1, servers + 2]]
    )
    assert value("number.mean") == approx(rate * (found @ ahead / servers + 1), rel=1e-8)
    assert value("number.cdf(0)") == approx(value("P0"))
    assert value("sojourn.mean") == approx(value("W"))


def test_a_root_that_meets_a_service_rate():
    """With these gaps, which are exponential in disguise, γ = μ and the answer is Erlang's."""
    value = exact(queue("HyperExp([1/2, 1/2], [1, 1])", "Exp(1)", servers=2))
    assert (value("P_wait"), value("P0")) == (sp.Rational(1, 3), sp.Rational(1, 3))
    assert value("sojourn.sf(1)") == sp.Rational(4, 3) / sp.E


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (queue("Erlang(2, 3)", "Exp(2)"), (0.677124344467704705, 0.354994968026531618, 0.163970224947664414)),
        (queue("Det(1)", "Exp(2)"), (0.203187869979979954, 0.0412853105070012389, 0.0809512797364893575)),
    ],
)
def test_reference_values(model, expected):
    assert list(map(numbers(model), ("P_wait", "wait.sf(1)", "number.pmf(2)"))) == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        ("Erlang(5, 5)", lambda s: (5 / (5 + s)) ** 5),
        ("Erlang(40, 40)", lambda s: (40 / (40 + s)) ** 40),
        ("HyperExp([1/3, 2/3], [1/2, 2])", lambda s: 1 / (3 + 6 * s) + 4 / (6 + 3 * s)),
        ("LogNormal(0, 1)", lambda s: stats.lognorm(1).expect(lambda t: np.exp(-s * t))),
        ("Pareto(3/2, 1/3)", lambda s: stats.pareto(1.5, scale=1 / 3).expect(lambda t: np.exp(-s * t))),
    ],
)
def test_sigma_is_the_root_inside_the_interval(gap, transform):
    sigma = numbers(queue(gap, "Exp(5/4)"))("sigma")
    assert 0.1 < sigma < 0.99
    assert transform(1.25 * (1 - sigma)) == approx(sigma, rel=1e-8)


def test_the_root_in_symbols():
    formula = exact("E2/M/1")("P_wait")
    values = {symbol: {"lambda": 3, "mu": 2}[symbol.name] for symbol in formula.free_symbols}
    assert float(formula.subs(values)) == approx(0.677124344467704705)


@pytest.mark.parametrize(("servers", "rate", "size"), [(2, 1.5, 120), (3, 2.97, 1400), (7, 2, 60), (60, 55, 400)])
def test_fixed_service(servers, rate, size):
    states = np.arange(size)
    masses = steady(stats.poisson.pmf(states - np.maximum(states - servers, 0)[:, None], rate))
    waiting, value = np.maximum(states - servers, 0), numbers(queue(f"Exp({rate})", "Det(1)", servers=servers))
    assert value("P_wait") == approx(masses[servers:].sum(), rel=1e-7)
    assert value("Lq") == approx(masses @ waiting, rel=1e-7)
    assert value(f"number.pmf({servers + 3})") == approx(masses[servers + 3], rel=1e-7)
    assert value("number.var") == approx(masses @ states**2 - (masses @ states) ** 2, rel=1e-7)
    assert value("wait.moment(2)") == approx(masses @ (waiting * (waiting - 1)) / rate**2, rel=1e-6)
    assert value("wait.lst(1)") == approx(masses @ (1 - 1 / rate) ** waiting, rel=1e-7)
    assert value("wait.cdf(1)") == approx(masses[: 2 * servers].sum(), rel=1e-7)
    step = (value("wait.sf(0.2999)") - value("wait.sf(0.3001)")) / 0.0002
    assert value("wait.pdf(0.3)") == approx(step, rel=1e-4)


def test_fixed_service_reference_values_and_a_far_tail():
    value = numbers("M/D/2", {"lambda": "3/2", "mu": 1})
    assert [value("P0"), value("wait.cdf(1.5)")] == approx([0.132479495187795825, 0.857948169705318412], rel=1e-12)
    # Far out the tail falls by z⁻² in a service time, for the real root z > 1 of z² = exp(3(z - 1)/2).
    z = (value("wait.sf(60)") / value("wait.sf(61)")) ** 0.5
    assert z**2 == approx(np.exp(1.5 * (z - 1)), rel=1e-10)


@pytest.mark.parametrize("servers", [1, 3])
def test_under_a_heavy_load_the_wait_is_nearly_exponential(servers):
    """Kingman's limit, whose mean is 1/2c(1 - ρ) service times."""
    value = numbers(queue(f"Exp({servers} * 0.999999)", "Det(1)", servers=servers))
    assert value("wait.ppf(0.9)") == approx(np.log(10) * 1e6 / (2 * servers), rel=1e-5)


def test_the_far_tail_of_fixed_service_against_the_chain():
    states, value = np.arange(1400), numbers(queue("Exp(2.97)", "Det(1)", servers=3))
    masses = steady(stats.poisson.pmf(states - np.maximum(states - 3, 0)[:, None], 2.97))
    assert value("number.pmf(400)") == approx(masses[400], rel=1e-6)
    assert value("wait.sf(100)") == approx(masses[303:].sum(), rel=1e-6)


def test_a_light_load_keeps_its_digits():
    """An arrival then waits only if the two before it are still in service, which takes three gaps in all."""
    assert approximate(exact(queue("Det(1000)", "Exp(1)", servers=2))("P_wait") / sp.exp(-3000)).text == "1"
