"""The laws of jump sizes, service times and lifetimes. Each takes rates, never scales."""

from lcderive.model.laws.base import Argument, Law
from lcderive.model.laws.continuous import Beta, Gamma, General, LogNormal, Pareto, Uniform, Weibull
from lcderive.model.laws.discrete import Det, Discrete, Geometric
from lcderive.model.laws.mixture import Mixture
from lcderive.model.laws.phases import MMPP, Coxian, Erlang, Exp, HyperExp, HypoExp, PhaseType
from lcderive.model.laws.typed import TypedTail

__all__ = [
    "LAWS", "MMPP", "Argument", "Beta", "Coxian", "Det", "Discrete", "Erlang", "Exp", "Gamma", "General",
    "Geometric", "HyperExp", "HypoExp", "Law", "LogNormal", "Mixture", "Pareto", "PhaseType", "TypedTail", "Uniform",
    "Weibull",
]  # fmt: skip

LAWS: dict[str, type[Law]] = {
    law.__name__: law
    for law in (
        *(Exp, Erlang, HyperExp, HypoExp, Coxian, PhaseType, Mixture, Det, Discrete, Geometric),
        *(Uniform, Beta, Gamma, LogNormal, Weibull, Pareto, General),
    )
}
