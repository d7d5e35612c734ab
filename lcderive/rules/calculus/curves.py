"""A quantity as a function of one name, which is a parameter or an argument: its formulas, and its values."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import log

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.approach import Approach
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain, Point, admits, conditions_on
from lcderive.algebra.nodes import Computed
from lcderive.algebra.switches import in_cases
from lcderive.errors import InputError, LcderiveError, Unsupported, suggestion
from lcderive.model import syntax
from lcderive.model.base import Model, expressions_in
from lcderive.model.definitions import without_definitions
from lcderive.model.general_laws import with_moments
from lcderive.model.operations import Taken, is_operation, text_of
from lcderive.model.parameters import general_laws, in_counts
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Call, Name, Node
from lcderive.model.ties import untied
from lcderive.model.writing import write_expression
from lcderive.rules.arguments import Span
from lcderive.rules.calculus.inside import Inside
from lcderive.rules.family import Family
from lcderive.rules.queries import Queries

NUDGE = sp.Rational(1, 2**10)
COMPARED_BITS = 30


@dataclass(frozen=True)
class Formula:
    """It is right where the `conditions` hold."""

    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()

    @property
    def is_cheap(self) -> bool:
        """Whether it costs about the same everywhere. For any other the solver may know a better way."""
        endless = (total for total in self.value.atoms(sp.Sum, sp.Product) if total.has(sp.oo, sp.floor, sp.ceiling))
        return not (self.value.has(sp.Integral) or any(endless))


class Curve:
    """`value` is the one that the name has, if any. `ends` are those of the range that an argument has a meaning in."""

    def __init__(self, queries: Queries, asked: Taken, bound: Mapping[str, sp.Symbol]) -> None:
        self.name, self.text, self._queries = asked.name, text_of(asked.quantity), queries
        self._names, self._roaming = {**queries.names, **bound}, tuple(bound.values())
        words = [part.name for part in syntax.walk((asked.quantity, asked.end)) if isinstance(part, Name)]
        self.model = with_moments(queries.model, moments := [self.name, *words])
        self._names = {s.name: s for s in self.model.parameters if s.name in moments} | self._names
        self.model = untied(self.model, self.name)
        own = {symbol.name: symbol for symbol in without_definitions(self.model).parameters}
        self.is_parameter = self.name in own and self.name not in bound
        self.ends: list[tuple[sp.Expr, sp.Expr]] = []
        self._formulas: dict[tuple, Formula | None] = {}
        self._values: dict[tuple, sp.Expr] = {}
        if self.is_parameter:
            self.symbol, self.value = own[self.name], self.model.values.get(own[self.name])
        else:
            self.symbol, self.value = self._as_argument(asked.quantity)
        self._family = Family(self.model, [self.symbol], [self.text], self._solve)

    def _as_argument(self, quantity: Node) -> tuple[sp.Symbol, sp.Expr | None]:
        name, known = Name(self.name), self._names.get(self.name)
        tied = {symbol.name: symbol for symbol in self.model.parameters}.get(self.name)
        known = self.model.values.get(tied, tied) if known is None else known
        if known is not None and not (isinstance(known, sp.Expr) and (known.is_Symbol or known.is_number)):
            shown = write_expression(known) if isinstance(known, sp.Expr) else "a function"
            raise InputError(f"{name.name} stands for {shown}, and cannot move by itself.")
        if self.name in dict(self._queries.model.ties) and tied is None:
            raise InputError(
                f"The value of {self.name} fixes the form of the model, as a number of phases does. There is no "
                "derivative in it. For a limit, leave it without a value."
            )
        calls = [part for part in syntax.walk(quantity) if isinstance(part, Call) and not is_operation(part)]
        holding = [part for part in calls if name in syntax.walk(part.arguments) and self._queries._is_quantity(part)]
        if not (holding or known is not None or (self.name in VARIABLES and name in syntax.walk(quantity))):
            parameters = [symbol.name for symbol in self.model.parameters]
            raise InputError(
                f"'{self.name}' is neither a parameter of this model nor an argument in {self.text}. "
                + suggestion(self.name, parameters)
            )
        spans = [(node, span) for node, span in self._spans(holding) if name in syntax.walk(node)]
        self.ends = [(span.low, span.high) for node, span in spans if node == name]
        if known is not None and known.is_Symbol and not (any(span.whole for _, span in spans) or known.is_integer):
            return known, None
        assumed = next((span.assumptions for _, span in spans if span.whole), None)
        usual = sp.Symbol(self.name, **(assumed or (spans[0][1].assumptions if spans else {"positive": True})))
        usual = usual if assumed else VARIABLES.get(self.name, usual)
        if known is None or known.is_Symbol:
            return usual if known is None or not known.is_integer else known, None
        return usual if usual.is_integer or admits(usual, known) else sp.Symbol(self.name, real=True), known

    def _spans(self, calls: Iterable[Call]) -> list[tuple[Node, Span]]:
        reader = Inside(self._queries, self._names)
        reader.names[self.name], reader.spans = VARIABLES.get(self.name, sp.Symbol(self.name, positive=True)), []
        for call in calls:
            with suppress(LcderiveError):  # said when it is read in earnest
                reader.resolve(call)
        return reader.spans

    def _solve(self, model: Model, asked: Iterable[str] = (), *, guide: Point | None = None) -> Queries:
        """For the Family, which only a parameter needs."""
        if self._queries.solve is None:
            raise Unsupported("This needs the model solved at other values, which cannot be done here.")
        return self._reader(self._queries.solve(model, asked, guide=guide), self.symbol)

    def _reader(self, solved: Queries, place: sp.Expr, has_cases: bool = True) -> Queries:
        """An argument or a price is put at the `place`, and leaves the solution as it is."""
        roaming = (*self._roaming, *[self.symbol] * has_cases)
        if self.is_parameter:
            return Inside(solved, self._names, roaming)
        solved, priced = copy(solved), {symbol: place for symbol in self.model.parameters if symbol.name == self.name}
        values = {symbol: value for symbol, value in {**self.model.values, **priced}.items() if value != symbol}
        solved.model = replace(self.model, values=values)
        reader = Inside(solved, self._names, roaming)
        reader.names[self.name] = place
        return reader

    def read(self, end: Node) -> sp.Expr:
        """The value that the name is to tend to, which may be written in the other parameters."""
        if Name(self.name) in syntax.walk(end):
            raise InputError(f"The value that {self.name} tends to cannot be written in {self.name}.")
        reader = Inside(self._queries, self._names)
        pairs = (pair for each in self.model.quantities for pair in each.parameters)
        named = {**dict(pairs), **{symbol.name: symbol for symbol in self.model.parameters}}
        reader.names |= {name: value.xreplace(self._family.model.values) for name, value in named.items()}
        value = self._one_value(reader.value(text_of(end)))
        if self.name in map(str, value.free_symbols):
            raise InputError(f"The value that {self.name} tends to moves with {self.name}: it is {value}.")
        if value.is_number and not value.is_extended_real:
            raise InputError(f"The value that {self.name} tends to must be real.")
        return value

    def as_it_stands(self) -> Formula:
        """For a name with no value: the formula in the solution at hand, for the inside of an argument's range."""
        reader = self._reader(self._queries, self.symbol, has_cases=False)
        value = self._one_value(reader.value(self.text))
        if reason := self._hides(value):
            raise Unsupported(f"{self.text} depends on {self.name} through {reason}, which has no formula in it.")
        edges = (
            test for test in reader.conditions() if self.symbol in test.free_symbols and test.has(sp.Le, sp.Ge, sp.Eq)
        )
        return Formula(in_cases(value, self.symbol), (*reader.needs, *edges))

    def formula(self, near: Point | None = None) -> Formula | None:
        """The case of the point `near`, or else the usual. None if there is no formula that shows all of the name."""
        if (key := tuple((near or {}).items()) if self.is_parameter else ()) not in self._formulas:
            self._formulas[key] = None
            if (found := self._found(near)) and not self._hides(value := self._one_value(found.value)):
                signs = conditions_on(self.symbol, real=False)[: 1 - bool(self.symbol.is_integer)]
                formula = Formula(in_cases(value, self.symbol), Domain().given(*found.conditions, *signs).conditions)
                is_doubtful = self.is_parameter and near and value.has(Computed)
                self._formulas[key] = None if is_doubtful and not self._moves_rightly(formula, near or {}) else formula
        return self._formulas[key]

    def _found(self, near: Point | None) -> Formula | None:
        if self.is_parameter:
            found = self._family.formulas(near)
            apart = [sp.Ne(border, 0, evaluate=False) for border in found.borders] if found else []
            return Formula(found.values[0], (*found.conditions, *apart)) if found else None
        reader = self._reader(self._queries, self.symbol)
        with suppress(LcderiveError):
            return Formula(reader.value(self.text), tuple(reader.needs))
        return None

    def _one_value(self, value: sp.Expr) -> sp.Expr:
        if value.is_Matrix:
            raise InputError(f"{self.text} is a matrix. Derivatives and limits are taken of one number at a time.")
        return value

    def _hides(self, value: sp.Expr) -> str | None:
        """A function that a theory has named, or the law that a moment belongs to, may move with the symbol unseen."""
        if not self.is_parameter:
            return None
        owners = [law for law in general_laws(self.model) if self.symbol in dict(law.moments).values()]
        given = {each for each in self._names.values() if isinstance(each, sp.FunctionClass)}
        calls = (call for call in value.atoms(AppliedUndef) if owners or call.func not in given)
        return min((str(call.func) for call in calls), default=None)

    def _moves_rightly(self, formula: Formula, near: Point) -> bool:
        """A computed number in it might have been found at the point that was only meant to choose the case."""
        step = 1 if self.is_whole else NUDGE * self.scale(near[self.symbol])
        for place in (near[self.symbol] + step, near[self.symbol] - step):
            domain, fixed = Domain().given(*formula.conditions), {**near, self.symbol: place}
            with suppress(LcderiveError):
                if point := next(domain.points(formula.value.free_symbols | self.others, fixed), None):
                    afresh = self.afresh(place, {symbol: point[symbol] for symbol in self.others})
                    first, second = (refine(each, COMPARED_BITS, point)[0] for each in (formula.value, afresh))
                    return first.overlaps(second)
        return False

    def afresh(self, place: sp.Expr, others: Point | None = None) -> sp.Expr:
        """With the refusals of the model at that value."""
        if (key := (place, *(others or {}).items())) not in self._values:
            is_at_hand = place == self.value and not others and self.model is self._queries.model
            if is_at_hand or not self.is_parameter:
                solved = self._reader(self._queries, place)
            else:
                solved = self._family.solved_at({**(others or {}), self.symbol: place})
            self._values[key] = self._one_value(solved.value(self.text))
        return self._values[key]

    @cached_property
    def others(self) -> frozenset[sp.Symbol]:
        """The other parameters that have no value."""
        return frozenset(self.model.parameters) - self.model.values.keys() - {self.symbol}

    @property
    def is_whole(self) -> bool:
        return bool(self.symbol.is_integer) or (self.is_parameter and self.symbol in in_counts(self.model))

    def described(self) -> tuple[sp.Basic, ...]:
        """What the description asks of its parameters."""
        values = self._family.model.values
        tests = (test.xreplace(values) for test in self.model.conditions() if not test.has(*VARIABLES.values()))
        return tuple(test for test in tests if test.free_symbols)

    def approaches(self, end: sp.Expr) -> list[Approach]:
        """From each side, but for one on which the name would leave its range."""
        sides = (-int(sp.sign(end)),) if end.is_infinite else (-1, 1)
        inside = (side for side in sides if not any(ends[side > 0] == end != ends[side < 0] for ends in self.ends))
        found = (Approach(self.symbol, end, side) for side in inside)
        return [approach for approach in found if not approach.leaves_its_sign()]

    @staticmethod
    def scale(place: sp.Expr) -> sp.Expr:
        """A power of two of about its size."""
        size = abs(refine(place, 8)[0].real) if place.is_number and place.is_finite else None
        return sp.Integer(2) ** round(float(size.log()) / log(2)) if size is not None and size > 0 else sp.S.One

    def largest(self) -> sp.Expr:
        """A power of two beyond the numbers of the model and of the text, where a far end can be said to begin."""
        typed = (part.value for part in syntax.walk(self._queries.parsed(self.text)) if isinstance(part, syntax.Number))
        described = expressions_in(without_definitions(self._family.model).substituted())
        numbers = [*map(sp.Rational, typed), *(number for part in described for number in part.atoms(sp.Rational))]
        return 2 * self.scale(max(map(abs, [sp.S.One, *numbers])))
