"""The features of a random variable that have rules of their own. Each module is loaded when it is asked for."""

from lcderive.laws.distribution import TAIL_FEATURES
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable


def further(features: Features, ask: Asked, variable: Variable) -> Found | None:
    """With the steps that derive it from the way in which the `variable` is represented."""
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
