"""The warrant that Kolmogorov's forward equations, integrated step by step in floats, give the same values.

It reads the rates and the start from the steps that print them, and shares nothing with any solver.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from lcderive.algebra.balls import Evaluator
from lcderive.algebra.calculus import substitute
from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.nodes import Computed
from lcderive.algebra.relations import Undecided
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import PASSES, weakest
from lcderive.kernel.premises import as_claims, range_of
from lcderive.kernel.reading import Reading
from lcderive.kernel.sampling import agreement, holds_at
from lcderive.kernel.step import Finding, Step, Verdict, Warrant
from lcderive.kernel.warrants.ranges import ends_of

WIDTHS = (8, 12, 18, 36, 108, 324, 972, 1600, 3200)
ROUGH = 1e-3
# What may be left out, with the tolerances of two runs. The later ones serve for claims about rare states.
FLOORS = {1e-20: (1e-10, 1e-11), 1e-50: (1e-8, 1e-9), 1e-120: (1e-8, 1e-9)}
MOST_STEPS = 30_000
# The first and the last state of each range, and the rate there.
Rate = tuple[tuple[sp.Expr, sp.Expr, sp.Expr], ...]
Values = Mapping[sp.Symbol, sp.Expr]


class Law(NamedTuple):
    """The chances of the states from `first` on, at each of the tolerances."""

    first: int
    runs: list[list[float]]


@dataclass(frozen=True)
class Forward(Warrant):
    """The statements hold at `values`, with `chance`(t, n) found from the `rates` and from the state `begun`.

    They, and those of the steps `put_back`, are taken at each of the `points` that is in their range. The steps that
    have `solved` the equations are not read. The functions `by_state` are the same chances under other names.
    """

    rates: Step
    begun: Step
    letters: tuple[sp.IndexedBase, ...]
    by_state: Mapping[sp.FunctionClass, sp.Expr] = field(default_factory=dict)
    solved: frozenset[Step] = frozenset()
    values: Values = field(default_factory=dict)
    implicit: Mapping[sp.Basic, sp.Expr] = field(default_factory=dict)
    put_back: tuple[Step, ...] = ()
    points: tuple[Values, ...] = ({},)
    floor: float = max(FLOORS)

    def judge(self, step: Step, domain: Domain) -> Finding:
        findings = (replace(self, floor=floor)._judge(step, domain) for floor in FLOORS)
        decided = (finding for finding in findings if finding.verdict != Verdict.UNKNOWN)
        return next(decided, Finding(Verdict.UNKNOWN, "integrating the forward equations did not settle it"))

    def _judge(self, step: Step, domain: Domain) -> Finding:
        chance = self.begun.statements[0].lhs.func
        reading = Reading(step, domain, self.values, self.implicit, {*self.solved, *self.put_back})
        findings = []
        claims = [reading.written_out(claim) for claim in self._claims(step)]
        if not any(claim.has(chance, *self.by_state) for claim in claims):
            raise Undecided("it holds no probability at a time")
        for claim in claims:
            claim = substitute(
                claim, {call: chance(*call.args, self.by_state[call.func]) for call in self._named(claim)}
            )
            claim = substitute(claim, {each: self._time_spent(each, chance) for each in claim.atoms(sp.Integral)})
            sums = {total: self._total(total, chance) for total in claim.atoms(sp.Sum) if total.has(chance)}
            claim = substitute(claim, sums)
            claim = substitute(claim, {call: self._total(_alone(call), chance) for call in claim.atoms(chance)})
            if claim.free_symbols:
                raise Undecided("it is not a statement about numbers")
            findings.append(
                agreement([claim.lhs, -claim.rhs], [{}]) if isinstance(claim, sp.Eq) else holds_at(claim, [{}])
            )
        found = weakest(findings)
        note = f"{found.note or 'it holds'}, by integrating the forward equations step by step"
        return replace(found, verdict=Verdict.NUMERIC if found.verdict in PASSES else found.verdict, note=note)

    def _named(self, claim: sp.Basic) -> set[sp.Expr]:
        return claim.atoms(*self.by_state) if self.by_state else set()

    def _claims(self, step: Step) -> Iterator[sp.Basic]:
        statements = (statement for source in (step, *self.put_back) for statement in source.statements)
        claims = (
            substitute(claim, point)
            for statement in statements
            for point in self.points
            if all(condition_at(test, {**self.values, **point}) == sp.true for test in range_of(statement))
            for claim in as_claims(statement)
        )
        return iter(dict.fromkeys(claims))

    def _rate(self, letter: sp.IndexedBase) -> Rate:
        found = []
        for statement in self.rates.statements:
            (claim,) = as_claims(statement)
            if claim.lhs.base == letter:
                found.append((*(ends_of(statement) or claim.lhs.indices * 2), claim.rhs))
        return tuple(tuple(sp.S(part).xreplace(self.values) for part in piece) for piece in found)  # type: ignore[misc]

    def _law(self, time: sp.Expr, is_spent: bool) -> Law:
        start, (birth, death) = (
            self.begun.statements[0].lhs.args[1].xreplace(self.values),
            map(self._rate, self.letters),
        )
        if sp.Tuple(start, birth, death).free_symbols - {COUNT}:
            raise Undecided("the rates have no values")
        return _integrated(birth, death, int(start), float(time), is_spent, self.floor)

    def _time_spent(self, integral: sp.Integral, chance: sp.FunctionClass) -> sp.Expr:
        ((u, low, time), *others), call = integral.limits, integral.function
        if others or low != 0 or call.func != chance or call.args[0] != u:
            raise Undecided("an integral is not the time spent in a state")
        return self._total(_alone(chance(time, call.args[1])), chance, is_spent=True)

    def _total(self, total: sp.Sum, chance: sp.FunctionClass, is_spent: bool = False) -> sp.Expr:
        """A sum over states of something times their chances, with the error that the two runs suggest."""
        ((n, low, high), *others), (call, *more) = total.limits, total.function.atoms(chance)
        weight = total.function.xreplace({call: sp.S.One})
        if others or more or total.free_symbols or call.args[1] != n or total.function != weight * call:
            raise Undecided("a sum is not a mean over the states")
        first, runs = self._law(call.args[0], is_spent)
        last = first + len(runs[0]) - 1

        def at(state: int) -> arb:
            return Evaluator({n: acb(state)})(weight).real

        weights = {k: at(k) for k in range(int(max(low, first)), int(min(high, last)) + 1)}
        coarse, fine = (sum((value * run[k - first] for k, value in weights.items()), arb(0)) for run in runs)
        unseen = self.floor * sum((abs(value) for value in weights.values()), arb(1))
        ball = fine + arb(0, (abs(fine - coarse) + abs(fine) * FLOORS[self.floor][-1] + unseen).abs_upper())
        return Computed(lambda bits: ball, guaranteed=False)


def _alone(call: sp.Expr) -> sp.Sum:
    time, state = call.args
    return sp.Sum(call.func(time, COUNT), (COUNT, state, state))


@lru_cache(maxsize=16)
def _integrated(birth: Rate, death: Rate, start: int, time: float, is_spent: bool, floor: float) -> Law:
    """On a run of states so wide that next to nothing reaches its two ends, which hold whatever does.

    If it `is_spent`, each chance is integrated over time. Those integrals meet the same equations, with a source.
    """

    def at(rate: Rate, n: int) -> float:
        formula = next((formula for low, high, formula in rate if low <= n <= high), sp.S.Zero)
        return float(formula.xreplace({COUNT: sp.Integer(n)}))

    below = above = 0
    while max(below, above) < len(WIDTHS):
        states = range(max(start - WIDTHS[below], -1), start + WIDTHS[above] + 1)
        up, down = ([0.0, *(at(rate, n) for n in states[1:-1]), 0.0] for rate in (birth, death))
        rough = _run(up, down, start - states[0], time, ROUGH, floor)
        if max(rough[0], rough[-1]) < floor:
            return Law(
                states[1],
                [_run(up, down, start - states[0], time, each, floor, is_spent)[1:-1] for each in FLOORS[floor]],
            )
        below, above = below + (rough[0] >= floor), above + (rough[-1] >= floor)
    raise Undecided("the count reaches too many states for its equations to be integrated")


def _run(
    births: list[float],
    deaths: list[float],
    place: int,
    time: float,
    tolerance: float,
    floor: float,
    is_spent: bool = False,
) -> list[float]:
    import numpy as np
    from scipy.integrate import odeint

    up, down, begun = np.array(births), np.array(deaths), np.zeros(len(births))
    begun[place], bands = 1, np.array([down, -up - down, up])

    def slope(chances: np.ndarray, _: float) -> np.ndarray:
        across = up[:-1] * chances[:-1] - down[1:] * chances[1:]
        return np.concatenate(([-across[0]], across[:-1] - across[1:], [across[-1]])) + is_spent * begun

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found, report = odeint(
            slope, begun * (not is_spent), [0, time], Dfun=lambda *_: bands, ml=1, mu=1, rtol=tolerance,
            atol=floor / 1000, mxstep=MOST_STEPS, full_output=True,
        )  # fmt: skip
    if time and ("successful" not in report["message"] or not np.isfinite(found).all()):
        raise Undecided("the forward equations could not be integrated")
    return found[-1].tolist()
