"""The rule for one region in which all jumps go one way. Total probability fixes the scale of its shape."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.balls import held_if_long
from lcderive.algebra.collecting import reciprocal
from lcderive.algebra.linear import solve_linear
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.residues import SimplePoles
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import meet_generator, put_all_back, show_integral
from lcderive.crossing.exponential.decimals import state_density, state_polynomial, state_quantile
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.measures import InModes, TermByTerm, has_several_terms, term_by_term
from lcderive.crossing.exponential.one_term import check_one_term
from lcderive.crossing.exponential.operator import Alphabet, Operator, distinct_roots, has_operator
from lcderive.crossing.exponential.remainder import PutBack
from lcderive.crossing.exponential.shape import Shape
from lcderive.crossing.flows import left_sign
from lcderive.crossing.measures import Measures
from lcderive.crossing.outline import Region
from lcderive.crossing.problem import Balance, Problem, on
from lcderive.crossing.route import Route, by_density, mark_unknowns
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.operators import ByTransform
from lcderive.laws.piecewise import ExponentialLaw, ExponentialPiece, RationalLaw
from lcderive.rules.lengths import length
from lcderive.rules.working import Working

LONG, LONGEST_FRACTION = 16, 220


def one_sided(problem: Problem) -> "OneSided | None":
    generator, (region, *others) = problem.generator, problem.layout.regions
    flows = generator.moves(region)
    if region.is_noisy:
        return _reflected(problem) if not others and has_operator(generator, region) else None
    if others or flows == generator.flows(region) or not has_operator(generator, region):
        return None
    directions = {flow.upward for flow in flows if flow.ends}
    if len(directions) > 1 or any(flow.ceiling is not None or (flow.ends and not flow.law) for flow in flows):
        return None
    anchor = region.low if (directions.pop() if directions else left_sign(generator.flows(region)) > 0) else region.high
    forcing = [flow for flow in flows if not flow.ends]
    if anchor.is_infinite or not forcing or any(flow.law and flow.place != anchor for flow in forcing):
        return None
    if (shares := _shares(problem)) is None:
        return None
    return _anchored(problem, anchor, shares)


def _reflected(problem: Problem) -> "OneSided | None":
    """With noise, the density at the bound that the jumps lead away from takes the place of the atom."""
    layout, generator = problem.layout, problem.generator
    flows = generator.moves(layout.regions[0])
    if generator.unknowns or any(flow.ceiling is not None or not flow.law for flow in flows):
        return None
    for region, bound in layout.mirrors:
        if all(flow.upward == (bound == region.low) for flow in flows):
            return _anchored(problem, bound, {layout.density_at(bound): layout.cases.algebra.ring.one})
    return None


def _anchored(problem: Problem, anchor: sp.Expr, shares: dict[sp.Expr, Ratio]) -> "OneSided":
    operator = Operator(problem.generator, problem.layout.regions[0], Alphabet(problem.layout))
    shape, algebra = Shape(DifferentialEquation(problem, operator), anchor, shares), operator.algebra
    own = [factor for factor, _ in operator.factors] + [algebra.ratio(operator.variable)] * (not shape.unbounded)
    needs = distinct_roots(operator.cases, operator.index, [own, [factor for factor, _ in operator.killer_factors]])
    return OneSided(
        problem, shape, algebra.ring.total(shares[rest.mass] for rest in problem.layout.rests), tuple(needs)
    )


def _shares(problem: Problem) -> dict[sp.Expr, Ratio] | None:
    """Each unknown mass or rate as a multiple of the first, if the lines alone fix that."""
    algebra, unknowns = problem.layout.cases.algebra, problem.generator.unknowns
    rows = [[algebra.ratio(row.get(name, sp.S.Zero)) for name in unknowns] for row in problem.generator.line_rows()]
    if len(unknowns) != len(rows) + 1:
        return None
    solved = solve_linear([row[1:] for row in rows], [-row[0] for row in rows])
    return None if solved is None else dict(zip(unknowns, [algebra.ring.one, *solved], strict=True))


@dataclass(frozen=True, eq=False)
class OneSided(Route):
    """`resting` is the mass of the atom or the lines, for a scale of 1."""

    shape: Shape
    resting: Ratio
    needs: tuple[sp.Basic, ...]

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.needs

    def differential_equation(self, region: Region) -> sp.Expr:
        return self.shape.equation.zero

    @cached_property
    def spread(self) -> Ratio:
        """The integral of f over a half-line, for a scale of 1."""
        return self.shape.transform.at(self.shape.operator.index, 0) * self.shape.outward

    @cached_property
    def _bounded_scale(self) -> sp.Expr:
        shape, algebra = self.shape, self.shape.algebra
        total = algebra.write(self.resting) + shape.modes(algebra.ring.one).integral(
            shape.region.low, shape.region.high
        )
        # Like exponentials are taken together where the roots are rational, and so nothing swells.
        return held_if_long(1 / (algebra.tidy(total) if shape.is_explicit else total))

    def _scaled(self, share: Ratio) -> sp.Expr:
        write = self.shape.algebra.write
        return (
            write(share / (self.resting + self.spread)) if self.shape.unbounded else write(share) * self._bounded_scale
        )

    def value(self, unknown: sp.Expr) -> sp.Expr:
        return self._scaled(self.shape.shares[unknown])

    @cached_property
    def _transform(self) -> Ratio:
        """E exp(-r(X - anchor)) on a half-line, for a scale of 1."""
        return self.resting + self.shape.transform * self.shape.outward

    @cached_property
    def law(self) -> ExponentialLaw:
        shape, algebra, ends = self.shape, self.shape.algebra, (self.shape.region.low, self.shape.region.high)
        atoms = [(place, self._scaled(self.resting)) for place in {rest.place for rest in self.layout.rests}]
        if not shape.unbounded:
            modes = shape.modes(algebra.ring.one).mapped(lambda weight: weight * self._bounded_scale)
            return ExponentialLaw([ExponentialPiece(*ends, modes)], atoms)
        total = self.resting + self.spread
        return RationalLaw(
            ends,
            lambda: shape.modes(1 / total),
            atoms,
            lambda: (algebra.write(self._transform / total), shape.operator.variable),
            self.layout.cases.domain.conditions,
            SimplePoles.of(shape.transform / total, shape.operator.index),
        )

    def state(self, working: Working) -> InModes:
        shape, balance = self.shape, self.problem.told(working)
        shaped = shape.told(working)
        modes = shaped.modes.with_values(shaped.constants) if shape.is_explicit else shaped.modes
        masses = self._normalise(working, balance, modes)
        formula = modes.mapped(lambda weight: weight * shape.outside).shown(LEVEL)
        density, modes = self._state_density(working, balance, modes, masses)
        facts = [density, *shaped.facts, masses]
        self._put_back(working, balance, formula, facts)
        meet_generator(working, self, [*facts, *balance.stability], exactly=shape.unbounded)
        # On a bounded stretch the measures keep the names of the constants, whose values would only slow the checks.
        measures = Measures(
            working, balance, by_density(balance, *facts[: None if shape.unbounded else -2], *balance.stability)
        )
        by_terms = TermByTerm(measures, {shape.region: modes})
        cdf = by_terms.distribution_function()
        mean = self._rational_measures(measures, modes) if shape.unbounded else by_terms.moments()
        return InModes(
            density,
            dict.fromkeys(shape.shares, masses),
            mean,
            measures.level,
            by_terms.modes,
            self._values(working),
            cdf,
        )

    def _put_back(self, working: Working, balance: Balance, formula: sp.Expr, facts: list[Step]) -> None:
        shape, has_ode = self.shape, self.shape.equation.told(working).ode is not None
        simplify = shape.told(working).rates.collected
        is_shown = shape.is_explicit and show_integral(working, balance, shape.region, formula, facts, simplify)
        if not (is_shown or not shape.equation.has_own_jumps):
            shaped = shape.told(working)
            modes = shaped.modes.mapped(lambda weight: weight * shape.outside)
            check_one_term(working, shape.equation, PutBack(modes, [*shaped.facts, shaped.shares], shaped.initial))
        put_all_back(
            working, balance, facts, True, None if has_ode else ByTransform(tuple(balance.sources), LEVEL, shape.anchor)
        )

    def _normalise(self, working: Working, balance: Balance, modes: ModeSum) -> Step:
        shape, shaped, load = self.shape, self.shape.told(working), balance.load
        region, scale, algebra = shape.region, shape.scale, shape.algebra
        integral = sp.Integral(region.density(LEVEL), (LEVEL, region.low, region.high))
        terms = term_by_term(modes, region.low, region.high, algebra)
        if shape.unbounded:
            area = algebra.write(self.spread * algebra.ratio(scale))
            if load and algebra.is_zero(area - scale * load[1] / (1 - load[1])):
                area = Quotient(load[0] * scale, 1 - load[0])
            is_long = any(mode.over is not None for mode in modes.modes) and len(modes.modes) > 1
            sides = [integral, *([] if shape.is_explicit or is_long else [Terms(*terms)]), area]
            values = [self.value(unknown) for unknown in shape.shares]
        else:
            sides = [integral, Factors(scale, Terms(*terms))]
            values = [reciprocal(Terms(algebra.write(self.resting), *terms), algebra)]
            values += [algebra.write(share) * scale for share in list(shape.shares.values())[1:]]
        how = (
            "" if shape.is_explicit or not shape.unbounded else ", and use the relations between the roots to simplify"
        )
        by_terms = " term by term" * has_several_terms(modes)
        text = say("It remains to find {}. Integrate {}{}{}:", scale, shaped.general, by_terms, how)
        uses = [shaped.general, *shaped.facts, *balance.stability]
        integrated = working.follows("the mass of the density", text, Chain(*sides), uses=uses)
        statements = [equation(unknown, value) for unknown, value in zip(shape.shares, values, strict=True)]
        if load and region.is_noisy:
            spare = Quotient(Factors(2 * region.speed, Terms(1, -load[0])), region.volatility**2)
            statements[0] = Chain(scale, spare, values[0])
        elif load and algebra.is_zero(values[0] - 1 + load[1]):
            statements[0] = Chain(scale, Terms(1, -load[0]), Terms(1, -load[1]) if load[1].free_symbols else values[0])
        lines = (rest.key or "P0" for rest in self.layout.rests if rest.line or balance.wording.quantity == "wait")
        text, gives = say("The total probability {} then gives", balance.total or ""), [*balance.gives("atom"), *lines]
        sources = [shaped.shares, integrated, balance.total, *balance.stability]
        # A sum can run over several lines, but a denominator cannot.
        is_wide = not shape.unbounded and length(values[0]) > LONGEST_FRACTION
        detail = Detail.FULL if is_wide else Detail.BRIEF
        step = shown = working.follows(
            "normalisation", text, *statements, uses=sources, gives=gives, boxed=not is_wide, detail=detail
        )
        if is_wide:
            statements[0] = equation(Quotient(1, scale), Terms(algebra.write(self.resting), *terms))
            shown = working.follows("normalisation", text, *statements, uses=[step], gives=gives, boxed=True)
        mark_unknowns(working, balance, shown)
        return step

    def _state_density(self, working: Working, balance: Balance, modes: ModeSum, masses: Step) -> tuple[Step, ModeSum]:
        shape, shaped, noun = self.shape, self.shape.told(working), balance.wording.noun
        if shape.is_explicit and shape.unbounded:
            modes = modes.mapped(
                lambda weight: shape.algebra.tidy(weight.xreplace({shape.scale: self.value(shape.scale)}))
            )
        whole = modes.mapped(lambda weight: weight * shape.outside)
        is_simple = shape.is_explicit and len(modes.modes) == 1
        shown = whole.shown(LEVEL) if is_simple else Factors(shape.outside, modes.shown(LEVEL))
        text = say(
            "So{} the density of the {} is",
            "" if shape.is_explicit else say(", with the constants {},", shaped.facts[-1]),
            noun,
        )
        statement, uses = equation(shape.region.density(LEVEL), shown), [shaped.general, *shaped.facts, masses]
        step = working.follows(
            "the density", text, on(statement, shape.region), uses=uses, gives=balance.gives("pdf"), boxed=True
        )
        balance.mark(working, "pdf(x)", statement.lhs, step)
        return step, whole

    def _rational_measures(self, measures: Measures, modes: ModeSum) -> tuple[sp.Expr, Step]:
        """On a half-line the roots drop out of the transform and the moments."""
        shape, operator = self.shape, self.shape.operator

        def transform(s: sp.Expr) -> sp.Expr:
            top = shape.algebra.write(self._transform * operator.polynomial).xreplace({operator.variable: s})
            if shape.equation.is_solved_on_sight:
                return self.law.lst(s)
            named = Quotient(shape.scale * top, shape.equation.solved(measures.working).function(s))
            return shortest(self.law.lst(s), Factors(sp.exp(-s * shape.anchor), named))

        measures.transform(transform, has_several_terms(modes))
        has_roots = len(modes.modes) > 1 or modes.modes[0].over is not None
        first, variance = self._moments(measures.balance)
        mean = measures.mean(
            first, "The moments are derivatives of the transform at 0, and so need no root. " * has_roots
        )
        measures.variance(mean[1], variance)
        return mean

    def _moments(self, balance: Balance) -> tuple[sp.Expr, sp.Expr]:
        """The mean and the variance, through the load and the moments of the jumps where that is shorter."""
        shape, law, load = self.shape, self.law, balance.load
        if not load or not (shape.region.is_noisy or self._is_a_workload(load[1])):
            return law.mean, law.var
        spare, jumps = shape.outward * shape.region.decay * (1 - load[0]), shape.region.jumps
        second, third = (sp.Add(*(jump.rate * jump.size.moment(k) for jump in jumps if jump.size)) for k in (2, 3))
        height = Quotient(sp.factor_terms(second / 2) + shape.region.diffusivity, spare)
        mean = Terms(shape.anchor, height if shape.outward > 0 else -height)
        variance = Terms(height**2, Quotient(sp.factor_terms(third / 3), spare))
        pairs = (law.mean, mean), (law.var, variance)
        return tuple(shortest(own, other) if sp.count_ops(own) > LONG else own for own, other in pairs)

    def _is_a_workload(self, load: sp.Expr) -> bool:
        shape = self.shape
        if shape.alike is None or len(shape.shares) > 1 or self.resting != 1:
            return False
        return shape.algebra.is_zero(self.value(shape.scale) - 1 + load)

    def _values(self, working: Working) -> dict[sp.Basic, sp.Expr]:
        shape = self.shape
        if not working.values.keys() >= set(self.layout.path.parameters):
            return {}
        values = {name: value for roots, _ in shape.operator.roots for name, value in roots.values.items()}
        values |= shape.told(working).rates.values
        values[shape.scale] = self.value(shape.scale)
        for constant, value in shape.told(working).residues.items():
            values[constant] = value.xreplace(values)
        return values | {name: polynomial for polynomial, name in shape.equation.solved(working).names.items()}

    def state_numbers(self, working: Working, numeric: Route) -> None:
        answer, shape = self.told(working), self.shape
        assert isinstance(answer, InModes)
        if not shape.is_explicit:
            state_polynomial(working, shape.equation.polynomial(working))
        named = [name for name in answer.values if name.is_Symbol and name != shape.scale]
        state_density(working, answer, [] if shape.is_explicit else named)
        if not working.asks:
            state_quantile(working, self.problem.description.wording, answer.cdf, numeric.law)
