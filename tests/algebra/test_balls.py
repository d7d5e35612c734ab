"""Ball arithmetic, roots, bracketing and quadrature, each against mpmath."""

import random

import mpmath
import pytest
import sympy as sp
from flint import acb, arb, ctx, fmpq, fmpq_poly

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.bracketing import crossing_point
from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.algebra.quadrature import Quadrature
from lcderive.algebra.roots import ball_roots, rational_roots
from lcderive.algebra.special import ONE_ARGUMENT
from lcderive.errors import Unsupported

R = sp.Rational
y, r = sp.Symbol("y", real=True), sp.Symbol("r")
k = sp.Symbol("k", integer=True)


@pytest.fixture(autouse=True)
def precisions():
    with ctx.workprec(128), mpmath.workdps(70):
        yield


def assert_encloses(ball, truth, bits=90):
    truth = mpmath.mpc(truth)
    point = acb(*(arb(mpmath.nstr(part, 65), float(abs(truth)) * 1e-55) for part in (truth.real, truth.imag)))
    assert acb(ball).overlaps(point)
    assert acb(ball).rel_accuracy_bits() >= bits


@pytest.mark.parametrize("name", ONE_ARGUMENT)
@pytest.mark.parametrize("argument", [R(3, 7), R(-13, 10) + sp.I / 3])
def test_functions_of_one_argument(name, argument):
    expression = getattr(sp, name)(argument, evaluate=False)
    if (truth := getattr(mpmath, {"conjugate": "conj"}.get(name, name))(argument._to_mpmath(240))) != 0:
        assert_encloses(enclose(expression), truth)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (sp.binomial, "binomial"),
        (sp.RisingFactorial, "rf"),
        (sp.FallingFactorial, "ff"),
        (sp.beta, "beta"),
        (sp.uppergamma, "gammainc"),
        (sp.expint, "expint"),
        (sp.besseli, "besseli"),
        (sp.besselj, "besselj"),
        (sp.besselk, "besselk"),
        (sp.bessely, "bessely"),
        (sp.polylog, "polylog"),
        (sp.atan2, "atan2"),
    ],
)
def test_functions_of_two_arguments_keep_their_order(function, name):
    truth = getattr(mpmath, name)(mpmath.mpf(7) / 3, mpmath.mpf(2) / 5)
    assert_encloses(enclose(function(R(7, 3), R(2, 5), evaluate=False)), truth)


def test_binomials_outside_the_triangle():
    n = sp.Symbol("n")
    assert enclose(sp.binomial(n, k), {n: acb(3), k: acb(5)}).is_zero()
    assert enclose(sp.binomial(n, k), {n: acb(3), k: acb(-1)}).is_zero()
    assert enclose(sp.binomial(n, k), {n: acb(-2), k: acb(3)}).contains(-4)


def test_sums_and_products():
    assert_encloses(enclose(sp.Sum(1 / k**2, (k, 1, 50))), mpmath.zeta(2) - mpmath.zeta(2, 51))
    assert enclose(sp.Product(k, (k, 1, 20))).contains(int(mpmath.factorial(20)))
    assert enclose(sp.Sum(k, (k, 1, 0))).is_zero()
    evaluate = Evaluator({})
    assert_encloses(evaluate(sp.Sum(3**k / sp.factorial(k), (k, 0, sp.oo))), mpmath.exp(3))
    assert not evaluate.guaranteed


def test_a_divergent_sum_is_indeterminate():
    assert not enclose(sp.Sum(1 / k, (k, 1, sp.oo))).is_finite()


@pytest.mark.parametrize(
    ("integrand", "low", "high", "truth", "guaranteed"),
    [
        (sp.exp(-(y**2)), 0, 3, lambda: mpmath.sqrt(mpmath.pi) * mpmath.erf(3) / 2, True),
        (sp.exp(-(y**2)), -sp.oo, sp.oo, lambda: mpmath.sqrt(mpmath.pi), False),
        (sp.exp(y), -sp.oo, 1, lambda: +mpmath.e, False),
        (sp.exp(-y), sp.oo, 0, lambda: -1, False),
        (sp.exp(-y) / sp.sqrt(y), 0, 1, lambda: mpmath.gammainc(0.5, 0, 1), False),
        (1 / (1 + y) ** 3, 0, sp.oo, lambda: 0.5, False),
        (y**40 * sp.exp(-y), 0, sp.oo, lambda: mpmath.factorial(40), False),
        (sp.exp(-y / 10**6), 0, sp.oo, lambda: 10**6, False),
        (sp.exp(-y * 10**6), 0, sp.oo, lambda: mpmath.mpf(10) ** -6, False),
    ],
)
def test_integrals(integrand, low, high, truth, guaranteed):
    evaluate = Evaluator({})
    assert_encloses(evaluate(sp.Integral(integrand, (y, low, high))), truth(), bits=50)
    assert evaluate.guaranteed == guaranteed


def without_landmarks(integrand, high):
    return Quadrature(integrand, lambda *_: [])(arb(0), arb.pos_inf() if high is None else high.real)


@pytest.mark.parametrize(
    ("integrand", "high", "truth"),
    [
        (lambda z: z ** acb(-0.875), acb(1), 8),
        (lambda z: (1 - z) ** acb(-0.875), acb(1), 8),
        (lambda z: z.log() ** 2, acb(1), 2),
        (lambda z: abs(z - 1), acb(3), 2.5),
        (lambda z: (1 + z) ** acb(-1.125), None, 8),
        (lambda z: (-z).exp() * (5 * z).cos(), None, fmpq(1, 26)),
    ],
)
def test_an_estimated_error_covers_the_truth(integrand, high, truth):
    found = without_landmarks(lambda z: acb(integrand(z)), high)
    assert found.real.contains(arb(truth)) and found.rad() < 0.01


@pytest.mark.parametrize("integrand", [lambda z: 1 / (1 + z), lambda z: 1 / z])
def test_a_divergent_integral_has_no_digits(integrand):
    assert without_landmarks(integrand, None).rel_accuracy_bits() < 4


def test_conditions_are_undecided_where_balls_overlap():
    evaluate = Evaluator({y: acb(arb(1, 0.1))})
    assert [evaluate.holds(c) for c in (y < 2, y > 2, y < 1, sp.Ne(y, 3), (y < 1) | (y > 0), (y < 1) & (y > 2))] == [
        *(True, False, None, True, True, False)
    ]
    assert not evaluate(sp.Piecewise((1, y < 1), (2, True))).is_finite()
    assert evaluate(sp.Piecewise((1, y < 0), (2, True))) == 2


def test_a_symbol_without_a_value_is_refused():
    with pytest.raises(Unsupported):
        enclose(y + 1)


def test_random_polynomials_have_the_roots_that_mpmath_finds():
    generator = random.Random(5)
    for degree in (2, 3, 5, 9, 14):
        rising = [generator.randint(1, 30) * generator.choice((1, -1)) for _ in range(degree + 1)]
        truths = mpmath.polyroots(rising[::-1], maxsteps=200, extraprec=200)
        truths.sort(key=lambda z: (-round(float(z.real), 12), -z.imag))
        for found in (rational_roots([fmpq(c) for c in rising]), ball_roots([acb(c) for c in rising])):
            for ball, truth in zip(found, truths, strict=True):
                assert_encloses(ball, truth, bits=50)


def test_a_far_ring_of_roots():
    roots = rational_roots((fmpq_poly([1000, 1]) ** 60 - 1).coeffs())
    assert_encloses(roots[1], mpmath.expjpi(mpmath.mpf(2) / 60) - 1000)


def test_repeated_roots_are_listed_or_indeterminate():
    assert rational_roots((fmpq_poly([1, 1]) ** 2 * fmpq_poly([-2, 1])).coeffs()) == (2, -1, -1)
    assert not any(root.is_finite() for root in ball_roots([acb(1), acb(2), acb(1)]))


def test_roots_in_expressions():
    assert_encloses(enclose(Root(r**3 - 2, r, 1)), mpmath.cbrt(2))
    assert_encloses(enclose(Root(r**2 - sp.pi, r, 2)), -mpmath.sqrt(mpmath.pi), bits=50)
    assert_encloses(enclose(SumOverRoots(r**2 - 2, r, sp.exp(r))), 2 * mpmath.cosh(mpmath.sqrt(2)))
    assert_encloses(enclose(SumOverRoots(r**2 - 2, r, sp.exp(r), -1)), mpmath.exp(-mpmath.sqrt(2)))


@pytest.mark.parametrize(
    ("function", "low", "high", "guess", "truth"),
    [
        (lambda z: z * z.exp() - 1, None, None, 0, lambda: mpmath.lambertw(1)),
        (lambda z: z.log() + 200, 0, None, 1, lambda: mpmath.exp(-200)),
        (lambda z: z.log() - 200, 0, None, 1, lambda: mpmath.exp(200)),
        (lambda z: z.tan() - 10**9, 0, 1.5707963267948966, 1, lambda: mpmath.atan(10**9)),
        (lambda z: (z + arb.pi()) ** 3, None, None, 5, lambda: -mpmath.pi),
    ],
)
def test_crossing_points(function, low, high, guess, truth):
    low, high = (None if end is None else arb(end) for end in (low, high))
    assert_encloses(crossing_point(function, low, high, arb(guess)), truth(), bits=60)


def test_a_crossing_at_zero_and_none_at_all():
    at_zero = crossing_point(lambda z: z.sinh(), None, None, arb(3))
    assert at_zero.contains(0) and at_zero.rad() < 1e-30
    assert not crossing_point(lambda z: z.atan() + 2, None, None, arb(0)).is_finite()
