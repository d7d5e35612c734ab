"""A semi-Markov cycle of steady times keeps its rhythm for long, which an inversion must see or own up to."""

from random import Random

import pytest
from scipy.special import gammainc
from sympy import Rational as R

import lcderive
from lcderive.algebra.digits import refine
from lcderive.api.solving import with_values_put_in


def in_first_state(fixed, first, second, rate, time):
    """The first stay is a fixed time or else Gamma(first, rate), and the second is Gamma(second, rate)."""
    holding = [f"Det({fixed})" if fixed else f"Gamma({first}, {rate})", f"Gamma({second}, {rate})"]
    model = {"kind": "chain", "time": "semi-markov", "states": ["a", "b"], "start": "a", "matrix": [[0, 1], [1, 0]]}
    found = with_values_put_in(lcderive.load({**model, "holding": holding})).value(f"transient(a, {time})")

    def done(firsts, seconds):
        shape, left = float(firsts * first + seconds * second), float((time - firsts * fixed) * rate)
        return float(left > 0 and (not shape or gammainc(shape, left)))

    expected = sum(done(n, n) - done(n + 1, n) for n in range(int(3 * time / (fixed + (first + second) / rate)) + 60))
    ball = refine(found, 50)[0].real
    assert not abs(float(ball.mid()) - expected) > float(ball.rad()) + 1e-12
    return float(ball.rad())


def test_a_harmonic_that_equal_stays_cancel_does_not_end_the_series():
    shape = R(2000001, 2)
    in_first_state(0, shape, shape, shape, R(1601, 2))


def test_the_weak_harmonics_of_a_short_stay_add_up():
    in_first_state(R(1), 0, R(1), R(10**6), 200 + R(2, 10**4))


@pytest.mark.parametrize("seed", range(6))
def test_ordinary_cycles_keep_their_digits(seed):
    random = Random(seed)
    fixed = R(random.randint(1, 4), 2) * (seed % 2)
    first, second = 0 if fixed else R(random.randrange(1, 60, 2), 2), R(random.randrange(1, 60, 2), 2)
    assert in_first_state(fixed, first, second, R(random.randint(2, 20)), R(random.randint(1, 400), 7)) < 1e-12
