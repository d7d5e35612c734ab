"""Derives the mean of a function of a random variable: its definition, cut where the function has a kink."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import sympy as sp

from lcderive.algebra.antiderivatives import value_at_end
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import STAIRS, Fork, Part, joined, needs_of
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import LcderiveError, Unsupported
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import expectations as theorems
from lcderive.kernel.theorems.probability import infinite
from lcderive.laws.distribution import Distribution
from lcderive.laws.expected.counts import Run, runs_of
from lcderive.laws.expected.function import ONE, ZERO, Function, Term, X, terms_of
from lcderive.rules.asked import Asked
from lcderive.rules.features import HEADING, Features, short
from lcderive.rules.found import Found
from lcderive.rules.phase_type import ByRow
from lcderive.rules.variables import ByDensity, ByMasses, ByTail, Variable

RULE, MOST_CASES, MOST_PARTS, FEW_TERMS = "mean of a function", 12, 8, 6
x, n = LEVEL, COUNT
Result = TypeVar("Result")
Weighted = list[tuple[sp.Expr, sp.Expr]]
# A definition or a theorem that fixes the mean, and the sentence that leads to it.
Ground = tuple[sp.Basic | Theorem, Prose]


def expectation(features: Features, ask: Asked, variable: Variable) -> Found | None:
    law = next((each for each in _laws(features, ask.owner) if isinstance(each, Distribution)), None)
    if law is None or not ask.arguments[-1]:
        return None
    for symbol in ask.variables:
        features.working.declare(symbol)
    with suppress(_NoSteps):
        return _Derivation(features, ask, variable, law).found()
    return None


def _laws(features: Features, owner: Asked) -> Iterator[Distribution | None]:
    """In the document's symbols, if it can be had in them."""
    with suppress(LcderiveError):
        yield features.symbolic.of(owner)
    yield features.law(owner)


class _NoSteps(Exception):  # noqa: N818
    """The theory states nothing of a feature that the mean rests on."""


@dataclass
class _Derivation:
    """`case` has what was taken for granted of where the kinks lie."""

    features: Features
    ask: Asked
    variable: Variable
    law: Distribution
    case: list[sp.Basic] = field(default_factory=list)
    uses: list[Step | None] = field(default_factory=list)
    settings: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.working, self.letter = self.features.working, n if self.law.discrete else x
        self.function = sp.S(self.ask.arguments[-1][0]).xreplace({x: X, n: X})
        self.left = Mean(self.function.xreplace({X: self.variable.symbol}))

    def found(self) -> Found:
        terms = terms_of(self.function)
        if terms and len(terms) == 1 and terms[0].weight == 1 and (feature := _feature_of(terms[0])):
            return self._find(*feature)
        if self.function.has(sp.Piecewise):
            self._name_the_function()
        ground, text = self._ground(terms)
        return self._stated(ground, text)

    def _ground(self, terms: list[Term] | None) -> Ground:
        variable = self.variable
        if terms is not None and all(map(_feature_of, terms)):
            text = say("Take the mean term by term:")
            return theorems.term_by_term(self.left, self._means(terms)), text
        if self.law.lower == self.law.upper and (value := self._g().at(self.law.lower)) is not None:
            self.uses += variable.steps
            return equation(self.left, value), say("As {} is always {},", variable.noun, self.law.lower)
        if isinstance(variable, ByDensity):
            return self._against_density(variable)
        if isinstance(variable, ByMasses):
            return self._against_masses(variable)
        if isinstance(variable, ByRow):
            formula = variable.weighted(self.working, self.left, lambda k: substitute(self.function, {X: k}))
            self.uses += formula.uses
            return formula.ground, say("{}", formula.text)
        if self.law.discrete:
            return self._from_chances()
        if not variable.has_formulas:
            return self._from_ramps() or self._by_parts()
        return self._against_the_law() if self._has_plainer_density() else self._by_parts()

    def _name_the_function(self) -> None:
        """Cases would not fit inside the brackets of a mean."""
        name = self.working.names.function("g", "h", "phi", "psi")
        self.left = Mean(name(self.variable.symbol))
        definition = equation(name(self.letter), self._shown(self.function))
        self.uses.append(self.working.given("the function", "The function whose mean is asked for is", definition))

    def _shown(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace({X: self.letter})

    def _g(self, domain: Domain | None = None) -> Function:
        return Function(self.function, self.law, domain or self.working.domain.given(*self.case))

    def _in_one_case(self, compute: Callable[[Function], Result]) -> Result:
        """That of the given values, or else the one in which each kink lies inside the range."""
        while len(self.case) < MOST_CASES:
            try:
                return compute(self._g())
            except Fork as fork:
                fails = self.working.decides(fork.condition) is False
                self.case.append(~fork.condition if fails else fork.condition)
        raise Unsupported("This mean has too many cases. Give values for the places of its kinks.")

    def _parts(self, low: sp.Expr, high: sp.Expr) -> list[Part]:
        """The function is left whole where its steps are too many to write."""
        with suppress(Unsupported):
            if len(parts := joined(self._in_one_case(lambda g: g.parts(low, high)))) <= MOST_PARTS:
                return parts
        return [(Stretch(X, low, high, self.working.domain), self.function)]

    def _at(self, point: sp.Expr) -> sp.Expr:
        value = self._g().at(point)
        return ZERO if value is None else value  # the law has no mass there, or it would have refused

    def _find(self, method: str, *arguments: sp.Expr) -> Found:
        if (found := self.features.find(self.ask.owner.member(method, *arguments))) is None:
            raise _NoSteps
        self.uses += found.steps
        self.settings |= found.settings
        return found

    def _means(self, terms: Sequence[Term]) -> Weighted:
        ordered = sorted(terms, key=lambda term: (term.rate == 0, -term.power))
        features = ((term.weight, _feature_of(term) or ()) for term in ordered)
        return [
            (weight, ONE if feature == ("moment", 0) else self._find(*feature).left) for weight, feature in features
        ]

    def _where_cut(self, cuts: Sequence[sp.Expr], what: str) -> Prose:
        if not cuts:
            return say("")
        places = listed([equation(self.letter, cut) for cut in dict.fromkeys(cuts)])
        return say(", with the {} cut at {}, where the function changes its formula", what, places)

    def _against_density(self, variable: ByDensity) -> Ground:
        areas, cuts = [], []
        for low, high, density in variable.pieces:
            parts = self._parts(low, high)
            cuts += [stretch.high for stretch, _ in parts[:-1]]
            kept = ((stretch, self._shown(formula)) for stretch, formula in parts if formula != 0)
            areas += [sp.Integral(Factors(g, density), (x, stretch.low, stretch.high)) for stretch, g in kept]
        atoms = [Factors(self._at(point), mass) for point, mass in variable.atoms]
        self.uses += variable.steps
        masses = say(", and add its value at each atom times the mass there") if any(map(bool, atoms)) else ""
        text = say(
            "Integrate the function against the density of {}{}{}:",
            variable.noun,
            self._where_cut(cuts, "range"),
            masses,
        )
        return equation(self.left, Terms(*atoms, *areas)), text

    def _runs(self, low: sp.Expr, high: sp.Expr) -> list[Run]:
        with suppress(Unsupported):
            if len(runs := self._in_one_case(lambda g: runs_of(g, low, high))) <= MOST_PARTS:
                return runs
        return [(low, high, self.function)]

    def _summed(self, run: Run, mass: Callable[[sp.Expr], sp.Expr], few: int) -> Iterator[sp.Expr]:
        first, last, formula = run
        if (last - first).is_Integer and last - first < few:
            counts = (first + k for k in range(last - first + 1))
            values = ((count, replace(self._g(), formula=formula).at(count) or ZERO) for count in counts)
            yield from (_signed(value, mass(count)) for count, value in values if value != 0)
        elif formula != 0:
            yield sp.Sum(Factors(self._shown(formula), mass(n)), (n, first, last))

    def _against_masses(self, variable: ByMasses) -> Ground:
        sums: list[sp.Expr] = []
        is_cut = False
        for low, high, mass in variable.pieces:
            runs = self._runs(low, high)
            is_cut |= len(runs) > 1
            sums += [each for run in runs for each in self._summed(run, lambda k, p=mass: substitute(p, {n: k}), 2)]  # type: ignore[misc]
        self.uses += variable.steps
        cut = ", over each range on which it has one formula" if is_cut else ""
        text = say(
            "Add up the values of the function, each times the chance that {} has that value{}:", variable.noun, cut
        )
        return equation(self.left, Terms(*sums)), text

    def _from_chances(self) -> Ground:
        """A last formula whose mean the moments give leaves only finitely many chances to be found."""
        runs = self._runs(self.law.lower, self.law.upper)
        terms, means = terms_of(last := runs[-1][2]), list[tuple[sp.Expr, sp.Expr]]()
        text = say(
            "Add up the values of the function, each times the chance that {} has that value:", self.variable.noun
        )
        if terms and runs[-1][1] == sp.oo and all(map(_feature_of, terms)):
            text = say(
                "From {} on the function is {}. Take the mean of that, and add the difference at the counts before:",
                equation(n, runs[-1][0]), self._shown(last),
            )  # fmt: skip
            means, runs = self._means(terms), [(first, end, formula - last) for first, end, formula in runs[:-1]]
        sums = (each for run in runs for each in self._summed(run, lambda k: self._find("pmf", k).left, FEW_TERMS))
        parts = [*means, *((ONE, each) for each in sums)]
        return theorems.term_by_term(self.left, parts) if means else equation(
            self.left, Terms(*(p for _, p in parts))
        ), text

    def _steps_at(self, point: sp.Expr, before: sp.Expr, after: sp.Expr) -> Weighted:
        """What the rise from one value to another at a point adds. The function's own value there may be either."""
        own, algebra = self._at(point), self._g().algebra
        weights = (("sf", after - before), ("atom", own - before))
        return [(weight, self._find(method, point).left) for method, weight in weights if not algebra.is_zero(weight)]

    def _by_parts(self) -> Ground:
        parts = self._parts(self.law.lower, self.law.upper)
        if any(formula.has(*STAIRS, sp.Piecewise, sp.Abs, sp.sign) for _, formula in parts):
            if self.variable.may_be_infinite and self._g().at_infinity() != 0:
                raise _NoSteps
            return self._against_the_law()
        (stretch, formula), found = parts[0], list[tuple[sp.Expr, sp.Expr]]()
        start = None if stretch.low.is_infinite else value_at_end(formula, stretch, False)
        if start is None or start.is_infinite:
            # With no value at the lower end to start from, the part below a point is taken from above.
            anchor = stretch.point
            found = [(substitute(formula, {X: anchor}), ONE), *self._area(-formula, stretch.low, anchor, "cdf")]
            parts[0] = (replace(stretch, low=anchor), formula)
        else:
            found = [(start, ONE), *self._steps_at(stretch.low, start, start)]
        for (stretch, formula), following in pairwise([*parts, None]):  # type: ignore[misc]
            found += self._area(formula, stretch.low, stretch.high, "sf")
            if not stretch.high.is_infinite:
                before = value_at_end(formula, stretch, True)
                after = value_at_end(following[1], following[0], False) if following else before
                if before is None or after is None or before.is_infinite or after.is_infinite:
                    raise _NoSteps
                found += self._steps_at(stretch.high, before, after)
        cut = self._where_cut([stretch.high for stretch, _ in parts[:-1]], "range")
        text = say(
            "By parts, each rise of the function counts with the chance that {} gets past it{}:",
            self.variable.noun,
            cut,
        )
        return theorems.by_parts(self.left, found), text

    def _area(self, formula: sp.Expr, low: sp.Expr, high: sp.Expr, method: str) -> Weighted:
        if (slope := differentiate(formula, X)) == 0:
            return []
        constant, varying = sp.factor_terms(slope).as_independent(X, as_Add=False)
        variable = self.variable
        if method == "sf" and isinstance(variable, ByTail) and len(variable.pieces) == 1:
            chance = variable.pieces[0][2]
            self.uses += variable.steps
        else:
            chance = self._find(method, x).left
        return [(constant, sp.Integral(Factors(self._shown(varying), chance), (x, low, high)))]

    def _against_the_law(self) -> Ground:
        """With the density and the atoms as the theory gives them."""
        try:
            atoms = [(point, self._find("atom", point).left) for point, _ in self.law.atoms() if self._at(point) != 0]
        except Unsupported:
            raise _NoSteps from None
        pieces = [(self.law.lower, self.law.upper, self._find("pdf", x).left)]
        return self._against_density(ByDensity(self.variable.symbol, self.variable.noun, (), pieces, atoms))

    def _has_plainer_density(self) -> bool:
        """If the tail is itself an integral, to go by parts would put one inside another."""
        with suppress(LcderiveError):
            point = sp.Dummy(positive=True)
            return not self.variable.may_be_infinite and any(
                point in integral.free_symbols for integral in self.law.sf(point).atoms(sp.Integral)
            )
        return False

    def _from_ramps(self) -> Ground | None:
        """Where its formulas differ by polynomials, the function is the last one plus ramps that end at the cuts."""
        parts = self._parts(self.law.lower, self.law.upper)
        terms = terms_of(last := parts[-1][1])
        gaps = [(stretch.high, sp.expand(formula - after)) for (stretch, formula), (_, after) in pairwise(parts)]
        if not self.law.lower.is_nonnegative or terms is None or not all(map(_feature_of, terms)):
            return None
        if not all(gap.is_polynomial(X) for _, gap in gaps):
            return None
        found, algebra = self._means(terms), self._g().algebra
        for cut, gap in gaps:
            for (order,), weight in sp.Poly(gap.xreplace({X: cut - X}), X).terms():
                found.append((weight, self._ramp(order)(cut) if order else self._find("cdf", cut).left))
        ends = [(self.law.lower, parts[0][1]), *((stretch.high, formula) for stretch, formula in parts)]
        for point, formula in ((point, formula) for point, formula in ends if not point.is_infinite):
            if not algebra.is_zero(miss := self._at(point) - substitute(formula, {X: point})):
                found.append((miss, self._find("atom", point).left))
        text = say(
            "Above {} the function is {}. Take the mean of that, and add the mean of the difference below:",
            parts[-1][0].low, self._shown(last),
        )  # fmt: skip
        return theorems.term_by_term(self.left, found), text

    def _ramp(self, order: int) -> sp.FunctionClass:
        """The mean of max(x - X, 0)^order, which is found from the transform."""
        working, symbol = self.working, self.variable.symbol
        s = working.common(*self.variable.transform_letters, positive=True)
        transform = self._find("lst", s)

        def write() -> tuple[sp.FunctionClass, Step]:
            name = working.names.function(f"H_{order}" if order > 1 else "H", f"R_{order}", f"K_{order}")
            text = say(
                "Write {} for {}. It is {} integral of the distribution function, and so is found by inverting",
                name(x), Mean(sp.Max(x - symbol, 0) ** order), "the" if order == 1 else "a repeated",
            )  # fmt: skip
            working.section(HEADING)
            ground = theorems.ramp_from_transform(name(x), x, order, transform.left, s)
            return name, working.theorem(ground, "the mean shortfall", text, uses=transform.steps)

        name, step = working.once((symbol, "ramp", order, transform.steps), write)
        self.uses.append(step)
        return name

    def _closed_form(self) -> list[sp.Expr]:
        features = self.features
        if self.settings or not self.working.domain.parameters <= set(features.symbolic.model.parameters):
            return []
        with suppress(LcderiveError):
            law, function = features.symbolic.of(self.ask.owner), self._shown(self.function)
            value, needs = needs_of(law.expect(function, domain=self._g().domain))
            if (values := short(value)) and not any(self.working.decides(need) is False for need in needs):
                self.case += needs
                return values
        return []

    def _stated(self, ground: sp.Basic | Theorem, text: Prose) -> Found:
        working, number = self.working, self.features.number(self.ask)
        values = [] if number is not None and number.is_infinite else self._closed_form()
        if self.case:
            span = sp.And(*(test.canonical for test in self.case))
            (statement,) = (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
            ranged = Where(statement, span)
            ground = replace(ground, statements=(ranged,)) if isinstance(ground, Theorem) else ranged
        working.section(HEADING)
        warrant = working.evaluators[0]({}, {})
        step = working.worked_out(
            ground, RULE, text, *values, warrant=warrant, optional=True, uses=self.uses, boxed=True
        )
        if number == sp.oo:
            step = working.theorem(infinite(self.left), RULE, "This diverges, so", uses=[step], boxed=True)
        return Found(self.left, (step,), self.settings)


def _feature_of(term: Term) -> tuple[str, sp.Expr] | None:
    """The moment or the value of the transform that is the mean of the term, without its weight."""
    if term.rate == 0:
        return "moment", sp.Integer(term.power)
    return None if term.power else ("lst", -term.rate)


def _signed(weight: sp.Expr, part: sp.Expr) -> sp.Expr:
    return -Factors(-weight, part) if weight.could_extract_minus_sign() else Factors(weight, part)
