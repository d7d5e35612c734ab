"""The roots of one factor of a polynomial in radicals, and the rule for a quadratic."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import shortest
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.polynomials import real_roots
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.node import Node
from lcderive.rules.working import Working


def by_falling_powers(polynomial: Ratio, variable: sp.Symbol, algebra: Algebra) -> sp.Expr:
    coefficients = enumerate(polynomial.coefficients(algebra.index(variable)))
    return Terms(*[Factors(algebra.write(c), variable**k) for k, c in coefficients if c][::-1])


def pair_of(alpha: sp.Expr, beta: sp.Expr) -> Prose:
    return say("{} ± {}", alpha, Factors(sp.Symbol("i"), beta))


@dataclass(frozen=True, eq=False)
class InRadicals(Node[list[Step]]):
    """It tells the steps that define its roots. `interlaces` says if they are real on other grounds."""

    roots: Roots
    cases: Cases
    discriminant: str
    is_alone: bool
    interlaces: Callable[[], bool]

    @property
    def algebra(self) -> Algebra:
        return self.cases.algebra

    @property
    def index(self) -> int:
        return self.algebra.index(self.roots.variable)

    @property
    def shown(self) -> sp.Expr:
        return by_falling_powers(self.roots.factor, self.roots.variable, self.algebra)

    def sign_step(self, working: Working, name: sp.Symbol, value: sp.Expr, meaning: str, uses: list[Step]) -> Step:
        """States the sign of a discriminant: as shown, by interlacing, or as the case that is treated."""
        cases = self.cases
        positive = cases.sign(value) > 0
        relation, word = (greater, "positive") if positive else (less, "negative")
        if self.algebra.sign(value) is not None:
            reason = " for all values of the parameters" if value.free_symbols else ""
            return working.follows(
                "sign of the discriminant", f"It is {word}{reason}, so {meaning}:", relation(name, 0), uses=uses
            )
        if self.interlaces():
            text = (
                "Every tail here is a sum of plain exponentials with positive weights. So the polynomial changes sign "
                f"between each two of their rates, and {meaning}:"
            )
            real = real_roots(name, self.roots.factor.degree(self.index))
            return working.theorem(real, "sign of the discriminant", text, uses=uses)
        working.assume(
            say("The formulas are written for the case {}. Otherwise they hold in complex numbers.", relation(name, 0))
        )
        chosen = "At the given values it is" if cases.values else "We treat the case in which it is"
        return working.given(
            "sign of the discriminant", f"{chosen} {word}, so {meaning}:", relation(name, 0), uses=uses
        )


class Quadratic(InRadicals):
    def state(self, working: Working) -> list[Step]:
        roots, write = self.roots, self.algebra.write
        c, b, _ = roots.factor.coefficients(self.index)
        delta, value = working.names.symbol(self.discriminant), write(b * b - c * 4)
        formula = Terms(
            sp.Pow(-write(b) if write(b).as_coeff_Mul()[0] < 0 else write(b), 2, evaluate=False),
            Factors(-4 if write(c).is_Add else -4 * write(c), write(c) if write(c).is_Add else 1),
        )
        with working.substeps():
            working.given("discriminant", "Let", equation(delta, formula))
        which = "Its discriminant" if self.is_alone else say("The discriminant of {}", self.shown)
        sides = [delta, formula, value if self.algebra.sign(value) is not None else shortest(value, formula)]
        found = working.follows("discriminant", say("{} is", which), Chain(*dict.fromkeys(sides)))
        sign = self.sign_step(
            working, delta, value, "both roots are real" if roots.reals else "the roots are a conjugate pair", [found]
        )
        if roots.reals:
            halves = [Quotient(Terms(write(-b), side * sp.sqrt(delta)), 2) for side in (1, -1)]
            if sp.denom(write(b)) != 1:  # no fraction inside a fraction
                halves = [Terms(write(-b / 2), side * sp.sqrt(delta) / 2) for side in (1, -1)]
            statements = [equation(root, half) for root, half in zip(roots.reals, halves, strict=True)]
            product, text = (
                sp.Mul(*(roots.variable - root for root in roots.reals)),
                say("By the quadratic formula they are"),
            )
        else:
            ((alpha, beta),) = roots.pairs
            statements = [equation(alpha, write(-b / 2)), equation(beta, sp.sqrt(-delta) / 2)]
            product, text = (
                (roots.variable - alpha) ** 2 + beta**2,
                say("By the quadratic formula they are {}, where", pair_of(alpha, beta)),
            )
        with working.substeps():
            sought = working.given("roots", "We seek roots for which", equation(self.shown, product))
        step = working.step(Solves((sought,)), "roots", text, *statements, uses=[found, sign], detail=Detail.BRIEF)
        return [found, sign, step]
