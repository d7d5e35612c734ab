"""The part of a death rate that is abandonment, against the chain cut off and summed in floats."""

import warnings

import numpy as np
import pytest

import lcderive
from lcderive import InputError, InputNote

N = np.arange(200)


def chain(death, **keys):
    return {"kind": "birth-death", "birth": 3, "death": death, **keys}


@pytest.mark.parametrize(
    ("service", "leaving", "servers", "served", "lost"),
    [
        ("2*min(n, 2)", "max(n - 2, 0)/2", 2, 2 * np.minimum(N, 2), np.maximum(N - 2, 0) / 2),
        ("2", "2*(n - 1)", 1, 2 + 0 * N, 2 * (N - 1)),
        ("2", "0 if n < 4 else 3", 1, 2 + 0 * N, 3 * (N >= 4)),
        ("min(n, 3)", "n/4", 3, np.minimum(N, 3), N / 4),
    ],
)
def test_the_shares_of_those_who_give_up_and_are_served(service, leaving, servers, served, lost):
    law = np.cumprod([1, *(3 / (served + lost)[1:])])
    law /= law.sum()
    with warnings.catch_warnings(action="error"):
        solved = lcderive.derive(chain(f"{service} + ({leaving})", abandonment=leaving))
        assert float(solved.P_abandon) == pytest.approx(law[1:] @ lost[1:] / 3)
        assert float(solved.throughput) == pytest.approx(law[1:] @ served[1:])
        assert float(solved.Wq) == pytest.approx(law @ np.maximum(N - servers, 0) / 3)
        assert float(solved.utilization) == pytest.approx(law @ np.minimum(N, servers) / servers)
        assert servers > 1 or "P_abandon" in {result.name for result in solved.document.results}


def test_a_death_rate_that_grows_with_the_line_states_its_assumption():
    model = chain("2*min(n, 2) + max(n - 2, 0)", servers=2)
    for quantity in ("P_abandon", "throughput"):
        with pytest.warns(InputNote, match="abandonment"):
            lcderive.derive(model)[quantity]
    with pytest.warns(InputNote):
        assert "Every departure is counted" in " ".join(lcderive.derive(model).render().split())
    with warnings.catch_warnings(action="error"):
        assert lcderive.derive(model).Lq > 0
        assert lcderive.derive(model | {"abandonment": 0}).P_abandon == 0
        assert lcderive.derive(chain("2*min(n, 2)")).P_abandon == 0


def test_a_birth_rate_that_is_cut_off_does_not_say_who_is_turned_away():
    with pytest.warns(InputNote, match="capacity = 4"):
        assert lcderive.derive(chain(2, birth="3 if n < 4 else 0")).P_block == 0
    with warnings.catch_warnings(action="error"):
        assert lcderive.derive(chain(2, birth="4 - n")).P_block == 0


@pytest.mark.parametrize("leaving", ["5", "n", "1 - n"])
def test_abandonment_is_a_part_of_the_death_rate(leaving):
    with pytest.raises(InputError, match="abandonment"):
        lcderive.derive(chain(4, abandonment=leaving))


def test_a_node_whose_rate_doubles_is_asked_for_its_servers():
    node = {"name": "a", "rate": "2*min(n, 2)", "arrivals": 3}
    with pytest.warns(InputNote, match="one server"):
        lcderive.derive({"kind": "network", "node": [node]})["a.Lq"]
    with warnings.catch_warnings(action="error"):
        assert lcderive.derive({"kind": "network", "node": [node | {"servers": 2}]}).exact("a.Lq") * 14 == 27
