"""A variable on a lattice, read as a count."""

from dataclasses import replace
from typing import Any

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.laws.readable import Readable


class Multiples:
    """The count of steps in a variable whose mass all lies on the multiples of one step."""

    discrete, spacing = True, sp.S.One

    def __init__(self, law: Readable, step: sp.Expr) -> None:
        self._law, self._step = law, step
        self.lower, self.upper = sp.ceiling(law.lower / step), sp.floor(law.upper / step)

    def atoms(self) -> tuple[()]:
        return ()

    def pmf(self, n: sp.Expr) -> sp.Expr:
        return self._law.atom(n * self._step)

    atom = pdf = pmf

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._law.cdf(x * self._step)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self._law.sf(x * self._step)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self._law.lst(s / self._step)

    def moment(self, order: sp.Expr) -> sp.Expr:
        return self._law.moment(order) / self._step**order

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        return getattr(self, method)(x)

    def asymptote(self, algebra: Algebra) -> Any:
        """Only its rate is carried over."""
        found = self._law.asymptote(algebra)
        return replace(found, rate=found.rate * self._step, constant=None, equation=None)

    def transforms_of_tails(self, s: sp.Expr) -> None:
        """They are not known apart."""
