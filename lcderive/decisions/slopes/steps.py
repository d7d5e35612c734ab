"""The steps for one real parameter: the derivative, the first-order condition, and the signs between its roots."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import closed_zeros, exponential_terms, factored
from lcderive.algebra.domain import Point
from lcderive.algebra.nodes import Computed, Root, SumOverRoots
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import factors_of, inside, order, sign_at
from lcderive.decisions.problem import Constraint
from lcderive.decisions.slopes.legs import Candidate, Leg
from lcderive.decisions.telling import Telling, in_numbers, in_table
from lcderive.errors import LcderiveError, NoSteadyState
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Approx, Unknown, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.optima import by_slopes
from lcderive.kernel.theorems.probability import reported
from lcderive.rules.found import Found
from lcderive.rules.writing import shown

LONGEST_FORMULA, LONGEST_WORKED, LONGEST_AT_A_GLANCE = 70, 400, 25
_OPAQUE = (Computed, Root, SumOverRoots, sp.Integral, sp.Sum, sp.Piecewise, sp.Derivative, sp.Subs)
# A relation, and the first and the last leg on which it holds.
Claim = tuple[sp.Basic, Leg, Leg]


class SlopeSteps:
    """Without `is_shown`, the signs were only sampled."""

    def __init__(
        self, telling: Telling, legs: Sequence[Leg], candidates: Sequence[Candidate], best: Point | None, is_shown: bool
    ) -> None:
        self.telling, self.working, self.decision = telling, telling.working, telling.decision
        self.legs, self.candidates, self.best, self.is_shown = legs, candidates, best, is_shown
        (self.x,) = self.decision.symbols
        self.slope = sp.Derivative(telling.objective, self.x)
        self.names: dict[sp.Expr, sp.Expr] = {}
        self.is_plain = telling.objective == self.x

    def state(self) -> list[Step]:
        is_needed = not self.is_plain and any(leg.is_feasible for leg in self.legs)
        derivative = self._derivative() if is_needed else None
        roots = [self._root(*cut, derivative) for cut in self._cuts()]
        self.telling.take_values()
        if is_needed and derivative is None and self.telling.values:  # the values may make it short enough to print
            derivative = self._derivative(at_values=True)
        numbers = [self._in_numbers(*root) for root in roots]
        exact = [step for step in (derivative, *(root[-1] for root in roots)) if step]
        steps = self._feasibility(exact)
        if is_needed:
            steps += self._signs(exact)
        return [*numbers, *steps, *self._comparison(steps)]

    def _derivative(self, at_values: bool = False) -> Step | None:
        telling, objective = self.telling, self.decision.objective
        formula = _tidied(telling.written(objective, at_values), self.x)
        if formula is None or (slope := as_fraction(differentiate(formula, self.x))) is None:
            return None
        found, uses = telling.found[objective], telling.steps_of(objective)
        if found.steps and (at_values or not self._is_written_out(found)):
            text, whole = say("Written out in {},", self.x), equation(found.left, formula)
            uses += filter(
                None, [self.working.attempt(telling.warrant(at_values), "the objective", text, whole, uses=uses)]
            )
        statement = equation(self.slope, slope)
        text = say("The derivative of {} is", telling.objective)
        return self.working.attempt(telling.warrant(at_values), "derivative", text, statement, uses=uses)

    def _is_written_out(self, found: Found) -> bool:
        """Whether the steps that state it hide the parameter in no name."""
        stated, whole = found.formula, self.telling.written(self.decision.objective)
        if whole is None or stated.atoms(AppliedUndef, Unknown, sp.Indexed):
            return False
        return stated.has(self.x) and stated.free_symbols <= whole.free_symbols

    def _cuts(self) -> Iterator[tuple[sp.Expr, Constraint | None]]:
        """Each point at which a constraint begins to hold, or at which the derivative vanishes."""
        for before, after in pairwise(self.legs):
            point, obstacle = before.high, before.obstacle or after.obstacle
            if before.terms is None or before.terms is not after.terms:
                continue
            if isinstance(obstacle, Constraint):
                if sign_at(before.terms.margins[self.decision.constraints.index(obstacle)], self.x, point) in (0, None):
                    yield point, obstacle
            elif sign_at(differentiate(before.terms.objective, self.x), self.x, point) in (0, None):
                yield point, None

    def _root(
        self, point: sp.Expr, constraint: Constraint | None, derivative: Step | None
    ) -> tuple[sp.Expr, sp.Basic, Prose, Step | None]:
        """Names the point, and solves for it in symbols where that can be done."""
        telling, x = self.telling, self.x
        name = telling.name_for_point(x)
        self.names[point], telling.named[name] = name, point
        if constraint:
            condition = telling.relation(constraint, "==")
            sides = [telling.written(side) for side in (constraint.left, constraint.right)]
            gap = None if sides[0] is None or sides[1] is None else sides[0] - sides[1]
            lead = say("The constraint is just met where {}", condition)
        else:
            condition, formula = equation(self.slope, 0), telling.written(self.decision.objective)
            gap = None if formula is None else differentiate(formula, x)
            lead = say("The first-order condition is {}", condition)
        for factor, closed in _solutions(gap, x):
            with suppress(LcderiveError, Undecided):
                if self._is_at(closed, point):
                    part = None if constraint else _to_solve(derivative, factor, x)
                    where = "" if part is None else say(", which holds where {}", equation(part, 0))
                    warrant = telling.warrant(False, implicit={name: closed}, then={x: closed}, solves=(condition,))
                    rule = "the limit of a constraint" if constraint else "first-order condition"
                    uses = [*telling.steps_of(), derivative]
                    text = lead + where + say(". {}", _method(factor, closed, x))
                    step = self.working.attempt(warrant, rule, text, equation(name, closed), uses=uses)
                    return point, condition, lead, step
        return point, condition, lead, None

    def _is_at(self, closed: sp.Expr, point: sp.Expr) -> bool:
        value = self.telling.number(closed)
        return not value.free_symbols and sign_at(value, self.x, sp.S.One) is not None and order(value, point) == 0

    def _in_numbers(self, point: sp.Expr, condition: sp.Basic, lead: Prose, solved: Step | None) -> Step:
        telling, name = self.telling, self.names[point]
        statement = in_numbers(name, point)
        if solved:
            if statement in solved.statements:
                return solved
            warrant = telling.warrant(implicit={})
            is_next = self.working.steps[-1] is solved and isinstance(statement, Approx)
            text = say("In decimals,") if is_next else say("By {},", solved)
            return telling.checked(warrant, "worked numbers", text, statement, uses=[solved])
        warrant = telling.warrant(then={self.x: point}, solves=(condition,))
        text = lead + ". Solving this in numbers gives"
        text = say("and") if self.working.steps[-1].text in (text, say("and")) else text
        return telling.checked(warrant, "a root", text, statement)

    def _span(self, low: sp.Expr, high: sp.Expr, has_end: Callable[[sp.Expr], bool] = lambda _: False) -> sp.Basic:
        ends = ((sp.Ge if has_end(low) else sp.Gt, low), (sp.Le if has_end(high) else sp.Lt, high))
        return sp.And(
            *(
                side(self.x, self.names.get(end, shown(end)), evaluate=False)
                for side, end in ends
                if not end.is_infinite
            )
        )

    def _on_legs(self, rule: str, text: Prose | str, claims: list[Claim], uses: list[Step]) -> list[Step]:
        """The printed formulas are for one case, and say nothing of legs in another."""
        own, others, steps = list[sp.Basic](), list[sp.Basic](), list[Step]()
        for claim, first, last in claims:
            statement = claim if (span := self._span(first.low, last.high)) == sp.true else Where(claim, span)
            (own if self._is_printed(first) and self._is_printed(last) else others).append(statement)
        sources = [*self.telling.steps_of(), *uses]
        if own and self.is_shown:
            steps.append(self.telling.checked(self.telling.warrant(), rule, text, *own, uses=uses))
        elif own:
            steps.append(self.working.theorem(reported(*own), rule, text, uses=sources))
        if others:
            text = "Outside the case that is treated above there are other formulas, and they give"
            steps.append(self.working.theorem(reported(*others), rule, text, uses=sources))
        return steps

    def _is_printed(self, leg: Leg) -> bool:
        point = {self.x: inside(leg.low, leg.high)}
        conditions = (substitute(test, {**self.telling.values, **point}) for test in self.working.domain.conditions)
        return not any(Algebra().holds(test) is False for test in conditions if not test.free_symbols)

    def _feasibility(self, uses: list[Step]) -> list[Step]:
        steps, failing, holding = [], [], []
        for obstacle, group in groupby(self.legs, lambda leg: leg.obstacle if leg.terms else type(leg.obstacle)):
            first, *_, last = [*(legs := list(group)), legs[-1]]
            if isinstance(obstacle, Constraint):
                failing.append((~self.telling.relation(obstacle), first, last))
            elif obstacle is None:
                holding += [(self.telling.relation(each), first, last) for each in self.decision.constraints]
            else:
                reason = "there is no steady state" if obstacle is NoSteadyState else "the model has no meaning"
                span = self._span(first.low, last.high, self._has_no_solution)
                text = say("For {} {}, so those values are not feasible.", span, reason)
                steps.append(self.working.given("not feasible", text))
        claims = [each for each in (*failing, *holding) if not isinstance(each[0], sp.Ne)]
        if claims:
            steps += self._on_legs("the feasible values", self._why_so(bool(failing), bool(holding)), claims, uses)
        return steps

    def _has_no_solution(self, point: sp.Expr) -> bool:
        with suppress(LcderiveError):
            return bool(point.is_Rational) and self.decision.outcome({self.x: point}).terms is None
        return False

    def _why_so(self, fails: bool, holds: bool) -> str:
        which = "a constraint" if self.decision.constraints[1:] else "the constraint"
        if not self.is_shown:
            return "Wherever it was tried,"
        if not holds:
            return f"Wherever the model can be solved, {which} fails:"
        if not fails:
            return "Wherever the model can be solved, no constraint fails:"
        if not self._are_named(pair for pair in pairwise(self.legs) if pair[0].obstacle != pair[1].obstacle):
            return "On each part of the range,"
        return f"Nowhere else does {which} begin or cease to hold, so one trial on each part of the range shows that"

    def _are_named(self, meetings: Iterable[tuple[Leg, Leg]]) -> bool:
        """Whether these legs meet only at roots that were stated, and not at a kink or a pole."""
        solved = [before for before, after in meetings if before.terms and after.terms]
        return bool(solved) and all(leg.high in self.names for leg in solved)

    def _signs(self, uses: list[Step]) -> list[Step]:
        legs = [leg for leg in self.legs if leg.is_feasible]
        claims = [(sp.Rel(self.slope, 0, ("==", ">", "<")[leg.slope], evaluate=False), leg, leg) for leg in legs]
        text = (
            "The derivative has one sign on each part of the range:" if legs[1:] else "The derivative keeps one sign:"
        )
        if self._are_named(pairwise(legs)) and all(before.high == after.low for before, after in pairwise(legs)):
            text = "The derivative changes its sign nowhere else, so one trial on each part of the range shows that"
        text = text if self.is_shown else "Wherever it was tried, the derivative has these signs:"
        signs = self._on_legs("the sign of the derivative", text, claims, uses)
        ways = [("stays level", "rises", "falls")[slope] for slope, _ in groupby(leg.slope for leg in legs)]
        where = "throughout" if legs == list(self.legs) else "over the feasible values"
        trend = listed(ways, "and then") if ways[1:] else say("{} {}", ways[0], where)
        so = say("By {}, {} {}.", listed(signs), self.telling.objective, trend)
        return [
            *signs,
            *([self.working.theorem(by_slopes(), "monotone parts", so, uses=signs)] if self.is_shown else []),
        ]

    def _comparison(self, uses: list[Step]) -> Iterator[Step]:
        if self.candidates[1:]:
            rows = [
                [
                    self.names.get(each.point, in_table(each.point)),
                    in_table(each.value),
                    "no" if each.open_end else "yes",
                ]
                for each in self.candidates
            ]
            columns = 3 if any(each.open_end for each in self.candidates) else 2
            header = [self.x, self.telling.objective, "Attained"]
            caption = "The points that are no worse than their neighbours."
            table = Table(caption, header[:columns], [row[:columns] for row in rows])
            yield self.working.given(
                "the candidates", "That leaves these points to compare.", exhibits=[table], uses=uses
            )


def _method(factor: sp.Expr, zero: sp.Expr, x: sp.Symbol) -> str:
    if factor.is_polynomial(x):
        ways = {1: "Solving this gives", 2: "By the quadratic formula, the root that we need is"}
        return ways.get(sp.degree(factor, x), "The root that we need is")
    return "Lambert's function solves this:" if zero.has(sp.LambertW) else "Taking logarithms gives"


def _to_solve(derivative: Step | None, factor: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The factor that must vanish, as the derivative prints it. None if the derivative shows it at a glance."""
    if derivative:
        slope = derivative.statements[0].args[1]
        moving = [part for part in sp.Mul.make_args(sp.numer(slope)) if part.has(x)]
        factor = moving[0] if len(moving) == 1 and moving[0].is_Add and slope.is_Mul else factor
        size = sp.count_ops(slope)
        if (slope.has(factor) and size <= LONGEST_AT_A_GLANCE) or size <= sp.count_ops(factor) + 2:
            return None
    return factor if is_short(factor) else None


def is_short(formula: sp.Expr) -> bool:
    return not formula.has(*_OPAQUE) and sp.count_ops(formula) <= LONGEST_FORMULA


def _tidied(formula: sp.Expr | None, x: sp.Symbol) -> sp.Expr | None:
    """With x in as few places as may be."""
    if formula is None or sp.count_ops(formula) > LONGEST_WORKED:
        return None
    with suppress(Undecided, ZeroDivisionError):
        forms = [formula, Algebra().tidy(formula)]
        top, bottom = sp.together(formula).as_numer_denom()
        if len(terms := exponential_terms(top, x) or []) == 1 and terms[0][0] != 0 and bottom.has(x):
            top, bottom = terms[0][1], Algebra().tidy(bottom * sp.exp(-terms[0][0] * x))
            scales = (sp.S.One, *(part.xreplace({x: sp.S.Zero}) for part in bottom.atoms(sp.exp)))
            forms += [Algebra().tidy(top / scale) / Algebra().tidy(bottom / scale) for scale in scales]
        formula = min(forms, key=lambda each: (each.has(*_OPAQUE), each.count(x), sp.count_ops(each)))
    return formula if is_short(formula) else None


def as_fraction(slope: sp.Expr) -> sp.Expr | None:
    """In its shortest form, of which the zeros are easily seen."""
    forms = [slope]
    with suppress(Undecided, ZeroDivisionError):
        top, bottom = sp.together(slope).as_numer_denom()
        forms += [Algebra().tidy(slope), Algebra().tidy(top) / bottom, factored(top) / bottom]
    return best if is_short(best := min(forms, key=sp.count_ops)) else None


def _solutions(gap: sp.Expr | None, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each factor with each of its zeros that has a short closed form."""
    with suppress(Undecided, ZeroDivisionError):
        if gap is not None and sp.count_ops(gap) <= 4 * LONGEST_WORKED:
            for factor in factors_of(Algebra().tidy(gap) if gap.has(sp.Integral) else gap, x):
                yield from (
                    (max(sp.Mul.make_args(factored(factor)), key=lambda part: (part.has(x), part.is_Add)), zero)
                    for zero in closed_zeros(factor, x) or ()
                    if is_short(zero)
                )
