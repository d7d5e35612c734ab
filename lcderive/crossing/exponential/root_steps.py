"""The roots of a characteristic polynomial, with the working shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.radicals import Roots, cube_root_sign, depressed, third_of_angle
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.writing import shortest
from lcderive.crossing.exponential.operator import Operator
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Chain, Where, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.working import Working

MOST_TERMS_SHOWN = 14
TIMES = {2: "twice", 3: "three times"}


@dataclass
class Solved:
    """`facts` are what later checks may rely on. `names` are the printed names of the polynomials summed over."""

    function: sp.FunctionClass
    polynomial: Step
    facts: list[Step] = field(default_factory=list)
    names: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    factors: list[Ratio] = field(default_factory=list)
    repeated: Step | None = None


class RootSteps:
    def __init__(self, working: Working, operator: Operator, earlier: Sequence[Solved] = ()) -> None:
        self.earlier = earlier
        self.working, self.operator = working, operator
        self.algebra, self.r = operator.algebra, operator.variable

    def write(self, polynomial: Step) -> Solved:
        operator = self.operator
        self.solved = solved = Solved(polynomial.statements[0].lhs.func, polynomial, [polynomial])
        whole = [times for _, times in operator.roots] == [1]
        if not whole:
            self._factorise()
        for roots, _ in operator.roots:
            solved.factors.append(roots.factor)
            if roots.form != "rational" and (
                before := next((s for s in self.earlier if roots.factor in s.factors), None)
            ):
                solved.facts += before.facts
                solved.names |= before.names
                solved.repeated = before.polynomial
            elif roots.form == "quadratic":
                self._quadratic(roots)
            elif roots.form == "summed":
                self._summed(roots, whole)
            elif roots.form != "rational":
                _Cubic(self, roots).write()
        return solved

    def discriminant_name(self) -> sp.Symbol:
        regions = self.operator.layout.regions
        return self.working.names.symbol(f"Delta_{regions.index(self.operator.region) + 1}" if regions[1:] else "Delta")

    def shown(self, roots: Roots) -> sp.Expr:
        return self.operator.by_falling_powers(roots.factor)

    def _factorise(self) -> None:
        found = self.operator.roots
        rational = [
            say("{} ({})", roots.reals[0], TIMES.get(times, f"{times} times"))
            if times > 1
            else say("{}", roots.reals[0])
            for roots, times in found
            if roots.form == "rational"
        ]
        shows = say(", which shows the root{} {}", "s" * (len(rational) > 1), listed(rational)) if rational else ""
        product = Factors(*(self.shown(roots) ** times for roots, times in found))
        statement = equation(self.solved.function(self.r), product)
        self.working.follows("factors", say("It factors{}:", shows), statement, uses=[self.solved.polynomial])

    def _summed(self, roots: Roots, whole: bool) -> None:
        if whole:
            self.solved.names[roots.polynomial] = self.solved.function(self.r)
            text = (
                f"It does not factor, and at degree {self.operator.order} its roots are all different and have no "
                "readable form in radicals. So the answer will be a sum over them; their values can be had to any "
                "number of digits."
            )
            self.working.theorem(
                "an irreducible polynomial has simple roots", "roots", text, uses=[self.solved.polynomial]
            )
            return
        name = self.working.names.function("q", "w")(self.r)
        text = "One factor has no roots in readable radicals. Call it"
        self.solved.facts.append(self.working.given("a factor", text, equation(name, self.shown(roots))))
        self.solved.names[roots.polynomial] = name

    def sign_step(self, name: sp.Symbol, value: sp.Expr, meaning: str, uses: list[Step]) -> Step:
        """States the sign of a discriminant: as shown, by interlacing, or as the case that is treated."""
        cases, working = self.operator.cases, self.working
        positive = cases.sign(value) > 0
        relation, word = (greater, "positive") if positive else (less, "negative")
        if self.algebra.sign(value) is not None:
            reason = " for all values of the parameters" if value.free_symbols else ""
            return working.follows(
                "sign of the discriminant", f"It is {word}{reason}, so {meaning}:", relation(name, 0), uses=uses
            )
        if self.operator.has_interlacing_roots():
            text = (
                "Every tail here is a sum of plain exponentials with positive weights. So the polynomial changes sign "
                f"between each two of their rates, and {meaning}:"
            )
            return working.theorem(
                "the intermediate value theorem", "sign of the discriminant", text, relation(name, 0), uses=uses
            )
        working.assume(
            say("The formulas are written for the case {}. Otherwise they hold in complex numbers.", relation(name, 0))
        )
        chosen = "At the given values it is" if cases.values else "We treat the case in which it is"
        return working.given(
            "sign of the discriminant", f"{chosen} {word}, so {meaning}:", relation(name, 0), uses=uses
        )

    def _quadratic(self, roots: Roots) -> None:
        working, write = self.working, self.algebra.write
        c, b, _ = roots.factor.coefficients(self.operator.index)
        delta, value = self.discriminant_name(), write(b * b - c * 4)
        formula = Terms(
            sp.Pow(-write(b) if write(b).as_coeff_Mul()[0] < 0 else write(b), 2, evaluate=False),
            Factors(-4 if write(c).is_Add else -4 * write(c), write(c) if write(c).is_Add else 1),
        )
        with working.substeps():
            working.given("discriminant", "Let", equation(delta, formula))
        which = (
            "Its discriminant" if len(self.operator.roots) == 1 else say("The discriminant of {}", self.shown(roots))
        )
        sides = [delta, formula, value if self.algebra.sign(value) is not None else shortest(value, formula)]
        found = working.follows("discriminant", say("{} is", which), Chain(*dict.fromkeys(sides)))
        sign = self.sign_step(
            delta, value, "both roots are real" if roots.reals else "the roots are a conjugate pair", [found]
        )
        if roots.reals:
            halves = [Quotient(Terms(write(-b), side * sp.sqrt(delta)), 2) for side in (1, -1)]
            if sp.denom(write(b)) != 1:  # no fraction inside a fraction
                halves = [Terms(write(-b / 2), side * sp.sqrt(delta) / 2) for side in (1, -1)]
            statements = [equation(root, half) for root, half in zip(roots.reals, halves, strict=True)]
            product, text = sp.Mul(*(self.r - root for root in roots.reals)), say("By the quadratic formula they are")
        else:
            ((alpha, beta),) = roots.pairs
            statements = [equation(alpha, write(-b / 2)), equation(beta, sp.sqrt(-delta) / 2)]
            product, text = (
                (self.r - alpha) ** 2 + beta**2,
                say("By the quadratic formula they are {}, where", pair_of(alpha, beta)),
            )
        with working.substeps():
            sought = working.given("roots", "We seek roots for which", equation(self.shown(roots), product))
        step = working.step(Solves((sought,)), "roots", text, *statements, uses=[found, sign], detail=Detail.BRIEF)
        self.solved.facts += [found, sign, step]


def pair_of(alpha: sp.Expr, beta: sp.Expr) -> Prose:
    return say("{} ± {}", alpha, Factors(sp.Symbol("i"), beta))


class _Cubic:
    """The working is checked for a cubic with any coefficients a, b and c, which keeps it small."""

    def __init__(self, steps: RootSteps, roots: Roots) -> None:
        self.steps, self.roots, self.working = steps, roots, steps.working
        names = self.working.names
        self.coefficients = roots.factor.coefficients(steps.operator.index)[-2::-1]
        if all(map(names.is_free, "abc")):
            self.a, self.b, self.c = map(names.symbol, "abc")
        else:
            letter = names.family("a", "b", "c", "k", "d", "w")
            self.a, self.b, self.c = (sp.Symbol(f"{letter}_{k}", real=True) for k in (2, 1, 0))
        self.p, self.q = (names.symbol(*choices) for choices in (("m", "g", "kappa"), ("q", "h", "xi")))
        self.delta = steps.discriminant_name()

    def write(self) -> None:
        working, write, r = self.working, self.steps.algebra.write, self.steps.r
        a, b, c, p, q, delta = self.a, self.b, self.c, self.p, self.q, self.delta
        self.t = t = working.variable("t", "w", "tau")
        named = working.given(
            "the cubic",
            say("Write the cubic as {}, with", self._cubic(r)),
            *(equation(name, write(value)) for name, value in zip((a, b, c), self.coefficients, strict=True)),
        )
        self.shifted = working.given(
            "depressed cubic",
            say(
                "The shift {} removes the square and leaves {}, where",
                equation(r, Terms(t, -a / 3)),
                self._depressed(t),
            ),
            equation(p, Terms(b, -(a**2) / 3)),
            equation(q, Terms(2 * a**3 / 27, -a * b / 3, c)),
        )
        values = depressed(*self.coefficients)
        formula = Terms(q**2 / 4, p**3 / 27)
        with working.substeps():
            identity = equation(self._cubic(Terms(t, -a / 3)), self._depressed(t))
            working.follows("the shift", "Multiplying out confirms the shift:", identity, uses=[self.shifted])
        self.defined = working.given(
            "discriminant", "The kind of roots depends on the sign of", equation(delta, formula)
        )
        short = [equation(n, write(v)) for n, v in zip((p, q, delta), values, strict=True) if _is_short(v)]
        uses = [named, self.shifted, self.defined]
        if short:
            uses = [working.follows("discriminant", "Here", *short, uses=uses), *uses]
        meaning = "one root is real and two are a conjugate pair" if self.roots.pairs else "all three roots are real"
        self.sign = self.steps.sign_step(delta, write(values[2]), meaning, uses)
        relations = (self._cardano if self.roots.pairs else self._trigonometric)(*map(write, values[:2]))
        self.steps.solved.facts += [named, relations]

    def _cubic(self, r: sp.Expr) -> sp.Expr:
        return Terms(r**3, Factors(self.a, r**2), Factors(self.b, r), self.c)

    def _depressed(self, t: sp.Expr) -> sp.Expr:
        return Terms(t**3, Factors(self.p, t), self.q)

    def _cardano(self, p_value: sp.Expr, q_value: sp.Expr) -> Step:
        working, a, b, p, q = self.working, self.a, self.b, self.p, self.q
        u, v = working.names.symbol("u", "U"), working.names.symbol("v", "V")
        sign = cube_root_sign(self.steps.operator.cases, p_value, q_value)
        sought = working.theorem(
            "Cardano's method",
            "Cardano's substitution",
            say(
                "Put {}. The cubic becomes {}, which is zero if",
                equation(self.t, u + v),
                Terms(u**3, v**3, q, Factors(Terms(3 * u * v, p), u + v)),
            ),
            equation(3 * u * v, -p),
            equation(u**3 + v**3, -q),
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
            uses=[sought, self.defined],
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
            uses=[cubes, self.sign],
            detail=Detail.BRIEF,
        )  # fmt: skip
        return working.follows(
            "relations between the roots",
            "These are indeed the roots, for they satisfy",
            equation(self._cubic(root), 0),
            equation(alpha, -Quotient(a + root, 2)),
            equation(alpha**2 + beta**2, Terms(b, Factors(root, a + root))),
            uses=[formulas, self.shifted, sought],
        )

    def _trigonometric(self, p_value: sp.Expr, q_value: sp.Expr) -> Step:
        working, a, p, q = self.working, self.a, self.p, self.q
        size, angle = working.names.symbol("R", "A", positive=True), working.names.symbol("phi", "theta")
        working.implicit[angle] = third_of_angle(-q_value / (2 * sp.sqrt(-p_value / 3) ** 3))
        chosen = working.given(
            "the trigonometric substitution",
            say(
                "Cardano's formula would need complex cube roots, so put {} instead. As {}, the cubic is then zero if "
                "we take {} between 0 and {} with",
                equation(self.t, 2 * size * sp.cos(angle)),
                equation(sp.cos(3 * angle), Terms(4 * sp.cos(angle) ** 3, -3 * sp.cos(angle))),
                angle,
                sp.pi / 3,
            ),
            equation(size, sp.sqrt(Quotient(-p, 3))),
            equation(sp.cos(3 * angle), -q / (2 * size**3)),
        )
        turns = [angle, Terms(angle, -2 * sp.pi / 3), Terms(angle, -4 * sp.pi / 3)]
        formulas = working.given(
            "roots",
            say("Turning {} by a third of a circle leaves {} as it is. So the roots are", angle, sp.cos(3 * angle)),
            *(
                equation(root, Terms(Factors(2, size, sp.cos(turn, evaluate=False)), -a / 3))
                for root, turn in zip(self.roots.reals, turns, strict=True)
            ),
            uses=[chosen, self.sign],
            detail=Detail.BRIEF,
        )
        r1, r2, r3 = self.roots.reals
        return working.follows(
            "relations between the roots",
            "These are indeed the roots, for they satisfy Vieta's relations:",
            equation(r1 + r2 + r3, -a),
            equation(r1 * r2 + r1 * r3 + r2 * r3, self.b),
            equation(r1 * r2 * r3, -self.c),
            uses=[formulas, self.shifted, chosen],
        )


def _is_short(value: Ratio) -> bool:
    return value.size < 40 * MOST_TERMS_SHOWN and sum(f.size for f, _ in value.factors()[1]) <= MOST_TERMS_SHOWN


def on_one_side(roots: Roots, side: int, solved: Solved) -> list[sp.Basic]:
    """The statements that each of the roots has a real part of this sign."""
    relation = greater if side > 0 else less
    if roots.form == "summed":
        return [Where(relation(sp.re(roots.variable), 0), equation(solved.names[roots.polynomial], 0))]
    return [relation(part, 0) for part in (*roots.reals, *(alpha for alpha, _ in roots.pairs))]


def why_modes(operator: Operator, kept: bool = False) -> Prose:
    """Why the general solution has its form; the sentence is left open."""
    found = operator.roots
    reasons = [f"{'Each' if operator.order > 1 else 'The'} root{' that is kept' * kept} gives an exponential"]
    if any(roots.pairs for roots, _ in found):
        reasons.append("a conjugate pair gives a damped cosine and sine")
    if any(times > 1 for _, times in found):
        reasons.append("a repeated root gives it again times powers of the distance")
    real = " (conjugate roots have conjugate constants, so a sum over roots is real)"
    summed = any(roots.form == "summed" for roots, _ in found)
    return say("{}{}. So the general solution is", "; ".join(reasons), real * summed)


def general_solution(working: Working, text: Prose, statement: sp.Basic, ode: Step | None, facts: list[Step]) -> Step:
    """It is put into the differential equation, where that is written out."""
    warrant = Theorem("the solutions of a linear ODE") if ode is None else Solves((ode,))
    return working.step(warrant, "general solution", text, statement, uses=[ode, *facts])
