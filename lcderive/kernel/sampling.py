"""What the checker does when algebra does not settle a statement: it tries numbers.

A ball that excludes the claim refutes it. Agreement is reported as agreement, with its points and digits.
Ordinary points come first. Probes then reach the other signs, zero, whole numbers, and large and small values.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from math import log10

import sympy as sp
from flint import acb, arb, ctx
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.divergence import diverges
from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.special import MEROMORPHIC
from lcderive.algebra.writing import write_expanded
from lcderive.errors import Unsupported
from lcderive.kernel.statements import Approx, Unknown
from lcderive.kernel.step import Finding, Verdict
from lcderive.kernel.trials import Trials, concrete

POINTS = 3
QUADRATURE_BITS = 80
POINTS_FOR_INEQUALITY = 24
PRECISIONS = (128, 512, 2048)
FEWEST_DIGITS, MOST_DIGITS = 8, 25
# An estimated error is no bound, so a refutation that rests on one must clear it by far.
ESTIMATE_MARGIN = 1000
KINKS = (sp.Abs, sp.Min, sp.Max, sp.sign, sp.floor, sp.ceiling, sp.Piecewise)
MODERATE = 20

Values = Mapping[sp.Basic, sp.Expr]


def sample_residual(residual: ExpSum, algebra: Algebra) -> Finding:
    """Judges the claim that a normal form, which is not zero on sight, is zero."""
    terms = [
        concrete(term / write_expanded(coefficient.denominator) * sp.exp(algebra.write(exponent)))
        for exponent, coefficient in residual
        for term in sp.Add.make_args(write_expanded(coefficient.numerator))
    ]
    trials = Trials(terms, algebra)
    finding = agreement(terms, trials.ordinary(POINTS), trials.probes())
    if finding.verdict == Verdict.UNKNOWN and len(joined := _with_integrals_joined(terms)) < len(terms):
        return agreement(joined, trials.ordinary(POINTS), trials.probes())
    return finding


def _with_integrals_joined(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The normal form splits integrals, and one that converges can fall into two that do not."""
    integrands, others = defaultdict(list), []
    for term in terms:
        weight, integral = term.as_independent(sp.Integral, as_Add=False)
        if isinstance(integral, sp.Integral):
            integrands[integral.limits].append(weight * integral.function)
        else:
            others.append(term)
    return [*others, *(sp.Integral(sp.Add(*parts), *limits) for limits, parts in integrands.items())]


def agreement(terms: list[sp.Expr], points: Iterable[Values], probes: Iterable[Values] = ()) -> Finding:
    """Judges the claim that the terms add up to zero, at each point. A probe can only tell against it."""
    agreed, whole = [], sp.Tuple(*terms)
    for point in points:
        if _diverges_at(whole, point):
            return _without_value(point)
        digits = _digits_of_agreement(terms, point)
        if digits is None:
            return Finding(Verdict.REFUTED, f"the two sides differ{described(point)}")
        if digits >= FEWEST_DIGITS:
            agreed.append((digits, point))
        elif not digits and whole.has(sp.Integral):
            return _without_value(point)
    if not agreed:
        return Finding(Verdict.UNKNOWN, "neither algebra nor numbers settled it")

    def differs_at(probe: Values) -> bool:
        return _digits_of_agreement(terms, probe, PRECISIONS[:1]) is None

    if against := _probed(whole, [point for _, point in agreed], probes, differs_at, "the two sides differ"):
        return against
    places = ";".join(described(point) for _, point in agreed)
    return Finding(Verdict.NUMERIC, f"the two sides agree to {min(digits for digits, _ in agreed)} digits{places}")


def _probed(
    claim: sp.Basic, tried: list[Values], probes: Iterable[Values], fails_at: Callable[[Values], bool], failure: str
) -> Finding | None:
    """What the probes have against a claim, if anything.

    Integrals and series are slow, and their estimates poor far out. So unless the formula has a kink, which could
    hide there, they are worked out once for each pattern of signs.
    """
    kinked = any(kink.free_symbols <= tried[0].keys() for kink in claim.atoms(*KINKS))
    estimated = claim.has(sp.Integral) or any(series.has(sp.oo) for series in claim.atoms(sp.Sum))
    elementary = all(isinstance(part, (*KINKS, *MEROMORPHIC, sp.log)) for part in claim.atoms(sp.Function))
    seen = set(map(_signs, tried))
    for probe in probes:
        moderate = all(1 / MODERATE < abs(value) < MODERATE for value in probe.values() if value.is_Rational and value)
        with suppress(Unsupported):  # as a sum that is too long
            if (moderate or elementary) and _diverges_at(claim, probe):
                return _without_value(probe)
            if kinked or not estimated or (moderate and _signs(probe) not in seen):
                seen.add(_signs(probe))
                if fails_at(probe):
                    return Finding(Verdict.REFUTED, failure + described(probe))
    return None


def _signs(point: Values) -> tuple[sp.Expr, ...]:
    return tuple(sp.sign(value) for value in point.values() if value.is_Rational)


def _diverges_at(claim: sp.Basic, point: Values) -> bool:
    if not claim.has(sp.Integral, sp.Sum):
        return False
    with ctx.workprec(PRECISIONS[0]), suppress(Unsupported):
        return diverges(claim, evaluator_at(point))
    return False


def _without_value(point: Values) -> Finding:
    return Finding(Verdict.UNKNOWN, f"a sum or an integral in it was not found to have a value{described(point)}")


def _digits_of_agreement(terms: list[sp.Expr], point: Values, precisions: tuple[int, ...] = PRECISIONS) -> int | None:
    digits = 0
    if any(term.has(sp.Integral) for term in terms):
        precisions = (QUADRATURE_BITS, *precisions)
    for bits in precisions:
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


def evaluator_at(point: Values) -> Evaluator:
    """Evaluates with the point's values, each of which may refer to those before it."""
    evaluate = Evaluator({})
    for symbol, value in point.items():
        evaluate.define(symbol, value)
    return evaluate


def sample_relation(relation: sp.Basic, algebra: Algebra) -> Finding:
    """Judges an inequality or a decimal value that algebra did not prove."""
    relation = algebra.written_out(relation)
    if relation.has(AppliedUndef, Unknown, sp.Indexed):
        return Finding(Verdict.UNKNOWN, "the statements that it uses do not fix the values in it")
    trials = Trials(relation.args, algebra)
    return holds_at(relation, trials.ordinary(POINTS_FOR_INEQUALITY), trials.probes())


def _truth_at(relation: sp.Basic, point: Values) -> bool | None:
    for bits in PRECISIONS:
        with ctx.workprec(bits):
            evaluate = evaluator_at(point)
            truth = _rounds_to(evaluate, relation) if isinstance(relation, Approx) else evaluate.holds(relation)
        if truth is not None:
            return truth
    return None


def holds_at(relation: sp.Basic, points: Iterable[Values], probes: Iterable[Values] = ()) -> Finding:
    tried = []
    for point in points:
        if not (truth := _truth_at(relation, point)):
            verdict, outcome = (
                (Verdict.UNKNOWN, "could not be decided") if truth is None else (Verdict.REFUTED, "fails")
            )
            return Finding(verdict, f"it {outcome}{described(point)}")
        tried.append(point)
    if not tried:
        return Finding(Verdict.UNKNOWN, "no admissible values were found to try it at")
    if against := _probed(relation, tried, probes, lambda probe: _truth_at(relation, probe) is False, "it fails"):
        return against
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


def described(point: Values) -> str:
    named = {symbol: value for symbol, value in point.items() if not str(symbol).startswith("_")}
    shown = [f"{symbol} = {value}" for symbol, value in named.items() if value.is_Rational]
    return f" at {', '.join(shown[:8])}{', ...' * (len(shown) > 8)}" if shown else ""
