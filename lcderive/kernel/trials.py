"""The values at which a statement is tried: they meet the assumptions, and the equations that the step uses."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import islice
from zlib import crc32

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain, Point, conditions_on
from lcderive.algebra.nodes import Prime, Root
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.writing import write_expanded
from lcderive.kernel.statements import Probability, Unknown, Variance

MOST_CHOICES_OF_ROOT = 12
FEW_DRAWS = 8


class Trials:
    """A symbol that an assumed equation fixes takes a value that meets the equation: each root of it in turn."""

    def __init__(self, expressions: Iterable[sp.Basic], algebra: Algebra, conditions: Iterable[sp.Basic] = ()) -> None:
        self._algebra, self._domain = algebra, algebra.sampled_domain().given(*conditions)
        self._pinned = {algebra.ring.meaning(index): index for index in algebra.relations.eliminated()}
        self._free: set[sp.Basic] = set()
        self._dependent: dict[sp.Basic, list[sp.Expr]] = {}
        for expression in expressions:
            self._visit(expression, frozenset())
        self._shown = set(self._free)
        for condition in self._domain.conditions:
            self._visit(condition, frozenset())

    def _visit(self, expression: sp.Basic, seen: frozenset[sp.Basic]) -> None:
        for symbol in sorted(expression.free_symbols - self._dependent.keys(), key=str):
            if symbol in self._pinned and symbol not in seen:
                values = [concrete(value) for value in self._solutions(symbol)]
                self._visit(values[0], seen | {symbol})
                self._dependent[symbol] = values
            else:
                self._free.add(symbol)

    def _solutions(self, symbol: sp.Basic) -> list[sp.Expr]:
        index, relations = self._pinned[symbol], self._algebra.relations
        if index in relations.solved:
            return [self._algebra.write(relations.solved[index])]
        polynomial = relations.algebraic[index]
        return [Root(write_expanded(polynomial), symbol, k + 1) for k in range(polynomial.degree(index))]

    @cached_property
    def cases(self) -> list[tuple[Domain, Point]]:
        """For each choice of roots, the conditions on the free symbols, and the formulas for the others."""
        choices = self._choices(list(self._dependent), {})
        return [(self._domain_for(fixed), fixed) for fixed in islice(choices, MOST_CHOICES_OF_ROOT)]

    def _choices(self, left: list[sp.Basic], fixed: Point) -> Iterator[Point]:
        """Many roots are never real, so those that are soon seen to suit their symbol come first."""
        if not left:
            yield fixed
            return
        symbol, *later = left
        values = [substitute(value, fixed) for value in self._dependent[symbol]]
        if len(values) > 1:
            values.sort(key=lambda value: not _is_soon_met(symbol, value))
        for value in values:
            yield from self._choices(later, fixed | {symbol: value})

    def _domain_for(self, fixed: Point) -> Domain:
        conditions = [*self._domain.conditions, *(test for symbol in fixed for test in conditions_on(symbol))]
        domain = replace(self._domain, parameters=self._domain.parameters.difference(fixed), conditions=())
        return domain.given(*(substitute(condition, fixed) for condition in conditions))

    def ordinary(self, count: int) -> Iterator[Point]:
        for domain, fixed in self.cases:
            for point in islice(domain.points(self._free), count if self._shown else 1):
                yield self._whole(point, fixed)

    def probes(self) -> Iterator[Point]:
        for domain, fixed in self.cases if self._shown else ():
            for near in islice(domain.points(self._free), 1):
                yield from (self._whole(point, fixed) for point in domain.probes(self._shown, near))

    def _whole(self, point: Point, fixed: Point) -> Point:
        needed = {symbol: value for symbol, value in fixed.items() if value.free_symbols <= self._shown}
        return {symbol: value for symbol, value in point.items() if symbol in self._shown} | needed


@lru_cache(maxsize=512)
def _is_soon_met(symbol: sp.Basic, value: sp.Expr) -> bool:
    needs = Domain().given(*(substitute(test, {symbol: value}) for test in conditions_on(symbol)))
    return next(needs.points(tries=FEW_DRAWS), None) is not None


def concrete(expression: sp.Basic) -> sp.Basic:
    """Puts a smooth, fast-vanishing function of either sign for each unknown one, and a symbol for each quantity."""
    if isinstance(expression, Prime):
        variable = sp.Dummy(real=True)
        derivative = differentiate(concrete(expression.applied.func(variable)), variable, expression.order)
        return substitute(derivative, {variable: concrete(expression.applied.args[0])})
    if isinstance(expression, Unknown):
        signed = not isinstance(expression, Probability | Variance) or len(expression.args) > 1
        return sp.Symbol(str(expression), real=True, nonnegative=None if signed else True)
    if isinstance(expression, AppliedUndef | sp.Indexed):
        indexed = isinstance(expression, sp.Indexed)
        name, arguments = (expression.base, expression.indices) if indexed else (expression.func, expression.args)
        centres = (sp.Rational(crc32(f"{name}{place}".encode()) % 97, 53) for place in range(len(arguments)))
        squares = ((concrete(argument) - centre) ** 2 for argument, centre in zip(arguments, centres, strict=True))
        height = sp.Symbol(f"_{name}", real=True, nonnegative=expression.is_nonnegative)
        return height * sp.exp(-sp.Add(*squares) / 7)
    if not expression.has(AppliedUndef, sp.Indexed, Unknown):
        return expression
    is_endless = isinstance(expression, sp.Sum) and expression.limits[-1][-1] == sp.oo
    if is_endless and any(product.has(AppliedUndef) for product in expression.atoms(sp.Product)):
        raise Undecided("a series of products of any function need not converge for the one that is tried")
    rebuilt = expression.func(*map(concrete, expression.args))
    return rebuilt.doit(deep=False) if isinstance(rebuilt, sp.Derivative | sp.Subs) else rebuilt
