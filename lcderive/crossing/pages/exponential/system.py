"""The ODEs of one band. For each density and each flow in a phase, velocity·y' is what comes less what goes.

On a noisy page, the diffusivity times y'' comes too.
"""

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.exponential.pencil import Pencil, Shape
from lcderive.crossing.pages.exponential.phases import JumpPhases, phases_of
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Passing, Way


def has_constant_rates(layout: PageLayout) -> bool:
    """And tails of exponential type."""
    channels = layout.notation.channels
    return (
        all(each.to is None and not each.rate.has(LEVEL) for each in layout.transfers)
        and not any(cell.decay.has(LEVEL) or cell.volatility.has(LEVEL) for cell in layout.cells)
        and all(channel.ceiling is None and phases_of(channel.law) for channel in channels)
    )


def phases_in(place: Passing) -> JumpPhases:
    found = phases_of(place.channel.law)
    assert found is not None
    return found


def strands_of(place: Cell | Passing, level: sp.Expr = LEVEL) -> list[At]:
    return [At(place, level, phase) for phase in ([None] if isinstance(place, Cell) else phases_in(place).numbers)]


def velocity_of(strand: At) -> sp.Expr:
    """A jump passes through the levels at unit speed, by a clock of its own."""
    return -strand.place.decay if isinstance(strand.place, Cell) else sp.Integer(strand.place.direction)


class Strands(Pencil):
    """The unknown functions are those of the places of a band. A subclass fills in the rates, as `shares`."""

    def __init__(self, layout: Cut, band: int, variable: sp.Symbol, cases: Cases, sign: int = 1) -> None:
        self.layout, self.band = layout, band
        self.strands = [strand for place in layout.in_band(band) for strand in strands_of(place)]
        self.numbers = {(strand.place, strand.phase): number for number, strand in enumerate(self.strands)}
        self.shares: list[dict[int, sp.Expr]] = [defaultdict(lambda: sp.S.Zero) for _ in self.strands]
        velocities = [sign * velocity_of(strand) for strand in self.strands]
        super().__init__(cases, variable, layout.levels[band : band + 2], velocities, self.shares)

    def numbered(self, place: Cell | Passing, phase: int | None = None) -> list[int]:
        """The strands that add up to a reading."""
        own = (strand.phase for strand in strands_of(place)) if phase is None else [phase]
        return [self.numbers[place, each] for each in own]


class Balanced(Strands):
    """The densities and flows that the transfers carry into each other."""

    def __init__(self, layout: Cut, band: int, variable: sp.Symbol, cases: Cases) -> None:
        super().__init__(layout, band, variable, cases)
        for source, strand in enumerate(self.strands):
            if isinstance(strand.place, Cell) and strand.place.is_noisy:
                self.diffusivities[source] = strand.place.diffusivity
            for target, rate in self._changes(strand):
                self.shares[target][source] += rate

    def _changes(self, strand: At) -> Iterator[tuple[int, sp.Expr]]:
        place = strand.place
        if isinstance(place, Passing):
            phases, phase = phases_in(place), strand.phase or 0
            yield from zip(self.numbered(place), phases.rates.row(phase), strict=True)
            yield self.numbers[self.layout.cell(place.state, self.band), None], phases.ending(phase)
            return
        for transfer in (each for each in self.layout.leaving[place] if each.way not in (Way.DRIFT, Way.NOISE)):
            yield self.numbers[place, None], -transfer.rate
            if transfer.mark is None and isinstance(target := transfer.target, Cell | Passing):
                shares = phases_in(target).start if isinstance(target, Passing) else (1,)
                yield from zip(self.numbered(target), (transfer.rate * share for share in shares), strict=True)


class BandSystem(Balanced):
    """In the steady state."""

    layout: PageLayout

    def __init__(self, layout: PageLayout, band: int, variable: sp.Symbol) -> None:
        super().__init__(layout, band, variable, layout.cases)

    def net_flow(self, shape: Shape) -> Ratio:
        """Upward across a level, for the root 0."""
        drifts = (speed * entry for speed, entry in zip(self.speeds, shape[0], strict=True))
        noises = (-self.ratio(each) * slopes[k] for slopes in shape[1:2] for k, each in self.diffusivities.items())
        return self.algebra.ring.total([*drifts, *noises])
