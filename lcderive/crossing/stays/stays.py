"""The rate of upcrossings of a level, and the stays above and below it."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.layout import Outline
from lcderive.crossing.passage.passages import FIXED, of_levels
from lcderive.crossing.stays.law import Stay
from lcderive.crossing.stays.level import Level
from lcderive.crossing.stays.steady import steady_of
from lcderive.errors import InputError
from lcderive.laws.closed import PointLaw
from lcderive.laws.derived import EitherLaw
from lcderive.laws.distribution import Distribution
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working


class Stays(Solution):
    def __init__(self, steady: Solution) -> None:
        self.steady = steady_of(steady)
        self.assumed: list[sp.Basic] = []
        self.known: list[Level] = []
        self.levels = cache(lambda x: list(self._levels(x)))

    def quantities(self) -> Quantities:
        def of_a_level(function: Callable[[sp.Expr], sp.Expr | Distribution]) -> Callable:
            return lambda: lambda x: of_levels(function, x)

        return {
            "upcrossings": of_a_level(self.upcrossings),
            "above": of_a_level(cache(partial(self.stay, above=True))),
            "below": of_a_level(cache(partial(self.stay, above=False))),
        }

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = (*self.assumed, *(need for level in self.known for need in level.conditions()))
        return tuple(dict.fromkeys(need.xreplace({FIXED: LEVEL}) for need in needs))

    def _levels(self, x: sp.Expr) -> Iterator[Level]:
        """One for each band that may hold it, from the bottom up. A level in symbols is taken to be in range."""
        layout = self.steady.layout
        outline = Outline(layout.path, symbols=x.free_symbols)
        outline.cases = outline.cases.given(*self.steady.solution.conditions(), *layout.assumed)

        def side(mark: sp.Expr) -> int | None:
            if mark.is_infinite or x.is_infinite or (x - mark).free_symbols <= layout.path.values.keys():
                return outline._compare(x, mark)
            return outline.cases.algebra.sign(x - mark)

        sides = {mark: side(layout.levels[mark]) for mark in range(layout.bands.start, layout.bands.stop + 1)}
        ends = {layout.bands.start: sp.Le(layout.lower, x), layout.bands.stop: sp.Lt(x, layout.upper)}
        is_variable = bool(x.free_symbols - set(layout.path.parameters))
        self.assumed += [*outline.assumed, *(ends[mark] for mark in ends if sides[mark] is None and not is_variable)]
        for band in layout.bands if x.is_finite is not False else ():
            if sides[band] != -1 and sides[band + 1] in (-1, None):
                low, high = layout.levels[band : band + 2]
                order = [*outline.assumed, *[low < x] * (sides[band] is None), *[x < high] * (sides[band + 1] is None)]
                self.known.append(Level(self.steady, low if sides[band] == 0 else x, band, order))
                yield self.known[-1]

    def _is_in(self, level: Level) -> sp.Basic:
        """Given that it is in no lower band."""
        return sp.Lt(level.x, self.steady.layout.levels[level.band + 1])

    def upcrossings(self, x: sp.Expr) -> sp.Expr:
        if not (levels := self.levels(x)):
            return sp.S.Zero
        return sp.Piecewise(*((each.rate, self._is_in(each)) for each in levels[:-1]), (levels[-1].rate, True))

    def stay(self, x: sp.Expr, above: bool) -> Distribution:
        levels = self.levels(x)
        if not levels or not all(each.is_crossed for each in levels):
            layout, name = self.steady.layout, x.xreplace({FIXED: LEVEL})
            span = f"it keeps between {layout.lower} and {layout.upper}".replace("oo", "∞")
            raise InputError(
                f"In the steady state the path never crosses {name}, so it has no stay "
                f"{'above' if above else 'below'} that level. A stay begins where the path goes from at most {name} to "
                f"more, or back, and {span if not levels else 'it keeps to one side'}."
            )
        laws: list[Distribution] = [
            PointLaw(sp.S.Zero) if each.is_instant(above) else Stay(each, above) for each in levels
        ]
        law = laws.pop()
        for level, own in reversed(list(zip(levels, laws, strict=False))):
            law = EitherLaw(self._is_in(level), (own, law))
        return law

    def explain(self, working: Working) -> None:
        pass
