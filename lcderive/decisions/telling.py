"""What the argument for any optimum needs of the document that it stands in."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import sympy as sp
from flint import arb

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate
from lcderive.algebra.domain import Point
from lcderive.algebra.nodes import Computed
from lcderive.algebra.relations import Undecided
from lcderive.decisions.problem import Constraint, Decision
from lcderive.errors import LcderiveError, NoSteadyState
from lcderive.kernel.exhibits import Label, Table
from lcderive.kernel.prose import Prose, as_prose, listed, say
from lcderive.kernel.reading import Reading
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.probability import reported
from lcderive.kernel.warrants.varying import Varies, is_plain_formula, with_short_sums_added
from lcderive.rules.found import Found
from lcderive.rules.worked_numbers import HEADING as WORKED
from lcderive.rules.working import Working
from lcderive.rules.writing import DIGITS, abridged, decimals, stated_number

HEADING, IN_NUMBERS = "The optimum", "The optimum in numbers"
MOST_DIGITS, LARGEST_COUNT = 10, 100


class Telling:
    """`found` has each text of the decision as the document prints it.

    The steps so far may keep the parameters as symbols. Or they may be for one point, with its values put in: then
    `written` gives nothing, and the argument can only report what the solver found at other points.
    """

    def __init__(self, working: Working, decision: Decision, found: Mapping[str, Found]) -> None:
        self.working, self.decision, self.found = working, decision, found
        self.values = {name: value for name, value in working.values.items() if name not in decision.symbols}
        self.named: dict[sp.Basic, sp.Expr] = {}  # the exact values of the points that have been given names

    @property
    def objective(self) -> sp.Expr:
        return self.found[self.decision.objective].left

    @cached_property
    def keeps_symbols(self) -> bool:
        return self.working.domain.parameters.issuperset(self.decision.symbols)

    def relation(self, constraint: Constraint, operator: str | None = None) -> sp.Basic:
        sides = (self.found[side].left for side in (constraint.left, constraint.right))
        return sp.Rel(*sides, operator or constraint.operator, evaluate=False)

    def steps_of(self, *texts: str) -> list[Step]:
        """By default, those of every text."""
        return [step for text in texts or self.found for step in self.found[text].steps]

    @cached_property
    def _settings(self) -> dict[sp.Symbol, sp.Expr]:
        return {name: value for each in self.found.values() for name, value in each.settings.items()}

    def _reading(self, steps: Iterable[Step], values: Mapping, kept: Mapping) -> Reading:
        asking = Step("0", "", "", Prose(()), (), tuple(steps), Varies({}))
        return Reading(asking, self.working.domain, values, kept)

    def written(self, text: str, at_values: bool = False) -> sp.Expr | None:
        """Its formula in the parameters that vary, by the printed steps. Names that do not depend on them stay."""
        found, domain = self.found[text], self.working.domain
        if not self.keeps_symbols:
            return None
        with suppress(Undecided, LcderiveError, ZeroDivisionError):
            reading = self._reading(found.steps, self._given(at_values), {})
            if not is_plain_formula(whole := reading.written_out(found.left), domain):
                return None
            if at_values:
                return with_short_sums_added(whole)
            steps = {*found.steps, *(each for step in found.steps for each in step.ancestors())}
            names = {name for step in steps for each in step.statements for name in each.free_symbols}
            names = {name for name in names - domain.parameters - domain.variables if name.is_Symbol}
            meanings = {name: reading.written_out(name) for name in names}
            fixed = (name for name, meant in meanings.items() if not meant.has(name, *self.decision.symbols))
            kept = {name: sp.Dummy(**name.assumptions0) for name in fixed if name != found.left}
            formula = self._reading(found.steps, self._given(False), kept).written_out(found.left)
            return formula.xreplace({stand_in: name for name, stand_in in kept.items()})
        return None

    def number(self, formula: sp.Expr) -> sp.Expr:
        """A formula in the document's names, at the given values."""
        return self._reading(self.steps_of(), self._given(True), self.named).written_out(formula)

    def _given(self, at_values: bool) -> dict[sp.Symbol, sp.Expr]:
        values = self.values if at_values else {}
        return {**values, **{name: substitute(value, values) for name, value in self._settings.items()}}

    def warrant(self, at_values: bool = True, **more: object) -> Varies:
        """`more` are further fields of `Varies`."""
        found = replace(Varies(self._given(at_values), dict(self.named) if at_values else {}), **more)  # type: ignore[arg-type]
        # A large count goes in as a ball, so that no long sum or factorial is multiplied out.
        large = {
            name: at for name, at in found.then.items() if name.is_integer and at.is_Integer and at > LARGEST_COUNT
        }
        balls = {name: Computed(partial(_as_ball, int(at))) for name, at in large.items()}
        rest = {name: at for name, at in found.then.items() if name not in large}
        return replace(found, implicit={**found.implicit, **balls}, then=rest)

    def name_for_point(self, symbol: sp.Symbol) -> sp.Symbol:
        """S₁, S₂ and so on."""
        stem = symbol.name.removesuffix("_0").replace("_", "")
        return self.working.names.symbol(*(f"{stem}{',' if stem[-1].isdigit() else '_'}{k}" for k in range(1, 9)))

    def take_values(self) -> None:
        """Ends the part in symbols, if there was one. Call it before any step that needs the values."""

        def take() -> None:
            settings = [equation(*pair) for pair in sorted(self.values.items(), key=str)]
            if settings and self.keeps_symbols:
                if sum(step.section == HEADING for step in self.working.steps) > 1:
                    self.working.section(IN_NUMBERS)
                is_said = any(step.section == WORKED for step in self.working.steps)
                text = say("We keep {}." if is_said else "Now take {}.", listed(settings))
                self.working.given("values", text, detail=Detail.BRIEF)

        self.working.once(IN_NUMBERS, take)

    def checked(
        self, warrant: Varies, rule: str, text: Prose | str, *statements: sp.Basic, uses: Sequence[Step | None] = (),
        boxed: bool = False,
    ) -> Step:  # fmt: skip
        """Against the printed formulas where they can be followed, and else as what the solver reports."""
        working, sources = self.working, [*self.steps_of(), *uses]
        if self.keeps_symbols and (
            step := working.attempt(warrant, rule, text, *statements, uses=sources, boxed=boxed)
        ):
            return step
        return working.theorem(reported(*statements), rule, text, uses=sources, boxed=boxed)

    def table(self, caption: Label, points: Sequence[Point]) -> Table:
        """The objective and the constrained quantities at each point, and whether it is feasible."""
        decision = self.decision
        texts = [
            text
            for text in dict.fromkeys(decision.texts)
            if self.found[text].left.free_symbols or self.found[text].steps
        ]
        texts = [text for text in texts if self.found[text].left not in decision.symbols]
        has_obstacles = not all(decision.outcome(point).is_feasible for point in points)

        solved = [point for point in points if decision.outcome(point).terms]
        columns = [dict(zip(decision.texts, decision.family.at(point), strict=True)) for point in solved]
        written = {text: in_column([values[text] for values in columns]) for text in texts}

        def row(point: Point) -> list[Label]:
            cells = [in_table(decimals(point[symbol])) for symbol in decision.symbols]
            cells += [written[text][solved.index(point)] if point in solved else "" for text in texts]
            return [*cells, *[self._standing(decision.outcome(point).obstacle)] * has_obstacles]

        header = [*decision.symbols, *(self.found[text].left for text in texts), *["Feasible"] * has_obstacles]
        rows = [["⋮", *[""] * (len(header) - 1)] if point is None else row(point) for point in abridged(points)]
        return Table(caption, header, rows)

    def _standing(self, obstacle: Constraint | LcderiveError | None) -> Label:
        if obstacle is None or isinstance(obstacle, Constraint):
            return "no" if obstacle else "yes"
        return "no steady state" if isinstance(obstacle, NoSteadyState) else as_prose("not a valid model")


def _as_ball(count: int, bits: int) -> arb:
    return arb(count)


def in_numbers(left: sp.Expr, value: sp.Expr) -> sp.Basic:
    return equation(left, sp.S.Zero) if (statement := stated_number(left, value)) is None else statement


def in_table(value: sp.Expr) -> Label:
    """A short exact number, or else its decimals."""
    return in_numbers(sp.Dummy(), value).args[1]


def in_column(values: Sequence[sp.Expr]) -> list[Label]:
    """All in decimals, unless they are whole, and with digits enough to tell them apart."""
    for digits in range(DIGITS, MOST_DIGITS + 1):
        found = [approximate(value, digits) for value in values]
        if len({each.text for each in found}) == len({approximate(value, MOST_DIGITS).text for value in values}):
            break
    return [
        value if value.is_Integer or value.is_infinite else sp.Float(each.text, max(each.digits, 1))
        for value, each in zip(values, found, strict=True)
    ]
