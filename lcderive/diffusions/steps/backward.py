"""The law of the time to reach a level, or either of two: the backward equation, its solution, and the inversion."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime
from lcderive.algebra.recovery import Slope
from lcderive.crossing.noise.arrival import ArrivalLaw, S
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import NoFormula
from lcderive.crossing.noise.solutions import Shape, places
from lcderive.crossing.noise.solving import Solving
from lcderive.diffusions.steps.calculus import formula
from lcderive.diffusions.steps.near_zero import confirm_near_zero
from lcderive.diffusions.steps.notation import Notation
from lcderive.diffusions.steps.stopping import Stop
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import diffusion_passage as theorems
from lcderive.kernel.theorems import probability
from lcderive.model.diffusion import TIME as t
from lcderive.rules.variables import Formula


class Backward:
    """For one time, which ends at a target above (1) or below (-1) the start. A step is written when first needed."""

    def __init__(self, notation: Notation, stop: Stop, time: sp.Expr, targets: dict[int, sp.Expr]) -> None:
        self.notation, self.working, self.stop, self.time, self.targets = (
            notation,
            notation.working,
            stop,
            time,
            targets,
        )
        self.process, self.scale = notation.process, notation.motion.scale
        self.ends = {way: targets.get(way, self.process.end(way > 0)) for way in (-1, 1)}

    @cached_property
    def s(self) -> sp.Symbol:
        # Beside a covariance, s is a time.
        return self.working.common(
            *(("lambda", "kappa") if self.working.giving("covariance") else ("s", "tau")), positive=True
        )

    @contextmanager
    def _under(self, heading: str) -> Iterator[None]:
        levels = (self.targets.get(-1), self.process.start, self.targets.get(1))
        within = self.notation.within(*(level for level in levels if level is not None))
        before = self.working.heading
        self.working.section(heading)
        with self.working.supposing(*(test for test in within if test.free_symbols)):
            yield
        self.working.section(before)

    def formula(self, left: sp.Expr, method: str, at: sp.Expr) -> Formula | None:
        """For lst, cdf or pdf, and for a moment that the scale function does not give."""
        if method == "moment" and not self._lacks_formula(int(at)):
            return None
        L, steps = self._transform
        if method == "lst":
            return Formula(L(at), uses=steps)
        if method == "moment":
            self._name_slope(Prime(L(0), int(at)), at)
            text = "This moment has no closed form. It is a derivative of the transform at 0:"
            return Formula(left, probability.moment_from_transform(self.time, int(at), L), text, steps)
        general = left.func(t) if method == "pdf" else Probability(sp.Le(self.time, t, evaluate=False))
        return Formula(left, uses=[self.working.once((self, method), lambda: self._inverse(general, method))])

    def _name_slope(self, slope: sp.Expr, order: sp.Expr) -> None:
        """The special functions have no derivative in their order, so the checker takes differences."""
        with suppress(Unsupported):
            if (transform := ArrivalLaw(self.scale, self.targets).formula) is not None:
                self.working.implicit[slope] = Slope(transform, S, sp.S.Zero, order, sp.S.One)

    def _lacks_formula(self, order: int) -> bool:
        try:
            if order > 1:
                ArrivalLaw(self.scale, self.targets).exact_moment(order)
        except Unsupported as refusal:
            return isinstance(refusal, NoFormula) or not self.process.model.parameters
        return False

    def _inverse(self, general: sp.Expr, method: str) -> Step:
        (L, steps), s = self._transform, self.s
        if method == "pdf":
            stated = probability.density_from_transform(general, t, L(s), s, sp.S.Zero)
            what, text = (
                "density",
                say("The density {} of {} has {} as its Laplace transform.", general, self.time, L(s)),
            )
        else:
            stated = probability.cumulative_from_transform(general, t, L(s), s)
            what = "distribution function"
            text = say("The chance of having arrived by time {} is the integral of the density, and integrating ", t)
            text += say("divides a Laplace transform by {}.", s)
        text += say(
            " Only one function has that transform, and numerical inversion, at complex {}, gives its values:", s
        )
        with self._under("From the transform to the law"):
            return self.working.theorem(stated, f"the {what} from the transform", text, uses=steps)

    @cached_property
    def _transform(self) -> tuple[sp.FunctionClass, list[Step | None]]:
        """With the step that gives it, and the one that confirms it."""
        L = self.working.names.function("Lambda", "G")
        with self._under("The backward equation"):
            u, conditions = self._equation()
            self.working.section("The transform of the time")
            pieces = places(self.scale, self.ends[-1], self.ends[1], 1) if self._has_places else []
            is_closed = bool(pieces) and all(Shape(self.scale, place, self.s).basis() for place in pieces)
            step = self._solved(L, u, conditions) if is_closed else self._marched(L, u, conditions)
            return L, [step, confirm_near_zero(self.notation, self.stop, self.time, self.targets, L, step)]

    @cached_property
    def _has_places(self) -> bool:
        """Whether it is known between which thresholds the levels lie."""
        try:
            return bool(places(self.scale, self.ends[-1], self.ends[1], 1))
        except NeedsValues as refusal:
            if sp.Tuple(*self.targets.values()).free_symbols <= self.working.domain.parameters:
                raise refusal
            return False

    def _equation(self) -> tuple[sp.FunctionClass, list[Step]]:
        notation, working, s, levels = self.notation, self.working, self.s, sorted(self.targets.items())
        u, h = working.names.function("u", "v", "U"), working.common("h", "delta", positive=True)
        text = say(
            "The law of {}, the first time at {}, is found from its transform. For {}, let {} be {} when the path "
            "starts at {}",
            *(self.time, listed([level for _, level in levels], "or"), sp.Gt(s, 0, evaluate=False), u(x)),
            *(Mean(sp.exp(-s * self.time)), x),
        )
        text += "." if self.stop.certain == sp.true else ". A path that never arrives counts as 0."
        text += say(
            " Condition on a first small step, of length {}. The path is very unlikely to arrive in it, and then goes "
            "on as if it had started at {}, with the time {} already spent. "
            "With {} for what is negligible beside {},",
            *(h, notation.path(h), h, sp.Function("o")(h), h),
        )
        first = working.theorem(theorems.first_instant(u(x), notation.path(h), s, h), "the first small step", text)
        text = say(
            "By {}, the mean of {} changes at the rate on the left below. The discount lowers it at the rate {}. The "
            "two must cancel as {} goes to 0:",
            *(formula(notation), u(notation.path(h)), Factors(s, u(x)), h),
        )
        stated = theorems.backward(u(x), s, self._pieces())
        steps = [working.theorem(stated, "the backward equation", text, uses=[first], boxed=True)]
        text = say("A path that starts at {} has arrived at once, so", "either level" if levels[1:] else levels[0][1])
        stated = theorems.at_once(u, [level for _, level in levels])
        steps.append(working.theorem(stated, "the condition at the level", text, uses=steps))
        return u, [*steps, *(self._behind(u, way > 0, steps[0]) for way in self.ends if way not in self.targets)]

    def _pieces(self) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Basic]]:
        scale = self.scale
        if not self._has_places:
            between = [self.ends[-1] < x, x < self.ends[1]]
            yield self.process.drift, self.process.variance, sp.And(*between)
            return
        pieces = places(scale, self.ends[-1], self.ends[1], 1)
        ends = [self.ends[-1], *(scale.drift.ends[place] for place in pieces[1:]), self.ends[1]]
        for place, low, high in zip(pieces, ends, ends[1:], strict=False):
            yield scale.drift.formulas[place], scale.variance.formulas[place], sp.And(x > low, x < high)

    def _behind(self, u: sp.FunctionClass, upper: bool, backward: Step) -> Step:
        end, rule = self.process.end(upper), "the condition at the other end"
        if self.process.reflects(upper):
            text = say(
                "In a short time, the bound {} pushes a path back by far more than the drift moves it. That would "
                "upset the balance in {}, unless {} is flat there:",
                *(end, backward, u(x)),
            )
            return self.working.theorem(theorems.flat_at(u, end), rule, text, uses=[backward])
        text = say("No value is set at the other end, {}. But {} is a mean of numbers from 0 to 1, so it ", end, u(x))
        text += "stays bounded there."
        if self.stop.certain == sp.false:
            text += " A path that goes off to that end never arrives, so the limit there is 0."
        elif end.is_finite or not self.process.at_most_linear(-self.process.drift, upper):
            text += say(
                " {} path is turned back from that end and spends no time at it, so {} tends to 0 there.",
                "The" if self.stop.certain == sp.true else say("If {}, the", self.stop.certain),
                sp.Mul(Prime(u(x)), 1 / Prime(self.stop.scaled.S.whole(x))),
            )
        return self.working.theorem(theorems.at_an_open_end(), rule, text, uses=[backward])

    def _marched(self, L: sp.FunctionClass, u: sp.FunctionClass, conditions: list[Step]) -> Step:
        text = say(
            "These conditions fix {}, but no formula is derived for it. It is found in numbers, by carrying the "
            "solutions of {} from the start to each end in short steps. "
            "Its value at the start is the transform of {}, which we call {}.",
            *(u(x), conditions[0], self.time, L(self.s)),
        )
        return self.working.given("the transform", text, uses=conditions, detail=Detail.BRIEF)

    def _solved(self, L: sp.FunctionClass, u: sp.FunctionClass, conditions: list[Step]) -> Step:
        return Solving(self.working, self.scale, self.targets, self.s, conditions).state(L(self.s), u(x), self.time)
