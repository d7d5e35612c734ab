import random
from decimal import Decimal

import mpmath
import pytest
import sympy as sp
from flint import arb

from lcderive.algebra.digits import approximate, sign_of_number, to_float
from lcderive.algebra.nodes import Computed
from lcderive.errors import InputError, Unsupported

R = sp.Rational
TINY = R(1, 10**300)


def within_last_digit(text, truth, digits):
    with mpmath.workdps(digits + 30):
        return abs(mpmath.mpf(text) - truth) <= mpmath.mpf(10) ** (Decimal(text).adjusted() - digits + 1)


@pytest.mark.parametrize("digits", [1, 15, 40, 300])
@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (sp.pi, lambda: +mpmath.pi),
        (-sp.exp(-1000), lambda: -mpmath.exp(-1000)),
        (sp.gamma(R(1001, 3)), lambda: mpmath.gamma(mpmath.mpf(1001) / 3)),
        (sp.exp(TINY) - 1, lambda: mpmath.expm1(mpmath.mpf(10) ** -300)),
        (sp.sqrt(10**40 + 1) - 10**20, lambda: 1 / (mpmath.sqrt(10**40 + 1) + 10**20)),
        (R(2**5000 + 1, 3**3000), lambda: mpmath.mpf(2**5000 + 1) / 3**3000),
    ],
)
def test_every_digit_is_right(expression, truth, digits):
    found = approximate(expression, digits)
    assert (found.digits, found.guaranteed) == (digits, True)
    with mpmath.workdps(digits + 30):
        assert within_last_digit(found.text, truth(), digits)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (R(1, 4), "0.25"),
        (R(100), "100"),
        (R(0), "0"),
        (R(-2, 3), "-0.666666666666667"),
        (R(1, 10**7), "1e-7"),
        (R(10**20), "1e20"),
        (1 - R(1, 10**20), "1"),
        (sp.oo, "oo"),
    ],
)
def test_notation(value, text):
    assert approximate(value).text == text


def test_random_fractions_round_as_mpmath_does():
    generator = random.Random(3)
    for _ in range(100):
        p, q = generator.randint(-(10**12), 10**12), generator.randint(1, 10 ** generator.randint(1, 25))
        with mpmath.workdps(50):
            assert Decimal(approximate(R(p, q), 9).text) == Decimal(mpmath.nstr(mpmath.mpf(p) / q, 9))


def test_a_hidden_zero_is_zero():
    found = approximate(sp.cosh(1) ** 2 - sp.sinh(1) ** 2 - 1)
    assert (found.text, found.digits) == ("0", 15)


def test_a_wide_ball_gives_only_the_digits_that_it_fixes():
    found = approximate(Computed(lambda bits: arb.pi() + arb(0, 1e-6), guaranteed=False))
    assert 4 <= found.digits <= 6 and not found.guaranteed
    assert within_last_digit(found.text, mpmath.pi, found.digits)


def test_a_ball_around_zero_gives_a_bound():
    found = approximate(Computed(lambda bits: arb(0, 3e-9)))
    assert found.digits == 0 and 3e-9 <= float(found.bound) <= 1e-8


def test_what_is_no_real_number_is_refused():
    with pytest.raises(InputError, match="not a real"):
        approximate(sp.sqrt(1 - sp.pi))
    with pytest.raises(Unsupported):
        approximate(1 / (sp.cosh(1) ** 2 - sp.sinh(1) ** 2 - 1))


def test_signs():
    assert sign_of_number(sp.exp(TINY) - 1 - TINY) == 1
    assert sign_of_number(sp.sin(TINY) - TINY) == -1
    assert sign_of_number(sp.cosh(2) - (sp.exp(2) + sp.exp(-2)) / 2) == 0
    assert sign_of_number(Computed(lambda bits: arb(0, 1))) is None


def test_floats():
    assert float(to_float(sp.erfc(20))) == pytest.approx(float(mpmath.erfc(20)), rel=1e-15, abs=0)
    assert complex(to_float(sp.exp(sp.I))) == pytest.approx(complex(mpmath.expj(1)), rel=1e-15)
    assert float(to_float(R(-3, 8))) == -0.375


def test_nothing_global_is_changed():
    from flint import ctx

    before = (ctx.prec, mpmath.mp.prec)
    approximate(sp.pi, 500)
    assert (ctx.prec, mpmath.mp.prec) == before
