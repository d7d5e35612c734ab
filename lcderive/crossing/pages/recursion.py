"""The moments of a path with pages by their recursion: for each power, one linear equation on each page.

The weights of the power itself form a matrix with no negative entry off its diagonal. On an unbounded range the moments
are finite just where its negative has positive leading minors. Those that are not shown to be are left to the solver.
"""

from functools import cache

import sympy as sp

from lcderive.algebra.linear import TooLarge, solve_linear
from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.closure import is_affine
from lcderive.crossing.measures import highest_order
from lcderive.crossing.pages.closure import Moment, Polynomials, may_close
from lcderive.crossing.pages.problem import PagesProblem
from lcderive.crossing.recursion import negative
from lcderive.crossing.recursion_steps import OPENING, moment_name, state_variance
from lcderive.crossing.terms import Jumps, Leaps
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.scaling import powers_have_no_trend
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.lengths import fits
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_TERMS, MOST_STATES_IN_SYMBOLS = 200, 4


def page_moments(problem: PagesProblem) -> "PageMoments | None":
    layout = problem.layout
    if not (may_close(layout) and is_affine((polynomials := Polynomials(layout)).motions)):
        return None
    slopes = (sp.diff(each.jump.to, LEVEL) for each in polynomials.motions if isinstance(each, Leaps))
    if any(layout.cases.algebra.sign(slope, strict=False) not in (0, 1) for slope in slopes):
        return None
    if layout.path.parameters and len(polynomials.states) > MOST_STATES_IN_SYMBOLS:
        return None
    return found if (found := PageMoments(problem, polynomials)).solved(1) and found.closes(2) else None


class PageMoments(Node[dict[int, Step]]):
    """It tells the step that gives the moment of each order, as far as they are asked for and finite."""

    def __init__(self, problem: PagesProblem, polynomials: Polynomials) -> None:
        self.problem, self.layout, self.polynomials = problem, problem.layout, polynomials
        self.states, self.algebra = polynomials.states, problem.layout.cases.algebra
        self.solved, self.needs = cache(self._solved), cache(self._needs)

    def _rows(self, power: int) -> list[dict[Moment, sp.Expr]]:
        return [self.polynomials.row((state, power)) or {} for state in self.states]

    def closes(self, power: int) -> bool:
        laws = (each.law for each in self.polynomials.motions if isinstance(each, Jumps))
        if any(law.moment(power).has(sp.oo, sp.Integral) for law in laws):
            return False
        return all(self.polynomials.row((state, power)) is not None for state in self.states)

    def _needs(self, power: int) -> tuple[sp.Basic, ...] | None:
        """For the moment to be finite. None if it is not."""
        if not (power and (self.layout.upper - self.layout.lower).is_infinite):
            return ()
        matrix = -sp.Matrix([[row.get((state, power), 0) for state in self.states] for row in self._rows(power)])
        minors = [self.algebra.tidy(matrix[:k, :k].det(method="berkowitz")) for k in range(1, matrix.rows + 1)]
        signs = list(map(self.algebra.sign, minors))
        if any(
            sign != 1 and not (sign is None and minor.free_symbols) for sign, minor in zip(signs, minors, strict=True)
        ):
            return None
        return tuple(negative(-minor) for sign, minor in zip(signs, minors, strict=True) if sign is None)

    def _solved(self, power: int) -> dict[Moment, sp.Expr] | None:
        """The moments on each page, up to this power."""
        lower, ratio = self.solved(power - 1) if power else {}, self.algebra.ratio
        if lower is None or not self.closes(power) or self.needs(power) is None:
            return None
        moments, rows = [(state, power) for state in self.states], self._rows(power)
        weights = [[row.get(moment, sp.S.Zero) for moment in moments] for row in rows]
        rights = [-sp.Add(*(row[known] * lower[known] for known in row if known in lower)) for row in rows]
        if not power:  # one balance follows from the others, and total probability takes its place
            weights[-1], rights[-1] = [sp.S.One] * len(moments), sp.S.One
        try:
            found = solve_linear([list(map(ratio, row)) for row in weights], list(map(ratio, rights)), MOST_TERMS)
        except TooLarge:
            return None
        return None if found is None else lower | dict(zip(moments, map(self.algebra.write, found), strict=True))

    def value(self, order: int) -> sp.Expr:
        return self.algebra.tidy(sp.Add(*((self.solved(order) or {})[state, order] for state in self.states)))

    def moment(self, order: int) -> sp.Expr | None:
        if [self.solved(power) for power in range(order + 1)][-1] is None:
            return None
        if not (needs := self.needs(order)):
            return self.value(order)
        diverges = not self.layout.spots and (order % 2 == 0 or self.layout.lower.is_finite)
        return sp.Piecewise((self.value(order), sp.And(*needs)), (sp.oo, True)) if diverges else None

    def state(self, working: Working) -> dict[int, Step]:
        balance, letter = self.problem.told(working), working.names.family("m", "M", "v")
        steps, found, needs = dict[int, Step](), list[Step](), list[sp.Basic]()
        for power in range(highest_order(working, balance) + 1):
            if self.solved(power) is None or any(working.decides(need) is False for need in self.needs(power) or ()):
                break
            working.section("The moments")
            needs += self.needs(power) or ()
            with working.supposing(*needs):
                found.append(self._state_pages(working, letter, power, found))
                if power:
                    steps[power] = self._state_total(working, letter, power, found[-1])
                if power == 2:
                    state_variance(working, balance, self.value, steps)
        return steps

    def _name(self, letter: str, moment: Moment) -> sp.Symbol:
        return sp.Symbol(f"{letter}_{moment[1]},{self.layout.notation.subscript(moment[0])}", real=True)

    def _state_pages(self, working: Working, letter: str, power: int, lower: list[Step]) -> Step:
        balance, first = self.problem.told(working), self.states[0]
        names = {state: self._name(letter, (state, power)) for state in self.states}
        label = self.layout.notation.label(first)
        if power:
            text = say(
                "Let {} be the mean of {}, counted only on {}, and so on.", names[first], balance.variable**power, label
            )
            text += say(" These are finite just when {}.", listed(needs)) if (needs := self.needs(power)) else ""
            text += " Each is changed by the moves on its page, and is carried off and on by a change of page:"
        else:
            text = say(OPENING, noun=balance.wording.noun) + say(
                "Let {} be the probability of {}, and so on. Each page is left as often as it is entered:",
                names[first],
                label,
            )
        in_order = (sorted(row.items(), key=lambda pair: pair[0][::-1]) for row in self._rows(power))
        invoked = powers_have_no_trend(
            [(weight, self._name(letter, other)) for other, weight in row] for row in in_order
        )
        sources = [working.theorem(invoked, "moment equation", text, uses=balance.stability)]
        if not power:
            sources.append(working.given("total probability", "Together,", equation(Terms(*names.values()), 1)))
        values = [equation(name, (self.solved(power) or {})[state, power]) for state, name in names.items()]
        return working.step(
            Solves(tuple(sources)), "the moments on each page", "The solution is", *values, uses=[*sources, *lower],
            detail=Detail.NORMAL if fits(*values) else Detail.FULL,
        )  # fmt: skip

    def _state_total(self, working: Working, letter: str, power: int, solved: Step) -> Step:
        balance, key = self.problem.told(working), "mean" if power == 1 else f"moment({power})"
        mean, parts = Mean(balance.variable**power), (self._name(letter, (state, power)) for state in self.states)
        step = working.worked_out(
            equation(mean, Terms(*parts)), "mean" if power == 1 else "moment",
            say("Adding over the pages gives the {}:", moment_name(power)), self.value(power), uses=[solved],
            gives=balance.gives(key), boxed=power == 1,
        )  # fmt: skip
        if power == 1 or working.asks or working.wants(*balance.gives("moment")):
            balance.mark(working, key, mean, step)
        return step
