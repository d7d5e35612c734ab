"""Each law's tail, density, transform and moments, against SciPy or a matrix exponential."""

import numpy as np
import pytest
import sympy as sp
from general_queues import exact, numbers
from pytest import approx
from scipy import linalg, stats

from lcderive.errors import InputError
from lcderive.model.loading import load_model


def single(law):
    return {"kind": "law", "law": law}


CONTINUOUS = {
    "Exp(3/2)": stats.expon(scale=2 / 3),
    "Erlang(3, 2)": stats.gamma(3, scale=0.5),
    "Gamma(5/2, 2)": stats.gamma(2.5, scale=0.5),
    "Uniform(1, 3)": stats.uniform(1, 2),
    "LogNormal(-1/4, 1/2)": stats.lognorm(0.5, scale=np.exp(-0.25)),
    "Weibull(3/2, 1/2)": stats.weibull_min(1.5, scale=2),
    "Pareto(9/2, 1)": stats.pareto(4.5),
}


@pytest.mark.parametrize(("law", "known"), CONTINUOUS.items())
def test_continuous_laws(law, known):
    value = numbers(single(law))
    found = [value(f"law.{name}") for name in ("sf(1.7)", "pdf(1.7)", "mean", "var", "moment(3)", "ppf(0.3)", "lst(2)")]
    transform = known.expect(lambda t: np.exp(-2 * t))
    assert found == approx([known.sf(1.7), known.pdf(1.7), *known.stats(), known.moment(3), known.ppf(0.3), transform])


@pytest.mark.parametrize(
    ("law", "start", "rates"),
    [
        ("HyperExp([1/4, 3/4], [1, 2])", [0.25, 0.75], [[-1, 0], [0, -2]]),
        ("HypoExp([1, 2, 2])", [1, 0, 0], [[-1, 1, 0], [0, -2, 2], [0, 0, -2]]),
        ("Coxian([1, 3], [1/2])", [1, 0], [[-1, 0.5], [0, -3]]),
        ("Mixture([1/2, 1/2], [Exp(1), Erlang(2, 3)])", [0.5, 0.5, 0], [[-1, 0, 0], [0, -3, 3], [0, 0, -3]]),
        (
            "PhaseType([1/2, 1/4, 0], [[-2, 2, 0], [0, -2, 2], [1, 0, -2]])",
            [0.5, 0.25, 0],
            [[-2, 2, 0], [0, -2, 2], [1, 0, -2]],
        ),
    ],
)
def test_laws_of_phases(law, start, rates):
    value, start, rates = numbers(single(law)), np.array(start), np.array(rates, dtype=float)
    later, inverse = start @ linalg.expm(1.7 * rates), linalg.inv(rates)
    assert value("law.sf(1.7)") == approx(later.sum())
    assert value("law.pdf(1.7)") == approx(-(later @ rates).sum())
    assert value("law.moment(2)") == approx(2 * (start @ inverse @ inverse).sum())
    assert value("law.lst(2)") == approx(1 - 2 * (start @ linalg.inv(2 * np.eye(len(start)) - rates)).sum())
    alpha, generator = load_model(single(law)).law.phase_type()
    assert np.array_equal(np.array(alpha, dtype=float)[0], start)
    assert np.array_equal(np.array(generator, dtype=float), rates)


@pytest.mark.parametrize(
    ("law", "known"),
    [
        ("Geometric(1/3)", stats.geom(1 / 3)),
        ("Discrete([2, 0, 2, 5], [1/4, 1/4, 1/4, 1/4])", stats.rv_discrete(values=([0, 2, 5], [0.25, 0.5, 0.25]))),
    ],
)
def test_discrete_laws(law, known):
    value = numbers(single(law))
    found = [value(f"law.{name}") for name in ("pmf(2)", "cdf(2.5)", "moment(3)", "ppf(0.8)", "lst(1)")]
    assert found == approx(
        [known.pmf(2), known.cdf(2.5), known.moment(3), known.ppf(0.8), known.expect(lambda k: np.exp(-1.0 * k))]
    )


def test_what_diverges_is_infinite():
    pareto = exact(single("Pareto(2, 1)"))
    assert (pareto("law.mean"), pareto("law.var"), pareto("law.lst(-1)")) == (2, sp.oo, sp.oo)
    exponential = exact(single("Exp(2)"))
    assert (exponential("law.lst(-1)"), exponential("law.lst(-2)"), exponential("law.lst(-3)")) == (2, sp.oo, sp.oo)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("Erlang(3/2, 1)", "whole number"),
        ("Uniform(2, 1)", "less than"),
        ("HyperExp([1/2, 1/3], [1, 2])", "add up to 1"),
        ("HyperExp([1], [1, 2])", "one weight for each"),
        ("Coxian([1, 2], [1/2, 1/2])", "last phase"),
        ("PhaseType([1, 0], [[-1, 1], [1, -1]])", "never be left"),
        ("Geometric(0)", "more than 0"),
        ("Mixture([1], [Det(-1)])", "positive"),
    ],
)
def test_bad_laws_are_refused(law, words):
    with pytest.raises(InputError, match=words):
        load_model(single(law))


def test_the_poisson_process():
    value = numbers({"kind": "poisson", "rate": 2})
    found = [
        value(name) for name in ("count(3).pmf(4)", "count(50).sf(120)", "count(3).moment(3)", "arrival(3).cdf(1)")
    ]
    assert found == approx(
        [stats.poisson.pmf(4, 6), stats.poisson.sf(120, 100), stats.poisson.moment(3, 6), stats.poisson.sf(2, 2)]
    )
    with pytest.raises(InputError, match="whole number"):
        value("arrival(1/2).mean")
