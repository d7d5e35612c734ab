"""Chains against NumPy, and against results that are known in closed form."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from brute_force import asker
from pytest import approx
from scipy.linalg import expm

from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, NoSteadyState
from lcderive.model.loading import load_model

WEATHER = [[0, "1/2", "1/2"], ["1/4", "1/2", "1/4"], ["1/3", "2/3", 0]]


def chain(matrix, time="discrete", start="s0", **more):
    states = [f"s{i}" for i in range(len(matrix))]
    rows = [[entry if isinstance(entry, int) else str(entry) for entry in row] for row in matrix]
    return {"kind": "chain", "time": time, "states": states, "matrix": rows, "start": start, **more}


def formula(description, text, **at):
    value = with_values_put_in(load_model(description)).value(text)
    return value.xreplace({symbol: sp.Rational(at[symbol.name]) for symbol in value.free_symbols})


def random_generator(size, seed, band):
    draw = random.Random(seed)
    rates = np.array([[draw.randint(1, 9) * (0 < abs(i - j) <= band) for j in range(size)] for i in range(size)])
    return rates - np.diag(rates.sum(axis=1))


def ruin(size, p="p"):
    rows = [[{1: p, -1: f"1 - {p}"}.get(j - i, 0) for j in range(size + 1)] for i in range(size + 1)]
    rows[0], rows[-1] = [1] + [0] * size, [0] * size + [1]
    return rows


def test_published_figures():
    repair = asker(chain([[-2, 2, 0], [1, -3, 2], [3, 0, -3]], "continuous"))
    assert repair("stationary(s0)") == approx(9 / 19, rel=1e-14)
    assert repair("transient(s2, 0.7)") == approx(0.178349069033818361, rel=1e-14)
    assert repair("hitting(s2).mean") == 1.25
    assert asker(chain(WEATHER))("transient(s2, 5)") == approx(0.250868055555555556, rel=1e-14)


@pytest.mark.parametrize(("size", "band"), [(2, 1), (4, 3), (7, 2), (20, 19), (70, 69), (90, 2)])
def test_continuous_time_against_numpy(size, band):
    q = random_generator(size, size, band)
    ask, last = asker(chain(q.tolist(), "continuous")), min(size - 1, 9)
    law = np.linalg.lstsq(np.vstack([q.T, np.ones(size)]), np.eye(size + 1)[-1], rcond=None)[0]
    others = [i for i in range(size) if i != last]
    inner, ones = q[np.ix_(others, others)], np.ones(size - 1)
    means = np.linalg.solve(-inner, ones)
    assert ask("stationary(s1)") == approx(law[1], rel=1e-7)
    assert ask(f"transient(s{last}, 0.3)") == approx(expm(0.3 * q)[0, last], rel=1e-9)
    assert ask(f"hitting(s{last}).mean") == approx(means[0], rel=1e-9)
    assert ask(f"hitting(s{last}).moment(2)") == approx(2 * np.linalg.solve(-inner, means)[0], rel=1e-9)
    assert ask(f"hitting(s{last}).sf(0.5)") == approx(expm(inner / 2)[0].sum(), rel=1e-9)
    assert ask(f"hitting(s{last}).pdf(0.5)") == approx(expm(inner / 2)[0] @ q[others, last], rel=1e-9)
    assert ask(f"hitting(s{last}).lst(2)") == approx(np.linalg.solve(2 * np.eye(size - 1) - inner, q[others, last])[0])
    assert ask("return_time(s1).mean") == approx(1 / (law[1] * -q[1, 1]), rel=1e-7)


@pytest.mark.parametrize("size", [3, 6, 66])
def test_discrete_time_against_numpy(size):
    counts = abs(random_generator(size, size, 2))
    rows = [[Fraction(int(count), int(row.sum())) for count in row] for row in counts]
    ask, p = asker(chain(rows)), np.array(rows, dtype=float)
    taboo = np.delete(np.delete(p, 2, 0), 2, 1)
    tails = [1.0]
    row = np.eye(size - 1)[0]
    while tails[-1] > 1e-16 and len(tails) < 300_000:
        tails.append((row := row @ taboo).sum())
    for steps in (0, 1, 7, 5000):
        assert ask(f"transient(s2, {steps})") == approx(np.linalg.matrix_power(p, steps)[0, 2], rel=1e-9)
    assert ask("hitting(s2).pmf(4)") == approx(tails[3] - tails[4])
    assert ask("hitting(s2).moment(3)") == approx(sum(((n + 1) ** 3 - n**3) * tail for n, tail in enumerate(tails)))
    assert ask("hitting(s2).lst(1)") == approx(sum(math.exp(-n) * (tails[n - 1] - tails[n]) for n in range(1, 40)))
    assert ask("hitting(s2).ppf(0.9)") == next(n for n, tail in enumerate(tails) if tail <= 0.1)
    assert ask("return_time(s1).mean * stationary(s1)") == approx(1)


@pytest.mark.parametrize(
    "rows",
    [
        WEATHER,
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[0, 1, 0, 0], [0, "1/2", "1/2", 0], [0, 0, "1/2", "1/2"], [0, 0, 0, 1]],
        [[0, "1/2", "1/2", 0], [0, 0, "1/3", "2/3"], ["1/5", 0, 0, "4/5"], ["6/7", "1/7", 0, 0]],
    ],
)
def test_the_formula_in_n_gives_the_powers(rows):
    p = np.array([[float(Fraction(entry)) for entry in row] for row in rows])
    for n in (0, 1, 2, 9):
        found = complex(formula(chain(rows), "transient(s2, n)", n=n).evalf(20))
        assert found == approx(np.linalg.matrix_power(p, n)[0, 2], abs=1e-14)


def test_gamblers_ruin_in_symbols():
    game, p = chain(ruin(5), start="s2"), Fraction(2, 5)
    odds = (1 - p) / p
    win = (1 - odds**2) / (1 - odds**5)
    assert formula(game, "absorption(s5)", p=p) == win
    assert formula(game, "absorption_time.mean", p=p) == (2 - 5 * win) / (1 - 2 * p)
    assert formula(game, "hitting(s5).cdf(oo)", p=p) == win
    assert formula(game, "hitting(s5).mean") == sp.oo


def test_a_reducible_chain_has_no_one_stationary_law():
    ask = asker(chain(ruin(4, "1/2"), start="s1"))
    with pytest.raises(NoSteadyState, match="not unique"):
        ask("stationary(s0)")
    assert (ask("long_run(s4)"), ask("occupation(s1)"), ask("reaches(s2)"), ask("period(s2)")) == (0.25, 1.5, 0.5, 2)
    assert (ask("hitting(s4).ppf(0.5)"), ask("hitting(s4).ppf(0.1)"), ask("hitting(s1).mean")) == (math.inf, 3, 0)


def test_transient_states_and_periods_leave_the_law_unique():
    ask = asker(chain([["1/2", "1/2", 0], [0, 0, 1], [0, 1, 0]]))
    assert (ask("stationary(s0)"), ask("stationary(s1)"), ask("period(s1)"), ask("absorption(s2)")) == (0, 0.5, 2, 1)
    assert ask("hitting(s0).mean") == 0
    with pytest.raises(InputError, match="periodic"):
        ask("transient(s1, oo)")


def test_a_long_chain_keeps_its_tiny_probabilities():
    size = 100
    rows = [[{1: 1, -1: 1000}.get(j - i, 0) for j in range(size)] for i in range(size)]
    for i, row in enumerate(rows):
        row[i] = -sum(row)
    ask = asker(chain(rows, "continuous"))
    assert ask("stationary(s99)") == approx(0.999e-297, rel=1e-14, abs=0)
    assert ask("hitting(s99).mean") == approx(sum((1000.0 ** (n + 1) - 1) / 999 for n in range(99)), rel=1e-13)


def test_semi_markov():
    ask = asker(chain(WEATHER, "semi-markov", holding=["Exp(1)", "Det(2)", "Erlang(2, 4)"]))
    assert ask("stationary(s1)") == approx(16 / 21, rel=1e-14)
    # Until the first fixed stay can end, the rain only begins.
    assert ask("transient(s1, 1.5)") == approx(ask("hitting(s1).cdf(1.5)"), rel=1e-12)
    # m₀ = 1 + m₁/2 and m₁ = 2 + m₀/4 + m₁/2.
    assert ask("hitting(s2).mean") == 4


@pytest.mark.parametrize("quantity", ["hitting(s2).var", "hitting(s2).sf(2)", "hitting(s2).lst(1)", "transient(s1, 1)"])
def test_semi_markov_by_transforms_agrees_with_phases(quantity):
    def process(last):
        matrix = [[*row, 0] for row in WEATHER] + [[1, 0, 0, 0]]
        return asker(chain(matrix, "semi-markov", holding=["Exp(1)", "Erlang(2, 3)", "Exp(5)", last]))

    # The last state is never entered, so its law only chooses the route.
    assert process("Det(1)")(quantity) == approx(process("Exp(1)")(quantity), rel=1e-12)


@pytest.mark.parametrize(
    ("description", "words"),
    [
        (chain([[-1, 1], [2, -3]], "continuous"), "row 2 .*'s1'.* add up to -1"),
        (chain([["0.33", "0.33", "0.33"], [0, 1, 0], [0, 0, 1]]), 'row 1 .*"1/3"'),
        (chain([["3/2", "-1/2"], [0, 1]]), "row 1 .*negative"),
        (chain([[-1, 1], [2, -2]]), 'time = "continuous"'),
        (chain([[1, 0], [1]]), "row 2|same length"),
        (chain([[0, 1], [1, 0]], "semi-markov", holding=["Exp(1)"]), "holding"),
        (chain([[0, 1], [1, 0]], start=["1/2", "1/3"]), "start"),
    ],
)
def test_a_fault_is_named(description, words):
    with pytest.raises(InputError, match=words):
        load_model(description)
