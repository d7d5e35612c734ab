"""Zeros and poles, against formulas that are built from them."""

import random

import pytest
import sympy as sp

from lcderive.algebra.closed_zeros import closed_zeros
from lcderive.algebra.monotone import monotone_parts, value_at, value_at_end
from lcderive.algebra.sign_changes import Rigour, sign_changes

x = sp.Symbol("x", real=True)
ZERO, TEN = sp.S.Zero, sp.Integer(10)


def found(formula, low=ZERO, high=TEN):
    changes = sign_changes(formula, x, low, high)
    return [float(point) for point in changes.points], changes.rigour


def test_balls_find_every_zero_however_close():
    generator = random.Random(2)
    for _ in range(4):
        first = sp.Rational(generator.randint(10, 80), 10)
        zeros = [first, first + sp.Rational(1, 10 ** generator.randint(1, 7)), sp.Rational(19, 2)]
        formula = sp.expand(sp.prod(sp.atan(x) - sp.atan(zero) for zero in zeros))
        points, rigour = found(formula + sp.exp(-x) / 10**30)
        assert points == pytest.approx([float(zero) for zero in zeros], rel=1e-11) and rigour == Rigour.BALLS


def test_an_endless_range_is_closed_off_by_the_largest_term():
    formula = sp.exp(x / 10) - x**3 - sp.exp(-x)
    points, rigour = found(formula, sp.S.One, sp.oo)
    assert points == pytest.approx([float(sp.nsolve(formula, 150))], rel=1e-12) and rigour == Rigour.BALLS


def test_poles_count_and_high_degrees_are_exact():
    assert found((x**7 - x - 1) / (x - 3)) == ([pytest.approx(1.1127756842787055), 3], Rigour.ALGEBRA)


def test_what_cannot_be_shown_is_only_sampled():
    assert found(sp.sin(x) / x**2 + sp.atan(x) - sp.Rational(3, 2), sp.S.One, sp.oo)[1] == Rigour.SAMPLES


@pytest.mark.parametrize(
    "formula",
    [
        x**3 + 8,
        2 * sp.exp(-x) - 3 * sp.exp(-2 * x),
        (x + 1) * sp.exp(-x) - sp.S.Half,
        sp.exp(2 * x) - 5 * sp.exp(x) + 6,
    ],
)
def test_closed_forms_give_every_real_zero(formula):
    zeros = [complex(zero) for zero in closed_zeros(formula, x)]
    real = sorted(zero.real for zero in zeros if abs(zero.imag) < 1e-12)
    signs = [formula.subs(x, (step + 0.5) / 20) > 0 for step in range(-100, 100)]
    assert len(real) == sum(a != b for a, b in zip(signs, signs[1:], strict=False))
    assert [float(formula.subs(x, zero)) for zero in real] == pytest.approx([0] * len(real), abs=1e-12)


def test_kinks_end_monotone_parts():
    parts = monotone_parts(sp.Abs(x - 2) + sp.Max(0, 3 * (4 - x)), x, ZERO, TEN)
    assert [(part.high, slope) for part, slope in parts] == [(2, -1), (4, -1), (10, 1)]


def test_a_factor_that_vanishes_hides_no_pole():
    formula = (x - 1) / (sp.exp(2 * x - 2) - 1)
    assert value_at(formula, x, sp.S.One) is None
    assert value_at_end(formula, x, sp.S.One, TEN, upper=False) == sp.S.Half
