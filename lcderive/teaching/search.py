"""Looks for admissible values at which a claim fails.

The model is solved afresh at each set of values, so a counterexample does not rest on a general formula, and values
that the model refuses, or at which it is unstable, are never offered.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain, Point, condition_at
from lcderive.algebra.nodes import Computed
from lcderive.api.queries import Queries
from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, LcderiveError, Unsupported
from lcderive.model.base import Model
from lcderive.model.parameters import fault_of
from lcderive.proof.solution import NeedsValues
from lcderive.teaching.cases import Case, Proof
from lcderive.teaching.comparing import Comparison, compare_numbers
from lcderive.teaching.judgement import Agreement, Counterexample
from lcderive.teaching.sides import Reading, Sides
from lcderive.teaching.wording import Claim

MOST_OPEN_CASES = 12
MOST_DRAWN = 12
BESIDE = sp.Rational(1, 1009**2)


class Solutions:
    """One model, solved at any values of its parameters."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._solved: dict[frozenset, Queries] = {}

    def at(self, values: Mapping[sp.Basic, sp.Expr]) -> Queries:
        """A value may be a formula in the other parameters."""
        values = {name: value.xreplace(dict(values)) for name, value in values.items()}
        if (key := frozenset(values.items())) not in self._solved:
            model = replace(self.model, values=dict(values))
            if fault := fault_of(model):
                raise fault
            self._solved[key] = with_values_put_in(model)
        return self._solved[key]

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


def domain_of(solved: Queries, reading: Reading | None = None) -> Domain:
    """Where the model makes sense and has a steady state, and the variables of a claim are in their range."""
    values = solved.model.values
    needed = (*solved.model.conditions(), *solved.solution.conditions(), *(reading.needs if reading else ()))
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
    return Proof(sp.S.Zero if left == right else left - right, operator, domain, sides.has_density)


@dataclass
class Search:
    """`failure` is the first reason why some values could not be tried."""

    solutions: Solutions
    claim: Claim
    fixed: Point
    agreements: list[Agreement] = field(default_factory=list)
    failure: LcderiveError | None = None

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
            drawn = list(case.points(symbols, MOST_DRAWN))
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
        if sp.Tuple(left, right).has(sp.Integral, sp.Sum, Computed):
            return None
        for case in cases[:MOST_OPEN_CASES]:
            for point in case.extremes(symbols | case.domain.variables):
                with suppress(LcderiveError, TypeError):
                    if compare_numbers(substitute(left, point), operator, substitute(right, point)).holds is False:
                        parameters = {name: point[name] for name in symbols}
                        variables = {name: value for name, value in point.items() if name not in symbols}
                        if found := self.try_parameters(parameters, variables):
                            return parameters, found
        return None

    def try_parameters(self, point: Point, chosen: Point | None = None) -> Counterexample | None:
        model = self.solutions.model
        try:
            solved = self.solutions.at(self.fixed | {name: point[name] for name in point if name in model.parameters})
        except LcderiveError as error:
            self.failure = self.failure or (error if isinstance(error, Unsupported) else None)
            return None
        for variables in self._variables(solved, point) if chosen is None else [chosen]:
            try:
                sides, comparison = self._compare(solved, point | variables)
                if comparison.holds is False and not self._only_at_a_jump(solved, sides, point, variables):
                    gap = comparison.gap if self.claim.tolerance is None else sides.left - sides.right
                    return Counterexample(
                        _named(point | variables), sides.left, sides.right, gap, comparison.guaranteed
                    )
            except LcderiveError as error:
                self.failure = self.failure or error
                continue
            if comparison.holds is not False and comparison.agrees:
                digits = None if comparison.holds else comparison.digits
                self.agreements.append(Agreement(_named(point | variables), digits))
        return None

    def _variables(self, solved: Queries, point: Point) -> Iterator[Point]:
        """Values for the claim's variables, from each range on which algebra does not settle it."""
        try:
            reading = Reading(solved, self.claim, point)
        except LcderiveError as error:
            self.failure = self.failure or error
            return
        domain = domain_of(solved, reading)
        domain = Domain(frozenset(), (), domain.variables).given(
            *(condition_at(need, point) for need in domain.conditions)
        )
        if sp.false in domain.conditions:
            return
        try:
            cases = prove(self.claim, reading.sides(), domain).open if reading.variables else []
        except LcderiveError:
            cases = []
        seen = []
        for case in cases[:MOST_OPEN_CASES] or [Case(domain)]:
            for variables in islice(case.points(set(reading.variables), 2), 4 if cases or not self.agreements else 2):
                if variables not in seen:
                    seen.append(variables)
                    yield variables

    def _compare(self, solved: Queries, point: Point) -> tuple[Sides, Comparison]:
        sides = Reading(solved, self.claim, point).sides()
        if sides.left.has(sp.nan, sp.zoo) or sides.right.has(sp.nan, sp.zoo):
            raise InputError("One side of the claim divides by zero at every set of values tried.")
        return sides, compare_numbers(*tested(self.claim, sides))

    def _only_at_a_jump(self, solved: Queries, sides: Sides, point: Point, variables: Point) -> bool:
        """A density may take any value at a single point."""
        moved = {name: value + BESIDE for name, value in variables.items() if not name.is_integer}
        jumps = sides.has_density and moved
        return bool(jumps) and self._compare(solved, point | variables | moved)[1].holds is not False


def _named(point: Point) -> dict[str, sp.Expr]:
    return {str(symbol): value for symbol, value in point.items()}
