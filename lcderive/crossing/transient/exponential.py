"""The rule for the level at time t where rates are constant and tails are of exponential type."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import as_float
from lcderive.algebra.inversion import estimated
from lcderive.crossing.passage.exponential.backward import has_constant_rates
from lcderive.crossing.passage.exponential.linear import Form
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.transient.drifting import furthest, travelling
from lcderive.crossing.transient.forward import Forward, InTime
from lcderive.crossing.transient.route import LevelRoute
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.inverted import ARRAY_BITS, TOO_ROUGH, USEFUL_BITS, USELESS_ERROR, ByInversion

if TYPE_CHECKING:
    import numpy as np


def by_exponentials(layout: CourseLayout) -> "ByExponentials | None":
    return ByExponentials(layout) if has_constant_rates(layout) else None


class ByExponentials(LevelRoute):
    has_formulas = False

    def __init__(self, layout: CourseLayout) -> None:
        super().__init__(layout)
        self.value, self.laws = cache(self._value), cache(partial(InvertedLevel, self))

    @cached_property
    def forward(self) -> Forward:
        return Forward(self.layout)

    @cached_property
    def in_time(self) -> InTime:
        return InTime(self.forward)

    def require_numbers(self, *arguments: sp.Expr) -> None:
        if symbols := self.layout.cases.domain.parameters:
            raise NeedsValues("The level at a fixed time has no formula here, only numbers.", symbols)
        if symbols := sp.Tuple(*arguments).free_symbols:
            raise Unsupported(f"This has no formula. Ask for it at a number in place of {min(map(str, symbols))}.")

    def _value(self, form: Form, time: sp.Expr) -> sp.Expr:
        def ball(bits: int) -> arb:
            found = self.in_time.ball(form, time, bits)
            if not found.rad() < USELESS_ERROR and found.rel_accuracy_bits() < USEFUL_BITS:
                raise Unsupported(f"This changes too abruptly near the time {as_float(time):.6g}{TOO_ROUGH}")
            return found

        return estimated(ball) if form else sp.S.Zero

    def moment(self, order: int, time: sp.Expr) -> sp.Expr:
        self.require_numbers(time)
        return self.value(self.forward.mean(order), time)

    def transform(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr:
        self.require_numbers(theta, time)
        open_end = self.layout.cells and (self.layout.cells[0].low if theta > 0 else self.layout.cells[-1].high)
        if open_end and open_end.is_infinite:
            side = "≤" if theta > 0 else "≥"
            raise Unsupported(f"The level is unbounded, so its transform is given for s {side} 0 at most.")
        return self.value(self.forward.mean(tilt=theta), time)

    def support(self, time: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        if self.layout.cases.domain.parameters or time.free_symbols:
            return None
        return furthest(self.layout, time, -1), furthest(self.layout, time, 1)

    def law(self, time: sp.Expr) -> "InvertedLevel":
        self.require_numbers(time)
        return self.laws(time)


class InvertedLevel(ByInversion):
    """Each of its numbers is a function of time, taken at one time."""

    def __init__(self, route: ByExponentials, time: sp.Expr) -> None:
        self.route, self.time = route, time
        self.lower, self.upper = (furthest(route.layout, time, way) for way in (-1, 1))

    @cached_property
    def travelling(self) -> dict[tuple[sp.Expr, int], sp.Expr]:
        return travelling(self.route.layout, self.time)

    @cached_property
    def _atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        masses: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for (level, _), mass in self.travelling.items():
            masses[level] += mass
        layout = self.route.layout
        for level in dict.fromkeys(layout.levels[spot.mark] for spot in layout.spots):
            if not self._outside(level):
                masses[level] += self.route.value(self.route.forward.resting(level), self.time)
        return sorted(masses.items(), key=lambda pair: as_float(pair[0]))

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self._atoms

    def rising_through(self, x: sp.Expr) -> sp.Expr:
        """The mass that is at x, and above it an instant later."""
        return sp.Add(*(mass for (level, way), mass in self.travelling.items() if way > 0 and compare(level, x) == 0))

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        if self._outside(x):
            return arb(method != "pdf" and (method == "cdf") == (compare(x, self.lower) == 1))
        ball = (
            self.route.in_time.ball(form, self.time, bits) if (form := self.route.forward.form(method, x)) else arb(0)
        )
        with ctx.workprec(2 * bits + 32):
            return ball + {"pdf": 0, "cdf": 1, "sf": -1}[method] * enclose(self.rising_through(x)).real

    def _density(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return self._number("pdf", x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return self.atom(x) if compare(x, self.lower) == 0 else self._cumulative_at(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return 1 - self.atom(x) if compare(x, self.lower) == 0 else self._number("sf", x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return Distribution._quantile(self, p)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        if method not in ("pdf", "cdf", "sf"):
            return super().on_array(method, points)
        own = [self.roughly(method, x, ARRAY_BITS) for x in points.ravel().tolist()]
        return np.array(own).reshape(points.shape)
