"""Random steps, many of them false for some values. mpmath looks for such values, and where it finds one the checker
must not pass the step; where it finds none, the checker must not refute it.
"""

from dataclasses import dataclass
from itertools import product
from random import Random

import mpmath
import pytest
import sympy as sp
from sympy import Rational, exp, log, oo, sqrt

from lcderive.algebra.variables import COUNT as n
from lcderive.algebra.variables import LEVEL as x
from lcderive.kernel.statements import Where, equation, greater
from lcderive.model.base import Model
from lcderive.rules.working import Working

lam, mu = sp.symbols("lambda mu", positive=True)
a, b, y, L = sp.symbols("a b y L", real=True)
k, f = sp.Symbol("k", integer=True), sp.Function("f")
SIZES = [Rational(1, 100), Rational(1, 2), *map(sp.Integer, (1, 2, 3, 7, 60))]
GRID = {
    **dict.fromkeys((lam, mu), SIZES),
    **dict.fromkeys((a, b, x, L), [sp.S.Zero, *SIZES, *(-size for size in SIZES)]),
    n: list(map(sp.Integer, range(9))),
}
TERMS_OF_A_SERIES = 400
NAN = mpmath.nan


@dataclass(frozen=True, kw_only=True)
class TwoRates(Model):
    rates: tuple = (lam, mu)


@dataclass
class Case:
    """`function` is one that meets the premises, and is unlike their formula outside their range."""

    claim: sp.Basic
    premises: tuple = ()
    function: object = None
    cuts: tuple = ()


def value(e, point, case):
    """By mpmath alone; NAN where there is none."""
    if e.is_Symbol:
        return point[e]
    if e.is_Rational or not e.args:
        return mpmath.mpf(e.p) / e.q if e.is_Rational else {sp.E: mpmath.e, sp.pi: mpmath.pi, sp.I: mpmath.j}[e]
    if isinstance(e, sp.Sum | sp.Integral):
        ((variable, low, high),) = e.limits
        first = value(low, point, case)

        def term(place):
            return value(e.function, {**point, variable: mpmath.mpf(place)}, case)

        if isinstance(e, sp.Integral):
            last = value(high, point, case)
            return mpmath.quad(term, [first, *(cut for cut in case.cuts if first < cut < last), last], maxdegree=3)
        terms = [
            term(j) for j in range(int(first), TERMS_OF_A_SERIES if high == oo else int(value(high, point, case)) + 1)
        ]
        return NAN if high == oo and abs(terms[-1]) >= abs(terms[-2]) > 0 else mpmath.fsum(terms)
    parts = [value(part, point, case) for part in e.args]
    if e.is_Pow:
        return NAN if parts[0] == 0 and mpmath.re(parts[1]) < 0 else mpmath.power(*parts)
    if e.is_Add or e.is_Mul:
        return mpmath.fsum(parts) if e.is_Add else mpmath.fprod(parts)
    return {exp: mpmath.exp, log: mpmath.log, sp.Abs: abs, f: case.function}[e.func](*parts)


def holds(statement, point, case):
    if isinstance(statement, Where):
        return not holds(statement.args[1], point, case) or holds(statement.args[0], point, case)
    left, right = (value(side, point, case) for side in statement.args)
    if isinstance(statement, sp.Eq):
        both_undefined = not (mpmath.isfinite(left) or mpmath.isfinite(right))
        return both_undefined or (mpmath.isfinite(left - right) and abs(left - right) <= 1e-5 * (1e-6 + abs(left)))
    gap = (left - right) * (1 if statement.rel_op[0] == ">" else -1)
    return mpmath.im(gap) == 0 and (mpmath.re(gap) > 0 or (gap == 0 and statement.rel_op.endswith("=")))


def has_counterexample(case):
    symbols = sorted(sp.Tuple(case.claim, *case.premises).free_symbols, key=str)
    for values in product(*(GRID[symbol] for symbol in symbols)):
        point = {symbol: mpmath.mpf(size.p) / size.q for symbol, size in zip(symbols, values, strict=True)}
        if all(holds(premise, point, case) for premise in case.premises) and not holds(case.claim, point, case):
            return True
    return False


def part(random):
    """Positive in about half of the draws."""
    whole = random.randint(1, 3)
    return random.choice([lam, lam + whole, whole * mu, a**2 + whole, a, a + whole, lam - whole, lam - mu, b])


def on_a_range(random):
    edge, slope, place = random.randint(-2, 4), random.randint(1, 4), random.randint(-3, 8)
    uses = [
        equation(f(place), slope * place + 1),
        Where(equation(f(x - 1), slope * (x - 1) + 1), x > place),
        equation(sp.Integral(f(y), (y, place, 9)), Rational(slope * (81 - place**2), 2) + 9 - place),
        equation(sp.Sum(f(k) - slope * k, (k, place, n + 8)), n + 9 - place),
    ]
    known = Where(equation(f(x), slope * x + 1), x > edge)
    return Case(random.choice(uses), (known,), lambda level: slope * level + (1 if level > edge else 50), (edge,))


def by_division(random):
    divisor, whole = part(random), random.randint(1, 3)
    if random.random() < 0.5:
        return Case(equation(L, whole), (equation(sp.expand(divisor * L), whole * divisor),))
    return Case(equation(sp.expand(divisor * (divisor + whole)) / divisor, divisor + whole))


def with_powers(random):
    u, v, power = part(random), part(random), random.choice([Rational(1, 2), Rational(3, 2), Rational(1, 3)])
    claims = [
        equation(sqrt(sp.expand(u**2)), u),
        equation(sp.expand(u * v) ** power, u**power * v**power),
        equation(log(sp.expand(u * v)), log(u) + log(v)),
        equation(log(sp.expand(u**2)), 2 * log(u)),
        greater(log(u) ** 2 + 1, 0),
        greater(u**n, 0),
    ]
    return Case(random.choice(claims))


def with_sums(random):
    low, pole, bound = random.randint(0, 5), random.randint(-3, 4), random.choice([Rational(3, 4), 3, 70])
    scale = random.choice([1, 4, 50])
    claims = [
        equation(sp.Sum(2 * k + 1, (k, low, n)), (n + 1) ** 2 - low**2),
        equation(sp.Sum(1 / ((k - pole) * (k - pole + 1)), (k, 0, n + 6)) * (n + 7 - pole) * -pole, n + 7),
        Where(equation(sp.Sum((lam / scale) ** k, (k, 0, oo)) * (scale - lam), scale), lam < bound),
    ]
    return Case(random.choice(claims))


def with_a_wrong_term(random):
    u, v = part(random), part(random)
    error = random.choice([0, 0, abs(u) - u, Rational(1, 100), abs(lam - 50) + lam - 50])
    return Case(equation(sp.expand((u + v) ** 2) + error, (u + v) ** 2))


@pytest.mark.parametrize("draw", [on_a_range, by_division, with_powers, with_sums, with_a_wrong_term])
def test_the_verdict_agrees_with_a_search_for_counterexamples(draw):
    random, seen = Random(draw.__name__), {True: set(), False: set()}
    for _ in range(40):
        case, w = draw(random), Working(TwoRates())
        step = w.follows("test", "", case.claim, uses=[w.given("test", "", premise) for premise in case.premises])
        is_false = has_counterexample(case)
        assert step.verdict not in (("exact", "numeric") if is_false else ("refuted",)), case
        seen[is_false].add(step.verdict)
    assert seen[True] and "exact" in seen[False]
