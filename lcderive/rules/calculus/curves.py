"""A quantity as a function of one name, which is a parameter or an argument: its formulas, and its values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.approach import Approach
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Domain, Point, admits, conditions_on
from lcderive.algebra.nodes import Computed, PositiveRoot, plain
from lcderive.algebra.switches import in_cases
from lcderive.errors import InputError, LcderiveError, Unsupported, suggestion
from lcderive.laws.distribution import Distribution
from lcderive.model import syntax
from lcderive.model.base import Model
from lcderive.model.definitions import without_definitions
from lcderive.model.general_laws import with_moments
from lcderive.model.operations import Taken, is_operation, text_of
from lcderive.model.parameters import general_laws, in_counts
from lcderive.model.quantity_names import match_name
from lcderive.model.symbols import VARIABLES
from lcderive.model.syntax import Attribute, Call, Name, Node
from lcderive.model.ties import untied
from lcderive.model.writing import write_expression
from lcderive.rules.arguments import Integrand, Limit, Span
from lcderive.rules.family import Family
from lcderive.rules.queries import Queries
from lcderive.rules.summed import SummedQueries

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


class _Inside(SummedQueries):
    """Reads the quantity. An argument with one of the `roaming` symbols has a case for each part of its range.

    A quantile with no formula is the root of an equation, so that it can be differentiated.
    """

    def __init__(self, solved: Queries, names: Mapping[str, Any], roaming: Iterable[sp.Symbol] = ()) -> None:
        super().__init__(solved)
        self.names, self._roaming = {**names, **self.names}, tuple(roaming)
        self.spans: list[tuple[Node, Span]] | None = None  # if it is a list, those of the arguments are noted in it

    def _respect(self, limit: Limit, call: Call) -> None:
        if not limit.outside.has(sp.nan) and (steady := self._without_roaming(limit.condition)) is not None:
            self.needs.append(steady)
        elif not limit.outside.has(sp.nan) and limit.condition.has(*self._roaming):
            self._cases.append((limit.outside, ~limit.condition))
        else:
            super()._respect(limit, call)

    def _without_roaming(self, test: sp.Basic) -> sp.Basic | None:
        """x/(1 - rho) >= 0 is a condition on x alone."""
        if not (isinstance(test, sp.Ge | sp.Gt) and test.rhs == 0 and test.has(*self._roaming)):
            return None
        fixed, moving = test.lhs.as_independent(*self._roaming, as_Add=False)
        return sp.Gt(fixed, 0) if fixed.free_symbols and self._algebra().sign(moving) == 1 else None

    def _applied(self, function: Callable[..., Any], call: Call, spans: Sequence[Span]) -> Any:
        if self.spans is not None and not any(isinstance(span, Integrand) for span in spans):
            self.spans += zip(reversed(call.arguments), reversed(spans), strict=False)
        return super()._applied(function, call, spans)

    def resolve(self, node: Node) -> sp.Basic | None:
        try:
            return super().resolve(node)
        except Unsupported:
            method, arguments = (node.function, node.arguments) if isinstance(node, Call) else (node, ())
            if not (isinstance(method, Attribute) and match_name(method.name, ("ppf", "median"))):
                raise
            chance = self.argument(arguments[0], {"positive": True}) if arguments else sp.S.Half
            if not isinstance(law := self._follow(method.owner), Distribution) or law.discrete:
                raise
            if not (chance.free_symbols or self._free):
                raise
            return self._as_root(law, chance)

    def _as_root(self, law: Distribution, chance: sp.Expr) -> sp.Expr:
        y, low, high = sp.Dummy("y", positive=True), law.lower, law.upper
        if low.is_infinite:
            place = y - 1 / y if high.is_infinite else high - 1 / y
        else:
            place = low + y if high.is_infinite else (low + high * y) / (1 + y)
        for point, mass in law.atoms():  # the quantile stays at an atom for a whole range of chances
            reached = plain(law.cdf(point))
            sides = [sp.Gt(chance, reached)] * (point != high) + [sp.Lt(chance, reached - mass)] * (point != low)
            self.needs.append(sp.Or(*sides))
        return place.xreplace({y: PositiveRoot(plain(law.cdf(place)) - chance, y)})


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
        self._values: dict[sp.Expr, sp.Expr] = {}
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
        reader = _Inside(self._queries, self._names)
        reader.names[self.name], reader.spans = VARIABLES.get(self.name, sp.Symbol(self.name, positive=True)), []
        for call in calls:
            with suppress(LcderiveError):  # said when it is read in earnest
                reader.resolve(call)
        return reader.spans

    def _solve(self, model: Model, asked: Iterable[str] = (), *, guide: Point | None = None) -> Queries:
        """For the Family. An argument or a price leaves the solution as it is."""
        place = model.values.get(self.symbol, self.symbol) if self.is_parameter else self.symbol
        if not self.is_parameter:
            return self._reader(self._queries, place)
        if self._queries.solve is None:
            raise Unsupported("This needs the model solved at other values, which cannot be done here.")
        return self._reader(self._queries.solve(model, asked, guide=guide), place)

    def _reader(self, solved: Queries, place: sp.Expr, in_cases: bool = True) -> Queries:
        if self.is_parameter:
            return _Inside(solved, self._names, (*self._roaming, *[self.symbol] * in_cases))
        # A price is a parameter of the model, though not of its solution.
        solved, priced = copy(solved), {symbol: place for symbol in self.model.parameters if symbol.name == self.name}
        values = {symbol: value for symbol, value in {**self.model.values, **priced}.items() if value != symbol}
        solved.model = replace(self.model, values=values)
        reader = _Inside(solved, self._names, (*self._roaming, *[self.symbol] * in_cases))
        reader.names[self.name] = place
        return reader

    def read(self, end: Node) -> sp.Expr:
        """The value that the name is to tend to, which may be written in the other parameters."""
        if Name(self.name) in syntax.walk(end):
            raise InputError(f"The value that {self.name} tends to cannot be written in {self.name}.")
        reader = _Inside(self._queries, self._names)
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
        reader = self._reader(self._queries, self.symbol, in_cases=False)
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
        for side in (1, -1):
            point = {
                **near,
                self.symbol: near[self.symbol]
                + side * (1 if self.symbol.is_integer else NUDGE * self.scale(near[self.symbol])),
            }
            with suppress(LcderiveError):
                if Domain(conditions=formula.conditions).first_broken(point) is None:
                    point = next(Domain().given(*formula.conditions).points(self.others, point), point)
                    afresh = self._family.solved_at(point).value(self.text)
                    point = next(Domain().points(afresh.free_symbols, point))
                    return refine(formula.value, COMPARED_BITS, point)[0].overlaps(
                        refine(afresh, COMPARED_BITS, point)[0]
                    )
        return False

    def afresh(self, place: sp.Expr, others: Point | None = None) -> sp.Expr:
        """With the refusals of the model at that value."""
        if others:
            return self._solved_with(place, others)
        if place not in self._values:
            self._values[place] = self._solved_with(place, {})
        return self._values[place]

    def _solved_with(self, place: sp.Expr, others: Point) -> sp.Expr:
        if not self.is_parameter:
            return self._one_value(self._reader(self._queries, place).value(self.text))
        if place == self.value and not others and self.model is self._queries.model:
            return self._one_value(self._reader(self._queries, place).value(self.text))
        return self._one_value(self._family.solved_at({**others, self.symbol: place}).value(self.text))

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
        return sp.Integer(2) ** round(float(size.log()) / 0.6931) if size is not None and size > 0 else sp.S.One

    def largest(self) -> sp.Expr:
        """A power of two beyond the numbers of the model and of the text, where a far end can be said to begin."""
        typed = (part.value for part in syntax.walk(self._queries.parsed(self.text)) if isinstance(part, syntax.Number))
        described = without_definitions(self._family.model).substituted()._expressions()
        numbers = [*map(sp.Rational, typed), *(number for part in described for number in part.atoms(sp.Rational))]
        return 2 * self.scale(max(map(abs, [sp.S.One, *numbers])))
