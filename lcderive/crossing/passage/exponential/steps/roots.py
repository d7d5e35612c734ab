"""The characteristic polynomial of the ODEs on one band, its roots, and those that are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import starmap

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms, plain
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.exponential.families import Family
from lcderive.crossing.pages.exponential.steps.roots import LONGEST_MATRIX
from lcderive.crossing.pages.telling import shown_if_short
from lcderive.crossing.passage.exponential.in_formulas import InFormulas
from lcderive.crossing.passage.exponential.linear import Band
from lcderive.crossing.story import between
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import bounded_roots
from lcderive.kernel.warrants.systems import OfSystem
from lcderive.rules.lengths import fits, length
from lcderive.rules.radicals import Quadratic, by_falling_powers
from lcderive.rules.roots import TIMES
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

MOST_LISTED = 4
ORDERS = (0, 1, 2)


@dataclass(frozen=True)
class BandRoots:
    solver: InFormulas
    band: Band

    def told_with(self, working: Working, functions: Sequence[sp.Expr], odes: Sequence[Step]) -> list[Step]:
        """The steps that define the roots. Any functions with the same ODEs, whatever forces them, share these."""
        return working.once(self, lambda: self._state(working, functions, odes))

    @property
    def _where(self) -> Prose | str:
        system = self.band.system
        return say(" {}", between(system.low, system.high)) if len(self.solver.problem.bands) > 1 else ""

    def falling(self, polynomial: Ratio) -> sp.Expr:
        return by_falling_powers(polynomial, self.band.system.variable, self.solver.algebra)

    def summed_over(self, working: Working, family: Family) -> sp.Expr | None:
        """The name of its polynomial, if its roots have none."""
        if self.solver.named(family).form != "summed":
            return None
        return working.once((BandRoots, self.solver, family.polynomial), lambda: self._numbered(working, "q", "w", "Q"))

    def _numbered(self, working: Working, *candidates: str) -> sp.Expr:
        letter = working.once((BandRoots, candidates), lambda: working.names.family(*candidates))
        earlier: list[None] = working.once((BandRoots, letter), list)
        earlier.append(None)
        is_alone = len(earlier) == len(self.solver.problem.bands) == 1
        return sp.Function(letter if is_alone else f"{letter}_{len(earlier)}")(self.band.system.variable)

    def _state(self, working: Working, functions: Sequence[sp.Expr], odes: Sequence[Step]) -> list[Step]:
        solver, families = self.solver, self.band.families
        working.declare(self.band.system.variable)
        shape = tuple((sp.cancel(plain(self.falling(each.polynomial))), each.times) for each in families)
        seen: dict[tuple, Step] = working.once((BandRoots, "polynomials"), dict)
        # Roots that have names are the same only within one problem.
        key = (shape, None if all(each.degree == 1 for each in families) else solver)
        earlier = seen.get(key)
        polynomial = self._polynomial(working, functions, odes, Detail.FULL if earlier else Detail.BRIEF)
        seen.setdefault(key, polynomial)
        facts = self._again(working, polynomial, earlier) if earlier else self._rational(working, polynomial)
        for family in families:
            if (roots := solver.named(family)).form == "quadratic":
                node = Quadratic(
                    roots, solver.problem.cases, "Delta", polynomial if len(families) == 1 else None, tuple
                )
                facts += working.once((solver, roots.polynomial), partial(node.told, working))
            elif name := self.summed_over(working, family):
                facts.append(working.once(name, partial(self._summed, working, family, name)))
            elif roots.form == "numbered":
                facts += working.once((solver, roots.polynomial), partial(self._numbered_roots, working, family))
        return [polynomial, *facts, *([] if self.band.is_bounded else [self._kept(working, [polynomial, *facts])])]

    def _numbered_roots(self, working: Working, family: Family) -> list[Step]:
        names = self.solver.named(family).values
        whole = "this polynomial" if len(self.band.families) == 1 else say("the factor of degree {}", family.degree)
        side = (" with a negative real part", "", " with a positive real part")[1 + family.side]
        which = say("its roots{}, the greatest first", side) if len(names) > 1 else say("its one root{}", side)
        shown = [name if root.free_symbols else stated_number(name, root) for name, root in names.items()]
        text = say("There is no short formula for the roots of {}. Let {} be {}.", whole, listed(shown), which)
        named = working.given("roots", text, detail=Detail.BRIEF)
        return [working.given("roots", "That is,", *starmap(equation, names.items()), uses=[named], detail=Detail.FULL)]

    def _polynomial(self, working: Working, functions: Sequence[sp.Expr], odes: Sequence[Step], detail: Detail) -> Step:
        system, name = self.band.system, self._numbered(working, "p", "chi", "P")
        r, where = system.variable, self._where
        which = listed(functions) if len(functions) <= MOST_LISTED else say("all {} functions", len(functions))
        is_forced = any(_is_forced(each, functions) for step in odes for each in step.statements)
        text = say(
            "{} {} of {} for {}{}. ", "First solve the homogeneous part: try" if is_forced else "Try",
            "multiples" if functions[1:] else "a multiple", sp.exp(r * LEVEL), which, where,
        )  # fmt: skip
        warrant, uses = OfSystem(tuple(odes), tuple(functions), r, is_forced), list(odes)
        if functions[1:] and working.once(BandRoots, lambda: self) == self:
            text += "That leaves linear equations for the multiples"
            if len(functions) <= MOST_LISTED and length(matrix := _matrix(odes, functions, r)) <= LONGEST_MATRIX:
                stated = equation(sp.MatrixSymbol(working.names.family("N", "L", "H"), *matrix.shape), matrix)
                text += ", with 0 on the right and the matrix"
                uses.append(working.step(warrant, "characteristic polynomial", text, stated, uses=odes))
                text = say("They have a solution other than 0 only if its determinant is zero. ")
            else:
                text += ". They have a solution other than 0 only if their determinant is zero. "
        text += "Up to a constant factor, the determinant is" if functions[1:] else say("Then {} must be a root of", r)
        product = Factors(*(self.falling(each.polynomial) ** each.times for each in self.band.families))
        instead = say(
            "{} a polynomial {} of degree {}, too long to print here.",
            text,
            name,
            system.polynomial.degree(system.index),
        )
        return shown_if_short(
            working,
            warrant,
            "characteristic polynomial",
            text,
            instead,
            equation(name, product),
            uses=uses,
            detail=detail,
        )

    def _again(self, working: Working, polynomial: Step, earlier: Step) -> list[Step]:
        trial = sp.exp(self.band.system.variable * LEVEL)
        text = say(
            "Trying multiples of {}{} gives the polynomial {} again, and so the same roots.",
            trial,
            self._where,
            earlier,
        )
        return [working.given("roots", text, uses=[polynomial, earlier], detail=Detail.BRIEF)]

    def _rational(self, working: Working, polynomial: Step) -> list[Step]:
        families = self.band.families
        roots = {self.solver.named(each).reals[0]: each.times for each in families if each.degree == 1}
        if roots and fits(*roots):
            parts = [say("{}{}", root, f" ({TIMES.get(k, f'{k} times')})" * (k > 1)) for root, k in roots.items()]
            words = ("The roots are", "Among the roots are") if len(roots) > 1 else ("The only root is", "One root is")
            text = say("{} {}.", words[len(roots) < len(families)], listed(parts))
            return [working.given("roots", text, uses=[polynomial], detail=Detail.BRIEF)]
        return []

    def _summed(self, working: Working, family: Family, name: sp.Expr) -> Step:
        whole = "this polynomial" if len(self.band.families) == 1 else say("the factor of degree {}", family.degree)
        why = "need not be real" if family.degree == 2 else "have no short formula"
        text = say("Write {} for {}. Its roots {}, so we write a sum over them.", name, whole, why)
        named = working.given("a factor", text, detail=Detail.BRIEF)
        return working.given(
            "a factor", "That is,", equation(name, self.falling(family.polynomial)), uses=[named], detail=Detail.FULL
        )

    def _kept(self, working: Working, uses: list[Step]) -> Step:
        system, kept = self.band.system, list[Prose]()
        way, sign = ("up", "positive") if system.high.is_infinite else ("down", "negative")
        for family in (family for family in self.band.families if family.kept):
            if name := self.summed_over(working, family):
                kept.append(say("{} of the {} roots of {}", len(family.kept), family.degree, name))
            else:
                kept += [say("{}", root) for root in self.solver.roots(family)]
        is_one = [
            (len(each.kept), not self.summed_over(working, each)) for each in self.band.families if each.kept
        ] == [(1, True)]
        linear = any(family.is_zero and family.times > len(family.shapes) for family in self.band.families)
        text = say(
            "Far {} the solution cannot grow exponentially, so a root with a {} real part is dropped{}. "
            "That leaves {}.",
            way, sign, ", and so is a multiple of the level" * linear,
            "no root" if not kept else say("the root {}", *kept) if is_one else listed(kept),
        )  # fmt: skip
        if not linear and all(len(family.kept) == family.degree for family in self.band.families):
            text = say("None of these makes the solution grow exponentially far {}, so all are kept.", way)
        return working.theorem(bounded_roots(), "roots kept", text, uses=uses, detail=Detail.BRIEF)


def _matrix(odes: Sequence[Step], functions: Sequence[sp.Expr], r: sp.Symbol) -> sp.ImmutableMatrix:
    """Read off the equations as they are printed. Each has the row of the function on its left."""
    names = {Prime(function, order): sp.Dummy() for function in functions for order in ORDERS}
    rows = {}
    for ode in (ode for step in odes for each in step.statements for ode in as_premises(each)):
        zero, own = plain((ode.lhs - ode.rhs).xreplace(names)), next(filter(ode.lhs.has, functions))
        rows[own] = [Terms(*(Factors(zero.diff(names[Prime(f, k)]), r**k) for k in ORDERS)) for f in functions]
    return sp.ImmutableMatrix([rows[function] for function in functions])


def _is_forced(ode: sp.Basic, functions: Sequence[sp.Expr]) -> bool:
    (stated,) = as_premises(ode)
    return plain(stated.lhs - stated.rhs).xreplace({Prime(f, k): sp.S.Zero for f in functions for k in ORDERS}) != 0
