"""The crossing equation in time, for constant rates and tails of exponential type.

A transform in t turns the time derivative of each density and mass into s times it, less its value at time 0. That
leaves the ODEs and conditions of the steady state, with a loss at the rate s everywhere and a source at the start.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.cases import Cases
from lcderive.algebra.inversion import MOST_TERMS
from lcderive.crossing.pages.balances import At, Equality
from lcderive.crossing.pages.exponential.conditions import conditions_of
from lcderive.crossing.pages.exponential.solved import MOST_STRANDS
from lcderive.crossing.pages.exponential.system import Balanced, strands_of
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.passage import skeleton
from lcderive.crossing.passage.exponential.echoes import Circles
from lcderive.crossing.passage.exponential.in_balls import InBalls
from lcderive.crossing.passage.exponential.linear import Band, Condition, Form, Problem, Solved, Weighted
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.errors import Unsupported
from lcderive.laws.passage import Invertible

S = sp.Dummy("s", positive=True)
# The given value that the source at the start multiplies.
SOURCE = "source"
UNIT: dict[Hashable, sp.Expr] = {SOURCE: sp.S.One}
FORMS_KEPT = 16
# An inversion that would take more is cut short, as the numerical solver is then the quicker way.
MOST_WORK, FEWEST_TERMS = 150_000, 150


@dataclass(frozen=True, eq=False)
class Balance(Condition):
    """That of the steady state, with the `source` that time 0 puts in its place."""

    steady: Equality | None = None
    source: sp.Expr = sp.S.Zero


class Forward:
    """For s as a symbol."""

    def __init__(self, layout: CourseLayout, s: sp.Symbol = S) -> None:
        self.layout, self.s, domain = layout, s, layout.cases.domain
        self.cases = Cases(replace(domain, parameters=domain.parameters | {s}), layout.cases.values)
        sizes = (sum(len(strands_of(place)) for place in layout.in_band(band)) for band in layout.live_bands)
        self.size = max(sizes, default=0)
        if self.size > MOST_STRANDS:
            raise Unsupported(f"This is too large: the limit is {MOST_STRANDS} pages and phases of jumps together.")

    @cached_property
    def problem(self) -> Problem:
        layout = self.layout
        bands = {band: self._band(band) for band in layout.live_bands}
        conditions = [self._balance(each) for each in conditions_of(layout)]
        return Problem(self.cases, bands, [*layout.spots, *layout.restart_places], conditions)

    def _band(self, band: int) -> Band:
        system = Balanced(self.layout, band, self.layout.root, self.cases)
        for number, strand in enumerate(system.strands):
            system.shares[number][number] -= self.s if isinstance(strand.place, Cell) else 0
        return Band(system, {})

    def _balance(self, steady: Equality) -> Balance:
        place, layout = steady.place, self.layout
        # Of the conditions on a noisy cell, only that on the flow at the start is fed.
        is_fed = steady.mark is None or (steady.weight is None and steady.mark == layout.position(layout.origin))
        source = sp.Add(*(entry.chance for entry in layout.entries if entry.place == place and is_fed))
        timed = place if isinstance(place, Spot) else None
        form = [*steady.signed, *[(-source, SOURCE)] * (source != 0)]
        if timed:
            form = [(sp.Add(self.s, *(part.rate for part in steady.out)), timed), *form[len(steady.out) :]]
        return Balance(form, timed, steady, source)

    def form(self, method: str, at: sp.Expr) -> Form:
        """Of a feature of the level. An atom is only the mass that rests there."""
        if method in ("moment", "lst"):
            return self.mean(int(at)) if method == "moment" else self.mean(tilt=at)
        return (
            self.resting(at)
            if method == "atom"
            else self.density(at)
            if method == "pdf"
            else self.beside(at, method == "sf")
        )

    def mean(self, power: int = 0, tilt: sp.Expr = sp.S.Zero) -> Form:
        """Of x^power·exp(-tilt·x)."""
        layout = self.layout
        rests = ((layout.levels[spot.mark], spot) for spot in layout.spots)
        return (
            *((level**power * sp.exp(-tilt * level), spot) for level, spot in rests),
            *((sp.S.One, Weighted(cell, cell.low, cell.high, power, tilt)) for cell in layout.cells),
        )

    def beside(self, level: sp.Expr, above: bool) -> Form:
        """The chance of being above a level, or else at or below it."""
        layout, order = self.layout, self.layout._compare
        form: list = [
            (sp.S.One, spot) for spot in layout.spots if (order(layout.levels[spot.mark], level) > 0) == above
        ]
        for cell in layout.cells:
            if above and order(cell.high, level) > 0:
                form.append((sp.S.One, Weighted(cell, level if order(level, cell.low) > 0 else cell.low, cell.high)))
            elif not above and order(cell.low, level) < 0:
                form.append((sp.S.One, Weighted(cell, cell.low, level if order(level, cell.high) < 0 else cell.high)))
        return tuple(form)

    def density(self, level: sp.Expr) -> Form:
        """At a mark it is that just above, unless the path is never there."""
        order = self.layout._compare
        holding = [cell for cell in self.layout.cells if order(cell.low, level) <= 0 <= order(cell.high, level)]
        return tuple((sp.S.One, At(cell, level)) for cell in holding if cell.band == holding[-1].band)

    def resting(self, level: sp.Expr) -> Form:
        layout = self.layout
        return tuple((sp.S.One, spot) for spot in layout.spots if not layout._compare(layout.levels[spot.mark], level))


class InTime:
    """Any form of the solution, as a function of time. At a jump, its value is that to the right."""

    def __init__(self, forward: Forward) -> None:
        self.layout, self.circles = forward.layout, Circles(forward.problem, forward.s, UNIT, MOST_WORK)
        self._solutions: dict[tuple, tuple[InBalls, Solved]] = {}
        self.invertible: Callable[[Form], Invertible] = lru_cache(maxsize=FORMS_KEPT)(self._invertible)
        self._ripples = cache(lambda: skeleton.ripples(self.layout))

    def _invertible(self, form: Form) -> Invertible:
        def at(s: acb) -> acb:
            if (key := (ctx.prec, s.real.mid().man_exp(), s.imag.mid().man_exp())) not in self._solutions:
                solver = InBalls(self.circles.prepared(ctx.prec), s)
                self._solutions[key] = solver, solver.solve(UNIT)
            solver, solved = self._solutions[key]
            return solver.read(solved, form)

        terms = MOST_WORK // len(self.circles.problem.conditions) ** 2
        return Invertible(at, ripples=self._ripples(), most_terms=min(max(terms, FEWEST_TERMS), MOST_TERMS))

    def ball(self, form: Form, time: sp.Expr, bits: int) -> arb:
        if self.layout.has_noise:
            return self.invertible(form).ball(time, bits)
        return self.circles.best(form, time, bits, False, lambda: self.invertible(form).ball(time, bits))
