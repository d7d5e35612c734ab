"""The general solution of one region's differential equation, less what grows toward an infinite end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from flint import ctx

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.radicals import Roots, square_roots
from lcderive.algebra.ratio import Ratio
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.rates import Rates, name_rates
from lcderive.crossing.exponential.system import Unknown
from lcderive.crossing.outline import Region
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation, greater, less
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.crossing import integrable, roots_keep_sides
from lcderive.kernel.theorems.polynomials import signs_by_coefficients
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.rules.node import Node
from lcderive.rules.radicals import pair_of
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number


@dataclass(frozen=True)
class Formed:
    """`step` states the density as the `modes`. `facts` define its roots, and `names` are those of polynomials."""

    step: Step
    modes: ModeSum
    facts: list[Step]
    names: Mapping[sp.Expr, sp.Expr]
    rates: Rates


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
        # Where its jumps all go down, the equation fixes the density from the top.
        ways = {flow.upward for flow in operator.flows if flow.law}
        origin = region.high if region.low.is_infinite or (ways == {False} and region.high.is_finite) else region.low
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
        outward, several = 1 if self.modes.origin == self.region.low else -1, len(regions) > 1
        if self.equation.has_rational_roots and not self.equation.is_solved_on_sight:
            # They can be read off the equation, so their names serve in the polynomial too.
            self.equation.told(working)
            name_rates(working, self.modes, outward, several)
        solved, on_sight = self.equation.solved(working), self.equation.is_solved_on_sight
        if self.operator.order == 0:
            return Formed(solved.polynomial, self.modes, [], {}, Rates({}))
        is_open = bool(self.region.low.is_infinite or self.region.high.is_infinite)
        afterward = is_open and on_sight and len(self.modes.modes) == self.operator.order
        facts = [*solved.facts, *([self._sides(working, solved.facts)] if is_open and not afterward else [])]
        modes = ModeSum(
            tuple(replace(mode, over=solved.names.get(mode.over)) for mode in self.modes.modes), self.modes.origin
        )
        rates = name_rates(working, modes, outward, several)
        modes, facts = rates.put_into(modes), [*facts, *rates.steps]
        general = self.equation.general_solution(working, modes, sp.S.One, facts, is_open)
        if afterward and not self.equation.is_outright and not (rate := modes.modes[0].rate).is_number:
            facts.append(self._decays(working, rate, rates))
        return Formed(general, modes, facts, solved.names, rates)

    @property
    def _side(self) -> int:
        """The sign of the real part of a root that is kept."""
        return -1 if self.region.high == sp.oo else 1

    def _decays(self, working: Working, rate: sp.Expr, rates: Rates) -> Step:
        is_turned = rate.could_extract_minus_sign()
        statement = (greater if (self._side > 0) != is_turned else less)(-rate if is_turned else rate, 0)
        uses = [*self.equation.problem.told(working).stability, *rates.steps]
        return working.follows("roots kept", "It decays far out, as a density must, since", statement, uses=uses)

    def _sides(self, working: Working, facts: list[Step]) -> Step:
        """Which roots give functions that decay toward the infinite end."""
        algebra, way = self.operator.algebra, "negative" if self._side < 0 else "positive"
        parts = {
            part.xreplace(self._written_out(roots)): roots
            for roots, _ in self.operator.roots
            for part in (*roots.reals, *(alpha for alpha, _ in roots.pairs))
        }
        kept, dropped = [part for part in parts if self.decays(part)], [part for part in parts if not self.decays(part)]
        text = say("A density must decay far out, so only roots with a {} real part are kept", way)
        if repeated := self.equation.solved(working).repeated:
            text = say("Its roots were found after {}. ", repeated) + text
        text += say("; that drops {}", listed(dropped)) if dropped else ""
        text += self._count_kept(working)
        signed = [part for part in kept if not part.is_number]
        if not signed:
            return working.theorem(integrable(), "roots kept", text + ".", uses=facts)
        sides = roots_keep_sides(signed, self._side)
        known = square_roots(parts.values())
        open_parts = [
            part for part in signed if part not in known and (part in self.root_values or algebra.sign(part) is None)
        ]
        if not open_parts:
            return working.follows(
                "roots kept", text + (", and leaves" if dropped else ":"), *sides.statements or (), uses=facts
            )
        if all(parts[part] is parts[open_parts[0]] for part in open_parts) and (
            reason := self._by_coefficients(working, parts[open_parts[0]])
        ):
            return working.theorem(signs_by_coefficients(signed, self._side), "roots kept", text + reason, uses=facts)
        return working.theorem(sides, "roots kept", text + self._by_values(working, signed, facts), uses=facts)

    def _count_kept(self, working: Working) -> Prose:
        """Of the roots that are summed over, and have no names to be listed by."""
        cases, text = self.operator.cases, say("")
        for roots in (roots for roots, _ in self.operator.roots if roots.form == "summed"):
            with ctx.workprec(256):
                balls = Evaluator({}).roots(roots.polynomial.xreplace(cases.point), roots.variable)
                if any(ball.real.contains(0) for ball in balls):
                    continue
                kept = sum(self._side * ball.real > 0 for ball in balls)
            share = say("all {}", kept) if kept == len(balls) else say("{} of the {}", kept or "none", len(balls))
            text += say("; that keeps {} roots of {}", share, self.equation.solved(working).names[roots.polynomial])
        return text

    def _by_coefficients(self, working: Working, roots: Roots) -> Prose | None:
        """The signs of the roots of a quadratic, from those of their sum and product."""
        if roots.form != "quadratic":
            return None
        algebra = self.operator.algebra
        product, less_sum, _ = roots.factor.coefficients(self.operator.index)
        values = {"product": algebra.write(product), "sum": algebra.write(-less_sum)}
        signs = {name: algebra.sign(value) for name, value in values.items()}
        if signs["product"] == -1:
            del signs["sum"]
        if not all(signs.values()):
            return None
        with working.substeps():
            known = [(greater if sign == 1 else less)(values[name], 0) for name, sign in signs.items()]
            working.follows("signs of the coefficients", "The coefficients have the signs", *known)
        both = listed(roots.reals) if roots.reals else pair_of(*roots.pairs[0])
        facts = [say("a {} {}", "positive" if sign == 1 else "negative", name) for name, sign in signs.items()]
        return say(". By the coefficients of their quadratic, {} have {}, so", both, listed(facts))

    def _by_values(self, working: Working, parts: list[sp.Expr], facts: list[Step]) -> Prose:
        point, parameters = self.operator.cases.point, self.equation.problem.layout.path.parameters
        values = {part: part.xreplace(self.root_values) for part in parts}
        settings = {symbol: point[symbol] for symbol in sorted(parameters, key=str) if symbol in point}
        numbers = [each for part in parts if (each := stated_number(part, values[part].xreplace(settings))) is not None]
        with working.substeps():
            warrant = Evaluates(settings, working.implicit)
            working.step(warrant, "roots in numbers", "At these values,", *numbers, uses=facts)
        if not settings:
            return say(". Here {}, so", listed(numbers))
        return say(
            ". As long as the path is stable no root is purely imaginary, so none changes side as the rates vary. At "
            "{} we find {}, and so in general",
            listed([equation(*pair) for pair in settings.items()]), listed(numbers),
        )  # fmt: skip
