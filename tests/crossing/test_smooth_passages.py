"""Passage times under a smooth decay, against series, the steady state, the numerical solver and simulation."""

import random

import mpmath
import pytest
import sympy as sp

import lcderive
from lcderive.algebra.digits import as_float
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.rules import route_for
from lcderive.crossing.passage.smooth.route import ByFactor
from lcderive.crossing.passage.surplus import RUIN
from lcderive.model.workload import surplus_path

R = sp.Rational
GENE = """
level = { upper = 4, start = 1 }
page = [{ name = "on", decay = "x - 4" }, { name = "off", decay = "x" }]
move = [{ from = "on", to = "off", rate = 3 }, { from = "off", to = "on", rate = 2 }]
"""
INTEREST = 'kind = "risk"\npremium = "3/2 + x/10"\nrate = 1\nclaim = "Exp(1)"\n'


def path(decay, start=1, rate=2, way="up", size="Exp(1)", more=""):
    jump = f'jump = [{{ rate = "{rate}", direction = "{way}", size = "{size}" }}]'
    return f'level = {{ decay = "{decay}", start = "{start}"{more} }}\n{jump}'


def route(text, *levels):
    model = lcderive.load(text)
    stops = tuple(Stop(R(level), bool(R(level) > model.origin[0])) for level in levels)
    found = route_for(CourseLayout(Course(model, stops)))
    assert isinstance(found, ByFactor) or not found.layout.places
    return found


def ruin_route(text, surplus=2):
    return route_for(CourseLayout(Course(surplus_path(lcderive.load(text), R(surplus)), (RUIN,), returns=False)))


def agree(own, other):
    return own == other or as_float(own) == pytest.approx(as_float(other), rel=1e-7)


def test_the_mean_of_shot_noise_in_symbols_is_its_series():
    """The series solves the backward equation power by power."""
    formula = route(path("k*x", rate="lambda", size="Exp(mu)"), 3).moment(1)
    values = {"k": R(3, 2), "lambda": R(7, 4), "mu": R(4, 5)}
    k, rate, mu = map(float, values.values())

    def series(z, order):
        return sum(z**n / (n * mpmath.rf(order, n)) for n in range(1, 80))

    expected = 1 / rate + (series(3 * mu, rate / k) - series(mu, rate / k + 1)) / k
    at_values = formula.xreplace({symbol: values[symbol.name] for symbol in formula.free_symbols})
    assert as_float(at_values) == pytest.approx(float(expected), rel=1e-12)


def test_the_transform_of_shot_noise_has_the_mean_as_its_slope():
    found, s = route(path("x"), 3), R(1, 10**15)
    assert as_float((1 - found.transform(s)) / s) == pytest.approx(as_float(found.moment(1)), rel=1e-12)


def test_ruin_with_interest_is_that_of_the_steady_state():
    chance = ruin_route(INTEREST).chance()
    assert not chance.has(sp.Integral) and as_float(chance) == pytest.approx(
        lcderive.derive(INTEREST).ruin(2), rel=1e-14
    )


def test_dividends_and_ruin_in_time_agree_with_the_solver():
    capped, free = ruin_route(INTEREST + "barrier = 5"), ruin_route(INTEREST)
    for interest in (R(0), R(1, 20)):
        assert agree(capped.overflow(interest), Numerical(capped.layout).overflow(interest))
    assert free.is_inverted and agree(free.law.cdf(R(5)), Numerical(free.layout).law.cdf(R(5)))


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        (path("x"), ["1/2"]),
        (path("x", start=0), [3]),
        (path("x - 2"), ["3/2"]),
        (path("sqrt(x)", rate=1), [0, 3]),
        (path("x^2"), ["1/2", 3]),
        (path("1 + x/2"), [3]),
        (path("1/(1 + x)", rate="1/2"), [0]),
        (path("x if x < 2 else 2*x - 1"), ["1/2"]),
        (path("0 if x < 1 else x", start="3/2"), [3]),
        (path("x", rate="x/2"), [3]),
        (path("1 + x", more=", at_lower = { restart = 2 }"), [3]),
        (path("x", start=2, more=", upper = 3"), [1]),
        (path("-x", way="down"), ["1/2"]),
        (GENE, [3]),
        (GENE, ["1/2", 3]),
    ],
)
def test_each_kind_of_end_agrees_with_the_solver(text, levels):
    own = route(text, *levels)
    other, stop = Numerical(own.layout), own.layout.course.stops[-1]
    assert agree(own.chance(stop), other.chance(stop)) and agree(own.transform(R(1, 2)), other.transform(R(1, 2)))
    mean = own.of_moment(1).read(own.readings.start) if own.is_certain else sp.oo
    assert agree(mean, other.moment(1))
    assert levels[1:] or agree(own.overshoot().moment(R(1)), other.overshoot().moment(R(1)))


@pytest.mark.parametrize(("pull", "finite"), [("1/2", 0), (2, 1), (4, 2)])
def test_a_weak_pull_leaves_only_the_first_moments_finite(pull, finite):
    """Far out this is a diffusion of variance 2 with the drift -pull/x, whose moments end at (pull + 1)/2."""
    found = route(path("1", rate=f"1 - ({pull})/(5 + x)"), 0)
    assert found.chance() == 1
    assert [found.is_infinite(order) for order in range(1, finite + 2)] == [False] * finite + [True]


def test_random_affine_paths_agree_with_the_solver():
    draw = random.Random(16)
    for _ in range(10):
        slope, way = draw.choice([-1, 1]) * R(draw.randint(1, 4), 2), draw.choice(["up", "down"])
        decay = f"({slope})*(x - ({R(draw.choice([-2, 0, 1, 5]), 2)}))"
        text = path(decay, 2, draw.randint(1, 3) * abs(slope), way, f"Exp({draw.randint(1, 2)})", ", upper = 6")
        own = route(text, *draw.choice([[1], [4], [1, 4]]))
        other, stop = Numerical(own.layout), own.layout.course.stops[0]
        assert agree(own.chance(stop), other.chance(stop)), text
        assert agree(own.moment(1), other.moment(1)) and agree(own.transform(R(1)), other.transform(R(1))), text


def test_simulation_agrees():
    estimate = lcderive.simulation(GENE, only="hitting(3).mean", seed=1, events=100_000)["hitting(3).mean"]
    assert abs(estimate.simulated - as_float(route(GENE, 3).moment(1))) < 2 * estimate.half_width


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        (path("x"), "hitting(3).mean"),
        (path("x"), "hitting(1/2).var"),
        (path("0 if x < 1 else x", start="3/2"), "hitting(3).mean"),
        (path("k*x", rate="lambda", size="Exp(mu)"), "hitting(3).lst(s)"),
        (INTEREST, "ruin_time(2).cdf(oo)"),
        (GENE, "hits_before(3, 1/2)"),
    ],
)
def test_documents_are_checked_and_confirmed_by_the_solver(text, asked):
    steps = lcderive.derive(text, only=asked).steps
    assert not [step.rule for step in steps if step.verdict.value in ("unknown", "refuted")]
    assert {"the general solution put back", "the solver's value"} <= {step.rule for step in steps}
