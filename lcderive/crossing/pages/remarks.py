"""What the steady state of a path with pages means: the decay of its tails, and the steps in its densities."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.measures import InModes
from lcderive.crossing.outline import STILL, Region
from lcderive.crossing.pages.balances import Equality, at_entrance
from lcderive.crossing.pages.places import Cell, Way, entrance
from lcderive.crossing.pages.reasons import reasons
from lcderive.crossing.pages.route import PagesRoute
from lcderive.crossing.pages.shown import sides_of
from lcderive.crossing.tail_remarks import CLOSEST_RATES, by_slope, slowest_term, state_halving
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import Prose, Verbatim, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.rules.lengths import fits
from lcderive.rules.remarks import RULE
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

MOST_STEPS_TOLD = 2
# A density is read this far from a mark, for its size, and is seen to jump if it changes by this share.
NEARBY, LEAST_STEP = 1e-9, 1e-4


@dataclass(frozen=True)
class Meaning:
    """`numeric` is the route with every value put in. A remark that is not found or not decided is left out."""

    working: Working
    route: PagesRoute
    numeric: PagesRoute | None

    def state(self) -> None:
        layout, answer = self.route.layout, self.route.told(self.working)
        for side, end in ((-1, layout.upper), (0, layout.lower)):
            if end.is_infinite and not isinstance(answer, InModes):
                by_slope(self.working, answer, layout.regions[side], end)
            elif end.is_infinite and isinstance(answer, InModes) and self.numeric:
                region = layout.regions[side]
                slowest_term(self.working, answer, region, end) or self._slowest_root(answer, region, side)
        list(islice(filter(None, self._steps()), MOST_STEPS_TOLD))

    def _slowest_root(self, answer: InModes, region: Region, side: int) -> Step | None:
        """Where the density is a sum over the roots of a polynomial, which only its numbers tell apart."""
        sums, outward = [mode for mode in answer.modes[region].modes if mode.over is not None], 1 if side else -1
        if not (sums and self.numeric and isinstance(law := self.numeric.law, ExponentialLaw)):
            return None
        modes = sorted(law.pieces[side].modes.modes, key=lambda mode: -outward * to_float(mode.rate))  # type: ignore[attr-defined]
        first, *rates = (abs(to_float(mode.rate)) for mode in modes)
        if modes[0].frequency != 0 or any(rate < first * (1 + CLOSEST_RATES) for rate in rates):
            return None
        working, value = self.working, modes[0].rate
        root, uses = working.names.symbol("r_0", "r_d", "s_0", real=True), [step for step in answer.level.steps if step]
        if not to_float(modes[0].weight) > 0 or (number := stated_number(root, value)) is None:
            return None
        for mode in sums:
            assert mode.over is not None
            zero = equation(mode.over.xreplace({mode.variable: root}), 0)
            if self._is_zero(answer, mode.over, mode.variable, value):
                working.implicit[root] = value
                text = say(
                    "Far {}, the term that decays most slowly outlasts the others. It belongs to the {} root that is "
                    "closest to 0. Call that root {}:", *(("up", "negative") if side else ("down", "positive")), root,
                )  # fmt: skip
                warrant = Evaluates(working.values, working.implicit)
                if step := working.attempt(warrant, RULE, text, zero, number, uses=uses):
                    lead = say("So the density decays at the rate {}. It", -outward * root)
                    return state_halving(working, lead, -outward * root, -outward * value, [step])
        if not value.is_Rational or working.values:
            return None
        template = "Far {}, the term in {} outlasts the others, so the density decays at the rate {}. It"
        lead = say(template, "up" if side else "down", sp.exp(value * LEVEL), abs(value))
        return state_halving(working, lead, abs(value), abs(value), uses)

    def _is_zero(self, answer: InModes, name: sp.Expr, variable: sp.Symbol | None, value: sp.Expr) -> bool:
        """Whether the polynomial changes sign there, as the root may be another factor's."""
        polynomial = name.xreplace(answer.values).xreplace(self.working.values)
        near = (sp.Rational(to_float(value)) * (1 + way * sp.Rational(1, 10**12)) for way in (-1, 1))
        before, after = (to_float(polynomial.xreplace({variable: point})) for point in near)
        return bool(before * after < 0)

    def _steps(self) -> Iterator[Step | None]:
        """For each cell whose drift goes on from another of its page, but not just as it was."""
        layout = self.route.layout
        for cell in (cell for cell in layout.cells if cell.motion != STILL and not cell.is_noisy):
            before = next(
                (c for c in layout.cells if (c.state, c.band) == (cell.state, cell.band - cell.direction)), None
            )
            if before is None or before.motion != cell.motion or (balance := at_entrance(layout, cell)) is None:
                continue
            own = [part for part in balance.into if part.transfer and part.transfer.source is before]
            if any(part.transfer and part.transfer.way is Way.DRIFT for part in own):
                yield self._step(before, cell, balance)

    def _step(self, before: Cell, cell: Cell, balance: Equality) -> Step | None:
        layout, working, stated = self.route.layout, self.working, self.route.problem.told(self.working)
        level = layout.levels[entrance(cell) or 0]
        is_alike = working.decides(sp.Eq(*(each.speed.xreplace({LEVEL: level}) for each in (before, cell))))
        is_fed = bool(balance.into[1:])
        statement = equation(*(Terms(*side) for side in sides_of(layout, balance)))
        if (is_alike and not is_fed) or statement.has(sp.Limit) or not fits(statement):
            return None
        if not self._is_seen(cell, level, is_fed and not is_alike):
            return None
        page = "" if layout.notation.has_one_page else say(" on {}", layout.notation.label(cell.state))
        text = say("The density{} {} at {}. ", page, Verbatim("jumps"), level) + self._why(balance, is_fed)
        sources = [stated.pages[cell], stated.pages[before]]
        if any(step.detail == Detail.FULL for step in sources):
            return None
        sides = zip(sources, (cell.motion, -cell.motion), strict=True)
        multiples = tuple(Multiple(step, sign, at=((LEVEL, level),)) for step, sign in sides)
        uses = [*sources, *stated.flows.values(), *stated.tail_steps.values()]
        return working.attempt(Follows(multiples), RULE, text, statement, uses=uses)

    def _why(self, balance: Equality, is_fed: bool) -> Prose:
        if is_fed:
            return say(
                "The drift that sets out from there carries more than the drift that arrives, as it is fed {}:",
                reasons(self.route.layout, balance, False),
            )
        return say(
            "The path drifts across the levels just below and just above it equally often, so the time that it spends "
            "in a thin strip on each side is in inverse proportion to its speed there:"
        )

    def _is_seen(self, cell: Cell, level: sp.Expr, has_two_causes: bool) -> bool:
        """A jump of bounded size may never reach the level, and two causes of a step may cancel."""
        layout = self.route.layout
        if self.numeric is None:
            return not any(law.kinks() for law in layout.path.laws) and not has_two_causes
        import numpy as np

        at = float(level.xreplace(self.working.values))
        with suppress(LcderiveError):
            law = self.numeric.given({cell.state: sp.S.One})
            below, above = law.on_array("pdf", at + np.array([-NEARBY, NEARBY]) * (abs(at) or 1))
            return bool(abs(above - below) > LEAST_STEP * max(above, below, LEAST_STEP))
        return False
