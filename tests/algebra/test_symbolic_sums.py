"""Sums and products with symbolic limits: true identities are exact, and corrupted ones are refuted."""

from dataclasses import dataclass

import pytest
import sympy as sp
from sympy import Product, Sum, binomial, factorial, oo, rf

from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.kernel.statements import equation
from lcderive.model.base import Model
from lcderive.rules.working import Working

a, b, r = sp.symbols("a b r", positive=True)
c, K, N = sp.symbols("c K N", integer=True, positive=True)
j, k = sp.symbols("j k", integer=True, nonnegative=True)
f = sp.Function("f")
poisson = a**k / factorial(k)
partial = Sum(a**j / factorial(j), (j, 0, c - 1))


@dataclass(frozen=True, kw_only=True)
class Symbols(Model):
    symbols: tuple


def verdict(left, right):
    working = Working(Symbols(symbols=(a, b, r, c, K, N)))
    working.assume("", r < 1, c < K, K < N, sp.Ne(a, b))
    return working.follows("test", "", equation(left, right)).verdict


IDENTITIES = [
    (Sum(r**k, (k, 0, oo)), 1 / (1 - r)),
    (Sum((k - c) * r ** (k - c), (k, c, oo)), r / (1 - r) ** 2),
    (Sum(k**2 * r**k, (k, 1, oo)), r * (1 + r) / (1 - r) ** 3),
    (Sum((a / b) ** k, (k, 0, K)), (1 - (a / b) ** (K + 1)) / (1 - a / b)),
    (Sum(k**2, (k, 1, K)), K * (K + 1) * (2 * K + 1) / 6),
    (Sum(poisson, (k, 0, oo)), sp.exp(a)),
    (Sum(k**2 * poisson, (k, 0, oo)), a * (a + 1) * sp.exp(a)),
    (Sum(poisson / (k + 1), (k, 0, oo)), (sp.exp(a) - 1) / a),
    (Sum(a ** (k - c) / factorial(k - c), (k, c, oo)), sp.exp(a)),
    (Sum(poisson, (k, c, oo)), sp.exp(a) - partial),
    (Sum(3 * b * poisson, (k, 0, c)), 3 * b * (partial + a**c / factorial(c))),
    (Sum(k * poisson, (k, 0, c)), a * partial),
    (Sum(a ** (k - 1) / factorial(k - 1), (k, 1, c)), partial),
    (Sum(poisson, (k, 0, K)), partial + Sum(poisson, (k, c, K))),
    (Sum(binomial(N, k) * a**k, (k, 0, N)), (1 + a) ** N),
    (Sum(k * binomial(N, k) * a**k * b ** (N - k), (k, 0, N)), N * a * (a + b) ** (N - 1)),
    (Sum((N - k) * binomial(N, k) * a**k, (k, 0, c)), N * Sum(binomial(N - 1, j) * a**j, (j, 0, c))),
    (Sum(rf(b, k) * r**k / factorial(k), (k, 0, oo)), (1 - r) ** -b),
    (Sum(r**k / k, (k, 1, oo)), -sp.log(1 - r)),
    (Sum(a**k / rf(b, k), (k, 0, oo)), sp.hyper([1], [b], a)),
    (Sum((k + b - 1 - a) * a**k / rf(b, k), (k, 0, oo)), b - 1),
    (Sum(1 / (k * (k + 1)), (k, 1, K)), K / (K + 1)),
    (Sum(1 / (k * (k + 2)), (k, 1, oo)), sp.Rational(3, 4)),
    (Sum(k * factorial(k), (k, 0, K)), factorial(K + 1) - 1),
    (Sum(f(k + 1) - f(k), (k, 0, K)), f(K + 1) - f(0)),
    (Sum(k * f(k - 1), (k, 1, K)), Sum(j * f(j), (j, 0, K - 1)) + Sum(f(j), (j, 0, K - 1))),
    (Sum(Sum(r**j, (j, k, oo)) * poisson, (k, 0, oo)), sp.exp(a * r) / (1 - r)),
    (partial, sp.exp(a) * sp.uppergamma(c, a) / factorial(c - 1)),
    (Sum(Sum(r**j, (j, k, oo)) * poisson, (k, 0, c)), Sum(r**k * poisson, (k, 0, c)) / (1 - r)),
    (Product(a / k, (k, 1, c)), a**c / factorial(c)),
    (Product((N - k + 1) * a / k, (k, 1, c)), binomial(N, c) * a**c),
    (Product(a / (b + k * r), (k, 1, K)), (a / r) ** K / rf(b / r + 1, K)),
    (Product(r**k, (k, 1, K)), r ** (K * (K + 1) / 2)),
    (Product(f(k), (k, 1, K + 1)), f(K + 1) * Product(f(j + 1), (j, 0, K - 1))),
]


@pytest.mark.parametrize(("left", "right"), IDENTITIES)
def test_identities_are_exact_and_corruptions_refuted(left, right):
    assert verdict(left, right) == "exact"
    assert verdict(left, right + sp.Rational(1, 10**6)) == "refuted"
    assert verdict(left, -right) == "refuted"


def test_a_limit_that_is_off_by_one_is_refuted():
    assert verdict(Sum(poisson, (k, 0, c)), partial) == "refuted"
    assert verdict(Sum(r**k, (k, 1, oo)), 1 / (1 - r)) == "refuted"


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (Sum((1 / r) ** k, (k, 0, oo)), r / (r - 1)),
        (Sum(a**k, (k, 0, oo)), 1 / (1 - a)),
        (Sum(k * factorial(k), (k, 0, oo)), -1),
    ],
)
def test_a_series_that_may_diverge_is_not_exact(left, right):
    assert not Algebra(Domain().given(r < 1)).is_zero(left - right)
