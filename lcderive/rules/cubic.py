"""The rule for a cubic: Cardano's formula where one root is real, and cosines where all three are."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.radicals import cube_root_sign, depressed, third_of_angle
from lcderive.algebra.ratio import Ratio
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.radicals import InRadicals, pair_of
from lcderive.rules.working import Working

MOST_TERMS_SHOWN, LARGEST_SHOWN = 14, 10**6


class Cubic(InRadicals):
    def state(self, working: Working) -> list[Step]:
        return _Working(self, working).write()


class _Working:
    """It is checked for a cubic with any coefficients a, b and c, which keeps it small."""

    def __init__(self, cubic: Cubic, working: Working) -> None:
        self.cubic, self.roots, self.working, names = cubic, cubic.roots, working, working.names
        self.coefficients = cubic.roots.factor.coefficients(cubic.index)[-2::-1]
        # Working in numbers of many digits teaches nothing.
        discriminant = cubic.algebra.write(depressed(*self.coefficients)[2])
        self.is_unwieldy = bool(discriminant.is_Rational) and max(abs(discriminant.p), discriminant.q) > LARGEST_SHOWN
        self.is_first = not self.is_unwieldy and cubic.is_first(working)
        self.normal, self.brief = (Detail.NORMAL, Detail.BRIEF) if self.is_first else (Detail.FULL, Detail.FULL)
        earlier: list[_Working] = working.once("cubics", list)
        earlier.append(self)
        self.number = len(earlier)
        if all(map(names.is_free, "abc")) or earlier[1:]:
            self.a, self.b, self.c = map(self._letter, "abc")
        else:
            letter = names.family("a", "b", "c", "k", "d", "w")
            self.a, self.b, self.c = (names.symbol(f"{letter}_{k}") for k in (2, 1, 0))
        self.p, self.q = self._letter("m", "g", "kappa"), self._letter("q", "h", "xi")
        self.delta = names.symbol(cubic.discriminant)
        self.t = working.once("the shifted root", lambda: working.variable("t", "w", "tau"))

    def _letter(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        """A later cubic has the letters of the first, with a number."""
        numbered = candidates if self.number == 1 else [f"{letter}_{self.number}" for letter in candidates]
        return self.working.names.symbol(*numbered, **assumptions)

    def write(self) -> list[Step]:
        working, write, r = self.working, self.cubic.algebra.write, self.roots.variable
        a, b, c, p, q, delta, t = self.a, self.b, self.c, self.p, self.q, self.delta, self.t
        named = working.given(
            "the cubic",
            say("Write {} as {}, with", "the cubic" if self.cubic.whole else "its cubic factor", self._cubic(r)),
            *(equation(name, write(value)) for name, value in zip((a, b, c), self.coefficients, strict=True)),
            detail=self.normal,
        )
        shifted = working.given(
            "depressed cubic",
            say(
                "The shift {} removes the square and leaves {}, where",
                equation(r, Terms(t, -a / 3)),
                self._depressed(t),
            ),
            equation(p, Terms(b, -(a**2) / 3)),
            equation(q, Terms(2 * a**3 / 27, -a * b / 3, c)),
            detail=self.normal,
        )
        values = depressed(*self.coefficients)
        with working.substeps():
            identity = equation(self._cubic(Terms(t, -a / 3)), self._depressed(t))
            working.follows("the shift", "Multiplying out confirms the shift:", identity, uses=[shifted])
        text, formula = "The kind of roots depends on the sign of", equation(delta, Terms(q**2 / 4, p**3 / 27))
        defined = working.given("discriminant", text, formula, detail=self.normal)
        short = [equation(n, write(v)) for n, v in zip((p, q, delta), values, strict=True) if _is_short(v)]
        uses = [named, shifted, defined]
        if short:
            uses = [working.follows("discriminant", "Here", *short, uses=uses, detail=self.normal), *uses]
        meaning = "one root is real and two are a conjugate pair" if self.roots.pairs else "all three roots are real"
        sided, reason = self.cubic.sign_step(working, delta, write(values[2]), meaning, uses)
        rule = self._cardano if self.roots.pairs else self._trigonometric
        relations = rule(write(values[0]), write(values[1]), shifted, defined, sided, reason)
        if not self.is_first:
            # Later steps cite the result and are not checked from it, as an equation in r would only slow them.
            alike = say("So the relations {} hold for the roots in {}.", relations, self._as_before(named, relations))
            return [named, relations, working.given("the roots are named", alike, detail=Detail.FULL)]
        return [named, relations]

    def _as_before(self, named: Step, relations: Step) -> Step:
        r, roots, whole = self.roots.variable, self.roots, self.cubic.whole
        pairs = (Terms((r - alpha) ** 2, beta**2) for alpha, beta in roots.pairs)
        factors = Factors(*(Terms(r, -root) for root in roots.reals), *pairs)
        found = (
            say("one real root {} and a conjugate pair {}", roots.reals[0], pair_of(*roots.pairs[0]))
            if roots.pairs
            else say("three real roots {}", listed(roots.reals))
        )
        method = "Cardano's method" if roots.pairs else "the trigonometric method"
        text = say("{} {} gives {}, so that", "Here" if self.is_unwieldy else "As before,", method, found)
        statement = equation(whole.statements[0].lhs if whole else self.cubic.shown, factors)
        return self.working.follows("roots", text, statement, uses=[whole, named, relations], detail=Detail.BRIEF)

    def _cubic(self, r: sp.Expr) -> sp.Expr:
        return Terms(r**3, Factors(self.a, r**2), Factors(self.b, r), self.c)

    def _depressed(self, t: sp.Expr) -> sp.Expr:
        return Terms(t**3, Factors(self.p, t), self.q)

    def _cardano(
        self, p_value: sp.Expr, q_value: sp.Expr, shifted: Step, defined: Step, sided: Step, reason: Prose
    ) -> Step:
        working, a, b, p, q = self.working, self.a, self.b, self.p, self.q
        u, v = self._letter("u", "U"), self._letter("v", "V")
        sign = cube_root_sign(self.cubic.cases, p_value, q_value)
        sought = working.given(
            "Cardano's substitution",
            say(
                "{} Cardano's method is to put {}. The cubic becomes {}, which is zero if",
                reason,
                equation(self.t, u + v),
                Terms(u**3, v**3, q, Factors(Terms(3 * u * v, p), u + v)),
            ),
            equation(3 * u * v, -p),
            equation(u**3 + v**3, -q),
            detail=self.normal,
        )
        cubes = working.step(
            Solves((sought,)),
            "Cardano's formula",
            say(
                "Then {} and {} have the sum {} and the product {}, and the quadratic formula gives",
                u**3,
                v**3,
                -q,
                -(p**3) / 27,
            ),
            equation(u, sign * Terms(sp.sqrt(self.delta), -sign * q / 2) ** sp.Rational(1, 3)),
            equation(v, -p / (3 * u)),
            uses=[sought, defined],
            detail=self.normal,
        )
        (root,), ((alpha, beta),) = self.roots.reals, self.roots.pairs
        formulas = working.given(
            "roots",
            say(
                "Multiplying {} and {} by conjugate cube roots of 1 gives the other two solutions. So the roots are "
                "{} and {}, where",
                u, v, root, pair_of(alpha, beta),
            ),
            equation(root, Terms(u, v, -a / 3)),
            equation(alpha, Terms(-Quotient(u + v, 2), -a / 3)),
            equation(beta, Factors(sp.sqrt(3) / 2, Terms(u, -v) if sign > 0 else Terms(v, -u))),
            uses=[cubes, sided],
            detail=self.brief,
        )  # fmt: skip
        return working.follows(
            "relations between the roots",
            "These are indeed the roots, for they satisfy",
            equation(self._cubic(root), 0),
            equation(alpha, -Quotient(a + root, 2)),
            equation(alpha**2 + beta**2, Terms(b, Factors(root, a + root))),
            uses=[formulas, shifted, sought],
            detail=self.normal,
        )

    def _trigonometric(
        self, p_value: sp.Expr, q_value: sp.Expr, shifted: Step, defined: Step, sided: Step, reason: Prose
    ) -> Step:
        working, a, p, q = self.working, self.a, self.p, self.q
        size, angle = self._letter("R", "A", positive=True), self._letter("phi", "theta")
        working.implicit[angle] = third_of_angle(-q_value / (2 * sp.sqrt(-p_value / 3) ** 3))
        chosen = working.given(
            "the trigonometric substitution",
            say(
                "{} Cardano's method would need complex cube roots, so use the trigonometric method, and put {}. As "
                "{}, the cubic is then zero if we take {} between 0 and {} with",
                reason,
                equation(self.t, 2 * size * sp.cos(angle)),
                equation(sp.cos(3 * angle), Terms(4 * sp.cos(angle) ** 3, -3 * sp.cos(angle))),
                angle,
                sp.pi / 3,
            ),
            equation(size, sp.sqrt(Quotient(-p, 3))),
            equation(sp.cos(3 * angle), -q / (2 * size**3)),
            detail=self.normal,
        )
        turns = [angle, Terms(angle, -2 * sp.pi / 3), Terms(angle, -4 * sp.pi / 3)]
        formulas = working.given(
            "roots",
            say("Turning {} by a third of a circle leaves {} as it is. So the roots are", angle, sp.cos(3 * angle)),
            *(
                equation(root, Terms(Factors(2, size, sp.cos(turn, evaluate=False)), -a / 3))
                for root, turn in zip(self.roots.reals, turns, strict=True)
            ),
            uses=[chosen, sided],
            detail=self.brief,
        )
        r1, r2, r3 = self.roots.reals
        return working.follows(
            "relations between the roots",
            "These are indeed the roots, for they satisfy Vieta's relations:",
            equation(r1 + r2 + r3, -a),
            equation(r1 * r2 + r1 * r3 + r2 * r3, self.b),
            equation(r1 * r2 * r3, -self.c),
            uses=[formulas, shifted, chosen],
            detail=self.normal,
        )


def _is_short(value: Ratio) -> bool:
    return value.size < 40 * MOST_TERMS_SHOWN and sum(f.size for f, _ in value.factors()[1]) <= MOST_TERMS_SHOWN
