"""The rate of upcrossings of a level, and the stays above and below it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.outline import Outline
from lcderive.crossing.passage.passages import FIXED, of_levels
from lcderive.crossing.solve import solve
from lcderive.crossing.stays.law import Stay
from lcderive.crossing.stays.level import Level, never_crossed, shaken
from lcderive.crossing.stays.steady import steady_of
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
        self.others: dict[tuple, Stays] = {(): self}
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
        self.assumed += [*outline.assumed, *(ends[mark] for mark in ends if sides[mark] is None)]
        for band in layout.bands if x.is_finite is not False else ():
            if sides[band] != -1 and sides[band + 1] in (-1, None):
                low, high = layout.levels[band : band + 2]
                if any(cell.is_noisy and band - (sides[band] == 0) <= cell.band <= band for cell in layout.cells):
                    raise shaken(x)
                order = [*outline.assumed, *[low < x] * (sides[band] is None), *[x < high] * (sides[band + 1] is None)]
                self.known.append(Level(self.steady, low if sides[band] == 0 else x, band, order))
                yield self.known[-1]

    def upcrossings(self, x: sp.Expr) -> sp.Expr:
        if not (levels := self.levels(x)):
            return sp.S.Zero
        return sp.Piecewise(*((each.rate, each.is_in_band) for each in levels[:-1]), (levels[-1].rate, True))

    def stay(self, x: sp.Expr, above: bool) -> Distribution:
        levels = self.levels(x)
        if not levels or not all(each.is_crossed for each in levels):
            raise never_crossed(x, above)
        laws: list[Distribution] = [
            PointLaw(sp.S.Zero) if each.is_instant(above) else Stay(each, above) for each in levels
        ]
        law = laws.pop()
        for level, own in reversed(list(zip(levels, laws, strict=False))):
            law = EitherLaw(level.is_in_band, (own, law))
        return law

    def explain(self, working: Working) -> None:
        from lcderive.crossing.stays.steps.questions import level_of, state_answer  # `eval` is spared the prose

        solution = self.steady.solution
        if working.once(Stays, lambda: solution.wording.quantity not in working.variables):
            solution.explain(working)
        for ask in (ask for ask in working.asks if ask.names[0] in self.quantities()):
            name, x = ask.names[0], level_of(working, ask)
            if name != "upcrossings":
                self.stay(x, name == "above")  # or there is none
            state_answer(working, self.steady, name, x, self.levels(x), self.again)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        """Those of the steady state, unless it is a part of the document in its own right."""
        assert isinstance(numeric, Stays)
        if working.once(Stays, bool):
            self.steady.solution.explain_numbers(working, numeric.steady.solution)

    def again(self, level: Level, values: Mapping[sp.Basic, sp.Expr]) -> Level:
        """The same level at these values."""
        path = self.steady.layout.path
        own = tuple((symbol, values[symbol]) for symbol in path.parameters)
        if own not in self.others:
            self.others[own] = Stays(solve(replace(path, values=dict(own)).substituted()))
        return self.others[own].levels(level.x.xreplace(values))[0]
