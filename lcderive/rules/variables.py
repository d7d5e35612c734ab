"""What a document knows of a random variable, and the formula that this gives for each of its features.

A theory says how its variable is represented, with `working.knows`. Whatever `--for` then asks is read off by the same
rules in every theory. Those that need no representation, as for a variance or a quantile, are in features.py.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, Probability, Where, equation
from lcderive.kernel.step import Step, Warrant
from lcderive.kernel.theorems import probability
from lcderive.laws.distribution import Distribution
from lcderive.rules.working import Working

x, n = LEVEL, COUNT
# The ends of an interval, and a formula in x on it. For a count they are whole, belong to it, and the formula is in n.
Piece = tuple[sp.Expr, sp.Expr, sp.Expr]
_RELATIONS = {"cdf": sp.Le, "sf": sp.Gt, "pmf": sp.Eq, "atom": sp.Eq}


@dataclass(frozen=True)
class Formula:
    """`left` is a feature, and `ground` the definition or the theorem that fixes it. With none, the `uses` do.

    `warrant` checks a closed form of it. By default that is found by writing every name out.
    """

    left: sp.Expr
    ground: sp.Basic | Theorem | None = None
    text: Prose | str = ""
    uses: Sequence[Step | None] = ()
    warrant: Warrant | None = None


@dataclass(frozen=True)
class Variable:
    """`noun` is what it measures, as in "the wait". `steps` define every name in its formulas, at some remove."""

    symbol: sp.Expr
    noun: Prose | str
    steps: Sequence[Step | None]
    _: KW_ONLY
    discrete: bool = False
    may_be_infinite: ClassVar[bool] = False  # with a positive chance, which the theory must then find
    is_degenerate: ClassVar[bool] = False  # a case in which the theory's general formulas may have no meaning
    transform_letters: ClassVar[tuple[str, ...]] = ("s", "theta", "omega")

    @property
    def has_formulas(self) -> bool:
        """Whether its distribution is had without inverting a transform."""
        return True

    @property
    def ruling_matrix(self) -> sp.MatrixExpr | None:
        """The matrix whose powers or exponential give its tail."""
        return None

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        """For pdf, pmf, atom, cdf, sf, lst, pgf or moment, inside the support. None where there is no direct one."""
        if method not in ("moment", "lst", "pgf"):
            return None
        function = {"moment": x**at, "lst": sp.exp(-at * x), "pgf": at**x}[method]
        what = {"lst": "Laplace transform", "pgf": "generating function"}.get(method, f"moment of order {at}")
        return self.mean_of(function, say("The {} of {}", "mean" if function == x else what, self.noun))

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula | None:
        """`subject` opens the sentence."""
        return None

    def left(self, working: Working, method: str, at: sp.Expr) -> sp.Expr:
        """How a feature is printed."""
        if method == "pdf":
            own = f"f_{self.symbol}".replace("_", ",").replace(",", "_", 1) if self.symbol.is_Symbol else "f"
            return working.once(("density", self.symbol), lambda: working.names.function(own, "g", "h"))(at)
        if method in _RELATIONS:
            return Probability(_RELATIONS[method](self.symbol, at, evaluate=False))
        if method == "lst":
            return Mean(sp.exp(-at * self.symbol, evaluate=False))
        return Mean(self.symbol**at if method == "moment" else sp.Pow(at, self.symbol, evaluate=False))

    def defined(self, left: sp.Expr, right: sp.Expr, text: Prose | str, where: sp.Basic = sp.true) -> Formula:
        statement = equation(left, right)
        return Formula(left, statement if where == sp.true else Where(statement, where), text, self.steps)

    def by_piece(
        self, working: Working, pieces: Sequence[Piece], at: sp.Expr, value: Callable[[int], sp.Expr], closed: bool
    ) -> tuple[sp.Expr, sp.Basic]:
        """The value on the piece that holds a point, and the condition for that. A `closed` piece holds its top."""
        cases, passed = [], []
        for place, (_, high, _) in enumerate(pieces[:-1]):
            below = (sp.Le if closed else sp.Lt)(at, high, evaluate=False)
            if (holds := working.decides(below)) is None:
                cases.append((value(place), below))
            elif holds:
                passed.append(below)
                break
            else:
                passed = [below.negated]
        else:
            place = len(pieces) - 1
        needed = sp.And(*(test for test in passed if test.free_symbols & working.domain.parameters))
        return sp.Piecewise(*cases, (value(place), True)) if cases else value(place), needed


@dataclass(frozen=True)
class ByDensity(Variable):
    """Each of `atoms` is a point with its probability, and lies at an end of a piece."""

    pieces: Sequence[Piece]
    atoms: Sequence[tuple[sp.Expr, sp.Expr]] = ()
    transform_letters = ("s", "z", "theta")
    lower_at_joins: ClassVar[bool] = True  # whose density is meant where two pieces meet

    def expectation(self, function: sp.Expr) -> sp.Expr:
        at_points = (Factors(function.xreplace({x: place}), mass) for place, mass in self.atoms)
        spread = (sp.Integral(Factors(function, f), (x, low, high)) for low, high, f in self.pieces if f != 0)
        return Terms(*at_points, *spread)

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        return self.defined(Mean(function.xreplace({x: self.symbol})), self.expectation(function), subject + " is")

    def beside(self, place: int, at: sp.Expr, above: bool, y: sp.Symbol) -> sp.Expr:
        """The mass on one side of a point of a piece."""
        low, high, density = self.pieces[place]
        whole = self.pieces[place + 1 :] if above else self.pieces[:place]
        parts = [(at, high, density), *whole] if above else [*whole, (low, at, density)]
        edges = {end for part in (*whole, (high, high) if above else (low, low)) for end in part[:2]}
        areas = (
            sp.Integral(substitute(f, {x: y}), (y, start, end)) for start, end, f in parts if start != end and f != 0
        )
        return Terms(*(mass for point, mass in self.atoms if point in edges), *areas)

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method in ("cdf", "sf"):
            y, above = working.common("y", "u", "w") if at.has(x) else x, method == "sf"
            value, where = self.by_piece(working, self.pieces, at, lambda k: self.beside(k, at, above, y), False)
            text = say("The chance that {} is {} {} is", self.noun, "above" if above else "at most", at)
            return self.defined(self.left(working, method, at), value, text, where)
        if method == "pdf":
            value, where = self.by_piece(
                working, self.pieces, at, lambda k: substitute(self.pieces[k][2], {x: at}), self.lower_at_joins
            )
            if isinstance(value, sp.core.function.AppliedUndef):
                return Formula(value, uses=self.steps)
            return self.defined(self.left(working, method, at), value, say("The density of {} is", self.noun), where)
        if method == "atom":
            masses = [mass for point, mass in self.atoms if working.decides(sp.Eq(point, at, evaluate=False))]
            if at.free_symbols & working.domain.variables:
                masses = [sp.Piecewise(*((mass, sp.Eq(at, point)) for point, mass in self.atoms), (0, True))]
            text = say("The mass at {} is" if masses else "Only the density reaches {}, so no mass lies there:", at)
            return self.defined(self.left(working, method, at), Terms(*masses), text)
        return super().formula(working, method, at)


@dataclass(frozen=True)
class ByTail(Variable):
    """The pieces give P(X > x), from the least value on. It is continuous, but at the ends of pieces."""

    pieces: Sequence[Piece]

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        ground = probability.mean_from_tail(self.symbol, function, x, self.pieces[0][0], self.pieces)
        text = subject + " comes from its tail, by parts:"
        return Formula(Mean(function.xreplace({x: self.symbol})), ground, text, self.steps)

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method not in ("sf", "cdf", "pdf", "atom"):
            return super().formula(working, method, at)

        def tail(closed: bool, order: int = 0) -> tuple[sp.Expr, sp.Basic]:
            formulas = [differentiate(formula, x, order) for _, _, formula in self.pieces]
            return self.by_piece(working, self.pieces, at, lambda k: substitute(formulas[k], {x: at}), closed)

        left, (value, where) = self.left(working, method, at), tail(method == "pdf", int(method == "pdf"))
        if method == "pdf":
            return self.defined(
                left, -value, say("The density of {} is the rate at which its tail falls:", self.noun), where
            )
        if method == "atom":
            before = sp.S.One if at == self.pieces[0][0] else tail(True)[0]
            after = sp.S.Zero if at == self.pieces[-1][1] else value
            return self.defined(
                left, Terms(before, -after), say("The mass at {} is the drop in the tail there:", at), where
            )
        if value == left:
            return Formula(left, uses=self.steps)
        text = say("The chance that {} is {} {} is", self.noun, "above" if method == "sf" else "at most", at)
        return self.defined(left, value if method == "sf" else 1 - value, text, where)


@dataclass(frozen=True)
class ByMasses(Variable):
    """The pieces give P(N = n)."""

    pieces: Sequence[Piece]
    _: KW_ONLY
    discrete: bool = True

    def total(self, factor: sp.Expr, pieces: Sequence[Piece], index: sp.Symbol = n) -> sp.Expr:
        terms = ((low, high, Factors(factor, mass)) for low, high, mass in pieces)
        return Terms(
            *(
                substitute(term, {n: low}) if low == high else sp.Sum(substitute(term, {n: index}), (index, low, high))
                for low, high, term in terms
            )
        )

    def mean_of(self, function: sp.Expr, subject: Prose) -> Formula:
        total = self.total(function.xreplace({x: n}), self.pieces)
        return self.defined(Mean(function.xreplace({x: self.symbol})), total, subject + " is")

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        pieces = self.pieces
        if method == "pmf":
            value, where = self.by_piece(working, pieces, at, lambda k: substitute(pieces[k][2], {n: at}), True)
            if value == (left := self.left(working, method, at)):
                return Formula(left, uses=self.steps)
            return self.defined(left, value, say("The chance that {} is {} is", self.noun, at), where)
        if method != "cdf":
            return super().formula(working, method, at)
        index = working.common("m", "k", "j", integer=True, nonnegative=True) if at.has(n) else n

        def up_to(k: int) -> sp.Expr:
            return self.total(sp.S.One, [*pieces[:k], (pieces[k][0], at, pieces[k][2])], index)

        value, where = self.by_piece(working, pieces, at, up_to, True)
        text = say("Adding up gives the chance that {} is at most {}:", self.noun, at)
        return self.defined(self.left(working, method, at), value, text, where)


@dataclass(frozen=True)
class ByTransform(Variable):
    """`transform` is E exp(-sX) of a variable that is not negative, or if it is `discrete` E z^N.

    `empty` is P(X = 0), where that is known to be the only atom.
    """

    transform: sp.FunctionClass
    empty: sp.Expr | None = None

    @property
    def has_formulas(self) -> bool:
        return False

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == ("pgf" if self.discrete else "lst"):
            return Formula(self.transform(at), uses=self.steps)
        left = self.left(working, method, at)
        if method == "lst":
            text: Prose | str = "The transform is the generating function at another point:"
            return self.defined(left, self.transform(sp.exp(-at)), text)
        if method == "moment":
            rule = probability.moment_from_generating_function if self.discrete else probability.moment_from_transform
            kind = "generating function at 1" if self.discrete else "transform at 0"
            text = say("The moments of {} come from the derivatives of its {}:", self.noun, kind)
            return Formula(left, rule(self.symbol, int(at), self.transform), text, self.steps)
        if not self.discrete and self.empty is not None and (method == "atom" or (method == "cdf" and at == 0)):
            text = say("The only value that {} takes with a positive chance is 0:", self.noun)
            text = text if self.empty != 0 else say("No single value of {} has a positive chance:", self.noun)
            return self.defined(left, self.empty if at == 0 else sp.S.Zero, text)
        if method in ("cdf", "pmf" if self.discrete else "pdf") and (method != "pdf" or self.empty is not None):
            return Formula(left, uses=[working.once((self.symbol, method), lambda: self._inverse(working, method))])
        return None

    def _inverse(self, working: Working, method: str) -> Step:
        general = self.left(working, method, n if self.discrete else x)
        if self.discrete:
            z = working.common("z", "zeta", "w", positive=True)
            ground = probability.chances_from_series(general, n, self.transform(z), z, method == "cdf")
            text = say("The chances {} for {} are the coefficients of a power series:", general, self.noun)
            return working.theorem(ground, "the probabilities", text, uses=self.steps)
        s, what = (
            working.common("s", "theta", "omega", positive=True),
            "density" if method == "pdf" else "distribution function",
        )
        if method == "pdf":
            ground = probability.density_from_transform(general, x, self.transform(s), s, self.empty)
        else:
            ground = probability.cumulative_from_transform(general, x, self.transform(s), s)
        text = say(
            "The {} of {} is found by inversion, as the one function with the Laplace transform", what, self.noun
        )
        return working.theorem(ground, f"the {what} from the transform", text, uses=self.steps)


@dataclass(frozen=True)
class Zero(Variable):
    """A time that is always 0."""

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula:
        atom = sp.Piecewise((1, sp.Eq(at, 0)), (0, True))
        value = {"cdf": sp.S.One, "lst": sp.S.One, "atom": atom}.get(method, sp.S.Zero)
        return self.defined(self.left(working, method, at), value, say("As {} is always 0,", self.noun))


@dataclass(frozen=True)
class Constant(Variable):
    """It has one value, which is all that its `law` holds."""

    law: Distribution

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula:
        text = say("As {} is always {},", self.noun, self.law.lower)
        return self.defined(self.left(working, method, at), getattr(self.law, method)(at), text)
