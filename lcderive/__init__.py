"""Checked, typeset derivations for level crossings, queues, chains, networks and diffusions.

    d = lcderive.derive("M/E3/1", {"lambda": 1, "mu": 4})
    d.wait.cdf(2), d.Lq, d.steps, d.save("me3.pdf")

Names are imported when they are first used, so that the command line starts without SymPy.
"""

import sys
from importlib import import_module  # noqa: TID251
from typing import Any

from lcderive import model

_PUBLIC = {
    "derivation": "derive load Derivation",
    "api.quantities": "RandomVariable",
    "api.simulation": "simulation Simulation",
    "decisions.optimum": "optimize Optimum",
    "errors": "LcderiveError InputError NoSteadyState Unsupported Refuted InputNote",
    "model.reading": "SamplePath Risk Queue BirthDeath Qbd Chain Renewal Network Diffusion PoissonProcess",
    "model.sample_path": "Jump Move Page",
    "model.queue": "CustomerClass",
    "model.network": "Station NetworkClass",
    "model.laws": "Law Argument Exp Erlang HyperExp HypoExp Coxian PhaseType Mixture Det Discrete Geometric "
    "Uniform Beta Gamma LogNormal Weibull Pareto General MMPP TypedTail",
    "model.law_reading": "register_law",
    "theories": "register_rule",
    "rules.solution": "Solution",
    "laws.distribution": "Distribution",
    "queues.matrix_geometric.arrays": "solve_qbd",
    "networks.arrays": "solve_closed",
    "queues.birth_death.erlang": "erlang_b erlang_c",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = list(_HOMES)

# Pickles of release 69f8803 look for Derivation under this name.
sys.modules[f"{__name__}.api.derivation"] = sys.modules[__name__]
model.draw = lambda shown: import_module("lcderive.api.display").model_bundle(shown)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'lcderive' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"lcderive.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
