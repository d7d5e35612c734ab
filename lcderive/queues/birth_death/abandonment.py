"""Which deaths are customers who give up. The death rate alone does not tell: μn is n servers, or one with θ = μ."""

import sympy as sp

from lcderive.model.birth_death import BirthDeath
from lcderive.queues.birth_death.pieces import linear_parts, within
from lcderive.queues.birth_death.rates import Rates

ALL_SERVED = (
    "Every {} is counted as a customer served, since the rates do not tell whether any give up. If some do, give "
    "their part of the death rate as 'abandonment'; 0 says that there are none."
)


def assumptions(model: BirthDeath, rates: Rates) -> dict[str, str]:
    """What each quantity rests on that the model does not say."""
    found, all_served = {}, ALL_SERVED.format("death" if model.servers is None else "departure")
    if model.abandonment is None and rates.service is None and rates.segments and _grows_with_the_line(rates):
        found["P_abandon"] = all_served
        # A population with crowding has no customers, and its throughput is only a rate of deaths.
        if rates.servers is not None or len(rates.deaths) > 1 or linear_parts(rates.deaths[0].rate):
            found["throughput"] = all_served
    if rates.top != model.capacity and rates.births and sp.expand(rates.births[-1].at(rates.top)) != 0:
        found["P_block"] = (
            f"The birth rate at {rates.top} is 0, so no arrival is taken to be turned away there. If some are, "
            f"keep their rate in 'birth', and give capacity = {rates.top}."
        )
    return found


def _grows_with_the_line(rates: Rates) -> bool:
    if rates.servers is None:
        return True
    if rates.servers == sp.oo:
        return False
    speeds = [piece.rate for piece in within(rates.deaths, rates.servers + 1, rates.top, rates.facts)]
    return any(sp.expand(speed - rates.death(rates.servers)) != 0 for speed in speeds)
