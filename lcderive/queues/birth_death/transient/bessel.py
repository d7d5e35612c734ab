"""Constant rates and no top, as in M/M/1: the law in Bessel functions.

A walk with the same rates and no floor is k steps down at time t with the chance
ρ^(-k/2)·exp(-(λ + μ)t)·I_k(2t√(λμ)). The floor adds the terms of a reflected walk.
"""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.variables import COUNT
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.transient.law import Formulas, free_index


def constant_rates(rates: Rates, start: sp.Expr) -> "Bessel | None":
    pieces = (*rates.births, *rates.deaths)
    if (rates.bottom, rates.top, len(pieces)) != (0, sp.oo, 2) or any(p.rate.has(COUNT) or p.rate == 0 for p in pieces):
        return None
    return Bessel(pieces[0].rate, pieces[1].rate, start)


@dataclass(frozen=True)
class Bessel(Formulas):
    birth: sp.Expr
    death: sp.Expr
    start: sp.Expr
    gives_numbers = False

    def _index(self, letters: str, *beside: sp.Expr) -> sp.Symbol:
        return free_index(letters, self.birth, self.death, self.start, *beside)

    def _parts(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """ρ, the argument of the Bessel functions, and the factor before them."""
        return (
            self.birth / self.death,
            2 * sp.sqrt(self.birth * self.death) * t,
            sp.exp(-((self.birth + self.death) * t)),
        )

    def mass(self, n: sp.Expr, t: sp.Expr) -> sp.Expr:
        (rho, x, damping), i, k = self._parts(t), self.start, self._index("kjm", n, t)
        near = rho ** ((n - i) / 2) * sp.besseli(n - i, x) + rho ** ((n - i - 1) / 2) * sp.besseli(n + i + 1, x)
        return damping * (near + (1 - rho) * rho**n * sp.Sum(rho ** (-k / 2) * sp.besseli(k, x), (k, n + i + 2, sp.oo)))

    def beside(self, n: sp.Expr, t: sp.Expr, above: bool) -> sp.Expr:
        (rho, x, damping), i, k = self._parts(t), self.start, self._index("kjm", n, t)
        free = sp.Sum(rho ** ((k - i) / 2) * sp.besseli(k - i, x), (k, n + 1, sp.oo))
        tail = damping * (free + rho ** (n + 1) * sp.Sum(rho ** (-k / 2) * sp.besseli(k, x), (k, n + i + 2, sp.oo)))
        return tail if above else 1 - tail

    def moment(self, order: int, t: sp.Expr) -> sp.Expr:
        m = self._index("mlr", t)
        return sp.Sum(m**order * self.mass(m, t), (m, 1, sp.oo))

    def pgf(self, z: sp.Expr, t: sp.Expr) -> sp.Expr:
        m = self._index("mlr", z, t)
        return sp.Sum(z**m * self.mass(m, t), (m, 0, sp.oo))
