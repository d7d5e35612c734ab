"""The local maxima of a density or of a count's probabilities, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import sympy as sp

from lcderive.algebra.digits import approximate, decided_sign
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import decided, is_below
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.errors import Unsupported
from lcderive.laws.readable import Readable
from lcderive.model.writing import write_expression

if TYPE_CHECKING:
    import numpy as np

MOST_NAMED, LONGEST_CONDITION = 4, 30


class Scannable(Readable, Protocol):
    blurs_thresholds: bool

    @property
    def has_short_formula(self) -> bool: ...
    def thresholds(self) -> Sequence[sp.Expr]: ...
    def ppf(self, p: sp.Expr) -> sp.Expr: ...
    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray": ...


@dataclass(frozen=True)
class Leg:
    """The formula rises (1), is level (0) or falls (-1) between the ends. In symbols, to fall is not to rise."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    way: int


@dataclass(frozen=True)
class Peak:
    """The `height` may be only a limit. The law is level from the point `until` another, if that is given."""

    point: sp.Expr
    height: Callable[[], sp.Expr]
    until: sp.Expr | None = None


@dataclass(frozen=True)
class Mode:
    """The `peaks` are in rising order, and so are the `best` of them, which tie. `legs` come only from a formula."""

    peaks: tuple[Peak, ...]
    best: tuple[Peak, ...]
    legs: tuple[Leg, ...] = ()
    is_scanned: bool = False
    searched: tuple[int, int] | None = None  # on each side of these steps, all the values hold less than the mode

    @property
    def point(self) -> sp.Expr:
        return self.best[0].point

    @property
    def tie(self) -> str:
        """The note on it, if there is one."""
        places = [
            written(each.point) if each.until is None else f"all from {written(each.point)} to {written(each.until)}"
            for each in self.best
        ]
        if not places[1:] and self.best[0].until is None:
            return ""
        named = [*places[:MOST_NAMED], *[f"{len(places) - MOST_NAMED:,} more"] * (len(places) > MOST_NAMED)]
        return f"Several values tie for the mode: {', and '.join(named)}. The least is given."


def highest(peaks: Sequence[Peak], domain: Domain) -> tuple[Peak, ...]:
    """In symbols it may fork, and a tie for some of their values goes to the earlier peak."""
    best = [peaks[0]]
    for peak in peaks[1:]:
        order = _order(peak, best[0], domain)
        if order > 0:
            best = [peak]
        elif order == 0 and peak.point != best[-1].point:
            best.append(peak)
    return tuple(best)


def _order(later: Peak, earlier: Peak, domain: Domain) -> int:
    first, second = later.height(), earlier.height()
    if first == second or sp.oo in (first, second):
        return (first == sp.oo) - (second == sp.oo)
    if (gap := first - second).free_symbols:
        return 0 if Algebra(domain).is_zero(gap) else 1 if is_positive(gap, domain) else -1
    try:
        return decided_sign(gap)
    except Unsupported:
        if later.point == earlier.point:
            return 0
        raise Unsupported(
            f"The peaks at {written(earlier.point)} and {written(later.point)} are equally high, as far as can be "
            "told, so either may be the mode."
        ) from None


def is_positive(value: sp.Expr, domain: Domain) -> bool:
    """Or else a fork, on a condition that is written to be read."""
    if not value.free_symbols:
        return is_below(sp.S.Zero, value, domain)
    if not (value := open_factor(value, Stretch(sp.Dummy(real=True), domain=domain))).free_symbols:
        return is_below(sp.S.Zero, value, domain)
    top, bottom = value.as_numer_denom()
    value = top * sp.Mul(*(part for part in sp.Mul.make_args(bottom) if not part.as_base_exp()[1].is_even))
    if sp.count_ops(value) > LONGEST_CONDITION:
        raise Undecided("it turns on a long condition")
    terms = sp.Add.make_args(
        sp.expand_mul(value) if value.is_Mul and value.args[0].is_Number and not value.args[2:] else value
    )
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return decided(sp.Gt(sp.Add(*terms) + right, right, evaluate=False), domain)


def open_factor(formula: sp.Expr, stretch: Stretch) -> sp.Expr:
    """It has the sign of the formula, and none of the factors whose signs are known."""
    kept = []
    for is_divisor, side in enumerate(sp.together(stretch.algebra.tidy(formula)).as_numer_denom()):
        for part in sp.Mul.make_args(sp.factor_terms(stretch.algebra.tidy(side))):
            base, power = part.as_base_exp()
            if is_divisor and not part.has(stretch.variable):
                kept.append(stretch.sign(part) or 1 / part)  # it may cancel at an end
            else:
                kept.append(stretch.sign(part) or (base if power.is_odd else part))
    return sp.Mul(*kept)


def written(value: sp.Expr) -> str:
    return write_expression(value) if value.free_symbols or value.is_Integer else approximate(value, 6).text
