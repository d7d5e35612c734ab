"""Questions about time where an event takes no time, and the conditions of their formulas."""

from math import exp, log

import mpmath
import pytest
import sympy as sp

import lcderive

UNIFORM_UP = [{"rate": 1, "direction": "up", "size": "Uniform(0, 1)"}]


def number(description, quantity):
    return float(lcderive.derive(description, only=quantity)[quantity])


@pytest.mark.parametrize(
    ("level", "quantity", "expected"),
    [
        ({"start": 1}, "hitting(2).atom(1)", exp(-1) * exp(-1)),
        ({"start": 0}, "hitting(2).cdf(0)", exp(-1)),
        ({"start": 0}, "hitting(2).ppf(0.3)", 0),
        ({"start": 1, "upper": 3}, "at(3/2).atom(5/2)", exp(-3 / 2) * exp(-3 / 2)),
        ({"start": 1, "upper": 3, "at_upper": {"restart": 2}}, "at(3/2).atom(3/2)", exp(-3 / 2) * exp(-3 / 2)),
    ],
)
def test_a_draw_that_passes_a_stop_or_a_bound_makes_an_atom(level, quantity, expected):
    """No jump comes, and the draw exceeds the level."""
    description = {"level": {**level, "at_lower": {"restart": "Exp(1/2)"}}, "jump": UNIFORM_UP}
    assert number(description, quantity) == pytest.approx(expected, rel=1e-9)


def test_the_first_draw_alone_may_end_a_passage():
    description = {"level": {"start": 1, "decay": "1 + x", "at_lower": {"restart": "Weibull(2, 1/2)"}}}
    assert number(description, "hitting(2).ppf(0.2)") == pytest.approx(log(2), rel=1e-9)


def test_jumps_from_the_bound_that_cuts_them_off_change_nothing():
    full = {"level": {"decay": 0, "upper": 3, "start": 3}, "jump": [{"rate": 1, "direction": "up", "size": "Exp(2)"}]}
    assert [number(full, each) for each in ("at(1).atom(3)", "at(1).ppf(0.9)")] == [1, 3]
    assert number(full, "at(1).lst(1)") == pytest.approx(exp(-3))


def test_a_move_that_is_undone_at_once_loses_no_probability():
    description = {
        "level": {"start": "1/2"},
        "page": [{"name": "a", "decay": "x - 1"}, {"name": "b", "decay": 2}],
        "move": [{"from": "a", "to": "b", "rate": 1}, {"from": "b", "to": "a", "when": "x <= 1"}],
    }
    assert number(description, "at(3).mean") == pytest.approx(1 - exp(-3) / 2, rel=1e-7)


def test_a_draw_above_every_named_level_stays_finite():
    work = {"jump": [{"rate": "2/5", "direction": "up", "size": "Discrete([1, 3], [1/2, 1/2])"}]}
    assert number(work, "overshoot(1).mean") == pytest.approx(1)
    level = {"decay": 0, "at_lower": {"restart": "Discrete([1, 5], [1/2, 1/2])"}}
    stock = {"level": level, "jump": [{"rate": 1, "to": 1}]}
    assert number(stock, "at(1).mean") == pytest.approx(1 + 2 * exp(-1))


def test_jumps_onto_another_page_that_end_near_their_start():
    """The pages are alike. The mean u obeys (x u')' = x u' - 1, so u(0) is the integral of (exp(x) - 1)/x."""
    description = {
        "page": [{"name": name, "decay": -1} for name in "ab"],
        "move": [{"from": "b", "to": "a", "rate": 1}],
        "jump": [{"rate": 1, "direction": "down", "size": "Uniform(0, x)", "onto": "b"}],
    }
    assert number(description, "hitting(1).mean") == pytest.approx(float(sp.Ei(1) - sp.EulerGamma), rel=1e-9)


def test_a_stay_on_many_pages_begins_within_its_jump():
    """The pages are alike, so this is the busy period of M/M/1."""
    names = [f"p{k}" for k in range(8)]
    description = {
        "page": [{"name": name} for name in names],
        "move": [{"from": names[k - 1], "to": name, "rate": 1} for k, name in enumerate(names)],
        "jump": [{"rate": 1, "direction": "up", "size": "Exp(2)"}],
    }
    busy = mpmath.quad(lambda t: mpmath.sqrt(2) * mpmath.exp(-3 * t) * mpmath.besseli(1, t * 8**0.5) / t, [0, 1])
    assert number(description, "above(0).atom(0)") == 0
    assert number(description, "above(0).cdf(1)") == pytest.approx(float(busy), rel=1e-5)


GROWTH = {"level": {"decay": "c*x", "start": 1}, "jump": [{"rate": "b*x", "direction": "up", "size": "Exp(1)"}]}
STAGES = {"kind": "birth-death", "birth": 0, "death": "b if n == 1 else c", "start": 2}
DAM = {"level": {"upper": "c"}, "jump": [{"rate": 1, "direction": "up", "size": "Exp(2)"}]}


@pytest.mark.parametrize(
    ("description", "quantity", "wrong_at"),
    [(GROWTH, "at(t).var", {"b": 1}), (STAGES, "at(t).mean", {"b": 1}), (DAM, "upcrossings(b)", {"b": 2})],
)
def test_the_conditions_of_a_formula_leave_out_where_it_fails(description, quantity, wrong_at):
    solved = lcderive.derive(description, only=quantity)
    solved[quantity]
    needed = sp.And(*solved.conditions)

    def holds(**values):
        return needed.subs({symbol: sp.S(values[symbol.name]) for symbol in needed.free_symbols})

    assert holds(b=sp.S.Half, c=1) == sp.true and holds(**wrong_at, c=1) == sp.false


@pytest.mark.parametrize(
    ("name", "requests"),
    [
        ("buffer-overflow-time", ["at(2).median"]),
        ("calm-and-rush", ["overshoot(2).median", "overshoot(2).cdf"]),
    ],
)
def test_a_point_that_has_only_a_name_is_derived_with_no_false_step(name, requests):
    steps = list(lcderive.derive(name, only=requests).document.all_steps())
    assert {str(step.verdict) for step in steps} <= {"given", "theorem", "exact", "numeric"}
    assert any(step.rule == "boundary conditions" for step in steps)


def test_the_letter_of_a_transform_is_not_read_as_a_parameter_that_was_put_in():
    requests = ["level.lst(1/2)", "at(2).moment(3)", "at(2).ppf(0.9)", "at(2).cdf(2)", "at(2).sf(1)", "at(2).atom(0)"]
    document = lcderive.derive("stock-without-decay", only=[*requests, "at(2).lst(1/2)"]).document
    assert "refuted" not in {str(step.verdict) for step in document.all_steps()}
