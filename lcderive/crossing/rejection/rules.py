"""The rule of this family: constant rates and tails of exponential type, with jumps that are rejected at a capacity."""

from contextlib import suppress

from lcderive.crossing.exponential.edges import is_landed_on
from lcderive.crossing.exponential.operator import has_operator
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Route, Rule


def has_series(problem: Problem) -> bool:
    """Whether the path has the structure for one."""
    layout, generator = problem.layout, problem.generator
    return (
        any(
            flow.reaches_x and flow.ceiling is not None for region in layout.regions for flow in generator.flows(region)
        )
        and all(has_operator(generator, region, with_rejection=True) for region in layout.regions)
        and not is_landed_on(layout)
    )


def by_series(problem: Problem) -> Route | None:
    if has_series(problem):
        from lcderive.crossing.rejection.basis import NoSeries
        from lcderive.crossing.rejection.route import in_series

        with suppress(NoSeries):
            return in_series(problem)
    return None


RULES: tuple[Rule, ...] = (by_series,)
