"""Laws that are made from others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.algebra.digits import as_float
from lcderive.algebra.domain import Domain
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.expected.function import Function
    from lcderive.laws.mode.routes import Case
    from lcderive.laws.tails.asymptote import Asymptote


@dataclass(eq=False)
class Combined(Distribution):
    """Its only atom, at `least`, its moments and its transform are exact. The rest comes from `spread`."""

    least: sp.Expr
    empty: Callable[[], sp.Expr]
    exact_moment: Callable[[int], sp.Expr]
    exact_transform: Callable[[sp.Expr], sp.Expr]
    spread: Callable[[], Distribution]
    exact_asymptote: "Callable[[Algebra], Asymptote] | None" = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.lower = self.least

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [] if (mass := self.empty()) == 0 else [(self.lower, mass)]

    def _in_full(self) -> Distribution:
        return self.spread()

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.spread().pdf(x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.empty() if x == self.lower else self.spread().cdf(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return 1 - self.empty() if x == self.lower else self.spread().sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.spread().ppf(p)

    def _moment(self, order: int) -> sp.Expr:
        return self.exact_moment(order)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.S.One if s == 0 else self.exact_transform(s)

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self.spread().lst(s)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        return self.spread().on_array(method, points)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return (self.exact_asymptote or self.spread().asymptote)(algebra)


def _has_listed_atoms(law: Distribution) -> bool:
    """If not, only the law itself knows how to add up over them."""
    try:
        law.atoms()
    except Unsupported:
        return False
    return True


class Shifted(Distribution):
    """A random variable plus a constant."""

    def __init__(self, law: Distribution, shift: sp.Expr) -> None:
        self.law, self.shift, self.lower = law, shift, law.lower + shift

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(point + self.shift, mass) for point, mass in self.law.atoms()]

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self.law.atom(x - self.shift)

    def modes(self, domain: Domain) -> "tuple[sp.Expr, list[Case]]":
        from lcderive.laws.mode.routes import moved

        is_lattice = self.law.spacing is not None and not self.law.discrete
        return moved(self.law.modes(domain), self.shift, 1) if is_lattice else super().modes(domain)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.law.pdf(x - self.shift)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.law.cdf(x - self.shift)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.law.sf(x - self.shift)

    def _expectation(self, g: "Function") -> sp.Expr:
        if _has_listed_atoms(self.law):
            return super()._expectation(g)
        return self.law._expectation(g.under(self.law, shift=self.shift))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law.ppf(p) + self.shift

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.shift) * self.law.lst(s)

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)

    def _moment(self, order: int) -> sp.Expr:
        terms = (
            sp.binomial(order, k) * self.law.moment(sp.Integer(k)) * self.shift ** (order - k) for k in range(order + 1)
        )
        return self._tidy(sp.Add(*terms))

    @property
    def var(self) -> sp.Expr:
        return self.law.var

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        if method not in ("pdf", "cdf", "sf"):
            return super().on_array(method, points)
        return self.law.on_array(method, points - as_float(self.shift))

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.law.asymptote(algebra).shifted(self.shift)


class Mirrored(Distribution):
    """A constant less a random variable."""

    def __init__(self, law: Distribution, top: sp.Expr) -> None:
        self.law, self.top, self.lower, self.upper = law, top, top - law.upper, top - law.lower

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(self.top - point, mass) for point, mass in self.law.atoms()]

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self.law.atom(self.top - x)

    def modes(self, domain: Domain) -> "tuple[sp.Expr, list[Case]]":
        from lcderive.laws.mode.routes import moved

        is_lattice = self.law.spacing is not None and not self.law.discrete
        return moved(self.law.modes(domain), self.top, -1) if is_lattice else super().modes(domain)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self.law.pdf(self.top - x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self.law.sf(self.top - x) + self.atom(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self.law.cdf(self.top - x) - self.atom(x)

    def _expectation(self, g: "Function") -> sp.Expr:
        return self.law._expectation(g.under(self.law, shift=self.top, scale=sp.S.NegativeOne))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The two agree unless 1 - p is a height at which the other's distribution function is flat."""
        return self.top - self.law.ppf(1 - p)


class Trimmed(Distribution):
    """A law with the mass `gone` taken from its least value, where the mass `left` remains, and scaled up again."""

    def __init__(self, law: Distribution, gone: sp.Expr, left: sp.Expr) -> None:
        self.law, self.gone, self.left, self.lower, self.upper = law, gone, left, law.lower, law.upper
        self.share = self._tidy(1 - gone)

    def _scaled(self, value: sp.Expr) -> sp.Expr:
        return self._tidy(value / self.share)

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        others = ((point, mass) for point, mass in self.law.atoms() if point != self.lower)
        return [(point, self._scaled(mass)) for point, mass in ((self.lower, self.left), *others) if mass != 0]

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._scaled(self.law.pdf(x))

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return self._scaled(self.left if x == self.lower else self.law.cdf(x) - self.gone)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        return self._scaled(self.law.sf(x))

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law.ppf(self.gone + self.share * p)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._scaled(self.law.lst(s) - self.gone * sp.exp(-s * self.lower))

    _transform_below_zero = _transform

    def _moment(self, order: int) -> sp.Expr:
        return self._scaled(self.law.moment(sp.Integer(order)) - self.gone * self.lower**order)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        if method != "pdf":
            return super().on_array(method, points)
        return self.law.on_array(method, points) / as_float(self.share)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.law.asymptote(algebra).times(1 / self.share)


@dataclass
class EitherLaw(Distribution):
    """One law where the condition holds and another where it fails, as for a level on either side of the start."""

    condition: sp.Basic
    laws: Sequence[Distribution]

    def _either(self, value: Callable[[Distribution], sp.Expr]) -> sp.Expr:
        return sp.Piecewise((value(self.laws[0]), self.condition), (value(self.laws[1]), True))

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.atom(x))

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.cdf(x))

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.sf(x))

    def _expectation(self, g: "Function") -> sp.Expr:
        from lcderive.algebra.kinks import decided

        law = self.laws[0 if decided(self.condition, g.domain) else 1]
        return law._expectation(g.under(law))

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.pdf(x))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._either(lambda law: law.lst(s))

    def _moment(self, order: int) -> sp.Expr:
        return self._either(lambda law: law.moment(sp.Integer(order)))

    @property
    def var(self) -> sp.Expr:
        return self._either(lambda law: law.var)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        if (holds := algebra.holds(self.condition)) is None:
            raise NeedsValues(f"The tail depends on whether {self.condition}.", self.condition.free_symbols)
        return self.laws[not holds].asymptote(algebra)


class Rewritten(Distribution):
    """A law with some of the symbols in its formulas replaced."""

    def __init__(self, law: Distribution, changes: Mapping[sp.Symbol, sp.Symbol]) -> None:
        self.law, self.changes, self.discrete = law, changes, law.discrete
        self.lower, self.upper = law.lower.xreplace(changes), law.upper.xreplace(changes)

    def _of(self, method: str, *arguments: sp.Expr) -> sp.Expr:
        return getattr(self.law, method)(*arguments).xreplace(self.changes)

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return [(point.xreplace(self.changes), mass.xreplace(self.changes)) for point, mass in self.law.atoms()]

    def atom(self, x: sp.Expr) -> sp.Expr:
        return self._of("atom", x)

    def cdf(self, x: sp.Expr) -> sp.Expr:
        return self._of("cdf", x)

    def sf(self, x: sp.Expr) -> sp.Expr:
        return self._of("sf", x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        return self._of("pdf", x)

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return self._of("lst", s)

    def _moment(self, order: int) -> sp.Expr:
        return self._of("moment", sp.Integer(order))

    @property
    def var(self) -> sp.Expr:
        return self.law.var.xreplace(self.changes)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._of("ppf", p)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        return self.law.asymptote(algebra).with_symbols(self.changes)
