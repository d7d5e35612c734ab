"""A jump of exponential type as a walk through phases, so that its flows across a level obey ODEs of first order."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from lcderive.algebra.graph import Graph
from lcderive.algebra.linear import solve_linear
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import monic, series_at_infinity
from lcderive.crossing.terms import tail_transform
from lcderive.model.laws import Law

_S = sp.Dummy("s")


@dataclass(frozen=True)
class JumpPhases:
    """A jump that is not empty begins in a phase by the shares `start`, and changes it at `rates` per unit of size.

    A tail that is not built of phases has the same equations, but they are `formal`: a share or a rate may be negative.
    """

    start: tuple[sp.Expr, ...]
    rates: sp.ImmutableMatrix
    formal: bool = False

    @property
    def numbers(self) -> list[int | None]:
        """A single phase is the whole flow, and has none."""
        return [*range(len(self.start))] if self.start[1:] else [None]

    def ending(self, phase: int) -> sp.Expr:
        return sp.expand(-sp.Add(*self.rates.row(phase)))

    def _onward(self, ends: list[sp.Expr]) -> list[ModeSum]:
        """exp(rates·size) times a column."""
        algebra, count = Algebra(), len(self.start)
        rows = [[algebra.ratio(entry) for entry in row] for row in (_S * sp.eye(count) - self.rates).tolist()]
        transforms = solve_linear(rows, [*map(algebra.ratio, ends)]) or []
        return [modes_of(algebra.write(each), _S, radicals_up_to=2) for each in transforms]

    def tails(self, size: sp.Expr) -> list[sp.Expr]:
        """From each phase, the chance of going on for more than this size."""
        return [modes.at(size) for modes in self._onward([sp.S.One] * len(self.start))]

    def passing(self, phase: int, size: sp.Expr) -> sp.Expr:
        """The chance that a jump is in this phase when it has gone so far."""
        onward = self._onward([sp.Integer(k == phase) for k in range(len(self.start))])
        return sp.Add(*(share * modes.at(size) for share, modes in zip(self.start, onward, strict=True)))

    @cached_property
    def densities(self) -> list[ModeSum]:
        """From each phase, that of the size that is still to come."""
        return self._onward([*map(self.ending, range(len(self.start)))])


@lru_cache(maxsize=256)
def phases_of(law: Law) -> JumpPhases | None:
    if law.uses_level or law.rational_transform(_S) is None:
        return None
    if (built := law.phase_type()) is None:
        return _from_the_tail(law)
    start, rates = built
    kept = sorted(Graph.of(rates.tolist()).distances(k for k, share in enumerate(start) if share != 0))
    whole = sp.Add(*start) if law.atoms() else 1
    return JumpPhases(tuple(start[k] / whole for k in kept), rates.extract(kept, kept))


def _from_the_tail(law: Law) -> JumpPhases:
    """The tail and its derivatives obey one ODE. The first phase is the tail less the others, so that they add up."""
    algebra = Algebra()
    transform, index = tail_transform(law, _S, _S, algebra), algebra.index(_S)
    *lower, _ = map(algebra.write, monic(transform.denominator, index).coefficients(index))
    count = len(lower)
    rates = sp.Matrix(count, count, lambda i, j: -lower[i] if j == count - 1 else int(i == j + 1))
    mixing = sp.Matrix(count, count, lambda i, j: 1 if i == j else -int(j == 0))
    start = sp.Matrix([[algebra.write(value) for value in series_at_infinity(transform, index, count)]])
    shares = (start * mixing / start[0]).applyfunc(algebra.tidy)
    return JumpPhases(
        tuple(shares), sp.ImmutableMatrix((mixing.inv() * rates * mixing).applyfunc(algebra.tidy)), count > 1
    )
