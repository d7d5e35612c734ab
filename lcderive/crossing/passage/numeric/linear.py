"""The equations (s - L)u = h on some of the unknowns of a system, in a form that keeps a rare exit.

Where the path takes very long to stop, u is nearly a constant, and the rate of stopping is lost in the rounding of L.
So u is written as c + w, with w = 0 in one place that the path is often in. The column of c is then the rate of
stopping itself, which is known to all its digits.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from lcderive.crossing.passage.numeric.system import System

ROUNDING = 24 * 2.0**-52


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
        self._scales = 1 / np.maximum(self.sizes.max(axis=1), 1e-300)
        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (self.matrix,))
        self._factors = factor(self.matrix * self._scales[:, None], overwrite_a=True)[:2]

    def _solved(self, side: np.ndarray, transposed: bool, passes: int) -> np.ndarray:
        """A second pass makes each equation hold to the rounding of its own terms, however small they are."""
        found, left = np.zeros(len(side), self.matrix.dtype), side
        for k in range(passes):
            if k:
                left = side - (found @ self.matrix if transposed else self.matrix @ found)
            if transposed:
                found = found + self._substitute(*self._factors, left, trans=1)[0] * self._scales
            else:
                found = found + self._substitute(*self._factors, left * self._scales)[0]
        return found

    def parts(self, payoff: np.ndarray) -> np.ndarray:
        """w, with c in the place of the pivot."""
        return self._solved(payoff, False, 3)

    def whole(self, parts: np.ndarray) -> np.ndarray:
        found = parts + parts[self.pivot] * self.ones
        found[self.pivot] = parts[self.pivot]
        return found

    def occupation(self, start: np.ndarray, passes: int = 3) -> np.ndarray:
        """The discounted time in each place, from a law at time 0."""
        side = start.astype(self.matrix.dtype) * (not self.endless)
        side[self.pivot] = 1 if self.endless else start @ self.ones
        return self._solved(side, True, passes)

    def rounding(self, occupation: np.ndarray, parts: np.ndarray, payoff: np.ndarray) -> np.ndarray:
        """How much that of each equation can change occupation·payoff."""
        terms = ROUNDING * (self.sizes @ np.abs(parts) + np.abs(payoff)) + np.abs(payoff - self.matrix @ parts)
        return np.abs(occupation) * terms
