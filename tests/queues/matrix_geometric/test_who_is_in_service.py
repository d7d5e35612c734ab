"""The line of a chain that is given by its blocks, against the chain cut off and solved in floats."""

import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import lcderive
from lcderive import InputError, InputNote, Unsupported

LEVELS = 70
SETUP = {
    "kind": "qbd",
    "up": [[1, 0], [0, 1]],
    "local": [[-3, 2], [0, -4]],
    "down": [[0, 0], [0, 3]],
    "boundary_local": [[-1]],
    "boundary_up": [[1, 0]],
    "boundary_down": [[0], [3]],
}
VACATIONS = SETUP | {"local": [[-3, 2], [0, -5]], "down": [[0, 0], [1, 3]], "boundary_down": [[0], [4]]}
BREAKDOWNS = {"kind": "qbd", "up": [[1, 0], [0, 1]], "local": [[-4, 3], [1, -6]], "down": [[0, 0], [0, 4]]}
SECOND_SERVER = {
    "kind": "qbd",
    "up": [[1, 0], [0, 1]],
    "local": [[-4, 1], [2, -7]],
    "down": [[2, 0], [0, 4]],
    "boundary_down": [[2, 0], [0, 2]],
    "into_level_one": [[[-4, 1], [2, -5]]],
}


def cut_off(model):
    sizes = [len(model.block(level, level)) for level in range(LEVELS)]
    states = [(level, phase) for level, size in enumerate(sizes) for phase in range(size)]
    generator = np.block(
        [[np.array(model.block(i, j) or np.zeros((sizes[i], sizes[j])), float) for j in range(LEVELS)]
         for i in range(LEVELS)]
    )  # fmt: skip
    generator -= np.diag(generator.sum(axis=1))
    law = np.linalg.solve(np.vstack([np.ones(len(states)), generator.T[1:]]), np.eye(len(states))[0])
    level = np.array([level for level, _ in states])
    return states, generator, law, law @ (generator * (level[None, :] > level[:, None]))


@pytest.mark.parametrize(
    ("blocks", "counts"), [(SETUP, [0, 1]), (VACATIONS, [0, 1]), (BREAKDOWNS, [0, 1]), (SECOND_SERVER, [1, 2])]
)
def test_the_line_is_those_who_are_not_in_service(blocks, counts):
    with warnings.catch_warnings(action="error"):
        solved = lcderive.derive(blocks | {"in_service": counts}, only="all")
        states, _, law, landing = cut_off(solved.model)
        served = np.array([min(level, counts[phase]) for level, phase in states])
        waiting = np.array([level for level, _ in states]) - served
        assert float(solved.Lq) == pytest.approx(law @ waiting)
        assert float(solved.utilization) == pytest.approx(law @ served / max(counts))
        assert float(solved.P_wait) == pytest.approx(landing @ (waiting > 0) / landing.sum())
        assert {step.verdict for step in solved.document.all_steps()}.isdisjoint({"unknown", "refuted"})


@pytest.mark.parametrize("blocks", [SETUP, VACATIONS])
def test_the_wait_lasts_until_service_begins(blocks):
    solved = lcderive.derive(blocks | {"in_service": [0, 1]})
    states, _, _, landing = cut_off(solved.model)
    up, local, down = (np.array(blocks[key], float) for key in ("up", "local", "down"))
    # The place of one customer in the line, and the phase; first in phase 2 is service.
    ahead = np.kron(np.eye(LEVELS - 1), up + local) + np.kron(np.eye(LEVELS - 1, k=-1), down)
    waits = np.array([state != (1, 1) for state in states[1:]])
    tail = landing[1:][waits] @ expm(ahead[np.ix_(waits, waits)] * 1.5).sum(axis=1) / landing.sum()
    assert float(solved.wait.sf(1.5)) == pytest.approx(tail)
    assert float(solved.wait.mean) == pytest.approx(float(solved.Wq))


def test_a_set_up_adds_its_mean_to_the_wait():
    assert lcderive.derive("qbd-setup-time").digits("Wq") == "2.5"
    assert lcderive.derive("qbd-setup-time").symbolic.check("Wq = lambda/(mu*(mu - lambda)) + 1/theta")


def test_blocks_that_do_not_say_state_their_assumption():
    solved = lcderive.derive(SETUP)
    with warnings.catch_warnings(action="error"):
        assert solved.digits("W") == "1"
    with pytest.warns(InputNote, match="in_service"):
        assert "do not say how many are served at once" in " ".join(solved.render().split())
    for quantity in ("Lq", "Wq", "P_wait", "utilization", "wait", "sojourn", "P_abandon"):
        with pytest.warns(InputNote):
            lcderive.derive(SETUP)[quantity]


def test_a_law_that_the_order_of_service_leaves_open_is_refused():
    with pytest.raises(Unsupported, match="broken off"):
        lcderive.derive(BREAKDOWNS | {"in_service": [0, 1]})["wait"]


@pytest.mark.parametrize("keys", [{"in_service": c} for c in ([0, 1, 1], [0, 0], [-1, 1], ["c", 1])] + [{"servers": 2}])
def test_impossible_counts_are_refused(keys):
    with pytest.raises(InputError, match="in_service"):
        lcderive.load(SETUP | keys)


def test_the_simulation_counts_the_line():
    assert "Lq" in (run := lcderive.simulation("qbd-setup-time", events=40_000)).render() and run.agrees
