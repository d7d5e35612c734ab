"""The answer put back into the balances that it came from.

With the general solution put in, each of them comes to a sum of the conditions that fix the constants. So the check is
exact, whether or not those constants have formulas.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from operator import mul

import sympy as sp

from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.nodes import Factors, Quotient, SumOverRoots, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import FALSE_SOLUTIONS, RULE, SHOWN_RULE
from lcderive.crossing.exponential.rates import rates_named
from lcderive.crossing.pages.balances import At, Over, Part, above
from lcderive.crossing.pages.exponential.conditions import mark_of
from lcderive.crossing.pages.exponential.solved import Solved
from lcderive.crossing.pages.exponential.steps.conditions import as_flow
from lcderive.crossing.pages.exponential.steps.constants import Fixed
from lcderive.crossing.pages.exponential.steps.general import Formed
from lcderive.crossing.pages.exponential.system import phases_in
from lcderive.crossing.pages.places import Cell, Passing
from lcderive.crossing.pages.problem import PageBalances
from lcderive.crossing.pages.shown import sides_of
from lcderive.crossing.problem import on
from lcderive.crossing.story import paragraph
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.lengths import fits, length
from lcderive.rules.working import Working

MOST_TRIED = 2


def put_back(working: Working, solved: Solved, balance: PageBalances, fixed: Fixed) -> None:
    if not balance.pages:
        return
    working.section("The check")
    flows = {step: sums for place, step in balance.flows.items() if (sums := _behind(place, fixed)) is not None}
    pages = {cell: tuple(_above(cell, fixed)) for cell in balance.pages}
    others = say("The same working confirms every other balance{}.", ", and the flows of the jumps" * bool(flows))
    others = others if len(pages) + len(flows) > 1 else say("")
    simplest = sorted(pages, key=lambda cell: (len(pages[cell]), length(*balance.pages[cell].statements)))
    shown = (cell for cell in simplest if balance.pages[cell].detail < Detail.FULL)
    if not any(_show(working, solved, balance, fixed, cell, pages[cell], others) for cell in islice(shown, MOST_TRIED)):
        text = say(
            "{} So the densities were put back into every balance, and the integrals worked out. Each time the two "
            "sides differ by a sum of the conditions, and so are equal. That is too long to show here.",
            FALSE_SOLUTIONS,
        )  # fmt: skip
        working.given(SHOWN_RULE, text, gives=balance.gives("pdf"))
    every = flows | {balance.pages[cell]: multiples for cell, multiples in pages.items()}
    working.step(
        Combines(tuple(every.values())), RULE, "With every term put in and every integral worked out, they all hold:",
        *(step.statements[0] for step in every), uses=[*fixed.forms, *balance.tail_steps.values()],
        gives=balance.gives("pdf"), detail=Detail.FULL,
    )  # fmt: skip


def _show(
    working: Working,
    solved: Solved,
    balance: PageBalances,
    fixed: Fixed,
    cell: Cell,
    multiples: tuple[Multiple, ...],
    others: Prose,
) -> bool:
    """Works out both sides of one balance, if that is short."""
    layout, source, rates = solved.layout, balance.pages[cell], rates_named(working)
    own, sources = above(layout, cell), list(dict.fromkeys(each.step for each in multiples))
    if any(step.detail == Detail.FULL for step in sources):
        return False
    formed, algebra = fixed.formed[cell.band], solved.algebra

    def worked_out(parts: list[Part]) -> sp.Expr:
        """Its terms in x, and then the others."""
        modes, rest = ModeSum((), formed.solution.origin), []
        for part in parts:
            reading, rate = part.reading, part.rate
            if not isinstance(reading, At | Over):
                rest.append(rate * layout.notation.unknowns[reading])
                continue
            numbers = solved.solutions[reading.place.band].system.numbered(reading.place)
            function = fixed.formed[reading.place.band].shown(dict.fromkeys(numbers, rate), is_whole=True)
            ends = {reading.level: 1} if isinstance(reading, At) else {reading.high: 1, reading.low: -1}
            function = function.derivative(reading.order) if isinstance(reading, At) else function.antiderivative()
            modes = modes.plus([function.mapped(partial(mul, ends[LEVEL]))] if LEVEL in ends else [])
            rest += [sign * function.at(end) for end, sign in ends.items() if end != LEVEL]
        return Terms(modes.mapped(tidy).shown(LEVEL), *by_unknown(sp.Add(*rest)))

    def by_unknown(total: sp.Expr) -> Iterator[sp.Expr]:
        names = [*layout.notation.unknowns.values(), *(each.unknown.name for each in solved.constants)]
        names = [name for name in names if name.is_Symbol and total.has(name)]
        for name in names:
            weight = rates.collected(total.diff(name), algebra)
            yield Factors(name, weight) if weight.has(Terms, Factors, Quotient) else name * weight
        yield total.xreplace(dict.fromkeys(names, 0))

    def tidy(weight: sp.Expr) -> sp.Expr:
        return rates.put_in(algebra.tidy(weight.xreplace(rates.values)))

    (left, right), values = (
        (Terms(*side) for side in sides_of(layout, own)),
        [worked_out(own.out), worked_out(own.into)],
    )
    statements = [
        on(equation(side, value), cell) for side, value in zip((left, right), values, strict=True) if side != value
    ]
    if not (statements and fits(*statements)):
        return False
    sides = "Its sides work out as" if statements[1:] else "One side works out as"
    text = say("{} So, as a check, put the general solution back into {}. {}", FALSE_SOLUTIONS, source, sides)
    working.follows(SHOWN_RULE, text, *statements, uses=fixed.forms, gives=balance.gives("pdf"))
    equal = _why_equal(values, sources, solved, formed)
    working.given(SHOWN_RULE, paragraph([equal, others]), gives=balance.gives("pdf"))
    return True


def _why_equal(sides: list[sp.Expr], sources: list[Step], solved: Solved, formed: Formed) -> Prose:
    terms = (side.args if isinstance(side, Terms) else [side] for side in sides)
    left, right = ({term for term in own if term.has(LEVEL) or not sources} for own in terms)
    differing = sp.Tuple(*(left ^ right))
    if not differing.has(SumOverRoots, *solved.root_values):
        return say("The two sides are equal by {}.", listed(sources)) if sources else say("The two sides are the same.")
    zeros = [equation(name, 0) for name in formed.roots.names.values() if differing.has(name)]
    why = say("because {} at each root", listed(zeros)) if zeros else say("by the equation that the roots solve")
    if sources:
        return say("The terms in {} are equal {}, and the rest by {}.", LEVEL, why, listed(sources))
    return say("The two sides are equal {}.", why)


def _above(cell: Cell, fixed: Fixed) -> Iterator[Multiple]:
    """What is lost or gained at the marks above x, on the cell's state."""
    for condition, multiple in fixed.conditions.items():
        if condition.place.state == cell.state and mark_of(condition) > cell.band:
            yield as_flow(condition, multiple)


def _behind(place: Passing, fixed: Fixed) -> tuple[Multiple, ...] | None:
    """What is lost or gained at each mark that the jumps have passed, times the chance of going on from there to x.

    None where those chances are sums over roots, which the checker cannot integrate against the densities.
    """
    size, found = sp.Dummy(positive=True), []
    tails = phases_in(place).tails(size)
    if any(tail.has(SumOverRoots) for tail in tails):
        return None
    for condition, multiple in fixed.conditions.items():
        own, reading = condition.place, condition.out[0].reading if condition.out else None
        if isinstance(own, Passing) and own.channel == place.channel and (place.band - own.band) * own.direction >= 0:
            assert isinstance(reading, At)
            chance = tails[reading.phase or 0].xreplace({size: own.direction * (LEVEL - reading.level)})
            found.append(Multiple(multiple.step, chance, statement=multiple.statement))
    return tuple(found)
