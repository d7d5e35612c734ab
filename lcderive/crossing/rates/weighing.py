"""The value of a tally: its gains, weighed by the steady state."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import sympy as sp

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.balls import held_if_long
from lcderive.algebra.cases import settled
from lcderive.algebra.kinks import needs_of
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.places import Cell, Spot
from lcderive.crossing.rates.tallies import Mirror, Source, Tallies, Tally
from lcderive.crossing.stays.steady import Steady
from lcderive.crossing.stays.tidying import tidied
from lcderive.errors import Unsupported
from lcderive.laws.distribution import Distribution
from lcderive.laws.expected.function import total
from lcderive.model.parameters import general_laws

_INSIDE = sp.Dummy("x", real=True)


def times(positive: sp.Expr, value: sp.Expr) -> sp.Expr:
    """SymPy cannot tell the sign of every factor, and would leave it beside an infinite value."""
    return value if value in (sp.oo, -sp.oo) else positive * value


def _chance_between(law: Distribution, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """Every law with formulas has this at once, however long its density."""
    if high == sp.oo:
        return law.sf(low)
    return law.cdf(high) - law.atom(high) - law.cdf(low)


class Weighing:
    def __init__(self, steady: Steady) -> None:
        self.steady, self.layout = steady, steady.layout
        self.tallies = Tallies(self.layout, steady.solution.conditions)

    @cached_property
    def by_solver(self) -> Self:
        """The same, with the steady state that the numerical solver finds."""
        return self if self.steady.is_numerical else type(self)(self.steady.by_solver())

    def tidy(self, value: sp.Expr, on: Stretch | None = None) -> sp.Expr:
        algebra = Algebra(self.tallies.domain().given(*(on.inside if on else ())))
        has_cases = value.free_symbols and not value.has(sp.Integral)  # to settle those inside one can take minutes
        return tidied(settled(value, algebra) if has_cases else value, algebra)

    def constant(self, tally: Tally) -> sp.Expr | None:
        """Its gain, if that is the same wherever the path may be."""
        gains = {tally.get(place, sp.S.Zero) for place in self.tallies.places}
        is_even = len(gains) == 1 and tally.keys() <= set(self.tallies.places)
        return gain if is_even and not (gain := gains.pop()).has(LEVEL) else None

    def value(self, tally: Tally) -> sp.Expr:
        if any(gain.has(sp.oo) and gain.as_coeff_Mul()[0] == sp.oo for gain in tally.values()):
            return sp.oo
        if (constant := self.constant(tally)) is not None:
            return self.tidy(constant)
        try:
            return self.tidy(total([*(self._by_page if self.steady.is_numerical else self._terms)(tally)]))
        except Unsupported:
            path = self.layout.path
            if path.letters or general_laws(path) or self.by_solver is self:
                raise
        return self.by_solver.value(tally)

    def _by_page(self, tally: Tally) -> Iterator[sp.Expr]:
        """Each page at once, or the solver would refine its mesh for every part that holds next to nothing."""
        cases: dict[int, list[tuple[sp.Expr, sp.Basic]]] = defaultdict(list)
        for source, gain in tally.items():
            if isinstance(source, Cell):
                cases[source.state].append((gain, source.inside))
            elif isinstance(source, Spot) and source.mark and self.layout.states[source.state].level is None:
                cases[source.state].insert(0, (gain, sp.Eq(LEVEL, self.layout.levels[source.mark])))
            else:
                yield gain * self.weight(source)
        for state, own in cases.items():
            share, law = self.steady.on_page(state)
            yield times(share, law.expect(sp.Piecewise(*own, (0, True)), domain=self.tallies.domain()))

    def _terms(self, tally: Tally) -> Iterator[sp.Expr]:
        alike: dict[tuple, list[Cell]] = defaultdict(list)
        for source, gain in tally.items():
            if isinstance(source, Cell):
                alike[source.band, gain].append(source)
            else:
                yield gain * self.weight(source)
        for (_, gain), cells in alike.items():
            yield self.between(cells, gain, Stretch(LEVEL, cells[0].low, cells[0].high, self.tallies.domain()))

    def between(
        self, cells: list[Cell], gain: sp.Expr, on: Stretch, require: Callable[[sp.Basic], object] | None = None
    ) -> sp.Expr:
        """The mean gain over an open stretch of these cells. What it needs to converge is assumed, by default."""
        if gain == 0 or on.low == on.high:
            return sp.S.Zero
        share, law = self.steady.among(cells)
        if not (
            gain.has(LEVEL)
            or self.steady.is_numerical
            or self.layout.path.letters
            or sp.Tuple(on.low, on.high).free_symbols
        ):
            return held_if_long(share * gain * _chance_between(law, on.low, on.high))
        value, needs = needs_of(law.expect(sp.Piecewise((gain, sp.And(*on.inside)), (0, True)), domain=on.domain))
        for need in needs:
            (require or self.layout.assume)(need)
        return times(share, held_if_long(value))

    def density(self, cell: Cell, level: sp.Expr) -> sp.Expr:
        """By the formula of this cell, where there is one."""
        if not (level.free_symbols or self.layout.path.parameters):
            return self.steady.density(cell, level)
        inside = Stretch(_INSIDE, cell.low, cell.high, self.tallies.domain())
        return settled(self.steady.density(cell, _INSIDE), inside.algebra).xreplace({_INSIDE: level})

    def weight(self, source: Source) -> sp.Expr:
        if not isinstance(source, Mirror):
            assert not isinstance(source, Cell)
            return self.steady.weight(source)
        cell, level = source.cell, source.level
        strength = cell.diffusivity.xreplace({LEVEL: level})
        is_regular = not strength.has(sp.nan, sp.zoo, sp.oo) and self.layout.is_shaken_at(cell, level)
        if is_regular and not (found := strength * self.density(cell, level)).has(sp.nan, sp.zoo):
            return found
        stretch = Stretch(LEVEL, cell.low, cell.high, self.tallies.domain())
        if (found := value_at_end(cell.diffusivity * self.density(cell, LEVEL), stretch, level == cell.high)) is None:
            raise Unsupported(f"At {level} the push of the bound on the noise is a limit, which was not found.")
        return found
