"""The rule for a fixed factor, with a speed and a rate that are powers of the level. Its density is a series."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate
from operator import mul

import sympy as sp

from lcderive.algebra.cases import Cases
from lcderive.algebra.variables import LEVEL as x
from lcderive.crossing.numerical import solved_with_values
from lcderive.crossing.outline import RISES
from lcderive.crossing.problem import Problem
from lcderive.crossing.route import Answer, Route
from lcderive.crossing.scaling.law import Powers, SeriesLaw
from lcderive.crossing.scaling.steps import NORMALISED, SOLVED, SeriesSteps
from lcderive.errors import NeedsValues
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.laws import Det
from lcderive.model.sample_path import Jump
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

FIRST_TERMS = 3


def by_series(problem: Problem) -> "BySeries | None":
    layout = problem.layout
    region, *others = layout.regions
    if others or problem.generator.unknowns or (region.low, region.high) != (0, sp.oo) or region.is_still:
        return None
    rates: dict[sp.Expr | None, sp.Expr] = {}
    for jump in region.jumps:
        own = _factor_of(jump)
        rates[own] = rates.get(own, sp.S.Zero) + jump.rate
    rates.pop(sp.S.One, None)
    if len(factors := rates.keys() - {sp.S.Zero}) != 1 or (factor := factors.pop()) is None:
        return None
    cases, sign, rate = layout.cases, 1 if region.motion == RISES else -1, sp.Add(*rates.values())
    theta = sp.cancel(rates[factor] / rate)
    if theta.has(x) or cases.algebra.sign(factor) != 1 or cases.algebra.sign(1 - factor) != sign:
        return None
    if (speed := _power(region.speed, cases)) is None or (hazard := _power(rate, cases)) is None:
        return None
    index = layout.names.symbol("j", "i", "k", integer=True, nonnegative=True)
    powers = Powers(hazard[0] / speed[0], speed[1], hazard[1] - speed[1] + 1, sign, factor, theta, index)
    needs = _needs(powers, cases)
    return None if needs is None else BySeries(problem, powers, needs)


def _factor_of(jump: Jump) -> sp.Expr | None:
    if isinstance(jump.size, Det):
        factor = sp.cancel(1 + (1 if jump.direction == "up" else -1) * jump.size.value / x)
    else:
        factor = None if jump.to is None else sp.cancel(jump.to / x)
    return None if factor is None or factor.has(x) else factor


def _power(formula: sp.Expr, cases: Cases) -> tuple[sp.Expr, sp.Expr] | None:
    """c and α, for c·x^α."""
    level = sp.Dummy(positive=True)
    constant, rest = sp.powsimp(sp.expand_power_base(sp.factor_terms(formula.xreplace({x: level})))).as_independent(
        level, as_Add=False
    )
    base, exponent = (level, sp.S.Zero) if rest == 1 else rest.as_base_exp()
    return (constant, exponent) if base == level and not exponent.has(level) else None


def _needs(powers: Powers, cases: Cases) -> tuple[sp.Basic, ...] | None:
    """The signs that the formulas rest on. None if one is wrong.

    The jumps must win far out. A path that is sent to 0 must get away from there.
    """
    wanted = [powers.sign * powers.gamma]
    if powers.theta != 1:
        wanted += [1 - powers.alpha, sp.Integer(powers.sign)]
    needs = []
    for margin in wanted:
        if (sign := cases.algebra.sign(margin)) is None:
            is_given = margin.free_symbols <= cases.values.keys()
            sign = cases.sign_at_point(margin) if is_given else 1
            needs.append(_positive(margin))
        if sign != 1:
            return None
    # An order that is 0 or less is a case of its own, where the gamma function may have a pole.
    for order in (powers.order(m) for m in (0, 1, 2)):
        if order.free_symbols and cases.given(*needs).algebra.sign(order) != 1:
            is_given = order.free_symbols <= cases.values.keys()
            if is_given and (powers.sign < 0 or cases.sign_at_point(order) != 1):
                raise NeedsValues("The moments of the series need the powers as numbers.", order.free_symbols)
            if powers.sign < 0:
                return None
            needs.append(_positive(sp.cancel(order * powers.gamma)))
    return tuple(needs)


def _positive(margin: sp.Expr) -> sp.Basic:
    less = sp.Add(*(-term for term in sp.Add.make_args(margin) if term.could_extract_minus_sign()))
    return sp.Lt(less, margin + less, evaluate=False)


@dataclass(frozen=True, eq=False)
class BySeries(Route):
    powers: Powers
    needs: tuple[sp.Basic, ...]

    @cached_property
    def law(self) -> SeriesLaw:
        return SeriesLaw(self.powers, cache(lambda: solved_with_values(self.layout.path, "crossing equation")))

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.needs

    def why(self, inequalities: Prose) -> Prose:
        return say("The series is written for the case {}.", inequalities)

    def state(self, working: Working) -> Answer:
        return SeriesSteps(working, self.problem, self.law).answer()

    def state_numbers(self, working: Working, numeric: Route) -> None:
        """The constant and the first coefficients, with which a reader can add the series up."""
        if working.asks or not isinstance(numeric, BySeries):
            return
        used = {step.rule: step for step in self.told(working).density.uses}
        constant, closed = used[NORMALISED], used[SOLVED]
        name, term = constant.statements[0].lhs, closed.statements[0].lhs
        firsts = accumulate(map(numeric.powers.step, map(sp.Integer, range(1, FIRST_TERMS + 1))), mul)
        values = {name: numeric.law.constant} | {term.base[k]: value for k, value in enumerate(firsts, 1)}
        stated = (each for each in map(stated_number, values, values.values()) if each is not None)
        text = "The constant and the first coefficients are"
        working.attempt(Evaluates(working.values), "the series in numbers", text, *stated, uses=[constant, closed])
