"""The check of a density of many terms, shown on one of them: what the crossing equation does to exp(rx)."""

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import Factors, Layout, Quotient, SumOverRoots, Terms
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.real_form import real_part
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.checks import SHOWN_RULE, put_into
from lcderive.crossing.exponential.equation import DifferentialEquation
from lcderive.crossing.exponential.measures import apart
from lcderive.crossing.exponential.rates import rates_named
from lcderive.crossing.exponential.remainder import PutBack, check_remainder
from lcderive.crossing.flows import Flow, left_sign
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.rules.lengths import fits, length
from lcderive.rules.working import Working

LONGEST_WEIGHT, LONGEST_TAIL = 90, 26


def check_one_term(working: Working, solving: DifferentialEquation, answer: PutBack) -> None:
    """The region must have jumps of its own."""
    _OneTerm(working, solving).write(answer)


def _times(weight: sp.Expr, factor: sp.Expr) -> sp.Expr:
    """As one fraction where the weight has no sum above its line."""
    if isinstance(weight, Layout) or sp.numer(weight).is_Add:
        return Factors(weight, factor) if factor.has(LEVEL, sp.exp) else Factors(factor, weight)
    return weight * factor


def _is_plain(chance: sp.Expr) -> bool:
    return sp.count_ops(chance) < LONGEST_TAIL and not chance.has(SumOverRoots)


class _OneTerm:
    def __init__(self, working: Working, solving: DifferentialEquation) -> None:
        self.working, self.solving, self.balance = working, solving, solving.problem.told(working)
        self.operator, self.algebra = solving.operator, solving.operator.algebra
        self.r, self.region = working.declare(self.operator.variable), self.operator.region
        self.own = [flow for flow in self.operator.flows if flow.reaches_x]

    def write(self, answer: PutBack) -> None:
        working, operator, gives = self.working, self.operator, self.balance.gives("pdf")
        text, term = put_into(self.balance, self.region), sp.exp(self.r * LEVEL)
        if found := self._integral():
            tails = self.solving.told(working).tails
            working.follows(SHOWN_RULE, text + found[0], found[1], uses=tails, gives=gives)
        shared = [
            root for roots, _ in operator.roots if roots.factor in dict(operator.killer_factors) for root in roots.reals
        ]
        cancel = say(
            "The terms in {} cancel at each root{}, since the left side less the right multiplies them by",
            term, say(" other than {}", listed(shared)) if shared else "",
        )  # fmt: skip
        named = None if self.solving.is_solved_on_sight else self.solving.polynomial(working)
        text = cancel if found else say("{} {}", text, cancel)
        uses = (named, *rates_named(working).steps) if named else ()
        working.follows(SHOWN_RULE, text, self._coefficient(), uses=[*uses], gives=gives)
        check_remainder(working, self.solving, answer)

    def _written(self, value: Ratio, flow: Flow) -> sp.Expr:
        """With r + μ below the line for a flow upward, and μ - r for one downward."""
        turned = value.at(self.operator.index, self.algebra.ratio(flow.sign * self.r))
        return self.algebra.write(turned).xreplace({self.r: flow.sign * self.r})

    def _weight(self, flow: Flow) -> sp.Expr:
        """Of exp(rx) in the integral of the flow's chance against exp(ry)."""
        weight = self._written(self.operator.transform(flow) * flow.sign, flow)
        if flow.law is None or length(weight) < LONGEST_WEIGHT:
            return weight
        transform = flow.law.rational_transform(flow.sign * self.r)
        assert transform is not None
        return shortest(weight, Quotient(Terms(1, -transform) if flow.upward else Terms(transform, -1), self.r))

    def _integral(self) -> tuple[Prose, sp.Basic] | None:
        """The first that is short: with a whole tail, or else with one exponential of it."""
        flows = [flow for flow in self.own if not any(end.is_infinite for end in flow.ends or ())]
        flows.sort(key=lambda flow: flow.law is None)
        such = " integrals such as" if sum(bool(flow.ends) for flow in self.operator.flows) > 1 else " the integral"
        for flow in (flow for flow in flows if _is_plain(flow.chance())):
            if fits(statement := self._worked(flow, flow.chance(self.balance.tail), flow.chance(), self._weight(flow))):
                return say(" The density is made of exponentials, so for a rate {} we need{}", self.r, such), statement
        for flow in flows:
            for factor, _ in irreducible_factors(self.operator.transform(flow).denominator, self.operator.index):
                if factor.degree(self.operator.index) == 1:
                    rate = self.algebra.write(factor.at(self.operator.index, 0) * flow.sign)
                    distance = apart(LEVEL, flow.place) if flow.upward else apart(flow.place, LEVEL)
                    chance, weight = sp.exp(-rate * distance), 1 / (rate + flow.sign * self.r)
                    text = say(
                        " Density and tail are made of exponentials, so for a rate {} we need integrals such as",
                        self.r,
                    )
                    return text, self._worked(flow, chance, chance, weight)
        return None

    def _worked(self, flow: Flow, shown: sp.Expr, chance: sp.Expr, weight: sp.Expr) -> sp.Basic:
        algebra, r, y = self.algebra, self.r, flow.place
        (end,) = (end for end in flow.ends or () if end != LEVEL)
        u, growth = sp.Dummy(real=True), sp.exp(r * apart(y, end))
        own = _times(weight, sp.exp(r * apart(LEVEL, end)))
        rest = real_part(algebra.read(own - sp.Integral(chance * growth, flow.over)), algebra)
        rest = collected(rest.xreplace({LEVEL: end + flow.sign * u}), algebra)
        if len(waves := rest.atoms(sp.exp)) == 1 and not rest.has(sp.cos, sp.sin) and (wave := waves.pop()):
            parts = algebra.ratio(rest / wave).coefficients(algebra.index(u))
            rest = _times(
                Terms(weight, *(Factors(self._written(c, flow), u**k) for k, c in enumerate(parts) if k)), wave
            )
        rest = rest.xreplace({u: apart(LEVEL, end) if flow.upward else apart(end, LEVEL)})
        return equation(sp.Integral(Factors(shown, growth), flow.over), Terms(own, -rest))

    def _coefficient(self) -> sp.Basic:
        """In the left side less the right."""
        side = left_sign(self.operator.flows)
        jumps = [(-side * flow.sign, _times(self._weight(flow), flow.rate)) for flow in self.own]
        local = (self.region.diffusivity * self.r, side * self.region.decay)
        left = Terms(*local, *(term if sign > 0 else -term for sign, term in jumps))
        return equation(left, self.solving.multiplier(self.working))
