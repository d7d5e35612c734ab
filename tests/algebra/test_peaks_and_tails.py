"""Integrals, series and functions whose weight lies far from where a plain rule looks."""

import random

import mpmath
import pytest
import sympy as sp
from flint import arb

from lcderive.algebra.balls import as_one_number, enclose, steadied
from lcderive.algebra.digits import approximate, decided_sign
from lcderive.algebra.nodes import Computed
from lcderive.algebra.special import LambertW, lowergamma
from lcderive.errors import Unsupported

x, y, k = sp.Symbol("x", real=True), sp.Symbol("y", real=True), sp.Symbol("k", integer=True)
R, oo, exp, BILLION = sp.Rational, sp.oo, sp.exp, sp.Integer(10**9)


def assert_digits(expression, truth):
    found = approximate(expression)
    with mpmath.workdps(40):
        assert found.digits == 15 and abs(mpmath.mpf(found.text) / truth() - 1) < 6e-15


def bell(centre, width):
    return exp(sp.expand(-((x - centre) ** 2) / (2 * width**2))) / (width * sp.sqrt(2 * sp.pi))


@pytest.mark.parametrize("seed", range(6))
def test_every_bell_of_a_mixture_is_counted(seed):
    draw = random.Random(seed)
    sizes = [R(draw.randint(1, 9)) * R(10) ** draw.randint(-9, 9) for _ in range(6)]
    bells = [bell(draw.choice((-1, 1)) * centre, width) for centre, width in zip(sizes[:3], sizes[3:], strict=True)]
    assert_digits(sp.Integral(bells[0] + 2 * bells[1] + 4 * bells[2], (x, -oo, oo)), lambda: 7)


@pytest.mark.parametrize(
    ("integrand", "low", "high", "truth"),
    [
        (x**BILLION * exp(-x), 0, oo, lambda: mpmath.factorial(10**9)),
        (exp(-x * BILLION) / sp.sqrt(x), 0, oo, lambda: mpmath.sqrt(mpmath.pi / 10**9)),
        ((x - x**2) ** R(-999, 1000), 0, 1, lambda: mpmath.beta(mpmath.mpf("0.001"), mpmath.mpf("0.001"))),
        ((1 + x) ** (-1 - 1 / BILLION), 0, oo, lambda: 10**9),
        (exp(-(x**10000)), 0, oo, lambda: mpmath.gamma(1 + mpmath.mpf(1) / 10000)),
        (exp(-((sp.log(x) - 20) ** 2) * 10**8) / x, 0, oo, lambda: mpmath.sqrt(mpmath.pi) / 10**4),
        (sp.cosh(x) ** 2000 * exp(-(x**2)), -oo, oo, lambda: mpmath.sqrt(mpmath.pi) * mpmath.exp(10**6) / 2**1999),
        (sp.Piecewise((1, (x > 1000) & (x < 1001)), (0, True)), 0, oo, lambda: 1),
        (sp.Integral(exp(-y), (y, x, oo)) * exp(x / 2), 0, oo, lambda: 2),
    ],
)
def test_far_peaks_and_thin_layers(integrand, low, high, truth):
    assert_digits(sp.Integral(integrand, (x, low, high)), truth)


def test_a_series_is_followed_to_a_late_hump():
    for mean in (1000, 3000):
        assert_digits(sp.Sum((exp(-1) + exp(-mean) * mean**k) / sp.factorial(k), (k, 0, oo)), lambda: 2)
    assert_digits(sp.Sum(2**-k + sp.Piecewise((1, sp.Eq(k, 700)), (0, True)), (k, 0, oo)), lambda: 3)


def test_a_series_that_diverges_late_has_no_sum():
    assert not enclose(sp.Sum(2**-k + R(1, 10**60) / (k + 1), (k, 0, oo))).is_finite()


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (2 - sp.erfc(R(-(10**6), 3), evaluate=False), lambda: mpmath.erfc(mpmath.mpf(10**6) / 3)),
        (sp.erf(R(3001, 3)) - sp.erf(1000), lambda: mpmath.erfc(1000) - mpmath.erfc(mpmath.mpf(3001) / 3)),
        (1 - exp(-R(1, 10**5000)), lambda: mpmath.mpf(10) ** -5000),
        (lowergamma(R(30001, 3), 9000), lambda: mpmath.gammainc(mpmath.mpf(30001) / 3, 0, 9000)),
    ],
)
def test_tails_keep_their_digits(expression, truth):
    assert_digits(expression, truth)


def test_sympy_is_told_the_true_sign_of_a_steep_function():
    span, far = R(10**12, 10**12 - 1), R(10**7, 3)
    assert (1 + LambertW(-span * exp(-span)) / span).is_positive
    # Mills's ratio falls, so the first term is the greater.
    assert steadied(sp.erfc(far) - exp(2 * far + 1) * sp.erfc(far + 1)).is_positive


def test_a_sign_that_is_not_known_is_no_tie():
    unknown = Computed(lambda bits: arb(0, 1e-9), guaranteed=False)
    assert not unknown.is_zero
    assert decided_sign(Computed(lambda bits: arb.pi().sin())) == 0
    with pytest.raises(Unsupported):
        decided_sign(unknown)


def test_a_digit_is_printed_only_if_the_whole_ball_rounds_to_it():
    found = approximate(Computed(lambda bits: arb(0.1234549, 2e-7)))
    assert (found.text, found.digits) == ("0.1235", 4)
    assert approximate(Computed(lambda bits: arb(1) / 8), 2).text in ("0.12", "0.13")


def test_a_number_made_of_an_estimate_is_an_estimate():
    assert not approximate(as_one_number(1 + sp.Integral(exp(-(x**4)), (x, 0, oo)))).guaranteed
