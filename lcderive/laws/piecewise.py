"""Laws made of atoms and of a density that has one formula on each of a few intervals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.digits import sign_of_number, to_float
from lcderive.algebra.domain import Domain
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import modes_of
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import taylor
from lcderive.algebra.residues import SimplePoles
from lcderive.laws.distribution import Distribution, compare, exponential_quantile

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

Atoms = Sequence[tuple[sp.Expr, sp.Expr]]
MOST_TIDIED_OPERATIONS = 150


@dataclass(frozen=True)
class Piece(ABC):
    """The density between two levels."""

    low: sp.Expr
    high: sp.Expr

    @abstractmethod
    def density(self, x: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def integral(self, low: sp.Expr, high: sp.Expr, order: int = 0, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Of x^order·exp(-sx) times the density, between levels of the piece."""


class PiecewiseLaw(Distribution):
    """The pieces rise and meet. Where two meet, the density is that of the lower."""

    def __init__(self, pieces: Sequence[Piece], atoms: Atoms = ()) -> None:
        self.pieces = tuple(pieces)
        self._atoms = tuple((place, mass) for place, mass in atoms if mass != 0)
        self.lower, self.upper = self.pieces[0].low, self.pieces[-1].high

    def atoms(self) -> Atoms:
        return self._atoms

    def _by_piece(self, x: sp.Expr, formula: Callable[[Piece], sp.Expr], lower_at_joins: bool) -> sp.Expr:
        cases = []
        for piece in self.pieces[:-1]:
            if (order := compare(x, piece.high)) is None:
                cases.append((formula(piece), x <= piece.high if lower_at_joins else x < piece.high))
            elif order < 0 or (order == 0 and lower_at_joins):
                break
        else:
            piece = self.pieces[-1]
        return sp.Piecewise(*cases, (formula(piece), True), evaluate=False) if cases else formula(piece)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._by_piece(x, lambda piece: piece.density(x), lower_at_joins=True)

    def _mass_beside(self, piece: Piece, above: bool) -> sp.Expr:
        """All the mass above the inside of a piece, or below it."""
        place = self.pieces.index(piece)
        others = self.pieces[place + 1 :] if above else self.pieces[:place]
        edges = {piece.high, *(other.high for other in others)} if above else {piece.low, *(o.low for o in others)}
        masses = [mass for point, mass in self._atoms if point in edges]
        return sp.Add(*masses, *(other.integral(other.low, other.high) for other in others))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._by_piece(x, lambda piece: piece.integral(x, piece.high) + self._mass_beside(piece, True), False)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        def formula(piece: Piece) -> sp.Expr:
            if piece.high == sp.oo and x.free_symbols:
                return 1 - piece.integral(x, sp.oo)
            return self._mass_beside(piece, False) + piece.integral(piece.low, x)

        return self._by_piece(x, formula, False)

    def _moment(self, order: int) -> sp.Expr:
        at_points = (mass * point**order for point, mass in self._atoms)
        return self._tidy(sp.Add(*at_points, *(piece.integral(piece.low, piece.high, order) for piece in self.pieces)))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        at_points = (mass * sp.exp(-s * point) for point, mass in self._atoms)
        return sp.Add(*at_points, *(piece.integral(piece.low, piece.high, 0, s) for piece in self.pieces))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        rational = not expression.atoms(sp.Function, sp.Integral) and all(
            p.exp.is_Integer for p in expression.atoms(sp.Pow)
        )
        return super()._tidy(expression) if rational and expression.free_symbols else expression


@dataclass(frozen=True)
class ExponentialPiece(Piece):
    modes: ModeSum

    def density(self, x: sp.Expr) -> sp.Expr:
        return self.modes.at(x)

    @cached_property
    def antiderivative(self) -> ModeSum:
        return self.modes.antiderivative().mapped(_tidied)

    def integral(self, low: sp.Expr, high: sp.Expr, order: int = 0, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        if low == high:
            return sp.S.Zero
        if order == 0 and s == 0:
            return self.antiderivative.at(high) - self.antiderivative.at(low)
        return sp.oo if self.diverges(s) else self.modes.times_power(order).damped(s).integral(low, high)

    def diverges(self, s: sp.Expr) -> bool:
        """Whether exp(-sx) is seen to outgrow the density at an infinite end."""
        ends = [end for end in (self.low, self.high) if end.is_infinite and (s * end).is_extended_negative]
        if not (ends and s.is_number):
            return False
        rates = [rate for rate in self.modes.rates() if not rate.free_symbols]
        return any(sign_of_number((rate - s) * sp.sign(ends[0])) != -1 for rate in rates)


def _tidied(weight: sp.Expr) -> sp.Expr:
    """SymPy leaves (λ - μ)/(μ - λ) as it is."""
    plain = not weight.atoms(sp.Function) and all(power.exp.is_Integer for power in weight.atoms(sp.Pow))
    small = weight.free_symbols and plain and all(symbol.is_real for symbol in weight.free_symbols)
    return Algebra().tidy(weight) if small and sp.count_ops(weight) < MOST_TIDIED_OPERATIONS else weight


class ExponentialLaw(PiecewiseLaw):
    """Every piece is a sum of exponentials."""

    pieces: tuple[ExponentialPiece, ...]

    @staticmethod
    def from_transform(transform: sp.Expr, s: sp.Symbol, conditions: Sequence[sp.Basic] = ()) -> "RationalLaw":
        """The law on [0, ∞) with this rational Laplace-Stieltjes transform. Its limit at ∞ is the atom at 0."""
        algebra = Algebra()
        ratio, index = algebra.ratio(transform), algebra.index(s)
        top, bottom = ratio.numerator, ratio.denominator
        atom = top.leading(index) / bottom.leading(index) if top.degree(index) == bottom.degree(index) else top * 0
        return RationalLaw(
            (sp.S.Zero, sp.oo),
            lambda: modes_of(algebra.write(ratio - atom), s, conditions),
            [(sp.S.Zero, algebra.write(atom))],
            lambda: (transform, s),
            conditions,
        )

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)

    def transforms_of_tails(self, s: sp.Expr) -> dict[int, sp.Expr] | None:
        """A bounded piece has a transform everywhere, though its formula has divisors that vanish."""
        ends = ((1, self.upper, self.pieces[-1]), (-1, self.lower, self.pieces[0]))
        return {side: piece.integral(piece.low, piece.high, 0, s) for side, end, piece in ends if end.is_infinite}

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        if len(self.pieces) > 1 or self.upper != sp.oo or len(modes := self.pieces[0].modes.modes) != 1:
            return super()._quantile(p)
        if modes[0].power or modes[0].over is not None or modes[0].frequency != 0:
            return super()._quantile(p)
        return self.lower + exponential_quantile(self._tail(self.lower), -modes[0].rate, p, None if self._atoms else 1)

    def at_once(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        from lcderive.algebra.mode_arrays import on_interval

        if method not in ("pdf", "cdf", "sf"):
            return super().at_once(method, points)
        x = np.asarray(points, dtype=float).ravel()
        values = np.full(x.shape, np.nan)
        for piece in self.pieces:
            low, high = (float(end if end.is_infinite else to_float(end)) for end in (piece.low, piece.high))
            inside = slice(None) if x.size and low < x.min() and x.max() < high else (low < x) & (x < high)
            modes, constant = self._formula(method, piece)
            values[inside] = on_interval(modes, float(to_float(constant)), x[inside])
        return values.reshape(points.shape)

    def _formula(self, method: str, piece: ExponentialPiece) -> tuple[ModeSum, sp.Expr]:
        if method == "pdf":
            return piece.modes, sp.S.Zero
        rising = piece.antiderivative
        if method == "cdf":
            return rising, sp.S.One if piece.high == sp.oo else self._mass_beside(piece, False) - rising.at(piece.low)
        return rising.mapped(lambda weight: -weight), self._mass_beside(piece, True) + rising.at(piece.high)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.exponentials import of_modes

        return of_modes(self.pieces[-1].antiderivative.mapped(lambda weight: -weight), algebra)


class RationalLaw(ExponentialLaw):
    """On a half-line, where the transform about the finite end is rational, and so the moments need no root."""

    def __init__(
        self,
        ends: tuple[sp.Expr, sp.Expr],
        modes: Callable[[], ModeSum],
        atoms: Atoms,
        transform: Callable[[], tuple[sp.Expr, sp.Symbol]],
        conditions: Sequence[sp.Basic] = (),
        poles: SimplePoles | None = None,
    ) -> None:
        """`transform` gives E exp(-s(X - origin)) and its variable. `poles` are those of the density, if known."""
        self.lower, self.upper = ends
        self._atoms = tuple((place, mass) for place, mass in atoms if mass != 0)
        self._origin = self.lower if self.upper == sp.oo else self.upper
        self._modes, self._centred_transform, self._conditions, self._poles = modes, transform, conditions, poles

    @cached_property
    def pieces(self) -> tuple[ExponentialPiece, ...]:  # type: ignore[override]
        return (ExponentialPiece(self.lower, self.upper, self._modes()),)

    def number(self, method: str, x: sp.Expr) -> sp.Expr:
        inside = x.is_Rational and self._origin.is_Rational and self.upper == sp.oo and x > self._origin
        if not (self._poles and inside and method in ("pdf", "cdf", "sf")):
            return super().number(method, x)
        value = self._poles.at(x - self._origin, integrated=method != "pdf")
        return value if method == "pdf" else -value if method == "sf" else 1 + value

    def _algebra(self) -> Algebra:
        return Algebra(Domain().given(*self._conditions))

    def _moment(self, order: int) -> sp.Expr:
        (transform, s), algebra = self._centred_transform(), self._algebra()
        series = taylor(algebra.ratio(transform), algebra.index(s), 0, order + 1)
        origin = algebra.ratio(self._origin)
        terms = (series[k] * origin ** (order - k) * (-1) ** k / factorial(order - k) for k in range(order + 1))
        return algebra.write(algebra.ring.total(terms) * factorial(order))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return self._algebra().tidy(expression) if expression.free_symbols else expression

    def transforms_of_tails(self, s: sp.Expr) -> None:
        """The whole transform serves, and needs no root."""

    def _transform(self, s: sp.Expr) -> sp.Expr:
        if self.pieces[0].diverges(s):
            return sp.oo
        transform, variable = self._centred_transform()
        return sp.S.One if s == 0 else sp.exp(-s * self._origin) * transform.xreplace({variable: s})

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.exponentials import of_transform

        return of_transform(*self._centred_transform(), algebra).shifted(self._origin)
