"""Estimates as numbers, and a law that is known only through them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import inf, isfinite

import numpy as np
import sympy as sp

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.estimates import EPSILON, Estimate, written
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.model.zones import SAME


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    value = top.value / bottom.value
    error = (top.error + abs(value) * bottom.error) / (abs(bottom.value) - bottom.error)
    return Estimate(value, error + EPSILON * abs(value) * (bottom.value != 1))


def total(parts: Sequence[Estimate]) -> Estimate:
    sizes = [abs(part.value) for part in parts if part.value]
    rounding = EPSILON * sum(sizes) * (len(sizes) > 1)
    return Estimate(sum(part.value for part in parts), sum(part.error for part in parts) + rounding)


def as_number(value: float, error: float) -> sp.Expr:
    """A short fraction, if it is one to all its digits."""
    short = Fraction(value).limit_denominator(10**4)
    return (
        sp.Rational(short) if abs(short - value) <= min(error, 1e-12 * abs(value)) else written(Estimate(value, error))
    )


def useful(found: Estimate, size: float) -> sp.Expr:
    """The number, unless its error is large both beside it and beside a `size` that it might have had."""
    if not found.error < max(1e-4 * size, 0.03 * abs(found.value)):
        raise Unsupported(
            "The numerical solution gives no digit of this: it is infinite, lies too far out, or is too near a kink. "
            "Estimate it with lcderive simulate."
        )
    return written(found)


def require_short(asked: sp.Expr) -> None:
    """A number that agrees with the place of an atom to all its digits is that place, unless it has as many."""
    if any(number.q > 10**8 for number in asked.atoms(sp.Rational)):
        raise Unsupported(f"{float(asked):.15g} is too near to an atom to tell on which side it lies.")


def level_in(dynamics: Dynamics, exact: sp.Expr, others: Sequence[sp.Expr] = ()) -> float:
    """As a float, which must tell it from each other level that matters."""
    level = float(exact)
    for other in (*(border.exact for border in dynamics.zones.borders.values()), *others):
        if abs(float(other) - level) <= 100 * SAME * abs(level):
            if abs(sp.N(other - exact, 30, chop=True)) > 1e-25 * abs(level) and other != exact:
                raise Unsupported(
                    f"The level {level:.15g} is too near to another to tell them apart in floating point."
                )
            return float(other)
    return level


class NumericalLaw(Distribution, ABC):
    """Each number is solved for by itself. `scale` is a length on which the law changes."""

    scale: float

    @abstractmethod
    def tail(self, x: float) -> Estimate: ...

    @abstractmethod
    def density(self, x: float) -> Estimate: ...

    @abstractmethod
    def mass(self, x: sp.Expr) -> Estimate: ...

    @abstractmethod
    def places_of_atoms(self) -> Sequence[sp.Expr]:
        """Some may hold nothing."""

    @abstractmethod
    def sketched_tail(self, points: np.ndarray) -> np.ndarray:
        """Good enough for a picture or a first guess, and quick."""

    def require_number(self, x: sp.Expr) -> None:
        if x.free_symbols or not x.is_extended_real:
            raise Unsupported(f"This law has no closed form, only numbers: give a real number instead of {x}.")

    def _tail(self, x: sp.Expr) -> sp.Expr:
        self.require_number(x)
        return written(self.tail(float(x)))

    def _density(self, x: sp.Expr) -> sp.Expr:
        self.require_number(x)
        return useful(self.density(float(x)), 1 / self.scale)

    def atom(self, x: sp.Expr) -> sp.Expr:
        self.require_number(x)
        return sp.S.Zero if self._outside(x) else useful(self.mass(x), 1.0)

    @cached_property
    def _atoms(self) -> list[tuple[sp.Expr, Estimate]]:
        found = ((place, self.mass(place)) for place in self.places_of_atoms())
        return [(place, mass) for place, mass in found if mass.value > mass.error]

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(place, written(mass)) for place, mass in self._atoms]

    def _guessed_quantiles(self, chances: np.ndarray) -> np.ndarray:
        """The levels past which these chances lie."""
        low, high = float(self.lower), float(self.upper)
        middle, steps = low if isfinite(low) else min(high, 0.0), self.scale * 4.0 ** np.arange(-3, 60)
        ladder = np.unique(np.clip([*middle - steps, middle, *middle + steps], low, high))
        tails = np.minimum.accumulate(self.sketched_tail(ladder))
        places = np.clip(np.searchsorted(-tails, -chances), 1, len(ladder) - 1)
        below, above = ladder[places - 1], ladder[places]
        for _ in range(48):
            between = (below + above) / 2
            reached = self.sketched_tail(between) <= chances
            below, above = np.where(reached, below, between), np.where(reached, between, above)
        return above

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Two levels are found at which the tail is surely above 1 - p and surely below it."""
        self.require_number(p)
        chance, low, high = float(1 - p), float(self.lower), float(self.upper)
        guess = float(self._guessed_quantiles(np.array([chance]))[0])
        for place in sorted(self.places_of_atoms(), key=lambda place: abs(float(place) - guess))[:1]:
            after, mass = self.tail(float(place)), self.mass(place)
            if after.value + after.error <= chance < after.value + mass.value - after.error - mass.error:
                return place
        room, slope = 1e-7 * (abs(guess) + self.scale), 0.0
        for _ in range(4):
            slope = -float(np.diff(self.sketched_tail(np.clip([guess - room, guess + room], low, high)))[0]) / 2 / room
            here = self.tail(guess)
            step = (here.value - chance) / slope if slope > 0 else 0.0
            guess = min(max(guess + step, low), high)
            if abs(step) * slope <= max(here.error, 1e-14):
                break
        room = max(3 * here.error / slope if slope > 0 else 0.0, 1e-13 * (abs(guess) + self.scale))
        while room < 0.01 * (abs(guess) + self.scale):
            before = self.tail(guess - room) if guess - room >= low else Estimate(inf, 0.0)
            after = self.tail(min(guess + room, high))
            if before.value - before.error > chance >= after.value + after.error:
                return written(Estimate(guess, room))
            room *= 30
        raise Unsupported(f"Near {guess:.4g} the distribution function is too flat or too rough to give this quantile.")

    def on_array(self, method: str, points: np.ndarray) -> np.ndarray:
        flat, low, high = np.asarray(points, dtype=float).ravel(), float(self.lower), float(self.upper)
        inside = (flat > 0) & (flat < 1) if method == "ppf" else (flat >= low) & (flat < high) & np.isfinite(flat)
        inside &= method in ("ppf", "cdf", "sf", "pdf")
        values, own = np.empty(len(flat)), flat[inside]
        values[~inside] = super().on_array(method, flat[~inside])
        if inside.any():
            values[inside] = self._sketched(method, own)
        return values.reshape(np.shape(points))

    def _sketched(self, method: str, points: np.ndarray) -> np.ndarray:
        if method == "ppf":
            return self._guessed_quantiles(1 - points)
        if method == "pdf":
            step = 1e-6 * self.scale
            return np.maximum(self.sketched_tail(points + step) - self.sketched_tail(points + 2 * step), 0) / step
        tails = np.clip(self.sketched_tail(points), 0, 1)
        return tails if method == "sf" else 1 - tails
