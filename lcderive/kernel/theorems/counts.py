"""A birth-death process at a given time. `P(t, n)` is the chance of the state n at time t."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import equation, less
from lcderive.kernel.theorems.sources import ANALYSIS, BRILL, PROBABILITY, ROSS
from lcderive.kernel.warrants.ranges import for_each, on_range

n = COUNT
Function: TypeAlias = sp.FunctionClass
_FINITE = "a count that moves by single steps, and does not explode"
_DRIFT = ("Dynkin's formula", "a birth-death process whose moments are finite", PROBABILITY)

bromwich = in_words("Bromwich's inversion formula", "finitely many states", ANALYSIS)


@theorem("the balance of crossings over time", _FINITE, BRILL)
def cut_balance(
    tail: Function, P: Function, t: sp.Symbol, birth: sp.IndexedBase, death: sp.IndexedBase, low: sp.Expr, top: sp.Expr
) -> sp.Basic:
    flows = Terms(Factors(birth[n], P(t, n)), -Factors(death[n + 1], P(t, n + 1)))
    return for_each(equation(Prime(tail(t, n)), flows), low, top - 1)


@theorem("uniformisation", "no state that is kept is left at a rate above that of the clock", ROSS)
def by_ticks(
    P: Function, t: sp.Symbol, v: Function, k: sp.Symbol, pace: sp.Symbol, birth: sp.IndexedBase, death: sp.IndexedBase
) -> Iterator[sp.Basic]:
    stays = Factors(Terms(1, -Quotient(Terms(birth[n], death[n]), pace)), v(k, n))
    rises, falls = (
        Factors(Quotient(birth[n - 1], pace), v(k, n - 1)),
        Factors(Quotient(death[n + 1], pace), v(k, n + 1)),
    )
    yield equation(v(k + 1, n), Terms(rises, stays, falls))
    ticks = Factors(sp.exp(-pace * t), Quotient(Factors(pace, t) ** k, sp.factorial(k)))
    yield equation(P(t, n), sp.Sum(Factors(ticks, v(k, n)), (k, 0, sp.oo)))


@theorem(*_DRIFT)
def mean_by_rates(
    mean: sp.Expr, P: Function, t: sp.Symbol, start: sp.Expr, birth: sp.Expr, death: sp.Expr, u: sp.Symbol
) -> sp.Basic:
    """The rates are constant, but nobody dies at 0."""
    idle = Factors(death, sp.Integral(P(u, 0), (u, 0, t)))
    return equation(mean, Terms(start, Factors(birth - death, t), idle))


@theorem(*_DRIFT)
def moment_equation(moments: Sequence[Function], t: sp.Symbol, birth: sp.Expr, death: sp.Expr) -> sp.Basic:
    """For the last of the moments of orders 1, 2, ..., where the rates are linear in n."""
    order = len(moments)
    drift = sp.Poly(birth * ((n + 1) ** order - n**order) + death * ((n - 1) ** order - n**order), n)
    terms = (Factors(sp.factor(drift.coeff_monomial(n**k)), moments[k - 1](t)) for k in range(1, order + 1))
    return equation(Prime(moments[-1](t)), Terms(drift.coeff_monomial(1), *terms))


@theorem(*_DRIFT)
def generating_equation(
    G: Function, z: sp.Symbol, t: sp.Symbol, immigration: sp.Expr, birth: sp.Expr, death: sp.Expr
) -> sp.Basic:
    """`birth` and `death` are the rates for each member."""
    own = Factors(Terms(birth * z, -death), sp.Derivative(G(z, t), z))
    return equation(sp.Derivative(G(z, t), t), Factors(Terms(z, -1), Terms(Factors(immigration, G(z, t)), own)))


@theorem("the transform of a derivative", "the probabilities are bounded", ANALYSIS)
def transformed(
    hat: sp.IndexedBase, s: sp.Symbol, birth: sp.Expr, death: sp.Expr, start: sp.Expr
) -> Iterator[sp.Basic]:
    """The forward equations with constant rates and no top."""
    yield equation(Factors(Terms(s, birth), hat[0]), Terms(Factors(death, hat[1]), int(start == 0)))
    left, flows = Factors(Terms(s, birth, death), hat[n]), (Factors(birth, hat[n - 1]), Factors(death, hat[n + 1]))
    if start not in (0, 1):
        yield on_range(equation(left, Terms(*flows)), sp.S.One, start - 1)
    if start != 0:
        yield on_range(equation(left, Terms(*flows, 1)), start, start)
    yield for_each(equation(left, Terms(*flows)), start + 1)


@theorem("the intermediate value theorem", "a quadratic is positive at 0, and negative at 1 and at μ/λ", ANALYSIS)
def root_inside(z: sp.Symbol, rho: sp.Symbol) -> Iterator[sp.Basic]:
    yield from (less(z, 1), less(Factors(rho, z), 1))


@theorem("the solutions of a linear recurrence", "one root grows and one decays, and the solution is bounded", ANALYSIS)
def bounded_solution(
    hat: sp.IndexedBase, z: sp.Symbol, rho: sp.Symbol, gap: sp.Symbol, constant: sp.Symbol, start: sp.Expr
) -> Iterator[sp.Basic]:
    """Of the `transformed` equations, all but the first. `gap` is the square root of the discriminant."""
    decays = Factors(rho, z)
    if start == 0:
        yield for_each(equation(hat[n], Terms(Quotient(decays**n, gap), Factors(constant, decays**n))), start)
        return
    yield for_each(equation(hat[n], Terms(Quotient(z ** (start - n), gap), Factors(constant, decays**n))), 0, start)
    yield for_each(
        equation(hat[n], Terms(Quotient(decays ** (n - start), gap), Factors(constant, decays**n))), start + 1
    )


class Pair(NamedTuple):
    """The names in the tabled transform: the root z, the square root `gap`, and the parts of the inverse."""

    z: sp.Symbol
    gap: sp.Symbol
    rho: sp.Symbol
    damping: sp.Expr
    argument: sp.Expr


@theorem("the transform of a modified Bessel function", "a whole order, and s > 0", "standard tables of transforms")
def bessel_pair(pair: Pair, k: sp.Symbol, s: sp.Symbol, t: sp.Symbol) -> sp.Basic:
    inverse = Factors(sp.exp(-s * t), pair.damping, pair.rho ** (-k / 2), sp.besseli(k, pair.argument))
    return equation(sp.Integral(inverse, (t, 0, sp.oo)), Quotient(pair.z**k, pair.gap))


@theorem("the uniqueness of transforms", "a series of tabled transforms that converges absolutely", ANALYSIS)
def term_by_term(chance: sp.Expr, pair: Pair, series: sp.Expr) -> sp.Basic:
    """`series` is `gap` times the transform of the chance. Each power of z in it is replaced by its inverse."""

    def inverse(term: sp.Expr) -> sp.Expr:
        if isinstance(term, Terms):
            return Terms(*map(inverse, term.args))
        if isinstance(term, sp.Sum):
            return sp.Sum(inverse(term.function), *term.limits)
        *weights, last = term.args if isinstance(term, Factors) else (term,)
        if isinstance(last, sp.Sum):
            return Factors(*weights, inverse(last))
        base, power = last.as_base_exp()
        if base != pair.z:
            raise ValueError(f"{last} is not in the table")
        base, exponent = (weight := sp.powsimp(sp.Mul(*weights, pair.rho ** (-power / 2)))).as_base_exp()
        weight = base ** Quotient(2 * exponent, 2) if exponent.is_Add else weight
        return Factors(weight, sp.besseli(power, pair.argument, evaluate=False))

    return for_each(equation(chance, Factors(pair.damping, inverse(series))), 0)
