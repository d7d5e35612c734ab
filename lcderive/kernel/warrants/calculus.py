"""The warrants for the derivative and the limit of a quantity, in a symbol that its names hide."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp

from lcderive.algebra.approach import Approach
from lcderive.algebra.domain import Domain
from lcderive.algebra.relations import Undecided
from lcderive.algebra.switches import borders, slope_between_borders
from lcderive.kernel.checker import EXACT, PASSES, judge_relation, weakest
from lcderive.kernel.dependence import Dependence
from lcderive.kernel.premises import Premises, as_claims, range_of
from lcderive.kernel.statements import LimitOf, Rate, equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates


def _claims(step: Step, domain: Domain, kind: type) -> Iterator[tuple[sp.Basic, sp.Expr, Domain]]:
    for statement in step.statements:
        for claim in as_claims(statement):
            if not (isinstance(claim, sp.Eq) and isinstance(claim.lhs, kind)):
                raise Undecided(f"it does not state a {'derivative' if kind is Rate else 'limit'}")
            yield claim.lhs, claim.rhs, domain.given(*range_of(statement))


@dataclass(frozen=True)
class Derives(Evaluates):
    """Each statement gives the derivative of a quantity that the steps used write out. `values` are for variables."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        findings = []
        for rate, stated, local in _claims(step, domain, Rate):
            quantity, symbol = rate.args
            names = Dependence((*step.uses, *step.substeps), local, symbol, self.values)
            formula = names.whole(quantity)
            finding = self._judge(equation(slope_between_borders(formula, symbol), stated), names.reading)
            findings.append(finding.providing([*names.reading.algebra.obligations.taken, *borders(formula, symbol)]))
        return weakest(findings)


@dataclass(frozen=True)
class ByChainRule(Warrant):
    """The same, in terms of the derivatives of the names in it. That of a name may come from any equation that holds
    it, by differentiating both sides. See `Dependence` for the fields.
    """

    settings: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    sought: tuple[sp.Basic, ...] = ()

    def judge(self, step: Step, domain: Domain) -> Finding:
        findings = []
        for rate, stated, local in _claims(step, domain, Rate):
            quantity, symbol = rate.args
            names = Dependence((*step.uses, *step.substeps), local, symbol, self.settings, self.sought)
            best, value = None, names.in_names(stated)
            for finding in filter(None, (_is_solved(gap, rate, value, local) for gap in _differentiated(rate, names))):
                if (best := finding).verdict in PASSES:
                    break
            if best is None:
                raise Undecided(f"no equation for {quantity} could be differentiated")
            findings.append(best.providing(names.ranges))
        return weakest(findings)


def _differentiated(rate: Rate, names: Dependence) -> Iterator[sp.Expr]:
    """Sums that are zero, and may hold the derivative."""
    if (formula := names.in_names(quantity := rate.args[0])) != quantity:
        yield rate - names.total(formula)
        return
    for left, right, _ in names.equations():
        if quantity in names.moving(left - right):
            with suppress(Undecided):
                yield names.total(left - right, keeping=quantity)


def _is_solved(gap: sp.Expr, rate: Rate, stated: sp.Expr, domain: Domain) -> Finding | None:
    """None if it needs derivatives that the statement does not name, or says nothing of this one."""
    unknowns = {each: sp.Dummy(real=True) for each in sp.Tuple(gap, stated, rate).atoms(Rate)}
    own, gap, stated = unknowns[rate], gap.xreplace(unknowns), stated.xreplace(unknowns)
    algebra = Premises([], domain)
    if algebra.is_zero(weight := gap.diff(own)) or gap.free_symbols & {*unknowns.values()} - stated.free_symbols - {
        own
    }:
        return None
    solved = -gap.xreplace({own: sp.S.Zero}) / weight
    return judge_relation(equation(solved, stated), algebra)


@dataclass(frozen=True)
class Approaches(Evaluates):
    """Each statement gives the limit of a quantity that the steps used write out. `values` are for variables."""

    def judge(self, step: Step, domain: Domain) -> Finding:
        findings = []
        for limit, stated, local in _claims(step, domain, LimitOf):
            quantity, symbol, end, side = limit.args
            names = Dependence((*step.uses, *step.substeps), local, symbol, self.values)
            formula, value, end = names.whole(quantity), names.whole(stated), names.whole(end)
            if symbol in value.free_symbols | end.free_symbols:
                raise Undecided("the limit is written in the symbol that moves")
            needed = (*local.conditions, *names.reading.algebra.obligations.taken)
            for approach in (Approach(symbol, end, way) for way in ((int(side),) if side else (-1, 1))):
                if (left := approach.remaining(tuple(map(names.reading.written_out, needed)))) is None:
                    raise Undecided(f"the assumptions do not hold as {symbol} tends to {end}")
                cases = value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]
                finding = weakest(_tends(formula, each, approach, Domain().given(*left, when)) for each, when in cases)
                findings.append(finding.providing(test for test in left if not Premises([], local).holds(test)))
        return weakest(findings)


def _tends(formula: sp.Expr, value: sp.Expr, approach: Approach, domain: Domain) -> Finding:
    with suppress(Undecided):
        if len(cases := approach.limits(formula, domain)) == 1:
            if (found := cases[0][0]).is_infinite or value.is_infinite:
                return EXACT if found == value else Finding(Verdict.REFUTED, f"the limit is {found}")
            return judge_relation(equation(found, value), Premises([], domain))
    if approach.is_borne_out(formula, value, domain):
        return Finding(Verdict.NUMERIC, "balls along the approach close in on it")
    raise Undecided("no limit was found")
