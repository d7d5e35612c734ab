"""A check of the probability of ruin that knows nothing of a dual store.

With h the chance of ruin as a claim comes, ψ(u) = E h(u + cT). Where the gap T has the transform p(s)/q(s), and D is
the derivative in u, that is q(-cD)ψ = p(-cD)h. This is local, so it also holds below a threshold of the premium.
Noise turns cD into cD + σ²D²/2.
"""

from collections.abc import Sequence

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.adjustment import ruin_at
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.pages.transfers import mass_at_zero
from lcderive.crossing.renewal_claims import ClaimLetters, gap_of
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Step, Warrant
from lcderive.kernel.theorems.ruin import after_a_claim
from lcderive.model.risk import Risk
from lcderive.rules.working import Working


def check_by_first_claim(
    working: Working,
    risk: Risk,
    letters: ClaimLetters,
    warrant: Warrant,
    found: Sequence[Step | None],
    lowest: Cell | None = None,
) -> None:
    """The steps `found` state the probability of ruin, and define the names in it.

    Where the premium has thresholds, the check is made under the first, on the range of the `lowest` cell.
    """
    premium = risk.premium if lowest is None else lowest.decay
    psi, algebra, s = ruin_at(working), Algebra(), sp.Dummy("s")
    (u,), y, at_claim = psi.args, working.common("y", "w", "v"), working.names.function("h", "k", "m")
    transform = algebra.ratio(gap_of(risk).transform(-premium * s - risk.volatility**2 * s**2 / 2))

    def applied(polynomial: Ratio, function: sp.Expr) -> sp.Expr:
        weights = enumerate(polynomial.coefficients(algebra.index(s)))
        return Terms(*(Factors(algebra.write(weight), function.diff(u, order)) for order, weight in weights))

    statement = equation(applied(transform.denominator, psi), applied(transform.numerator, at_claim(u)))
    statement = statement if lowest is None else Where(statement, u < lowest.high)
    chance = after_a_claim(psi.func, u, letters.tail(u), mass_at_zero(risk.claim), risk.claim.density(y), y)
    is_sure = lowest is None and risk.volatility == 0  # of the surplus that the claim finds
    text = say(
        "A second check owes nothing to duality. Condition on the first claim: {} is the mean of {}. Taking the "
        "phases of the interval off one at a time, by differentiating, turns that into",
        psi, at_claim(u + premium * letters.gap) if is_sure else "the chance of ruin at that claim",
    )  # fmt: skip
    with working.substeps():
        lead = say("When a claim is just due and the surplus is {}, the probability of ruin is", u)
        working.given("ruin at a claim", lead, equation(at_claim(u), chance))
    uses = [*found, *letters.steps]
    working.cross_check(warrant, "the first claim", text, statement, uses=uses, gives=["ruin"])
