"""Every quantity agrees with the generator matrix of the same system, in numbers and in symbols."""

from math import exp, inf, log, sqrt

import pytest
import sympy as sp
from birth_death_oracle import asker, chain, number, of_queue, of_rates, queue

from lcderive.algebra.calculus import substitute
from lcderive.errors import NeedsValues

# Arrival and service rates, servers, capacity, population and the rate of abandonment.
QUEUES = [
    (2, 3, 1, inf, inf, 0),
    (3, 1, 5, inf, inf, 0),
    (2, 1, 1, 1, inf, 0),
    (2, 2, 1, 5, inf, 0),
    (7, 2, 3, 8, inf, 0),
    (4, 2, 2, 70, inf, 0),
    (5, 1, 4, 4, inf, 0),
    (3, 2, inf, inf, inf, 0),
    (3, 2, inf, 4, inf, 0),
    (0.25, 1, 3, 3, 10, 0),
    (0.5, 1, 2, inf, 6, 0),
    (0.05, 1, 2, 55, 70, 0),
    (6, 1, 5, inf, inf, 0.5),
    (6, 1, 2, 7, inf, 3),
    (0.3, 2, 2, inf, 50, 0.7),
]
CHAINS = [
    (chain("3/(n + 1)", "2"), (lambda n: 3 / (n + 1), lambda n: 2, 60, 1, 2)),
    (chain("2", "2 if n == 1 else 4"), (lambda n: 2, lambda n: 2 * min(n, 2), 90, 2, 2)),
    (chain("5 if n == 0 else 1", "2"), (lambda n: 1 if n else 5, lambda n: 2, 90, 1, 2)),
    (chain("3 if n < 4 else 1", "min(n, 3)"), (lambda n: 3 if n < 4 else 1, lambda n: min(n, 3), 90, 3, 1)),
    (chain("2 + n", "3*n"), (lambda n: 2 + n, lambda n: 3 * n, 70, inf, 3)),
    (chain("4*exp(-n/3)", "1"), (lambda n: 4 * exp(-n / 3), lambda n: 1, 40, 1, 1)),
    (chain("3", "2*sqrt(n)", servers=1), (lambda n: 3, lambda n: 2 * sqrt(n), 70, 1)),
    (chain("2", "log(n + 2)^2"), (lambda n: 2, lambda n: log(n + 2) ** 2, 70)),
    (chain("5/(n^2 + 1)", "n"), (lambda n: 5 / (n * n + 1), lambda n: n, 30, inf, 1)),
    (chain("max(0, 5 - 2*n)", "1"), (lambda n: max(0, 5 - 2 * n), lambda n: 1, 3, 1, 1)),
    (chain("3*(1 - n/8)", "2"), (lambda n: 3 * (1 - n / 8), lambda n: 2, 8, 1, 2)),
    (chain("3 if mod(n, 2) == 0 else 1/2", "2", capacity=9), (lambda n: 0.5 if n % 2 else 3, lambda n: 2, 9, 1, 2)),
    (chain("n + 1", "n^2", capacity=6, servers=2), (lambda n: n + 1, lambda n: n * n, 6, 2)),
    (
        chain("pi", "sqrt(2)*min(n, 2) + max(n - 2, 0)"),
        (lambda n: 3.141592653589793, lambda n: sqrt(2) * min(n, 2) + max(n - 2, 0), 60),
    ),
    (chain("2*(n + 1)/(n + 2)", "4"), (lambda n: 2 * (n + 1) / (n + 2), lambda n: 4, 80, 1, 4)),
]


def agree(ask, expected):
    found = {quantity: number(ask(quantity)) for quantity in expected}
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-11)


def described(arrival, service, servers, capacity, population, patience):
    counts = ("oo" if count == inf else count for count in (servers, capacity, population))
    return queue(*counts, patience, arrival, service)


@pytest.mark.parametrize("system", QUEUES, ids=str)
def test_queues(system):
    agree(asker(described(*system)), of_queue(*system))


@pytest.mark.parametrize(("model", "rates"), CHAINS, ids=[f"{m['birth']}; {m['death']}" for m, _ in CHAINS])
@pytest.mark.filterwarnings("ignore::lcderive.InputNote")
def test_chains(model, rates):
    agree(asker(model), of_rates(*rates))


def test_an_endless_chain_with_periodic_rates():
    expected = of_rates(lambda n: 0.5 if n % 2 else 3, lambda n: 2, 120, 1, 2)
    agree(asker(chain("3 if mod(n, 2) == 0 else 1/2", "2")), {name: expected[name] for name in ("L", "wait.sf(0.7)")})


SYMBOLIC = [
    (queue(), (2, 3)),
    (queue("c"), (5, 2, 4)),
    (queue(1, "K"), (5, 3, 1, 6)),
    (queue("c", "K"), (5, 3, 2, 6)),
    (queue("c", "c"), (5, 3, 4, 4)),
    (queue("oo"), (5, 3, inf)),
    (queue("c", "c", "N"), (1, 3, 4, 4, 7)),
    (queue("c", "K", "N"), (1, 3, 2, 5, 7)),
    (queue("oo", "oo", "N"), (1, 3, inf, inf, 7)),
    (queue("c", patience="theta"), (7, 2, 3, inf, inf, 3)),
    (queue(2, "K", patience="theta"), (7, 2, 2, 6, inf, 3)),
]
ALWAYS_A_FORMULA = ("L", "Lq", "W", "Wq", "P0", "P_wait", "P_block", "busy.moment(1)", "wait.cdf(0.7)", "number.var")


@pytest.mark.parametrize(("model", "system"), SYMBOLIC, ids=[str(system) for _, system in SYMBOLIC])
def test_formulas_in_symbols(model, system):
    values, ask = dict(zip(("lambda", "mu", "c", "K", "N", "theta"), system, strict=False)), asker(model)
    for quantity, expected in of_queue(*system).items():
        try:
            formula = ask(quantity)
        except NeedsValues:
            assert quantity not in ALWAYS_A_FORMULA
            continue
        value = substitute(formula, {symbol: sp.Integer(values[symbol.name]) for symbol in formula.free_symbols})
        assert number(value) == pytest.approx(expected, rel=1e-8, abs=1e-11), quantity
