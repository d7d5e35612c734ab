"""What is printed has the value of what was given, through reordering, line breaks and named parts.

The LaTeX is read by the rules that a person reads by, with none of the renderer's own structure.
"""

import cmath
import random
import re

import pytest
import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.kernel.statements import equation
from lcderive.render.blocks import Display
from lcderive.render.formulas.latex import latex
from lcderive.render.formulas.setting import typeset
from lcderive.render.output import render_blocks

lam, mu, rho = sp.symbols("lambda mu rho", positive=True)
x, r = sp.symbols("x r", real=True)
VALUES = {lam: 0.37, mu: 1.13, rho: 0.59, x: -0.71, r: -1.29}
FUNCTIONS = {r"\exp": cmath.exp, r"\cos": cmath.cos, r"\ln": cmath.log}
LAYOUT = r"\\(?:begin|end)\{\w+\}|\\[bB]igg?[lr]|\\q?quad|\\,|\\\\|\\tag.*|\{\}|[&,$]|\.(?!\d)"


class Reader:
    def __init__(self, source, parts=None):
        self.tokens = re.findall(r"\\[a-zA-Z]+|T_\{\d+\}|[\d.]+|\S", re.sub(LAYOUT, " ", source)) + ["}"]
        self.parts = parts

    def take(self, *expected):
        return self.tokens.pop(0) if self.tokens[0] in expected else None

    def enclosed(self):
        value = self.sum()
        assert self.take("}", ")", "]")
        return value

    def group(self):
        assert self.take("{")
        return self.enclosed()

    def sum(self):
        total = -self.product() if self.take("-") else self.product()
        while sign := self.take("+", "-"):
            total += self.product() if sign == "+" else -self.product()
        return total + 0j

    def product(self):
        """Juxtaposition binds more tightly than a slash, so a/bc would be read as a/(bc)."""
        value = self.power()
        while self.tokens[0] not in ("+", "-", "}", ")", "]"):
            if self.take("/"):
                return value / self.product()
            self.take(r"\cdot", r"\times")
            value *= self.power()
        return value

    def power(self):
        base = self.atom()
        return (base + 0j) ** self.group() if self.take("^") else base

    def atom(self):
        token = self.tokens.pop(0)
        if token == "(":
            return self.enclosed()
        if token in (r"\frac", r"\dfrac"):
            return self.group() / self.group()
        if token == r"\sqrt":
            index = self.enclosed() if self.take("[") else 2
            return self.group() ** (1 / index)
        if token in FUNCTIONS:
            power = self.group() if self.take("^") else 1
            return FUNCTIONS[token](self.atom() if self.tokens[0] == "(" else self.product()) ** power
        if token.startswith("T"):
            return Reader(self.parts[token], self.parts).enclosed()
        names = {str(symbol): value for symbol, value in VALUES.items()} | {"e": cmath.e, "pi": cmath.pi}
        return names.get(token.lstrip("\\")) or float(token)


def drawn(rng, depth):
    if depth == 0:
        return rng.choice([*VALUES, lam - mu, rho - 1, -lam - mu, *map(sp.Rational, ("2", "-3", "1/2", "-5/3"))])
    a, b, c = (drawn(rng, rng.randrange(depth)) for _ in range(3))
    positive = rng.choice([lam, 2 * mu, sp.pi * rho, lam + mu])
    forms = [
        *(lambda: a + b, lambda: a - b - c, lambda: a * b, lambda: -a * b * c, lambda: a / b, lambda: c / (a * b)),
        *(lambda: a ** rng.choice([2, 3, -1, -2]), lambda: positive ** rng.choice([x, -x, -mu - 1, lam - mu])),
        *(
            lambda: a * sp.sqrt(positive) / sp.sqrt(2 * rho),
            lambda: a * sp.cbrt(positive),
            lambda: sp.log(positive) * a,
        ),
        *(lambda: a * sp.exp(x * drawn(rng, 0)), lambda: sp.cos(x * drawn(rng, 0)) ** 2 * a),
        lambda: sp.expand((r - lam) * (r + rng.choice([mu, -2 * rho])) ** 2 * drawn(rng, 0)),
        *(lambda: Terms(a, b, c), lambda: Factors(a, b, c), lambda: Quotient(a, b), lambda: -Factors(a, b)),
    ]
    return rng.choice(forms)()


def specimens(seed, count, depth):
    rng = random.Random(seed)
    while count:
        formula = drawn(rng, depth)
        value = plain(formula).xreplace(VALUES)
        if not formula.has(sp.zoo, sp.nan) and sp.S(value).is_finite:
            count -= 1
            yield formula, complex(value)


@pytest.mark.parametrize("flat", [False, True])
def test_random_formulas_keep_their_value(flat):
    for formula, value in specimens(1, 400, 4):
        source = latex(typeset(formula, flat))
        assert Reader(source).enclosed() == pytest.approx(value, rel=1e-8, abs=1e-9), source
        assert not re.search(r"[-+] *[-+]|(?<![\d.])1 *(\\(lambda|mu|rho)|[xr(])", source), source


def test_breaks_and_named_parts_keep_the_value():
    named = 0
    for seed in range(15):
        formulas, values = zip(*specimens(seed, 24, 3), strict=True)
        formula = Terms(Quotient(Terms(*formulas[:10]), Terms(*formulas[10:20])), Factors(*formulas[20:]))
        value = sum(values[:10]) / sum(values[10:20]) + values[20] * values[21] * values[22] * values[23]
        source = render_blocks([Display([equation(sp.Symbol("A"), formula)])], "markdown").replace("where", "")
        _, *found = re.split(r"(A|T_\{\d+\}) *&?=", source)
        parts = dict(zip(found[::2], found[1::2], strict=True))
        named += len(parts) - 1
        assert Reader(parts["A"], parts).enclosed() == pytest.approx(value, rel=1e-7), source
    assert named > 10
