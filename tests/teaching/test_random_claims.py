"""No false claim holds, and no true one is refuted.

A claim is a textbook formula, at a changed argument and with a slip or a harmless disguise. Its truth at any values is
worked out here in mpmath, from the formula for the inside and the definition of the quantity outside.
"""

import ast
import operator
import random
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product

import mpmath as mp
import pytest

from lcderive.errors import InputError
from lcderive.model.loading import load_model
from lcderive.teaching.claims import check

JUMP = {"rate": "a", "direction": "up", "size": "Exp(b)"}
SWITCH = {"kind": "chain", "time": "continuous", "states": ["up", "down"], "matrix": [["-a", "a"], ["b", "-b"]]}
LINE = [{"name": "first", "rate": "b", "arrivals": "a"}, {"name": "second", "rate": "2*b"}]
MM1 = {"kind": "queue", "arrival": "Exp(a)", "service": "Exp(b)"}


@dataclass(frozen=True)
class Fact:
    """`quantity` is `inside` at an argument v that meets `where`, and else `outside`, which is None if undefined."""

    model: dict | str
    quantity: str
    inside: str
    where: str = "v >= 0"
    outside: str | None = "0"
    stable: str = "a < b"


COUNT = "v >= 0 and v == floor(v)"
FACTS = [
    Fact(MM1, "number.pmf(v)", "(1 - a/b)*(a/b)^v", COUNT),
    Fact(MM1, "number.sf(v)", "(a/b)^(floor(v) + 1)", outside="1"),
    Fact(MM1, "wait.cdf(v)", "1 - a/b*exp((a - b)*v)"),
    Fact(MM1, "sojourn.lst(v)", "(b - a)/(b - a + v)", "v > a - b", "oo"),
    Fact(MM1, "sojourn.ppf(v)", "log(1 - v)/(a - b)", "0 <= v < 1", None),
    Fact(
        {**MM1, "capacity": 2},
        "number.pmf(v)",
        "(a/b)^v/(1 + a/b + (a/b)^2)",
        "0 <= v <= 2 and v == floor(v)",
        stable="1 > 0",
    ),
    Fact({**MM1, "servers": 2}, "wait.sf(v)", "a^2/(b*(2*b + a))*exp((a - 2*b)*v)", outside="1", stable="a < 2*b"),
    Fact({"level": {"decay": "a*x"}, "jump": [JUMP]}, "level.sf(v)", "exp(-b*v)", outside="1", stable="1 > 0"),
    Fact({"kind": "risk", "premium": 1, "rate": "a", "claim": "Exp(b)"}, "ruin(v)", "a/b*exp((a - b)*v)", outside="1"),
    Fact({**SWITCH, "start": "up"}, "transient(up, v)", "(b + a*exp(-(a + b)*v))/(a + b)", "v >= 0", None, "1 > 0"),
    Fact(
        {"kind": "renewal", "lifetime": "Erlang(2, a*b)"},
        "renewals(v)",
        "a*b*v/2 - (1 - exp(-2*a*b*v))/4",
        outside=None,
        stable="1 > 0",
    ),
    Fact(
        {"kind": "network", "routing": [[0, 1], [0, 0]], "node": LINE},
        "second.number.pmf(v)",
        "(1 - a/(2*b))*(a/(2*b))^v",
        COUNT,
    ),
    Fact(
        {"kind": "diffusion", "drift": "-a*x", "volatility": "b", "start": 0},
        "at(v).var",
        "b^2*(1 - exp(-2*a*v))/(2*a)",
        outside=None,
        stable="1 > 0",
    ),
    Fact("Uniform(0, 2 + a*b)", "law.cdf(v)", "v/(2 + a*b)", "0 <= v <= 2 + a*b", "0 if v < 0 else 1", "1 > 0"),
]

ARGUMENTS = ["u", "u", "u", "u - 1", "u + 1/2", "u/2", "2*u", "-u"]
RANGES = [(0, 9), (1, 50), (2, 4), (-2, 3), (0, Fraction(1, 3))]
CHANGES = [
    "{}",
    "{}",
    "({})*(a + b)/(b + a)",
    "abs({})",
    "max({}, 0)",
    "min({}, 1)",
    "sqrt(({})^2)",
    "{} + 10^-30",
    "{} + floor(a/1000)",
    "{} + max(0, 1/1000 - b)",
    "({})*sign(u)",
    "({})*sign(u - 2)^2",
    "({})*sqrt((a - 1)^2)/(a - 1)",
    "({})*log(exp(a))/a",
    "{} + sqrt(a - b)",
    "({}) if 2*a != b else 7",
    "({}) if u != 3 else 7",
]
RATES = [Fraction(1, 2000), Fraction(1, 2), 1, 2, 2001, 5000]
POINTS = [-2, -1, Fraction(-1, 8), 0, Fraction(1, 4), Fraction(1, 3), 1, Fraction(5, 4), 2, 3, 4, 9, 50]

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
OPERATORS |= {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
OPERATORS |= {ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Pow: operator.pow}
NAMES = {name: getattr(mp, name) for name in ("exp", "log", "sqrt", "floor", "sign")}
NAMES |= {"abs": abs, "max": max, "min": min, "oo": mp.inf}


@cache
def parsed(text):
    return ast.parse(text.replace("^", "**"), mode="eval").body


def precise(values):
    return {name: mp.mpf(Fraction(value).numerator) / Fraction(value).denominator for name, value in values.items()}


def number(text, values):
    def of(node):
        match node:
            case ast.Constant(value):
                return mp.mpf(value)
            case ast.Name(name):
                return {**NAMES, **values}[name]
            case ast.UnaryOp(_, operand):
                return -of(operand)
            case ast.BinOp(left, sign, right):
                return OPERATORS[type(sign)](of(left), of(right))
            case ast.BoolOp(_, parts):
                return all(map(of, parts))
            case ast.Compare(first, signs, rest):
                sides = [of(side) for side in (first, *rest)]
                return all(OPERATORS[type(sign)](*sides[k : k + 2]) for k, sign in enumerate(signs))
            case ast.IfExp(test, value, otherwise):
                return of(value if of(test) else otherwise)
        return of(node.func)(*map(of, node.args))

    return of(parsed(text))


def truth(fact, argument, relation, formula, values):
    """None where the quantity is undefined, and "divides" where the formula divides by zero."""
    values = {**values, "v": number(argument, values)}
    true = fact.inside if number(fact.where, values) else fact.outside
    try:
        left, right = true and number(true, values), number(formula, values)
    except ZeroDivisionError:
        return "divides"
    except TypeError:  # complex numbers have no order
        return False
    if left is None:
        return None
    same = left == right or (mp.isfinite(left) and abs(left - right) <= abs(left) * mp.mpf(10) ** -150)
    return same or (relation == ">=" and mp.im(right) == 0 and left > mp.re(right))


def drawn_claims(fact, seed, count):
    generator = random.Random(seed)
    for _ in range(count):
        argument, change = generator.choice(ARGUMENTS), generator.choice(CHANGES)
        formula = change.format(re.sub(r"\bv\b", f"({argument})", fact.inside))
        yield argument, generator.choice(["=", "=", ">="]), formula, generator.choice(RANGES)


def verdict_on(fact, argument, relation, formula, ends):
    """The verdict, once it has been held against the truth."""
    quantity = re.sub(r"\bv\b", argument, fact.quantity)
    claim = f"{quantity} {relation} ({formula}) for {ends[0]} <= u <= {ends[1]}"
    try:
        (found,) = check(load_model(fact.model), claim).as_data()["claims"]
    except InputError:
        return "refused"
    if found["verdict"] == "refuted":
        values = precise(found["counterexample"]["values"])
        assert number(f"{fact.stable} and {ends[0]} <= u <= {ends[1]}", values), claim
        assert truth(fact, argument, relation, formula, values) is False, (claim, values)
    if found["verdict"] == "holds":
        points = [u for u in POINTS if ends[0] <= u <= ends[1] and (u == int(u) or not found["whole"])]
        grid = (precise(dict(zip("abu", point, strict=True))) for point in product(RATES, RATES, points))
        promised = [values for values in grid if number(" and ".join([fact.stable, *found["conditions"]]), values)]
        assert promised and all(truth(fact, argument, relation, formula, at) is True for at in promised), claim
    return found["verdict"]


@pytest.mark.parametrize("fact", FACTS, ids=[fact.quantity for fact in FACTS])
def test_verdicts_agree_with_the_truth(fact):
    textbook = re.sub(r"\bv\b", "u", fact.inside)
    ends = (0, Fraction(1, 3)) if "ppf" in fact.quantity else (0, 2)
    with mp.workdps(200):
        assert verdict_on(fact, "u", "=", textbook, ends) == "holds"
        assert verdict_on(fact, "u", "=", f"{textbook} + 10^-30", ends) == "refuted"
        for claim in drawn_claims(fact, fact.quantity, 4):
            verdict_on(fact, *claim)
