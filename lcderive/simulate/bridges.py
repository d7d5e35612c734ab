"""Points to draw between the ends of the steps of a noisy path. No estimate is made from them."""

from collections.abc import Callable

import numpy as np

from lcderive.simulate.draws import Random
from lcderive.simulate.noise import Spell

MOST_IN_STEP = 1000


def filled(
    start: float, spell: Spell, noise: Callable[..., np.ndarray], walls: np.ndarray, grain: float, random: Random
) -> tuple[np.ndarray, np.ndarray]:
    """Times and levels, about a `grain` of time apart. The path goes past none of the `walls`, which are in order."""
    lengths, ends, _, pushes = np.array(spell).T
    starts = np.append(start, ends[:-1])
    counts = np.clip(np.ceil(lengths / grain), 1, MOST_IN_STEP).astype(int)
    lasts, own = np.cumsum(counts) - 1, np.repeat(np.arange(len(spell)), counts)
    shares, middles = 1 - (lasts[own] - np.arange(len(own))) / counts[own], (starts + ends) / 2
    spreads = np.nan_to_num(noise(middles)) * np.sqrt(lengths / counts)
    walks = np.cumsum(spreads[own] * random.standard_normal((3, len(own))), axis=1)
    before = np.column_stack([np.zeros(3), walks[:, lasts[:-1]]])
    bridges = walks - before[:, own] - shares * (walks[:, lasts] - before)[:, own]
    levels = starts[own] + shares * (ends - starts)[own] + bridges[0]
    above = np.clip(np.searchsorted(walls, middles), 1, len(walls) - 1)
    floors, ceilings = walls[above - 1], walls[above]
    sides = np.where(np.where(pushes == 0, middles - floors < ceilings - middles, pushes > 0), 1, -1)
    nearest = np.where(sides > 0, floors, ceilings)
    for step in np.flatnonzero(np.isfinite(nearest)):
        part, wall, side = slice(lasts[step] - counts[step] + 1, lasts[step] + 1), nearest[step], sides[step]
        distances = side * (levels[part] - wall)
        if pushes[step]:
            free = distances - shares[part] * abs(pushes[step])
            pushed = free - np.minimum(np.minimum.accumulate(free), 0)
            distances = np.abs(pushed + shares[part] ** 8 * (distances[-1] - pushed[-1]))
            distances[np.argmin(distances)] = 0
        else:  # the distance of a bridge in three dimensions is that of one which is kept off the wall
            distances = np.hypot(distances, np.hypot(bridges[1, part], bridges[2, part]))
        levels[part] = wall + side * distances
    levels = np.clip(levels, floors[own], ceilings[own])
    levels[lasts] = ends
    return np.append(0, (np.cumsum(lengths) - lengths)[own] + shares * lengths[own]), np.append(start, levels)
