"""A name applied to the bare variable is a positive function that is left unspecified."""

import pickle

import pytest
import sympy as sp

import lcderive
from lcderive.errors import InputError, Unsupported
from lcderive.model.parameters import unspecified_functions
from lcderive.model.writing import write_expression
from lcderive.rules.working import Working


def dam(decay, size="Exp(mu)", **more):
    return {"level": {"decay": decay}, "jump": [{"rate": "lambda", "direction": "up", "size": size, **more}]}


def chain(birth, death="mu"):
    return {"kind": "birth-death", "birth": birth, "death": death}


@pytest.mark.parametrize("name", ["r", "f", "g", "F", "r_1", "r2", "beta", "sigma", "rho", "release", "rate"])
def test_a_new_name_is_a_positive_function(name):
    model = lcderive.load(dam(f"2*{name}(x)"))
    (call,) = unspecified_functions(model)
    assert write_expression(call) == f"{name}(x)" and call.is_positive and model.decay == 2 * call
    assert [symbol.name for symbol in model.parameters] == ["lambda", "mu"]


def test_every_way_in_gives_the_same_model():
    model = lcderive.load(chain("λ(n)", "n*mu(n)"))
    assert list(map(write_expression, unspecified_functions(model))) == ["lambda(n)", "mu(n)"]
    n = sp.Symbol("n")
    assert lcderive.load(chain(sp.Function("λ")(n), n * sp.Function("mu")(n))) == model
    assert lcderive.load(chain(*map(write_expression, (model.birth, model.death)))) == model
    assert pickle.loads(pickle.dumps(model)) == lcderive.load(model) == model


@pytest.mark.parametrize(
    ("description", "error", "words"),
    [
        (dam("epx(x)"), InputError, "Did you mean 'exp'"),
        (dam("sqr(x)"), InputError, "Did you mean 'sqrt'"),
        (dam("lg(x)"), InputError, "Did you mean 'log"),
        (dam("r(2*x)"), InputError, "takes the variable alone"),
        (dam("r(x) + r(1)"), InputError, "takes the variable alone"),
        (dam("r(n)"), InputError, r"write r\(x\)"),
        (dam("mu(x)"), InputError, "both a parameter and"),
        (chain("mu(n)", "mu(n + 1)"), InputError, "both a parameter and"),
        (chain("a", "mu(n)") | {"parameters": {"mu": 2}}, InputError, r"write mu\*\(n\)"),
        (dam("B(x)", "General(B)"), InputError, "belongs to a general law"),
        (dam("r(x)") | {"notation": {"mu": "r"}}, InputError, "would both be r"),
        (dam("1", "Exp(g(x))"), Unsupported, "cannot hold one"),
        (dam("1", when="g(x) < 1"), Unsupported, "'when' cannot hold one"),
        ({"kind": "diffusion", "drift": "-b(x)", "volatility": 1}, Unsupported, "'drift' cannot hold one"),
    ],
)
def test_what_cannot_be_such_a_function_is_refused(description, error, words):
    with pytest.raises(error, match=words):
        lcderive.load(description)


def test_a_document_does_not_take_its_letter():
    assert Working(lcderive.load(dam("f(x)"))).names.fresh("f", "g") == "g"


def test_what_needs_a_formula_says_so():
    model = lcderive.load(dam("r(x)"), {"lambda": 1, "mu": 2})
    with pytest.raises(Unsupported, match=r"A simulation needs a formula for r\(x\)"):
        lcderive.simulation(model)
    with pytest.raises(Unsupported, match=r"A question about time needs a formula for r\(x\)"):
        lcderive.derive(model, only="hitting(2).mean")
