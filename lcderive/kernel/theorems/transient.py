"""The theorems on the level of a path at a fixed time."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

Rates = Iterable[sp.Expr]
Pairs = Iterable[tuple[sp.Expr, sp.Expr]]


@theorem(
    "the growth of a chance", "any set of pages and levels, which is entered and left at finite rates", PROBABILITY
)
def growth_of_chance(chance: sp.Expr, t: sp.Symbol, leaving: Rates, entering: Rates) -> sp.Basic:
    return equation(sp.Derivative(chance, t), Terms(*entering, *(-rate for rate in leaving)))


_transformed = theorem("the transform of a derivative", "a bounded function of time", ANALYSIS)


@_transformed
def transformed_balances(s: sp.Symbol, sets: Iterable[tuple[sp.Expr, sp.Expr, Rates, Rates]]) -> Iterator[sp.Basic]:
    """For each set: the transform of its chance, that chance at time 0, and the transforms of the rates out and in."""
    return (equation(Terms(Factors(s, chance), *out), Terms(*into, first)) for chance, first, out, into in sets)


@theorem("the linearity of transforms", "functions of time that grow no faster than a power", ANALYSIS)
def transform_of(function: sp.Expr, t: sp.Symbol, s: sp.Symbol, total: sp.Expr) -> sp.Basic:
    return equation(sp.Integral(Factors(sp.exp(-s * t), function), (t, 0, sp.oo)), total)


@theorem("Dynkin's formula", "a power of the level whose mean rate of change has a finite mean", PROBABILITY)
def moment_equations(rows: Pairs) -> Iterator[sp.Basic]:
    """Each is a moment, and the mean of its rate of change."""
    return (equation(Prime(moment), rate) for moment, rate in rows)


@theorem("Campbell's theorem", "Poisson jumps with independent sizes, each of which decays by itself", PROBABILITY)
def sum_of_shocks(
    level: sp.Expr, theta: sp.Expr, undisturbed: sp.Expr, streams: Pairs, variance: sp.Expr = sp.S.Zero
) -> sp.Basic:
    """Each stream is its rate, and the integral over ages of the transform of what is left of a jump, less 1.

    An independent normal variable with the mean 0 and this `variance` is added.
    """
    noise = [Quotient(Factors(theta**2, variance), 2)] * (variance != 0)
    exponent = Terms(-Factors(theta, undisturbed), *noise, *(Factors(rate, area) for rate, area in streams))
    return equation(Mean(sp.exp(-theta * level, evaluate=False)), sp.exp(exponent, evaluate=False))


@theorem("the path with no event", "the level is fixed once nothing changes the speed on the way", PROBABILITY)
def travelling_atoms(level: sp.Expr, atoms: Pairs) -> Iterator[sp.Basic]:
    return (equation(Probability(equation(level, point)), mass) for point, mass in atoms)


@theorem("the sum of independent variables", "one of them has a density", PROBABILITY)
def no_atom(chance: sp.Expr) -> sp.Basic:
    return equation(chance, 0)


@theorem("Panjer's recursion", "Poisson jumps whose sizes are whole multiples of one step", PROBABILITY)
def by_steps(mass: sp.FunctionClass, n: sp.Symbol, means: Sequence[tuple[int, sp.Expr]]) -> Iterator[sp.Basic]:
    """Each size in steps comes with the mean number of such jumps."""
    yield equation(mass(0), sp.exp(-sp.Add(*(mean for _, mean in means))))
    yield equation(n * mass(n), Terms(*(Factors(size * mean, mass(n - size)) for size, mean in means)))


residues = in_words("Cauchy's integral theorem", "a transform that is a power series in 1/s times a delay", ANALYSIS)
one_law = in_words("the forward equation", "a path that makes finitely many jumps in a finite time", PROBABILITY)
