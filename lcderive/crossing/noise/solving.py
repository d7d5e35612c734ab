"""The steps from the backward equation of a diffusion, with its conditions, to the transform in closed form."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Prime
from lcderive.crossing.noise.arrival import ArrivalLaw
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import Scale
from lcderive.crossing.noise.solutions import Basis, Mix, Shape, share
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step, Verdict
from lcderive.kernel.theorems import diffusion_passage as theorems
from lcderive.kernel.theorems.diffusions import on
from lcderive.rules.working import Working

LONGEST_UNNAMED, LONGEST_WRITTEN_OUT = 2, 40
_SOLVED_BY = {
    "constant": "The coefficients are constant, so try an exponential. Its rate must solve a quadratic, and so",
    "Euler": "This is Euler's equation, so try a power. Its exponent must solve a quadratic, and so",
    "Hermite": "Measuring the level from where the drift is 0, on a suitable scale, gives Hermite's equation. So",
    "Kummer": "A change of variable leads to the confluent hypergeometric equation. So",
    "Bessel": "A change of variable leads to the modified Bessel equation. So",
}


class Solving:
    """The `targets` are above (1) or below (-1) the start. Of the `conditions`, the equation comes first."""

    def __init__(
        self, working: Working, scale: Scale, targets: Mapping[int, sp.Expr], s: sp.Expr, conditions: Sequence[Step]
    ) -> None:
        self.working, self.scale, self.process, self.targets, self.s = working, scale, scale.process, targets, s
        self.ends = {way: targets.get(way, self.process.end(way > 0)) for way in (-1, 1)}
        self._conditions = conditions
        self._steps: list[Step] = []  # those that define and check the solutions

    def state(self, transform: sp.Expr, u: sp.Expr, time: sp.Expr | Prose, boxed: bool = True) -> Step:
        """`transform` is what the value of u at the start is called."""
        shares = [share(self.scale, self._basis, self.targets, way, self._named) for way in self.targets]
        text = say("Divide each by its value at the level where it is not 0, and add them. ")
        if len(shares) == 1:
            text = say("Divide it by its value at {}, so that it is 1 there. ", *self.targets.values())
        text += say("That gives {}, whose value at the start is the transform of {}:", u, time)
        stated, value = theorems.only_solution(transform, shares), ArrivalLaw(self.scale, dict(self.targets))
        short = []
        with suppress(NeedsValues):
            short = [each for each in [value.lst(self.s)] if sp.count_ops(each) <= LONGEST_WRITTEN_OUT]
        return self.working.worked_out(
            stated, "the transform", text, *short, optional=True, uses=self._steps, boxed=boxed
        )

    def _name(self, letters: Sequence[str], argument: sp.Expr) -> sp.Expr:
        """A function of the argument, or a constant where that is no variable."""
        names = self.working.names
        is_variable = argument == x or argument in self.working.domain.variables
        return names.function(*letters)(argument) if is_variable else names.symbol(*letters)

    def _basis(self, place: int) -> Basis:
        basis, step = self.working.once((Basis, self.scale, self.s, place), lambda: self._two_solutions(place))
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
            call = self._name([each + mark for each in letters], x if value.has(x) else self.s)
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
            names = [self._name([each + mark for each in trio], self.s) for trio in ("ACE", "BDF")]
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
