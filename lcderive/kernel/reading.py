"""A document read as definitions: each name by the latest equation for it in the steps that a step rests on.

An equation for the Laplace transform of a function, or for its generating function, defines that function too.
One with f(s) on both sides, as that of a busy period, gives the value that iterating it leads to from 0.
"""

from collections.abc import Collection, Iterator, Mapping
from operator import is_
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.nodes import Prime, plain, rebuilt
from lcderive.algebra.obligations import At
from lcderive.algebra.recovery import FixedPoint, Slope, coefficient, inverted
from lcderive.algebra.relations import Undecided
from lcderive.kernel.premises import Premises, as_premises, range_of, stated_by
from lcderive.kernel.statements import Unknown
from lcderive.kernel.step import Step

# A transform can read 0/0 at the very point asked for, where its limit is meant.
NEAR = sp.Rational(1, 10**40)
MOST_ROUNDS = 40
MOST_TERMS_READ = 60
# The first coefficients of a series are taken exactly, as derivatives at 0.
MOST_DERIVATIVES = 2

Binding = dict[sp.Basic, sp.Expr]


class _Quantity(NamedTuple):
    """`name` = `formula` where `ranges` hold. With an `argument`, the formula is its transform in that."""

    name: sp.Expr
    formula: sp.Expr
    ranges: tuple[sp.Basic, ...] = ()
    argument: sp.Symbol | None = None


class Reading:
    """`values` and `implicit` come before any equation. What is in `without`, a step or a function, is not read."""

    def __init__(
        self,
        step: Step,
        domain: Domain,
        values: Mapping[sp.Symbol, sp.Expr],
        implicit: Mapping[sp.Basic, sp.Expr],
        without: Collection[Step | sp.FunctionClass] = (),
    ) -> None:
        self.domain, self.algebra, self.has_inverted = domain, Premises([], domain), False
        self._values, self._definitions = values, self.algebra.definitions
        self._quantities: list[_Quantity] = []
        self._fixed: Binding = {}
        self._recurrent: list[_Quantity] = []
        for name, value in values.items():
            self._definitions.add(name, value)
        settled = set(implicit)
        defined: set[sp.Basic] = set()  # on a range, so that older formulas may serve elsewhere
        for (left, right), conditions in _premises_latest_first(step, domain, without):
            if left in settled or any(condition_at(test, values) == sp.false for test in conditions):
                continue
            if left.func in without and left.free_symbols & domain.variables:
                continue
            ranges = tuple(test for test in conditions if test.free_symbols & domain.variables)
            if self._definitions.add(left, right, *ranges) or left in defined:
                (defined if ranges else settled).add(left)
            elif isinstance(left, AppliedUndef) and right.has(left.func) and right.has(sp.Integral) and ranges:
                continue  # an integral equation gives no value
            elif not ranges and _never_ends(left, right, domain):
                continue
            elif isinstance(left, Unknown | sp.Function | sp.Indexed) and not right.has(left):
                self._quantities.append(_Quantity(left, right, ranges))
            elif isinstance(left, AppliedUndef) and len(left.args) == 1 and left.args[0] in domain.variables:
                self._recurrent.append(_Quantity(left, right, ranges))
            elif (transformed := _transformed(left, domain)) and not right.has(transformed[0]):
                self._quantities.append(_Quantity(transformed[0], right, (), transformed[1]))
        for name, value in implicit.items():
            if not self._definitions.add(name, value):
                self._fixed[name] = value
                self._quantities.insert(0, _Quantity(name, value))

    def written_out(self, claim: sp.Basic, doubt: float = 0.0) -> sp.Basic:
        """`doubt` widens the error of whatever has to be found by inversion."""
        for _ in range(MOST_ROUNDS):
            before, claim = claim, substitute(claim, self._fixed)
            exact = {each.name: each.formula for each in self._quantities[::-1] if each.argument is None}
            claim = _replaced(_replaced(claim, exact), dict(self._at_singular_points(claim)))
            if claim == before:
                claim = self._definitions.unfold(claim, constants=True)
            if claim == before:
                claim = _replaced(claim, dict(self._at_points(claim, doubt)))
            if claim == before:
                claim = substitute(claim, dict(self._fixed_points(claim)) or dict(_term_by_term(claim)))
            if claim == before:
                break
        return claim

    def _at_singular_points(self, claim: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Expr]]:
        """The derivatives of transforms at 0, of generating functions at 1, and of sums whose length varies."""
        for prime in claim.atoms(Prime):
            function, (point, *others) = prime.applied.func, prime.applied.args
            if others or self._definitions.unfold(prime.applied) == prime.applied:
                continue
            near, taken = sp.Dummy(positive=True), len(self.algebra.obligations.taken)
            formula = self.written_out(function(near))
            del self.algebra.obligations.taken[taken:]  # it is used only next to the point
            if formula.has(sp.floor):
                yield prime, Slope(formula, near, point, sp.Integer(prime.order), sp.S.One)
            elif point in (0, 1) and self.written_out(prime.applied).has(sp.nan, sp.zoo):
                if formula.has(sp.Integral):
                    raise Undecided(f"{function} is 0/0 at {point}, and has an integral in it")
                yield prime, Slope(formula, near, point, sp.Integer(prime.order), 1 - 2 * point)

    def _at_points(self, claim: sp.Basic, doubt: float) -> Iterator[tuple[sp.Basic, sp.Expr]]:
        """The formula for E[exp(-sX)] gives that for E[exp(-2X)]."""
        for asked in claim.atoms(Unknown, AppliedUndef, sp.Indexed):
            for name, formula, ranges, argument in self._quantities:
                at = bindings(name, asked, self.domain.variables)
                if at is None or any(condition_at(test, {**self._values, **at}) == sp.false for test in ranges):
                    continue
                if argument is None:
                    with self.algebra.obligations.inside(At(tuple(at.items()))):  # a name in it may hide a variable
                        formula = self._definitions.unfold(formula, constants=True)
                    value = substitute(formula, at)
                    if self._definitions.unfold(value, constants=True).has(sp.nan, sp.zoo):
                        value = substitute(formula, {variable: point + NEAR for variable, point in at.items()})
                    yield asked, value
                    break
                if (recovered := self._recovered(formula, argument, at, doubt)) is not None:
                    yield asked, recovered
                    break

    def _fixed_points(self, claim: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Expr]]:
        for asked in claim.atoms(AppliedUndef):
            for name, formula, ranges, _ in self._recurrent:
                if name.func == asked.func and not ranges:
                    unknown, variable = sp.Dummy(), sp.Dummy()
                    body = (
                        self._definitions.unfold(formula).xreplace({name: unknown}).xreplace({name.args[0]: variable})
                    )
                    if not body.has(name.func):
                        yield asked, FixedPoint(body, unknown, variable, *asked.args)
                        break

    def _recovered(self, formula: sp.Expr, argument: sp.Symbol, at: Binding, doubt: float) -> sp.Expr | None:
        if len(at) != 1 or any(point.free_symbols for point in at.values()):
            return None
        ((variable, point),), transform = at.items(), self.written_out(formula)
        is_plain = not transform.has(AppliedUndef, Unknown, FixedPoint, sp.log, sp.Integral, sp.Product)
        if variable.is_integer and point in range(MOST_DERIVATIVES + 1) and is_plain:
            slope = substitute(differentiate(transform, argument, int(point)), {argument: sp.S.Zero})
            if not slope.has(sp.nan, sp.zoo):
                return slope / sp.factorial(point)
        if transform.free_symbols - {argument} or transform.has(AppliedUndef, Unknown):
            return None
        if variable.is_integer:
            return coefficient(transform, argument, int(point)) if point.is_Integer and point >= 0 else None
        self.has_inverted = True
        return inverted(transform, argument, point, doubt) if point > 0 else None


def _never_ends(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Whether a function is given by its own value a step further along a real variable, as a series can be."""
    if not isinstance(left, AppliedUndef) or (variable := left.args[0]) not in domain.variables or variable.is_integer:
        return False
    steps = (call.args[0] - variable for call in right.atoms(AppliedUndef) if call.func == left.func)
    return any(step != 0 and not step.has(variable, AppliedUndef) for step in steps)


def _replaced(expression: sp.Basic, formulas: Binding) -> sp.Basic:
    """A quantity inside an integral is a function of its variable, and so is the formula that takes its place."""
    if expression in formulas or not formulas:
        return formulas.get(expression, expression)
    if isinstance(expression, Prime) and expression.applied in formulas:
        return expression  # a value says nothing of the slope there
    parts = [_replaced(part, formulas) for part in expression.args]
    return expression if all(map(is_, parts, expression.args)) else rebuilt(expression, parts)


def _term_by_term(claim: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Expr]]:
    """Short sums over a sequence that only a generating function gives, whose terms are found one at a time."""
    for total in claim.atoms(sp.Sum):
        (index, low, high), *others = total.limits
        if total.has(sp.Indexed) and not others and low.is_Integer and high.is_Integer and high - low < MOST_TERMS_READ:
            yield total, sp.Add(*(substitute(total.function, {index: sp.Integer(k)}) for k in range(low, high + 1)))


def bindings(pattern: sp.Basic, instance: sp.Basic, variables: Collection[sp.Basic]) -> Binding | None:
    """The values of the variables that turn the pattern into the instance, if there are any."""
    found: Binding = {}
    others = {symbol for symbol in pattern.free_symbols if symbol not in variables}

    def fits(part: sp.Basic, image: sp.Basic) -> bool:
        if part in variables:
            return isinstance(image, sp.Expr) and not image.has(*others) and found.setdefault(part, image) == image
        if part.free_symbols <= others:
            return part == image
        if part.is_Mul and len(free := [factor for factor in part.args if factor in variables]) == 1:
            return isinstance(image, sp.Expr) and fits(free[0], image * free[0] / part)
        return part.func == image.func and len(part.args) == len(image.args) and all(map(fits, part.args, image.args))

    return found if fits(pattern, instance) else None


def _transformed(side: sp.Basic, domain: Domain) -> tuple[sp.Expr, sp.Symbol] | None:
    """g(x) and s, for ∫ exp(-sx) g(x) dx or Σ sˣ g(x) from 0 to ∞."""
    if not isinstance(side, sp.Integral | sp.Sum) or side.limits[0][1:] != (0, sp.oo) or side.limits[1:]:
        return None
    x = side.limits[0][0]
    for name in side.function.atoms(Unknown, AppliedUndef, sp.Indexed):
        for s in side.free_symbols & domain.variables:
            if plain(side.function) == name * (s**x if isinstance(side, sp.Sum) else sp.exp(-s * x)):
                return name, s
    return None


def _premises_latest_first(
    step: Step, domain: Domain, without: Collection[Step | sp.FunctionClass]
) -> Iterator[tuple[tuple[sp.Basic, ...], tuple[sp.Basic, ...]]]:
    """The equations of the steps that it uses itself, and then those further back."""
    direct = [*step.uses, *step.substeps]
    further = sorted(step.ancestors() - set(direct), key=Step.position, reverse=True)
    for used in (used for used in direct + further if used not in without):
        for statement in stated_by(used, domain):
            equations = (relation for relation in as_premises(statement) if isinstance(relation, sp.Eq))
            yield from ((relation.args, range_of(statement)) for relation in equations)
