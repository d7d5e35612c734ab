"""Documents for chains on levels pass their own checks, and the array form agrees with the model."""

import numpy as np
import pytest
from brute_force import asker, written
from chains.on_request import derived
from pytest import approx

from lcderive import solve_qbd
from lcderive.errors import InputError, NoSteadyState

pytestmark = pytest.mark.filterwarnings("ignore:The blocks do not say")

MMPP = "MMPP([[-1, 1], [2, -2]], [1, 4])"
TRIANGULAR = {
    "up": [[1, 0], [0, 1]],
    "local": [[-3, 1], [0, -4]],
    "down": [[1, 0], [0, 3]],
    "boundary_down": [[1, 0], [3, 0]],
}
ONE_WAY_UP = {"up": [[0, 0], ["a", 0]], "local": [["-a - m", "a"], [0, "-a - m"]], "down": [["m", 0], [0, "m"]]}
FURTHER = {
    "up": [[2, 0], [1, 1]],
    "local": [[-5, 1], [1, -6]],
    "down": [[1, 0], [0, 1]],
    "further_down": [[[0, 1], [1, 1]]],
}


def queue(arrival, service, **more):
    return {"kind": "queue", "arrival": arrival, "service": service, **more}


MODELS = {
    "triangular": ({"kind": "qbd", **TRIANGULAR}, "triangular"),
    "one way up": ({"kind": "qbd", **ONE_WAY_UP}, "rank one"),
    "further down": ({"kind": "qbd", **FURTHER}, "2 at a time"),
    "no values": (queue("MMPP([[-a, a], [b, -b]], [c, d])", "Exp(mu)"), "no short formula"),
    "many phases": (queue("Erlang(3, 2)", "Erlang(4, 4)"), "too large to print"),
    "short": (queue("Exp(lambda)", "Erlang(2, mu)", capacity=2), "turned away"),
    "values from halfway": (queue("Exp(a)", "Erlang(2, b)", capacity=4, parameters={"a": 1, "b": 3}), "from here on"),
    "long": (queue(MMPP, "Erlang(2, 5)", capacity=30, servers=2), "first and last equations"),
    "finite population": (queue("Exp(1/3)", "Erlang(2, 2)", population=3), "3 sources"),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_step_is_confirmed(name):
    description, words = MODELS[name]
    assert words in written(description, wanted=("all",))


def test_hyperexponential_service_by_request():
    assert "Pollaczek" in written("M/H2/1", method="matrix-geometric")


def test_arrays_agree_with_the_model():
    found, ask = solve_qbd(**TRIANGULAR), asker({"kind": "qbd", **TRIANGULAR})
    assert (found.L, found.pi0.sum(), (found.pi1 @ found.R)[1]) == approx(
        (ask("L"), ask("P0"), ask("state(2, 2)")), rel=1e-13
    )
    assert found.residual < 1e-14


def test_refusals():
    with pytest.raises(NoSteadyState):
        solve_qbd([[2]], [[-4]], [[2]])
    with pytest.raises(InputError, match="Row 2"):
        solve_qbd(np.eye(2), [[-3, 0], [1, -3]], 2 * np.eye(2))
    with pytest.raises(NoSteadyState, match="unique"):
        asker({"kind": "qbd", "up": [[1, 0], [0, 1]], "local": [[-3, 0], [0, -4]], "down": [[2, 0], [0, 3]]})


# With equal rates the phase does not matter, so these are M/M/1, M/M/2 and M/M/1/2.
POISSON = "MMPP([[-1, 1], [2, -2]], [1, 1])"


@pytest.mark.parametrize(
    ("model", "quantity", "value"),
    [
        (queue(POISSON, "Exp(2)"), "sojourn.sf(1)", np.exp(-1)),
        (queue(POISSON, "Exp(2)"), "number.var", 2),
        (queue(POISSON, "Exp(2)"), "busy.mean", 1),
        (queue(POISSON, "Exp(1)", servers=2), "wait.sf(1)", np.exp(-1) / 3),
        (queue(POISSON, "Exp(1)", capacity=2), "wait.pdf(1)", np.exp(-1) / 2),
        ({"kind": "qbd", "up": [[1]], "local": [[-3]], "down": [[2]]}, "state(3, 1)", 1 / 16),
        ({"kind": "qbd", "up": [["a"]], "local": [["-a - 2"]], "down": [[2]], "parameters": {"a": 1}}, "R(1, 1)", 0.5),
        (queue(POISSON, "Exp(2)"), "busy.lst(1)", 2 - 2**0.5),
    ],
)
def test_the_steps_reach_what_is_asked(model, quantity, value):
    assert derived(model, quantity) == approx(value, rel=1e-12)


def test_blocks_that_keep_a_parity_or_come_to_rest_are_refused():
    with pytest.raises(NoSteadyState, match="division by 2"):
        asker({"kind": "qbd", "up": [[0, 1], [1, 0]], "local": [[-3, 0], [0, -4]], "down": [[0, 2], [3, 0]]})
    with pytest.raises(InputError, match="comes to rest"):
        asker({"kind": "qbd", "up": [[1]], "local": [[-3]], "down": [[2]], "boundary_up": [[0]]})


def test_a_phase_with_no_move_up_has_an_empty_row_in_the_rate_matrix():
    assert asker(queue("Erlang(3, 2)", "Erlang(4, 4)"))("R(1, 1)") == 0


def test_a_high_moment_of_the_busy_period_is_checked():
    """In M/M/1, E T³ = 6μ(λ + μ)/(μ - λ)⁵."""
    text = written({"kind": "qbd", "up": [[1]], "local": [[-3]], "down": [[2]]}, wanted=("busy.moment(3)",))
    assert "≈ 36" in text and "The solver gives" not in text
