"""Jumps whose tails have steps or kinks: the sums, their numbers far out, and the single exponential."""

from dataclasses import replace

import mpmath
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import approximate, as_float
from lcderive.algebra.variables import LEVEL as x
from lcderive.api.documents import Request, write_document
from lcderive.crossing.delays import by_zones
from lcderive.crossing.delays.one_root import OneRoot
from lcderive.crossing.delays.series import Series
from lcderive.crossing.delays.stepped import Stepped
from lcderive.crossing.numeric.solver import solve_numerically
from lcderive.crossing.solve import solve
from lcderive.errors import NeedsValues

R = sp.Rational


def path(size, direction="up", rate="lambda", when=None, others=(), **level):
    jump = {"direction": direction, "rate": rate, "size": size, **({"when": when} if when else {})}
    values = {"parameters": {"lambda": "3/4"}} if rate == "lambda" else {}
    return lcderive.load({**values, "level": level, "jump": [jump, *others]})


def law_of(model):
    return solve(model.substituted()).law


SUMS = {
    "uniform": path("Uniform(0, 2)"),
    "uniform from above 0": path("Uniform(1/2, 3/2)"),
    "incommensurable": path("Discrete([1, sqrt(2)], [1/2, 1/2])"),
    "with an exponential": path("Mixture([1/3, 2/3], [Det(1), Exp(2)])"),
    "with a uniform": path("Mixture([1/3, 2/3], [Det(1), Uniform(0, 3/2)])", upper=4),
    "mirror": path("Det(1)", "down", decay=-1, upper="7/2"),
    "stock": path("Det(1)", "down", at_lower={"restart": "7/2"}),
    "bounded wait": path("Det(1)", when="x < 5/2"),
}
FED = {
    "rejected": path("Discrete([1, 2], [1/2, 1/2])", upper="9/2", at_upper="reject"),
    "two speeds": path("Det(1)", decay="1/2 if x < 5/2 else 2"),
    "irrational width": path("Uniform(1/4, sqrt(2))", "down", decay="-1/2 if x < 1 else -3", upper=4),
    "vacations": path("Det(1)", at_lower={"restart": "Det(3/2)"}),
    "lead time": path("Det(1)", "down", decay="1 if x < 2 else 2", others=[{"rate": 2, "to": 4, "when": "x == 0"}]),
}
ROOTS = {
    "fixed demands": path("Det(2)", "down", decay=-1),
    "uniform demands": path("Uniform(0, 3)", "down", decay=-1),
    "exponential input": path("Det(2)", "down", others=[{"direction": "up", "rate": 1, "size": "Exp(1)"}]),
}
MODELS = SUMS | FED | ROOTS
ASKED = [("pdf", R(27, 10)), ("cdf", R(33, 10)), ("sf", R(13, 10)), ("moment", R(2)), ("lst", R(1, 2))]


@pytest.mark.parametrize("name", MODELS)
def test_the_numbers_are_those_of_the_solver(name):
    solution, solver = solve(model := MODELS[name].substituted()), solve_numerically(model)
    assert isinstance(solution.route, OneRoot if name in ROOTS else Stepped)
    for method, at in ASKED:
        assert approximate(found := getattr(solution.law, method)(at)).guaranteed
        assert as_float(found) == pytest.approx(as_float(getattr(solver, method)(at)), rel=1e-8)


@pytest.mark.parametrize("name", SUMS)
def test_the_sums_in_symbols_agree_with_the_march(name):
    model, at = SUMS[name], R(33, 10)
    for method in ("pdf", "cdf"):
        formula = getattr(solve(model).law, method)(x)
        assert formula.has(sp.Sum)
        expected = as_float(getattr(law_of(model), method)(at))
        assert as_float(formula.xreplace({x: at, **model.values})) == pytest.approx(expected, rel=1e-12)


def test_the_formula_past_a_threshold_agrees_with_the_march():
    model, at = FED["two speeds"], R(29, 10)
    formula = solve(model).law.pdf(x).xreplace({x: at, **model.values})
    assert as_float(formula) == pytest.approx(as_float(law_of(model).pdf(at)), rel=1e-9)


@pytest.mark.parametrize(
    ("size", "generating"), [("Det(1)", mpmath.exp), ("Uniform(0, 2)", lambda r: mpmath.expm1(2 * r) / (2 * r))]
)
def test_far_out_near_a_load_of_one_the_tail_is_that_of_cramer_and_lundberg(size, generating):
    found = approximate(law_of(path(size, rate="0.9999")).sf(sp.Integer(10**6)), 20)
    with mpmath.workdps(60):
        rate = mpmath.mpf("0.9999")
        root = mpmath.findroot(lambda r: rate * (generating(r) - 1) / r - 1, 2e-4)
        expected = (1 - rate) / (rate * mpmath.diff(generating, root) - 1) * mpmath.exp(-root * 10**6)
        assert found.guaranteed and abs(mpmath.mpf(found.text) / expected - 1) < 1e-18


def test_a_wide_dam_at_a_load_of_one_has_the_atom_of_renewal_theory():
    """The sum tends to 2u + 2/3."""
    empty = law_of(path("Det(1)", rate=1, upper=10**5)).atom(sp.S.Zero)
    assert as_float(empty) == pytest.approx(1 / (2e5 + 2 / 3), rel=1e-14)


def test_too_many_terms_are_left_to_the_solver(monkeypatch):
    model, at = SUMS["with an exponential"], sp.Integer(12)
    exact = approximate(law_of(model).cdf(at))
    monkeypatch.setattr("lcderive.crossing.delays.march.MOST_WORK", 1000)
    found = approximate(law_of(model).cdf(at))
    assert exact.guaranteed and not found.guaranteed
    assert float(found.text) == pytest.approx(float(exact.text), rel=1e-8)


def test_a_transform_is_infinite_beyond_the_rate_of_the_tail():
    """The rates are 0.55 and 0.44."""
    for model in (path("Det(1)"), ROOTS["fixed demands"]):
        assert law_of(model).lst(R(-3, 5)) == sp.oo and as_float(law_of(model).lst(R(-2, 5))) > 1


def test_a_root_with_no_formula_needs_values():
    with pytest.raises(NeedsValues, match="root"):
        _ = solve(ROOTS["uniform demands"]).law


def test_the_wait_of_a_queue_has_the_sum_and_agrees_with_its_transform():
    queue = lcderive.load({"kind": "queue", "arrival": "Exp(1/2)", "service": "Discrete([1, 2], [1/3, 2/3])"})
    wait = lcderive.derive(queue).wait
    assert wait.cdf(x).has(sp.Sum)
    with mpmath.workdps(30):
        expected = mpmath.invertlaplace(
            lambda s: 1 / (6 * s - 3 + mpmath.exp(-s) + 2 * mpmath.exp(-2 * s)), 7.5, method="dehoog"
        )
    assert float(wait.cdf(R(15, 2))) == pytest.approx(float(expected), rel=1e-7)


def verdicts(model, *wanted):
    document = write_document(model, Request(wanted))
    return {step.verdict.value for step in document.all_steps()}, document.unconfirmed


@pytest.mark.parametrize("name", ["incommensurable", "mirror", "stock", "two speeds", "lead time", "exponential input"])
def test_every_step_is_checked_and_every_result_confirmed(name):
    found, unconfirmed = verdicts(MODELS[name])
    assert found <= {"given", "theorem", "exact", "numeric"} and not unconfirmed


def test_a_wrong_term_is_refuted(monkeypatch):
    right = Series.term
    monkeypatch.setattr(Series, "term", lambda self, counts, t, inner: right(self, counts, 2 * t, inner))
    assert "refuted" in verdicts(SUMS["uniform"])[0]


def test_a_wrong_feed_is_refuted(monkeypatch):
    right = by_zones.fed_by
    monkeypatch.setattr(
        by_zones, "fed_by", lambda path, zone, *rest: right(path, replace(zone, high=zone.high - R(1, 5)), *rest)
    )
    assert "refuted" in verdicts(SUMS["bounded wait"])[0]


def test_a_sum_too_long_to_follow_is_added_as_it_is_written(monkeypatch):
    monkeypatch.setattr("lcderive.crossing.delays.ramps.MOST_WORK", 2000)
    with mpmath.workdps(1000):  # Erlang's formula for M/D/1
        load = mpmath.mpf(10) ** -6
        terms = ((load * (k - 100)) ** k / mpmath.factorial(k) * mpmath.exp(load * (100 - k)) for k in range(101))
        tail = mpmath.nstr(1 - (1 - load) * mpmath.fsum(terms), 12)
    assert approximate(law_of(path("Det(1)", rate="1e-6")).sf(R(100)), 12).text == tail


def test_the_mean_on_the_one_page_is_that_of_the_level():
    document = write_document(lcderive.load("uniform-jumps"), Request(wanted=("page.level.mean",)))
    values = {str(symbol): float(value) for symbol, value in lcderive.load("uniform-jumps").values.items()}
    rate, width = values["lambda"], values["b"]
    found = next(result for result in document.results if result.name == "page.level.mean")
    assert float(found.value) == pytest.approx(rate * width**2 / 6 / (1 - rate * width / 2))  # Pollaczek and Khinchine
