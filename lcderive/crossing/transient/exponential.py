"""The rule for the level at time t where rates are constant and tails are of exponential type."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import as_float
from lcderive.algebra.inversion import estimated
from lcderive.crossing.passage.exponential.backward import has_constant_rates
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.transient.drifting import furthest, travelling
from lcderive.crossing.transient.forward import Forward, InTime
from lcderive.crossing.transient.numerical import BySolver
from lcderive.crossing.transient.route import LevelRoute
from lcderive.errors import NeedsValues, Unsupported
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.inverted import ARRAY_BITS, TOO_ROUGH, USEFUL_BITS, USELESS_ERROR, ByInversion

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.expected.function import Function

ENOUGH_BITS = 32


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

    @cached_property
    def solver(self) -> BySolver:
        return BySolver(self.layout)

    def require_numbers(self, *arguments: sp.Expr) -> None:
        if symbols := self.layout.cases.domain.parameters:
            raise NeedsValues("The level at a fixed time has no formula here, only numbers.", symbols)
        if symbols := sp.Tuple(*arguments).free_symbols:
            raise Unsupported(f"This has no formula. Ask for it at a number in place of {min(map(str, symbols))}.")

    def _value(self, method: str, at: sp.Expr, time: sp.Expr) -> sp.Expr:
        def ball(bits: int) -> arb:
            found = self.law(time).enclosed(method, at, bits)
            if not found.rad() < USELESS_ERROR and found.rel_accuracy_bits() < USEFUL_BITS:
                raise Unsupported(f"This changes too abruptly near the time {as_float(time):.6g}{TOO_ROUGH}")
            return found

        return estimated(ball)

    def moment(self, order: int, time: sp.Expr) -> sp.Expr:
        self.require_numbers(time)
        return self.value("moment", sp.Integer(order), time)

    def transform(self, theta: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        """It is left to the solver where a tail may make it infinite."""
        self.require_numbers(theta, time)
        if self.is_open(theta):
            return None
        return self.value("lst", theta, time)

    def is_open(self, theta: sp.Expr) -> bool:
        """Whether exp(-θx) grows without bound where the path can be."""
        cells = self.layout.cells
        return bool(cells and (cells[-1].high if theta.is_negative else cells[0].low).is_infinite)

    def law(self, time: sp.Expr) -> "InvertedLevel":
        self.require_numbers(time)
        return self.laws(time)


class InvertedLevel(ByInversion):
    """Each of its numbers is a function of time, taken at one time.

    Where inversion leaves too few digits and the numerical solver gives more, its number is `borrowed`.
    """

    def __init__(self, route: ByExponentials, time: sp.Expr) -> None:
        self.route, self.time, self.borrowed = route, time, dict[tuple[str, sp.Expr], arb]()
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
                masses[level] = self.route.value("atom", level, self.time)
        return sorted(masses.items(), key=lambda pair: as_float(pair[0]))

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return self._atoms

    def passing(self, method: str, x: sp.Expr) -> sp.Expr:
        """What an atom that is just passing x adds. An instant later, which is what inversion gives, it is gone."""
        masses = ((way, mass) for (level, way), mass in self.travelling.items() if compare(level, x) == 0)
        return sp.Add(*(mass * (-1 if method == "sf" else 1) for way, mass in masses if way > 0 or method == "atom"))

    def enclosed(self, method: str, x: sp.Expr, bits: int) -> arb:
        """For moment and lst too."""
        if method in ("pdf", "cdf", "sf") and self._outside(x):
            return arb(method != "pdf" and (method == "cdf") == (compare(x, self.lower) == 1))
        if (method, x) in self.borrowed:
            return self.borrowed[method, x]
        ball = (
            self.route.in_time.ball(form, self.time, bits) if (form := self.route.forward.form(method, x)) else arb(0)
        )
        with ctx.workprec(2 * bits + 32):
            ball += enclose(self.passing(method, x)).real if method in ("cdf", "sf", "atom") else 0
            if not ball.rad() < (1 + abs(ball.mid())) * arb(2) ** -min(bits // 2, ENOUGH_BITS):
                with suppress(Unsupported):
                    other = enclose(getattr(self.route.solver.law(self.time), method)(x)).real
                    if not ball.is_finite() or other.rad() < ball.rad():
                        return self.borrowed.setdefault((method, x), other)
            return ball

    def _density(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return self._number("pdf", x)

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return self.atom(x) if compare(x, self.lower) == 0 else self._cumulative_at(x)

    def _tail(self, x: sp.Expr) -> sp.Expr:
        self._require_numbers(x)
        return 1 - self.atom(x) if compare(x, self.lower) == 0 else self._number("sf", x)

    def _expectation(self, g: "Function") -> sp.Expr:
        """Each level takes an inversion of its own, so the numerical solver is far quicker where it can be used."""
        from lcderive.laws.expected.routes import by_law, by_solver

        with suppress(Unsupported):
            solved = self.route.solver.law(self.time)
            if (found := by_solver(g.under(solved), solved.expect)) is not None:
                return found
        return by_law(g, formulas=False)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return Distribution._quantile(self, p)

    def on_array(self, method: str, points: "np.ndarray") -> "np.ndarray":
        import numpy as np

        if method not in ("pdf", "cdf", "sf"):
            return super().on_array(method, points)
        own = [self.roughly(method, x, ARRAY_BITS) for x in points.ravel().tolist()]
        return np.array(own).reshape(points.shape)
