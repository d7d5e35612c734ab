"""The density of one region in which all jumps go one way, up to one scale.

The equation fixes f outward from one end, the anchor, so the values of f and its derivatives there are known. They are
the coefficients of N(r)/p(r) at infinity, and so f is the sum of the residues of N(r)/p(r)·exp(r(x - anchor)).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.modes import Naming, held, in_radicals, residue_modes, unnamed
from lcderive.algebra.nodes import Factors, Prime, Quotient, SumOverRoots, Terms, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.polynomials import series_at_infinity
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.operator import Operator
from lcderive.crossing.exponential.rates import Rates, name_rates
from lcderive.crossing.outline import Region
from lcderive.crossing.streams import any_jump
from lcderive.kernel.checker import Follows, Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import roots_decay
from lcderive.kernel.warrants.operators import ByTransform
from lcderive.kernel.warrants.solving import Restates, Solves
from lcderive.rules.lengths import fits, in_steps
from lcderive.rules.node import Node
from lcderive.rules.roots import Solved
from lcderive.rules.working import Working

MOST_EQUATIONS_LISTED = 3


@dataclass(frozen=True)
class Shaped:
    """The density is `outside` times the `modes`, as `general` says. The last of the `facts` states the `constants`.

    `residues` are the same values with no printed name in them, and `shares` is the step for the lines. `initial`
    gives the density and its derivatives at the anchor, unless the order is too high.
    """

    modes: ModeSum
    constants: Mapping[sp.Basic, sp.Expr]
    residues: Mapping[sp.Basic, sp.Expr]
    rates: Rates
    general: Step
    shares: Step | None
    facts: list[Step]
    initial: Step | None


@dataclass(frozen=True, eq=False)
class Shape(Node[Shaped]):
    """`shares` give each unknown mass or rate as a multiple of the first, which is the `scale`."""

    equation: DifferentialEquation
    anchor: sp.Expr
    shares: Mapping[sp.Expr, Ratio]

    @property
    def operator(self) -> Operator:
        return self.equation.operator

    @property
    def algebra(self) -> Algebra:
        return self.operator.algebra

    @property
    def region(self) -> Region:
        return self.operator.region

    @property
    def scale(self) -> sp.Expr:
        return next(iter(self.shares))

    @property
    def outward(self) -> int:
        return 1 if self.anchor == self.region.low else -1

    @property
    def unbounded(self) -> bool:
        return bool(self.region.low.is_infinite or self.region.high.is_infinite)

    @property
    def outside(self) -> sp.Expr:
        """On a bounded stretch the scale is found from the constants, so they must not hold it."""
        return sp.S.One if self.unbounded else self.scale

    @property
    def is_explicit(self) -> bool:
        return self.equation.has_rational_roots

    @cached_property
    def _forcing(self) -> Ratio:
        flows, ratio = (flow for flow in self.operator.flows if not (flow.is_local or flow.ends)), self.algebra.ratio
        parts = (
            self.operator.transform(flow) * ratio(flow.rate) * self.shares[flow.mass] * flow.sign for flow in flows
        )
        return self.algebra.ring.total(parts) + ratio(self.region.diffusivity)

    @cached_property
    def transform(self) -> Ratio:
        """Of the density about the anchor, for a scale of 1."""
        return self._forcing / self.operator.symbol

    @cached_property
    def alike(self) -> Ratio | None:
        """Where the atom jumps as the page does, adding this constant makes the numerator Q and changes no residue."""
        jumps = self.algebra.ratio(self.region.decay) - self.operator.symbol
        share = self._forcing / jumps if jumps else self._forcing
        return None if share.involves(self.operator.index) else share

    @cached_property
    def _with_residues(self) -> Ratio:
        return self.transform if self.alike is None else self.transform + self.alike

    def _by_factor(self, scale: Ratio, name: Naming = unnamed) -> list[tuple[Roots, ModeSum]]:
        found = (
            (roots, residue_modes(self._with_residues * scale, roots, times, self.algebra, name))
            for roots, times in self.operator.roots
        )
        return [(roots, ModeSum(tuple(modes), self.anchor)) for roots, modes in found]

    def modes(self, scale: Ratio) -> ModeSum:
        parts = (in_radicals(modes, held(roots)) for roots, modes in self._by_factor(scale))
        return ModeSum(tuple(mode for part in parts for mode in part.modes), self.anchor).with_each(held_if_long)

    def state(self, working: Working) -> Shaped:
        shares = None if self.region.is_noisy else self._state_shares(working)
        working.section("The differential equation")
        self.equation.told(working)
        if not self.equation.is_solved_on_sight:
            self.equation.polynomial(working)
        if not self.is_explicit:
            working.section("The characteristic roots")
        solved, on_sight = self.equation.solved(working), self.equation.is_solved_on_sight
        facts = [*solved.facts, *([self._all_roots_decay(working, solved)] if self.unbounded and not on_sight else [])]
        if not on_sight:
            working.section("The constants")
        modes, constants, residues = self._named(solved)
        # On a half-line the answer is given in the parameters, so there a name would save little.
        rates = Rates({}) if self.unbounded else name_rates(working, modes, self.outward, False)
        modes, facts = rates.put_into(modes), [*facts, *rates.steps]
        constants = {name: rates.put_in(value) for name, value in constants.items()}
        general = self.equation.general_solution(working, modes, self.outside, facts)
        if self.unbounded and on_sight:
            facts.append(self._all_roots_decay(working, solved))
        working.section("The constants")
        shares = shares or self._name_scale(working)
        initial = self._initial_values(working, shares) if self.equation.told(working).ode else None
        shaped = Shaped(modes, constants, residues, rates, general, shares, facts, initial)
        return replace(shaped, facts=[*facts, self._state_constants(working, shaped)])

    def _state_shares(self, working: Working) -> Step | None:
        lines = self.equation.problem.told(working).lines
        statements = [equation(mass, self.algebra.write(share) * self.scale) for mass, share in self.shares.items()][1:]
        text = say("By {}, the probability of every line is a multiple of {}:", lines or "their balance", self.scale)
        return working.follows("the lines", text, *statements, uses=[lines]) if statements else None

    def _name_scale(self, working: Working) -> Step | None:
        if not self.region.is_noisy:
            return None
        text = say("There is no atom at {}, and the density there takes its place as the scale. Write", self.anchor)
        return working.given("the scale", text, equation(self.region.density(self.anchor), self.scale))

    def _all_roots_decay(self, working: Working, solved: Solved) -> Step:
        r, side, stability = self.operator.variable, -self.outward, self.equation.problem.told(working).stability
        parts = (
            [(r, solved.names[roots.polynomial])]
            if roots.form == "summed"
            else [*roots.reals, *(a for a, _ in roots.pairs)]
            for roots, _ in self.operator.roots
        )
        decay = roots_decay([part for found in parts for part in found], side)
        if self.equation.is_solved_on_sight:
            text = say("It decays, as a density must{}:", ", because the load is below 1" * self.equation.has_own_jumps)
            detail = Detail.FULL if self.equation.is_outright else Detail.NORMAL
            return working.follows("sign of the root", text, *decay.statements or (), uses=stability, detail=detail)
        noun, way = any_jump(self.equation.problem.layout.path), "positive" if side < 0 else "negative"
        several = sum(flow.reaches_x for flow in self.operator.flows) > 1
        if identity := self._tails_against_a_root(working):
            text = say(
                "This holds too for complex {} whose real part is zero or {}. If that were a root, the right side "
                "would be 0.", r, way,
            )  # fmt: skip
        else:
            text = say(
                "No root is dropped. Suppose that the real part of a root {} were zero or {}. Far out, the crossing "
                "equation for {} says that the speed of the drift is the sum of each rate times the integral of its "
                "tail against {}.",
                r, way, sp.exp(r * LEVEL), sp.exp(side * r * LEVEL),
            )  # fmt: skip
        text += " The term for the noise only adds to the real part of the speed." * self.region.is_noisy
        text += say(
            " But {} integral is in modulus at most the mean {} of {}, so the load would be at least 1. Hence every "
            "root gives a function that decays:",
            "each" if several or not identity else "the", noun.size, noun.any,
        )  # fmt: skip
        return working.theorem(decay, "signs of the roots", text, uses=[*stability, identity, *solved.facts])

    def _tails_against_a_root(self, working: Working) -> Step | None:
        """The drift less the transforms of the tails, which has the characteristic polynomial as a factor."""
        r, balance = working.declare(self.operator.variable), self.equation.problem.told(working)
        own = [(flow.rate, flow.law) for flow in self.operator.flows if flow.reaches_x and flow.law]
        wave, over = sp.exp(-self.outward * r * LEVEL), (LEVEL, 0, sp.oo)
        parts = (-Factors(rate, sp.Integral(Factors(balance.tail(law, LEVEL), wave), over)) for rate, law in own)
        local = self.outward * self.region.diffusivity * r, self.region.speed
        turned = self.outward if self.region.is_noisy else 1
        statement = equation(Terms(*local, *parts), self.equation.multiplier(working) * turned)
        statement = Where(statement, r >= 0 if self.outward > 0 else r <= 0)
        if not fits(statement) or any(law.tail(LEVEL).has(SumOverRoots) for _, law in own):
            return None
        text = say("No root is dropped. To see why, integrate {} tail against {}:", "each" if own[1:] else "the", wave)
        uses = [self.equation.polynomial(working), *self.equation.told(working).tails]
        return working.attempt(Follows(), "signs of the roots", text, statement, uses=uses)

    def _named(self, solved: Solved) -> tuple[ModeSum, dict[sp.Basic, sp.Expr], dict[sp.Basic, sp.Expr]]:
        """The same residues, each under the name of a constant."""
        alphabet, roots, residues = self.operator.alphabet, self.operator.roots, dict[sp.Basic, sp.Expr]()

        def constant(value: sp.Expr) -> sp.Expr:
            residues[name := alphabet("C")] = value
            return name

        def named(mode: Mode) -> Mode:
            if mode.over is None:
                return mode
            weight = sp.Function(alphabet.text("C") if len(roots) > 1 else alphabet.letter("C"))(mode.variable)
            residues[weight] = constants[weight] = mode.weight
            if all(times == 1 for _, times in roots):
                top = self.algebra.write(self._with_residues * self.operator.polynomial) * self.scale / self.outside
                constants[weight] = Quotient(top, Prime(solved.function(mode.variable)))
            return replace(mode, weight=weight, over=solved.names[mode.over])

        found = self._by_factor(self.algebra.ratio(self.scale / self.outside), constant)
        constants = dict(residues)
        return ModeSum(tuple(named(mode) for _, part in found for mode in part.modes), self.anchor), constants, residues

    def _initial_values(self, working: Working, shares: Step | None) -> Step:
        reduction, anchor, region = self.equation.told(working), self.anchor, self.region
        # With noise, the equation gives the slope and not the value, which is the scale.
        found, lead = ([shares], region.diffusivity) if shares and region.is_noisy else (list[Step](), region.speed)
        known, values = len(found), series_at_infinity(self.transform, self.operator.index, self.operator.order)
        if not values[known:]:
            return found[0]
        with working.substeps():
            for order, value in list(enumerate(values))[known:]:
                source, right = (
                    reduction.derivatives[order - known],
                    self.algebra.write(value * self.algebra.ratio(self.scale)),
                )
                statement = equation(Prime(self.region.density(anchor), order), right)
                multiples = [Multiple(source, 1 / lead, at=((LEVEL, anchor),))]
                text, uses = say("From {},", source), [*found, shares, *reduction.tails]
                found.append(working.follows("an initial value", text, statement, multiples=multiples, uses=uses))
        count = len(found) - known
        sources = say("{} and its derivative{}" if count > 1 else "{}", reduction.derivatives[0], "s" * (count > 2))
        integrals = count * sum(flow.reaches_x for flow in self.operator.flows)
        vanish = {0: ":", 1: ". The integral vanishes, which leaves"}.get(
            integrals, ". The integrals vanish, which leaves"
        )
        text = say("Let {} tend to {} in {}{}", LEVEL, anchor, sources, vanish)
        statements = [step.statements[0] for step in found]
        if fits(*statements):
            return working.follows("initial values", text, *statements, uses=found[:known])
        every = working.follows("initial values", text, *statements, uses=found[:known], detail=Detail.FULL)
        text += say(" {} values, which begin with", len(found))
        working.follows("initial values", text, *next(in_steps(statements)), uses=[every])
        return every

    def _state_constants(self, working: Working, shaped: Shaped) -> Step:
        reduction, count, general = self.equation.told(working), self.operator.order, shaped.general
        initial = shaped.initial
        solved, uses = initial or reduction.derivatives[0], [general, shaped.shares, *shaped.facts, *reduction.tails]
        if initial is None or any(mode.over is not None for mode in shaped.modes.modes):
            text = say(
                "Putting {} into {} gives {} linear equations for the constants. They say that the constants are "
                "the coefficients in the partial fractions of a ratio whose denominator is {}:",
                general, "these values" if solved.detail == Detail.FULL else solved, count,
                self.equation.function(working),
            )  # fmt: skip
        elif 1 < count <= MOST_EQUATIONS_LISTED:
            solved, uses = self._linear_equations(working, shaped, initial), [*shaped.facts]
            text = self._their_solution(working, shaped, initial)
        elif count == 1:
            text = say("With {}, this gives", general)
        else:
            text = say(
                "With {}, these are linear equations. {}", general, self._their_solution(working, shaped, initial)
            )
        statements = [equation(*pair) for pair in shaped.constants.items()]
        warrant = Solves((solved,)) if initial else ByTransform((solved,), LEVEL, self.anchor)
        return working.step(warrant, "constants", text, *statements, uses=[solved, *uses], detail=Detail.BRIEF)

    def _their_solution(self, working: Working, shaped: Shaped, initial: Step) -> Prose:
        """It says so if the constants solve the equations only because the rates in them are roots."""
        gaps = (plain(each.lhs - each.rhs) for each in self._at_anchor(shaped, initial))
        values: dict[sp.Basic, sp.Expr] = {}
        for name, value in shaped.residues.items():
            values[name] = value.xreplace(values)
        if self.is_explicit or (
            self.operator.order <= MOST_EQUATIONS_LISTED
            and all(self.algebra.is_zero(gap.xreplace(values).xreplace(shaped.rates.values)) for gap in gaps)
        ):
            return say("Their solution is")
        return say(
            "Since {} at each root, their solution can be written as", equation(self.equation.function(working), 0)
        )

    def _at_anchor(self, shaped: Shaped, initial: Step) -> Iterator[sp.Eq]:
        for order, stated in enumerate(initial.statements):
            at_anchor = sp.expand(substitute(differentiate(shaped.modes.at(LEVEL), LEVEL, order), {LEVEL: self.anchor}))
            left = Terms(*(Factors(at_anchor.coeff(constant), constant) for constant in shaped.constants))
            yield equation(left, stated.rhs / self.outside)

    def _linear_equations(self, working: Working, shaped: Shaped, initial: Step) -> Step:
        text = say(
            "Put {} into these{}:", shaped.general, "" if self.outside == 1 else say(", and cancel {}", self.outside)
        )
        statements, warrant = self._at_anchor(shaped, initial), Restates(initial, 1 / self.outside)
        return working.step(warrant, "equations for the constants", text, *statements, uses=[shaped.general, initial])
