"""Inverted transforms hold the true value, smooth or not, and say so when they cannot."""

import pytest
import sympy as sp
from flint import acb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate
from lcderive.algebra.inversion import Inverse, inverse_at
from lcderive.algebra.special import expint
from lcderive.algebra.transform_values import Transform

s = sp.Symbol("s")
z = sp.Symbol("z", positive=True)
R, exp = sp.Rational, sp.exp


def fixed_service_wait(t):
    """Erlang's formula for M/D/1 at load 3/4."""
    rate = R(3, 4)
    return (1 - rate) * sum((rate * (k - t)) ** k / sp.factorial(k) * exp(rate * (t - k)) for k in range(int(t) + 1))


FIXED_SERVICE = R(1, 4) / (s - R(3, 4) + R(3, 4) * exp(-s))
PAIRS = [
    (1 / (s + 1) ** 2, R(3), 3 * exp(-3)),
    (1 / (s + 1), R(100), exp(-100)),
    (1 / sp.sqrt(s), R(1, 10**6), 1000 / sp.sqrt(sp.pi)),
    (exp(-sp.sqrt(s)) / s, R(2), sp.erfc(1 / sp.sqrt(8))),
    (1 / (s**2 + 1), R(20), sp.sin(20)),
    (exp(-2 * s) / (s + 1), R(2), sp.S.One),
    (exp(-sp.sqrt(2) * s) / s**2, R(3, 2), R(3, 2) - sp.sqrt(2)),
    (expint(R(5, 2), s), R(11, 10), R(11, 10) ** R(-5, 2)),
    (expint(3, s), R(40), R(1, 64000)),
    (sp.Integral(exp(-s * z) * exp(-sp.sqrt(z)), (z, 0, sp.oo)), R(3), exp(-sp.sqrt(3))),
    *((FIXED_SERVICE, t, fixed_service_wait(t)) for t in (R(1), R(2001, 1000), R(14), R(61, 2))),
]


@pytest.mark.parametrize(("transform", "time", "expected"), PAIRS)
def test_known_pairs(transform, time, expected):
    growth = R(3, 2) if transform == FIXED_SERVICE else sp.S.Zero
    assert approximate(inverse_at(transform, s, time, growth), 15).text == approximate(expected, 15).text


@pytest.mark.parametrize("time", [R(1), R(1000001, 1000000), R(101, 100), R(3, 2)])
def test_a_hidden_jump_widens_the_error(time):
    assert Inverse(lambda point: (-point).exp() / point, most_terms=300).ball(time, 40).contains(1)


def test_an_integral_over_a_finite_range():
    formula = Transform(sp.Integral(exp(-s * z) * z, (z, 1, 3)), s)
    with ctx.workprec(128):
        point = acb(2, 30)
        exact = enclose(((s + 1) * exp(-s) - (3 * s + 1) * exp(-3 * s)) / s**2, {s: point})
        assert formula(point).overlaps(exact)
        assert formula(point).rel_accuracy_bits() > 90
