"""The conditions on the densities, and the linear equations for the constants that they become."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.crossing.exponential.conditions import stated_in_order
from lcderive.crossing.exponential.edges import Watershed
from lcderive.crossing.exponential.joins import Condition, Solutions
from lcderive.crossing.exponential.rates import Rates
from lcderive.crossing.exponential.system import Row, System
from lcderive.crossing.problem import Problem
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_CITED = 6


def form_steps(working: Working, solutions: Solutions) -> list[Step]:
    """The general solutions, and all that defines their roots."""
    formed = [solution.told(working) for solution in solutions.values()]
    return list(dict.fromkeys([*(each.step for each in formed), *(fact for each in formed for fact in each.facts)]))


def rates_of(working: Working, solutions: Solutions) -> Rates:
    return Rates.together(solution.told(working).rates for solution in solutions.values())


@dataclass(frozen=True)
class Equations:
    """Where the `steps` are too long to show, the `summary` says what they are.

    `rows` are those of the conditions and of total probability, in the order and the scale of the document. Each
    comes from one of the `sources`.
    """

    steps: tuple[Step, ...]
    summary: Prose | None
    rows: list[Row]
    sources: list[Step]


@dataclass(frozen=True, eq=False)
class LinearEquations(Node[Equations]):
    problem: Problem
    solutions: Solutions
    joining: Mapping[Condition, Row]
    gaps: Mapping[Watershed, Row]
    system: System

    def state(self, working: Working) -> Equations:
        balance, forms, several = (
            self.problem.told(working),
            form_steps(working, self.solutions),
            len(self.solutions) > 1,
        )
        assert balance.total is not None
        working.section("Joining the regions" if several else "The constants")
        sources = [*self._conditions(working), (Multiple(balance.total), self.system.rows[0])]
        stated = [self._stated(working, source, row) for source, row in sources]
        (*statements, total), sums = (statement for statement, _ in stated), [(each,) for _, each in stated]
        detail = Detail.NORMAL if fits(*statements) and fits(total) else Detail.FULL
        conditions, general = (
            list(dict.fromkeys(each.step for each, _ in sources[:-1])),
            listed(forms[: len(self.solutions)]),
        )
        steps = []
        if statements:
            text = say(
                "With {}, {}", general, "these conditions become" if statements[1:] else "this condition becomes"
            )
            warrant, rule = Combines(tuple(sums[:-1])), "equations for the constants"
            steps.append(working.step(warrant, rule, text, *statements, uses=[*conditions, *forms], detail=detail))
        text = say("The total probability {} becomes", balance.total)
        normalised = working.follows("normalisation", text, total, multiples=sums[-1], uses=forms, detail=detail)
        shown = [step for step in conditions if step.detail < Detail.FULL]
        cited = [say("the conditions {} to {}", shown[0], shown[-1])] if shown[MOST_CITED:] else shown
        cited = [say("all these conditions")] if shown != conditions else cited
        summary = say(
            "Once {} {} put in, {} are linear equations for the {} unknowns.",
            general, "are" if several else "is",
            listed([*cited, *filter(None, [balance.lines]), say("the total probability {}", balance.total)]),
            len(self.system.regular),
        )  # fmt: skip
        rows = [
            replace(row, coefficients={u: c / source.factor for u, c in row.coefficients.items()})
            for source, row in sources
        ]
        every = (*steps, *filter(None, [balance.lines]), normalised)
        return Equations(every, summary if detail == Detail.FULL else None, rows, [each.step for each, _ in sources])

    def _conditions(self, working: Working) -> Iterator[tuple[Multiple, Row]]:
        """Each as a multiple of a printed statement, with its row. The edges come first."""
        yield from ((Multiple(edge.state(working)), row) for edge, row in self.gaps.items())
        for each, multiple in stated_in_order(working, self.problem, self.joining):
            yield multiple, self.joining.get(each) or each.row(self.solutions)

    def _stated(self, working: Working, source: Multiple, row: Row) -> tuple[sp.Eq, Multiple]:
        """The row as it is printed, in the names that the document has, and as a multiple of its source."""
        algebra = self.problem.layout.cases.algebra
        names = {p: name for each in self.solutions.values() for p, name in each.told(working).names.items()}
        parts = {unknown: collected(value / source.factor, algebra) for unknown, value in row.coefficients.items()}

        def negated(part: sp.Expr) -> sp.Expr:
            return collected(-part, algebra)

        lowest = next((each.basis for each in self.solutions.values() if not parts.keys().isdisjoint(each.basis)), ())
        rates = rates_of(working, self.solutions)
        kept = {unknown: rates.put_in(part) for unknown, part in parts.items() if part != 0}
        statement, sign = replace(row, coefficients=kept).stated(lowest if row.right == 0 else (), negated)
        return equation(*(side.xreplace(names) for side in statement.args)), replace(source, factor=sign)
