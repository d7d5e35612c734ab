"""Input that probably means something else gets a note, and ordinary input gets none."""

import warnings

import pytest

import lcderive
from lcderive import InputNote, NoSteadyState
from lcderive.cli.main import run
from lcderive.model import catalogue
from lcderive.model.loading import load_model


def diffusion(drift, volatility, **keys):
    return {"kind": "diffusion", "drift": drift, "volatility": volatility, "start": 1, **keys}


def count(birth, death, **keys):
    return {"kind": "birth-death", "birth": birth, "death": death, **keys}


def path(decay=1, **jump):
    return {"level": {"decay": decay}, "jump": [{"rate": 1, "direction": "up", "size": "Exp(2)", **jump}]}


def queue(arrival="Exp(1)", service="Exp(2)", **keys):
    return {"kind": "queue", "arrival": arrival, "service": service, **keys}


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        ("M/M/1", {"lambda": "10/hour"}, "'hour'.*unit"),
        ("M/M/1", {"lambda": "10 per day"}, "unit"),
        ("M/M/1", {"lambda": "10/h"}, "'h'.*unit"),
        (queue(service="Det(5 min)"), {}, "'min'.*unit"),
        (count("lambda_n", 2), {}, "does not depend on n"),
        (count("λₙ", 2), {}, "'lambda_n'"),
        (count("\\lambda_{n}", 2), {}, "'lambda_n'"),
        (count(1, "nmu"), {}, "product needs"),
        (path("kx"), {}, "product needs"),
        (diffusion("mu*S", "sigma*S", start="S"), {"S": 100}, "'S'.*the level"),
        (count(1, "mu_k"), {}, "formula in n"),
        (count("(N - k)*lambda", "k*mu"), {}, "'k'.*the count, write n"),
        (path("r_x"), {}, "does not depend on x"),
        (path("a*W"), {}, "'W'.*the level"),
        (path(when="w < K"), {}, "'w'.*the level"),
        (path(rate="2 + sin(t)"), {}, "not as the time"),
        (diffusion("mu*S", "sigma*S"), {}, "'S'.*the level"),
        (diffusion("mu*x", "sigma*S"), {}, "'S'.*the level"),
        (diffusion("-theta*X_t", "sigma"), {}, "'X_t'.*the level"),
        (diffusion("a*(b - r)", "sigma"), {}, "'r'.*the level"),
        (diffusion("1 - V", "sqrt(V)"), {}, "'V'.*the level"),
        (diffusion("mu*dt", "sigma*dW"), {}, "without dt"),
        (diffusion("mu", "sigma^2"), {}, "standard deviation"),
        (diffusion("mu", "sigma_t"), {}, "does not depend on t"),
        (queue(service="Exp(mean_service)"), {"mean_service": 2}, "write 1/mean_service"),
        (queue(arrival="Exp(1/lambda)"), {}, "takes a rate"),
        (queue(parameters={"capacity": 5}), {}, "'capacity' stands under"),
    ],
)
def test_a_note_says_how_the_input_is_read(model, values, words):
    with pytest.warns(InputNote, match=words) as notes:
        lcderive.load(model, values)
    assert [note.filename for note in notes] == [__file__]


ORDINARY = [
    *("M/M/c/K/N", "M/Ek/1", "H2/H2/1", "G/G/1", "M/M/s", "Uniform(min, max)", "Det(t)", "Exp(1/t)"),
    queue("Exp(10/hour)", parameters={"hour": 60}),
    queue(service="Exp(1/mean)", servers="servers", parameters={"servers": 2}),
    queue(service="Erlang(k, k*mu)", patience="Exp(1/t)"),
    count("(N - n)*lambda", "mu*min(n, k)"),
    count("lambda", "k*mu", servers="k"),
    count("lambda_i if n == 0 else lambda_b", "mu_s"),
    count("lambda_n", 2, parameters={"lambda_n": 1}),
    path("r", when="x < S"),
    path("k*x + W"),
    path("xi", when="x < xm"),
    count("nu", "mu"),
    diffusion("r*x", "sigma*x"),
    diffusion("r - sigma^2/2", "sigma"),
    diffusion("mu - r", "sqrt(V)"),
    diffusion("k*(S - x)", "S"),
    diffusion("v", "sqrt(2*D)"),
    diffusion("mu*S", "sigma", parameters={"S": 2}),
]


@pytest.mark.parametrize("model", [*ORDINARY, *catalogue.entries()], ids=str)
def test_an_ordinary_model_has_no_note(model):
    with warnings.catch_warnings(action="error"):
        assert load_model(model, own_values=False).title
        assert lcderive.load(model).title


def test_the_command_prints_a_note_once(capsys):
    assert run(["eval", "M/M/1", "L", "--set", "lambda=10/hour", "--sweep", "mu=1:3"]) == 0
    assert capsys.readouterr().err.count("Note: 'hour' is read as a symbol") == 1


def test_the_rate_of_each_phase_is_explained_where_it_is_the_cause():
    for model in ("M/E3/1", "M/E3/2", path(rate="lambda", size="Erlang(3, mu)")):
        with pytest.raises(NoSteadyState, match="each phase the rate 90"):
            lcderive.derive(model, lambda_=25, mu=30)
    with pytest.raises(NoSteadyState) as refusal:
        lcderive.derive("M/E3/1", lambda_=35, mu=30)
    assert "phase" not in str(refusal.value)


def test_a_misplaced_key_is_noted_beside_the_error_that_it_causes():
    with pytest.warns(InputNote, match="'arrival' stands under"), pytest.raises(lcderive.InputError):
        lcderive.load({"kind": "queue", "service": "Exp(2)", "parameters": {"arrival": "Exp(1)"}})
