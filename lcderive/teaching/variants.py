"""Draws parameter values for the variants of a worksheet: stable, unlike each other, and pleasant to work with.

Many candidates are ranked by what is cheap to know: whether the polynomials of the general solution factor, how
small the numbers are, and whether the load is moderate. Only the best are solved, and ranked again by their answers.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from math import inf, log2, prod
from operator import itemgetter
from random import Random

import sympy as sp
from flint import fmpq, fmpq_poly

from lcderive.algebra.balls import rational
from lcderive.algebra.digits import as_float
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.nodes import Root, SumOverRoots, plain
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.laws.passage import defects_unsaid
from lcderive.model.base import Model
from lcderive.rules.queries import Queries
from lcderive.rules.summed import SummedQueries
from lcderive.rules.writing import is_number
from lcderive.teaching.pleasant import bits_of, pleasant_value
from lcderive.teaching.search import Solutions, domain_of

CANDIDATES = 150
WHOLE_ROOTS = range(-40, 41)
LARGEST_SOLVED_FOR = 60
LARGE = 20
MODERATE_LOADS = (0.15, 0.9)
HIGHEST_DEGREE = 4
# Costs are in bits: one more is as bad as a number twice as large.
IRRATIONAL_ROOT, EXTREME_LOAD, REPEATED_VALUE, REPEATED_LOAD, ON_THE_BORDER, TWIN = 20, 8, 6, 16, 30, 40
ODD_ANSWER = 3


def draw_variants(
    model: Model, count: int, seed: int, asked: Sequence[str], fixed: Collection[str] = (), is_timed: bool = False
) -> list[Mapping[sp.Symbol, sp.Expr]]:
    """So many different sets of values, chosen for the quantities `asked`. Those `fixed` keep the model's value.

    Questions about time need no stable values, but every variant stays in the regime of the model's own.
    """
    kept = _kept(model, fixed)
    free = frozenset(model.parameters) - kept.keys()
    if not free:
        raise InputError("Variants need a parameter to vary. Give a rate a name in the model, and do not --set it.")
    solutions = Solutions(model, is_timed)
    domain, polynomials = Domain(free).given(*(need.xreplace(kept) for need in model.conditions())), []
    with suppress(Unsupported):
        general, formulas = _in_general(solutions, kept, asked)
        domain, polynomials = domain_of(general), list(_polynomials(formulas, free))
    points = list(
        islice(domain.points(draw=partial(_near, dict(model.values), count // 4), seed=seed), CANDIDATES + 10 * count)
    )
    drawn = {tuple(point.items()): point for point in points}
    for point in points[:CANDIDATES]:
        for moved in _with_a_whole_root(point, polynomials):
            if tuple(moved.items()) not in drawn and domain.first_broken(moved) is None:
                drawn[tuple(moved.items())] = moved
    generator = Random(seed)
    costs = [
        (_cost(point, dict(model.values), domain, polynomials) + 4 * generator.random(), point)
        for point in drawn.values()
    ]
    ranked = _with_repeats_last(costs, domain, REPEATED_LOAD)
    usual = _numbers(solutions.numerical_example(), asked) if is_timed else dict.fromkeys(asked)
    solved = ((cost, _cost_of_answers(solutions, kept | point, usual), point) for cost, point in ranked)
    usable = list(islice(((cost + more, point) for cost, more, point in solved if more is not None), 2 * count + 6))
    if len(usable) < count:
        kind = "pleasant" if is_timed else "pleasant, stable"
        raise Unsupported(f"Only {len(usable)} sets of {kind} values were found. Ask for fewer variants.")
    best = [kept | point for _, point in _with_repeats_last(usable, domain, TWIN)[:count]]
    generator.shuffle(best)
    return [dict(sorted(values.items(), key=str)) for values in best]


def _in_general(solutions: Solutions, kept: Point, asked: Sequence[str]) -> tuple[Queries, list[sp.Basic]]:
    """The solution, and such formulas as it has. One that is not had has still said which regime it would be for."""
    own = {name: value for name, value in solutions.model.values.items() if name not in kept}
    general, formulas = SummedQueries(solutions.at(kept, own)), []
    for name in asked:
        with suppress(Unsupported), defects_unsaid():
            formulas.append(general.value(name))
    return general, formulas


def _kept(model: Model, fixed: Collection[str]) -> Point:
    """A count, such as that of the servers, shapes the questions; it varies only if nothing else can."""
    kept = {name: value for name, value in model.values.items() if name.name in fixed or name not in model.parameters}
    counts = {name: value for name, value in model.values.items() if name.is_integer or value == 0}
    return kept | counts if set(model.parameters) - kept.keys() - counts.keys() else kept


def _near(own: Point, reach: int, symbol: sp.Basic, generator: Random, wide: bool) -> sp.Expr:
    """A value on the scale of the model's own, if it has one."""
    value = own.get(symbol)
    if symbol.is_integer:
        return sp.Integer(
            generator.randint(2, 8 + reach if wide else 4)
            if value is None
            else max(value + generator.randint(-2, 2 + reach), 1)
        )
    if value is None or not value.is_Rational or value == 0:
        return pleasant_value(symbol, generator, True)
    if sp.Rational(1, 5) <= value < 1 and generator.random() < 0.5:
        return sp.Rational(generator.randint(1, (parts := generator.choice((2, 3, 4, 5, 10))) - 1), parts)
    unit = sp.Integer(10) ** sp.floor(sp.log(abs(value) / 2, 10) if abs(value) >= 2 else sp.log(abs(value), 10))
    steps = int(abs(value) / unit)
    return sp.sign(value) * unit * generator.randint(max(steps // 3, 1), max(2 * steps, 8) + reach)


def _polynomials(formulas: Sequence[sp.Basic], free: frozenset[sp.Basic]) -> Iterator[list[sp.Poly]]:
    """The polynomials whose roots the formulas hold, each as its coefficients in the parameters, rising."""
    r = sp.Dummy()
    found = set()
    for formula in formulas:
        found |= {plain(node.polynomial).xreplace({node.variable: r}) for node in formula.atoms(Root, SumOverRoots)}
        found |= {r**2 - power.base for power in formula.atoms(sp.Pow) if power.exp.is_Rational and power.exp.q == 2}
    for polynomial in sorted(found, key=sp.default_sort_key):
        top, names = sp.numer(sp.together(polynomial)), sorted(free, key=str)
        if top.free_symbols - {r} and top.free_symbols <= free | {r} and top.is_polynomial():
            with suppress(sp.polys.BasePolynomialError):
                if sp.degree(top, r) <= HIGHEST_DEGREE:
                    yield [sp.Poly(part, *names, domain="QQ") for part in reversed(sp.Poly(top, r).all_coeffs())]


def _with_a_whole_root(point: Point, polynomials: Sequence[list[sp.Poly]]) -> Iterator[Point]:
    """Such values are rare, so the root is chosen first, and a parameter that enters linearly is solved for."""
    for coefficients in polynomials if all(value.is_Rational for value in point.values()) else ():
        names = coefficients[0].gens
        for name in (name for name in names if max(part.degree(name) for part in coefficients) == 1):
            at = ([fmpq(value) if other == name else rational(point[other]) for other in names] for value in (0, 1))
            constant, at_one = (fmpq_poly([_evaluated(part, values) for part in coefficients]) for values in at)
            for root in WHOLE_ROOTS:
                value = -constant(root) / slope if (slope := at_one(root) - constant(root)) else fmpq(0)
                if 0 < value <= LARGEST_SOLVED_FOR and value.q <= (5 if value < 1 and not name.is_integer else 1):
                    yield point | {name: sp.Rational(int(value.p), int(value.q))}


def _cost_of_value(value: sp.Expr, own: sp.Expr | None) -> float:
    """A small or large value of the model's, such as a rate or a price, is better kept near than simple."""
    if own is None or not (own.is_Rational and own * value > 0):
        return bits_of(value) / 2
    stray = abs(log2(value / own))
    if abs(own) > LARGE:
        return bits_of(value) / 4 + 16 * max(stray - 0.5, 0)
    return bits_of(value) / 4 + 4 * max(stray - 1, 0) if abs(own) < 1 else bits_of(value) / 2 + max(stray - 2, 0)


def _cost(point: Point, own: Point, domain: Domain, polynomials: Sequence[list[sp.Poly]]) -> float:
    values = [point[name] for name in sorted(domain.parameters, key=str)]
    cost = sum(_cost_of_value(value, own.get(name)) for name, value in point.items())
    cost += REPEATED_VALUE * (len(set(values)) < len(values))
    # Equal values for mu1 and mu2 would make it another, simpler model.
    kinds = {(str(name).rstrip("0123456789_"), value) for name, value in point.items()}
    cost += ON_THE_BORDER * (len(kinds) < len(point))
    # A probability of 1 is allowed, but makes a poor exercise.
    bounds = (need for need in domain.conditions if isinstance(need, sp.Le | sp.Ge))
    cost += ON_THE_BORDER * any(need.lhs.xreplace(point) == need.rhs.xreplace(point) for need in bounds)
    if polynomials and all(value.is_Rational for value in values):
        at = list(map(rational, values))
        for coefficients in polynomials:
            factors = fmpq_poly([_evaluated(part, at) for part in coefficients]).factor()[1]
            cost += IRRATIONAL_ROOT * sum(factor.degree() - 1 + (power > 1) for factor, power in factors)
    return cost + EXTREME_LOAD * sum(
        not MODERATE_LOADS[0] <= load <= MODERATE_LOADS[1] for load in _loads(point, domain)
    )


def _loads(point: Point, domain: Domain) -> Iterator[float]:
    """For each condition a < b that ties parameters together, a/b."""
    for need in domain.conditions:
        if isinstance(need, sp.Lt | sp.Gt) and len(need.free_symbols) > 1:
            low, high = need.lts.xreplace(point), need.gts.xreplace(point)
            if low.is_Rational and high.is_Rational and low.p > 0:
                yield low.p * high.q / (low.q * high.p)


def _with_repeats_last(costs: list[tuple[float, Point]], domain: Domain, penalty: float) -> list[tuple[float, Point]]:
    """Cheapest first. Values with the same loads as others are mostly those in other units, with the same answers."""
    seen: Counter[tuple[object, ...]] = Counter()
    ranked = []
    for cost, point in sorted(costs, key=itemgetter(0)):
        rates = [value for name, value in point.items() if not name.is_integer]
        ratios = [value / (rates[0] or 1) for value in rates]
        shape = tuple(_loads(point, domain)) or tuple(ratios if len(rates) > 1 else point.values())
        ranked.append((cost + penalty * min(seen[shape], 1) + seen[shape], point))
        seen[shape] += 1
    return sorted(ranked, key=itemgetter(0))


def _evaluated(polynomial: sp.Poly, values: Sequence[fmpq]) -> fmpq:
    terms = (rational(coefficient) * prod(map(pow, values, powers)) for powers, coefficient in polynomial.terms())
    return sum(terms, fmpq(0))


def _numbers(solved: Queries, asked: Sequence[str]) -> dict[str, float | None]:
    """The sizes of those answers that are numbers."""
    found: dict[str, float | None] = {}
    for name in asked:
        with suppress(LcderiveError), defects_unsaid():
            if is_number(answer := solved.value(name)):
                found[name] = abs(as_float(answer))
    return found


def _cost_of_answers(solutions: Solutions, values: Point, asked: Mapping[str, float | None]) -> float | None:
    """None if the model is unstable at these values, or cannot be solved.

    A time grows exponentially with the rates, so an answer that has a usual size is to stay near it.
    """
    try:
        solved = solutions.at(values)
        with defects_unsaid():
            answers = [solved.value(name) for name in asked]
    except LcderiveError:
        return None
    numbers = [answer for answer in answers if is_number(answer)]
    sizes = ((abs(as_float(answer)), usual) for answer, usual in zip(answers, asked.values(), strict=True) if usual)
    stray = max((abs(log2(size / usual)) for size, usual in sizes if 0 < size / usual < inf), default=0)
    return sum(map(bits_of, numbers)) / max(len(numbers), 1) + ODD_ANSWER * max(stray - 3, 0)
