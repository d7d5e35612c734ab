"""One solution of several equations in closed form, where it is already known in numbers.

One equation at a time is solved for one unknown. The numbers choose the factor that vanishes, the branch of each
root and the sign of what is taken out of it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import sympy as sp
from flint import acb

from lcderive.algebra.calculus import substitute
from lcderive.algebra.closed_zeros import closed_zeros, factored
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided

LONGEST, WAYS_TRIED = 250, 2

# An unknown, and its formula in those that are solved for after it.
Solved = tuple[sp.Symbol, sp.Expr]
Ball = Callable[[sp.Expr], acb]


def eliminated(
    gaps: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], ball: Ball, first: Sequence[sp.Symbol] = ()
) -> list[Solved] | None:
    """The `gaps` vanish at the solution, where `ball` evaluates any formula. The unknowns `first` are taken first."""
    if not unknowns:
        return []
    with suppress(Undecided, ZeroDivisionError, sp.PolynomialError):
        factors = [_vanishing(gap, ball) for gap in gaps]
        for at, x, zero in islice(_ways(factors, unknowns, ball, first), WAYS_TRIED):
            rest = [substitute(each, {x: zero}) for each in factors[:at] + factors[at + 1 :]]
            if (further := eliminated(rest, [y for y in unknowns if y != x], ball, first)) is not None:
                return [(x, zero), *further]
    return None


def put_back(chain: Sequence[Solved]) -> dict[sp.Symbol, sp.Expr]:
    """Each unknown, free of the others."""
    found: dict[sp.Symbol, sp.Expr] = {}
    for x, formula in reversed(chain):
        found[x] = shortest(substitute(formula, found))
    return found


def along(chain: Sequence[Solved], formula: sp.Expr) -> sp.Expr:
    """The formula at the solution. It shrinks more if it is tidied after each unknown goes."""
    for x, solved in chain:
        formula = shortest(substitute(formula, {x: solved}))
    return formula


def shortest(value: sp.Expr) -> sp.Expr:
    forms = [value]
    if value.args and sp.count_ops(value) <= LONGEST:
        with suppress(Undecided, ZeroDivisionError):
            forms.append(Algebra().tidy(value))
            if not value.free_symbols:
                forms.append(sp.expand(sp.radsimp(forms[-1], max_terms=4)))
                forms += [sp.logcombine(forms[-1])] if value.has(sp.log) else []
    return min(forms, key=sp.count_ops)


def _vanishing(gap: sp.Expr, ball: Ball) -> sp.Expr:
    if sp.count_ops(gap) > 4 * LONGEST:
        raise Undecided("an equation is too long")
    bases = (part.base if part.is_Pow else part for part in sp.Mul.make_args(factored(gap).as_numer_denom()[0]))
    vanishing = [base for base in bases if base.free_symbols and ball(base).contains(0)]
    if len(vanishing) != 1 or sp.count_ops(vanishing[0]) > LONGEST:
        raise Undecided("no one factor vanishes")
    return vanishing[0]


def _ways(
    factors: list[sp.Expr], unknowns: Sequence[sp.Symbol], ball: Ball, first: Sequence[sp.Symbol]
) -> Iterator[tuple[int, sp.Symbol, sp.Expr]]:
    """Equations with few unknowns come first. A linear one is kept for the end, when it leaves no root to take."""

    def effort(way: tuple[int, sp.Symbol]) -> tuple[bool, int, bool, int, int]:
        factor, x = factors[way[0]], way[1]
        count, degree = sum(map(factor.has, unknowns)), sp.degree(factor, x) if factor.is_polynomial(x) else 3
        is_linear = not any(factor.diff(y).has(*unknowns) for y in unknowns)
        return count > 1 and x not in first, count, is_linear, degree, sp.count_ops(factor)

    for at, x in sorted(
        ((at, x) for at, each in enumerate(factors) for x in unknowns[::-1] if each.has(x)), key=effort
    ):
        for zero in closed_zeros(factors[at], x) or ():
            if (gap := ball(zero) - ball(x)).is_finite() and gap.contains(0):
                yield at, x, _without_squares(zero, ball)
                break


def _without_squares(formula: sp.Expr, ball: Ball) -> sp.Expr:
    """√(a·b²) is ±b·√a."""

    def taken_out(root: sp.Pow) -> sp.Expr:
        outside = inside = sp.S.One
        for base, power in (part.as_base_exp() for part in sp.Mul.make_args(factored(root.base))):
            half = int(power / 2) if power.is_Integer and base.free_symbols and not ball(base).contains(0) else 0
            outside *= (-base if ball(base).real < 0 else base) ** half
            inside *= base ** (power - 2 * half)
        return outside * sp.sqrt(inside)

    found = formula.replace(lambda e: e.is_Pow and e.exp == sp.S.Half and bool(e.free_symbols), taken_out)
    return found.xreplace({e: sp.sign(int(ball(e.args[0]).real > 0) * 2 - 1) * e.args[0] for e in found.atoms(sp.Abs)})
