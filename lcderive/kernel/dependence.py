"""The names of a document as functions of one of its symbols."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.calculus import BINDERS, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Computed, Prime
from lcderive.algebra.relations import Undecided
from lcderive.algebra.switches import borders, in_cases, slope_between_borders
from lcderive.kernel.checker import Given
from lcderive.kernel.premises import as_premises, range_of, stated_by
from lcderive.kernel.prose import Prose
from lcderive.kernel.reading import Reading
from lcderive.kernel.statements import Rate, Unknown
from lcderive.kernel.step import Step

LONGEST_INLINE = 10
_HIDING = (AppliedUndef, Prime, Unknown, sp.Indexed, sp.MatrixExpr, Computed)


class Dependence:
    """By the `steps` and those behind them. `settings` are values for variables, and `sought` are names that an
    equation such as F(y) = 1/2 fixes, which is then not read as a value of F.

    Raises Undecided where the steps are for single values of the symbol, and say nothing of those beside them.
    """

    def __init__(
        self,
        steps: Iterable[Step],
        domain: Domain,
        symbol: sp.Symbol,
        settings: Mapping[sp.Symbol, sp.Expr],
        sought: Collection[sp.Basic] = (),
    ) -> None:
        self._asking = Step("0", "", "", Prose(()), (), tuple(steps), Given())
        self.domain, self.symbol, self._settings = domain, symbol, dict(settings)
        self._steps = sorted(self._asking.ancestors(), key=Step.position, reverse=True)
        self._posing = [step for step in self._steps if any(_poses(each, sought) for each in step.statements)]
        self.reading = self._reading({})
        self._moves: dict[sp.Basic, bool] = {}
        for test in (*domain.conditions, *(test for step in self._steps for test in step.supposed)):
            if isinstance(test, sp.Eq) and symbol in self.reading.written_out(test).free_symbols:
                raise Undecided(f"the steps are for single values of {symbol}")
        self.reading = self._reading({})  # with none of the ranges that this took for granted

    def _reading(self, kept: Mapping[sp.Basic, sp.Expr]) -> Reading:
        return Reading(self._asking, self.domain, self._settings, kept, self._posing)

    @property
    def _symbols(self) -> frozenset[sp.Basic]:
        return self.domain.parameters | self.domain.variables | {self.symbol}

    def is_plain(self, formula: sp.Basic) -> bool:
        """Whether nothing in it can hide the symbol. A function that the model leaves unspecified hides nothing."""
        defined = {relation.lhs.func for relation, _ in self._stated if isinstance(relation.lhs, AppliedUndef)}
        calls = (call.func for call in formula.atoms(AppliedUndef))
        is_given = all(call not in defined and getattr(call, "is_positive", None) is True for call in calls)
        return formula.free_symbols <= self._symbols and is_given and not formula.has(*_HIDING[2:])

    def whole(self, quantity: sp.Expr) -> sp.Expr:
        """Written out in the parameters and the variables. Raises Undecided."""
        if not self.is_plain(formula := self.reading.written_out(quantity)):
            raise Undecided(f"{quantity} is not written out in the parameters")
        return in_cases(formula, self.symbol)

    @cached_property
    def _stated(self) -> list[tuple[sp.Eq, Step]]:
        """The latest first."""
        stated = ((each, step) for step in self._steps for each in step.statements)
        return [(part, step) for each, step in stated for part in as_premises(each) if isinstance(part, sp.Eq)]

    @cached_property
    def _stand_ins(self) -> dict[sp.Basic, sp.Expr]:
        """For each name of a constant."""
        names = {name for relation, _ in self._stated for name in relation.free_symbols if name.is_Symbol}
        reading, variables = self._reading({}), self.domain.variables
        constants = (name for name in names - self._symbols if not reading.written_out(name).free_symbols & variables)
        return {name: sp.Symbol(f"{name} kept", **name.assumptions0) for name in sorted(constants, key=str)}

    @cached_property
    def _by_names(self) -> Reading:
        return self._reading(self._stand_ins)

    def in_names(self, formula: sp.Expr) -> sp.Expr:
        """With functions and means written out, and the names of constants kept. Raises Undecided."""
        rates = {rate: sp.Dummy(real=True) for rate in self.rates_in(formula)}
        found = self._by_names.written_out(formula.xreplace(rates))
        if found.has(*_HIDING) or not found.free_symbols <= {
            *self._symbols,
            *self._stand_ins.values(),
            *rates.values(),
        }:
            raise Undecided(f"{formula} is not written out")
        return found.xreplace({stand_in: name for name, stand_in in (self._stand_ins | rates).items()})

    @property
    def ranges(self) -> list[sp.Basic]:
        """What `in_names` has taken for granted of the arguments of functions."""
        names = {stand_in: name for name, stand_in in self._stand_ins.items()}
        return [substitute(test, names) for test in self._by_names.algebra.obligations.taken]

    @staticmethod
    def rates_in(formula: sp.Basic) -> set[sp.Expr]:
        """But for those inside another."""
        if isinstance(formula, Rate):
            return {formula}
        return set().union(*map(Dependence.rates_in, formula.args)) if formula.has(Rate) else set()

    def moving(self, formula: sp.Expr) -> list[sp.Expr]:
        """The names and the derivatives in a formula `in_names` that are not shown to stay as they are."""
        rates = self.rates_in(formula)
        names = formula.xreplace(dict.fromkeys(rates, sp.Dummy())).free_symbols & self._stand_ins.keys()
        for name in names - self._moves.keys():
            whole = self.reading.written_out(name)
            self._moves[name] = self.symbol in whole.free_symbols or not self.is_plain(whole)
        return sorted([*(name for name in names if self._moves[name]), *rates], key=str)

    def at_sight(self, name: sp.Expr) -> sp.Expr | None:
        """The derivative of a name whose formula is so short that it needs no line of its own."""
        whole = self.reading.written_out(name)
        is_short = self.is_plain(whole) and sp.count_ops(whole) <= LONGEST_INLINE and whole.is_rational_function()
        return slope_between_borders(whole, self.symbol) if is_short else None

    def total(self, formula: sp.Expr, keeping: sp.Expr | None = None) -> sp.Expr:
        """The chain rule, for a formula `in_names`. The derivative of the name that it is `keeping` stays a name."""
        held = {name: sp.Dummy(real=True) for name in self.moving(formula)}
        bare = in_cases(formula.xreplace(held), self.symbol)
        if any(borders(in_cases(bare, symbol), symbol) for symbol in (self.symbol, *held.values())):
            raise Undecided("it has cases")
        total = slope_between_borders(bare, self.symbol)
        for name, stand_in in held.items():
            rate = None if name == keeping else self.at_sight(name)
            total += slope_between_borders(bare, stand_in) * (Rate(name, self.symbol) if rate is None else rate)
        return total.xreplace({stand_in: name for name, stand_in in held.items()})

    def equations(self) -> Iterator[tuple[sp.Expr, sp.Expr, Step]]:
        """The sides, `in_names`, of those between constants that hold for every value of the symbol. Latest first."""
        for step in self._steps:
            for statement in (each for each in stated_by(step, self.domain) if not range_of(each)):
                for relation in (each for each in as_premises(statement) if isinstance(each, sp.Eq)):
                    if relation.has(*BINDERS, sp.MatrixExpr, sp.oo) or relation.free_symbols & self.domain.variables:
                        continue
                    try:
                        left = relation.lhs if isinstance(relation.lhs, Rate) else self.in_names(relation.lhs)
                        right = self.in_names(relation.rhs)
                    except Undecided:
                        continue
                    if left != right:
                        yield left, right, step


def _poses(statement: sp.Basic, sought: Collection[sp.Basic]) -> bool:
    if not isinstance(statement, sp.Eq) or statement.lhs.is_Symbol or isinstance(statement.lhs, Rate):
        return False
    return any(statement.lhs.has(name) and not statement.rhs.has(name) for name in sought)
