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
from lcderive.kernel.step import Finding, Step, Warrant
from lcderive.kernel.warrants.ranges import ends_of

WIDTHS = (12, 36, 108, 324, 972, 1600, 3200)
ROUGH, TOLERANCES = 1e-3, (1e-10, 1e-12)
NEGLIGIBLE, MOST_STEPS = 1e-20, 30_000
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

    def judge(self, step: Step, domain: Domain) -> Finding:
        chance = self.begun.statements[0].lhs.func
        reading = Reading(step, domain, self.values, self.implicit, {*self.solved, *self.put_back})
        findings = []
        for claim in self._claims(step):
            claim = reading.written_out(claim)
            claim = substitute(claim, {call: chance(*call.args, self.by_state[call.func]) for call in self._named(claim)})
            if not claim.has(chance):
                raise Undecided("it holds no probability at a time")
            sums = {total: self._total(total, chance) for total in claim.atoms(sp.Sum) if total.has(chance)}
            claim = substitute(claim, sums)
            single = {call: sp.Sum(chance(call.args[0], COUNT), (COUNT, *call.args[1:] * 2)) for call in claim.atoms(chance)}
            claim = substitute(claim, {call: self._total(total, chance) for call, total in single.items()})
            if claim.free_symbols:
                raise Undecided("it is not a statement about numbers")
            findings.append(agreement([claim.lhs, -claim.rhs], [{}]) if isinstance(claim, sp.Eq) else holds_at(claim, [{}]))
        found = weakest(findings)
        note = f"{found.note or 'it holds'}, by integrating the forward equations step by step"
        return replace(found, verdict=PASSES[1] if found.verdict in PASSES else found.verdict, note=note)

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

    def _total(self, total: sp.Sum, chance: sp.FunctionClass) -> sp.Expr:
        """A sum over states of something times their chances, with the error that the two runs suggest."""
        ((n, low, high), *others), (call, *more) = total.limits, total.function.atoms(chance)
        weight, start = total.function.xreplace({call: sp.S.One}), self.begun.statements[0].lhs.args[1].xreplace(self.values)
        birth, death = map(self._rate, self.letters)
        loose = total.free_symbols | sp.Tuple(start, birth, death).free_symbols - {COUNT}
        if others or more or loose or call.args[1] != n or total.function != weight * call:
            raise Undecided("a sum is not a mean over the states")
        first, runs = _integrated(birth, death, int(start), float(call.args[0]))
        last = first + len(runs[0]) - 1

        def at(state: int) -> arb:
            return Evaluator({n: acb(state)})(weight).real

        weights = {k: at(k) for k in range(int(max(low, first)), int(min(high, last)) + 1)}
        coarse, fine = (sum((value * run[k - first] for k, value in weights.items()), arb(0)) for run in runs)
        unseen = NEGLIGIBLE * sum((abs(value) for value in weights.values()), arb(1))
        ball = fine + arb(0, (abs(fine - coarse) + abs(fine) * TOLERANCES[-1] + unseen).abs_upper())
        return Computed(lambda bits: ball, guaranteed=False)


@lru_cache(maxsize=16)
def _integrated(birth: Rate, death: Rate, start: int, time: float) -> Law:
    """On a run of states so wide that next to nothing reaches its two ends, which hold whatever does."""

    def at(rate: Rate, n: int) -> float:
        formula = next((formula for low, high, formula in rate if low <= n <= high), sp.S.Zero)
        return float(formula.xreplace({COUNT: sp.Integer(n)}))

    below = above = 0
    while max(below, above) < len(WIDTHS):
        states = range(max(start - WIDTHS[below], -1), start + WIDTHS[above] + 1)
        up, down = ([0.0, *(at(rate, n) for n in states[1:-1]), 0.0] for rate in (birth, death))
        rough = _run(up, down, start - states[0], time, ROUGH)
        if max(rough[0], rough[-1]) < NEGLIGIBLE:
            return Law(states[1], [_run(up, down, start - states[0], time, each)[1:-1] for each in TOLERANCES])
        below, above = below + (rough[0] >= NEGLIGIBLE), above + (rough[-1] >= NEGLIGIBLE)
    raise Undecided("the count reaches too many states for its equations to be integrated")


def _run(births: list[float], deaths: list[float], place: int, time: float, tolerance: float) -> list[float]:
    import numpy as np
    from scipy.integrate import odeint

    up, down, begun = np.array(births), np.array(deaths), np.zeros(len(births))
    begun[place], bands = 1, np.array([down, -up - down, up])

    def slope(chances: np.ndarray, _: float) -> np.ndarray:
        across = up[:-1] * chances[:-1] - down[1:] * chances[1:]
        return np.concatenate(([-across[0]], across[:-1] - across[1:], [across[-1]]))

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found, report = odeint(
            slope, begun, [0, time], Dfun=lambda *_: bands, ml=1, mu=1, rtol=tolerance, atol=NEGLIGIBLE / 1000,
            mxstep=MOST_STEPS, full_output=True,
        )  # fmt: skip
    if time and ("successful" not in report["message"] or not np.isfinite(found).all()):
        raise Undecided("the forward equations could not be integrated")
    return found[-1].tolist()
