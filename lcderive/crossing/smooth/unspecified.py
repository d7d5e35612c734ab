"""What a derivation says and checks when the decay or a rate is a function left unspecified, such as r(x)."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.pieces import bound_name
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import function_to_try, state_no_trend
from lcderive.crossing.ends import Open
from lcderive.crossing.layout import Layout
from lcderive.crossing.outline import FALLS, RISES, Region
from lcderive.crossing.problem import Problem
from lcderive.crossing.stability import far_ends
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.smooth import finite_mass
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.base import mapped
from lcderive.model.parameters import unspecified_functions
from lcderive.rules.working import Working

EXAMPLES = (1 + x**2, 1 / (1 + x**2))


def arrivals(layout: Layout) -> list[tuple[Region, sp.Expr]]:
    """The bounds to which an unspecified speed carries the path, each with its region."""
    ends = ((layout.regions[0], layout.lower, FALLS), (layout.regions[-1], layout.upper, RISES))
    heading = ((region, end) for region, end, way in ends if end.is_finite and region.motion == way)
    return [(region, end) for region, end in heading if region.speed.has(AppliedUndef) and layout.flow_at(region, end)]


def time_to(region: Region, end: sp.Expr) -> sp.Expr:
    """That the drift takes from x to an end of its region."""
    y = bound_name(region.speed, end)
    return sp.Integral(1 / region.speed.xreplace({x: y}), (y, *((end, x) if end == region.low else (x, end))))


def arrival_conditions(layout: Layout) -> list[sp.Basic]:
    inside = ((region, end, Stretch(x, region.low, region.high).point) for region, end in arrivals(layout))
    return [less(time_to(region, end).xreplace({x: level}), sp.oo) for region, end, level in inside]


def functions_assumed(layout: Layout) -> Prose:
    calls = unspecified_functions(layout.path)
    text = say("The function{} {} may be any that {} continuous and positive.", "s" * bool(calls[1:]), listed(calls),
               "are" if calls[1:] else "is")  # fmt: skip
    for region, end in arrivals(layout):
        template = " The speed {} may vanish at {}, so long as the drift gets there in a finite time: {}."
        text += say(template, region.speed, end, less(time_to(region, end), sp.oo))
    return text


def state_existence(working: Working, problem: Problem, areas: Iterable[sp.Expr], uses: Iterable[Step]) -> Step | None:
    """`areas` are the integrals that may diverge."""
    if areas := list(areas):
        varies = any(jump.rate.has(x) for region in problem.layout.regions for jump in region.jumps)
        text = say(
            "{}he total probability can be made one, and so there is a steady state, exactly when",
            "Provided that only finitely many jumps come in a finite time, t" if varies else "T",
        )
        rule = "the condition for a steady state"
        return working.theorem(finite_mass(*areas), rule, text, uses=uses, detail=Detail.BRIEF)
    return None


def meet_generator_in_example(working: Working, problem: Problem, facts: Iterable[Step | None]) -> None:
    """The general formula must give no function a trend, for a choice of the functions that is shown to be stable."""
    path, calls = problem.layout.path, unspecified_functions(problem.layout.path)
    for choice in product(EXAMPLES, repeat=len(calls)):
        chosen: dict[sp.Basic, sp.Expr] = dict(zip(calls, choice, strict=True))
        with suppress(LcderiveError):
            layout = Layout(mapped(path, lambda part: part.xreplace(chosen)))  # noqa: B023
            if any(isinstance(end, Open) for end in far_ends(layout)):
                continue
            point = next(working.domain.given(*layout.cases.domain.conditions).points(fixed=working.values), None)
            if point is not None:
                values = {symbol: point[symbol] for symbol in sorted(path.parameters, key=str)}
                function = function_to_try(problem.layout)
                tried = say("{}, say for {}", function, listed([equation(*pair) for pair in (chosen | values).items()]))
                trend, gives = problem.generator.trend(function), [problem.description.wording.quantity]
                return state_no_trend(working, Evaluates(values, chosen), tried, trend, facts, gives)
    return None
