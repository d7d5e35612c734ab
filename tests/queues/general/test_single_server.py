"""M/G/1 against published values, the crossing equation solved by collocation, and Takács's series."""

import math

import numpy as np
import pytest
import sympy as sp
from general_queues import exact, numbers, queue
from pytest import approx
from scipy import integrate, stats

from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.model.loading import load_model
from lcderive.model.workload import virtual_wait_path

REFERENCE = [
    (
        queue("Exp(1)", "Erlang(3, 4)"),
        {
            "Wq": 1.5,
            "L": 2.25,
            "wait.var": 3.5,
            "sojourn.cdf(2)": 0.577396895849782653,
            "number.pmf(2)": 0.17242431640625,
            "busy.moment(2)": 48,
            "busy.lst(1)": 0.355968619937277547,
        },
    ),
    (
        queue("Exp(1)", "Gamma(5/2, 4)"),
        {"wait.cdf(1)": 0.729173572936065322, "wait.lst(2)": 0.550302260402152566, "number.pmf(1)": 0.2800980402831415},
    ),
    (queue("Exp(1/4)", "Uniform(1, 3)"), {"Wq": 13 / 12, "P0": 0.5}),
    (queue("Exp(1/2)", "LogNormal(0, 1/2)"), {"Wq": 0.950982481679316574}),
    (queue("Exp(3/4)", "Det(1)"), {"sojourn.cdf(3.5)": 0.789469812284417424, "wait.mean": 1.5}),
    (queue("Exp(3/4)", "Discrete([1], [1])"), {"wait.cdf(2.5)": 0.789469812284417424}),
]


@pytest.mark.parametrize(("model", "expected"), REFERENCE)
def test_reference_values(model, expected):
    value = numbers(model)
    assert {name: value(name) for name in expected} == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "service",
    [
        *("Uniform(1, 3)", "Uniform(0, 2)", "LogNormal(0, 1/2)", "Weibull(2, 1)", "Pareto(5/2, 1)"),
        *("Discrete([1, 3], [1/2, 1/2])", "Mixture([1/2, 1/2], [Det(1), Exp(1)])"),
    ],
)
def test_inversion_agrees_with_collocation_even_at_a_kink(service):
    model = queue("Exp(1/4)", service)
    solved = solve_numerically(virtual_wait_path(load_model(model)))
    value = numbers(model, digits=12)
    assert value("wait.cdf(3)") == approx(solved.on_array("cdf", np.array([3.0]))[0], rel=1e-8)
    assert value("wait.pdf(2.9)") == approx(solved.on_array("pdf", np.array([2.9]))[0], rel=1e-7)


def test_a_heavy_tail_far_out_is_that_of_one_remaining_service():
    value = numbers(queue("Exp(1/6)", "Pareto(3/2, 1)"), digits=8)
    assert value("wait.sf(10^8)") == approx(2 / 3 * 1e-4, rel=1e-3)


def test_infinite_moments_are_infinite():
    value = exact(queue("Exp(1/4)", "Pareto(5/2, 1)"))
    assert value("Wq") == sp.Rational(15, 14)
    assert value("wait.var") == value("number.var") == value("busy.moment(3)") == sp.oo
    assert exact(queue("Exp(1/4)", "Pareto(2, 1)"))("L") == sp.oo
    by_shape = exact(queue("Exp(1/4)", "Pareto(a, 1)"))("W")
    (shape,) = by_shape.free_symbols
    assert [by_shape.subs(shape, a) for a in (2, 3)] == [sp.oo, sp.Rational(21, 10)]


@pytest.mark.parametrize("service", ["Pareto(1, 1)", "Det(4)", "LogNormal(2, 1)"])
def test_no_steady_state(service):
    with pytest.raises(NoSteadyState, match="no steady state"):
        exact(queue("Exp(1/4)", service))


def test_the_busy_period_against_takacs_series():
    value = numbers(queue("Exp(1)", "Gamma(5/2, 4)"))
    terms = (stats.poisson.pmf(n - 1, 2) / n * stats.gamma.pdf(2, 2.5 * n, scale=0.25) for n in range(1, 80))
    assert value("busy.pdf(2)") == approx(sum(terms), rel=1e-11)


def test_a_fixed_service_gives_a_borel_busy_period():
    value = numbers(queue("Exp(1/4)", "Det(2)"))
    masses = {2 * n: stats.poisson.pmf(n - 1, n / 2) / n for n in range(1, 400)}
    assert value("busy.cdf(5)") == approx(masses[2] + masses[4])
    assert value("busy.atom(6)") == approx(masses[6])
    assert value("busy.ppf(0.8)") == 6
    assert value("busy.lst(1/3)") == approx(sum(mass * math.exp(-time / 3) for time, mass in masses.items()))
    assert value("busy.moment(3)") == approx(sum(mass * time**3 for time, mass in masses.items()))


@pytest.mark.parametrize(
    ("service", "law"),
    [
        ("Uniform(1, 3)", stats.uniform(1, 2)),
        ("Pareto(9/2, 1)", stats.pareto(4.5)),
        ("LogNormal(0, 1/2)", stats.lognorm(0.5)),
        ("Gamma(3/2, 1)", stats.gamma(1.5)),
        ("HypoExp([1, 1])", stats.gamma(2)),
    ],
)
def test_the_number_against_the_chain_of_departures(service, law):
    size = 40
    counts = np.arange(size)
    during = integrate.quad_vec(lambda t: stats.poisson.pmf(counts, t / 4) * law.pdf(t), *law.support(), epsabs=1e-13)[
        0
    ]
    moves = np.array([np.r_[np.zeros(max(n - 1, 0)), during][:size] for n in counts])
    weights = np.r_[1, np.linalg.solve((np.eye(size) - moves.T)[:-1, 1:], -(np.eye(size) - moves.T)[:-1, 0])[:12]]
    masses, value = weights * (1 - law.mean() / 4), numbers(queue("Exp(1/4)", service))
    assert [value(f"number.pmf({n})") for n in (1, 7)] == approx(masses[[1, 7]], rel=1e-7)
    assert value("number.cdf(9)") == approx(masses[:10].sum(), rel=1e-9)


def test_the_number_has_a_formula_in_n():
    value = exact("M/E2/1", {"lambda": 1, "mu": 3})
    formula = value("number.pmf(n)")
    for n in (0, 1, 5):
        assert float(formula.subs(*formula.free_symbols, n)) == approx(float(value(f"number.pmf({n})")))


def test_a_general_law_gives_the_textbook_formulas():
    value = exact("M/G/1")
    lam, b1, b2, b3 = sp.symbols("lambda B1 B2 B3", positive=True)
    wait = lam * b2 / (2 * (1 - lam * b1))
    assert sp.cancel(value("wait.var") - wait**2 - lam * b3 / (3 * (1 - lam * b1))) == 0
    assert sp.cancel(value("busy.moment(3)") - b3 / (1 - lam * b1) ** 4 - 3 * lam * b2**2 / (1 - lam * b1) ** 5) == 0
    with pytest.raises(Unsupported, match="left general"):
        value("wait.cdf(1)")


def test_the_sojourn_has_the_atoms_of_the_service():
    value = numbers(queue("Exp(1/4)", "Discrete([1, 3], [1/2, 1/2])"))
    assert value("sojourn.atom(3)") == 0.25
    assert value("sojourn.cdf(3)") == approx(value("wait.cdf(2)") / 2 + 0.25, rel=1e-12)
    assert value("sojourn.ppf(0.2)") == 1


def test_ripples_far_out_are_not_mistaken_for_convergence():
    """Nearly fixed services make the density ripple, at a frequency that a short Fourier series never reaches."""
    value = numbers(queue("Exp(9/10)", "Gamma(401/2, 401/2)"), digits=10)
    n = np.arange(1, 200)
    terms = stats.poisson.pmf(n - 1, 72) / n * stats.gamma.pdf(80, 200.5 * n, scale=1 / 200.5)
    assert value("busy.pdf(80)") == approx(terms.sum(), rel=1e-9)


def test_a_busy_period_on_a_lattice():
    """A pair of unit services is one of length 2, and an empty batch only thins the arrivals: Borel's law again."""
    value = numbers(queue("Exp(1/2)", "Det(1)", batch="Discrete([0, 2], [1/2, 1/2])"))
    borel = [stats.poisson.pmf(n - 1, n / 2) / n for n in range(1, 4)]
    assert [value("busy.atom(4)"), value("busy.cdf(7.9)")] == approx([borel[1], sum(borel)], rel=1e-12)
    assert value("busy.ppf(0.8)") == 6


def test_a_law_that_is_exponential_in_disguise_is_a_poisson_stream():
    assert numbers(queue("Gamma(1, 1)", "Det(1/2)"))("wait.sf(1/4)") == approx(1 - np.exp(1 / 4) / 2)


def test_quantiles_by_inversion_at_an_atom_beside_it_and_far_out():
    value = numbers(queue("Exp(1)", "Gamma(5/2, 4)"))
    assert exact(queue("Exp(1)", "Gamma(5/2, 4)"))("wait.ppf(3/8)") == 0
    # Just past the atom the density is λ(1 - ρ).
    assert value("wait.ppf(3/8 + 1e-8)") == approx(1e-8 * 8 / 3, rel=1e-6)
    assert value(f"wait.sf({value('wait.ppf(1 - 1e-12)')})") == approx(1e-12, rel=1e-9, abs=0)
