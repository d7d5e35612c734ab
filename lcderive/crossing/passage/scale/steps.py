"""From the backward equation of a path with noise and no jumps to its solution."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Prime, Quotient, Terms
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.assumptions import assume_order
from lcderive.crossing.noise.named import Named, generator_gives, name_pieces, special_functions
from lcderive.crossing.noise.solutions import places
from lcderive.crossing.noise.solving import Solving
from lcderive.crossing.passage.readings import Readings
from lcderive.crossing.passage.scale.diffusing import Diffusing
from lcderive.crossing.passage.sought import Letters, Sought, Told
from lcderive.crossing.passage.steps.equation import state_equations, state_joins
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusion_passage import at_an_open_end
from lcderive.kernel.theorems.diffusions import sure_to_arrive
from lcderive.kernel.theorems.passage import by_integrating, surely_ends
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


@dataclass(frozen=True)
class ScaleSteps:
    working: Working
    motion: Diffusing

    @cached_property
    def ends(self) -> dict[int, sp.Expr]:
        return {way: self.motion.targets.get(way, self.motion.scale.process.end(way > 0)) for way in (-1, 1)}

    @property
    def is_open(self) -> bool:
        """Whether the end behind the start neither stops the path nor reflects it."""
        return self.motion.way is not None and not self.motion.scale.process.reflects(self.motion.way < 0)

    @property
    def scaled(self) -> tuple[Named, Step]:
        """The scale function, and the step that checks it."""
        slope = self.motion.scale.slope
        return self.working.once((ScaleSteps, slope.ends, slope.formulas), self._scale_function)

    def _scale_function(self) -> tuple[Named, Step]:
        working, scale = self.working, self.motion.scale
        S, primitive = sp.Function(working.names.family("S", "U", "Z")), scale.density.primitive()
        text = say(
            "A scale function {} is one that has no trend along the path. The drift acts on its slope and the noise "
            "on its curvature, and the two cancel when {} is {}. Integrate that, take the exponential, and integrate "
            "again{}{}:",
            S(x), Quotient(Prime(S(x), 2), Prime(S(x))), listed([-each for each in scale.slope.formulas], "and then"),
            ", in pieces that join smoothly" * (len(primitive.formulas) > 1), special_functions(primitive),
        )  # fmt: skip
        named = name_pieces(working, S.name, primitive, "the scale function", text)
        statements = generator_gives(scale, named, [sp.S.Zero] * len(named.names))
        return named, working.follows("no drift is left", "Indeed,", *statements, uses=[named.step])

    def certainty(self, time: sp.Expr) -> Step:
        working, motion, noun = self.working, self.motion, self.working.noun("level")
        if motion.way is None or not self.is_open:
            text = say("Until the time {} the {} stays in a bounded range, where its noise never dies. So", time, noun)
            text = text if motion.way else say("A noisy path cannot stay between two levels that it can reach. So")
            return working.theorem(surely_ends(time), "a finite time", text)
        behind, (named, checked), returns = self.ends[-motion.way], self.scaled, motion.returns
        is_bounded = (
            returns
            and (finite := motion.scale.density.converges(motion.way < 0)) is not None
            and motion.holds(finite, False)
        )
        assume_order(working, motion.layout)
        if not returns:
            text = say(
                "Toward {}, {} has a finite limit. So the {} can go off that way and never get to {}. On such a path "
                "{} is infinite.", behind, named.whole(x), noun, self.ends[motion.way], time,
            )  # fmt: skip
            return working.given("an infinite time", text, uses=[checked])
        why = (
            say("The {} is turned back at {}", noun, behind)
            if is_bounded
            else say("Toward {}, {} is unbounded", behind, named.whole(x))
        )
        text = say("{}. So the path is sure to come back from there, and", why)
        return working.theorem(sure_to_arrive(time), "a finite time", text, uses=[checked])

    def function(
        self, value_of: Callable[[Sought], sp.Expr], letters: Letters, before: Told | None, uses: Sequence[Step]
    ) -> Told | None:
        working, motion, sought, readings = self.working, self.motion, letters.sought, Readings(letters.layout)
        source = self._source(before) if sought.kind == "moment" else None
        if not (source or sought.kind == "chance" or (sought.kind == "transform" and motion.is_closed)):
            return None
        value, start = value_of(sought), letters.sum(readings.start)
        assume_order(working, motion.layout)
        conditions = state_equations(working, letters, uses)
        conditions += [*state_joins(working, letters, readings.joins(sought.s), uses), *self._behind(letters, uses)]
        if sought.kind == "transform":
            solving = Solving(working, motion.scale, motion.targets, sought.s, conditions)
            step = solving.state(start, letters.on_page(0)(x), say("the time"), boxed=False)
            steps = [step, *step.uses]
            # In the names of its solutions, the value can be read at any s.
            start = step.statements[0].args[1] if sought.s in working.domain.variables else start
        else:
            steps = self._moment(letters, source, before, conditions) if source else self._chance(letters, conditions)
        return Told(letters, start, steps, value if fits(value) else None)

    def _behind(self, letters: Letters, uses: Sequence[Step]) -> Iterator[Step]:
        motion, kind = self.motion, letters.sought.kind
        if motion.way is None or not self.is_open or motion.layout.lost:
            return
        own, end = letters.cell(motion.layout.cells[-(motion.way < 0)]), self.ends[-motion.way]
        text = say("No value is set at the other end, {}. ", end)
        if not motion.returns:
            text += say("A path that goes off that way never arrives, so {} tends to 0 there.", own)
        elif kind == "transform" and end.is_infinite:
            text += say("But {} is a mean of numbers from 0 to 1, so it stays bounded there.", own)
        else:
            ratio = Quotient(Prime(own), Prime(self.scaled[0].whole(x)))
            text += say("The path does not linger there, so {} tends to 0.", ratio)
        yield self.working.theorem(at_an_open_end(), "the condition at the other end", text, uses=uses)

    def _on_cells(self, letters: Letters, formulas: Sequence[sp.Expr], text: Prose, uses: Sequence[Step]) -> Step:
        """`formulas` are for the pieces of the whole range. A cell has that of the piece in which it lies."""
        cells = self.motion.layout.cells
        own = [formulas[places(self.motion.scale, cell.low, cell.high, 1)[0]] for cell in cells]
        closed = [
            sp.And(*(side(x, end) for side, end in ((sp.Ge, cell.low), (sp.Le, cell.high)) if end.is_finite))
            for cell in cells
        ]
        invoked = by_integrating(zip(map(letters.cell, cells), own, closed, strict=True))
        return self.working.theorem(invoked, "the solution", text, uses=uses, detail=Detail.BRIEF)

    def _at(self, named: Named, way: int) -> sp.Expr:
        """At one of the ends."""
        return named.names[places(self.motion.scale, self.ends[-way], self.ends[way], way)[-1]](self.ends[way])

    def _chance(self, letters: Letters, conditions: list[Step]) -> list[Step]:
        motion, stop, (S, checked) = self.motion, letters.sought.stop, self.scaled
        way = stop.sign if stop else motion.way or 1
        text = say("So every solution of {} is a constant plus a multiple of {}. ", conditions[0], S.whole(x))
        if motion.way is None:
            zero = self._at(S, -way)
            shares = [Quotient(Terms(each(x), -zero), Terms(self._at(S, way), -zero)) for each in S.names]
        else:
            remaining = motion.scale.density.given(~motion.scale.turns_back(way < 0)).running(from_above=way < 0)
            whole = remaining.at(self.ends[way])
            shares = [sp.factor_terms(joined_powers(each / whole)) for each in remaining.formulas]
            text += say("Integrate its slope from {} on, so that it is 0 there. ", self.ends[-way])
        step = self._on_cells(letters, shares, text + "The one that meets the conditions is", [*conditions, checked])
        return [step, S.step]

    def _source(self, before: Told | None) -> Pieces | None:
        """The moment before as a function of the start, if that has a formula."""
        ones = self.motion.scale.speed.map(lambda _: sp.S.One)
        found: Pieces | None = self.working.once((ScaleSteps, before.letters), lambda: None) if before else ones
        return None if found is None or sp.Tuple(*found.formulas).has(sp.Integral) else found

    def _moment(self, letters: Letters, source: Pieces, before: Told | None, conditions: list[Step]) -> list[Step]:
        working, scale, way, order = self.working, self.motion.scale, self.motion.way or 1, letters.sought.order
        (S, checked), letter = self.scaled, working.names.family("w", "v", "q", "W")
        gains = source.map(lambda each: order * each).given(*scale.returns_soon(way < 0))
        text = say(
            "Look for a solution {} of {}. The ratio of its slope to {} then has a known derivative. Integrate "
            "twice, with that ratio 0 at {}:",
            sp.Function(letter)(x), conditions[0], Prime(S.whole(x)), self.ends[-way],
        )  # fmt: skip
        w = name_pieces(working, letter, scale.twice_integrated(gains, way), "two integrations", text, checked)
        statements = generator_gives(scale, w, [-each for each in gains.formulas])
        met = working.follows("the equation that it meets", "Indeed,", *statements, uses=[w.step])
        shifted = [Terms(each(x), -self._at(w, way)) for each in w.names]
        text = say("Take off its value at {}, so that it is 0 there. Then", self.ends[way])
        step = self._on_cells(letters, shifted, text, [*conditions, met, *(before.steps if before else ())])
        working.once((ScaleSteps, letters), lambda: w.pieces.map(lambda each: each - w.pieces.at(self.ends[way])))
        return [step, w.step]
