"""Cuts a formula in one variable where it has a kink, a step or a pole, into formulas that are smooth.

Where the place of a cut depends on symbols, a calculation raises `Fork`, and `by_cases` runs it again on either side.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cmp_to_key
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.calculus import BINDERS, differentiate, substitute
from lcderive.algebra.digits import decided_sign, whole_part
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.thresholds import sign_changes, zeros
from lcderive.errors import Unsupported

MOST_STEPS, MOST_FORKS, MOST_SLOPES = 300, 7, 3
STAIRS = (sp.floor, sp.ceiling, sp.Mod)
_CORNERS = (sp.Abs, sp.sign, sp.Min, sp.Max, sp.Heaviside)
_AT_ZERO = (sp.log, sp.uppergamma, sp.lowergamma, sp.expint, sp.Ei, sp.besselk, sp.bessely, sp.besseli, sp.besselj)
_SHIFTED = (sp.factorial, sp.harmonic)
_ON_THE_RIGHT = (sp.gamma, sp.loggamma, sp.digamma, sp.polygamma, *_SHIFTED)
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc, sp.erfi, AppliedUndef)

Part = tuple[Stretch, sp.Expr]


class Fork(Exception):  # noqa: N818
    """The result turns on a condition. If it is `needed`, nothing is claimed where it fails."""

    def __init__(self, condition: sp.Basic, needed: bool = False) -> None:
        super().__init__(condition)
        self.condition, self.needed = condition, needed


class Endless(Unsupported):
    """The steps of a formula are too many to list."""


def by_cases(compute: Callable[[Domain], sp.Expr], domain: Domain) -> sp.Expr:
    """A formula with a case for each fork. Where a needed condition fails it is nan, and `needs_of` finds those."""
    needs: list[sp.Basic] = []
    while True:
        try:
            value = _forked(compute, domain.given(*needs), MOST_FORKS)
        except Fork as fork:
            if fork.condition in needs or len(needs) > MOST_FORKS:
                raise _too_many(fork) from None
            needs.append(fork.condition)
        else:
            return sp.Piecewise((value, sp.And(*needs)), (sp.nan, True), evaluate=False) if needs else value


def needs_of(value: sp.Expr) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """The formula, and apart from it the conditions without which `by_cases` claims nothing."""
    if isinstance(value, sp.Piecewise) and len(value.args) == 2 and value.args[1].expr is sp.nan:
        return value.args[0].expr, tuple(sorted(sp.And.make_args(value.args[0].cond), key=sp.default_sort_key))
    return value, ()


def _forked(compute: Callable[[Domain], sp.Expr], domain: Domain, depth: int) -> sp.Expr:
    try:
        return compute(domain)
    except Fork as fork:
        if fork.needed:
            raise
        if not depth or fork.condition in domain.conditions or ~fork.condition in domain.conditions:
            raise _too_many(fork) from None
        condition = fork.condition
    holding, failing = (_forked(compute, domain.given(case), depth - 1) for case in (condition, ~condition))
    later = failing.args if isinstance(failing, sp.Piecewise) else [(failing, sp.true)]
    if holding == failing:
        return holding
    first = holding.args if isinstance(holding, sp.Piecewise) else [(holding, sp.true)]
    cases = [*((value, sp.And(condition, own)) for value, own in first), *map(tuple, later)]
    while len(cases) > 1 and cases[-2][0] == cases[-1][0]:
        del cases[-2]
    return sp.Piecewise(*cases, evaluate=False)


def _too_many(fork: Fork) -> Unsupported:
    names = ", ".join(sorted(map(str, fork.condition.free_symbols)))
    return Unsupported(f"The formula has too many cases, such as whether {fork.condition}. Give values for {names}.")


def decided(condition: sp.Basic, domain: Domain, needed: bool = False) -> bool:
    """The truth of a condition on the parameters, or else a fork."""
    if condition in (sp.true, sp.false):
        return bool(condition)
    if isinstance(condition, sp.And | sp.Or):
        truths = (decided(part, domain, needed) for part in condition.args)
        return all(truths) if isinstance(condition, sp.And) else any(truths)
    if condition in domain.conditions or ~condition in domain.conditions:
        return condition in domain.conditions
    if (holds := Algebra(domain).holds(condition)) is not None:
        return holds
    if condition.free_symbols or condition.has(AppliedUndef):
        raise Fork(condition, needed)
    return bool(condition.func(decided_sign(condition.lhs - condition.rhs), 0))


def is_below(first: sp.Expr, second: sp.Expr, domain: Domain) -> bool:
    """Whether first < second, where either may be infinite."""
    if first == second or first == sp.oo or second == -sp.oo:
        return False
    if first.is_infinite or second.is_infinite:
        return True
    if first.is_Rational and second.is_Rational:
        return bool(first < second)
    return decided(sp.Lt(first, second, evaluate=False), domain)


def smooth_parts(formula: sp.Expr, stretch: Stretch, poles: bool = True) -> list[Part]:
    """Adjoining open intervals in rising order, each with the formula that holds on it. A formula has no kink, and with
    `poles` it is either smooth or nowhere real."""
    if not is_below(stretch.low, stretch.high, stretch.domain):
        return []
    if (kink := first_kink(formula, stretch.variable)) is None:
        delicate = _delicate(formula, stretch) if poles else ()
        return [(part, formula) for part in _divided(stretch, [z for each in delicate for z in _zeros(each, stretch)])]
    return [
        each
        for part, meaning in _meanings(kink, stretch)
        for each in smooth_parts(formula.xreplace({kink: meaning}), part, poles)
    ]


def joined(parts: list[Part]) -> list[Part]:
    """With neighbours that have one formula, and no pole, made one."""
    kept: list[Part] = []
    for stretch, formula in parts:
        if kept and kept[-1][1] == formula and not any(_delicate(formula, stretch)):
            stretch = replace(stretch, low=kept.pop()[0].low)
        kept.append((stretch, formula))
    return kept


def is_real_on(formula: sp.Expr, stretch: Stretch) -> bool:
    """Of one of the smooth parts: whether no root or logarithm in it is taken of a negative number."""
    roots = (part.base for part in formula.atoms(sp.Pow) if not part.exp.is_integer)
    arguments = [*roots, *(part.args[-1] for part in formula.atoms(*_AT_ZERO) if not isinstance(part, sp.Ei))]
    arguments += [1 - part.args[0] ** 2 for part in formula.atoms(sp.asin, sp.acos)]
    arguments = [each for each in arguments if each.has(stretch.variable)]
    arguments += [part.base for part in formula.atoms(sp.Pow) if part.exp.has(stretch.variable)]
    if formula.has(sp.I, sp.nan, sp.zoo):
        return False
    return not any(_is_negative(each, stretch, needed=True) for each in arguments)


def first_kink(formula: sp.Basic, x: sp.Symbol) -> sp.Basic | None:
    """One with no other inside it. A condition comes before what it guards, which may have no value elsewhere."""
    if not formula.has(x) or isinstance(formula, (*BINDERS, SumOverRoots)):
        return None
    if isinstance(formula, sp.Piecewise):
        test = min(formula.args[0].cond.atoms(sp.Rel), key=sp.default_sort_key)
        return first_kink(test, x) if test.has(x) else test
    inner = next((kink for part in formula.args if (kink := first_kink(part, x)) is not None), None)
    return formula if inner is None and isinstance(formula, (sp.Rel, *_CORNERS, *STAIRS)) else inner


def _meanings(kink: sp.Basic, stretch: Stretch) -> Iterator[tuple[Stretch, sp.Basic]]:
    """The intervals on which the kink stands for something simpler."""
    if not kink.has(stretch.variable):
        yield stretch, sp.true if decided(kink, stretch.domain) else sp.false
    elif isinstance(kink, STAIRS):
        yield from _steps(kink, stretch)
    elif isinstance(kink, sp.Min | sp.Max):
        first, second, *others = kink.args
        for part, sign in _signs(first - second, stretch):
            yield part, kink.func(first if (sign > 0) == isinstance(kink, sp.Max) else second, *others)
    elif isinstance(kink, sp.Rel):
        yield from ((part, kink.func(sign, 0)) for part, sign in _signs(kink.lhs - kink.rhs, stretch))
    else:
        for part, sign in _signs(inner := kink.args[0], stretch):
            yield part, sign * inner if isinstance(kink, sp.Abs) else kink.func(sign, *kink.args[1:])


def _signs(gap: sp.Expr, stretch: Stretch) -> Iterator[tuple[Stretch, int]]:
    if gap.is_infinite or (gap := sp.expand_mul(gap)) == 0:
        yield stretch, int(sp.sign(gap))
        return
    for part in _divided(stretch, _changes(gap, stretch)):
        if not is_real_on(gap, part):
            raise Unsupported(f"{_named(gap, stretch.variable)} is compared where it is no real number.")
        if not gap.has(stretch.variable) and decided(sp.Eq(gap, 0), stretch.domain):
            yield part, 0
        else:
            yield part, -1 if _is_negative(gap, part) else 1


def _is_negative(gap: sp.Expr, stretch: Stretch, needed: bool = False) -> bool:
    """Of a formula that keeps its sign."""
    value = substitute(gap, {stretch.variable: stretch.point})
    if value.free_symbols and (sign := stretch.sign(gap)) is not None:
        return sign < 0
    return not decided(value > 0, stretch.domain, needed) if needed else is_below(value, sp.S.Zero, stretch.domain)


def _changes(gap: sp.Expr, stretch: Stretch) -> list[sp.Expr]:
    return [point for each in (gap, *_delicate(gap, stretch)) for point in _zeros(each, stretch)]


def _steps(stair: sp.Expr, stretch: Stretch) -> Iterator[tuple[Stretch, sp.Expr]]:
    x, inner = stretch.variable, stair.args[0] / (stair.args[1] if isinstance(stair, sp.Mod) else 1)
    for run in _divided(stretch, _changes(differentiate(inner, x), stretch)):
        for part in _divided(run, [point for k in _crossed(stair, inner, run) for point in _zeros(inner - k, run)]):
            whole = _floor(substitute(inner, {x: part.point})) + isinstance(stair, sp.ceiling)
            yield part, stair.args[0] - whole * stair.args[1] if isinstance(stair, sp.Mod) else sp.Integer(whole)


def _crossed(stair: sp.Expr, inner: sp.Expr, stretch: Stretch) -> range:
    """The whole numbers that a monotone formula may pass."""
    ends = [limit_at_end(inner, stretch, upper) for upper in (False, True)]
    if any(end is None or end.free_symbols or end.is_infinite for end in ends):
        raise Endless(f"The steps of {_named(stair, stretch.variable)} cannot be listed.")
    low, high = sorted(map(_floor, ends))
    if high - low > MOST_STEPS:
        raise Endless(f"{_named(stair, stretch.variable)} has more than {MOST_STEPS} steps.")
    return range(low, high + 1)


def _floor(number: sp.Expr) -> int:
    if (number := sp.cancel(number) if number.free_symbols else number).free_symbols:
        raise Endless(f"The whole part of {number} is not known.")
    return int(whole_part(number))


def _delicate(formula: sp.Expr, stretch: Stretch) -> Iterator[sp.Expr]:
    """The formulas at whose zeros it may fail to be smooth."""
    x = stretch.variable
    for part in (walk := sp.preorder_traversal(formula)):
        if isinstance(part, sp.Integral | sp.Sum | SumOverRoots):
            walk.skip()  # a stated integral or sum is taken to be continuous
        elif not part.has(x) or part.is_Add or part.is_Mul or part == x or isinstance(part, _ENTIRE):
            continue
        elif part.is_Pow:
            if part.base.has(x) and not (part.exp.is_integer and part.exp.is_nonnegative):
                yield part.base
        elif isinstance(part, _AT_ZERO) and not any(each.has(x) for each in part.args[:-1]):
            yield part.args[-1]
        elif isinstance(part, sp.asin | sp.acos):
            yield 1 - part.args[0] ** 2
        elif isinstance(part, sp.tan):
            yield sp.cos(part.args[0])
        elif not (
            isinstance(part, _ON_THE_RIGHT) and stretch.sign(part.args[-1] + int(isinstance(part, _SHIFTED))) == 1
        ):
            raise Unsupported(f"It cannot be told where {_named(part, x)} is smooth.")


def _zeros(gap: sp.Expr, stretch: Stretch, depth: int = MOST_SLOPES) -> list[sp.Expr]:
    """All that lie inside, and perhaps others."""
    x = stretch.variable
    if not gap.has(x):
        return []
    top = sp.numer(sp.together(gap))
    degree = sp.degree(top, x) if top.is_polynomial(x) else None
    if degree != 1 and stretch.sign(gap):
        return []
    if degree == 1 and not decided(sp.Ne(slope := sp.Poly(top, x).LC(), 0), stretch.domain):
        return []
    if degree == 1:
        return [-top.xreplace({x: sp.S.Zero}) / slope]
    if degree == 2 and top.free_symbols != {x}:
        a, b, c = sp.Poly(top, x).all_coeffs()
        if not is_below(sp.S.Zero, square := sp.factor(b * b - 4 * a * c), stretch.domain):
            return [-b / (2 * a)]
        return [(side * sp.sqrt(square) - b) / (2 * a) for side in (-1, 1)]
    waves = [wave for wave in gap.atoms(sp.sin, sp.cos) if wave.has(x)]
    if waves and (found := _of_a_wave(gap, waves[0], stretch)) is not None:
        return found
    found = None if waves or gap.has(AppliedUndef) else zeros(gap, x)
    if found is not None and all(point.is_extended_real for point in found):
        return found
    if depth and gap.free_symbols == {x} and not (stretch.low.free_symbols or stretch.high.free_symbols):
        return _by_rolle(gap, stretch, depth)
    raise _not_found(gap, x)


def _of_a_wave(gap: sp.Expr, wave: sp.Expr, stretch: Stretch) -> list[sp.Expr] | None:
    """Where the gap is linear in one sine or cosine, whose angle is linear in the variable."""
    x, angle, height = stretch.variable, wave.args[0], sp.Dummy(real=True)
    line, speed = gap.xreplace({wave: height}), angle.diff(x)
    if line.free_symbols != {height} or line.diff(height).has(height) or not speed.is_number:
        return None
    if (level := -line.xreplace({height: 0}) / line.diff(height)) ** 2 > 1:
        return []
    first = sp.acos(level) if isinstance(wave, sp.cos) else sp.asin(level)
    start, found = angle.xreplace({x: sp.S.Zero}), []
    for phase in (first, -first if isinstance(wave, sp.cos) else sp.pi - first):
        turns = sp.floor((angle - phase) / (2 * sp.pi), evaluate=False)
        found += [(phase + 2 * sp.pi * k - start) / speed for k in _crossed(turns, turns.args[0], stretch)]
    return found


def _not_found(gap: sp.Expr, x: sp.Symbol) -> Unsupported:
    return Unsupported(f"The points at which {_named(gap, x)} is zero could not be found.")


def _named(formula: sp.Basic, x: sp.Symbol) -> sp.Basic:
    """For a message: a dummy prints with a mark."""
    return formula.xreplace({x: sp.Symbol(x.name)})


def _by_rolle(gap: sp.Expr, stretch: Stretch, depth: int) -> list[sp.Expr]:
    """Between two zeros of the slope there is at most one, and the signs at the ends tell whether there is."""
    x, found = stretch.variable, []
    slope = sp.factor_terms(differentiate(gap, x))
    bends = [
        z for each in (*sp.Mul.make_args(slope), *_delicate(gap, stretch)) for z in _zeros(each, stretch, depth - 1)
    ]
    for run in _divided(stretch, bends):
        ends = [end for upper in (False, True) if (end := limit_at_end(gap, run, upper)) is not None]
        if len(ends) < 2:
            raise _not_found(gap, x)
        signs = [int(sp.sign(end)) if end.is_infinite else decided_sign(end) for end in ends]
        inside = sign_changes(gap, x, run.low, run.high) if signs[0] * signs[1] < 0 else []
        if signs[0] * signs[1] < 0 and len(inside) != 1:
            raise _not_found(gap, x)
        found += [*inside, *[run.high] * (signs[1] == 0)]
    return found


def _divided(stretch: Stretch, points: list[sp.Expr]) -> list[Stretch]:
    domain = stretch.domain
    inside = (
        z for z in dict.fromkeys(points) if is_below(stretch.low, z, domain) and is_below(z, stretch.high, domain)
    )
    ordered = sorted(inside, key=cmp_to_key(lambda a, b: -1 if is_below(a, b, domain) else 1))
    ends = pairwise([stretch.low, *ordered, stretch.high])
    return [replace(stretch, low=low, high=high) for low, high in ends if is_below(low, high, domain)]
