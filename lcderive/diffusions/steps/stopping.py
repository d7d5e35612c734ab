"""The scale function, and the moments of the time to reach a level or to leave an interval, by optional stopping."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import Pieces
from lcderive.crossing.noise.named import Named, difference, generator_gives, name_pieces, special_functions
from lcderive.crossing.noise.process import x
from lcderive.diffusions.steps.calculus import formula
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Chain, Mean, Probability, equation, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import diffusions as theorems
from lcderive.kernel.theorems.diffusions import dt, generated, on
from lcderive.kernel.theorems.probability import infinite
from lcderive.model.diffusion import TIME as t


@dataclass(frozen=True)
class Scaled:
    """The scale function S, the step that checks it, and the step that gives the chance of a before b."""

    S: Named
    checked: Step
    chance: sp.Expr
    chance_step: Step


def _backward(
    notation: Notation, step: Step, u: sp.Expr, rate: sp.Expr, at: dict[sp.Expr, sp.Expr], *known: Step
) -> None:
    """The generator takes u to `rate`, and u has these values. It is flat at any other bound that reflects."""
    process, f = notation.process, notation.working.names.function("phi", "psi", "chi")
    named = notation.name("from any start", say("From any start {}, this is", x), {f(x): u})
    text = say(
        "Conditioning on the first instant gives Kolmogorov's backward equation. As a check, {} meets it, and is right "
        "at the ends:",
        f(x),
    )
    statements = [on(equation(generated(process.drift, process.variance, f(x)), rate), *process.stretch.inside)]
    statements += [equation(f(level), value) for level, value in at.items()]
    open_sides = (side for side in (1, -1) if notation.level(side) not in at and process.reflects(side > 0))
    statements += [equation(Prime(f(process.end(side > 0))), 0) for side in open_sides]
    notation.confirm("the backward equation", text, *statements, uses=[step, named, *known])


def _origin(notation: Notation) -> sp.Expr:
    """The start, or x if there is no room on both sides of the start."""
    process = notation.process
    return x if process.start in (process.low, process.high) else process.start


def scale_function(notation: Notation) -> Scaled:
    working, scale, start = notation.working, notation.motion.scale, _origin(notation)
    a, b = notation.level(1), notation.level(-1)
    first, second, primitive = notation.time_at(a), notation.time_at(b), scale.density.primitive()
    S = sp.Function(working.names.family("S", "U"))
    text = say(
        "Look for a change of scale {} that takes the drift away. The {} term of {} vanishes when {} is {}. Integrate "
        "that, take the exponential, and integrate again",
        *(S(x), dt, formula(notation), Quotient(Prime(S(x), 2), Prime(S(x)))),
        listed([-each for each in scale.slope.formulas], "and then"),
    )
    text += ", in pieces that join smoothly" * (len(primitive.formulas) > 1) + special_functions(primitive) + ":"
    named = name_pieces(working, S.name, primitive, "the scale function", text)
    part, density = next(iter(scale.density))
    slope = on(equation(Prime(named.names[0](x)), density), *part.inside)
    driftless = generator_gives(scale, named, [sp.S.Zero] * len(named.names))
    checked = working.follows(
        "no drift is left", "Differentiating shows that no drift is left:", slope, *driftless, uses=[named.step]
    )
    chance = Probability(less(first, second))
    text = say(
        "So {} is a fair game. Let {} and {} be the first times at a level {} below and a level {} above the start, "
        "{}. Stop at the earlier. The mean at stopping is the value at the start, so",
        *(S(notation.path(t)), second, first, b, a, start),
    )
    sides = [chance, Quotient(Terms(S(start), -S(b)), Terms(S(a), -S(b)))]
    if named.is_closed:
        varying = sp.factor_terms(primitive.formulas[0]).as_independent(x, as_Add=False)[1]
        here, high, low = (varying.xreplace({x: level}) for level in (start, a, b))
        sides.append(Quotient(here - low, high - low))
    with working.supposing(*notation.within(b, start, a)):
        fair = theorems.fair_game(chance, S, start, a, b)
        uses = [working.theorem(fair, "a fair game, stopped", text, uses=[checked]), named.step]
        step = working.follows(
            "which level comes first", "Hence", Chain(*sides), uses=uses, boxed=True, gives=["hits_before"]
        )
        if len(named.names) == 1:
            _backward(notation, step, sides[1].xreplace({S(start): S(x)}), 0, {start: chance, a: 1, b: 0}, named.step)
        if start != x and (named.is_closed or working.wants("hits_before")):
            working.result(called("hits_before", a, b), chance, step)
        if any(
            notation.allows([b < start, start < a], {b: low, a: high}) for low, high in notation.points("hits_before")
        ):
            other = equation(Probability(less(second, first)), Terms(1, -chance))
            text = say("One of the two levels is sure to be reached, so")
            working.result(
                called("hits_before", b, a), other.lhs, working.given("the other level", text, other, uses=[step])
            )
    return Scaled(named, checked, chance, step)


class Stop:
    """The time to reach a level on one side of the start, or, with no side, on either. Each step is written once."""

    def __init__(self, notation: Notation, scaled: Scaled, time: sp.Expr, side: int | None) -> None:
        self.notation, self.working, self.scaled, self.time, self.side = notation, notation.working, scaled, time, side
        process, a, b = notation.process, notation.level(1), notation.level(-1)
        self.name, self.scale = "hitting" if side else "exit", notation.motion.scale
        self.start = process.start if side and process.start != process.end(side > 0) else _origin(notation)
        self.levels = (notation.level(side),) if side else (b, a)
        self.within = notation.within(*(level for level in (b, self.start, a) if level in (self.start, *self.levels)))
        self.needs = self.scale.returns_soon(side < 0) if side else []
        self.certain = self.scale.turns_back(side < 0) if side else sp.true
        self.chance = None if side else scaled.chance

    def write(self) -> None:
        """The chance of arriving, if that can be less than 1, and the mean."""
        if self.certain != sp.true:
            self.working.once((self, "lost"), self._lost)
        mean = self.moment(1)
        if "all" in self.working.wanted and not self.notation.calls(self.name) and self.start != x:
            self.working.result(f"{called(self.name, *self.levels)}.mean", Mean(self.time), mean)

    def ever(self) -> Step:
        if not self.notation.is_case(self.certain):
            return self.working.once((self, "lost"), self._lost)
        text = say("A path cannot stay in a bounded interval for ever, so")
        if self.side:
            text = say("The path is sure to come back from near {}, so", self.notation.process.end(self.side < 0))
        sure, uses = theorems.sure_to_arrive(self.time), [self.scaled.chance_step]
        return self.working.once((self, "sure"), lambda: self.working.theorem(sure, "a sure arrival", text, uses=uses))

    def _lost(self) -> Step:
        notation, side, y = self.notation, self.side or 1, self.working.common("y", "v")
        behind, scaled = notation.process.end(side < 0), self.scaled
        text = say("Let {} go to {} in {}. ", notation.level(-side), behind, scaled.chance_step)
        sure = say("If {}, the path is sure to come back. Otherwise the", self.certain)
        text += sure if self.certain != sp.false else "The"
        text += " scale function has a finite limit there, and the path may never come back:"
        ways = [(behind, end)[::side] for end in (notation.process.start, self.levels[0])]
        stated, uses = theorems.ever_by_scale(self.time, scaled.S.whole, y, ways), [scaled.chance_step]
        with self.working.supposing(~self.certain, *self.within):
            rule = "the chance of ever arriving"
            return self.working.theorem(stated, rule, text, uses=uses, boxed=True, gives=["hitting"])

    def moment(self, order: int) -> Step:
        with self.working.supposing(*self.within):
            return self.working.once((self, order), lambda: self._infinite(order) or self._moment(order))

    def _infinite(self, order: int) -> Step | None:
        """The step that says so, if the moment is infinite."""
        working, side, uses = self.working, self.side, [self.scaled.checked]
        if not side:
            return None
        behind, rule = self.notation.process.end(side < 0), "the mean time" if order == 1 else "an infinite moment"
        if order > 1 and self.moment(order - 1).statements[0].rhs == sp.oo:
            text, uses = say("A lower moment is infinite already, so"), [self.moment(order - 1)]
        elif self.notation.is_case(~self.certain):
            text, uses = say("So the time may be infinite, and"), [self.ever()]
        elif any(self.notation.is_case(~need) for need in (self.needs if order == 1 else self._converges(order))):
            text = say(
                "The path is sure to come back from near {}, so it reaches {}. But the weight that the balance of flow "
                "gives to those levels{} has an infinite integral, so",
                *(behind, self.levels[0], ", times the moment before," * (order > 1)),
            )
        else:
            return None
        return working.theorem(
            infinite(Mean(self.time**order)), rule, text, uses=uses, gives=[self.name] * (order == 1)
        )

    def _converges(self, order: int) -> list[sp.Basic]:
        """The condition for a higher moment to be finite, given that those before it are."""
        if order == 1 or not self.side or self.notation.process.reflects(self.side < 0):
            return []
        earlier = self._function(order - 1)[0].pieces.map(lambda each: each + 1)
        test = earlier.map(self.scale.product, self.scale.speed).given(*self.needs).converges(self.side < 0)
        return [] if test in (None, sp.true) else [test]

    def _moment(self, order: int) -> Step:
        working, needs = self.working, [*self.needs, *self._converges(order)]
        if needs and order == 1:
            text = say("The mean of {} is finite when {}, as we now suppose.", self.time, listed(needs))
            working.theorem(theorems.feller_boundaries(), "a finite mean", text, gives=["hitting"])
        with working.supposing(*needs):
            w, uses = self._function(order)
            uses = [*uses, *[self.scaled.chance_step] * (not self.side)]
            stated = theorems.time_moment(self.time, order, w.whole, self.start, self.levels, self.chance)
            if order > 1:
                text = say("This power of the time left falls at {} times the power below it. So, as before,", order)
                return self._confirm(working.theorem(stated, "a higher moment", text, uses=uses, boxed=True), order)
            game = Terms(w.whole(self.notation.path(t)), t)
            when = say("{}, the first time at {}", self.time, *self.levels) if self.side else self.time
            text = say("So {} is a fair game. Stopped at {}, it keeps its mean, which gives", game, when)
            gives = [self.name]
            value = difference(w.pieces, self.start, self.levels[0]) if w.is_closed else sp.nan
            is_closed = not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo)  # at a singular start, w is only a limit
            step = working.theorem(stated, "the mean time", text, uses=uses, boxed=not is_closed, gives=gives)
            self._confirm(step, order)
            if not is_closed:
                return step
            if self.chance:
                value = Terms(value, Factors(difference(w.pieces, *self.levels), self.chance))
            statement = equation(Mean(self.time), value)
            return working.follows("its value", "That is,", statement, uses=[step, w.step], boxed=True, gives=gives)

    def _confirm(self, step: Step, order: int) -> Step:
        (w, (meets, *fixed)), S, last = self._function(order), self.scaled.S, self.levels[0]
        if len(w.names) == 1:
            u, known = Terms(w.whole(x), -w.whole(last)), [*meets.uses, *fixed, S.step]
            if not self.side:
                u = Terms(u, -Factors(self._slope(w), Terms(S.whole(x), -S.whole(last))))
                known.append(self.scaled.chance_step)
            rate = -order * self._from_any_start(order - 1)[0].whole(x) if order > 1 else -1
            at = {self.start: Mean(self.time**order)} | dict.fromkeys(self.levels, 0)
            _backward(self.notation, step, u, rate, at, *known)
        return step

    def _slope(self, w: Named) -> sp.Expr:
        """The multiple of the scale function that changes as much as w between the two levels."""
        return Quotient(*(Terms(f.whole(self.levels[-1]), -f.whole(self.levels[0])) for f in (w, self.scaled.S)))

    def _function(self, order: int) -> tuple[Named, list[Step]]:
        """The function whose dt term is -order times the moment before, and the steps that fix it."""
        return self.working.once((self, "function", order), lambda: self._twice_integrated(order))

    def _twice_integrated(self, order: int) -> tuple[Named, list[Step]]:
        notation, working, side, scaled = self.notation, self.working, self.side, self.scaled
        source, shown, known, fixed = self.scale.speed.map(lambda _: sp.S.One), sp.S.One, [], []
        values = list(source.formulas)
        if order > 1:
            u, source, constants = self._from_any_start(order - 1)
            shown, values, source = order * u.whole(x), [order * f(x) for f in u.names], source.map(lambda e: order * e)
            known, fixed = [u.step, self._function(order - 1)[0].step, scaled.S.step], [constants]
        letter = working.names.family("w", "u", "q", "v")
        text = say(
            "Look for a function {} whose {} term in {} is {}. ", sp.Function(letter)(x), dt, formula(notation), -shown
        )
        text += say(
            "The ratio of its slope to {} then has a known derivative. Integrate twice", Prime(scaled.S.whole(x))
        )
        if side:
            why = "the path is turned back" if notation.process.reflects(side < 0) else "the path does not linger"
            text += say(", with that ratio zero at {}, where {}", notation.process.end(side < 0), why)
        pieces = self.scale.twice_integrated(source.given(*self.needs), side)
        w = name_pieces(working, letter, pieces, "two integrations", text + ":", scaled.checked)
        statements = generator_gives(self.scale, w, [-value for value in values])
        return w, [working.follows("the equation that it meets", "Indeed,", *statements, uses=[w.step, *known]), *fixed]

    def _from_any_start(self, order: int) -> tuple[Named, Pieces, Step]:
        """A moment as a function of the start: by names, written out, and the step for the constants in it."""
        return self.working.once((self, "start", order), lambda: self._with_constants(order))

    def _with_constants(self, order: int) -> tuple[Named, Pieces, Step]:
        working, S, last, (w, known) = self.working, self.scaled.S, self.levels[0], self._function(order)
        level, slope = working.names.symbol(*(f"{c}_0" for c in "cdeh")), sp.S.Zero
        constants = []
        if not self.side:
            slope = working.names.symbol(*(f"{c}_1" for c in "cdeh"))
            constants.append(equation(slope, self._slope(w)))
        constants.append(equation(level, Terms(w.whole(last), -slope * S.whole(last))))
        by_names = w.pieces.with_formulas(
            Terms(f(x), -slope * g(x), -level) for f, g in zip(w.names, S.names, strict=True)
        )
        what = "mean time" if order == 1 else f"moment of order {order}"
        text = say("For the next moment, write the {} from any start {} as", what, x)
        u = name_pieces(working, working.names.family("m", "M", "n", "N"), by_names, "from any start", text, *known)
        fixed = working.given("zero at the stop", "It is 0 where the path stops, so", *constants, uses=[u.step])
        return u, w.pieces.map(lambda own, scale: own - slope * scale - level, S.pieces), fixed
