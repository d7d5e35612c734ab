import numpy as np
import pytest
import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.model.loading import load_model
from lcderive.simulate.draws import sample, sizes_by_level


def law_of(**size):
    return load_model({"jump": [{"direction": "up", "rate": 1, **size}]}).jumps[0].size


def matches(sizes, tail):
    """By the Dvoretzky-Kiefer-Wolfowitz bound, a right sampler fails this once in 10⁷ times."""
    points = [sp.Rational(k, 4) + sp.Rational(1, 97) for k in (0, 1, 3, 5, 9, 14)]
    return all(abs((sizes > float(x)).mean() - float(tail(x))) < 2.9 / len(sizes) ** 0.5 for x in points)


@pytest.mark.parametrize(
    "size",
    [
        *("Exp(2)", "Erlang(3, 2)", "HyperExp([1/4, 3/4], [1/2, 3])", "HypoExp([1, 3])", "Coxian([2, 1], [1/3])"),
        *("PhaseType([1/2, 1/4], [[-2, 1], [1, -3]])", "Mixture([1/3, 2/3], [Det(1), Exp(1)])", "Geometric(1/3)"),
        *("Discrete([1, 3], [1/4, 3/4])", "Uniform(1/2, 3)", "Gamma(1/2, 1/2)", "LogNormal(-1/2, 2)"),
        *("Weibull(1/2, 2)", "Pareto(3/2, 1/2)"),
    ],
)
def test_each_law_is_drawn_from_its_tail(size):
    law = law_of(size=size)
    assert matches(sample(law, np.random.default_rng(1), 40_000), law.tail)


def test_a_typed_tail_hits_its_atoms_exactly():
    law = law_of(ccdf="exp(-x)/2 if x < 1 else 0")
    sizes = sample(law, np.random.default_rng(1), 20_000)
    assert matches(sizes, law.tail)
    assert (sizes == 0).mean() == pytest.approx(0.5, abs=0.02)
    assert (sizes == 1).mean() == pytest.approx(np.exp(-1) / 2, abs=0.02)


@pytest.mark.parametrize("size", ["Exp(1/x)", "Discrete([x, 1], [1/x, 1 - 1/x])", "HypoExp([x, 1/2])"])
def test_a_law_may_use_the_level(size):
    law = law_of(size=size)
    draw = sizes_by_level(law, np.random.default_rng(1))
    assert matches(np.array([draw(2.0) for _ in range(3000)]), lambda u: law.tail(u).subs(LEVEL, 2))
