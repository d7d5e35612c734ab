"""A law as it is named in a sentence, after "is", and a formula by cases in words."""

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.kernel.prose import Prose, listed, say
from lcderive.model.laws import Law, Mixture, TypedTail
from lcderive.model.laws.scaled import Scaled

_PHRASES = {
    "Exp": "exponential with rate {}",
    "Erlang": "Erlang with {} phases of rate {}",
    "HyperExp": "hyperexponential with weights {} and rates {}",
    "HypoExp": "a sum of exponential phases with rates {}",
    "Coxian": "Coxian with phase rates {}, going on to the next phase with probability {}",
    "PhaseType": "of phase type, with starting probabilities {}",
    "Det": "always {}",
    "Discrete": "one of {}, with probabilities {}",
    "Geometric": "geometric with success probability {}",
    "Uniform": "uniform between {} and {}",
    "Beta": "beta with shapes {} and {}",
    "Gamma": "gamma with shape {} and rate {}",
    "LogNormal": "lognormal, its logarithm having mean {} and standard deviation {}",
    "Weibull": "Weibull with shape {} and rate {}",
    "Pareto": "Pareto with shape {} and minimum {}",
    "General": "of any law",
}


_PLACES = {"<": "below {}", "<=": "at most {}", ">": "above {}", ">=": "at least {}", "==": "at {}", "!=": "not at {}"}


def law_in_words(law: Law, noun: str = "level") -> Prose:
    """`noun` is what the level is called, for a law that depends on it."""
    if isinstance(law, Mixture):
        parts = [say("{} (with probability {})", law_in_words(part, noun), weight) for weight, part in law.parts]
        return listed(parts, "or")
    if isinstance(law, Scaled):
        return say("the change made by a factor that is {}", law_in_words(law.factor, noun))
    if (phrase := _PHRASES.get(type(law).__name__)) is None:
        return say("given by its tail" if isinstance(law, TypedTail) else "of the law {}", str(law))
    values = [value for _, _, value in law.arguments()][: phrase.count("{}")]
    return say(phrase, *(listed(value) if isinstance(value, tuple) else in_cases(value, noun) for value in values))


def in_cases(formula: sp.Expr, noun: str) -> Prose:
    """As in "λ while the stock is below b, and λ/2 otherwise"."""
    folded = sp.piecewise_fold(formula) if formula.has(sp.Piecewise) else formula
    if not isinstance(folded, sp.Piecewise):
        return say("{}", formula)
    text, subject = say(""), say("the {}", noun)
    for number, (value, test) in enumerate(folded.args):
        is_last = number == len(folded.args) - 1
        text += ", and " if number and is_last else ", " if number else ""
        if test == sp.true:
            text += say("{} otherwise", value)
            continue
        place = place_in_words(test)
        case = say("if {} is {}", subject, place) if place else say("if {}", test)
        text += say("{}{} {}", "or else " * (number > 0 and not is_last), value, case)
        subject = say("it") if place else subject
    return text


def place_in_words(test: sp.Basic) -> Prose | None:
    """A condition on the level as it follows "the level is". None unless it compares the level with fixed ones."""
    if isinstance(test, sp.And | sp.Or):
        places = [place for part in test.args if (place := place_in_words(part)) and part.is_Relational]
        return listed(places, "and" if isinstance(test, sp.And) else "or") if len(places) == len(test.args) else None
    if not isinstance(test, sp.Rel):
        return None
    facing = test.reversed if test.rhs == LEVEL else test
    return say(_PLACES[facing.rel_op], facing.rhs) if facing.lhs == LEVEL and not facing.rhs.has(LEVEL) else None
