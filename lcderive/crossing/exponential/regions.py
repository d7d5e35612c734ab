"""The general solution of one region's differential equation, less what grows toward an infinite end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.system import Unknown
from lcderive.crossing.layout import Region
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.crossing import integrable, roots_keep_sides
from lcderive.rules.node import Node
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Formed:
    """`step` states the density as the `modes`. `facts` define its roots, and `names` are those of polynomials."""

    step: Step
    modes: ModeSum
    facts: list[Step]
    names: Mapping[sp.Expr, sp.Expr]


@dataclass(frozen=True, eq=False)
class GeneralSolution(Node[Formed]):
    """`poles` are the factors of the denominators of every region's tails."""

    equation: DifferentialEquation
    poles: Sequence[Ratio]

    @property
    def operator(self) -> Operator:
        return self.equation.operator

    @property
    def region(self) -> Region:
        return self.operator.region

    @cached_property
    def root_values(self) -> dict[sp.Basic, sp.Expr]:
        return {name: value for roots, _ in self.operator.roots for name, value in roots.values.items()}

    def decays(self, rate: sp.Expr) -> bool:
        sign = self.operator.cases.sign(rate.xreplace(self.root_values))
        return (self.region.high != sp.oo or sign < 0) and (self.region.low != -sp.oo or sign > 0)

    def _written_out(self, roots: Roots) -> Mapping[sp.Basic, sp.Expr]:
        """A root that is also a pole of a tail goes unnamed, so that the two are seen to be one."""
        return roots.values if roots.factor in self.poles else {}

    @cached_property
    def modes(self) -> ModeSum:
        operator, region, name = self.operator, self.region, self.operator.alphabet
        origin = region.high if region.low.is_infinite else region.low
        modes: list[Mode] = []
        for roots, times in operator.roots:
            own = []
            for power in range(times):
                if roots.form == "summed":
                    side = -1 if region.high == sp.oo else int(region.low == -sp.oo)
                    weight = sp.Function(name.text("C"))(roots.variable)
                    own.append(
                        Mode(roots.variable, power, weight, over=roots.polynomial, variable=roots.variable, side=side)
                    )
                own += [Mode(root, power, name("C")) for root in roots.reals if self.decays(root)]
                own += [Mode(a, power, name("C"), b, name("C")) for a, b in roots.pairs if self.decays(a)]
            modes += ModeSum(tuple(own)).with_values(self._written_out(roots)).modes
        return ModeSum(tuple(modes), origin)

    @cached_property
    def basis(self) -> dict[Unknown, ModeSum]:
        """The function that each constant multiplies."""
        found, zero, one = {}, sp.S.Zero, sp.S.One
        for mode in self.modes.modes:
            waves = {Unknown(mode.weight, None if mode.over is None else mode): (one, zero)}
            waves |= {Unknown(mode.sine_weight): (zero, one)} if mode.frequency != 0 else {}
            for unknown, (cosine, sine) in waves.items():
                found[unknown] = ModeSum(
                    (replace(mode, over=None, weight=cosine, sine_weight=sine),), self.modes.origin
                )
        return found

    def state(self, working: Working) -> Formed:
        regions = self.equation.problem.layout.regions
        working.section(
            f"Region {regions.index(self.region) + 1}: the form of the density"
            if regions[1:]
            else "The form of the density"
        )
        reduction = self.equation.told(working)
        if self.operator.order == 0:
            return Formed(reduction.polynomial, self.modes, [], {})
        solved, is_open = (
            self.equation.roots.told(working),
            bool(self.region.low.is_infinite or self.region.high.is_infinite),
        )
        facts = [*solved.facts, *([self._sides(working, solved.facts)] if is_open else [])]
        modes = ModeSum(
            tuple(replace(mode, over=solved.names.get(mode.over)) for mode in self.modes.modes), self.modes.origin
        )
        return Formed(
            self.equation.general_solution(working, modes, sp.S.One, facts, is_open), modes, facts, solved.names
        )

    def _sides(self, working: Working, facts: list[Step]) -> Step:
        """Which roots give functions that decay toward the infinite end."""
        sign, way = (-1, "negative") if self.region.high == sp.oo else (1, "positive")
        parts = [
            part.xreplace(self._written_out(roots))
            for roots, _ in self.operator.roots
            for part in (*roots.reals, *(alpha for alpha, _ in roots.pairs))
        ]
        kept, dropped = [part for part in parts if self.decays(part)], [part for part in parts if not self.decays(part)]
        text = say("A density must decay far out, so only roots with a {} real part are kept", way)
        text += say("; that drops {}", listed(dropped)) if dropped else ""
        sides = roots_keep_sides([part for part in kept if not part.is_number], sign)
        if not sides.statements:
            return working.theorem(integrable(), "roots kept", text + ".", uses=facts)
        if all(
            part not in self.root_values and self.operator.algebra.sign(part.xreplace(self.root_values)) is not None
            for part in kept
        ):
            return working.follows("roots kept", text + ":", *sides.statements, uses=facts)
        text += (
            ". As long as the path is stable no root is purely imaginary, so none changes side as the rates vary, and "
            "one set of values shows that"
        )
        return working.theorem(sides, "roots kept", text, uses=facts)
