"""The equations of one band, and what its two kinds of solution share."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.passage.smooth.bands import Band, Strand
from lcderive.crossing.passage.sought import Letters
from lcderive.kernel.checker import Multiple, Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.rules.working import Working


@dataclass(frozen=True, eq=False)
class OnBand:
    """The `odes` state one equation for each strand, in their order. The steps `before` give the last moment."""

    working: Working
    letters: Letters
    band: Band
    odes: Sequence[Step]
    before: Sequence[Step]

    def of(self, strand: Strand) -> sp.Expr:
        return self.letters.of(strand.at)

    def times(self, strand: Strand, factor: sp.Expr, by: tuple[sp.Symbol, ...] = ()) -> Multiple:
        """A multiple of its equation, taken in the form: velocity·u' + rate·(the other - u) + gain - s·u = 0."""
        stated = [(step, place) for step in self.odes for place in range(len(step.statements))]
        step, place = stated[self.band.strands.index(strand)]
        return Multiple(step, -factor if strand.place in self.band.layout.cells else factor, by, statement=place)

    def _range(self, reaching: Sequence[Strand], worked_out: bool = False) -> sp.Basic:
        """It has each end that one of these strands passes. A formula that is `worked_out` may have a pole at one."""
        band, tests = self.band, []
        for upper, end in enumerate(band.ends):
            is_closed = any(each.velocity == 0 or band.passes(each, bool(upper)) for each in reaching)
            is_closed &= not worked_out or band.is_regular(bool(upper))
            tests += [sp.Rel(x, end, "><"[upper] + "=" * is_closed, evaluate=False)] * (not end.is_infinite)
        return sp.And(*tests)

    def closed(self, invoked: Theorem, *reaching: Strand) -> Theorem:
        return invoked.on(self._range(reaching))

    def states(self, left: sp.Expr, right: sp.Expr, *reaching: Strand, worked_out: bool = False) -> sp.Basic:
        inside = self._range(reaching, worked_out)
        return equation(left, right) if inside == sp.true else Where(equation(left, right), inside)

    @property
    def where(self) -> Prose:
        bands = self.band.layout.live_bands
        return say(" in region {}", bands.index(self.band.number) + 1) if bands[1:] else say("")

    def put_back(self, solution: Sequence[Step]) -> list[Step]:
        equations = [each for step in self.odes for each in step.statements]
        text = "These functions meet every one of the differential equations:"
        checked = self.working.follows(
            "the general solution put back", text, *equations, uses=[*solution, *self.before], detail=Detail.FULL
        )
        return [*solution, checked]
