"""Whether a path with pages comes back from far away.

Out there the pages change as a Markov chain. Its long-run shares weight the mean speeds of the pages.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.graph import Graph
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Letters
from lcderive.crossing.ends import FarEnd, Open
from lcderive.crossing.outline import Region
from lcderive.crossing.pages.chain import PageChain, free_chain, share_names, state_free_chain
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.stability import far_limit, mean_size, refuse_infinite_means, required
from lcderive.errors import NoSteadyState
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import foster, regeneration
from lcderive.model.laws import Law
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

# A mean speed: a rate, times the mean of a law if it is that of jumps.
Speed = tuple[sp.Expr, Law | None]


@dataclass(frozen=True)
class Argued(FarEnd):
    """An end that one sentence settles."""

    theorem: Theorem
    reason: str

    def argument(self, noun: str) -> tuple[Theorem, str]:
        out, back = self.ways
        return (
            self.theorem,
            f"When the {noun} is {self.far}, {self.reason.format(out=out, back=back)}. So it cannot run away.",
        )


@dataclass(frozen=True, eq=False)
class ByMeanDrift(FarEnd):
    """Far out, the pages change as a `chain`. The speeds are out and back."""

    layout: PageLayout
    chain: PageChain[Cell]
    speeds: Mapping[Cell, tuple[list[Speed], list[Speed]]]
    load: sp.Expr
    is_limit: bool

    @property
    def shares(self) -> Mapping[Cell, sp.Expr]:
        return self.chain.shares

    @property
    def laws(self) -> set[Law]:
        return {law for ways in self.speeds.values() for way in ways for _, law in way if law}

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        return foster(), self._comes_back("at least " if self.is_limit else "exactly ", "the load is below 1")

    def _comes_back(self, how: str, condition: sp.Basic | str) -> Prose:
        return say(
            "From far {}, the path comes back {} to a fixed level in a finite mean time, and so has a steady state, "
            "{}when {}.{}", *self.ways, how, condition, self.verdict,
        )  # fmt: skip

    def state(self, working: Working, letters: Letters, noun: str, load: sp.Symbol) -> list[Step]:
        (out, back), (names, shares) = self.ways, self._state_shares(working, noun)

        def speed(way: int) -> sp.Expr:
            def total(speeds: list[Speed]) -> sp.Expr:
                return Terms(*(Factors(rate, Mean(letters.sizes[law]) if law else 1) for rate, law in speeds))

            totals = {cell: total(ways[way]) for cell, ways in self.speeds.items()}
            if len(common := set(totals.values())) == 1:
                return common.pop()
            return Terms(*(Factors(own, names[cell]) for cell, own in totals.items()))

        text = say(
            "{}{} The mean speed {} over the mean speed {} is the load",
            "Weight the speeds of each page by its share."
            if shares
            else say("When the {} is {}, the path keeps to {}.", noun, self.far, self._pages),
            " Jumps count with a mean speed, which is their rate times their mean size." * bool(self.laws),
            out, back,
        )  # fmt: skip
        defined = equation(load, speed(0) if speed(1) == 1 else Quotient(speed(0), speed(1)))
        uses = [shares, *(step for law, step in letters.tail_steps.items() if law in self.laws)]
        detail = Detail.BRIEF if fits(defined) else Detail.FULL
        value = working.worked_out(defined, "the load", text, self.load, uses=uses, detail=detail)
        if detail == Detail.FULL:
            value = working.follows("the load", text, equation(load, self.load), uses=[value], detail=Detail.BRIEF)
        text = self._comes_back("" if self.is_limit else "exactly ", less(load, 1))
        return [value, working.theorem(foster(), "stability", text, uses=[value], detail=Detail.BRIEF)]

    @property
    def _pages(self) -> Prose:
        return listed([self.layout.notation.label(cell.state) for cell in self.shares])

    def _state_shares(self, working: Working, noun: str) -> tuple[dict[Cell, sp.Expr], Step | None]:
        if len(self.shares) == 1:
            return dict(self.shares), None
        layout, cells = self.layout, list(self.shares)
        if not layout.states[0].phases and (free := free_chain(layout)):
            shares = share_names(working, layout)
            return {cell: shares[layout.states[cell.state].name] for cell in cells}, state_free_chain(
                working, free, noun
            )
        letter = working.names.family("w", "s", "omega")
        names = {cell: sp.Symbol(f"{letter}_{layout.notation.subscript(cell.state)}", positive=True) for cell in cells}
        lead = say(
            "When the {} is {}, the pages change as a Markov chain{}. Let {} be the share of the time that this chain "
            "spends on {}, and likewise for the other{}.",
            noun, self.far, ", and we take each rate and speed at its limit" * self.is_limit,
            names[cells[0]], layout.notation.label(cells[0].state), "s" * (len(names) > 2),
        )  # fmt: skip
        return names, self.chain.state(working, names, lead)


def far_ends(layout: PageLayout) -> list[FarEnd]:
    """Raises NoSteadyState, or adds each open condition to the layout's cases."""
    ends: list[FarEnd] = []
    for upward, band, bound in ((True, layout.bands[-1], layout.upper), (False, layout.bands[0], layout.lower)):
        if bound.is_infinite:
            ends += (own := _FarBand(layout, band, upward).judged())
            layout.cases = layout.cases.given(*(end.condition for end in own))
        elif _may_die_away(layout, band, bound):
            ends.append(Open(upward, layout.region(band)))
    return ends


def _may_die_away(layout: PageLayout, band: int, bound: sp.Expr) -> bool:
    """Whether no page drifts off the bound or onto it at a speed, so that the level could tend there."""
    cells = [cell for cell in layout.cells if cell.band == band]
    if noisy := [cell for cell in cells if cell.is_noisy]:
        return not any(layout.is_shaken_at(cell, bound) or layout.noise_reaches(cell, bound) for cell in noisy)
    is_slow = all(not layout.flow_at(cell, bound) for cell in cells) and any(cell.motion for cell in cells)
    jumps = (each for cell in cells for each in layout.leaving[cell] if each.way in (Way.JUMP, Way.LEAP))
    steady = (
        each.to is None and not (isinstance(each.target, Passing) and each.target.channel.law.uses_level)
        for each in jumps
    )
    return is_slow and not any(steady) and not any(layout.levels[spot.mark] == bound for spot in layout.spots)


class _FarBand:
    def __init__(self, layout: PageLayout, band: int, upward: bool) -> None:
        self.layout, self.upward = layout, upward
        self.region: Region = layout.region(band)
        self.cells = [cell for cell in layout.cells if cell.band == band]
        self.rates: dict[Cell, dict[Cell, sp.Expr]] = {cell: defaultdict(lambda: sp.S.Zero) for cell in self.cells}
        self.speeds: dict[Cell, tuple[list[Speed], list[Speed]]] = {cell: ([], []) for cell in self.cells}
        self.leaks: dict[Cell, list[sp.Expr]] = {cell: [] for cell in self.cells}
        self.is_plain = True
        for cell in self.cells:
            self.speeds[cell][(cell.direction > 0) != upward].extend([(cell.speed, None)] * abs(cell.motion))
            for transfer in (each for each in layout.leaving[cell] if each.way not in (Way.DRIFT, Way.NOISE)):
                self.is_plain &= transfer.to is None
                if transfer.mark is not None:
                    self.leaks[cell].append(transfer.rate)
                elif transfer.to is None and (target := layout.cell(transfer.target.state, band)) is not cell:
                    self.rates[cell][target] += transfer.rate
                if isinstance(transfer.target, Passing):
                    channel = transfer.target.channel
                    self.speeds[cell][channel.upward != upward].append((transfer.whole, channel.law))

    def judged(self) -> list[FarEnd]:
        if not self.is_plain:
            return [Open(self.upward, self.region)]
        numbers = {cell: number for number, cell in enumerate(self.cells)}
        graph = Graph([numbers[target] for target in self.rates[cell]] for cell in self.cells)
        ends = [self._of_class([self.cells[k] for k in members]) for members in graph.closed]
        return [end for place, end in enumerate(ends) if isinstance(end, ByMeanDrift) or end not in ends[:place]]

    def _limit(self, value: sp.Expr) -> sp.Expr | None:
        return far_limit(self.layout, self.region, self.upward, value) if value.has(LEVEL) else value

    def _total(self, speeds: list[Speed]) -> sp.Expr:
        return sp.Add(*(rate * (mean_size(self.layout, law) if law else 1) for rate, law in speeds))

    def _of_class(self, cells: list[Cell]) -> FarEnd:
        layout, upward, region = self.layout, self.upward, self.region
        rates = {cell: {target: self._limit(rate) for target, rate in self.rates[cell].items()} for cell in cells}
        steady = all(rate not in (None, 0, sp.oo) for own in rates.values() for rate in own.values())
        leaks = [self._limit(rate) for cell in cells for rate in self.leaks[cell]]
        if steady and any(rate not in (None, 0) for rate in leaks):
            return Argued(upward, region, regeneration(), "it leaps to a fixed level after a time of bounded mean")
        totals = {cell: [self._total(way) for way in self.speeds[cell]] for cell in cells}
        laws = [law for cell in cells for way in self.speeds[cell] for _, law in way if law]
        parts = [*(rate for cell in cells for rate in self.rates[cell].values()), *sp.flatten(totals.values())]
        varies = any(part.has(LEVEL) for part in parts) or any(law.uses_level for law in laws)
        noises = [self._limit(cell.diffusivity) for cell in cells if cell.is_noisy]
        # Noise that grows can hold a path back, or carry it off.
        if leaks or any(law.uses_level for law in laws) or any(each in (None, sp.oo) for each in noises):
            return Open(upward, region)
        if all(back == 0 for _, back in totals.values()):
            raise NoSteadyState(
                f"The model has no steady state: nothing brings the level back from far {'up' if upward else 'down'}."
            )
        if varies:
            return self._in_the_limit(cells, rates if steady else None, totals)
        if not any(back == sp.oo for _, back in totals.values()):
            channels = layout.notation.channels
            refuse_infinite_means(layout, [each.law for each in channels if each.upward == upward], upward)
        if all(out == 0 for out, _ in totals.values()):
            return Argued(
                upward, region, foster(), f"nothing {'but the noise ' * bool(noises)}carries it further {{out}}"
            )
        if any(total == sp.oo for pair in totals.values() for total in pair):
            return Open(upward, region)
        return self._averaged(cells, rates, {cell: self.speeds[cell] for cell in cells}, False)

    def _in_the_limit(self, cells: list[Cell], rates: dict | None, totals: dict[Cell, list[sp.Expr]]) -> FarEnd:
        ratios = [None if back == 0 else self._limit(out / back) for out, back in totals.values()]
        slowest = [self._limit(back) for _, back in totals.values()]
        if None not in ratios and not any(each in (None, 0) for each in slowest):
            signs = [1 if ratio == sp.oo else self.layout.cases.algebra.sign(ratio - 1) for ratio in ratios]  # type: ignore[operator]
            if set(signs) == {-1}:
                reason = "on every page it is carried {back} faster than {out}"
                return Argued(self.upward, self.region, foster(), reason)
        limits = {c: tuple([(self._limit(rate), law) for rate, law in way] for way in self.speeds[c]) for c in cells}
        speeds = [speed for ways in limits.values() for way in ways for speed in way]
        if rates is None or any(rate in (None, sp.oo) or self._total([(1, law)]) == sp.oo for rate, law in speeds):
            return Open(self.upward, self.region)
        return self._averaged(cells, rates, limits, True)

    def _averaged(self, cells: list[Cell], rates: dict, speeds: dict, is_limit: bool) -> FarEnd:
        algebra, ratio, chain = self.layout.cases.algebra, self.layout.ratio, PageChain(self.layout, rates)
        parts = ([ratio(chain.shares[c]) * ratio(self._total(speeds[c][way])) for c in cells] for way in (0, 1))
        push, pull = (algebra.write(algebra.ring.total(each)) for each in parts)
        if is_limit and (pull == 0 or algebra.is_zero(push - pull)):
            return Open(self.upward, self.region)
        load = algebra.tidy(push / pull)
        condition = required(self.layout, load, 1, self.upward, push, pull)
        return ByMeanDrift(self.upward, self.region, self.layout, chain, speeds, load, is_limit, condition=condition)
