"""A diffusion with jumps has the steady law and the passages of its sample path."""

import math

import pytest

import lcderive

UP, DOWN = {"rate": 1, "size": "Exp(2)"}, {"rate": 1, "size": "Exp(3)", "direction": "down"}
WORK = {"kind": "diffusion", "drift": -1, "volatility": 1, "lower": 0, "jump": [UP]}


def settled(model, wanted):
    found = lcderive.derive(model, only=wanted)
    assert {step.verdict.value for step in found.steps} <= {"given", "theorem", "exact", "numeric"}
    return found


def test_the_steady_law_of_a_noisy_workload():
    # The transform is (s + 2)/(s² + 4s + 2), whose two residues are 1/2.
    tail = sum(math.exp(-rate) / (2 * rate) for rate in (2 - 2**0.5, 2 + 2**0.5))
    assert float(settled(WORK, "level.sf(1)").level.sf(1)) == pytest.approx(tail, rel=1e-12)


def test_a_passage_with_no_overshoot_has_the_mean_of_wald():
    model = {"kind": "diffusion", "drift": 1, "volatility": 1, "jump": [DOWN]}
    assert float(settled(model, "hitting(2).mean").hitting(2).mean) == pytest.approx(2 / (1 - 1 / 3))


def test_two_bounds_reflect_a_path_with_jumps():
    model = WORK | {"drift": 0, "upper": 2, "jump": [UP, DOWN | {"size": "Exp(2)"}]}
    assert float(settled(model, "level.mean").level.mean) == pytest.approx(1)  # by symmetry


def test_a_square_root_process_keeps_to_its_half_line():
    level = lcderive.derive(WORK | {"drift": "1 - x", "volatility": "sqrt(x)", "lower": "-oo", "start": 1}).level
    assert level.cdf(-1) == 0
    # Its transform solves (s + s²/2)φ' = -(s + s/(2 + s))φ, and so is (1 + s/2)^-2 · exp(-s/(2 + s)).
    assert float(level.lst(1)) == pytest.approx(1.5**-2 * math.exp(-1 / 3), rel=1e-8)
