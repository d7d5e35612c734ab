"""A chain that stays in each state for a time with a law of its own.

Its jumps form a discrete chain, which fixes where it goes; the holding times only set the clock. Shares of time are
shares of visits weighted by mean holding times. In a transform, a stay with transform h(s) is a step of the jump
chain that is survived with probability h(s).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from math import comb
from typing import TYPE_CHECKING

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from lcderive.algebra.balls import enclose
from lcderive.algebra.calculation import NoFormula, bounded
from lcderive.algebra.fields import Field, Formulas, Scalar
from lcderive.algebra.inversion import inverse_at
from lcderive.algebra.normal_form import Algebra
from lcderive.chains.markov import MarkovChain, Worked
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.theorems.chains import among_phases
from lcderive.laws.distribution import Distribution
from lcderive.laws.phase_type import Defective
from lcderive.laws.piecewise import ExponentialLaw
from lcderive.laws.ripples import Moves, ripples_of_chain
from lcderive.laws.subgenerator import Subgenerator
from lcderive.model.laws import Law, Mixture, TypedTail, Uniform

if TYPE_CHECKING:
    import numpy as np

    from lcderive.laws.tails.asymptote import Asymptote

S = sp.Dummy("s", positive=True)


class SemiMarkov:
    def __init__(self, jumps: MarkovChain) -> None:
        self.jumps, self.laws = jumps, jumps.model.holding

    def within_class(self, state: int) -> sp.Expr:
        members = self.jumps.graph.class_of(state)
        if members not in self.jumps.graph.closed:
            return sp.S.Zero
        means = {i: self.laws[i].mean for i in members}
        if endless := [i for i in members if means[i] == sp.oo]:
            if len(endless) > 1 and state in endless:
                raise Unsupported(
                    f"The states {self.jumps.named(endless)} all have infinite mean holding times, so their shares of "
                    "time need not settle."
                )
            return sp.Integer(state in endless)

        def share(worked: Worked) -> Scalar:
            times = {i: visits * worked.field.number(means[i]) for i, visits in worked.stationary(members).items()}
            return times[state] / worked.field.total(times.values())

        return self.jumps.reading(list(means.values())).value(share)

    @cached_property
    def phases(self) -> list[tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]]:
        """The start and the rates of each holding time, if they are all made of exponential phases."""
        built = [phases for law in self.laws if (phases := law.phase_type()) and not law.atoms()]
        return built if len(built) == len(self.laws) else []

    @cached_property
    def in_phases(self) -> tuple[MarkovChain, list[tuple[int, ...]]] | None:
        """The same process as a chain in continuous time, with the phases of each state, where there is one."""
        if not (built := self.phases):
            return None
        generator = among_phases(self.jumps.model.matrix, built)
        model = replace(
            self.jumps.model,
            time="continuous",
            states=tuple(map(str, range(len(generator)))),
            matrix=generator,
            start=tuple(sp.Matrix([self.jumps.start]) * sp.diag(*(alpha for alpha, _ in built))),
            holding=(),
        )
        ends = [0, *accumulate(rates.rows for _, rates in built)]
        return MarkovChain(model), [tuple(range(low, high)) for low, high in zip(ends, ends[1:], strict=False)]

    def hitting(self, target: tuple[int, ...]) -> Distribution:
        if self.in_phases is None:
            return _Hitting(self, target)
        chain, phases = self.in_phases
        return chain.hitting(tuple(phase for state in target for phase in phases[state]))

    def transient(self, state: int, time: sp.Expr) -> sp.Expr:
        if self.in_phases:
            chain, phases = self.in_phases
            return chain.course(phases[state])(time)
        if time == 0 and all(law.tail(sp.S.Zero) == 1 for law in self.laws):
            return self.jumps.start[state]
        return inverted(self.transform_of_chance(state), time, self.laws, self.moves(range(self.jumps.size)))

    def transform_of_chance(self, state: int) -> sp.Expr:
        """In S, of the chance of a state as a function of time."""
        worked, states = self.jumps.worked.record(self.jumps.worked.formulas), range(self.jumps.size)
        with bounded():
            ends = self.discounted(worked.generator, states).occupation(worked.start)[state]
        staying = ends * worked.field.number(1 / self._survivals[self.laws[state].transform(S)] - 1)
        return self.with_transforms(staying) / S

    def has_atoms(self, states: Sequence[int]) -> bool:
        return any(self.laws[i].tail(S).has(sp.floor) or self.laws[i].atoms() for i in states)

    def moves(self, states: Sequence[int]) -> Moves:
        matrix = self.jumps.model.matrix
        return {(i, j): matrix[i][j] for i in states for j in states if matrix[i][j] != 0}

    @cached_property
    def _survivals(self) -> dict[sp.Expr, sp.Symbol]:
        return {law.transform(S): sp.Dummy(positive=True) for law in self.laws}

    def discounted(self, generator: Subgenerator, states: Sequence[int]) -> Subgenerator:
        """diag(1/h) - P on these states, with a symbol for each transform h."""
        field: Field = generator.field
        lost = (field.number(1 / self._survivals[self.laws[i].transform(S)] - 1) for i in states)
        return Subgenerator(field, generator.rates, [a + b for a, b in zip(generator.leak, lost, strict=True)])

    def with_transforms(self, value: Scalar) -> sp.Expr:
        formulas: Formulas = self.jumps.worked.formulas
        return formulas.write(value).xreplace(
            {symbol: in_lowest_terms(transform) for transform, symbol in self._survivals.items()}
        )


def in_lowest_terms(transform: sp.Expr) -> sp.Expr:
    return Algebra().tidy(transform) if transform.is_rational_function() else transform


def inverted(transform: sp.Expr, time: sp.Expr, laws: Sequence[Law], moves: Moves | None = None) -> sp.Expr:
    """The function with this transform in S, at a positive number.

    The transform is made of those of the laws, and `moves` says how they follow one another, if there are several.
    """
    if transform == 0:
        return sp.S.Zero
    if time.free_symbols or transform.free_symbols - {S} or transform.atoms(AppliedUndef):
        raise NoFormula
    if time == 0:
        raise Unsupported("This is found by inverting a transform, which needs a positive time.")
    ripples = ripples_of_chain(laws, {(0, 0): sp.S.One} if moves is None else moves)
    return inverse_at(transform, S, time, sp.Max(*map(_growth, laws)), ripples)


def _growth(law: Law) -> sp.Expr:
    """Right of this real part, the undelayed part of the law's transform is less than 1 in size."""
    if isinstance(law, Mixture):
        return sp.Max(*(_growth(part) for _, part in law.parts))
    if isinstance(law, TypedTail) and law.kinks():
        raise Unsupported("This needs a transform to be inverted, which is not done for a typed tail with corners.")
    return 1 / law.b if isinstance(law, Uniform) and law.a == 0 else sp.S.Zero


class _Hitting(Defective):
    def __init__(self, process: SemiMarkov, target: tuple[int, ...]) -> None:
        self.process, self.target = process, target
        self.states = process.jumps.way(target).states
        self.never = process.jumps.hitting(target).never
        self._at_start = process.jumps.hitting(target).at_zero
        self.sampler = self._draw

    def _draw(self, random: "np.random.Generator", count: int) -> "np.ndarray | None":
        import numpy as np

        from lcderive.simulate.durations import passage_times

        start, matrix = (
            np.array(part, dtype=float) for part in (self.process.jumps.start, self.process.jumps.model.matrix)
        )
        return passage_times(start, matrix, self.process.laws, self.states, self.target, random, count)

    @cached_property
    def _formula(self) -> sp.Expr:
        jumps = self.process.jumps
        with bounded():
            until = jumps.worked.record(jumps.worked.formulas).until(self.target)
            into = [-change for change in until.generator.times(until.end)]
            arrived = self.process.discounted(until.generator, self.states).gathered(into)
        return self._at_start + self.process.with_transforms(until.field.dot(until.start, arrived))

    def atoms(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        return () if self._at_start == 0 else ((sp.S.Zero, self._at_start),)

    def atom(self, x: sp.Expr) -> sp.Expr:
        if self.process.has_atoms(self.states) and x != sp.oo:
            raise Unsupported("The atoms of this time are beyond the engine. Ask for its cdf.")
        return super().atom(x)

    def _density(self, x: sp.Expr) -> sp.Expr:
        if self.process.has_atoms(self.states):
            raise Unsupported("A holding time has atoms, so the density is beyond the engine. Ask for the cdf.")
        return inverted(self._formula - self._at_start, x, self.process.laws, self.process.moves(self.states))

    def _tail(self, x: sp.Expr) -> sp.Expr:
        if x == 0 and all(self.process.laws[i].tail(sp.S.Zero) == 1 for i in self.states):
            return 1 - self._at_start
        return inverted((1 - self._formula) / S, x, self.process.laws, self.process.moves(self.states))

    def _transform(self, s: sp.Expr) -> sp.Expr:
        return 1 - self.never if s == 0 else self._formula.xreplace({S: s})

    def _moment(self, order: int) -> sp.Expr:
        moments = [[self.process.laws[i].moment(k) for i in self.states] for k in range(order + 1)]
        if self.never != 0 or sp.oo in moments[-1]:
            return sp.oo

        def moment(worked: Worked) -> Scalar:
            # X = H + X′ with H and X′ independent, so the binomial theorem ties each moment to the lower ones.
            until, field = worked.until(self.target), worked.field
            stay = [[field.number(value) for value in row] for row in moments]
            column = until.end
            later = [column]
            for k in range(1, order + 1):
                reward = [
                    field.total(stay[j][i] * later[k - j][i] * comb(k, j) for j in range(1, k + 1))
                    for i in range(len(self.states))
                ]
                column = until.generator.gathered(reward)
                later.append([value - own for value, own in zip(column, reward, strict=True)])
            return field.dot(until.start, column)

        return self.process.jumps.reading(sp.flatten(moments)).value(moment)

    def _asymptote(self, algebra: Algebra) -> "Asymptote":
        from lcderive.laws.tails.asymptote import defect, heavy
        from lcderive.laws.tails.estimates import of_transform_values
        from lcderive.laws.tails.formulas import of_law

        if lost := defect(self.never, algebra):
            return lost
        if any(of_law(self.process.laws[i], algebra).rate == 0 for i in self.states):
            return heavy("falls more slowly than every exponential, as that of a holding time does")
        if self._formula.is_rational_function(S):
            return ExponentialLaw.from_transform(self._formula, S).asymptote(algebra)
        if symbols := self._formula.free_symbols - {S}:
            raise NeedsValues("The tail of this time has no formula, only numbers.", symbols)
        if self._formula.has(sp.Integral):
            return super()._asymptote(algebra)
        found = of_transform_values(lambda s: enclose(self._formula, {S: acb(s)}).real, self.mean)
        doubt = "A holding time has atoms, so the tail may oscillate. Only its tail_rate is given."
        return replace(found, constant=None, doubt=doubt) if self.process.has_atoms(self.states) else found
