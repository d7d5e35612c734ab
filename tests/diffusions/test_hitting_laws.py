"""The laws of hitting times, against classical series, mpmath, and a random walk on a fine grid."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import acb, ctx
from scipy import linalg

import lcderive
from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import approximate
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.crossing.noise.arrival import S
from lcderive.crossing.noise.solutions import Shape
from lcderive.diffusions.motion import Motion
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.probability import reported
from lcderive.model.loading import load_model
from lcderive.rules.plots import visible_range


def model(drift, volatility, start, **keys):
    return load_model({"kind": "diffusion", "drift": drift, "volatility": volatility, "start": start, **keys})


def number(described, quantity):
    return float(approximate(with_values_put_in(described).value(quantity)).text.replace("oo", "inf"))


def law(described, *levels):
    motion = Motion(described)
    return (motion.hitting if len(levels) == 1 else motion.exit)(*map(sp.Rational, levels))


def walk(drift, variance, start, behind, level, cells):
    """The generator on a grid from `behind`, which reflects, to the level, and the place of the start."""
    step = (level - behind) / cells
    x = behind + step * np.arange(cells)
    on, back = (variance(x) / (2 * step**2) + way * drift(x) / (2 * step) for way in (1, -1))
    on[0], back[0] = on[0] + back[0], 0
    return np.diag(on[:-1], 1) + np.diag(back[1:], -1) - np.diag(on + back), round((start - behind) / step)


def on_grid(feature, *problem):
    """With the error of order step² taken out."""
    rough, fine = (feature(generator)[place] for generator, place in (walk(*problem, n) for n in (120, 240)))
    return (4 * fine - rough) / 3


def reverting_transform(s, level=1):
    return mpmath.pcfd(-s, 0) / mpmath.pcfd(-s, -level * mpmath.sqrt(2)) / mpmath.exp(mpmath.mpf(level) ** 2 / 2)


def in_a_strip(t):
    """P(T > t) for a standard Brownian motion in (-1, 1)."""
    return sum(
        4 / math.pi * (-1) ** k / (2 * k + 1) * math.exp(-(((2 * k + 1) * math.pi) ** 2) * t / 8) for k in range(9)
    )


REVERTING, CUBIC = model("-x", 1, 0), model("-x^3", 1, 0)


@pytest.mark.parametrize(
    ("described", "quantity", "expected"),
    [
        (model(0, 1, 0), "exit(-1, 1).sf(1)", in_a_strip(1)),
        (model(0, 1, 0, lower=0), "hitting(1).sf(1/2)", in_a_strip(1 / 2)),
        (model("x/2", "x", 1), "exit(exp(-1), exp(1)).sf(1)", in_a_strip(1)),
        # sinh of a Brownian motion, which no rule knows for one.
        (model("x/2", "sqrt(1 + x^2)", 0), "exit(-sinh(1), sinh(1)).sf(1)", in_a_strip(1)),
        (model("x/2", "sqrt(1 + x^2)", 0), "hitting(sinh(1)).cdf(3)", math.erfc(6**-0.5)),
        (model("x/2", "sqrt(1 + x^2)", 0), "hitting(sinh(1)).pdf(1)", math.exp(-1 / 2) / math.sqrt(2 * math.pi)),
        # The distance of a Brownian motion in space from the origin.
        (model("1/x", 1, 2), "hitting(1).cdf(1)", math.erfc(2**-0.5) / 2),
        (model("1/x", 1, 2), "hitting(1).ppf(0.6)", math.inf),
        (model("1/x", 1, 0), "hitting(1).lst(2)", 2 / math.sinh(2)),
        # Feller's branching diffusion dies out by t with the chance exp(-2x/t).
        (model(0, "sqrt(x)", 1), "hitting(0).cdf(4)", math.exp(-1 / 2)),
        (model(0, "sqrt(x)", 1), "hitting(0).median", 2 / math.log(2)),
        (model("-x", "sqrt(x)", 1), "hitting(0).cdf(1)", math.exp(-2 / math.expm1(1))),
        # A Brownian motion with the drift 1 or -1, as a coin falls.
        (model("tanh(x)", 1, 0), "exit(-1, 1).lst(4)", math.cosh(1) / math.cosh(3)),
    ],
)
def test_classical_laws(described, quantity, expected):
    assert number(described, quantity) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("level", "time"), [(1, "2"), (1, "0.02"), (8, "2"), ("1e-9", "1")])
def test_a_reverting_level_against_mpmath(level, time):
    with mpmath.workdps(50):
        truth = mpmath.invertlaplace(
            lambda s: reverting_transform(s, mpmath.mpf(level)) / s, time, method="talbot", degree=36
        )
    assert number(REVERTING, f"hitting({level}).cdf({time})") == pytest.approx(float(truth), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("described", "problem"),
    [
        (CUBIC, (lambda x: -(x**3), np.ones_like, 0, -3, 1)),
        (model("sin(x)", "2 + cos(x)", 0, upper=2), (np.sin, lambda x: (2 + np.cos(x)) ** 2, 0, 2, -1)),
        # The path passes 0, where only a formula that holds elsewhere fails.
        (model(1, "1 if x < 1 else x", 0, upper=2), (np.ones_like, lambda x: np.maximum(x, 1) ** 2, 0, 2, -1)),
        (model("-x*sqrt(abs(x))", 1, 1, lower=-1), (lambda x: -x * abs(x) ** 0.5, np.ones_like, 1, -1, 2)),
        (model("2 - x", "sqrt(x)", 1, upper=3), (lambda x: 2 - x, lambda x: x, 1, 3, 0.5)),
    ],
)
def test_against_a_walk_on_a_grid(described, problem):
    def moment(generator, order):
        return math.factorial(order) * np.linalg.matrix_power(-linalg.inv(generator), order).sum(axis=1)

    time = f"hitting({problem[-1]})"
    staying = on_grid(lambda generator: linalg.expm(2 * generator).sum(axis=1), *problem)
    assert number(described, f"{time}.sf(2)") == pytest.approx(staying, rel=2e-4)
    assert number(described, f"{time}.moment(2)") == pytest.approx(on_grid(lambda g: moment(g, 2), *problem), rel=2e-4)


@pytest.mark.parametrize(
    ("described", "levels"),
    [
        (model("x", 1, 0), [1]),
        (model("1 - x", 2, 1, lower=0), [3]),
        (model("x/10", "x/2", 1, upper=2), ["1/2"]),
        (model("-x*log(x)", "x", 1), [2]),
        (model("2 - x", "sqrt(x)", 0), [3]),
        (model("1/10 - x", "sqrt(x)", 1), [0, 2]),
        (model("-1 - x", "sqrt(-x)", -1), [-2]),
        (model("x/5", "x^(3/4)", 1), [2]),
        (model(0, "x^2", 1), ["1/2"]),
        (model("1 if x < 1 else -x", "1 if x < 0 else 2", "1/2"), [-1, 2]),
    ],
)
def test_formulas_agree_with_the_numerical_solution(described, levels):
    found = law(described, *levels)
    with ctx.workprec(256):
        marched = found.marching(acb(1, 3))
        assert marched.rel_accuracy_bits() > 70
        assert marched.overlaps(enclose(found.formula, {S: acb(1, 3)}))


def test_a_narrow_spike_in_the_drift_is_not_missed():
    """The chance of arriving is known from the scale function, and the spike raises it by 2%."""
    spike = math.exp(-10 * math.sqrt(math.pi) / 1000)
    chance = 1 / (1 + (math.e - 1) + spike * (math.e**2 - math.e))
    described = model("-1 + 5*exp(-(1000*x - 500)^2)", 1, 0)
    assert number(described, "hitting(1).lst(1e-12)") == pytest.approx(chance, rel=1e-4)


def test_arrays_and_the_picture_of_a_time_that_may_be_infinite():
    times = np.array([0, 0.5, 1, 2])
    found = lcderive.derive(model(0, 1, 0)).exit(-1, 1).sf(times)
    assert found == pytest.approx([1, *map(in_a_strip, times[1:])], abs=1e-10)
    escaping = law(model("1/x", 1, 2), 1)
    # Its tail is so heavy that the picture ends at five times the upper quartile of the finite times.
    assert math.erfc((2 * visible_range(escaping)[1] / 5) ** -0.5) == pytest.approx(0.75, abs=1e-3)


def test_what_has_no_formula_is_refused():
    with pytest.raises(Unsupported, match="at a number in place of s"):
        number(CUBIC, "hitting(1).lst(s)")
    with pytest.raises(NeedsValues):
        number(model("-theta*x", 1, 0), "hitting(1).cdf(2)")


def steps(described, wanted):
    return list(write_document(described, Request(wanted=(wanted,))).all_steps())


@pytest.mark.parametrize(
    ("described", "wanted", "has_formula"),
    [
        (REVERTING, "hitting(1).cdf(2)", True),
        (model("mu*x", "sigma*x", 1), "exit(b, a).lst(s)", True),
        (model("mu", 2, 0, lower=0, parameters={"mu": 1}), "hitting(3).pdf(1)", True),
        (model("2 - x", "sqrt(x)", 0), "hitting(3).sf(1)", True),
        (model("x", 1, 0), "hitting(1).lst(1)", True),
        (model("-sign(x)", 1, 0), "exit(-1, 2).cdf(1)", True),
        (CUBIC, "hitting(1).cdf(2)", False),
    ],
)
def test_documents_are_checked_and_confirmed(described, wanted, has_formula):
    written = steps(described, wanted)
    assert not {str(step.verdict) for step in written} & {"unknown", "refuted"}
    assert "the transform near 0" in [step.rule for step in written]
    assert (reported.name in [step.finding.note for step in written]) != has_formula


def test_the_wrong_solution_is_caught_by_the_scale_function(monkeypatch):
    right = Shape.basis
    monkeypatch.setattr(Shape, "basis", lambda shape: right(shape).mirrored())
    refuted = [
        step.rule for step in steps(model("-sign(x)", 1, 0), "hitting(1).lst(s)") if str(step.verdict) == "refuted"
    ]
    assert refuted == ["the transform near 0"]
