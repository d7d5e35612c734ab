"""The models that level crossing solves directly."""

from dataclasses import replace

from lcderive.crossing.description import Wording
from lcderive.crossing.layout import Layout
from lcderive.crossing.problem import posed
from lcderive.crossing.route import SteadyState
from lcderive.crossing.ruin import Ruin
from lcderive.crossing.solution import PathSolution, route_for
from lcderive.model.laws import Exp
from lcderive.model.risk import Risk
from lcderive.model.sample_path import SamplePath
from lcderive.rules.solution import Solution


def solve(model: SamplePath | Risk) -> Solution:
    if isinstance(model, Risk):
        return _of_risk(model)
    return solve_path(model, Wording.of(model))


def solve_path(model: SamplePath, wording: Wording) -> SteadyState:
    if not model.has_pages and not (layout := Layout(model)).has_halts:
        route = route_for(posed(layout, wording))
        if not route.has_phases_to_follow:
            return PathSolution(route)
    from lcderive.crossing.pages.solution import PagesSolution

    return PagesSolution(model, wording)


def _of_risk(risk: Risk) -> Solution:
    if risk.gap is None:
        return Ruin(risk)
    if isinstance(risk.gap, Exp):
        return Ruin(replace(risk, rate=risk.gap.rate, gap=None))
    from lcderive.crossing.renewal_ruin import renewal_ruin

    return renewal_ruin(risk)
