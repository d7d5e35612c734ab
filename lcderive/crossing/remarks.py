"""What the steady state of a path means: its tails, the steps in its density, and its limits in a parameter."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.ends import ByLoad
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.layout import Layout
from lcderive.crossing.named_flows import names_in
from lcderive.crossing.outline import RISES, STILL, Region
from lcderive.crossing.problem import Balance
from lcderive.crossing.route import Answer, Route
from lcderive.crossing.stability import mean_size
from lcderive.crossing.tail_remarks import remarks_on_tails
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.kernel.statements import Mean, equation, less
from lcderive.kernel.step import Step
from lcderive.model.base import expressions_in
from lcderive.rules.remarks import RULE, Approach, limit_remark
from lcderive.rules.working import Working

MOST_REMARKS = 4
# Beyond this many exponentials, a limit of the mean costs more than the whole derivation.
MOST_MODES = 3
LEAST_DENSITY = 1e-9


@dataclass(frozen=True)
class Meaning:
    """`numeric` is the route with every value put in. A remark that is not found or not decided is left out."""

    working: Working
    route: Route
    numeric: Route | None

    @property
    def layout(self) -> Layout:
        return self.route.layout

    @cached_property
    def balance(self) -> Balance:
        return self.route.problem.told(self.working)

    @cached_property
    def answer(self) -> Answer:
        return self.route.told(self.working)

    def state(self) -> None:
        if not self.route.problem.generator.is_absorbed:
            list(islice(filter(None, self._remarks()), MOST_REMARKS))

    def _remarks(self) -> Iterator[Step | None]:
        yield from remarks_on_tails(self.working, self.route, self.numeric)
        yield next(filter(None, (self._step_between(*pair) for pair in pairwise(self.layout.regions))), None)
        if self._has_short_formulas:
            yield self._heavy_traffic()
            yield self._far_bound()
            yield self._alike_regions()

    @property
    def _has_short_formulas(self) -> bool:
        answer = self.answer
        if answer.mean is None or answer.mean[0].has(sp.Integral, sp.Sum, sp.oo):
            return False
        if not isinstance(answer, InModes) or not plain(answer.mean[0]).free_symbols - self.working.domain.parameters:
            return True
        modes = [mode for each in answer.modes.values() for mode in each.modes]
        stated = sp.Tuple(*(statement for step in answer.density.ancestors() for statement in step.statements))
        is_explicit = all(power.exp.is_Integer for power in stated.atoms(sp.Pow)) and all(m.over is None for m in modes)
        return is_explicit and len(modes) <= MOST_MODES and len(answer.modes) <= 2

    @property
    def _facts(self) -> list[Step]:
        mean = [self.answer.mean[1]] if self.answer.mean else []
        return [*mean, *self.answer.masses.values(), *self.balance.stability]

    def _step_between(self, below: Region, above: Region) -> Step | None:
        """Where the speed changes, and nothing else crosses the one side more often than the other."""
        layout, level = self.layout, below.high
        first, second = (region.speed.xreplace({x: level}) for region in (below, above))
        moving = any(jump.to is not None and jump.to.has(x) for jump in layout.jumps)
        if below.is_noisy:
            return None
        if below.motion != above.motion or below.motion == STILL or layout.is_jumped_to(level) or moving:
            return None
        if any(law.atoms() for law in layout.path.laws) or any(rest.place == level for rest in layout.rests):
            return None
        if not all(speed.is_finite and layout.cases.algebra.sign(speed) == 1 for speed in (first, second)):
            return None
        if first == second or self.working.decides(sp.Eq(first, second)):
            return None
        if not self._is_visited(below):
            return None
        text = say(
            "The density {} at {}. The path drifts across the levels just below and just above it equally often, so "
            "the time that it spends in a thin strip on each side is in inverse proportion to its speed there:",
            Verbatim("jumps"), level,
        )  # fmt: skip
        sides = ((below, -1), (above, 1))
        multiples = [Multiple(self.balance.equations[side], sign / second, at=((x, level),)) for side, sign in sides]
        statement = equation(above.density(level), Factors(first / second, below.density(level)))
        uses = [self.balance.equations[side] for side in (below, above)]
        uses += [name for source in uses for name in names_in(source)]
        return self.working.attempt(Follows(tuple(multiples)), RULE, text, statement, uses=uses)

    def _is_visited(self, region: Region) -> bool:
        """Whether the density is above 0 at its top, as it is not in a region that the path leaves for good."""
        if self.numeric is None:
            return any(flow.upward != (region.motion == RISES) for flow in self.route.problem.generator.moves(region))
        with suppress(LcderiveError):
            return bool(to_float(self.numeric.law.pdf(region.high.xreplace(self.working.values)), 12) > LEAST_DENSITY)
        return False

    def _heavy_traffic(self) -> Step | None:
        ends = [end for end in self.route.problem.ends if isinstance(end, ByLoad) and not end.is_one_way]
        if len(ends) != 1 or not self.balance.load:
            return None
        (end,), (name, load) = ends, self.balance.load
        rates = (jump.rate for jump in end.region.jumps if (jump.direction == "up") == end.upward)
        rate = next((rate for rate in rates if rate.is_Symbol and not (slope := load.diff(rate)).has(rate)), None)
        if rate is None or self.layout.cases.algebra.sign(slope := load.diff(rate)) != 1:
            return None
        critical, spare = self.layout.cases.algebra.tidy(rate + (1 - load) / slope), Terms(1, -name)

        def sentence(values: list[sp.Expr]) -> Prose | None:
            text = say(
                "As {} rises to {}, the load tends to 1. The mean {} then {} without bound, in inverse proportion "
                "to {}:",
                rate, critical, self.balance.wording.noun, "grows" if end.upward else "falls", spare,
            )  # fmt: skip
            return None if values[0].is_infinite or values[0] == 0 else text

        scaled = Factors(spare, Mean(self.balance.variable))
        return limit_remark(self.working, [scaled], Approach(rate, critical), self._facts, sentence)

    def _far_bound(self) -> Step | None:
        """The top of the range is taken away. The path then keeps to one end, or sweeps down from each restart."""
        layout, top, noun = self.layout, self.layout.regions[-1], self.balance.wording.noun
        bound, mean = top.high, Mean(self.balance.variable)
        others = expressions_in([[(r.decay, r.volatility, r.jumps) for r in layout.regions], layout.lower])
        if not bound.is_Symbol or layout.lower.is_infinite or any(part.has(bound) for part in others):
            return None
        if any(jump.to is not None for jump in top.jumps):
            return None
        speeds = self.route.problem.generator.speeds(top, lambda law: mean_size(layout, law))
        up, down = (plain(sp.Add(*speeds[way])) for way in (True, False))
        if (up - down).has(x, sp.oo, sp.nan):
            return None
        sinks = self.working.decides(sp.Lt(up, down))
        sinks = top.motion != RISES if sinks is None else sinks
        case = less(up, down) if sinks else less(down, up)
        supposed = () if layout.cases.algebra.holds(case) else (case,)
        lead = say("If {}, then as {} grows,", case, bound) if supposed else say("As {} grows,", bound)
        approach, uses = Approach(bound, sp.oo, supposed=supposed), [*self._facts, self.answer.density]

        def remark(quantities: list[sp.Expr], text: Prose, *last: sp.Expr) -> Step | None:
            """The text holds only if the limits end with `last`."""

            def sentence(values: list[sp.Expr]) -> Prose | None:
                if not (told := _if_finite(values, lead + text)):
                    return None
                gaps = (plain(value) - wanted for value, wanted in zip(values[::-1], last[::-1], strict=False))
                return told if all(map(layout.cases.algebra.is_zero, gaps)) else None

            return limit_remark(self.working, quantities, approach, uses, sentence)

        is_named = all(jump.size in self.balance.sizes for jump in top.jumps)
        if layout.restarts is not None and layout.restart == bound and sinks:
            if not is_named:
                return None
            named = self.route.problem.generator.speeds(top, lambda law: Mean(self.balance.sizes[law]))
            supply = Factors(bound, layout.restarts)
            text = say(
                " restarts become rare. Each makes up for a fall of about {}, so {} tends to the mean speed of that "
                "fall, which is {}. The mean {} comes to be half of {}:",
                bound, supply, Terms(*named[False], *(-speed for speed in named[True])), noun, bound,
            )  # fmt: skip
            return remark([supply, Quotient(mean, bound)], text, down - up, sp.S.Half)
        if sinks:
            text = say(" the bound ceases to matter, and the results tend to those of the model without it:")
            return remark([*(rest.mass for rest in layout.rests if rest.place != bound), mean], text)
        masses = [rest.mass for rest in layout.rests if rest.place == bound]
        return remark([*masses, Quotient(mean, bound)], say(" the {} keeps near that bound:", noun), sp.S.One)

    def _alike_regions(self) -> Step | None:
        """Two regions that differ in one parameter become one."""
        if len(self.layout.regions) != 2 or self.layout.is_jumped_to(level := self.layout.regions[0].high):
            return None
        far = next((end.region for end in self.route.problem.ends), self.layout.regions[1])
        near = next(region for region in self.layout.regions if region is not far)
        parts = [[region.speed, region.volatility, *expressions_in(region.jumps)] for region in (near, far)]
        if near.motion != far.motion or len(parts[0]) != len(parts[1]):
            return None
        unlike = {pair for pair in zip(*parts, strict=True) if pair[0] != pair[1]}
        ((own, other),) = unlike if len(unlike) == 1 else [(x, x)]
        if not own.is_Symbol or sp.Tuple(own, other).has(x) or sp.Tuple(*parts[1], level).has(own):
            return None
        text = say(
            "As {} tends to {}, the two regions become alike. The threshold {} drops out, and leaves the mean {} of "
            "the model with one region:",
            own, other, level, self.balance.wording.noun,
        )  # fmt: skip

        def sentence(values: list[sp.Expr]) -> Prose | None:
            return None if values[0].has(*level.free_symbols) else _if_finite(values, text)

        return limit_remark(self.working, [Mean(self.balance.variable)], Approach(own, other), self._facts, sentence)


def _if_finite(values: list[sp.Expr], text: Prose) -> Prose | None:
    return None if any(value.is_infinite for value in values) else text
