"""A `factor` is read, checked, and written as the moves that the engines know."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import lcderive
from lcderive import InputError, Unsupported
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.layout import Layout
from lcderive.crossing.story import story
from lcderive.model.factors import without_factors
from lcderive.simulate.draws import sizes_by_level


def loaded(factor, level=None, values=None, **more):
    stream = {"factor": factor, **({} if "gap" in more else {"rate": 2}), **more}
    return lcderive.load({"level": level or {"decay": -1}, "jump": [stream]}, values)


def moves(*given, **more):
    return without_factors(loaded(*given, **more)).jumps


def test_a_factor_is_kept_as_it_was_given():
    model = lcderive.load(lcderive.SamplePath(decay=-1, jumps=[lcderive.Jump(rate=1, factor=lcderive.Beta(2, 1))]))
    assert pickle.loads(pickle.dumps(model)).jumps[0].factor == lcderive.Beta(2, 1)  # noqa: S301
    assert loaded(0.5).jumps[0].factor == sp.S.Half


def test_a_few_factors_are_thinned_streams():
    found = moves("Discrete([0, 1/2, 3], [1/2, 1/4, 1/4])")
    assert [(jump.rate, jump.to) for jump in found] == [(1, 0), (sp.S.Half, x / 2), (sp.S.Half, 3 * x)]


@pytest.mark.parametrize(
    ("factor", "law"),
    [
        ("Uniform(1/4, 3/2)", stats.uniform(0.25, 1.25)),
        ("Exp(2)", stats.expon(scale=0.5)),
        ("Beta(2, 3)", stats.beta(2, 3)),
        ("Beta(5/2, 3/2)", stats.beta(2.5, 1.5)),
        ("Pareto(4, 1/2)", stats.pareto(4, scale=0.5)),
    ],
)
@pytest.mark.parametrize("level", [3, -3])
def test_the_shares_move_the_level_as_the_factor_does(factor, law, level):
    shares = [jump for jump in moves(factor, {"decay": "x", "lower": "-oo"}) if jump.when.subs(x, level)]
    signs = [1 if jump.direction == "up" else -1 for jump in shares]
    for order in (1, 2):
        moved = sum(j.rate * s**order * j.size.moment(order).subs(x, level) for j, s in zip(shares, signs, strict=True))
        wanted = integrate.quad(lambda u, k=order: (level * (u - 1)) ** k * law.pdf(u), *law.support())[0]
        assert float(moved) == pytest.approx(2 * wanted, rel=1e-6)
    for jump, sign in zip(shares, signs, strict=True):
        ratio = 1 + sign * 0.7 / level
        chance = law.sf(ratio) if ratio > 1 else law.cdf(ratio)
        assert float(jump.rate * jump.size.tail(sp.Rational(7, 10)).subs(x, level)) == pytest.approx(2 * chance)
        draw = sizes_by_level(jump.size, np.random.default_rng(1))
        assert np.mean([draw(level) > 0.7 for _ in range(4000)]) == pytest.approx(
            2 * chance / float(jump.rate), abs=0.03
        )


def test_the_values_say_on_which_side_of_one_a_factor_lies():
    assert [jump.direction for jump in moves("Uniform(0, b)", values={"b": 0.8})] == ["down"]
    assert [jump.direction for jump in moves("Uniform(0, b)", values={"b": 1.2})] == ["down", "up"]


def test_a_renewal_stream_cannot_be_thinned():
    assert len(moves("Discrete([1/4, 1/2], [1/2, 1/2])", gap="Erlang(2, 1)")) == 1
    with pytest.raises(Unsupported, match="both raise and lower"):
        moves("Uniform(0, 3/2)", gap="Erlang(2, 1)")


def test_an_unspecified_factor_is_refused():
    with pytest.raises(Unsupported, match="which way"):
        moves("General(B)")


@pytest.mark.parametrize(
    ("factor", "more", "cause"),
    [
        ("1/2", {"to": 0}, "instead of"),
        ("1/2", {"direction": "up"}, "instead of"),
        ("oo", {}, "finite"),
        ("Uniform(1, 1/2)", {}, "less than"),
        ("Beta(0, 1)", {}, "positive"),
    ],
)
def test_a_bad_factor_is_refused(factor, more, cause):
    with pytest.raises(InputError, match=cause):
        loaded(factor, **more)


def test_the_story_tells_of_the_factor_once():
    told = story(Layout(without_factors(loaded("Uniform(1/4, 5/4)", name="shocks"))), sp.Symbol("X"), "level")
    text = "".join(map(str, told.parts))
    assert text.count("each multiplies the level by a factor that is uniform between 1/4 and 5/4") == 1
    assert "shocks of type b (when the factor is above 1) at rate 1/2" in text
