"""A region's differential equation, its characteristic roots, and its general solution."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Factors, Quotient
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.rates import rates_named
from lcderive.crossing.exponential.reduction import MOST_DERIVATIVES_TAKEN, Reducing, Reduction
from lcderive.crossing.flows import left_sign
from lcderive.crossing.problem import Problem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import superposition
from lcderive.kernel.warrants.solving import Characteristic, Solves
from lcderive.rules.node import Node
from lcderive.rules.roots import PolynomialRoots, Solved
from lcderive.rules.working import Working

MOST_LISTED = 3


@dataclass(frozen=True, eq=False)
class DifferentialEquation(Node[Reduction]):
    problem: Problem
    operator: Operator

    @property
    def zero(self) -> sp.Expr:
        return sp.Add(*(coefficient * derivative for coefficient, derivative in self.operator.differential_equation()))

    @cached_property
    def roots(self) -> PolynomialRoots:
        operator = self.operator
        return PolynomialRoots(
            self.polynomial, operator.roots, operator.cases, self._numbered("Delta"), operator.separating_points,
            self._shortened,
        )  # fmt: skip

    @property
    def has_rational_roots(self) -> bool:
        return all(roots.form == "rational" for roots, _ in self.operator.roots)

    def _shortened(self, working: Working, formula: sp.Expr) -> tuple[sp.Expr, tuple[Step, ...]]:
        """In the names that rates have been given, with the steps that define those."""
        rates = rates_named(working)
        short = rates.put_in(formula) if self.has_rational_roots else formula
        return short, rates.steps if short != formula else ()

    @property
    def is_outright(self) -> bool:
        """Whether the crossing equation gives the density as it stands."""
        return not (self.has_own_jumps or self.operator.region.is_noisy)

    @property
    def has_own_jumps(self) -> bool:
        return any(flow.reaches_x for flow in self.operator.flows)

    @property
    def is_solved_on_sight(self) -> bool:
        operator = self.operator
        is_plain = operator.order <= 1 or (self.is_outright and self.has_rational_roots)
        return is_plain and operator.killer.degree(operator.index) <= MOST_DERIVATIVES_TAKEN

    def _numbered(self, letter: str) -> str:
        regions = self.problem.layout.regions
        return f"{letter}_{regions.index(self.operator.region) + 1}" if regions[1:] else letter

    def function(self, working: Working) -> sp.Expr:
        """The name of the characteristic polynomial, p(r)."""
        choose = working.names.family if self.problem.layout.regions[1:] else working.names.fresh
        name = self._numbered(working.once("p(r)", lambda: choose("p", "chi")))
        return sp.Function(name)(working.declare(self.operator.variable))

    def state(self, working: Working) -> Reduction:
        is_shown = not (self.is_outright and self.is_solved_on_sight and self.operator.order)
        reducing = Reducing(working, self.problem.told(working), self.operator, is_shown)
        return reducing.write(lambda: self.function(working))

    def polynomial(self, working: Working) -> Step:
        return self.told(working).polynomial or working.once((self, "p(r)"), lambda: self._state_polynomial(working))

    def _state_polynomial(self, working: Working) -> Step:
        ode, operator, r = self.told(working).ode, self.operator, self.operator.variable
        assert ode is not None
        text = say("The function {} solves {} exactly when {} is a root of", sp.exp(r * LEVEL), ode, r)
        if not self.is_solved_on_sight and working.once("exponentials are tried", lambda: self) is not self:
            text = say("Its characteristic polynomial is")
        rule, name, whole = (
            "characteristic polynomial",
            self.function(working),
            operator.by_falling_powers(operator.polynomial),
        )
        short, definitions = self._shortened(working, whole)
        warrant = Characteristic(ode, operator.region.density(LEVEL))
        detail = Detail.FULL if self.is_solved_on_sight else Detail.BRIEF
        if not definitions:
            return working.step(warrant, rule, text, equation(name, whole), uses=[ode], detail=detail)
        with working.substeps():
            working.step(warrant, rule, "In the parameters,", equation(name, whole), uses=[ode])
        return working.follows(rule, text, equation(name, short), uses=definitions, detail=detail)

    def multiplier(self, working: Working) -> sp.Expr:
        """Of exp(rx) in the left side of the crossing equation less its right, through p(r) where that is named."""
        operator, write = self.operator, self.operator.algebra.write
        is_whole = operator.symbol.denominator.degree(operator.index) == operator.killer.degree(operator.index)
        if self.is_solved_on_sight or not is_whole:
            return write(operator.symbol * left_sign(operator.flows))
        below = (operator.by_falling_powers(factor) ** times for factor, times in operator.killer_factors)
        top, bottom = sp.fraction(write(operator.lead))
        return Quotient(Factors(top, self.function(working)), Factors(bottom, *below))

    def solved(self, working: Working) -> Solved:
        """The roots, with no step where they need none."""
        ode = self.told(working).ode
        return Solved(ode, [], {}) if ode and self.is_solved_on_sight else self.roots.told(working)

    def general_solution(
        self, working: Working, modes: ModeSum, scale: sp.Expr, facts: list[Step], kept: bool = False
    ) -> Step:
        """`scale` times the modes. It is put into the equation, where that is written out."""
        region, ode = self.operator.region, self.told(working).ode
        taken_out = "" if scale == 1 else say(", with the factor {} taken out because the equation is linear,", scale)
        scaled = "" if scale == 1 else say(" and the factor {} taken out because the equation is linear", scale)
        named = say(", with {}{},", _constants(modes), scaled)
        if not self.is_solved_on_sight:
            text = say("{}So the general solution{} is", self._what_roots_give(working, modes, kept), named)
        elif self.is_outright:
            source = self.problem.told(working).equations[region]
            text = say("No integral in {} has {} as a limit, so it gives the density outright.", source, LEVEL)
            text += say(" Gathering what does not depend on {} into {}{} leaves", LEVEL, _constants(modes), taken_out)
        else:
            opening = "Its general solution" if working.steps[-1] is ode else "Then the general solution"
            text = say("{}{} is", opening, named)
        terms = (mode.shown(LEVEL - modes.origin) for mode in modes.modes)
        summed = superposition(region.density(LEVEL), scale, terms).on(region.inside)
        warrant = summed if ode is None else Solves((ode,))
        statements, uses = summed.statements or (), [ode, *facts]
        return working.step(warrant, "general solution", text, *statements, uses=uses, detail=Detail.BRIEF)

    def _what_roots_give(self, working: Working, modes: ModeSum, kept: bool) -> Prose:
        """Each reason is given once in a document."""
        region, repeated = self.operator.region, self.roots.told(working).repeated
        decays = region.low.is_infinite or region.high.is_infinite
        wave = "a damped cosine and sine" if decays else "an exponential times a cosine and a sine"
        reasons = {
            "real": (f"each root{' that is kept' * kept} gives an exponential", True),
            "pair": (f"a conjugate pair gives {wave}", any(mode.frequency != 0 for mode in modes.modes)),
            "repeated": (
                "a repeated root gives its exponential again times powers of the distance",
                any(mode.power for mode in modes.modes),
            ),
            "summed": (
                "conjugate roots have conjugate constants, so a sum over roots is real",
                any(mode.over is not None for mode in modes.modes),
            ),
        }
        new = "; ".join(
            text
            for key, (text, holds) in reasons.items()
            if holds and working.once(("gives", key), lambda: self) is self
        )
        found = say("Its roots were found after {}. ", repeated) if repeated and not kept else say("")
        return found + f"{new[0].upper()}{new[1:]}. " if new else found


def _constants(modes: ModeSum) -> Prose:
    names = [each for mode in modes.modes for each in (mode.weight, mode.sine_weight) if each != 0]
    if any(mode.over is not None for mode in modes.modes):
        return say(
            "constants {} for each root {}", listed(names), next(m.variable for m in modes.modes if m.over is not None)
        )
    if len(names) > MOST_LISTED:
        return say("constants {} to {}", names[0], names[-1])
    return say("{} {}", "constants" if names[1:] else "a constant", listed(names))
