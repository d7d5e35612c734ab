"""The density under a linear release, for jumps with two phases: Kummer's functions, or at equal rates Bessel's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.pieces import Pieces, joined_powers
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.special import KummerM, KummerU
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.checks import put_all_back
from lcderive.crossing.exponential.varying import Reduction
from lcderive.crossing.problem import on
from lcderive.crossing.smooth.release import Release
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.integrated import IntegratedLaw, nonzero_divisors
from lcderive.rules.node import Node
from lcderive.rules.working import Working

ZERO = sp.S.Zero
DETERMINANT = "the determinant"


def two_phases(release: Release, ode: Reduction) -> "TwoPhases | None":
    layout, s = release.problem.layout, release.s
    algebra, names = layout.cases.algebra, layout.names
    if layout.lower.is_infinite or not release.tail_transform.is_rational_function(s):
        return None
    ratio, index = algebra.ratio(release.tail_transform / release.slope), algebra.index(s)
    factors = irreducible_factors(ratio.denominator, index)
    if ratio.denominator.degree(index) != 2 or any(factor.degree(index) > 1 for factor, _ in factors):
        return None
    rates = [algebra.write(constant / lead) for constant, lead in (factor.coefficients(index) for factor, _ in factors)]
    z, alpha, beta = (
        x + release.offset / release.slope,
        names.symbol("alpha", "nu", positive=True),
        names.symbol("beta", "kappa", positive=True),
    )
    whole = algebra.tidy(sp.Add(*(rate * law.tail(ZERO) for rate, law, _ in release.streams)) / release.slope)
    needs: tuple[sp.Basic, ...] = ()
    if len(rates) == 2:
        nonzero_divisors([1 / (rates[0] - rates[1])], layout.cases.domain, layout.path.values)
        rates = rates[:: layout.cases.sign(rates[0] - rates[1])]
        needs = () if algebra.holds(rates[0] > rates[1]) else (rates[0] > rates[1],)
    fast, slow, height = rates[0], rates[-1], x - layout.lower
    weight = algebra.tidy(
        algebra.tidy(release.tail_transform / release.slope * (s + slow) ** (3 - len(rates))).subs(s, -slow)
    )
    if len(rates) == 1:
        bell, argument = sp.exp(-fast * height) * z ** ((alpha - 1) / 2), 2 * sp.sqrt(beta * z)
        first, second = (bell * kind(alpha - 1, argument) for kind in (sp.besseli, sp.besselk))
        unit = fast**alpha * sp.exp(-beta / fast) * beta ** ((1 - alpha) / 2)
    else:
        bell = sp.exp(-fast * height) * z ** (alpha - 1)
        first, second = (bell * kind(beta, alpha, (fast - slow) * z) for kind in (KummerM, KummerU))
        unit = fast ** (alpha - beta) * slow**beta / sp.gamma(alpha)
    return TwoPhases(
        release,
        ode,
        "Bessel" if len(rates) == 1 else "Kummer",
        {alpha: whole, beta: weight},
        (first, second),
        unit,
        needs,
    )


@dataclass(frozen=True, eq=False)
class TwoPhases(Node[list[Step]]):
    """The equation's solutions are `shapes`, of which only the first is a density with no atom: `unit` times it.

    They are written in z = x + a/b and in `names`. It tells the step for the density, and those that define its names.
    """

    release: Release
    ode: Reduction
    equation: str
    names: dict[sp.Symbol, sp.Expr]
    shapes: tuple[sp.Expr, sp.Expr]
    unit: sp.Expr
    needs: tuple[sp.Basic, ...] = ()

    @cached_property
    def _start(self) -> tuple[sp.Expr, sp.Expr]:
        """f(0) and f'(0) over P₀, from the crossing equation and its derivative at 0."""
        long = sp.Add(*(rate * law.tail(x) for rate, law, _ in self.release.streams))
        rate, falling = (substitute(differentiate(long, x, k), {x: ZERO}) for k in (0, 1))
        tidy = self.release.problem.layout.cases.algebra.tidy
        value = rate / self.release.offset
        return tidy(value), tidy((falling + (rate - self.release.slope) * value) / self.release.offset)

    def _constants(self, shapes: Sequence[sp.Expr]) -> list[sp.Expr]:
        """Over P₀, by Cramer's rule."""
        (a, da), (b, db) = ([substitute(differentiate(each, x, k), {x: ZERO}) for k in (0, 1)] for each in shapes)
        value, slope = self._start
        return [(value * db - slope * b) / (a * db - da * b), (slope * a - value * da) / (a * db - da * b)]

    @cached_property
    def law(self) -> IntegratedLaw:
        shapes = [shape.xreplace(self.names) for shape in self.shapes]
        domain = self.release.problem.layout.cases.domain.given(*self.needs)
        if not self.release.has_atom:
            density = joined_powers(self.unit.xreplace(self.names) * shapes[0])
            return IntegratedLaw(
                Pieces(x, (self.release.problem.layout.lower, sp.oo), (density,), domain), total=sp.S.One
            )
        density = sp.Add(*map(sp.Mul, self._constants(shapes), shapes))
        return IntegratedLaw(Pieces(x, (ZERO, sp.oo), (density,), domain), [(ZERO, sp.S.One)], 1 / self.release.empty)

    def state(self, working: Working) -> list[Step]:
        balance, emptiness, ode = (
            self.release.problem.told(working),
            self.release.told(working)[0],
            self.ode.told(working),
        )
        (region,) = balance.equations
        f = region.density
        working.section("The density")
        named = working.given(
            "two abbreviations", "To shorten what follows, write", *map(equation, self.names, self.names.values())
        )
        letter, constant = working.names.family("g", "h"), working.names.family("C", "A")
        shapes, weights = (
            [kind(f"{name}_{k}") for k in (1, 2)] for kind, name in ((sp.Function, letter), (sp.Symbol, constant))
        )
        kinds = "the modified Bessel functions" if self.equation == "Bessel" else "Kummer's two functions"
        text = say(
            "Taking an exponential and a power out of the density turns {} into {}'s equation. So put, with {},",
            ode,
            self.equation,
            kinds,
        )
        basis = working.given(
            "two solutions",
            text,
            *(equation(g(x), shape) for g, shape in zip(shapes, self.shapes, strict=True)),
            uses=[named],
        )
        general = Terms(*(Factors(c, g(x)) for c, g in zip(weights, shapes, strict=True)))
        solved = working.step(
            Solves((ode,)),
            "general solution",
            say("With constants {}, the general solution is", listed(weights)),
            on(equation(f(x), general), region),
            uses=[ode, basis, named],
        )
        gives = balance.gives("pdf")
        if emptiness is None:
            text = say(
                "Near {} the crossing equation makes the density {} times a power series, which rules out the second "
                "solution. The first term of that series is read off the transform for large {}:",
                region.low,
                (x - region.low) ** (next(iter(self.names)) - 1),
                self.release.s,
            )
            fixed = working.given(
                "the constants",
                text,
                equation(weights[0], self.unit),
                equation(weights[1], 0),
                uses=[solved],
            )
        else:
            fixed = self._state_constants(working, solved, weights, shapes)
        text = say("With {}, the density is", listed([step for step in (emptiness, basis, fixed) if step]))
        value = general if emptiness else Factors(self.unit, self.shapes[0])
        result = working.follows(
            "the density",
            text,
            on(equation(f(x), value), region),
            uses=[solved, fixed, basis, named, emptiness],
            boxed=True,
            gives=gives,
        )
        determinant = [step for step in fixed.uses if step.rule == DETERMINANT]
        facts = [step for step in (result, fixed, *determinant, basis, named, emptiness) if step]
        # No integral of these functions can be worked out on the page.
        put_all_back(working, balance, facts, is_shown=True)
        balance.mark(working, "pdf(x)", f(x), result)
        return facts

    def _state_constants(
        self, working: Working, solved: Step, weights: list[sp.Symbol], shapes: list[sp.FunctionClass]
    ) -> Step:
        balance, (value, slope), offset, mass = (
            self.release.problem.told(working),
            self._start,
            self.release.offset,
            self.release.mass,
        )
        ((region, source),), tails = balance.equations.items(), balance.tail_steps.values()
        f = region.density
        at_zero = ((x, ZERO),)
        first = working.follows(
            "the starting value",
            say("At {} the integral in {} is empty, so", equation(x, 0), source),
            equation(f(0), value * mass),
            multiples=[Multiple(source, 1 / offset, at=at_zero)],
            uses=tails,
        )
        second = working.follows(
            "the starting slope",
            "Its derivative there gives",
            equation(Prime(f(0)), slope * mass),
            multiples=[Multiple(source, 1 / offset, (x,), at_zero)],
            uses=[first, *tails],
        )
        (a, da), (b, db) = ((g(0), Prime(g(0))) for g in shapes)
        wronskian = working.names.symbol("W", "Delta", "omega")
        determinant = equation(wronskian, Terms(Factors(a, db), -Factors(da, b)))
        text = "These are two linear equations for the constants. Their determinant is"
        named = working.given(DETERMINANT, text, determinant)
        top, bottom = sp.fraction(self.release.problem.layout.cases.algebra.tidy(slope / value))
        pairs = ((Factors(bottom, db), Factors(-top, b)), (Factors(top, a), Factors(-bottom, da)))
        common = value * mass / (bottom * wronskian)
        statements = (equation(c, Factors(common, Terms(*pair))) for c, pair in zip(weights, pairs, strict=True))
        uses = [first, second, solved, named]
        return working.step(Solves((first, second)), "the constants", "By Cramer's rule,", *statements, uses=uses)
