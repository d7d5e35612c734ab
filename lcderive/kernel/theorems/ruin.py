"""The theorems of ruin where claims come as a renewal stream, or the surplus has noise."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import Mean, Probability, equation, greater
from lcderive.kernel.theorems.crossing import STEADY, duality, lundberg
from lcderive.kernel.theorems.sources import PROBABILITY, ROSS

RENEWAL = "claims come as a renewal stream whose first gap begins at time 0"


# A gap and the claim that ends it map the surplus by a rising function, whose inverse is a claim and then a gap in the
# store. So n claims ruin u just when the store, fed with the same n in reverse, then holds more than u.
@theorem(duality.name, RENEWAL, PROBABILITY)
def duality_at_claims(ruin: sp.Expr, found: sp.Expr) -> sp.Basic:
    """`found` is the content of the store just before a claim."""
    return equation(ruin, Probability(greater(found, ruin.args[0])))


@theorem(duality.name, "claims come as a Poisson stream, and the volatility is continuous", PROBABILITY)
def duality_with_noise(ruin: sp.FunctionClass, surplus: sp.Expr, content: sp.Expr) -> sp.Basic:
    """The store is reflected at 0, and its drift gains the slope of σ²/2."""
    return equation(ruin(surplus), Probability(greater(content, surplus)))


@theorem(lundberg.name, f"{lundberg.conditions}, and a constant volatility", PROBABILITY)
def lundberg_with_noise(
    rate: sp.Expr, generating: sp.Expr, premium: sp.Expr, coefficient: sp.Expr, diffusivity: sp.Expr
) -> sp.Basic:
    return equation(Terms(Factors(rate, Terms(generating, -1)), diffusivity * coefficient**2), premium * coefficient)


@theorem("Brownian motion crosses its start at once", "noise that does not vanish at 0", PROBABILITY)
def ruined_at_once(ruin: sp.FunctionClass) -> sp.Basic:
    return equation(ruin(0), 1)


@theorem("the renewal-reward theorem", "gaps that are independent, with one law", ROSS)
def rate_of_claims(rate: sp.Expr, gap: sp.Expr) -> sp.Basic:
    return equation(rate, Quotient(1, Mean(gap)))


@theorem("what a jump finds", f"{STEADY}, and jumps that come at a rate that is fixed on each page", PROBABILITY)
def found_by_jumps(found: sp.Expr, level: sp.Expr, share: sp.Expr) -> sp.Basic:
    """`share` is the rate of the jumps that start above the level, over that of all jumps."""
    return equation(Probability(greater(found, level)), share)


@theorem(lundberg.name, f"{lundberg.conditions}, which come as a renewal stream", PROBABILITY)
def lundberg_at_claims(generating: sp.Expr, discount: sp.Expr) -> sp.Basic:
    """The means of exp(R·claim) and of exp(-R·what the surplus gains in a gap)."""
    return equation(Factors(generating, discount), 1)


def after_a_claim(
    ruin: sp.FunctionClass, surplus: sp.Expr, tail: sp.Expr, empty: sp.Expr, density: sp.Expr, y: sp.Symbol
) -> sp.Expr:
    """The chance of ruin as a claim comes. It has this `tail` at the surplus, a mass at 0, and a density in y."""
    return Terms(tail, Factors(empty, ruin(surplus)), sp.Integral(Factors(ruin(surplus - y), density), (y, 0, surplus)))


@theorem("conditioning on the first claim", f"a constant premium with a net profit, and {RENEWAL}", PROBABILITY)
def first_claim(ruin: sp.Expr, at_claim: sp.FunctionClass, premium: sp.Expr, gap: sp.Expr) -> sp.Basic:
    """No other bounded solution tends to 0, as a surplus that is never ruined grows without bound."""
    return equation(ruin, Mean(at_claim(ruin.args[0] + premium * gap)))


@theorem(first_claim.name, first_claim.conditions, PROBABILITY)
def solved_by(ruin: sp.Expr, solution: sp.Expr) -> sp.Basic:
    """The `solution` meets the equation of the first claim, is bounded, and tends to 0."""
    return equation(ruin, solution)
