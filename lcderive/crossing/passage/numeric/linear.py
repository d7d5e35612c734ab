"""The equations (s - L)u = h on some of the unknowns of a system, in a form that keeps a rare exit.

Where the path takes very long to stop, u is nearly a constant, and the rate of stopping is lost in the rounding of L.
So u is written as c + w, with w = 0 in one place that the path is often in. The column of c is then the rate of
stopping itself, which is known to all its digits.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from lcderive.crossing.passage.numeric.system import System

ROUNDING, TINY, MOST_SCALINGS = 24 * 2.0**-52, 1e-250, 8


class Equations:
    """The unknowns that are not `kept` stop the path, if they are whole blocks. `pivot` is the unknown that holds c.

    For a path that is `endless`, c is the long-run mean of h, and the law that `occupation` gives is the steady one.
    """

    def __init__(self, system: System, s: complex, kept: np.ndarray, pivot: int, endless: bool = False) -> None:
        self.kept, self.pivot, self.endless = kept, int(kept[:pivot].sum()), endless
        self.masses, self.ones = system.masses[kept], (system.modes[kept] == 0).astype(float)
        rows = system.matrix[kept]
        self.stopping = rows[:, ~kept & (system.modes == 0)].sum(axis=1) + sum(e[kept] for e in system.exits.values())
        self.matrix = np.negative(rows[:, kept], dtype=type(s + 0.0))
        self.matrix[np.diag_indices(len(rows))] += s * self.masses
        self.matrix[:, self.pivot] = self.masses * self.ones * (1 if endless else s) + self.stopping * (not endless)
        self.sizes = np.abs(self.matrix)
        self.slip = 0.0  # the largest share of its terms by which an equation of the occupation has failed
        self._firsts = np.flatnonzero(self.ones)
        # The column of c is eliminated last, so that its tiny entries pick no pivot.
        self._order = np.append(np.delete(np.arange(len(rows)), self.pivot), self.pivot)
        self._scales = 1 / np.maximum(self.sizes.max(axis=1), TINY)
        self._eliminate, self._substitute = get_lapack_funcs(("getrf", "getrs"), (self.matrix,))
        self._has_noise = system.dynamics.has_noise
        self._factors = self._factored()

    def _factored(self) -> tuple[np.ndarray, np.ndarray]:
        factors, swaps = self._eliminate(self.matrix[:, self._order] * self._scales[:, None], overwrite_a=True)[:2]
        if self._has_noise and not factors[-1, -1]:
            # A rare exit has cancelled to nothing. Any first solution will do to find better weights from.
            factors[-1, -1] = ROUNDING * np.abs(factors[-3:, -1]).max()
        return factors, swaps

    def _solved(self, side: np.ndarray, transposed: bool) -> np.ndarray:
        """A second pass makes each equation hold to the rounding of its own terms, however small they are."""
        found, left = np.zeros(len(side), self.matrix.dtype), side
        for k in range(3):
            if k:
                left = side - (found @ self.matrix if transposed else self.matrix @ found)
            if transposed:
                found += self._substitute(*self._factors, left[self._order], trans=1)[0] * self._scales
            else:
                found[self._order] += self._substitute(*self._factors, left * self._scales)[0]
        return found

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(np.maximum.reduceat(np.abs(values), self._firsts), np.diff([*self._firsts, len(values)]))

    def parts(self, payoff: np.ndarray) -> np.ndarray:
        """w, with c in the place of the pivot."""
        return self._solved(payoff, False)

    def whole(self, parts: np.ndarray) -> np.ndarray:
        found = parts + parts[self.pivot] * self.ones
        found[self.pivot] = parts[self.pivot]
        return found

    def occupation(self, start: np.ndarray) -> np.ndarray:
        """The discounted time in each place, from a law at time 0.

        Where it spans too many digits for one elimination, each equation is weighted by it, and they are solved again.
        """
        side = start.astype(self.matrix.dtype) * (not self.endless)
        side[self.pivot] = 1 if self.endless else start @ self.ones
        for _ in range(MOST_SCALINGS):
            found = self._solved(side, True)
            terms = self._by_block(np.abs(found) @ self.sizes + np.abs(side))
            if not (np.abs(side - found @ self.matrix) > ROUNDING * terms + TINY).any() or not np.isfinite(terms).all():
                break
            self._scales = np.maximum(self._by_block(found) / np.abs(found).max(), TINY)
            self._factors = self._factored()
        self.slip = max(self.slip, float((np.abs(side - found @ self.matrix) / (terms + TINY / ROUNDING)).max()))
        return found

    def rounding(self, occupation: np.ndarray, parts: np.ndarray, payoff: np.ndarray) -> np.ndarray:
        """How much that of each equation can change occupation·payoff."""
        terms = (ROUNDING + self.slip) * (self.sizes @ np.abs(parts) + np.abs(payoff)) + np.abs(
            payoff - self.matrix @ parts
        )
        return np.abs(occupation) * terms
