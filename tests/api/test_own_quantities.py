"""`[quantities]` is usable wherever a quantity is."""

import pickle

import pytest
import sympy as sp

import lcderive
from lcderive.errors import InputError

QUEUE = {"kind": "queue", "arrival": "Exp(lambda)", "service": "Exp(mu)"}
VALUES = {"lambda": 1, "mu": 3}
CHAIN = {"kind": "chain", "time": "discrete", "states": ["up", "down"], "matrix": [["1 - p", "p"], ["1/2", "1/2"]]}


def queue(values=(), **quantities):
    return lcderive.derive({**QUEUE, "quantities": quantities}, VALUES | dict(values))


def test_they_are_written_in_prices_and_in_each_other():
    d = queue({"a": 2, "b": 6}, running="a*mu", holding="b*L", total="running + holding")
    assert (d.running, d.holding, d.total, d["total/3"]) == (6, 3, 9, 3)
    assert d.quantities[-3:] == ("running", "holding", "total")
    assert pickle.loads(pickle.dumps(d)).total == 9
    assert list(d.sweep("total", "b", [0, 2])) == [6, 7]


def test_a_price_with_no_value_stays_a_symbol_and_is_not_taken_for_a_quantity():
    d = queue(cost="w*L")
    assert str(d.cost) == "w/2"
    assert all(step.verdict != "unknown" for step in d.steps)


def test_one_may_name_a_random_variable():
    assert queue(V="wait", late="V.sf(1)").exact("late") == sp.exp(-2) / 3


def test_a_parameter_that_shapes_the_model_keeps_its_name():
    model = {**QUEUE, "service": "Erlang(k, k*mu)", "quantities": {"cost": "k + Lq"}}
    assert lcderive.derive(model, VALUES, k=2).cost == 2 + sp.Rational(1, 8)  # Pollaczek and Khinchine


@pytest.mark.parametrize(
    ("model", "text", "value"),
    [
        ({**CHAIN, "parameters": {"p": "1/4"}}, "9*stationary(down)", 3),
        ({"kind": "risk", "premium": 2, "rate": 1, "claim": "Exp(1)"}, "100*ruin(0)", 50),
        ({"kind": "diffusion", "drift": 2, "volatility": 1, "start": 0}, "at(3).mean + at(3).var", 9),
        ({"kind": "birth-death", "birth": 3, "death": "n"}, "2*L", 6),
        ({"level": {"decay": 1}, "jump": [{"rate": 2, "to": 0}]}, "hitting(0).mean + 1", 1),
    ],
)
def test_every_kind_has_them(model, text, value):
    assert lcderive.derive({**model, "quantities": {"mine": text}}, only="mine").mine == value


def test_a_python_class_takes_them_as_a_table():
    model = lcderive.Queue(arrival=lcderive.Exp(1), service=lcderive.Exp(2), quantities={"twice": "2*L"})
    assert lcderive.derive(model).twice == 2


def test_a_whole_document_ends_with_them():
    document = lcderive.derive("stock-cost").document
    # P_S = 1/7, orders come at the rate 4/7, and the mean stock is 6/7 + 18/7.
    assert float(next(each.value for each in document.results if each.name == "cost")) == pytest.approx(64 / 7)


def test_a_claim_may_name_one():
    d = lcderive.derive("stock-cost")
    assert d.check("cost = (K*lambda + h*(S + mu*S^2/2))/(1 + mu*S)", "cost = 64/7")
    assert not d.check("cost = (K*lambda + h*mu*S^2/2)/(1 + mu*S)")


@pytest.mark.parametrize(
    ("quantities", "words"),
    [
        ({"a": "b + 1", "b": "a"}, "written in each other"),
        ({"cost": "cost + 1"}, "written in itself"),
        ({"exp": "L"}, "cannot be the name"),
        ({"my cost": "L"}, "cannot be the name"),
        ({"cost": "L +"}, "quantities.cost: Cannot read"),
        ({"cost": "2*througput"}, "Did you mean 'throughput'"),
        ({"Lq": "2*L"}, "is a quantity of this model already"),
        ({"mu": "2*L"}, "is a parameter of this model already"),
        ({f"q{k}": f"q{k + 1} + q{k + 1}" for k in range(40)}, "characters in an expression"),
    ],
)
def test_bad_definitions_are_named(quantities, words):
    with pytest.raises(InputError, match=words):
        queue(**quantities)[next(iter(quantities))]


def test_an_own_quantity_is_written_out_and_its_number_is_printed_once():
    text = lcderive.derive("staffing").render()
    assert "cost = cw + hL_q = " in text and text.count("0.653636") == 1
    assert "cost = h E[X] + JK" in lcderive.derive("stock-cost").render().partition("Each result")[2]


def test_a_document_gives_them_in_the_order_asked():
    names = ["delta", "alpha", "gamma1", "beta1", "omega", "kappa"]
    model = {**QUEUE, "quantities": {name: f"{place + 2}*L" for place, name in enumerate(sorted(names))}}
    results = lcderive.derive(model, VALUES, only=names).document.results
    assert [each.name for each in results if each.name in names] == names
