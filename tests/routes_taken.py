"""Which route 300 random paths take, and why those that end numerically do: `python tests/routes_taken.py`."""

from collections import Counter
from multiprocessing import Pool

import sympy as sp
from random_paths import any_law, exponential_type, random_path

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Layout
from lcderive.crossing.rejection.basis import NoSeries
from lcderive.crossing.rejection.route import in_series
from lcderive.crossing.rejection.rules import has_series
from lcderive.crossing.route import Route
from lcderive.crossing.solve import solve
from lcderive.errors import LcderiveError
from lcderive.model.laws import Exp
from lcderive.model.loading import load_model

COUNT = 300


def path_for(seed):
    """A quarter each: with or without laws that have no phases, and with or without smooth speeds and rates."""
    return load_model(random_path(seed, any_law if seed % 2 else exponential_type, smooth=seed % 4 > 1))


def obstacle_to_steps(path, jumps, laws):
    """The method of steps needs every move to go one way, by fixed or uniform sizes alone."""
    if any(law.tail(LEVEL).has(sp.exp) for law in laws):
        return "beside exponential ones"
    if any(jump.to is not None for jump in jumps):
        return "and leaps to a level"
    if len({jump.direction for jump in jumps}) > 1:
        return "both ways"
    return "and rejection at a capacity" if path.at_upper == "reject" else "on a layout that the steps do not follow"


def obstacle_to_series(problem):
    try:
        in_series(problem)
    except NoSeries as refusal:
        return str(refusal)
    raise AssertionError("The series should have been taken.")


def reason(route):
    """The first obstacle to a formula."""
    path = route.layout.path
    layout = Layout(path)
    jumps = [jump for place in (*layout.regions, *layout.rests) for jump in place.jumps]
    laws = [jump.size for jump in jumps if jump.size] + [law for law in path.laws if law == path.restart]
    varies = any(not region.is_constant for region in layout.regions)
    if any(law.uses_level for law in laws):
        return "a law that depends on the level"
    if others := [law for law in laws if law.rational_transform(sp.Dummy()) is None]:
        is_stepped = all(law.kinks() and not law.tail(LEVEL).has(sp.Pow) for law in others)
        kind = "fixed or uniform jumps" if is_stepped else "a law with no phases"
        if varies:
            return f"{kind}, and a varying speed or rate"
        return f"{kind}, {obstacle_to_steps(path, jumps, laws)}" if is_stepped else kind
    if varies:
        if any(jump.to is not None for jump in jumps):
            return "a varying speed or rate, and leaps to a level"
        if len({jump.direction for jump in jumps}) > 1:
            return "a varying speed or rate, and jumps both ways"
        is_one = len(set(laws)) == 1 and isinstance(laws[0], Exp)
        return "a varying speed or rate, and " + ("one exponential law" if is_one else "several phases")
    if isinstance(route, Route) and has_series(route.problem):
        return f"rejection at a capacity, where {obstacle_to_series(route.problem)}"
    return "constant rates"


def outcome(seed):
    """It is "partly" a formula where the solver gives the density, beside exact moments or a stated integral."""
    try:
        route = solve(path_for(seed)).route
        if (name := type(route).__name__) == "Numerical":
            is_partial = getattr(route, "integrated", None) or getattr(route, "moments", None)
            return f"{'partly' if is_partial else 'numerical'}: {reason(route)}"
        family = type(route).__module__.split(".")[2]
        return f"partly: {reason(route)}" if any(route.accuracy()) else f"formula: {family}, {name}"
    except LcderiveError:
        return "refused"


if __name__ == "__main__":
    with Pool(2) as pool:
        found = pool.map(outcome, range(COUNT), 1)
    for text, count in sorted(Counter(found).items(), key=lambda pair: (pair[0].split(":")[0], -pair[1])):
        print(f"{count:4}  {text}  {[seed for seed, own in enumerate(found) if own == text][:8]}")
