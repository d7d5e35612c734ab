"""The theorems on the time until a path reaches a level."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.kernel.checker import in_words, theorem
from lcderive.kernel.statements import Probability, Where, equation, less
from lcderive.kernel.theorems.pages import through_phases
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

Pairs = Iterable[tuple[sp.Expr, sp.Expr]]
_first_step = theorem("conditioning on the first small step", "a path whose future depends on its present", PROBABILITY)


class SmallStep(NamedTuple):
    """Of the function `own`, on a range. Each of the `changes` is a rate, and the mean value after it.

    The `diffusivity` is half the variance that the noise adds in a unit of time.
    """

    own: sp.Expr
    velocity: sp.Expr
    changes: Sequence[tuple[sp.Expr, sp.Expr]]
    s: sp.Expr
    gain: sp.Expr
    inside: sp.Basic = sp.true
    diffusivity: sp.Expr = sp.S.Zero

    @property
    def statement(self) -> sp.Basic:
        own, sign = self.own, -1 if self.velocity.could_extract_minus_sign() else 1
        drift = sign * Factors(sign * self.velocity, Prime(own))
        jumps = (
            Factors(rate, Terms(after, -own)) if after != 0 else -Factors(rate, own) for rate, after in self.changes
        )
        noise = Factors(self.diffusivity, Prime(own, 2))
        stated = equation(Terms(noise, drift, *jumps, -Factors(self.s, own), self.gain), 0)
        return stated if self.inside == sp.true else Where(stated, self.inside)


@_first_step
def backward_equations(steps: Iterable[SmallStep]) -> Iterator[sp.Basic]:
    return (step.statement for step in steps)


@_first_step
def boundary_values(pairs: Pairs) -> Iterator[sp.Basic]:
    return (equation(*pair) for pair in pairs)


@theorem(
    "Itô's formula", "noise that does not vanish at the level, which it then crosses or touches at once", PROBABILITY
)
def boundary_slopes(pairs: Pairs) -> Iterator[sp.Basic]:
    """A kink, or a slope at a bound that reflects, would add a multiple of the local time there."""
    return (equation(*pair) for pair in pairs)


@theorem(through_phases.name, through_phases.conditions, PROBABILITY)
def rest_of_jump(means: Sequence[sp.Expr], sign: int, rates: sp.ImmutableMatrix, end: sp.Expr) -> Iterator[sp.Basic]:
    """`means` are those of the value at the `end` of a jump, from each phase. `sign` is its way."""
    for phase, mean in enumerate(means):
        onward = [(rates[phase, k], other) for k, other in enumerate(means) if k != phase]
        ways = [*onward, (sp.expand(-sp.Add(*rates.row(phase))), end)]
        terms = (Factors(rate, Terms(mean, -other)) for rate, other in ways if rate != 0)
        yield equation(sign * Prime(mean), Terms(*terms))


@theorem("geometric trials", "from anywhere in a bounded time, the end has at least some fixed chance", PROBABILITY)
def surely_ends(time: sp.Expr) -> sp.Basic:
    """Its moments are then finite."""
    return equation(Probability(less(time, sp.oo)), 1)


@theorem("the recurrence of a random walk", "far out, a mean drift that is not outward", PROBABILITY)
def surely_returns(time: sp.Expr) -> sp.Basic:
    return equation(Probability(less(time, sp.oo)), 1)


@theorem("reachability", "no move, jump or drift leads from the start to the level", PROBABILITY)
def never_ends(time: sp.Expr) -> sp.Basic:
    return equation(Probability(less(time, sp.oo)), 0)


@theorem("the mean drift", "far out, the pages change as a Markov chain", PROBABILITY)
def mean_drift(name: sp.Expr, pages: Iterable[tuple[sp.Expr, Sequence[sp.Expr]]]) -> sp.Basic:
    """Each page has its share of the time, and the speeds of its drift and of its streams."""
    return equation(name, Terms(*(Factors(share, Terms(*speeds)) for share, speeds in pages)))


@theorem("infinite moments", "a time that may be infinite, or the return of a walk with no drift", PROBABILITY)
def without_moment(moment: sp.Expr) -> sp.Basic:
    return equation(moment, sp.oo)


@theorem("conditioning", "an event with a positive chance", PROBABILITY, universal=True)
def given_that(conditional: sp.Expr, joint: sp.Expr, chance: sp.Expr) -> sp.Basic:
    return equation(conditional, Quotient(joint, chance))


@theorem("the lack of memory", "a size made of exponential phases, in a known phase as it crosses", PROBABILITY)
def fresh_excess(tail: sp.Expr, formula: sp.Expr) -> sp.Basic:
    return equation(tail, formula)


bounded_roots = in_words(
    "a bound on growth",
    "a chance or a transform is bounded, and a moment grows as a power of the distance",
    ANALYSIS,
)
one_solution = in_words(
    "Dynkin's formula", "a solution of the backward equation that grows no faster than a power", PROBABILITY
)


@theorem(one_solution.name, "noise with no jumps, and a solution that suits the end behind the start", PROBABILITY)
def by_integrating(pieces: Iterable[tuple[sp.Expr, sp.Expr, sp.Basic]]) -> Iterator[sp.Basic]:
    """Each piece is a function, its formula, and where that holds."""
    return (Where(equation(own, formula), inside) for own, formula, inside in pieces)


_afresh = theorem("conditioning on the first reset", "resets to the start, which come as a Poisson stream", PROBABILITY)


@_afresh
def transform_with_resets(whole: sp.Expr, plain: sp.Expr, rate: sp.Expr, s: sp.Expr) -> sp.Basic:
    """`plain` is the transform of the time without resets, at s plus their rate."""
    return equation(whole, Quotient(Factors(rate + s, plain), Terms(s, Factors(rate, plain))))


@_afresh
def mean_with_resets(mean: sp.Expr, plain: sp.Expr, rate: sp.Expr) -> sp.Basic:
    """`plain` is the transform of the time without resets, at their rate."""
    return equation(mean, Quotient(Terms(1, -plain), Factors(rate, plain)))


@theorem("the path with no event", "the time is fixed once nothing changes the speed on the way", PROBABILITY)
def by_drift_alone(time: sp.Expr, atoms: Pairs) -> Iterator[sp.Basic]:
    return (equation(Probability(equation(time, when)), mass) for when, mass in atoms)


def zigzag_density(
    rates: Sequence[sp.Expr], distance: sp.Expr, detour: sp.Expr, starts: Sequence[sp.Expr], z: sp.Expr
) -> sp.Expr:
    """Of the `detour`, the whole distance that is moved away from a level before it is reached.

    Per unit of distance, a move toward the level and one away end at these `rates`, and come first with the chances
    `starts`. `z` stands for 2·√(αβ·detour·(detour + distance)).
    """
    (alpha, beta), (toward, away), whole = rates, starts, distance + detour
    first = Quotient(Factors(2 * toward * alpha * beta * distance, sp.besseli(1, z)), z) if distance != 0 else 0
    second = Terms(sp.besseli(0, z), -Factors(sp.cancel(detour / whole), sp.besseli(2, z)))
    second = second if distance != 0 else Quotient(2 * sp.besseli(1, z), z)
    waves = Terms(first if toward != 0 else 0, Factors(away * beta, second))
    return Factors(sp.exp(-Terms(Factors(alpha, whole), Factors(beta, detour)), evaluate=False), waves)


@theorem("the inverse Gaussian law", "the transform is the exponential of a square root in s", PROBABILITY)
def inverse_gaussian(pairs: Pairs, after: sp.Basic) -> Iterator[sp.Basic]:
    """The pairs are its density and its distribution function, each with its formula."""
    return (Where(equation(*pair), after) for pair in pairs)


@theorem("a pair of Laplace transforms", "the transform holds one root of a quadratic in s", ANALYSIS)
def bessel_pair(density: sp.Expr, formula: sp.Expr, after: sp.Basic, atoms: Pairs) -> Iterator[sp.Basic]:
    """Each of the `atoms` is the chance of one time, and its value."""
    yield from (equation(*pair) for pair in atoms)
    yield Where(equation(density, formula), after)
