"""What was found and what was shown, in plain sentences."""

import re

import sympy as sp

from lcderive.api.answers import answer
from lcderive.decisions.best import Best, Shown
from lcderive.decisions.problem import Constraint, Decision, Range
from lcderive.model.writing import write_expression

DIGITS = 6


def superlative(decision: Decision) -> str:
    return "least" if decision.sense > 0 else "greatest"


def has_optimum(best: Best) -> bool:
    """One at the edge of a strict constraint counts, as values that meet it come as near as one likes."""
    return best.point is not None and not isinstance(best.open_end, str) and not is_infinite_throughout(best)


def is_infinite_throughout(best: Best) -> bool:
    return best.value is not None and best.value == best.decision.sense * sp.oo


def sentences(best: Best) -> list[str]:
    return [as_typed(best.decision, each) for each in _sentences(best)]


def as_typed(decision: Decision, text: str) -> str:
    """With x and n for the symbols that stand in for them."""
    for each in decision.ranges:
        text = re.sub(rf"\b{each.symbol.name}\b", each.name, text)
    return text


def _sentences(best: Best) -> list[str]:
    decision = best.decision
    ranges = " and ".join(map(_range, decision.ranges))
    if best.point is None or best.value is None:
        needs = " and ".join(map(str, decision.constraints))
        what = f"at which the model can be solved and {needs}" if needs else "at which the model is valid and stable"
        if best.shown == Shown.NOT:
            return [f"No feasible point was found with {ranges}: none {what}. That rests on {best.grounds}."]
        return [f"The feasible set is empty: with {ranges} there is no point {what}. That is shown by {best.grounds}."]
    kind = "minimum" if decision.sense > 0 else "maximum"
    if is_infinite_throughout(best):
        tried = " that was tried" * (best.shown == Shown.NOT)
        return [f"There is no {kind} for {ranges}: {decision.objective} is infinite at every feasible point{tried}."]
    shown = f"That is shown by {best.grounds}."
    if best.open_end is None:
        found = [f"This is the global {kind} for {ranges}. {shown}"]
    else:
        found = [_approached(best, kind, ranges), shown]
    if best.shown == Shown.NOT:
        doubt = f"This is only the best found for {ranges}, by {best.grounds}. A better point is not ruled out."
        found = [*found[:-1], doubt]
    found += [f"The constraint {each} is met with no room to spare." for each in best.binding if each.operator != "=="]
    if best.ties:
        place = ", ".join(f"{symbol} = {value}" for symbol, value in best.ties[0].items())
        found.append(f"There is a tie: {place} does as well. The least of the best points is given.")
    at_ends = (each for each in decision.ranges if _may_go_beyond(each, best.point[each.symbol]))
    if best.open_end is None:
        found += [f"{each.name} is at an end of its range: a wider range may give a better {kind}." for each in at_ends]
    if best.conditions:
        found.append(f"The formulas hold where {' and '.join(map(write_expression, best.conditions))}.")
    return found


def _approached(best: Best, kind: str, ranges: str) -> str:
    assert best.point is not None and best.value is not None
    decision = best.decision
    place = " and ".join(f"{each.name} tends to {_number(best.point[each.symbol])}" for each in decision.ranges)
    way = "falls" if decision.sense > 0 else "grows"
    endless = "with no limit in sight" if best.shown == Shown.NOT else "without bound"
    trend = f"{way} {endless}" if best.value.is_infinite else f"{way} toward {_number(best.value)}"
    trend = f"{decision.objective} {trend} as {place}"
    if decision.objective in (each.symbol.name for each in decision.ranges):
        trend = f"{decision.objective} can come as near to {_number(best.value)} as one likes"
    if isinstance(best.open_end, Constraint):
        return (
            f"The {kind} for {ranges} is approached but not attained, at an open end: {trend}, "
            f"where {best.open_end} just fails."
        )
    if best.shown == Shown.NOT:
        return f"No {kind} was found for {ranges}, as the best lies at an open end: {trend}{at_the_end(best)}."
    return (
        f"There is no {kind} for {ranges}, as the best lies at an open end and is not attained: "
        f"{trend}{at_the_end(best)}."
    )


def at_the_end(best: Best) -> str:
    """Why the end is not attained, unless it is at infinity."""
    is_far = best.point is not None and any(value.is_infinite for value in best.point.values())
    return "" if is_far else f", but at that point {best.open_end}"


def _may_go_beyond(span: Range, value: sp.Expr) -> bool:
    """No range can reach below one server, or below a stock of 0."""
    least = int(bool(span.symbol.is_integer and span.symbol.is_positive))
    is_least = span.symbol.is_nonnegative and value == span.low == least
    return span.low != span.high and value in (span.low, span.high) and not is_least


def _range(span: Range) -> str:
    return f"{'whole ' * span.is_whole}{span.name} from {_number(span.low)} to {_number(span.high)}"


def _number(value: sp.Expr) -> str:
    return str(value) if value.is_Integer else answer(value, DIGITS).text
