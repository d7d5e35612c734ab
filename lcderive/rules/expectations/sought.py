"""The mean that is sought, with what its derivation has drawn on so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import Fork, Part, joined
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Step
from lcderive.laws.distribution import Distribution
from lcderive.laws.expected.function import ONE, ZERO, Function, Term, X
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable

MOST_CASES, MOST_PARTS, LONGEST_INLINE = 12, 8, 8
x, n = LEVEL, COUNT
Result = TypeVar("Result")
Weighted = list[tuple[sp.Expr, sp.Expr]]
# A definition or a theorem that fixes the mean, and the sentence that leads to it.
Ground = tuple[sp.Basic | Theorem, Prose]


class NoSteps(Exception):  # noqa: N818
    """The theory states nothing of a feature that the mean would rest on."""


@dataclass
class SoughtMean:
    """The steps may be in variables that have `settings`, as the t of at(t). `case` says where the kinks lie."""

    features: Features
    ask: Asked
    variable: Variable
    law: Distribution
    settings: dict[sp.Symbol, sp.Expr]
    case: list[sp.Basic] = field(default_factory=list)
    uses: list[Step | None] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.working, self.letter = self.features.working, n if self.law.discrete else x
        self.function = sp.S(self.ask.arguments[-1][0]).xreplace({x: X, n: X})
        self.left = Mean(self.function.xreplace({X: self.variable.symbol}))

    @property
    def in_words(self) -> sp.Expr | str:
        """The function as a sentence names it."""
        function = self.left.args[0].xreplace({self.variable.symbol: self.letter})
        return function if sp.count_ops(function) <= LONGEST_INLINE else "the function"

    def name_the_function(self) -> None:
        """Cases would not fit inside the brackets of a mean."""
        name = self.working.names.function("g", "h", "phi", "psi")
        self.left = Mean(name(self.variable.symbol))
        definition = equation(name(self.letter), self.shown(self.function))
        self.uses.append(self.working.given("the function", "The function whose mean is asked for is", definition))

    def shown(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace({X: self.letter})

    def g(self, domain: Domain | None = None) -> Function:
        return Function(self.function, self.law, domain or self.working.domain.given(*self.case))

    def in_one_case(self, compute: Callable[[Function], Result]) -> Result:
        """That of the given values, or else the one in which each kink lies inside the range."""
        while len(self.case) < MOST_CASES:
            try:
                return compute(self.g())
            except Fork as fork:
                fails = self.working.decides(fork.condition.xreplace(self.settings)) is False
                self.case.append(~fork.condition if fails else fork.condition)
        raise Unsupported("This mean has too many cases. Give values for the places of its kinks.")

    def parts(self, low: sp.Expr, high: sp.Expr) -> list[Part]:
        """The function is left whole where its steps are too many to write."""
        with suppress(Unsupported):
            if len(parts := joined(self.in_one_case(lambda g: g.parts(low, high)))) <= MOST_PARTS:
                return parts
        return [(Stretch(X, low, high, self.working.domain), self.function)]

    def at(self, point: sp.Expr) -> sp.Expr:
        value = self.g().at(point)
        return ZERO if value is None else value  # the law has no mass there, or it would have refused

    def find(self, method: str, *arguments: sp.Expr) -> Found:
        if (found := self.features.find(self.ask.owner.member(method, *arguments))) is None:
            raise NoSteps
        self.uses += found.steps
        self.settings |= found.settings
        return found

    def means(self, terms: Sequence[Term]) -> Weighted:
        ordered = sorted(terms, key=lambda term: (term.rate == 0, -term.power))
        features = ((term.weight, feature_of(term) or ()) for term in ordered)
        return [(weight, ONE if feature == ("moment", 0) else self.find(*feature).left) for weight, feature in features]

    def where_cut(self, cuts: Sequence[sp.Expr], what: str) -> Prose:
        if not cuts:
            return say("")
        places = listed([equation(self.letter, cut) for cut in dict.fromkeys(cuts)])
        return say(", with the {} cut at {}", what, places)


def feature_of(term: Term) -> tuple[str, sp.Expr] | None:
    """The moment or the value of the transform that is the mean of the term, without its weight."""
    if term.rate == 0:
        return "moment", sp.Integer(term.power)
    return None if term.power else ("lst", -term.rate)
