"""The time that a birth-death process takes to step down from a state n. Its transform is phi[n]."""

from collections.abc import Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, SumOverRoots, Terms
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, Where, equation, greater
from lcderive.kernel.theorems.birth_death import TAYLOR_KARLIN
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY, ROSS
from lcderive.kernel.warrants.ranges import for_each

n = COUNT
HLYNKA_YAN = "Hlynka and Yan (2014)"
_RACE = ("competing exponentials", "the times to a birth, a death and the catastrophe are independent", ROSS)
_PINCHERLE = ("Pincherle's theorem", "the count comes down from every height", ANALYSIS)
_CYCLES = ("the renewal-reward theorem", "a steady state, so that cycles have a finite mean", ROSS)
_HEAVISIDE = ("Heaviside's expansion theorem", "a proper rational transform with simple poles", ANALYSIS)

endless_fraction = in_words(*_PINCHERLE)
inversion = in_words("Bromwich's inversion formula", "a continuous density", ANALYSIS)


@theorem("the method of catastrophes", "the catastrophe is exponential, and independent of the count", HLYNKA_YAN)
def before_catastrophe(transform: sp.FunctionClass, s: sp.Symbol, phi: sp.IndexedBase, level: sp.Expr) -> sp.Basic:
    return equation(transform(s), phi[level])


@theorem(*_RACE)
def first_event(
    phi: sp.IndexedBase, s: sp.Symbol, birth: sp.IndexedBase, death: sp.IndexedBase, first: sp.Expr, top: sp.Expr
) -> sp.Basic:
    total = Terms(birth[n], death[n], s)
    twice = Factors(Quotient(birth[n], total), phi[n + 1], phi[n])
    return for_each(equation(phi[n], Terms(Quotient(death[n], total), twice)), first, top - 1)


@theorem(*_RACE)
def from_the_top(phi: sp.IndexedBase, s: sp.Symbol, top: sp.Expr, death: sp.Expr) -> sp.Basic:
    return equation(phi[top], Quotient(death, Terms(death, s)))


@theorem("the Markov property", "the rates are the same in every state from this one up", PROBABILITY)
def equal_steps(phi: sp.IndexedBase, state: sp.Expr) -> sp.Basic:
    return equation(phi[state + 1], phi[state])


def fixed_point(s: sp.Expr, birth: sp.Expr, death: sp.Expr, sign: int) -> sp.Expr:
    """A root of birth·z² - (birth + death + s)·z + death."""
    total = birth + death + s if (birth + death).is_number else Terms(birth, death, s)
    return Quotient(Terms(birth, death, s, sign * sp.sqrt(Terms(total**2, -4 * birth * death))), 2 * birth)


@theorem("the intermediate value theorem", "a chance solves a quadratic that changes sign between 0 and 1", ANALYSIS)
def smaller_root(phi: sp.IndexedBase, s: sp.Symbol, state: sp.Expr, birth: sp.Expr, death: sp.Expr) -> sp.Basic:
    return equation(phi[state], fixed_point(s, birth, death, -1))


def kummer_ratio(s: sp.Expr, birth: sp.Expr, death: sp.Expr, slope: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two factors of the transform, from a state with these rates, if each state up adds `slope` to the deaths."""
    height, pace = sp.expand(death / slope), s / slope
    above, below = (sp.hyper([pace], [pace + height + step], birth / slope) for step in (1, 0))
    return Quotient(death, Terms(death, s)), above / below


@theorem(*_PINCHERLE)
def by_kummer(
    phi: sp.IndexedBase, s: sp.Symbol, state: sp.Expr, birth: sp.Expr, death: sp.Expr, slope: sp.Expr
) -> sp.Basic:
    return equation(phi[state], Factors(*kummer_ratio(s, birth, death, slope)))


@theorem("differentiation under the mean", "the first two moments are finite", ANALYSIS)
def to_second_order(phi: sp.IndexedBase, s: sp.Symbol, times: sp.IndexedBase) -> sp.Basic:
    return equation(phi[n], Terms(1, -Factors(s, Mean(times[n])), Factors(s**2 / 2, Mean(times[n] ** 2))))


@theorem(*_CYCLES)
def idle_share(idle: sp.Expr, birth: sp.Expr, length: sp.Expr) -> sp.Basic:
    """`idle` is the chance of the lowest state, and `birth` the rate of leaving it."""
    return equation(Quotient(1 / birth, Terms(1 / birth, Mean(length))), idle)


@theorem(*_CYCLES)
def mean_step_down(
    times: sp.IndexedBase, chance: sp.IndexedBase, death: sp.IndexedBase, level: sp.Expr, top: sp.Expr
) -> sp.Basic:
    above = sp.Sum(chance[n], (n, level, top))
    return equation(Mean(times[level]), Quotient(above, Factors(death[level], chance[level])))


@theorem("the mean passage time of a birth-death process", "the count comes down from every height", TAYLOR_KARLIN)
def mean_to_extinction(
    length: sp.Expr, death: sp.Expr, weights: Iterable[tuple[sp.Expr, sp.Expr, sp.Expr]], j: sp.Symbol
) -> sp.Basic:
    """From one member, who dies at the rate `death`. Each range of n comes with its weights, which start at 1."""
    total = sp.S.Zero
    for first, last, weight in weights:
        constant, term = (weight / death).as_independent(n, as_Add=False)
        total += constant * sp.Sum(term.xreplace({n: j}), (j, first, last))
    return equation(Mean(length), total)


def tabulated(t: sp.Expr, birth: sp.Expr, death: sp.Expr) -> sp.Expr:
    """The density of a step down, where these rates hold in every state that it can reach."""
    if birth == 0:
        return death * sp.exp(-death * t)
    return sp.sqrt(death / birth) * sp.exp(-(birth + death) * t) * sp.besseli(1, 2 * sp.sqrt(birth * death) * t) / t


@theorem("a tabulated transform", "constant rates", HLYNKA_YAN)
def from_the_tables(density: sp.FunctionClass, t: sp.Symbol, birth: sp.Expr, death: sp.Expr) -> sp.Basic:
    return Where(equation(density(t), tabulated(t, birth, death)), greater(t, 0))


@theorem(*_HEAVISIDE)
def over_named_roots(
    density: sp.FunctionClass,
    t: sp.Symbol,
    top: sp.FunctionClass,
    bottom: sp.FunctionClass,
    root: sp.Indexed,
    degree: sp.Expr,
) -> sp.Basic:
    term = Factors(Quotient(top(root), Prime(bottom(root))), sp.exp(Factors(root, t)))
    return Where(equation(density(t), sp.Sum(term, (root.indices[0], 1, degree))), greater(t, 0))


@theorem(*_HEAVISIDE)
def over_roots(density: sp.FunctionClass, t: sp.Symbol, top: sp.Expr, bottom: sp.Expr, s: sp.Symbol) -> sp.Basic:
    """The transform is top/bottom, two polynomials in s."""
    return equation(density(t), SumOverRoots(bottom, s, top / bottom.diff(s) * sp.exp(s * t)))
