"""The constants that fit a general solution to its conditions: in formulas, or else in numbers."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from itertools import islice

import sympy as sp
from flint import acb, arb

from lcderive.algebra.calculation import Calculation
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Factors, Terms
from lcderive.crossing.exponential.system import through
from lcderive.crossing.pages.telling import shown_if_short
from lcderive.crossing.passage.exponential.in_balls import InBalls, Prepared
from lcderive.crossing.passage.exponential.in_formulas import InFormulas
from lcderive.crossing.passage.exponential.linear import Solved, Solver
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working
from lcderive.rules.writing import DIGITS, counted

MOST_ROWS = 24


@dataclass(frozen=True)
class Constants:
    """The `grounds` state the general solution, in these `names`."""

    working: Working
    solver: InFormulas
    names: Sequence[sp.Expr]
    conditions: list[Step]
    grounds: list[Step]

    def _summary(self, count: int) -> Prose:
        if count == 1:
            return say("Put the general solution into this condition.")
        return say("With the general solution put in, the conditions are {}.", counted(count, "linear equation"))

    def in_formulas(self, exact: Solved[sp.Expr]) -> tuple[Solved[sp.Expr], list[Step]]:
        """A sum of exponentials that they are divided by is given a name. Raises TooLarge if they are still long."""
        working, tidy, summary, named = self.working, self.solver.tidy, self._summary(len(self.names)), []
        letters: dict[sp.Expr, sp.Expr] = {}
        if (divisor := self.solver.printable(exact.constants)) is not None:
            letter = working.names.symbol("D", "K", "Z")
            letters, statement = {divisor: letter, -divisor: -letter}, equation(letter, tidy(divisor))
            text = summary + " Their solution has the denominator"
            named.append(working.given("a denominator", text, statement, uses=self.conditions, detail=Detail.BRIEF))
        pairs = zip(self.names, exact.constants, strict=True)
        statements = [equation(name, tidy(value.xreplace(letters))) for name, value in pairs]
        lead = say("In terms of that, the constants") if named else summary + " The constants"
        found = lead + " are" if named else summary + (" They give" if statements[1:] else " Then")
        step = shown_if_short(
            working, Solves(tuple(self.conditions)), "constants", found,
            lead + " are too long to print here.", *statements, uses=[*self.conditions, *named, *self.grounds],
            detail=Detail.BRIEF, gives=() if fits(*statements) else working.wanted,
        )  # fmt: skip
        terms = [term._replace(size=term.size.xreplace(letters)) for term in exact.terms]
        values = {key: value.xreplace(letters) for key, value in exact.values.items()}
        return Solved(terms, values), [step, *named, *self.grounds]

    def _counts(self) -> list[int]:
        """Of the unknowns that each name stands for. A function of the root has one for each that is kept."""
        pairs = zip(self.names, self.solver.columns, strict=True)
        return [len(own.terms[0].part.family.kept) if name.args and not own.values else 1 for name, own in pairs]

    def in_numbers(self, work: Callable[[Solver], Solved], variables: Set[sp.Symbol]) -> list[Step]:
        """They are no numbers if what is paid at the end has `variables`."""
        working, problem, counts = self.working, self.solver.problem, self._counts()
        text = self._summary(sum(counts)) + " Their solution is too long to write out"
        if not working.values.keys() >= (symbols := problem.cases.domain.parameters | variables):
            text += "." if symbols <= working.domain.parameters else ", so it is worked out wherever it is needed."
            return [working.given("the linear equations", text, uses=self.conditions, detail=Detail.BRIEF)]

        def solve(_: object) -> list[list[tuple[acb, acb]]]:
            """For each name, its roots with their constants."""
            balls = InBalls(Prepared(problem))
            roots = (acb(0) if column.values else column.terms[0].root for column in balls.columns)
            pairs = zip(roots, work(balls).constants, strict=True)
            return [list(islice(pairs, count)) for count in counts]

        solved = Calculation(solve, (), "balls")
        fitted = solved.then(lambda groups: [[*through(points), *[acb(0)] * len(points)] for points in groups])
        for place, (name, count) in enumerate(zip(self.names, counts, strict=True)):
            powers = (name.args[0] ** k if k else 1 for k in range(count))
            parts = (fitted.ball(partial(_real, place, k)) * power for k, power in enumerate(powers))
            working.implicit[name] = sp.Add(*parts)
        tables = [self._table(solved)] if sum(counts) <= MOST_ROWS else []
        where = "at the given values" if symbols else "in numbers"
        text += say(", so the table gives it {}.", where) if tables else "."
        step = working.given("the linear equations", text, uses=self.conditions, exhibits=tables, detail=Detail.BRIEF)
        warrant = Evaluates(working.values, dict(working.implicit), tuple(self.conditions))
        text = say("The constants that were found meet {}.", listed(self.conditions))
        uses = [step, *self.grounds]
        return [step, working.step(warrant, "the constants put back", text, uses=uses, detail=Detail.FULL)]

    def _table(self, solved: Calculation) -> Table:
        def decimal(place: int, row: int, which: int) -> Prose:
            real, imaginary = (
                approximate(solved.ball(lambda found, part=part: getattr(found[place][row][which], part)), DIGITS)  # type: ignore[misc]
                for part in ("real", "imag")
            )
            size = sp.Float(real.text, max(real.digits, 1)) if real.text != "0" else sp.S.Zero
            if imaginary.text == "0":
                return say("{}", size)
            return say("{}", Terms(size, Factors(sp.Float(imaginary.text, imaginary.digits), sp.Symbol("i"))))

        parts = (None if column.values else column.terms[0].part for column in self.solver.columns)
        is_listed = [
            part is not None and self.solver.named(part.family).form in ("summed", "numbered") for part in parts
        ]
        has_roots = any(is_listed)
        rows = [
            [name, *[decimal(place, row, 0) if is_listed[place] else ""] * has_roots, decimal(place, row, 1)]
            for place, (name, count) in enumerate(zip(self.names, self._counts(), strict=True))
            for row in range(count)
        ]
        return Table("The constants.", ["Constant", *["Root"] * has_roots, "Value"], rows)


def _real(place: int, power: int, found: list[list[acb]]) -> arb:
    return found[place][power].real
