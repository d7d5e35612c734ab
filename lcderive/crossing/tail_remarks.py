"""How a density behaves toward an end that the path never reaches."""

from collections.abc import Iterator, Sequence

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Factors, Prime, Quotient, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.outline import Region
from lcderive.crossing.route import Answer, Route
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step
from lcderive.rules.remarks import RULE, Approach, limit_remark
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

CLOSEST_RATES = 1e-9
LONGEST_DENSITY = 40
_FATES: dict[int | None, str] = {
    1: ", and so vanishes there",
    -1: ", and so is unbounded there",
    None: ". So it vanishes there if that exponent is positive, and is unbounded if it is negative",
}


def remarks_on_tails(working: Working, route: Route, numeric: Route | None) -> Iterator[Step | None]:
    layout, answer = route.layout, route.told(working)
    for region, end in ((layout.regions[-1], layout.upper), (layout.regions[0], layout.lower)):
        if isinstance(answer, InModes):
            if end.is_infinite and numeric:
                yield slowest_term(working, answer, region, end)
        elif end.is_infinite or (end == 0 and region.speed.xreplace({x: end}) == 0):
            yield by_slope(working, answer, region, end)


def slowest_term(working: Working, answer: InModes, region: Region, end: sp.Expr) -> Step | None:
    modes, outward = answer.modes[region].modes, 1 if end > 0 else -1

    def at_values(formula: sp.Expr) -> sp.Expr:
        return plain(formula).xreplace(answer.values).xreplace(working.values)

    if not modes or any(mode.over is not None or at_values(mode.rate).free_symbols for mode in modes):
        return None
    rates = [-outward * float(to_float(at_values(mode.rate))) for mode in modes]
    slowest, *tied = (mode for mode, rate in zip(modes, rates, strict=True) if rate < min(rates) * (1 + CLOSEST_RATES))
    weight = at_values(slowest.weight)
    if tied or slowest.frequency or slowest.power or weight.free_symbols or not abs(to_float(weight)) > CLOSEST_RATES:
        return None
    rate = -outward * slowest.rate
    text = say("For {} the density is one exponential, which decays at the rate {}.", region.inside, rate)
    if modes[1:]:
        template = "Far {}, the term in {} outlasts the others{}, so the density decays at the rate {}."
        text = say(
            template,
            "up" if outward > 0 else "down",
            sp.exp(slowest.rate * x),
            " at the given values" * bool(working.values),
            rate,
        )
    text += " At the given values it" if working.values and not modes[1:] else " It"
    return state_halving(working, text, rate, at_values(rate), [step for step in answer.level.steps if step])


def state_halving(
    working: Working, lead: Prose, rate: sp.Expr, value: sp.Expr, uses: Sequence[Step], unit: str = "distance"
) -> Step | None:
    """The distance over which a thing that decays at this rate halves, as a number. `lead` ends with that thing."""
    if (statement := stated_number(sp.log(2) / rate, sp.log(2) / value)) is None:
        return None
    text = say("{} halves over each further {} of", lead, unit)
    return working.attempt(working.evaluators[0](working.values, working.implicit), RULE, text, statement, uses=uses)


def by_slope(working: Working, answer: Answer, region: Region, end: sp.Expr) -> Step | None:
    """The slope of the logarithm gives the rate of an exponential, or the exponent of a power."""
    f = region.density(x)
    stated = (relation for each in answer.density.statements for relation in as_premises(each))
    formula = next((relation.rhs for relation in stated if isinstance(relation, sp.Eq) and relation.lhs == f), None)
    if formula is None or sp.count_ops(formula) > LONGEST_DENSITY:
        return None
    if any(not isinstance(call, sp.exp | sp.log | sp.atan) for call in formula.atoms(sp.Function) if call.has(x)):
        return None
    slope, uses = Quotient(Prime(f), f), [answer.density]
    approach = Approach(x, end, from_above=end != sp.oo and end == region.low, supposed=sp.And.make_args(region.inside))
    place = say("Far {}", "up" if end > 0 else "down") if end.is_infinite else say("Near {}", end)

    def exponential(values: list[sp.Expr]) -> Prose | None:
        if values[0].is_infinite:
            return say("{} the density falls faster than any exponential, as the slope of its logarithm shows:", place)
        like = sp.exp(values[0] * x)
        own = (jump.noun for jump in region.jumps if jump.size and jump.size.tail(x if end > 0 else -x) == like)
        whose = next((say(", the tail of the {} of {}", noun.size, noun.any) for noun in own), "")
        text = say(
            "{} the density decays at the same rate as {}{}. The slope of its logarithm shows this:", place, like, whose
        )
        return None if values[0] == 0 else text

    def power(values: list[sp.Expr]) -> Prose | None:
        (exponent,) = values
        if exponent.is_infinite or exponent == 0:
            return None
        fate = _FATES[Algebra(working.domain).sign(exponent)] if end.is_finite else ""
        return say("{} the density behaves as the power {}{}:", place, x ** (sp.factor(exponent + 1) - 1), fate)

    found = limit_remark(working, [slope], approach, uses, exponential) if end.is_infinite else None
    return found or limit_remark(working, [Factors(x, slope)], approach, uses, power)
