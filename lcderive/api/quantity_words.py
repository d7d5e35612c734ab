"""What the quantities are, in words."""

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import Prose, Verbatim, as_prose, say
from lcderive.model.sample_path import PAGE
from lcderive.queues.measures import MEASURES
from lcderive.rules.asked import Argument, Asked

_VARIABLES = {
    "wait": "the wait",
    "sojourn": "the time in the system",
    "number": "the number present",
    "busy": "the length of a busy period",
    "level": "the level in the steady state",
    "at": "the level at a given time",
    "hitting": "the time taken to reach a target",
    "overshoot": "the overshoot",
    "above": "the length of a stay above a given level",
    "below": "the length of a stay at or below a given level",
    "ruin_time": "the time of ruin",
    "deficit": "the deficit at ruin",
    "bridge": "the level at one time, given the level at a later time",
    "maximum": "the running maximum",
    "minimum": "the running minimum",
    "exit": "the time taken to leave an interval",
    "integral": "the integral",
    "residual": "the residual life",
    "age": "the age",
    "law": "the variable",
    "count": "the number of events",
    "gap": "the gap between events",
}
_PARTS = {
    "pdf": "the density of {}",
    "pmf": "the distribution of {}",
    "cdf": "the distribution function of {}",
    "sf": "the tail of the distribution of {}",
    "mean": "the mean of {}",
    "var": "the variance of {}",
    "moment": "the higher moments of {}",
    "expect": "the mean of a function of {}",
    "lst": "the Laplace transform of {}",
    "": "the law of {}",
}
_NUMBERS = {name: f"the {meaning}" for name, (_, meaning) in MEASURES.items()} | {
    "ruin": "the probability of ruin from a given surplus",
    "overflow": "the amount that is cut off at the upper bound in a unit of time",
    "shortfall": "the amount that is cut off at the lower bound in a unit of time",
    "adjustment": "the adjustment coefficient",
    "stationary": "the long-run probability of each state",
    "transient": "the probability of each state at a given time",
    "absorption": "the probability of ending in each absorbing state",
    "renewals": "the mean number of renewals by a given time",
    "hits_before": "the probability that one given level is reached before another",
    "upcrossings": "the rate of upcrossings of a given level",
    "dividends": "the mean discounted dividends",
    "covariance": "the covariance of the level at two times",
    "call": "the prices of a European call and put",
}
# As a row of a table has them, where its arguments are known.
_AT = {
    "atom": "probability that {owner} is {0}",
    "pmf": "probability that {owner} is {0}",
    "moment": "moment of order {0} of {owner}",
    "stationary": "long-run probability of {0}",
    "long_run": "long-run probability of {0}",
    "transient": "probability of {0} at time {1}",
    "absorption": "probability of ending in {0}",
    "period": "period of {0}",
    "ruin": "probability of ruin from a surplus {0}",
    "renewals": "mean number of renewals by time {0}",
    "hits_before": "probability of reaching {0} before {1}",
    "upcrossings": "rate of upcrossings of {0}",
    "dividends": "mean dividends from a surplus {0}, discounted at rate {1}",
    "covariance": "covariance at the times {0} and {1}",
}
_OWNERS = {
    "at": "{level} at time {0}",
    "hitting": "the time to reach {0}",
    "overshoot": "the overshoot of {0}",
    "above": "the length of a stay above {0}",
    "below": "the length of a stay at or below {0}",
    "ruin_time": "the time of ruin from a surplus {0}",
    "deficit": "the deficit at ruin from a surplus {0}",
    "count": "the number of events by time {0}",
    "arrival": "the time of event number {0}",
    "absorption_time": "the time to absorption",
}
_ALONE = {
    "P_wait": "probability of having to wait",
    "restarts": "rate of restarts",
    "overflow": "amount cut off at the upper bound",
    "shortfall": "amount cut off at the lower bound",
    "admission_rate": "rate of admission",
    "busy_servers": "mean number of busy servers",
    "sigma": "ratio of the geometric law that an arrival finds",
    "rate": "long-run rate of renewals",
    "G": "normalising constant",
    "estimate.volatility": "estimate of the volatility",
    "estimate.drift": "estimate of the drift",
    "estimate.error": "standard error of the volatility",
    "martingale_rate": "rate in the martingale",
    "call": "price of the call",
    "put": "price of the put",
}
OF_A_POPULATION = {"P0": "probability that none is present", "L": "mean number present", "throughput": "rate of deaths"}
_OF_A_NODE = {
    "L": "mean number present",
    "W": "mean time of a visit",
    "throughput": "throughput",
    "P0": "probability of none",
}


def variable_in_words(name: str) -> str | None:
    return _VARIABLES.get(name)


def quantity_in_words(quantity: str) -> str | None:
    """What a name such as `Wq` or `wait.cdf` stands for."""
    head, _, part = quantity.partition("(")[0].partition(".")
    if head in _VARIABLES and part in _PARTS:
        return _PARTS[part].format(_VARIABLES[head])
    return None if part else _NUMBERS.get(head)


def page_row(name: str) -> Prose:
    if name == PAGE:
        return say("share of the time on the page")
    return say("share of the time on page {}", Verbatim(f"“{name.replace('_', ' ')}”"))


def row_name(ask: Asked, noun: Prose | str | None, level: str, at_a_node: bool) -> Prose:
    """`noun` is what the document calls the random variable that the quantity belongs to."""
    *before, last = ask.names
    if ask.path in _ALONE:
        return as_prose(_ALONE[ask.path])
    owner = _filled(_OWNERS.get(before[-1]), ask.arguments[-2], level=f"the {level}") if before else None
    noun = owner or noun or (variable_in_words(before[-1]) if before else None)
    if noun and last in (*_PARTS, *_AT):
        opening, *rest = as_prose(noun).parts
        if last == "mean" and isinstance(opening, str) and opening.startswith("the "):
            return Prose((opening.replace("the", "mean", 1), *rest))
        if last == "expect" and (function := ask.arguments[-1]) and not sp.S(function[0]).has(sp.Piecewise):
            letter = COUNT if sp.S(function[0]).has(COUNT) else LEVEL
            return say("mean of {}, where {} is {}", function[0], letter, noun)
        if last == "moment" and ask.arguments[-1] == (2,):
            return say("second moment of {}", noun)
        exact = _filled(_AT.get(last), ask.arguments[-1], owner=noun)
        return exact or say(_PARTS.get(last, "the " + last + " of {}").removeprefix("the "), noun)
    words = (_OF_A_NODE.get(last) if at_a_node else None) or _ALONE.get(last) or _NUMBERS.get(last, "")
    if ask.path == "ruin" and len(ask.arguments[-1]) == 2:
        return say("probability of ruin from a surplus {} by time {}", *ask.arguments[-1])
    named = _filled(_AT.get(last), ask.arguments[-1]) or words.removeprefix("the ")
    if not named:
        return Prose((Verbatim(ask.text.replace("_", " ")),))
    return say("{}: {}", Verbatim(", ".join(name.strip('"') for name in before)), named) if before else say("{}", named)


def _filled(template: str | None, arguments: tuple[Argument, ...], **named: Prose | str) -> Prose | None:
    if template is None or any(f"{{{place}}}" in template for place in range(len(arguments), 2)):
        return None
    given = {str(place): Verbatim(each) if isinstance(each, str) else each for place, each in enumerate(arguments)}
    return say(template, **given, **named)
