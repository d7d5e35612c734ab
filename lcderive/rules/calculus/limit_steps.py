"""The steps that take the limit of a quantity which a document has derived."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import sympy as sp

from lcderive.algebra.approach import UNDEFINED, Approach, Case
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import SumOverRoots, plain
from lcderive.algebra.relations import Undecided
from lcderive.errors import LcderiveError, NeedsValues
from lcderive.kernel.dependence import Dependence
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import LimitOf, equation
from lcderive.kernel.warrants.calculus import Approaches
from lcderive.rules.calculus.derivatives import tidied
from lcderive.rules.calculus.limits import MOST_SECONDS
from lcderive.rules.calculus.slope_steps import on, written_out
from lcderive.rules.effort import TooLong, within
from lcderive.rules.found import Found
from lcderive.rules.working import Working

RULE = "limit"
LONGEST_SHOWN, MOST_PARTS = 110, 3


class _Special(Exception):
    """The limit for general values of the other parameters is not the one at theirs, as for mu = 1 with lambda → 1."""


def state_limit(
    working: Working, found: Found, limit: LimitOf, span: sp.Basic, solved: Callable[[], sp.Expr | None]
) -> Found | None:
    """None if the steps do not show it. The `solved` value is tried where the printed formula is too long to tell."""
    try:
        return _stated(working, found, limit, span, solved)
    except _Special as special:
        raise NeedsValues(
            "This limit is taken at a border of the other parameters.", special.args[0].free_symbols
        ) from None


def _stated(
    working: Working, found: Found, limit: LimitOf, span: sp.Basic, solved: Callable[[], sp.Expr | None]
) -> Found | None:
    _, symbol, end, side = limit.args
    approach = Approach(symbol, end, int(side) or 1)
    values = {other: value for other, value in working.values.items() if other != symbol}
    with suppress(Undecided, LcderiveError, ZeroDivisionError, TooLong):
        names = Dependence(found.steps, working.domain.given(span), symbol, found.settings)
        formula = tidied(names.whole(found.left))
        if (left := approach.remaining(names.domain.conditions)) is None:
            return None
        tests = tuple(test for test in left if test.free_symbols <= values.keys())
        if (broken := Domain(conditions=tests).first_broken(values)) is not None:
            raise _Special(broken)
        domain = Domain().given(*left)
        if not (cases := within(MOST_SECONDS, lambda: next(_proposals(formula, approach, domain, solved), None))):
            return None
        is_shown = sp.count_ops(formula) <= LONGEST_SHOWN
        is_new = is_shown and not (
            names.is_plain(stated := plain(found.formula)) and sp.count_ops(stated) <= sp.count_ops(formula)
        )
        uses = written_out(working, found, formula, span) if is_new else list(found.steps)
        value = sp.Piecewise(*((value, sp.And(*tests)) for value, tests in cases), evaluate=False)
        statement = on(span, equation(limit, value if cases[0][1] else cases[0][0]))
        text = _motion(approach, int(side)) + _reason(formula, approach, domain, is_shown, len(cases))
        if step := working.attempt(Approaches(found.settings), RULE, text, statement, uses=uses, boxed=True):
            return Found(limit, (step,), found.settings)
    return None


def _proposals(
    formula: sp.Expr, approach: Approach, domain: Domain, solved: Callable[[], sp.Expr | None]
) -> Iterator[list[Case]]:
    with suppress(Undecided):
        yield approach.limits(formula, domain)
    for cases in approach.guesses(formula, domain):
        if all(approach.is_borne_out(formula, value, domain.given(*tests)) for value, tests in cases):
            yield cases
    if (value := solved()) is not None:
        yield [(value, ())]


def _motion(approach: Approach, side: int) -> Prose:
    if approach.end.is_infinite:
        return say("Let {} {} without bound. ", approach.symbol, "grow" if side < 0 else "fall")
    verb = ("tend", "fall", "rise")[side]
    return say("Let {} {} to {}. ", approach.symbol, verb, approach.end)


def _reason(formula: sp.Expr, approach: Approach, domain: Domain, is_shown: bool, cases: int) -> Prose:
    symbol, end = approach.symbol, approach.end
    if symbol not in formula.free_symbols:
        return say("The formula does not depend on it, so")
    if formula.has(SumOverRoots) or not is_shown:
        return say("Write out the names in {}, and keep the leading terms. That leaves", symbol)
    if not end.is_infinite:
        top, bottom = (substitute(part, {symbol: end}) for part in sp.fraction(sp.together(formula)))
        if not sp.Tuple(top, bottom).has(*UNDEFINED, sp.oo, -sp.oo, sp.Piecewise):
            if tidied(bottom) != 0:
                return say("The formula is continuous there, so")
            if tidied(top) != 0:
                return say("The denominator tends to 0 and the numerator does not, so")
            return say("The formula reads 0/0 there. The first terms of Taylor's series, above and below, give")
    parts = [part for part in sp.ordered(formula.atoms(sp.exp, sp.Pow)) if symbol in part.as_base_exp()[1].free_symbols]
    if parts and cases > 1:
        return say(
            "Whether {} vanishes or grows depends on the other parameters. The leading terms give",
            min(parts, key=sp.count_ops),
        )
    ends = dict(_ends(sorted(parts, key=sp.count_ops)[:MOST_PARTS], approach, domain))
    told = [_where_it_goes(part, value, approach) for part, value in ends.items()]
    return sum(told, say("")) + "Only the leading terms remain, and so"


def _where_it_goes(part: sp.Expr, value: sp.Expr, approach: Approach) -> Prose:
    trend = "grows without bound" if value == sp.oo else say("tends to {}", value)
    if not isinstance(part, sp.exp) or value not in (0, sp.oo) and not isinstance(value, sp.exp):
        return say("The factor {} {}. ", part, trend)
    power, end = part.args[0], sp.log(value) if value in (0, sp.oo) else value.args[0]
    parts = () if approach.end.is_infinite else sp.fraction(sp.together(power))
    is_vague = parts and all(tidied(substitute(each, {approach.symbol: approach.end})) == 0 for each in parts)
    how = "reads 0/0 there, and by l'Hôpital's rule it " if is_vague else ""
    return say("The exponent {} {}tends to {}. ", power, how, -sp.oo if value == 0 else end)


def _ends(parts: list[sp.Expr], approach: Approach, domain: Domain) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    for part in parts:
        with suppress(Undecided):
            if len(cases := approach.limits(part, domain)) == 1:
                yield part, cases[0][0]
