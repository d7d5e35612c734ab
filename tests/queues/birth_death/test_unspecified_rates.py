"""Chains whose rates are left unspecified, against chains with their rates written out."""

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import lcderive
from lcderive.algebra.digits import to_float
from lcderive.api.documents import Request, write_document
from lcderive.api.evaluation import evaluate
from lcderive.api.solving import with_values_put_in
from lcderive.errors import Unsupported
from lcderive.teaching.claims import check

KNOWN = {"lambda": lambda n: 3 / (n + 2), "mu": lambda n: n + 1}


def chain(birth, death, **keys):
    return lcderive.load({"kind": "birth-death", "birth": birth, "death": death, **keys})


@pytest.mark.parametrize(
    ("birth", "death", "keys"),
    [
        ("lambda(n)", "mu(n)", {}),
        ("lambda(n)", "n*mu(n)", {"capacity": 20}),
        ("(4 - n)*lambda(n)", "min(n, 2)", {"servers": 2}),
        ("lambda(n) if n < 3 else 1", "2", {}),
    ],
)
def test_a_general_formula_fits_a_chain_with_its_rates_written_out(birth, death, keys):
    general = with_values_put_in(chain(birth, death, **keys))
    written = (text.replace("lambda(n)", "(3/(n + 2))").replace("mu(n)", "(n + 1)") for text in (birth, death))
    concrete = with_values_put_in(chain(*written, **keys))
    for quantity in ("P0", "number.pmf(3)", "L", "W", "busy.mean"):
        formula = general.value(quantity)
        filled = formula.replace(lambda part: isinstance(part, AppliedUndef), lambda call: KNOWN[call.name](*call.args))
        assert float(to_float(filled)) == pytest.approx(float(to_float(concrete.value(quantity))), rel=1e-10)


def test_an_endless_chain_states_both_conditions_and_a_finite_one_none():
    (note,) = evaluate(chain("lambda(n)", "mu(n)"), ["P0"]).notes
    assert "< oo" in note and "== oo" in note
    assert evaluate(chain("lambda(n)", "mu(n)", capacity="K"), ["P0"]).notes == []


@pytest.mark.parametrize(
    "model", [chain("lambda", "n*mu(n)"), chain("P(n)", "mu*min(n, c)", servers="c", capacity="K")]
)
def test_the_document_has_no_weak_step(model):
    document = write_document(model, Request())
    assert {str(step.verdict) for step in document.all_steps()} <= {"given", "theorem", "exact", "numeric"}
    assert next(result for result in document.results if result.name == "number.pmf(n)").formula.has(sp.Product)


def test_claims_may_call_the_rates_at_any_state():
    model = chain("lambda(n)", "mu(n)")
    assert check(model, "number.pmf(2) = number.pmf(1)*lambda(1)/mu(1 + 1)")
    assert check(model, "P0 = 1/sum(product(lambda(i)/mu(i + 1), i, 0, k - 1), k, 0, oo)")
    assert not check(model, "number.pmf(2) = number.pmf(1)*lambda(2)/mu(2)")


@pytest.mark.parametrize("birth", ["lambda(n) - 1", "min(n + 1, lambda(n))"])
def test_a_rate_whose_sign_or_case_is_open_is_refused(birth):
    with pytest.raises(Unsupported, match="Give the whole rate a name"):
        with_values_put_in(chain(birth, "mu"))
