"""The roots of a polynomial, factor by factor. A factor that a document has met before is not solved again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.nodes import Factors
from lcderive.algebra.radicals import Roots
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.polynomials import simple_roots
from lcderive.rules.cubic import Cubic
from lcderive.rules.node import Node
from lcderive.rules.radicals import Quadratic, by_falling_powers
from lcderive.rules.working import Working

TIMES = {2: "twice", 3: "three times"}


@dataclass(frozen=True)
class Solved:
    """`facts` are what later checks may rely on, and `names` the printed names of the polynomials summed over.

    `repeated` is an earlier polynomial that shares a factor.
    """

    polynomial: Step
    facts: list[Step]
    names: Mapping[sp.Expr, sp.Expr]
    repeated: Step | None = None

    @property
    def function(self) -> sp.FunctionClass:
        return self.polynomial.statements[0].lhs.func


@dataclass(frozen=True, eq=False)
class PolynomialRoots(Node[Solved]):
    """`polynomial` gives the step that states p(r). Each of the `factors` has its multiplicity. See also InRadicals.

    `shortened` writes a formula in names that the document has, and gives the steps that define them.
    """

    polynomial: Callable[[Working], Step]
    factors: Sequence[tuple[Roots, int]]
    cases: Cases
    discriminant: str = "Delta"
    separating: Callable[[], Sequence[sp.Expr]] = tuple
    shortened: Callable[[Working, sp.Expr], tuple[sp.Expr, Sequence[Step]]] = field(
        default=lambda _, whole: (whole, ())
    )

    def state(self, working: Working) -> Solved:
        stated = self.polynomial(working)
        if [times for _, times in self.factors] != [1]:
            self._factorise(working, stated)
        irrational = (roots for roots, _ in self.factors if roots.form != "rational")
        parts = [
            working.once(roots.polynomial, partial(self._of_factor, working, stated, roots)) for roots in irrational
        ]
        facts = dict.fromkeys([stated, *(fact for part in parts for fact in part.facts)])
        names = {polynomial: name for part in parts for polynomial, name in part.names.items()}
        return Solved(stated, list(facts), names, next((p.polynomial for p in parts if p.polynomial != stated), None))

    def _shown(self, roots: Roots) -> sp.Expr:
        return by_falling_powers(roots.factor, roots.variable, self.cases.algebra)

    def _factorise(self, working: Working, stated: Step) -> None:
        rational = [
            say(
                "{} ({})" if times > 1 else "{}",
                self.shortened(working, roots.reals[0])[0],
                TIMES.get(times, f"{times} times"),
            )
            for roots, times in self.factors
            if roots.form == "rational"
        ]
        shows = say(", which shows the root{} {}", "s" * (len(rational) > 1), listed(rational)) if rational else ""
        product = Factors(*(self._shown(roots) ** times for roots, times in self.factors))
        product, definitions = self.shortened(working, product)
        statement = equation(stated.statements[0].lhs, product)
        working.follows("factors", say("It factors{}:", shows), statement, uses=[stated, *definitions])

    def _of_factor(self, working: Working, stated: Step, roots: Roots) -> Solved:
        is_alone = len(self.factors) == 1
        if roots.form != "summed":
            rule = Quadratic if roots.form == "quadratic" else Cubic
            node = rule(
                roots,
                self.cases,
                self.discriminant,
                stated if is_alone and self.factors[0][1] == 1 else None,
                self.separating,
            )
            return Solved(stated, [stated, *node.told(working)], {})
        if is_alone and self.factors[0][1] == 1:
            is_rational = all(each.is_Rational for each in sp.Poly(roots.polynomial, roots.variable).coeffs())
            over, mostly = (
                ("the rationals", "") if is_rational else ("the rational functions of its constants", "in general ")
            )
            text = (
                f"It does not factor over {over}, so {mostly}its roots are distinct. At degree "
                f"{sp.degree(roots.polynomial, roots.variable)} they have no readable form in radicals. So the answer "
                "will be a sum over them; their values can be had to any number of digits."
            )
            if working.once("a sum over roots", lambda: self) is not self:
                text = f"It does not factor over {over} either, and so gives another sum over roots."
            working.theorem(simple_roots(), "roots", text, uses=[stated])
            return Solved(stated, [stated], {roots.polynomial: stated.statements[0].lhs})
        number = self.discriminant.removeprefix("Delta")
        name = working.names.function(f"q{number}", f"w{number}")(roots.variable)
        text = "One factor has no roots in readable radicals. Call it"
        return Solved(
            stated, [working.given("a factor", text, equation(name, self._shown(roots)))], {roots.polynomial: name}
        )
