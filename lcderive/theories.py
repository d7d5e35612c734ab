"""Which theory solves which model. Each is imported only when a model needs it."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module  # noqa: TID251

from lcderive.errors import LcderiveError, NoSteadyState, Unsupported
from lcderive.model.base import Model
from lcderive.model.definitions import without_definitions
from lcderive.model.factors import without_factors
from lcderive.model.notes import with_whole_rates
from lcderive.rules.over_time import Both, Timeless, steady_part
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working

Rule = Callable[[Model], Solution | None]

_BY_KIND = {
    "sample-path": "crossing.rates",
    "risk": "crossing",
    "chain": "chains",
    "renewal": "chains",
    "network": "networks",
    "diffusion": "diffusions",
    "birth-death": "queues.birth_death",
    "qbd": "queues.matrix_geometric",
    "law": "queues.general",
    "poisson": "queues.general",
}
_OVER_TIME = {"sample-path": "crossing.over_time", "risk": "crossing.over_time"}
_OVER_TIME |= dict.fromkeys(("queue", "birth-death"), "queues.over_time")
_FOR_QUEUES = ("queues.birth_death", "queues.general", "queues.matrix_geometric")
_registered: list[Rule] = []


def register_rule(rule: Rule) -> Rule:
    """Has `rule(model)` tried before the built-in theories. It returns a Solution, or None to pass the model on."""
    _registered.insert(0, rule)
    return rule


def solve(model: Model) -> Solution:
    model = without_definitions(model)
    try:
        return _solved(model)
    except NoSteadyState as error:
        if (meant := with_whole_rates(model)) and _is_stable(meant[0]):
            raise NoSteadyState(f"{error} {meant[1]}") from None
        raise


def solve_lazily(model: Model, defers: bool = False) -> Solution:
    """With the quantities over time too, where the theory has any. The steady state then waits until it is needed.

    If it `defers`, a model of any kind is refused only when one of its quantities is asked for.
    """
    model = without_definitions(model)
    theory = _OVER_TIME.get(model.kind)
    if over_time := theory and import_module(f"lcderive.{theory}").over_time(without_factors(model)):
        return Both(partial(solve, model), over_time, model.own_keys)
    try:
        return solve(model)
    except (NoSteadyState, Unsupported):
        if not defers:
            raise
    return Both(partial(solve, model), lambda _: Timeless(), model.own_keys)


def methods(model: Model, solution: Solution) -> Mapping[str, Callable[[Working], None]]:
    """The routes that `--method` takes. M/M/1 is solved by cuts, and has those of M/G/1 as well."""
    own = steady_part(solution).methods()
    if model.kind != "queue" or "cuts" not in own:
        return own
    return {**import_module("lcderive.queues.general.solve").single_server_methods(model), **own}


def _is_stable(model: Model) -> bool:
    try:
        return not any(need.free_symbols for need in _solved(model).conditions())
    except LcderiveError:
        return False


def _solved(model: Model) -> Solution:
    for rule in _registered:
        if (solution := rule(model)) is not None:
            return solution
    if model.kind != "queue":
        return import_module(f"lcderive.{_BY_KIND[model.kind]}.solve").solve(without_factors(model))
    for theory in _FOR_QUEUES:
        if (solution := import_module(f"lcderive.{theory}.solve").solve_queue(model)) is not None:
            return solution
    return import_module("lcderive.queues.general.solve").relations_only(model)
