from random import Random

import pytest
import sympy as sp

from lcderive.algebra.collecting import collected, one_fraction, reciprocal
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.render.formulas.notation import to_text

lam, mu, K = sp.symbols("lambda mu K", positive=True)
DECAY = sp.exp(-K * (mu - lam))


def test_the_finite_dam_reads_as_in_a_textbook():
    total = 1 + lam / (mu - lam) + lam * DECAY / (lam - mu)
    assert to_text(reciprocal(total, Algebra())) == "(μ − λ)/(μ − λ e^(−(μ−λ)K))"


@pytest.mark.parametrize("seed", range(20))
def test_the_value_is_kept(seed):
    random, algebra = Random(seed), Algebra()
    factors = [lam, -mu, K, mu - lam, lam + 2 * mu, sp.Rational(-2, 3)]
    functions = [1, DECAY, sp.exp(-mu), sp.cos(K), DECAY * sp.sin(K), sp.E]

    def total():
        return sum(sp.Mul(*random.sample(factors, 2)) / random.choice(factors) * f for f in random.sample(functions, 3))

    top, bottom, point = total(), total() if seed % 2 else lam * DECAY, {lam: 0.7, mu: 1.9, K: 1.3}
    pairs = [(collected(top, algebra), top), (one_fraction(top, bottom, algebra), top / bottom)]
    for written, value in pairs:
        assert float(plain(written).subs(point)) == pytest.approx(float(value.subs(point)))
