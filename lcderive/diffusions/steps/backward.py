"""The law of the time to reach a level, or either of two: the backward equation, its solution, and the inversion."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Prime
from lcderive.algebra.recovery import Slope
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import NoFormula
from lcderive.diffusions.arrival import ArrivalLaw, S
from lcderive.diffusions.solutions import Basis, Mix, Shape, places, share
from lcderive.diffusions.steps.calculus import formula
from lcderive.diffusions.steps.near_zero import confirm_near_zero
from lcderive.diffusions.steps.notation import Notation
from lcderive.diffusions.steps.stopping import Stop
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, Probability, equation
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.kernel.theorems import diffusion_passage as theorems
from lcderive.kernel.theorems import probability
from lcderive.kernel.theorems.diffusions import on
from lcderive.model.diffusion import TIME as t
from lcderive.rules.variables import Formula

LONGEST_UNNAMED, LONGEST_WRITTEN_OUT = 2, 40
_SOLVED_BY = {
    "constant": "The coefficients are constant, so try an exponential. Its rate must solve a quadratic, and so",
    "Euler": "This is Euler's equation, so try a power. Its exponent must solve a quadratic, and so",
    "Hermite": "Measuring the level from where the drift is 0, on a suitable scale, gives Hermite's equation. So",
    "Kummer": "A change of variable leads to the confluent hypergeometric equation. So",
    "Bessel": "A change of variable leads to the modified Bessel equation. So",
}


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
        self._conditions: list[Step] = []  # the equation comes first
        self._steps: list[Step] = []  # those that define and check its solutions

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
        self._conditions = conditions
        shares = [share(self.scale, self._basis, self.targets, way, self._named) for way in self.targets]
        text = say("Divide each by its value at the level where it is not 0, and add them. ")
        if len(shares) == 1:
            text = say("Divide it by its value at {}, so that it is 1 there. ", *self.targets.values())
        text += say("That gives {}, whose value at the start is the transform of {}:", u(x), self.time)
        stated, value = theorems.only_solution(L(self.s), shares), ArrivalLaw(self.scale, self.targets)
        short = []
        with suppress(NeedsValues):
            short = [each for each in [value.lst(self.s)] if sp.count_ops(each) <= LONGEST_WRITTEN_OUT]
        return self.working.worked_out(
            stated, "the transform", text, *short, optional=True, uses=self._steps, boxed=True
        )

    def _basis(self, place: int) -> Basis:
        basis, step = self.working.once((Basis, place), lambda: self._two_solutions(place))
        self._steps += [step, *step.uses]
        return basis

    def _meets(self, place: int, function: sp.Expr) -> sp.Basic:
        part, drift = list(self.scale.drift)[place]
        return on(theorems.discounted(drift, self.scale.variance.formulas[place], function, self.s), *part.inside)

    def _two_solutions(self, place: int) -> tuple[Basis, Step]:
        working, named, is_whole = self.working, [], len(self.scale.drift.formulas) == 1
        mark = "" if is_whole else f"_{place + 1}"

        def name(letter: str, value: sp.Expr) -> sp.Expr:
            if sp.count_ops(value) <= LONGEST_UNNAMED:
                return value
            letters = {"z": ("z", "zeta"), "rho": ("rho", "r")}[letter]
            call = working.names.function(*(each + mark for each in letters))(x if value.has(x) else self.s)
            named.append(equation(call, value))
            return call

        basis = Shape(self.scale, place, self.s, name).basis()
        assert basis is not None
        f, g = (working.names.function(*(each + mark for each in pair))(x) for pair in ("pP", "qQ"))
        text = say("") if is_whole else say("Take {}. ", sp.And(*list(self.scale.drift)[place][0].inside))
        text += _SOLVED_BY[basis.kind] + " every solution is a sum of multiples of "
        text += say("{} and {}, where", f, g)
        stated = [equation(f, basis.lower), equation(g, basis.upper), *named]
        defined = working.given("two solutions", text, *stated, uses=self._conditions[:1])
        met = (self._meets(place, each) for each in (f, g))
        checked = working.follows("the equation that they meet", "Indeed,", *met, uses=[defined])
        return replace(basis, lower=f, upper=g), checked

    def _named(self, mix: Mix, place: int, way: int, before: Mix | None) -> Mix:
        """Writes the solution that suits what lies behind, on one piece."""
        working, behind, is_stop = self.working, self.ends[-way], -way in self.targets
        checks: list[sp.Basic] = []
        if not (before or is_stop or self.process.reflects(way < 0)):
            other = mix.basis.upper if way > 0 else mix.basis.lower
            is_far = mix.basis.kind not in ("Kummer", "Bessel") or (mix.basis.edge and behind.is_infinite)
            fault = "grows without bound" if is_far else "does not meet the condition for that end"
            text = say("Toward {}, {} {}. So only a multiple of {} will do.", behind, other, fault, mix.formula)
            self._steps.append(working.given("the solution that suits the end", text, uses=self._conditions))
            return self._at_the_edge(mix)
        mark = "" if len(self.scale.drift.formulas) == 1 else f"_{place + 1}"
        psi, weights = working.names.function(*(each + mark for each in ("psi", "eta", "xi"))), []
        if before:
            join = self.scale.drift.ends[place + (way < 0)]
            names = [working.names.function(*(each + mark for each in trio))(self.s) for trio in ("ACE", "BDF")]
            weights, mix = list(map(equation, names, mix.weights)), Mix.of(mix.basis, names)
            text = say("It goes on past {} with the same value and the same slope, as", join)
            checks = [equation(psi(join), before.at(join)), equation(Prime(psi(join)), before.slope(join))]
        else:
            text = say("The one that is {} at {} is, up to a factor,", "0" if is_stop else "flat", behind)
            # At a level that is a variable, the statement would be read as a definition.
            if not (mix.basis.has_edge_at(behind) or behind in working.domain.variables):
                checks = [equation(psi(behind) if is_stop else Prime(psi(behind)), 0)]
            if not mix.formula.has(mix.basis.lower):
                checks.append(self._meets(place, psi(x)))
        rule = "the solution that suits the end"
        uses = [*self._conditions, *self._steps]
        self._steps.append(working.given(rule, text, equation(psi(x), mix.formula), *weights, uses=uses))
        if checks:
            defined = [step for step in self._steps if step.verdict == Verdict.GIVEN]
            self._steps.append(working.follows("the conditions met", "Indeed,", *checks, uses=defined))
        return self._at_the_edge(replace(mix, formula=psi(x)))

    def _at_the_edge(self, mix: Mix) -> Mix:
        for level in (self.process.start, *self.targets.values()):
            if mix.basis.has_edge_at(level):
                text = say(
                    "At {}, read {} as its limit, {}.", level, substitute(mix.formula, {x: level}), mix.at(level)
                )
                self._steps.append(self.working.given("the limit at the end", text, uses=self._steps[-1:]))
        return mix
