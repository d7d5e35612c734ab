"""The roots of one factor of a polynomial in radicals, and the rule for a quadratic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cmp_to_key

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.radicals import Roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import shortest
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Chain, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.polynomials import real_roots
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits, length
from lcderive.rules.node import Node
from lcderive.rules.working import Working

LONGEST_CASE = 90


def signed_term(coefficient: sp.Expr, factor: sp.Expr, algebra: Algebra) -> sp.Expr:
    """(-a - b)·r as -(a + b)·r."""
    if coefficient.is_Add and coefficient.free_symbols and algebra.sign(coefficient) == -1:
        return Factors(-1, -coefficient, factor)
    return Factors(coefficient, factor)


def by_falling_powers(polynomial: Ratio, variable: sp.Symbol, algebra: Algebra) -> sp.Expr:
    coefficients = enumerate(polynomial.coefficients(algebra.index(variable)))
    return Terms(*[signed_term(algebra.write(c), variable**k, algebra) for k, c in coefficients if c][::-1])


def lowest_terms(value: Ratio, root: sp.Symbol, roots: Roots, algebra: Algebra) -> Ratio:
    """A fraction in one root of a quadratic as a + b·root, where that is shorter."""
    c, b, _ = roots.factor.coefficients(algebra.index(roots.variable))

    def linear(polynomial: Ratio) -> tuple[Ratio, Ratio]:
        low = high = algebra.ring.zero
        for coefficient in reversed(polynomial.coefficients(algebra.index(root))):
            low, high = coefficient - high * c, low - high * b
        return low, high

    (low, high), r = linear(value.denominator), algebra.ratio(root)
    constant, slope = linear(value.numerator * (low - high * (b + r)))
    reduced = (constant + slope * r) / (low * low - low * high * b + high * high * c)
    return reduced if reduced.size < value.size else value


def pair_of(alpha: sp.Expr, beta: sp.Expr) -> Prose:
    return say("{} ± {}", alpha, Factors(sp.Symbol("i"), beta))


@dataclass(frozen=True, eq=False)
class InRadicals(Node[list[Step]]):
    """It tells the steps that define its roots.

    `whole` states the polynomial, if this is its only factor. That changes sign between the `separating` points.
    """

    roots: Roots
    cases: Cases
    discriminant: str
    whole: Step | None
    separating: Callable[[], Sequence[sp.Expr]]

    @property
    def algebra(self) -> Algebra:
        return self.cases.algebra

    @property
    def index(self) -> int:
        return self.algebra.index(self.roots.variable)

    @property
    def shown(self) -> sp.Expr:
        return by_falling_powers(self.roots.factor, self.roots.variable, self.algebra)

    def is_first(self, working: Working) -> bool:
        """Whether no polynomial has been solved in this way yet. After that, the working is left to full detail."""
        return working.once(("roots by", self.roots.form), lambda: self) is self

    def _compared(self, first: sp.Expr, second: sp.Expr) -> int:
        return int(sp.sign(gap)) if (gap := first - second).is_infinite else self.cases.sign(gap)

    def sign_step(
        self, working: Working, name: sp.Symbol, value: sp.Expr, meaning: str, uses: list[Step]
    ) -> tuple[Step, Prose]:
        """The sign of a discriminant, with a sentence on it: as shown, by interlacing, or as the case treated."""
        positive, rule = self.cases.sign(value) > 0, "sign of the discriminant"
        relation, word = (greater(name, 0), "positive") if positive else (less(name, 0), "negative")
        if self.algebra.sign(value) is not None:
            step = working.follows(rule, "Its sign is", relation, uses=uses, detail=Detail.FULL)
            return step, say("As {} is {}, {}.", name, word, meaning)
        if (
            self.roots.form == "quadratic"
            and self.algebra.sign(self.algebra.write(self.roots.factor.at(self.index, 0))) == -1
        ):
            step = working.theorem(real_roots(name, 2), rule, "Real roots fix its sign:", uses=uses, detail=Detail.FULL)
            return step, say("As the constant term is negative, {}.", meaning)
        if (points := self.separating())[1:]:
            real = real_roots(name, self.roots.factor.degree(self.index))
            step = working.theorem(real, rule, "Real roots fix its sign:", uses=uses, detail=Detail.FULL)
            ordered = listed(sorted(points, key=cmp_to_key(self._compared)))
            where = say("each two neighbours among {}", ordered) if points[2:] else ordered
            text = "The characteristic polynomial has a root between {}, where its sign changes. So {}."
            return step, say(text, where, meaning)
        if positive and (shown := self._by_a_square(working, name, value, uses)):
            return shown[0], say("Completing a square gives {}, which is positive. So {}.", shown[1], meaning)
        working.assume(self._case_treated(name, value, word))
        step = working.given(rule, "The case treated is", relation, uses=uses, detail=Detail.FULL)
        chosen = "At the given values {} is {}, so {}." if self.cases.values else "We take {} to be {}, so that {}."
        return step, say(chosen, name, word, meaning)

    def _by_a_square(
        self, working: Working, name: sp.Symbol, value: sp.Expr, uses: list[Step]
    ) -> tuple[Step, sp.Basic] | None:
        """Where it is a square in one parameter, plus what is positive."""
        algebra, rule = self.algebra, "sign of the discriminant"
        top, bottom = sp.fraction(algebra.write(algebra.ratio(value)))
        front, top = sp.factor_terms(top).as_coeff_Mul()
        for letter in sorted(top.free_symbols, key=str) if top.is_polynomial() and length(top) <= LONGEST_CASE else ():
            if sp.degree(top, letter) != 2:
                continue
            a, b, c = sp.Poly(top, letter).all_coeffs()
            square, rest = Factors(a, algebra.tidy(letter + b / (2 * a)) ** 2), algebra.tidy(c - b**2 / (4 * a))
            if all(algebra.sign(part) == 1 for part in (a, rest, front / bottom)):
                completed = equation(name, Quotient(Factors(front, Terms(square, rest)), bottom))
                with working.substeps():
                    working.follows(rule, "Complete the square:", completed, uses=uses)
                    known = working.follows(rule, "A square is not negative:", sp.Ge(square, 0, evaluate=False))
                step = working.attempt(Follows(), rule, "So", greater(name, 0), uses=[*uses, known], detail=Detail.FULL)
                return (step, completed) if step else None
        return None

    def _case_treated(self, name: sp.Symbol, value: sp.Expr, word: str) -> Prose:
        """In the parameters where that is short, since it is printed before the discriminant is defined."""
        algebra = self.algebra
        factors = (algebra.write(factor) for factor, power in algebra.ratio(value).factors()[1] if power > 0)
        deciding = [factor for factor in factors if algebra.sign(factor) is None]
        text = "The formulas are written for the case {}. If {} they hold in complex numbers, but not if {}, where {}."
        merge = "two roots merge"
        if len(deciding) == 1 and length(*deciding) <= LONGEST_CASE and algebra.sign(value / deciding[0]) is not None:
            terms = sp.Add.make_args(sp.expand(deciding[0] * self.cases.sign(deciding[0])))
            less_terms, more_terms = sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
            low, high = -sp.Add(*less_terms), sp.Add(*more_terms)
            return say(text, less(low, high), greater(low, high), equation(low, high), merge)
        case = say("that the discriminant {}, which is defined below, is {}", name, word)
        return say(text, case, "it has the other sign", "it is zero", merge)


class Quadratic(InRadicals):
    def _square_roots(self, working: Working, constant: sp.Expr) -> Step:
        roots, subject = self.roots, "It" if self.whole else say("The polynomial {}", self.shown)
        if roots.reals:
            statements = [
                equation(root, side * sp.sqrt(-constant)) for root, side in zip(roots.reals, (1, -1), strict=True)
            ]
            product, named = sp.Mul(*(roots.variable - root for root in roots.reals)), say("")
        else:
            ((alpha, beta),) = roots.pairs
            statements = [equation(alpha, 0), equation(beta, sp.sqrt(constant))]
            product, named = (roots.variable - alpha) ** 2 + beta**2, say(" {}, where", pair_of(alpha, beta))
        with working.substeps():
            sought = working.given("roots", "We seek roots for which", equation(self.shown, product))
        text = say("{} has no term in {}, so its roots are{}", subject, roots.variable, named)
        return working.step(Solves((sought,)), "roots", text, *statements, detail=Detail.BRIEF)

    def state(self, working: Working) -> list[Step]:
        roots, write, is_first = self.roots, self.algebra.write, self.is_first(working)
        c, b, _ = roots.factor.coefficients(self.index)
        if not b and self.algebra.sign(write(c)):
            return [self._square_roots(working, write(c))]
        delta, value = working.names.symbol(self.discriminant), write(b * b - c * 4)
        formula = Terms(
            sp.Pow(-write(b) if write(b).as_coeff_Mul()[0] < 0 else write(b), 2, evaluate=False),
            Factors(-4 if write(c).is_Add else -4 * write(c), write(c) if write(c).is_Add else 1),
        )
        with working.substeps():
            working.given("discriminant", "Let", equation(delta, formula))
        which = "Its discriminant" if self.whole else say("The discriminant of {}", self.shown)
        value = value if self.algebra.sign(value) is not None else shortest(value, formula)
        chain = Chain(*dict.fromkeys([delta, formula, value]))
        found = working.follows(
            "discriminant", say("{} is", which), chain if fits(chain) else equation(delta, value),
            detail=Detail.NORMAL if is_first else Detail.FULL,
        )  # fmt: skip
        meaning = "both roots are real" if roots.reals else "the roots are a conjugate pair"
        sign, reason = self.sign_step(working, delta, value, meaning, [found])
        if roots.reals:
            halves = [Quotient(Terms(write(-b), side * sp.sqrt(delta)), 2) for side in (1, -1)]
            if sp.denom(write(b)) != 1:  # no fraction inside a fraction
                halves = [Terms(write(-b / 2), side * sp.sqrt(delta) / 2) for side in (1, -1)]
            statements = [equation(root, half) for root, half in zip(roots.reals, halves, strict=True)]
            product, named = sp.Mul(*(roots.variable - root for root in roots.reals)), say("")
        else:
            ((alpha, beta),) = roots.pairs
            statements = [equation(alpha, write(-b / 2)), equation(beta, sp.sqrt(-delta) / 2)]
            product, named = (roots.variable - alpha) ** 2 + beta**2, say(" {}, where", pair_of(alpha, beta))
        with working.substeps():
            sought = working.given("roots", "We seek roots for which", equation(self.shown, product))
        text, detail = (
            say("{} By the quadratic formula they are{}", reason, named),
            Detail.BRIEF if is_first else Detail.FULL,
        )
        step = working.step(Solves((sought,)), "roots", text, *statements, uses=[found, sign], detail=detail)
        if not is_first:
            text = say("As before, {} are{}", "its roots" if self.whole else say("the roots of {}", self.shown), named)
            stated = [*statements, equation(delta, value)]
            return [
                found,
                sign,
                step,
                working.follows("roots", text, *stated, uses=[found, sign, step], detail=Detail.BRIEF),
            ]
        return [found, sign, step]
