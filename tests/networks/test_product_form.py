"""Networks against the global balance equations of their chains, and against mean-value analysis."""

import numpy as np
import pytest
from brute_force import asker, mean_of, stationary_law
from pytest import approx

from lcderive.errors import InputError, NoSteadyState

SWAP = [[0, 1], [1, 0]]


def network(nodes, **more):
    return {
        "kind": "network",
        "node": [{"name": name, **node} for name, node in zip("abcdefghijklmnopqrst", nodes, strict=False)],
        **more,
    }


def by_balance(speeds, classes, most=0):
    """Each node shares its speed equally. A class is (population, arrivals, rates, routing); a state is by class."""

    def changed(state, r, source, target):
        counts = [count - (i == source) + (i == target) for i, count in enumerate(state[r])]
        return (*state[:r], tuple(counts), *state[r + 1 :])

    def moves(state):
        present = np.sum(state, axis=0)
        has_room = sum(sum(counts) for counts, given in zip(state, classes, strict=True) if not given[0]) < most
        for r, (_, arrivals, rates, routing) in enumerate(classes):
            for i, speed in enumerate(speeds):
                if has_room and arrivals:
                    yield changed(state, r, None, i), arrivals[i]
                if state[r][i]:
                    rate = rates[i] * speed(present[i]) * state[r][i] / present[i]
                    yield from ((changed(state, r, i, j), rate * share) for j, share in enumerate(routing[i]))
                    yield changed(state, r, i, None), rate * (1 - sum(routing[i]))

    return stationary_law(tuple((given[0] or 0,) + (0,) * (len(speeds) - 1) for given in classes), moves)


def described(nodes, classes):
    listed = [
        {
            "name": f"k{r}",
            "rates": rates,
            "routing": routing,
            **({"population": count} if count else {"arrivals": arrivals}),
        }
        for r, (count, arrivals, rates, routing) in enumerate(classes)
    ]
    return network(nodes, **{"class": listed})


def ps(servers):
    return {"discipline": "ps", "servers": servers}


THREE = [[0, 0.75, 0.25], [0.5, 0, 0.5], [1, 0, 0]]
CLOSED = [(2, None, [4, 1, 2], THREE), (3, None, [2, 0.5, 1], [[0, 1, 0], [1, 0, 0], [0, 0, 0]])]
OPEN = [(None, [0.125, 0], [4, 1], [[0, 0.5], [0.25, 0]]), (None, [0, 0.125], [2, 3], [[0, 0], [1, 0]])]
MIXED = [(3, None, [2, 1], SWAP), OPEN[0]]


@pytest.mark.parametrize(
    ("servers", "classes", "most"),
    [
        ([1, 2, 1], CLOSED, 0),
        (["oo", 3, "oo"], CLOSED, 0),
        ([1, 2], OPEN, 12),
        ([3, "oo"], OPEN, 10),
        ([1, 1], MIXED, 14),
        ([3, "oo"], MIXED, 12),
    ],
)
def test_several_classes_against_global_balance(servers, classes, most):
    ask = asker(described([ps(c) for c in servers], classes))
    speeds = [lambda n, c=c: n if c == "oo" else min(n, c) for c in servers]
    law = by_balance(speeds, classes, most)
    for i, name in enumerate("ab"):

        def present(state, i=i):
            return sum(counts[i] for counts in state)

        expected = {
            "L": mean_of(law, present),
            "k0.L": mean_of(law, lambda state, i=i: state[0][i]),
            "k1.number.moment(2)": mean_of(law, lambda state, i=i: state[1][i] ** 2),
            "k1.number.pmf(1)": mean_of(law, lambda state, i=i: state[1][i] == 1),
            "number.pmf(2)": mean_of(law, lambda state: present(state) == 2),
            "number.moment(2)": mean_of(law, lambda state: present(state) ** 2),
            "Lq": mean_of(law, lambda state, i=i: present(state) - speeds[i](present(state))),
            "k1.throughput": classes[1][2][i]
            * mean_of(law, lambda s, i=i: s[1][i] and s[1][i] * speeds[i](present(s)) / present(s)),
        }
        assert {key: ask(f"{name}.{key}") for key in expected} == approx(expected, rel=1e-6, abs=1e-9)


def test_rates_that_depend_on_the_load():
    nodes = [{"rate": "2*sqrt(n)"}, {"rate": "1 if n < 3 else 4"}, {"rate": 1, "servers": 2}]
    speeds = [np.sqrt, lambda n: 1 if n < 3 else 4, lambda n: min(n, 2)]
    ask = asker(network(nodes, routing=THREE, population=6))
    law = by_balance(speeds, [(6, None, [2, 1, 1], THREE)])
    assert ask("b.L") == approx(mean_of(law, lambda state: state[0][1]))
    assert ask("a.utilization") == approx(mean_of(law, lambda state: state[0][0] > 0))
    assert ask("joint(1, 3, 2)") == approx(law[((1, 3, 2),)])
    routing = [[0, 0.5], [0.25, 0]]
    ask = asker(network([nodes[0] | {"arrivals": 1}, nodes[1]], routing=routing))
    law = by_balance(speeds[:2], [(None, [1, 0], [2, 1], routing)], 30)
    assert ask("L") == approx(mean_of(law, np.sum))
    assert ask("joint(1, 3)") == approx(law[((1, 3),)])


def test_published_figures():
    nodes = [{"rate": 4}, {"rate": 2, "servers": 2}, {"rate": "1/2", "servers": "oo"}]
    ask = asker(network(nodes, population=6, routing=[[0, "3/4", "1/4"], [1, 0, 0], [1, 0, 0]]))
    assert (ask("a.L"), ask("a.throughput")) == approx((2.4973701671812715, 3.45799671483185189), rel=1e-14)
    nodes = [{"rate": 5, "arrivals": 2}, {"rate": 2, "servers": 3, "arrivals": 1}]
    ask = asker(network(nodes, routing=[[0, "1/2"], ["1/4", 0]]))
    assert (ask("W"), ask("b.number.pmf(4)")) == approx((0.759673047119984658, 0.0296376446176572413), rel=1e-14)


def test_a_large_network_does_not_overflow():
    demands, queues = np.arange(1, 21), np.zeros(20)
    for customers in range(1, 501):
        times = demands * (1 + queues)
        queues = customers * times / times.sum()
    ring = np.roll(np.eye(20, dtype=int), 1, axis=1).tolist()
    ask = asker(network([{"rate": f"1/{demand}"} for demand in demands], routing=ring, population=500))
    assert (ask("a.L"), ask("t.L"), ask("W")) == approx((queues[0], queues[-1], times.sum()), rel=1e-12)
    assert ask("s.number.mean") == approx(queues[-2], rel=1e-12)


def test_a_node_that_is_never_visited_is_empty():
    ask = asker(network([{"rate": 2, "arrivals": 1}, {"rate": 1}], routing=[[0, 0], [1, 0]]))
    assert (ask("b.L"), ask("b.P0"), ask("L")) == (0, 1, 1)


@pytest.mark.parametrize(
    ("description", "error", "words"),
    [
        (
            network([{"rate": 5, "arrivals": 2}, {"rate": 2}], routing=[[0, 1], [0, 0]]),
            NoSteadyState,
            "Node 'b' is unstable",
        ),
        (
            network([{"rate": 5, "arrivals": 2}, {"rate": "min(n, 2)"}], routing=[[0, 1], [0, 0]]),
            NoSteadyState,
            "Node 'b'",
        ),
        (network([{"rate": 5, "arrivals": 2}, {"rate": 9}], routing=SWAP), NoSteadyState, "never leave"),
        (network([{"rate": 1}, {"rate": 1}], routing=[[1, 0], [0, 1]], population=2), NoSteadyState, "unique"),
        (network([{"rate": 1}, {"rate": 1}], routing=[[0, 1], [0.5, 0]], population=2), InputError, "row 2"),
        (network([{"rate": 1}, {}], routing=SWAP, population=2), InputError, "'b' has no service rate"),
        (network([{"rate": 1}, {"rate": 1}], routing=SWAP), InputError, "'arrivals'.*'population'"),
        (described([{}, ps(1), ps(1)], CLOSED), InputError, "no product form: node 'a'"),
    ],
)
def test_refusals(description, error, words):
    with pytest.raises(error, match=words):
        asker(description)("L")
