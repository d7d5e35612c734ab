"""What the checker does when algebra does not settle a statement: it tries numbers.

A ball that excludes the claim refutes it. Agreement is reported as agreement, with its points and digits.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from math import log10
from zlib import crc32

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Point
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.nodes import Prime, Root
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.writing import write_expanded
from lcderive.proof.statements import Approx, Unknown
from lcderive.proof.step import Finding, Verdict

POINTS = 3
QUADRATURE_BITS = 80
POINTS_FOR_INEQUALITY = 24
PRECISIONS = (128, 512, 2048)
FEWEST_DIGITS, MOST_DIGITS = 8, 25
# An estimated error is no bound, so a refutation that rests on one must clear it by far.
ESTIMATE_MARGIN = 1000


def sample_residual(residual: ExpSum, algebra: Algebra) -> Finding:
    """Judges the claim that a normal form, which is not zero on sight, is zero."""
    terms = [
        _concrete(term / write_expanded(coefficient.denominator) * sp.exp(algebra.write(exponent)))
        for exponent, coefficient in residual
        for term in sp.Add.make_args(write_expanded(coefficient.numerator))
    ]
    return agreement(terms, _points(terms, algebra, POINTS))


def agreement(terms: list[sp.Expr], points: Iterable[Mapping[sp.Basic, sp.Expr]]) -> Finding:
    """Judges the claim that the terms add up to zero, at each point."""
    agreed = []
    for point in points:
        digits = _digits_of_agreement(terms, point)
        if digits is None:
            return Finding(Verdict.REFUTED, f"the two sides differ{described(point)}")
        if digits >= FEWEST_DIGITS:
            agreed.append((digits, point))
    if not agreed:
        return Finding(Verdict.UNKNOWN, "neither algebra nor numbers settled it")
    places = ";".join(described(point) for _, point in agreed)
    return Finding(Verdict.NUMERIC, f"the two sides agree to {min(digits for digits, _ in agreed)} digits{places}")


def _digits_of_agreement(terms: list[sp.Expr], point: Mapping[sp.Basic, sp.Expr]) -> int | None:
    digits = 0
    for bits in (QUADRATURE_BITS, *PRECISIONS) if any(term.has(sp.Integral) for term in terms) else PRECISIONS:
        with ctx.workprec(bits):
            evaluate = evaluator_at(point)
            values = [evaluate(term) for term in terms]
            total, scale = sum(values, acb(0)), sum((value.abs_lower() for value in values), arb(0))
            if not total.is_finite():
                continue
            if not total.contains(0) and (evaluate.guaranteed or abs(total.mid()) > ESTIMATE_MARGIN * total.rad()):
                return None
            error = total.abs_upper() / (scale if scale > 0 else 1)
            digits = int(-log10(max(float(error), 10.0**-MOST_DIGITS)) + 1e-9) if error < 1 else 0
        if digits >= MOST_DIGITS or (not evaluate.guaranteed and digits >= FEWEST_DIGITS):
            break
    return digits


def evaluator_at(point: Mapping[sp.Basic, sp.Expr]) -> Evaluator:
    """Evaluates with the point's values, each of which may refer to those before it."""
    evaluate = Evaluator({})
    for symbol, value in point.items():
        evaluate.define(symbol, value)
    return evaluate


def sample_relation(relation: sp.Basic, algebra: Algebra) -> Finding:
    """Judges an inequality or a decimal value that algebra did not prove."""
    relation = algebra.written_out(relation)
    pinned = {algebra.ring.meaning(index) for index in algebra.relations.algebraic}
    if relation.has(AppliedUndef, Unknown, sp.Indexed) or relation.free_symbols & pinned:
        return Finding(Verdict.UNKNOWN, "the statements that it uses do not fix the values in it")
    return holds_at(relation, _points(relation.args, algebra, POINTS_FOR_INEQUALITY))


def holds_at(relation: sp.Basic, points: Iterable[Mapping[sp.Basic, sp.Expr]]) -> Finding:
    tried = []
    for point in points:
        truth = None
        for bits in PRECISIONS:
            with ctx.workprec(bits):
                evaluate = evaluator_at(point)
                truth = _rounds_to(evaluate, relation) if isinstance(relation, Approx) else evaluate.holds(relation)
            if truth is not None:
                break
        if not truth:
            verdict, outcome = (
                (Verdict.UNKNOWN, "could not be decided") if truth is None else (Verdict.REFUTED, "fails")
            )
            return Finding(verdict, f"it {outcome}{described(point)}")
        tried.append(point)
    if not tried:
        return Finding(Verdict.UNKNOWN, "no admissible values were found to try it at")
    if isinstance(relation, Approx):
        return Finding(Verdict.NUMERIC, "the digits shown were confirmed")
    if not relation.free_symbols:
        return Finding(Verdict.EXACT)
    count = f" at {len(tried)} sets of values, the first" if len(tried) > 1 else ""
    return Finding(Verdict.NUMERIC, f"it holds{count}{described(tried[0])}")


def _rounds_to(evaluate: Evaluator, statement: Approx) -> bool | None:
    left, right = statement.args
    if right.is_Float:
        error, unit = abs(evaluate(left) - arb(str(right))), _last_place(right)
        return True if error <= unit else False if error > unit else None
    names = {decimal: sp.Dummy() for decimal in right.atoms(sp.Float)}
    loose = Evaluator({name: acb(arb(str(decimal), _last_place(decimal))) for decimal, name in names.items()}, evaluate)
    value, room = evaluate(left), loose(right.xreplace(names))
    if not (value.is_finite() and room.is_finite()):
        return None
    return False if not value.overlaps(room) else True if value.rad() <= room.rad() else None


def _last_place(decimal: sp.Float) -> arb:
    mantissa, _, exponent = str(decimal).partition("e")
    return arb(10) ** (int(exponent or 0) - len(mantissa.partition(".")[2]))


def described(point: Mapping[sp.Basic, sp.Expr]) -> str:
    shown = [f"{symbol} = {value}" for symbol, value in point.items() if value.is_Rational and not symbol.is_Dummy]
    return f" at {', '.join(shown[:8])}{', ...' * (len(shown) > 8)}" if shown else ""


def _points(expressions: Iterable[sp.Basic], algebra: Algebra, count: int) -> Iterator[Point]:
    """Admissible values. A symbol that an assumed equation fixes takes a value that meets the equation."""
    ring, relations = algebra.ring, algebra.relations
    fixed = {ring.meaning(index): algebra.write(value) for index, value in relations.solved.items()}
    for index, polynomial in relations.algebraic.items():
        if (symbol := ring.meaning(index)).is_Symbol:
            fixed[symbol] = Root(write_expanded(polynomial), symbol, 1)
    free: set[sp.Basic] = set()
    dependent: Point = {}

    def visit(expression: sp.Basic, seen: frozenset[sp.Basic]) -> None:
        for symbol in expression.free_symbols - dependent.keys():
            if symbol in fixed and symbol not in seen:
                value = _concrete(fixed[symbol])
                visit(value, seen | {symbol})
                dependent[symbol] = value
            else:
                free.add(symbol)

    for expression in expressions:
        visit(expression, frozenset())
    if not free:
        yield dependent
        return
    domain = algebra.sampled_domain()
    for point in islice(domain.points(free), count):
        yield {**{symbol: value for symbol, value in point.items() if symbol in free}, **dependent}


def _concrete(expression: sp.Basic) -> sp.Basic:
    """Puts a smooth, fast-vanishing function for each unknown one, and a symbol for each unknown quantity."""
    if isinstance(expression, Prime):
        variable = sp.Dummy(real=True)
        derivative = differentiate(_concrete(expression.applied.func(variable)), variable, expression.order)
        return substitute(derivative, {variable: _concrete(expression.applied.args[0])})
    if isinstance(expression, Unknown):
        return sp.Symbol(str(expression), positive=True)
    if isinstance(expression, AppliedUndef | sp.Indexed):
        indexed = isinstance(expression, sp.Indexed)
        name, arguments = (expression.base, expression.indices) if indexed else (expression.func, expression.args)
        centres = (sp.Rational(crc32(f"{name}{place}".encode()) % 97, 53) for place in range(len(arguments)))
        squares = ((_concrete(argument) - centre) ** 2 for argument, centre in zip(arguments, centres, strict=True))
        return sp.exp(-sp.Add(*squares) / 7)
    if not expression.has(AppliedUndef, sp.Indexed, Unknown):
        return expression
    rebuilt = expression.func(*map(_concrete, expression.args))
    return rebuilt.doit(deep=False) if isinstance(rebuilt, sp.Derivative | sp.Subs) else rebuilt
