"""What is to be decided, and what comes of each choice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.digits import refine, sign_of_number
from lcderive.algebra.domain import Point, conditions_on
from lcderive.api.solving import with_values_put_in
from lcderive.errors import InputError, LcderiveError, NoSteadyState, Unsupported
from lcderive.laws.distribution import compare
from lcderive.laws.passage import defects_unsaid
from lcderive.model.base import Model
from lcderive.model.limits import TooLarge
from lcderive.model.writing import write_expression
from lcderive.rules.family import Family, Formulas
from lcderive.rules.writing import is_number


@dataclass(frozen=True)
class Range:
    """`name` is as it was typed. A finite end belongs to the range, and that of a whole range is whole."""

    name: str
    symbol: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    is_whole: bool = False


@dataclass(frozen=True)
class Constraint:
    """Two texts, and one of <, <=, ==, >= and > between them."""

    left: str
    operator: str
    right: str

    def __str__(self) -> str:
        return f"{self.left} {self.operator.replace('==', '=')} {self.right}"

    def margin(self, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        """It is positive where the constraint is met with room to spare."""
        return sp.S.Zero if left == right else right - left if "<" in self.operator else left - right

    def allows(self, sign: int) -> bool:
        """Of the margin."""
        return "=" in self.operator if sign == 0 else sign > 0 and self.operator != "=="


@dataclass(frozen=True)
class Terms:
    """The objective, and the margin of each constraint: at one point, or as formulas where the `conditions` hold."""

    objective: sp.Expr
    margins: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...] = ()
    borders: tuple[sp.Expr, ...] = ()  # where one of these changes its sign, the description may cease to make sense


class TooClose(Unsupported):
    """It is not known whether a point is feasible, though its `terms` are."""

    def __init__(self, reason: str, terms: Terms) -> None:
        super().__init__(reason)
        self.terms = terms


@dataclass(frozen=True)
class Outcome:
    """At a point that is not feasible, `obstacle` is a constraint that fails or the reason why there are no `terms`."""

    terms: Terms | None
    obstacle: Constraint | InputError | None = None

    @property
    def is_feasible(self) -> bool:
        return self.obstacle is None


@dataclass(frozen=True, eq=False)
class Decision:
    """`sense` is 1 to minimise and -1 to maximise. Each parameter of the model that has no range has its value.

    `on_point` hears of each point that is tried.
    """

    model: Model
    objective: str
    sense: int
    ranges: tuple[Range, ...]
    constraints: tuple[Constraint, ...] = ()
    on_point: Callable[[], object] = lambda: None
    _misread: dict[str, Point] = field(default_factory=dict, init=False)
    _outcomes: dict[frozenset, Outcome] = field(default_factory=dict, init=False)

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(each.symbol for each in self.ranges)

    @property
    def texts(self) -> tuple[str, ...]:
        return (self.objective, *(side for each in self.constraints for side in (each.left, each.right)))

    @cached_property
    def family(self) -> Family:
        return Family(self.model, self.symbols, self.texts, with_values_put_in)

    def formulas(self, near: Point | None = None) -> Terms | None:
        """See `Family.formulas`. What is assumed of the symbols is among the conditions."""
        with defects_unsaid():
            found: Formulas | None = self.family.formulas(near)
        if found is None or any(value.is_Matrix for value in found.values):
            return None
        assumed = (test for symbol in self.symbols for test in conditions_on(symbol, real=False))
        signs = (test for test in assumed if not isinstance(test, sp.Eq))
        return replace(self.terms_of(found.values, (*found.conditions, *signs)), borders=found.borders)

    def terms_of(self, values: tuple[sp.Expr, ...], conditions: tuple[sp.Basic, ...] = ()) -> Terms:
        sides = zip(self.constraints, values[1::2], values[2::2], strict=True)
        return Terms(values[0], tuple(each.margin(left, right) for each, left, right in sides), conditions)

    def outcome(self, point: Point) -> Outcome:
        """Raises Unsupported where the point is beyond the engine, which is not to be taken for infeasible."""
        if (key := frozenset(point.items())) not in self._outcomes:
            self.on_point()
            self._outcomes[key] = self._outcome(point)
        return self._outcomes[key]

    def _outcome(self, point: Point) -> Outcome:
        try:
            with defects_unsaid():
                values = self.family.at(point)
        except TooLarge as error:
            raise Unsupported(str(error)) from None
        except InputError as error:
            self._refuse_misreading(error, point)
            return Outcome(None, error)
        for text, value in zip(self.texts, values, strict=True):
            if value.is_Matrix or not is_number(value):
                names = " ".join(f"--set {symbol}=..." for symbol in sorted(value.free_symbols, key=str))
                raise InputError(f"{text} is not a number." + f" Use {names}, or --over." * bool(names))
            if value.has(sp.nan, sp.zoo):
                return Outcome(None, InputError(f"{text} has no value there."))
            if _is_complex(value):
                return Outcome(None, InputError(f"{text} is no real number there."))
        terms = self.terms_of(values)
        return Outcome(terms, next(self._broken(terms, point), None))

    def _broken(self, terms: Terms, point: Point) -> Iterator[Constraint]:
        for each, margin in zip(self.constraints, terms.margins, strict=True):
            sign = compare(margin, sp.S.Zero) if margin.is_infinite else sign_of_number(margin)
            if sign is None:
                raise TooClose(f"At {self.place(point)} the two sides of {each} are too close to tell apart.", terms)
            if not each.allows(sign):
                yield each

    def _refuse_misreading(self, error: LcderiveError, point: Point) -> None:
        """A text that is refused in the same words wherever the model is solved is at fault, and not the points."""
        if isinstance(error, NoSteadyState) or any(each.terms for each in self._outcomes.values()):
            return
        try:
            self.family.solved_at(point)
        except InputError:
            return
        if self._misread.setdefault(str(error), point) != point:
            raise error

    def is_better(self, value: sp.Expr, other: sp.Expr) -> bool:
        """False for values that cannot be told apart."""
        return compare(other, value) == self.sense

    def place(self, point: Point) -> str:
        return ", ".join(f"{each.name} = {write_expression(point[each.symbol])}" for each in self.ranges)


def _is_complex(value: sp.Expr) -> bool:
    """It is worked out only if a logarithm, a root or the like is taken of a number that may be negative."""
    calls = (each for each in value.atoms(sp.Function) if not isinstance(each, sp.exp))
    roots = (
        each for each in value.atoms(sp.Pow) if not (each.exp.is_Integer or (each.base.is_Rational and each.base > 0))
    )
    is_doubtful = value.has(sp.I) or any(not each.free_symbols for each in (*calls, *roots))
    return is_doubtful and not refine(value, 8)[0].imag.contains(0)
