"""The solver's numbers, put back into the printed balances of the pages by a quadrature of their own."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np
import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate, to_float
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At, at_entrance
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.measures import weights_of
from lcderive.crossing.pages.places import Cell, Passing, Restart
from lcderive.crossing.pages.problem import MOST_SHOWN
from lcderive.crossing.pages.route import PagesRoute
from lcderive.crossing.pages.shown import function_of, sides_of, starts_of
from lcderive.crossing.quadrature_check import (
    breaks_of,
    density_of,
    has_light_mean,
    inside,
    levels_in,
    slope_of,
    state_put_back,
    state_unchecked,
    state_values,
)
from lcderive.errors import Unsupported
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.quadrature import ByQuadrature
from lcderive.laws.distribution import Distribution
from lcderive.model.sample_path import line_key
from lcderive.rules.working import Working

CLEARANCE = 1e-4
Results = Mapping[str, tuple[sp.Basic, Step]]


@dataclass(frozen=True)
class QuadratureCheck:
    """`route` has the document's symbols, and `numeric` has the values put in."""

    working: Working
    route: PagesRoute
    numeric: PagesRoute

    @property
    def layout(self) -> PageLayout:
        return self.route.layout

    @cached_property
    def _states(self) -> dict[int, tuple[sp.Expr, Distribution]]:
        """The share of each, and the level's law on it. One that is too rare to have a law is left out."""
        found = {}
        for state in self.numeric.layout.occupied:
            with suppress(Unsupported):
                found[state] = self.numeric.share({state: sp.S.One}), self.numeric.given({state: sp.S.One})
        return found

    @cached_property
    def _masses(self) -> dict[sp.Expr, sp.Expr]:
        found = {}
        for spot, rest in zip(self.layout.spots, self.layout.rests, strict=True):
            if spot.state in self._states:
                share, law = self._states[spot.state]
                is_line = self.layout.states[spot.state].level is not None
                found[rest.mass] = share if is_line else share * law.atom(rest.place.xreplace(self.working.values))
        return found

    def _values(self, results: Results) -> dict[sp.Expr, sp.Expr]:
        """Of the results, and of the other masses if those are few."""
        numeric, path = self.numeric, self.layout.path
        names = {line_key(line): line for line in path.lines}
        names |= {f"{line_key(page.name)}.probability": page.name for page in path.whole_pages}
        atoms = {f"{self.route.problem.wording.quantity}.atom({rest.place})": rest.place for rest in self.layout.rests}
        found = dict(self._masses) if len(self._masses) <= MOST_SHOWN and not self.working.asks else {}
        for key, (left, _) in results.items():
            if key in names:
                found[left] = numeric.share(weights_of(numeric.layout, names[key]))
            elif left in self._masses:
                found[left] = self._masses[left]
            elif key in atoms:
                found[left] = numeric.law.atom(atoms[key].xreplace(self.working.values))
            elif key == "restarts":
                found[left] = numeric.restarts
            elif key.endswith(".mean") and has_light_mean(numeric.layout, numeric.law):
                found[left] = numeric.law.mean
        return {left: value for left, value in found.items() if _has_digits(value)}

    def state(self, results: Results) -> None:
        working, layout, balance = self.working, self.layout, self.route.problem.told(self.working)
        results = {key: found for key, found in results.items() if not working.wanted or working.wants(key)}
        values, (error, tests) = self._values(results), self.numeric.accuracy()
        results = {key: found for key, found in results.items() if found[0] in values}
        is_whole = layout.occupied <= self._states.keys()
        if layout.has_unlisted_atoms or not is_whole or not (warrant := self._warrant()):
            step = state_unchecked(working, values, error, tests)
        else:
            balances = (*balance.pages.values(), *balance.points.values())
            sources = [step for step in balances if not step.statements[0].has(sp.Limit)]  # it has no one level
            assert balance.total is not None
            uses = [*balance.flows.values(), *balance.tail_steps.values(), balance.total]
            sources.append(balance.total)
            state_put_back(working, warrant, sources, balance.cited(sources), tests, uses)
            if not values:
                return
            step = state_values(working, warrant, values, error, [step for _, step in results.values()])
        for key, (left, _) in results.items():
            working.result(key, left, step)

    def _warrant(self) -> ByQuadrature | None:
        """None where the rates of restarts cannot be had."""
        layout, numeric, given = self.layout, self.numeric.layout, self.working.values
        tried = {cell: self._levels_in(cell) for cell in layout.cells}
        functions = {layout.notation.density(cell): self._density(cell, tried) for cell in layout.cells}
        steps = self.route.problem.told(self.working).pages
        points = {steps[cell].id: [{LEVEL: level} for level in levels] for cell, levels in tried.items()}
        values = {**given, **{name: to_float(mass) for name, mass in self._masses.items()}}
        breaks = breaks_of(numeric.path, numeric.cells, self.numeric.law)
        slopes = {
            layout.notation.density(cell): slope_of(law, cell, given, float(to_float(share)))
            for cell in layout.cells
            if cell.is_noisy
            for share, law in [self._states[cell.state]]
        }
        first = next(iter(points.values()), ())
        warrant = ByQuadrature(functions, values, first, breaks, points_of=points, slopes=slopes)
        if (rates := self._restart_rates(warrant)) is None:
            return None
        values |= rates
        return warrant

    def _levels_in(self, cell: Cell) -> list[float]:
        """They keep clear of its ends, next to which nearly all the mass of an unbounded density can lie."""
        low, high = (float(end.xreplace(self.working.values)) for end in (cell.low, cell.high))
        first, last = (min(CLEARANCE * abs(end), (high - low) / 4) if isfinite(end) else 0 for end in (low, high))
        levels = levels_in(cell, self._states[cell.state][1], self.working.values)
        return [min(max(level, low + first), high - last) for level in levels]

    def _density(self, cell: Cell, tried: Mapping[Cell, list[float]]) -> Callable[[float], float]:
        """At an end of the cell, it is the limit from inside."""
        share, law = self._states[cell.state]
        own = [each for each in self.numeric.layout.cells if each.state == cell.state]
        density, scale = (
            density_of(law, own, [level for each in tried.values() for level in each]),
            float(to_float(share)),
        )
        moved = inside(cell, self.working.values)
        return lambda level: scale * density(moved(level))

    def _restart_rates(self, warrant: ByQuadrature) -> dict[sp.Expr, sp.Expr] | None:
        """The solver has only their sum. Each is what flows into its restart, and that is linear in them all."""
        layout = self.layout
        names = [layout.notation.unknowns[place] for place in layout.restart_places]
        inflows = [self._inflow(place) for place in layout.restart_places]
        if any(inflow.has(sp.Limit) for inflow in inflows):
            return self._lone_rate(names)

        def at(name: sp.Expr | None) -> np.ndarray:
            units = {each: sp.Integer(each == name) for each in names}
            return np.array([warrant.value_of(inflow.xreplace(units), {}) for inflow in inflows])

        if not names:
            return {}
        totals = (sp.Add(*(each.rate for each in layout.leaving[place])) for place in layout.restart_places)
        alone, out = at(None), np.diag([warrant.value_of(total, {}) for total in totals])
        rates = np.linalg.solve(out - np.array([at(name) - alone for name in names]).T, alone)
        return dict(zip(names, map(sp.Float, rates), strict=True))

    def _lone_rate(self, names: list[sp.Expr]) -> dict[sp.Expr, sp.Expr] | None:
        if names[1:]:
            return None
        counted = self.layout.counted_share(self.layout.restart_places[0]).xreplace(self.working.values)
        return {names[0]: sp.Float(to_float(self.numeric.restarts / counted))}

    def _inflow(self, place: Restart) -> sp.Expr:
        layout, balance = self.layout, at_entrance(self.layout, place)
        assert balance is not None
        flows = {}
        for reading in (part.reading for part in balance.into):
            if isinstance(reading, At) and isinstance(reading.place, Passing):
                rate = sp.Add(*(flow.crossing_rate() for flow in starts_of(layout, reading.place)))
                flows[function_of(layout, reading)] = substitute(rate, {LEVEL: reading.level})
        return sp.Add(*sides_of(layout, balance)[1]).xreplace(flows)


def _has_digits(value: sp.Expr) -> bool:
    with suppress(Unsupported):
        return bool(approximate(value))
    return False
