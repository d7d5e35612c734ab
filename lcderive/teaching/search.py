"""Looks for admissible values at which a claim fails.

The model is solved afresh at each set of values, so a counterexample does not rest on a general formula, and values
that the model refuses, or at which it is unstable, are never offered.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import sympy as sp
from flint import acb, arb, ctx

from lcderive.algebra.balls import Evaluator, enclose
from lcderive.algebra.cases import tests_in
from lcderive.algebra.domain import MOST_DRAWS, Domain, Point, condition_at
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import LEVEL
from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, LcderiveError, NeedsValues, NoSteadyState, Unsupported
from lcderive.kernel.sampling import ESTIMATE_MARGIN, evaluator_at
from lcderive.model.base import Model
from lcderive.model.parameters import fault_of
from lcderive.rules.queries import Queries
from lcderive.teaching.cases import FEW_DRAWS, KINKED, Case, Proof, is_estimated
from lcderive.teaching.comparing import PRECISIONS, Comparison, compare_numbers
from lcderive.teaching.judgement import Agreement, Counterexample
from lcderive.teaching.obligations import factors_of
from lcderive.teaching.pleasant import bits_of
from lcderive.teaching.regimes import Regime, assumed_over_time
from lcderive.teaching.sides import Reaches, Reading, Sides
from lcderive.teaching.wording import Claim

MOST_OPEN_CASES = 12
MOST_DRAWN = 12
MOST_WASTED = 36
MOST_BARREN = 6
FAR_BITS = 1024
MODERATE_BITS = 12
BESIDE = sp.Rational(1, 1009**2)


class Solutions:
    """One model, solved at any values of its parameters. If it `is_timed`, it needs no steady state."""

    def __init__(self, model: Model, is_timed: bool = False) -> None:
        self.model, self.is_timed = model, is_timed
        self._solved: dict[frozenset, Queries] = {}
        self._conditions: dict[frozenset, tuple[sp.Basic, ...]] = {}

    def at(self, values: Mapping[sp.Basic, sp.Expr], guide: Point | None = None) -> Queries:
        """A value may be a formula in the other parameters. Those of the `guide` only choose the case."""
        values = {name: value.xreplace(dict(values)) for name, value in values.items()}
        if (key := frozenset(values.items())) not in self._solved:
            model = replace(self.model, values=dict(values))
            if fault := fault_of(model):
                raise fault
            if self.is_timed:  # each reading makes assumptions of its own, so nothing is kept
                return with_values_put_in(model, is_timed=True, guide=_for_the_solver(guide or {}))
            self._solved[key] = with_values_put_in(model)
            self._conditions[key] = self._solved[key].solution.conditions()
        return self._solved[key]

    def forget_assumptions(self) -> None:
        """A solution assumes what it needs as it is asked, and what one claim needed must not narrow the next."""
        kept = (key for key, solved in self._solved.items() if solved.solution.conditions() == self._conditions[key])
        self._solved = {key: self._solved[key] for key in kept}

    def example(self) -> Queries:
        """The solution at the model's values or, if it needs more of them, at any that are admissible."""
        try:
            return self.at(self.model.values)
        except NeedsValues:
            return self.numerical_example()

    def numerical_example(self) -> Queries:
        model = self.model
        domain = Domain(frozenset(model.parameters) - model.values.keys())
        domain = domain.given(*(need.xreplace(model.values) for need in model.conditions()))
        with suppress(Unsupported):
            domain = domain_of(self.at(model.values))
        failure: LcderiveError = Unsupported("No values were found at which the model has a steady state. Give some.")
        for point in Case(domain).points(set(), MOST_DRAWN):
            try:
                return self.at({**model.values, **point})
            except Unsupported as error:
                failure = error
            except InputError:
                continue
        raise failure


def _for_the_solver(guide: Point) -> Point:
    """It has a letter of its own for an argument x, which is not the x of the description."""
    from lcderive.crossing.passage.passages import FIXED

    return {FIXED if symbol == LEVEL else symbol: value for symbol, value in guide.items()}


def domain_of(solved: Queries, reading: Reading | None = None, every_regime: bool = False) -> Domain:
    """Where the model makes sense and its formulas hold, and the variables of a claim are in their range."""
    values, waived = solved.model.values, assumed_over_time(solved) if every_regime else ()
    own = (need for need in solved.solution.conditions() if need not in waived)
    needed = (*solved.model.conditions(), *own, *(reading.needs if reading else ()))
    free = frozenset(solved.model.parameters) - values.keys()
    kept = (need.xreplace(values) if need.free_symbols & values.keys() else need for need in map(sp.S, needed))
    return Domain(free, (), reading.variables if reading else frozenset()).given(*kept)


def tested(claim: Claim, sides: Sides) -> tuple[sp.Expr, str, sp.Expr]:
    """The relation that decides the claim."""
    if claim.tolerance is None:
        return sides.left, claim.operator, sides.right
    return sp.Abs(sides.left - sides.right, evaluate=False), "<", sp.Rational(claim.tolerance)


def prove(claim: Claim, sides: Sides, domain: Domain) -> Proof:
    left, operator, right = tested(claim, sides)
    gap = sp.S.Zero if left == right and not left.has(sp.nan, sp.zoo) else left - right
    return Proof(sp.nan if _turns_on_an_estimate(sides) else gap, operator, domain, sides.has_density)


def _turns_on_an_estimate(sides: Sides) -> bool:
    """SymPy chooses a case from a float as soon as it is given a number, however near that is to the next case."""
    estimated = [mention.shown for mention in sides.mentions if is_estimated(mention.value)]
    choices = sp.Tuple(*sides.written).atoms(*KINKED, sp.floor, sp.ceiling, sp.Mod) | tests_in(sp.Tuple(*sides.written))
    return any(choice.has(*estimated) for choice in choices)


def _fails_whatever_the_errors(claim: Claim, sides: Sides) -> bool:
    """With the cases chosen by balls far wider than the estimated errors."""
    with suppress(Unsupported), ctx.workprec(PRECISIONS[0]):
        balls = {mention.shown: enclose(mention.value).real for mention in sides.mentions}
        wide = {shown: acb(arb(ball.mid(), ball.rad() * ESTIMATE_MARGIN)) for shown, ball in balls.items()}
        left, operator, right = tested(claim, replace(sides, left=sides.written[0], right=sides.written[1]))
        return Evaluator(wide).holds(sp.Rel(left, right, operator, evaluate=False)) is False
    return False


@dataclass
class Search:
    """`failure` is the first reason why some values could not be tried.

    `wasted` counts the tries that came to no number. A series or an integral is slow to fail, and counts for many.
    `barren` counts the cases in which no values were found for the variables, which is slow as well. Only values
    `within` a regime are tried.
    """

    solutions: Solutions
    claim: Claim
    fixed: Point
    reaches: Reaches = field(default_factory=dict)
    within: Regime = ()
    agreements: list[Agreement] = field(default_factory=list)
    failure: LcderiveError | None = None
    wasted: int = 0
    barren: int = 0

    def run(
        self, cases: Sequence[Case], symbols: set[sp.Basic], first: Point | None
    ) -> tuple[Point, Counterexample] | None:
        """Tries the `first` values, if they are complete, and then some from each case."""
        if first is not None and first.keys() >= symbols and (found := self.try_parameters(first)):
            return first, found
        wanted = 4 if self.claim.operator == "==" else 12
        tried = [first]
        for case in cases[:MOST_OPEN_CASES]:
            # Drawn values may prove unstable, where no general condition is known; half of those used are awkward.
            drawn = list(case.points(symbols, MOST_DRAWN, MOST_DRAWS if case is cases[-1] else FEW_DRAWS))
            for half in (drawn[:-MOST_DRAWN], drawn[-MOST_DRAWN:]):
                useful = 0
                for point in ({name: point[name] for name in symbols} for point in half):
                    if point not in tried and useful < wanted // 2:
                        tried.append(point)
                        before = len(self.agreements)
                        if found := self.try_parameters(point):
                            return point, found
                        useful += len(self.agreements) > before
        return None

    def run_to_extremes(
        self, sides: Sides, cases: Sequence[Case], symbols: set[sp.Basic]
    ) -> tuple[Point, Counterexample] | None:
        """The general formula is cheap to try far out. Where it fails, the model is solved afresh to make sure."""
        left, operator, right = tested(self.claim, sides)
        both = sp.Tuple(left, right)
        if both.has(sp.Integral, Computed) or any(total.has(sp.oo) for total in both.atoms(sp.Sum, sp.Product)):
            return None
        relation = sp.Rel(left, right, operator, evaluate=False)
        # A strict inequality fails where a factor vanishes, which no sample would hit.
        zeros = [] if "=" in operator else list(factors_of(left - right))
        for case in cases[:MOST_OPEN_CASES]:
            for point in case.extremes(symbols | case.domain.variables, zeros):
                if _seems_to_fail(relation, point) and (found := self.try_point(point, symbols)):
                    return found
        return None

    def try_point(self, point: Point, symbols: set[sp.Basic]) -> tuple[Point, Counterexample] | None:
        """Values for the `symbols`, and for the claim's variables too."""
        parameters = {name: point[name] for name in symbols}
        found = self.try_parameters(parameters, {name: value for name, value in point.items() if name not in symbols})
        return (parameters, found) if found else None

    def try_parameters(self, point: Point, chosen: Point | None = None) -> Counterexample | None:
        model = self.solutions.model
        if self.wasted >= MOST_WASTED:
            return None
        try:
            solved = self.solutions.at(self.fixed | {name: point[name] for name in point if name in model.parameters})
        except LcderiveError as error:
            self.failure = self.failure or (error if isinstance(error, Unsupported) else None)
            return None
        for variables in self._variables(solved, point) if chosen is None else [chosen]:
            if self.wasted >= MOST_WASTED:
                return None
            try:
                sides, comparison = self._compare(solved, point | variables)
                if comparison.holds is False and not self._only_at_a_jump(solved, sides, point, variables):
                    gap = comparison.gap if self.claim.tolerance is None else sides.left - sides.right
                    return Counterexample(
                        _named(point | variables), sides.left, sides.right, gap, comparison.guaranteed
                    )
            except NoSteadyState:  # a claim about time may name the steady state too
                return None
            except LcderiveError as error:
                self.failure, self.wasted = self.failure or error, self.wasted + 1
                continue
            if comparison.holds is None and not comparison.digits and comparison.gap.has(sp.Sum, sp.Integral):
                self.wasted += MOST_WASTED // 3
            if comparison.holds is not False and comparison.agrees:
                digits = None if comparison.holds else comparison.digits
                self.agreements.append(Agreement(_named(point | variables), digits))
        return None

    def _variables(self, solved: Queries, point: Point) -> Iterator[Point]:
        """Values for the claim's variables, from each range on which algebra does not settle it."""
        try:
            reading = Reading(solved, self.claim, point, self.reaches)
        except LcderiveError as error:
            self.failure = self.failure or error
            return
        domain = domain_of(solved, reading, every_regime=bool(self.within or self.claim.conditions))
        domain = Domain(frozenset(), (), domain.variables).given(
            *(condition_at(need, point) for need in (*domain.conditions, *self.within))
        )
        if sp.false in domain.conditions:
            return
        cases, seen = [], []
        with suppress(LcderiveError):
            if reading.variables and self.barren < MOST_BARREN:
                cases = prove(self.claim, reading.sides(), domain).open
        for case in cases[:MOST_OPEN_CASES] or [Case(domain)]:
            points = case.points(set(reading.variables), 2, FEW_DRAWS)
            drawn = list(islice(points, 4 if cases or not self.agreements else 2))
            self.barren += not drawn
            for variables in (variables for variables in drawn if variables not in seen):
                seen.append(variables)
                yield variables
        # Formulas for counts often fail at the start alone.
        for variables in seen[:1]:
            least = variables | {name: sp.S.Zero for name in variables if name.is_integer and name.is_nonnegative}
            if least not in seen and domain.first_broken(least) is None:
                yield least

    def _compare(self, solved: Queries, point: Point) -> tuple[Sides, Comparison]:
        sides = Reading(solved, self.claim, point).sides()
        if sides.left.has(sp.nan, sp.zoo) or sides.right.has(sp.nan, sp.zoo):
            raise InputError("One side of the claim divides by zero at every set of values tried.")
        comparison = compare_numbers(*tested(self.claim, sides))
        if comparison.holds is False and _turns_on_an_estimate(sides):
            holds = False if _fails_whatever_the_errors(self.claim, sides) else None
            comparison = replace(comparison, holds=holds, guaranteed=False)
        return sides, comparison

    def _only_at_a_jump(self, solved: Queries, sides: Sides, point: Point, variables: Point) -> bool:
        """A density may take any value at a single point."""
        moved = {name: value + BESIDE for name, value in variables.items() if not name.is_integer}
        jumps = sides.has_density and moved
        return bool(jumps) and self._compare(solved, point | variables | moved)[1].holds is not False


def _seems_to_fail(relation: sp.Basic, point: Point) -> bool:
    """In balls, since exact numbers this far out can be enormous. A tie at moderate values is worth a closer look."""
    with suppress(LcderiveError), ctx.workprec(FAR_BITS):
        evaluate = evaluator_at(point)
        if (holds := evaluate.holds(relation)) is not None:
            return not holds
        unsure = "=" not in relation.rel_op or not all(evaluate(side).is_finite() for side in relation.args)
        return unsure and max(map(bits_of, point.values()), default=0) < MODERATE_BITS
    return False


def _named(point: Point) -> dict[str, sp.Expr]:
    return {str(symbol): value for symbol, value in point.items()}
