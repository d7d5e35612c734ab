"""A derivative or a limit that `--for` asks for: from the printed formulas where they show it, and else from values."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp
from flint import arb

from lcderive.algebra.approach import Approach
from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Domain, Point
from lcderive.algebra.nodes import Computed, Factors
from lcderive.errors import LcderiveError
from lcderive.kernel.document import unconfirmed
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Approx, LimitOf, Rate, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import reported
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.general_laws import with_moments
from lcderive.model.operations import taken
from lcderive.rules.asked import Asked, Operated
from lcderive.rules.calculus import limit_steps, slope_steps
from lcderive.rules.calculus.curves import Curve
from lcderive.rules.calculus.estimates import Estimate, as_number, limit_of_values, slopes
from lcderive.rules.calculus.values import outcome_of
from lcderive.rules.effort import TooLong, within
from lcderive.rules.features import ARITHMETIC, Features
from lcderive.rules.found import Found
from lcderive.rules.queries import Queries
from lcderive.rules.writing import DIGITS, is_number, shown, stated_number

COMPARED = "values nearby compared"
SECONDS_FOR_CHECK = 6.0
TABLE_DIGITS, MOST_ROWS = 10, 5

Check = Callable[[], Step | None]


def operation_steps(
    features: Features, ask: Operated, parts: Mapping[Asked, Found], own: Found | None
) -> tuple[Found, Check]:
    """`parts` are the quantities inside it, as the document has derived them, and `own` the whole, if it has that too.

    With what writes its second route, which must wait for the values of any roots.
    """
    return _Telling(features, ask, parts).state(own)


class _Telling:
    def __init__(self, features: Features, ask: Operated, parts: Mapping[Asked, Found]) -> None:
        self.features, self.working, self.ask, self.parts = features, features.working, ask, parts
        self.queries = features.at_values
        self.curve, self.outcome = outcome_of(self.queries, self.queries.parsed(ask.source), {})
        formula = ask.formula({each: found.left for each, found in parts.items()})
        behind = {each for found in parts.values() for step in found.steps for each in (step, *step.ancestors())}
        stated = {symbol for step in behind for statement in step.statements for symbol in statement.free_symbols}
        self.model = with_moments(self.queries.model, stated)
        if moments := set(self.model.parameters) - set(self.queries.model.parameters):  # they are parameters too
            self.working.domain = replace(self.working.domain, parameters=self.working.domain.parameters | moments)
        # A variable may have been named by the request and by the theory, with other assumptions.
        own = {s.name: s for s in (*self.working.domain.variables, *self.working.domain.parameters)}
        self.symbols = {s.name: own.get(s.name, s) for s in (*ask.variables, ask.symbol)}
        self.formula = self._in_own_symbols(formula)
        self.symbol = self.symbols[ask.symbol.name]
        for symbol in set(self.symbols.values()) - self.working.domain.parameters:
            self.working.names.reserve_symbol(self.working.declare(symbol))

    def _in_own_symbols(self, formula: sp.Basic) -> sp.Basic:
        own = {s.name: s for s in self.working.domain.parameters} | self.symbols
        return substitute(formula, {s: own[s.name] for s in formula.free_symbols if own.get(s.name, s) != s})

    def state(self, own: Found | None) -> tuple[Found, Check]:
        working, is_limit = self.working, self.ask.end is not None
        working.section("The limit" if is_limit else "The derivative")
        quantity = self._quantity(own)
        left = self._left(quantity.left)
        found = None
        if self._is_in_symbols and is_limit:
            found = limit_steps.state_limit(working, quantity, left, self._span, self._in_symbols)
        elif self._is_in_symbols and (self.outcome.is_smooth or self._is_formula_missed):
            found = slope_steps.state_derivative(working, quantity, self.symbol, self._span)
        if found is None:
            return self._by_values(quantity, left), lambda: None
        return found if self.features.numeric else self._at_its_value(found), partial(self._second_route, found)

    @property
    def _is_in_symbols(self) -> bool:
        """Whether the name is still a symbol, and the printed names stand for one thing each."""
        settings = [pair for found in self.parts.values() for pair in found.settings.items()]
        lefts = {found.left for found in self.parts.values()}
        is_kept = self.symbol in self.working.domain.parameters or (
            self.curve.value is None and not self.curve.is_parameter
        )
        is_clear = len(set(settings)) == len(dict(settings)) and len(lefts) == len(self.parts)
        return is_kept and is_clear and not self.ask.is_frozen

    @property
    def _is_formula_missed(self) -> bool:
        """`eval` had no formula, and found that the two sides agree. The document may yet have one."""
        return self.outcome.estimate is not None and self.curve.formula({self.curve.symbol: self.curve.value}) is None

    @cached_property
    def _span(self) -> sp.Basic:
        """The range of the variables."""
        variables = set(self.symbols.values()) - self.working.domain.parameters
        tests = map(self._in_own_symbols, self.outcome.conditions)
        return sp.And(*(test for test in tests if test.free_symbols and test.free_symbols <= variables))

    def _quantity(self, own: Found | None) -> Found:
        steps = tuple(step for found in self.parts.values() for step in found.steps)
        settings = {a: self._in_own_symbols(b) for found in self.parts.values() for a, b in found.settings.items()}
        settings = {name: value for name, value in settings.items() if name != value}
        for found in self.parts.values():
            if self._in_own_symbols(found.left) == self.formula:
                return replace(found, left=self.formula, settings=settings)
        if self.ask.own_name is None:
            return Found(_brackets_first(self.formula), steps, settings)
        name = sp.Symbol(self.ask.own_name, real=True)
        variables = sorted(self.formula.free_symbols & self.working.domain.variables, key=str)
        if own and not variables:
            return Found(own.left, (*own.steps, *steps), settings)
        if variables:
            name = sp.Function(name.name)(*variables)
        statement = equation(name, self.formula)
        step = self.working.once(
            statement, lambda: self.working.given(ARITHMETIC, "By its definition,", statement, uses=steps, boxed=True)
        )
        return Found(name, (step, *steps), settings)

    def _left(self, quantity: sp.Expr) -> sp.Expr:
        if self.ask.end is None:
            return Rate(quantity, self.symbol)
        side = sum(self.outcome.sides)
        return LimitOf(quantity, self.symbol, self._in_own_symbols(self.ask.end), sp.Integer(side))

    def _in_symbols(self) -> sp.Expr | None:
        """As `eval` gives it for the document's symbols."""
        symbolic = self.features.symbolic
        with suppress(LcderiveError):
            if symbolic.solve:
                value = symbolic.solve(replace(symbolic.model, values={}), [self.ask.source]).value(self.ask.source)
                return None if value.has(Computed, sp.Piecewise) else self._in_own_symbols(value)
        return None

    def _at_its_value(self, found: Found) -> Found:
        """Where other parameters have no values, the document has no worked numbers."""
        if self.ask.end is not None or self.curve.value is None:
            return found
        value, at = self._in_own_symbols(self.outcome.value), {self.symbol: self.curve.value}
        text = say("At {}, that is", equation(self.symbol, self.curve.value))
        left = found.left
        warrant = Evaluates({**at, **found.settings})
        step = self.working.attempt(warrant, "one value", text, equation(left, value), uses=found.steps, boxed=True)
        return Found(found.left, (step,)) if step else found

    def _by_values(self, quantity: Found, left: sp.Expr) -> Found:
        working, value, step = self.working, self._in_own_symbols(self.outcome.value), None
        estimate = self.outcome.estimate or (self._estimate(self.curve) if is_number(value) else None)
        if estimate:
            text, table = self._method(quantity.left), self._table(quantity.left, estimate)
            step = working.given("values nearby", text, exhibits=[table], uses=quantity.steps)
        uses = (step,) if step else quantity.steps
        if self.features.numeric and is_number(value):
            return Found(left, uses)  # the worked numbers end with it
        statement = (stated_number(left, value) if is_number(value) else None) or equation(left, shown(value))
        text = say("The formulas above do not show how this depends on {}. The solver gives", self.symbol)
        rule = slope_steps.RULE if self.ask.end is None else limit_steps.RULE
        return Found(
            left, (working.theorem(reported(statement), rule, "That gives" if step else text, uses=uses, boxed=True),)
        )

    def _method(self, quantity: sp.Expr) -> Prose:
        lead = say("No formula above shows how {} depends on {} there, so ", quantity, self.symbol)
        lead += "the model is solved again " if self.curve.is_parameter else "it is worked out "
        if self.ask.end is not None:
            return lead + say(
                "at points that come twice as near each time. What is left shrinks like powers of the distance, which "
                "are removed one after another (Richardson's extrapolation)."
            )
        return lead + say(
            "at a distance {} from {}. The error of a difference quotient is a series in powers of {}, so as that is "
            "halved its terms can be removed one after another (Richardson's extrapolation).",
            self._step, equation(self.symbol, shown(self.curve.value)), self._step,
        )  # fmt: skip

    @cached_property
    def _step(self) -> sp.Symbol:
        return self.working.names.symbol("h", "delta", "epsilon", positive=True)

    def _table(self, quantity: sp.Expr, estimate: Estimate) -> Table:
        rows = [[shown(place), _decimal(ball)] for place, ball in estimate.rows[:MOST_ROWS]]
        if self.ask.end is not None:
            return Table("Values along the approach.", [self.symbol, quantity], rows)
        return Table(
            say("The change in {}, divided by that in {}.", quantity, self.symbol), [self._step, "Quotient"], rows
        )

    def _estimate(self, curve: Curve) -> Estimate | None:
        """From the model solved afresh at each point, and from no formula in the name."""

        def estimate() -> Estimate:
            if (node := taken(self.queries.parsed(self.ask.source)).end) is not None:
                approach = Approach(curve.symbol, curve.read(node), self.outcome.sides[0])
                return limit_of_values(curve, curve.afresh, approach, False)
            sides = tuple(each.side for each in curve.approaches(curve.value))
            return min(slopes(curve, curve.afresh, curve.value, sides).values(), key=lambda each: each.ball.rad())

        with suppress(LcderiveError, TooLong):
            return within(SECONDS_FOR_CHECK, estimate)
        return None

    def _second_route(self, found: Found) -> Step | None:
        working, (step,) = self.working, found.steps
        if (point := self._point(step)) is None or (curve := self._curve_at(point)) is None:
            return None
        if (estimate := self._estimate(curve)) is None:
            return None
        if estimate.ball.contains(0):
            statement: sp.Basic = less(
                sp.Abs(found.left, evaluate=False),
                sp.Float(approximate(as_number(4 * estimate.ball.rad() + arb(10) ** -9), 1).text, 1),
            )
        elif (digits := approximate(estimate.number, DIGITS + 2).digits - 2) > 2:
            statement = Approx(found.left, sp.Float(approximate(estimate.number, digits).text, digits))
        else:
            return None
        moved = {self.symbol} if self.ask.end is not None else set()
        chosen = [equation(*pair) for pair in sorted(point.items(), key=str) if pair[0] not in moved]
        how = "values along the approach" if moved else "difference quotients"
        text = say(
            "As a check, solve the model afresh at each point{}. Extrapolated {} give",
            say(", with {}", listed(chosen)) if chosen else "",
            how,
        )
        settings = {name: substitute(value, point) for name, value in found.settings.items()}
        warrant = Evaluates({**point, **settings}, working.implicit if self.features.numeric else {})
        # Fresh solutions rest on the same theorems about the model, so they must not be what confirms those.
        write = working.attempt if step in unconfirmed(working.steps) else working.cross_check
        return write(warrant, COMPARED, text, statement, uses=[step], detail=Detail.FULL)

    def _point(self, step: Step) -> Point | None:
        """The given values, and admissible ones for the other symbols."""
        working = self.working
        fixed = {**working.values, **({self.symbol: self.curve.value} if self.curve.value is not None else {})}
        needs = [self._in_own_symbols(test) for test in self.outcome.conditions]
        needs += [test for test in step.finding.provided if isinstance(test, sp.Rel)]
        symbols = working.domain.parameters | set(self.symbols.values())
        tests = (
            test
            for test in (*working.domain.conditions, *self.model.conditions(), *needs)
            if test.free_symbols <= symbols
        )
        return next(Domain(frozenset(symbols)).given(*tests).points(fixed=fixed), None)

    def _curve_at(self, point: Point) -> Curve | None:
        model, named = self.model, {symbol.name: value for symbol, value in point.items()}
        values = {**{s: named[s.name] for s in model.parameters if s.name in named}, **model.values}
        with suppress(LcderiveError):
            if self.queries.solve:
                queries: Queries = self.queries.solve(replace(model, values=values), [self.ask.source])
                queries.names = {**named, **queries.names}
                return Curve(queries, taken(queries.parsed(self.ask.source)), {})
        return None


def _brackets_first(formula: sp.Expr) -> sp.Expr:
    """(1 - ρ)·W, as W·(1 - ρ) would read as a function and its argument."""
    brackets = [factor for factor in sp.Mul.make_args(formula) if factor.is_Add]
    is_product = formula.is_Mul and brackets and sp.denom(formula) == 1 and not formula.could_extract_minus_sign()
    return Factors(*brackets, sp.Mul(*(each for each in formula.args if not each.is_Add))) if is_product else formula


def _decimal(ball: arb) -> sp.Expr:
    found = approximate(as_number(ball), TABLE_DIGITS)
    return sp.Float(found.text, max(found.digits, 1))
