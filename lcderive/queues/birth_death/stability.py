"""When an endless birth-death chain has a steady state.

It must come back down from every height, which it does when Σ 1/(λₙCₙ) diverges, and the weights Cₙ must have a
finite sum.
"""

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, NoSteadyState
from lcderive.model.writing import write_expression
from lcderive.queues.birth_death.convergence import Tail, is_open, tail_of
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.weights import Weights


def weight_tail(rates: Rates) -> Tail:
    last = rates.segments[-1]
    return tail_of(last.up / last.down, rates.facts)


def has_open_tail(rates: Rates) -> bool:
    """Whether the chain is endless, and its rates are left unspecified far out."""
    return rates.top == sp.oo and is_open(sp.Tuple(rates.births[-1].rate, rates.deaths[-1].rate))


def open_conditions(rates: Rates) -> tuple[sp.Basic, ...]:
    """For such a chain, the two conditions as they stand. The first few terms do not matter to either."""
    if not has_open_tail(rates):
        return ()
    run = Weights.stationary(rates).runs[-1]
    weights, escape = (
        as_series(term, run.first, sp.oo) for term in (run.growth, 1 / (rates.segments[-1].up * run.growth))
    )
    return sp.Lt(weights, sp.oo, evaluate=False), sp.Eq(escape, sp.oo, evaluate=False)


def require_steady_state(rates: Rates) -> sp.Basic | None:
    """The condition on the symbols, if one is needed. It is added to the chain's facts."""
    if rates.top != sp.oo or has_open_tail(rates):
        return None
    tail, facts = weight_tail(rates), rates.facts
    if facts.sign(tail.margin) in (0, -1):
        raise NoSteadyState(f"There is no steady state: {_why_unstable(rates, tail)}")
    condition = _require_positive(tail, rates)
    if tail.power is not None or tail.limit != 0:
        require_return(rates)
    return condition


def assume_finite_means(rates: Rates) -> list[sp.Basic]:
    """What the symbols must meet for the mean count and birth rate to be finite, where the weights fall as a power."""
    if rates.top != sp.oo or has_open_tail(rates) or weight_tail(rates).power is None:
        return []
    last = rates.segments[-1]
    ratios = (factor.xreplace({COUNT: COUNT + 1}) / factor for factor in (last.up, COUNT))
    tails = (tail_of(last.up / last.down * ratio, rates.facts) for ratio in ratios)
    conditions = (_require_positive(tail, rates) for tail in tails if tail.margin.free_symbols)
    return [condition for condition in conditions if condition is not None]


def require_return(rates: Rates) -> None:
    last, facts = rates.segments[-1], rates.facts
    escape = tail_of(last.down / last.up.xreplace({COUNT: COUNT + 1}), facts)
    if facts.sign(escape.margin) == 1:
        raise NoSteadyState("There is no steady state: the births outrun the deaths, and the count may never return.")
    if facts.sign(escape.margin) is None:
        if facts.sign_at_values(escape.margin) == 1:
            raise NeedsValues("At these values the count may never return.", escape.margin.free_symbols)
        if facts.sign(-escape.margin) != 1:
            facts.assume(as_comparison(-escape.margin, strict=False))


def _require_positive(tail: Tail, rates: Rates) -> sp.Basic | None:
    if rates.facts.sign(tail.margin) == 1:
        return None
    if rates.facts.sign_at_values(tail.margin) in (0, -1):
        raise NeedsValues("These values are on or past the border of stability.", tail.margin.free_symbols)
    condition = as_comparison(tail.margin, strict=True)
    rates.facts.assume(condition)
    return condition


def as_comparison(margin: sp.Expr, strict: bool) -> sp.Basic:
    """That the margin is positive, with no fraction and no minus sign: λ < cμ."""
    top, bottom = sp.fraction(sp.together(margin))
    terms = sp.Add.make_args(sp.expand(top if bottom.is_positive else margin))
    smaller = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return (sp.Lt if strict else sp.Le)(smaller, sp.Add(*terms) + smaller, evaluate=False)


def _why_unstable(rates: Rates, tail: Tail) -> str:
    last = rates.segments[-1]
    if not (last.up + last.down).has(COUNT):
        up, down = (approximate(r, 8).text if r.is_number else write_expression(r) for r in (last.up, last.down))
        if rates.service is None:
            return f"for large n the birth rate {up} must be less than the death rate {down}."
        return (
            f"the arrival rate {up} must be less than {down}, the rate at which the servers can work. "
            "Lower it, add servers, or give a finite capacity."
        )
    limit = "grows without bound" if tail.limit == sp.oo else f"tends to {write_expression(tail.limit)}"
    slowly = ", and too fast for the weights to have a finite sum" if tail.power is not None else ", and not below 1"
    return f"birth(n)/death(n + 1) {limit}{'' if tail.limit == sp.oo else slowly}. Give a 'capacity', or other rates."
