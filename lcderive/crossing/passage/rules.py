"""The first rule that fits the structure of a course solves its backward equation."""

from collections.abc import Callable, Iterator

from lcderive.crossing.passage.exponential.route import by_exponentials
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.crossing.passage.route import PassageRoute
from lcderive.errors import Unsupported


def _rules() -> Iterator[Callable[[CourseLayout], PassageRoute | None]]:
    """Each looks only at structure, and returns its node or passes."""
    yield by_exponentials
    from lcderive.crossing.passage.smooth.route import by_factor  # constant rates are spared loading it

    yield by_factor
    yield _with_noise
    yield Numerical


def _with_noise(layout: CourseLayout) -> PassageRoute | None:
    if not layout.has_noise:
        return None
    from lcderive.crossing.passage.scale.resets import by_resets
    from lcderive.crossing.passage.scale.route import by_scale

    return by_scale(layout) or by_resets(layout)


def route_for(layout: CourseLayout) -> PassageRoute:
    for rule in _rules():
        if (route := rule(layout)) is not None:
            return route
    raise Unsupported("No rule solves the backward equation of this path. Estimate it with lcderive simulate.")


def second_route(route: PassageRoute) -> PassageRoute | None:
    """One that shares no formula with it, if there is one."""
    return None if isinstance(route, Numerical) else Numerical(route.layout)
