"""The count at a given time, as a random variable: by its formulas where it has some, and else from a snapshot."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.counting import CountingLaw
from lcderive.laws.distribution import compare
from lcderive.queues.birth_death.transient.growth import Powers, Rising
from lcderive.queues.birth_death.transient.snapshot import Snapshot
from lcderive.queues.birth_death.transient.snapshots import Snapshots

if TYPE_CHECKING:
    import numpy as np

ARRAY_BITS, FLOAT_BITS = 128, 52
# What is lost enters a moment to the power 1 - 1/HOLDER.
HOLDER = 16


def free_index(letters: str, *beside: sp.Expr) -> sp.Symbol:
    """The variable of a sum, under a name that is in none of these."""
    taken = {symbol.name for symbol in sp.Tuple(*beside).free_symbols}
    name = next((letter for letter in letters if letter not in taken), f"{letters[0]}_1")
    return sp.Symbol(name, integer=True, nonnegative=True)


class Formulas(ABC):
    """A law in closed form. Unless it `gives_numbers`, a snapshot is the quicker or the surer way to those."""

    conditions: tuple[sp.Basic, ...] = ()
    gives_numbers = True

    @abstractmethod
    def mass(self, n: sp.Expr, t: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def beside(self, n: sp.Expr, t: sp.Expr, above: bool) -> sp.Expr:
        """P(N > n), or else P(N ≤ n)."""

    @abstractmethod
    def moment(self, order: int, t: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def pgf(self, z: sp.Expr, t: sp.Expr) -> sp.Expr: ...

    def variance(self, t: sp.Expr) -> sp.Expr:
        return self.moment(2, t) - self.moment(1, t) ** 2


class Fixed(Formulas):
    """A count that has not moved."""

    def __init__(self, state: sp.Expr) -> None:
        self.state = state

    def mass(self, n: sp.Expr, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, sp.Eq(n, self.state)), (0, True))

    def beside(self, n: sp.Expr, t: sp.Expr, above: bool) -> sp.Expr:
        return sp.Piecewise((int(above), n < self.state), (int(not above), True))

    def moment(self, order: int, t: sp.Expr) -> sp.Expr:
        return self.state**order

    def pgf(self, z: sp.Expr, t: sp.Expr) -> sp.Expr:
        return z**self.state


class CountAt(CountingLaw):
    def __init__(
        self,
        time: sp.Expr,
        lower: sp.Expr,
        upper: sp.Expr,
        formulas: Formulas | None,
        snapshots: Callable[[], Snapshots],
        symbols: frozenset[sp.Symbol],
    ) -> None:
        self.time, self.lower, self.upper = time, lower, upper
        self._formulas, self._snapshots, self._symbols = formulas, snapshots, symbols | time.free_symbols

    def _closed(self, *arguments: sp.Expr) -> Formulas | None:
        """The formulas, or None where a snapshot is to be read."""
        loose = sp.Tuple(self.time, *arguments).free_symbols
        if self._formulas and (self._formulas.gives_numbers or self._symbols or loose):
            return self._formulas
        self._snapshots()  # asks for the values of any parameters
        if loose:
            names = " and ".join(sorted(map(str, loose)))
            raise Unsupported(f"The law at a given time has no formula for these rates. Give a number for {names}.")
        return None

    def _read(self, value: Callable[[Snapshot], arb]) -> sp.Expr:
        return Computed(cache(lambda bits: value(self._snapshots().at(self.time, bits))))

    def _mass(self, n: sp.Expr) -> sp.Expr:
        if formulas := self._closed(n):
            return formulas.mass(n, self.time)
        return self._read(lambda snapshot: snapshot.chance(int(n), int(n)))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if formulas := self._closed(x):
            return formulas.beside(x, self.time, above=True)
        return self._read(lambda snapshot: snapshot.chance(int(x) + 1, snapshot.last))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        if formulas := self._closed(x):
            return formulas.beside(x, self.time, above=False)
        return self._read(lambda snapshot: snapshot.chance(0, int(x)))

    def _moment(self, order: int) -> sp.Expr:
        if formulas := self._closed():
            return formulas.moment(order, self.time)

        def moment(snapshot: Snapshot) -> arb:
            size = self._snapshots().growth.norm(Rising(order * HOLDER), self.time, snapshot.last)
            return snapshot.mean(lambda n: n**order, size**order * snapshot.lost ** (1 - arb(1) / HOLDER))

        return self._read(moment)

    @property
    def var(self) -> sp.Expr:
        return formulas.variance(self.time) if (formulas := self._closed()) else self._moment(2) - self.mean**2

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if self.lower == self.upper:
            return self.lower
        if self._symbols:
            raise NeedsValues("This quantile has no formula, only a number.", self._symbols)
        return super()._quantile(p)

    def _generating(self, z: sp.Expr) -> sp.Expr:
        if z == 1:
            return z
        if formulas := self._closed(z):
            return formulas.pgf(z, self.time)
        grows = compare(z, sp.S.One) == 1

        def mean(snapshot: Snapshot) -> arb:
            point, rest = enclose(z).real, snapshot.lost
            if grows:
                rest = self._snapshots().growth.norm(Powers(z), self.time, 0) * rest.sqrt()
            return snapshot.mean(lambda n: point**n, rest)

        return self._read(mean)

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        values = np.full(points.shape, np.nan)
        if method not in ("pmf", "cdf", "sf") or self._closed():
            return values
        with ctx.workprec(ARRAY_BITS):
            snapshot = self._snapshots().at(self.time, ARRAY_BITS)
            inside = (snapshot.first <= points) & (points <= snapshot.last) & (points == np.floor(points))
            for n in np.unique(points[inside]).astype(int).tolist():
                ball = snapshot.chance(*{"pmf": (n, n), "cdf": (0, n), "sf": (n + 1, snapshot.last)}[method])
                values[points == n] = float(ball) if ball.rel_accuracy_bits() >= FLOAT_BITS else np.nan
        return values
