"""Each warrant passes a true step, and refutes it once a coefficient is changed."""

import pkgutil
from dataclasses import dataclass
from importlib import import_module  # noqa: TID251
from math import exp as float_exp

import pytest
import sympy as sp
from sympy import Integral, exp, oo

import lcderive
from lcderive.algebra.nodes import Prime
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import COUNT as n
from lcderive.algebra.variables import LEVEL as x
from lcderive.kernel.checker import Follows, Given, Multiple, Theorem
from lcderive.kernel.statements import LimitOf, Mean, Probability, Rate, Where
from lcderive.kernel.statements import equation as eq
from lcderive.kernel.step import Warrant
from lcderive.kernel.warrants.calculus import Approaches, ByChainRule, Derives
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.forward import Forward
from lcderive.kernel.warrants.instances import Instance
from lcderive.kernel.warrants.integration import Differentiates, Integrates
from lcderive.kernel.warrants.limits import Tends
from lcderive.kernel.warrants.matrices import InMatrices, ReadOff
from lcderive.kernel.warrants.operators import Applies, ByTransform
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.kernel.warrants.ranges import ByInduction, ByPowers, OnRanges, for_each
from lcderive.kernel.warrants.recurrences import Unrolls
from lcderive.kernel.warrants.second_route import Agrees
from lcderive.kernel.warrants.solving import Characteristic, Combines, Restates, Solves
from lcderive.kernel.warrants.systems import OfSystem
from lcderive.kernel.warrants.termwise import MeanOfMixture, Telescopes, Transforms
from lcderive.kernel.warrants.varying import Slopes, Varies
from lcderive.model.base import Model
from lcderive.rules.working import Working

lam, mu = sp.symbols("lambda mu", positive=True)
y, r = sp.symbols("y r", real=True)
s, s0 = sp.symbols("s s0", positive=True)
A, B, X = sp.symbols("A B X")
f, p = sp.Function("f"), sp.Function("p")
P, m = sp.IndexedBase("P"), sp.IndexedBase("m")
Q = sp.MatrixSymbol("Q", 2, 2)
VOLTERRA = eq(f(x), exp(-mu * x) + lam * Integral(exp(-mu * (x - y)) * f(y), (y, 0, x)))


@dataclass(frozen=True, kw_only=True)
class TwoRates(Model):
    rates: tuple = (lam, mu)


def by_powers(w, c):
    source, series = w.given("test", "", eq((mu + s) * P[n], mu)), w.given("test", "", eq(P[n], 1 - m[n] * s))
    return ByPowers(source, s, series), [eq(m[n], c / mu)], [source, series]


def combines(w, c):
    source = w.given("test", "", eq(f(x), lam * exp(mu * x)))
    sums = tuple((Multiple(source, by=(x,) * order, at=((x, sp.S.Zero),)),) for order in (0, 1))
    return Combines(sums), [eq(f(0), lam), eq(Prime(f(0)), c * lam * mu)], [source]


def forward(w, c):
    chance, values = sp.Function("P_index"), {lam: sp.S(3), mu: sp.S.One}
    rates = w.given("test", "", for_each(eq(P[n], lam), 0), for_each(eq(m[n], n * mu), 1))
    begun = w.given("test", "", eq(chance(0, 0), 1))
    return Forward(rates, begun, (P, m), values=values), [eq(chance(2, 0), c * exp(-lam * (1 - exp(-2))))], []


def transforms(w, c):
    source, image = w.given("test", "", VOLTERRA), Integral(exp(-s * x) * f(x), (x, 0, oo))
    return Transforms(source, x, s), [eq(image, (1 + c * lam * image) / (s + mu))], [source]


def telescopes(w, c):
    source = w.given("test", "", Where(eq(P[n - 1] - P[n], m[n]), n >= 1))
    total = eq(P[0] - P[5], c * sp.Sum(m[n], (n, 1, 5)))
    return Telescopes(source, sp.Lambda(n, P[n]), sp.S(1), sp.S(5)), [total], [source]


def mean_of_mixture(w, c):
    """A number of terms that is 1 or 3 with equal chances."""
    k, terms = sp.Symbol("k", integer=True), sp.IndexedBase("R")
    below = Probability(sp.Sum(terms[k], (k, 1, 2 * n + 1)) <= x)
    source = w.given("test", "", eq(Probability(sp.Le(X, x)), sp.Sum(below / 2, (n, 0, 1))))
    known = w.given("test", "", eq(Mean(X), 2 * lam))
    return MeanOfMixture(source, Mean(X), lam), [eq(Mean(X), 2 * c * lam)], [source, known]


def instance(w, c):
    k = sp.Symbol("k", integer=True)
    general = w.given("test", "", eq(sp.Sum(f(k), (k, 1, n)), c * A * n * (n + 1) / 2))
    return Instance((general,), {n: 3}, {f: lambda at, index: lam * index, A: lambda at: lam}), [], [general]


def using(premises, warrant, statement):
    """For a step with one source, of which the warrant is a function."""

    def case(w, c):
        source = w.given("test", "", *premises)
        return warrant(source), [statement(c)], [source]

    return case


# With c = 1 the step is true.
CASES = {
    Follows: using([eq(A, lam / mu)], lambda _: Follows(), lambda c: eq(A * mu, c * lam)),
    Evaluates: using([eq(A, lam / mu)], lambda _: Evaluates({lam: sp.S(2), mu: sp.S(4)}), lambda c: eq(A, c / 2)),
    Integrates: using(
        [], lambda _: Integrates(), lambda c: eq(Integral(1 / (1 + y), (y, 0, lam)), c * sp.log(1 + lam))
    ),
    Differentiates: using(
        [],
        lambda _: Differentiates(Stretch(x, sp.S.Zero), upper=False),
        lambda c: eq(Integral(1 / (1 + y**2), (y, 0, x)), c * sp.atan(x)),
    ),
    ByQuadrature: using(
        [],
        lambda _: ByQuadrature({f: lambda level: float_exp(-level)}, {}, [{x: 0.5}, {x: 2.0}]),
        lambda c: Where(eq(Integral(f(y), (y, x, oo)), c * f(x)), x > 0),
    ),
    Agrees: using([], lambda _: Agrees({A: lam * (1 + mu)}, "another route"), lambda c: eq(A, lam + c * lam * mu)),
    Tends: using([eq(f(x), lam - exp(-mu * x))], lambda _: Tends(), lambda c: eq(f(oo), c * lam)),
    Solves: using([eq(lam * A, mu * (1 - A))], lambda source: Solves((source,)), lambda c: eq(A, mu / (c * lam + mu))),
    Characteristic: using(
        [eq(Prime(f(x), 2) - mu * f(x), 0)], lambda ode: Characteristic(ode, f(x)), lambda c: eq(p(r), r**2 - c * mu)
    ),
    OfSystem: using(
        [eq(Prime(f(x)), lam * p(x)), eq(Prime(p(x)), mu * f(x) - p(x))],
        lambda *odes: OfSystem(odes, (f(x), p(x)), r),
        lambda c: eq(sp.Function("q")(r), r**2 + r - c * lam * mu),
    ),
    Derives: using([eq(A, lam / mu), eq(B, A**2)], lambda _: Derives({}), lambda c: eq(Rate(B, lam), 2 * c * A / mu)),
    ByChainRule: using(
        [eq(s0**5 + lam * s0, mu)], lambda _: ByChainRule(), lambda c: eq(Rate(s0, lam), -c * s0 / (5 * s0**4 + lam))
    ),
    Approaches: using(
        [eq(A, lam / mu), eq(B, (1 - A**3) / (1 - A))],
        lambda _: Approaches({}),
        lambda c: eq(LimitOf(B, lam, mu, sp.S.Zero), 3 * c),
    ),
    Varies: using([eq(A, lam**2)], lambda _: Varies({}), lambda c: eq(sp.Derivative(A, lam), 2 * c * lam)),
    Slopes: using([eq(A, lam**3)], lambda _: Slopes({}), lambda c: eq(sp.Derivative(A, lam), 3 * c * lam**2)),
    Forward: forward,
    Combines: combines,
    Restates: using(
        [eq(lam * A, lam * B + mu)], lambda source: Restates(source, 1 / lam), lambda c: eq(A, B + c * mu / lam)
    ),
    InMatrices: using(
        [eq(Q, sp.ImmutableMatrix([[1, lam], [0, 1]]))],
        lambda _: InMatrices(),
        lambda c: eq(sp.MatPow(Q, 2), sp.ImmutableMatrix([[1, 2 * c * lam], [0, 1]])),
    ),
    OnRanges: using(
        [for_each(eq(P[n], 1), sp.S(0), sp.S(2)), for_each(eq(P[n], sp.S(2) ** -n), sp.S(3))],
        lambda _: OnRanges(),
        lambda c: eq(sp.Sum(P[n], (n, 0, oo)), 3 + c / 4),
    ),
    ByInduction: using(
        [eq(P[0], 1), for_each(eq(P[n + 1], lam * P[n]), sp.S(0))],
        lambda _: ByInduction(),
        lambda c: for_each(eq(P[n], (c * lam) ** n), sp.S(0)),
    ),
    ByPowers: by_powers,
    Unrolls: using(
        [eq(f(s), P[1]), for_each(eq(P[n], mu / (lam + mu + s - lam * P[n + 1])), sp.S(1))],
        lambda *_: Unrolls({lam: sp.S(1), mu: sp.S(3)}),
        lambda c: eq(f(1), c * (5 - sp.sqrt(13)) / 2),
    ),
    Applies: using([VOLTERRA], lambda source: Applies(source, (r + mu,), f(x)), lambda c: eq(p(r), r + mu - c * lam)),
    ByTransform: using(
        [VOLTERRA], lambda source: ByTransform((source,), x, sp.S.Zero), lambda c: eq(f(x), exp((c * lam - mu) * x))
    ),
    Transforms: transforms,
    Telescopes: telescopes,
    MeanOfMixture: mean_of_mixture,
    Instance: instance,
}


@pytest.mark.parametrize("kind", CASES, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize(("c", "expected"), [(sp.S.One, ("exact", "numeric")), (sp.Rational(11, 10), ("refuted",))])
def test_it_passes_the_true_step_and_refutes_the_false(kind, c, expected):
    w = Working(TwoRates())
    w.declare(r), w.declare(s)
    warrant, statements, uses = CASES[kind](w, c)
    step = w.step(warrant, "test", "", *statements, uses=uses)
    assert type(warrant) is kind
    assert step.verdict in expected, step.finding.note


@pytest.mark.parametrize(
    ("formula", "expected"), [(lam ** (5 - n), "exact"), (2 * lam ** (5 - n), "refuted"), (mu ** (5 - n), "refuted")]
)
def test_induction_downward_needs_its_last_term_and_its_step(formula, expected):
    w = Working(TwoRates())
    known = w.given("test", "", eq(P[5], 1), for_each(eq(P[n], lam * P[n + 1]), sp.S(0), sp.S(4)))
    statement = for_each(eq(P[n] - formula, 0), sp.S(0), sp.S(5))
    assert w.step(ByInduction(downward=True), "test", "", statement, uses=[known]).verdict == expected


@pytest.mark.parametrize("warrant", [Derives({}), ByChainRule()])
def test_no_derivative_is_taken_of_a_name_that_may_hide_the_symbol_or_of_a_formula_for_one_value(warrant):
    w = Working(TwoRates())
    hidden = w.given("test", "", eq(B, lam * A))
    assert w.step(warrant, "test", "", eq(Rate(B, lam), A), uses=[hidden]).verdict == "unknown"
    with w.supposing(eq(lam, mu)):
        single = w.given("test", "", eq(X, 2 * lam))
    assert w.step(warrant, "test", "", eq(Rate(X, lam), 2), uses=[single]).verdict == "unknown"


def test_no_warrant_is_without_a_case():
    for module in pkgutil.walk_packages(lcderive.__path__, "lcderive."):
        if not module.name.endswith("__main__"):
            import_module(module.name)

    def kinds(base):
        return {each for kind in base.__subclasses__() for each in (kind, *kinds(kind))}

    judging_nothing = {Given, Theorem, ReadOff}
    assert {kind for kind in kinds(Warrant) if kind.__module__.startswith("lcderive.")} == {*CASES, *judging_nothing}
