"""The steps to a mode: where the density or the probabilities rise and fall, or else a search that is put back."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.digits import approximate, as_float
from lcderive.algebra.domain import Point
from lcderive.algebra.nodes import Computed, Factors, Quotient, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.sign_changes import ENDLESS, order
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import LcderiveError
from lcderive.kernel.checker import Theorem
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.optima import best_candidate
from lcderive.kernel.theorems.probability import reported
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.varying import Slopes
from lcderive.laws.distribution import Distribution
from lcderive.laws.mode.legs import relative_slope, successive_ratio
from lcderive.laws.mode.peaks import Leg, Mode
from lcderive.laws.mode.routes import Case, variable_of
from lcderive.rules.asked import Asked
from lcderive.rules.features import HEADING, Features, short
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable
from lcderive.rules.writing import LONGEST_FORMULA, abridged, decimals, shown, stated_number

RULE, SEARCHED_DIGITS, MOST_COMPARED, MOST_LEGS = "mode", 12, 4, 8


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
            general = features.symbolic.of(owner)
            if found := argument.by_legs(general, *general.modes(domain), {}):
                return found
    if argument.curve and (found := argument.by_legs(law, value, cases, working.values)):
        return found
    return argument.by_search(value, cases[0][1])


class _Argument:
    def __init__(self, features: Features, owner: Asked, variable: Variable, law: Distribution, found: Mode) -> None:
        self.features, self.working, self.owner, self.variable, self.law = (
            features,
            features.working,
            owner,
            variable,
            law,
        )
        self.has_density = not law.discrete and bool(found.legs or found.is_scanned)
        self.x = COUNT if law.discrete else LEVEL
        method = "pmf" if law.discrete else "pdf"
        curve = features.find(owner.member(method, self.x)) if self.has_density or law.discrete else None
        self.curve = curve if curve and curve.left.has(self.x) else None
        self.uses = list(self.curve.steps) if self.curve else [step for step in variable.steps if step]
        self.settings = dict(self.curve.settings) if self.curve else {}
        self.working.section(HEADING)
        self.name = self.working.names.symbol("m", "M", "m_0", "m_1", "m_2", "m_3", "m_4")

    def at(self, point: sp.Expr) -> sp.Expr:
        if self.curve:
            return substitute(self.curve.left, {self.x: point})
        return self.variable.left(self.working, "pdf" if self.has_density else "atom", point)

    @property
    def meaning(self) -> Prose:
        if not self.has_density:
            return say("The mode {} of {} is the least value of greatest probability.", self.name, self.variable.noun)
        left_out = ", with no regard to its atoms" * any(mass != 0 for _, mass in self.law.atoms())
        text = "The mode {} of {} is the least level at which its density is greatest, or tends to that{}."
        return say(text, self.name, self.variable.noun, left_out)

    def _warrant(self, values: Point, **options: object) -> Slopes:
        own = {name: value.xreplace(values) for name, value in self.settings.items()}
        implicit = self.working.implicit if values else {}
        return Slopes({**values, **own}, dict(implicit), **options)  # type: ignore[arg-type]

    def by_legs(self, law: Distribution, value: sp.Expr, cases: Sequence[Case], values: Point) -> Found | None:
        """None unless the checker confirms each sign."""
        working, steps = self.working, list[Step]()
        self.uses = list(self.curve.steps) if self.curve else self.uses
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
        statement = equation(self.name, self._names.get(value, value) if values else value)
        step = working.theorem(best_candidate([statement]), RULE, text, uses=steps, boxed=not values)
        self._cross_check(step, law, value, values)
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
                right = min(slope, Algebra().tidy(slope), key=sp.count_ops) if relative is None else relative
                right = Factors(right, self.at(x)) if relative is not None and relative != 0 else right
            if short(right):
                text = "and on the next stretch," if is_further else self._at_values(lead, values)
                return self.working.attempt(
                    self._warrant(values), rule, text, _on(equation(self._slope, right), span), uses=self.uses
                )
        return None

    def _at_values(self, text: str, values: Point) -> Prose | str:
        settings = listed([equation(*pair) for pair in self.settings.items()])
        lead = (
            say("For {}", settings) + " and the given values" * bool(values)
            if self.settings
            else say("At the given values")
        )
        return lead + f", {text[0].lower()}{text[1:]}" if values or self.settings else text

    def _in_case(
        self, tests: Sequence[sp.Basic], found: Mode, legs: list[Leg], uses: list[Step], values: Point
    ) -> list[Step]:
        working, steps, self._names = self.working, list[Step](), dict[sp.Expr, sp.Expr]()
        case = say("Where {}, ", listed(tests)) if tests else None
        for before, after in pairwise(legs):
            if before.formula == after.formula and before.high == after.low:
                if not self.law.discrete:
                    if not (root := self._root(before.high, case, uses, values)):
                        return []
                    steps.append(root)
        is_strict = bool(values) or not sp.Tuple(*(leg.formula for leg in legs)).free_symbols - {self.x}
        claims = [
            self._claim(leg, is_strict) for leg in (_merged(legs) if self.law.discrete else legs) if leg.low != leg.high
        ]
        text = (
            "this compares with 1 as follows:"
            if self.law.discrete
            else "the slope has these signs:"
            if claims[1:]
            else "the slope keeps its sign:"
        )
        text = "the ratio of successive probabilities" + text[4:] if self.law.discrete else text
        lead = case + text if case else self._at_values(text.capitalize(), {} if uses or steps else values)
        if claims:
            if not (
                signs := working.attempt(
                    self._warrant(values), "rise and fall", lead, *claims, uses=[*self.uses, *uses, *steps]
                )
            ):
                return []
            steps.append(signs)
        if found.peaks[1:]:
            rows = [[self._names.get(peak.point, shown(peak.point)), shown(peak.height())] for peak in found.peaks]
            if not all(short(height) or not height.free_symbols for _, height in rows):
                return []
            table = Table("The peaks, each with its height.", [self.x, self.at(self.x)], rows)
            text = say("That leaves these peaks to compare{}.", say(", where {}", listed(tests)) if tests else "")
            steps.append(working.given("the peaks compared", text, exhibits=[table], uses=[*self.uses, *steps]))
        return steps

    def _root(self, point: sp.Expr, case: Prose | None, uses: list[Step], values: Point) -> Step | None:
        working = self.working
        name = self._names[point] = working.names.symbol(*(f"x_{k}" for k in range(1, 20)))
        statement = equation(name, point) if point.free_symbols or short(point) else stated_number(name, point)
        if point.has(Computed) or not isinstance(statement, sp.Eq):
            working.implicit[name] = point
        condition = equation(self._slope, 0)
        text = (case + "the" if case else say("The")) + say(" equation {} has the root", condition)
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

    def _cross_check(self, step: Step, law: Distribution, value: sp.Expr, values: Point) -> None:
        """Heights are compared, with no derivative, at the given values or at some that are drawn."""
        working, parameters = self.working, self.working.domain.parameters
        point = values or next(working.domain.points(parameters, working.values), None)
        with suppress(LcderiveError, TypeError):
            if point is not None and (checks := self._comparisons(law, value.xreplace(point), point, ())):
                drawn = [equation(*pair) for pair in point.items() if pair[0] not in working.values]
                text = say(
                    "As a check{}, compare the heights on either side:",
                    say(", with {}", listed(drawn)) if drawn else "",
                )
                working.cross_check(self._warrant(point), "the mode put back", text, *checks, uses=[step, *self.uses])

    def _comparisons(self, law: Distribution, top: sp.Expr, point: Point, others: Sequence[sp.Expr]) -> list[sp.Basic]:
        """At an end or a jump, the density is read just inside the higher side."""
        low, high = (end.xreplace(point) for end in (law.lower, law.upper))

        def is_inside(at: sp.Expr) -> bool:
            return min(order(at, low), order(high, at)) >= int(self.has_density)

        def height(at: sp.Expr) -> float:
            return as_float(law.number("pdf", at).xreplace(point)) if is_inside(at) else 0.0

        step, best = law.spacing or sp.S.One, self.name
        if self.has_density:
            tiny = sp.Integer(10) ** -8 * (_rounded(top, 1) if order(top, sp.S.Zero) else 1)
            centre = top if top.is_Rational else _rounded(top, SEARCHED_DIGITS)
            sides = {way: height(centre + way * tiny) for way in (1, -1)}
            if not 0 < (peak := max(sides.values())) < 1.01 * max(height(centre + 50 * way * tiny) for way in sides):
                return []  # a pole
            step = sp.Rational(f"{0.05 / peak:.1g}")
            if min(sides.values()) < 0.999 * peak:
                best = self.name + max(sides, key=sides.__getitem__) * sp.sign(tiny) * step / 10**4
                others = ()
        elif law.spacing is None:
            step = sp.S.Zero
        near = [self.name + way * step for way in (-1, 1) if step and is_inside(top + way * step)]
        places = [*near, *(each if each.is_Rational else _rounded(each, 4) for each in others)]
        return [sp.Ge(self.at(best), self.at(place), evaluate=False) for place in places]

    def by_search(self, value: sp.Expr, found: Mode) -> Found:
        working, law = self.working, self.law
        if value.free_symbols or law.lower == law.upper:
            statement = equation(self.name, value)
            if law.lower == law.upper:
                text = say("As {} has one value, that is its mode:", self.variable.noun)
                return Found(self.name, (working.given(RULE, text, statement, uses=self.uses),), self.settings)
            text = self.meaning + " The solver gives"
            return Found(self.name, (working.theorem(reported(statement), RULE, text, uses=self.uses, boxed=True),))
        working.implicit[self.name] = value if value.is_Rational or short(value) else _rounded(value, SEARCHED_DIGITS)
        others = [peak.point for peak in found.peaks if peak not in found.best][:MOST_COMPARED]
        uses, checks, exhibits, text = (
            self.uses,
            list[sp.Basic](),
            list[Table](),
            self.meaning + f" {found.tie}" * bool(found.tie),
        )
        if not (self.has_density or self.curve):
            points = [value, *others, *(value + way * (law.spacing or 0) for way in (-1, 1))]
            asks = (self.owner.member("atom", at) for at in dict.fromkeys(points) if order(at, law.lower) >= 0)
            uses = [*uses, *(step for ask in asks if (own := self.features.find(ask)) for step in own.steps)]
        with suppress(LcderiveError):
            checks = self._comparisons(law, value, {}, others)
        if found.searched and law.discrete:
            low, high = map(sp.Integer, found.searched)
            rows = [
                [n, decimals(law.pmf(n))] if n is not None else ["...", "..."]
                for n in abridged([*map(sp.Integer, range(low, high + 1))])
            ]
            exhibits += [Table("The values that may be the mode.", [COUNT, self.at(COUNT)], rows)] * bool(low < high)
            text += " No value can hold more than all of a tail in which it lies, so only a few need be compared."
            for bound, own in self._tails(low, high):
                checks.append(sp.Le(bound, self.at(self.name), evaluate=False))
                uses = [*uses, *own.steps]
        elif found.is_scanned:
            text += " The density is scanned over its whole range, and each of its high peaks is climbed."
        step = working.given(RULE, text, exhibits=exhibits, uses=uses)
        if not checks and (statement := stated_number(self.name, value)) is not None:
            step = working.theorem(reported(statement), RULE, "The solver gives", uses=[step])
        return Found(self.name, (step,), self.settings, tuple(checks), sought="mode")

    def _tails(self, low: sp.Expr, high: sp.Expr) -> Iterator[tuple[sp.Expr, Found]]:
        """The chance of the finite values on each side of a range."""
        if low > self.law.lower and (own := self.features.find(self.owner.member("cdf", low - 1))):
            yield own.left, own
        if (
            high < self.law.upper
            and self.law.cdf(sp.oo) == 1
            and (own := self.features.find(self.owner.member("sf", high)))
        ):
            yield own.left, own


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


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Rational(approximate(value, digits).text)
