"""Which route 300 random paths take, and why those that end numerically do: `python tests/routes_taken.py`."""

from collections import Counter
from multiprocessing import Pool

import sympy as sp
from random_paths import any_law, exponential_type, random_path

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Layout
from lcderive.crossing.solve import solve
from lcderive.errors import LcderiveError
from lcderive.model.laws import Exp
from lcderive.model.loading import load_model

COUNT = 300


def path_for(seed):
    """A quarter each: with or without laws that have no phases, and with or without smooth speeds and rates."""
    return load_model(random_path(seed, any_law if seed % 2 else exponential_type, smooth=seed % 4 > 1))


def reason(path):
    """The first obstacle to a formula."""
    layout = Layout(path)
    jumps = [jump for place in (*layout.regions, *layout.rests) for jump in place.jumps]
    laws = [jump.size for jump in jumps if jump.size] + [law for law in path.laws if law == path.restart]
    varies = any(not region.is_constant for region in layout.regions)
    if any(law.uses_level for law in laws):
        return "a law that depends on the level"
    if others := [law for law in laws if law.rational_transform(sp.Dummy()) is None]:
        is_stepped = all(law.kinks() and not law.tail(LEVEL).has(sp.Pow) for law in others)
        return (
            "fixed or uniform jumps" if is_stepped else "a law with no phases"
        ) + ", and a varying speed or rate" * varies
    if varies:
        if any(jump.to is not None for jump in jumps):
            return "a varying speed or rate, and leaps to a level"
        if len({jump.direction for jump in jumps}) > 1:
            return "a varying speed or rate, and jumps both ways"
        is_one = len(set(laws)) == 1 and isinstance(laws[0], Exp)
        return "a varying speed or rate, and " + ("one exponential law" if is_one else "several phases")
    if path.at_upper == "reject" and path.upper.is_finite:
        return "constant rates, and rejection at a capacity"
    return "constant rates"


def outcome(seed):
    try:
        route = type(solve(path := path_for(seed)).route).__name__
    except LcderiveError:
        return "refused"
    return f"numerical: {reason(path)}" if route == "Numerical" else f"formula: {route}"


if __name__ == "__main__":
    with Pool(2) as pool:
        found = pool.map(outcome, range(COUNT), 1)
    for text, count in sorted(Counter(found).items(), key=lambda pair: (pair[0].split(":")[0], -pair[1])):
        print(f"{count:4}  {text}  {[seed for seed, own in enumerate(found) if own == text][:8]}")
