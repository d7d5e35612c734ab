"""The count at a given time, against the matrix exponential, the Bessel form and the laws of linear models."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx
from scipy.linalg import expm

import lcderive
from lcderive.algebra.variables import COUNT as n
from lcderive.errors import InputError, NoSteadyState, Unsupported
from lcderive.queues.birth_death.transient.contour import by_contour
from lcderive.queues.birth_death.transient.growth import greatest
from lcderive.queues.birth_death.transient.snapshot import Snapshot, Window
from lcderive.queues.birth_death.transient.ticks import by_ticks
from lcderive.teaching.claims import check

mp = mpmath.mp.clone()
mp.dps = 50
RATES = {"lambda": 1, "mu": 2}


def chain(birth, death, start=0, **keys):
    return {"kind": "birth-death", "birth": birth, "death": death, "start": start, **keys}


def timed(model, values=None):
    return lcderive.derive(model, values, only="at")


def by_exponential(birth, death, start, time, size):
    rates = np.diag([float(birth(k)) for k in range(size - 1)], 1) + np.diag(
        [float(death(k)) for k in range(1, size)], -1
    )
    return expm((rates - np.diag(rates.sum(axis=1))) * time)[start]


def by_bessel(birth, death, start, state, time):
    rho, x = mp.mpf(birth) / death, 2 * mp.sqrt(birth * death) * time
    far = mp.fsum(rho ** (-mp.mpf(k) / 2) * mp.besseli(k, x) for k in range(state + start + 2, state + start + 120))
    near = mp.besseli(state - start, x) + mp.besseli(state + start + 1, x) / mp.sqrt(rho)
    return mp.exp(-(birth + death) * time) * (rho ** (mp.mpf(state - start) / 2) * near + (1 - rho) * rho**state * far)


def agrees(law, chances):
    states = np.arange(len(chances))
    mean, state = states @ chances, int(np.argmax(chances))
    expected = [chances[state], chances[: state + 1].sum(), chances[state + 2 :].sum(), mean]
    expected += [(states - mean) ** 2 @ chances, states**3 @ chances, np.exp(-states) @ chances]
    found = [law.pmf(state), law.cdf(state), law.sf(state + 1), law.mean, law.var, law.moment(3), law.lst(1)]
    assert [float(value) for value in found] == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert law.pmf(states[:12]) == pytest.approx(chances[:12], abs=1e-11)
    assert law.ppf(0.7) == np.searchsorted(np.cumsum(chances), 0.7)


@pytest.mark.parametrize("seed", range(16))
def test_random_queues_follow_the_matrix_exponential(seed):
    draw = random.Random(seed)
    arrival, service, patience = draw.randint(1, 6), draw.randint(1, 4), draw.choice([0, 0, 1, 3])
    servers, sources = draw.choice([1, 1, 2, 5, 200]), draw.choice([None, None, 2, 7])
    room = draw.choice([None, servers, servers + 3]) if servers < 200 else None
    top = min(room or 119, sources or 119)
    start, time = draw.randint(0, min(top, 9)), draw.choice([0.25, 1, 3])
    keys = {"servers": servers, "capacity": room, "population": sources, "patience": patience and f"Exp({patience})"}
    model = {"kind": "queue", "arrival": f"Exp({arrival})", "service": f"Exp({service})", "start": start}
    chances = by_exponential(
        lambda k: arrival * (sources - k if sources else 1),
        lambda k: service * min(k, servers) + patience * max(k - servers, 0),
        start, time, top + 1,
    )  # fmt: skip
    agrees(timed(model | {key: value for key, value in keys.items() if value}).at(time), chances)


@pytest.mark.parametrize(
    ("birth", "death", "start"),
    [
        ("1 + n/2", "n", 3), ("n", "n", 8), ("n", "0", 2), ("0", "2*n", 9), ("3", "0", 2), ("4", "n", 50),
        ("(60 - n)/2", "n", 45), ("2*(9 - n)", "0", 2), ("3*n", "n + n**2/10", 5), ("100", "n**3", 0), ("0", "n**2", 6),
        ("sqrt(n + 1)", "1", 0), ("1", "Max(n - 2, 0)", 4), ("(n - 2)**2/(n**2 + 1)", "1", 5), ("2 + (-1)**n", "2", 1),
    ],
)  # fmt: skip
def test_other_rates_follow_the_matrix_exponential(birth, death, start):
    model = lcderive.load(chain(birth, death))
    up, down = model.birth, model.death
    chances = by_exponential(lambda k: max(up.subs(n, k), 0), lambda k: down.subs(n, k), start, 1, 110)
    agrees(timed(chain(birth, death, start)).at(1), chances)


@pytest.mark.parametrize(
    ("birth", "death", "start", "state"), [(1, 2, 0, 0), (3, 1, 4, 1), (2, 2, 1, 6), (1, 2, 3, 90)]
)
def test_thirty_digits_and_the_formula_are_those_of_the_bessel_form(birth, death, start, state):
    expected = by_bessel(birth, death, start, state, 2)
    queue = timed("M/M/1", {"lambda": birth, "mu": death, "start": start})
    assert abs(mp.mpf(queue.digits(f"at(2).pmf({state})", 30)) / expected - 1) < 1e-29
    formula = queue[f"at(t).pmf({state})"].replace(sp.Sum, lambda term, k: sp.Sum(term, (k[0], k[1], k[1] + 60)).doit())
    assert float(formula.subs({formula.free_symbols.pop(): 2})) == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scale", [12, 90])
def test_both_methods_give_lower_bounds_that_are_close(seed, scale):
    draw = random.Random(seed)
    up, down = ([draw.choice([0, 1, 2, 7, 40]) for _ in range(7)] for _ in range(2))
    start, rates = draw.randrange(7), mp.zeros(7)
    for k in range(7):
        rates[k, k] = -up[k] - down[k]
        if k < 6:
            rates[k, k + 1], rates[k + 1, k] = up[k], down[k + 1]
    exact = mp.expm(rates / 2)[start, :]
    with ctx.workprec(400):
        window, time = Window(3, [*map(arb, up)], [*map(arb, down)]), arb(1) / 2
        found = (
            by_contour(window, start + 3, time, scale),
            by_ticks(window, Snapshot(start + 3, [1 << scale], scale), time),
        )
    for snapshot in found:
        assert all(
            -1e-15 <= chance * 2**scale - units < 2000 for chance, units in zip(exact, snapshot.units, strict=True)
        )


def test_a_generating_function_far_above_one_after_another():
    queue = timed("M/M/1", RATES)
    for z in (3, 10):
        expected = mp.fsum(z**k * by_bessel(1, 2, 0, k, mp.mpf(1) / 2) for k in range(40))
        assert float(queue.digits(f"at(1/2).pgf({z})")) == pytest.approx(float(expected), rel=1e-13)


def test_long_times_come_to_the_steady_state():
    queue = timed("M/M/300", {"lambda": 270, "mu": 1, "start": 280})
    assert queue.digits("at(10^9).mean") == queue.digits("L")


def test_large_linear_models_have_their_known_laws():
    yule = timed(chain("n", "0", 1)).at(12)
    assert yule.sf(10**5) == pytest.approx(float((1 - mp.exp(-12)) ** 10**5), rel=1e-13)
    mean = 10**6 * (1 - mp.exp(-1))
    poisson = mp.exp(632_000 * mp.log(mean) - mean - mp.loggamma(632_001))
    assert timed("M/M/inf", {"lambda": 10**6, "mu": 1}).at(1).pmf(632_000) == pytest.approx(float(poisson), rel=1e-13)


def test_a_curve_goes_on_from_earlier_times():
    queue = timed("M/M/2", {"lambda": 5, "mu": 2, "start": 3})
    for time in (1, 1.5, 4):
        chances = by_exponential(lambda k: 5, lambda k: 2 * min(k, 2), 3, time, 100)
        assert queue.at(time).mean == pytest.approx(np.arange(100) @ chances, rel=1e-11)


@pytest.mark.parametrize(
    "formula",
    [
        (3 * n + 7) / (n + 1),
        1 - n**2 / (n + 9),
        sp.log(n + 2) / sp.sqrt(n),
        5 * 2**-n + sp.Mod(n, 3),
        sp.Min(n, 40) / n,
    ],
)
def test_the_bound_on_a_rate_holds_far_out(formula):
    assert max(float(formula.subs(n, k)) for k in (*range(8, 60), 10**3, 10**5)) <= greatest(formula, 8) < 100


def test_formulas_in_symbols():
    claims = {
        "M/M/1/1": "at(t).pmf(1) = lambda*(1 - exp(-(lambda + mu)*t))/(lambda + mu)",
        "M/M/inf": "at(t).var = lambda*(1 - exp(-mu*t))/mu",
    }
    for model, claim in claims.items():
        assert check(lcderive.load(model), claim) and not check(lcderive.load(model), claim + " + t")
    assert check(lcderive.load(chain("b*n", "0", 3), b=1), "at(t).mean = 3*exp(b*t)")
    extinct = "at(t).pmf(0) = (d*(exp((b - d)*t) - 1)/(b*exp((b - d)*t) - d))^2"
    assert check(lcderive.load(chain("b*n", "d*n", 2)), extinct)


@pytest.mark.parametrize(
    ("model", "values", "quantity", "error", "words"),
    [
        ("M/D/1", RATES, "at(1).mean", Unsupported, "birth-death"),
        (chain("n^2 + 1", "n"), {}, "at(1).pmf(0)", Unsupported, "explode"),
        ("M/M/2", RATES, "at(t).mean", Unsupported, "number for t"),
        ("M/M/2", RATES, "at(-1).mean", InputError, "from 0 up"),
        ("M/M/1", {"lambda": 2, "mu": 1}, "L", NoSteadyState, r"at\(t\)"),
        ("M/M/1/3", {"start": 4}, "L", InputError, "capacity = 3"),
        ("M/M/1", {"start": "1/2"}, "L", InputError, "whole number"),
        (chain("5 - n", "n", 7), {}, "at(1).mean", InputError, "not negative"),
    ],
)
def test_refusals_name_their_cause(model, values, quantity, error, words):
    with pytest.raises(error, match=words):
        timed(model, values).digits(quantity)


@pytest.mark.parametrize(
    ("model", "values", "asked", "rule"),
    [
        ("M/M/1", RATES | {"start": 2}, ["at(2).pmf(0)", "at(1).mean"], "a tabled transform"),
        ("M/M/5", {"lambda": 5, "mu": 1, "start": 10}, ["at(10).mean", "at(1).ppf(0.9)"], "uniformisation"),
        (chain("100", "n^3"), {}, ["at(50).var"], "numerical inversion"),
        (chain("a + b*n", "d*n", 2), {"a": 1, "b": 2, "d": 3}, ["at(2)"], "moment equation"),
        ("M/M/inf", RATES | {"start": 500}, ["at(1).pmf(70)"], "generating function"),
        ("M/M/1/2", RATES, ["at(1).mean", "Wq"], "eigenvalues"),
    ],
)
def test_documents_are_checked_throughout(model, values, asked, rule):
    document = lcderive.derive(model, values, only=asked).document
    assert rule in {step.rule for step in document.steps}
    assert {step.verdict.value for step in document.all_steps()} <= {"given", "theorem", "exact", "numeric"}
    assert not any(step.rule == "the value asked for" and step.verdict.value == "theorem" for step in document.steps)
    assert any(step.second_route for step in document.steps)
