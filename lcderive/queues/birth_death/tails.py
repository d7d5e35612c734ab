"""How the tails of the number, the wait and the sojourn fall, from the last run of the weights."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.telescoping import growth
from lcderive.algebra.variables import COUNT
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.tails.asymptote import Asymptote, bounded, heavy, light, nonzero, sign
from lcderive.queues.birth_death.convergence import tail_of
from lcderive.queues.birth_death.stages import Stages
from lcderive.queues.birth_death.weights import Weights, gathered

BY_STAGE = (
    "The wait is a sum of exponential stages, each faster than the next, as fewer are left ahead to give up. The last "
    "stage is the slowest and outlasts the others, so {rate} is the rate at which it ends."
)


def of_weights(weights: Weights, algebra: Algebra, total: sp.Expr = sp.S.One) -> Asymptote:
    """Of the sum of the weights beyond n, over the `total`."""
    run = weights.runs[-1]
    ratio, power, period = tail_of(run.ratio, weights.facts)
    if ratio == 0:
        return light("falls faster than every exponential, as the ratio of one probability to the last tends to 0")
    if power is not None:
        return heavy("falls as {}, more slowly than every exponential", COUNT ** (power + 1))
    if ratio.free_symbols and algebra.sign(1 - ratio) != 1:
        raise NeedsValues("Whether this tail falls geometrically depends on the parameters.", ratio.free_symbols)
    rate, needs = -sp.log(gathered(ratio)) / period, nonzero(run.lead * ratio, algebra)
    if period > 1 or not run.ratio.is_rational_function(COUNT):
        return Asymptote(rate, None, None, needs=needs)
    power = algebra.write(growth(algebra.ratio(run.ratio), algebra.index(COUNT))[2])
    if (factors := run.linear_factors) is None or not all(each.coeff(COUNT) == 1 for own in factors for each in own):
        return Asymptote(rate, None, power, needs=needs)
    above, below = (sp.Mul(*(sp.gamma(each.xreplace({COUNT: run.first})) for each in own)) for own in factors)
    constant = run.lead * below / above * ratio ** (1 - run.first) / (1 - ratio) / total
    return Asymptote(rate, gathered(constant), power, needs=needs)


def of_stages(stages: Stages, algebra: Algebra) -> Asymptote:
    """With abandonment the slowest stage outlasts all others together. Without, the stages end as a Poisson stream."""
    weights, rate = stages.weights, stages.rate
    if stages.mass == 0:
        return bounded(sp.S.Zero)
    if stages.patience != 0:
        if weights.last == sp.oo and not of_weights(weights, algebra).rate:
            raise Unsupported("The tail of the wait was not found, as that of the queue is heavy.")
        faster = (rate / stages.patience + COUNT + 1) / (COUNT + 1)
        return Asymptote(rate, gathered(weights.tilted(sp.S.One, faster).total()), reason=BY_STAGE)
    if (last := weights.last) != sp.oo:
        return Asymptote(rate, gathered(weights.at(last) * rate**last / sp.factorial(last)), last)
    ahead = of_weights(weights, algebra)
    if ahead.rate == 0:
        return heavy("falls more slowly than every exponential, as that of the queue does")
    if ahead.rate == sp.oo:
        return Asymptote(rate, None, None, instead="has a factor beside its exponential that outgrows every power")
    ratio, constant = sp.exp(-ahead.rate), ahead.constant
    if constant is not None:
        constant = gathered(constant / ratio * (rate * ratio) ** ahead.power)
    return replace(ahead, rate=gathered(rate * (1 - ratio)), constant=constant)


def of_sojourn(stages: Stages, direct: sp.Expr, impatience: sp.Expr, service: sp.Expr, algebra: Algebra) -> Asymptote:
    """She is served at once with the chance `direct`, and else after the stages if her patience lasts."""
    if stages.mass == 0:
        return Asymptote(service, direct)
    if not (line := of_stages(stages, algebra)).has_rate:
        return line if impatience == 0 else Asymptote(sp.Min(impatience, service), None, None)
    wait = replace(line, rate=line.rate + impatience)
    if (order := sign(wait.rate - service, algebra)) is None:
        doubt = "The constant depends on whether the wait or the service has the slower tail. Give values."
        return Asymptote(sp.Min(wait.rate, service), None, None, doubt=doubt, needs=wait.needs)
    if order > 0:
        return Asymptote(service, gathered(direct + stages.damped(impatience - service).mass))
    if order < 0:
        return wait.times(gathered(1 + line.rate / (service - wait.rate)))
    if wait.power is None or sign(wait.power + 1, algebra) != 1:
        return replace(wait, constant=None, power=None)
    return replace(wait, power=wait.power + 1).times(line.rate / (wait.power + 1))
