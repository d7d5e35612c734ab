"""One step of dX = b dt + σ dW, and what the path did between its two ends. All of it takes floats or arrays.

The step is Platen's scheme of weak order 2, which takes no derivatives, and is exact where b and σ are constant.
Given its ends, the path within it is taken to be a Brownian bridge.
"""

from collections.abc import Callable
from typing import Any

Values = Any  # a float, or an array with one for each path
Coefficient = Callable[[Values], Values]


def stepped(
    level: Values, time: float, normal: Values, drift: Coefficient | Values, noise: Coefficient | Values
) -> tuple[Values, Values]:
    """How far the path moves, and σ halfway there. A coefficient that is no function is held through the step."""
    root = time**0.5
    shift = time * (drift(level) if callable(drift) else drift)
    sigma = halfway = noise(level) if callable(noise) else noise
    moved = plain = shift + sigma * root * normal
    if callable(drift):
        moved = moved + (time * drift(level + plain) - shift) / 2
    if callable(noise):
        above, below = noise(level + shift + sigma * root), noise(level + shift - sigma * root)
        rise, bend = (above - below) / 4, (above + below - 2 * sigma) / 4
        moved = moved + root * (bend * normal + rise * (normal * normal - 1))
        halfway = abs(sigma + bend + rise * normal)
    return moved, halfway


def reach(moved: Values, variance: Values, exponential: Values) -> Values:
    """How far a bridge gets in some direction, if it ends so far that way, from a standard exponential draw.

    Where σ varies, the `variance` toward a level is the time of the step, times σ halfway, times σ at that level.
    """
    return (moved + (moved * moved + 2 * variance * exponential) ** 0.5) / 2


def meeting(distance: Values, moved: Values, variance: Values, normal: Values, uniform: Values) -> Values:
    """The share of its time after which a bridge first meets a level at this distance, given that it does.

    The odds of that share have an inverse Gaussian law, which is drawn as one of the two roots of a quadratic.
    """
    left, spread = abs(moved - distance), normal * normal * variance / (2 * distance)
    larger = left + spread + (spread * (2 * left + spread)) ** 0.5 + 1e-300
    is_larger = uniform * (larger + left) <= larger
    return distance / (distance + is_larger * larger + (1 - is_larger) * left * (left / larger))
