"""A law as it is named in a sentence, after "is"."""

from lcderive.kernel.prose import Prose, listed, say
from lcderive.model.laws import Law, Mixture, TypedTail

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
    "Gamma": "gamma with shape {} and rate {}",
    "LogNormal": "lognormal, its logarithm having mean {} and standard deviation {}",
    "Weibull": "Weibull with shape {} and rate {}",
    "Pareto": "Pareto with shape {} and minimum {}",
    "General": "of any law",
}


def law_in_words(law: Law) -> Prose:
    if isinstance(law, Mixture):
        return listed([say("{} (with probability {})", law_in_words(part), weight) for weight, part in law.parts], "or")
    if (phrase := _PHRASES.get(type(law).__name__)) is None:
        return say("given by its tail" if isinstance(law, TypedTail) else "of the law {}", str(law))
    values = [value for _, _, value in law.arguments()][: phrase.count("{}")]
    return say(phrase, *(listed(value) if isinstance(value, tuple) else value for value in values))
