"""The first rule that fits a decision solves it."""

from collections.abc import Callable, Iterator
from functools import partial

from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Decision
from lcderive.errors import Unsupported

Rule = Callable[[Decision], Best | None]


def _rules(decision: Decision) -> Iterator[Rule]:
    """Each is loaded only if it may be needed."""
    if not decision.model.values.keys() >= set(decision.model.parameters) - set(decision.symbols):
        from lcderive.decisions.slopes.in_symbols import in_symbols

        yield in_symbols
    if any(each.is_whole for each in decision.ranges):
        from lcderive.decisions.whole.rule import by_wholes

        yield partial(by_wholes, best_of=best_of)
    if len(decision.ranges) == 1 and not decision.ranges[0].is_whole:
        yield _one_real
    if not any(each.is_whole for each in decision.ranges):
        if decision.ranges[1:]:
            from lcderive.decisions.multipliers.rule import by_multipliers

            yield by_multipliers
        from lcderive.decisions.search.rule import by_search

        yield by_search


def _one_real(decision: Decision) -> Best | None:
    from lcderive.decisions.slopes.rule import by_slopes

    if (best := by_slopes(decision)) and best.shown != Shown.NOT:
        return best
    from lcderive.decisions.one_way import one_way

    return one_way(decision, best)


def best_of(decision: Decision) -> Best:
    for rule in _rules(decision):
        if best := rule(decision):
            return best
    raise Unsupported("No rule fits this decision.")
