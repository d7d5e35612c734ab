"""The points that a search has tried, with what it found there in balls. All of it runs at `BITS`."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import floor, inf, log10

import sympy as sp
from flint import arb

from lcderive.algebra.balls import enclose
from lcderive.algebra.digits import refine
from lcderive.algebra.domain import Point
from lcderive.algebra.nodes import Computed
from lcderive.decisions.problem import Decision, Terms, TooClose
from lcderive.errors import LcderiveError, NoSteadyState, Unsupported

BITS, LEAST_BITS = 128, 30
# A range with no end is scanned this far, and followed that far, as multiples of its natural size.
SCANNED, FOLLOWED = 1e3, 1e6
HAIR = arb(2) ** -500
NO_END = "the range has no end"

Place = tuple[sp.Expr, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    """`height` is the objective with its sign turned so that less is better. A `refusal` comes with no `terms`.

    `broken` and `binding` count constraints from 0.
    """

    place: Place
    terms: Terms | None = None
    height: arb = field(default_factory=arb.pos_inf)
    margins: tuple[arb, ...] = ()
    broken: frozenset[int] = frozenset()
    binding: frozenset[int] = frozenset()
    refusal: LcderiveError | None = None

    @property
    def is_feasible(self) -> bool:
        return self.terms is not None and not self.broken

    @property
    def violation(self) -> float:
        return sum(abs(float(self.margins[k])) for k in self.broken) if self.terms else inf

    @property
    def noise(self) -> float:
        """The solver's error, as a share of the height."""
        return float(self.height.rad() / abs(self.height.mid())) if self.height.mid() != 0 else 0.0

    @property
    def merit(self) -> tuple[int, arb]:
        """A feasible point comes before one that breaks a constraint, and that before one that was not solved."""
        return (0, self.height) if self.is_feasible else (1 if self.terms else 2, arb(self.violation))

    @property
    def rank(self) -> tuple[int, arb]:
        return self.merit[0], self.merit[1].mid()

    def beats(self, other: "Trial") -> bool:
        """False where they cannot be told apart."""
        (kind, size), (other_kind, other_size) = self.merit, other.merit
        return kind < other_kind if kind != other_kind else size < other_size

    def meeting(self, constraints: Iterable[int]) -> "Trial":
        """As a stand-in for the point close by at which these are just met."""
        met = frozenset(constraints)
        return replace(self, broken=self.broken - met, binding=self.binding | met)

    @property
    def why_unsolved(self) -> str:
        is_unstable = isinstance(self.refusal, NoSteadyState)
        return "there is no steady state" if is_unstable else "the model or the quantity has no meaning"


@dataclass(frozen=True)
class Find:
    """Where a local search ended, near the `trial`. A ball has an estimated radius. `remark` is for the reader."""

    trial: Trial
    place: tuple[sp.Expr | arb, ...]
    height: arb | None = None
    open_end: str | None = None
    remark: str = ""
    is_stationary: bool = False


class Trials:
    def __init__(self, decision: Decision) -> None:
        self.decision = decision
        self.tried: dict[Place, Trial] = {}

    def point(self, place: Place) -> Point:
        return dict(zip(self.decision.symbols, place, strict=True))

    def at(self, place: Iterable[sp.Expr]) -> Trial:
        if (place := tuple(place)) not in self.tried:
            try:
                self.tried[place] = self._at(place)
            except Unsupported as refusal:
                self.tried[place] = Trial(place, refusal=refusal)
        return self.tried[place]

    def _at(self, place: Place) -> Trial:
        try:
            outcome = self.decision.outcome(self.point(place))
            if (terms := outcome.terms) is None:
                assert isinstance(outcome.obstacle, LcderiveError)
                return Trial(place, refusal=outcome.obstacle)
        except TooClose as close:
            terms = close.terms
        # Equality breaks a strict constraint, if only just.
        strict = (not each.allows(0) for each in self.decision.constraints)
        margins = tuple(-HAIR if s and m == 0 else _ball(m) for m, s in zip(terms.margins, strict, strict=True))
        signs = [(margin > 0) - (margin < 0) for margin in margins]
        pairs = enumerate(zip(self.decision.constraints, signs, strict=True))
        broken = frozenset(k for k, (each, sign) in pairs if sign and not each.allows(sign))
        binding = frozenset(k for k, sign in enumerate(signs) if not sign)
        return Trial(place, terms, self.decision.sense * _ball(terms.objective), margins, broken, binding)

    @property
    def beyond(self) -> list[Trial]:
        return [each for each in self.tried.values() if isinstance(each.refusal, Unsupported)]


def _ball(value: sp.Expr) -> arb:
    ball = enclose(value)
    if not value.is_infinite and ball.rel_accuracy_bits() < LEAST_BITS:
        ball = refine(value, LEAST_BITS)[0]
    if not (value.is_infinite or ball.is_finite()):
        raise Unsupported("The value could not be computed: the numerical method does not settle at these values.")
    return ball.real


def rounded(value: float | arb, grain: float) -> sp.Rational:
    """A decimal that is no longer than it need be to lie within `grain` of the value."""
    unit, exact = sp.Rational(10) ** floor(log10(grain)), arb(value).mid().fmpq()
    return sp.floor(sp.Rational(int(exact.p), int(exact.q)) / unit + sp.S.Half) * unit


def real(value: sp.Expr) -> arb:
    return enclose(value).real


def widened(ball: arb, radius: float | arb) -> arb:
    return ball + arb(0, abs(arb(radius)).upper())


def estimate(value: sp.Expr | arb) -> sp.Expr:
    if not isinstance(value, arb) or value.is_zero():
        return sp.S.Zero if isinstance(value, arb) else value
    return Computed(lambda bits: value, guaranteed=False) if value.is_finite() else sp.oo if value > 0 else -sp.oo


def limit_of(heights: list[arb]) -> arb:
    """Of heights that fall as an end is approached, each some ten times nearer to it than the one before."""
    if len(heights) < 3:
        return widened(heights[-1], heights[0] - heights[-1])
    before, last = float(heights[-3] - heights[-2]), float(heights[-2] - heights[-1])
    if heights[-1] < heights[-2] and last > 0.9 * before:
        return arb.neg_inf()
    limit = widened(heights[-1], 2 * last * max(1, last / (before - last) if before > last else 1))
    return arb(0) if limit.contains(0) else limit
