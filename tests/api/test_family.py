"""Formulas in the parameters that vary, against a solve at each point and against the textbook."""

import threading
from itertools import count

import pytest
import sympy as sp
from sympy import Integer, Rational

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import as_float
from lcderive.algebra.fractions import Fractions, as_rational
from lcderive.algebra.nodes import Held
from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, NoSteadyState
from lcderive.model.loading import load_model
from lcderive.rules import shortcuts
from lcderive.rules.effort import TooLong, within
from lcderive.rules.family import Family

HALF = Rational(1, 2)


def family_of(source, values, name, *texts, solve=with_values_put_in):
    model = load_model(source, values)
    (symbol,) = (each for each in model.parameters if each.name == name)
    return Family(model, [symbol], texts, solve), symbol


def endless(*_, **__):
    for number in count():
        try:
            abs(Rational(number, 7))
        except Exception:  # noqa: BLE001, S112
            continue


def test_the_search_for_formulas_is_given_up_and_the_points_remain():
    def solve(model, asked=(), *, guide=None):
        return with_values_put_in(model, asked) if len(model.values) == 2 else endless()

    family, rate = family_of("M/M/1", {"mu": 1}, "lambda", "L", solve=solve)
    assert family.formulas(seconds=0.03) is None
    assert family.at({rate: HALF}) == (1,)


def test_work_is_given_up_in_any_thread():
    def run():
        with pytest.raises(TooLong):
            within(0.01, endless)
        outcomes.append(within(60, lambda: 7))

    outcomes = []
    (thread := threading.Thread(target=run, daemon=True)).start()
    thread.join(60)
    assert outcomes == [7]


def test_each_limit_stops_its_own_work():
    def inner_gives_up():
        with pytest.raises(TooLong):
            within(0.01, endless)
        return "went on"

    def inner_is_patient():
        try:
            within(600, endless)
        except TooLong:
            pytest.fail("The inner limit was not reached.")

    assert within(600, inner_gives_up) == "went on"
    with pytest.raises(TooLong):
        within(0.01, inner_is_patient)


def test_fractions_agree_with_sympy():
    a, k, j = sp.Symbol("a"), sp.Symbol("k", integer=True), sp.Symbol("j", integer=True)
    series = sp.Sum(a**j / sp.factorial(j), (j, 0, k - 1)) + sp.Product(a + j, (j, 1, k))
    formula = sp.Piecewise((1 / (a - HALF), a > HALF), (series * sp.floor(7 * a), True))
    for point in ({a: value, k: Integer(size)} for value in (-HALF, HALF, Rational(2, 3)) for size in (0, 1, 6)):
        assert as_rational(Fractions(point)(formula)) == formula.subs(point).doit()
    assert Fractions({a: HALF})(sp.sqrt(a)) is None
    with pytest.raises(ZeroDivisionError):
        Fractions({a: HALF})(1 / (2 * a - 1))


def test_a_long_head_of_the_exponential_series():
    j = sp.Symbol("j", integer=True)
    term = Integer(700) ** j / (Integer(2) ** j * sp.factorial(j))
    added = sum(Rational(350**each, sp.factorial(each)) for each in range(341))
    assert float(enclose(sp.Sum(term, (j, 0, 340))).real) == pytest.approx(float(added), rel=1e-11)


BRIDGE = {"kind": "diffusion", "drift": "(1 - x)/(T - t)", "volatility": 1, "start": 0, "horizon": "T"}
SHARE = {"kind": "diffusion", "drift": "x/10", "volatility": "x/5", "start": "z"}
THRESHOLD = {"kind": "birth-death", "birth": "1 if n < 2*h else 1/2", "death": 2}
STREAMS = {"jump": [{"rate": rate, "direction": "up", "size": "Exp(4)"} for rate in (1, "g")]}


@pytest.mark.parametrize(
    "source, values, name, text, inside, outside",
    [
        ("M/M/1", {"mu": 1}, "lambda", "L", HALF, [1, 2, 0, -1, sp.oo]),
        ("M/M/1/K", {"mu": 1, "K": 40}, "lambda", "L", 2, [1]),
        ("M/M/c/K", {"mu": 1, "lambda": 3, "K": 5}, "c", "Wq", 2, [6, Rational(5, 2), 0]),
        ("M/M/2/K", {"mu": 1, "lambda": 3}, "K", "channel_busy(4).mean", 6, [3]),
        ("gamblers-ruin", {}, "p", "period(2)", HALF, [1]),
        ("Discrete([1, b], [1/3, 2/3])", {}, "b", "law.atom(1)", 2, [1]),
        (BRIDGE, {}, "T", "at(2).mean", 4, [1, 2]),
        (SHARE, {}, "z", "one_period(10, 12, 8, 0).call", 10, [7, 13]),
        (THRESHOLD, {}, "h", "L", 2, [Rational(5, 4)]),
    ],
)
def test_a_formula_is_the_solvers_answer_or_none(source, values, name, text, inside, outside):
    family, symbol = family_of(source, values, name, text)
    formulas = family.formulas(point := {symbol: sp.S(inside)})
    assert as_float(formulas.at(point)[0]) == pytest.approx(as_float(family.solved_at(point).value(text)), rel=1e-14)
    assert [formulas.at({symbol: sp.S(value)}) for value in outside] == [None] * len(outside)


def test_a_long_formula_is_held_unless_it_may_be_a_fraction():
    family, rate = family_of("M/M/1", {"mu": 1}, "lambda", "busy.lst(1/2)*(L + W + Wq + Lq)/(1 + lambda)")
    formulas = family.formulas()
    # The transform is (λ + 3/2 - √((λ + 3/2)² - 4λ))/(2λ), which is 3/5 at λ = 5/12. The rest is (1 + λ)/(1 - λ).
    square, other = ({rate: value} for value in (Rational(5, 12), HALF))
    (held,) = formulas.at(other, hold_long=True)
    assert isinstance(held, Held) and sp.simplify(held.exact - (2 - sp.sqrt(2)) * 3) == 0
    assert as_float(held) == pytest.approx(3 * (2 - 2**0.5), rel=1e-14)
    assert formulas.at(square, hold_long=True) == (Rational(3, 5) * Rational(17, 7),)


def test_a_point_that_the_symbol_excludes_has_no_formulas():
    family, speed = family_of("clearing", {}, "c", "level.mean")
    assert family.formulas({speed: sp.S.Zero}) is None


def test_an_atom_in_symbols_counts_one_that_may_lie_on_it():
    model = load_model("Discrete([1, b], [1/3, 2/3])")
    mass = with_values_put_in(model).value("law.atom(1)")
    assert [mass.subs(model.parameters[0], b) for b in (1, 2)] == [1, Rational(1, 3)]


def test_a_stream_that_is_switched_off_is_outside_the_conditions():
    family, rate = family_of(STREAMS, {"g": 0}, "g", "level.mean")
    assert sp.Ne(rate, 0, evaluate=False) in family.formulas().conditions


NETWORK = {"kind": "network", "routing": [["1/2"]], "node": [{"name": "desk", "rate": 2, "arrivals": "lambda"}]}


@pytest.mark.parametrize(
    "source, values, text, border",
    [
        ("M/M/2", {"mu": 1}, "L", 2),
        ("M/D/1", {"mu": 1}, "Wq", 1),
        ("E2/M/1", {"mu": 1}, "Wq", 2),
        (NETWORK, {}, "desk.L", 1),
        ({"jump": [{"rate": "lambda", "direction": "up", "size": "Exp(3)"}]}, {}, "level.mean", 3),
    ],
)
def test_no_steady_state_is_told_without_a_solve(source, values, text, border):
    family, rate = family_of(source, values, "lambda", text)
    assert family.formulas()
    assert [family.is_unstable({rate: border * Rational(share, 10)}) for share in (-11, 9, 11)] == [False, False, True]
    with pytest.raises(NoSteadyState):
        family.at({rate: border * Rational(11, 10)})


@pytest.mark.parametrize(
    "source, values, text",
    [
        ({"kind": "risk", "rate": "lambda", "claim": "Exp(1)", "premium": 1}, {}, "ruin(1)"),
        ("M/M/1", {"mu": 1}, "at(1).mean"),
        ("M/M/1/K", {"mu": 1, "K": 3}, "L"),
    ],
)
def test_what_needs_no_stability_is_never_called_unstable(source, values, text):
    family, rate = family_of(source, values, "lambda", text)
    family.formulas()
    assert not family.is_unstable({rate: Integer(2)})


def test_formulas_take_over_for_many_servers(monkeypatch):
    def solve(model, asked=(), *, guide=None):
        solves.append(model)
        return with_values_put_in(model, asked, guide=guide)

    monkeypatch.setattr(shortcuts, "SHARE", 1000)
    solves, load, blocked = [], 10_000, 1.0
    family, servers = family_of("M/M/c", {"lambda": load, "mu": 1}, "c", "P_wait", solve=solve)
    for c in range(1, load + 60):
        blocked = load * blocked / (c + load * blocked)  # Erlang's recursion
        if c > load:
            waits = c * blocked / (c - load * (1 - blocked))
            assert as_float(family.at({servers: Integer(c)})[0]) == pytest.approx(waits, rel=1e-10)
    assert len(solves) < 40
    with pytest.raises(InputError, match="whole number"):
        family.at({servers: load + HALF})
