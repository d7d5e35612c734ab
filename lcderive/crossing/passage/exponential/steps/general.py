"""The general solution on one band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.places import Cell
from lcderive.crossing.pages.telling import in_groups
from lcderive.crossing.passage.exponential.in_formulas import InFormulas
from lcderive.crossing.passage.exponential.linear import Band, Solved, Term, origin
from lcderive.crossing.passage.exponential.steps.roots import BandRoots
from lcderive.crossing.story import between
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.pages import superposed
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working

FEW_FUNCTIONS = 2


@dataclass(frozen=True)
class General:
    """`named` is the solution on all the bands, in the names of its constants."""

    working: Working
    solver: InFormulas
    band: Band
    named: Solved[sp.Expr]

    @cached_property
    def terms(self) -> list[Term]:
        own = (term for term in self.named.terms if term.part.system is self.band.system)
        return sorted(own, key=lambda term: not term.part.family.is_zero)

    def _shown(self, strand: int) -> sp.Expr:
        modes, start = [], origin(self.band.system)
        for term in self.terms:
            family = term.part.family
            mode = Mode(term.root, 0, sp.S.One)
            if over := BandRoots(self.solver, self.band).summed_over(self.working, family):
                side = family.side * (len(family.kept) < family.degree)
                mode = replace(mode, over=over, variable=term.root, side=side)
            for power, weight in enumerate(self.solver.weights(term, strand)):
                size = Factors(weight, term.size) if weight.is_Add and not weight.is_number else weight * term.size
                modes.append(replace(mode, power=power, weight=size))
        return ModeSum((), start).plus([ModeSum(tuple(modes), start)]).mapped(sp.S).shown(LEVEL)

    def state(self, functions: Sequence[sp.Expr], odes: Sequence[Step], facts: list[Step]) -> list[Step]:
        """Where there are many functions, those of the jumps are shown only the first time."""
        working, system = self.working, self.band.system
        ends = ((system.low, sp.Ge), (system.high, sp.Le))
        closed = sp.And(*(side(LEVEL, end, evaluate=False) for end, side in ends if not end.is_infinite))
        statements = [equation(function, self._shown(strand)) for strand, function in enumerate(functions)]
        if working.values.keys() & working.domain.parameters and not all(map(fits, statements)):
            raise NeedsValues("The general solution is too long to read in symbols.")
        is_whole = len(functions) <= FEW_FUNCTIONS or working.once((General, self.band), lambda: self) is self
        count = len(functions) if is_whole else sum(isinstance(each.place, Cell) for each in system.strands)
        lead, steps = self._lead(), []
        rest = (group._replace(detail=Detail.FULL) for group in in_groups(statements[count:], "and", "and"))
        for group in (*in_groups(statements[:count], lead + " is", lead + " begins with"), *rest):
            invoked, uses = superposed(each.args for each in group.statements).on(closed), [*odes, *facts]
            steps.append(working.theorem(invoked, "general solution", group.text, uses=uses, detail=group.detail))
        if all(step.detail == Detail.FULL for step in steps):
            instead = lead + " is too long to print here."
            steps.append(working.given("general solution", instead, uses=steps, detail=Detail.BRIEF))
        equations = [each for step in odes for each in step.statements]
        text, rule = "These functions meet every one of the differential equations:", "the general solution put back"
        return [*steps, working.step(Follows(), rule, text, *equations, uses=[*steps, *facts], detail=Detail.FULL)]

    def _lead(self) -> Prose:
        solver, system = self.solver, self.band.system
        pairs = zip(self.named.constants, solver.columns, strict=True)
        names = [name for name, column in pairs if not column.values and column.terms[0].part.system is system]
        plain, summed = [name for name in names if not name.args], [name for name in names if name.args]
        parts = [say("constants {}" if plain[1:] else "a constant {}", listed(plain))] if plain else []
        parts += [say("a constant {} for each root in a sum", listed(summed, "or"))] if summed else []
        forced = "Add a particular solution, found by undetermined coefficients. " * (len(self.terms) > len(names))
        where = say(" {}", between(system.low, system.high)) if len(solver.problem.bands) > 1 else ""
        lead = say("With {}, the general solution", listed(parts)) if parts else say("So the solution")
        return say("{}{}{}", forced, lead, where)
