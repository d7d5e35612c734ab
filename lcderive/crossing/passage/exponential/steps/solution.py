"""From the backward equation to ODEs, by following each jump through its phases, and on to the value at the start."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.assumptions import assume_needs
from lcderive.crossing.pages.balances import At
from lcderive.crossing.pages.exponential.system import phases_in, strands_of
from lcderive.crossing.pages.places import Cell, Passing, Way
from lcderive.crossing.pages.telling import MOST_SHOWN, in_groups
from lcderive.crossing.passage.exponential.backward import Backward, Landing
from lcderive.crossing.passage.exponential.far_out import FarClass
from lcderive.crossing.passage.exponential.in_formulas import InFormulas
from lcderive.crossing.passage.exponential.linear import Solved, moment_of, paying
from lcderive.crossing.passage.exponential.overshoot import overshoot_law
from lcderive.crossing.passage.exponential.steps.modes import Fitted, Stated, solver_of, state_modes
from lcderive.crossing.passage.readings import OVERFLOW, Drawn, Ending, Join
from lcderive.crossing.passage.sought import Letters, Told
from lcderive.crossing.passage.steps.equation import reason_for, state_equations, state_joins
from lcderive.crossing.problem import on
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.passage import rest_of_jump
from lcderive.kernel.warrants.solving import Combines
from lcderive.rules.lengths import fits
from lcderive.rules.working import Working


@dataclass(frozen=True, eq=False)
class WithPhases(Letters):
    """The phases of all the jumps are numbered through."""

    @cached_property
    def numbers(self) -> list[tuple]:
        strands = (each for place in self.layout.places if isinstance(place, Passing) for each in strands_of(place))
        return list(dict.fromkeys((each.place.channel, each.phase) for each in strands))  # type: ignore[union-attr]

    def ending(self, ending: Ending) -> sp.Expr:
        if self.sought.kind != "overshoot":
            return super().ending(ending)
        return self.sought.paid(ending.stop, overshoot_law(self.layout, {ending: sp.S.One}))

    def of(self, reading: Hashable) -> sp.Expr:
        match reading:
            case At(Passing() as place, level, phase):
                number = [str(self.numbers.index((place.channel, phase)) + 1)] * (len(self.numbers) > 1)
                return self.function(place.band, *number, accent="bar")(level)
            case Landing(at):
                landings = dict.fromkeys(each.mark for each in self.layout.transfers if each.way is Way.LEAP)
                name = self.on_page(at.place.state).__name__.replace(self.letter, self.letter + "hat", 1)
                number = f"{',' if '_' in name else '_'}{self.layout.position(at.level) + 1}" * (len(landings) > 1)
                return sp.Symbol(name + number, real=True)
        return super().of(reading)


def state_solution(
    working: Working, backward: Backward, plain_letters: Letters, before: Told | None, uses: Sequence[Step]
) -> Told:
    layout, problem, sought = backward.layout, backward.problem, plain_letters.sought
    letters = WithPhases(**{item.name: getattr(plain_letters, item.name) for item in fields(Letters)})
    if backward.cases.domain.parameters and (needs := backward.distinct_roots()):
        working.once((state_solution, backward), lambda: assume_needs(working, needs, lambda text: text))
    earlier: Fitted | None = working.once((state_solution, before.letters), lambda: None) if before else None
    equations = state_equations(working, letters, uses)
    stated = Stated(
        {band: [letters.of(strand) for strand in own.system.strands] for band, own in problem.bands.items()},
        _odes(working, backward, letters, equations),
        {point: letters.of(point) for point in problem.points},
        lambda: state_joins(working, letters, backward.joins, uses, _reason),
    )
    given = {key: letters.of(key) for key in (*backward.endings, OVERFLOW)}

    def known(solver: InFormulas) -> Solved[sp.Expr]:
        if sought.kind != "moment":
            return solver.given(given)
        return solver.forced_by(earlier.named if earlier else solver.ones(), sought.order)

    work = partial(moment_of, sought.order) if sought.kind == "moment" else partial(paying, given)
    fitted = state_modes(working, problem, stated, known, work, before.steps if before else ())
    working.once((state_solution, letters), lambda: fitted)
    solver, start = solver_of(working, problem), backward.readings.start
    formula = fitted.exact and solver.tidy(solver.read(fitted.exact, start))
    return Told(letters, letters.sum(start), fitted.steps, formula if formula is not None and fits(formula) else None)


def _odes(working: Working, backward: Backward, letters: WithPhases, equations: list[Step]) -> dict[int, list[Step]]:
    """For each band. With no jumps by a size and no leaps, they are the backward equations as they stand."""
    layout = backward.layout
    sources = [Multiple(step, -1, statement=k) for step in equations for k in range(len(step.statements))]
    passing = [place for place in layout.places if isinstance(place, Passing)]
    is_first = working.once((_odes, layout), lambda: letters) is letters
    named = [_named(working, backward, letters, place, is_first and place == passing[0], is_first) for place in passing]
    named += _landings(working, backward, letters)
    found: dict[int, list[Step]] = {}
    for band, own in backward.problem.bands.items():
        cells = [cell for cell in layout.cells if cell.band == band]
        statements = [_linear(backward, letters, cell) for cell in cells]
        sums = [(sources[layout.cells.index(cell)],) for cell in cells]
        detail = Detail.BRIEF if named else Detail.FULL
        text = say("In these letters, {} reads", listed(list(dict.fromkeys(each[0].step for each in sums))))
        found[band] = [
            working.step(Combines(tuple(sums[g.start : g.start + len(g.statements)])), "differential equations", g.text, *g.statements, uses=named, detail=max(g.detail, detail))
            for g in in_groups(statements, text, text + ", to begin with,")
        ]  # fmt: skip
        found[band] += [
            _of_jump(working, backward, letters, place, is_first, len(passing))
            for place in passing
            if place.band == band
        ]
    return found


def _linear(backward: Backward, letters: WithPhases, cell: Cell) -> sp.Basic:
    """The function has the left side to itself."""
    own, terms = At(cell, LEVEL), list(backward.changes(At(cell, LEVEL)))
    leaving = -sp.Add(*(weight for weight, reading in terms if reading == own))
    others = letters.sum([(weight, reading) for weight, reading in terms if reading != own])
    drift = -cell.direction * Factors(cell.speed, Prime(letters.of(own)))
    left = Terms(*(drift, Factors(leaving, letters.of(own)))[:: -cell.direction or 1])
    return on(equation(left, Terms(others, letters.gained(own))), cell)


def _named(
    working: Working, backward: Backward, letters: WithPhases, place: Passing, is_very_first: bool, is_first: bool
) -> Step:
    layout, phases, channel = backward.layout, phases_in(place), place.channel
    functions = [letters.of(strand) for strand in strands_of(place)]
    whole, region = letters.drawn(Drawn(channel.onto, LEVEL, channel)), layout.cell(place.state, place.band)
    statement = on(equation(whole, Terms(*map(Factors, phases.start, functions))), region)
    size = letters.sizes[channel.law]
    if not functions[1:]:
        text = say("To remove the mean over {}, give it a name:", size) if is_very_first else say("Likewise, write")
    elif phases.formal:
        text = say(
            "The tail of {} solves a differential equation of order {}. So this mean splits into parts, which behave as if they were phases:",
            size,
            len(functions),
        )
    else:
        names = listed(functions) if len(functions) < 4 else say("{} to {}", functions[0], functions[-1])
        text = say(
            "The size {} is made of {} exponential phases, which a jump goes through on its way. Let {} be the mean values at the "
            "end of one that is passing {} in each phase. By the phase in which it begins,", size, len(functions), names, LEVEL,
        )  # fmt: skip
    is_shown = is_first and place.band == min(
        each.band for each in layout.places if isinstance(each, Passing) and each.channel == channel
    )
    text = text if is_first else say("With a bar for the mean at the end of a jump, as before,")
    return working.given(
        "the mean after a jump",
        text,
        statement,
        detail=Detail.NORMAL
        if is_shown or (not is_first and place == next(p for p in layout.places if isinstance(p, Passing)))
        else Detail.FULL,
    )


def _landings(working: Working, backward: Backward, letters: WithPhases) -> list[Step]:
    statements = [equation(letters.of(each.reading), letters.of(each)) for each in backward.landings]
    text = "The value at a level that the path leaps to is a constant, which we do not know yet. Write"
    return [working.given("the value after a leap", text, *statements)] if statements else []


def _of_jump(
    working: Working, backward: Backward, letters: WithPhases, place: Passing, is_first: bool, count: int
) -> Step:
    layout, phases = backward.layout, phases_in(place)
    ends = (each for each in layout.leaving[place] if each.way is Way.END)
    end = letters.sum([pair for each in ends for pair in backward.readings.after(each)])
    functions = [letters.of(strand) for strand in strands_of(place)]
    invoked = rest_of_jump(functions, place.direction, phases.rates, end).on(
        layout.cell(place.state, place.band).inside
    )
    dx = sp.Symbol("dx", positive=True)
    if working.once((_of_jump, bool(functions[1:])), lambda: (letters, place)) != (letters, place):
        text = say("and, for a jump under way,")
    elif functions[1:]:
        text = say(
            "Over the next stretch {} of its way, a jump leaves its phase with its rate times {} as probability, for another or to end. So",
            dx,
            dx,
        )
    else:
        text = say(
            "An exponential size has no memory. Over the next stretch {} of its way, a jump ends with probability {}, and otherwise goes on as if it had just begun. So",
            dx, Factors(phases.ending(0), dx),
        )  # fmt: skip
    detail = Detail.BRIEF if count <= MOST_SHOWN and fits(*invoked.statements or ()) else Detail.FULL
    return working.theorem(invoked, "equation of a jump under way", text, detail=detail)


def _reason(working: Working, letters: Letters, join: Join) -> Prose:
    if isinstance(join.source, FarClass):
        return say(
            "From ever farther {}, the path is ever less likely to come back:", "up" if join.source.end > 0 else "down"
        )
    if isinstance(join.source, Landing):
        return say("The constant for a leap must be the value that it stands for:")
    return reason_for(working, letters, join)
