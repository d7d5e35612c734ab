"""Second routes to the measures of a chain on levels."""

from collections.abc import Mapping, Sequence

import sympy as sp

from lcderive.kernel.matrix_terms import minus, ones, plus, raised, times
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.levels import Term, added, beyond, mean_drifts
from lcderive.queues.matrix_geometric.queue_levels import QueueLevels
from lcderive.queues.matrix_geometric.steps.blocks import repeating_names
from lcderive.queues.matrix_geometric.steps.boundary import MOST_LEVELS_WRITTEN
from lcderive.queues.matrix_geometric.steps.notation import Notation
from lcderive.queues.measures import Stated

MOST_PHASES_CHECKED = 60


def confirm_measures(notation: Notation, solved: Step, stated: Mapping[str, Stated], served: Sequence[Term]) -> None:
    """`served` add up to the mean number in service, where that depends on the phase."""
    levels = notation.levels
    if isinstance(levels, QueueLevels):
        whole, wait = stated["W"], stated["Wq"]
        text = "The two mean times came from counting customers, and must differ by the mean of a service:"
        service = equation(whole.symbol - wait.symbol, levels.service.mean)
        _confirm(notation, "check of the service time", text, service, whole.step, wait.step)
    if levels.top > MOST_LEVELS_WRITTEN and levels.finite or levels.phases > MOST_PHASES_CHECKED:
        return
    flow = stated["throughput"]
    if notation.working.wanted:  # which may leave out every measure
        _flow_down(notation, flow.step.substeps[0].statements[0].rhs, solved)
    if not isinstance(levels, QueueLevels):
        _flow_down(notation, flow.symbol, flow.step)
        _in_a_stack(notation, stated, served or [Term(notation.row(1), order=1)])
    has_wait = isinstance(levels, QueueLevels) and levels.servers == 1 and not notation.working.wanted
    if len(notation.phase_laws) == 1 and not has_wait:  # whose mean is checked by level crossing
        _square_at_rest(notation, stated)


def _confirm(notation: Notation, rule: str, text: Prose | str, statement: sp.Basic, *uses: Step | None) -> None:
    warrant = notation.unprinted.warrant()
    notation.working.cross_check(warrant, rule, text, statement, uses=uses)


def confirm_waiting(notation: Notation, stated: Mapping[str, Stated]) -> None:
    waits, flow = stated["P_wait"], stated["throughput"]
    text = "A wait ends with each departure from a level at which some are waiting, so the two are as frequent:"
    statement = equation(waits.symbol, times(1 / flow.symbol, _falling(notation, notation.levels.servers)))
    _confirm(notation, "check of the waiting", text, statement, waits.step, flow.step)


def _flow_down(notation: Notation, rising: sp.Expr, step: Step) -> None:
    text = "The mean level does not change, so it must fall at the same rate as it rises:"
    _confirm(notation, "check of the flow", text, equation(rising, _falling(notation)), step)


def _falling(notation: Notation, floor: int = 0) -> sp.Expr:
    """The mean rate at which the level falls from above the floor."""
    top, reach, finite = notation.levels.top, notation.levels.reach, notation.levels.finite
    far = top if finite else top + reach + (reach > 1)
    terms = [
        Term(notation.row(min(n, top)), n - target, max(n - top, 0), int(n == far and not finite), [block])
        for n in range(floor + 1, far + 1)
        for target in range(max(n - reach, 0), n)
        if (block := notation.block(n, target)) is not None
    ]
    return added(terms, notation.rate)


def _in_a_stack(notation: Notation, stated: Mapping[str, Stated], served: Sequence[Term]) -> None:
    """One customer is followed, so nothing here is a mean over time."""
    levels, rate = notation.levels, notation.rate
    assert rate is not None

    def stay(level: int) -> sp.MatrixExpr:
        """The mean time at the level, before the first move below it."""
        blocks = [notation.block(level + k, level) for k in range(levels.reach + 1)]
        returns = (times(raised(rate, k), block) for k, block in enumerate(blocks) if block is not None)
        return raised(times(sp.S.NegativeOne, plus(*returns)), -1)

    def on_entry(term: Term) -> list[Term]:
        """A term of a sum from level 1 up, with each row as the entries to its level times the stay there."""
        first = term._replace(row=notation.row(0), order=0, after=[notation.block(0, 1), stay(1), *term.after])
        later = term._replace(steps=max(term.steps - 1, 0), after=[notation.block(1, 2), stay(2), *term.after])
        return [later] if term.steps else [first, later] if term.order else [first]

    flow, whole, wait = (stated[name] for name in ("throughput", "W", "Wq"))
    until_below = on_entry(Term(notation.row(1), order=1, after=[beyond(rate)]))
    text = say(
        "The order in which customers leave does not change their mean time. So let the latest leave first: one that "
        "enters at a level stays until the chain is next below it. By the first step, its mean time at that level is "
        "{}, and each level further up multiplies this by {}. Over all that enter,",
        *(stay(2), rate),
    )
    statement = equation(whole.symbol, times(1 / flow.symbol, added(until_below, rate)))
    _confirm(notation, "check of the mean time", text, statement, whole.step)
    credit = "Nor does it matter whose service is counted. Credit all of it to the latest customer present:"
    in_service = added((part for term in served for part in on_entry(term)), rate)
    statement = equation(whole.symbol - wait.symbol, times(1 / flow.symbol, in_service))
    _confirm(notation, "check of the service time", credit, statement, whole.step, wait.step)


def _square_at_rest(notation: Notation, stated: Mapping[str, Stated]) -> None:
    """With y the height above the top level, the generator takes y² + 2yh to a multiple of y, and bounded terms."""
    levels, blocks, (law,) = notation.levels, repeating_names(notation), notation.phase_laws
    top, one, y, named = levels.top, ones(levels.phases), sp.Symbol("y"), None
    square, lean = y**2, []
    if law is not None:
        h = notation.matrix(levels.phases, 1, "z", "y")
        moves = plus(*(times(sp.Integer(1 - k), block) for k, block in enumerate(blocks) if k != 1))
        named = notation.working.given(
            "the lead of each phase",
            "To a constant, this column holds the extra rise to be expected from starting in each phase:",
            equation(h, times(raised(minus(times(one, law), plus(*blocks)), -1), moves, one)),
            uses=[notation.blocks_step],
            detail=Detail.FULL,
        )
        square, lean = y**2 + 2 * y * sp.Symbol(h.name), [h]

    def term(k: int, height: int, sign: int, **place: int) -> Term:
        if not lean:
            return Term(notation.row(top), sign * height**2, after=[blocks[k]], **place)  # type: ignore[arg-type]
        column = plus(times(sp.Integer(height**2), one), *(times(sp.Integer(2 * height), each) for each in lean))
        return Term(notation.row(top), sign, after=[blocks[k], column], is_number=True, **place)

    terms = [term(k, 1 - k, 1, order=1) for k in range(len(blocks)) if k != 1]
    terms += [term(k, start + 1 - k, -1, steps=start) for k in range(len(blocks)) for start in range(k - 1)]
    rise, fall = mean_drifts(law, blocks)
    above = times(sp.S.Half, raised(minus(fall, rise), -1), added(terms, notation.rate))
    below = added(Term(notation.row(n), n - top) for n in range(top))
    text = say(
        "Let {} be the height above level {}, or 0 below it. The mean of {} does not change, and its rate is the mean "
        "drift times {}, plus terms that do not grow. That gives the mean level with no series for it:",
        *(y, top, square, 2 * y),
    )
    mean = stated["L"]
    statement = equation(mean.symbol, plus(sp.ImmutableMatrix([top]), below, above))
    _confirm(notation, "check of the mean level", text, statement, mean.step, named)
    if not notation.solution.service or notation.solution.service.is_single:
        text, line = say("The mean of {} is itself the mean number waiting:", y), stated["Lq"]
        _confirm(notation, "check of the mean line", text, equation(line.symbol, above), line.step, named)
