"""The features of a random variable that have rules of their own. Each module is loaded when it is asked for."""

from lcderive.laws.distribution import TAIL_FEATURES
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable

HEADINGS = {"expect": "The mean of a function", "mode": "The mode", **dict.fromkeys(TAIL_FEATURES, "The tail, far out")}


def further(features: Features, ask: Asked, variable: Variable) -> Found | None:
    """With the steps that derive it from the way in which the `variable` is represented, under its own heading."""
    before, features.heading = features.heading, HEADINGS.get(ask.names[-1], features.heading)
    features.working.section(features.heading)
    try:
        return _by_its_rule(features, ask, variable)
    finally:
        features.heading = before


def _by_its_rule(features: Features, ask: Asked, variable: Variable) -> Found | None:
    if ask.names[-1] == "expect":
        from lcderive.rules.expectations.routes import expectation

        return expectation(features, ask, variable)
    if ask.names[-1] in TAIL_FEATURES:
        from lcderive.rules.tails.derive import tail_feature

        return tail_feature(features, ask, variable)
    if ask.names[-1] == "mode":
        from lcderive.rules.mode.slopes import mode

        return mode(features, ask, variable)
    return None
