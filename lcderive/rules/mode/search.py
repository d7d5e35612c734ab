"""What a mode is, and the steps for one that a search finds: it is put back, and compared with its rivals."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.digits import approximate, as_float
from lcderive.algebra.domain import Point
from lcderive.algebra.sign_changes import order
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import LcderiveError
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.theorems.probability import reported
from lcderive.laws.distribution import Distribution
from lcderive.laws.mode.peaks import Mode
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features, short
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable
from lcderive.rules.writing import abridged, decimals, stated_number

RULE, SEARCHED_DIGITS, MOST_COMPARED = "mode", 12, 4
TIED = 1e-11


class Search:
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
        self.working.section(features.heading)
        self.name = self.working.names.symbol(*(f"{letter}_mode" for letter in ("nkjml" if law.discrete else "xywvu")))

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

    def comparisons(self, law: Distribution, top: sp.Expr, point: Point, others: Sequence[sp.Expr]) -> list[sp.Basic]:
        """At an end or a jump, the density is read just inside the higher side."""
        low, high = (end.xreplace(point) for end in (law.lower, law.upper))

        def is_inside(at: sp.Expr) -> bool:
            return min(order(at, low), order(high, at)) >= int(self.has_density)

        def height(at: sp.Expr) -> float:
            return (
                as_float(law.number("pdf" if self.has_density else "atom", at).xreplace(point))
                if is_inside(at)
                else 0.0
            )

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
        ways = [way for way in (-1, 1) if step and is_inside(top + way * step)]
        # Two heights that are equal cannot be told so in numbers.
        level = peak if self.has_density else height(top)
        near = [self.name + way * step for way in ways if abs(height(top + way * step) - level) > TIED * level]
        rivals = (each if each.is_Rational else _rounded(each, 4) for each in others)
        places = [*near, *filter(is_inside, rivals)]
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
        others = rivals_of(found)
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
            checks = self.comparisons(law, value, {}, others)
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


def rivals_of(found: Mode) -> list[sp.Expr]:
    tied = {peak.point for peak in found.best}
    return [peak.point for peak in found.peaks if peak.point not in tied][:MOST_COMPARED]


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Rational(approximate(value, digits).text)
