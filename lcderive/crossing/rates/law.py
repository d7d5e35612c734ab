"""The level that a stream of jumps finds: the steady state, weighted by the rate at which its jumps are made."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.kinks import decided
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.rates.tallies import Tally
from lcderive.crossing.rates.weighing import Weighing, times
from lcderive.laws.closed import PointLaw
from lcderive.laws.distribution import Distribution, compare
from lcderive.laws.expected.function import Function, X, total
from lcderive.laws.piecewise import Piece, PiecewiseLaw

_POINT = sp.Dummy("t", real=True)


def found_by(flows: Weighing, made: Tally, rate: sp.Expr) -> Distribution:
    """Where the weight does not vary with the level, the steady state has the law already."""
    if flows.constant(made) is not None:
        return flows.steady.law
    levels = {flows.tallies.level_of(place) for place in made if isinstance(place, Cell | Spot)}
    if len(levels) == 1 and LEVEL not in levels:
        return PointLaw(levels.pop())
    weights = {(place.state, made.get(place, sp.S.Zero)) for place in flows.tallies.places}
    is_by_state = len(weights) == len(dict(weights)) and not any(weight.has(LEVEL) for _, weight in weights)
    law = flows.steady.weighted({state: weight for state, weight in weights if weight != 0}) if is_by_state else None
    return law or Found(flows, made, rate)


@dataclass(frozen=True, eq=False)
class Band(Piece):
    """Each of the `gains` has the cells of the band in which jumps are made at that rate."""

    flows: Weighing
    gains: dict[sp.Expr, list[Cell]]
    rate: sp.Expr

    def density(self, x: sp.Expr) -> sp.Expr:
        parts = ((gain, cell) for gain, cells in self.gains.items() for cell in cells)
        whole = sp.Add(*(gain.xreplace({LEVEL: x}) * self.flows.density(cell, x) for gain, cell in parts))
        return self.flows.tidy(whole / self.rate)

    def integral(self, low: sp.Expr, high: sp.Expr, order: int = 0, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        return self.mean_of(LEVEL**order * sp.exp(-s * LEVEL), low, high)

    def mean_of(self, function: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Over an open interval. An end that holds a symbol is taken to lie inside the band."""
        flows, domain = self.flows, self.flows.tallies.domain()
        point = next((end for end in (low, high) if end not in (self.low, self.high)), None)
        if point is not None and (point.free_symbols or flows.layout.path.parameters):
            low, high = (_POINT if end == point else end for end in (low, high))
            domain = domain.given(*Stretch(_POINT, self.low, self.high).inside)
        on = Stretch(LEVEL, low, high, domain)
        parts = (flows.between(cells, gain * function, on) for gain, cells in self.gains.items())
        return flows.tidy(times(1 / self.rate, total([*parts]).xreplace({_POINT: point})))


class Found(PiecewiseLaw):
    pieces: tuple[Band, ...]

    def __init__(self, flows: Weighing, made: Tally, rate: sp.Expr) -> None:
        self.flows, self.made, self.rate, levels = flows, made, rate, flows.layout.levels
        gains: dict[int, dict[sp.Expr, list[Cell]]] = defaultdict(lambda: defaultdict(list))
        masses: dict[int, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for place, gain in made.items():
            if isinstance(place, Cell):
                gains[place.band][gain].append(place)
            elif isinstance(place, Spot):
                masses[place.mark] += gain * flows.weight(place)
        marks = [*masses, *gains, *(band + 1 for band in gains)]
        bands = [Band(levels[k], levels[k + 1], flows, gains[k], rate) for k in range(min(marks), max(marks))]
        super().__init__(bands, [(levels[mark], flows.tidy(mass / rate)) for mark, mass in sorted(masses.items())])

    def _moment(self, order: int) -> sp.Expr:
        return self.expect(LEVEL**order, domain=self.flows.tallies.domain())

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return self.flows.tidy(expression)

    @cached_property
    def _inner_atoms(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Those that jumps of fixed sizes make where the path stands still."""
        if not self.flows.layout.has_unlisted_atoms:
            return []
        points = ((point, self._inner_mass(point)) for point, _ in self.flows.steady.law.atoms())
        return [(point, mass) for point, mass in points if mass != 0]

    def _inner_mass(self, x: sp.Expr) -> sp.Expr:
        mass = sp.S.Zero
        for band in self.pieces if self.flows.layout.has_unlisted_atoms else ():
            if compare(band.low, x) == -1 == compare(x, band.high):
                for gain, cells in band.gains.items():
                    share, law = self.flows.steady.among(cells)
                    mass += gain.xreplace({LEVEL: x}) * share * law.atom(x) / self.rate
        return mass

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return (
            sorted([*self._atoms, *self._inner_atoms], key=lambda atom: atom[0]) if self._inner_atoms else self._atoms
        )

    def _cumulative(self, x: sp.Expr) -> sp.Expr:
        return super()._cumulative(x) + self._inner_mass(x)

    def _expectation(self, g: Function) -> sp.Expr:
        formula, require = g.formula.xreplace({X: LEVEL}), partial(decided, domain=g.domain, needed=True)
        domain = self.flows.tallies.domain().given(*g.domain.conditions)
        spread = [
            self.flows.between(cells, gain * formula, Stretch(LEVEL, band.low, band.high, domain), require)
            for band in self.pieces
            for gain, cells in band.gains.items()
        ]
        return self._tidy(total([*(g.on_atom(*atom) for atom in self._atoms), times(1 / self.rate, total(spread))]))

    def _transform_below_zero(self, s: sp.Expr) -> sp.Expr:
        return self._transform(s)
