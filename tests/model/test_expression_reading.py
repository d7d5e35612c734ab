"""Text becomes the mathematics that a person means, and nothing else."""

import random
from contextlib import suppress

import pytest
import sympy as sp

from lcderive.algebra.nodes import Root, SumOverRoots
from lcderive.algebra.variables import LEVEL as x
from lcderive.errors import InputError
from lcderive.model.expressions import build
from lcderive.model.syntax import parse
from lcderive.model.writing import write_expression

lam, mu, mu1, S, E, beta = sp.symbols("lambda mu mu1 S E beta", positive=True)
r = sp.Symbol("r")


def parse_expression(text):
    return build(parse(text))


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0.1 + 2e-3", sp.Rational(102, 1000)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", sp.S.Half),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("S*E + beta", S * E + beta),
        ("2mu", 2 * mu),
        ("λ/μ₁", lam / mu1),
        ("µ − λ", mu - lam),
        (r"\lambda \mu", lam * mu),
        ("e^(-mu x)", sp.exp(-mu * x)),
        ("e^{-μx}", sp.exp(-mu * x)),
        ("mu(1 - S)", mu * (1 - S)),
        ("x²·½", x**2 / 2),
        ("−∞", -sp.oo),
        ("EXP(1) + Sqrt(4)", sp.E + 2),
        ("3!", 6),
        ("1 < x ≤ S", sp.And(sp.Lt(1, x), x <= S)),
        ("1 if x < S else 2 if x < E else 3", sp.Piecewise((1, x < S), (2, x < E), (3, True))),
    ],
)
def test_text_is_read_as_meant(text, meant):
    assert parse_expression(text) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5", "0.5"),
        ("1/2mu", "ambiguous"),
        ("e^-mu x", "ambiguous"),
        ("e*e^x", "ambiguous"),
        ("expp(1)", "Did you mean 'exp'"),
        ("5%", "0.05"),
        ("1/0", "divides by zero"),
        ("9^9^9", "limit"),
        ("factorial(10^9)", "limit"),
        ("exp(10^5*log(10^9))", "limit"),
        ("1e999999999", "limit"),
        ("(" * 500 + "1" + ")" * 500, "limit"),
        ("-" * 500 + "1", "limit"),
        ("__import__('os').system('true')", "no meaning"),
        ("x.real", "no meaning"),
        ("lambda: 1", "no meaning"),
        ("", "empty"),
    ],
)
def test_what_is_unclear_or_endless_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_expression(text)


WORDS = [
    *"+-*/^()[],.<=!'",
    "**",
    " ",
    " if ",
    " else ",
    " and ",
    " not ",
    "x",
    "n",
    "mu",
    "λ",
    "e",
    "oo",
    "0",
    "1",
    "9",
]
WORDS += ["0.5", "1e9", "exp(", "log(", "sqrt(", "gamma(", "min(", "sum(", "root(", "floor(", "∞", "√", "²", '"', "pi"]


def test_random_text_is_read_or_refused():
    generator, read = random.Random(0), 0
    for _ in range(6000):
        with suppress(InputError):
            read += isinstance(parse_expression("".join(generator.choices(WORDS, k=generator.randint(1, 8)))), sp.Basic)
    assert read > 200


def random_expression(generator, depth):
    if depth == 0:
        return generator.choice(
            [lam, mu, x, sp.pi, sp.Rational(generator.choice([-3, -1, 2, 7]), generator.randint(1, 3))]
        )
    a, b = (random_expression(generator, generator.randrange(depth)) for _ in range(2))
    forms = [a + b, a - b, a * b, -a / (1 + b**2), (1 + a**2) ** (-b / 9), sp.exp(-(a**2)), sp.sqrt(2 + a**2)]
    return generator.choice([*forms, sp.Piecewise((a, x < mu), (b, True))])


def test_what_is_written_reads_back():
    generator, point = random.Random(1), {lam: sp.Rational(2, 3), mu: sp.Rational(5, 4), x: sp.Rational(3, 7)}
    for _ in range(150):
        expression = random_expression(generator, 3)
        text = write_expression(expression)
        assert text.isascii()
        assert float(parse_expression(text).xreplace(point)) == pytest.approx(float(expression.xreplace(point))), text


@pytest.mark.parametrize("node", [Root(r**5 - r - mu, r, 2), SumOverRoots(r**5 + r + 3, r, sp.exp(r * x) / r, -1)])
def test_roots_read_back(node):
    assert parse_expression(write_expression(node)) == node
