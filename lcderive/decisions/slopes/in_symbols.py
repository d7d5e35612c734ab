"""One real parameter, where others have no values: the optimum as a formula in them.

The decision is first solved at sample values, which shows what is to be proved. Either the derivative has one factor
that can vanish, and that factor is monotone; or the objective and one constraint are both monotone. The zero is then
the optimum for all values at which it lies in the range.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.closed_zeros import closed_zeros, factored
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import factors_of, inside, order, sign_at
from lcderive.algebra.stretch import Stretch
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Constraint, Decision, Terms
from lcderive.decisions.slopes.rule import BySlopes, by_slopes
from lcderive.decisions.telling import Telling
from lcderive.errors import LcderiveError, Unsupported
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.optima import by_slopes as mean_value
from lcderive.rules.effort import TooLong, within

SAMPLES = 12
LONGEST_FORMULA = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class InSymbols(Best):
    """The `factor` is monotone, with the sign `rise`, and vanishes at the optimum."""

    factor: sp.Expr
    rise: int
    limit: Constraint | None
    within: tuple[sp.Basic, ...]

    @property
    def grounds(self) -> str:
        what = (
            "the constraint and the objective are" if self.limit else "the factor that gives the derivative its sign is"
        )
        return f"monotonicity: {what} monotone"

    def argue(self, telling: Telling) -> list[Step]:
        working, (x,) = telling.working, self.decision.symbols
        assert self.point
        slope, formula = sp.Derivative(telling.objective, x), telling.written(self.decision.objective)
        steps, uses = [], telling.steps_of()
        if formula is not None and telling.objective != x:
            whole = differentiate(formula, x)
            stated = equation(slope, min(whole, Algebra().tidy(whole), key=sp.count_ops))
            text = say("The derivative of {} is", telling.objective)
            steps.append(telling.checked(telling.warrant(False), "derivative", text, stated))
        condition = telling.relation(self.limit, "==") if self.limit else equation(slope, 0)
        lead = "The constraint is just met, with {}," if self.limit else "The first-order condition {} holds"
        way, change = "rises" if self.rise > 0 else "falls", Algebra().tidy(differentiate(self.factor, x))
        with working.supposing(*self.within):
            text = say(
                lead + " only where {} vanishes. That {} with {}, as its derivative is", condition, self.factor, way, x
            )
            sign = sp.Rel(change, 0, ">" if self.rise > 0 else "<", evaluate=False)
            steps += filter(None, [working.attempt(Follows(), "a monotone factor", text, sign, uses=steps)])
        if self.conditions:
            working.assume(say("The optimum lies inside the range: {}.", listed(self.conditions)), *self.conditions)
        name = telling.name_for_point(x)
        warrant = telling.warrant(False, implicit={name: self.point[x]}, then=self.point, solves=(condition,))
        root = telling.checked(
            warrant, "first-order condition", "It therefore has only one zero,", equation(name, self.point[x])
        )
        turn = ("falls", "rises")[:: self.decision.sense]
        text = (
            say(
                "The constraint holds only on one side of {}, and there {} gets worse with the distance from it.",
                name,
                telling.objective,
            )
            if self.limit
            else say(
                "The derivative changes its sign there: {} {} before {}, and {} after it.",
                telling.objective,
                turn[0],
                name,
                turn[1],
            )
        )
        return [*uses, working.theorem(mean_value(), "monotone parts", text, uses=[*steps, root])]


def in_symbols(decision: Decision) -> InSymbols | None:
    """It passes only if every other parameter has a value."""
    model, terms = decision.family.model, decision.formulas()
    used = sp.Tuple(terms.objective, *terms.margins, *terms.conditions).free_symbols if terms else model.parameters
    if not (free := frozenset(used) - {*model.values, *decision.symbols}):
        return None
    if terms and len(decision.ranges) == 1 and not decision.ranges[0].is_whole:
        with suppress(Undecided, LcderiveError, ZeroDivisionError):
            if best := next(_proved(decision, terms, free), None):
                return best
    if terms is None:
        with suppress(TooLong, Unsupported):  # it may be that a text cannot be read
            within(1.0, lambda: list(map(decision.family.solved_at({}).value, decision.texts)))
    settings = " ".join(f"--set {symbol}=..." for symbol in sorted(free, key=str))
    names = ", ".join(sorted(map(str, free)))
    raise Unsupported(f"No value is given for {names}, and no formula for the optimum was found. Use {settings}")


def _proved(decision: Decision, terms: Terms, free: frozenset[sp.Symbol]) -> Iterator[InSymbols]:
    (span,), x = decision.ranges, decision.symbols[0]
    if sp.count_ops(sp.Tuple(terms.objective, *terms.margins)) > LONGEST_FORMULA or terms.margins[1:]:
        return
    domain = Domain(free | {x}).given(*terms.conditions)
    stretch = Stretch(x, span.low, span.high, domain)
    for sample in islice(domain.given(*stretch.inside).points(), SAMPLES):
        values = {symbol: sample[symbol] for symbol in free}
        found = by_slopes(replace(decision, model=replace(decision.model, values={**decision.model.values, **values})))
        if (
            found
            and found.point
            and not isinstance(found.open_end, str)
            and found.point[x] not in (span.low, span.high)
        ):
            if _has_one_case(found, terms, stretch, values):
                yield from _like(decision, terms, stretch, found, values)
            return


def _has_one_case(found: BySlopes, terms: Terms, stretch: Stretch, values: Point) -> bool:
    """The formulas hold on one interval, and beyond it nothing is feasible."""
    x, bare = stretch.variable, replace(stretch, domain=Domain(stretch.domain.parameters))
    tests = [test for test in terms.conditions if test.has(x) and not bare.algebra.holds(test)]
    if not all(isinstance(test, sp.Rel) and "=" not in test.rel_op[0] and test.rel_op != "!=" for test in tests):
        return False
    barred = [{**values, x: inside(leg.low, leg.high)} for leg in found.legs if leg.terms is None]
    ends_feasibility = (any(Domain(conditions=(test,)).first_broken(at) is not None for at in barred) for test in tests)
    is_one = len({id(leg.terms) for leg in found.legs if leg.terms}) == 1
    return is_one and all(ends_feasibility) and all(bare.sign(differentiate(t.lhs - t.rhs, x)) for t in tests)


def _like(decision: Decision, terms: Terms, stretch: Stretch, found: BySlopes, values: Point) -> Iterator[InSymbols]:
    assert found.point
    x, slope = stretch.variable, differentiate(terms.objective, stretch.variable)
    limit = found.open_end if isinstance(found.open_end, Constraint) else next(iter(found.binding), None)
    if (limit and not stretch.sign(slope)) or (terms.margins and not limit):
        return
    deciding = terms.margins[0] if limit else slope
    factors = [each for each in factors_of(deciding, x) if not stretch.sign(each)]
    if len(factors) != 1 or not (rise := stretch.sign(differentiate(factors[0], x))):
        return
    signs = _as_in_sample(deciding, stretch, values)
    for zero in closed_zeros(factors[0], x) or ():
        number = zero.xreplace(values)
        if sign_at(number, x, sp.S.One) is not None and order(number, found.point[x]) == 0:
            algebra = Algebra(Domain(frozenset(values)).given(*(t for t in terms.conditions if not t.has(x)), *signs))
            value = substitute(terms.objective, {x: zero})
            yield InSymbols(
                decision, Shown.MONOTONICITY, {x: zero}, min(value, algebra.tidy(value), key=sp.count_ops),
                found.open_end, found.binding, _needed(zero, terms, stretch, algebra),
                factor=Algebra().tidy(factors[0]), rise=rise, limit=limit, within=stretch.inside,
            )  # fmt: skip


def _as_in_sample(formula: sp.Expr, stretch: Stretch, values: Point) -> list[sp.Basic]:
    """The signs of its constant factors, where they are not known. With another, the best point might be the worst."""
    x, signs = stretch.variable, []
    for part in (part for side in factored(formula).as_numer_denom() for part in sp.Mul.make_args(side)):
        if not (base := part.as_base_exp()[0]).has(x) and base.free_symbols and not stretch.algebra.sign(base):
            if not (sign := order(base.xreplace(values), sp.S.Zero)):
                raise Undecided("a factor vanishes at the sample")
            signs.append(sp.Gt(sign * base, 0, evaluate=False))
    return signs


def _needed(zero: sp.Expr, terms: Terms, stretch: Stretch, algebra: Algebra) -> tuple[sp.Basic, ...]:
    """For the zero to be real and inside the range."""
    under = [each.base for each in zero.atoms(sp.Pow) if not each.exp.is_Integer]
    real = [sp.Gt(part, 0, evaluate=False) for part in (*under, *(each.args[0] for each in zero.atoms(sp.log)))]
    inner = (substitute(test, {stretch.variable: zero}) for test in (*stretch.inside, *terms.conditions))
    kept: list[sp.Basic] = []
    for test in (*real, *inner):
        if not Algebra(algebra.domain.given(*kept)).holds(test):
            kept.append(test)
    return (*algebra.domain.conditions, *kept)
