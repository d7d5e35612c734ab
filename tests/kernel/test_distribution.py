import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

from lcderive.algebra.digits import approximate
from lcderive.errors import InputError, Unsupported
from lcderive.laws.distribution import Distribution

R = sp.Rational


class Wait(Distribution):
    """Zero with probability 1/4, and else exponential with this rate."""

    def __init__(self, rate):
        self.rate = rate

    def atoms(self):
        return [(sp.S.Zero, R(1, 4))]

    def _density(self, x):
        return R(3, 4) * self.rate * sp.exp(-self.rate * x)

    def _tail(self, x):
        return R(3, 4) * sp.exp(-self.rate * x)

    def _moment(self, order):
        return R(3, 4) * sp.factorial(order) / self.rate**order

    def _transform(self, s):
        return R(1, 4) + R(3, 4) * self.rate / (self.rate + s)


class Normal(Distribution):
    lower = -sp.oo

    def _tail(self, x):
        return sp.erfc(x / sp.sqrt(2)) / 2


class Capped(Distribution):
    """The least of 2 and a uniform variable on (0, 4)."""

    upper = sp.Integer(2)

    def atoms(self):
        return [(self.upper, sp.S.Half)]

    def _tail(self, x):
        return 1 - x / 4


class Poisson(Distribution):
    discrete = True

    def _mass(self, n):
        return sp.exp(-7) * 7**n / sp.factorial(n)


WAIT = Wait(sp.Integer(2))


def test_points_outside_the_support():
    assert [WAIT.pdf(R(-1)), WAIT.cdf(R(-1)), WAIT.sf(R(-1))] == [0, 0, 1]
    assert [WAIT.cdf(sp.oo), WAIT.sf(sp.oo), WAIT.cdf(-sp.oo), WAIT.pdf(sp.oo)] == [1, 0, 0, 0]
    assert [Capped().cdf(R(2)), Capped().sf(R(2)), Capped().cdf(R(1))] == [1, 0, R(1, 4)]


def test_atoms():
    assert [WAIT.atom(R(0)), WAIT.atom(R(1)), WAIT.cdf(R(0))] == [R(1, 4), 0, R(1, 4)]
    x = sp.Symbol("x", real=True)
    assert [WAIT.atom(x).subs(x, at) for at in (0, 1)] == [R(1, 4), 0]


def test_moments():
    second = mpmath.quad(lambda x: x**2 * 1.5 * mpmath.exp(-2 * x), [0, mpmath.inf])
    assert float(WAIT.var) == pytest.approx(float(second) - 0.375**2)
    assert WAIT.std**2 == WAIT.var and WAIT.moment(R(0)) == 1


@pytest.mark.parametrize("p", [R(1, 2), R(1, 4) + R(1, 10**20), 1 - R(1, 10**40)])
def test_quantiles_keep_their_digits_in_both_tails(p):
    with mpmath.workdps(90):
        truth = -mpmath.log((1 - mpmath.mpf(p.p) / p.q) * 4 / 3) / 2
        assert abs(mpmath.mpf(approximate(WAIT.ppf(p), 30).text) / truth - 1) < 1e-29


@pytest.mark.parametrize("p", [R(1, 10**12), R(3, 10), R(975, 1000)])
def test_quantiles_on_the_whole_line(p):
    assert float(Normal().ppf(p)) == pytest.approx(stats.norm.ppf(float(p)), rel=1e-13)


def test_a_quantile_that_is_exactly_zero():
    found = approximate(Normal().median)
    assert (found.text, found.bound) == ("0", None)


def test_quantiles_at_atoms_and_ends():
    assert [WAIT.ppf(R(1, 10)), WAIT.ppf(R(1, 4)), WAIT.ppf(R(0)), WAIT.ppf(R(1))] == [0, 0, 0, sp.oo]
    assert Capped().ppf(R(3, 4)) == 2
    assert approximate(Capped().ppf(R(1, 2))).text == "2"
    assert approximate(Capped().ppf(R(1, 8))).text == "0.5"


def test_a_count():
    count, points = Poisson(), np.array([-1, 0, 2.5, 7, 30])
    assert count.on_array("pmf", points) == pytest.approx(stats.poisson(7).pmf(points), rel=1e-12, abs=0)
    assert count.on_array("sf", points) == pytest.approx(stats.poisson(7).sf(points), rel=1e-12, abs=0)
    levels = np.array([1e-9, 0.3, 0.5, 0.999999])
    assert count.on_array("ppf", levels).tolist() == stats.poisson(7).ppf(levels).tolist()


def test_arrays_keep_their_shape():
    found = WAIT.on_array("cdf", np.array([[0.0, np.nan], [np.inf, 1.0]]))
    np.testing.assert_allclose(found, [[0.25, np.nan], [1, 1 - 0.75 * np.exp(-2)]])


@pytest.mark.parametrize(
    ("request_", "error"),
    [
        (lambda: WAIT.ppf(R(2)), InputError),
        (lambda: WAIT.pmf(R(1)), InputError),
        (lambda: Poisson().pdf(R(1)), InputError),
        (lambda: WAIT.moment(R(1, 2)), InputError),
        (lambda: WAIT.lst(R(-3)), Unsupported),
        (lambda: Normal().mean, Unsupported),
        (lambda: Wait(sp.Symbol("mu", positive=True)).median, Unsupported),
    ],
)
def test_bad_requests(request_, error):
    with pytest.raises(error):
        request_()
