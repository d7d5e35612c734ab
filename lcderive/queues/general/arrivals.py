"""How many customers arrive during one service, singly or in batches."""

from itertools import accumulate

import sympy as sp
from flint import acb

from lcderive.algebra.laplace_quadrature import LaplaceIntegral
from lcderive.algebra.nodes import Prime
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import taylor
from lcderive.algebra.special import expint
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.counts import Lift, convolved
from lcderive.laws.transforms import S
from lcderive.model.laws import Det, Discrete, Erlang, Gamma, General, Law, Mixture, Pareto, Uniform
from lcderive.model.laws.base import SIZE


def poisson_during(law: Law, rate: sp.Expr, lift: Lift, count: int) -> list:
    """P(k events of a Poisson process in a time with this law) = (-rate)ᵏ B⁽ᵏ⁾(rate)/k!, for each k below `count`."""
    steps = range(count)
    if isinstance(law, Mixture):
        columns = [[lift(weight) * p for p in poisson_during(part, rate, lift, count)] for weight, part in law.parts]
        return [sum(row[1:], row[0]) for row in zip(*columns, strict=True)]
    if isinstance(law, Gamma | Erlang):
        shape, share = lift(law.shape if isinstance(law, Gamma) else law.k), lift(rate / (rate + law.rate))
        first = lift(law.transform(rate))
        return list(accumulate(steps[1:], lambda p, k: p * share * (shape + (k - 1)) / k, initial=first))
    if isinstance(law, Det):
        return _poisson(rate * law.value, lift, count)
    if isinstance(law, Discrete):
        values, weights = zip(*law.atoms(), strict=True)
        return poisson_during(Mixture(weights, tuple(map(Det, values))), rate, lift, count)
    if isinstance(law, Uniform):
        early, late = (accumulate(_poisson(rate * end, lift, count)) for end in (law.a, law.b))
        return [(a - b) / lift(rate * (law.b - law.a)) for a, b in zip(early, late, strict=True)]
    if isinstance(law, Pareto):
        least = rate * law.minimum
        return [lift(law.shape * least**k / sp.factorial(k) * expint(law.shape + 1 - k, least)) for k in steps]
    if isinstance(law, General):
        return [lift((-rate) ** k / sp.factorial(k) * Prime(law.transform(rate), k)) for k in steps]
    if (transform := law.rational_transform(S)) is not None:
        algebra = Algebra()
        series = taylor(algebra.ratio(transform.xreplace({S: rate * (1 - S)})), algebra.index(S), 0, count)
        return [lift(algebra.write(coefficient)) for coefficient in series]
    if (transform := law.transform(S)).has(sp.Integral):
        return _by_quadrature(law, rate, lift, count)
    derivatives = accumulate(steps[1:], lambda f, k: sp.factor_terms(-rate * f.diff(S) / k), initial=transform)
    return [lift(derivative.xreplace({S: rate})) for derivative in derivatives]


def _poisson(mean: sp.Expr, lift: Lift, count: int) -> list:
    return list(accumulate(range(1, count), lambda p, k: p * lift(mean) / k, initial=lift(sp.exp(-mean))))


def _by_quadrature(law: Law, rate: sp.Expr, lift: Lift, count: int) -> list:
    """More than k events fall in the time if it outlasts the event number k + 1."""
    if not isinstance(point := lift(rate), acb):
        raise NeedsValues("These probabilities are integrals with no closed form.")
    ends = [sp.S.Zero, *law.kinks(), sp.oo]
    parts = [LaplaceIntegral(law.tail(SIZE), SIZE, low, high) for low, high in zip(ends, ends[1:], strict=False)]
    more = [sum(part(point, k) for part in parts) * point ** (k + 1) * acb(k + 1).rgamma() for k in range(count)]
    return [before - after for before, after in zip([acb(1), *more], more, strict=False)]


def batch_tails(batch: Law, lift: Lift, count: int) -> list:
    """P(X > k) for each k below `count`."""
    tails = [batch.tail(sp.Integer(k)) for k in range(count)]
    if symbols := set().union(
        *(case.free_symbols for tail in tails for case in tail.atoms(sp.Piecewise) if _open(case))
    ):
        raise NeedsValues("The probabilities depend on the batch sizes.", symbols)
    return [lift(tail) for tail in tails]


def _open(case: sp.Piecewise) -> bool:
    return any(pair.cond.free_symbols for pair in case.args)


def customers_during(service: Law, rate: sp.Expr, batch: Law | None, lift: Lift, count: int) -> list:
    """P(k customers arrive in one service), for each k below `count`."""
    if batch is None:
        return poisson_during(service, rate, lift, count)
    if isinstance(batch, General):
        raise Unsupported("While the batch size is left general, the number present has only .lst(s) and moments.")
    tails = batch_tails(batch, lift, count)
    # Empty batches are thinned away, so that k batches bring at least k customers.
    sizes = [(before - after) / tails[0] for before, after in zip(tails[:1] + tails, tails, strict=False)]
    total = [tails[0] * 0] * count
    for weight in reversed(poisson_during(service, rate * batch.tail(sp.S.Zero), lift, count)):
        total = convolved(total, sizes)
        total[0] += weight
    return total


def departure_weights(during: list, first: list) -> list:
    """Solves u(z)·(A(z) - z) = (1 - z)·first(z) by a recurrence in which nothing is subtracted but A's own tail."""
    more = [1 - total for total in accumulate(during)]
    weights: list = []
    for n, term in enumerate(first):
        weights.append(sum((weights[j] * more[n - j] for j in range(n)), term) / during[0])
    return weights
