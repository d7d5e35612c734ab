"""The steps to a mode from where the density or the probabilities rise and fall, or failing that from a search."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Point
from lcderive.algebra.nodes import Computed, Factors, Quotient, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Theorem
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.optima import best_candidate
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.varying import Slopes
from lcderive.laws.distribution import Distribution
from lcderive.laws.mode.legs import relative_slope, successive_ratio
from lcderive.laws.mode.peaks import Leg, Mode
from lcderive.laws.mode.routes import Case, variable_of
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features, short
from lcderive.rules.found import Found
from lcderive.rules.mode.search import RULE, Search, rivals_of
from lcderive.rules.variables import Variable
from lcderive.rules.writing import LONGEST_FORMULA, decimals, is_number, shown, stated_number

MOST_LEGS = 8


def mode(features: Features, ask: Asked, variable: Variable) -> Found | None:
    """In the document's symbols if it can be, and else at the given values."""
    working, owner = features.working, ask.owner
    if not isinstance(law := features.law(owner), Distribution):
        return None
    # The document may have assumed more of the parameters than the solver did.
    assumed = (test for test in working.domain.conditions if test.free_symbols <= working.domain.parameters)
    domain = features.symbolic.domain.given(*assumed)
    value, cases = law.modes(features.numeric.domain if features.numeric else domain)
    argument = _Argument(features, owner, variable, law, cases[0][1])
    if features.numeric and argument.curve and working.domain.parameters <= set(features.symbolic.model.parameters):
        with suppress(LcderiveError):
            general: Distribution = features.symbolic.of(owner)
            formula, in_symbols = general.modes(domain)
            if found := argument.by_legs(general, formula, in_symbols, {}):
                return found
    if argument.curve and (found := argument.by_legs(law, value, cases, working.values)):
        return found
    return argument.by_search(value, cases[0][1])


class _Argument(Search):
    def __init__(self, features: Features, owner: Asked, variable: Variable, law: Distribution, found: Mode) -> None:
        super().__init__(features, owner, variable, law, found)
        self.uses = self._stated = list(self.uses)
        self._names: dict[sp.Expr, sp.Expr] = {}  # of the level points of the case in hand

    def _warrant(self, values: Point, **options: object) -> Slopes:
        own = {name: value.xreplace(values) for name, value in self.settings.items()}
        implicit = self.working.implicit if values else {}
        return Slopes({**values, **own}, dict(implicit), **options)  # type: ignore[arg-type]

    def by_legs(self, law: Distribution, value: sp.Expr, cases: Sequence[Case], values: Point) -> Found | None:
        """None unless the checker confirms each sign."""
        working, steps = self.working, list[Step]()
        self.uses = self._stated
        if not all(0 < len(found.legs) <= MOST_LEGS for _, found in cases):
            return None
        if self.curve and self._is_only_transformed and not self._written_out(law, values):
            return None
        shapes: dict[sp.Basic, Step | None] = {}
        for tests, found in cases:
            legs = [
                Leg(leg.low, leg.high, substitute(leg.formula, {variable_of(law): self.x}), leg.way)
                for leg in found.legs
            ]
            for formula, group in groupby(legs, lambda leg: leg.formula):
                first, *_, last = [*(own := list(group)), own[-1]]
                key = sp.Tuple(formula, first.low, last.high)
                if key not in shapes and first.low != last.high:
                    shapes[key] = self._change(formula, self._span(first.low, last.high), values, bool(shapes))
            with working.supposing(*tests):
                if not (own_steps := self._in_case(tests, found, legs, [*filter(None, shapes.values())], values)):
                    return None
            steps += own_steps
        ways = "the probabilities rise and fall" if law.discrete else "the density rises and falls"
        text = self.meaning + (f" {cases[0][1].tie}" if cases[0][1].tie and not cases[1:] else "")
        text += say(" From the way that {},", ways)
        statement = equation(
            self.name, value if value.free_symbols or short(value) else self._names.get(value, shown(value))
        )
        step = working.theorem(best_candidate([statement]), RULE, text, uses=steps, boxed=True)
        self._cross_check(step, law, value, values, () if cases[1:] else rivals_of(cases[0][1]))
        return Found(self.name, (step,), self.settings)

    @property
    def _is_only_transformed(self) -> bool:
        return any(
            isinstance(each, sp.Eq) and isinstance(each.lhs, sp.Integral | sp.Sum) and each.lhs.has(self.at(self.x))
            for each in self.uses[0].statements
        )

    def _written_out(self, law: Distribution, values: Point) -> bool:
        """Where the document has only the transform of the density, a formula is shown to have that transform."""
        working, source, own = self.working, self.uses[0], variable_of(law)
        if law.discrete or not isinstance(source.warrant, Theorem):
            return False
        formula = substitute(plain(law.pdf(own)), {own: self.x})
        if sp.count_ops(formula) > LONGEST_FORMULA or formula.has(sp.Piecewise):
            return False
        with working.substeps():
            transformed = source.statements[0].xreplace({self.at(self.x): formula})
            known = self._warrant(values)
            warrant = Evaluates(known.values, known.implicit)
            if not working.attempt(warrant, "its transform", "Term by term,", transformed, uses=self.uses):
                return False
        unique = replace(
            source.warrant, statements=(_on(equation(self.at(self.x), formula), self._span(law.lower, law.upper)),)
        )
        self.uses = [
            working.theorem(unique, "the density", self._at_values("Partial fractions give", values), uses=self.uses)
        ]
        return True

    def _span(self, low: sp.Expr, high: sp.Expr) -> sp.Basic:
        """For a count, the values from which a step stays within the ends."""
        sides = ((sp.Ge if self.law.discrete else sp.Gt, low), (sp.Lt, high))
        return sp.And(*(side(self.x, end, evaluate=False) for side, end in sides if end not in ENDLESS))

    @property
    def _slope(self) -> sp.Expr:
        return (
            Quotient(self.at(self.x + 1), self.at(self.x))
            if self.law.discrete
            else sp.Derivative(self.at(self.x), self.x)
        )

    def _change(self, formula: sp.Expr, span: sp.Basic, values: Point, is_further: bool) -> Step | None:
        x = self.x
        with suppress(Undecided, ZeroDivisionError):
            if self.law.discrete:
                rule, lead, right = (
                    "ratio of successive probabilities",
                    "Divide each probability by the one before:",
                    successive_ratio(formula, x),
                )
            else:
                rule, lead = "slope of the density", "Differentiate the density:"
                relative, slope = relative_slope(formula, x), differentiate(formula, x)
                right = slope if relative is None else relative
                right = min(right, Algebra().tidy(right), key=sp.count_ops)
                right = Factors(right, self.at(x)) if relative is not None and relative != 0 else right
            if short(right):
                text = "and on the next stretch," if is_further else self._at_values(lead, values)
                return self.working.attempt(
                    self._warrant(values), rule, text, _on(equation(self._slope, right), span), uses=self.uses
                )
        return None

    def _at_values(self, text: str, values: Point) -> Prose | str:
        pairs = sorted({**values, **self.settings}.items(), key=str)
        lead = say("With {}, ", listed([equation(*pair) for pair in pairs]))
        return lead + (text[0].lower() + text[1:]) if pairs else text

    def _in_case(
        self, tests: Sequence[sp.Basic], found: Mode, legs: list[Leg], uses: list[Step], values: Point
    ) -> list[Step]:
        working, steps = self.working, list[Step]()
        self._names.clear()
        case = say("Where {}, ", listed(tests)) if tests else None
        for before, after in pairwise(legs):
            if before.formula == after.formula and before.high == after.low and not self.law.discrete:
                if not (root := self._root(before.high, case, uses, values)):
                    return []
                steps.append(root)
        is_strict = bool(values) or not sp.Tuple(*(leg.formula for leg in legs)).free_symbols - {self.x}
        claims = [
            self._claim(leg, is_strict) for leg in (_merged(legs) if self.law.discrete else legs) if leg.low != leg.high
        ]
        text = "the slope has these signs:" if claims[1:] else "the slope keeps its sign:"
        text = "the ratio of successive probabilities compares with 1 as follows:" if self.law.discrete else text
        lead = case + text if case else self._at_values(text.capitalize(), {} if uses or steps else values)
        if claims:
            if not (
                signs := working.attempt(
                    self._warrant(values), "rise and fall", lead, *claims, uses=[*self.uses, *uses, *steps]
                )
            ):
                return []
            steps.append(signs)
        if found.peaks[1:] and (heights := self._heights(found, steps, values)):
            steps.append(heights)
        elif found.peaks[1:]:
            rows = [[self._names.get(peak.point, shown(peak.point)), decimals(peak.height())] for peak in found.peaks]
            if not all(short(height) or not height.free_symbols for _, height in rows):
                return []
            table = Table("The peaks, each with its height.", [self.x, self.at(self.x)], rows)
            lead = say("That leaves these peaks to compare{}.", say(", where {}", listed(tests)) if tests else "")
            steps.append(working.given("the peaks compared", lead, exhibits=[table], uses=[*self.uses, *steps]))
        return steps

    def _heights(self, found: Mode, uses: list[Step], values: Point) -> Step | None:
        """Of peaks that are all level points. At an end or a jump a height is a limit, and goes in a table."""
        if not all(peak.point in self._names and is_number(peak.height()) for peak in found.peaks):
            return None
        heights = (stated_number(self.at(self._names[peak.point]), peak.height()) for peak in found.peaks)
        stated = [each for each in heights if each is not None]
        text = "That leaves these peaks to compare:"
        return self.working.attempt(
            self._warrant(values), "the peaks compared", text, *stated, uses=[*self.uses, *uses]
        )

    def _root(self, point: sp.Expr, case: Prose | None, uses: list[Step], values: Point) -> Step | None:
        working = self.working
        name = self._names[point] = working.names.symbol(*(f"x_{k}" for k in range(1, 20)))
        statement = equation(name, point) if point.free_symbols or short(point) else stated_number(name, point)
        if point.has(Computed) or not isinstance(statement, sp.Eq):
            working.implicit[name] = point
        condition = equation(self._slope, 0)
        text = (case + "the" if case else say("The")) + say(" equation {} has the root", condition)
        text = say("and the root") if len(self._names) > 1 else text
        text = say("It also has the root") if self._names.keys() - {point} else text
        warrant = self._warrant(values, then={self.x: point}, solves=(condition,))
        warrant = replace(warrant, implicit={**warrant.implicit, name: point})
        return working.attempt(
            warrant,
            "level point",
            text,
            equation(name, point) if statement is None else statement,
            uses=[*self.uses, *uses],
        )

    def _claim(self, leg: Leg, is_strict: bool) -> sp.Basic:
        """For a count, the turn is written before it is rounded up."""
        ends = [self._names.get(end, shown(end)) for end in (leg.low, leg.high)]
        if self.law.discrete:
            ends, is_strict = [end.replace(sp.ceiling, lambda turn: turn) for end in ends], False
        relation = (sp.Eq, sp.Gt, sp.Lt if is_strict else sp.Le)[leg.way]
        return _on(relation(self._slope, int(self.law.discrete), evaluate=False), self._span(*ends))

    def _cross_check(
        self, step: Step, law: Distribution, value: sp.Expr, values: Point, others: Sequence[sp.Expr]
    ) -> None:
        """Heights are compared, with no derivative, at the given values or at some that are drawn."""
        working, parameters = self.working, self.working.domain.parameters
        point = next(iter([values]) if values else working.domain.points(parameters, working.values), None)
        with suppress(LcderiveError, TypeError):
            if point is not None and (
                checks := self.comparisons(law, value.xreplace(point), point, [each.xreplace(point) for each in others])
            ):
                drawn = [equation(*pair) for pair in point.items() if pair[0] not in working.values]
                text = say(
                    "As a check{}, compare the heights on either side:",
                    say(", with {}", listed(drawn)) if drawn else "",
                )
                working.cross_check(self._warrant(point), "the mode put back", text, *checks, uses=[step, *self.uses])


def _legible(height: sp.Expr) -> sp.Expr:
    """Heights are compared at a glance only as fractions or as decimals."""
    return shown(height) if height.is_Rational or height.is_infinite else decimals(height)


def _merged(legs: Sequence[Leg]) -> Iterator[Leg]:
    """Those that meet and go the same way are one."""
    kept = legs[0]
    for leg in legs[1:]:
        if (leg.low, leg.way) != (kept.high, kept.way):
            yield kept
        kept = replace(kept, high=leg.high) if (leg.low, leg.way) == (kept.high, kept.way) else leg
    yield kept


def _on(claim: sp.Basic, span: sp.Basic) -> sp.Basic:
    return claim if span == sp.true else Where(claim, span)
